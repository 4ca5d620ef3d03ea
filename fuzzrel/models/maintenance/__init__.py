"""Maintenance policies, plans that join them, and tests of how a life ages."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

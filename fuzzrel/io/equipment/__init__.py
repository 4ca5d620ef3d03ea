"""Equipment lists: a table with a row for each item, alone or named by a model file."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)  # no `__all__`, as it is not public

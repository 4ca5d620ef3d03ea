"""Safety instrumented functions, in the terms of IEC 61508."""

from fuzzrel.models.safety.function import SafetyFunction
from fuzzrel.models.safety.subsystem import Subsystem

__all__ = ["SafetyFunction", "Subsystem"]

"""The engine that turns a crisp function of uncertain inputs into bounds, and the result that it gives."""

from fuzzrel.propagation.dependence import correlated
from fuzzrel.propagation.function import propagate
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.propagation.result import Bounds, Result

__all__ = ["Bounds", "Parameter", "Result", "correlated", "propagate"]

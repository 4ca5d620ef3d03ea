"""Jets of densities over ranges of time, by the logarithm of the age, in which each is one bell.

A formula that names the age twice gives a range several times too wide. That of a bell and of its slope is exact: it
is reached at an end, at the peak or at a point of inflection.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.jets import Jet, compose
from fuzzrel.uncertainty.cuts import Cut


def spans(t: Any) -> bool:
    """Tell whether a time is a jet whose logarithm is finite."""
    return isinstance(t, Jet) and bool(np.all((t.low > 0) & (t.high < np.inf)))


def log_gamma(shape: Any, z: Any) -> Any:
    """Enclose the density at `z` of the logarithm of a gamma variable, whose `shape` is no jet."""
    from scipy.special import gammaln

    def bell(z: Array) -> Array:
        return np.exp(shape * z - np.exp(z) - gammaln(shape))

    upper = shape + 0.5 + np.sqrt(shape + 0.25)
    turns = [np.log(shape**2 / upper), np.log(upper)]
    ends = Cut(np.minimum(z.low, 700), np.minimum(z.high, 700))
    slope = _range(lambda z: (shape - np.exp(z)) * bell(z), ends, turns)
    return compose(_range(bell, ends, [np.log(shape)]), [(z, slope)])


def normal(z: Any) -> Any:
    """Enclose the standard normal density."""

    def bell(z: Array) -> Array:
        return np.exp(-(z**2) / 2) / math.sqrt(math.tau)

    return compose(_range(bell, z.ends, [0]), [(z, _range(lambda z: -z * bell(z), z.ends, [-1, 1]))])


def _range(function: Callable[[Array], Array], ends: Cut, turns: Sequence[Any]) -> Cut:
    left, right = function(ends[0]), function(ends[1])
    least, most = np.minimum(left, right), np.maximum(left, right)
    for turn in turns:
        height = np.where((ends[0] < turn) & (turn < ends[1]), function(np.asarray(turn, dtype=float)), left)
        least, most = np.minimum(least, height), np.maximum(most, height)
    return Cut(least, most)

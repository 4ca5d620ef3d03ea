"""The jet of a root, from the jets of the function that it solves."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.jets import Jet, affordable, as_jet, compose
from fuzzrel.solvers.roots import bracket
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import reciprocal

_UNKNOWN = -1  # the column of the root itself, which no box has
_TRIALS = 240  # at most, for the two ends of a bracket
_BITS = 32  # of the bracket, which leave six digits; the slopes do the rest


def enclose_root(excess: Callable[[Any], Any], ranges: Callable[[Array], Any] | None = None) -> Jet:
    """Return the jet of the least x ≥ 0 from which `excess(x)`, a jet, is 0 or more; inf if there is none.

    At each point of a box the excess must be negative below the root, and nowhere above it. The root then lies beyond
    any x at which the whole range is negative, and not beyond any at which none of it is. Between those two, the mean
    value theorem gives its slopes as those of the excess over minus its slope in x, if that is surely positive. They
    are unbounded where the excess cannot take a jet for x. `ranges` is a quicker form of it, without slopes.
    """
    sample = affordable(lambda: excess(np.ones(())), _TRIALS)
    upper = np.array([False, True]).reshape(2, *(1,) * sample.ndim)

    def reached(x: Array) -> Array:
        jet = as_jet((ranges or excess)(x))
        return np.where(upper, jet.low >= 0, ~(jet.high < 0))

    before, after = bracket(reached, (2, *sample.shape), bits=_BITS)
    low, high = before[0], after[1]
    try:
        around = as_jet(excess(Jet.variable(_UNKNOWN, low, high)))
    except (TypeError, AttributeError):
        return Jet(low, high, sample.slopes).unsure(True)
    slopes = dict(around.slopes)
    rise = slopes.pop(_UNKNOWN, Cut(np.zeros(()), np.zeros(())))
    least, most = reciprocal(rise)
    root = compose(Cut(low, high), [(Jet(around.low, around.high, slopes), Cut(-most, -least))])
    return root.unsure(~((rise[0] > 0) & (rise[1] < np.inf) & (low > 0) & (high < np.inf)))

"""The slopes of what the states of one chain are worth, by all its rates at once."""

from __future__ import annotations

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.markov import adjoint
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.markov.layout import StiffError
from fuzzrel.solvers.markov.measure import Measure, Rated, Terms

MANY_RATES = 64  # from which the adjoint at each point costs less than a batch of differences


def rate_slopes(chain: Chain, rates: Array, start: Array, time: Array, worth: Array) -> Array | None:
    """Return the derivatives of Σ probability × `worth` by the rates along a first axis, or None if one is not known.

    The `rates` and the states' `worth` lie along last axes. Each point costs one solve forward and one backward.
    """
    shape, count = np.broadcast_shapes(rates.shape[:-1], np.shape(time), worth.shape[:-1]), rates.shape[-1]
    rated = Rated(chain, Terms(np.arange(count), np.ones(count), np.arange(1, count + 1)))
    rates, worth = (np.broadcast_to(array, (*shape, array.shape[-1])) for array in (rates, worth))
    found = np.empty(rates.shape)
    for point, moment in np.ndenumerate(np.broadcast_to(time, shape)):
        measure = Measure(rated, Terms.of(worth[point] - worth[point].min()))
        try:
            found[point] = adjoint.gradient(measure, np.append(1.0, rates[point]), start, moment)[1:]
        except StiffError:
            return None
    return np.moveaxis(found, -1, 0) if np.isfinite(found).all() else None

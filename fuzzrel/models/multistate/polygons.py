"""A cheap frontier of an element of three states, for many times at once.

With A = I + Q / Λ, the mean of a worth c at time t is Σ Poisson(k; Λt) × p(0) A^k c. Let each rate be chosen anew at
every step, T h = min A h. As no A has a negative entry, A^k c ≥ T^k c, and one such sequence serves all times. Each
worth gives a line that the element's tails are above, and neighbouring lines meet at the corners of a polygon.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fuzzrel.models.multistate.frontier import possible
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.solvers.markov.transient import terms

if TYPE_CHECKING:
    from fuzzrel.solvers.markov.chain import Chain

_MIDDLES = np.linspace(0, 1, 9)  # worths of the middle state, where the worst has 0 and the best 1
_MOST_STEPS, _MOST_SPLIT = 2000, 8000  # steps, and steps or times × boxes that are worth cutting up
_PIECES = (3, 3, 3)  # of the ranges of the rates that gain most by changing with time
_ROUNDING = 1e-14  # of a mean, for each step


def polygons(chain: Chain, initial: Array, low: Array, high: Array, time: Array, way: Array) -> Array:
    """Return distributions, as (corners, rows, states), of which one is no dearer than any that a row's rates give.

    That holds for every cost that rises with the state (`way` 1) or falls (−1). The rates are (rows, transitions).
    """
    boxes, place = distinct_rows(np.column_stack([low, high, way]))
    speed = max(float((chain.leaving @ high.T).max()), 1e-300) * (1 + 1 / 32)
    least, most = np.split(boxes[:, :-1].T / speed, 2)
    worths = np.array([0 * _MIDDLES, _MIDDLES, 0 * _MIDDLES + 1])[:, None] * boxes[:, -1:]
    jumps = np.clip(speed * time, 1e-300, 1e300)
    steps = min(terms(float(jumps.max()), 2), _MOST_STEPS)
    times, moment = np.unique(jumps, return_inverse=True)
    ahead = np.array([*_least_worths(chain, least, most, worths, steps)])
    if max(len(ahead), len(times)) * max(len(boxes), 16) <= _MOST_SPLIT:
        pieces = _split(least, most, (most - least) * _wavering(chain, ahead))
        ahead = np.array([*_least_worths(chain, *pieces, np.tile(worths, (1, math.prod(_PIECES), 1)), len(ahead))])
    floor = ahead[-1].min(axis=0)  # of all later steps
    mixed = floor + _poisson(times, len(ahead)) @ (initial @ ahead - floor)
    heights = mixed.reshape(len(times), -1, len(boxes), len(_MIDDLES)).min(axis=1)[moment, place]
    heights -= _ROUNDING * len(ahead)
    rise = np.diff(heights) / np.diff(_MIDDLES)  # the mean is θ × the first tail + (1 − θ) × the second
    second = heights[:, :-1] - _MIDDLES[:-1] * rise
    corners = np.stack([second + rise, second], axis=-1).transpose(1, 0, 2)
    tails = possible(corners.reshape(-1, 1, 2), np.tile(way, len(corners))).reshape(corners.shape)
    return -np.diff(way[:, None] * tails, prepend=1, append=0)


def _least_worths(chain: Chain, least: Array, most: Array, worths: Array, steps: int) -> Iterator[Array]:
    """Yield T^k c, as (states, boxes × worths), until the states are worth the same."""
    across = 1.0 * (chain.targets[:, None] == np.arange(3)) - (chain.sources[:, None] == np.arange(3))
    least, most = (np.repeat(end, len(_MIDDLES), axis=1) for end in (least, most))
    yield (ahead := worths.reshape(3, -1))
    for step in range(steps):
        change = across @ ahead
        if step % 16 == 0 and np.abs(change).max() < 1e-13:
            return
        yield (ahead := ahead + chain.leaving @ np.minimum(least * change, most * change))


def _wavering(chain: Chain, worths: Array) -> Array:
    """Return for each rate and box what the lesser of its two directions gains, from the worths of all steps."""
    change = worths[:, chain.targets] - worths[:, chain.sources]
    lesser = np.abs(change).sum(axis=0) - np.abs(change.sum(axis=0))
    return lesser.reshape(len(lesser), -1, len(_MIDDLES)).sum(axis=-1)


def _split(least: Array, most: Array, wavering: Array) -> tuple[Array, Array]:
    """Cut each box into pieces across the rates that waver most. The first pieces of all boxes come first."""
    ranks = np.argsort(np.argsort(-wavering, axis=0), axis=0)
    for rank, count in enumerate(_PIECES):
        across, marks = np.tile(ranks == rank, least.shape[1] // ranks.shape[1]), np.linspace(least, most, count + 1)
        least, most = np.hstack([*np.where(across, marks[:-1], least)]), np.hstack([*np.where(across, marks[1:], most)])
    return least, most


def _poisson(means: Array, count: int) -> Array:
    """Return the probabilities of 0 to `count` − 1 jumps, along a last axis."""
    factorials = np.array([math.lgamma(k + 1) for k in range(count)])
    return np.exp(np.arange(count) * np.log(means)[:, None] - means[:, None] - factorials)

"""A cheap frontier of an element of three states, for many times at once.

With A = I + Q / Λ, the mean of a worth c at time t is Σ Poisson(k; Λt) × p(0) A^k c. Let each rate be chosen anew at
every step, T h = min A h. As no A has a negative entry, A^k c ≥ T^k c, and one such sequence serves all times. Each
worth gives a line that the element's tails are above, and neighbouring lines meet at the corners of a polygon.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from fuzzrel.models.multistate.frontier import possible
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.solvers.markov.transient import terms

if TYPE_CHECKING:
    from fuzzrel.solvers.markov.chain import Chain

_MIDDLES = np.linspace(0, 1, 9)  # worths of the middle state, where the worst has 0 and the best 1
_MOST_STEPS, _MOST_SPLIT = 2000, 8000  # steps, and steps × boxes that are worth cutting into pieces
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
    means, wavering = _least_means(chain, initial, least, most, worths, steps)
    if len(means) * max(len(boxes), 16) <= _MOST_SPLIT:
        worths = np.tile(worths, (1, math.prod(_PIECES), 1))
        means, _ = _least_means(chain, initial, *_split(least, most, wavering), worths, len(means))
    by_piece = means.reshape(len(means), -1, len(boxes), len(_MIDDLES))
    heights = np.empty((len(time), len(_MIDDLES)))
    for box in range(len(boxes)):
        own, rows = by_piece[:, :, box], place == box
        gains = np.tensordot(_poisson(jumps[rows], len(own) - 1), own[:-1] - own[-1], axes=1)
        heights[rows] = (own[-1] + gains).min(axis=1) - _ROUNDING * len(own)
    rise = np.diff(heights) / np.diff(_MIDDLES)  # the mean is θ × the first tail + (1 − θ) × the second
    second = heights[:, :-1] - _MIDDLES[:-1] * rise
    corners = np.stack([second + rise, second], axis=-1).transpose(1, 0, 2)
    tails = possible(corners.reshape(-1, 1, 2), np.tile(way, len(corners))).reshape(corners.shape)
    return -np.diff(way[:, None] * tails, prepend=1, append=0)


def _least_means(
    chain: Chain, initial: Array, least: Array, most: Array, worths: Array, steps: int
) -> tuple[Array, Array]:
    """Return p(0) T^k c as (steps, boxes, worths), ending with a floor for all later steps.

    Also return how much each rate of each box gains by turning from one end of its range to the other.
    """
    means, ahead = [], worths
    up, down = np.zeros((2, *least.shape, worths.shape[-1]))
    for _ in range(steps):
        means.append(initial @ ahead.reshape(len(ahead), -1))
        change = ahead[chain.targets] - ahead[chain.sources]
        if np.abs(change).max() < 1e-13:
            break
        rises, falls = np.maximum(change, 0), np.minimum(change, 0)
        up += rises
        down -= falls
        flows = least[..., None] * rises + most[..., None] * falls
        ahead = ahead + (chain.leaving @ flows.reshape(len(flows), -1)).reshape(ahead.shape)
    means.append(ahead.min(axis=0).ravel())
    return np.reshape(means, (-1, *worths.shape[1:])), (most - least) * np.minimum(up, down).sum(axis=-1)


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

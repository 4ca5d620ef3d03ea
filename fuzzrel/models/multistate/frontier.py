"""A few distributions of a Markov element, some mixture of which is no dearer than any that its rates can give.

A distribution is held as its tails, the chances of being above each state but the best, times the `way` (1 or −1) in
which the cost moves with them. Lower is then cheaper in every entry.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point, Variable
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.problem import Ranges

_ROUNDS, _MOST_CELLS = 10, 200  # the cells of one box that are split in a round
_BULGE = 3e-5  # how far a cell may stand out from what is attained, as a share of the range of the tails
_ANGLES = np.linspace(0, np.pi / 2, 13)


class Frontier(NamedTuple):
    """Distributions as rows, each with values of the variables that give it or come near."""

    probabilities: Array
    values: Array


class Boxes(NamedTuple):
    """Ranges of an element's uncertain rates, as (boxes, variables), each at a time and for a way."""

    low: Array
    high: Array
    time: Array
    way: Array

    def take(self, rows: Array) -> Boxes:
        """Return a copy of some of them."""
        return Boxes(*(part[rows] for part in self))


class Frontiers:
    """An element of two or three states, whose rates are plain `variables`. `point` pairs these with values."""

    def __init__(self, element: Any, variables: Sequence[Variable], point: Callable[[Any], Point]) -> None:
        self._element, self._point = element, point
        self._corners = np.array(list(itertools.product((False, True), repeat=len(variables))))
        self._once = all(sum(use.source == variable for use in element._trends) == 1 for variable in variables)

    def over(self, boxes: Boxes) -> list[Frontier]:
        """Return the frontier of each box.

        In the long run a mean is a ratio of linear functions of each positive rate, so the corners will do.
        """
        values = np.where(self._corners, boxes.high[:, None], boxes.low[:, None])
        tails = self._tails(values, boxes.time[:, None], boxes.way[:, None])
        plain = (boxes.low == boxes.high).all(axis=1)
        plain |= self._once & np.isinf(boxes.time) & (boxes.low > 0).all(axis=1)
        found = [(np.flatnonzero(plain), tails[plain], values[plain])]
        if not plain.all():
            found += self._covered(boxes, np.flatnonzero(~plain), tails)
        owner, tails, values = (np.concatenate(part) for part in zip(*found, strict=True))
        return [_frontier(tails[owner == box], values[owner == box], way) for box, way in enumerate(boxes.way)]

    def _tails(self, values: Array, time: Array, way: Array) -> Array:
        probabilities = self._element.probabilities_at(self._point(np.moveaxis(values, -1, 0)), time)
        return way[..., None] * np.cumsum(probabilities[..., :0:-1], axis=-1)[..., ::-1]

    def _covered(self, boxes: Boxes, owner: Array, attained: Array) -> list[tuple[Array, Array, Array]]:
        """Cover boxes with cells, which are smaller where they stand out. Return their boxes, tails and corners.

        From one corner of a cell, the tails rise at least by their least slopes. That is linear in the steps taken.
        """
        found, cells = [], boxes.take(owner)
        normals, limits = _edges(attained)
        for round_ in range(_ROUNDS):
            least, most = self._slopes(cells)
            high = np.where((least >= 0).all(axis=-1), cells.low, cells.high)
            low = np.where((most <= 0).all(axis=-1), high, cells.low)
            upwards = low - boxes.low[owner] <= boxes.high[owner] - high  # start from the corner that lies furthest out
            start, end = np.where(upwards, low, high), np.where(upwards, high, low)
            steps = np.where(upwards[..., None], least, -most) * (high - low)[..., None]
            first = self._tails(start, cells.time, cells.way)
            tails = possible(first[:, None] + 1.0 * self._corners @ steps, cells.way)
            np.minimum.at(limits, owner, np.einsum("cdt,ct->cd", normals[owner], first))
            bulge = (limits[owner] - (normals[owner] @ tails.mT).min(axis=-1)).max(axis=1)
            split = (bulge > _BULGE) & (low < high).any(axis=1) & (round_ < _ROUNDS - 1)
            split &= np.bincount(owner, split)[owner] <= _MOST_CELLS
            corners = np.where(self._corners, end[~split, None], start[~split, None])
            found.append((owner[~split], tails[~split], corners))
            if not split.any():
                break
            owner, cells = owner[split], cells._replace(low=low, high=high).take(split)
            spread = (most - least).sum(axis=-1)[split]
            for _ in range(2):
                cells, parent = _halved(cells, spread)
                owner, spread = owner[parent], spread[parent]
        return found

    def _slopes(self, cells: Boxes) -> tuple[Array, Array]:
        """Return the least and the greatest slopes of the tails, as (cells, variables, tails)."""
        sides = [Jet.variable(side, *ends) for side, ends in enumerate(zip(cells.low.T, cells.high.T, strict=True))]
        slopes = np.empty((2, *cells.low.shape, len(self._element.states) - 1))
        tails = self._element.ranges_at(Ranges(self._point(sides).values), cells.time).tails
        for state, side in np.ndindex(slopes.shape[:1:-1]):
            slopes[0, :, side, state], slopes[1, :, side, state] = tails[state].slopes[side]
        least, most = np.where(cells.way[:, None, None] > 0, slopes, -slopes[::-1])
        known = np.isfinite(least) & np.isfinite(most)
        return np.where(known, least, -1e150), np.where(known, most, 1e150)


def _halved(cells: Boxes, spread: Array) -> tuple[Boxes, Array]:
    """Split each cell across the side of most error, and return the place of each half's parent too."""
    rows, side = np.arange(len(spread)), ((cells.high - cells.low) * (spread + 1e-100)).argmax(axis=1)
    halves = cells.take(parent := np.tile(rows, 2))
    halves.high[rows, side] = halves.low[rows + len(rows), side] = (cells.low + cells.high)[rows, side] / 2
    return halves, parent


def possible(tails: Array, way: Array) -> Array:
    """Where some tails of a cell are those of no distribution, put one distribution below all that the cell gives."""
    way = way[:, None, None]
    falling = (np.diff(way * tails, prepend=1, append=0) <= 0).all(axis=(1, 2), keepdims=True)
    plain = np.clip(way * tails.min(axis=1, keepdims=True), 0, 1)
    lowered = np.minimum.accumulate(plain, axis=-1)
    raised = np.maximum.accumulate(plain[..., ::-1], axis=-1)[..., ::-1]
    return np.where(falling, tails, np.where(way > 0, lowered, -raised))


def _edges(tails: Array) -> tuple[Array, Array]:
    """Return for each box the normals of the lower edges of some points, and the points' least heights along them.

    They only guide the splitting. Heights are in units of the range of the points.
    """
    unit = np.ptp(tails, axis=1, keepdims=True) + 1e-12
    normals = np.broadcast_to(np.eye(tails.shape[2]), (len(tails), tails.shape[2], tails.shape[2]))
    if tails.shape[2] == 2:
        lowest = (tails / unit @ np.array([np.cos(_ANGLES), np.sin(_ANGLES)])).argmin(axis=1)
        across = np.abs(np.diff(np.take_along_axis(tails / unit, lowest[..., None], axis=1), axis=1))[..., ::-1]
        normals = np.concatenate([normals, across / (across.sum(axis=-1, keepdims=True) + 1e-12)], axis=1)
    normals = normals / unit
    return normals, (normals @ tails.mT).min(axis=-1)


def _frontier(tails: Array, values: Array, way: float) -> Frontier:
    """Keep the points that no mixture of the others is below, in their order along the lower hull."""
    tails, values = tails.reshape(-1, tails.shape[-1]), values.reshape(-1, values.shape[-1])
    order = np.lexsort(tails.T[::-1])
    second = tails[order, -1]
    order = order[np.append(True, second[1:] < np.minimum.accumulate(second)[:-1])]
    hull: list[tuple[int, float, float]] = []
    for place, x, y in zip(order.tolist(), tails[order, 0].tolist(), tails[order, -1].tolist(), strict=True):
        while len(hull) > 1:
            (_, x0, y0), (_, x1, y1) = hull[-2:]
            if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                break
            hull.pop()
        hull.append((place, x, y))
    kept = [place for place, _, _ in hull]
    return Frontier(np.maximum(-np.diff(way * tails[kept], prepend=1, append=0), 0), values[kept])

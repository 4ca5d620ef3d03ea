"""The least of several costs in each of many boxes, from few calls. Whatever is learnt in one box serves all others.

The widest of nested boxes leads: it is explored, and the others start from what was found there. The stages come in
the order of their worth, so that the work may be stopped at any point.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.solvers.descent import Grain, descend

MOST_SHARING = 128  # more boxes than these are taken to have no points in common
_Task = Generator[Array, Array, None]


class Search:
    """Minimise `count` costs over the boxes whose corners are the rows of `low` and `high`.

    `cost` takes points in rows, and gives a row of costs for each, or of NaN if it may not be called any more.
    `feasible(points, box)` may move points to where they are allowed. `best` has the shape (boxes, count), and is NaN
    where no point is known; `points` attain it.

    >>> search = Search(lambda x: (x - 0.3) ** 2, np.array([[0.0], [0.5]]), np.ones((2, 1)), 1)
    >>> search.try_corners()
    >>> search.refine()
    >>> search.best.round(9).ravel().tolist()
    [0.0, 0.04]
    """

    def __init__(
        self,
        cost: Callable[[Array], Array],
        low: Array,
        high: Array,
        count: int,
        *,
        grain: Grain = Grain(),  # noqa: B008
        feasible: Callable[[Array, int], Array] | None = None,
    ) -> None:
        self.cost, self.low, self.high, self.grain, self.feasible = cost, low, high, grain, feasible
        self.best, self.points = np.full((len(low), count), np.nan), np.zeros((len(low), count, low.shape[1]))
        self.cornered = np.zeros(len(low), dtype=bool)  # whether its most promising corners have been tried
        self._leader = self._leaders()
        self._leading = np.unique(self._leader).tolist()
        self._following = [box for box in np.argsort((low - high).sum(axis=1)).tolist() if self._leader[box] != box]
        self._minima: dict[tuple[int, int], list[Array]] = {}
        self._settled: dict[tuple[int, int], float] = {}

    def note(self, points: Array, costs: Array, boxes: Iterable[int] | None = None) -> None:
        """Take in points whose costs are known, for each box, or each of `boxes`, that holds some."""
        known = ~np.isnan(costs[:, 0])
        for box in range(len(self.low)) if boxes is None else boxes:
            rows = np.flatnonzero(known & ((points >= self.low[box]) & (points <= self.high[box])).all(axis=1))
            if rows.size:
                least, at = costs[rows].min(axis=0), rows[costs[rows].argmin(axis=0)]
                better = ~(self.best[box] <= least)
                self.best[box, better], self.points[box, better] = least[better], points[at[better]]

    def try_corners(self) -> None:
        """Try in each box the corners that the slopes at the middle of its leader point to."""
        middles = self._evaluate(
            [(box, self._placed(box, np.full((1, self._size(box)), 0.5))) for box in self._leading]
        )
        faces = self._evaluate([(box, self._placed(box, (1 + np.eye(self._size(box))) / 2)) for box in self._leading])
        falling = {}
        for box, middle, face in zip(self._leading, middles, faces, strict=True):
            falls = np.zeros((self.best.shape[1], self.low.shape[1]), dtype=bool)
            falls[:, self._free(box)] = (face < middle).T
            falling[box] = distinct_rows(falls)[0]
        order = [*self._leading, *self._following]
        corners = [(box, np.where(falling[self._leader[box]], self.high[box], self.low[box])) for box in order]
        self.cornered[order] = [not np.isnan(costs).any() for costs in self._evaluate(corners)]

    def refine(self) -> None:
        """Descend from the best point of each box and cost, unless that has been done."""
        costs = range(self.best.shape[1])
        self._descend(self._unsettled(self._leading))
        for box, which in itertools.product(self._following, costs):
            leading = self._leader[box], which
            if self.best[box, which] <= self.best[leading]:
                self._settled[box, which] = self.best[box, which]
        self._evaluate(
            [(box, self._inherited(box)) for box in dict.fromkeys(box for box, *_ in self._unsettled(self._following))]
        )
        self._descend(self._unsettled(self._following))

    def explore(self, count: int, tries: int) -> None:
        """Scatter `count` points in each leader and fewer in the others, descend from the best `tries`, and refine."""
        scattered = [(box, self._placed(box, _scattered(self._size(box), count))) for box in self._leading]
        starts = []
        for (box, points), costs in zip(scattered, self._evaluate(scattered), strict=True):
            for which, own in enumerate(costs.T):
                starts += [(box, which, points[row], own[row]) for row in np.argsort(own)[:tries]]
        self._descend(starts)
        self._evaluate([(box, self._placed(box, _scattered(self._size(box), count // 16))) for box in self._following])
        self._evaluate([(box, self._inherited(box)) for box in self._following])
        self.refine()

    def _leaders(self) -> Array:
        """Return for each box the widest that holds it."""
        if len(self.low) > MOST_SHARING:
            return np.arange(len(self.low))
        holds = ((self.low[:, None] >= self.low) & (self.high[:, None] <= self.high)).all(axis=2)
        return np.where(holds, holds.sum(axis=0), -1).argmax(axis=1)

    def _free(self, box: int) -> Array:
        return self.low[box] < self.high[box]

    def _size(self, box: int) -> int:
        return int(self._free(box).sum())

    def _placed(self, box: int, shares: Array) -> Array:
        """Turn points of the unit cube, which has a side for each free column, into points of a box."""
        free, points = self._free(box), np.tile(self.low[box], (len(shares), 1))
        low, high = self.low[box, free], self.high[box, free]
        points[:, free] = np.clip((1 - shares) * low + shares * high, low, high)
        return points

    def _shares(self, box: int, point: Array) -> Array:
        free = self._free(box)
        return np.clip((point - self.low[box])[free] / (self.high[box] - self.low[box])[free], 0, 1)

    def _inherited(self, box: int) -> Array:
        """Return the points of a box that are nearest to the local minima of its leader."""
        leader = self._leader[box]
        minima = [point for which in range(self.best.shape[1]) for point in self._minima.get((leader, which), ())]
        return np.clip(np.vstack([self.points[leader], *minima]), self.low[box], self.high[box])

    def _unsettled(self, boxes: Iterable[int]) -> list[tuple[int, int, Array, float]]:
        return [
            (box, which, self.points[box, which].copy(), cost)
            for box in boxes
            for which, cost in enumerate(self.best[box].tolist())
            if not self._settled.get((box, which), np.inf) - self.grain.gain * abs(cost) <= cost
        ]

    def _evaluate(self, wanted: list[tuple[int, Any]]) -> list[Array]:
        """Return the costs of the points that some boxes want, from one batch."""
        if self.feasible:
            wanted = [(box, self.feasible(points, box)) for box, points in wanted]
        sizes = [len(points) for _, points in wanted]
        if not sum(sizes):
            return [np.empty((0, self.best.shape[1]))] * len(wanted)
        points = np.vstack([points for _, points in wanted])
        parts = np.split(costs := self.cost(points), np.cumsum(sizes)[:-1])
        if len(self.low) <= MOST_SHARING:
            self.note(points, costs)
        else:
            for (box, own), part in zip(wanted, parts, strict=True):
                self.note(own, part, [box])
        return parts

    def _descend(self, starts: list[tuple[int, int, Array, float]]) -> None:
        """Run descents side by side, until each has ended or has been refused a point."""
        tasks = [(box, which, self._task(box, which, *start)) for box, which, *start in starts if self._size(box)]
        answers: list[Any] = [None] * len(tasks)
        while tasks:
            asked = []
            for (box, which, task), answer in zip(tasks, answers, strict=True):
                with suppress(StopIteration):
                    if answer is None or not np.isnan(answer).any():
                        asked.append((box, which, task, self._placed(box, task.send(answer))))
            costs = self._evaluate([(box, points) for box, _, _, points in asked])
            tasks = [(box, which, task) for box, which, task, _ in asked]
            answers = [own[:, which] for own, (_, which, _) in zip(costs, tasks, strict=True)]
        for key in self._settled.keys() & {(box, which) for box, which, *_ in starts}:
            self._settled[key] = self.best[key]

    def _task(self, box: int, which: int, point: Any, cost: Any) -> _Task:
        shares, cost = yield from descend(self._shares(box, point), cost, self.grain)
        self._settled[box, which] = min(cost, self._settled.get((box, which), np.inf))
        minima = self._minima.setdefault((box, which), [])
        if all(np.abs(self._shares(box, other) - shares).max() > 0.02 for other in minima):
            minima.append(self._placed(box, shares[None])[0])


def _scattered(size: int, count: int) -> Array:
    """Return points of the unit cube: all corners if they are few enough or else some, and a Latin hypercube."""
    if not size:
        return np.empty((0, 0))
    rng = np.random.default_rng(0)
    if 2**size <= count // 2:
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=size)))
    else:
        corners = rng.integers(2, size=(count // 4, size))
    inside = count - len(corners)
    strata = rng.permuted(np.tile(np.arange(inside), (size, 1)), axis=1).T
    return np.vstack([corners, (strata + 0.5) / max(inside, 1)])

"""The ways to build one subsystem from its versions, with the chance that each meets each level of demand."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array
from fuzzrel.solvers.convolution.steps import SAME

MOST_ENTRIES = 40_000_000  # ways to build one subsystem, times its levels of capacity
_BLOCK = 256
_GROWTH = 1.4


class Unit(NamedTuple):
    """A version as the search sees it. `levels` and `chances` have a row for each case of the criterion."""

    cost: float
    levels: Array
    chances: Array


class Options(NamedTuple):
    """Choices by rising cost. `meets` has a column for each case and level of demand."""

    counts: Array
    cost: Array
    meets: Array

    def take(self, rows: Array) -> Options:
        """Return some of the choices."""
        return Options(self.counts[rows], self.cost[rows], self.meets[rows])


class Subsystem:
    """The `options` that no cheaper one matches, listed up to a cost that grows as need be.

    Until the list is complete it ends with a stand-in for all dearer choices, which costs the least that they can and
    never fails. Its counts are −1.
    """

    def __init__(self, name: str, units: Sequence[Unit], most: int, mixed: bool, demands: Array) -> None:
        self.name, self.units, self.most, self.mixed, self.demands = name, units, most, mixed, demands
        self.prices = np.array([unit.cost for unit in units])
        self._list(2 * self.prices[self.prices > 0].min(initial=math.inf) if mixed else math.inf)

    def extend(self) -> None:
        """List dearer choices too."""
        self._list(_GROWTH * self._cap)

    def _list(self, cap: float) -> None:
        partial = cap * (1 + SAME) < self.most * self.prices.max()
        self._cap, self.options = cap, undominated(self._all(cap if partial else math.inf))
        if partial:
            counts, cost, meets = self.options
            self.options = Options(
                np.vstack([counts, np.full_like(counts[:1], -1)]),
                np.append(cost, cap),
                np.vstack([meets, np.ones_like(meets[:1])]),
            )

    def _all(self, cap: float) -> Options:
        """Grow every choice from a smaller one, by one more unit of its last version or of a later one."""
        counts, last = np.zeros((1, len(self.units)), dtype=np.int16), np.zeros(1, dtype=int)
        layers: list[Array] = []
        moves = []
        for size in range(self.most):
            spent = counts @ self.prices
            free = self.mixed or not size
            parents = [
                np.flatnonzero((last <= version if free else last == version) & (spent + price <= cap))
                for version, price in enumerate(self.prices)
            ]
            self._check(sum(len(rows) for rows in layers + parents) * 40)
            last = np.repeat(np.arange(len(parents)), [len(rows) for rows in parents])
            counts = counts[np.concatenate(parents)]
            counts[np.arange(len(counts)), last] += 1
            layers.append(counts)
            moves.append(parents)
            if not len(counts):
                break
        counts = np.concatenate(layers)
        meets = np.hstack([self._meets(case, moves) for case in range(len(self.demands))])
        return Options(counts, counts @ self.prices, meets)

    def _meets(self, case: int, moves: list[list[Array]]) -> Array:
        """Follow the distribution of capacity through the moves. All that is above the top demand is one level."""
        demands, blocks = self.demands[case], []
        grid, spread = np.zeros(1), np.ones((1, 1))
        for parents in moves:
            used = [(unit, rows) for unit, rows in zip(self.units, parents, strict=True) if len(rows)]
            if not used:
                break
            sums = [np.minimum(grid[:, None] + unit.levels[case], demands.max()) for unit, _ in used]
            grid = np.unique(np.concatenate([part.ravel() for part in sums]))
            grid = grid[np.append(np.diff(grid) > SAME * grid[1:] / 64, True)]
            self._check(sum(len(rows) for _, rows in used) * len(grid))
            spread = np.vstack(
                [
                    spread[rows] @ _moving(np.searchsorted(grid, part), unit.chances[case], len(grid))
                    for (unit, rows), part in zip(used, sums, strict=True)
                ]
            )
            blocks.append(1 - spread @ (grid[:, None] * (1 + SAME) < demands))
        return np.maximum(np.vstack(blocks), 0) if blocks else np.empty((0, len(demands)))

    def _check(self, entries: int) -> None:
        if entries > MOST_ENTRIES:
            fix = "can be built in too many ways to compare; allow fewer units or versions, or round the capacities"
            raise LimitError(f"subsystems.{self.name}", None, fix)


def _moving(places: Array, chances: Array, size: int) -> Array:
    """Return the matrix that takes each level to its `places` with the given chances."""
    rows = np.repeat(np.arange(len(places)), len(chances))
    if len(places) * size > 100_000:
        from scipy.sparse import csr_array

        return csr_array((np.tile(chances, len(places)), (rows, places.ravel())), shape=(len(places), size))
    flat = np.bincount(rows * size + places.ravel(), np.tile(chances, len(places)), len(places) * size)
    return flat.reshape(len(places), size)


def undominated(options: Options) -> Options:
    """Sort by cost, and drop each choice that another matches in every column at no greater cost."""
    options = options.take(np.lexsort((-options.meets.sum(axis=1), options.cost)))
    left, kept = np.arange(len(options.cost)), []
    while len(left):
        head, left = left[:_BLOCK], left[_BLOCK:]
        head = head[~np.tril(_matched(options.meets[head], options.meets[head]), -1).any(axis=1)]
        kept.append(head)
        for rivals in np.array_split(head[::-1], -(-len(head) // 16)):  # the dearest are likeliest to match the rest
            left = left[~_matched(options.meets[left], options.meets[rivals]).any(axis=1)]
    return options.take(np.concatenate(kept)) if kept else options


def _matched(own: Array, rivals: Array) -> Array:
    """Tell for each row of `own` and each rival whether that is at least as good in every column."""
    matched = np.ones((len(own), len(rivals)), dtype=bool)
    for mine, theirs in zip(own.T, rivals.T, strict=True):
        matched &= mine[:, None] <= theirs
    return matched

"""The difference between the two branches of each node, as a diagram of its own.

Bounding two probabilities apart and subtracting them is far too wide where they are close. But
P(a) − P(b) = p (P(a₁) − P(b₁)) + (1 − p) (P(a₀) − P(b₀)), and once the two meet the difference is exactly 0.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.diagram.diagram import Diagram, Step

MOST_PAIRS = 1_000_000
_KNOWN: WeakKeyDictionary[Diagram, Differences | None] = WeakKeyDictionary()


class Differences(NamedTuple):
    """A table that starts with a diagram's rows and their negatives, and goes on with a row for each pair of edges."""

    rows: int
    steps: list[Step]
    of_nodes: list[Array]
    """For each step of the diagram, the rows that hold high − low of its nodes."""


def differences_of(diagram: Diagram) -> Differences | None:
    """Return the table of differences, or None if it is too large."""
    if diagram not in _KNOWN:
        _KNOWN[diagram] = _Pairs(diagram).table() if diagram.steps else None
    return _KNOWN[diagram]


class _Pairs:
    """Pairs of edges, each as the one number first × rows + second."""

    def __init__(self, diagram: Diagram) -> None:
        self.steps, self.size = diagram.steps, diagram.rows
        self.step, self.branches = np.full(self.size, -1), np.zeros((2, self.size), dtype=np.int64)
        for index, (_, rows, high, low) in enumerate(self.steps):
            self.step[rows], self.branches[:, rows] = index, (high, low)

    def table(self) -> Differences | None:
        own = [step.high[::2].astype(np.int64) * self.size + step.low[::2] for step in self.steps]
        layers, waiting, count = [], np.empty(0, dtype=np.int64), 0
        for index in reversed(range(len(self.steps))):
            due = np.maximum(*(self.step[edges] for edges in np.divmod(waiting, self.size))) == index
            pairs = np.unique(waiting[due])
            if (count := count + len(pairs)) > MOST_PAIRS:
                return None
            high, low = (self._onward(pairs, index, side) for side in (0, 1))
            layers.append((self.steps[index].condition, pairs, high, low))
            fresh = np.concatenate([high, low, own[index]])
            waiting = np.concatenate([waiting[~due], fresh[self._settled(fresh) < 0]])
        layers.reverse()
        listed = np.concatenate([pairs for _, pairs, _, _ in layers])
        order = np.argsort(listed)
        ordered, numbers = listed[order], np.append(2 * self.size + order, -1)

        def row(pairs: Array) -> Array:
            settled = self._settled(pairs)
            return np.where(settled < 0, numbers[np.searchsorted(ordered, pairs)], settled)

        steps, start = [], 2 * self.size
        for condition, pairs, high, low in layers:
            if len(pairs):
                steps.append(Step(condition, slice(start, start + len(pairs)), row(high), row(low)))
                start += len(pairs)
        return Differences(start, steps, [row(pairs) for pairs in own])

    def _onward(self, pairs: Array, index: int, side: int) -> Array:
        first, second = (
            np.where(self.step[x] == index, self.branches[side, x], x) for x in np.divmod(pairs, self.size)
        )
        return first * self.size + second

    def _settled(self, pairs: Array) -> Array:
        """Return the row of each pair whose edges are equal, or of which one is constant; and −1 for any other."""
        first, second = np.divmod(pairs, self.size)
        cases = [first == second, first == 0, second == 1, first == 1, second == 0]
        return np.select(cases, [1, second ^ 1, first, self.size + second, self.size + (first ^ 1)], -1)

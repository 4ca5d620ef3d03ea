"""Decision diagrams with a third answer, "not known", which takes the place of every branch that is seldom reached.

Two diagrams are joined level by level from the top, so that the probability of reaching each pair of their nodes is
known before the pair is opened. The loops are plain Python, which numba compiles for a large diagram.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.diagram.library import Overflow, Table

NO, YES, OPEN = range(3)
_COMPILED_FROM = 50_000  # nodes
_LEVEL, _HIGH, _LOW = range(3)


class Workshop:
    """Room for `capacity` nodes over variables that are true with the `chances`, one for each level."""

    def __init__(self, chances: Array, capacity: int) -> None:
        self._chances, self._capacity = chances, capacity
        self._nodes = np.zeros((capacity + 2 * len(chances) + 3, 3), dtype=np.int32)
        self._nodes[: OPEN + 1, _LEVEL] = len(chances)
        for level in range(len(chances)):
            self._nodes[3 + 2 * level : 5 + 2 * level] = (level, YES, NO), (level, NO, YES)
        self._unique = np.zeros(1 << (2 * len(self._nodes)).bit_length(), dtype=np.int32)
        self.size, self.work = 3 + 2 * len(chances), 0
        room = capacity // 2 + 4
        self._pairs, self._mass = np.zeros((room, 6), dtype=np.int32), np.zeros(room)
        self._seen = np.zeros(1 << (2 * room).bit_length(), dtype=np.int32)
        loops: Any = _compiled() if capacity >= _COMPILED_FROM else (_open, _close)
        self._open: Callable[..., tuple[int, int]] = loops[0]
        self._close: Callable[..., int] = loops[1]

    def variable(self, level: int, *, negated: bool) -> int:
        """Return the diagram of one variable."""
        return 3 + 2 * level + negated

    def joined(self, decisive: int, first: int, second: int, least: float) -> int:
        """Return the AND of two diagrams if NO is `decisive`, and their OR if YES is.

        A pair of nodes that is reached with a probability below `least` is left OPEN.
        """
        if 1 - decisive in (first, second):
            return first + second - (1 - decisive)
        heads = np.zeros(len(self._chances) + 1, dtype=np.int32)
        books = self._nodes, self._pairs, heads
        root, count = self._open(*books, self._mass, self._seen, self._chances, decisive, first, second, least)
        self.work += count
        if count >= len(self._pairs) or self.size + count > len(self._nodes) or self.work > 4 * self._capacity:
            raise Overflow
        self.size = self._close(*books, self._unique, self._seen, self.size)
        return int(root if root >= 0 else self._pairs[-root, 0])

    def doubt(self, root: int) -> float:
        """Return the probability that a diagram is OPEN."""
        found = np.zeros(self.size)
        found[OPEN] = 1
        order = self._bottom_up()
        for nodes in np.split(order, np.flatnonzero(np.diff(self._nodes[order, _LEVEL])) + 1):
            level, high, low = self._nodes[nodes].T
            found[nodes] = self._chances[level] * found[high] + (1 - self._chances[level]) * found[low]
        return float(found[root])

    def table(self, root: int, *, open_as: int) -> tuple[Table, list[int]]:
        """Return the binary diagram in which OPEN is NO or YES, and the level here of each of its own."""
        order = self._bottom_up()
        edges = np.empty(self.size, dtype=np.int32)
        edges[[NO, YES, OPEN]], edges[order] = (1, 0, int(open_as == NO)), 2 * np.arange(1, len(order) + 1)
        level, high, low = self._nodes[order].T
        return Table(level, edges[high], edges[low], int(edges[root])).pruned()

    def _bottom_up(self) -> Array:
        return 3 + np.argsort(-self._nodes[3 : self.size, _LEVEL], kind="stable")


def _open(
    nodes: Any, pairs: Any, heads: Any, mass: Any, seen: Any, chances: Any, decisive: int, u: int, v: int, least: float
) -> tuple[int, int]:
    """List the pairs of nodes that are reached. Return the root and the number of pairs, unless they fill the table.

    A row of `pairs` holds two nodes, the next pair of their level, their two answers, and its slot in `seen`. An
    answer is a node, or minus the number of a pair. `heads` holds the first pair of each level.
    """
    count = np.ones(1, dtype=np.int64)

    def ask(u: Any, v: Any, reach: float) -> int:
        u, v = min(u, v), max(u, v)
        if decisive in (u, v):
            return decisive
        if u in (1 - decisive, v):
            return v
        if v == 1 - decisive:
            return u
        slot = (u * 2654435761 + v * 40503 + (v * 2654435761 >> 15)) & (len(seen) - 1)
        while seen[slot] and (pairs[seen[slot], 0] != u or pairs[seen[slot], 1] != v):
            slot = (slot + 1) & (len(seen) - 1)
        if not seen[slot]:
            if count[0] >= len(pairs):
                return OPEN
            new, level = count[0], min(nodes[u, _LEVEL], nodes[v, _LEVEL])
            pairs[new, 0], pairs[new, 1], pairs[new, 2], pairs[new, 5] = u, v, heads[level], slot
            seen[slot], heads[level], mass[new] = new, new, 0
            count[0] += 1
        mass[seen[slot]] += reach
        return -int(seen[slot])

    root = ask(u, v, 1.0)
    for level in range(len(chances)):
        pair = heads[level]
        while pair:
            a, b = np.int64(pairs[pair, 0]), np.int64(pairs[pair, 1])
            for side in (_HIGH, _LOW):
                answer = OPEN
                if mass[pair] >= least:
                    x = nodes[a, side] if nodes[a, _LEVEL] == level else a
                    y = nodes[b, side] if nodes[b, _LEVEL] == level else b
                    share = chances[level] if side == _HIGH else 1 - chances[level]
                    answer = ask(np.int64(x), np.int64(y), mass[pair] * share)
                pairs[pair, 2 + side] = answer
            pair = pairs[pair, 2]
    return root, count[0]


def _close(nodes: Any, pairs: Any, heads: Any, unique: Any, seen: Any, size: int) -> int:
    """Make the node of each pair, from the bottom up, and put it first in the pair's row. Return the count of nodes."""
    for level in range(len(heads) - 1, -1, -1):
        pair = heads[level]
        while pair:
            high, low = np.int64(pairs[pair, 3]), np.int64(pairs[pair, 4])
            high = high if high >= 0 else np.int64(pairs[-high, 0])
            low = low if low >= 0 else np.int64(pairs[-low, 0])
            node: Any = high
            if high != low:
                slot = (high * 2654435761 + low * 40503 + (low * 2654435761 >> 15) + level * 97531) & (len(unique) - 1)
                node = unique[slot]
                while node and (nodes[node, _LEVEL] != level or nodes[node, _HIGH] != high or nodes[node, _LOW] != low):
                    slot = (slot + 1) & (len(unique) - 1)
                    node = unique[slot]
                if not node:
                    nodes[size, _LEVEL], nodes[size, _HIGH], nodes[size, _LOW] = level, high, low
                    unique[slot], node = size, size
                    size += 1
            pairs[pair, 0], seen[pairs[pair, 5]] = node, 0
            pair = pairs[pair, 2]
    return size


@cache
def _compiled() -> tuple[Callable[..., Any], Callable[..., Any]]:
    import numba

    return numba.njit(cache=True)(_open), numba.njit(cache=True)(_close)

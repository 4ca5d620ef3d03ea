"""Walks down several branches of a diagram at once: for the direction of a variable, and for unknown answers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from fuzzrel.solvers.diagram.diagram import Diagram
from fuzzrel.solvers.diagram.library import Overflow, Table

_TRUE, _FALSE = 0, 1  # the two constant edges
Masses: TypeAlias = tuple[float, float, float]
"""The probabilities of surely true, of surely false, and of not known."""


class _Forks:
    """A table as lists, to be walked an edge at a time."""

    def __init__(self, table: Table) -> None:
        self.level = [int(table.level.max(initial=0)) + 1, *table.level.tolist()]
        self.high, self.low = [_TRUE, *table.high.tolist()], [_TRUE, *table.low.tolist()]
        self._implied: set[tuple[int, int]] = set()

    def answers(self, edge: int, level: int) -> tuple[int, int]:
        """Return where an edge leads if the variable of a level, not below its own, is true and if it is false."""
        node, negated = divmod(edge, 2)
        return (self.high[node] ^ negated, self.low[node] ^ negated) if self.level[node] == level else (edge, edge)

    def implies(self, pairs: Iterable[tuple[int, int]]) -> bool:
        """Tell whether the second edge of each pair is true whenever the first is."""
        waiting, seen = list(pairs), set()
        while waiting:
            pair = first, second = waiting.pop()
            if first in (_FALSE, second) or second == _TRUE or pair in seen or pair in self._implied:
                continue
            if first == _TRUE or second == _FALSE:
                return False
            seen.add(pair)
            level = min(self.level[first // 2], self.level[second // 2])
            waiting += zip(self.answers(first, level), self.answers(second, level), strict=True)
        self._implied |= seen
        return True


def true_polarities(diagram: Diagram) -> list[set[int]]:
    """Give for each variable {1} if it can only help the formula, {-1} if it can only hinder it, and else both.

    `Formula.polarities` reads that off the gates, and may give both where this finds one.
    """
    signs = {diagram.root // 2: {-1 if diagram.root % 2 else 1}}
    for table, conditions, edge in reversed(diagram.parts):
        outer = {-sign if edge % 2 else sign for sign in signs.get(edge // 2, ())}
        forks, edges = _Forks(table), [table.root]
        branches: dict[int, list[tuple[int, int]]] = defaultdict(list)
        seen = {_TRUE, _FALSE}
        for inner in edges:
            if inner not in seen:
                seen.add(inner)
                level = forks.level[inner // 2]
                branches[level].append(forks.answers(inner, level))
                edges += branches[level][-1]
        for level, pairs in branches.items():
            own = {1} if forks.implies(pair[::-1] for pair in pairs) else {-1} if forks.implies(pairs) else {1, -1}
            flip = -1 if conditions[level] % 2 else 1
            signs[conditions[level] // 2] = {flip * sign * other for sign in own for other in outer}
    return [signs.get(variable + 1, set()) for variable in range(diagram.count)]


def joint_masses(diagram: Diagram, variables: Sequence[Masses], most: int) -> Masses:
    """Return the masses of the formula from those of independent variables, keeping at most `most` branches open."""
    masses = dict(enumerate([(1.0, 0.0, 0.0), *variables]))

    def of(edge: int) -> Masses:
        true, false, unknown = masses[edge // 2]
        return (false, true, unknown) if edge % 2 else (true, false, unknown)

    for table, conditions, edge in diagram.parts:
        if edge > _FALSE:
            plain = table._replace(root=table.root & ~1)
            masses[edge // 2] = _joint_masses(plain, [of(condition) for condition in conditions], most)
    return of(diagram.root)


def _joint_masses(table: Table, levels: Sequence[Masses], most: int) -> Masses:
    """Carry mass down the levels. An unknown answer leaves both branches open, so the mass sits on sets of edges."""
    forks, undecided = _Forks(table), 0.0
    held = {frozenset([table.root]): 1.0}
    for level, (true, false, unknown) in enumerate(levels):
        onward: dict[frozenset[int], float] = defaultdict(float)
        for edges, mass in held.items():
            if (most := most - len(edges)) < 0:
                raise Overflow
            yes, no = map(frozenset, zip(*(forks.answers(edge, level) for edge in edges), strict=True))
            for share, reached in ((true, yes), (false, no), (unknown, yes | no)):
                if _TRUE in reached and _FALSE in reached:
                    undecided += mass * share
                elif share:
                    onward[reached] += mass * share
        held = onward
    return held.get(frozenset([_TRUE]), 0.0), held.get(frozenset([_FALSE]), 0.0), undecided

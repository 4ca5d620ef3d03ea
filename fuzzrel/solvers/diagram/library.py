"""The one place that uses OxiDD. Its diagrams leave as arrays, so nothing else holds on to a manager."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.diagram.ordering import Module


class Table(NamedTuple):
    """The nodes of a diagram from the bottom level up, with each node's `level` and its two edges.

    In a binary decision diagram an edge is 2 × node, plus 1 if it negates; node 0 is the constant true, and the
    others count from 1. In a family of sets an edge is a node: 0 is the empty family, 1 the family of the empty set,
    and the others count from 2.
    """

    level: Array
    high: Array
    low: Array
    root: int

    def levels(self) -> Iterator[tuple[int, int, int]]:
        """Give each level that has nodes, with the start and the end of its rows."""
        starts = np.flatnonzero(np.diff(self.level, prepend=-1)).tolist()
        return zip(self.level[starts].tolist(), starts, [*starts[1:], len(self.level)], strict=False)

    def pruned(self) -> tuple[Table, list[int]]:
        """Return the part of a decision diagram that the root leads to, and the old number of each of its levels."""
        reached = np.zeros(len(self.level) + 1, dtype=bool)
        reached[[0, self.root // 2]] = True
        for _, start, stop in reversed(list(self.levels())):
            rows = start + np.flatnonzero(reached[start + 1 : stop + 1])
            reached[self.high[rows] // 2] = reached[self.low[rows] // 2] = True
        number, kept = np.cumsum(reached) - 1, reached[1:]
        used, level = np.unique(self.level[kept], return_inverse=True)
        high, low, root = (2 * number[edge // 2] + edge % 2 for edge in (self.high[kept], self.low[kept], self.root))
        return Table(level, high, low, int(root)), used.tolist()


class Overflow(Exception):
    """A diagram passed its capacity with the share `progress` of the gates' terms built in."""

    def __init__(self, progress: float = 0) -> None:
        self.progress = progress


def decision_diagram(module: Module, order: Sequence[int], capacity: int) -> list[Table]:
    """Build a module's diagram with its leaves in that order, making at most `capacity` nodes on the way.

    A bundle has a table for each of its terms, and these differ in their roots only.
    """
    from oxidd.bcdd import BCDDManager
    from oxidd.util import DDMemoryError

    manager = _manager(BCDDManager, len(order), capacity)
    level = {leaf: place for place, leaf in enumerate(order)}
    gates = {node: gate for node, gate in module.gates.items() if not gate.bundle}
    tops = [module.top] if module.top in gates else module.gates[module.top].terms
    done, total = 0, sum(len(gate.terms) for gate in gates.values())
    try:
        built = {leaf: manager.var(place) for leaf, place in level.items()}
        for node, (least, terms) in gates.items():
            rising = sorted(terms, key=lambda term: -level[abs(term)])  # a term above the rest costs only its own size
            level[node] = level[abs(rising[-1])]
            votes = {0: manager.true()}
            for count, term in enumerate(rising, 1):
                part = built[term] if term > 0 else ~built[-term]
                for wanted in range(min(count, least), max(least - len(terms) + count, 1) - 1, -1):
                    without = votes.get(wanted)
                    votes[wanted] = (
                        part & votes[wanted - 1] if without is None else part.ite(votes[wanted - 1], without)
                    )
                if manager.approx_num_inner_nodes() > capacity or manager.gc_count():
                    raise Overflow(done / total)
                done += 1
            built[node] = votes[least]
    except DDMemoryError:
        raise Overflow(done / total) from None
    rows, roots = _export(manager, [built[top] for top in tops], terminals=1)
    high, low, roots = (2 * (np.abs(edges) - 1) + (edges < 0) for edges in (rows[:, 2], rows[:, 3], roots))
    return [Table(rows[:, 1], high, low, root) for root in roots.tolist()]


class Families:
    """A workshop for the minimal sets of diagrams with up to `levels` levels."""

    def __init__(self, levels: int, capacity: int) -> None:
        from oxidd.zbdd import ZBDDManager

        self._manager = _manager(ZBDDManager, levels, capacity + 3 * levels)
        self._singletons = [self._manager.singleton(level) for level in range(levels)]

    def minimal(self, table: Table, flipped: Sequence[bool], *, rising: bool) -> Table:
        """Return the least sets of true variables that make a diagram true; `flipped` levels are read negated.

        For f = x f₁ + x̄ f₀ they are those of f₀, and x with each of f₁ that holds no solution of f₀ (Rauzy 1993).
        `rising` promises that f never falls as a variable turns true, so that its solutions are closed upwards.
        """
        from oxidd.util import DDMemoryError

        singletons, bottom = self._singletons, len(flipped)
        least = {0: self._manager.base(), 1: self._manager.empty()}
        closed = {edge: (family, bottom) for edge, family in least.items()}

        def supersets(edge: int, level: int) -> Any:
            """Return all sets of the variables under `level` that hold a solution."""
            family, reached = closed[edge]
            if edge != 1 and reached > level + 1:
                for free in range(reached - 1, level, -1):
                    family = singletons[free].make_node(family, family)
                closed[edge] = family, level + 1
            return family

        try:
            for edge, level, high, low in _reached(table):
                high, low = (low, high) if flipped[level] else (high, low)
                on, off = supersets(high, level), supersets(low, level)
                least[edge] = singletons[level].make_node(off.imp_strict(least[high]), least[low])
                closed[edge] = singletons[level].make_node(on if rising else on | off, off), level
        except DDMemoryError:
            raise Overflow from None
        if table.root < 2 or not least[table.root].satisfiable():
            none = np.empty(0, dtype=int)
            return Table(none, none, none, int(table.root == 0))
        both = [self._manager.empty(), self._manager.base()]
        rows, roots = _export(self._manager, [least[table.root], *both], terminals=2)
        return Table(rows[:, 1], rows[:, 2] - 1, rows[:, 3] - 1, int(roots[0]) - 1)


def _reached(table: Table) -> Iterator[tuple[int, int, int, int]]:
    """Give each edge that the root leads to, from the bottom up, with its level and the edges below it."""
    reached = np.zeros(2 * len(table.level) + 2, dtype=bool)
    reached[table.root] = True
    layers = []
    for level, start, stop in reversed(list(table.levels())):
        edges = np.flatnonzero(reached[2 * start + 2 : 2 * stop + 2]) + 2 * start + 2
        high, low = (side[edges // 2 - 1] ^ (edges & 1) for side in (table.high, table.low))
        reached[high] = reached[low] = True
        layers.append((edges, level, high, low))
    for edges, level, high, low in reversed(layers):
        yield from zip(edges.tolist(), [level] * len(edges), high.tolist(), low.tolist(), strict=True)


def _manager(kind: Any, variables: int, capacity: int) -> Any:
    os.environ.setdefault("OXIDD_STACK_SIZE", str(2**24))  # its idle worker would reserve a gigabyte
    manager = kind(capacity + capacity // 8, capacity // 4, 1)  # garbage is collected only near the full size
    manager.add_vars(variables)
    return manager


def _export(manager: Any, functions: Sequence[Any], *, terminals: int) -> tuple[Array, Array]:
    """Return a row (number, level, high, low) for each inner node, and the roots, by way of a DDDMP file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram")
        manager.export_dddmp(path, functions, ascii=True)
        with path.open() as file:
            header = {key: values for key, *values in map(str.split, iter(file.readline, ".nodes\n"))}
            names = [file.readline().split()[1] for _ in range(terminals)]
            inner = int(header[".nnodes"][0]) > terminals
            rows = np.loadtxt(file, dtype=np.intp, comments=".", ndmin=2) if inner else np.empty((0, 4), dtype=np.intp)
    rows[:, 1] = np.array(header.get(".ids", []), dtype=np.intp)[rows[:, 1]]
    roots = np.array(header[".rootids"], dtype=np.intp)
    if names == ["B", "E"]:  # the empty family comes first
        rows[:, 2:] = np.where(rows[:, 2:] < 3, 3 - rows[:, 2:], rows[:, 2:])
        roots = np.where(roots < 3, 3 - roots, roots)
    return rows, roots

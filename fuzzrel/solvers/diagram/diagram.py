"""A formula's binary decision diagram: built once, then evaluated for whole batches of probabilities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array, chunks
from fuzzrel.solvers.diagram.formula import TRUE, Formula
from fuzzrel.solvers.diagram.library import Overflow, Table, decision_diagram
from fuzzrel.solvers.diagram.ordering import Module
from fuzzrel.solvers.diagram.simplify import modules, simplify
from fuzzrel.solvers.workload import charge

MOST_NODES = 16_000_000
MOST_ENTANGLED = 20_000
_TRIALS = (250_000, 1_250_000)  # the nodes allowed to each order, before the best goes on to the limit
_NEARLY = 0.9  # the progress at the limit that earns the next best order a try
_ROW_WORK = 15  # of one entry of the table of values
_CELLS = 2**22  # numbers held at once, where the batch can be cut that fine


class Part(NamedTuple):
    """A module's diagram, the edge that stands for the variable of each of its levels, and its own edge."""

    table: Table
    conditions: list[int]
    edge: int


class Step(NamedTuple):
    """A level: the `rows` of its nodes' edges, each with the edges it leads to if `condition` holds, and if not."""

    condition: int
    rows: slice
    high: Array
    low: Array


class Diagram:
    """The exact probability of a formula of independent variables, whatever is repeated or negated in it.

    Each independent module has a diagram of its own, and is a variable of the one above it. A node has two rows
    in the table of values, P(true) and P(false). Both are sums of products, so each is accurate however small.

    >>> formula = Formula(3)
    >>> a, b, c = formula.variables
    >>> diagram = Diagram(formula, formula.all_of([formula.any_of([a, b]), formula.any_of([a, c])]))
    >>> print(*(f"{chance:.3f}" for chance in diagram.probabilities([0.1] * 3, [0.9] * 3)))
    0.109 0.891
    """

    def __init__(self, formula: Formula, top: int, *, name: str = "structure") -> None:
        self._start(name, len(formula.variables))
        self.polarities = formula.polarities(top)
        top = simplify(formula, top)
        edges = {node: 2 * (node - TRUE) for node in (TRUE, *formula.variables)}
        independent = dict.fromkeys(modules(formula, top))
        for node in independent:
            [table], order = build(Module(formula, node, independent), name)
            edges[node] = self._append(table, [edges[leaf] for leaf in order])
        self.root = edges[abs(top)] ^ (top < 0)

    @classmethod
    def assembled(
        cls, name: str, variables: Sequence[int], tables: Mapping[int, tuple[Table, list[int]]], top: int
    ) -> Diagram:
        """Join modules that are built already: for each, from the bottom up, its table and the leaf of each level."""
        self = cls.__new__(cls)
        self._start(name, len(variables))
        self.polarities = [{1, -1} for _ in variables]
        edges = {node: 2 * place for place, node in enumerate((TRUE, *variables))}
        for node, (table, order) in tables.items():
            edges[node] = self._append(table, [edges[leaf] for leaf in order])
        self.root = edges[abs(top)] ^ (top < 0)
        return self

    def _start(self, name: str, count: int) -> None:
        self.name, self.count = name, count
        self.parts: list[Part] = []
        self.steps: list[Step] = []
        self.rows = 2 * count + 2  # rows 0 and 1 are true and false; those of the variables follow

    def probabilities(self, true: Sequence[ArrayLike], false: Sequence[ArrayLike]) -> tuple[Array, Array]:
        """Return P(true) and P(false) from those of each variable, which broadcast against each other."""
        given, shape = self.leaves(true, false)
        out = np.empty((2, given.shape[1]))
        for columns in self.batches(given):
            out[:, columns] = self.values(given[:, columns])[[self.root, self.root ^ 1]]
        np.minimum(out, 1, out=out)
        return out[0].reshape(shape), out[1].reshape(shape)

    def gradient(self, true: Sequence[ArrayLike], false: Sequence[ArrayLike]) -> Array:
        """Return the derivative of P(true) by each variable's P(true), along a new first axis."""
        given, shape = self.leaves(true, false)
        return self.differentiate(given)[1].reshape(self.count, *shape)

    def differentiate(self, given: Array) -> tuple[Array, Array]:
        """Return P(true) and its gradient for each column of the `leaves`."""
        chance, out = np.empty(given.shape[1]), np.empty((self.count, given.shape[1]))
        for columns in self.batches(given):
            values = self.values(given[:, columns])
            weight = np.zeros(values.shape)  # a node's two rows hold what it adds to the root, and what it takes away
            weight[self.root] = 1
            for step, (high, low) in zip(reversed(self.steps), reversed(self.scatters), strict=True):
                own, on, off = weight[step.rows], values[step.high], values[step.low]
                high.add(weight, own * values[step.condition])
                low.add(weight, own * values[step.condition ^ 1])
                rise = np.where(on[::2] + off[::2] < 1, on[::2] - off[::2], off[1::2] - on[1::2])  # the smaller pair
                weight[step.condition] += ((own[::2] - own[1::2]) * rise).sum(axis=0)
            out[:, columns] = weight[2 : len(given) : 2] - weight[3 : len(given) : 2]
            chance[columns] = values[self.root]
        return chance, out

    def leaves(self, true: Sequence[ArrayLike], false: Sequence[ArrayLike]) -> tuple[Array, tuple[int, ...]]:
        """Lay out the rows of the constants and the variables, a column for each entry of the batch; and its shape."""
        shape = np.broadcast_shapes(*{np.shape(chance) for side in (true, false) for chance in side})
        given = np.empty((2 * self.count + 2, *shape))
        given[0], given[1] = 1, 0
        for row, pair in enumerate(zip(true, false, strict=True), 1):
            given[2 * row], given[2 * row + 1] = pair
        return given.reshape(len(given), -1), shape

    def batches(self, given: Array) -> Iterator[slice]:
        """Cut the columns into batches whose tables of values stay small."""
        return chunks(given.shape[1], max(_CELLS // self.rows, 4))

    def values(self, given: Array) -> Array:
        """Fill in the probability of every edge, from the bottom up."""
        values = np.empty((self.rows, given.shape[1]))
        values[: len(given)] = given
        charge(_ROW_WORK * values.size)
        for condition, rows, high, low in self.steps:
            on, off = values.take(high, axis=0), values.take(low, axis=0)
            on *= values[condition]
            off *= values[condition ^ 1]
            np.add(on, off, out=values[rows])
        return values

    @cached_property
    def scatters(self) -> list[tuple[Scatter, Scatter]]:
        """For each step, the way back down its high and its low edges."""
        return [(Scatter(step.high), Scatter(step.low)) for step in self.steps]

    def _append(self, table: Table, conditions: list[int]) -> int:
        """Add a module's nodes to the table of values, and return the edge of its root."""
        shift = self.rows - 2
        if (shift + 2 * len(table.level)) // 2 > MOST_NODES + self.count:
            raise too_large(self.name, "decision diagram")
        high, low = ((np.where(side < 2, side, side + shift)[:, None] ^ [0, 1]).ravel() for side in table[1:3])
        for level, start, stop in table.levels():
            rows = slice(self.rows + 2 * start, self.rows + 2 * stop)
            self.steps.append(Step(conditions[level], rows, high[2 * start : 2 * stop], low[2 * start : 2 * stop]))
        self.rows += len(high)
        self.parts.append(Part(table, conditions, table.root if table.root < 2 else table.root + shift))
        return self.parts[-1].edge


class Scatter:
    """Adds rows to given places of an array, where a place may be named many times."""

    def __init__(self, places: Array) -> None:
        self._order = np.argsort(places, kind="stable")
        self._places, self._starts = np.unique(places[self._order], return_index=True)

    def add(self, target: Array, rows: Array) -> None:
        """Add each of the `rows` to its place in `target`."""
        target[self._places] += np.add.reduceat(rows[self._order], self._starts, axis=0)


def build(
    module: Module, name: str, *, in_order: bool = False, most: int | None = None
) -> tuple[list[Table], list[int]]:
    """Return a module's tables, and the leaf of each level.

    Several orders are tried in a small space, then those that got furthest in a larger one. `in_order` keeps to that
    of the variables, and `most` lowers the limit on the nodes.
    """
    top, most = module.gates[module.top], MOST_NODES if most is None else most
    if len(module.gates) == 1 and len(top.terms) == len(module.leaves) and not top.bundle:
        if top.least * (len(top.terms) - top.least + 1) <= MOST_NODES:
            return [_vote(*top)], [abs(term) for term in top.terms]
    elif len(module.leaves) > MOST_ENTANGLED:
        fix = f"depend on each other through shared parts, above the limit of {MOST_ENTANGLED:,}; split the model"
        raise LimitError(name, f"{len(module.leaves):,} events", fix)
    else:
        progress = dict.fromkeys(map(cache, [lambda: sorted(module.leaves)] if in_order else module.orders()), 0.0)
        for capacity in (*(trial for trial in _TRIALS if trial < most), most):
            for place, order in enumerate(sorted(progress, key=lambda entrant: -progress[entrant])):
                try:
                    return decision_diagram(module, order(), capacity), order()
                except Overflow as overflow:
                    progress[order] = overflow.progress
                if capacity == most and (place or progress[order] < _NEARLY):
                    break
    raise too_large(name, "decision diagram")


def too_large(name: str, what: str) -> LimitError:
    """Word the refusal of a diagram that passes the limit."""
    fix = f"its {what} needs more than the limit of {MOST_NODES:,} nodes; analyse its main parts one by one"
    return LimitError(name, None, fix)


def _vote(least: int, terms: Sequence[int]) -> Table:
    """Write down the diagram of one gate of distinct terms: a node for each number of votes still wanted."""
    rows: list[tuple[int, int, int]] = []
    below = {0: 0}
    for level in reversed(range(len(terms))):
        here = {0: 0}
        for wanted in range(max(least - level, 1), min(least, len(terms) - level) + 1):
            on, off = below[wanted - 1], below.get(wanted, 1)
            rows.append((level, on, off) if terms[level] > 0 else (level, off, on))
            here[wanted] = 2 * len(rows)
        below = here
    levels, high, low = np.array(rows, dtype=np.intp).T
    return Table(levels, high, low, below[least])

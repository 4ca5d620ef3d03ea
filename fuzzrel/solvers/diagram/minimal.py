"""The minimal sets of true variables that make a formula true, held as a graph so that none need be listed."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array
from fuzzrel.solvers.diagram import diagram as diagrams
from fuzzrel.solvers.diagram.diagram import Diagram, Step
from fuzzrel.solvers.diagram.formula import FALSE, TRUE, Formula
from fuzzrel.solvers.diagram.library import Families, Overflow, Table

_MOST_BYTES = 2**29
_UNIT = 2**44  # a cost is −log p in whole units, so that equal sets tie exactly
_NEVER = 800 * _UNIT  # the cost of probability 0


class MinimalSets:
    """A family of sets as a zero-suppressed diagram, in which a module's own family stands for the module.

    Node 0 is the empty family, 1 holds the empty set, and the variables follow. Any other node holds the sets of
    its low edge, and each union of a set of its condition with a set of its high edge.
    """

    def __init__(self, diagram: Diagram) -> None:
        self.name, self.variables, self.nodes = diagram.name, diagram.count, diagram.count + 2
        self.steps: list[Step] = []
        idle = diagram.values(diagram.leaves([0] * diagram.count, [1] * diagram.count)[0])[:, 0] > 0
        self.root = 1
        if not idle[diagram.root]:
            try:
                self.root = self._build(diagram, idle)
            except Overflow:
                raise diagrams.too_large(self.name, "diagram of minimal cut sets") from None

    @cached_property
    def count(self) -> int:
        """The number of sets."""
        return int(self.total(np.full(self.variables, 1, dtype=object)))

    def count_by_size(self) -> dict[int, int]:
        """Count the sets of each size: the digits of the sum of base^(size − least size), in a base above any count."""
        if not self.count:
            return {}
        bits, ones = self.count.bit_length() + 1, np.ones(self.variables)
        least, most = (
            self._fold(ones, (empty, 0), pick, np.add)
            for empty, pick in ((math.inf, np.minimum), (-math.inf, np.maximum))
        )
        if np.maximum(most - least + 1, 0).sum() * bits > 8 * _MOST_BYTES:
            fix = "has cut sets of too many different orders to count each apart; count them all together"
            raise LimitError(self.name, None, fix)
        numbers = np.ones(self.nodes, dtype=object)
        numbers[0] = least[np.isinf(least)] = 0
        shift = bits * least.astype(int)
        for condition, rows, high, low in self.steps:
            with_it = np.maximum(shift[high] + shift[condition] - shift[rows], 0).astype(object)
            without = np.maximum(shift[low] - shift[rows], 0).astype(object)
            numbers[rows] = (numbers[high] * numbers[condition : condition + 1] << with_it) + (numbers[low] << without)
        digits = f"{numbers[self.root]:b}"[::-1]
        counts = (int(digits[start : start + bits][::-1], 2) for start in range(0, len(digits), bits))
        return {size: count for size, count in enumerate(counts, int(least[self.root])) if count}

    def total(self, weights: Array) -> Any:
        """Sum over the sets the product of their members' weights, which run along the first axis."""
        return self._fold(weights, (0, 1), np.add, np.multiply)[self.root]

    def likeliest_first(self, chances: Sequence[float], largest: float = math.inf) -> Iterator[tuple[int, ...]]:
        """Yield the sets of at most `largest` variables, by falling product of their `chances`."""
        costs = [round(-math.log(chance) * _UNIT) if chance > 0 else _NEVER for chance in chances]
        cost, size = (
            self._fold(np.array(weights, dtype=object), (math.inf, 0), np.minimum, np.add).tolist()
            for weights in (costs, [1] * self.variables)
        )
        branches: list[Any] = [None] * (self.variables + 2)
        for step in self.steps:
            branches += zip(itertools.repeat(step.condition), step.high.tolist(), step.low.tolist())
        newest_first = itertools.count(-1, -1)
        # An entry is the best that a partial set can still become, its members, and a linked list of nodes to visit.
        heap: list[Any] = [(cost[self.root], 0, size[self.root], (), (self.root, None))] if self.count else []
        while heap:
            bound, _, fewest, members, pending = heapq.heappop(heap)
            while pending and fewest <= largest:
                node, pending = pending
                if branches[node] is None:
                    members += (node - 2,) * (node > 1)
                    continue
                condition, high, low = branches[node]
                fewest -= size[node]
                best = cost[condition] + cost[high], size[condition] + size[high], (condition, (high, pending))
                other = cost[low], size[low], (low, pending)
                if other[0] < best[0]:
                    best, other = other, best
                if other[0] < math.inf and fewest + other[1] <= largest:
                    entry = bound - best[0] + other[0], next(newest_first), fewest + other[1], members, other[2]
                    heapq.heappush(heap, entry)
                fewest, pending = fewest + best[1], best[2]
            if fewest <= largest:
                yield members

    def holding(self, variable: int) -> Diagram:
        """Return the diagram of the event that all members are true in some set that holds this variable."""
        formula = Formula(self.variables)
        every = [FALSE, TRUE, *formula.variables]
        some = [FALSE] * len(every)
        some[variable + 2] = every[variable + 2]
        for step in self.steps:
            whole, part = every[step.condition], some[step.condition]
            for high, low in zip(step.high.tolist(), step.low.tolist(), strict=True):
                every.append(formula.any_of([formula.all_of([whole, every[high]]), every[low]]))
                ways = formula.all_of([part, every[high]]), formula.all_of([whole, some[high]]), some[low]
                some.append(formula.any_of(ways))
        return Diagram(formula, some[self.root], name=self.name)

    def _fold(self, weights: Array, constants: tuple[Any, Any], either: np.ufunc, both: np.ufunc) -> Array:
        values = np.empty((self.nodes, *weights.shape[1:]), dtype=weights.dtype)
        values[0], values[1] = constants
        values[2 : self.variables + 2] = weights
        for condition, rows, high, low in self.steps:
            values[rows] = either(both(values[high], values[condition : condition + 1]), values[low])
        return values

    def _build(self, diagram: Diagram, idle: Array) -> int:
        """Join the modules' families. Each is taken in the polarity that is false while no variable is true."""
        rising = all(-1 not in signs for signs in diagram.polarities)
        families = {0: 0, **{variable + 1: variable + 2 for variable in range(diagram.count)}}
        levels = max((len(part.conditions) for part in diagram.parts), default=1)
        workshop = Families(levels, min(diagrams.MOST_NODES, diagram.rows * (levels + 1000)))
        known: dict[Any, Table] = {}  # a large tree has thousands of small modules of a few shapes
        for table, conditions, edge in diagram.parts:
            table = table._replace(root=table.root ^ int(idle[edge]))
            shape = (*(array.tobytes() for array in (table.level, table.high, table.low, idle[conditions])), table.root)
            if shape not in known:
                known[shape] = workshop.minimal(table, idle[conditions].tolist(), rising=rising)
            family = known[shape]
            shift = self.nodes - 2
            high, low = (np.where(side < 2, side, side + shift) for side in (family.high, family.low))
            for level, start, stop in family.levels():
                rows = slice(self.nodes + start, self.nodes + stop)
                self.steps.append(Step(families[conditions[level] // 2], rows, high[start:stop], low[start:stop]))
            self.nodes += len(high)
            families[edge // 2] = family.root if family.root < 2 else family.root + shift
        return families[diagram.root // 2]

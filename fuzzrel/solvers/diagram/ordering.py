"""Orders of a module's variables, on which the size of its diagram depends more than on anything else.

None suits every formula, so several are offered: depth-first walks that differ in the term of a gate that they visit
next, the most influential leaves first, and leaves drawn towards the gates that use them.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable, Container
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.solvers.diagram.formula import Formula

_WIDEST = 300  # the terms of a wider gate are ranked once, not again after each visit
_WEIGHINGS = 2_000_000  # terms visited in all, beyond which several leaves are placed after each weighing
_PULLS = 30


class Module:
    """A gate that is independent of the rest, down to its leaves: variables and the modules inside it."""

    def __init__(self, formula: Formula, top: int, others: Container[int]) -> None:
        self.top = top
        self.gates = {top: formula.gates[top]}
        self.uses: Counter[int] = Counter()
        waiting = [top]
        while waiting:
            for node in map(abs, self.gates[waiting.pop()].terms):
                self.uses[node] += 1
                if node in formula.gates and node not in others and node not in self.gates:
                    self.gates[node] = formula.gates[node]
                    waiting.append(node)
        self.gates = dict(sorted(self.gates.items()))
        self.leaves = [node for node in self.uses if node not in self.gates]

    def orders(self) -> list[Callable[[], list[int]]]:
        """Return ways to order the leaves from the root down, the most promising first."""
        support = {leaf: 1 << place for place, leaf in enumerate(self.leaves)}
        for node, gate in self.gates.items():
            support[node] = 0
            for term in gate.terms:
                support[node] |= support[abs(term)]
        size = {node: bits.bit_count() for node, bits in support.items()}

        def fewest_new(node: int, placed: int) -> Any:
            return (support[node] & ~placed).bit_count(), -self.uses[node]

        def most_shared(node: int, placed: int) -> Any:
            return -self.uses[node], -size[node]

        def most_placed(node: int, placed: int) -> Any:
            shared_leaf = node not in self.gates and self.uses[node] > 1
            return shared_leaf, (support[node] & ~placed).bit_count() / size[node], -size[node]

        first, *others = (partial(self._walk, rank, support) for rank in (fewest_new, most_placed, most_shared))
        return [
            first,
            self._heaviest_first,
            lambda: self._drawn_together(first()),
            *others,
            partial(sorted, self.leaves),
        ]

    def _heaviest_first(self) -> list[int]:
        """Share a weight of 1 evenly down the gates, take out the leaf that gets most, and repeat."""
        terms = {node: [abs(term) for term in gate.terms] for node, gate in self.gates.items()}
        step = math.ceil(len(self.leaves) * self.uses.total() / _WEIGHINGS)
        order: list[int] = []
        left = dict.fromkeys(self.leaves)
        while left:
            weight = dict.fromkeys([*terms, *left], 0.0) | {self.top: 1.0}
            for node in reversed(terms):
                share = weight[node] / len(terms[node])
                for inner in terms[node]:
                    weight[inner] += share
            for leaf in heapq.nlargest(step, left, key=weight.__getitem__):
                order.append(leaf)
                del left[leaf]
            before, terms = terms, {}
            for node, inners in before.items():
                if kept := [inner for inner in inners if inner in left or inner in terms]:
                    terms[node] = kept
        return order

    def _drawn_together(self, order: list[int]) -> list[int]:
        """Move each node again and again to the mean centre of its groups. A gate with its terms is a group."""
        place: dict[int, float] = {leaf: index for index, leaf in enumerate(order)}
        for node, gate in self.gates.items():
            place[node] = sum(place[abs(term)] for term in gate.terms) / len(gate.terms)
        number, places = {node: index for index, node in enumerate(place)}, np.array(list(place.values()))
        groups = enumerate((node, *gate.terms) for node, gate in self.gates.items())
        group, member = np.array([(index, number[abs(term)]) for index, terms in groups for term in terms]).T
        for _ in range(_PULLS):
            centres = np.bincount(group, places[member]) / np.bincount(group)
            pulled = np.bincount(member, centres[group]) / np.bincount(member)
            places = pulled.argsort(kind="stable").argsort()
        return sorted(order, key=lambda leaf: places[number[leaf]])

    def _walk(self, rank: Callable[[int, int], Any], support: dict[int, int]) -> list[int]:
        order: list[int] = []
        seen, placed, path = set(), 0, [[self.top]]

        def key(node: int) -> Any:
            return rank(node, placed)

        while path:
            choices = path[-1]
            if not choices:
                path.pop()
                continue
            if len(choices) <= _WIDEST:
                choices.sort(key=key, reverse=True)
            if (node := choices.pop()) in seen:
                continue
            seen.add(node)
            if node in self.gates:
                fresh = [abs(term) for term in reversed(self.gates[node].terms) if abs(term) not in seen]
                path.append(sorted(fresh, key=key, reverse=True) if len(fresh) > _WIDEST else fresh)
            else:
                order.append(node)
                placed |= support[node]
        return order

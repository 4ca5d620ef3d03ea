"""Boolean formulas as a graph in which equal parts are stored once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array, stack

FALSE, TRUE = -1, 1


class Vote(NamedTuple):
    """A gate that is true when at least `least` of its `terms` are."""

    least: int
    terms: tuple[int, ...]

    @property
    def conjunction(self) -> bool:
        """Whether all terms are needed."""
        return self.least == len(self.terms)

    @property
    def bundle(self) -> bool:
        """Whether it is no gate, and only holds several formulas together."""
        return not self.least


class Formula:
    """Formulas over `count` variables.

    A formula is handled as a term: a whole number whose sign is its polarity, so `-term` is its negation.
    An OR is stored as a negated AND of negations, which leaves one kind of gate to reason about.
    A gate's number is higher than those of its terms.

    >>> formula = Formula(3)
    >>> a, b, c = formula.variables
    >>> formula.any_of([a, b]) == -formula.all_of([-b, -a, TRUE])
    True
    """

    def __init__(self, count: int) -> None:
        self.variables = range(2, count + 2)
        self.gates: dict[int, Vote] = {}
        self._numbers: dict[Vote, int] = {}

    def all_of(self, terms: Iterable[int]) -> int:
        """Return the AND of the terms."""
        distinct = dict.fromkeys(terms)
        distinct.pop(TRUE, None)
        if FALSE in distinct or any(-term in distinct for term in distinct):
            return FALSE
        if len(distinct) < 2:
            return next(iter(distinct), TRUE)
        return self._gate(Vote(len(distinct), tuple(distinct)))

    def any_of(self, terms: Iterable[int]) -> int:
        """Return the OR of the terms."""
        return -self.all_of([-term for term in terms])

    def at_least(self, least: int, terms: Sequence[int]) -> int:
        """Return the formula that `least` or more of the terms are true. A repeated term counts each time."""
        least -= terms.count(TRUE)
        terms = [term for term in terms if abs(term) != TRUE]
        if not 0 < least <= len(terms):
            return TRUE if least <= 0 else FALSE
        if least == 1:
            return self.any_of(terms)
        return self.all_of(terms) if least == len(terms) else self._gate(Vote(least, tuple(terms)))

    def odd(self, terms: Iterable[int]) -> int:
        """Return the formula that an odd number of the terms are true."""
        parity = FALSE
        for term in terms:
            parity = self.any_of([self.all_of([parity, -term]), self.all_of([-parity, term])])
        return parity

    def bundle(self, terms: Iterable[int]) -> int:
        """Return a node that holds several formulas, in order, so that they can be rewritten and built as one."""
        number = self.variables.stop + len(self.gates)
        self.gates[number] = Vote(0, tuple(terms))
        return number

    def like(self, gate: Vote, terms: Sequence[int]) -> int:
        """Return a gate of the same kind over other terms."""
        if gate.bundle:
            return self.bundle(terms)
        return self.all_of(terms) if gate.conjunction else self.at_least(gate.least, terms)

    def copy_of(self, other: Formula, top: int, variables: Mapping[int, int]) -> int:
        """Add a term of another formula, with terms of this one for its variables. Any that is left out is false."""
        new = {TRUE: TRUE, **variables}

        def moved(term: int) -> int:
            return new.get(term, FALSE) if term > 0 else -new.get(-term, FALSE)

        for node in other.below(top):
            gate = other.gates[node]
            new[node] = self.like(gate, [moved(term) for term in gate.terms])
        return moved(top)

    def below(self, top: int) -> list[int]:
        """List the gates that `top` is made of, each after its terms."""
        reached, waiting = set(), [abs(top)]
        while waiting:
            node = waiting.pop()
            if node in self.gates and node not in reached:
                reached.add(node)
                waiting.extend(map(abs, self.gates[node].terms))
        return sorted(reached)

    def polarities(self, top: int) -> list[set[int]]:
        """Give for each variable the signs with which it reaches `top`: {1} proves that `top` rises with it."""
        reached, waiting = {top}, [top]
        while waiting:
            term = waiting.pop()
            if gate := self.gates.get(abs(term)):
                fresh = set(gate.terms if term > 0 else (-inner for inner in gate.terms)) - reached
                reached |= fresh
                waiting.extend(fresh)
        return [{sign for sign in (1, -1) if sign * variable in reached} for variable in self.variables]

    def onset(self, top: int, times: Sequence[Array]) -> Array:
        """Return when `top` turns true, if each variable does at its time. `top` must rise with every variable."""
        known: dict[int, Any] = {TRUE: 0.0, FALSE: np.inf, **dict(zip(self.variables, times, strict=True))}
        for node in self.below(top):
            least, terms = self.gates[node]
            if not all(term in known for term in terms):  # it is the gate's negation that rises
                node, least, terms = -node, len(terms) - least + 1, tuple(-term for term in terms)
            inner = [known[term] for term in terms]
            if least in (1, len(terms)):
                known[node] = reduce(np.minimum if least == 1 else np.maximum, inner)
            else:
                known[node] = np.partition(stack(inner), least - 1)[..., least - 1]
        return np.asarray(known[top])

    def _gate(self, gate: Vote) -> int:
        number = self._numbers.setdefault(
            Vote(gate.least, tuple(sorted(gate.terms))), self.variables.stop + len(self.gates)
        )
        self.gates.setdefault(number, gate)  # keeps the order in which the terms were written, a hint for the diagram
        return number

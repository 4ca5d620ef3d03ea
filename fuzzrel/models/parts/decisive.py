"""The chance that a change of some events decides an outcome, over boxes, as the probability of a formula of its own.

That chance is a difference, P₁ − P₀. Two ranges that are subtracted keep the width of both, and their slopes lose
their signs. The formula "true after the change, and false before it" needs no subtraction.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.derivatives import ONE
from fuzzrel.propagation.jets import Jet, as_jet, compose, count
from fuzzrel.solvers.diagram import TRUE, Diagram, Formula
from fuzzrel.solvers.diagram.ranges import enclose
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import multiply

Held: TypeAlias = tuple[tuple[int, bool], ...]
"""Variables by their places, each with the truth at which it is held."""

MOST_VARIABLES = 150
_MOST_GATES = 5000  # in the formulas of all variables together
_MOST_ROWS = 100_000  # variables × rows of the outcome's diagram, which is about the size of all those derived from it
_SLOPE_WORK = 10  # interval products for each variable in each box
_ROW_WORK, _STEP_CALLS = 20, 15  # interval products for a row of a diagram, and calls for one of its levels


class Turn(NamedTuple):
    """That a change decides an outcome: it decides its own ways to it, and none of the independent `others` is open."""

    own: Diagram
    others: Diagram | None
    """The outcome, which is those others while the variables at the `places` are false."""
    places: Sequence[int]


class Outcome:
    """A `term` of a `formula`, with the diagrams that are derived from it. Each is built when first needed."""

    def __init__(self, name: str, formula: Formula, term: int) -> None:
        self.name, self.formula, self.term = name, formula, term
        self._turns: dict[tuple[Held, Held], Turn] = {}

    @cached_property
    def diagram(self) -> Diagram:
        """The diagram of the term itself."""
        own = Formula(len(self.formula.variables))
        return Diagram(own, self._copy(own, self.term, ()), name=self.name)

    @cached_property
    def small(self) -> bool:
        """Whether a diagram for each of its variables is affordable."""
        if (variables := len(self.formula.variables)) > MOST_VARIABLES:
            return False
        gates = sum(
            len(places) * len(self.formula.below(self.formula.all_of(own))) for places, own in self._alternatives
        )
        return gates <= _MOST_GATES and variables * self.diagram.rows <= _MOST_ROWS

    def turning(self, before: Held, after: Held) -> Turn:
        """Return the event that the term is false with some variables held as `before`, and true as `after`."""
        if (before, after) not in self._turns:
            held = {place for place, _ in before}
            near = [(places, terms) for places, terms in self._alternatives if places & held]
            own = Formula(len(self.formula.variables))
            term = self.formula.any_of(-term for _, terms in near for term in terms)
            turns = own.all_of([-self._copy(own, term, before), self._copy(own, term, after)])
            others = self.diagram if len(near) < len(self._alternatives) else None
            places = sorted(place for places, _ in near for place in places)
            self._turns[before, after] = Turn(Diagram(own, turns, name=self.name), others, places)
        return self._turns[before, after]

    @cached_property
    def factors(self) -> list[tuple[set[int], Outcome]]:
        """The independent outcomes of which this is the conjunction, each after the places of its variables."""
        if len(groups := self._apart(self.term)) == 1:
            return [(groups[0][0], self)]
        return [(places, Outcome(self.name, self.formula, self.formula.all_of(terms))) for places, terms in groups]

    @cached_property
    def _alternatives(self) -> list[tuple[set[int], list[int]]]:
        """The independent ways to the outcome, negated; or all as one, unless each needs some variable to be true."""
        if Formula(0).copy_of(self.formula, self.term, {}) == TRUE:
            return [(set(range(len(self.formula.variables))), [-self.term])]
        return self._apart(-self.term)

    def _apart(self, conjunction: int) -> list[tuple[set[int], list[int]]]:
        """Group the terms of a conjunction so that no two groups share a variable."""
        groups: list[tuple[set[int], list[int]]] = []
        for term in self._conjuncts(conjunction):
            places = self._places(term)
            linked = [group for group in groups if group[0] & places]
            groups = [group for group in groups if not group[0] & places]
            terms = [other for _, others in linked for other in others]
            groups.append((places.union(*(own for own, _ in linked)), [*terms, term]))
        return groups

    def _conjuncts(self, term: int) -> Iterator[int]:
        waiting, seen = [term], {term}
        while waiting:
            gate = self.formula.gates.get(term := waiting.pop())
            if gate and gate.conjunction:
                waiting += [inner for inner in gate.terms if inner not in seen]
                seen.update(gate.terms)
            else:
                yield term

    def _places(self, term: int) -> set[int]:
        formula = self.formula
        nodes = {abs(term), *(abs(inner) for node in formula.below(term) for inner in formula.gates[node].terms)}
        return {formula.variables.index(node) for node in nodes if node in formula.variables}

    def _copy(self, own: Formula, term: int, held: Held) -> int:
        terms = dict(zip(self.formula.variables, own.variables, strict=True))
        terms |= {self.formula.variables[place]: TRUE if truth else -TRUE for place, truth in held}
        return own.copy_of(self.formula, term, terms)


class Chances:
    """The probabilities that variables are `true` and `false`, over a batch of boxes."""

    def __init__(self, true: Sequence[Any], false: Sequence[Any]) -> None:
        self._true = true
        jets = [as_jet(chance) for pair in zip((1, *true), (0, *false), strict=True) for chance in pair]
        self.shape = np.broadcast_shapes(*{jet.shape for jet in jets})
        self._leaves = np.empty((*self.shape, 2, len(jets)))
        for row, jet in enumerate(jets):
            self._leaves[..., 0, row], self._leaves[..., 1, row] = jet.ends

    def of_turns(self, turn: Callable[[int], Turn | None], case: Array) -> Jet:
        """Return the jet of a probability: in each box that of the `turn` of its `case`, or 0 for none."""
        return self._jet(*self._of_turns({n: own for n in np.unique(case).tolist() if (own := turn(n))}, case))

    def weighted(self, terms: Sequence[tuple[Any, Turn]]) -> Jet:
        """Return the jet of a sum of weights, each times the probability of its turn."""
        if not terms:
            return as_jet(0.0)
        jets = [as_jet(weight) for weight, _ in terms]
        shape = np.broadcast_shapes(self.shape, *{jet.shape for jet in jets})
        weights = Cut(*(np.array([np.broadcast_to(jet.ends[end], shape) for jet in jets]) for end in (0, 1)))
        ends, slopes = self._of_turns(dict(enumerate(turn for _, turn in terms)), leading(len(terms), shape))
        total = Cut(*(end.sum(axis=0) for end in multiply(weights, ends)))
        by_chances = self._jet(total, Cut(*(end.sum(axis=1) for end in multiply(weights, slopes))))
        return compose(total, [(by_chances, ONE), *zip(jets, map(Cut, *ends), strict=True)])

    def given(self, held: Callable[[int], tuple[Diagram, Sequence[int]] | None], case: Array, state: bool) -> Jet:
        """Return the jet of the probability of each case's diagram, with the variables at some places in a `state`."""
        cases = {number: own for number in np.unique(case).tolist() if (own := held(number))}
        return self._jet(*self._of(cases, case, truth=True, state=state))

    def _jet(self, ends: Cut, slopes: Cut) -> Jet:
        """Apply the chain rule to the `slopes` by each variable, which lie along a first axis."""
        pairs = zip(self._true, map(Cut, *slopes), strict=True)
        return compose(ends, ((chance, slope) for chance, slope in pairs if slope.lower.any() or slope.upper.any()))

    def _of_turns(self, turns: Mapping[int, Turn], case: Array) -> tuple[Cut, Cut]:
        ends, slopes = self._of({number: (own.own, ()) for number, own in turns.items()}, case, truth=True)
        if not (others := {number: (own.others, own.places) for number, own in turns.items() if own.others}):
            return ends, slopes
        shut, by_others = self._of(others, case, truth=False)
        return multiply(ends, shut), Cut(*np.add(multiply(slopes, shut), multiply(ends, by_others)))

    def _of(
        self, given: Mapping[int, tuple[Diagram, Sequence[int]]], case: Array, *, truth: bool, state: bool = False
    ) -> tuple[Cut, Cut]:
        """Enclose the probability that each case's diagram has this truth. A case without one counts as false."""
        shape = np.broadcast_shapes(self.shape, case.shape)
        cases = np.broadcast_to(case, shape).ravel()
        leaves = np.moveaxis(np.broadcast_to(self._leaves, (*shape, *self._leaves.shape[-2:])), (-2, -1), (0, 1))
        leaves, held = leaves.copy().reshape(2, -1, len(cases)), np.zeros((len(self._true), len(cases)), dtype=bool)
        boxes: dict[Diagram, Array] = {}
        for number, (diagram, places) in given.items():
            boxes[diagram] = boxes.get(diagram, False) | (cases == number)
            held[list(places)] |= cases == number
        leaves[:, 2::2][:, held], leaves[:, 3::2][:, held] = state, not state
        ends, slopes = np.full((2, len(cases)), float(not truth)), np.zeros((2, *held.shape))
        for diagram, chosen in boxes.items():
            both, slopes[..., chosen] = enclose(diagram, *leaves[..., chosen], tight=True)
            ends[:, chosen] = both[:, int(not truth)]
            count(_ROW_WORK * diagram.rows * int(chosen.sum()), _STEP_CALLS * (1 + len(diagram.steps)))
        slopes[:, held] = 0
        count(_SLOPE_WORK * held.size, _STEP_CALLS)
        return Cut(*ends.reshape(2, *shape)), Cut(*(slopes if truth else -slopes[::-1]).reshape(2, len(held), *shape))


def leading(count: int, *shapes: tuple[int, ...]) -> Array:
    """Number so many cases along an axis that comes before those of all the `shapes`."""
    return np.arange(count).reshape(-1, *(1,) * max(map(len, shapes)))

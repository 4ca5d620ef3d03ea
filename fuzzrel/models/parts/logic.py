"""The Boolean layer under block diagrams, fault trees and event trees: failure as a formula of independent events."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.averages import (
    calendars_of,
)
from fuzzrel.models.core.chain_rule import Link, through_parts
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.points import in_batches
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.decisive import Chances, Outcome
from fuzzrel.models.parts.enclosure import differences, probabilities
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, Direction
from fuzzrel.propagation.inputs import Computed, Input, Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.solvers.diagram import TRUE, Diagram, Formula, MinimalSets
from fuzzrel.solvers.diagram.shared import shared_diagrams
from fuzzrel.solvers.diagram.walks import true_polarities

_CELLS = 2**22  # probabilities of events held at once
_MANY_PARAMETERS = 64  # of laws, from which differences within each law cost less than those of the whole
_MOST_WALKED = 2000  # rows of a diagram in which the direction of each event is found exactly


class Events:
    """A quantity that is linear in the probabilities of independent events: the failures of the two-state `laws`.

    `signs` holds for each event 1 if it may raise the quantity, and -1 if it may lower it.
    """

    _gates = 0

    def __init__(self, name: str, names: Sequence[str], laws: Sequence[Lifetime], signs: Sequence[set[int]]) -> None:
        self.name, self.names, self.laws, self.signs = name, names, laws, signs
        self.coherent = all(-1 not in own for own in signs)
        self.timeless = all(law.timeless for law in laws)

    @cached_property
    def knowledge(self) -> Knowledge:
        """How the probability moves with each input. It is linear in an event that is used both plain and negated."""
        return self.through(self.directions)

    @property
    def directions(self) -> list[Direction]:
        """How the quantity moves with the probability of each event."""
        return [EITHER if len(signs) > 1 else FALLING if -1 in signs else RISING for signs in self.signs]

    @cached_property
    def calendars(self) -> Mapping[Part, int]:
        """The parts in it that keep to a calendar."""
        return calendars_of((law, 1) for law in self.laws)

    def through(self, directions: Sequence[Direction]) -> Knowledge:
        """Turn the directions of a quantity in the events' probabilities into what is known of its inputs."""
        return Knowledge.joined(
            (-direction, law.knowledge) for direction, law in zip(directions, self.laws, strict=True)
        )

    def chances_at(self, at: Point, t: Any, *, restored: bool = True) -> tuple[list[Any], list[Any]]:
        """Return the probability that each event is present, and that it is absent; with restoration, or without."""
        own = {law: law.states_at(at, t) if restored else law.tails_at(at, t) for law in dict.fromkeys(self.laws)}
        return [own[law][1] for law in self.laws], [own[law][0] for law in self.laws]

    def slopes(self, at: Point, present: Sequence[Any], absent: Sequence[Any]) -> Array:
        """Return the derivative by the probability of each event, along a first axis."""
        raise NotImplementedError

    def gradient(self, at: Point, wanted: Collection[Input], time: Any = 0.0) -> dict[Input, Array]:
        """Return the derivatives by the `wanted` probabilities of events, and by the laws' inputs if they are many."""
        indirect = {use for law in self.laws if not law.plain_probability for use in law.knowledge.inputs}
        direct = {use for use in wanted if use not in indirect}
        if len(wanted) - len(direct) >= _MANY_PARAMETERS and not at.phases:
            return self._through_laws(at, wanted, time)
        slopes: dict[Input, Array] = {}
        if direct:
            for law, slope in zip(self.laws, self.slopes(at, *self.chances_at(at, time)), strict=True):
                if (use := law.plain_probability) and use in direct:
                    slopes[use] = slopes.get(use, 0) + slope
        return slopes

    def _through_laws(self, at: Point, wanted: Collection[Input], time: Any) -> dict[Input, Array]:
        def present(law: Lifetime, at: Point) -> list[Array]:
            return [law.states_at(at, time)[1]]

        left_out = {use.source for use in wanted if use.abrupt} | self._factor_variables
        pairs = zip(self.laws, self.slopes(at, *self.chances_at(at, time)), strict=True)
        links = (Link(law.knowledge.inputs, partial(present, law), [slope]) for law, slope in pairs)
        return through_parts(at, [use for use in wanted if use.source not in left_out], links)

    @property
    def _factor_variables(self) -> set[Any]:
        """The variables that move the quantity otherwise than through an event."""
        return set()

    def in_parts(self, function: Callable[..., Any], at: Point, *axes: Any, lead: tuple[int, ...] = ()) -> Any:
        """Call `function(at, *axes)`, on parts of the batch if it is too large."""
        arrays, size = [*at.values.values(), *axes], _CELLS // max(len(self.laws) + self._gates, 1)
        shape = np.broadcast_shapes(*{getattr(array, "shape", ()) for array in arrays})
        if math.prod(shape) <= size or at.phases or any(isinstance(array, Jet) for array in arrays):
            return function(at, *axes)

        def filled(at: Point, *axes: Array) -> Array:
            return np.reshape(function(at, *axes), (*lead, -1))

        return in_batches(filled, at, self.knowledge.inputs, *axes, size=size, lead=lead)


class Logic(Events):
    """The probability of a `term` of a `formula` whose variables are the events. `diagram` is its own, if known."""

    def __init__(
        self,
        name: str,
        names: Sequence[str],
        laws: Sequence[Lifetime],
        formula: Formula,
        term: int,
        diagram: Diagram | None = None,
    ) -> None:
        super().__init__(name, names, laws, formula.polarities(term) if diagram is None else diagram.polarities)
        self.formula, self.term, self._gates = formula, term, len(formula.gates)
        self._refusal: LimitError | None = None
        if diagram is not None:
            self.diagram = diagram

    @cached_property
    def diagram(self) -> Diagram:
        """The decision diagram, built when it is first needed."""
        if self._refusal is None:
            try:
                return Diagram(self.formula, self.term, name=self.name)
            except LimitError as error:
                self._refusal = error.with_traceback(None)  # it took long to find, and would again
        raise self._refusal

    @property
    def fits(self) -> bool:
        """Whether its diagram stays within the limits. Asking builds it."""
        try:
            return self.diagram is not None
        except LimitError:
            return False

    @cached_property
    def minimal_sets(self) -> MinimalSets:
        """The minimal cut sets."""
        return MinimalSets(self.diagram)

    @cached_property
    def outcome(self) -> Outcome:
        """The term, with the diagrams by which the effect of each event is enclosed."""
        own = Formula(len(self.laws))  # it gets further gates
        term = own.copy_of(self.formula, self.term, dict(zip(self.formula.variables, own.variables, strict=True)))
        outcome = Outcome(self.name, own, term)
        outcome.diagram = self.diagram
        return outcome

    def slopes(self, at: Point, present: Sequence[Any], absent: Sequence[Any]) -> Array:
        return self.diagram.gradient(present, absent)

    def states_at(self, at: Point, t: Any, *, restored: bool = True) -> tuple[Any, Any]:
        """Return the probabilities that the term is false, and that it is true."""

        def both(at: Point, t: Any) -> tuple[Any, Any]:
            return probabilities(self.diagram, *self.chances_at(at, t, restored=restored))

        present, absent = self.in_parts(both, at, 0.0 if self.timeless else t, lead=(2,))
        return absent, present

    def present_at(self, at: Point, t: Any) -> Any:
        """Return the probability that the term is true."""
        return self.states_at(at, t)[1]

    def frequency_at(self, at: Point, t: Array) -> Any:
        """Return how often the term turns true: the sum of how often each event begins while it is decisive."""
        if not self.coherent:
            raise ModelError(self.name, None, "has negation, so a repair can cause it too; simulate its failures")
        present, absent = self.chances_at(at, t)
        flows = {law: law.flows_at(at, t).get((1, 0), 0.0) for law in dict.fromkeys(self.laws)}
        if any(isinstance(chance, Jet) for chance in present) and self.outcome.small:
            begin = [n for n, law in enumerate(self.laws) if np.any(as_jet(flows[law]).high != 0)]
            terms = [(flows[self.laws[n]], self.outcome.turning(((n, False),), ((n, True),))) for n in begin]
            return Chances(present, absent).weighted(terms)
        slopes = differences(self.diagram, present, absent)
        return sum((slope * flows[law] for slope, law in zip(slopes, self.laws, strict=True)), np.zeros(()))

    def holds(self, events: Sequence[Array]) -> Array:
        """Return the truth of the term from that of each event."""
        known: dict[int, Any] = {TRUE: np.True_, **dict(zip(self.formula.variables, events, strict=True))}

        def truth(term: int) -> Array:
            return known[term] if term > 0 else ~known[-term]

        for node in self.formula.below(self.term):
            gate = self.formula.gates[node]
            terms = map(truth, gate.terms)
            known[node] = reduce(np.logical_and, terms) if gate.conjunction else sum(terms) >= gate.least
        return truth(self.term)

    def rare_event_at(self, at: Point, t: Any) -> Array:
        """Return the sum of the probabilities of the minimal cut sets, capped at 1."""

        def total(at: Point, t: Array) -> Array:
            given, shape = self.diagram.leaves(*self.chances_at(at, t))
            parts = chunks(given.shape[1], _CELLS // self.minimal_sets.nodes)
            return np.concatenate([self.minimal_sets.total(given[2::2, part]) for part in parts]).reshape(shape)

        return np.minimum(self.in_parts(total, at, t), 1)


def logics_of(
    name: str, names: Sequence[str], laws: Sequence[Lifetime], formula: Formula, terms: Sequence[int], *, in_order: bool
) -> list[Logic]:
    """Return several terms from one decision diagram, each over those events alone that can decide it."""
    found = []
    for term, (diagram, kept) in zip(terms, shared_diagrams(formula, terms, name=name, in_order=in_order), strict=True):
        own = Formula(len(kept))
        term = own.copy_of(formula, term, dict(zip(kept, own.variables, strict=True)))
        small = in_order or diagram.rows <= _MOST_WALKED
        diagram.polarities = true_polarities(diagram) if small else own.polarities(term)
        places = [formula.variables.index(variable) for variable in kept]
        found.append(Logic(name, [names[n] for n in places], [laws[n] for n in places], own, term, diagram))
    return found


def same_law(first: Lifetime, second: Lifetime) -> bool:
    """Tell whether two laws, given to events of one name, say the same."""
    if first is second:
        return True
    if not (first.plain_probability and second.plain_probability) and first._form() != second._form():
        return False
    return _values(first) == _values(second)


def _values(law: Lifetime) -> list[Any]:
    """List what a law's inputs stand for: a parameter, a result, or else a bare value."""
    return [
        use.support if use.crisp else use.source if isinstance(use.given, Computed) else use.given
        for use in law.knowledge.inputs
    ]


def numbered(names: Sequence[str]) -> list[str]:
    """Tell copies and namesakes apart, as "pump #1" and "pump #2"."""
    total, seen, found = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(f"{name} #{seen[name]}" if total[name] > 1 else name)
    return found

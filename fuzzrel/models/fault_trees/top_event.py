"""A tree's top event as a Boolean function of independent events, and its probability for a batch."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.models.core.points import in_batches
from fuzzrel.models.fault_trees.common_cause import CommonCause
from fuzzrel.models.fault_trees.gates import Gate, bottom_up, term_of
from fuzzrel.models.fault_trees.laws import Law, plain_probability
from fuzzrel.models.parts.enclosure import probabilities
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.solvers.diagram import FALSE, TRUE, Diagram, Formula, MinimalSets
from fuzzrel.solvers.quadrature import integrate
from fuzzrel.uncertainty.cuts import Cut

_CELLS = 2**22  # probabilities of events held at once
_PANELS = np.linspace(0, 1, 8) ** 1.1  # of no regular spacing, which a test interval could match


class TopEvent:
    """The gate `top` over the independent events below it, common causes expanded and house events built in."""

    def __init__(
        self, top: str, gates: Mapping[str, Gate], events: Mapping[str, Law | bool], groups: Sequence[CommonCause]
    ) -> None:
        self.name, reached = top, dict.fromkeys(bottom_up(gates, [top]))
        causes: list[tuple[str, tuple[str, ...], Law]]
        causes = [(name, (name,), law) for name, law in events.items() if not isinstance(law, bool)]
        causes += [cause for group in groups for cause in group.events()]
        causes = [cause for cause in causes if any(member in reached for member in cause[1])]
        self.names, self.laws = [name for name, _, _ in causes], [law for _, _, law in causes]
        self.formula = Formula(len(causes))
        ways = defaultdict(list)
        for variable, (_, members, _) in zip(self.formula.variables, causes, strict=True):
            for member in members:
                ways[member].append(variable)
        self.members = list(ways)
        terms = {name: TRUE if state else FALSE for name, state in events.items() if isinstance(state, bool)}
        terms |= {name: self.formula.any_of(variables) for name, variables in ways.items()}
        for name in reached:
            if name in gates:
                terms[name] = term_of(gates[name], self.formula, terms)
        self.term = terms[top]
        self.signs = self.formula.polarities(self.term)
        self.coherent = all(-1 not in signs for signs in self.signs)
        self.timeless = all(law._timeless for law in self.laws)
        self.simplexes = dict.fromkeys(simplex for law in self.laws for simplex in law.simplexes)
        self.assumes = frozenset(use for law in self.laws for use in law.assumes)

    @cached_property
    def diagram(self) -> Diagram:
        """The decision diagram, built when it is first needed."""
        return Diagram(self.formula, self.term, name=self.name)

    @cached_property
    def minimal_sets(self) -> MinimalSets:
        """The minimal cut sets."""
        return MinimalSets(self.diagram)

    @cached_property
    def directions(self) -> dict[Input, Direction]:
        """How the probability moves with each input. It is linear in an event that is used both plain and negated."""
        return self.through([EITHER if len(signs) > 1 else FALLING if -1 in signs else RISING for signs in self.signs])

    def through(self, directions: Sequence[Direction]) -> dict[Input, Direction]:
        """Turn the directions of a quantity in the events' probabilities into those in the inputs."""
        return through(*((-direction, law.inputs) for direction, law in zip(directions, self.laws, strict=True)))

    def chances_at(self, at: Point, t: Any) -> tuple[list[Any], list[Any]]:
        """Return the probability that each event is present, and that it is absent."""
        tails = {law: law.tails_at(at, t) for law in dict.fromkeys(self.laws)}
        return [tails[law][1] for law in self.laws], [tails[law][0] for law in self.laws]

    def tails_at(self, at: Point, t: Any) -> tuple[Any, Any]:
        """Return the probabilities that the top event is absent, and that it is present."""
        present, absent = self.in_parts(
            lambda at, t: probabilities(self.diagram, *self.chances_at(at, t)),
            at,
            0.0 if self.timeless else t,
            lead=(2,),
        )
        return absent, present

    def present_at(self, at: Point, t: Any) -> Any:
        """Return the probability of the top event."""
        return self.tails_at(at, t)[1]

    def rare_event_at(self, at: Point, t: Any) -> Array:
        """Return the sum of the probabilities of the minimal cut sets, capped at 1."""

        def total(at: Point, t: Array) -> Array:
            given, shape = self.diagram.leaves(*self.chances_at(at, t))
            parts = chunks(given.shape[1], _CELLS // self.minimal_sets.nodes)
            return np.concatenate([self.minimal_sets.total(given[2::2, part]) for part in parts]).reshape(shape)

        return np.minimum(self.in_parts(total, at, t), 1)

    def average_at(self, at: Point, t: Array) -> Any:
        """Return the mean of the probability from time 0 to `t`."""

        def mean(at: Point, t: Array) -> Array:
            def along(share: Array) -> Array:
                return np.broadcast_to(self.tails_at(at, share[:, None] * t)[1], (len(share), len(t)))

            return integrate(along, _PANELS, tolerance=1e-10)

        if any(isinstance(values, Jet) for values in at.values.values()):
            return self._average_jet(at, t)
        return in_batches(mean, at, self.directions, t, size=8)

    def _average_jet(self, at: Point, t: Array) -> Jet:
        """Enclose the mean: the ends of the ranges of the probability and its slopes are averaged as it is."""
        shape = np.broadcast_shapes(at.shape, np.shape(t))
        columns = list(as_jet(self.present_at(at, t)).slopes)

        def along(share: Array) -> Array:
            jet = as_jet(self.present_at(at, share.reshape(-1, *(1,) * len(shape)) * t))
            ranges = [jet.ends, *(jet.slopes[column] for column in columns)]
            return np.stack([np.broadcast_to(end, (len(share), *shape)) for ends in ranges for end in ends], axis=1)

        with warnings.catch_warnings(action="error", category=FuzzrelWarning):  # a rough integral proves nothing
            low, high, *slopes = integrate(along, _PANELS, tolerance=1e-10)
        return Jet(low, high, dict(zip(columns, map(Cut, slopes[::2], slopes[1::2]), strict=True)))

    def gradient(self, at: Point, wanted: Collection[Input], time: Any = 0.0) -> dict[Input, Array]:
        """Return the derivatives by those of the `wanted` inputs that are themselves probabilities of events."""
        indirect = {use for law in self.laws if not plain_probability(law) for use in law.inputs}
        direct = {use for use in wanted if use not in indirect}
        slopes: dict[Input, Array] = {}
        if direct:
            for law, slope in zip(self.laws, self.diagram.gradient(*self.chances_at(at, time)), strict=True):
                if (use := plain_probability(law)) and use in direct:
                    slopes[use] = slopes.get(use, 0) + slope
        return slopes

    def in_parts(self, function: Callable[..., Any], at: Point, *axes: Any, lead: tuple[int, ...] = ()) -> Any:
        """Call `function(at, *axes)`, on parts of the batch if it is too large."""
        arrays, size = [*at.values.values(), *axes], _CELLS // max(len(self.laws) + len(self.formula.gates), 1)
        shape = np.broadcast_shapes(*{getattr(array, "shape", ()) for array in arrays})
        if math.prod(shape) <= size or any(isinstance(array, Jet) for array in arrays):
            return function(at, *axes)

        def filled(at: Point, *axes: Array) -> Array:
            return np.reshape(function(at, *axes), (*lead, -1))

        return in_batches(filled, at, self.directions, *axes, size=size, lead=lead)

    def quantity(
        self, name: str, function: Callable[..., Any], inputs: Mapping[Input, Direction], **known: Any
    ) -> Quantity:
        """Describe a function of the events' probabilities to the engine."""
        rugged = any(getattr(law, "rugged", False) for law in self.laws)
        return Quantity(name, function, inputs, simplexes=self.simplexes, assumes=self.assumes, rugged=rugged, **known)

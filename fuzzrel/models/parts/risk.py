"""The probability or the frequency of an outcome: a sum of Boolean terms, each times some factors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.models.core.averages import over_calendars
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.bounding import at_corners, least_risk
from fuzzrel.models.parts.cut_sets import CutSet, list_cut_sets
from fuzzrel.models.parts.enclosure import probabilities
from fuzzrel.models.parts.logic import Events, Logic, same_law
from fuzzrel.numerics import Array, finite
from fuzzrel.propagation.directions import EITHER, RISING, UNKNOWN
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import Quantity, variables_of


class Share(NamedTuple):
    """A term times its `factors`, such as an initiator's frequency, which stand in cut sets as the `causes`."""

    logic: Logic
    factors: tuple[Input, ...] = ()
    causes: tuple[str, ...] = ()
    initiated: bool = False
    """Whether the first factor is a frequency."""


class Risk(Events):
    """A sum of `shares`. Events of one name and one law are one event; a namesake is told apart by its logic's name."""

    def __init__(self, name: str, shares: Sequence[Share]) -> None:
        self.shares = shares
        events: list[tuple[str, Lifetime, set[int]]] = []
        self.places: list[list[int]] = []
        earlier: dict[str, list[int]] = {}
        for logic in (share.logic for share in shares):
            places = []
            for event, law, signs in zip(logic.names, logic.laws, logic.signs, strict=True):
                place = next((n for n in earlier.get(event, ()) if same_law(events[n][1], law)), len(events))
                if place == len(events):
                    events.append((f"{event} ({logic.name})" if event in earlier else event, law, set()))
                events[place][2].update(signs)
                places.append(place)
            for event, place in zip(logic.names, places, strict=True):
                if place not in earlier.setdefault(event, []):
                    earlier[event].append(place)
            self.places.append(places)
        super().__init__(name, *([event[field] for event in events] for field in range(3)))  # type: ignore[arg-type]

    @cached_property
    def knowledge(self) -> Knowledge:
        factors = Knowledge({use: RISING for share in self.shares for use in share.factors})
        return Knowledge.joined([(RISING, self.through(self.directions)), (RISING, factors)])

    @cached_property
    def either_way(self) -> Knowledge:
        """What is known of a ratio of such sums: it is monotone in each event, and in a factor that is not squared."""
        squared = {use for share in self.shares for use in share.factors if share.factors.count(use) > 1}
        factors = {use: UNKNOWN if use in squared else EITHER for share in self.shares for use in share.factors}
        return Knowledge.joined([(RISING, self.through([EITHER] * len(self.laws))), (RISING, Knowledge(factors))])

    @property
    def _factor_variables(self) -> set[Any]:
        return {variable for share in self.shares for use in share.factors for variable in variables_of(use)}

    @property
    def figure(self) -> str:
        """What it is: a "probability" or a "frequency"."""
        return "frequency" if any(share.initiated for share in self.shares) else "probability"

    def quantity(self, name: str, axes: Mapping[str, Array], **more: Any) -> Quantity:
        """Describe it to the engine."""
        bounder = partial(at_corners, self, self, least_risk)
        quantity = self.knowledge.quantity(name, self, axes, gradient=self.gradient, bounder=bounder, **more)
        return over_calendars(quantity, self.calendars)

    def __call__(self, at: Point, time: Any = 0.0) -> Any:
        def value(at: Point, time: Any) -> Any:
            return self.total(at, *self.chances_at(at, time))

        return self.in_parts(value, at, 0.0 if self.timeless else time)

    def weights_at(self, at: Point) -> list[Any]:
        """Return the product of each share's factors."""
        return [math.prod(map(at, share.factors)) for share in self.shares]

    def total(self, at: Point, present: Sequence[Any], absent: Sequence[Any]) -> Any:
        """Return the sum from the probabilities of the events."""
        total: Any = np.zeros(())
        for share, places, weight in zip(self.shares, self.places, self.weights_at(at), strict=True):
            chance = probabilities(share.logic.diagram, [present[n] for n in places], [absent[n] for n in places])[0]
            total = total + weight * chance
        return total

    def slopes(self, at: Point, present: Sequence[Any], absent: Sequence[Any]) -> Array:
        weights = self.weights_at(at)
        shape = np.broadcast_shapes(*{np.shape(chance) for chance in (*present, *absent, *weights)})
        slopes = np.zeros((*shape, len(self.laws)))
        for share, places, weight in zip(self.shares, self.places, weights, strict=True):
            own = share.logic.diagram.gradient([present[n] for n in places], [absent[n] for n in places])
            slopes[..., places] += np.expand_dims(weight, -1) * np.moveaxis(own, 0, -1)
        return np.moveaxis(slopes, -1, 0)

    def cut_sets(self, t: float, cutoff: float, order: int | None, first: int | None) -> list[CutSet]:
        """List the minimal cut sets of all shares, each after its causes and times its factors, the largest first."""
        found, least = [], finite("cutoff", cutoff)
        for share, places, weight in zip(self.shares, self.places, map(float, self.weights_at(Point())), strict=True):
            if weight and least <= weight:
                names = {name: self.names[place] for name, place in zip(share.logic.names, places, strict=True)}
                for events, chance in list_cut_sets(share.logic, t, least / weight, order, first):
                    found.append(CutSet((*share.causes, *map(names.__getitem__, events)), weight * (chance or 0)))
        return sorted(found, key=lambda cut: -float(f"{cut.probability:.11e}"))[:first]

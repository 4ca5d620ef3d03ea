"""Other parts as the units of a fleet, and a fleet as a part."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.averages import (
    LONG_RUN,
    calendars_of,
)
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.multistate import MultiState
from fuzzrel.models.multistate.conditional import Odds
from fuzzrel.models.multistate.states import States
from fuzzrel.models.parts.item import Condition
from fuzzrel.numerics import Array
from fuzzrel.propagation.batches import simulates
from fuzzrel.propagation.directions import FALLING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import quantity_of

if TYPE_CHECKING:
    from fuzzrel.models.adequacy.fleet import Fleet

_HOURS = Part()  # stands for the calendar that all varying loads share


class Supplier:
    """A multi-state element or system, in its long run, with all that a fleet asks of a `Unit`."""

    count, stores, _planned = 1, False, ()

    def __init__(self, part: MultiState) -> None:
        if any(element._decays for element in part.elements):
            raise ModelError(part.called, None, "decays, so it has no lasting capacity for a fleet")
        self.name, self._part = part.called, part
        self._states = States(part, {"time": LONG_RUN})
        self._chances, self.knowledge = self._states.probabilities(), part.knowledge
        self.outage_count = max(len(self._states.axes["state"]) - 1, 1)

    def _installed(self, at: Point) -> Array:
        return self._levels(at)[-1]

    @property
    def _sizing(self) -> list[Input]:
        return [use for element in self._part.elements for use in element._performance_inputs]

    def _sizes(self, at: Point) -> list[Array]:
        levels = self._levels(at)
        crossed = (np.any(level < levels[0]) or np.any(level > levels[-1]) for level in levels)
        if not isinstance(at, Ranges) and any(crossed):
            raise ModelError(self.name, None, "has levels that change places; keep its best and its worst apart")
        return [levels[-1] - level for level in levels[: self.outage_count]]

    def _probabilities(self, at: Point) -> list[Any]:
        if self._part.structure is None and isinstance(at, Ranges):
            odds = Odds(self._part.elements[0], at, LONG_RUN)
            return [odds.between(state, state + 1) for state in range(self.outage_count)]
        if self._part.structure is None:
            found = self._part.probabilities_at(at, LONG_RUN)
            return [found[..., state] for state in range(self.outage_count)]
        return [self._chances.value(at, {"time": LONG_RUN, "state": np.array(s)}) for s in range(self.outage_count)]

    def _frequencies(self, at: Point) -> list[Array]:
        """How much more often a fall in capacity leads to each outage than from it."""
        net: list[Any] = [np.zeros(())] * (self.outage_count + 1)
        levels = self._levels(at)
        if isinstance(at, Ranges):
            flows = Odds(self._part.elements[0], at, LONG_RUN).flows()
        else:
            flows = self._part.flows_at(at, LONG_RUN)
        for (source, target), flow in flows.items():
            falling = flow * (levels[target] < levels[source])
            net[source], net[target] = net[source] - falling, net[target] + falling
        return net[:-1]

    def _directions(self) -> dict[Input, Direction]:
        return {use: -known for use, known in {**self.knowledge.inputs, **self.knowledge.steady}.items()}

    def _table_directions(self) -> dict[Input, Direction]:
        return self._directions() | dict.fromkeys(self._states.inputs, UNKNOWN)

    def _frequency_directions(self) -> dict[Input, Direction]:
        if self._part.structure is not None:
            raise ModelError(
                self.name, None, "is a system, whose loss frequency in a fleet is not known; list its elements"
            )
        self._part.flows_at(Point(), LONG_RUN)  # refuses one that has no rates
        return dict.fromkeys(self.knowledge.inputs, UNKNOWN)

    def _levels(self, at: Point) -> list[Array]:
        return [self._states.performance_at(at, state) for state in self._states.axes["state"]]


class Served(Condition):
    """A fleet that works while it covers its load, at a random time of its series."""

    def __init__(self, fleet: Fleet, *, varies: bool) -> None:
        self._fleet, self._varies = fleet, varies
        self.timeless = not self.calendars
        lolp = fleet.lolp()
        self._risk = lolp._space.quantity
        if simulates(self._risk):  # as an input, it shows whatever is built on it to be simulated too
            self._risk = quantity_of(Input("lolp", lolp))

    @property
    def knowledge(self) -> Knowledge:
        return Knowledge.of(self._risk).times(FALLING)

    @property
    def restored(self) -> bool:
        return True

    @property
    def members(self) -> Mapping[str, Member]:
        return {**self._fleet.members, **({"the hours of a fleet's load": Member(_HOURS)} if self._varies else {})}

    @property
    def calendars(self) -> Mapping[Part, int]:
        return calendars_of((unit, 1) for unit in self._fleet.units)

    def named_after(self, owner: str) -> Self:
        return self

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        risk = self._risk.value(at, {}) + np.zeros(np.shape(t))
        return 1 - risk, risk

    def flows_at(self, at: Point, time: Array) -> Flows:
        raise ModelError(self.called, None, "has a failure frequency of its own only; ask the fleet for it")

    def __repr__(self) -> str:
        return repr(self._fleet)

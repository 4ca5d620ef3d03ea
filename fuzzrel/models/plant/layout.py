"""A plant written out flat: its members, its gates and what couples them; and that at one value of its sizes."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.wiring import Wiring
from fuzzrel.models.multistate import MultiState
from fuzzrel.models.multistate.composition import FLOW
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.models.multistate.model import System
from fuzzrel.models.multistate.sampling import performance_of
from fuzzrel.models.plant.calendars import Calendar, Dates, Shutdown
from fuzzrel.models.plant.members import Member, Role, Standby
from fuzzrel.numerics import Array, is_number, whole
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Domain, Input, Point
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.solvers.convolution.steps import SAME

MOST_ITEMS = 5000
MOST_SPARES = 100_000
_CREW = Domain(1, math.inf, "must be 1 or more", whole=True)
_STOCK = Domain(0, MOST_SPARES, f"must lie between 0 and {MOST_SPARES:,}", whole=True)
_EFFICIENCY = Domain(0, 1, "must lie above 0 and be at most 1", open_below=True)


@dataclass(frozen=True)
class Storage:
    """A store after the last stage, whose `size` is in output × time.

    It starts full, covers any shortfall while it lasts, and fills from any surplus of the trains that run. It takes in
    and gives out at most `power_in` and `power_out`, and keeps the share `efficiency` of what it takes.
    """

    size: Any
    power_in: Any = None
    power_out: Any = None
    efficiency: Any = None


class Train(NamedTuple):
    """The numbers of the members of a train, and whether it stands by."""

    members: tuple[int, ...]
    standby: bool


class Design(NamedTuple):
    """The numbers that decide how a plant is solved, as against those that only give its probabilities."""

    levels: tuple[tuple[float, ...], ...]
    """The output of each member in each state of its element."""
    crews: tuple[tuple[str, int], ...]
    """The crews that may keep a job waiting, with their sizes."""
    stored: bool
    """Whether there are spares to wait for, or a store."""
    dates: tuple[Dates, ...]
    demand: float
    """The demand, if it calls standby trains, and otherwise 0."""


class Layout:
    """The `members` of a plant, and a `system` that has a bare element, its entry in `places`, for each."""

    def __init__(
        self,
        system: MultiState,
        roles: Mapping[str, Role],
        standby: Mapping[str, Standby],
        stages: Mapping[str, Mapping[str, Sequence[str]]],
    ) -> None:
        wiring = Wiring(system)
        if len(wiring.leaves) > MOST_ITEMS:
            raise LimitError(
                "items", len(wiring.leaves), f"is above the limit of {MOST_ITEMS:,}; merge those in series"
            )
        if not system._monotone:
            raise ModelError(system.called, None, "needs a monotone composition to be a plant")
        names = _names(wiring.leaves)
        self.places = [BaseElement(name, {"up": 1}) for name in names]
        self.system = _written_out(wiring, self.places)
        self.number = {place: number for number, place in enumerate(self.places)}
        self.stages = _stages(self.system)
        stage_of = {self.number[place]: _stage_name(part) for part in self.stages for place in part.elements}
        self.members = [
            Member(name, leaf, stage_of[number], roles.get(leaf.name, Role()), standby.get(leaf.name))
            for number, (name, leaf) in enumerate(zip(names, wiring.leaves, strict=True))
        ]
        number = {name: place for place, name in enumerate(names)}
        self.reserves = [
            sorted(
                (Train(tuple(number[tag] for tag in tags), tags[0] in standby) for tags in trains.values()), key=_last
            )
            for trains in stages.values()
            if any(tags[0] in standby for tags in trains.values())
        ]
        """For each stage with standby, its trains in the order in which they start."""
        self.shocks = self._common_causes()
        self.crews: dict[str, Input] = {}
        self.spares: dict[str, Input] = {}
        self.storage: dict[str, Input] = {}
        self.calendars: list[Calendar] = []

    def couple(
        self,
        demand: Any,
        crews: Mapping[str, Any],
        spares: Mapping[str, Any],
        storage: Storage | None,
        shutdowns: Mapping[str, Shutdown],
    ) -> None:
        """Check and add the demand, and what the members share."""
        self.demand = _named("demand", self.full_output(Point()) if demand is None else demand, POSITIVE, "demand")
        known = dict.fromkeys(member.crew for member in self.members if member.crew)
        for name, size in crews.items():
            if name not in known:
                raise ModelError(f"crews.{name}", None, f"is the crew of no item; {choose_from(name, known)}")
            self.crews[name] = _named(f"crews.{name}", _count(f"crews.{name}", size), _CREW, f"size of crew {name}")
        kinds = dict.fromkeys(member.kind for member in self.members)
        for name, stock in spares.items():
            field = f"spares.{name}"
            if name not in kinds:
                raise ModelError(field, None, f"is the class of no item; {choose_from(name, kinds)}")
            if lacking := [member.name for member in self.members if member.kind == name and not member.lead_time]:
                raise ModelError(field, None, f"needs a lead time for {lacking[0]}; give one, or remove the stock")
            self.spares[name] = _named(field, _count(field, stock), _STOCK, f"spares of {name}")
        for key, value in vars(storage).items() if storage else ():
            if value is not None or key == "size":
                domain = _EFFICIENCY if key == "efficiency" else NONNEGATIVE
                self.storage[key] = _named(f"storage.{key}", value, domain, f"{key.replace('_', ' ')} of the store")
        self.calendars = [Calendar(name, given) for name, given in shutdowns.items()]
        stages = dict.fromkeys(member.stage for member in self.members)
        for calendar in self.calendars:
            if calendar.stage and calendar.stage not in stages:
                field = f"shutdowns.{calendar.name}.stage"
                raise ModelError(field, calendar.stage, f"is no stage in series; {choose_from(calendar.stage, stages)}")

    def levels_at(self, at: Point) -> tuple[tuple[float, ...], ...]:
        """Return the output of each member in each state of its element, at one point."""
        return tuple(tuple(float(at(use)) for use in member.element._performances) for member in self.members)

    def full_output(self, at: Point) -> float:
        """Return the output with every item at its best, and standby at rest."""
        levels = [own[-1] for own in self.levels_at(at)]
        for number in (x for trains in self.reserves for train in trains if train.standby for x in train.members):
            levels[number] = 0
        return self.output(levels)

    def output(self, levels: Sequence[Any] | Array) -> Any:
        """Return the output for a level of each member."""
        order = (self.number[leaf] for leaf in self.wiring.leaves)
        found = performance_of(self.wiring, [np.asarray(levels[number]) for number in order])
        return found if found.ndim else float(found)

    @cached_property
    def wiring(self) -> Wiring:
        """The gates of the system, each after its members."""
        return Wiring(self.system)

    @cached_property
    def design_inputs(self) -> list[Input]:
        """The inputs on which a `Design` depends."""
        levels = (use for member in self.members for use in member.element._performances)
        dates = (use for x in self.calendars for use in (x.every, x.duration, x.first) if use)
        sizes = [use for key, use in self.storage.items() if key == "size"]
        return [*levels, *self.crews.values(), *sizes, *dates, *([self.demand] if self.reserves else [])]

    def design_at(self, at: Point) -> Design:
        """Return the design at one point. A part of a person counts for nothing."""
        jobs = Counter(member.crew for member in self.members)
        sizes = {name: math.floor(at(use) + SAME) for name, use in self.crews.items()}
        return Design(
            self.levels_at(at),
            tuple((name, size) for name, size in sizes.items() if size < jobs[name]),
            bool(self.spares) or bool(self.storage and at(self.storage["size"]) > 0),
            tuple(calendar.dates_at(at) for calendar in self.calendars),
            float(at(self.demand)) if self.reserves else 0.0,
        )

    def ties(self, crews: Iterable[str]) -> list[list[int]]:
        """List the sets of members that one thing couples: one of these crews, a common cause, or standby."""
        shared = [[number for number, x in enumerate(self.members) if x.crew == crew] for crew in crews]
        return [*shared, *self.shocks, *([x for train in trains for x in train.members] for trains in self.reserves)]

    def _common_causes(self) -> list[list[int]]:
        kinds = defaultdict(list)
        for number, member in enumerate(self.members):
            kinds[member.kind].append(number)
        struck = [own for own in kinds.values() if any(self.members[number].common_cause for number in own)]
        for numbers in struck:
            if len({_cause_of(self.members[number]) for number in numbers}) > 1:
                fix = "has a common cause, so all its items need the same factor and the same failure rate"
                raise ModelError("class", self.members[numbers[0]].kind, fix)
        return [numbers for numbers in struck if len(numbers) > 1]


def _cause_of(member: Member) -> tuple[Any, ...]:
    """Return the factor and the rate of a member's failures, in a form that is equal for items that share them."""
    if not member.common_cause:
        return ()
    return member.common_cause.support, float(member.rates_at(Point())[member.failures[0].number])


def _last(train: Train) -> bool:
    return train.standby


def _named(name: str, value: Any, domain: Domain, label: str) -> Input:
    """Return an input that is the same one in every plant that has it under this name and with this value."""
    use = Input(name, value, domain)
    return use if use.source.name != name or isinstance(value, Parameter) else _parameter(use, label)


def _parameter(use: Input, label: str) -> Input:
    return Input(use.name, Parameter(use.name, use.given, label=label), use.domain)


def _count(field: str, value: Any) -> Any:
    return whole(field, value, least=0) if is_number(value) else value


def _names(leaves: Sequence[Any]) -> list[str]:
    """Number the copies of an element."""
    total, seen, names = Counter(leaf.name for leaf in leaves), Counter[str](), []
    for leaf in leaves:
        seen[leaf.name] += 1
        names.append(leaf.name if total[leaf.name] == 1 else f"{leaf.name} #{seen[leaf.name]}")
    return names


def _written_out(wiring: Wiring, places: Sequence[BaseElement]) -> MultiState:
    """Return a system without copies, in which each gate states its composition."""
    leaves = (number for number, entry in enumerate(wiring.entries) if not entry.structure)
    built: dict[int, MultiState] = dict(zip(leaves, places, strict=True))

    def build(number: int, outer: Any) -> MultiState:
        part, structure, members = wiring.entries[number]
        if number not in built:
            assert structure
            rules = part._composition or outer
            parts = tuple(build(member, rules) for member in members)
            built[number] = System(replace(structure, parts=parts, counts=(1,) * len(parts), composition=rules))
        return built[number]

    return build(len(wiring.entries) - 1, FLOW)


def _stages(system: MultiState) -> list[MultiState]:
    """Return the parts whose least output is that of the system."""
    structure = system.structure
    if structure and structure.gate == "series" and structure.composition.series is np.minimum:
        return list(structure.parts)
    return [system]


def _stage_name(part: MultiState) -> str:
    names = [element.name for element in part.elements]
    return part.name or ", ".join(names[:3]) + (", …" if len(names) > 3 else "")

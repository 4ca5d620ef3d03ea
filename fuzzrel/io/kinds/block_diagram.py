"""The model file of a reliability block diagram."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from pydantic import Field

from fuzzrel.io.keys import within
from fuzzrel.io.sections import Count, Document, Law, Section, Value
from fuzzrel.io.structures import Network, Structures
from fuzzrel.io.values import Reader
from fuzzrel.models.blocks import Component
from fuzzrel.models.blocks.block import Block
from fuzzrel.models.core.questions import Question
from fuzzrel.models.lifetimes import Exponential, Lifetime, OnDemand, as_duration

_WAYS = ("lifetime", "rate", "mttf", "reliability", "unreliability")


class ComponentTable(Section):
    """A component: one way to say how it fails and, optionally, how long its repair takes."""

    lifetime: Law = None
    rate: Value = None
    mttf: Value = None
    reliability: Value = None
    unreliability: Value = None
    repair: Value = None
    count: Count = 1

    def build(self, name: str, reader: Reader) -> Component:
        """Return the component."""
        key = f"components.{name}"
        way = self.one_of(key, _WAYS)
        law = _read_life(way, f"{key}.{way}", getattr(self, way), reader)
        repair = _read_repair(f"{key}.repair", self.repair, reader)
        with within("components"):
            return Component(name, law, repair=repair)


class BlockSystemTable(Section):
    """How the components are joined, and the time to renew the whole after it has failed."""

    structure: str | Network | None = None
    repair: Value = None


class File(Document):
    """Two-state components in a structure."""

    components: dict[str, ComponentTable] = Field(min_length=1)
    subsystems: dict[str, str | Network] = Field(default_factory=dict)
    system: BlockSystemTable = Field(default_factory=BlockSystemTable)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the system and its quantities."""
        parts = {name: table.build(name, reader) for name, table in self.components.items()}
        structures = Structures(parts, self.subsystems, {name: table.count for name, table in self.components.items()})
        system = structures.build("system.structure", self.system.structure)
        structures.warn_of_unused()
        repair = _read_repair("system.repair", self.system.repair, reader)
        renewal = None if repair is None else as_duration("system.repair", repair)
        return system, _questions(system, renewal)


def _read_life(way: str, field: str, given: Any, reader: Reader) -> Lifetime:
    if way == "lifetime":
        return reader.lifetime(field, given)
    with within(field, own_name=False):
        if way == "rate":
            return Exponential(reader.rate(field, given))
        if way == "mttf":
            return Exponential(mean=reader.mean_time(field, given))
        return OnDemand(**{way: reader.probability(field, given)})


def _read_repair(field: str, given: Any, reader: Reader) -> Any:
    return None if given is None else reader.duration(field, given)


def _questions(system: Block, renewal: Lifetime | None) -> dict[str, Question]:
    """Return the system's quantities, and those of its `renewal` as a whole."""
    questions = system.questions(curves=True)
    for ask in (system.renewal_availability, system.renewal_unavailability) if renewal else ():
        questions[ask.__name__] = Question(partial(ask, renewal), timed=False)
    return questions

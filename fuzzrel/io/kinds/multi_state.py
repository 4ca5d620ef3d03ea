"""The model file of a multi-state system."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from fuzzrel.errors import ModelError
from fuzzrel.io.conversions import the_rest
from fuzzrel.io.equipment.sections import PlantKeys, RoleKeys
from fuzzrel.io.keys import within
from fuzzrel.io.process_tables import ProcessElementTable
from fuzzrel.io.sections import Count, Document, Law, Section, Value
from fuzzrel.io.structures import Network, Structures
from fuzzrel.io.units import POWER, TIME
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.markov import MarkovElement
from fuzzrel.models.multistate import DemandCurve, Element, LifetimeElement, MultiState
from fuzzrel.models.multistate.demand import Demand

_WAYS = ("rates", "probabilities", "lifetime", *ProcessElementTable.model_fields)


class Constraint(Section):
    """Bounds on a weighted sum of an element's probabilities."""

    terms: dict[str, float]
    at_least: float | None = None
    at_most: float | None = None


class ElementTable(ProcessElementTable):
    """An element: its performances, with rates, probabilities, a lifetime or a process."""

    performance: Value
    rates: dict[str, Value] | None = None
    probabilities: dict[str, Value] | None = None
    lifetime: Law = None
    initial: str | dict[str, float] | None = None
    constraints: list[Constraint] | None = None
    decay: Law = None
    count: Count = 1

    def build(self, name: str, reader: Reader, section: str = "elements") -> MultiState:
        """Return the element."""
        key = f"{section}.{name}"
        given = self.one_of(key, _WAYS)
        for option, way in (("initial", "rates"), ("constraints", "probabilities")):
            if getattr(self, option) is not None and given != way:
                raise ModelError(f"{key}.{option}", None, f"goes with {way} only; remove it")
        performance = self._performance(f"{key}.performance", reader)
        decay = None if self.decay is None else reader.lifetime(f"{key}.decay", self.decay)
        with within(section):
            if self.rates is not None:
                rates = {move: reader.rate(f"{key}.rates.{move}", rate) for move, rate in self.rates.items()}
                return MarkovElement(name, performance, rates, self.initial, decay=decay)
            if self.probabilities is not None:
                odds = {s: reader.probability(f"{key}.probabilities.{s}", p) for s, p in self.probabilities.items()}
                if not self.constraints and (rest := the_rest(odds)) is not None:
                    del odds[rest]
                rules = [rule.model_dump(exclude_none=True) for rule in self.constraints or ()]
                return Element(name, performance, odds, constraints=rules, decay=decay)
            if self.lifetime is None:
                return self.process_element(key, name, performance, decay, reader)
            return LifetimeElement(name, performance, reader.lifetime(f"{key}.lifetime", self.lifetime), decay=decay)

    def _performance(self, key: str, reader: Reader) -> Any:
        """Read a value for each state, or one value, which may be a table with its unit."""
        table = self.performance
        if not isinstance(table, dict) or ("value" in table and table.keys() & {"unit", "label", "source"}):
            return reader.performance(key, table)
        return {state: reader.performance(f"{key}.{state}", level) for state, level in table.items()}


class PlantElementTable(ElementTable, RoleKeys):
    """An element, with what it shares with the others."""


class Curve(Section):
    """Levels of demand, and how long each holds."""

    levels: list[Value]
    durations: list[float | str] | None = None


class SystemTable(Section):
    """How the elements are joined, and what is asked of them."""

    structure: str | Network | None = None
    composition: Literal["flow", "task", "level"] = "flow"
    demand: Value = None


class File(Document, PlantKeys):
    """Multi-state elements in a structure, or an equipment list."""

    performance_unit: str = ""
    elements: dict[str, PlantElementTable] = Field(default_factory=dict)
    subsystems: dict[str, str | Network] = Field(default_factory=dict)
    system: SystemTable = Field(default_factory=SystemTable)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the system and its quantities."""
        model = self._own(reader) if self.equipment is None else self._listed(reader)
        return model, model.questions(unit=self.performance_unit)

    def _listed(self, reader: Reader) -> Any:
        if self.elements or self.subsystems or self.system.structure or self.system.composition != "flow":
            raise ModelError("equipment", None, "gives the items and their structure; remove the file's own")
        return self.listed_plant(reader, read_demand("system.demand", self.system.demand, reader))

    def _own(self, reader: Reader) -> Any:
        if not self.elements:
            raise ModelError("elements", None, "is missing; add it, or name an equipment list")
        elements = {name: table.build(name, reader) for name, table in self.elements.items()}
        structures = Structures(elements, self.subsystems, {name: table.count for name, table in self.elements.items()})
        system = structures.build("system.structure", self.system.structure, self.system.composition)
        structures.warn_of_unused()
        system._demand = read_demand("system.demand", self.system.demand, reader)
        return self.coupled(system, self.elements, reader)


def read_demand(field: str, given: Any, reader: Reader) -> Any:
    """Read a value, a curve with `levels`, or the `law` of a random demand."""
    if given is None:
        return None
    with within(field.rpartition(".")[0]):
        if isinstance(given, dict) and "levels" in given:
            curve = Curve.checked(given, field)
            levels = [reader.performance(f"{field}.levels[{index}]", level) for index, level in enumerate(curve.levels)]
            durations = [reader.constant(f"{field}.durations", x, TIME) for x in curve.durations or ()]
            return DemandCurve(levels, None if curve.durations is None else durations)
        random = isinstance(given, dict) and "law" in given
        demand = reader.lifetime(field, given, of=POWER) if random else reader.performance(field, given)
        Demand(demand)
        return demand

"""The model file of a catalogue of versions, from which a multi-state system is to be built."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from fuzzrel import analysis
from fuzzrel.errors import ModelError
from fuzzrel.io.decision_tables import DecisionDocument, only_objective
from fuzzrel.io.keys import within
from fuzzrel.io.kinds.multi_state import ElementTable, read_demand
from fuzzrel.io.sections import Count, Section, Value, moment
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.redundancy import Catalogue, Design, Version
from fuzzrel.propagation.result import Result

_BINARY = {".performance.up": ".capacity", ".probabilities.down": ".unavailability"}


class VersionTable(ElementTable):
    """A version: an element of any kind, or a capacity with its unavailability. `count` is how many are installed."""

    cost: Value
    performance: Value = None
    capacity: Value = None
    unavailability: Value = None
    count: int = Field(0, ge=0)

    def version(self, key: str, name: str, reader: Reader) -> Version:
        """Return the version."""
        cost = reader.number(f"{key}.cost", self.cost)
        if self.performance is None:
            for field in ("capacity", "unavailability"):
                if getattr(self, field) is None:
                    raise ModelError(
                        f"{key}.{field}", None, "is missing; add it, or describe an element by performance"
                    )
            if extra := self.model_fields_set - {"cost", "capacity", "unavailability", "count"}:
                raise ModelError(f"{key}.{min(extra)}", None, "goes with performance, not with capacity; remove it")
            capacity = reader.performance(f"{key}.capacity", self.capacity)
            down = reader.probability(f"{key}.unavailability", self.unavailability)
        elif self.capacity is not None or self.unavailability is not None:
            raise ModelError(key, None, "needs either performance, or capacity and unavailability, and not both")
        try:
            if self.performance is None:
                return Version.binary(name, capacity=capacity, unavailability=down, cost=cost)
            return Version(self.build(name, reader, "subsystems"), cost)
        except ModelError as error:
            field = error.field.removeprefix("subsystems.").removeprefix(name)
            field = _BINARY.get(field, field) if self.performance is None else field
            raise error.located(field=key + field) from None


class SystemTable(Section):
    """What is asked of the system, and how its subsystems may be built."""

    demand: Value
    most: Count | dict[str, Count] = 10
    mixed: bool = False
    time: float | str | None = None


class File(DecisionDocument):
    """Subsystems in series, each with the versions that it may hold in parallel."""

    performance_unit: str = ""
    subsystems: dict[str, dict[str, VersionTable]] = Field(min_length=1)
    system: SystemTable

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the installed design, or the catalogue if no version has a count, and the design's quantities."""
        self._decision_options()
        versions, counts = {}, dict[str, int]()
        for part, tables in self.subsystems.items():
            named = {f"{part}.{name}": table for name, table in tables.items()}
            versions[part] = [table.version(f"subsystems.{name}", name, reader) for name, table in named.items()]
            counts |= {name: table.count for name, table in named.items()}
        system = self.system
        demand = read_demand("system.demand", system.demand, reader)
        time = moment("system.time", system.time, reader)
        try:
            catalogue = Catalogue(versions, demand, most=system.most, mixed=system.mixed, t=time)
        except ModelError as error:
            fields = {"most": "system.most", "demand": "system.demand", "t": "system.time"}
            raise error.located(field=fields.get(error.field)) from None
        if not any(counts.values()):
            return catalogue, {"availability": Question(_uninstalled, timed=False)}
        with within("subsystems"):
            design = catalogue.design(counts)
        return design, design.questions(unit=self.performance_unit)

    def decide(self, model: Catalogue | Design, **options: Any) -> analysis.Decision:
        """Choose the design."""
        catalogue = model.catalogue if isinstance(model, Design) else model
        return analysis.cheapest_design(catalogue, **only_objective("cost", options))


def _uninstalled() -> Result:
    raise ModelError("count", None, "is missing; give the installed versions a count, or run `fuzzrel optimize`")

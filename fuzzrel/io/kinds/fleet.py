"""The model file of a generating fleet."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.io.fleet import read_units, scaled_to_peak
from fuzzrel.io.keys import within
from fuzzrel.io.loads import read_load
from fuzzrel.io.measures import FileUnits
from fuzzrel.io.sections import Count, Document, Section, Value
from fuzzrel.io.tables.cells import MOST_ROWS
from fuzzrel.io.values import Reader
from fuzzrel.models.adequacy import Fleet, Unit
from fuzzrel.models.adequacy.unit import outage_probability
from fuzzrel.models.core.questions import Question
from fuzzrel.numerics import is_number
from fuzzrel.uncertainty.values import with_spread

Series = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)]


class DeratedState(Section):
    """A partial outage: the capacity that it leaves, its probability and its mean duration."""

    capacity: Value
    probability: Value
    mttr: Value = None

    def build(self, key: str, reader: Reader) -> tuple[Any, Any, Any]:
        """Return the state as a unit takes it."""
        return (
            reader.performance(f"{key}.capacity", self.capacity),
            reader.probability(f"{key}.probability", self.probability),
            None if self.mttr is None else reader.time(f"{key}.mttr", self.mttr),
        )


class UnitTable(Section):
    """A generating unit: its capacity, with an outage rate or mean times in hours."""

    capacity: Value
    outage_rate: Value = None
    mttf: Value = None
    mttr: Value = None
    outages_per_year: Value = None
    derated: list[DeratedState] = Field(default_factory=list)
    count: Count = 1

    def build(self, name: str, reader: Reader) -> Unit:
        """Return the unit. The spread acts on its outage probability, as in a table of units."""
        key = f"units.{name}"
        given = self.model_dump(exclude={"derated", "count"}, exclude_none=True)
        readers: dict[str, Callable[[str, Any], Any]] = {
            "capacity": reader.performance,
            "outage_rate": reader.probability,
            "outages_per_year": functools.partial(reader.in_unit, unit="1/year"),
        }
        values = {role: readers.get(role, reader.time)(f"{key}.{role}", value) for role, value in given.items()}
        derated = [state.build(f"{key}.derated.{n}", reader) for n, state in enumerate(self.derated, start=1)]
        make = functools.partial(Unit, name, values.pop("capacity", None), derated=derated, count=self.count, **values)
        with within("units"):
            unit = make()
            if reader.spread and self.outage_rate is None and all(map(is_number, values.values())):
                rate = outage_probability(*map(values.get, ("mttr", "mttf", "outages_per_year")))
                return make(outage_rate=with_spread(rate, reader.spread, most=1))
        return unit


class LoadTable(Section):
    """A load written out: a series, the product of cycles such as weeks, days and hours, or a constant."""

    series: Series | None = None
    cycles: Annotated[list[Series], Field(min_length=1, max_length=10)] | None = None
    constant: Value = None

    def build(self, reader: Reader) -> Any:
        """Return the series, or the one value."""
        if len(given := list(self.model_dump(exclude_none=True))) != 1:
            raise ModelError("load", given or None, "needs exactly one of series, cycles and constant")
        if self.constant is not None:
            return reader.performance("load.constant", self.constant)
        cycles = self.cycles or [self.series or []]
        if math.prod(map(len, cycles)) > MOST_ROWS:
            raise LimitError("load", None, f"has more than {MOST_ROWS:,} steps; use fewer or shorter cycles")
        return np.ravel(math.prod(np.ix_(*cycles)))


class Tables(Section):
    """CSV files or workbooks that hold the units or the load, with the options of `fuzzrel adequacy`."""

    units: str | None = None
    load: str | None = None
    derated: str | None = None
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    firm: bool = False
    units_sheet: str | None = None
    load_sheet: str | None = None

    def read_units(self, reader: Reader) -> list[Unit]:
        """Return the units of the table, if there is one."""
        if self.units is None:
            if self.derated is not None:
                raise ModelError("tables.derated", self.derated, "goes with tables.units; add that, or remove this")
            return []
        return read_units(
            reader.path(self.units),
            columns={role: str(heading) for role, heading in self.columns.items() if role != "load"},
            derated=None if self.derated is None else reader.path(self.derated),
            spread=reader.spread,
            firm=self.firm,
            sheet=self.units_sheet,
        )


class File(Document):
    """Generating units on one bus, against a load, in MW and hours."""

    units: dict[str, UnitTable] = Field(default_factory=dict)
    load: LoadTable | None = None
    tables: Tables = Field(default_factory=Tables)
    peak: float | None = None
    load_scale: Value = 1
    step_hours: float | None = None
    resolution: float | None = None

    def units_of_values(self) -> FileUnits:
        """Return hours and megawatts, which every fleet is in."""
        return FileUnits("hour", "MW")

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the fleet and its quantities."""
        units = [*self.tables.read_units(reader), *(table.build(name, reader) for name, table in self.units.items())]
        if not units:
            raise ModelError("units", None, "is missing; add a table [units.NAME] for each, or a file as tables.units")
        load, step = self._load(reader)
        if self.peak is not None and not isinstance(load, np.ndarray):
            raise ModelError("peak", self.peak, "has no use with a constant load; remove it")
        scale = reader.number("load_scale", self.load_scale)
        fleet = Fleet(
            units, scaled_to_peak(load, self.peak), load_scale=scale, step_hours=step, resolution=self.resolution
        )
        return fleet, fleet.questions()

    def _load(self, reader: Reader) -> tuple[Any, float]:
        tables = self.tables
        if self.load and tables.load is None:
            return self.load.build(reader), 1 if self.step_hours is None else self.step_hours
        if self.load or tables.load is None:
            raise ModelError("load", None, "must be given once: in a table [load], or in a file as tables.load")
        path, columns = reader.path(tables.load), tables.columns.get("load", ())
        return read_load(path, columns=columns, step_hours=self.step_hours, sheet=tables.load_sheet)

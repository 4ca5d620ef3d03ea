"""The model file of a generating fleet."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.io import loads
from fuzzrel.io.fleet import load_steps, scaled_to_peak
from fuzzrel.io.generating_units import read_units
from fuzzrel.io.keys import within
from fuzzrel.io.loads import LOAD_ROLES
from fuzzrel.io.measures import FileUnits
from fuzzrel.io.schedules import read_schedule
from fuzzrel.io.sections import Count, Document, Section, Value
from fuzzrel.io.tables.cells import MOST_ROWS
from fuzzrel.io.values import Reader
from fuzzrel.models.adequacy import Fleet, Supply, Unit
from fuzzrel.models.adequacy.unit import outage_probability
from fuzzrel.models.core.questions import Question
from fuzzrel.numerics import Array, is_number
from fuzzrel.uncertainty.values import with_spread

Series = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)]
Cycles = Annotated[list[Series], Field(min_length=1, max_length=10)]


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
    """A generating unit: its capacity, with an outage rate or mean times in hours. An energy makes it a store."""

    capacity: Value
    outage_rate: Value = None
    mttf: Value = None
    mttr: Value = None
    outages_per_year: Value = None
    derated: list[DeratedState] = Field(default_factory=list)
    count: Count = 1
    energy: Value = None
    efficiency: Value = None
    maintenance: str = ""

    def build(self, name: str, reader: Reader) -> Unit:
        """Return the unit. The spread acts on its outage probability, as in a table of units."""
        key = f"units.{name}"
        given = self.model_dump(exclude={"derated", "count", "maintenance"}, exclude_none=True)
        readers: dict[str, Callable[[str, Any], Any]] = {
            "capacity": reader.performance,
            "outage_rate": reader.probability,
            "energy": functools.partial(reader.in_unit, unit="MWh"),
            "efficiency": reader.number,
            "outages_per_year": functools.partial(reader.in_unit, unit="1/year"),
        }
        values = {role: readers.get(role, reader.time)(f"{key}.{role}", value) for role, value in given.items()}
        derated = [state.build(f"{key}.derated.{n}", reader) for n, state in enumerate(self.derated, start=1)]
        values["maintenance"] = read_schedule(f"{key}.maintenance", self.maintenance)
        make = functools.partial(Unit, name, values.pop("capacity", None), derated=derated, count=self.count, **values)
        with within("units"):
            unit = make()
            times = [values.get(role) for role in ("mttr", "mttf", "outages_per_year")]
            if reader.spread and self.outage_rate is None and sum(map(is_number, times)) == 2:
                rate = outage_probability(*times)
                return make(outage_rate=with_spread(rate, reader.spread, most=1))
        return unit


class SupplyTable(Section):
    """A supply in MW, times its `scale`: a series, the product of cycles, or by default its column of tables.load."""

    series: Series | None = None
    cycles: Cycles | None = None
    column: str | None = None
    scale: Value = 1

    def build(self, name: str, reader: Reader, tabled: loads.Series | None) -> Supply:
        """Return the supply."""
        key = f"supplies.{name}"
        if sum(map(bool, (self.series, self.cycles, self.column))) > 1:
            raise ModelError(key, None, "needs only one of series, cycles and column")
        if self.series or self.cycles:
            values: Any = _multiplied(key, self.cycles or [self.series or []])
        elif tabled is None:
            raise ModelError(key, None, "needs series or cycles, as the load does not come from a table")
        else:
            values = tabled.supplies.pop(next(iter(tabled.supplies)))
        with within("supplies"):
            return Supply(name, values, scale=reader.number(f"{key}.scale", self.scale))


class LoadTable(Section):
    """A load written out: a series, the product of cycles such as weeks, days and hours, or a constant."""

    series: Series | None = None
    cycles: Cycles | None = None
    constant: Value = None

    def build(self, reader: Reader) -> Any:
        """Return the series as a list of one weather year, or the one value."""
        if len(given := list(self.model_dump(exclude_none=True))) != 1:
            raise ModelError("load", given or None, "needs exactly one of series, cycles and constant")
        if self.constant is not None:
            return reader.performance("load.constant", self.constant)
        return [_multiplied("load", self.cycles or [self.series or []])]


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
            columns={role: str(heading) for role, heading in self.columns.items() if role not in LOAD_ROLES},
            derated=None if self.derated is None else reader.path(self.derated),
            spread=reader.spread,
            firm=self.firm,
            sheet=self.units_sheet,
        )


class File(Document):
    """Generating units on one bus, against a load, in MW and hours."""

    units: dict[str, UnitTable] = Field(default_factory=dict)
    load: LoadTable | None = None
    supplies: dict[str, SupplyTable] = Field(default_factory=dict)
    tables: Tables = Field(default_factory=Tables)
    peak: float | None = None
    load_scale: Value = 1
    load_uncertainty: float | list[Annotated[list[float], Field(min_length=2, max_length=2)]] = 0
    start: str | None = None
    years: int | None = None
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
        tabled = self._tabled(reader)
        load = self.load.build(reader) if self.load else tabled and tabled.load
        if self.peak is not None and not isinstance(load, list):
            raise ModelError("peak", self.peak, "has no use with a constant load; remove it")
        steps = self.load_uncertainty
        fleet = Fleet(
            units,
            scaled_to_peak(load, self.peak),
            load_scale=reader.number("load_scale", self.load_scale),
            step_hours=tabled.step_hours if tabled else 1 if self.step_hours is None else self.step_hours,
            resolution=self.resolution,
            supplies=[table.build(name, reader, tabled) for name, table in self.supplies.items()],
            load_uncertainty=load_steps(steps) if isinstance(steps, list) else steps,
            weights=tabled.weights if tabled else None,
            times=self.start or (tabled.times if tabled else None),
        )
        fleet = fleet if self.years is None else fleet.simulated(years=self.years)
        return fleet, fleet.questions()

    def _tabled(self, reader: Reader) -> loads.Series | None:
        """Read the table of loads, if there is one, with the columns of the supplies in their order."""
        tables = self.tables
        if (self.load is None) == (tables.load is None):
            raise ModelError("load", None, "must be given once: in a table [load], or in a file as tables.load")
        if "supply" in tables.columns:
            raise ModelError("tables.columns.supply", None, "is not a key; give each supply a table [supplies.NAME]")
        if tables.load is None:
            return None
        named: dict[str, Any] = {
            own: tables.columns[role] for role, own in LOAD_ROLES.items() if role in tables.columns
        }
        columns = [own.column or name for name, own in self.supplies.items() if not (own.series or own.cycles)]
        path, sheet = reader.path(tables.load), tables.load_sheet
        found = loads.read_series(path, supplies=columns, step_hours=self.step_hours, sheet=sheet, **named)
        if len(found.supplies) != len(columns):
            raise ModelError("supplies", columns, "must name one column each")
        return found


def _multiplied(key: str, cycles: list[list[float]]) -> Array:
    if math.prod(map(len, cycles)) > MOST_ROWS:
        raise LimitError(key, None, f"has more than {MOST_ROWS:,} steps; use fewer or shorter cycles")
    return np.ravel(math.prod(np.ix_(*cycles)))

"""The keys by which a multi-state model file names an equipment list, and says what couples its items."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.sections import Section, Value
from fuzzrel.io.units import TIME
from fuzzrel.io.values import Reader
from fuzzrel.models.multistate import MultiState
from fuzzrel.models.plant import Plant, Role, Shutdown, Storage


class RoleKeys(Section):
    """What an element is in a plant."""

    kind: str = Field("", alias="class")
    crew: str = ""
    lead_time: Value = None
    common_cause: Value = None

    def role(self, key: str, reader: Reader) -> Role:
        """Return its role."""
        lead = None if self.lead_time is None else reader.time(f"{key}.lead_time", self.lead_time)
        beta = None if self.common_cause is None else reader.number(f"{key}.common_cause", self.common_cause)
        return Role(self.kind, self.crew, lead, beta)


class StorageTable(Section):
    """A store after the last stage. Its size is in output × time, or is a time for which it covers the demand."""

    size: Value
    power_in: Value = None
    power_out: Value = None
    efficiency: Value = None


class ShutdownTable(Section):
    """A planned stop of the plant, or of one stage."""

    every: Value
    duration: Value
    first: Value = None
    stage: str = ""

    def build(self, key: str, reader: Reader) -> Shutdown:
        """Return the shutdown."""
        times = {name: given for name in ("every", "duration", "first") if (given := getattr(self, name)) is not None}
        return Shutdown(**{name: reader.time(f"{key}.{name}", x) for name, x in times.items()}, stage=self.stage)


class PlantKeys(Section):
    """An equipment list, values in place of its own by class or tag, and what the items of a plant share."""

    equipment: str | list[str] | None = None
    classes: dict[str, dict[str, Value]] = Field(default_factory=dict)
    crews: dict[str, Value] = Field(default_factory=dict)
    spares: dict[str, Value] = Field(default_factory=dict)
    storage: StorageTable | None = None
    shutdowns: dict[str, ShutdownTable] = Field(default_factory=dict)

    def listed_plant(self, reader: Reader, demand: Any) -> Plant:
        """Return the plant of the equipment list."""
        from fuzzrel.io.equipment.columns import MEASURES
        from fuzzrel.io.equipment.listing import Listing

        if reader.hours is None and reader.units.time:
            raise ModelError("time_unit", reader.units.time, "must be a unit of time, such as hour, to go with a list")
        names = [self.equipment] if isinstance(self.equipment, str) else self.equipment
        if not names:
            raise ModelError("equipment", names, "must name a .csv or .xlsx file")
        listing = Listing([reader.path(name) for name in names], reader.hours or 1)
        if reader.units.performance not in ("", listing.unit) and listing.unit:
            raise ModelError(
                "performance_unit", reader.units.performance, f"must be that of the list, {listing.unit!r}"
            )
        for owner, values in self.classes.items():
            for field, given in values.items():
                key = f"classes.{owner}.{field}"
                if field not in MEASURES:
                    raise ModelError(key, None, f"is not a key here; {choose_from(field, MEASURES)}")
                listing.change(key, owner, field, reader.value(key, given, MEASURES[field].dimension))
        demand = listing.demand if demand is None else demand
        return _announced(listing.plant(reader.spread, demand=demand, **self._couplings(reader, demand)), reader)

    def coupled(self, system: MultiState, elements: Mapping[str, RoleKeys], reader: Reader) -> MultiState | Plant:
        """Return a system of the file's own elements as a plant, if anything couples them."""
        if self.classes:
            raise ModelError("classes", None, "change the values of an equipment list; name one, or remove them")
        used = {element.name for element in system.elements}
        roles = {name: keys.role(f"elements.{name}", reader) for name, keys in elements.items() if name in used}
        roles = {name: role for name, role in roles.items() if any(x not in (None, "") for x in vars(role).values())}
        if not (roles or self.crews or self.spares or self.storage or self.shutdowns):
            return system
        return _announced(Plant(system, roles=roles, **self._couplings(reader, system._demand)), reader)

    def _couplings(self, reader: Reader, demand: Any) -> dict[str, Any]:
        return {
            "crews": {name: reader.number(f"crews.{name}", size) for name, size in self.crews.items()},
            "spares": {name: reader.number(f"spares.{name}", stock) for name, stock in self.spares.items()},
            "storage": self.storage and self._store(self.storage, reader, demand),
            "shutdowns": {name: table.build(f"shutdowns.{name}", reader) for name, table in self.shutdowns.items()},
            "year": 8760 / (reader.hours or 1),
        }

    @staticmethod
    def _store(table: StorageTable, reader: Reader, demand: Any) -> Storage:
        size = reader.value("storage.size", table.size)
        if (found := reader._measured("storage.size", table.size)).stated and found.dimension == TIME:
            if demand is None:
                raise ModelError(
                    "storage.size", table.size, "is a time; give the demand that it covers, under [system]"
                )
            size = size * demand
        powers = {name: getattr(table, name) for name in ("power_in", "power_out")}
        powers = {name: reader.performance(f"storage.{name}", x) for name, x in powers.items() if x is not None}
        kept = None if table.efficiency is None else reader.number("storage.efficiency", table.efficiency)
        return Storage(size, efficiency=kept, **powers)


def _announced(plant: Plant, reader: Reader) -> Plant:
    from fuzzrel.io.equipment.listing import log_notes

    if reader.seen is None:  # else the file is only being read to find the places of its settings
        log_notes(plant)
    return plant

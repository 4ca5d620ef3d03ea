"""From the rows of an equipment list to the items of a plant."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fuzzrel.errors import LimitError, ModelError, choose_from, listed
from fuzzrel.io.equipment import columns
from fuzzrel.io.equipment.columns import COUNTS, MEASURES, NAMES, PLAIN, find
from fuzzrel.io.model_file import ModelFile
from fuzzrel.io.tables import Table, account, counted, data_rows, key, read_table
from fuzzrel.io.tables.table import spelling
from fuzzrel.models.plant import Equipment, Plant, Shutdown, Storage
from fuzzrel.models.plant.equipment import SHARED
from fuzzrel.models.plant.layout import MOST_ITEMS
from fuzzrel.uncertainty.values import nominal, with_spread

_LOG = logging.getLogger("fuzzrel")
_STANDBY = {
    **dict.fromkeys(["", "no", "n", "false", "0", "duty", "running", "active", "hot", "hotstandby"], False),
    **dict.fromkeys(
        ["yes", "y", "x", "true", "1", "standby", "spare", "cold", "coldstandby", "warm", "warmstandby"], True
    ),
}
_DOUBTS = {
    "spares?|stock": "a stock of spares goes under [spares] in a model file, or in --set spares.CLASS=N",
    "redundancy|configuration|config|voting|required|needed": "the trains and their capacities give the redundancy",
    "status|in service|included?|active": "every row counts as an item in service; remove any that is not",
}
_LIVES = ("failure_rate", "mtbf")

Row = dict[str, Any]


def equipment_file(paths: Sequence[Path], *, spread: float = 0, settings: Mapping[str, Any] | None = None) -> ModelFile:
    """Open an equipment list, in hours. Any further tables give values for its classes or tags.

    The `settings` are "demand", "crews.NAME", "spares.CLASS", "storage.size" and the like, "shutdowns.NAME.every" and
    the like, and the values of a class or a tag, such as "pump.mttr".
    """
    listing = Listing(paths, hours=1)
    shared: dict[str, dict[str, Any]] = {"crews": {}, "spares": {}, "storage": {}}
    shutdowns: dict[str, dict[str, Any]] = defaultdict(dict)
    demand = listing.demand
    for name, value in (settings or {}).items():
        table, _, rest = name.partition(".")
        if name in ("demand", "system.demand"):
            demand = value
        elif table in shared and rest:
            shared[table][rest] = value
        elif table == "shutdowns" and "." in rest:
            shutdowns[rest.rpartition(".")[0]][rest.rpartition(".")[2]] = value
        else:
            listing.change(name, *name.rpartition(".")[::2], value)
    storage = _made(Storage, "storage", shared["storage"], ["size"]) if shared["storage"] else None
    stops = {name: _made(Shutdown, f"shutdowns.{name}", own, ["every", "duration"]) for name, own in shutdowns.items()}
    plant = listing.plant(
        spread, demand=demand, crews=shared["crews"], spares=shared["spares"], storage=storage, shutdowns=stops
    )
    log_notes(plant)
    return ModelFile(plant, plant.questions(), time_unit="hour", sources=tuple(paths))


def log_notes(plant: Plant) -> None:
    """Log what a reader of the bare figures might not expect. The commands print it."""
    for note in plant._notes():
        _LOG.info("%s", note)


class Listing:
    """The rows of a list, with times in a unit of so many `hours`.

    An empty cell takes the value of the item's class. `Count` repeats an item in its train, and `Trains` repeats a
    whole train in parallel. A counted row that is alone in its stage, names no train and is too small for the demand
    of 100 % is read as trains.
    """

    def __init__(self, paths: Sequence[Path], hours: float) -> None:
        tables = [data_rows(read_table(path, expect=columns.spellings())) for path in paths]
        tables.sort(key=lambda table: find(table, NAMES["stage"]) is None)
        self._table, self.remarks = tables[0], list[str]()
        self._table.column("stage", *NAMES["stage"].split(", ")[1:])
        unit = columns.capacity_unit(self._table)
        self.unit = "%" if unit is None else unit
        self.demand = 100 if self.unit == "%" else None
        self._rows = _rows(self._table, hours)
        self._name_items()
        for table in tables[1:]:
            self._take_values(table, hours)
        self._share_values()

    def change(self, name: str, owner: str, field: str, value: Any) -> None:
        """Replace a value of a class, of a tag, or the capacity of a train that is named as "stage.train"."""
        if field not in MEASURES:
            known = [
                "demand",
                "crews.NAME",
                "spares.CLASS",
                "storage.size",
                *(f"{owner or 'CLASS'}.{x}" for x in MEASURES),
            ]
            raise ModelError(name, None, f"is no input of an equipment list; {choose_from(name, known)}")
        if not (rows := self._rows_of(owner)):
            known = [row[column] for column in ("kind", "tag") for row in self._rows if row[column]]
            raise ModelError(name, None, f"names no class or tag; {choose_from(owner, dict.fromkeys(known))}")
        for row in rows:
            row.update(dict.fromkeys(_LIVES) if field in _LIVES else {}, **{field: value})

    def plant(self, spread: float, **couplings: Any) -> Plant:
        """Return the plant, with what couples its items."""
        self._fill_capacities()
        if (count := sum(row["count"] * row["trains"] for row in self._rows)) > MOST_ITEMS:
            raise LimitError("items", count, f"is above the limit of {MOST_ITEMS:,}", self._table.source)
        items = [item for row in self._rows for item in self._items(row, spread)]
        try:
            plant = Plant(items, **couplings)
        except ModelError as error:
            if error.field.partition(".")[0] in ("demand", "crews", "spares", "storage", "shutdowns"):
                raise
            raise error.located(source=self._table.source) from None
        if self.unit == "%" and plant._layout.demand.support[1] < 2:
            raise ModelError("demand", couplings["demand"], "is in per cent, as the capacities are; write 90 for 90 %")
        plant._unit, plant._remarks = self.unit, self.remarks
        return plant

    def _rows_of(self, owner: str) -> list[Row]:
        def names(row: Row) -> tuple[str, ...]:
            return row["kind"], row["tag"], ".".join(filter(None, [row["stage"], row["train"]]))

        for place in range(3):
            if rows := [row for row in self._rows if owner and spelling(names(row)[place]) == spelling(owner)]:
                return rows
        return []

    def _name_items(self) -> None:
        """Give each row a tag, and refuse one that stands twice."""
        seen: dict[str, Row] = {}
        for row in self._rows:
            if not row["stage"]:
                raise self._error(row, "has no stage; fill it in")
            row["tag"] = row["tag"] or f"{row['kind'] or 'item'} in row {row['line']}"
            if (first := seen.setdefault(row["tag"], row)) is not row:
                raise self._error(row, f"has the tag of row {first['line']}; give each item a tag of its own")

    def _take_values(self, table: Table, hours: float) -> None:
        """Put the values of a further table in place of those of the list."""
        if find(table, NAMES["stage"]):
            raise ModelError(
                table.source, None, "is a second list; give one list, and tables of values by class or tag"
            )
        strangers = []
        for given in _rows(table, hours):
            owner = given["tag"] or given["kind"]
            if not (rows := self._rows_of(owner)):
                strangers.append(repr(owner))
            for field in (field for field in (*MEASURES, *PLAIN) if rows and given[field] is not None):
                for row in rows:
                    row.update(dict.fromkeys(_LIVES) if field in _LIVES else {}, **{field: given[field]})
                    row["source"] = given["source"] or Path(table.source).name
        if strangers:
            table.warn(f"no item of the list is of the class or tag {listed(strangers)}")

    def _share_values(self) -> None:
        """Fill each empty cell from the item's class, and warn where a class has two values."""
        kinds = defaultdict(list)
        for row in self._rows:
            kinds[row["kind"]].append(row)
        kinds.pop("", None)
        for kind, rows in kinds.items():
            for fields in (_LIVES, *((field,) for field in (*SHARED, *PLAIN, "repair") if field not in _LIVES)):
                held = {tuple(row[field] for field in fields): row for row in rows[::-1] if _has(row, fields)}
                if len(held) > 1:
                    words = fields[0].replace("_", " ")
                    self._table.warn(f"the items of class {kind!r} differ in their {words}; each keeps its own")
                for row in rows if len(held) == 1 else ():
                    row.update(zip(fields, next(iter(held)), strict=True))

    def _fill_capacities(self) -> None:
        """Give an item without a capacity that of its train, or else 100 %, or else no limit."""
        trains: dict[tuple[str, str], Any] = {}
        for row in self._rows:
            if row["capacity"] is not None:
                place = row["stage"], row["train"]
                known: Any = trains.get(place, row["capacity"])
                trains[place] = max(known, row["capacity"], key=nominal)
        if not trains and self.unit != "%":
            raise ModelError("column 'capacity'", None, "is empty; fill it in, or remove it", self._table.source)
        copies = max(row["trains"] for row in self._rows)
        ample = 100.0 if self.unit == "%" else copies * sum(map(nominal, trains.values()))
        for row in self._rows:
            if row["capacity"] is None:
                if self.unit != "%" and row["train"] and (row["stage"], row["train"]) not in trains:
                    raise self._error(row, "is in a train without a capacity; give it one")
                row["capacity"] = trains.get((row["stage"], row["train"]), ample)

    def _items(self, row: Row, spread: float) -> Iterator[Equipment]:
        if not _has(row, _LIVES):
            raise self._error(row, "has no failure rate or MTBF, nor has its class; give one")
        if row["mttr"] is None:
            raise self._error(row, "has no MTTR, nor has its class; give one")
        if row["warm"] and row["dormant"] is None:
            raise self._error(row, "is in warm standby; give the share of its rate that it then has, under Dormant")
        given = {field: row[field] for field in (*MEASURES, *PLAIN, "stage", "crew", "label", "source", "standby")}
        given |= {field: with_spread(row[field], spread) for field in (*_LIVES, "mttr")}
        given |= {"kind": row["kind"] or row["tag"], "repair": row["repair"].lower() or "exponential"}
        if all(row[field] is not None for field in _LIVES):
            self._check_restated(row)
            given["mtbf"] = None
        count, trains = self._copies(row)
        try:
            for copy in range(count * trains):
                tag = row["tag"] if count * trains == 1 else f"{row['tag']} #{copy + 1}"
                train = row["train"] if trains == 1 else f"{row['train']} #{copy // count + 1}".strip()
                yield Equipment(tag, train=train, **given)
        except ModelError as error:
            raise error.located(source=f"{self._table.source}, row {row['line']}") from None

    def _check_restated(self, row: Row) -> None:
        """Pass over an MTBF that says what the failure rate does, and refuse any other."""
        if not math.isclose(nominal(row["failure_rate"]) * nominal(row["mtbf"]), 1, rel_tol=0.02):
            raise self._error(row, "has a failure rate and an MTBF that do not agree; keep one")

    def _copies(self, row: Row) -> tuple[int, int]:
        """Return how many of a row stand in series in a train, and how many such trains there are."""
        mates = (
            [other for other in self._rows if other["stage"] == row["stage"]]
            if row["count"] * row["trains"] > 1
            else []
        )
        if any(other["train"] == row["train"] and other["trains"] != row["trains"] for other in mates):
            raise self._error(row, "differs from the other items of its train in the number of trains; make them agree")
        if row["count"] == 1 or row["train"] or row["trains"] > 1:
            return row["count"], row["trains"]
        if len(mates) == 1 and self.unit == "%" and nominal(row["capacity"]) < 100:
            self.remarks.append(f"The {row['count']} of {row['tag']} are read as trains in parallel.")
            return 1, row["count"]
        self.remarks.append(f"The {row['count']} of {row['tag']} are in series; a column Trains puts them in parallel.")
        return row["count"], 1

    def _error(self, row: Row, fix: str) -> ModelError:
        return ModelError(f"row {row['line']}", row["tag"] or None, fix, self._table.source)


def _has(row: Row, fields: Sequence[str]) -> bool:
    return any(row[field] is not None and row[field] != "" for field in fields)


def _rows(table: Table, hours: float) -> list[Row]:
    """Read every known column of a table, and account for the others."""
    found: dict[str, list[Any]] = {"line": [line for line, _ in table.rows]}
    for field, names in NAMES.items():
        heading = find(table, names)
        read = table.names if field in ("kind", "stage", "crew") else table.texts
        found[field] = read(heading, missing="") if heading else [""] * len(table)
    if not any(found["tag"]) and not any(found["kind"]):
        table.column("tag")
    found["train"] = _trains(found["train"])
    found["warm"] = [key(text).startswith("warm") for text in found["standby"]]
    found["standby"] = [_standby(table, row, text) for row, text in enumerate(found["standby"])]
    for field, measure in MEASURES.items():
        found[field] = columns.values(table, measure, hours) or [None] * len(table)
    for field, names in PLAIN.items():
        numbers = table.numbers(heading, missing=math.nan).tolist() if (heading := find(table, names)) else []
        found[field] = [None if math.isnan(number) else number for number in numbers] or [None] * len(table)
    for field, names in COUNTS.items():
        found[field] = _counts(table, heading) if (heading := find(table, names)) else [1] * len(table)
    account(table, counted(len(table), "row"), doubts=_DOUBTS, harmless=["failures", "exposure"])
    return [dict(zip(found, cells, strict=True)) for cells in zip(*found.values(), strict=True)]


def _trains(names: list[str]) -> list[str]:
    """Read a dash as no train, and "a" as the train "A"."""
    first: dict[str, str] = {}
    return [first.setdefault(name.casefold(), name) if key(name) not in ("", "na") else "" for name in names]


def _standby(table: Table, row: int, text: str) -> bool:
    if key(text) not in _STANDBY:
        heading = find(table, NAMES["standby"])
        assert heading
        raise table.error(row, heading, "must be cold, warm, standby or duty, or be empty")
    if key(find(table, NAMES["standby"]) or "") == "duty" and key(text) in (
        "yes",
        "y",
        "x",
        "true",
        "1",
        "no",
        "n",
        "0",
        "false",
    ):
        return not _STANDBY[key(text)]
    return _STANDBY[key(text)]


def _counts(table: Table, heading: str) -> list[int]:
    numbers = table.numbers(heading, least=1, most=MOST_ITEMS, missing=1)
    if (numbers % 1).any():
        raise table.error(int((numbers % 1).argmax()), heading, "must be a whole number")
    return numbers.astype(int).tolist()


def _made(kind: Any, field: str, given: dict[str, Any], needed: Sequence[str]) -> Any:
    for name in given.keys() - kind.__dataclass_fields__:
        raise ModelError(f"{field}.{name}", None, f"is not a key here; {choose_from(name, kind.__dataclass_fields__)}")
    for name in set(needed) - given.keys():
        raise ModelError(f"{field}.{name}", None, "is missing; set it too")
    return kind(**given)

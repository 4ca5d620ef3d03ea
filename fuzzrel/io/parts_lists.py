"""Tables of ageing parts: their rates at each level, and how many stand in each subsystem."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, listed
from fuzzrel.io.files import FilePath
from fuzzrel.io.tables import Table, account, counted, data_rows, key, read_table, stated_unit
from fuzzrel.io.tables.headings import bracketed, without_unit
from fuzzrel.io.tables.table import spelling
from fuzzrel.io.units import RATE, TIME, find_unit
from fuzzrel.models.core.structure import MOST_COPIES

MOST_PART_ROWS = 10_000

_COLUMNS = {
    "part": ("part", "kind", "component", "part name", "part type", "item", "name"),
    "subsystem": ("subsystem", "assembly", "block"),
    "count": ("count", "quantity", "qty", "number", "n", "no of parts", "number of parts"),
    "mode": ("mode", "operating mode"),
    "shape": ("shape", "weibull shape"),
    "factor low": ("factor low", "factor lower", "factor min"),
    "factor": ("factor",),
    "factor high": ("factor high", "factor upper", "factor max"),
}
_DOUBTS = {
    "redundancy|spares?|standby|needed|required|voting": "the structure is that of the model file",
    "units?|uom": "rates are in the model's unit of time, unless their heading states another",
}
_RATE = re.compile(r"(?:failurerate|rate|lambda|λ)(?:at)?(?:level|u)?([0-9]{1,3})(?:per[a-z]+)?")
_PLAIN = re.compile(
    r"(?:[(\[]1? ?/|(?<![%\w]) ?per|_per)[ _]?[a-z]+[)\]]?$", re.IGNORECASE
)  # per year, but not per 1000 h
_UNIT = re.compile(r"[(\[][^()[\]]*(?:/|per|-1|⁻¹)[^()[\]]*[)\]]\s*$")


@dataclass
class PartsTables:
    """What tables say, in the form of a model file: the table of each of the `kinds`, and the counts in the `lists`."""

    kinds: dict[str, dict[str, Any]] = field(default_factory=dict)
    lists: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    mentions: dict[str, tuple[Table, int, str]] = field(default_factory=dict)
    """The first cell that names each part."""
    time_unit: str | None = None
    """The unit to which rates are converted, where their headings state one."""

    def read(self, path: FilePath, sheet: str | None = None) -> None:
        """Add a table. A row with rates defines a kind, and a row with a subsystem puts parts of a kind into it."""
        expected = [*(name for names in _COLUMNS.values() for name in names), "rate 1", "rate 2"]
        table = data_rows(read_table(path, expect=expected, sheet=sheet))
        if len(table) > MOST_PART_ROWS:
            raise LimitError(table.source, None, f"has more than {MOST_PART_ROWS:,} rows; give like parts a count")
        found = {role: table.find(*names) for role, names in _COLUMNS.items()}
        names, rates = table.texts(part := table.column(*_COLUMNS["part"])), _rate_columns(table)
        if not rates and not found["subsystem"]:
            fix = "needs the columns 'rate 1', 'rate 2' … or the column 'subsystem'; check the header"
            raise ModelError("the table", None, fix, table.source)
        if found["count"] and not found["subsystem"]:
            fix = "counts parts, but there is no column 'subsystem' to say where they stand; add one"
            raise ModelError(f"column {found['count']!r}", None, fix, table.source)
        for row, name in enumerate(names):
            self.mentions.setdefault(name, (table, row, part))
        _warn_of_doubts(table, list(self.mentions), found, rates)
        if rates:
            self._define(table, names, rates, found)
        if found["subsystem"]:
            self._count(table, names, found["subsystem"], found["count"], found["mode"])
        account(table, f"{counted(len(table), 'row')} of parts", doubts=_DOUBTS)

    def _factors(self, table: Table, columns: list[str]) -> dict[str, float]:
        """Return what brings each column of rates to the model's unit. Where that is not known, warn of a doubt."""
        own, factors = find_unit(self.time_unit or ""), dict.fromkeys(columns, 1.0)
        for column in columns:
            unit = stated_unit(column, RATE)
            if unit and own and own.dimension == TIME:
                if table.find(*_COLUMNS["shape"]) and not math.isclose(unit.size * own.size, 1):
                    fix = f"cannot be converted beside a shape; give the rates per {self.time_unit}"
                    raise ModelError(f"column {column!r}", None, fix, table.source)
                factors[column] = unit.size * own.size
            elif unit and (unit != stated_unit(columns[0], RATE) or not _PLAIN.search(column)):
                table.warn(f"column {column!r} is not converted; state the model's time_unit")
            elif not unit and any(not text.isdigit() for text in bracketed(column)):
                table.warn(f"column {column!r} is not converted, as it states no known unit of a rate")
        return factors

    def _define(self, table: Table, names: list[str], columns: list[str], found: dict[str, str | None]) -> None:
        def numbers(column: str | None) -> list[float]:
            return table.numbers(column, least=0, missing=math.nan).tolist() if column else [math.nan] * len(table)

        modes = table.texts(found["mode"], missing="") if found["mode"] else [""] * len(table)
        factors = zip(*(numbers(found[role]) for role in ("factor low", "factor", "factor high")), strict=True)
        converted = ((np.array(numbers(x)) * factor).tolist() for x, factor in self._factors(table, columns).items())
        rows = zip(names, modes, zip(*converted, strict=True), numbers(found["shape"]), factors, strict=True)
        for row, (name, mode, rates, shape, factor) in enumerate(rows):
            if np.isnan(rates).all():
                continue
            for level, (column, rate) in enumerate(zip(columns, rates, strict=True)):
                if math.isnan(rate):
                    raise table.error(row, column, "has no value; give a rate at every level, or at none")
                if level and rate < rates[level - 1]:
                    raise table.error(row, column, f"is below the rate of {name} at level {level}; rates must rise")
            given = {"shape": None if math.isnan(shape) else shape, "factor": _factor(table, row, factor, found)}
            kind = self.kinds.setdefault(name, {"rates": {} if mode else list(rates), **given})
            known = kind["rates"]
            earlier = (
                known.setdefault(mode, list(rates)) if mode and isinstance(known, dict) else None if mode else known
            )
            if earlier != list(rates) or any(kind[role] != value for role, value in given.items()):
                raise table.error(row, self.mentions[name][2], "has other figures in an earlier row; rename one")

    def _count(self, table: Table, names: list[str], subsystem: str, count: str | None, mode: str | None) -> None:
        places, modes = table.texts(subsystem, missing=""), table.texts(mode, missing="") if mode else [""] * len(table)
        counts = table.numbers(count, least=0, most=MOST_COPIES, missing=math.nan) if count else np.ones(len(table))
        for row, (name, place, number) in enumerate(zip(names, places, counts.tolist(), strict=True)):
            if count and not place and not math.isnan(number):
                raise table.error(row, subsystem, "is empty, but the row has a count; name the subsystem in each row")
            if place and not number.is_integer():
                raise table.error(row, count or subsystem, "must be a whole number")
            if (
                place and modes[row] and name in self.lists[place]
            ):  # the rows for the modes of one part repeat its count
                if self.lists[place][name] != number:
                    raise table.error(row, count or subsystem, f"differs from an earlier count of {name} in {place}")
            elif place and number:
                self.lists[place][name] += int(number)


def _warn_of_doubts(table: Table, names: list[str], found: dict[str, str | None], rates: list[str]) -> None:
    """Warn of one name spelt in two ways, and of a column that may hold the counts under an unknown heading."""
    places = table.texts(found["subsystem"], missing="") if found["subsystem"] else []
    doubts = []
    for role, given in (("parts", names), ("subsystems", dict.fromkeys(places))):
        seen: dict[str, str] = {}
        if twins := [
            f"{first!r} and {name!r}" for name in given if (first := seen.setdefault(spelling(name), name)) != name
        ]:
            doubts.append(f"{listed(twins)} are taken as different {role}")
    unread = [repr(heading) for heading in table.header if heading not in (*found.values(), *rates)]
    if unread and found["subsystem"] and not found["count"]:
        doubts.append(f"there is no column 'count', so each row is one part; not read: {listed(unread)}")
    for doubt in doubts:
        table.warn(doubt)


def _rate_columns(table: Table) -> list[str]:
    """Return the headings of the rates, from level 1 up."""
    levels = [
        (int(m[1]), heading)
        for heading in table.header
        if (m := _RATE.fullmatch(key(_UNIT.sub("", without_unit(heading)))))
    ]
    if not levels and (single := table.find("rate", "failure rate", "lambda")):
        return [single]
    if [level for level, _ in sorted(levels)] != list(range(1, len(levels) + 1)):
        fix = "must be numbered 1, 2, 3 … with each level once"
        raise ModelError("columns of rates", [heading for _, heading in levels], fix, table.source)
    return [heading for _, heading in sorted(levels)]


def _factor(table: Table, row: int, values: tuple[float, ...], found: dict[str, str | None]) -> Any:
    """Return a number, an interval or a triangle from the low, usual and high values that a row has."""
    given = [value for value in values if not math.isnan(value)]
    if math.isnan(values[0]) != math.isnan(values[2]) or given != sorted(given):
        column = found["factor low"] or found["factor high"] or ""
        raise table.error(row, column, "needs both a low and a high factor, with any usual one between them")
    return given if len(given) > 1 else given[0] if given else None

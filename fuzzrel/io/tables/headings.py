"""Columns of physical quantities: their usual headings, and the unit that a heading states."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

from fuzzrel.errors import ModelError
from fuzzrel.io.tables.table import Table, key, keys
from fuzzrel.io.units import ENERGY, NONE, POWER, RATE, TIME, Dimension, Unit, find_unit
from fuzzrel.numerics import Array

_BRACKETED = re.compile(r"\(([^()]*)\)|\[([^][]*)\]")
_WORD_STARTS = re.compile(r"(?<=[\s_,:(\[])(?=\S)|(?<=[a-z]{2})(?=[kMG]W|[A-Z][a-z])|(?<=\w)(?=/)")
_LEADING_NUMBER = re.compile(r"\s*(\d+(?:\.\d+)?)(?![\d,.]|\s*[/^e⁰-⁹²³])")
_BASE = {TIME: "hours", POWER: "MW", ENERGY: "MWh", RATE: "a rate per hour", NONE: "a plain number"}


class Headings(NamedTuple):
    """The names under which a column is recognised, in order of preference, each with or without a unit."""

    names: str
    """Parted by commas."""
    dimensions: tuple[Dimension, ...] = ()
    """What the column may measure. A heading without a unit is in hours and megawatts, in the first of these."""

    def spellings(self) -> list[str]:
        """List the names, as `read_table` expects them."""
        return self.names.split(", ")

    def find(self, table: Table) -> str | None:
        """Return the heading of the column, or None. Of like headings, one with a unit that fits comes first."""
        for name in self.spellings():
            units = {own: self._unit_after(own, name) for own in table.header if key(own).startswith(key(name))}
            fitting = [own for own, unit in units.items() if unit]
            fitting = [own for own in fitting if units[own] == Unit(1.0, self.dimensions[0])] or fitting
            if len(fitting) > 1:
                fix = f"the columns {' and '.join(map(repr, fitting[:5]))} could each be meant; rename or remove one"
                raise ModelError(f"column {name!r}", None, fix, table.source)
            if found := table.find(*fitting, name):
                return found
        return None

    def column(self, table: Table, *, option: str | None = None) -> str:
        """Return the heading as `find` does, or refuse the table."""
        return self.find(table) or table.column(self.spellings()[0], option=option)

    def unit(self, table: Table, heading: str) -> Unit:
        """Return the unit of a column. One that is not known brings a warning, and one of another kind is refused."""
        glued = (self._unit_after(heading, name) for name in self.spellings())
        unit = stated_unit(heading, *self.dimensions) or next(filter(None, glued), None)
        if unit and unit.apparent:
            table.warn(f"column {heading!r} is in volt-amperes, and is read at a power factor of 1")
        if unit:
            return unit
        base = Unit(1.0, self.dimensions[0])
        for text in bracketed(heading):
            other = _unit(text)
            if other and other.dimension == NONE and other.size >= 10:
                return base._replace(size=other.size)
            if other and other.dimension not in (NONE, ENERGY):
                fix = f"{text!r} is the unit of {other.dimension}, where {base.dimension} belongs; correct the heading"
                raise ModelError(f"column {heading!r}", None, fix, table.source)
            table.warn(f"column {heading!r} is read as {_BASE[base.dimension]}; {text!r} is no known unit for it")
        return base

    def numbers(self, table: Table, heading: str, **limits: Any) -> Array:
        """Return a column in hours and megawatts. The `limits` are those of `Table.numbers`."""
        return table.numbers(heading, **limits) * self.unit(table, heading).size

    def _unit_after(self, heading: str, name: str) -> Unit | None:
        """Return the unit, if the heading is this name and a unit that fits."""
        start = re.match(r"[\W_]*".join(map(re.escape, key(name))), heading, re.IGNORECASE)
        if start is None:
            return None
        unit = _unit(re.sub(r"^[\s_,:.-]*(?:in[\s_]*)?", "", heading[start.end() :], flags=re.IGNORECASE))
        if unit is None and keys(heading)[1] == key(name):
            unit = stated_unit(heading, *self.dimensions)
        return unit if unit and unit.dimension in self.dimensions else None


def bracketed(heading: str) -> list[str]:
    """Return the texts that a heading has in brackets."""
    return [text for match in _BRACKETED.findall(heading[:200]) if (text := "".join(match).strip(" -"))]


def stated_unit(heading: str, *dimensions: Dimension) -> Unit | None:
    """Return the unit of one of these dimensions that a heading states: in brackets, at its end, or as any word.

    >>> stated_unit("MTTR (wks)", TIME).size, stated_unit("zone_2_kw", POWER).size, stated_unit("MTTR", TIME)
    (168.0, 0.001, None)
    """
    heading = heading[:200]
    pieces = [piece for text in bracketed(heading) for piece in (text, *re.split(r"[,;] ", text), *_endings(text))]
    words = re.findall(r"[^\W\d_]{2,}", heading.partition("/")[0])[::-1]
    for text in (*pieces, *_endings(_BRACKETED.sub("", heading)), *(word for word in words if word.lower() != "min")):
        if (unit := _unit(text)) and unit.dimension in dimensions:
            return unit
    return None


@lru_cache(maxsize=4096)
def without_unit(heading: str) -> str:
    """Return a heading without the unit at its end.

    >>> without_unit("mttf_h"), without_unit("Failure rate per 1e6 h")
    ('mttf', 'Failure rate')
    """
    unit = next((text for text in _endings(heading[:200]) if _unit(text)), "")
    return heading.removesuffix(unit).rstrip(" _,:([")


def _endings(text: str) -> list[str]:
    """List the ends of a text from each word on, but for those that begin with a small number, as that is a label."""
    endings = (text[match.start() :] for match in _WORD_STARTS.finditer(text))
    return [end for end in endings if not (number := _LEADING_NUMBER.match(end)) or float(number[1]) >= 1000]


def _unit(text: str) -> Unit | None:
    """Read a unit. A number in front of it is a multiple only if it is a power of ten: 2030 MW is a year's load."""
    text = re.sub(r"^'?000'?s?\b", "1000", text)
    number = _LEADING_NUMBER.match(text)
    if number and (not float(number[1]) or not math.log10(float(number[1])).is_integer()):
        return None
    return find_unit(text)

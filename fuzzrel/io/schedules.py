"""Planned outages, from the columns of a table of units or from a line of text."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.io.tables import Table
from fuzzrel.io.tables.cells import MISSING, either_number
from fuzzrel.io.tables.stamps import day_orders, stamp, written

_SUBJECTS = ("maintenance", "planned outage", "scheduled outage", "scheduled maintenance", "maint")
_RANGE = re.compile(r"\s+(?:to|until|-|–)\s+|\s*(?:\.\.|–)\s*|(?<=-\d\d)/(?=\d{4}-)", re.IGNORECASE)
_WEEKS = re.compile(r"(?:weeks?|wks?|w)?\s*(\d{1,2})(?:\s*(?:-|–|to|\.\.)\s*(?:w\s*)?(\d{1,2}))?", re.IGNORECASE)
_FIX = "must be weeks, as 'weeks 10-12; 30', or dates, as '2030-03-04 to 2030-03-17'"


def read_schedule(field: str, text: str) -> list[Any]:
    """Read planned outages that are parted by semicolons or commas, as a `Unit` takes them.

    >>> read_schedule("maintenance", "weeks 10-12, 30; 4 Mar 2030 to 2030-03-17")
    [(10, 12), (30, 30), ('2030-03-04', '2030-03-17')]
    """
    entries: list[Any] = []
    for part in filter(None, (part.strip() for part in re.split(r";|,(?!\s*\d{4}(?![-/.\d]))", text))):
        if weeks := _WEEKS.fullmatch(part):
            entries.append((int(weeks[1]), int(weeks[2] or weeks[1])))
            continue
        ends = _RANGE.split(part)
        orders = day_orders(list(ends))
        dates = [_date(end, orders) for end in ends]
        if len(dates) > 2 or None in dates:
            raise ModelError(field, part, _FIX)
        entries.append((dates[0], dates[-1]))
    return entries


def read_schedules(table: Table, named: str | None) -> list[list[Any]]:
    """Return the planned outages of each row: from one column of text, or from a start with an end or a length.

    A column of bare numbers could be lengths as well as weeks of the year, so it is read only if it is `named`.
    """
    if named is None and (start := _column(table, "start", "start date", "start week", "from", "begin")):
        return _from_start(table, start)
    heading = table.column(named) if named else _column(table, "", "schedule", "weeks", "dates", "period")
    if heading is None or not (named or any(_is_schedule(cell) for cell in table.cells(heading))):
        return [[] for _ in range(len(table))]
    found = []
    for row, text in enumerate(table.texts(heading, missing="")):
        try:
            found.append([] if text.lower() in {*MISSING, "0"} else read_schedule(heading, text))
        except ModelError as error:
            raise table.error(row, heading, error.fix) from None
    return found


def _column(table: Table, *endings: str) -> str | None:
    return table.find(
        *(f"{subject}{plural} {ending}" for ending in endings for subject in _SUBJECTS for plural in ("", "s"))
    )


def _is_schedule(cell: Any) -> bool:
    if not isinstance(cell, str) or either_number(cell) is not None:
        return False
    if re.search(r"\d[-/.]\d+[-/.]\d", cell):  # a date that cannot be read is to be refused
        return True
    try:
        return bool(read_schedule("", cell))
    except ModelError:
        return False


def _from_start(table: Table, start: str) -> list[list[Any]]:
    end = _column(table, "end", "end date", "end week", "to", "until", "finish")
    length = _column(table, "weeks", "days")
    if (other := end or length) is None:
        fix = "needs a column 'maintenance end', 'maintenance weeks' or 'maintenance days' beside it"
        raise ModelError(f"column {start!r}", None, fix, table.source)
    firsts, seconds = table.values(start), table.values(other)
    orders = day_orders([*firsts, *seconds])
    found: list[list[Any]] = []
    for row, (first, second) in enumerate(zip(firsts, seconds, strict=True)):
        if str(first).lower() in {*MISSING, "0"}:
            if str(second).lower() not in {*MISSING, "0"}:
                raise table.error(row, start, f"is needed where {other!r} is filled in; give a date or a week")
            found.append([])
            continue
        ends = _ends(first, second, orders) if end else _lasting(first, second, orders, "day" in other.lower())
        if None in ends:
            fix = "must be a week of the year or a date such as 2030-03-04, with an end or a length of the same kind"
            raise table.error(row, start, fix)
        found.append([ends] if second != 0 else [])
    return found


def _ends(first: Any, last: Any, orders: list[bool]) -> tuple[Any, ...]:
    return tuple(end if isinstance(end, int) and end < 54 else _date(end, orders) for end in (first, last))


def _lasting(first: Any, length: Any, orders: list[bool], in_days: bool) -> tuple[Any, ...]:
    if isinstance(length, str) or length < 0:
        return (None,)
    if isinstance(first, int) and first < 54:
        weeks = length / 7 if in_days else length
        last = first + int(weeks) - 1
        return (first, last - 52 if last > 53 else last) if weeks % 1 == 0 else (None,)
    if (date := _date(first, orders)) is None:
        return (None,)
    return date, str(np.datetime64(date, "m") + round(length * (1 if in_days else 7) * 1440))


def _date(cell: Any, orders: list[bool]) -> str | None:
    """Write a date in ISO form, unless it is none, or could be read with its day or with its month first."""
    readings = [stamp(cell, day_first=order, serial=True) for order in orders]
    day, hour = readings[0]
    if math.isnan(day) or day != readings[-1].day:
        return None
    return written(24 * day + (0 if math.isnan(hour) else hour))

"""Dates and clock times, as people and programs write them."""

from __future__ import annotations

import contextlib
import math
import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fuzzrel.io.tables.cells import Cell, either_number
from fuzzrel.numerics import Array

_EPOCH = datetime(1970, 1, 1)
_CLOCK = re.compile(
    r"T?(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?(?:Z|([+-])(\d\d):?(\d\d)$)?",
    re.IGNORECASE,
)
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAMED = re.compile(rf"(?<![a-z])({'|'.join(_MONTHS)})[a-z]*", re.IGNORECASE)
_SPREADSHEET_EPOCH = 25569  # the serial number of 1 January 1970


class Stamp(NamedTuple):
    """What a cell tells of a time. Either part is NaN where the cell lacks it."""

    day: float
    """Days since 1970."""
    hour: float
    """Hours into that day, in universal time if the cell has an offset."""


def stamp(cell: Cell, *, day_first: bool = True, serial: bool = False) -> Stamp:
    """Read a date, a clock time or both. With `serial`, a number may be a spreadsheet's date or a Unix time.

    >>> stamp("1970-01-03T06:30"), stamp("3 Jan 1970"), stamp("1/3/70 6:30 pm", day_first=False)
    (Stamp(day=2, hour=6.5), Stamp(day=2, hour=nan), Stamp(day=2, hour=18.5))
    """
    text = cell[:100] if isinstance(cell, str) else f"{cell:.15g}"
    clock = _CLOCK.search(text)
    if clock is None and serial and (value := either_number(cell)) is not None:
        if 2e4 < value < 8e4:
            return Stamp(value // 1 - _SPREADSHEET_EPOCH, round(value % 1 * 1440) / 60)
        if 1e8 < value < 2e9:
            return Stamp(value // 86400, value % 86400 / 3600)
    date = text[: clock.start()] if clock else text
    return Stamp(_day(date.strip(" ,"), day_first), _hour(clock) if clock else math.nan)


def stamps(cells: list[Cell], *, day_first: bool = True, serial: bool = False) -> tuple[Array, Array]:
    """Return the days and the hours of a column, as `stamp` reads them."""
    if all(_ISO.fullmatch(str(cell)) for cell in cells):
        with contextlib.suppress(ValueError):  # numpy is far quicker, but refuses 24:00 and days that do not exist
            days, seconds = np.divmod(np.array(cells, dtype="datetime64[s]").astype(float), 86400)
            return days, seconds / 3600
    read = {cell: stamp(cell, day_first=day_first, serial=serial) for cell in dict.fromkeys(cells)}
    days, hours = np.array([read[cell] for cell in cells], dtype=float).reshape(-1, 2).T
    return days, hours


def day_orders(cells: list[Cell]) -> list[bool]:
    """Return the values of `day_first` that a column allows: both if it has only dates such as 01/02/2024."""
    found = [match for cell in set(cells) if (match := _YEAR_LAST.match(str(cell)))]
    if any(int(match[1]) > 12 or match[2] == "." for match in found) or all(match[1] == match[3] for match in found):
        return [True]
    return [False] if any(int(match[3]) > 12 for match in found) else [True, False]


def day_number(year: float, month: float, day: float) -> float:
    """Return the days since 1970, or NaN if there is no such date."""
    try:
        return (datetime(int(year), int(month), int(day)) - _EPOCH).days
    except (ValueError, OverflowError):
        return math.nan


def month_number(cell: Cell) -> float:
    """Return the number of a month that is given by its number or its name, or NaN."""
    name = _NAMED.fullmatch(str(cell))
    return _MONTHS.index(name[1].lower()) + 1 if name else either_number(cell) or math.nan


def written(hours: float) -> str:
    """Write the hours since 1970 as a date, with the time of day unless that is midnight."""
    return (_EPOCH + timedelta(hours=float(hours))).isoformat(" ", "minutes").removesuffix(" 00:00")


@lru_cache(maxsize=1024)
def _day(text: str, day_first: bool) -> float:
    if match := _YEAR_FIRST.fullmatch(text):
        return day_number(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        return day_number(_year(match[4]), int(month), int(day))
    if (name := _NAMED.search(text)) and len(numbers := re.findall(r"\d+", text)) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return day_number(_year(year), _MONTHS.index(name[1].lower()) + 1, int(day))
    return math.nan


def _year(text: str) -> int:
    if len(text) > 2:
        return int(text)
    return int(text) + (1900 if int(text) >= 69 else 2000)


def _hour(clock: re.Match[str]) -> float:
    hour, minute, second, half, sign, offset_hours, offset_minutes = clock.groups()
    hours = int(hour) % 12 + (12 if half.lower() == "p" else 0) if half else int(hour)
    offset = int(f"{sign}1") * (int(offset_hours) + int(offset_minutes) / 60) if sign else 0
    return hours + int(minute) / 60 + float((second or "0").replace(",", ".")) / 3600 - offset

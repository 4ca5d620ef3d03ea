"""The step of time between the rows of a series, and the check that no time repeats or is skipped."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import ModelError, listed
from fuzzrel.io.tables.accounts import counted
from fuzzrel.io.tables.cells import either_number
from fuzzrel.io.tables.headings import stated_unit
from fuzzrel.io.tables.stamps import day_number, day_orders, month_number, stamp, stamps
from fuzzrel.io.tables.table import Table, key
from fuzzrel.io.units import TIME
from fuzzrel.numerics import Array

_TIME_WORDS = (
    "year|month|week|day|date|hour|hr|period|interval|time|stamp|minute|step|index|season|ending|beginning|of|utc|"
    "local|settlement|trading|half|slot"
)
_TIME = re.compile(rf"(?:(?:{_TIME_WORDS})s?)+|he|h|t|id|no|row|sp")
_HOUR = re.compile(r"(?<!half)(?:hour|hr)|^(?:he|h)$")
_PERIOD = re.compile(r"period|interval|halfhour|slot|step|^sp$")
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
_FIX = "give the hours that a row stands for with --step-hours (or step_hours)"


class _Axis(NamedTuple):
    """The time of each row, in hours, and the column to name in a message."""

    hours: Array
    heading: str


def is_time(heading: str) -> bool:
    """Tell whether a heading is that of a date, a time, or a count of the rows."""
    return bool(_TIME.fullmatch(key(heading.partition("(")[0])[:40]))


def step_of(table: Table, amounts: Collection[str], given: float | None = None) -> float:
    """Return the hours that a row stands for: those `given`, or what the columns other than the `amounts` tell, or 1.

    Times that mostly repeat, that change their step or that lie a day or more apart are refused, unless the step is
    given. A few that repeat or are skipped, as when the clocks change, bring a warning.
    """
    others = [heading for heading in table.header if heading not in amounts and table.header.count(heading) == 1]
    table.used.update(filter(is_time, others))
    axis = _axis(table, others) if len(table) > 1 else None
    try:
        step = _checked(table, axis) if axis else 1.0
        if step >= 24 and axis and given is None:
            raise table.error(1, axis.heading, f"has its rows {step:g} hours apart, as peaks or as means; {_FIX}")
        if given is None and not axis:
            _check_days(table, others)
            _warn_of_unread_times(table, others)
    except ModelError as error:
        if given is None:
            raise
        table.warn(f"{error.field}: {error.fix.partition(';')[0]}; each row is read as {given:g} h")
    return step if given is None else given


def check_days(table: Table, amounts: Collection[str]) -> None:
    """Check the dates of a table that has a row for each day."""
    others = [heading for heading in table.header if heading not in amounts and table.header.count(heading) == 1]
    table.used.update(filter(is_time, others))
    days, _, heading = _calendar(table, others)
    if days is not None and len(table) > 1 and _checked(table, _Axis(24 * days, heading)) > 24:
        table.warn(f"column {heading!r} skips days; the totals cover only those that are there")


def _axis(table: Table, headings: list[str]) -> _Axis | None:
    days, clock, heading = _calendar(table, headings)
    if days is not None and clock is not None:
        return _Axis(24 * days + clock, heading)
    numbered = {own: x for own in headings if is_time(own) and (x := _numbers(table, own)) is not None}
    if clock is None:
        clock, heading = _numbered_times(table, numbered, dated=days is not None) or (None, heading)
    if clock is None:
        return None if days is None or len(set(days)) < len(days) else _Axis(24 * days, heading)
    if days is not None:
        return _Axis(24 * days + clock, heading)
    return _Axis(_unwound(clock, [x for own, x in numbered.items() if own != heading]), heading)


def _calendar(table: Table, headings: list[str]) -> tuple[Array | None, Array | None, str]:
    """Return the days and the clock times that the table states, if it does, and a column that holds them."""
    days, clock, named = None, None, ""
    for heading in headings:
        cells, serial = table.cells(heading), is_time(heading)
        if np.isnan([stamp(cells[0], day_first=order, serial=serial) for order in (True, False)]).all():
            continue
        readings = [stamps(cells, day_first=order, serial=serial) for order in day_orders(cells)]
        own_days, own_clock = min(readings, key=lambda reading: np.ptp(np.nan_to_num(reading[0])))
        if days is None and not np.isnan(own_days).any():
            days, named = own_days, named or heading
            table.used.add(heading)
        if clock is None and not np.isnan(own_clock).any() and np.ptp(own_clock % 24):
            clock, named = own_clock, heading
            table.used.add(heading)
        if (blank := np.isnan(own_clock) & ~np.isnan(own_days)).any() and clock is None and not blank.all():
            clock, named = np.nan_to_num(own_clock), heading  # midnight is often written as the bare date
    parts = [next((own for own in headings if key(own) == part), "") for part in ("year", "month", "day")]
    if days is None and all(parts):
        columns = [[either_number(cell) or 0 for cell in table.cells(part)] for part in parts]
        composed = np.array([day_number(*date) for date in zip(*columns, strict=True)], dtype=float)
        if not np.isnan(composed).any():
            days, named = composed, named or parts[2]
    return days, clock, named


def _numbers(table: Table, heading: str) -> Array | None:
    values = np.array([either_number(cell) for cell in table.cells(heading)], dtype=float)
    return values if (np.abs(values) < 1e12).all() else None


def _numbered_times(table: Table, numbered: dict[str, Array], *, dated: bool) -> tuple[Array, str] | None:
    """Return the hours that a column of numbers stands for: hours with their minutes, periods of a day, or a time."""
    minutes = next((own for own in numbered if key(own) in ("minute", "minutes")), None)
    if hour := next((own for own in numbered if _HOUR.search(key(own.partition("(")[0]))), None):
        hours = numbered[hour]
        if 100 <= hours.max() <= 2400 and not (hours % 100).any():  # written as 0100, 0200
            hours = hours / 100
        if dated and 45 < hours.max() <= 50 and (np.diff(hours) < 0).any():
            hours = hours / 2
        return hours + (numbered[minutes] / 60 if minutes else 0), hour
    if period := next((own for own in numbered if _PERIOD.search(key(own))), None):
        values = numbered[period]
        last = values.max() + (values.min() == 0)
        daily = next((count for count in _PERIODS_A_DAY if abs(last - count) <= count / 24), 24)
        if "halfhour" in key(period):
            return values / 2, period
        if daily > 24 and not dated and (np.diff(values) < 0).any():
            table.warn(f"column {period!r} runs to {last:g} and starts again: read as the periods of a day")
            return values * 24 / daily, period
        return values * (24 / daily if dated else 1), period
    for heading, values in numbered.items():
        unit = stated_unit(heading, TIME) if heading == minutes or "(" in heading else None
        if unit or key(heading) in ("t", "time"):
            return (values * unit.size, heading) if unit else None
    return None


def _unwound(clock: Array, others: list[Array]) -> Array:
    """Join the rounds of a time that starts again each day, or whenever another column of times changes."""
    gaps = np.diff(clock)
    if (gaps < 0).sum() > (gaps > 0).sum():
        return -_unwound(-clock, others)
    forward = gaps[gaps > 0]
    step = _commonest(forward) if len(forward) else 1.0
    again = gaps < 0
    if np.ptp(clock) <= 24:
        gaps = np.where(again, (gaps % 24) + 24 * (gaps % 24 == 0), gaps)
    elif others:
        gaps = np.where(again & np.diff(others).any(axis=0), step, gaps)
    return np.append(0, np.cumsum(gaps))


def _commonest(gaps: Array) -> float:
    values, counts = np.unique(np.round(gaps * 3600), return_counts=True)
    return float(values[counts.argmax()] / 3600)


def _checked(table: Table, axis: _Axis) -> float:
    """Return the usual gap between the times, and refuse or warn of those that depart from it."""
    order = np.argsort(axis.hours, kind="stable")
    gaps, rows = np.round(np.diff(axis.hours[order]) * 3600) / 3600, order[1:]
    repeated = np.sort(rows[gaps == 0])
    if len(repeated) > max(len(table) / 10, 1) or len(repeated) == len(gaps):
        fix = f"repeats its times; keep one row for each time, with a column per region, or {_FIX}"
        raise table.error(int(repeated[0]), axis.heading, fix)
    step = _commonest(gaps[gaps > 0])
    odd = (gaps > 0) & (np.abs(gaps - step) > step / 20)
    steady = odd[2:] & odd[1:-1] & odd[:-2] & (gaps[2:] == gaps[1:-1]) & (gaps[1:-1] == gaps[:-2])
    if step < 24 and steady.any():
        first = int(steady.argmax())
        fix = f"has steps of {gaps[first]:g} h here and of {step:g} h elsewhere; bring the rows to one step"
        raise table.error(int(rows[first]), axis.heading, fix)

    def warn(chosen: Array, message: str) -> None:
        if len(chosen):
            table.warn(f"column {axis.heading!r}, row {listed(table.rows[row][0] for row in chosen)}: {message}")

    skipped = odd & (gaps > step)
    warn(repeated, "a time repeats; each row counts as a step of its own")
    warn(
        rows[skipped], f"{(gaps[skipped] - step).sum():g} h are skipped; the totals cover only the rows that are there"
    )
    warn(rows[odd & ~skipped], f"the step is shorter than {step:g} h, but the row counts as a whole one")
    if (np.diff(order) != 1).any() and (np.diff(order) != -1).any() and not len(repeated):
        warn(np.flatnonzero(np.diff(axis.hours) < 0) + 1, "the times are out of order; daily figures follow the rows")
    return step


def _warn_of_unread_times(table: Table, headings: list[str]) -> None:
    """Name a column that seems to hold the times, where neither stamps nor a count of hours could be read from it."""
    for heading in headings:
        cells, numbers = table.cells(heading), _numbers(table, heading)
        timely = key(heading) in ("t", "time", "timestamp", "datetime") or (
            is_time(heading) and _HOUR.search(key(heading))
        )
        if numbers is not None and (np.diff(numbers) == 1).all():
            continue
        if (
            (timely or not np.isnan(stamp(cells[0]).hour))
            and len(set(cells)) > 1
            and _calendar(table, [heading])[0] is None
        ):
            table.warn(f"the times in column {heading!r} cannot all be read, so each row counts as an hour; or {_FIX}")


def _check_days(table: Table, headings: list[str]) -> None:
    """Refuse days that do not fit a row an hour, where no column tells the hours within them."""
    named = [own for own in headings if key(own) in ("date", "day", "month", "week")]
    timed = any(_HOUR.search(key(own)) or _PERIOD.search(key(own)) for own in headings if is_time(own))
    days, clock, dated = _calendar(table, headings)
    if timed or clock is not None or not (named or days is not None):
        return
    heading = dated or min(named, key=lambda own: ("date", "day", "week", "month").index(key(own)))
    runs = [len(list(run)) for _, run in itertools.groupby(table.cells(heading) if days is None else days)]
    usual = Counter(runs[1:-1] or [max(runs)]).most_common(1)[0][0]
    if days is None and key(heading) in ("week", "month"):
        if len(runs) > 2 and usual < 168:
            raise ModelError(f"column {heading!r}", None, f"has {counted(usual, 'row')} to each; {_FIX}", table.source)
    elif usual > 24 or (usual < 24 and len(runs) > 2):
        raise ModelError(f"column {heading!r}", None, f"has {usual} rather than 24 rows to a day; {_FIX}", table.source)
    elif days is not None:
        _checked(table, _Axis(24 * days + np.concatenate([np.arange(run) for run in runs]), heading))


def times_of(table: Table, amounts: Collection[str], step: float) -> Array | None:
    """Return the hours since 1970 at which each row begins, if the table has dates, or at least months."""
    others = [heading for heading in table.header if heading not in amounts and table.header.count(heading) == 1]
    days, clock, _ = _calendar(table, others) if len(table) else (None, None, "")
    if days is None and (days := _without_year(table, others, step)) is None:
        return None
    if clock is None:
        _, first, day = np.unique(days, return_index=True, return_inverse=True)
        clock = (np.arange(len(days)) - first[day]) * step
    elif clock.max() == 24:  # each row is stamped with its end
        clock = clock - step
    return 24 * days + clock


def _without_year(table: Table, headings: list[str], step: float) -> Array | None:
    """Return the days that columns of months and days tell, in years of the first century, which no load has."""
    month, day = (next((own for own in headings if key(own) == part), None) for part in ("month", "day"))
    if month is None or not len(table):
        return None
    months = np.array([month_number(cell) for cell in table.cells(month)])
    days = None if day is None else _numbers(table, day)
    if days is None or days.max() > 31:
        firsts = np.flatnonzero(np.diff(months, prepend=np.nan) != 0)
        within = np.arange(len(months)) - np.repeat(firsts, np.diff(firsts, append=len(months)))
        days = 1 + np.floor((within + 0.5) * step / 24)
    years = np.append(0, np.cumsum(np.diff(months) < 0))
    leap = years[(months == 2) & (days == 29)]
    dates = list(
        zip((years + (40 - leap[0] if len(leap) else 41)).tolist(), months.tolist(), days.tolist(), strict=True)
    )
    numbers = {date: day_number(*date) for date in set(dates)}
    found = np.array([numbers[date] for date in dates], dtype=float)
    return None if np.isnan(found).any() else found

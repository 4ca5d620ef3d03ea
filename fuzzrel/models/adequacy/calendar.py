"""The times of a series, and the planned outages that fall on them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, is_number

HOURS_PER_WEEK = 168
HOURS = [f"{hour:02}:00" for hour in range(24)]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]

_HOUR, _DAY = np.timedelta64(3600, "s"), np.timedelta64(1, "D")
_LEAP_HOURS = 8784
_ENTRY = 'must be a week, as 10, or a first and a last week or date, as (10, 12) or ("2030-03-04", "2030-03-17")'


class Planned(NamedTuple):
    """A planned outage from `first` until just before `stop`, as times or as weeks of the year from 1."""

    first: Any
    stop: Any


def planned_outages(field: str, entries: Any) -> list[Planned]:
    """Read a list of weeks, and of pairs of weeks or of dates, in which the last week or day is included."""
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise ModelError(field, entries, f"must be a list, in which each entry {_ENTRY}")
    return [_planned(field, entry) for entry in entries]


def _planned(field: str, entry: Any) -> Planned:
    ends = entry if isinstance(entry, list | tuple) else (entry, entry)
    if len(ends) != 2 or is_number(ends[0]) != is_number(ends[1]):
        raise ModelError(field, entry, _ENTRY)
    if is_number(ends[0]):
        if not all(week in range(1, 54) for week in ends):
            raise ModelError(field, entry, "must be in whole weeks of the year, from 1 to 53")
        return Planned(int(ends[0]), int(ends[1]) + 1)
    first, last = (_times(field, end) for end in ends)
    stop = last + (_DAY if last.dtype == "M8[D]" else 0)
    if stop <= first:
        raise ModelError(field, entry, "ends before it begins; check the dates")
    return Planned(first.astype("M8[s]"), stop.astype("M8[s]"))


def _times(field: str, given: Any) -> Array:
    try:
        times = np.asarray(given, dtype="M8") if np.asarray(given).dtype.kind not in "fiub" else None
    except (TypeError, ValueError):
        times = None
    if times is None or np.isnat(times).any():
        raise ModelError(field, given, 'must be dates or times, written as "2030-03-04" or "2030-03-04 06:00"')
    return times


def times_of(given: Any, lengths: Sequence[int], step_hours: float) -> Array:
    """Return when each step begins, from the time of each, the first of each series, or 1 January for None."""
    if given is None:
        given = ["2000" if length * step_hours == _LEAP_HOURS else "2001" for length in lengths]
    times = _times("times", given).astype("M8[s]").ravel()
    if len(times) == sum(lengths):
        return times
    if len(times) not in (1, len(lengths)):
        raise ModelError("times", f"{len(times):,} times", f"must be the first time, or all {sum(lengths):,} of them")
    firsts = np.broadcast_to(times, len(lengths))
    seconds = (np.rint(np.arange(length) * step_hours * 3600).astype(int) for length in lengths)
    return np.concatenate([first + passed for first, passed in zip(firsts, seconds, strict=True)])


def cells_of(times: Array) -> Array:
    """Return 24 × the month, from 0, plus the hour of the day."""
    return times.astype("M8[M]").astype(int) % 12 * 24 + times.astype("M8[h]").astype(int) % 24


def during(outage: Planned, times: Array, *, yearly: bool) -> Array:
    """Tell which steps begin in a planned outage. Weeks recur in every year, and so do dates if `yearly`."""
    first, stop = outage
    if isinstance(first, int):
        place = (times - times.astype("M8[Y]")) // (HOURS_PER_WEEK * _HOUR) + 1
    elif not yearly:
        place = times
    elif stop - first >= 365 * _DAY:
        return np.ones(len(times), dtype=bool)
    else:
        place, first, stop = (_in_the_year(time) for time in (times, first, stop))
    return (first <= place) & (place < stop) if first < stop else (first <= place) | (place < stop)


def _in_the_year(times: Array) -> Array:
    """Return numbers that order times by month and day, whatever their year."""
    months = times.astype("M8[M]")
    return months.astype(int) % 12 * 31 * 24 + (times - months) / _HOUR

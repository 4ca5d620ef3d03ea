"""A table of loads, read as a series in MW."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import ModelError, listed
from fuzzrel.io.files import FilePath
from fuzzrel.io.tables import Headings, Table, account, counted, data_rows, key, read_table
from fuzzrel.io.tables.cells import either_number
from fuzzrel.io.tables.steps import check_days, is_time, step_of, times_of
from fuzzrel.io.units import ENERGY, POWER
from fuzzrel.numerics import Array, finite

LOAD_ROLES = {"load": "columns", "supply": "supplies", "weather": "weather", "weight": "weight"}
_LOAD = Headings("load, demand, system load, system demand, total load, total demand, hourly load", (POWER, ENERGY))
_HOUR_OF_DAY = re.compile(r"(?:he|hr|hour|h)?(\d{1,2})(?:00){0,2}h?")
_DOUBTS = {
    "weather": "all rows are taken as one series; --weather-column splits them into years",
    "area|region|zone|node|bus|country|scenario|case|sample": "all rows are taken as one series, one after another",
    "weight|duration|probability|frequency": "every row counts as one step",
    "units?|uom": "loads are in MW, unless their heading states another unit",
    "quality|flag|status|valid": "every row counts, whatever its mark",
}
_NO_READING = (-999, -9999, -99999, -999999, -999.9, -999.99)
_SAMPLE = 5000  # rows that are looked at to tell what a column holds
_OPTION = "--load-column (or columns.load)"


class Load(NamedTuple):
    """A load series in MW, with the hours that each value stands for."""

    values: Array
    step_hours: float


class Series(NamedTuple):
    """A load and its supplies by name, in MW, each as a list of weather years; `times` has all steps or is None."""

    load: list[Array]
    step_hours: float
    supplies: dict[str, list[Array]]
    weights: list[float] | None
    times: Array | None


def read_load(
    path: FilePath, *, columns: str | Sequence[str] = (), step_hours: float | None = None, sheet: str | None = None
) -> Load:
    """Read a load from a CSV file or a workbook, with a row for each step of time or with 24 hours to a row.

    The load is the sum of the `columns`, of which one with a minus sign in front is subtracted; below 0 it counts as
    0. By default it is the column headed "load" or "demand", or the only one that holds numbers other than times.
    A heading in another unit of power, or in energy for each step, is converted. `step_hours` defaults to the
    spacing of the table's times, or to 1.

    Days count from the first row. Times that are skipped or out of order bring a warning.
    """
    series = read_series(path, columns=columns, step_hours=step_hours, sheet=sheet)
    return Load(series.load[0], series.step_hours)


def read_series(
    path: FilePath,
    *,
    columns: str | Sequence[str] = (),
    supplies: str | Sequence[str] = (),
    weather: str | None = None,
    weight: str | None = None,
    step_hours: float | None = None,
    sheet: str | None = None,
) -> Series:
    """Read a load as `read_load` does, with the columns of the `supplies`, split by the column of `weather` years."""
    if step_hours is not None and finite("step_hours", step_hours) <= 0:
        raise ModelError("step_hours", step_hours, "must be above 0")
    named = [columns] if isinstance(columns, str) else list(columns)
    listed_names = [part for name in named for part in (name, *name.split(","))]
    expected = [*listed_names, *_LOAD.spellings(), "hour", "date", "period"]
    table = data_rows(read_table(path, expect=expected, sheet=sheet))
    outputs = _named(table, [supplies] if isinstance(supplies, str) else list(supplies)) if supplies else {}
    years, weights = _weather_years(table, weather, weight)
    apart = [*outputs, *(table.column(name) for name in (weather, weight) if name)]
    hours = [] if named or outputs else _hours_of_day(table)
    signs = dict.fromkeys(hours, 1) or (_named(table, named) if named else {_recognised(table, apart): 1})
    for heading in signs.keys() & outputs.keys():
        raise ModelError(f"column {heading!r}", None, "is named as a load and as a supply; keep one", table.source)
    amounts = [*signs, *(heading for heading in apart if not is_time(heading))]
    if hours:
        for year in years:
            check_days(year, amounts)
        step = step_hours or 1
        load = [np.column_stack([_amounts(year, hour) for hour in hours]).ravel() for year in years]
    else:
        step, *others = dict.fromkeys(step_of(year, amounts, step_hours) for year in years)
        if others:
            fix = f"has steps of {step:g} h in one weather year and of {others[0]:g} h in another; bring them to one"
            raise ModelError(table.source, None, fix)
        load = [np.sum([sign * _megawatts(year, own, step) for own, sign in signs.items()], axis=0) for year in years]
    if surplus := int(((values := np.concatenate(load)) < 0).sum()):
        table.warn(f"the load is negative in {counted(surplus, 'step')}, down to {values.min():.7g} MW; it counts as 0")
    found = {own: [sign * _megawatts(year, own, step) for year in years] for own, sign in outputs.items()}
    what = f"{counted(len(values), 'step')} of {step:g} h" + f" in {len(years)} weather years" * (len(years) > 1)
    account(table, what, doubts=_DOUBTS, numbers=not named)
    times = _times(years, amounts, step, len(hours) or 1)
    return Series([np.maximum(own, 0) for own in load], step, found, weights, times)


def _weather_years(table: Table, weather: str | None, weight: str | None) -> tuple[list[Table], list[float] | None]:
    """Split the rows by the names in a column, and read the one weight of each part."""
    if weather is None:
        if weight is not None:
            raise ModelError("weight", weight, "weighs weather years; name their column with --weather-column too")
        return [table], None
    places: dict[str, list[int]] = {}
    for row, name in enumerate(table.texts(table.column(weather))):
        places.setdefault(name, []).append(row)
    years = [table.rows_at(rows, f"{table.source}, weather year {name}") for name, rows in places.items()]
    if weight is None:
        return years, None
    weights = [year.numbers(table.column(weight), least=0, missing=np.nan) for year in years]
    for year, own in zip(years, weights, strict=True):
        if len(set(own[~np.isnan(own)])) != 1:
            fix = "must hold one weight for each weather year, in any or all of its rows"
            raise ModelError(f"column {weight!r}", None, fix, year.source)
    return years, [float(np.nanmax(own)) for own in weights]


def _times(years: list[Table], amounts: list[str], step: float, per_row: int) -> Array | None:
    """Return when each step begins, if the table has dates."""
    with warnings.catch_warnings(action="ignore"):  # the times have been checked
        found = [own for year in years if (own := times_of(year, amounts, step)) is not None]
    if len(found) < len(years):
        return None
    hours = (np.concatenate(found)[:, None] + step * np.arange(per_row)).ravel()
    return np.rint(hours * 3600).astype(np.int64).astype("M8[s]")


def _megawatts(table: Table, heading: str, step: float) -> Array:
    unit = _LOAD.unit(table, heading)
    return _amounts(table, heading) * (unit.size / step if unit.dimension == ENERGY else unit.size)


def _amounts(table: Table, heading: str) -> Array:
    values = table.numbers(heading)
    if (marked := np.isin(values, _NO_READING) & (values == values.min())).any():
        raise table.error(int(marked.argmax()), heading, "is a negative number that marks a gap; fill in the load")
    return values


def _named(table: Table, names: list[str]) -> dict[str, int]:
    """Find columns by name, each with its sign. A name that is no heading may be a list with commas."""
    parts = [part.strip() for name in names for part in ([name] if _is_heading(table, name) else name.split(","))]
    signed = []
    for part in parts:
        if part.startswith(("-", "−", "–", "+")) and part not in table.header:
            signed.append((table.column(part[1:].strip()), 1 if part[0] == "+" else -1))
        else:
            signed.append((table.column(part), 1))
    heading, uses = Counter(heading for heading, _ in signed).most_common(1)[0]
    if uses > 1:
        raise ModelError(
            f"column {heading!r}", None, "is named twice and would count double; name it once", table.source
        )
    return dict(signed)


def _is_heading(table: Table, name: str) -> bool:
    """Tell a heading from a list, though "load,-wind" has the letters of "load wind", and "1,2" those of "12"."""
    found = table.find(name)
    return found is not None and found.count(",") >= name.count(",")


def _recognised(table: Table, apart: list[str]) -> str:
    if heading := _LOAD.find(table):
        return heading
    numeric = [heading for heading in table.header if not is_time(heading) and _holds_amounts(table, heading)]
    numeric = [heading for heading in numeric if heading not in apart]
    likely = [heading for heading in numeric if re.search("load|demand", heading, re.IGNORECASE)]
    if len(numeric) == 1 or len(likely) == 1:
        return (likely or numeric)[0]
    if not numeric:
        return table.column("load", option=_OPTION)
    fix = f"the columns {listed([repr(heading) for heading in numeric])} could each hold the load"
    raise ModelError(table.source, None, f"{fix}; name one, or several to be summed, with {_OPTION}")


def _holds_amounts(table: Table, heading: str) -> bool:
    """Tell a column of numbers from one of text, and from one that merely counts the rows."""
    values = table.cells(heading)[:_SAMPLE]
    numbers = [number for cell in values if (number := either_number(cell)) is not None]
    counts = len(table.header) > 1 and len(numbers) > 2 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    return 2 * len(numbers) > len(values) and not counts


def _hours_of_day(table: Table) -> list[str]:
    """Return the 24 columns of a table with a row for each day, or none. With a row an hour they would be buses."""
    numbered = {heading: int(match[1]) for heading in table.header if (match := _HOUR_OF_DAY.fullmatch(key(heading)))}
    hourly = table.find("hour", "period", "time", "timestamp", "datetime")
    return list(numbered) if not hourly and list(numbered.values()) in ([*range(24)], [*range(1, 25)]) else []

"""Fitted rates and repair times in the columns of an equipment list."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from fuzzrel.errors import listed
from fuzzrel.estimation import Estimated
from fuzzrel.io.files import FilePath
from fuzzrel.io.record_columns import ASSETS
from fuzzrel.io.tables import Table, data_rows, read_table, stated_unit
from fuzzrel.io.tables.accounts import words
from fuzzrel.io.tables.layout import HIGH, LOW
from fuzzrel.io.tables.table import spelling
from fuzzrel.io.units import RATE, TIME
from fuzzrel.io.work_orders import ROLES, Rates

_RATES = ("Failure rate low (per 1e6 h)", "Failure rate (per 1e6 h)", "Failure rate high (per 1e6 h)")
_REPAIRS = ("MTTR low (h)", "MTTR (h)", "MTTR high (h)")
_OLD_RATE = re.compile(r"\b(?:failure rate|lambda|λ|mtbf|mttf)\b")
_OLD_REPAIR = re.compile(r"\b(?:mttr|repair time)\b")


def rate_table(fitted: Mapping[str, Rates], heading: str) -> list[dict[str, Any]]:
    """Return a row for each name. Low and high are the ends of the support."""
    return [
        {heading: name}
        | dict(zip(_RATES, _three(own.rate, 1e6), strict=True))
        | dict(zip(_REPAIRS, _three(own.mttr, 1), strict=True))
        | {"Failures": own.failures, "Exposure (h)": round(own.exposure, 2)}
        for name, own in fitted.items()
    ]


def into_list(fitted: Mapping[str, Rates], by: str, path: FilePath) -> list[dict[str, Any]]:
    """Return an equipment list with fitted figures in place of its own, which stay where the log tells nothing."""
    table = data_rows(read_table(path, expect=[*ASSETS, "class"]))
    tags, grouping = ROLES["asset"].column(table), ROLES["class"].find(table) if by == "class" else table.find(by)
    names = [
        spelling(name or tag)
        for name, tag in zip(table.texts(grouping or tags, missing=""), table.texts(tags, missing=""), strict=True)
    ]
    figures = {spelling(row.pop("name")): row for row in rate_table(fitted, "name")}
    old_rates, old_repairs = ([x for x in table.header if old.search(words(x))] for old in (_OLD_RATE, _OLD_REPAIR))
    kept = [
        heading for heading in table.header if heading not in (*old_rates, *old_repairs, "Failures", "Exposure (h)")
    ]
    rows = [dict(zip(kept, cells, strict=True)) for cells in zip(*map(table.values, kept), strict=True)]
    earlier = _earlier(table, old_rates, _RATES) | _earlier(table, old_repairs, _REPAIRS)
    for index, (row, name) in enumerate(zip(rows, names, strict=True)):
        own = figures.get(name, {})
        for columns in (_RATES, _REPAIRS):
            new = own.get(columns[1]) is not None
            row |= {x: own[x] if new else earlier[x][index] if x in earlier else None for x in columns}
        row |= {column: own.get(column) for column in ("Failures", "Exposure (h)")}
    if (grouping or tags) == tags and (shared := ROLES["class"].find(table)):
        table.warn(f"items of one class share their figures, so {shared!r} is written as 'Former class'")
        rows = [{"Former class" if x == shared else x: cell for x, cell in row.items()} for row in rows]
    if stale := [
        row[tags] for row, name in zip(rows, names, strict=True) if figures.get(name, {}).get("MTTR (h)") is None
    ]:
        table.warn(f"the log has no repair time for {listed(stale)}; the list's own is kept")
    return rows


def _three(value: Estimated | None, factor: float) -> list[float | None]:
    if value is None:
        return [None] * 3
    low, high = value.cut(0)
    return [float(f"{factor * x:.6g}") for x in (low, value.estimate, high)]


def _earlier(table: Table, old: list[str], new: tuple[str, ...]) -> dict[str, list[float | None]]:
    """Convert the list's own columns to the new ones. The low end of a mean life gives the high end of its rate."""
    columns = {}
    for heading in old:
        place = next(
            (n for n, ends in ((0, LOW), (2, HIGH)) if set(ends) & set(words(heading.partition("(")[0]).split())), 1
        )
        inverse = new is _RATES and bool(re.search("mt[bt]f", words(heading)))
        unit = stated_unit(heading, RATE if new is _RATES and not inverse else TIME)
        values = table.numbers(heading, least=0, missing=-1) * (unit.size if unit else 1)
        scale = 1e6 if new is _RATES else 1
        columns[new[2 - place if inverse else place]] = [
            None if x < 0 or (inverse and not x) else float(f"{scale * (1 / x if inverse else x):.12g}") for x in values
        ]
    return columns

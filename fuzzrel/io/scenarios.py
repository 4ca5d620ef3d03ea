"""Tables of scenarios for a sweep."""

from __future__ import annotations

import json
from typing import Any

from fuzzrel.errors import ModelError
from fuzzrel.io.files import FilePath
from fuzzrel.io.tables import Table, account, counted, read_table
from fuzzrel.uncertainty.fuzzy import Interval, Trapezoidal, Triangular

_WORDS = ("scenario", "time", "demand", "spread")
_REMARKS = ("note", "remark", "comment", "description")
_SHAPES: dict[int, Any] = {2: Interval, 3: Triangular, 4: Trapezoidal}


def read_scenarios(path: FilePath) -> list[dict[str, Any]]:
    """Read a CSV or xlsx table with a row for each scenario, and a column for each name that varies.

    A cell is a number, a fuzzy number as in a model file, or empty for the model's own value. A column "scenario"
    holds labels, and one of notes, remarks, comments or descriptions is passed over.
    """
    table = read_table(path, expect=_WORDS)
    columns = {}
    for heading in (heading for heading in table.header if heading.lower().removesuffix("s") not in _REMARKS):
        name = heading.lower() if heading.lower() in _WORDS else heading
        if name in columns:
            raise ModelError(f"column {heading!r}", None, "is given twice; remove one", table.source)
        columns[name] = table.texts(heading, missing="") if name == "scenario" else _values(table, heading)
    account(table, counted(len(table), "scenario"), numbers=False)
    return [{name: cells[row] for name, cells in columns.items() if cells[row] != ""} for row in range(len(table))]


def _values(table: Table, heading: str) -> list[Any]:
    values: list[Any] = table.values(heading)
    for row, cell in enumerate(values):
        if not isinstance(cell, str) or not cell:
            continue
        try:
            if (heading.lower(), cell.lower()) == ("time", "steady"):
                values[row] = "steady"
            else:
                vertices = json.loads(cell[:200])
                values[row] = _SHAPES[len(vertices)](*vertices)
        except (ValueError, TypeError, KeyError):
            raise table.error(row, heading, "must be a number, or [low, mode, high] in rising order") from None
    return values

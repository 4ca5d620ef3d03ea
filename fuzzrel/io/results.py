"""Rows of results as JSON, CSV and xlsx files."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.io.files import FilePath, check_output, read_text, unwritable, write_atomically

FORMAT = 1
SUFFIXES = (".csv", ".json", ".xlsx")

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NAMES = ("quantity", "method", "parameter")  # these columns hold text even where it looks like a number


def to_json(rows: Iterable[Mapping[str, Any]]) -> str:
    """Write rows as strict JSON, one to a line. Infinity becomes "inf" and NaN null.

    >>> print(to_json([{"quantity": "mttf", "upper": float("inf")}]))
    {"format": 1, "results": [
      {"quantity": "mttf", "upper": "inf"}
    ]}
    """
    lines = ",".join("\n  " + json.dumps(_strict(row), allow_nan=False) for row in rows)
    return f'{{"format": {FORMAT}, "results": [{lines}\n]}}'


def check_results_path(path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse a name under which `write_results` could not write."""
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise ModelError(str(path), None, f"the ending of the name sets the format; {choose_from(suffix, SUFFIXES)}")
    check_output(path, inputs=inputs)


def write_results(rows: Any, path: FilePath, *, inputs: Iterable[FilePath] = ()) -> None:
    """Write rows to a .csv, .json or .xlsx file, which must not be one of `inputs`.

    `rows` is a list of dictionaries, or a result or anything else with `rows()`, or a list of those.
    No text becomes a formula in a spreadsheet: in CSV, text that begins like one gets an apostrophe in front.
    """
    check_results_path(path, inputs=inputs)
    rows = _records(rows)
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_atomically(path, to_json(rows) + "\n")
        return
    records = [_strict(row) for row in rows]
    header = list(dict.fromkeys(key for record in records for key in record))
    grid = [header, *([_cell(record.get(key)) for key in header] for record in records)]
    if suffix == ".xlsx" and (len(records) > _SHEET_ROWS or len(header) > _SHEET_COLUMNS):
        raise LimitError(str(path), None, "the results do not fit in a worksheet; write a .csv file")
    try:
        content = _csv(grid) if suffix == ".csv" else _xlsx(grid)
    except OSError as error:  # openpyxl builds a sheet in a temporary file
        raise unwritable(path, error) from None
    write_atomically(path, content)


def read_results(path: FilePath) -> list[dict[str, Any]]:
    """Read the rows of a file that `write_results` wrote. "inf" becomes infinity again, and an empty cell None."""
    if Path(path).suffix.lower() != ".json":
        from fuzzrel.io.tables import read_table

        table = read_table(path, expect=_NAMES)
        columns = [
            [_value(cell) for cell in (table.texts(name, missing="") if name in _NAMES else table.values(name))]
            for name in table.header
        ]
        return [dict(zip(table.header, row, strict=True)) for row in zip(*columns, strict=True)]
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(str(path), None, f"is not valid JSON ({error}); write it again with --output") from None
    rows = document.get("results") if isinstance(document, dict) else None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ModelError("results", None, "must be a list of rows; name a file written with --output", str(path))
    if document.get("format") != FORMAT:
        raise ModelError("format", document.get("format"), f"this version reads format {FORMAT} only", str(path))
    return [{key: float(cell) if cell in ("inf", "-inf") else cell for key, cell in row.items()} for row in rows]


def _records(given: Any) -> list[Mapping[str, Any]]:
    if callable(getattr(given, "rows", None)):
        return list(given.rows())
    if hasattr(given, "to_dict") and hasattr(given, "columns"):
        return given.to_dict("records")
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ModelError("rows", given, "must be a result, or a list of results or of dictionaries")
    return [row for item in given for row in ([item] if isinstance(item, Mapping) else _records(item))]


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _value(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    return {"": None, "true": True, "false": False, "inf": math.inf, "-inf": -math.inf}.get(cell.lower(), cell)


def _csv(grid: list[list[Any]]) -> bytes:
    def safe(cell: Any) -> Any:
        if isinstance(cell, bool):
            return str(cell).lower()
        return "'" + cell if isinstance(cell, str) and cell != "-inf" and _FORMULA.match(cell) else cell

    out = io.StringIO()
    csv.writer(out).writerows([safe(cell) for cell in row] for row in grid)
    text = out.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")  # Excel needs the mark


def _xlsx(grid: list[list[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    for index, column in enumerate(zip(*grid[:200], strict=True), start=1):
        sheet.column_dimensions[get_column_letter(index)].width = min(max(len(str(cell)) for cell in column) + 2, 50)

    def typed(value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        cell = WriteOnlyCell(sheet, _NOT_XML.sub(" ", str(value)))
        cell.data_type = "s" if isinstance(value, str) else "n"  # a float given as text keeps its 17th digit
        return cell

    for row in grid:
        sheet.append([typed(value) for value in row])
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()

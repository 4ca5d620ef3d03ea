"""The cells of a text file, whatever its delimiter."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.io.tables.cells import MOST_CELLS, MOST_ROWS, Cell, Grid, Row, filled, is_numeric


def _split(text: str, delimiter: str, source: str, *, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line + 20:
                raise csv.Error("a cell runs on for many lines")
            yield line, [cell.strip().strip("\ufeff\u200b") for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ModelError(f"row {line}", None, f"{error}; close its quotation mark", source) from None


def text_grid(text: str, source: str) -> Grid:
    """Split text into cells."""
    if text.count("\n") > 2 * MOST_ROWS or sum(map(text.count, "\t;|,")) > 2 * MOST_CELLS:
        raise LimitError(source, None, f"has more than {MOST_ROWS:,} rows or {MOST_CELLS:,} cells; shorten it")
    if declared := re.match(r'"?sep=([^"\n])"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text[:200_000])
    return Grid(source, filled(_split(text, delimiter, source), source), delimiter)


def _delimiter(text: str) -> str:
    """Choose the delimiter that uncovers most numbers."""

    def sample(delimiter: str) -> list[list[Cell]]:
        rows = (cells for _, cells in _split(text, delimiter, "", strict=False) if any(cells))
        return list(itertools.islice(rows, 100))

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [row for row in sample(delimiter) if len(row) > 1]
        return sum(any(map(is_numeric, row[:100])) for row in rows), len(rows)

    best = max("\t;|", key=merit)
    rows = sample(",")
    if merit(best)[1] > len(rows) / 2 and merit(best)[0] >= merit(",")[0] / 2:  # commas may be decimal marks
        return best
    words = [row for row in rows if not is_numeric(",".join(map(str, row)))]
    if words and len(words) < len(rows) and rows[: len(words)] == words and len(words[-1]) == 1:
        return "\0"  # one heading over numbers: a single column, which has no delimiter
    return max((",", best), key=merit)

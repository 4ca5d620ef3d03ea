"""The cells of a table, and the numbers that people write in them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from fuzzrel.errors import LimitError

Cell: TypeAlias = str | float
Row: TypeAlias = tuple[int, list[Cell]]  # the line in the file, and the cells up to the last that is filled

MOST_ROWS = 1_000_000
MOST_CELLS = 10_000_000

MISSING = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none"})

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " "})
_NUMBERS = {
    mark: re.compile(
        rf"([+-]?(?:\d+|[1-9]\d{{0,2}}(?:[ {group}]\d{{2,3}})*[ {group}]\d{{3}}|(?=[{mark}]\d))(?:[{mark}]\d*)?)"
        r"(?:[eE]([+-]?\d{1,4}))? ?(%?)"
    )
    for mark, group in (".,", ",.")
}


class Percentage(float):
    """A fraction that a worksheet shows as a percentage, so that a % in its heading must not scale it again."""


class Formula(str):
    """The text of a formula whose value the workbook does not hold."""

    place: str


class Grid(NamedTuple):
    """The filled rows of a text file or of one worksheet."""

    source: str
    rows: list[Row]
    delimiter: str | None = None
    sheet: str | None = None
    merged: Sequence[tuple[int, int, int]] = ()
    """Cells that are merged downwards: the column, from 0, and the first and the last line."""
    hidden: frozenset[int] = frozenset()
    """The lines that a spreadsheet does not show."""


def number(cell: Cell, mark: str) -> float | None:
    """Read a cell whose decimal mark is `mark`, or return None. It may group thousands or be a percentage.

    >>> number("1.234,5", ","), number("2 %", "."), number("1,5", ".")
    (1234.5, 0.02, None)
    """
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isascii() and "'" not in cell else unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    if len(text) > 400 or not (match := _NUMBERS[mark].fullmatch(text)):
        return None
    digits = match[1].replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")
    return float(f"{digits}e{int(match[2] or 0) - 2 * len(match[3])}")


def either_number(cell: Cell) -> float | None:
    """Read a cell with a decimal point or, failing that, with a decimal comma."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


def is_numeric(cell: Cell) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return either_number(cell) is not None


def filled(rows: Iterable[Row], source: str) -> list[Row]:
    """Drop blank rows and trailing blank cells, and hold the limits."""
    kept: list[Row] = []
    total = 0
    for line, cells in rows:
        total += len(cells) + 1
        if total > MOST_CELLS or len(kept) > MOST_ROWS:
            fix = f"has more than {MOST_ROWS:,} rows or {MOST_CELLS:,} cells; keep only those that are needed"
            raise LimitError(source, None, fix)
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append((line, cells))
    return kept

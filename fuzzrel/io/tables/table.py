"""Rows under a header: columns found by name, and read as text, names or numbers."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from statistics import median

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError, choose_from, listed
from fuzzrel.io.tables.cells import MISSING, Cell, Formula, Percentage, Row, number
from fuzzrel.numerics import Array

_PERCENT = re.compile(r"%|(?<![a-z])(?:per ?cent(?:age)?|pct)(?![a-z])", re.IGNORECASE)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")
_SIGNED = ("-", "−", "–", "+")
_USUAL_MARK = {",": ".", "\0": ".", ";": ","}  # by the delimiter


def key(name: str) -> str:
    """Reduce a heading to its letters and digits, so that "Capacity (MW)" equals "capacity_mw"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


@lru_cache(maxsize=4096)
def keys(heading: str) -> tuple[str, str]:
    """The key of a heading, and its key without a unit in brackets or a per cent sign."""
    return key(heading), key(_PERCENT.sub("", _BRACKETS.sub("", heading[:200])))


def spelling(name: str) -> str:
    """Reduce a name to what a slip of the hand leaves alone.

    >>> spelling("P-101 A") == spelling("p101a"), spelling("1-11") == spelling("11-1")
    (True, False)
    """
    plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return re.sub(r"(?<=[^\W\d]) | (?=[^\W\d])", "", re.sub(r"(?<=\w)[\s_./‐-―−-]+(?=\w)", " ", plain))


@dataclass(frozen=True)
class Table:
    """Rows under a header. Columns go by their headings, and every error names the file, row and column."""

    source: str
    header: tuple[str, ...]
    rows: Sequence[Row]
    delimiter: str | None = None
    used: set[str] = field(default_factory=set, compare=False)
    """The headings of the columns that were read, which a selection of rows shares with the whole table."""
    left_out: list[str] = field(default_factory=list, compare=False)
    """Words for the rows and the sheets that were passed over."""

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> str | None:
        """Return the heading that matches the earliest of the synonyms `names`, or None.

        Letter case, spaces and punctuation do not count, nor does a unit in brackets: the caller that cares for
        the unit reads it from the heading.
        """
        for name in names:
            found, wanted = [heading for heading in self.header if heading == name], key(name)
            for form in (0, 1):
                found = found or [heading for heading in self.header if keys(heading)[form] == wanted != ""]
            if name.startswith(_SIGNED):
                found = [heading for heading in found if heading.startswith(_SIGNED)]
            if len(found) > 1:
                fix = f"the columns {' and '.join(map(repr, found[:5]))} could each be meant; rename or remove one"
                raise ModelError(f"column {name!r}", None, fix, self.source)
            if found:
                return found[0]
        return None

    def column(self, *names: str, option: str | None = None) -> str:
        """Return the heading as `find` does, or refuse the table. `option` is the flag or key that names another."""
        if (found := self.find(*names)) is not None:
            return found
        how = f"name it with {option}" if option else "check the header"
        fix = f"is not in the table; {how}: {choose_from(names[0], self.header)}"
        raise ModelError(f"column {names[0]!r}", None, fix, self.source)

    def select(self, keep: Iterable[bool]) -> Table:
        """Return the table of the rows for which `keep` is true."""
        rows = [row for row, kept in zip(self.rows, keep, strict=True) if kept]
        return replace(self, rows=rows)

    def rows_at(self, places: Iterable[int], source: str) -> Table:
        """Return the table of some rows, under a name of its own."""
        return replace(self, source=source, rows=[self.rows[place] for place in places])

    def warn(self, message: str) -> None:
        """Warn of something in the table."""
        warnings.warn(f"{self.source}: {message}", FuzzrelWarning, stacklevel=3)

    def error(self, row: int, column: str, fix: str) -> ModelError:
        """Build the error for one cell. `row` counts the data rows from 0; the message gives the row of the file."""
        cell = self.cells(column)[row]
        place = f"row {self.rows[row][0]}, column {column!r}"
        return ModelError(place, None if cell == "" else cell, fix, self.source)

    def texts(self, column: str, *, missing: str | None = None) -> list[str]:
        """Return a column as text. An empty cell becomes `missing`, or is refused where that is None."""
        texts = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self._taken(column)]
        if missing is None and "" in texts:
            raise self.error(texts.index(""), column, "is empty; fill it in or remove the row")
        return [text or missing or "" for text in texts]

    def names(self, column: str, *, missing: str | None = None) -> list[str]:
        """Return a column of names. Those that differ only in case, spaces or hyphens become one, with a warning."""
        given = self.texts(column, missing=missing)
        first: dict[str, str] = {}
        usual = {name: first.setdefault(spelling(name), name) for name in dict.fromkeys(given)}
        if twins := [f"{name!r} as {same!r}" for name, same in usual.items() if name != same]:
            self.warn(f"in column {column!r}, read {listed(twins)}; if they are not the same, name them apart")
        return [usual[name] for name in given]

    def values(self, column: str) -> list[Cell]:
        """Return a column of mixed content: numbers where cells are numbers, whole ones as int, and text elsewhere."""
        read = [cell if value is None else value for cell, value in zip(*self._read(column), strict=True)]
        return [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 1e15 else x for x in read]

    def numbers(
        self,
        column: str,
        *,
        least: float = -math.inf,
        most: float = math.inf,
        missing: float | None = None,
        fraction: bool = False,
        unreadable: float | None = None,
    ) -> Array:
        """Return a column of finite numbers from `least` to `most`.

        An empty cell, "NA" or a dash becomes `missing`, or is refused where that is None. "2%" is 0.02. A
        `fraction`, such as a probability, is also read as a percentage when its heading says so. Any other text
        becomes `unreadable`, or is refused where that is None.
        """
        cells, values = self._read(column)
        in_percent = fraction and _PERCENT.search(column)
        out = np.empty(len(cells))
        for row, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if value is None and unreadable is not None and str(cell).lower() not in MISSING:
                out[row] = unreadable
                continue
            if value is None:
                if str(cell).lower() not in MISSING:
                    raise self.error(row, column, "must be a number; write digits only, with any unit in the heading")
                if missing is None:
                    raise self.error(row, column, "has no value; fill it in or remove the row")
                out[row] = missing
                continue
            if in_percent and not isinstance(cell, Percentage) and "%" not in str(cell):
                value /= 100
            if not math.isfinite(value):
                raise self.error(row, column, "must be finite; give the most extreme plausible number")
            if value < least:
                raise self.error(row, column, f"must be at least {least:g}")
            if value > most:
                fix = f"must be at most {most:.0%}" if in_percent else f"must be at most {most:g}"
                if fraction and not in_percent:
                    fix += "; if it is a percentage, put % in the cell or in the heading"
                raise self.error(row, column, fix)
            out[row] = value
        return out

    def cells(self, column: str) -> list[Cell]:
        """Return a column as it stands. This is a look at it, and does not count as its use."""
        index = self.header.index(self.column(column))
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def _taken(self, column: str) -> list[Cell]:
        """Return the cells of a column that is used, none of which may be a formula without a value."""
        self.used.add(self.column(column))
        cells = self.cells(column)
        for row, cell in enumerate(cells):
            if isinstance(cell, Formula):
                fix = f"cell {cell.place} is a formula with no stored value; open and save the workbook in a "
                raise self.error(row, column, fix + "spreadsheet program, or type the value")
        return cells

    def _read(self, column: str) -> tuple[list[Cell], list[float | None]]:
        """Return the cells of a column and their numbers, settling the decimal mark where it matters."""
        cells = self._taken(column)
        values: list[float | None] = []
        marks, doubtful = set(), []
        for row, cell in enumerate(cells):
            point = number(cell, ".")
            comma = number(cell, ",") if isinstance(cell, str) and not cell.isdigit() else point
            values.append(comma if point is None else point)
            if point != comma:
                if point is None or comma is None:
                    marks.add("," if point is None else ".")
                else:
                    doubtful.append(row)
        if doubtful and (marks.pop() if len(marks) == 1 else self._mark(column, doubtful, mixed=bool(marks))) == ",":
            for row in doubtful:
                values[row] = number(cells[row], ",")
        return cells, values

    def _mark(self, column: str, doubtful: list[int], *, mixed: bool) -> str:
        """Choose the decimal mark for cells such as 1.410, where their own column does not settle it."""
        cells = self.cells(column)
        sample = str(cells[doubtful[0]])
        written, other = (".", ",") if "." in sample else (",", ".")
        place = f"row {self.rows[doubtful[0]][0]}, column {column!r}"
        grouped, usual = _fit_as_thousands(cells, doubtful, written), _USUAL_MARK.get(self.delimiter or "")
        if not mixed and len(self._marks) == 1:
            if grouped and written in self._marks:
                self.warn(f"{place}: {sample} is read with a decimal mark; if it parts thousands, leave it out")
            return next(iter(self._marks))
        if not mixed and not self._marks:
            if usual == written and not grouped:
                if grouped is None:
                    self.warn(f"{place}: {sample} is read with a decimal mark; if it parts thousands, leave it out")
                return written
            if usual == other and (grouped or (grouped is None and self.delimiter == ",")):
                if self.delimiter != "," or not grouped:
                    self.warn(f"{place}: {sample} is read as thousands; if its mark is a decimal mark, add a 0")
                return other
        fix = "its mark could be a decimal mark or part thousands; write the number without grouping, or add a 0"
        raise self.error(doubtful[0], column, fix + " to its decimals")

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the other cells show beyond doubt."""
        texts = {cell for _, cells in self.rows[:2000] for cell in cells[:100] if isinstance(cell, str)}
        readings = {(number(text, ".") is not None, number(text, ",") is not None) for text in texts}
        return {"." if point else "," for point, comma in readings if point != comma}


def _fit_as_thousands(cells: list[Cell], doubtful: list[int], mark: str) -> bool | None:
    """Tell whether cells such as 1.410 lie nearer to the column's whole numbers as thousands. None if it has none."""
    whole = [int(cell) for cell in cells if isinstance(cell, str) and cell.isdecimal() and len(cell) < 16 and int(cell)]
    if not whole:
        return None
    as_decimals = median(abs(number(cells[row], mark) or 1) for row in doubtful)
    return max(whole) < 1000 and median(whole) > as_decimals * math.sqrt(1000)

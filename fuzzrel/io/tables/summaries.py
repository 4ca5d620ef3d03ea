"""Rows that are not data: totals, means and the like, told by their labels and their arithmetic, and notes."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fuzzrel.errors import listed
from fuzzrel.io.tables.cells import Cell, Formula, either_number, is_numeric
from fuzzrel.io.tables.table import Table
from fuzzrel.numerics import Array

_TOTAL = (
    r"(?:sub-? ?)?tota(?:ls?|le|al|ux)|sum|summ[ae]|suma|som|somme|(?:ins)?gesamt\w*|zwischensumme|razem|итого|всего"
)
_CERTAIN = re.compile(
    rf"(?:grand )?(?:{_TOTAL}|average|mean|合计|总计|合計|[σ∑])(?: (?:capacity|installed|load|mw))?:?"
)
_WORDED = re.compile(rf"(?<![^\W_])(?:{_TOTAL}|average|overall)(?![^\W_])|合计|总计|小计|合計")
_ENDING = re.compile(rf"(?:\S+ ){{0,3}}(?:{_TOTAL}):?")
_WHOLE = re.compile(r"(?:all|whole|entire|combined|aggregate|alle)\b.*|system|fleet|plant|portfolio|tot\.?")
_HINTED = re.compile(
    rf"{_WHOLE.pattern}|(?:\w+ )?(?:avg|mean|median|max|maximum|min|minimum|peak|count|std|stdev|std dev|mittelwert)\W*"
)
_AGGREGATE = re.compile(r"=(?:SUM|SUMPRODUCT|SUBTOTAL|AVERAGE)\((?:\d+,)?\$?([A-Z]+)\$?\d+:\$?\1\$?\d+", re.IGNORECASE)
_NEIGHBOURS = 20
_MOST_SUMMED = 20_000_000  # cells, over all the rows that are checked


def data_rows(table: Table) -> Table:
    """Leave out, with a warning, the rows that sum up others and the notes below a table of several columns.

    A row that may be a total or may be data is kept, and named in a warning too.
    """
    dropped = _notes(table)
    totals, doubtful = _Summaries(table, dropped).sorted_out()
    dropped |= totals
    if doubtful:
        lines = listed(table.rows[row][0] for row in doubtful)
        table.warn(f"row {lines} looks like a total of other rows, but is read as data; remove it if it is a total")
    if not dropped or len(dropped) == len(table):
        return table
    lines = listed(table.rows[row][0] for row in sorted(dropped))
    table.warn(f"passed over as a total or a note: row {lines}")
    table.left_out.append(f"row {lines}")
    return table.select(row not in dropped for row in range(len(table)))


def _notes(table: Table) -> set[int]:
    """Find the lone sentences at the foot of a table."""
    notes = set()
    for row in range(len(table) - 1, 0, -1):
        cells = table.rows[row][1]
        if len(table.header) > 1 and len(cells) == 1 and re.search(r"[^\W\d]{2}.* \w", str(cells[0])[:500]):
            notes.add(row)
        elif not _CERTAIN.fullmatch(_first(cells)):
            break
    return notes


def _first(cells: Sequence[Cell]) -> str:
    return str(next(cell for cell in cells if cell != "")).lower()


def _shape(label: Cell) -> str:
    """Return what the labels of like rows have in common, as "Unit 7" and "Unit 12" do, or "A" and "B"."""
    return re.sub(r"\d+|(?<![^\W\d])[^\W\d]{1,2}(?![^\W\d])", "#", str(label).lower())


class _Summaries:
    """The search of one table for rows that sum up others."""

    def __init__(self, table: Table, notes: set[int]) -> None:
        self.rows = [cells for _, cells in table.rows]
        self.width = len(table.header)
        self.is_data = np.array([row not in notes for row in range(len(table))])

    def sorted_out(self) -> tuple[set[int], list[int]]:
        """Return the rows that are summaries, and those that may be."""
        totals, doubtful = set(), []
        suspects = self._suspects()
        affordable = len(suspects) * len(self.rows) * self.width <= _MOST_SUMMED
        for row, before, after in zip(suspects, [-1, *suspects], [*suspects[1:], len(self.rows)], strict=False):
            if self._is_labelled(row):
                verdict: bool | None = True
            else:
                verdict = self._verdict(row, self._relations(row, before, after)) if affordable else False
            if verdict:
                totals.add(row)
                self.is_data[row] = False
            elif verdict is None:
                doubtful.append(row)
        return totals, doubtful

    def _suspects(self) -> list[int]:
        """List the rows with a telling word or without a label, and a first or last row that outweighs the others."""
        texts = {cell for cells in self.rows for cell in cells if isinstance(cell, str) and not cell[-2:].isdigit()}
        telling = {text for text in texts if _WORDED.search(text.lower()) or _HINTED.fullmatch(text.lower())}
        telling |= {text for text in texts if _CERTAIN.fullmatch(text.lower()) or _AGGREGATE.match(text)}
        data = np.flatnonzero(self.is_data).tolist()
        found = {row for row in data if not telling.isdisjoint(self.rows[row])} if telling else set()
        unlabelled = [row for row in data if self._label(row) == ""]
        if 3 * len(unlabelled) <= len(data):
            found.update(unlabelled)
        if len(data) > 2:
            ends = ((data[0], data[1 : _NEIGHBOURS + 1]), (data[-1], data[-_NEIGHBOURS - 1 : -1]))
            found.update(row for row, near in ends if self._outweighs(row, [x for x in near if x not in found]))
        return sorted(found)

    def _is_labelled(self, row: int) -> bool:
        """Tell whether a row says outright that it is a summary, or has such a word where others have a number."""
        cells, first = self.rows[row], _first(self.rows[row])
        if _CERTAIN.fullmatch(first) or any(isinstance(cell, Formula) and _AGGREGATE.match(cell) for cell in cells):
            return True
        return self._numbered and self._label(row) != "" and bool(_WORDED.search(first) or _HINTED.fullmatch(first))

    def _verdict(self, row: int, relations: list[str]) -> bool | None:
        """Weigh a row's label against how its numbers relate to those of other rows. None is doubt."""
        label = str(self._label(row)).lower()
        words = [cell.lower() for cell in self.rows[row] if isinstance(cell, str)]
        summed, explained = "sum" in relations, bool(relations) and "other" not in relations
        if _WORDED.search(label):
            return True if summed or (explained and re.search("average|overall", label)) else None
        if any(_CERTAIN.fullmatch(word) or _ENDING.fullmatch(word) for word in words):
            return True if summed and (explained or not label) else None
        if not summed:
            return None if explained and _HINTED.fullmatch(label) else False
        if _WHOLE.fullmatch(label) or (explained and not label):
            return True
        if not label or (explained and any(_WORDED.search(word) or _WHOLE.fullmatch(word) for word in words)):
            return None
        return self._unworded(label, relations)

    def _unworded(self, label: str, relations: list[str]) -> bool | None:
        """Judge a row that has a sum in it, though no word says so."""
        if is_numeric(label):
            return None if self.is_data.sum() > 4 and "other" not in relations else False
        if self._shapes[_shape(label)] > 1:
            return False
        return True if len(relations) > 1 and set(relations) <= {"sum", "mean"} and self.is_data.sum() > 3 else None

    def _relations(self, row: int, before: int, after: int) -> list[str]:
        """Say for each number of a row what it is to the rows above, below or all round, whichever fits best."""
        places = np.arange(len(self.rows))
        others = self.is_data & (places != row)
        spans = [others, others & (places < row), others & (before < places) & (places < row)]
        spans.append(others & (row < places) & (places < after))
        least = 1 if any(_ENDING.fullmatch(str(cell).lower()) for cell in self.rows[row]) else 2
        columns = np.flatnonzero(~np.isnan(self._numbers[row])).tolist()
        found = [
            [_relation(self.rows[row][column], self._numbers[span], column) for column in columns]
            for span in spans
            if span.sum() >= least
        ]
        return max(found, key=lambda own: (own.count("sum"), own.count("mean")), default=[])

    def _outweighs(self, row: int, near: list[int]) -> bool:
        for column, cell in enumerate(self.rows[row][:100]):
            others = (either_number(self._cell(other, column)) or 0 for other in near)
            if 0 < 0.99 * sum(others) <= (either_number(cell) or 0):
                return True
        return False

    def _cell(self, row: int, column: int) -> Cell:
        return self.rows[row][column] if column < len(self.rows[row]) else ""

    def _label(self, row: int) -> Cell:
        return self._cell(row, self._label_column)

    @cached_property
    def _label_column(self) -> int:
        """The first column that most rows fill."""
        head = range(min(len(self.rows), 200))
        return next((x for x in range(self.width) if 2 * sum(self._cell(row, x) != "" for row in head) > len(head)), 0)

    @cached_property
    def _numbered(self) -> bool:
        """Whether the rows are labelled by numbers or dates, as hours are."""
        labels = [str(self._label(row)).lower() for row in range(min(len(self.rows), 200))]
        plain = [label for label in labels if label and not (_WORDED.search(label) or _HINTED.fullmatch(label))]
        return bool(plain) and all(re.fullmatch(r"\d[\d\W_tz]*(?:[ap]m)?", label) for label in plain)

    @cached_property
    def _shapes(self) -> Counter[str]:
        return Counter(_shape(self._label(row)) for row in range(len(self.rows)))

    @cached_property
    def _numbers(self) -> Array:
        numbers = np.full((len(self.rows), self.width), np.nan)
        for row, cells in enumerate(self.rows):
            numbers[row, : len(cells)] = [math.nan if (x := either_number(cell)) is None else x for cell in cells]
        return np.where(np.abs(numbers) < 1e100, numbers, np.nan)


def _relation(cell: Cell, block: Array, column: int) -> str:
    """Tell whether a cell is the "sum" or the "mean" of a column, weighted or not, or the "same" as a row of it."""
    value, own = either_number(cell) or 0.0, block[:, column]
    given = own[~np.isnan(own)]
    if not len(given) or not value:
        return "other"
    decimals = len(f"{value:.12g}".partition(".")[2])
    rounding = min(0.51 * 10.0**-decimals, 0.02 * abs(value))
    weights = np.nan_to_num(np.delete(block[:, :20], column, axis=1) if column < 20 else block[:, :20])
    weighted, totals = np.nan_to_num(own) @ weights, weights.sum(axis=0)
    counts = (weights % 1 == 0).all(axis=0) & (weights >= 1).all(axis=0)
    if (np.abs(np.append(weighted[counts], given.sum()) - value) <= rounding).any():
        return "sum"
    if (given == value).any():
        return "same"
    means = np.append(weighted[totals > 0] / totals[totals > 0], given.mean())
    return "mean" if (np.abs(means - value) <= rounding).any() else "other"

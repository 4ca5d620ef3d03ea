"""The cells of an xlsx workbook, with what a look at their values misses: formulas, merged cells and hidden rows."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from fuzzrel.errors import FuzzrelError, LimitError, ModelError, choose_from
from fuzzrel.io.tables.cells import MOST_CELLS, Cell, Formula, Grid, Percentage, Row, filled

MOST_UNPACKED_BYTES = 50_000_000

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?row (?=[^<>]*\bhidden="(?:1|true)")[^<>]*?\br="(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_COMPUTED = re.compile(rb"</(?:\w+:)?f>\s*<(?:\w+:)?v>(?!0?<)")  # a formula with a stored value other than 0
_TO_BE_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def workbook_grids(content: bytes, source: str, sheet: str | None) -> tuple[list[Grid], list[str]]:
    """Return the named sheet, or else the visible sheets and the names of the hidden ones."""
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MOST_UNPACKED_BYTES:
            fix = f"unpacks to more than {MOST_UNPACKED_BYTES / 1e6:g} MB; save the table as CSV"
            raise LimitError(source, None, fix)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which hold no data
            book = _opened(content, values=True)
            pages = [page for page in book.worksheets if page.sheet_state == "visible"]
            hidden = [page.title for page in book.worksheets if page.sheet_state != "visible"]
            if sheet is not None:
                pages, hidden = [page for page in book.worksheets if page.title.casefold() == sheet.casefold()], []
                if not pages:
                    raise ModelError("sheet", sheet, choose_from(sheet, book.sheetnames), source)
            several = len(book.worksheets) > 1
            return [
                _grid(page, content, f"{source}, sheet {page.title!r}" if several else source) for page in pages
            ], hidden
    except FuzzrelError:
        raise
    except Exception as error:  # a damaged archive fails in the zip, XML or workbook layer, each in its own way
        raise ModelError(source, None, "is not a readable xlsx workbook; save it again as .xlsx or as CSV") from error


def _opened(content: bytes, *, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs record them wrongly
    return book


def _grid(page: Any, content: bytes, source: str) -> Grid:
    from openpyxl.utils import column_index_from_string

    with page._get_source() as part:  # openpyxl gives merged cells only by building every cell that they cover
        xml = part.read()
    merged = [
        (column_index_from_string(column.decode()) - 1, int(first), int(last))
        for column, first, last in _MERGED.findall(xml)
        if first != last
    ]
    if sum(last - first for _, first, last in merged) > MOST_CELLS:
        raise LimitError(source, None, f"merges more than {MOST_CELLS:,} cells; save the table as CSV")
    if _FORMULA.search(xml):
        zeros = not _COMPUTED.search(xml) and _never_computed(content)
        rows = _with_formulas(page, _opened(content, values=False)[page.title], zeros_stand_in=zeros)
    else:
        rows = ((line, [_content(cell) for cell in row]) for line, row in enumerate(page.iter_rows(), start=1))
    return Grid(source, filled(rows, source), None, page.title, merged, frozenset(map(int, _HIDDEN.findall(xml))))


def _never_computed(content: bytes) -> bool:
    """Tell whether the program that wrote a workbook left its formulas to the one that opens it."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    return any(
        _TO_BE_COMPUTED.search(archive.read(name)) for name in archive.namelist() if name.endswith("workbook.xml")
    )


def _with_formulas(values: Any, formulas: Any, *, zeros_stand_in: bool) -> Iterator[Row]:
    """Read the rows of a sheet, with a `Formula` for each one that has no value, or a 0 in place of one."""

    def content(stored: Any, written: Any) -> Cell:
        lacking = stored.value is None and stored.data_type != "str"
        if written.data_type != "f" or not (lacking or (zeros_stand_in and stored.value == 0)):
            return _content(stored)
        formula = Formula(getattr(written.value, "text", written.value))
        formula.place = written.coordinate
        return formula

    for line, rows in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), start=1):
        yield line, list(map(content, *rows))


def _content(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown_as_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return Percentage(value) if shown_as_percentage else float(value)
    return "" if value is None else str(value).strip()

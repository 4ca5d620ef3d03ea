"""Finding the table in a file: its sheet, its header of one row or two, and the rows below."""

from __future__ import annotations

import bisect
import itertools
import re
from collections import Counter
from collections.abc import Iterable

from fuzzrel.errors import ModelError, listed
from fuzzrel.io.files import FilePath, decode, read_bytes
from fuzzrel.io.tables.cells import MISSING, Cell, Formula, Grid, Row, is_numeric
from fuzzrel.io.tables.headings import without_unit
from fuzzrel.io.tables.table import Table, key, keys
from fuzzrel.io.tables.text import text_grid
from fuzzrel.io.tables.workbook import workbook_grids

LOW, HIGH = ("low", "lower", "min", "minimum"), ("high", "upper", "max", "maximum")
CENTRAL = ("best", "mean", "mode", "typical", "nominal", "likely", "most likely", "best estimate", "base", "mid")

_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%]|[kMG]?(?:Wh?|VA)|h|hrs?|hours?|d|days?|w(?:ee)?ks?|months?|y(?:ea)?rs?|mins?|minutes|secs?|"
    r"seconds|p\.?u\.?|[1%]? ?/ ?\w+|per .+|FIT",
    re.IGNORECASE,
)
_QUALIFIERS = {key(word) for word in (*LOW, *HIGH, *CENTRAL)}
_HEADER_WITHIN = 100


def read_table(path: FilePath, *, expect: Iterable[str] = (), sheet: str | None = None) -> Table:
    """Read a table from a CSV file or an xlsx workbook.

    The encoding, delimiter and decimal mark are detected. Titles above the header, blank rows, comments that begin
    with # and repeats of the header are passed over, and a second row of headings or of units joins the first.
    A cell that is merged downwards counts in each of its rows. `expect` holds headings
    that the table may have, which pick out the header and, unless `sheet` names it, the worksheet. A table of bare
    numbers gets the headings "column 1", "column 2" and so on.
    """
    known = {key(name) for name in expect} - {""}
    grids, hidden_sheets = _grids(path, sheet)
    found = [(*_locate_header(grid.rows, known), grid) for grid in grids if grid.rows]
    if not found:
        raise ModelError(str(path), None, "is empty; give a header row with the data below it")
    most = max(matches for matches, _, _ in found)
    best = [(start, grid) for matches, start, grid in found if matches == most]
    if len(best) > 1:
        names = " and ".join(f"sheet {grid.sheet!r}" for _, grid in best[:5])
        raise ModelError(str(path), None, f"{names} could each hold the table; name the sheet, or keep only one")
    start, chosen = best[0]
    table = _table(start, chosen, known)
    others = [(grid.sheet, _known_in(grid.rows[at][1], known)) for _, at, grid in found if grid is not chosen]
    own = _known_in(table.header, known)
    if rivals := [repr(name) for name, theirs in others if 2 * len(own & theirs) >= len(own) > 0]:
        table.warn(f"sheet {listed(rivals)} has like columns and is not read; name the sheet, or join the rows in one")
    if unread := [*(repr(name) for name, _ in others), *(f"{name!r} (hidden)" for name in hidden_sheets)]:
        table.left_out.append(f"sheet {listed(unread)}")
    if unseen := [line for line, _ in table.rows if line in chosen.hidden]:
        table.warn(
            f"row {listed(unseen)} is hidden or filtered out, and is read all the same; delete what is not meant"
        )
    return table


def _grids(path: FilePath, sheet: str | None) -> tuple[list[Grid], list[str]]:
    """Read a text file, or the visible sheets of a workbook with the names of the others, whatever the file's name."""
    content, source = read_bytes(path), str(path)
    if content.startswith(b"PK\x03\x04"):
        return workbook_grids(content, source, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ModelError(source, None, "is an old or password-protected workbook; save it as plain .xlsx or as CSV")
    return [text_grid(decode(content, source), source)], []


def _known_in(cells: Iterable[Cell], known: set[str]) -> set[str]:
    """Return the expected headings that stand in a row, without their units."""
    return {name for cell in itertools.islice(cells, 1000) if (name := _known(cell, known))}


def _known(cell: Cell, known: set[str]) -> str | None:
    heading = _heading(cell)
    forms = keys(heading)[::-1] if is_numeric(cell) else (key(without_unit(heading)), *keys(heading)[::-1])
    return next((form for form in forms if form in known), None)


def _locate_header(rows: list[Row], known: set[str]) -> tuple[int, int]:
    """Return how many known headings the header has and its place, which is -1 where there is none."""
    top = [[cell for cell in cells[:1000] if cell != ""] for _, cells in rows[:_HEADER_WITHIN]]
    matches = [sum(bool(_known(cell, known)) for cell in cells) for cells in top]
    widths = Counter(len(cells) for cells in top if any(map(is_numeric, cells))) or Counter(map(len, top))
    usual = max(widths, key=lambda width: (widths[width], width))
    wide = [index for index, cells in enumerate(top) if len(cells) >= min(usual, 2)]
    worded = [index for index in wide if not all(map(is_numeric, top[index]))]
    if worded and matches[best := max(worded, key=lambda index: (matches[index], len(top[index])))]:
        return matches[best], best
    data = next((index for index in wide if len(top[index]) >= usual and any(map(is_numeric, top[index]))), None)
    above = [index for index in worded if data is not None and index < data and len(top[index]) >= usual - 1]
    above = [index for index in above if not _is_units(top[index])] or above
    if above:
        return 0, max(above, key=lambda index: (len(top[index]), index))
    first = data if data is not None else next(index for index in wide if len(top[index]) >= usual)
    return 0, first if first in worded else -1


def _heading(cell: Cell) -> str:
    return (
        " ".join(cell.translate(_WIDE_BRACKETS).lstrip("# ").split()) or cell
        if isinstance(cell, str)
        else f"{cell:.15g}"
    )


def _is_units(cells: list[Cell]) -> bool:
    return all(isinstance(cell, str) and (not cell or _UNIT.fullmatch(cell)) for cell in cells)


def _table(start: int, grid: Grid, known: set[str]) -> Table:
    if start > 0 and _has_groups_above(grid.rows[start - 1], grid.rows[start]):
        start -= 1
    top = grid.rows[start][1] if start >= 0 else []
    rows = [
        (line, cells)
        for line, cells in grid.rows[start + 1 :]
        if cells != top and not (str(cells[0]).startswith("#") and _is_comment(cells))
    ]
    if start < 0:
        rows = rows[next((index for index, (_, cells) in enumerate(rows) if all(map(is_numeric, cells[-1:]))), 0) :]
    header = [_heading(cell) for cell in top]
    if len(rows) > 1 and top and _is_second_row(header, rows):
        second = rows[0][1]
        header, rows = _joined(header, second, known), [row for row in rows if row[1] != second]
    if rows and top and _is_units(units := rows[0][1]):
        for index, unit in enumerate(units[: len(header)]):
            header[index] += f" ({str(unit).strip('()[]')})" if unit else ""
        rows = rows[1:]
    if not rows:
        raise ModelError(grid.source, None, "has no rows of data; give a header row with the data below it")
    if top and grid.delimiter == ",":
        for line, cells in rows:
            if len(cells) > len(header) and any(str(cell)[:1].isdigit() for cell in cells[len(header) :]):
                fix = f"has {len(cells)} cells under {len(header)} headings; put quotes round cells that hold a comma"
                raise ModelError(f"row {line}", None, fix + ", or write decimal points", grid.source)
    _fill_merged(rows, grid)
    header += [""] * (max(len(cells) for _, cells in rows) - len(header))
    names = tuple(name or f"column {index}" for index, name in enumerate(header, start=1))
    return Table(grid.source, names, rows, grid.delimiter)


def _has_groups_above(above: Row, header: Row) -> bool:
    """Tell whether the row above a header completes it, by naming what is low or high, or a column that it skips."""
    (line, upper), (next_line, lower) = above, header
    if next_line != line + 1 or any(map(is_numeric, upper)) or len(upper) < 2:
        return False
    pairs = list(zip(upper, lower, strict=False))
    skipped = any(over and not under for over, under in pairs) and any(under and not over for over, under in pairs)
    return skipped or any(over and key(str(under)) in _QUALIFIERS for over, under in pairs)


def _is_second_row(header: list[str], rows: list[Row]) -> bool:
    """Tell a second row of headings, which has words over numbers and fills gaps in the first, from data."""
    second, below = rows[0][1], rows[1][1]
    if _is_units(second) or any(is_numeric(cell) or isinstance(cell, Formula) for cell in second):
        return False
    over_numbers = [
        index
        for index, (word, cell) in enumerate(zip(second, below, strict=False))
        if str(word).lower() not in MISSING and is_numeric(cell)
    ]
    unheaded = any(index >= len(header) or not header[index] for index in over_numbers)
    return unheaded or any(key(str(second[index])) in _QUALIFIERS for index in over_numbers)


def _joined(first: list[str], second: list[Cell], known: set[str]) -> list[str]:
    """Join two rows of headings. One of the first row stands over the columns up to the next."""
    header, group = [], ""
    for over, under in itertools.zip_longest(first, map(_heading, second), fillvalue=""):
        group = over or (group if under else "")
        if not under or under == group or (group and key(under) in map(key, CENTRAL)):
            header.append(group)
        elif not group or (key(under) not in _QUALIFIERS and _known(under, known)):
            header.append(under)
        elif _UNIT.fullmatch(under) and key(under) not in _QUALIFIERS:
            header.append(f"{group} ({under.strip('()[]')})")
        else:
            name, bracket, unit = group.partition(" (")
            header.append(f"{name} {under}{bracket}{unit}")
    return header


def _fill_merged(rows: list[Row], grid: Grid) -> None:
    """Repeat each cell that is merged downwards in the rows that it covers."""
    lines = [line for line, _ in rows]
    for column, first, last in grid.merged:
        covered = rows[bisect.bisect_left(lines, first) : bisect.bisect_right(lines, last)]
        if covered and covered[0][0] == first and column < len(covered[0][1]):
            for _, cells in covered[1:]:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = covered[0][1][column]


def _is_comment(cells: list[Cell]) -> bool:
    """Tell a remark from a row whose first cell is a name such as "#2"."""
    return not any(map(is_numeric, cells[1:])) and not re.fullmatch(r"#[A-Z/0!?]+", str(cells[0]))

"""Saying what was read from a table, and warning of what was left out and could change the answer."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Mapping

from fuzzrel.errors import listed
from fuzzrel.io.tables.cells import MISSING, Formula, either_number, is_numeric
from fuzzrel.io.tables.table import Table, key, keys

_LOG = logging.getLogger("fuzzrel")
_HARMLESS = re.compile(
    r"\b(?:id|uid|row|index|ref|serial|code|notes?|remarks?|comments?|description|source|page|costs?|price|lat|lon|"
    r"latitude|longitude|temp|temperature|heat rate|emissions?|co2|built|commissioned|vintage)\b"
)
_SAMPLE = 5000


def account(
    table: Table,
    what: str,
    *,
    doubts: Mapping[str, str] | None = None,
    numbers: bool = True,
    harmless: Iterable[str] = (),
) -> None:
    """Finish the reading of a table: log `what` it gave, from which columns, and all that was left out.

    The commands print that line. A column that was not read also brings a warning if it could change the answer:
    if its heading has a word that a pattern of `doubts` matches, whose value then says what follows; or, with
    `numbers`, if it holds numbers that are not plainly beside the point, nor named as `harmless`.
    """
    unread = [heading for heading in dict.fromkeys(table.header) if heading not in table.used]
    content = {heading: _content(table, heading) for heading in unread}
    unread = [heading for heading in unread if content[heading]]
    remaining = list(unread)
    for pattern, consequence in (doubts or {}).items():
        if named := [heading for heading in remaining if re.search(rf"\b(?:{pattern})\b", words(heading))]:
            table.warn(f"{_columns(named)} not read: {consequence}")
            remaining = [heading for heading in remaining if heading not in named]
    restated = {keys(heading)[1] for heading in table.used} | {key(name) for name in harmless}
    remaining = [heading for heading in remaining if keys(heading)[1] not in restated]
    if numbers and (named := [heading for heading in remaining if _could_count(heading, content[heading])]):
        table.warn(f"{_columns(named)} not recognised and not read; rename or name any that bears on the answer")
    used = listed((repr(heading) for heading in table.header if heading in table.used), 12)
    left_out = [*([f"column {listed(map(repr, unread), 12)}"] if unread else []), *table.left_out]
    rest = f"; left out {'; '.join(left_out)}" if left_out else ""
    _LOG.info("Read %s: %s from %s%s", table.source, what, used, rest)


def counted(count: int, noun: str) -> str:
    """Word a count of things.

    >>> counted(1, "unit"), counted(1200, "unit")
    ('1 unit', '1,200 units')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def words(heading: str) -> str:
    """Write a heading as lower-case words with single spaces.

    >>> words("EntryAge_(h)")
    'entry age h'
    """
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading[:200]).lower()))


def _columns(headings: list[str]) -> str:
    names = listed(map(repr, headings), 12)
    return f"column {names} is" if len(headings) == 1 else f"columns {names} are"


def _content(table: Table, heading: str) -> list[str | float]:
    """Return the first filled cells under a heading, which may stand over several columns."""
    places = [index for index, own in enumerate(table.header) if own == heading]
    cells = (row[index] for _, row in table.rows for index in places if index < len(row))
    given = (cell for cell in cells if str(cell).lower() not in MISSING)
    return [cell for cell, _ in zip(given, range(_SAMPLE), strict=False)]


def _could_count(heading: str, cells: list[str | float]) -> bool:
    if _HARMLESS.search(words(heading)):
        return False
    numbers_the_rows = len(cells) > 1 and all(either_number(cell) == row for row, cell in enumerate(cells, start=1))
    return not numbers_the_rows and 2 * sum(is_numeric(x) or isinstance(x, Formula) for x in cells) > len(cells)

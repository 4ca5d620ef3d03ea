"""Choosing the rows of a table by what their cells say."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.tables.accounts import counted
from fuzzrel.io.tables.table import Table, spelling

Filter: TypeAlias = Mapping[str, Any]
"""For each heading, the text that a row must have there, or a list of them. One that begins with ! is excluded."""


def where(table: Table, wanted: Filter | None) -> Table:
    """Return the rows that pass a filter. Letter case, spaces and hyphens do not count."""
    if not wanted:
        return table
    if not isinstance(wanted, Mapping):
        raise ModelError("where", wanted, 'must give the text that is wanted in a column, as {"type": "corrective"}')
    keep = [True] * len(table)
    for name, given in wanted.items():
        heading = table.column(str(name))
        cells = table.texts(heading, missing="")
        present = {cell: spelling(cell) for cell in dict.fromkeys(cells)}
        texts = list(map(str, given)) if isinstance(given, Sequence) and not isinstance(given, str) else [str(given)]
        for text in (text.removeprefix("!") for text in texts):
            if spelling(text) not in present.values():
                table.warn(f"no row has {text!r} in column {heading!r}; {choose_from(text, present)}")
        allowed = {spelling(text) for text in texts if not text.startswith("!")} or set(present.values())
        allowed -= {spelling(text[1:]) for text in texts if text.startswith("!")}
        keep = [kept and present[cell] in allowed for kept, cell in zip(keep, cells, strict=True)]
    if not any(keep):
        raise ModelError("where", dict(wanted), "leaves no row; loosen the filter", table.source)
    if not all(keep):
        table.left_out.append(f"{counted(keep.count(False), 'row')} by the filter")
    return table.select(keep)

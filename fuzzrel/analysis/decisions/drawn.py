"""A table with its figure, as a report takes a section."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple


class Drawn(NamedTuple):
    """Some rows, and the function that draws them on given axes."""

    table: Sequence[Mapping[str, Any]]
    plot: Callable[..., Any]

    def rows(self) -> list[dict[str, Any]]:
        """Return the rows, with words for their keys."""
        return [{key.replace("_", " "): value for key, value in row.items()} for row in self.table]

"""The model file of a manufacturing cell."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fuzzrel.io.process_tables import CellTable
from fuzzrel.io.sections import Document
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question


class File(Document):
    """Machines that fail only while they work."""

    cell: CellTable

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the cell and its quantities."""
        cell = self.cell.element("cell", reader, "cell")
        return cell, cell.questions()

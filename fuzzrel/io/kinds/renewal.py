"""The model file of an item that is renewed after each failure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fuzzrel.io.process_tables import has_times
from fuzzrel.io.sections import Document, Law, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.renewal import RenewalProcess


class File(Document):
    """A life and, optionally, a repair, of any laws."""

    life: Law
    repair: Value = None

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the process and its quantities."""
        repair = None if self.repair is None else reader.duration("repair", self.repair)
        process = RenewalProcess(reader.lifetime("life", self.life), repair)
        return process, process.questions(curves=has_times(self))

"""The model file of a repairable pair in cold standby."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fuzzrel.io.process_tables import PairTable, has_times
from fuzzrel.io.sections import Document
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question


class File(Document):
    """Two like units with any laws of life and repair, and a switch."""

    pair: PairTable

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the pair and its quantities."""
        pair = self.pair.pair("pair", reader)
        return pair, pair.questions(curves=has_times(self))

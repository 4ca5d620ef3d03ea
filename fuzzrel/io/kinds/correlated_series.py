"""The model file of a series system with correlated safety margins."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fuzzrel.io.sections import Document, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.stress_strength import CorrelatedSeries


class File(Document):
    """Failure probabilities, with one correlation for all pairs or a matrix of them."""

    probabilities: list[Value]
    correlation: list[list[float]] | Value

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the system and its quantities."""
        chances = [reader.probability(f"probabilities[{index}]", p) for index, p in enumerate(self.probabilities)]
        rows = isinstance(self.correlation, list) and any(isinstance(row, list) for row in self.correlation)
        system = CorrelatedSeries(chances, self.correlation if rows else reader.number("correlation", self.correlation))
        return system, system.questions()

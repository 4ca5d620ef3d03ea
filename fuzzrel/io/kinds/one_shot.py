"""The model file of a mission of one-shot items."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from fuzzrel import analysis
from fuzzrel.io.decision_tables import DecisionDocument, only_objective
from fuzzrel.io.sections import Count, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.one_shot import OneShotMission


class File(DecisionDocument):
    """One-shot items, and a stock of restorers for those that fail."""

    items: Count
    item_failure: Value
    restorer_failure: Value = 0
    hardware: Value = 1
    stock: int | None = Field(None, ge=0)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the mission and its quantities."""
        chances = {key: reader.probability(key, getattr(self, key)) for key in ("item_failure", "restorer_failure")}
        hardware = reader.number("hardware", self.hardware)
        mission = OneShotMission(self.items, **chances, stock=self.stock, hardware=hardware)
        return mission, mission.questions() | {"least_stock": self._if_known(mission)}

    def decide(self, model: OneShotMission, **options: Any) -> analysis.Decision:
        """Choose the stock."""
        return analysis.least_stock(model, **only_objective("stock", options))

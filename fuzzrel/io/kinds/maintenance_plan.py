"""The model file of parts in series, each under a maintenance policy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from fuzzrel import analysis
from fuzzrel.io.decision_tables import DecisionDocument
from fuzzrel.io.policy_tables import PolicyTable
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.maintenance import MaintenancePlan


class File(DecisionDocument):
    """Parts in series with their policies."""

    parts: dict[str, PolicyTable] = Field(min_length=1)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the plan and its quantities."""
        self._decision_options()
        plan = MaintenancePlan({name: table.read(f"parts.{name}.", reader) for name, table in self.parts.items()})
        return plan, plan.questions()

    def decide(self, model: MaintenancePlan, **options: Any) -> analysis.Decision:
        """Choose the intervals."""
        return analysis.best_intervals(model, **options)

"""The model file of one item under a maintenance policy."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from fuzzrel import analysis
from fuzzrel.io.decision_tables import DecisionDocument
from fuzzrel.io.policy_tables import PolicyTable
from fuzzrel.io.process_tables import has_times
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.maintenance import AgeingDiagnostics, Policy
from fuzzrel.models.maintenance.diagnostics import CLASSES


class File(PolicyTable, DecisionDocument):
    """A life, a policy, and what its work costs and takes."""

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the policy and its quantities."""
        policy = self.read("", reader)
        tests = AgeingDiagnostics(policy.life)
        return policy, {
            **policy.questions(curves=has_times(self)),
            "best_interval": self._if_known(policy, "{time}"),
            **{f"{x.lower()}_margin": Question(partial(tests.margin, x), timed=False, usual=False) for x in CLASSES},
        }

    def decide(self, model: Policy, **options: Any) -> analysis.Decision:
        """Choose the interval."""
        return analysis.best_interval(model, **options)

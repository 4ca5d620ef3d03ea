"""The model file of a fault tree."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from fuzzrel.io.basic_events import described_events
from fuzzrel.io.keys import within
from fuzzrel.io.sections import Document, Section, Value
from fuzzrel.io.trees import tree_questions, warn_of_crisp
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.fault_trees import CommonCause, FaultTree


class Group(Section):
    """Like events that may share a cause."""

    members: list[str]
    model: Literal["beta-factor", "MGL", "alpha-factor", "phi-factor"] = "beta-factor"
    total: Value
    factors: list[Value]

    def build(self, name: str, reader: Reader) -> CommonCause:
        """Return the group."""
        key = f"common_causes.{name}"
        total = _event(f"{key}.total", self.total, reader)
        factors = [reader.number(f"{key}.factors[{index}]", factor) for index, factor in enumerate(self.factors)]
        with within("common_causes"):
            return CommonCause(name, self.members, total=total, model=self.model, factors=factors)


class File(Document):
    """Gates over basic events."""

    top: str | None = None
    gates: dict[str, str] = Field(min_length=1)
    events: dict[str, bool | Value] = Field(default_factory=dict)
    common_causes: dict[str, Group] = Field(default_factory=dict)
    event_table: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    dormancy: dict[str, Value] = Field(default_factory=dict)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the tree and its quantities."""
        events, notes = described_events(self, "events", reader, _event)
        groups = [group.build(name, reader) for name, group in self.common_causes.items()]
        dormancy = {name: reader.number(f"dormancy.{name}", given) for name, given in self.dormancy.items()}
        tree = FaultTree(self.gates, events, top=self.top, common_causes=groups, dormancy=dormancy, **notes)
        if reader.spread:
            warn_of_crisp(tree, pending=reader._caps)
        return tree, tree_questions(tree)


def _event(field: str, given: Any, reader: Reader) -> Any:
    """Read a probability, or a table that names a law."""
    if not isinstance(given, dict) or "law" not in given:
        return reader.probability(field, given)
    return reader.lifetime(field, given)

"""The model file of a safety function."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from fuzzrel.io.keys import within
from fuzzrel.io.sections import Document, Section, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.safety import SafetyFunction, Subsystem

_TIMES = ("test_interval", "mission_time", "mttr", "mrt", "first_test")


class SubsystemTable(Section):
    """Like channels under a vote."""

    voting: str = "1oo1"
    dangerous_rate: Value
    test_interval: Value
    diagnostic_coverage: Value = None
    beta: Value = None
    beta_detected: Value = None
    test_coverage: Value = None
    mission_time: Value = None
    mttr: Value = None
    mrt: Value = None
    first_test: Value = None

    def build(self, name: str, reader: Reader) -> Subsystem:
        """Return the subsystem. The spread acts on its rate."""
        given = {key: value for key, value in self if value is not None and key != "voting"}
        readers = dict.fromkeys(_TIMES, reader.time) | {"dangerous_rate": reader.rate}
        values = {key: readers.get(key, reader.number)(f"subsystems.{name}.{key}", x) for key, x in given.items()}
        with within("subsystems"):
            return Subsystem(name, self.voting, **values)


class File(Document):
    """Subsystems that are all needed, with times in hours."""

    time_unit: Literal["hour", "hours", "h"] = "hour"
    mode: Literal["low demand", "high demand"] = "low demand"
    subsystems: dict[str, SubsystemTable] = Field(min_length=1)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the function and its quantities."""
        function = SafetyFunction(
            [table.build(name, reader) for name, table in self.subsystems.items()], mode=self.mode
        )
        return function, function.questions()

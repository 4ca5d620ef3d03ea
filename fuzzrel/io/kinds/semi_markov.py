"""The model file of a semi-Markov process."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fuzzrel.errors import ModelError
from fuzzrel.io.keys import within
from fuzzrel.io.process_tables import ProcessTable, has_times, switching_rate
from fuzzrel.io.sections import Document, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question


class WholeProcessTable(ProcessTable):
    """A process, with the states that are `up` or with the failure `rates` of an item in each state."""

    up: str | list[str] | None = None
    rates: dict[str, Value] | None = None


class File(Document):
    """States with holding times of any law."""

    process: WholeProcessTable

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the process or, with rates, the lifetime under it, and the quantities."""
        table, curves = self.process, has_times(self) and not self.process.means
        process = table.process("process", reader)
        if table.rates is not None:
            if table.up is not None:
                raise ModelError("process.up", table.up, "cannot go with rates, which say how the item fails; keep one")
            life = switching_rate("process", reader, process, table.rates)
            return life, life.questions(curves=curves)
        if table.up is not None:
            with within("process"):
                working = process._marked("up", table.up)
            if working.all():
                raise ModelError("process.up", table.up, "lists every state; leave out those that are failures")
            process._up = tuple(state for state, works in zip(process.states, working, strict=True) if works)
        return process, process.questions(curves=curves)

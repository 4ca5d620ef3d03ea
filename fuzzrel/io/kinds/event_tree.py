"""The model file of event trees: one or several, and linked to the file's gates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.basic_events import described_events
from fuzzrel.io.keys import within
from fuzzrel.io.kinds.fault_tree import Group, _event
from fuzzrel.io.sections import Document, Section, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.event_tree import EventTree, RiskAssessment
from fuzzrel.models.fault_trees import FaultTree


class Initiator(Section):
    """An initiating event: the events that follow it, by name, and the outcome of each path through them."""

    events: list[str] = Field(min_length=1)
    sequences: dict[str, str] = Field(min_length=1)
    frequency: Value = None


class File(Document):
    """Events in the order in which they are met, and the outcome of each path. An event may name a gate."""

    events: dict[str, Value] = Field(default_factory=dict)
    sequences: dict[str, str] = Field(default_factory=dict)
    frequency: Value = None
    initiators: dict[str, Initiator] = Field(default_factory=dict)
    end_states: dict[str, list[str]] = Field(default_factory=dict)
    top: str | None = None
    gates: dict[str, str] = Field(default_factory=dict)
    basic_events: dict[str, bool | Value] = Field(default_factory=dict)
    event_table: str | None = None
    common_causes: dict[str, Group] = Field(default_factory=dict)
    labels: dict[str, str] = Field(default_factory=dict)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the one event tree, or the assessment of several initiating events, and its quantities."""
        self._check_keys()
        gates = self._fault_tree(reader)
        events = {name: self._event(name, given, gates, reader) for name, given in self.events.items()}
        model: EventTree | RiskAssessment
        if self.initiators:
            trees = {name: self._initiated(name, events, gates, reader) for name in self.initiators}
            model = RiskAssessment(trees, end_states=self.end_states, name=self.title or "risk assessment")
        else:
            model = self._tree(self.title or "event tree", events, self, "frequency", reader)
        try:
            model = model if self.top is None else model._focused(self.top)
        except ModelError as error:
            raise error.located(field="top") from None
        return model, model.questions()

    def _check_keys(self) -> None:
        for key in ("sequences", "frequency") if self.initiators else ("end_states",):
            if getattr(self, key) not in (None, {}):
                raise ModelError(key, None, "belongs under each initiator" if self.initiators else "needs [initiators]")
        for key in () if self.initiators else ("events", "sequences"):
            if not getattr(self, key):
                raise ModelError(key, None, "is missing; add it")
        for key in () if self.gates else ("basic_events", "event_table", "common_causes"):
            if getattr(self, key):
                raise ModelError(key, None, "serves the gates of fault trees; add [gates], or remove it")
        if not self.gates:
            self._check_labels(())

    def _check_labels(self, others: Any) -> set[str]:
        """Return the names that the event trees give, and refuse a label for none of them or of the `others`."""
        parts: list[Any] = [self, *self.initiators.values()]
        own = {*self.initiators, *self.events, *(name for part in parts for name in part.sequences.values())}
        for name in self.labels:
            if name not in own and name not in others:
                raise ModelError(f"labels.{name}", None, f"is not in the model; {choose_from(name, [*own, *others])}")
        return own

    def _fault_tree(self, reader: Reader) -> FaultTree | None:
        if not self.gates:
            return None
        events, notes = described_events(self, "basic_events", reader, _event)
        groups = [group.build(name, reader) for name, group in self.common_causes.items()]
        known = {*self.gates, *events, *(name for group in groups for name in (group.name, *group.members))}
        elsewhere = self._check_labels(known) - known
        notes["labels"] = {name: text for name, text in notes["labels"].items() if name not in elsewhere}
        asked = [*self.events.values(), *(event for own in self.initiators.values() for event in own.events)]
        top = next((gate for gate in self.gates if gate in asked), None)
        if top is None:
            raise ModelError("gates", None, 'are named by no event; link one, as in "cooling fails" = "cooling"')
        return FaultTree(self.gates, events, top=top, common_causes=groups, **notes)

    def _event(self, name: str, given: Any, gates: FaultTree | None, reader: Reader) -> Any:
        if gates is not None and isinstance(given, str) and given in self.gates:
            return gates.subtree(given)
        return _event(f"events.{name}", given, reader)

    def _initiated(self, name: str, events: Mapping[str, Any], gates: FaultTree | None, reader: Reader) -> EventTree:
        key, initiator = f"initiators.{name}", self.initiators[name]
        own = {}
        for event in initiator.events:
            if event in own or (event not in events and event not in self.gates):
                fix = f"must be an event or a gate, once; {choose_from(event, [*events, *self.gates])}"
                raise ModelError(f"{key}.events", event, fix)
            own[event] = events[event] if event in events else self._event(event, event, gates, reader)
        with within(key):
            return self._tree(name, own, initiator, f"{key}.frequency", reader)

    def _tree(self, name: str, events: Mapping[str, Any], table: Any, key: str, reader: Reader) -> EventTree:
        frequency = None if table.frequency is None else reader.rate(key, table.frequency)
        named = {name, *events, *table.sequences.values()}
        labels = {own: text for own, text in self.labels.items() if own in named}
        return EventTree(events, table.sequences, frequency=frequency, name=name, labels=labels)

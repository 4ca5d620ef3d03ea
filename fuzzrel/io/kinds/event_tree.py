"""The model file of an event tree."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from fuzzrel.io.sections import Document, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.event_tree import EventTree


class File(Document):
    """Events in the order in which they are met, and the outcome of each path through them."""

    events: dict[str, Value] = Field(min_length=1)
    sequences: dict[str, str] = Field(min_length=1)
    frequency: Value = None

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the tree, with a quantity for each outcome: its probability, or its frequency if one is given."""
        events = {name: reader.probability(f"events.{name}", given) for name, given in self.events.items()}
        frequency = None if self.frequency is None else reader.rate("frequency", self.frequency)
        tree = EventTree(events, self.sequences, frequency=frequency, name=self.title or "event tree")
        return tree, tree.questions()

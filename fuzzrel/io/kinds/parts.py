"""The model file that `save` writes for a model built in Python: its parts, each as the call that made it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from fuzzrel.errors import FuzzrelError, ModelError, choose_from
from fuzzrel.io.keys import within
from fuzzrel.io.makers import find_maker, make
from fuzzrel.io.process_tables import has_times
from fuzzrel.io.sections import Document, Section
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.numerics import is_number
from fuzzrel.recipes import Remembered

TAGS = frozenset({"call", "value", "part", "tables", "files", "pairs", "tuple", "array", "none"})
"""The keys that make a table something else than a dictionary."""
_PROBABILITIES = {"probabilities", "reliability", "unreliability", "unavailability", "outage_rate", "events", "total"}


class Files(Section):
    """The files of another format, and how to read them."""

    files: list[str] = Field(min_length=1)
    spread: float = 0
    settings: dict[str, Any] = Field(default_factory=dict)
    options: dict[str, Any] = Field(default_factory=dict)


class File(Document):
    """Parts in the order in which they are made. The last one is the model."""

    parts: dict[str, dict[str, Any]] = Field(min_length=1)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the model and its quantities."""
        workshop = _Workshop(reader)
        for name, table in self.parts.items():
            model = workshop.made[name] = workshop.item(f"parts.{name}", table)
        if workshop.opened and workshop.opened.model is model:
            return model, workshop.opened._questions
        if not isinstance(model, Remembered):
            raise ModelError(f"parts.{name}", None, "is the last part, and so must be a model")
        return model, model.questions(curves=has_times(self)) if hasattr(model, "questions") else {}


class _Workshop:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.made: dict[str, Any] = {}
        self.opened: Any = None

    def item(self, field: str, given: Any, role: str = "") -> Any:
        """Read an argument of a call, or something inside it. The `role` is the argument's name."""
        if is_number(given) and math.isfinite(given):
            return self._value(field, given, role)
        if isinstance(given, list):
            return [self.item(f"{field}[{index}]", x, role) for index, x in enumerate(given)]
        if not isinstance(given, dict):
            return given
        if TAGS.isdisjoint(given):
            return {key: self.item(f"{field}.{key}", x, role) for key, x in given.items()}
        with within(field):
            try:
                return self._tagged(field, given, role)
            except (TypeError, AttributeError, LookupError, ValueError) as error:  # as a wrong call in Python gives
                if isinstance(error, FuzzrelError):
                    raise
                raise ModelError(field, None, f"has an argument of the wrong form ({error})") from None

    def _tagged(self, field: str, given: dict[str, Any], role: str) -> Any:
        if "call" in given:
            arguments = {key: self.item(f"{field}.{key}", x, key) for key, x in given.items() if key != "call"}
            return make(find_maker(given["call"], arguments.get("of")), arguments)
        if "files" in given or "tables" in given:
            return self._other_model(field, given)
        if "value" in given:
            return self._value(field, given, role)
        if len(given) > 1:
            raise ModelError(field, list(given), "must have one key only")
        [(tag, content)] = given.items()
        if tag == "part" and content not in self.made:
            raise ModelError("part", content, f"is not among the parts above; {choose_from(content, self.made)}")
        if tag == "part":
            return self.made[content]
        if tag == "pairs":
            places = ((f"{field}.pairs[{index}]", pair) for index, pair in enumerate(content))
            return {self.item(f"{at}[0]", key): self.item(f"{at}[1]", x, role) for at, (key, x) in places}
        if tag == "tuple":
            return tuple(self.item(f"{field}.tuple", content, role))
        return np.array(content) if tag == "array" else None

    def _other_model(self, field: str, given: dict[str, Any]) -> Any:
        assert self.reader.nested is not None
        if "files" in given:
            files = Files.checked(given, field)
            self.opened = self.reader.nested(files.files, files.settings, files.options, files.spread)
        elif isinstance(given["tables"], dict) and len(given) == 1:
            self.opened = self.reader.nested(given["tables"])
        else:
            raise ModelError("tables", None, "must hold the tables of a model file, and stand alone")
        return self.opened.model

    def _value(self, field: str, given: Any, role: str) -> Any:
        """Read a value. The spread acts on those arguments that are named as rates or probabilities."""
        if role in _PROBABILITIES:
            return self.reader.probability(field, given)
        if role.endswith(("rate", "rates", "mttf")):
            return self.reader.rate(field, given, None)
        return self.reader.value(field, given)

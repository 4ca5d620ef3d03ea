"""Named parameters."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

from fuzzrel.errors import ModelError
from fuzzrel.propagation.directions import RISING
from fuzzrel.propagation.inputs import Computed, Input, NamedVariable, Variable
from fuzzrel.propagation.quantity import Quantity, value_of
from fuzzrel.propagation.result import Result
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.values import nominal


class Note(NamedTuple):
    """What a report says of an input beside its value."""

    label: str = ""
    source: str = ""
    unit: str = ""


class _NotedVariable(NamedVariable):
    __slots__ = ("note",)

    def __init__(self, name: str, value: Any, note: Note) -> None:
        super().__init__(name, value)
        self.note = note


def notes_of(result: Result) -> dict[str, Note]:
    """Return the note of each of a result's `parameters`, by name."""
    return {name: getattr(variable, "note", Note()) for variable, name in result._space.names.items()}


class Parameter(Result):
    """A value with a name, which is one quantity wherever it appears.

    A bare uncertain value is a separate quantity each time that it is used. Formulas of parameters can be inputs too.
    The `label`, the `source` of the value and its `unit` are for reports; nothing is converted.

    >>> from fuzzrel import Interval
    >>> wear = Parameter("wear", Interval(1, 2))
    >>> (2 * wear - wear).cut(0)
    Cut(lower=1.0, upper=2.0)
    """

    def __init__(self, name: str, value: Any, *, label: str = "", source: str = "", unit: str = "") -> None:
        if not isinstance(name, str) or not name:
            raise ModelError("name", name, 'must be text; write Parameter("name", value)')
        for field, text in (("label", label), ("source", source), ("unit", unit)):
            if not isinstance(text, str):
                raise ModelError(f"{name}.{field}", text, "must be text")
        self.label, self.source, self.unit = label, source, unit
        self._input = use = Input(name, value)
        if not isinstance(use.given, Computed):
            use.source = _NotedVariable(name, use.given, Note(label, source, unit))
        super().__init__(Quantity(name, partial(value_of, use), {use: RISING}))

    @property
    def value(self) -> Any:
        """What is known of it."""
        source = self._input.source
        return self._space.value(source) if isinstance(source, Variable) else self._input.given

    def _support(self) -> Cut:
        return super()._support() if self._space.changes else self._input.support

    def _nominal(self) -> float:
        return nominal(self.value)

    def _source(self, field: str) -> Variable | Quantity:
        return super()._source(field) if self._space.changes else self._input.source

    def __repr__(self) -> str:
        return f"Parameter({self.name!r}, {self.value!r})"

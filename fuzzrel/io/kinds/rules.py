"""The file of a fuzzy rule base."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from fuzzrel.diagnosis import Bell, ClassificationTree, LinguisticVariable, Mamdani, TakagiSugeno
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.keys import call, within
from fuzzrel.io.sections import Document, Section, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result

_OPTIONS = {
    "mamdani": ("conjunction", "implication"),
    "takagi-sugeno": ("conjunction",),
    "tree": ("order", "threshold"),
}


class Variable(Section):
    """A linguistic variable: the value of each word, or words to be spread evenly over the bounds."""

    terms: dict[str, Value] | list[str] = Field(default_factory=dict)
    bounds: list[float] | None = None

    def build(self, table: str, name: str, reader: Reader) -> LinguisticVariable:
        """Return the variable that stands under `name` in a `table` of the file."""
        bounds: Any = self.bounds
        with within(table):
            if isinstance(self.terms, dict):
                terms = {word: _term(f"{table}.{name}.terms.{word}", x, reader) for word, x in self.terms.items()}
                return LinguisticVariable(name, terms, bounds=bounds)
            if bounds is None or len(bounds) != 2:
                raise ModelError(f"{name}.bounds", bounds, "must be [low, high], over which the words are spread")
            return LinguisticVariable.evenly(name, self.terms, *bounds)


class File(Document):
    """Fuzzy rules on signals, and perhaps one reading of them."""

    inference: Literal["mamdani", "takagi-sugeno", "tree"]
    rules: str | list[str]
    signals: dict[str, Variable] = Field(min_length=1)
    output: dict[str, Variable] = Field(default_factory=dict)
    conjunction: Literal["min", "product"] | None = None
    implication: Literal["clip", "scale"] | None = None
    order: list[str] | None = None
    threshold: float | None = None
    reading: dict[str, Value] = Field(default_factory=dict)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the rules, and what they conclude from the reading."""
        rules = self._rules(reader)
        for name in self.reading:
            if name not in self.signals:
                raise ModelError(f"reading.{name}", None, f"is not a signal; {choose_from(name, self.signals)}")
        reading = {name: reader.value(f"reading.{name}", given) for name, given in self.reading.items()}
        tree = isinstance(rules, ClassificationTree)
        names = [f"grade of {name}" for name in rules.classes] if tree else [rules.rules[0].output]
        ask = functools.partial(_conclusion, rules, reading)
        return rules, {name: Question(functools.partial(ask, name, i), timed=False) for i, name in enumerate(names)}

    def _rules(self, reader: Reader) -> Any:
        options = self.model_dump(include={key for keys in _OPTIONS.values() for key in keys}, exclude_none=True)
        for key, value in options.items():
            if key not in _OPTIONS[self.inference]:
                raise ModelError(key, value, f"does not go with inference = {self.inference!r}; remove it")
        inputs = [variable.build("signals", name, reader) for name, variable in self.signals.items()]
        outputs = [variable.build("output", name, reader) for name, variable in self.output.items()]
        if len(outputs) != (self.inference == "mamdani"):
            raise ModelError(
                "output", None, "Mamdani rules need one table [output.NAME] of terms, and other rules none"
            )
        if outputs:
            return Mamdani(inputs, outputs[0], self.rules, **options)
        return (ClassificationTree if self.inference == "tree" else TakagiSugeno)(inputs, self.rules, **options)


def _term(field: str, given: Any, reader: Reader) -> Any:
    if isinstance(given, dict) and given.keys() & {"centre", "deviation"}:
        with within(field):
            return call(Bell, given)
    return reader.value(field, given)


def _conclusion(rules: Any, reading: Mapping[str, Any], name: str, column: int) -> Result:
    """Return the output, or the grade of one class, at a reading that may be uncertain."""
    for signal in rules.signals:
        if signal not in reading:
            fix = "is missing; add it, or apply the rules to a table with `fuzzrel diagnose RULES SIGNALS`"
            raise ModelError(f"reading.{signal}", None, fix)
    uses = [Input(f"reading.{signal}", reading[signal]) for signal in rules.signals]

    def conclude(at: Point) -> Array:
        points = stack([at(use) for use in uses])
        columns = dict(zip(rules.signals, points.reshape(-1, len(uses)).T, strict=True))
        if isinstance(rules, ClassificationTree):
            return rules.grades(columns)[:, column].reshape(points.shape[:-1])
        output, fired, _ = rules.infer(columns)
        if not fired.all():
            silent = {signal: float(values[fired.argmin()]) for signal, values in columns.items()}
            raise ModelError("reading", silent, "no rule fires; add a rule for this case, or widen the terms")
        return output.reshape(points.shape[:-1])

    def enclose(at: Point) -> Any:
        readings = {signal: at(use) for signal, use in zip(rules.signals, uses, strict=True)}
        return rules.jet_at(readings, column) if isinstance(rules, ClassificationTree) else rules.jet_at(readings)

    return Result(Quantity(name, conclude, dict.fromkeys(uses, UNKNOWN), {}, enclosure=enclose, rugged=True))

"""Mamdani and Takagi-Sugeno-Kang inference, on a whole table at once."""

from __future__ import annotations

import functools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.diagnosis import enclosure
from fuzzrel.diagnosis.centroid import Centroid
from fuzzrel.diagnosis.language import Condition, Linear, Rule, Symptom, read_rules, symptoms_of
from fuzzrel.diagnosis.opinions import weighted_mean
from fuzzrel.diagnosis.variables import LinguisticVariable, by_name, read_signals
from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError, choose_from
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.jets import Jet
from fuzzrel.uncertainty import FuzzyNumber

MOST_STRENGTHS = 200_000_000
MOST_OUTPUT_TERMS = 100

_BLOCK = 2_000_000
_FAINT = -200.0  # the logarithm of a strength so small that only its ratio to the others matters


class Inference(NamedTuple):
    """For each row: the output, whether any rule fired (if not, the output is NaN), and the strength of each rule."""

    output: Array
    fired: Array
    strengths: Array


class RuleBase:
    """Rules on linguistic variables. `signals` names those inputs that the rules read."""

    def __init__(self, inputs: Sequence[LinguisticVariable], rules: str | Iterable[str | Rule]) -> None:
        self._inputs = by_name(inputs)
        self.inputs = tuple(inputs)
        self.rules = read_rules(rules, self._inputs)
        self._used = {symptom for rule in self.rules for symptom in symptoms_of(rule.condition)}
        read = {symptom.signal for symptom in self._used}
        read.update(*(rule.conclusion.slopes for rule in self.rules if isinstance(rule.conclusion, Linear)))
        self.signals = tuple(name for name in self._inputs if name in read)

    def _read(self, signals: Any) -> dict[str, Array]:
        return read_signals(signals, list(self._inputs), self.signals)

    def _grades(self, columns: dict[str, Array]) -> dict[Symptom, Array]:
        return {x: self._inputs[x.signal].grade(x.term, columns[x.signal]) for x in self._used}

    def _enclosed_grades(self, readings: Mapping[str, Any]) -> dict[Symptom, Jet]:
        return {x: enclosure.grade(self._inputs[x.signal], x.term, readings[x.signal]) for x in self._used}

    def __str__(self) -> str:
        return "\n".join(map(str, self.rules))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.rules)} rules from {', '.join(self.signals)} to {self.rules[0].output}>"
        )


class NumericRules(RuleBase, ABC):
    """Rules that give a number. Strengths are held as logarithms, as a product over many inputs underflows."""

    def __init__(
        self, inputs: Sequence[LinguisticVariable], rules: str | Iterable[str | Rule], conjunction: str
    ) -> None:
        if conjunction not in ("min", "product"):
            raise ModelError("conjunction", conjunction, choose_from(conjunction, ["min", "product"]))
        super().__init__(inputs, rules)
        self.conjunction = conjunction

    def infer(self, signals: Any) -> Inference:
        """Apply the rules to a data frame, a mapping from signals to readings, or a matrix with a column per input."""
        columns = self._read(signals)
        count = len(columns[self.signals[0]])
        if count * len(self.rules) > MOST_STRENGTHS:
            fix = f"times {len(self.rules):,} rules is above the limit of {MOST_STRENGTHS:,}; pass the table in parts"
            raise LimitError("number of rows", count, fix)
        result = Inference(np.empty(count), np.empty(count, dtype=bool), np.empty((count, len(self.rules))))
        for rows in chunks(count, _BLOCK // len(self.rules)):
            block = {name: column[rows] for name, column in columns.items()}
            logs = self._log_strengths(block)
            result.strengths[rows], result.fired[rows] = np.exp(logs).T, logs.max(axis=0) > -np.inf
            result.output[rows] = self._combine(_lifted(logs), block)
        return result

    def predict(self, signals: Any) -> Array:
        """Return the output for each row. Where no rule fires it is NaN, and a warning names the rows."""
        output, fired, _ = self.infer(signals)
        if not fired.all():
            silent = np.flatnonzero(~fired)
            listed = ", ".join(map(str, silent[:5])) + ", …" * (len(silent) > 5)
            message = f"no rule fires for {len(silent)} of {len(fired)} rows ({listed}), so their output is NaN"
            warnings.warn(message, FuzzrelWarning, stacklevel=2)
        return output

    def _log_strengths(self, columns: dict[str, Array]) -> Array:
        def log_grade(condition: Condition) -> Array:
            if isinstance(condition, Symptom):
                return logs[condition]
            parts = [log_grade(part) for part in condition.parts]
            if condition.operator == "not":
                return np.log(-np.expm1(parts[0]))
            both = np.minimum if self.conjunction == "min" else np.add
            return functools.reduce(both if condition.operator == "and" else np.maximum, parts)

        with np.errstate(divide="ignore"):
            logs = {symptom: np.log(grades) for symptom, grades in self._grades(columns).items()}
            return np.array([log_grade(rule.condition) + np.log(rule.weight) for rule in self.rules])

    def _enclosed_strengths(self, readings: Mapping[str, Any]) -> list[Any]:
        grades = self._enclosed_grades(readings)
        return [enclosure.strength(rule.condition, grades, self.conjunction) * rule.weight for rule in self.rules]

    @abstractmethod
    def _combine(self, strengths: Array, columns: dict[str, Array]) -> Array:
        """Return the output for strengths with the axes (rule, row)."""


def _lifted(logs: Array) -> Array:
    """Leave the logarithms, raising all the strengths of a row together where even its greatest is faint."""
    top = logs.max(axis=0)
    return np.exp(logs + np.where(top > -np.inf, np.maximum(_FAINT - top, 0), 0))


class Mamdani(NumericRules):
    """Rules that conclude in words. The output is the centre of area of the union of their conclusions.

    "and" is the `conjunction`, "min" or "product"; "or" is the maximum. The `implication` is "clip" or "scale":
    what a rule's strength does to its conclusion.

    It uses no grid, and is exact for triangles, trapezoids and intervals. A curved term is taken as the broken line
    through 129 cuts, which is slower. A missing signal or an empty cell is refused by name.

    >>> heat = LinguisticVariable.evenly("heat", ["low", "high"], 40, 100)
    >>> wear = LinguisticVariable.evenly("wear", ["slow", "fast"], 0, 6)
    >>> rules = Mamdani([heat], wear, ["if heat is low then wear is slow", "if heat is high then wear is fast"])
    >>> rules.predict({"heat": [40, 70, 100]}).round(6)
    array([2., 3., 4.])
    """

    def __init__(
        self,
        inputs: Sequence[LinguisticVariable],
        output: LinguisticVariable,
        rules: str | Iterable[str | Rule],
        *,
        conjunction: str = "min",
        implication: str = "clip",
    ) -> None:
        if not isinstance(output, LinguisticVariable):
            raise ModelError("output", output, "must be the linguistic variable in which the rules conclude")
        if implication not in ("clip", "scale"):
            raise ModelError("implication", implication, choose_from(implication, ["clip", "scale"]))
        super().__init__(inputs, rules, conjunction)
        self.output, self.implication = output, implication
        self._concluding: dict[str, list[int]] = {}
        for index, rule in enumerate(self.rules):
            if (
                rule.output != output.name
                or not isinstance(rule.conclusion, str)
                or rule.conclusion not in output.terms
            ):
                fix = f"must end in 'then {output.name} is TERM'; {choose_from(rule.conclusion, output.terms)}"
                raise ModelError(f"rule {index + 1}", str(rule), fix)
            self._concluding.setdefault(rule.conclusion, []).append(index)
        if len(self._concluding) > MOST_OUTPUT_TERMS:
            fix = f"is above the limit of {MOST_OUTPUT_TERMS}; merge some, or use Takagi-Sugeno rules"
            raise LimitError(f"number of terms of {output.name}", len(self._concluding), fix)
        for word in self._concluding:
            if not np.ptp(np.clip(output[word].cut(0), *(output.bounds or (-np.inf, np.inf)))):
                fix = "has no area within the bounds; widen it, or use Takagi-Sugeno rules for crisp conclusions"
                raise ModelError(f"{output.name}.terms.{word}", output[word], fix)
        self._centroid = Centroid(
            [output[word] for word in self._concluding], output.bounds, clip=implication == "clip"
        )

    def fuzzy_output(self, reading: Any) -> FuzzyNumber:
        """Return the output for one row as a fuzzy number, which can be a parameter of any model.

        It is the mean of the output's terms, each weighted by the strongest rule that concludes in it. Unlike their
        union, that has one peak, reaches 1, and moves smoothly with the signals.
        """
        columns = self._read(reading)
        if (count := len(columns[self.signals[0]])) != 1:
            raise ModelError("number of rows", count, "must be 1; give one reading of each signal")
        heights = self._heights(_lifted(self._log_strengths(columns)))[:, 0]
        if not heights.any():
            values = {name: float(column[0]) for name, column in columns.items()}
            raise ModelError("reading", values, "no rule fires; add a rule for this case, or widen the terms")
        return weighted_mean([self.output[word] for word in self._concluding], heights, bounds=self.output.bounds)

    def jet_at(self, readings: Mapping[str, Any]) -> Jet:
        """Enclose the output while the readings range over boxes."""
        strengths = self._enclosed_strengths(readings)
        heights = (functools.reduce(np.maximum, (strengths[x] for x in rules)) for rules in self._concluding.values())
        return self._centroid.enclose(list(heights))

    def _heights(self, strengths: Array) -> Array:
        return np.array([strengths[rules].max(axis=0) for rules in self._concluding.values()])

    def _combine(self, strengths: Array, columns: dict[str, Array]) -> Array:
        return self._centroid(self._heights(strengths))


class TakagiSugeno(NumericRules):
    """Rules that conclude in a constant or a linear formula. The output is Σ sₗ yₗ / Σ sₗ over strengths s.

    >>> load = LinguisticVariable.evenly("load", ["light", "heavy"], 0, 10)
    >>> rules = TakagiSugeno([load], ["if load is light then heat = 20", "if load is heavy then heat = 6 load + 10"])
    >>> rules.predict({"load": [0, 5, 10]}).round(6)
    array([20., 30., 70.])
    """

    def __init__(
        self, inputs: Sequence[LinguisticVariable], rules: str | Iterable[str | Rule], *, conjunction: str = "product"
    ) -> None:
        super().__init__(inputs, rules, conjunction)
        coefficients = []
        for number, rule in enumerate(self.rules, start=1):
            if not isinstance(rule.conclusion, Linear):
                fix = f"must end in a number or a sum, such as 'then {rule.output} = 2 {self.signals[0]} + 1'"
                raise ModelError(f"rule {number}", str(rule), fix)
            coefficients.append([rule.conclusion.constant, *(rule.conclusion.slopes.get(x, 0) for x in self.signals)])
        self._coefficients = np.array(coefficients, dtype=float)

    def conclusions(self, signals: Any) -> Array:
        """Return what each rule alone would give, with the axes (row, rule)."""
        return self._conclusions(self._read(signals)).T

    def shares(self, signals: Any) -> Array:
        """Return the strengths divided by their sum, with the axes (row, rule); NaN where no rule fires."""
        return _shares(_lifted(self._log_strengths(self._read(signals)))).T

    def jet_at(self, readings: Mapping[str, Any]) -> Jet:
        """Enclose the output while the readings range over boxes."""
        outputs = [
            sum((slope * readings[x] for slope, x in zip(slopes, self.signals, strict=True) if slope), constant)
            for constant, *slopes in self._coefficients
        ]
        return enclosure.weighted_mean(self._enclosed_strengths(readings), outputs)

    def _conclusions(self, columns: dict[str, Array]) -> Array:
        return self._coefficients[:, :1] + self._coefficients[:, 1:] @ np.array([columns[x] for x in self.signals])

    def _combine(self, strengths: Array, columns: dict[str, Array]) -> Array:
        return (_shares(strengths) * self._conclusions(columns)).sum(axis=0)


def _shares(strengths: Array) -> Array:
    total = strengths.sum(axis=0)
    return strengths / np.where(total > 0, total, np.nan)

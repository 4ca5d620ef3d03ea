"""The format's stochastic layer: from expressions to values and laws."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError
from fuzzrel.io.open_psa import deviates
from fuzzrel.io.open_psa.definitions import Definition, Definitions, unsupported
from fuzzrel.io.open_psa.document import Node
from fuzzrel.io.trees import CAPS
from fuzzrel.models.core.structure import MOST_DEPTH
from fuzzrel.models.fault_trees.expressions import FIXED, MANY, TIME, Expression, ExpressionLaw
from fuzzrel.models.fault_trees.laws import Repairable
from fuzzrel.models.lifetimes import Exponential, Lifetime, Weibull
from fuzzrel.models.maintenance.periodic_test import PeriodicTest
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.uncertainty.fuzzy import Interval, Trapezoidal, Triangular
from fuzzrel.uncertainty.values import with_spread

FUZZY = "fuzzrel-vertices"  # the attribute of a parameter that keeps a value which the format cannot state
EXACT = "fuzzrel-value"  # likewise a number that other programs refuse, such as a test's duration of 0
HISTOGRAM = "fuzzrel-histogram"  # and the meaning of a histogram's bins
PERIODIC_TESTS = {
    4: ("failure_rate", "interval", "first"),
    5: ("failure_rate", "repair_rate", "interval", "first"),
    11: (
        "failure_rate", "test_failure_rate", "repair_rate", "interval", "first", "test_damage", "duration",
        "available_in_test", "coverage", "bad_repair",
    ),
}  # fmt: skip
_LAWS = {"exponential": (2,), "GLM": (4,), "Weibull": (4,), "periodic-test": tuple(PERIODIC_TESTS)}
_OTHERS = ("float", "int", "bool", "pi", "parameter", "system-mission-time", "ite", "switch")
_SHAPES: dict[int, Any] = {2: Interval, 3: Triangular, 4: Trapezoidal}


class Options(NamedTuple):
    """How to read the numbers of a model. See `read_open_psa`; None leaves a choice open, which draws a warning."""

    spread: float = 0
    deviates: str | None = "mean"
    histograms: str | None = None
    settings: Mapping[str, Any] = {}


class Walk(NamedTuple):
    """Where in an event tree an expression is read: under which initiator, and after which answers."""

    initiator: str
    answers: Mapping[str, str]


class Stochastic:
    """Reads expressions. The spread acts on each crisp rate and probability, and on the parameters in `widened`.

    A parameter that serves as a rate or a probability is noted in `caps`, so that a second reading can widen it once
    for all its uses.
    """

    def __init__(self, definitions: Definitions, options: Options, widened: Mapping[str, float]) -> None:
        self._definitions, self._options, self._widened = definitions, options, widened
        self._sample, self._spread = options.deviates == "distribution", options.spread
        self.walk: Walk | None = None
        self.at_means: dict[str, None] = {}  # the owners of the deviates that were not sampled
        self.doubts: dict[Node, str] = {}  # the histograms that have two readings, with these
        self.caps: dict[str, float] = {}
        self._parameters: dict[str, Expression] = {}
        self._open: list[str] = []
        self._names = Counter(definition.name for definition in definitions.of("parameter"))
        self._depth = 0

    def event(self, node: Node, owner: Definition) -> Any:
        """Return what a basic event, or the total of a common-cause group, is made from."""
        if node.tag == "float" and not node.children:
            return with_spread(node.number(), self._spread, most=1) if self._spread else node.number()
        expression = self.expression(node, owner)
        if expression.operator == "law" and expression.operands[0] is TIME:
            return expression.leaf
        if expression.timed:
            return ExpressionLaw(owner.name, expression, node.source)
        return self._value(node, expression, "probability", owner)

    def value(self, node: Node, owner: Definition, role: str) -> Any:
        """Return an expression that is free of time as the input of a model."""
        return self._value(node, self.expression(node, owner), role, owner)

    def parameter(self, definition: Definition) -> Expression:
        """Return a parameter's expression. One that is a plain number keeps its name in the model."""
        name, node = definition.name, definition.node
        if name in self._parameters:
            return self._parameters[name]
        if name in self._open:
            cycle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise node.error(f"depends on itself, by the cycle {cycle}; remove one of these links")
        if (unit := node.attributes.get("unit")) in ("years", "years-1", "fit") and not self._widened:
            note = f"{node.source}: {name} is in {unit}, and is used as it stands; times and rates are taken in hours"
            warnings.warn(note, FuzzrelWarning, stacklevel=2)
        self._open.append(name)
        value = self._options.settings.get(name)
        if value is None:
            expression = self.expression(node.operands(1)[0], definition)
            value = _kept(node, expression.leaf) if expression.operator == "number" else None
        self._open.pop()
        if value is not None:
            if name in self._widened:
                value = with_spread(value, self._spread, most=self._widened[name])
            expression = Expression.of(name, Parameter(name, value, label=node.label, source=node.noted("source")))
        self._parameters[name] = expression
        return expression

    def expression(self, node: Node, owner: Definition) -> Expression:
        """Read an expression, within the definition that holds it."""
        if self._depth > MOST_DEPTH:
            fix = f"nests more than {MOST_DEPTH} deep, with its parameters; simplify it"
            raise LimitError(owner.name, None, fix, node.source)
        self._depth += 1
        with node.blamed():
            found = self._read(node, owner)
        self._depth -= 1
        if found.inputs or found.timed or found.operator == "number":
            return found
        if not math.isfinite(found.ends[0]):
            raise node.error("has no finite value; check its arguments", [inner.ends[0] for inner in found.operands])
        return Expression.number(found.ends[0])

    def _read(self, node: Node, owner: Definition) -> Expression:
        def operands(*counts: int) -> list[Expression]:
            return [self.expression(inner, owner) for inner in node.operands(*counts)]

        match tag := node.tag:
            case "float" | "int" | "bool" | "pi":
                operands(0)
                read = {"float": node.number, "int": lambda: node.whole("value"), "bool": node.truth}
                return Expression.number(math.pi if tag == "pi" else read[tag]())  # type: ignore[operator]
            case "system-mission-time" | "mission-time":
                if (unit := node.attributes.get("unit", "hours")) != "hours":
                    raise node.error("is in hours only; divide it in an expression", unit)
                operands(0)
                return TIME
            case "parameter":
                return self.parameter(self._definitions.find(node, owner.scope))
            case "test-initiating-event" | "test-functional-event":
                return Expression.number(self._test(node))
            case "ite":
                return _choice(*operands(3))
            case "switch":
                *cases, default = node.operands()
                found = self.expression(default, owner)
                for condition, value in reversed([self._pair(case, "case", owner) for case in cases]):
                    found = _choice(condition, value, found)
                return found
        if tag in MANY or tag in FIXED:
            return Expression(tag, *(operands(FIXED[tag].nin) if tag in FIXED else operands()))
        if tag in _LAWS:
            return self._law(node, owner)
        if tag in deviates.ARGUMENTS:
            return self._deviate(node, owner)
        raise unsupported(node, [*_OTHERS, *_LAWS, *deviates.ARGUMENTS, *MANY, *FIXED])

    def _test(self, node: Node) -> bool:
        if self.walk is None or self._open:
            raise node.error("is supported only in the instructions of an event tree; move it there")
        if node.tag == "test-initiating-event":
            return node.text("name") == self.walk.initiator
        return self.walk.answers.get(node.text("name")) == node.text("state")

    def _pair(self, node: Node, tag: str, owner: Definition) -> list[Expression]:
        if node.tag != tag:
            raise unsupported(node, [tag])
        return [self.expression(inner, owner) for inner in node.operands(2)]

    def _law(self, node: Node, owner: Definition) -> Expression:
        *given, last = node.operands(*_LAWS[node.tag])
        time = self.expression(last, owner)

        def named(*roles: str) -> dict[str, Any]:
            return {role: self.value(inner, owner, role) for role, inner in zip(roles, given, strict=False)}

        law: Lifetime
        if node.tag == "exponential":
            law = Exponential(**named("rate"))
        elif node.tag == "GLM":
            law = Repairable(**named("on_demand", "failure_rate", "repair_rate"))
        elif node.tag == "Weibull":
            law, shift = Weibull(**named("scale", "shape")), self.expression(given[2], owner)
            time = time if shift.operator == "number" and not shift.leaf else Expression("sub", time, shift)
        else:
            options = named(*PERIODIC_TESTS[len(given) + 1])
            law = PeriodicTest(**options | {"available_in_test": bool(float(options.get("available_in_test", 1)))})
        if time.fixed and time.ends[0] < 0 and node.tag != "Weibull":
            raise last.error("is a time and cannot be negative", time.ends[0])
        return Expression.probability(law.named_after(owner.name), time)

    def _deviate(self, node: Node, owner: Definition) -> Expression:
        first, *others = node.operands(*deviates.ARGUMENTS[node.tag])
        arguments = [self.expression(first, owner)]
        for other in others:
            arguments += self._pair(other, "bin", owner) if node.tag == "histogram" else [self.expression(other, owner)]
        if any(argument.timed or (self._sample and not argument.fixed) for argument in arguments):
            raise node.error("is not supported with arguments that are uncertain or change with time; give numbers")
        numbers = [_nominal(argument) for argument in arguments]
        meaning = self._histograms(node, numbers, owner) if node.tag == "histogram" else ""
        found = deviates.deviate(node, numbers, meaning)
        if not math.isfinite(found.mean):
            raise node.error("has no finite mean; check its arguments")
        if not self._sample:
            self.at_means[owner.name] = None
            stated = node.tag == "normal-deviate" or (node.tag == "lognormal-deviate" and len(arguments) == 3)
            return arguments[0] if stated else Expression.number(found.mean)
        name = owner.name
        if owner.kind != "parameter" or owner.node.content[0] is not node:
            self._names[name] += 1
            name += f" #{self._names[name]}" * (self._names[name] > 1)
        return Expression.of(name, Parameter(name, found.distribution()))

    def _histograms(self, node: Node, numbers: list[float], owner: Definition) -> str:
        """Return the meaning of a histogram's bins. If none was chosen and both make sense, note the doubt."""
        if meaning := owner.node.noted(HISTOGRAM) or self._options.histograms:
            return meaning
        is_probability = owner.kind == "basic-event" and owner.node.content[0] is node
        if not (is_probability and max(numbers[2::2], default=0) > 1):
            ours, theirs = (deviates.deviate(node, numbers, meaning).mean for meaning in ("weights", "values"))
            self.doubts[node] = f"its mean is then {ours:.6g}; the standard takes it for a value, and has {theirs:.6g}"
        return "weights"

    def _value(self, node: Node, expression: Expression, role: str, owner: Definition) -> Any:
        if expression.timed:
            raise node.error(f"is not supported as the {role.replace('_', ' ')} of {owner.name}, as it depends on time")
        most = CAPS.get(role)
        if most and self._spread and expression.fixed:
            if expression.operator != "input":
                return with_spread(expression.ends[0], self._spread, most=most)
            name = expression.leaf.name
            self.caps[name] = min(most, self.caps.get(name, most))
        if most and self._sample and not expression.fixed and 0 <= _nominal(expression) <= most:
            if expression.ends[0] < 0:
                expression = Expression("max", expression, Expression.number(0))
            if expression.ends[1] > most:
                expression = Expression("min", expression, Expression.number(most))
        return expression.as_value(owner.name)


def _nominal(expression: Expression) -> float:
    with np.errstate(all="ignore"):
        return float(expression(Point()))


def _choice(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    if condition.operator == "number":
        return then if condition.leaf else otherwise
    return Expression("ite", condition, then, otherwise)


def _kept(parameter: Node, number: float) -> Any:
    """Return the value that a parameter's attributes keep, or else its plain number."""
    if note := parameter.remark(EXACT):
        if abs(note.number() - number) > 1e-3 * abs(number) + 1e-200:
            raise note.error(f"no longer fits the parameter's value {number:g}; correct or remove it", note.number())
        return note.number()
    if not (note := parameter.remark(FUZZY)):
        return number
    try:
        vertices = [float(word) for word in note.text("value").split()]
        value = _SHAPES[len(vertices)](*vertices)
    except (KeyError, ValueError):
        raise note.error("must be two to four rising numbers", note.attributes.get("value")) from None
    if not value.cut(1).lower <= number <= value.cut(1).upper:
        raise note.error(f"no longer fits the parameter's value {number:g}; correct or remove it", vertices)
    return value

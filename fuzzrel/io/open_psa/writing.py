"""Writing a fault tree as an Open-PSA file."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Hashable
from typing import Any
from xml.etree.ElementTree import Element, indent, tostring

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.io.files import FilePath, write_atomically
from fuzzrel.io.open_psa.definitions import TRUE_NAME
from fuzzrel.io.open_psa.deviates import stated
from fuzzrel.io.open_psa.elements import Names, element, formula, number
from fuzzrel.io.open_psa.event_trees import MISSION_TIME
from fuzzrel.io.open_psa.stochastic import EXACT, FUZZY, HISTOGRAM, PERIODIC_TESTS
from fuzzrel.models.fault_trees import CommonCause, FaultTree, Gate
from fuzzrel.models.fault_trees.expressions import MANY, TIME, Expression, ExpressionLaw
from fuzzrel.models.fault_trees.gates import STATIC, bottom_up, names_in
from fuzzrel.models.fault_trees.laws import Repairable, Unquantified
from fuzzrel.models.lifetimes import Exponential, OnDemand, Weibull
from fuzzrel.models.maintenance.periodic_test import PeriodicTest
from fuzzrel.propagation.directions import FALLING
from fuzzrel.propagation.inputs import Input, NamedVariable, Variable
from fuzzrel.propagation.simplex import project
from fuzzrel.uncertainty.distribution import Distribution
from fuzzrel.uncertainty.fuzzy import Interval, Trapezoidal, Triangular
from fuzzrel.uncertainty.values import nominal

_PERFECT_TEST = {"test_damage": 0, "coverage": 1, "bad_repair": 0}
_ALMOST_ZERO = 1e-300  # stands for 0 where other programs take only a number above it


def write_open_psa(tree: FaultTree, path: FilePath) -> None:
    """Write the top gate and all below it in the Open-PSA Model Exchange Format.

    The format has no fuzzy numbers. An interval, a triangle or a trapezoid becomes a parameter with its most plausible
    value, which is what other programs see, and an attribute from which `read_open_psa` restores it. So is a name that
    the format forbids, which is respelt. Labels and sources are kept. Gates are written with and, or, not, votes and
    the xor of two, which all programs know, and a histogram's bins have weights. A law or a value that the format
    cannot state is refused.
    """
    if not isinstance(tree, FaultTree):
        raise ModelError("tree", tree, "must be a FaultTree; write write_open_psa(tree, path)")
    root = _Writer(tree).model()
    if tree.mission_time not in (None, MISSION_TIME) and not tree.timeless:
        note = f"Open-PSA holds no mission time; give {tree.mission_time:g} again when you analyse {path}"
        warnings.warn(note, FuzzrelWarning, stacklevel=2)
    indent(root)
    write_atomically(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n')


class _Writer:
    def __init__(self, tree: FaultTree) -> None:
        self.tree, self.events, self.names = tree, Names(), Names()
        self.parameters: dict[Hashable, Element] = {}
        self.typical: dict[Hashable, float] = {}
        self.aliases: dict[tuple[str, int], Element] = {}
        self.written: dict[Expression, Element] = {}

    def model(self) -> Element:
        tree = self.tree
        reached = dict.fromkeys(bottom_up(tree.gates, [tree.top]))
        for name in sorted(reached, key=lambda name: Names()(name) != name):  # a name that is allowed stays as it is
            self.events(name)
        gates = [self.gate(name, gate) for name, gate in tree.gates.items() if name in reached]
        for group in tree.common_causes:
            self.typical |= _summing_to_one(group)
        groups = [self.group(group) for group in tree.common_causes if not reached.keys().isdisjoint(group.members)]
        events = [self.event(name, law) for name, law in tree.events.items() if name in reached]
        return element(
            "opsa-mef",
            Names().define("fault-tree", tree.name or tree.top, *gates, *self.aliases.values()),
            *groups,
            element("model-data", *events, *self.parameters.values()),
        )

    def reference(self, name: str) -> Element:
        house = isinstance(self.tree.events.get(name), bool)
        kind = "gate" if name in self.tree.gates else "house-event" if house else "basic-event"
        return element(kind, name=self.events(name))

    def define(self, kind: str, name: str, *content: Element, **options: Any) -> Element:
        label, source = self.tree.labels.get(name, ""), self.tree.sources.get(name, "")
        return self.events.define(kind, name, *content, label=label, source=source, **options)

    def gate(self, name: str, gate: Gate) -> Element:
        if gate.operator not in STATIC:
            raise ModelError(name, gate.operator, "is dynamic, which Open-PSA has no word for; write a model file")
        names = names_in(gate)
        if gate.operator in ("and", "or", "nand", "nor"):
            names = tuple(dict.fromkeys(names))
        repeats: Counter[str] = Counter()
        inputs = []
        for inner in names:
            inputs.append(self.alias(inner, repeats[inner]) if repeats[inner] else self.reference(inner))
            repeats[inner] += 1
        return self.define("gate", name, formula(gate.operator, gate.limits, inputs))

    def alias(self, name: str, repeat: int) -> Element:
        """Return a gate that stands for an input which counts again, as no formula may name one twice."""
        key, own = (name, repeat), f"{self.events(name)}-again"
        if key not in self.aliases:
            self.aliases[key] = element("define-gate", self.reference(name), name=self.events(own, key))
        return element("gate", name=self.events(own, key))

    def event(self, name: str, law: Any) -> Element:
        if isinstance(law, bool):
            return self.define("house-event", name, element("constant", value=str(law).lower()))
        content = [] if isinstance(law, Unquantified) else [self.law(name, law, TIME)]
        return self.define("basic-event", name, *content)

    def group(self, group: CommonCause) -> Element:
        factors = (element("factor", self.factor(use), level=level) for level, use in group.factors.items())
        remarks = {}
        for member in group.members:  # a member has no remarks of its own
            own, tree = self.events(member), self.tree
            remarks[f"{TRUE_NAME}-{own}"] = "" if own == member else member
            remarks |= {f"label-{own}": tree.labels.get(member, ""), f"source-{own}": tree.sources.get(member, "")}
        return self.define(
            "CCF-group",
            group.name,
            element("members", *map(self.reference, group.members)),
            element("distribution", self.law(group.name, group.total, TIME)),
            element("factors", *factors),
            key=group,
            remarks=remarks,
            model=group.model,
        )

    def factor(self, use: Input) -> Element:
        if use.crisp and not math.isclose(typical := self.typical.get(use.source, use.support[0]), use.support[0]):
            return self.instead(use.name, use.support[0], typical)
        return self.value(use)

    def above_zero(self, name: str, use: Input | None) -> Element:
        return self.value(use) if use and use.support[1] > 0 else self.instead(name, 0, _ALMOST_ZERO)

    def instead(self, name: str, exact: float, written: float) -> Element:
        """Return a parameter with a number that other programs accept, and the exact one in an attribute."""
        key, remarks = object(), {EXACT: repr(float(exact))}
        self.parameters[key] = self.names.define("parameter", name, number(written), key=key, remarks=remarks)
        return element("parameter", name=self.names(name, key))

    def law(self, name: str, law: Any, time: Expression) -> Element:
        uses = list(law.inputs)
        match law:
            case OnDemand():
                given = [self.value(uses[0])]
                return given[0] if law.inputs[uses[0]] is FALLING else element("sub", number(1), *given)
            case ExpressionLaw():
                return self.expression(name, law.expression)
            case Exponential():
                rate = self.value(uses[0])
                tag, given = (
                    "exponential",
                    [rate if law.inputs[uses[0]] is FALLING else element("div", number(1), rate)],
                )
            case Weibull():
                shifted = time.operator == "sub" and len(time.operands) == 2
                time, shift = time.operands if shifted else (time, Expression.number(0))
                tag, given = "Weibull", [self.value(uses[1]), self.value(uses[0]), self.expression(name, shift)]
            case Repairable():
                rate = self.above_zero(f"{name}.failure_rate", law.failure_rate)
                tag, given = "GLM", [self.value(law.on_demand), rate, self.value(law.repair_rate)]
            case PeriodicTest():
                tag, given = "periodic-test", self.periodic_test(name, law)
            case _:
                fix = "is no law of Open-PSA; give a probability, Exponential, Weibull, Repairable or PeriodicTest"
                raise ModelError(name, law, fix)
        return element(tag, *given, self.expression(name, time))

    def periodic_test(self, name: str, law: PeriodicTest) -> list[Element]:
        roles = next(roles for roles in PERIODIC_TESTS.values() if law.uses.keys() <= set(roles))
        uses = {"first": law.uses["interval"], "test_failure_rate": law.uses["failure_rate"], **law.uses}
        instant = "duration" not in uses or not uses["duration"].support[1]

        def argument(role: str) -> Element:
            if role == "available_in_test":
                return element("bool", value=str(law.available_in_test or instant).lower())
            if role in ("failure_rate", "duration"):
                return self.above_zero(f"{name}.{role}", uses.get(role))
            return self.value(uses[role]) if role in uses else number(_PERFECT_TEST[role])

        return [argument(role) for role in roles]

    def expression(self, name: str, expression: Expression) -> Element:
        match expression.operator:
            case "number":
                return number(expression.leaf)
            case "time":
                return Element("system-mission-time")
            case "input":
                return self.value(expression.leaf)
        if expression in self.written:
            return self.shared(name, expression)
        if expression.operator == "law":
            written = self.law(name, expression.leaf, expression.operands[0])
        else:
            operands = [self.expression(name, inner) for inner in expression.operands]
            if expression.operator not in MANY or len(operands) > 1:
                written = element(expression.operator, *operands)
            else:  # other programs want two operands
                written = element("or" if expression.operator in ("and", "or") else "add", *operands, number(0))
        return self.written.setdefault(expression, written)

    def shared(self, name: str, expression: Expression) -> Element:
        """Move an expression that turns out to be used again into a parameter."""
        first = self.written[expression]
        if expression not in self.parameters:
            moved = element(first.tag, *first)
            self.parameters[expression] = self.names.define("parameter", name, moved, key=expression)
            first.clear()
            first.tag, first.attrib = "parameter", {"name": self.names(name, expression)}
        return element("parameter", **first.attrib)

    def value(self, use: Input) -> Element:
        source = use.source
        if not isinstance(source, Variable):
            if isinstance(source.model, Expression):
                return self.expression(use.name, source.model)
            if not use.crisp:
                raise ModelError(use.name, None, "is computed from uncertain values, which cannot be written; give one")
        if not isinstance(source, Variable) or (use.crisp and not isinstance(source, NamedVariable)):
            return number(use.support[0])
        if source not in self.parameters:
            content, remarks = _stated(source, self.typical.get(source))
            notes = {key: getattr(use.given, key, "") for key in ("label", "source")}
            define = self.names.define
            self.parameters[source] = define("parameter", source.name, content, key=source, remarks=remarks, **notes)
        return element("parameter", name=self.names(source.name, source))


def _summing_to_one(group: CommonCause) -> dict[Hashable, float]:
    """Return most plausible values for phi factors, moved so that they sum to 1, as other programs demand."""
    uses = list(group.factors.values())
    if group.model != "phi-factor":
        return {}
    typical = np.array([nominal(use.given) for use in uses])
    if all(use.crisp for use in uses):
        typical /= typical.sum()
    elif not math.isclose(typical.sum(), 1):
        cores = [use.given.cut(1) if isinstance(use.given, Trapezoidal) else use.support for use in uses]
        low, high = np.array(cores, dtype=float).T
        typical = np.clip(project(typical, low, high), low, high)
    return dict(zip((use.source for use in uses), typical.tolist(), strict=True))


def _stated(variable: Variable, typical: float | None) -> tuple[Element, dict[str, str]]:
    """Return the expression of a parameter, and the remarks that say what it cannot."""
    value = variable.value
    if isinstance(value, float):
        return number(value), {}
    if isinstance(value, Trapezoidal):
        places = (0, 3) if isinstance(value, Interval) else (0, 1, 3) if isinstance(value, Triangular) else range(4)
        vertices = " ".join(repr(float(value.vertices[place])) for place in places)
        return number(nominal(value) if typical is None else typical), {FUZZY: vertices}
    if isinstance(value, Distribution) and (found := stated(value.law)):
        tag, (first, *others) = found[0], map(number, found[1])
        if tag != "histogram":
            return element(tag, first, *others), {}
        bins = [element("bin", *pair) for pair in zip(others[::2], others[1::2], strict=True)]
        return element(tag, first, *bins), {HISTOGRAM: "weights"}
    fix = "cannot be stated in Open-PSA; give a number, an interval, a triangle, a trapezoid or one of its deviates"
    raise ModelError(variable.name, value, fix)

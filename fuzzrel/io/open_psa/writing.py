"""Writing a fault tree as an Open-PSA file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable
from typing import Any
from xml.etree.ElementTree import Element, indent, tostring

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.io.files import FilePath, write_atomically
from fuzzrel.io.open_psa.deviates import stated
from fuzzrel.io.open_psa.reading import MISSION_TIME
from fuzzrel.io.open_psa.stochastic import FUZZY, PERIODIC_TESTS
from fuzzrel.models.fault_trees import CommonCause, FaultTree, Gate
from fuzzrel.models.fault_trees.expressions import TIME, Expression, ExpressionLaw
from fuzzrel.models.fault_trees.gates import bottom_up, names_in
from fuzzrel.models.fault_trees.laws import Repairable, Unquantified
from fuzzrel.models.lifetimes import Exponential, OnDemand, Weibull
from fuzzrel.models.maintenance.periodic_test import PeriodicTest
from fuzzrel.propagation.directions import FALLING
from fuzzrel.propagation.inputs import Input, NamedVariable, Variable
from fuzzrel.uncertainty.distribution import Distribution
from fuzzrel.uncertainty.fuzzy import Interval, Trapezoidal, Triangular
from fuzzrel.uncertainty.values import nominal

_PERFECT_TEST = {"duration": 0, "test_damage": 0, "coverage": 1, "bad_repair": 0}


def write_open_psa(tree: FaultTree, path: FilePath) -> None:
    """Write the top gate and all below it in the Open-PSA Model Exchange Format.

    The format has no fuzzy numbers. An interval, a triangle or a trapezoid becomes a parameter with its most plausible
    value, which is what other programs see, and an attribute from which `read_open_psa` restores it. A name that the
    format forbids is respelt, and kept as a label. A law or a value that the format cannot state is refused.
    """
    if not isinstance(tree, FaultTree):
        raise ModelError("tree", tree, "must be a FaultTree; write write_open_psa(tree, path)")
    root = _Writer(tree).model()
    if tree.mission_time not in (None, MISSION_TIME) and not tree.timeless:
        note = f"Open-PSA holds no mission time; give {tree.mission_time:g} again when you analyse {path}"
        warnings.warn(note, FuzzrelWarning, stacklevel=2)
    indent(root)
    write_atomically(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n')


def _element(tag: str, *children: Element, **attributes: Any) -> Element:
    element = Element(tag, {key: str(value) for key, value in attributes.items()})
    element.extend(children)
    return element


def _number(value: float) -> Element:
    return _element("float", value=repr(float(value)))


class _Names:
    """Gives each thing an identifier that the format allows and no other thing has."""

    def __init__(self) -> None:
        self._given: dict[Hashable, str] = {}
        self._taken: set[str] = set()

    def __call__(self, name: str, key: Hashable = None) -> str:
        if (key := key or name) not in self._given:
            stem = fresh = re.sub(r"^(?=\d)|[^A-Za-z0-9_À-ÖØ-öø-ÿ-]|^-|-(?=-|$)", "_", name)
            while fresh in self._taken:
                fresh = f"{stem}_{len(self._taken)}" if fresh == stem else f"{fresh}_"
            self._given[key] = fresh
            self._taken.add(fresh)
        return self._given[key]

    def define(self, kind: str, name: str, *content: Element, key: Hashable = None, **attributes: Any) -> Element:
        element = _element(f"define-{kind}", *content, name=self(name, key), **attributes)
        if self(name, key) != name:
            element.insert(0, Element("label"))
            element[0].text = "".join(letter if letter.isprintable() else "?" for letter in name)
        return element


class _Writer:
    def __init__(self, tree: FaultTree) -> None:
        self.tree, self.events, self.names = tree, _Names(), _Names()
        self.parameters: dict[Hashable, Element] = {}
        self.written: dict[Expression, Element] = {}

    def model(self) -> Element:
        tree = self.tree
        reached = dict.fromkeys(bottom_up(tree.gates, [tree.top]))
        for name in sorted(reached, key=lambda name: _Names()(name) != name):  # a name that is allowed stays as it is
            self.events(name)
        gates = [self.gate(name, gate) for name, gate in tree.gates.items() if name in reached]
        groups = [self.group(group) for group in tree.common_causes if not reached.keys().isdisjoint(group.members)]
        events = [self.event(name, law) for name, law in tree.events.items() if name in reached]
        return _element(
            "opsa-mef",
            _Names().define("fault-tree", tree.name or tree.top, *gates),
            *groups,
            _element("model-data", *events, *self.parameters.values()),
        )

    def reference(self, name: str) -> Element:
        house = isinstance(self.tree.events.get(name), bool)
        kind = "gate" if name in self.tree.gates else "house-event" if house else "basic-event"
        return _element(kind, name=self.events(name))

    def gate(self, name: str, gate: Gate) -> Element:
        operator, limits, names = gate.operator, gate.limits, names_in(gate)
        if operator == "atleast" and limits[0] in (1, len(names)):  # some programs take a vote only between these
            operator, limits = "or" if limits[0] == 1 else "and", ()
        inputs = [self.reference(inner) for inner in (dict.fromkeys(names) if operator in ("and", "or") else names)]
        formula = _element(operator, *inputs, **dict(zip(("min", "max"), limits, strict=False)))
        return self.events.define("gate", name, inputs[0] if operator in ("and", "or") and not inputs[1:] else formula)

    def event(self, name: str, law: Any) -> Element:
        if isinstance(law, bool):
            return self.events.define("house-event", name, _element("constant", value=str(law).lower()))
        content = [] if isinstance(law, Unquantified) else [self.law(name, law, TIME)]
        return self.events.define("basic-event", name, *content)

    def group(self, group: CommonCause) -> Element:
        factors = (_element("factor", self.value(use), level=level) for level, use in group.factors.items())
        return self.events.define(
            "CCF-group",
            group.name,
            _element("members", *map(self.reference, group.members)),
            _element("distribution", self.law(group.name, group.total, TIME)),
            _element("factors", *factors),
            key=group,
            model=group.model,
        )

    def law(self, name: str, law: Any, time: Expression) -> Element:
        uses = list(law.inputs)
        match law:
            case OnDemand():
                given = [self.value(uses[0])]
                return given[0] if law.inputs[uses[0]] is FALLING else _element("sub", _number(1), *given)
            case ExpressionLaw():
                return self.expression(name, law.expression)
            case Exponential():
                rate = self.value(uses[0])
                tag, given = (
                    "exponential",
                    [rate if law.inputs[uses[0]] is FALLING else _element("div", _number(1), rate)],
                )
            case Weibull():
                shifted = time.operator == "sub" and len(time.operands) == 2
                time, shift = time.operands if shifted else (time, Expression.number(0))
                tag, given = "Weibull", [self.value(uses[1]), self.value(uses[0]), self.expression(name, shift)]
            case Repairable():
                tag, given = "GLM", [self.value(use) for use in (law.on_demand, law.failure_rate, law.repair_rate)]
            case PeriodicTest():
                tag, given = "periodic-test", self.periodic_test(law)
            case _:
                fix = "is no law of Open-PSA; give a probability, Exponential, Weibull, Repairable or PeriodicTest"
                raise ModelError(name, law, fix)
        return _element(tag, *given, self.expression(name, time))

    def periodic_test(self, law: PeriodicTest) -> list[Element]:
        roles = next(roles for roles in PERIODIC_TESTS.values() if law.uses.keys() <= set(roles))
        uses = {"first": law.uses["interval"], "test_failure_rate": law.uses["failure_rate"], **law.uses}
        plain = {role: _number(value) for role, value in _PERFECT_TEST.items()}
        plain["available_in_test"] = _element("bool", value=str(law.available_in_test).lower())
        return [self.value(uses[role]) if role in uses else plain[role] for role in roles]

    def expression(self, name: str, expression: Expression) -> Element:
        match expression.operator:
            case "number":
                return _number(expression.leaf)
            case "time":
                return Element("system-mission-time")
            case "input":
                return self.value(expression.leaf)
        if expression in self.written:
            return self.shared(name, expression)
        if expression.operator == "law":
            element = self.law(name, expression.leaf, expression.operands[0])
        else:
            element = _element(expression.operator, *(self.expression(name, inner) for inner in expression.operands))
        return self.written.setdefault(expression, element)

    def shared(self, name: str, expression: Expression) -> Element:
        """Move an expression that turns out to be used again into a parameter."""
        first = self.written[expression]
        if expression not in self.parameters:
            moved = _element(first.tag, *first)
            self.parameters[expression] = self.names.define("parameter", name, moved, key=expression)
            first.clear()
            first.tag, first.attrib = "parameter", {"name": self.names(name, expression)}
        return _element("parameter", **first.attrib)

    def value(self, use: Input) -> Element:
        source = use.source
        if not isinstance(source, Variable):
            if isinstance(source.model, Expression):
                return self.expression(use.name, source.model)
            if not use.crisp:
                raise ModelError(use.name, None, "is computed from uncertain values, which cannot be written; give one")
        if not isinstance(source, Variable) or (use.crisp and not isinstance(source, NamedVariable)):
            return _number(use.support[0])
        if source not in self.parameters:
            self.parameters[source] = self.names.define("parameter", source.name, *_stated(source), key=source)
        return _element("parameter", name=self.names(source.name, source))


def _stated(variable: Variable) -> list[Element]:
    """Return the content of a parameter's definition."""
    value = variable.value
    if isinstance(value, float):
        return [_number(value)]
    if isinstance(value, Trapezoidal):
        places = (0, 3) if isinstance(value, Interval) else (0, 1, 3) if isinstance(value, Triangular) else range(4)
        vertices = " ".join(repr(float(value.vertices[place])) for place in places)
        return [_element("attributes", _element("attribute", name=FUZZY, value=vertices)), _number(nominal(value))]
    if isinstance(value, Distribution) and (found := stated(value.law)):
        tag, (first, *others) = found[0], map(_number, found[1])
        if tag == "histogram":
            others = [_element("bin", *pair) for pair in zip(others[::2], others[1::2], strict=True)]
        return [_element(tag, first, *others)]
    fix = "cannot be stated in Open-PSA; give a number, an interval, a triangle, a trapezoid or one of its deviates"
    raise ModelError(variable.name, value, fix)

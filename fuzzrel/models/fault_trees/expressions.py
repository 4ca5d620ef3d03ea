"""Formulas of parameters and of time, as Open-PSA has them, that know their range and their directions."""

from __future__ import annotations

import math
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.structure import MOST_DEPTH
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.item import Condition
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.operations import directions_of
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.uncertainty import ranges
from fuzzrel.uncertainty.cuts import Cut

MANY: dict[str, np.ufunc] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "min": np.minimum, "max": np.maximum,
    "mean": np.add, "and": np.logical_and, "or": np.logical_or,
}  # fmt: skip
FIXED: dict[str, np.ufunc] = {
    "neg": np.negative, "abs": np.absolute, "acos": np.arccos, "asin": np.arcsin, "atan": np.arctan, "cos": np.cos,
    "cosh": np.cosh, "exp": np.exp, "log": np.log, "log10": np.log10, "mod": np.fmod, "pow": np.power, "sin": np.sin,
    "sinh": np.sinh, "tan": np.tan, "tanh": np.tanh, "sqrt": np.sqrt, "ceil": np.ceil, "floor": np.floor,
    "not": np.logical_not, "eq": np.equal, "df": np.not_equal, "lt": np.less, "gt": np.greater, "leq": np.less_equal,
    "geq": np.greater_equal,
}  # fmt: skip
_JUMPS = {"and", "or", "not", "eq", "df", "lt", "gt", "leq", "geq", "ite", "mod", "ceil", "floor", "sin", "cos", "tan"}


class Expression:
    """An operator of `MANY` or `FIXED`, or "ite", over `operands`; or one of the forms made by the methods below."""

    def __init__(self, operator: str, *operands: Expression, leaf: Any = None) -> None:
        self.operator, self.operands, self.leaf = operator, operands, leaf
        self.depth: int = 1 + max((operand.depth for operand in operands), default=0)
        if operator == "law":
            inner = (getattr(use.source, "model", None) for use in leaf.knowledge.inputs)
            self.depth += max((3 + value.depth for value in inner if isinstance(value, Expression)), default=0)
        self.timed: bool = operator == "time" or any(operand.timed for operand in operands)
        self.rugged: bool = (
            operator in _JUMPS or any(x.rugged for x in operands) or (operator == "law" and leaf.knowledge.rugged)
        )
        own = (
            {leaf: RISING}
            if operator == "input"
            else through((FALLING, leaf.knowledge.inputs))
            if operator == "law"
            else {}
        )
        pulls = zip(self._pulls(), (operand.inputs for operand in operands), strict=True)
        self.inputs: dict[Input, Direction] = through((RISING, own), *pulls)
        self.ends = self._ends()
        if self.depth > MOST_DEPTH:
            raise LimitError(operator, None, f"nests more than {MOST_DEPTH} deep, with its parameters; simplify it")

    @staticmethod
    def number(value: float) -> Expression:
        """Return a constant."""
        return Expression("number", leaf=float(value))

    @staticmethod
    def of(name: str, value: Any) -> Expression:
        """Return an input: a parameter, or an uncertain value."""
        return Expression("input", leaf=Input(name, value))

    @staticmethod
    def probability(law: Lifetime, time: Expression) -> Expression:
        """Return the probability that a law gives at some time. Before time 0 it is that of time 0."""
        return Expression("law", time, leaf=law)

    @property
    def fixed(self) -> bool:
        """Whether it has one value only."""
        return not self.timed and all(use.crisp for use in self.inputs)

    def jumps_at(self, at: Point, until: float) -> Array:
        """Return the jumps of the laws in it that are taken at the time itself, and NaN if it may have others."""
        own = [self.leaf.jumps_at(at, until)] if self.operator == "law" and self.operands[0].operator == "time" else []
        shifted = self.operator == "law" and self.operands[0].operator != "time" and self.leaf.restored
        if self.timed and (self.operator in _JUMPS or shifted):
            own.append(np.array([np.nan]))
        return np.concatenate([np.empty(0), *own, *(x.jumps_at(at, until) for x in self.operands if x.timed)])

    def as_value(self, name: str) -> Any:
        """Return an expression that is free of time as the input of a model."""
        if self.operator == "input":
            return self.leaf.given
        if not self.inputs:
            return self.ends[0]
        return _Value(Quantity(name, self, self.inputs, assumes=frozenset(self.inputs), rugged=self.rugged, model=self))

    def __call__(self, at: Point, t: Any = 0.0, known: dict[Expression, Any] | None = None) -> Any:
        """Evaluate it for a batch."""
        known = {} if known is None else known
        if self not in known:
            values = [operand(at, t, known) for operand in self.operands]
            if self._is_risk:
                known[self] = -np.expm1(known[self.operands[1].operands[0]])
            else:
                known[self] = t if self.operator == "time" else self._apply(at, values)
        return known[self]

    @property
    def _is_risk(self) -> bool:
        """Whether it is 1 − exp(x), which would lose the digits of a small probability if taken as it is written."""
        forms = [operand.operator for operand in self.operands]
        return self.operator == "sub" and forms == ["number", "exp"] and self.operands[0].leaf == 1

    def _apply(self, at: Point, values: list[Any]) -> Any:
        match self.operator:
            case "number":
                return np.float64(self.leaf)
            case "input":
                return at(self.leaf)
            case "law":
                return self.leaf.states_at(at, np.maximum(values[0], 0))[1]
            case "ite":
                return np.where(values[0] != 0, *values[1:])
        value = reduce(MANY[self.operator], values) if self.operator in MANY else FIXED[self.operator](*values)
        return value / len(values) if self.operator == "mean" else value * 1.0

    def _ends(self) -> Cut:
        """Enclose its values, over all times and the supports of its inputs. The ends are NaN where none are known."""
        ends = [operand.ends for operand in self.operands]
        function = MANY.get(self.operator) or FIXED.get(self.operator)
        if self.operator == "input":
            return self.leaf.support
        if self.fixed:
            with np.errstate(all="ignore"):
                below = (*self.operands, *(inner for operand in self.operands for inner in operand.operands))
                value = float(self(Point(), known={operand: np.float64(operand.ends[0]) for operand in below}))
            return Cut(value, value)
        if self.operator == "time":
            return Cut(0.0, math.inf)
        if self.operator == "ite":
            return Cut(float(np.min(ends[1:])), float(np.max(ends[1:])))
        if function is None or not ranges.has_range(function):
            return Cut(math.nan, math.nan) if self.operator == "mod" else Cut(0.0, 1.0)
        if self.operator in FIXED:
            return Cut(*map(float, ranges.range_of(function, *ends)))
        total = reduce(lambda left, right: ranges.range_of(function, left, right), ends)
        return Cut(*(float(end) / (len(ends) if self.operator == "mean" else 1) for end in total))

    def _pulls(self) -> list[Direction]:
        """Return how it moves with each operand, throughout their ranges."""
        if self.operator == "ite":
            return [UNKNOWN, RISING, RISING]
        if self.operator == "law":
            return [UNKNOWN if self.leaf.restored else RISING]
        function = MANY.get(self.operator) or FIXED.get(self.operator)
        return directions_of(function.__name__ if function else "", [operand.ends for operand in self.operands])


TIME = Expression("time")


class _Value(Result):
    """The result of an expression, whose support is known at once if it is crisp."""

    def _support(self) -> Cut:
        expression = self._space.quantity.model
        return expression.ends if expression.fixed and not self._space.changes else super()._support()


class ExpressionLaw(Condition):
    """An event whose probability is a formula of time. `source` is the place in a file that an error points to."""

    def __init__(self, name: str, expression: Expression, source: str | None = None) -> None:
        self._name, self.expression, self._source = name, expression, source

    @cached_property
    def knowledge(self) -> Knowledge:
        inputs = through((FALLING, self.expression.inputs))
        return Knowledge(inputs, assumes=frozenset(inputs), rugged=self.expression.rugged)

    @property
    def restored(self) -> bool:
        return True

    def named_after(self, owner: str) -> Self:
        return self

    def jumps_at(self, at: Point, until: float) -> Array:
        return self.expression.jumps_at(at, until)

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        present = self.expression(at, t)
        if isinstance(present, np.ndarray | np.floating) and not (valid := (present >= 0) & (present <= 1)).all():
            wrong = np.argmin(valid)
            fix = (
                f"at the time {np.broadcast_to(t, present.shape).flat[wrong]:g} is not a probability; keep it in [0, 1]"
            )
            raise ModelError(self._name, float(present.flat[wrong]), fix, self._source)
        return 1 - present, present

"""How a model holds its numbers: checked inputs, the variables behind them, and a batch of their values."""

from __future__ import annotations

import copy
import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array
from fuzzrel.uncertainty.cuts import Cut, Fuzzy, Uncertain
from fuzzrel.uncertainty.random_fuzzy import UncertainLaw
from fuzzrel.uncertainty.values import as_value, nominal, support

if TYPE_CHECKING:
    from fuzzrel.propagation.quantity import Quantity

_T = TypeVar("_T")


@dataclass(frozen=True)
class Domain:
    """The values that an input may take, and what to tell a user who leaves them."""

    low: float
    high: float
    fix: str
    open_below: bool = False
    whole: bool = False  # whether only its whole part counts, as for a stock

    def check(self, field: str, value: object, ends: Cut) -> None:
        """Refuse a value whose support, `ends`, leaves the domain."""
        if not (self.low <= ends[0] and ends[1] <= self.high) or (self.open_below and ends[0] == self.low):
            reach = "" if ends[0] == ends[1] else f" (it runs from {ends[0]:.6g} to {ends[1]:.6g})"
            raise ModelError(field, value, self.fix + reach)


REAL = Domain(-math.inf, math.inf, "must be a real number")
NONNEGATIVE = Domain(0, math.inf, "cannot be negative; use 0 or more")
POSITIVE = Domain(0, math.inf, "must be above 0", open_below=True)
PROBABILITY = Domain(0, 1, "is a probability and must lie in [0, 1]")


class Variable:
    """One dimension of the engine's boxes: a number or an uncertain value, with the name it is reported by."""

    __slots__ = ("name", "value")

    def __init__(self, name: str, value: float | Uncertain) -> None:
        self.name, self.value = name, value

    def __repr__(self) -> str:
        return f"Variable({self.name!r}, {self.value!r})"


class NamedVariable(Variable):
    """The variable of a `Parameter`: any two of one name and one value are the same variable."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NamedVariable) and (self.name, self.value) == (other.name, other.value)

    def __hash__(self) -> int:
        return hash(self.name)


class Computed(Uncertain):
    """A value that is a function of variables, which a model must share rather than copy: a parameter or a result."""

    def _source(self, field: str) -> Variable | Quantity:
        raise NotImplementedError


class Input:
    """One place in a model where a number goes, checked against its domain once.

    A plain or uncertain value gets a variable of its own, named after the place. A `Parameter`, or a result computed
    from parameters, brings its variables along, so they are the same wherever it is used.
    """

    __slots__ = ("abrupt", "domain", "given", "name", "owned", "source", "support")

    def __init__(self, name: str, value: Any, domain: Domain = REAL) -> None:
        self.name, self.domain, self.owned = name, domain, False
        self.abrupt = False  # whether it is a fixed duration, at the end of which a curve over time may jump
        self.given = _read(name, value)
        self.source = self.given._source(name) if isinstance(self.given, Computed) else Variable(name, self.given)
        self.support = support(self.given)
        if domain.high == 1 < self.support.upper:
            self._cut_off_at_one()
        formula = not isinstance(self.source, Variable) and hasattr(
            self.given, "rows"
        )  # its table would not fit in a message
        shown = getattr(self.given, "name", None) if formula else value if isinstance(self.given, float) else self.given
        domain.check(name, shown, self.support)

    def _cut_off_at_one(self) -> None:
        from fuzzrel.propagation.laws import capped

        if source := capped(self):
            self.source, self.support = source, Cut(self.support.lower, 1.0)

    def rename(self, name: str) -> None:
        """Give an input that nothing else holds yet its final name."""
        twin = _Renamed(self, name)
        self.name, self.owned = name, True
        if isinstance(twin.source, _Alias) and isinstance(self.source, Variable):
            self.source.name = name
        else:
            self.source = twin.source

    @property
    def crisp(self) -> bool:
        """Whether it can take one value only."""
        return bool(self.support[0] == self.support[1])

    def named_after(self, owner: str, *, again: bool = False) -> Input:
        """Return the same input, with the name of the part that holds it before its own.

        This one is left as it is. An input that has an owner keeps its name, unless it is to be named `again`.
        """
        return self if self.owned and not again else _Renamed(self, f"{owner}.{self.name}")

    def __repr__(self) -> str:
        return f"Input({self.name!r}, {self.given!r})"


def _read(name: str, value: Any) -> float | Uncertain:
    """Like `as_value`, where a lifetime or a law with uncertain parameters becomes a draw from it."""
    if type(value) is float or isinstance(value, Computed | Fuzzy):
        return as_value(name, value)
    from fuzzrel.propagation.laws import Drawn, is_lifetime, law_of

    if is_lifetime(value) or isinstance(value := as_value(name, value), UncertainLaw):
        return Drawn(name, law_of(name, value))
    return value


def _renamed_source(use: Input, name: str) -> Variable | Quantity:
    """Rename the variables that are an input's own: one for a bare value, and several for a bare law."""
    source = use.source
    if isinstance(source, Variable):
        return source if isinstance(use.given, Computed) else _Alias(source, name)
    if not hasattr(use.given, "law"):
        return source
    inputs = {_Renamed(x, name + x.name.removeprefix(use.name)): pull for x, pull in source.inputs.items()}
    return replace(source, inputs=inputs)  # type: ignore[arg-type]


class _Alias(Variable):
    """A variable under another name. It equals its `origin`, so that the two are one dimension."""

    __slots__ = ("origin",)

    def __init__(self, variable: Variable, name: str) -> None:
        super().__init__(name, variable.value)
        self.origin: Variable = getattr(variable, "origin", variable)

    def __eq__(self, other: object) -> bool:
        return self.origin is (other.origin if isinstance(other, _Alias) else other)

    def __hash__(self) -> int:
        return hash(self.origin)


class _Renamed(Input):
    """An input under another name. It equals its `origin`; where several meet, the first gives the name."""

    __slots__ = ("origin",)

    def __init__(self, use: Input, name: str) -> None:
        self.origin: Input = getattr(use, "origin", use)
        self.name, self.owned = name, True
        self.abrupt, self.domain, self.given, self.support = use.abrupt, use.domain, use.given, use.support
        self.source = _renamed_source(use, name)

    def __eq__(self, other: object) -> bool:
        return self.origin is (other.origin if isinstance(other, _Renamed) else other)

    def __hash__(self) -> int:
        return hash(self.origin)


class Point:
    """A batch of values of the variables. Call it with an input to get that input's values.

    All arrays broadcast against each other and against the axes of the quantity, by numpy's rules; nothing else may
    be assumed of their shapes. A variable that is not listed stands at its nominal value.
    """

    __slots__ = ("_computed", "inexact", "phases", "values")

    def __init__(self, values: Mapping[Variable, Any] | None = None) -> None:
        self.values = values or {}
        self._computed: dict[Quantity, Array] = {}
        self.inexact = False  # whether an input was computed by a function with a notable or unknown error
        self.phases: Mapping[Any, Array] = {}  # where in its period the long run of a part on a calendar is asked for

    def __call__(self, input_: Input) -> Array:
        source = input_.source
        if isinstance(source, Variable):
            value = self.values.get(source)
            return np.asarray(nominal(source.value), dtype=float) if value is None else value
        if source not in self._computed:
            self._computed[source] = source.value(self, source.axes)
        return self._computed[source]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch."""
        return np.broadcast_shapes(*{value.shape for value in self.values.values()})


def renamed(holder: _T, inputs: Iterable[Input], owner: str, *, again: Container[Input] = ()) -> _T:
    """Return a copy of the `holder` of some inputs, in which they are named after an owner; itself if all have one."""
    twins = {use: use.named_after(owner, again=True) for use in inputs if not use.owned or use in again}
    if not twins:
        return holder

    def swapped(value: Any) -> Any:
        if type(value) is dict:
            return {swapped(key): swapped(item) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(map(swapped, value))
        return twins.get(value, value) if isinstance(value, Input) else value

    twin = copy.copy(holder)
    vars(twin).update(swapped(vars(holder)))
    return twin

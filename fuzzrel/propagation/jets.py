"""Jets: the range of a value over a box, with the range of its slope along each side, carried through numpy.

A slope bounds every difference quotient along its side, so a kink is allowed and a jump makes it infinite. NaN means
that nothing is known. Whatever has no rule here raises TypeError, which leaves a bound unproved.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fuzzrel.numerics import Array
from fuzzrel.propagation import derivatives, special
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import multiply

_SHARERS = 30  # times in a usual call of an integral or a root
_MOST_WORK = 2e8  # products of intervals
_FLAT = Cut(np.zeros(()), np.zeros(()))


@dataclass
class Work:
    """What the jets made within a `with` block have cost: products of intervals, and the calls that took them."""

    products: float = 0
    calls: int = 0
    shared: float = 0
    """Those of the products that would serve many times as well as one."""

    def __enter__(self) -> Work:
        self._token = _WORK.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _WORK.reset(self._token)


_WORK: ContextVar[Work | None] = ContextVar("work", default=None)


def count(products: float, calls: int = 1, *, shared: float = 0) -> None:
    """Charge a proof's budget. An enclosure that does much of its work without jets says so here."""
    if work := _WORK.get():
        work.products += products
        work.calls += calls
        work.shared += shared


class TooCostlyError(TypeError):
    """An enclosure is declined for its cost alone."""


def affordable(call: Callable[[], Any], repeats: int) -> Jet:
    """Return the jet of a call, or refuse if so many like it would take a whole proof's budget."""
    with Work() as work:
        jet = as_jet(call())
    count(work.products, work.calls, shared=work.shared)
    if (work.products - work.shared + work.shared / _SHARERS) * repeats > _MOST_WORK:
        raise TooCostlyError(f"it is too costly to enclose {repeats} times")
    return jet


class Jet(NDArrayOperatorsMixin):
    """An array of ranges from `low` to `high`. `slopes` has the range of the slope by each column that matters.

    >>> x = Jet.variable(0, np.array(1.0), np.array(2.0))
    >>> y = x * (3 - x)
    >>> print(y.low, y.high, *y.slopes[0])
    1.0 4.0 -1.0 1.0
    """

    def __init__(self, low: Any, high: Any, slopes: Mapping[int, Cut] | None = None) -> None:
        self.low, self.high, self.slopes = np.asarray(low, dtype=float), np.asarray(high, dtype=float), slopes or {}
        self.condition = False  # whether it may stand for True and False
        if self.low.shape != self.high.shape:
            self.low, self.high = np.broadcast_arrays(self.low, self.high)

    @staticmethod
    def variable(column: int, low: Array, high: Array) -> Jet:
        """Return the jet of a column of the boxes."""
        return Jet(low, high, {column: derivatives.ONE})

    @property
    def ends(self) -> Cut:
        """The range of the value."""
        return Cut(self.low, self.high)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    @property
    def ndim(self) -> int:
        return self.low.ndim

    @property
    def T(self) -> Jet:
        return linear(np.transpose, self)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Jet:
        if list(options) == ["out"] and method == "__call__" and options["out"][0] is operands[0]:
            if isinstance(operands[0], Jet):  # `a += b` changes every name for `a`, as it does with arrays
                vars(operands[0]).update(vars(function(*operands)))
                return operands[0]
        elif method == "__call__" and not options:
            jets = [as_jet(operand) for operand in operands]
            if function is np.multiply and operands[0] is operands[1]:
                return _apply(np.square, jets[:1])
            return _apply(function, jets)
        raise TypeError(f"jets have no rule for this use of {function.__name__}")

    def __array_function__(self, function: Callable, types: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
        name = function.__name__
        if not options.keys().isdisjoint(["out", "initial", "where"]):
            return NotImplemented
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*args, **options)
        if name in _OF_SHAPE:
            return function(*(x.low if isinstance(x, Jet) else x for x in args), **options)
        if any(isinstance(x, Jet) for x in (*args[1:], *options.values())):
            return NotImplemented
        if name in _JOINS:
            return linear(lambda *parts: function(parts, *args[1:], **options), *args[0])
        return linear(lambda x: function(x, *args[1:], **options), args[0]) if name in _LINEAR else NotImplemented

    def __getitem__(self, index: Any) -> Jet:
        return _like([self], linear(lambda x: x[index], self))

    def __len__(self) -> int:
        return len(self.low)

    def __bool__(self) -> bool:
        surely, possibly = derivatives.truth(self.ends)
        if surely.all() or not possibly.any():
            return bool(surely.all())
        raise TypeError("a branch is taken in only part of the box")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        raise TypeError("a jet is not an array of numbers")

    def unsure(self, where: Any) -> Jet:
        """Return the same ranges, with no bound on the slopes `where` a condition holds."""
        slopes = {
            column: Cut(np.where(where, -np.inf, least), np.where(where, np.inf, most))
            for column, (least, most) in self.slopes.items()
        }
        return Jet(self.low, self.high, slopes)

    def astype(self, dtype: Any) -> Jet:
        """Turn a condition into 0 and 1."""
        if np.dtype(dtype) != np.float64:
            raise TypeError("a jet holds floats")
        return Jet(self.low, self.high, self.slopes)

    def reshape(self, *shape: Any) -> Jet:
        """Give the same entries another shape."""
        return linear(lambda x: x.reshape(*shape), self)

    def sum(self, axis: Any = None, *, keepdims: bool = False) -> Jet:
        """Add along an axis."""
        return linear(lambda x: x.sum(axis, keepdims=keepdims), self)

    def prod(self, axis: int) -> Jet:
        """Multiply along an axis."""
        return _fold(np.multiply, self, axis)


def as_jet(value: Any) -> Jet:
    """Return a jet as it is, and real numbers as a jet that does not move."""
    if isinstance(value, Jet):
        return value
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"jets take real numbers, not {array.dtype}")
    jet = Jet(array, array)
    jet.condition = array.dtype.kind == "b"
    return jet


def compose(ends: Cut, partials: Iterable[tuple[Any, Cut | None]]) -> Jet:
    """Return the jet of a function, by the chain rule, from its range and (operand, range of the derivative by it).

    Operands that are not jets, or do not move, are passed over.
    """
    slopes: dict[int, Cut] = {}
    for operand, partial in partials:
        for column, inner in operand.slopes.items() if isinstance(operand, Jet) else ():
            assert partial is not None
            term = partial if inner is derivatives.ONE else inner
            if derivatives.ONE is not inner and derivatives.ONE is not partial:
                term = multiply(partial, inner)
            if column in slopes:
                term = Cut(slopes[column][0] + term[0], slopes[column][1] + term[1])
            slopes[column] = term
    count(np.size(ends[0]) * (1 + len(slopes)), 1 + len(slopes))
    return Jet(*ends, slopes)


def common(first: Jet, second: Jet) -> Jet:
    """Return what two jets of one function have in common. They must be right to the digits that matter."""

    def both(a: Cut, b: Cut) -> Cut:
        return Cut(np.fmax(a[0], b[0]), np.fmin(a[1], b[1]))

    columns = {**first.slopes, **second.slopes}
    slopes = {column: both(first.slopes.get(column, _FLAT), second.slopes.get(column, _FLAT)) for column in columns}
    return Jet(*both(first.ends, second.ends), slopes)


def linear(function: Callable[..., Array], *operands: Any) -> Jet:
    """Apply a function that only moves entries about, or adds them with weights that are not negative."""
    jets = [as_jet(operand) for operand in operands]

    def apply(ranges: Sequence[Cut]) -> Cut:
        pairs = list(zip(ranges, jets, strict=True))
        return Cut(*(function(*(np.broadcast_to(ends[end], jet.shape) for ends, jet in pairs)) for end in (0, 1)))

    columns = dict.fromkeys(column for jet in jets for column in jet.slopes)
    slopes = {column: apply([jet.slopes.get(column, _FLAT) for jet in jets]) for column in columns}
    return Jet(*apply([jet.ends for jet in jets]), slopes)


def _apply(function: np.ufunc, jets: Sequence[Jet]) -> Jet:
    """Apply an elementary function."""
    name, conditions = function.__name__, all(jet.condition for jet in jets)
    if name in _BITWISE and not (conditions and all(np.all(jet.high <= 1) for jet in jets)):
        raise TypeError(f"jets follow {name} on True and False only")
    if name == "add" and conditions:
        return _count_or_either(*jets)
    ends, partials = derivatives.of(function, [jet.ends for jet in jets], [bool(jet.slopes) for jet in jets])
    if name in special.RULES:
        count(special.PRICE * np.size(ends[0]), special.PRICE // 4)
    answer = compose(ends, zip(jets, partials, strict=True))
    answer.condition = name in derivatives.CONDITIONS or (conditions and name in _KEEP_CONDITIONS)
    return answer


def _count_or_either(first: Jet, second: Jet) -> Jet:
    """Enclose both meanings of adding conditions: numpy's `+` is "or", but its `sum` counts, and so does Python."""
    ends, share = Cut(np.maximum(first.low, second.low), first.high + second.high), Cut(np.zeros(()), np.ones(()))
    return _like([first, second], compose(ends, [(first, share), (second, share)]))


def _like(operands: Sequence[Jet], answer: Jet) -> Jet:
    """Mark the answer as a condition if all its operands are."""
    answer.condition = all(jet.condition for jet in operands)
    return answer


def _where(condition: Any, first: Any, second: Any) -> Jet:
    """Choose between two jets. Where the condition may change, the value may jump along every side that moves it."""
    condition, first, second = as_jet(condition), as_jet(first), as_jet(second)
    surely, possibly = derivatives.truth(condition.ends)

    def choose(one: Cut, other: Cut) -> Cut:
        hull = np.minimum(one[0], other[0]), np.maximum(one[1], other[1])
        return Cut(*(np.where(surely, one[end], np.where(possibly, hull[end], other[end])) for end in (0, 1)))

    columns = {**first.slopes, **second.slopes}
    slopes = {column: choose(first.slopes.get(column, _FLAT), second.slopes.get(column, _FLAT)) for column in columns}
    chosen, jump = Jet(*choose(first.ends, second.ends), slopes), np.where(surely == possibly, 0, np.inf)
    return _like([first, second], compose(chosen.ends, [(chosen, derivatives.ONE), (condition, Cut(-jump, jump))]))


def _clip(value: Any, a_min: Any = None, a_max: Any = None) -> Any:
    value = value if a_min is None else np.maximum(value, a_min)
    return value if a_max is None else np.minimum(value, a_max)


def _fold(function: np.ufunc, jet: Jet, axis: int) -> Jet:
    return functools.reduce(function, (np.take(jet, index, axis) for index in range(jet.shape[axis])))


def _broadcast(*operands: Any) -> list[Any]:
    shape = np.broadcast_shapes(*map(np.shape, operands))
    return [np.broadcast_to(operand, shape) for operand in operands]


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": _where,
    "clip": _clip,
    "broadcast_arrays": _broadcast,
    "prod": functools.partial(_fold, np.multiply),
    "min": functools.partial(_fold, np.minimum),
    "max": functools.partial(_fold, np.maximum),
}
_BITWISE = {"bitwise_and", "bitwise_or", "invert"}
_KEEP_CONDITIONS = {"multiply", "square", "minimum", "maximum", "absolute", "floor", "ceil", "trunc"}
_OF_SHAPE = {"shape", "ndim", "size", "zeros_like", "ones_like"}
_JOINS = {"stack", "concatenate"}
_LINEAR = {
    "sum", "cumsum", "mean", "broadcast_to", "reshape", "moveaxis", "swapaxes", "expand_dims", "squeeze", "take",
    "take_along_axis", "transpose", "flip", "roll", "repeat",
}  # fmt: skip

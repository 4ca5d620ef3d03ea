"""The range of each elementary function over intervals, with the ranges of its partial derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation import special
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import magnitude, multiply, power, range_of, reciprocal

ONE = Cut(np.ones(()), np.ones(()))
_MINUS_ONE = Cut(-ONE[0], -ONE[1])


def of(function: np.ufunc, operands: Sequence[Cut], moving: Sequence[bool]) -> tuple[Cut, list[Cut | None]]:
    """Return the range of a function, and that of its derivative by each operand that is `moving`."""
    name = function.__name__
    if name in CONDITIONS:
        surely, possibly = CONDITIONS[name](*operands)
        jump, trends = np.where(surely == possibly, 0, np.inf), _TRENDS.get(name, (0, 0))
        steps: list[Cut | None] = [Cut(-jump if trend <= 0 else 0.0, jump if trend >= 0 else 0.0) for trend in trends]
        return Cut(1.0 * surely, 1.0 * possibly), steps[: len(operands)]
    if name in _GAMMA:
        return _gamma(function, operands[0])
    if name in special.RULES:
        return special.RULES[name](*operands, moving=moving)
    if name not in _PARTIALS:
        raise TypeError(f"jets have no rule for {name}")
    if name in _POLES:  # −0 would put the pole on the wrong side
        operands = [Cut(low + 0.0, high + 0.0) for low, high in operands]
    value = range_of(function, *operands)
    partials = [rule(value, *operands) if moves else None for rule, moves in zip(_PARTIALS[name], moving, strict=True)]
    if name not in _TOTAL and not np.isfinite(span := value[1] - value[0]).all():  # a pole, or outside the domain
        broken = np.isnan(span) | (np.isinf(span) & (name in _POLES))
        value = Cut(*(np.where(np.isnan(value[0]) | np.isnan(value[1]), np.nan, end) for end in value))
        partials = [p and Cut(np.where(broken, -np.inf, p[0]), np.where(broken, np.inf, p[1])) for p in partials]
    return value, partials


def truth(x: Cut) -> tuple[Array, Array]:
    """Tell whether a number surely counts as true, and whether it possibly does."""
    return np.asarray((x[0] > 0) | (x[1] < 0)), ~np.asarray((x[0] == 0) & (x[1] == 0))


def _less(a: Cut, b: Cut) -> tuple[Array, Array]:
    return np.asarray(a[1] < b[0]), ~np.asarray(a[0] >= b[1])


def _at_most(a: Cut, b: Cut) -> tuple[Array, Array]:
    return np.asarray(a[1] <= b[0]), ~np.asarray(a[0] > b[1])


def _not(condition: tuple[Array, Array]) -> tuple[Array, Array]:
    return ~condition[1], ~condition[0]


def _both(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    return first[0] & second[0], first[1] & second[1]


def _finite(x: Cut) -> tuple[Array, Array]:
    return _less(magnitude(x), Cut(np.inf, np.inf))


CONDITIONS: dict[str, Callable[..., tuple[Array, Array]]] = {
    "less": _less,
    "less_equal": _at_most,
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: _at_most(b, a),
    "equal": lambda a, b: _both(_at_most(a, b), _at_most(b, a)),
    "not_equal": lambda a, b: _not(_both(_at_most(a, b), _at_most(b, a))),
    "isfinite": _finite,
    "isinf": lambda x: _not(_finite(x)),
    **dict.fromkeys(["logical_and", "bitwise_and"], lambda a, b: _both(truth(a), truth(b))),
    **dict.fromkeys(["logical_or", "bitwise_or"], lambda a, b: _not(_both(_not(truth(a)), _not(truth(b))))),
    **dict.fromkeys(["logical_not", "invert"], lambda x: _not(truth(x))),
}
_TRENDS = {"less": (-1, 1), "less_equal": (-1, 1), "greater": (1, -1), "greater_equal": (1, -1)}


def _times(factor: float, x: Cut) -> Cut:
    return Cut(factor * x[0], factor * x[1]) if factor > 0 else Cut(factor * x[1], factor * x[0])


def _even(slope: Callable[[Array], Any]) -> Callable[[Cut, Cut], Cut]:
    """Make the rule for a derivative that is monotone in the size of the operand."""

    def rule(_: Cut, x: Cut) -> Cut:
        near, far = map(slope, magnitude(x))
        return Cut(np.minimum(near, far), np.maximum(near, far))

    return rule


def _constant(slope: float) -> Callable[..., Cut]:
    return lambda *_: Cut(slope, slope)


def _chosen(a: Cut, b: Cut) -> Cut:
    """Return the derivative of min(a, b) by a."""
    return Cut(1.0 * (a[1] < b[0]), 1.0 - (a[0] > b[1]))


def _stairs(value: Cut, _: Cut) -> Cut:
    return Cut(0.0, np.where(value[0] == value[1], 0, np.inf))


def _by_base(_: Cut, base: Cut, exponent: Cut) -> Cut:
    return multiply(exponent, power(base, Cut(exponent[0] - 1, exponent[1] - 1)))


def _by_exponent(value: Cut, base: Cut, exponent: Cut) -> Cut:
    """Use that x^p ln x is never below −1 / (e p), although the logarithm has no bound near 0."""
    least, most = multiply(value, range_of(np.log, base))
    return Cut(np.maximum(least, np.where(exponent[0] > 0, np.divide(-1 / math.e, exponent[0]), -np.inf)), most)


def _share(a: Cut, b: Cut) -> Cut:
    """Return the derivative of logaddexp(a, b) by a."""
    return Cut(1 / (1 + np.exp(b[1] - a[0])), 1 / (1 + np.exp(b[0] - a[1])))


def _gamma(function: np.ufunc, x: Cut) -> tuple[Cut, list[Cut | None]]:
    """Use that Γ and its logarithm are convex above 0, with one least point."""
    from scipy.special import digamma

    low = np.where(x[0] > 0, x[0], np.nan)
    value = Cut(function(np.clip(1.4616321449683623, low, x[1])), np.maximum(function(low), function(x[1])))
    slopes = (digamma(end) * (function(end) if function.__name__ == "gamma" else 1) for end in (low, x[1]))
    return value, [Cut(*slopes)]


_GAMMA = {"gamma", "gammaln"}
_POLES = {"divide", "reciprocal", "power", "float_power", "tan"}
_TOTAL = {"add", "subtract", "multiply", "negative", "positive"}
_UNARY: dict[str, Callable[[Cut, Cut], Cut]] = {
    "positive": lambda y, x: ONE,
    "negative": lambda y, x: _MINUS_ONE,
    "square": lambda y, x: _times(2, x),
    "reciprocal": lambda y, x: _times(-1, range_of(np.square, y)),
    "sqrt": lambda y, x: _times(0.5, reciprocal(y)),
    "cbrt": _even(lambda x: x ** (-2 / 3) / 3),
    "exp": lambda y, x: y,
    "exp2": lambda y, x: _times(math.log(2), y),
    "expm1": lambda y, x: range_of(np.exp, x),
    "log": lambda y, x: reciprocal(x),
    "log2": lambda y, x: _times(1 / math.log(2), reciprocal(x)),
    "log10": lambda y, x: _times(1 / math.log(10), reciprocal(x)),
    "log1p": lambda y, x: reciprocal(Cut(1 + x[0], 1 + x[1])),
    "sin": lambda y, x: range_of(np.cos, x),
    "cos": lambda y, x: _times(-1, range_of(np.sin, x)),
    "tan": lambda y, x: Cut(*(1 + end**2 for end in magnitude(y))),
    "sinh": lambda y, x: range_of(np.cosh, x),
    "cosh": lambda y, x: range_of(np.sinh, x),
    "tanh": _even(lambda x: np.cosh(x) ** -2.0),
    "arcsin": _even(lambda x: (1 - x**2) ** -0.5),
    "arccos": _even(lambda x: -((1 - x**2) ** -0.5)),
    "arctan": _even(lambda x: 1 / (1 + x**2)),
    "arcsinh": _even(lambda x: (1 + x**2) ** -0.5),
    "arccosh": _even(lambda x: (x**2 - 1) ** -0.5),
    "arctanh": _even(lambda x: 1 / (1 - x**2)),
    "erf": _even(lambda x: 2 / math.sqrt(math.pi) * np.exp(-(x**2))),
    "erfc": _even(lambda x: -2 / math.sqrt(math.pi) * np.exp(-(x**2))),
    "ndtr": _even(lambda x: np.exp(-(x**2) / 2) / math.sqrt(math.tau)),
    "ndtri": lambda y, x: Cut(*(math.sqrt(math.tau) * np.exp(end**2 / 2) for end in magnitude(y))),
    "expit": _even(lambda x: (2 * np.cosh(x / 2)) ** -2.0),
    "logit": lambda y, x: Cut(*((2 * np.cosh(end / 2)) ** 2 for end in magnitude(y))),
    **dict.fromkeys(["absolute", "fabs"], lambda y, x: Cut(2.0 * (x[0] >= 0) - 1, 1 - 2.0 * (x[1] < 0))),
    **dict.fromkeys(["floor", "ceil", "rint", "trunc", "sign"], _stairs),
    **dict.fromkeys(["deg2rad", "radians"], _constant(math.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], _constant(180 / math.pi)),
}
_PARTIALS: dict[str, Sequence[Callable[..., Cut]]] = {
    **{name: [rule] for name, rule in _UNARY.items()},
    "add": [lambda y, a, b: ONE] * 2,
    "subtract": [lambda y, a, b: ONE, lambda y, a, b: _MINUS_ONE],
    "multiply": [lambda y, a, b: b, lambda y, a, b: a],
    "divide": [lambda y, a, b: reciprocal(b), lambda y, a, b: _times(-1, multiply(y, reciprocal(b)))],
    "hypot": [lambda y, a, b: multiply(a, reciprocal(y)), lambda y, a, b: multiply(b, reciprocal(y))],
    "logaddexp": [lambda y, a, b: _share(a, b), lambda y, a, b: _share(b, a)],
    "minimum": [lambda y, a, b: _chosen(a, b), lambda y, a, b: _chosen(b, a)],
    "maximum": [lambda y, a, b: _chosen(b, a), lambda y, a, b: _chosen(a, b)],
    **dict.fromkeys(["power", "float_power"], (_by_base, _by_exponent)),
}

"""The exact range of each elementary function over intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzrel.uncertainty.cuts import Cut

RISING = {
    "positive", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt", "sinh", "tanh", "arcsin",
    "arctan", "arcsinh", "arccosh", "arctanh", "deg2rad", "rad2deg", "radians", "degrees", "floor", "ceil", "rint",
    "trunc", "sign", "ndtr", "ndtri", "log_ndtr", "erf", "erfinv", "expit", "logit", "add", "minimum", "maximum",
    "logaddexp",
}  # fmt: skip
FALLING = {"negative", "arccos", "erfc", "erfcinv"}
_EVEN = {"absolute", "fabs", "square", "cosh", "hypot"}


def multiply(a: Cut, b: Cut) -> Cut:
    """Multiply intervals. Zero times an unbounded interval is zero."""
    with np.errstate(invalid="ignore"):
        p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    lower, upper = np.minimum(np.minimum(p, q), np.minimum(r, s)), np.maximum(np.maximum(p, q), np.maximum(r, s))
    if np.isnan(lower).any():
        undefined = np.isnan(a[0] + b[0]) | np.isnan(a[1] + b[1])
        ends = np.nan_to_num(np.broadcast_arrays(p, q, r, s), nan=0, posinf=np.inf, neginf=-np.inf)
        lower, upper = np.where(undefined, np.nan, ends.min(axis=0)), np.where(undefined, np.nan, ends.max(axis=0))
    return Cut(lower, upper)


def reciprocal(a: Cut) -> Cut:
    """Invert an interval; one that reaches zero gives an unbounded one."""
    across = (a[0] < 0) & (a[1] > 0)
    lower = np.where(across | ((a[1] == 0) & (a[0] < 0)), -np.inf, np.divide(1.0, a[1]))
    return Cut(lower, np.where(across | (a[0] == 0), np.inf, np.divide(1.0, a[0])))


def magnitude(a: Cut) -> Cut:
    """Return the range of the absolute value."""
    return Cut(np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1]))


def _corners(function: Callable[..., Any], a: Cut, b: Cut) -> Cut:
    values = np.array(np.broadcast_arrays(*(function(x, y) for x in a for y in b)))
    return Cut(values.min(axis=0), values.max(axis=0))


def power(base: Cut, exponent: Cut) -> Cut:
    """Raise to a power. A negative base needs a whole, exact exponent; elsewhere it gives NaN."""
    exponent = Cut(np.asarray(exponent[0], dtype=float), np.asarray(exponent[1], dtype=float))
    exact = (exponent[0] == exponent[1]) & (exponent[0] % 1 == 0)
    even = exact & (exponent[0] % 2 == 0)
    base = Cut(*(np.where(even, folded, end) for folded, end in zip(magnitude(base), base, strict=True)))
    lower, upper = _corners(np.power, base, exponent)
    pole = (base[0] < 0) & (base[1] >= 0) & (exponent[0] < 0)
    undefined = (base[0] < 0) & ~exact
    return Cut(
        np.where(undefined, np.nan, np.where(pole, -np.inf, lower)),
        np.where(undefined, np.nan, np.where(pole, np.inf, upper)),
    )


def _passes(a: Cut, phase: float, period: float) -> Any:
    return np.floor((a[1] - phase) / period) >= np.ceil((a[0] - phase) / period)


def _wave(function: np.ufunc, a: Cut, crest: float) -> Cut:
    first, last = function(a[0]), function(a[1])
    return Cut(
        np.where(_passes(a, crest + math.pi, math.tau), -1, np.minimum(first, last)),
        np.where(_passes(a, crest, math.tau), 1, np.maximum(first, last)),
    )


def _tangent(a: Cut) -> Cut:
    pole = _passes(a, math.pi / 2, math.pi)
    return Cut(np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1])))


_RULES: dict[str, Callable[..., Cut]] = {
    "subtract": lambda a, b: Cut(a[0] - b[1], a[1] - b[0]),
    "multiply": multiply,
    "fmin": lambda a, b: Cut(np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "fmax": lambda a, b: Cut(np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "divide": lambda a, b: _corners(np.divide, a, b) if np.all(b[0] * b[1] > 0) else multiply(a, reciprocal(b)),
    "reciprocal": reciprocal,
    "power": power,
    "float_power": power,
    "sin": lambda a: _wave(np.sin, a, math.pi / 2),
    "cos": lambda a: _wave(np.cos, a, 0),
    "tan": _tangent,
}


def has_range(function: np.ufunc) -> bool:
    """Tell whether `range_of` knows the function."""
    name = function.__name__
    return name in RISING or name in FALLING or name in _EVEN or name in _RULES


def range_of(function: np.ufunc, *operands: Cut) -> Cut:
    """Return the range of a numpy function over independent intervals; NaN where it is not defined on all of them."""
    name = function.__name__
    with np.errstate(all="ignore"):
        if name in _RULES:
            return _RULES[name](*operands)
        if name in _EVEN:
            operands = tuple(magnitude(operand) for operand in operands)
        lower, upper = (function(*ends) for ends in zip(*operands, strict=True))
    return Cut(upper, lower) if name in FALLING else Cut(lower, upper)

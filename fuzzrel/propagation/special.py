"""The ranges of the special functions in laws of life, with those of their partial derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import multiply, range_of, reciprocal

Ranges: TypeAlias = tuple[Cut, list[Cut | None]]
PRICE = 16  # products of intervals that take about as long as one of these rules
_SECANT = 1e-4  # the length of a secant, as a share of the shape


def _minus(x: Cut) -> Cut:
    return Cut(-x[1], -x[0])


def _incomplete_gamma(shape: Cut, x: Cut, *, moving: Sequence[bool], upper: bool) -> Ranges:
    """The gamma law's F, or its `upper` tail R, which rises with the shape and falls with x."""
    from scipy.special import gammainc, gammaincc

    shape = Cut(np.where(shape[0] > 0, shape[0], np.nan), shape[1])
    x = Cut(np.maximum(x[0], 0), np.maximum(x[1], 0))
    if upper:
        value = Cut(gammaincc(shape[0], x[1]), gammaincc(shape[1], x[0]))
    else:
        value = Cut(gammainc(shape[1], x[0]), gammainc(shape[0], x[1]))
    by_shape, by_x = _tail_by_shape(shape, x) if moving[0] else None, _gamma_density(shape, x)
    return value, [by_shape, _minus(by_x)] if upper else [by_shape and _minus(by_shape), by_x]


def _gamma_density(shape: Cut, x: Cut) -> Cut:
    """Its logarithm is concave in the shape and in ln x: least at a corner, and below its tangent in the shape."""
    from scipy.special import digamma, gammaln, xlogy

    ends, middle = np.minimum(np.broadcast_arrays(*x), 1e300), (shape[0] + shape[1]) / 2
    corners = [xlogy(a - 1, y) - y - gammaln(a) for a in shape for y in ends]
    peaks = ((a, np.clip(a - 1, *ends)) for a in shape)
    tangents = [xlogy(a - 1, y) - y - gammaln(middle) - (a - middle) * digamma(middle) for a, y in peaks]
    return Cut(np.exp(np.min(np.broadcast_arrays(*corners), axis=0)), np.exp(np.maximum(*tangents)))


def _tail_by_shape(shape: Cut, x: Cut) -> Cut:
    """Bound the derivative of the gamma law's R by its shape, which is the covariance of ln T and the event T > x.

    That is not negative, and at most √(R F ψ′) by the Cauchy-Schwarz inequality. It is also R times the mean of
    ln T − ψ beyond x, and −F times that below x.
    """
    from scipy.special import gammainc, gammaincc, zeta

    above = Cut(gammaincc(shape[0], x[1]), gammaincc(shape[1], x[0]))
    below = Cut(gammainc(shape[1], x[0]), gammainc(shape[0], x[1]))
    late = multiply(above, _log_slope(gammaincc, shape, x))
    early = _minus(multiply(below, _log_slope(gammainc, shape, x)))
    most = np.sqrt(above[1] * below[1] * zeta(2, shape[0]))
    return Cut(np.fmax(np.fmax(late[0], early[0]), 0), np.minimum(np.fmin(late[1], early[1]), most))


def _log_slope(tail: Callable[[Array, Array], Array], shape: Cut, x: Cut) -> Cut:
    """Bound the derivative of ln `tail` by the shape; without limit where the tail underflows.

    With ψ added it is the mean of ln T on one side of x, which rises with x. As the derivative of the logarithm of a
    Laplace transform it rises with the shape too, so it lies between the secants just outside the range of shapes.
    """
    from scipy.special import digamma

    def secant(first: Array, last: Array, x: Array, otherwise: float) -> Array:
        start, end = tail(first, x), tail(last, x)
        return np.where(np.minimum(start, end) > 1e-290, np.log(end / start) / (last - first), otherwise)

    before, after = shape[0] * (1 - _SECANT), shape[1] * (1 + _SECANT)
    return Cut(
        secant(before, shape[0], x[0], -np.inf) + digamma(before) - digamma(shape[1]),
        secant(shape[1], after, x[1], np.inf) + digamma(after) - digamma(shape[0]),
    )


def _gamma_quantile(shape: Cut, p: Cut, *, moving: Sequence[bool], upper: bool) -> Ranges:
    """The inverse of `_incomplete_gamma` in x, by the implicit function theorem."""
    from scipy.special import gammainccinv, gammaincinv

    inverse, ends = (gammainccinv, p[::-1]) if upper else (gammaincinv, p)
    x = Cut(inverse(shape[0], ends[0]), inverse(shape[1], ends[1]))
    spacing = reciprocal(_gamma_density(shape, x))
    by_shape = multiply(_tail_by_shape(shape, x), spacing) if moving[0] else None
    return x, [by_shape, _minus(spacing) if upper else spacing]


def _xlogy(x: Cut, y: Cut, *, moving: Sequence[bool]) -> Ranges:
    logarithm = range_of(np.log, y)
    return multiply(x, logarithm), [logarithm, multiply(x, reciprocal(y))]


def _erfcx(x: Cut, *, moving: Sequence[bool]) -> Ranges:
    """It falls and is convex. Far out, where the formula of its slope cancels, that lies between −1 / (√π x²) and 0."""
    from scipy.special import erfcx

    least, most = (2 * end * erfcx(end) - 2 / math.sqrt(math.pi) for end in x)
    slope = Cut(np.where(x[0] > 1e3, -1 / (math.sqrt(math.pi) * x[0] ** 2), least), np.where(x[1] > 1e3, 0, most))
    return Cut(erfcx(x[1]), erfcx(x[0])), [slope]


def _log_ndtr(x: Cut, *, moving: Sequence[bool]) -> Ranges:
    """It rises and is concave."""
    from scipy.special import erfcx, log_ndtr

    slopes = (math.sqrt(2 / math.pi) / erfcx(-end / math.sqrt(2)) for end in x[::-1])
    return Cut(log_ndtr(x[0]), log_ndtr(x[1])), [Cut(*slopes)]


RULES: dict[str, Callable[..., Ranges]] = {
    "gammainc": partial(_incomplete_gamma, upper=False),
    "gammaincc": partial(_incomplete_gamma, upper=True),
    "gammaincinv": partial(_gamma_quantile, upper=False),
    "gammainccinv": partial(_gamma_quantile, upper=True),
    "xlogy": _xlogy,
    "erfcx": _erfcx,
    "log_ndtr": _log_ndtr,
}

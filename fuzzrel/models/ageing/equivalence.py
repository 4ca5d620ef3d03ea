"""How much better all parts must be to match another design."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.ageing.improvement import scaled_by
from fuzzrel.models.ageing.model import Ageing, in_every_cell, on_common_levels, select
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.roots import first_true

_MOST_STEPS = 60
_LONGEST_STEP = 8.0  # in the logarithm of the factor


def equivalent_factor(
    model: Any,
    design: Any,
    t: ArrayLike | None = None,
    *,
    level: ArrayLike | None = None,
    parts: str | Iterable[str] | None = None,
) -> Result:
    """Return the factor ρ for which `scaled(model, ρ)` has the mean life of `design`, or its reliability at `t`.

    Both are ageing models or both are lifetimes. With `parts`, only those are scaled. The factor is below 1 where the
    design is the better, and depends on `t` unless the two laws have the same form.

    >>> import fuzzrel as fr
    >>> line = fr.series(fr.Exponential(0.01), count=10)
    >>> print(f"{equivalent_factor(line, fr.parallel(line, count=2)):.4f}")
    0.6667
    """
    original, aim = on_common_levels({"model": model, "design": design}).values()
    factor, axis = Input("factor", 1), original._axis(level)
    trial = scaled_by(original, [factor] * original.levels, parts)
    graded = isinstance(model, Ageing) or isinstance(design, Ageing)

    def solve(at: Point, level: Array = np.ones((), dtype=int), time: Array | None = None) -> Array:  # noqa: B008
        def at_level(u: int) -> Array:
            own, other = trial._law(u), aim._law(u)
            last = Point()

            def point(value: Array) -> Point:
                nonlocal last
                last = Point({**at.values, factor.source: value})  # type: ignore[dict-item]
                return last

            if time is None:
                found = _equal_means(lambda value: own.moment_at(point(value), 1), other.moment_at(at, 1))
            else:
                found = _equal_tails(lambda value: own.tails_at(point(value), time), *other.tails_at(at, time))
            at.inexact |= last.inexact
            if time is None and np.isnan(found).any():
                fix = "has a mean life that no factor gives; scale more of the parts, or compare with a nearer design"
                raise ModelError("design" + f", level {u}" * graded, None, fix)
            return found

        return select(level, at_level)

    def known(law: Lifetime) -> Any:
        return law.ordered_inputs if t is None else law.inputs

    pairs = [(original.lifetime(u), aim.lifetime(u)) for u in axis.ravel()]
    inputs = in_every_cell(through((RISING, known(own)), (FALLING, known(other))) for own, other in pairs)
    laws = [law for pair in pairs for law in pair]
    groups = dict.fromkeys(group for law in laws for group in law.simplexes)
    axes = ({} if t is None else {"time": time_axis(t, steady=False)}) | ({"level": axis} if graded else {})
    assumes = frozenset(use for law in laws for use in law.assumes)
    return Result(Quantity("equivalent_factor", solve, inputs, axes, groups, assumes=assumes, model=model))


def _equal_tails(tails: Callable[[Array], tuple[Array, Array]], up: Array, down: Array) -> Array:
    """Find the least factor that makes failure as likely, by the smaller tail. NaN where that has underflowed."""

    def reached(factor: Array) -> Array:
        survival, failure = tails(factor)
        return np.where(down < 0.5, failure >= down, survival <= up)

    factor = first_true(reached, np.shape(reached(np.ones(()))))
    return np.where((up > 0) & ((factor > 1e-200) | (down == 0)), factor, np.nan)


def _equal_means(mean: Callable[[Array], Array], wanted: Array) -> Array:
    """Take secant steps in logarithms, where the mean falls on a straight line if all parts have one Weibull shape."""
    unscaled = mean(np.ones(()))
    excess = np.where(unscaled == wanted, 0, np.log(unscaled / wanted))  # both may be infinite
    x, slope = np.zeros(excess.shape), np.full(excess.shape, -1.0)
    low, high = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
    for _ in range(_MOST_STEPS):
        open_ = np.isfinite(excess) & (np.abs(excess) > 1e-11) & (high - low > 1e-12)
        if not open_.any():
            break
        low, high = np.where(excess > 0, x, low), np.where(excess < 0, x, high)
        trial = x + np.clip(-excess / slope, -_LONGEST_STEP, _LONGEST_STEP)
        trial = np.where(open_, np.where((low < trial) & (trial < high), trial, (low + high) / 2), x)
        found = np.where(open_, np.log(mean(np.exp(trial)) / wanted), excess)
        slope = np.where(open_, np.minimum((found - excess) / (trial - x), -1e-9), slope)
        x, excess = trial, found
    return np.where(np.abs(excess) < 1e-8, np.exp(x), np.nan)

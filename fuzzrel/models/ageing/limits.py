"""The laws that the lifetimes of very large systems tend to."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.experiment import typical_point
from fuzzrel.models.lifetimes import Lifetime, as_lifetime
from fuzzrel.numerics import Array, whole
from fuzzrel.propagation.directions import EITHER, FALLING, RISING
from fuzzrel.propagation.inputs import POSITIVE, Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result


class _Family(NamedTuple):
    """`mean(x, shape)` is the mean number of parts that have failed or, for a law of `maxima`, that survive."""

    mean: Callable[[Array, Array], Array]
    maxima: bool
    with_scale: Any = EITHER  # the direction of R as the scale grows


_FAMILIES = {
    "weibull": _Family(lambda x, shape: np.maximum(x, 0) ** shape, False, RISING),
    "gumbel-min": _Family(lambda x, shape: np.exp(x), False),
    "reversed-frechet": _Family(lambda x, shape: np.maximum(-x, 0) ** -shape, False, FALLING),
    "gumbel-max": _Family(lambda x, shape: np.exp(-x), True),
    "frechet": _Family(lambda x, shape: np.maximum(x, 0) ** -shape, True, RISING),
    "reversed-weibull": _Family(lambda x, shape: np.maximum(-x, 0) ** shape, True, FALLING),
}
_TAIL = np.geomspace(1e-9, 0.01, 15)
_SPREAD = np.concatenate([_TAIL, np.linspace(0.02, 0.98, 97), 1 - _TAIL])


class Gap(NamedTuple):
    """The `difference` between two reliabilities where it is greatest in size, and its `time`."""

    difference: float
    time: float


class LimitLaw(Lifetime):
    """A standard law of x = (t − `location`) / `scale`. `limit_law` finds the constants of a system.

    The `family` is "normal", or an extreme-value law. For the failure number `order` in a series, R is the chance that
    a Poisson count of mean V is below `order`, where V is x^`shape` ("weibull"), exp(x) ("gumbel-min") or (−x)^−`shape`
    ("reversed-frechet"). For `order` survivors, R is the chance that it is `order` or more, where V is exp(−x)
    ("gumbel-max"), x^−`shape` ("frechet") or (−x)^`shape` ("reversed-weibull"). Probability at negative times counts
    as failure at the start.

    >>> print(f"{LimitLaw('gumbel-max', scale=10, location=100).mean():.4f}")
    105.7722
    """

    def __init__(self, family: str, *, scale: Any, location: Any = 0, shape: Any = 1, order: int = 1) -> None:
        if family not in (known := ["normal", *_FAMILIES]):
            raise ModelError("family", family, choose_from(family, known))
        self.family, self.order = family, whole("order", order)
        self._scale, self._location = Input("scale", scale, POSITIVE), Input("location", location)
        self._shape = Input("shape", shape, POSITIVE)
        with_scale = _FAMILIES[family].with_scale if family in _FAMILIES else EITHER
        self.inputs = {self._location: RISING, self._scale: with_scale, self._shape: EITHER}

    @property
    def scale(self) -> Result:
        """The constant a."""
        return _constant(self._scale)

    @property
    def location(self) -> Result:
        """The constant b."""
        return _constant(self._location)

    @property
    def shape(self) -> Result:
        """The power of x, in the families that have one."""
        return _constant(self._shape)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        from scipy.special import gammainc, gammaincc, ndtr

        x = (t - at(self._location)) / at(self._scale)
        if self.family == "normal":
            return ndtr(-x), ndtr(x)
        family = _FAMILIES[self.family]
        mean = family.mean(x, at(self._shape))
        if self.order == 1:
            fewer, enough = np.exp(-mean), -np.expm1(-mean)
        else:
            fewer, enough = gammaincc(self.order, mean), gammainc(self.order, mean)
        return (enough, fewer) if family.maxima else (fewer, enough)

    def __repr__(self) -> str:
        constants = f"scale={self.scale.nominal():.6g}, location={self.location.nominal():.6g}"
        shape = "" if (power := self.shape.nominal()) == 1 else f", shape={power:.6g}"
        return f"LimitLaw({self.family!r}, {constants}{shape}{f', order={self.order}' * (self.order > 1)})"


def largest_gap(exact: Any, approximation: Any) -> Gap:
    """Return the greatest difference in size, exact less approximate, between the reliabilities of two lifetimes.

    A negative one means that the approximation flatters the system. Inputs stand at their most plausible values.

    >>> import fuzzrel as fr
    >>> print("{:.4f} at {:.4f}".format(*largest_gap(fr.Exponential(1), fr.Exponential(2))))
    0.2500 at 0.6931
    """
    laws = [as_lifetime("exact", exact), as_lifetime("approximation", approximation)]
    pairs = [(law, typical_point(law.mean())) for law in laws]
    with np.errstate(all="ignore"):
        times = np.unique([0, *(time for law, at in pairs for time in law.quantile_at(at, _SPREAD) if time < np.inf)])
        for _ in range(6):
            gaps = np.subtract(*(law.tails_at(at, times)[0] for law, at in pairs))
            best = int(np.argmax(np.abs(gaps)))
            found = Gap(float(gaps[best]), float(times[best]))
            left, right = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
            times = np.union1d(np.linspace(left, found.time, 17), np.linspace(found.time, right, 17))
    return found


def _constant(use: Input) -> Result:
    return Result(Quantity(use.name, lambda at: at(use), {use: RISING}))

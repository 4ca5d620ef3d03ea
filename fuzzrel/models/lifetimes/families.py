"""The common families of lifetimes, by their own formulas."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.part import Markov
from fuzzrel.models.lifetimes import bells
from fuzzrel.models.lifetimes.enclosures import FAR_TAIL, moves, tails_of_log_exposure, weighted
from fuzzrel.models.lifetimes.lifetime import Lifetime
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import EITHER, FALLING, RISING
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Domain, Input, Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.quantity import quantity_of
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.chain import Chain

_ZETA_3 = 1.2020569031595942
_BELOW_ONE = Domain(0, math.nextafter(1, 0), "must lie between 0 and 1, ends excluded", open_below=True)


class Exponential(Lifetime):
    r"""A constant failure `rate`, or its inverse, the `mean`: :math:`R = e^{-\lambda t}`."""

    def __init__(self, rate: Any = None, *, mean: Any = None) -> None:
        if (rate is None) == (mean is None):
            raise ModelError("Exponential", None, "needs either a rate or a mean, and not both")
        self._by_rate = mean is None
        self._input = Input("rate", rate, NONNEGATIVE) if self._by_rate else Input("mean", mean, POSITIVE)
        self.inputs = {self._input: FALLING if self._by_rate else RISING}

    def rate_at(self, at: Point) -> Array:
        """Return the failure rate."""
        return at(self._input) if self._by_rate else 1 / at(self._input)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        exposure = self._exposure_at(at, t)
        return np.exp(-exposure), -np.expm1(-exposure)

    def _exposure_at(self, at: Point, t: Array) -> Array:
        return self.rate_at(at) * np.minimum(t, np.finfo(float).max)  # a rate of 0 never fails

    def density_at(self, at: Point, t: Array) -> Array:
        return self.rate_at(at) * self.tails_at(at, t)[0]

    def hazard_at(self, at: Point, t: Array) -> Array:
        return self.rate_at(at) + np.zeros(np.shape(t))

    def quantile_at(self, at: Point, p: Array) -> Array:
        return np.where(p > 0, -np.log1p(-p) / self.rate_at(at), 0)

    def upper_quantile_at(self, at: Point, q: Array) -> Array:
        return -np.log(q) / self.rate_at(at)

    def mean_beyond_at(self, at: Point, t: Array) -> Array:
        return self.tails_at(at, t)[0] / self.rate_at(at)

    def moment_at(self, at: Point, order: int) -> Array:
        return math.factorial(order) / self.rate_at(at) ** order

    def mean_until_at(self, at: Point, t: Array) -> Array:
        rate = self.rate_at(at)
        return np.where(rate > 0, self.tails_at(at, t)[1] / rate, t)

    def variance_at(self, at: Point) -> Array:
        return self.rate_at(at) ** -2.0

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        with np.errstate(divide="ignore"):
            return rng.standard_exponential(shape) / self.rate_at(at)

    def markov(self) -> Markov:
        return Markov(
            Chain(2, [1], [0]), lambda at: stack([self.rate_at(at)]), lambda at: np.array([0.0, 1.0]), np.arange(2)
        )


class Weibull(Lifetime):
    r"""Wear-out for a `shape` above 1, early failure below: :math:`R = e^{-(t/\text{scale})^\text{shape}}`."""

    def __init__(self, shape: Any, scale: Any) -> None:
        self._shape, self._scale = Input("shape", shape, POSITIVE), Input("scale", scale, POSITIVE)
        self.inputs = {self._shape: EITHER, self._scale: RISING}

    @staticmethod
    def through(*, time: Any, reliability: Any, shape: Any) -> Weibull:
        """Return the law of this shape that has this reliability at this time.

        >>> print(f"{Weibull.through(time=200, reliability=0.99, shape=3).quantile(1 - np.exp(-1)):.3f}")
        926.765
        """
        given = {"time": (time, POSITIVE), "reliability": (reliability, _BELOW_ONE), "shape": (shape, POSITIVE)}
        when, share, slope = (_formula(Input(name, *checked)) for name, checked in given.items())
        return Weibull(slope, when / (-np.log(share)) ** (1 / slope))

    @staticmethod
    def from_rate(rate: Any, *, shape: Any) -> Weibull:
        r"""Return the law written as :math:`R = e^{-\text{rate} \cdot t^\text{shape}}`.

        >>> print(f"{Weibull.from_rate(0.2, shape=3).reliability(2):.4f}")
        0.2019
        """
        factor, slope = _formula(Input("rate", rate, POSITIVE)), _formula(Input("shape", shape, POSITIVE))
        return Weibull(slope, factor ** (-1 / slope))

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if bells.spans(t) or (moves(at, self.inputs) and not isinstance(t, Jet) and np.all((t > 0) & (t < np.inf))):
            return tails_of_log_exposure(at(self._shape) * np.log(t / at(self._scale)))  # type: ignore[arg-type]
        exposure = self._exposure_at(at, t)
        return np.exp(-exposure), -np.expm1(-exposure)

    def _exposure_at(self, at: Point, t: Array) -> Array:
        return (t / at(self._scale)) ** at(self._shape)

    def density_at(self, at: Point, t: Array) -> Array:
        if bells.spans(t):
            return bells.log_gamma(1.0, at(self._shape) * np.log(t / at(self._scale))) * (at(self._shape) / t)
        return weighted(self.tails_at(at, t)[0], self.hazard_at(at, t))

    def hazard_at(self, at: Point, t: Array) -> Array:
        shape, scale = at(self._shape), at(self._scale)
        return shape / scale * (t / scale) ** (shape - 1)

    def quantile_at(self, at: Point, p: Array) -> Array:
        return at(self._scale) * (-np.log1p(-p)) ** (1 / at(self._shape))

    def upper_quantile_at(self, at: Point, q: Array) -> Array:
        return at(self._scale) * (-np.log(q)) ** (1 / at(self._shape))

    def mean_beyond_at(self, at: Point, t: Array) -> Array:
        from scipy.special import gammaincc

        mean, exposure = self.moment_at(at, 1), self._exposure_at(at, t)
        return np.where(exposure > 1e-17, mean * gammaincc(1 / at(self._shape), exposure), mean - t)

    def moment_at(self, at: Point, order: int) -> Array:
        from scipy.special import gamma

        return at(self._scale) ** order * gamma(1 + order / at(self._shape))

    def mean_until_at(self, at: Point, t: Array) -> Array:
        from scipy.special import gammainc

        exposure = self._exposure_at(at, t)
        return np.where(exposure > 1e-17, self.moment_at(at, 1) * gammainc(1 / at(self._shape), exposure), t)

    def variance_at(self, at: Point) -> Array:
        from scipy.special import gammaln

        x = 1 / at(self._shape)
        series = x**2 * (math.pi**2 / 6 - x * (2 * _ZETA_3 - x * 3.5 * math.pi**4 / 90))  # where the logarithms cancel
        return self.moment_at(at, 1) ** 2 * np.expm1(
            np.where(x < 3e-4, series, gammaln(1 + 2 * x) - 2 * gammaln(1 + x))
        )

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return at(self._scale) * rng.standard_exponential(shape) ** (1 / at(self._shape))


class Gamma(Lifetime):
    """The sum of `shape` exponential stages, each of mean `scale`; the shape need not be whole."""

    def __init__(self, shape: Any, scale: Any) -> None:
        self._shape, self._scale = Input("shape", shape, POSITIVE), Input("scale", scale, POSITIVE)
        self.inputs = {self._shape: RISING, self._scale: RISING}

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        from scipy.special import gammainc, gammaincc

        shape, x = at(self._shape), t / at(self._scale)
        return gammaincc(shape, x), gammainc(shape, x)

    def density_at(self, at: Point, t: Array) -> Array:
        from scipy.special import gammaln, xlogy

        if bells.spans(t) and not isinstance(at(self._shape), Jet):
            return bells.log_gamma(at(self._shape), np.log(t / at(self._scale))) / t
        shape, x = at(self._shape), np.minimum(t / at(self._scale), 1e300)
        return np.exp(xlogy(shape - 1, x) - x - gammaln(shape)) / at(self._scale)

    def hazard_at(self, at: Point, t: Array) -> Array:
        survival = self.tails_at(at, t)[0]
        near = survival.high > FAR_TAIL if isinstance(survival, Jet) else survival > 1e-250
        hazard = self.density_at(at, t) / survival
        if near.all():
            return hazard
        shape, x = at(self._shape), t / at(self._scale)
        fraction = x + 41 - shape
        for n in range(20, 0, -1):  # Legendre's continued fraction, for the far tail where R underflows
            fraction = x + 2 * n - 1 - shape - n * (n - shape) / fraction
        return np.where(near, hazard, fraction / t)

    def _far_exposure_at(self, at: Point, t: Array) -> Array:
        from scipy.special import gammaln

        shape, scale = at(self._shape), at(self._scale)
        x = np.minimum(t / scale, 1e300)
        return x - (shape - 1) * np.log(x) + gammaln(shape) + np.log(scale * self.hazard_at(at, x * scale))

    def quantile_at(self, at: Point, p: Array) -> Array:
        from scipy.special import gammaincinv

        return at(self._scale) * gammaincinv(at(self._shape), p)

    def upper_quantile_at(self, at: Point, q: Array) -> Array:
        from scipy.special import gammainccinv

        return at(self._scale) * gammainccinv(at(self._shape), q)

    def moment_at(self, at: Point, order: int) -> Array:
        return math.prod((at(self._shape) + stage) * at(self._scale) for stage in range(order))  # type: ignore[return-value]

    def mean_until_at(self, at: Point, t: Array) -> Array:
        from scipy.special import gammainc

        ended = self.moment_at(at, 1) * gammainc(at(self._shape) + 1, t / at(self._scale))
        return ended + weighted(self.tails_at(at, t)[0], t)

    def variance_at(self, at: Point) -> Array:
        return at(self._shape) * at(self._scale) ** 2

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return at(self._scale) * rng.standard_gamma(at(self._shape), shape)


class Lognormal(Lifetime):
    """A lifetime whose natural logarithm is normal, with mean ln(`median`) and standard deviation `sigma`."""

    def __init__(self, median: Any, sigma: Any) -> None:
        self._median, self._sigma = Input("median", median, POSITIVE), Input("sigma", sigma, POSITIVE)
        self.inputs = {self._median: RISING, self._sigma: EITHER}

    def _score(self, at: Point, t: Array) -> Array:
        return np.log(t / at(self._median)) / at(self._sigma)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        return ndtr(-self._score(at, t)), ndtr(self._score(at, t))

    def _far_exposure_at(self, at: Point, t: Array) -> Array:
        from scipy.special import log_ndtr

        return -log_ndtr(-self._score(at, t))

    def density_at(self, at: Point, t: Array) -> Array:
        if bells.spans(t):
            return bells.normal(self._score(at, t)) / (at(self._sigma) * t)
        return np.where(t > 0, np.exp(-(self._score(at, t) ** 2) / 2) / (math.sqrt(math.tau) * at(self._sigma) * t), 0)

    def hazard_at(self, at: Point, t: Array) -> Array:
        from scipy.special import erfcx

        mills = math.sqrt(math.pi / 2) * erfcx(self._score(at, t) / math.sqrt(2))
        return np.where(t > 0, 1 / (mills * at(self._sigma) * t), 0)

    def quantile_at(self, at: Point, p: Array) -> Array:
        from scipy.special import ndtri

        return at(self._median) * np.exp(at(self._sigma) * ndtri(p))

    def upper_quantile_at(self, at: Point, q: Array) -> Array:
        from scipy.special import ndtri

        return at(self._median) * np.exp(-at(self._sigma) * ndtri(q))

    def moment_at(self, at: Point, order: int) -> Array:
        return at(self._median) ** order * np.exp((order * at(self._sigma)) ** 2 / 2)

    def variance_at(self, at: Point) -> Array:
        return self.moment_at(at, 1) ** 2 * np.expm1(at(self._sigma) ** 2)


class Fixed(Lifetime):
    """A time that always lasts `duration`."""

    discrete = True

    def __init__(self, duration: Any) -> None:
        self._duration = Input("duration", duration, NONNEGATIVE)
        self._duration.abrupt = True
        self.inputs = {self._duration: RISING}

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return 1.0 * (t < at(self._duration)), 1.0 * (t >= at(self._duration))

    def _far_exposure_at(self, at: Point, t: Array) -> Array:
        return np.array(np.inf)

    def density_at(self, at: Point, t: Array) -> Array:
        return np.where(t == at(self._duration), np.inf, 0)

    def quantile_at(self, at: Point, p: Array) -> Array:
        return at(self._duration) + np.zeros(np.shape(p))

    def moment_at(self, at: Point, order: int) -> Array:
        return at(self._duration) ** order

    def mean_until_at(self, at: Point, t: Array) -> Array:
        return np.minimum(t, at(self._duration))

    def mean_beyond_at(self, at: Point, t: Array) -> Array:
        return np.maximum(at(self._duration) - t, 0)

    def variance_at(self, at: Point) -> Array:
        return 0 * at(self._duration)

    def jumps_at(self, at: Point, until: float) -> Array:
        if isinstance(duration := at(self._duration), Jet):
            raise TypeError("the jump moves within the box")
        return np.unique(duration)


def _formula(use: Input) -> Any:
    """Make a value fit for a formula in which it appears more than once."""
    return use.given if isinstance(use.given, float) else Result(quantity_of(use))

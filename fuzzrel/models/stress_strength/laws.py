"""The laws of loads and strengths, which, unlike lifetimes, range over all real numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.lifetimes import Lifetime, as_lifetime
from fuzzrel.models.lifetimes.enclosures import exposure_of
from fuzzrel.numerics import Array, finite, is_number
from fuzzrel.propagation.directions import RISING, UNKNOWN, Direction, agree
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, REAL, Input, Point, renamed
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.recipes import Remembered
from fuzzrel.uncertainty.cuts import Uncertain

_FAR_SCORE = 3  # beyond which a rank is counted from the top, to keep its digits
_SURE = 1e100  # stands for −ln 0, so that no peak at all adds nothing
_GUMBEL_SCALE = math.sqrt(6) / math.pi  # of the law whose standard deviation is 1


class Magnitude(Remembered):
    """The law of a random force, moment or stress."""

    inputs: Mapping[Input, Direction]
    """Every input, with the direction in which it moves the whole law."""
    simplexes: Mapping[Simplex, Any] = MappingProxyType({})
    assumes: frozenset[Input] = frozenset()

    def tails_at(self, at: Point, x: Array) -> tuple[Array, Array]:
        """Return the probabilities of exceeding `x` and of not doing so, each accurate where it is small."""
        raise NotImplementedError

    def exposure_at(self, at: Point, x: Array) -> Array:
        """Return −ln F, which adds up over independent peaks."""
        return np.minimum(exposure_of(*self.tails_at(at, x)[::-1]), _SURE) + 0.0

    def value_at(self, at: Point, score: Array) -> Array:
        """Return the value that has the same rank as `score` has in the standard normal law."""
        raise NotImplementedError

    def moments_at(self, at: Point) -> tuple[Array, Array]:
        """Return the mean and the variance."""
        raise NotImplementedError

    def own_variance_at(self, at: Point) -> Array:
        """Return the variance without that of a model factor."""
        return self.moments_at(at)[1]

    def mean(self) -> Result:
        """Return the mean."""
        return Result(Quantity("mean", lambda at: self.moments_at(at)[0], self.inputs, assumes=self.assumes))

    def std(self) -> Result:
        """Return the standard deviation, with that of a model factor."""
        inputs = dict.fromkeys(self.inputs, UNKNOWN)
        return Result(Quantity("std", lambda at: np.sqrt(self.moments_at(at)[1]), inputs))


class _ByMoments(Magnitude):
    """A law that is a mean plus a multiple of a standard one."""

    def __init__(
        self,
        mean: Any = None,
        std: Any = None,
        *,
        cov: Any = None,
        characteristic: Any = None,
        fractile: float | None = None,
        model_cov: Any = 0,
    ) -> None:
        from scipy.special import ndtri

        kind = type(self).__name__
        if (mean is None) == (characteristic is None) or (std is None) == (cov is None):
            raise ModelError(kind, None, "needs a mean or a characteristic value, and a std or a cov; one of each")
        if (characteristic is None) != (fractile is None):
            raise ModelError("fractile", fractile, "goes with a characteristic value, as 0.98 for a 50-year load")
        if fractile is not None and not 0 < finite("fractile", fractile) < 1:
            raise ModelError("fractile", fractile, "must lie between 0 and 1, ends excluded")
        self._relative, self._offset = std is None, 0 if fractile is None else float(self._standard(ndtri(fractile)))
        place = ("mean", mean) if characteristic is None else ("characteristic", characteristic)
        self._place = Input(*place, POSITIVE if self._relative else REAL)
        self._spread = Input("cov", cov, POSITIVE) if self._relative else Input("std", std, POSITIVE)
        self._model_cov = Input("model_cov", model_cov, NONNEGATIVE)
        if self._relative and 1 + self._offset * self._spread.support[1] <= 0:
            raise ModelError("cov", cov, f"is too large for a positive {fractile:g} fractile; lower it")
        shifts = not self._relative and self._model_cov.support[1] == 0
        self.inputs = {self._place: RISING if shifts else UNKNOWN, self._spread: UNKNOWN, self._model_cov: UNKNOWN}
        self.assumes = frozenset([self._model_cov] * shifts)

    @staticmethod
    def _standard(score: Array) -> Array:
        raise NotImplementedError

    @staticmethod
    def _standard_tails(z: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _mean_at(self, at: Point) -> Array:
        shift = self._offset * at(self._spread)
        return at(self._place) / (1 + shift) if self._relative else at(self._place) - shift

    def own_variance_at(self, at: Point) -> Array:
        return (at(self._spread) * (self._mean_at(at) if self._relative else 1)) ** 2

    def moments_at(self, at: Point) -> tuple[Array, Array]:
        mean = self._mean_at(at)
        return mean, self.own_variance_at(at) + (at(self._model_cov) * mean) ** 2

    def tails_at(self, at: Point, x: Array) -> tuple[Array, Array]:
        return self._standard_tails(self._standardised(at, x))

    def _standardised(self, at: Point, x: Array) -> Array:
        mean, variance = self.moments_at(at)
        return (x - mean) / np.sqrt(variance)

    def value_at(self, at: Point, score: Array) -> Array:
        mean, variance = self.moments_at(at)
        return mean + np.sqrt(variance) * self._standard(score)

    def __repr__(self) -> str:
        mean, variance = self.moments_at(Point())
        return f"<{type(self).__name__.strip('_')} of mean {mean:.6g} and std {np.sqrt(variance):.6g}>"


class Normal(_ByMoments):
    """A normal law, from its `mean` or its `characteristic` value at a `fractile`, and its `std` or its `cov`.

    The cov is the standard deviation over the mean. A model factor of mean 1 and standard deviation `model_cov` adds
    (model_cov × mean)² to the variance, as in first-order practice.

    >>> print(f"{Normal(characteristic=300, fractile=0.05, cov=0.1).mean():.2f}")
    359.06
    """

    @staticmethod
    def _standard(score: Array) -> Array:
        return score

    @staticmethod
    def _standard_tails(z: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        return ndtr(-z), ndtr(z)

    def exposure_at(self, at: Point, x: Array) -> Array:
        from scipy.special import log_ndtr

        return np.minimum(-log_ndtr(self._standardised(at, x)), _SURE) + 0.0


class Gumbel(_ByMoments):
    """Gumbel's law of greatest values, as of the worst snow in a year. It is given as a `Normal` is.

    >>> print(f"{Gumbel(characteristic=38.86, fractile=0.98, cov=0.6).mean():.6f}")
    15.207218
    """

    @staticmethod
    def _standard(score: Array) -> Array:
        from scipy.special import log_ndtr

        return -_GUMBEL_SCALE * (np.euler_gamma + np.log(-log_ndtr(score)))

    @staticmethod
    def _standard_tails(z: Array) -> tuple[Array, Array]:
        exposure = np.exp(np.minimum(-z / _GUMBEL_SCALE - np.euler_gamma, 700))
        return -np.expm1(-exposure), np.exp(-exposure)

    def exposure_at(self, at: Point, x: Array) -> Array:
        return np.exp(np.minimum(-self._standardised(at, x) / _GUMBEL_SCALE - np.euler_gamma, math.log(_SURE)))


class Joint(Gumbel):
    """The sum of two loads, taken to be Gumbel with their summed means and variances and a model factor of its own."""

    def __init__(self, first: Magnitude, second: Magnitude, model_cov: Any) -> None:
        self._parts, self._model_cov = (first, second), Input("model_cov", model_cov, NONNEGATIVE)
        self.inputs = agree((use, UNKNOWN) for use in (*first.inputs, *second.inputs, self._model_cov))
        self.simplexes = {**first.simplexes, **second.simplexes}

    def _mean_at(self, at: Point) -> Array:
        return self._parts[0].moments_at(at)[0] + self._parts[1].moments_at(at)[0]

    def own_variance_at(self, at: Point) -> Array:
        return self._parts[0].own_variance_at(at) + self._parts[1].own_variance_at(at)


class Constant(Magnitude):
    """A value without scatter, which may still be uncertain."""

    def __init__(self, field: str, value: Any) -> None:
        self._value = Input(field, value)
        self._value.owned = True
        self.inputs = {self._value: RISING}

    def tails_at(self, at: Point, x: Array) -> tuple[Array, Array]:
        return 1.0 * (at(self._value) > x), 1.0 * (at(self._value) <= x)

    def value_at(self, at: Point, score: Array) -> Array:
        return at(self._value) + np.zeros(np.shape(score))

    def moments_at(self, at: Point) -> tuple[Array, Array]:
        return at(self._value), np.zeros(())


class _Positive(Magnitude):
    """The law of a lifetime, such as the lognormal or Weibull's, as that of a force."""

    def __init__(self, law: Lifetime) -> None:
        self._law, self.inputs = law, law.ordered_inputs
        self.simplexes, self.assumes = law.simplexes, law.assumes

    def tails_at(self, at: Point, x: Array) -> tuple[Array, Array]:
        above, below = self._law.tails_at(at, np.maximum(x, 0))
        if isinstance(x, Jet) and not as_jet(self._law.tails_at(at, np.zeros(()))[1]).high.any():  # no jump at 0
            return above, below
        return np.where(x < 0, 1, above), np.where(x < 0, 0, below)

    def value_at(self, at: Point, score: Array) -> Array:
        from scipy.special import ndtr

        score = np.clip(score, -37, 37)
        values = self._law.quantile_at(at, ndtr(np.minimum(score, _FAR_SCORE)))
        if np.all(score <= _FAR_SCORE):
            return values
        return np.where(score > _FAR_SCORE, self._law.upper_quantile_at(at, ndtr(-np.maximum(score, 0))), values)

    def moments_at(self, at: Point) -> tuple[Array, Array]:
        return self._law.moment_at(at, 1), self._law.variance_at(at)


class _Frozen(Magnitude):
    """A distribution of scipy.stats, with its negative values."""

    def __init__(self, law: Any) -> None:
        self.inputs, self._law = {}, law
        names = ("ccdf", "iccdf", "icdf", "variance") if hasattr(law, "ccdf") else ("sf", "isf", "ppf", "var")
        self._above, self._from_top, self._from_bottom, self._variance = (getattr(law, name) for name in names)

    def tails_at(self, at: Point, x: Array) -> tuple[Array, Array]:
        return self._above(x), self._law.cdf(x)

    def value_at(self, at: Point, score: Array) -> Array:
        from scipy.special import ndtr

        tail = ndtr(-np.minimum(np.abs(score), 37))
        return np.where(score < 0, self._from_bottom(tail), self._from_top(tail))

    def moments_at(self, at: Point) -> tuple[Array, Array]:
        return np.asarray(self._law.mean()), np.asarray(self._variance())


def as_magnitude(field: str, value: Any) -> Magnitude:
    """Read a law, a lifetime, a frozen scipy distribution, or a value without scatter."""
    if is_number(value) or isinstance(value, Uncertain):
        return Constant(field, value)
    if not isinstance(value, Magnitude | Lifetime):
        if not hasattr(value, "cdf"):
            raise ModelError(field, value, "must be a value or a law, such as Normal(300, 40) or Gumbel(20, cov=0.3)")
        as_lifetime(field, value)
        return _Frozen(value)
    law = value if isinstance(value, Magnitude) else _Positive(value)
    return renamed(law, law.inputs, field)

"""Random fuzzy variables: one distribution for a probability law whose parameters are fuzzy."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array, chunks, floats, plain
from fuzzrel.propagation import Result, propagate
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.quadrature import integrate, time_scale
from fuzzrel.solvers.roots import least_real

__all__ = ["AverageChance"]

_LOG_EDGES = np.array([-25, -8, -3, -1, 0, 1, 3, 8, 20, 60, 200.0])  # of the value over its typical size
_FLOOR = 0.1  # added to an integrand, so that digits which cannot matter to the area are not sought


class AverageChance:
    r"""The average chance distribution :math:`\Psi(x) = E[F(x; \theta)]` of a law with uncertain parameters θ.

    E is the expected value by credibility. `law` is a lifetime, a whole two-state system included, or a
    `scipy.stats` family followed by its parameters; a family keeps its negative values.

    A model takes the lifetime itself, as an element's life or as the demand. The `expected_value()` of its
    availability is then the average chance that it is available.

    >>> import fuzzrel as fr
    >>> life = AverageChance(fr.Exponential(fr.Triangular(0.001, 0.002, 0.004)))
    >>> print(f"{life.reliability(500):.4f}, median {life.quantile(0.5):.1f}, mean {life.expected_value():.1f}")
    0.3549, median 325.4, mean 519.9
    """

    def __init__(self, law: Any, /, **parameters: Any) -> None:
        if isinstance(law, Lifetime) and parameters:
            raise ModelError("parameters", list(parameters), "belong to a scipy.stats family; a lifetime has its own")
        self._law = law if isinstance(law, Lifetime) else Lifetime.from_scipy(law, **parameters)
        self._family, self._parameters = None if isinstance(law, Lifetime) else law, parameters

    def distribution(self, x: ArrayLike) -> Any:
        """Return the average chance of a value of at most `x`."""
        return plain(self._tail(floats("x", x), upper=False))

    def reliability(self, t: ArrayLike) -> Any:
        """Return the average chance of a value above `t`: 1 − Ψ(t), computed in its own right."""
        return plain(self._tail(floats("t", t), upper=True))

    def quantile(self, probability: ArrayLike) -> Any:
        """Return the least value at which Ψ reaches `probability`."""
        p = floats("probability", probability)
        if not p.size or not ((p > 0) & (p < 1)).all():
            raise ModelError("probability", probability, "must lie between 0 and 1, ends excluded; write 0.1 for 10 %")
        out, low = np.empty(p.shape), p <= 0.5
        if low.any():
            out[low] = least_real(lambda x: self._tail(x, upper=False) >= p[low], p[low].shape)
        if not low.all():
            out[~low] = least_real(lambda x: self._tail(x, upper=True) <= 1 - p[~low], p[~low].shape)
        return plain(out)

    def expected_value(self) -> float:
        """Return the expected value, by credibility, of the law's mean."""
        return self._mean().expected_value()

    def distribution_mean(self) -> float:
        """Return the mean of Ψ, which for a lifetime is the area under the average chance reliability.

        It equals `expected_value` where each parameter moves the whole curve one way, as a rate or a scale does. A
        fuzzy Weibull shape does not, and the two then differ.
        """
        expected = self.expected_value()
        if np.isinf(expected) or {*self._mean_directions()} <= {RISING, FALLING}:
            return expected
        return self._area(upper=True) - (0 if self._family is None else self._area(upper=False))

    def _mean_directions(self) -> list[Any]:
        """Return the direction in which each uncertain variable moves the whole curve."""
        space = self._law.mean()._space
        return [space.quantity.directions[variable] for variable in space.uncertain]

    def _mean(self) -> Result:
        family: Any = self._family
        if family is None:
            return self._law.mean()

        def mean(**values: Any) -> Any:
            if is_class:
                return family(**values).mean()
            return family.dist.mean(*family.args, **family.kwds | values) if frozen else family.mean(**values)

        is_class, frozen = inspect.isclass(family), hasattr(family, "dist")
        return propagate(mean, **self._parameters, rugged=False, tolerance=None)

    def _area(self, *, upper: bool) -> float:
        """Integrate the upper tail over the positive numbers, or the lower tail over the negative ones."""
        sign = 1 if upper else -1
        scale = float(time_scale(lambda t: self._law.tails_at(Point(), sign * t)[0 if upper else 1], (1,))[0])

        def weighted(t: Array) -> Array:
            chance = self._result(sign * scale * t, upper=upper)
            return chance._integrate(lambda low, high: t * (low + high) / 2 + _FLOOR) - _FLOOR

        def along(logs: Array) -> Array:
            return np.concatenate([weighted(np.exp(logs[part])) for part in chunks(len(logs), 32)])

        area = float(integrate(along, _LOG_EDGES, tolerance=1e-8))
        if along(_LOG_EDGES[-1:])[0] > 1e-8 * max(area, 1):
            warnings.warn("the tail is so heavy that part of its area is left out", FuzzrelWarning, stacklevel=3)
        return scale * area

    def _tail(self, x: Array, *, upper: bool) -> Array:
        if not x.size:
            return x
        distinct, place = np.unique(x, return_inverse=True)
        return np.clip(self._result(distinct, upper=upper).expected_value(), 0, 1)[place].reshape(x.shape)

    def _result(self, x: Array, *, upper: bool) -> Result:
        """Return the probability of a value above each of `x`, or else of one at most that."""
        least = 0 if self._family is None else -np.inf

        def tail(at: Point, value: Array) -> Array:
            chance = self._law.tails_at(at, np.maximum(value, least))[0 if upper else 1]
            return np.where(value < least, float(upper), chance)

        return self._law._ask("chance", tail, RISING if upper else FALLING, value=x).with_options(tolerance=None)

    def __repr__(self) -> str:
        return f"AverageChance({self._law!r})"

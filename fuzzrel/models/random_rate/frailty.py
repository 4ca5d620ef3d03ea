"""A failure rate of known shape, multiplied by a factor that differs from item to item."""

from __future__ import annotations

from typing import Any

import numpy as np

from fuzzrel.models.core.points import in_batches, pointwise
from fuzzrel.models.lifetimes import Exponential, Gamma, as_lifetime
from fuzzrel.models.lifetimes.enclosures import beyond_underflow
from fuzzrel.models.random_rate.base import RandomRate
from fuzzrel.models.renewal.races import Race
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.directions import FALLING, RISING, through
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.quantity import accepted
from fuzzrel.solvers.quadrature import integral_over_time
from fuzzrel.solvers.renewal.kernel import measure, mesh
from fuzzrel.solvers.roots import first_true

_KNOTS = 2.0 ** np.arange(-1000, 300)  # the far tail of the life comes from the very least factors


class Frailty(RandomRate):
    r"""The hazard of the `baseline` law times a random `factor` Z, drawn once for each item.

    :math:`R(t) = E e^{-Z H(t)}`, where H is the cumulative hazard of the baseline. The factor has any law of a
    lifetime; a gamma law has a closed form. R rises with the baseline's and falls as the factor grows.

    >>> import fuzzrel as fr
    >>> random_slope = Frailty(fr.Weibull(shape=2, scale=2**0.5), factor=fr.Exponential(2))
    >>> print(f"{random_slope.reliability(3):.6f} {random_slope.mean():.6f}")
    0.307692 3.141593
    """

    def __init__(self, baseline: Any, factor: Any) -> None:
        self.baseline, self.factor = as_lifetime("baseline", baseline), as_lifetime("factor", factor)
        self.factor = self.factor.named_after("factor")
        self.inputs = through((RISING, self.baseline.inputs), (FALLING, self.factor.ordered_inputs))
        self.simplexes = dict.fromkeys([*self.baseline.simplexes, *self.factor.simplexes])
        self.assumes = self.baseline.assumes | self.factor.assumes

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        survival, failure, _ = self._transform(at, self._exposure(at, t))
        return survival, failure

    def density_at(self, at: Point, t: Array) -> Array:
        slope = self._transform(at, self._exposure(at, t))[2]
        return np.where(slope > 0, slope * self.baseline.hazard_at(at, t), 0)

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        exposure = rng.standard_exponential(shape) / self.factor.sample_at(at, rng, shape)
        if (exposure < 20).all():
            return self.baseline.quantile_at(at, -np.expm1(-exposure))
        return first_true(lambda t: self._exposure(at, t) >= exposure, shape)

    def _mean_exposure_at(self, at: Point, t: Array) -> Array:
        exposure = self._exposure(at, t)
        return np.where(exposure > 0, exposure * self.factor.moment_at(at, 1), 0)

    def _exposure(self, at: Point, t: Array) -> Array:
        """Return H(t). A small factor outlasts the baseline's R; without a formula, the hazard is integrated."""
        exposure = self.baseline._exposure_at(at, t)
        if isinstance(exposure, Jet):
            return beyond_underflow(exposure)
        if not (far := np.isnan(exposure)).any():
            return exposure

        def integral(at: Point, t: Array) -> Array:
            return accepted(
                at, integral_over_time(lambda u: np.nan_to_num(self.baseline.hazard_at(at, u), posinf=0), t, t)
            )

        integrated = in_batches(integral, at, self.baseline.inputs, np.where(far, t, 1))
        return np.where(far, np.where(integrated > 600, integrated, np.inf), exposure)

    def _transform(self, at: Point, s: Array) -> tuple[Array, Array, Array]:
        """Return the means of e^(−sZ), of its complement and of Z e^(−sZ)."""
        if isinstance(self.factor, Gamma | Exponential):
            mean = self.factor.moment_at(at, 1)
            scale = self.factor.variance_at(at) / mean
            exponent = -mean / scale * np.log1p(scale * s)
            return np.exp(exponent), -np.expm1(exponent), mean * np.exp(exponent) / (1 + scale * s)
        out = pointwise(self._by_quadrature, at, self.factor.inputs, s, lead=(3,))
        return out[0], out[1], out[2]

    def _by_quadrature(self, at: Point, s: Array) -> Array:
        survival = np.broadcast_to(self.factor.tails_at(at, _KNOTS)[0], _KNOTS.shape)
        knots = _KNOTS[: np.count_nonzero(survival > 1e-40) + 1]
        at.inexact |= bool(survival[-1] > 1e-40)  # factors beyond the last knot are left out
        middle = knots[np.argmax(survival <= survival[0] / 2)]
        knots = np.union1d(knots, mesh([self.factor], at, middle / 2**20, knots[-1]).knots)
        nodes, weights = measure(Race(0, (self.factor,), (0,)), at, knots)
        z, weights = nodes[weights[0] != 0], weights[weights != 0]
        out = np.empty((3, len(s)))
        for rows in chunks(len(s), 2**20 // (len(z) + 1)):
            exponent = np.where(z > 0, -s[rows, None] * z, 0)
            kept = np.exp(exponent)
            out[:, rows] = kept @ weights, -np.expm1(exponent) @ weights, kept @ (weights * z)
        return np.clip(out, 0, np.array([[1], [1], [np.inf]]))

    def __repr__(self) -> str:
        return f"Frailty({self.baseline!r}, factor={self.factor!r})"

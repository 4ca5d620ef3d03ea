"""The renewal function of a Weibull life up to its scale, by the power series of Smith and Leadbetter (1963)."""

from __future__ import annotations

import numpy as np

from fuzzrel.models.core.points import in_batches
from fuzzrel.models.lifetimes import Weibull
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point

_ORDERS = np.arange(1, 21)  # the next term is below 1 / 21!, which is 2e-20
_FAILURE = -np.cumprod(-1 / _ORDERS)  # the coefficients of F = 1 − exp(−x)
_LAGS = _ORDERS[:, None] - _ORDERS - 1


def early_renewals(life: Weibull, at: Point, t: Array) -> Array:
    """Return H(t) as a series in x = (t / scale)^shape, or NaN where x is above 1."""

    def summed(at: Point, shape: Array, x: Array) -> Array:
        shapes, place = np.unique(shape, return_inverse=True)
        return (_coefficients(shapes)[place] * np.where(x <= 1, x, np.nan)[:, None] ** _ORDERS).sum(axis=1)

    return in_batches(summed, at, (), at(life._shape), life._exposure_at(at, t), size=2048)


def _coefficients(shapes: Array) -> Array:
    """Solve H = F + H ∗ dF term by term: with g(k) = Γ(k × shape + 1), xⁱ ∗ dxʲ is g(i) g(j) / g(i + j) × xⁱ⁺ʲ."""
    from scipy.special import gammaln

    logs = gammaln(shapes[:, None] * _ORDERS + 1)
    ratios = np.exp(np.where(_LAGS >= 0, logs[:, _LAGS] + logs[:, None] - logs[..., None], -np.inf))
    return np.linalg.solve(np.eye(len(_ORDERS)) - _FAILURE[_LAGS] * ratios, _FAILURE[None, :, None])[..., 0]

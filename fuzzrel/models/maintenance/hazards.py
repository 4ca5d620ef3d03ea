"""The hazard of any law, followed beyond the age at which its reliability underflows."""

from __future__ import annotations

import copy

import numpy as np

from fuzzrel.models.lifetimes import Exponential, Gamma, Lifetime, Weibull
from fuzzrel.models.lifetimes.enclosures import beyond_underflow
from fuzzrel.models.lifetimes.hazards import bare, exposure_at
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import accepted
from fuzzrel.solvers.quadrature import integral
from fuzzrel.solvers.roots import first_true

_DEEPEST = 600.0  # a cumulative hazard at which R and the density are still normal numbers


def shape_at(life: Lifetime, at: Point) -> Array | None:
    """Return the shape of a law whose hazard rises from 0 for a shape above 1, and else never rises; or None."""
    if isinstance(law := bare(life), Weibull | Gamma):
        return at(law._shape)
    return np.ones(()) if isinstance(law, Exponential) else None


def of_unit_scale(life: Lifetime, at: Point) -> tuple[Lifetime, Array]:
    """Split a law that has a `shape_at` into the same law with a scale of 1, and its scale."""
    if isinstance(law := bare(life), Exponential):
        return Exponential(1), law.moment_at(at, 1)
    assert isinstance(law, Weibull | Gamma)
    unit = copy.copy(law)
    unit._scale, unit.inputs = Input("scale", 1), {law._shape: law.inputs[law._shape]}
    return unit, at(law._scale)


def last_age_at(life: Lifetime, at: Point, exposure: float = _DEEPEST) -> Array:
    """Return about the greatest age at which the cumulative hazard is below `exposure`."""
    shape = np.shape(exposure_at(life, at, np.ones(())))
    return np.nextafter(first_true(lambda t: exposure_at(life, at, t) >= exposure, shape, high=1e250), 0)


def cumulative_hazard_at(life: Lifetime, at: Point, t: Array) -> Array:
    """Return −ln R. Where R has underflowed the hazard is integrated instead, or else held at its last known value."""
    exposure = exposure_at(life, at, t)
    if isinstance(bare(life), Exponential | Weibull):
        return exposure
    if isinstance(exposure, Jet):
        return beyond_underflow(exposure)
    if not np.any(lost := (exposure > _DEEPEST) & (t < np.inf)):
        return exposure
    last = last_age_at(life, at)
    span = np.where(lost, np.log(t / last), 0)

    def growth(shares: Array) -> Array:
        ages = last * np.exp(np.multiply.outer(shares, span))
        rates = life.hazard_at(at, ages)
        known = np.isfinite(rates) & (rates > 0)
        at.inexact |= not known.all()
        return np.where(known, rates, life.hazard_at(at, last)) * ages * span

    later = accepted(at, integral(growth, [0, 1], tolerance=1e-9))
    return np.where(lost, exposure_at(life, at, np.nextafter(last, np.inf)) + later, exposure)


def final_hazard_at(life: Lifetime, at: Point) -> Array:
    """Return the limit of the hazard. Without a formula, extrapolate the power of age that it follows far out."""
    if isinstance(bare(life), Exponential | Weibull):
        return life.hazard_at(at, np.asarray(np.inf))
    if isinstance(law := bare(life), Gamma):
        return 1 / at(law._scale)
    last = last_age_at(life, at)
    ends = np.isinf(exposure_at(life, at, np.nextafter(last, np.inf)))
    first, second, third, far = (life.hazard_at(at, age) for age in (last / 4, last / 2, last, 1e250 + 0 * last))
    step, ratio = third - second, (third - second) / (second - first)
    limit = np.where(np.abs(ratio) < 1, third + step * ratio / (1 - ratio), np.where(step > 0, np.inf, 0))
    limit = np.where(np.abs(step) < 1e-9 * third, third, np.maximum(limit, 0))
    seen = (far > 0) & (far < np.inf)
    limit = np.where(seen, np.where(far < 1e-50 * third, 0, far), limit)
    at.inexact |= not np.all(ends | seen | (np.abs(step) < 1e-9 * third))  # an extrapolation has no bound
    return np.where(ends, np.inf, limit)


def mean_hazard_at(life: Lifetime, at: Point, t: Array) -> Array:
    """Return the mean of the hazard from 0 to `t`, which may be inf."""
    rate = cumulative_hazard_at(life, at, t) / t
    return rate if np.all(as_jet(t).high < np.inf) else np.where(t < np.inf, rate, final_hazard_at(life, at))

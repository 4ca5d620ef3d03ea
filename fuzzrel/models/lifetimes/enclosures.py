"""Jets of what is found numerically from a law's R and F: its integrals, quantiles, density and cumulative hazard."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.implicit import enclose_root
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.integrals import centre_of, enclose_over_time
from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.solvers.quadrature import time_scale
from fuzzrel.uncertainty.cuts import Cut

if TYPE_CHECKING:
    from fuzzrel.models.lifetimes.lifetime import Lifetime

FAR_TAIL = 1e-100  # an R below which jets take a law's formula for its far tail
MOST_DECISIVE = 24  # members of a system for which its density has slopes; each costs two evaluations
_TIME = -2  # the column of the time, which no box has


def moves(at: Point, inputs: Iterable[Input]) -> bool:
    """Tell whether any of the inputs is a jet."""
    if not isinstance(at, Ranges):
        return False
    return any(isinstance(at.values.get(variable), Jet) for use in inputs for variable in variables_of(use))


def weighted(probability: Any, weight: Any) -> Any:
    """Multiply arrays or jets, with no weight too great for a probability of 0."""
    if isinstance(probability, Jet):
        return probability * weight
    return np.where(probability != 0, probability * weight, 0)


def tails_of_log_exposure(logarithm: Jet) -> tuple[Any, Any]:
    """Return R = exp(−x) and F from ln x, by which the slope of F is x exp(−x), with its one peak at x = 1."""
    least, most = (np.exp(np.minimum(end, 700)) for end in logarithm.ends)
    left, right, peak = (x * np.exp(-x) for x in (least, most, np.clip(1, least, most)))
    slope = Cut(np.minimum(left, right), peak)
    return (
        compose(Cut(np.exp(-most), np.exp(-least)), [(logarithm, Cut(-slope[1], -slope[0]))]),
        compose(Cut(-np.expm1(-least), -np.expm1(-most)), [(logarithm, slope)]),
    )


def exposure_of(survival: Any, failure: Any) -> Any:
    """Return −ln R from whichever of R and F keeps its digits. For jets that choice is no jump."""
    if not isinstance(survival, Jet):
        return np.where(failure < 0.5, -np.log1p(-failure), -np.log(survival))
    up, down = np.clip(survival.ends, 0, 1), np.clip(as_jet(failure).ends, 0, 1)
    ends = Cut(exposure_of(up[1], down[0]), exposure_of(up[0], down[1]))
    return compose(ends, [(survival, Cut(-1 / up[0], -1 / up[1]))])


def beyond_underflow(exposure: Jet) -> Any:
    """Keep of an infinite −ln R only that R has underflowed, for uses in which its true size still matters."""
    lost = exposure.low == np.inf
    return Jet(np.where(lost, 700, exposure.low), exposure.high, exposure.slopes).unsure(lost)


def integral(law: Lifetime, at: Point, integrand: Callable[[Point, Any], Any], until: Any) -> Jet:
    """Enclose an integral over the ages of a law."""
    centre = centre_of(at)
    shape = np.broadcast_shapes(centre.shape, np.shape(until))
    return enclose_over_time(integrand, at, time_scale(lambda t: law.tails_at(centre, t)[0], shape), until)


def variance(law: Lifetime, at: Point) -> Jet:
    """Enclose E (T − c)² − (E T − c)², where c is the mean at the middle of each box, so that little cancels."""
    centre = centre_of(at)
    middle = law.moment_at(centre, 1) + np.zeros(centre.shape)
    middle = np.where(np.isfinite(middle) & (middle > 0), middle, 1)

    def deviation(at: Point, t: Array) -> Any:
        survival, failure = law.tails_at(at, t)
        return weighted(np.where(t < middle, failure, survival), 2 * np.abs(t - middle))

    found = enclose_over_time(deviation, at, middle) - np.square(law.moment_at(at, 1) - middle)
    return Jet(np.fmax(found.low, 0), np.where(np.isnan(found.high), np.inf, found.high), found.slopes)


def density(law: Lifetime, at: Point, t: Any) -> Jet:
    """Enclose the density as the slope of F in time. Its own slopes are not bounded."""
    time: Any = Jet.variable(_TIME, *as_jet(t).ends)
    failure = as_jet(law.tails_at(at, time)[1])
    slopes = {**failure.slopes, **as_jet(t).slopes}
    least, most = (np.broadcast_to(end, failure.shape) for end in slopes.pop(_TIME, (0.0, 0.0)))
    return Jet(np.maximum(least, 0), most, slopes).unsure(True)


def quantile(law: Lifetime, at: Point, below: Array, above: Array) -> Jet:
    """Enclose the least time at which F reaches `below`, and R is down to `above`, which is 1 less that."""

    def excess(t: Any) -> Any:
        survival, failure = law.tails_at(at, t)
        return np.where(below < 0.5, failure - below, above - survival)

    return enclose_root(excess)

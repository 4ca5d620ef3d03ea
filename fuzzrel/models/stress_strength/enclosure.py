"""Jets of a member's R and F: means over its strength and permanent load of the jets that hold for given ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.models.stress_strength.correlated import normal_density
from fuzzrel.models.stress_strength.laws import Constant, Gumbel, Normal
from fuzzrel.models.stress_strength.loads import Load
from fuzzrel.models.stress_strength.resistance import Resistance
from fuzzrel.numerics import Array, Estimate
from fuzzrel.propagation import jets
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.integrals import centre_of, enclose_integral
from fuzzrel.propagation.jets import Jet, as_jet, common
from fuzzrel.propagation.problem import Ranges
from fuzzrel.solvers.quadrature import Curve, integral
from fuzzrel.uncertainty.cuts import Cut

_SCORES = (-38, -16, -9, -6, -4, -2, 0, 2, 4, 6, 9, 16, 38)
_OUTER_SCORES = (-38, -8, -4, 0, 4, 8, 38)
_NODES, _OUTER_NODES = 300, 100  # about as many as those take
_MOST_ENTRIES = 1.5e6  # nodes × peaks × boxes, beyond which the boxes are enclosed as one
_MOST_IN_ONE_BOX = 5e6
_PRICE = 100  # products of intervals that take as long as the special functions of one entry


class Member(NamedTuple):
    """A `resistance` under `loads`. `independent` takes the peaks as independent trials."""

    resistance: Resistance
    loads: Sequence[Load]
    independent: bool = False

    def tails_at(self, at: Point, t: Any) -> tuple[Any, Any]:
        """Return the jets of R and F."""
        shape = np.broadcast_shapes(at.shape, np.shape(t))
        peaks = sum(self._peak_count(at, load, t) for load in self.loads)
        entries = peaks * _NODES * (1 if self._on_one_axis else _OUTER_NODES)
        if entries * math.prod(shape) <= _MOST_ENTRIES:
            jets.count(_PRICE * entries * math.prod(shape))
            return self._tails(at, t + np.zeros(shape))
        times, place = np.unique(t, return_inverse=True)
        if entries * len(times) > _MOST_IN_ONE_BOX:
            raise TypeError("there are too many peaks and times to enclose")
        jets.count(_PRICE * _MOST_ENTRIES)  # splitting the boxes further would gain nothing
        survival, failure = self._tails(_hull(at), times)
        place = np.broadcast_to(place.reshape(np.shape(t)), shape)
        return survival[place], failure[place]

    @property
    def _on_one_axis(self) -> bool:
        return self.resistance.normal or any(isinstance(law, Constant) for law in self.resistance.laws[:2])

    def _peak_count(self, at: Point, load: Load, t: Any) -> float:
        return max(np.ceil(as_jet(load.rate_at(at) * t).high.max()), 1) if self.resistance.decays else 1

    def _peaks(self, at: Point, load: Load, t: Any, count: float) -> tuple[Any, Any]:
        """Return the factor φ at each peak and how many times it counts, with the peaks along a new first axis."""
        met = np.minimum(load.rate_at(at) * t, 1e200)
        before = np.arange(count).reshape(-1, *(1,) * np.ndim(t))
        if not self.resistance.decays:
            return 1 + before, met + before
        return self.resistance.factor(at, (before + 1) / load.rate_at(at)), np.clip(met - before, 0, 1)

    def _tails(self, at: Point, t: Any) -> tuple[Any, Any]:
        counts = {load: self._peak_count(at, load, t) for load in self.loads}
        if self.independent:
            risk = sum(self._risk_apart(at, load, t, count) for load, count in counts.items())
            return np.exp(-risk), -np.expm1(-risk)

        def given(at: Point, strength: Any, permanent: Any) -> Any:
            times = t if isinstance(at, Ranges) else sum(as_jet(t).ends) / 2
            met = [(load, *self._peaks(at, load, times, count)) for load, count in counts.items()]
            return _survival(at, [(load, factor * strength - permanent, n) for load, factor, n in met])

        both = self._mean(at, given, 1 + np.ndim(t))
        both = Jet(np.fmax(both.low, 0), np.fmin(both.high, 1), both.slopes)
        return both[0], both[1]

    def _risk_apart(self, at: Point, load: Load, t: Any, count: float) -> Any:
        """Return −ln R under the peaks of one load, were they independent."""
        times = np.zeros(np.shape(t))

        def exceeded(at: Point, strength: Any, permanent: Any) -> Any:
            capacity = self._peaks(at, load, times, count)[0] * strength - permanent
            return load.law.tails_at(at, capacity)[0] + times

        single = self._mean(at, exceeded, 1 + np.ndim(t))
        single = Jet(np.clip(single.low, 0, 1), np.clip(single.high, 0, 1), single.slopes)
        return (-np.log1p(-np.minimum(single, 1 - 1e-16)) * self._peaks(at, load, t, count)[1]).sum(axis=0)

    def _mean(self, at: Point, function: Callable[[Point, Any, Any], Any], ndim: int) -> Jet:
        """Enclose the mean of `function(at, R, G)`, which has `ndim` axes after those of the two scores."""
        resistance, centre = self.resistance, centre_of(at)
        spreads = [np.ptp(law.value_at(Point(), np.array([-4.0, 4.0]))) for law in resistance.laws[:2]]

        def along(at: Point, outer: Array, inner: Array) -> Any:
            u, v = inner.reshape(-1, 1, *(1,) * ndim), outer.reshape(1, -1, *(1,) * ndim)
            if resistance.normal:
                return function(at, resistance.capacity_at(at, u), 0) * normal_density(u)
            first, second = (u, v) if spreads[0] >= spreads[1] else (v, u)
            strength, permanent = resistance.strength.value_at(at, first), resistance.permanent.value_at(at, second)
            return function(at, strength, permanent) * normal_density(u)

        def given(outer: Array) -> Jet:
            curve = partial(along, at, outer)
            rule = partial(integral, edges=_SCORES) if self._on_one_axis else partial(_inner_integral, outer)
            return enclose_integral(curve, rule, as_jet(curve(np.zeros(1))), partial(along, centre, outer))

        def weighted(outer: Array) -> Any:
            return given(outer) * normal_density(outer).reshape(-1, *(1,) * ndim)

        if self._on_one_axis:
            return given(np.zeros(1))[0]
        return enclose_integral(weighted, _outer_integral, as_jet(along(at, np.zeros(1), np.zeros(1)))[0])


def _inner_integral(outer: Array, function: Curve, tolerance: Array) -> Estimate:
    """Ask for less accuracy where the `outer` score is rarer, as its errors have less weight."""
    rarity = 10 * np.exp(np.minimum(outer**2 / 4, np.where(np.abs(outer) < 12, 9, 30)))
    return integral(function, _SCORES, tolerance=tolerance * rarity.reshape(-1, *(1,) * (tolerance.ndim - 2)))


def _outer_integral(function: Curve, tolerance: float) -> Estimate:
    """The inner integral has smoothed every step, so a rough rule only widens the ranges."""
    return integral(function, _OUTER_SCORES, tolerance=max(tolerance, 1e-2))


def _survival(at: Point, met: Sequence[tuple[Load, Any, Any]]) -> Any:
    """Return R and F along the third axis, from each load with the capacity and count of its peaks along that axis."""
    risk = sum((load.law.exposure_at(at, capacity) * count).sum(axis=2) for load, capacity, count in met)
    survival, failure = np.exp(-risk), -np.expm1(-risk)
    if isinstance(risk, Jet) and not all(isinstance(load.law, Normal | Gumbel) for load, _, _ in met):
        # −ln F has no bound where a load's F reaches 0, but a power of F has
        powers = (load.law.tails_at(at, capacity)[1] ** count for load, capacity, count in met)
        product = as_jet(math.prod(power.prod(axis=2) for power in powers))
        survival = Jet(*survival.ends, common(survival, product).slopes)
        failure = Jet(*failure.ends, common(failure, 1 - product).slopes)
    return np.stack([survival, failure], axis=2)


def _hull(at: Point) -> Ranges:
    """Return the one box that holds all of a batch."""

    def widest(ends: Cut) -> Cut:
        return Cut(np.min(ends[0]), np.max(ends[1]))

    def joined(jet: Jet) -> Any:
        low, high = widest(jet.ends)
        slopes = {column: widest(slope) for column, slope in jet.slopes.items()}
        return Jet(low, high, slopes) if slopes or low < high else np.asarray(low)

    return Ranges({variable: joined(as_jet(value)) for variable, value in at.values.items()})

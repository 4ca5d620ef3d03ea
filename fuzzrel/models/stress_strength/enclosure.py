"""Jets of a member's R and F: means over its strength and permanent load of the jets that hold for given ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fuzzrel.models.stress_strength.correlated import normal_density
from fuzzrel.models.stress_strength.laws import Constant, Gumbel, Normal
from fuzzrel.models.stress_strength.loads import Load
from fuzzrel.models.stress_strength.resistance import Resistance
from fuzzrel.numerics import Array, Estimate
from fuzzrel.propagation import effort, jets
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.integrals import centre_of, enclose_integral, without_slopes
from fuzzrel.propagation.jets import Jet, as_jet, common
from fuzzrel.propagation.problem import Ranges
from fuzzrel.solvers.quadrature import Curve, integral
from fuzzrel.uncertainty.cuts import Cut

Given: TypeAlias = Callable[[Point, Any, Any], Any]
_SCORES = (-38, -16, -9, -6, -4, -2, 0, 2, 4, 6, 9, 16, 38)
_OUTER_SCORES = (-38, -8, -4, 0, 4, 8, 38)
_NODES, _OUTER_NODES = 200, 80  # about as many as those take
_MOST_ENTRIES = 4e6  # nodes × peaks × boxes × (1 + slopes) in one integration, which take about two seconds
_PRICE = 40  # products of intervals that take as long as one such entry, beyond those that are counted
_ENTRIES_OF_A_BOX = 200  # in a proof's budget, from which double integrals are paid
_STAIRS = 4e5  # entries of a staircase


class _TooCostly(Exception):
    """An integration has used up its work."""


class Member(NamedTuple):
    """A `resistance` under `loads`. `independent` takes the peaks as independent trials."""

    resistance: Resistance
    loads: Sequence[Load]
    independent: bool = False

    def tails_at(self, at: Point, t: Any) -> tuple[Any, Any]:
        """Return the jets of R and F."""
        t = t + np.zeros(np.broadcast_shapes(at.shape, np.shape(t)))
        counts = {load: self._peak_count(at, load, t) for load in self.loads}
        if self.independent:
            risk = sum(self._risk_apart(at, load, t, count) for load, count in counts.items())
            return np.exp(-risk), -np.expm1(-risk)

        def given(at: Point, strength: Any, permanent: Any) -> Any:
            times = t if isinstance(at, Ranges) else sum(as_jet(t).ends) / 2
            met = [(load, *self._peaks(at, load, times, count)) for load, count in counts.items()]
            return _survival(at, [(load, factor * strength - permanent, n) for load, factor, n in met])

        both = self._mean(at, given, (sum(counts.values()), *np.shape(t)), as_jet(t).slopes)
        return both[0], both[1]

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

    def _risk_apart(self, at: Point, load: Load, t: Any, count: float) -> Any:
        """Return −ln R under the peaks of one load, were they independent."""
        times = np.zeros(np.shape(t))

        def exceeded(at: Point, strength: Any, permanent: Any) -> Any:
            capacity = self._peaks(at, load, times, count)[0] * strength - permanent
            return load.law.tails_at(at, capacity)[0] + times

        single = np.minimum(self._mean(at, exceeded, (count, *np.shape(t)), {}), 1 - 1e-16)
        return (-np.log1p(-single) * self._peaks(at, load, t, count)[1]).sum(axis=0)

    def _mean(self, at: Point, function: Given, shape: tuple[float, ...], more: Collection[int]) -> Jet:
        """Enclose the mean of a probability, `function(at, R, G)`, which is monotone in R and in G.

        It works on arrays of that `shape` after the axes of two scores, and may move with `more` columns than `at`.
        Where the integral takes too long, a staircase gives a wider range, and no slopes.
        """
        columns = {*more, *(column for value in at.values.values() for column in as_jet(value).slopes)}
        given, size = partial(self._at_scores, function, len(shape)), math.prod(shape)
        try:
            mean = self._integral(at, given, size * (1 + len(columns)))
        except _TooCostly:
            jets.count(_PRICE * 20 * _MOST_ENTRIES)  # smaller boxes would gain little, so it ends the proof
            mean = Jet(*self._staircase(at, given, size), dict.fromkeys(columns, Cut(-np.inf, np.inf)))
        return Jet(np.fmax(mean.low, 0), np.fmin(mean.high, 1), mean.slopes)

    def _at_scores(self, function: Given, ndim: int, at: Point, outer: Array, inner: Array) -> Any:
        """Apply a function with the axes (inner, outer, …). The inner score is of the law that scatters more."""
        resistance = self.resistance
        u, v = inner.reshape(-1, 1, *(1,) * ndim), outer.reshape(1, -1, *(1,) * ndim)
        if resistance.normal:
            return function(at, resistance.capacity_at(at, u), 0)
        first, second = (np.ptp(law.value_at(Point(), np.array([-4.0, 4.0]))) for law in resistance.laws[:2])
        u, v = (u, v) if first >= second else (v, u)
        return function(at, resistance.strength.value_at(at, u), resistance.permanent.value_at(at, v))

    def _integral(self, at: Point, given: Given, entries: float) -> Jet:
        """Integrate over the scores, for as long as the work allows. Each node has so many `entries`."""
        centre = centre_of(at)
        expected = entries * _NODES * (1 if self._on_one_axis else _OUTER_NODES)
        left = _MOST_ENTRIES if self._on_one_axis else min(8 * expected, _MOST_ENTRIES)
        if expected > left or not (self._on_one_axis or effort.granted(expected / _ENTRIES_OF_A_BOX)):
            raise _TooCostly

        def along(at: Point, outer: Array, inner: Array) -> Any:
            nonlocal left
            if at is not centre:
                jets.count(_PRICE * (work := entries * len(outer) * len(inner)))
                if (left := left - work) < 0:
                    raise _TooCostly
            return _weighted(given(at, outer, inner), normal_density(inner))

        def over_inner(outer: Array) -> Jet:
            curve = partial(along, at, outer)
            rule = partial(integral, edges=_SCORES) if self._on_one_axis else partial(_inner_integral, outer)
            return enclose_integral(curve, rule, as_jet(curve(np.zeros(1))), partial(along, centre, outer))

        if self._on_one_axis:
            return over_inner(np.zeros(1))[0]
        sample = as_jet(along(at, np.zeros(1), np.zeros(1)))[0]
        return enclose_integral(lambda v: _weighted(over_inner(v), normal_density(v)), _outer_integral, sample)

    def _staircase(self, at: Point, given: Given, size: float) -> Cut:
        """Add up the least and the greatest value on each cell of a grid of scores, which are at its corners."""
        nodes = _STAIRS / size
        steps = int(min(nodes if self._on_one_axis else math.sqrt(2 * nodes), 400))
        if steps < 8:
            raise TypeError("there are too many peaks and boxes to enclose")
        inner, chances = _cells(steps)
        outer, weights = (np.zeros(2), np.ones(1)) if self._on_one_axis else _cells(steps // 2)
        found = as_jet(given(without_slopes(at), outer, inner))

        def total(values: Array, extreme: np.ufunc) -> Array:
            values = np.broadcast_to(values, (len(inner), len(outer), *values.shape[2:]))
            values = extreme(values[1:], values[:-1])
            return np.einsum("i,j,ij...->...", chances, weights, extreme(values[:, 1:], values[:, :-1]))

        return Cut(total(found.low, np.minimum), total(found.high, np.maximum))


def _cells(steps: int) -> tuple[Array, Array]:
    """Return the edges of about so many cells of a normal score, and the probability of each."""
    from scipy.special import ndtr

    half = np.append(np.linspace(0, 8, steps // 2), 38)
    chances = -np.diff(ndtr(-half))
    return np.append(-half[:0:-1], half), np.append(chances[::-1], chances)


def _weighted(values: Any, weights: Array) -> Any:
    return values * weights.reshape(-1, *(1,) * (np.ndim(values) - 1))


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
    if as_jet(risk).slopes and not all(isinstance(load.law, Normal | Gumbel) for load, _, _ in met):
        # −ln F has no bound where a load's F reaches 0, but a power of F has
        powers = (load.law.tails_at(at, capacity)[1] ** count for load, capacity, count in met)
        product = as_jet(math.prod(power.prod(axis=2) for power in powers))
        survival = Jet(survival.low, survival.high, common(survival, product).slopes)
        failure = Jet(failure.low, failure.high, common(failure, 1 - product).slopes)
    return np.stack([survival, failure], axis=2)

"""A member that meets repeated loads with one random, and perhaps decaying, strength."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.points import pointwise
from fuzzrel.models.core.questions import (
    Question,
    Questions,
)
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.lifetimes.enclosures import moves
from fuzzrel.models.stress_strength.correlated import METHODS, bond_weight, bonded, index_of
from fuzzrel.models.stress_strength.enclosure import Member
from fuzzrel.models.stress_strength.loads import Load
from fuzzrel.models.stress_strength.resistance import Resistance
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import as_jet
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.slopes import BySlopes

MOST_PEAKS = 2000  # of one load on a strength that decays


class StressStrength(Lifetime):
    r"""The life of a member until a peak of one of its `loads` exceeds its `strength` less a `permanent` load.

    The strength R and the permanent load G are drawn once, so the peaks are not independent trials:
    :math:`R(t) = E \prod_k F_k(\varphi(t_k) R - G)`. A part of a peak counts as a power of F. The `decay` φ is the
    share of the first strength that is lost in each unit of time, a `Lifetime` whose reliability is the factor, or a
    function of time. A bare law among the loads comes once in each unit of time, so t = 1 is one application.

    >>> from fuzzrel.models.stress_strength import Gumbel, Normal
    >>> print(f"{StressStrength(Normal(500, 40), Normal(350, 30)).reliability_index(1):.4f}")
    3.0000
    >>> joint = StressStrength(Normal(309.9, 4084.6**0.5), Gumbel(21.86, 47.8**0.5))
    >>> print(f"{joint.unreliability(50):.4e} {joint.unreliability(50, method='independent'):.4e}")
    1.6777e-05 1.9106e-04
    """

    def __init__(self, strength: Any, loads: Any, *, permanent: Any = 0, decay: Any = None) -> None:
        given = list(loads) if isinstance(loads, list | tuple) else [loads]
        if not given:
            raise ModelError("loads", loads, "needs at least one load")
        names = [f"loads[{index}]" for index in range(len(given))] if len(given) > 1 else ["load"]
        self.loads = [x if isinstance(x, Load) else Load(x, name=name) for x, name in zip(given, names, strict=True)]
        self._resistance = resistance = Resistance(strength, permanent, decay)
        timing = UNKNOWN if resistance.decays else FALLING  # more peaks also meet the strength at other ages
        self.inputs = through(
            (RISING, resistance.inputs),
            *((FALLING, load.law.inputs) for load in self.loads),
            *((timing, load._timing) for load in self.loads),
        )
        laws = [*resistance.laws, *(load.law for load in self.loads)]
        self.simplexes = dict.fromkeys(simplex for law in laws for simplex in law.simplexes)
        self.assumes = frozenset(use for law in laws for use in law.assumes)

    def reliability(self, t: ArrayLike | str | None = None) -> Result:
        """Return the probability of lasting beyond `t`."""
        return Result(replace(super().reliability(t)._space.quantity, bounder=BySlopes()))

    def unreliability(self, t: ArrayLike | str | None = None, *, method: str = "exact") -> Result:
        """Return the probability of failure by `t`.

        The other methods start from the risk of each single peak. "independent" takes them as independent, which is
        an upper bound; "root-bond" and "plain-bond" are the approximations that `CorrelatedSeries` describes.
        """
        return self._risk("unreliability", lambda survival, failure: failure, FALLING, t, method)

    def reliability_index(self, t: ArrayLike | None = None, *, method: str = "exact") -> Result:
        """Return β = −Φ⁻¹(unreliability)."""

        def index(survival: Array, failure: Array) -> Array:
            return np.where(as_jet(failure).low < 0.5, index_of(failure), -index_of(survival))

        return self._risk("reliability_index", index, RISING, t, method)

    def correlation(self, first: Load, second: Load | None = None) -> Result:
        """Return the correlation of the margins under two loads before any decay, or under two peaks of one load."""
        for field, load in (("first", first), ("second", first if second is None else second)):
            if not any(load is known for known in self.loads):
                raise ModelError(field, load, "must be one of this member's loads")
        return self._ask("correlation", lambda at: self._correlation(at, first, second or first), UNKNOWN)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name. Without a time, each load is applied for one unit of it."""

        def question(ask: Any, **options: Any) -> Question:
            return Question(lambda t, **method: ask(1 if t is None else t, **method), **options)

        return {
            "reliability_index": question(self.reliability_index, methods=METHODS),
            "unreliability": question(self.unreliability, methods=METHODS),
            "reliability": question(self.reliability, usual=False),
        }

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if moves(at, self.inputs):
            return Member(self._resistance, self.loads).tails_at(at, t)
        survival, failure = pointwise(self._exact, at, self.inputs, t, lead=(2,))
        return survival, failure

    def quantile_at(self, at: Point, p: Array) -> Array:
        if not self._resistance.decays:
            return super().quantile_at(at, p)
        if moves(at, self.inputs):
            raise TypeError("each trial of a service life would take all its peaks")
        return pointwise(lambda at, p: np.array([self._service_life(at, x) for x in p]), at, self.inputs, p)

    def moment_at(self, at: Point, order: int) -> Array:
        if self._resistance.decays:
            raise ModelError("decay", None, "leaves no formula for moments; ask for quantiles or the reliability")
        return super().moment_at(at, order)

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draw each member's strength and permanent load, and then the time at which its risk is used up."""
        return pointwise(lambda at, slots: self._draw(at, rng, len(slots)), at, self.inputs, np.zeros(shape))

    def _draw(self, at: Point, rng: np.random.Generator, count: int) -> Array:
        resistance = self._resistance
        strength, permanent = (law.value_at(at, rng.standard_normal(count)) for law in resistance.laws[:2])
        lives = np.full(count, np.inf)
        for load in self.loads:
            left, rate, alive = rng.standard_exponential(count), load.rate_at(at), np.arange(count)
            if not resistance.decays:
                lives = np.minimum(lives, left / (rate * load.law.exposure_at(at, strength - permanent)))
                continue
            for peak, factor in enumerate(resistance.factor(at, np.arange(1, MOST_PEAKS + 1) / rate)):
                risk = load.law.exposure_at(at, factor * strength[alive] - permanent[alive])
                lives[alive] = np.minimum(lives[alive], np.where(left < risk, (peak + left / risk) / rate, np.inf))
                going = lives[alive] > (peak + 1) / rate
                if not going.any():
                    break
                alive, left = alive[going], (left - risk)[going]
            else:
                raise _too_many(load, MOST_PEAKS + 1)
        return lives

    def _risk(self, name: str, finish: Callable[..., Array], sign: Direction, t: Any, method: str) -> Result:
        if method not in METHODS:
            raise ModelError("method", method, choose_from(method, METHODS))
        if t is None:
            raise ModelError("t", None, "is missing; give the service life, or 1 for a single application of each load")

        def function(at: Point, time: Array) -> Array:
            if method == "exact":
                return finish(*self.tails_at(at, time))
            if method == "independent" and moves(at, self.inputs):
                return finish(*Member(self._resistance, self.loads, independent=True).tails_at(at, time))
            failure = pointwise(lambda at, t: self._approximate(at, t, method), at, self.inputs, time)
            return finish(1 - failure, failure)

        inputs = {use: (UNKNOWN if method.endswith("bond") else sign) * known for use, known in self.inputs.items()}
        axes = {"time": time_axis(t)}
        quantity = Quantity(name, function, inputs, axes, self.simplexes, {}, self.assumes, method=method, model=self)
        return Result(replace(quantity, bounder=BySlopes()))

    def _peaks(self, at: Point, load: Load, t: Array) -> tuple[Array, Array]:
        """Return the factor φ at each peak, and how many times each counts by each time, as (peaks, times)."""
        counts = np.minimum(load.rate_at(at) * t, 1e200)
        if not self._resistance.decays:
            return np.ones(1), counts[None]
        if counts.max() > MOST_PEAKS:
            raise _too_many(load, float(counts.max()))
        before = np.arange(max(math.ceil(counts.max()), 1))
        return self._resistance.factor(at, (before + 1) / load.rate_at(at)), np.clip(counts - before[:, None], 0, 1)

    def _exact(self, at: Point, t: Array) -> Array:
        if len(t) > 64:
            return np.hstack([self._exact(at, t[rows]) for rows in chunks(len(t), 64)])
        peaks = [(load, *self._peaks(at, load, t)) for load in self.loads]

        def tails(strength: Array, permanent: Array) -> Array:
            risk = sum(
                load.law.exposure_at(at, strength[..., None] * f - permanent[..., None]) @ n for load, f, n in peaks
            )
            return np.concatenate([np.exp(-risk), -np.expm1(-risk)], axis=-1)

        width = 2 * len(t) + sum(len(factors) for _, factors, _ in peaks)
        survival, failure = self._resistance.average(at, tails, width).reshape(2, -1)
        return np.where(survival < failure, [survival, 1 - survival], [1 - failure, failure])

    def _approximate(self, at: Point, t: Array, method: str) -> Array:
        chances = np.array([self._sequence(at, load, t, method) for load in self.loads]).T
        matrix = np.array([[self._correlation(at, a, b) for a in self.loads] for b in self.loads])
        return np.array([bonded(row, matrix, method) for row in chances])

    def _sequence(self, at: Point, load: Load, t: Array, method: str) -> Array:
        """Return the approximate failure probability under one load at each time."""
        factors, counts = self._peaks(at, load, t)
        resistance = self._resistance

        def exceeded(strength: Array, permanent: Array) -> Array:
            return load.law.tails_at(at, strength[..., None] * factors - permanent[..., None])[0]

        single = np.minimum(resistance.average(at, exceeded, len(factors)), 1 - 1e-16)
        if not resistance.decays:
            free = 1 - bond_weight(self._correlation(at, load, load), method)
            first, later = np.minimum(counts[0], 1), np.maximum(counts[0] - 1, 0)
            return -np.expm1(first * np.log1p(-single) + later * np.log1p(-single * free))
        shared = resistance.covariance(at, factors, factors[:, None])
        std = np.sqrt(np.diag(shared) + load.law.moments_at(at)[1])
        matrix = np.nan_to_num(shared / std / std[:, None], nan=1)
        found = np.zeros(len(t))
        for index, share in enumerate(counts.T):
            if met := np.count_nonzero(share):
                found[index] = bonded(-np.expm1(share * np.log1p(-single))[:met], matrix[:met, :met], method)
        return found

    def _correlation(self, at: Point, first: Load, second: Load) -> Array:
        """Two margins share the capacity, and a load that is part of both."""
        common = [] if first is second else [part for part in first._parts if part in second._parts]
        kept = self._resistance.covariance(at)
        stds = [np.sqrt(kept + load.law.moments_at(at)[1]) for load in (first, second)]
        shared = kept + sum(part.law.moments_at(at)[1] for part in common)
        return np.where(stds[0] * stds[1] > 0, np.minimum(shared / (stds[0] * stds[1]), 1), 1)

    def _service_life(self, at: Point, p: float) -> float:
        """Find the time at which the risk reaches `p`, from below, as each later peak adds to the work."""
        from scipy.optimize import brentq

        def excess(t: float) -> float:
            return float(self._exact(at, np.array([t]))[1, 0]) - p

        low, high = 0.0, 1 / max(float(load.rate_at(at)) for load in self.loads)
        while excess(high) < 0:
            low, high = high, 2 * high
        return brentq(excess, low, high, xtol=1e-300, rtol=1e-10, maxiter=2000, disp=False)

    def __repr__(self) -> str:
        return f"<StressStrength under {', '.join(load.name for load in self.loads)}>"


def _too_many(load: Load, count: float) -> LimitError:
    fix = f"is above the limit of {MOST_PEAKS:,} on a strength that decays; use the greatest load of a longer period"
    return LimitError(f"peaks of {load.name}", count, fix)

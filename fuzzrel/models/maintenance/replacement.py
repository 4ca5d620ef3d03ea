"""Policies that renew an item on schedule: by its age, by the calendar, or with minimal repairs in between."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.models.core.averages import (
    dates,
)
from fuzzrel.models.maintenance.hazards import cumulative_hazard_at, mean_hazard_at
from fuzzrel.models.maintenance.policy import Cycle, Policy
from fuzzrel.models.renewal import RenewalProcess
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.result import Result


class MtbfBounds(NamedTuple):
    """Quick figures for the MTBF under age replacement at T, with what each assumes of the life."""

    lower: Result
    """T R/F, for any life."""
    upper: Result
    """min(T, mean)/F, for any life."""
    lower_if_ifra: Result
    """−T/ln R, if the mean hazard never falls."""
    lower_if_mtfr: Result
    """1/hazard, if the MTBF never rises with T. The mean life is then a lower bound too."""
    trapezoid: Result
    """T (1 + R)/(2F), an approximation. It is too high while the density falls."""


class _Replacement(Policy):
    r"""As a lifetime, the time in work until the first failure: :math:`R(T)^n R(t - nT)` after n renewals."""

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        spent, age = self._position(at, t)
        survival, failure = self.life.tails_at(at, age)
        return np.exp(-spent) * survival, np.exp(-spent) * failure - np.expm1(-spent)

    def density_at(self, at: Point, t: Array) -> Array:
        spent, age = self._position(at, t)
        return np.exp(-spent) * self.life.density_at(at, age)

    def hazard_at(self, at: Point, t: Array) -> Array:
        return self.life.hazard_at(at, self._position(at, t)[1])

    def mean_until_at(self, at: Point, t: Array) -> Array:
        if self._never:
            return self.life.mean_until_at(at, t)
        spent, age = self._position(at, t)
        mean = self.moment_at(at, 1)
        return np.where(mean < np.inf, np.exp(-spent) * self.life.mean_until_at(at, age) - mean * np.expm1(-spent), t)

    def moment_at(self, at: Point, order: int) -> Array:
        interval = self._interval_at(at)
        if self._never:
            return self.life.moment_at(at, order)
        survival, failure = self.life.tails_at(at, interval)
        moments = [self.life.mean_until_at(at, interval) / failure]
        for power in range(2, order + 1):  # it fails within the first interval, or starts afresh: expand E[(T + X)^n]
            first = self.life._integral(at, partial(self._layer, power), interval)
            later = sum(math.comb(power, k) * interval ** (power - k) * moments[k - 1] for k in range(1, power))
            moments.append((first + survival * later) / failure)
        return moments[-1]

    def variance_at(self, at: Point) -> Array:
        mean = self.moment_at(at, 1)
        return np.where(np.isinf(mean), np.inf, np.maximum(self.moment_at(at, 2) - mean**2, 0))

    def jumps_at(self, at: Point, until: float) -> Array:
        """Each renewal is a corner of the curve, and starts the life's own jumps again."""
        own = self.life.jumps_at(at, until)
        return own if self._never else dates(self.called, until, self._interval_at(at), 0.0, *own)

    def _layer(self, power: int, at: Point, t: Array) -> Array:
        return power * t ** (power - 1) * self.life.tails_at(at, t)[0]

    def _position(self, at: Point, t: Array) -> tuple[Array, Array]:
        """Return the cumulative hazard of the whole intervals before `t`, and the age at `t`."""
        if self._never:
            return np.zeros(()), t
        interval = self._interval_at(at)
        count = np.floor(t / interval * (1 + 1e-14))  # a multiple of the interval may round to just below it
        each = cumulative_hazard_at(self.life, at, interval)
        spent = np.where((count > 0) & (each != 0), count * each, 0)
        return spent, np.where(count < np.inf, np.clip(t - count * interval, 0, interval), 0)


class AgeReplacement(_Replacement):
    r"""Replace the item when it fails, or when its age reaches the `interval` T. The options are those of `Policy`.

    A cycle holds :math:`I = \int_0^T R` of work, and ends in a failure with the probability F(T), so the MTBF is I/F.
    As a lifetime it is the time in work until the first failure.

    >>> import fuzzrel as fr
    >>> belt = AgeReplacement(fr.Weibull(2, 1000), 500, preventive_cost=1, corrective_cost=5)
    >>> print(f"{belt.cost_rate():.6f} {belt.mtbf():.1f} {belt.reliability(1200):.4f}")
    0.004086 2085.4 0.5827
    """

    action = "replace at the age of {}"

    def mtbf_bounds(self, *, interval: ArrayLike | None = None) -> MtbfBounds:
        """Return bounds on the MTBF that need no integral. `AgeingDiagnostics` tests what some of them assume."""
        life = self.life

        def lower(at: Point, span: Array) -> Array:
            survival, failure = life.tails_at(at, span)
            return np.where(survival > 0, span * survival / failure, 0)

        def upper(at: Point, span: Array) -> Array:
            return np.minimum(span, life.moment_at(at, 1)) / life.tails_at(at, span)[1]

        def trapezoid(at: Point, span: Array) -> Array:
            return span / life.tails_at(at, span)[1] - span / 2

        formulas = {
            "lower": (lower, life.inputs),
            "upper": (upper, life.ordered_inputs),
            "lower_if_ifra": (lambda at, span: 1 / mean_hazard_at(life, at, span), life.inputs),
            "lower_if_mtfr": (lambda at, span: 1 / life.hazard_at(at, span), dict.fromkeys(life.inputs, UNKNOWN)),
            "trapezoid": (trapezoid, life.inputs),
        }
        return MtbfBounds(*(self._by_interval(f"mtbf_{name}", *given, interval) for name, given in formulas.items()))

    def _cycle_at(self, at: Point, interval: Array) -> Cycle:
        survival, failure = self.life.tails_at(at, interval)
        worked = self.life.mean_until_at(at, interval)
        return Cycle(1.0, failure / worked, survival / worked)

    def _uptime_trend(self) -> Mapping[Input, Direction]:
        """A longer life turns failures into visits, which is a gain if they take no longer."""
        return through((RISING if _no_less(self._failure_time, self._visit_time) else UNKNOWN, self._mtbf_trend()))

    def _cost_trend(self) -> Mapping[Input, Direction]:
        quicker = _no_less(self._failure_time, self._visit_time) or self._idle_cost.support[1] == 0
        cheaper = quicker and _no_less(self._failure_cost, self._visit_cost)
        return through((FALLING if cheaper else UNKNOWN, self._mtbf_trend()))

    def _cost_rate_trend(self) -> Mapping[Input, Direction]:
        return self._cost_trend() if self._instant else dict.fromkeys(self.life.inputs, UNKNOWN)


class BlockReplacement(_Replacement):
    """Replace the item when it fails, and at every multiple of the `interval` T whatever its age.

    Failures average H(T) in each interval, where H is the renewal function. The options are those of `Policy`.

    >>> import fuzzrel as fr
    >>> lamps = BlockReplacement(fr.Weibull(2, 1000), 1000, preventive_cost=1, corrective_cost=5)
    >>> print(f"{lamps.cost_rate():.6f}")
    0.004768
    """

    action = "replace every {}, whatever the age"
    _longest = 20

    def _ripples(self) -> Array:
        """The cost dips just before each wave of failures."""
        return np.median(self._ages) * np.linspace(1, self._longest, 400)

    @cached_property
    def _process(self) -> RenewalProcess:
        return RenewalProcess(self.life)

    def _cycle_at(self, at: Point, interval: Array) -> Cycle:
        if isinstance(interval, Jet):
            return Cycle(1.0, self._process.renewals_at(at, interval) / interval, 1 / interval)
        ends = interval < np.inf
        counted = self._process.renewals_at(at, np.where(ends, interval, 0)) / interval if np.any(ends) else 0
        return Cycle(1.0, np.where(ends, counted, 1 / self.life.moment_at(at, 1)), 1 / interval)


class MinimalRepair(_Replacement):
    """Renew the item after every `interval` T of work, and mend each failure in between without changing its age.

    Failures average −ln R(T) in each interval. The options are those of `Policy`.

    >>> import fuzzrel as fr
    >>> pump = MinimalRepair(fr.Weibull(2, 1000), 2000, corrective_time=25)
    >>> print(f"{pump.mtbf():.0f} {pump.availability():.4f}")
    500 0.9524
    """

    action = "overhaul every {}"
    neglect = "never overhaul; repair each failure"

    def _cycle_at(self, at: Point, interval: Array) -> Cycle:
        rate = mean_hazard_at(self.life, at, interval)
        bounded = rate != np.inf
        return Cycle(np.where(bounded, 1.0, 0.0), np.where(bounded, rate, 1.0), np.where(bounded, 1 / interval, 0.0))

    def _mtbf_trend(self) -> Mapping[Input, Direction]:
        return self.life.inputs  # R at one time is all that matters


def _no_less(first: Input, second: Input) -> bool:
    return first.support[0] >= second.support[1] or first.source == second.source

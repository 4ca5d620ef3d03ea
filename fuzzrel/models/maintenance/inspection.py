"""Periodic inspection of an item whose failures stay hidden."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.ageing.hazards import bare
from fuzzrel.models.core.points import in_batches, pointwise
from fuzzrel.models.lifetimes import Exponential
from fuzzrel.models.maintenance.policy import Cycle, Policy
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result

MOST_INSPECTIONS = 20_000  # before a time at which the availability is asked for
_TERMS = 128  # of the sum over inspections, in one step


class Inspection(Policy):
    r"""Inspect after every `interval` T of service, and renew the item if it is found failed. A good one keeps its age.

    An inspection costs `preventive_cost` and takes `preventive_time`; the other options are those of `Policy`. A cycle
    holds :math:`N = \sum_{k \ge 0} R(kT)` inspections, and the item lies failed for N T less its mean life. As a
    lifetime it is the `life` itself, which inspection does not lengthen.

    >>> import fuzzrel as fr
    >>> valve = Inspection(fr.Exponential(2e-6), 8760)
    >>> print(f"{valve.unavailability():.6f} {valve.unavailability(8000):.6f}")
    0.008709 0.015873
    """

    action = "inspect every {}"
    neglect = "never inspect"

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return self.life.tails_at(at, t)

    def density_at(self, at: Point, t: Array) -> Array:
        return self.life.density_at(at, t)

    def moment_at(self, at: Point, order: int) -> Array:
        return self.life.moment_at(at, order)

    def availability(self, t: ArrayLike | str = "steady", *, interval: ArrayLike | None = None) -> Result:
        """Return the probability of working at `t`, a sawtooth; its "steady" value is the long-run share of time.

        At a finite time each inspection takes exactly `preventive_time`, renewal included.
        """
        return super().availability(t, interval=interval)

    def _share(self, name: str, t: ArrayLike | str, interval: ArrayLike | None, sign: Direction) -> Result:
        times = time_axis("steady" if t is None else t)
        steady = super()._share(name, "steady", interval, sign)
        if np.isinf(times).all():
            return steady
        if interval is not None:
            raise ModelError("interval", interval, "goes with the long run only; use .every(interval) for other times")
        if self._failure_time.support[1] > 0:
            fix = "would shift the schedule; for finite times leave it out, and count the work in preventive_time"
            raise ModelError(self._failure_time.name, self._failure_time.given, fix)
        mean = steady._space.quantity

        def sawtooth(at: Point, time: Array) -> Array:
            now = pointwise(self._states, at, mean.inputs, np.where(time < np.inf, time, 0), lead=(2,))
            return np.where(time < np.inf, now[int(sign is not RISING)], mean.function(at))

        inputs = dict.fromkeys(mean.inputs, UNKNOWN)
        if self._memoryless:  # it is as good as new after each inspection
            inputs |= {use: mean.inputs[use] for use in self.life.inputs}
        del inputs[self._failure_time]  # it must stay 0, so no scenario may move it
        known = {use: mean.inputs[use] for use in inputs}
        rugged = mean.rugged or not all(use.crisp for use in (self._interval, self._visit_time) if use is not None)
        axes = {"time": times}
        return Result(
            Quantity(name, sawtooth, inputs, axes, self.simplexes, known, self.assumes, rugged=rugged, model=self)
        )

    def _states(self, at: Point, times: Array) -> Array:
        """Return the chances of working and of not working, by the chance u of a renewal at each earlier inspection."""
        if self._never:
            return np.array(self.life.tails_at(at, times))
        interval = self._interval_at(at)
        period = interval + at(self._visit_time)
        counts = np.floor(times / period * (1 + 1e-14))  # a multiple of the period may round to just below it
        if not self._memoryless and counts.max() > MOST_INSPECTIONS:
            fix = f"comes after more than {MOST_INSPECTIONS:,} inspections; ask for the long run"
            raise LimitError("t", times.max(), fix)
        since = np.maximum(times - counts * period, 0)
        if self._memoryless:
            states = np.array(self.life.tails_at(at, since))
        else:
            ages = interval * np.arange(int(counts.max()) + 1)
            survival, failure = self.life.tails_at(at, ages)
            found = np.where(failure[1:] < 0.5, np.diff(failure), -np.diff(survival))
            found[:1] += failure[0]
            renewed = np.ones(len(ages))
            for index in range(1, len(ages)):
                renewed[index] = found[:index] @ renewed[index - 1 :: -1]
            states = np.empty((2, len(times)))
            for place, (count, extra) in enumerate(zip(counts.astype(int), since, strict=True)):
                lasts, fails = self.life.tails_at(at, ages[: count + 1] + extra)
                lately = np.where(fails < 0.5, fails - failure[: count + 1], survival[: count + 1] - lasts)
                lately[0] = fails[0]
                states[:, place] = np.array([lasts, lately]) @ renewed[count::-1]
        return np.where(since < interval * (1 - 1e-14), states, [[0], [1]])

    @property
    def _memoryless(self) -> bool:
        return isinstance(bare(self.life), Exponential)

    def _cycle_at(self, at: Point, interval: Array) -> Cycle:
        ends = interval < np.inf
        span, mean = np.where(ends, interval, 1.0), self.life.moment_at(at, 1)
        if self._memoryless:  # the mean of F over one interval, by its series where the closed form would cancel
            x, failure = span / mean, self.life.tails_at(at, span)[1]
            lost = np.where(x < 1e-3, x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5))), 1 - failure / x)
            cycle = Cycle(span * (1 - lost), failure, 1.0, span * lost)
        else:
            hidden = in_batches(self._hidden, at, self.life.inputs, span)
            cycle = Cycle(1.0, 1 / mean, (1 + hidden / mean) / span, hidden / mean)
        forgotten = Cycle(1.0 * (mean == np.inf), 0.0, 0.0, 1.0 * (mean < np.inf))
        return Cycle(*(np.where(ends, part, limit) for part, limit in zip(cycle, forgotten, strict=True)))

    @property
    def _rugged(self) -> bool:
        return not self._memoryless and self._sharp

    def _ripples(self) -> Array:
        """The cost dips wherever an inspection follows closely on the usual age of failure."""
        return np.outer(self._ages[len(self._ages) // 2 :: 2], 1 / np.arange(1, 41)).ravel() * (1 + 1e-3)

    def _hidden(self, at: Point, interval: Array) -> Array:
        """Return the mean time from a failure to the next inspection.

        The terms are added until the rest is nil or smooth on the scale of the interval; Euler and Maclaurin's formula
        gives that rest.
        """
        sharp = interval > np.sqrt(self.life.variance_at(at)) / 8
        total, count = np.ones(interval.shape), 1  # even an item that is dead at the start waits one interval
        for _ in range(512):
            total += self.life.tails_at(at, interval * np.arange(count, count + _TERMS)[:, None])[0].sum(axis=0)
            count += _TERMS
            left = self.life.tails_at(at, end := interval * count)[0]
            if not np.any(sharp & (left > 1e-17)):
                break
        else:
            at.inexact = True
        slope = np.where(sharp, 0, self.life.density_at(at, end))
        return np.maximum(interval * (total + left / 2 + interval * slope / 12) - self.life.mean_until_at(at, end), 0)

    def mtbf(self, *, interval: ArrayLike | None = None) -> Result:
        """Return the time in work for each failure, which is the mean life at any interval."""
        return self._by_interval("mtbf", lambda at, _: self.life.moment_at(at, 1), self._mtbf_trend(), interval)

    def _uptime_trend(self) -> Mapping[Input, Direction]:
        """A life that ends just after an inspection wastes more time than a shorter one, unless it has no memory."""
        return through((RISING if self._memoryless else UNKNOWN, self.life.inputs))

    def _cost_trend(self) -> Mapping[Input, Direction]:
        return {use: -direction for use, direction in self._uptime_trend().items()}

    def _cost_rate_trend(self) -> Mapping[Input, Direction]:
        """With a fixed length of cycle, the cost of an item without memory follows its failures."""
        fixed = self._memoryless and self._failure_time.support[1] == 0
        return self._cost_trend() if fixed else dict.fromkeys(self.life.inputs, UNKNOWN)

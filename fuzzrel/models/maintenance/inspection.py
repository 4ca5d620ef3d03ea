"""Periodic inspection of an item whose failures stay hidden."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.averages import (
    LONG_RUN,
    dates,
    phase_of,
)
from fuzzrel.models.core.histories import History, Process, checked_events, follow
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Calendar, Flows
from fuzzrel.models.core.points import in_batches, pointwise
from fuzzrel.models.core.questions import (
    Questions,
    part_questions,
)
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.enclosures import moves
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.models.maintenance.hazards import last_age_at
from fuzzrel.models.maintenance.policy import Cycle, Policy
from fuzzrel.numerics import Array, Estimate, chunks
from fuzzrel.propagation.directions import RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import accepted, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.quadrature import smooth_from

MOST_INSPECTIONS = 20_000  # before a time at which the availability is asked for
_TERMS = 128  # of the sum over inspections, in one step
_MOST_TERMS, _MOST_JET_TERMS = 2**17, 4096
_GREGORY = (1 / 2, -1 / 12, 1 / 24, -19 / 720, 3 / 160, -863 / 60480, 275 / 24192)  # a sum less its integral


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

    @property
    def restored(self) -> bool:
        return True

    @property
    def timing(self) -> Sequence[Input]:  # type: ignore[override]
        """A renewal that takes time shifts the schedule, so that two such items drift apart."""
        drifts = self._interval is None or self._failure_time.support[1] > 0
        return () if drifts else [self._interval, self._visit_time]  # type: ignore[list-item]

    @property
    def stops(self) -> bool:  # type: ignore[override]
        return self._visit_time.support[1] > 0

    @property
    def knowledge(self) -> Knowledge:
        mean = Knowledge.of(Policy._share(self, "availability", "steady", None, RISING)._space.quantity)
        inputs = dict.fromkeys(mean.inputs, UNKNOWN)
        if self._memoryless:  # it is as good as new after each inspection
            inputs |= {use: mean.inputs[use] for use in self.life.inputs}
        if self._failure_time.support[1] == 0:  # it must stay so, so no scenario may move it
            del inputs[self._failure_time]
        rugged = mean.rugged or not all(use.crisp for use in self.timing)
        return mean._replace(inputs=inputs, steady={use: mean.inputs[use] for use in inputs}, rugged=rugged)

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if (phases := phase_of(at, self)) is not None:
            up, down = self._far_states(at, phases)
            return up, down
        if (steady := np.isinf(t)).all():
            return super().states_at(at, t)
        self._refuse_shifting()
        if self._memoryless and not self._never:
            now = self._in_period(at, np.where(steady, 0, t), partial(self.life.tails_at, at))
        else:
            now = tuple(pointwise(self._states, at, self._read, np.where(steady, 0, t), lead=(2,)))
        if not steady.any():
            return now
        up, down = super().states_at(at, LONG_RUN)
        return np.where(steady, up, now[0]), np.where(steady, down, now[1])

    def flows_at(self, at: Point, time: Array) -> Flows:
        if np.isinf(time).all() and phase_of(at, self) is None:
            return self._stops_at(at, time)
        if not self._memoryless:
            fix = "ages, so its rate of failures is known in the long run only, and with no other part on a calendar"
            raise ModelError(self.called, None, fix)
        flow = self.states_at(at, time)[0] / self.life.moment_at(at, 1)
        if phase_of(at, self) is None and np.isinf(time).any():
            flow = np.where(np.isinf(time), self._stops_at(at, LONG_RUN)[1, 0], flow)
        return {(1, 0): flow}

    def jumps_at(self, at: Point, until: float) -> Array:
        own = self.life.jumps_at(at, until)
        if self._never:
            return own
        interval = self._interval_at(at)
        return dates(
            self.called, until, interval + at(self._visit_time), 0.0, interval, *(age % interval for age in own)
        )

    def calendar_at(self, at: Point) -> Calendar:
        interval = float(self._interval_at(at))
        return Calendar(interval + float(at(self._visit_time)), [0, interval])

    def process_at(self, at: Point, horizon: float) -> Process:
        chances = partial(self.probabilities_at, at)
        if self._never:
            return self.life.process_at(at, horizon)._replace(chances=chances)
        if not horizon and not self.timing:
            return Process(chances)
        self._refuse_shifting()
        interval, visit = float(self._interval_at(at)), float(at(self._visit_time))

        def stays(rng: np.random.Generator, runs: int) -> Iterator[tuple[Array, Array]]:
            left, early = self.life.sample_at(at, rng, (runs,)), 1e-12 * interval  # rounding must not delay a date
            while True:
                lasts, worked = left > interval, np.minimum(left, interval - early)
                left = np.where(lasts, left - interval, self.life.sample_at(at, rng, (runs,)))
                lengths = np.array([worked, interval - early - worked, np.full(runs, visit)])
                yield lengths, np.array([lasts, lasts & (visit == 0), np.ones(runs)], dtype=np.intp)
                early = 0

        def history(rng: np.random.Generator, runs: int) -> History:
            return follow(self.called, np.ones(runs, dtype=np.intp), stays(rng, runs), horizon)

        return Process(chances, history, checked_events(self.called, 3 * horizon / (interval + visit)))

    def questions(self, *, curves: bool = False) -> Questions:
        timed = part_questions(self, usual=["availability"])
        return super().questions() | {name: timed[name] for name in ("availability", "unavailability")}

    def _first_failure(self) -> Lifetime:
        super()._first_failure()
        return self.life

    def _visits_in_work(self, cycle: Cycle) -> Any:
        return np.maximum(cycle.visits - cycle.failures, 0)

    @property
    def _read(self) -> list[Input]:
        """The inputs of the availability at a finite time."""
        return [*self.inputs, self._visit_time]

    def _share(self, name: str, t: ArrayLike | str, interval: ArrayLike | None, sign: Direction) -> Result:
        if np.isinf(time_axis("steady" if t is None else t)).all():
            return super()._share(name, "steady", interval, sign)
        if interval is not None:
            raise ModelError("interval", interval, "goes with the long run only; use .every(interval) for other times")
        self._refuse_shifting()
        return self._state(name, int(sign is not RISING), t)

    def _refuse_shifting(self) -> None:
        if self._failure_time.support[1] > 0:
            fix = "would shift the schedule; for finite times leave it out, and count the work in preventive_time"
            raise ModelError(self._failure_time.name, self._failure_time.given, fix)

    def _in_period(self, at: Point, t: Array, states: Callable[[Array], Any]) -> tuple[Array, Array]:
        """Return the `states` by the time since the last inspection; while one goes on, the item is down."""
        interval = self._interval_at(at)
        period = interval + at(self._visit_time)
        since = np.maximum(t - np.floor(t / period * (1 + 1e-14)) * period, 0)  # a multiple may round to just below
        up, down = states(since)
        serving = since < interval * (1 - 1e-14)
        return np.where(serving, up, 0), np.where(serving, down, 1)

    def _far_states(self, at: Point, phases: Array) -> Any:
        """Return the long run at each phase, when the item is k intervals old with a chance in proportion to R(kT)."""
        if self._memoryless:
            return self._in_period(at, phases, partial(self.life.tails_at, at))

        def solve(at: Point, phases: Array) -> Any:
            interval = self._interval_at(at)
            if (count := last_age_at(self.life, at, 40) / interval + 2) > MOST_INSPECTIONS:
                fix = f"may last for more than {MOST_INSPECTIONS:,} inspections, in step with another part; give a time"
                raise LimitError(self.called, None, fix)
            ages = interval * np.arange(int(count))[:, None]
            survival, failure = (np.array(side) for side in self.life.tails_at(at, ages))
            survival[0], failure[0] = 1, 0

            def states(since: Array) -> tuple[Array, Array]:
                lasts, fails = self.life.tails_at(at, ages + since)
                lately = np.where(fails < 0.5, fails - failure, survival - lasts)
                return lasts.sum(axis=0) / survival.sum(), lately.sum(axis=0) / survival.sum()

            return np.concatenate(
                [self._in_period(at, phases[part], states) for part in chunks(len(phases), 2**21 // len(ages))], axis=1
            )

        return pointwise(solve, at, self._read, phases, lead=(2,))

    def _states(self, at: Point, times: Array) -> Array:
        """Return the chances of working and of not working, by the chance u of a renewal at each earlier inspection."""
        if self._never:
            return np.array(self.life.tails_at(at, times))
        interval = self._interval_at(at)
        period = interval + at(self._visit_time)
        counts = np.floor(times / period * (1 + 1e-14))  # a multiple of the period may round to just below it
        if counts.max() > MOST_INSPECTIONS:
            fix = f"comes after more than {MOST_INSPECTIONS:,} inspections; ask for the long run"
            raise LimitError("t", times.max(), fix)
        since = np.maximum(times - counts * period, 0)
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
            enclosing = moves(at, self.life.inputs) or isinstance(span, Jet)
            hidden = self._hidden_jet(at, span) if enclosing else in_batches(self._hidden, at, self.life.inputs, span)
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
        """Return the mean time from a failure to the next inspection: T Σ R(kT), less the integral of R.

        The terms are added for as long as R is rough anywhere further on, on the scale of a few intervals. Gregory's
        formula gives the rest.
        """

        def survival(k: Array) -> Array:
            return self.life.tails_at(at, interval * k[:, None])[0]

        edges = _TERMS * 2.0 ** np.arange(60)
        edges = edges[: np.count_nonzero((survival(edges) > 1e-13).any(axis=1)) + 1]
        rough_until, roughness = smooth_from(survival, edges, narrowest=16, level=1e-8)
        total, count = np.ones(interval.shape), 1  # even an item that is dead at the start waits one interval
        while True:
            terms = survival(np.arange(count, count + _TERMS + len(_GREGORY), dtype=float))
            total, count = total + terms[:_TERMS].sum(axis=0), count + _TERMS
            rest = [weight * np.diff(terms[_TERMS:], order, axis=0)[0] for order, weight in enumerate(_GREGORY)]
            error = np.abs(rest[-1]) + np.abs(rest[-2])
            if count > _MOST_TERMS or (np.all(error < 1e-10) and not count < rough_until <= _MOST_TERMS):
                break
        if count < rough_until:
            error = np.minimum(error + 2 * roughness, terms[_TERMS])
        hidden = np.maximum(interval * (total + sum(rest)) - self.life.mean_until_at(at, interval * count), 0)
        return accepted(at, Estimate.within(hidden, interval * error))

    def _hidden_jet(self, at: Point, interval: Any) -> Any:
        """Enclose `_hidden` by the first terms of its sum, less the integral up to there.

        A life that outlasts them adds at most one interval, which is rounding once R is below 1e-16.
        """
        blank, total, count = np.zeros(np.broadcast_shapes(at.shape, np.shape(interval))), 1.0, 1
        while True:
            steps = np.add.outer(np.arange(count, count + max(min(count, _TERMS), 15)), blank)
            terms = as_jet(self.life.tails_at(at, steps * interval)[0])
            total, count, left = total + terms.sum(axis=0), count + len(steps), terms.high[-1]
            if np.all(left < 1e-16) or count > _MOST_JET_TERMS:
                break
        hidden, longest = interval * total - self.life.mean_until_at(at, interval * count), as_jet(interval).high
        low, high = np.fmax(hidden.low, 0), np.fmin(hidden.high + longest * left, longest)
        return Jet(low, high, hidden.slopes).unsure(~(left < 1e-16))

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

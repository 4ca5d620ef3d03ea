"""What all maintenance policies share: costs, durations, and long-run measures from one cycle."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.core.questions import (
    Question,
    Questions,
    only_usual,
    part_questions,
)
from fuzzrel.models.lifetimes import Lifetime, as_named_law
from fuzzrel.models.parts.item import Item
from fuzzrel.numerics import Array, floats, is_number
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Input, Point, renamed
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result


class Cycle(NamedTuple):
    """The mean contents of one cycle, up to a common factor. `hidden` is the time spent failed and unnoticed."""

    uptime: Any
    failures: Any
    visits: Any
    hidden: Any = 0.0


class Policy(Item):
    """A rule for maintaining an item of a given `life` at an `interval`, which is infinite for "run to failure".

    A planned visit costs `preventive_cost` and stops the item for a mean `preventive_time`; a failure costs
    `corrective_cost` and takes a mean `corrective_time` to mend; each unit of time out of work costs `downtime_cost`.
    Neither the item nor the clock of the interval runs during that work. Leave the interval out to have
    `fuzzrel.analysis.best_interval` choose it.

    By the renewal-reward theorem each long-run measure is a ratio of means over one cycle. Each takes an `interval`,
    or a list of them, in place of the policy's own.

    In a system it is down for as long as it is alone. A replacement policy without any down time is a law of life.
    """

    action: ClassVar[str]
    """What is done at each interval, as advice with a place for the number."""
    neglect: ClassVar[str] = "run to failure"
    """The advice for an infinite interval."""
    _longest: ClassVar[float] = 1e3  # in median lives: where a search for the best interval ends at first

    def __init__(
        self,
        life: Any,
        interval: Any = None,
        *,
        preventive_cost: Any = 0,
        corrective_cost: Any = 0,
        preventive_time: Any = 0,
        corrective_time: Any = 0,
        downtime_cost: Any = 0,
    ) -> None:
        self.life = as_named_law("life", life)
        self.simplexes, self.assumes = dict.fromkeys(self.life.simplexes), self.life.assumes
        self._visit_cost = Input("preventive_cost", preventive_cost, NONNEGATIVE)
        self._failure_cost = Input("corrective_cost", corrective_cost, NONNEGATIVE)
        self._visit_time = Input("preventive_time", preventive_time, NONNEGATIVE)
        self._failure_time = Input("corrective_time", corrective_time, NONNEGATIVE)
        self._idle_cost = Input("downtime_cost", downtime_cost, NONNEGATIVE)
        self._costs = (self._visit_cost, self._failure_cost, self._idle_cost)
        self._times = (self._visit_time, self._failure_time)
        self._owner = ""
        self._schedule(interval)

    def every(self, interval: Any) -> Self:
        """Return the same policy, with the same parameters, at another interval."""
        twin = copy.copy(self)
        twin._schedule(interval)
        return twin

    def availability(self, t: ArrayLike | str = "steady", *, interval: ArrayLike | None = None) -> Result:
        """Return the long-run share of time in work."""
        return self._share("availability", t, interval, RISING)

    def unavailability(self, t: ArrayLike | str = "steady", *, interval: ArrayLike | None = None) -> Result:
        """Return the long-run share of time out of work, computed in its own right."""
        return self._share("unavailability", t, interval, FALLING)

    def cost_rate(self, *, interval: ArrayLike | None = None) -> Result:
        """Return the long-run cost per unit of calendar time."""

        def rate(at: Point, cycle: Cycle) -> Array:
            return _per(self._cost(at, cycle), cycle.uptime + self._downtime(at, cycle))

        own = dict.fromkeys(self._costs, RISING) | dict.fromkeys(self._times, EITHER)  # a ratio of linear functions
        return self._measure("cost_rate", rate, self._cost_rate_trend(), own, interval)

    def cost_per_uptime(self, *, interval: ArrayLike | None = None) -> Result:
        """Return the long-run cost per unit of time in work."""

        def rate(at: Point, cycle: Cycle) -> Array:
            return _per(self._cost(at, cycle), cycle.uptime)

        own = dict.fromkeys((*self._costs, *self._times), RISING)
        return self._measure("cost_per_uptime", rate, self._cost_trend(), own, interval)

    def mtbf(self, *, interval: ArrayLike | None = None) -> Result:
        """Return the long-run time in work for each failure in service."""
        return self._measure("mtbf", lambda at, cycle: cycle.uptime / cycle.failures, self._mtbf_trend(), {}, interval)

    def named_after(self, owner: str) -> Self:
        if self._owner:
            return self
        lives = [use for use in self.life.inputs if use.name.startswith("life.")]
        twin = copy.copy(renamed(self, [*self.inputs, *self._costs, *self._times], owner, again=lives))
        twin.life = renamed(self.life, lives, owner, again=lives)
        twin._owner, twin.origin = owner, self.origin or self
        return twin

    def questions(self, *, curves: bool = False) -> Questions:
        long_run = {
            "availability": Question(self.availability, timed=False, usual=not self._instant),
            "unavailability": Question(self.unavailability, timed=False, usual=False),
        }
        own = {
            "cost_rate": Question(
                self.cost_rate, timed=False, usual=any(use.support[1] for use in self._costs), unit="1/{time}"
            ),
            **long_run,
            "mtbf": Question(self.mtbf, timed=False, unit="{time}"),
            "cost_per_uptime": Question(self.cost_per_uptime, timed=False, usual=False, unit="1/{time}"),
            **only_usual(Lifetime.questions(self), ["reliability"] if curves else ()),
        }
        return own | part_questions(self) | own

    def as_event(self, name: str) -> Self:
        """Return it as the basic event of that name, whose life keeps the names that it has."""
        return Lifetime.named_after(self, name)

    @property
    def children(self) -> Sequence[Part]:
        return [self.life]

    @property
    def restored(self) -> bool:
        return not self._instant

    @property
    def knowledge(self) -> Knowledge:
        return (
            Knowledge.of(self._share("availability", "steady", None, RISING)._space.quantity)
            if self.restored
            else super().knowledge
        )

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if not self.restored:
            return self.tails_at(at, t)
        self._refuse_finite("availability", t)
        cycle = self._cycle_at(at, self._interval_at(at))
        return self._share_of(at, cycle, RISING), self._share_of(at, cycle, FALLING)

    def flows_at(self, at: Point, time: Array) -> Flows:
        return self._stops_at(at, time) if self.restored else super().flows_at(at, time)

    def jumps_at(self, at: Point, until: float) -> Array:
        return self.life.jumps_at(at, until)

    def process_at(self, at: Point, horizon: float) -> Process:
        if self.restored and horizon:
            self._refuse_finite("availability", np.array(horizon))
        return super().process_at(at, horizon)

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        if not self.restored:
            return Lifetime.experiment(self, t, asked)
        return super().experiment(t, asked) if asked else self._lives_and_states(t)

    def mean_availability(self, until: ArrayLike | str = "steady") -> Result:
        """Return the mean share of the time from 0 to `until` that is spent working."""
        if self.restored:
            return super().mean_availability(until)
        return self._share("mean_availability", until, None, RISING)

    def failure_frequency(self, t: ArrayLike | str = "steady") -> Result:
        """Return how often it stops working, per unit of time: its failures, and planned stops that take time."""
        if self.restored:
            return super().failure_frequency(t)
        known = self.knowledge.undirected()
        return self._answer(
            "failure_frequency", lambda at, time: self._stops_at(at, time)[1, 0], known, {"time": time_axis(t)}
        )

    def _first_failure(self) -> Lifetime:
        if self._visit_time.support[1] > 0 and not self._never:
            fix = "stops the item without a failure, so its first stop is no time to failure; ask for the reliability"
            raise ModelError(self._visit_time.name, self._visit_time.given, fix)
        twin = copy.copy(self)
        twin._failure_time = Input("corrective_time", 0)
        twin._times = (twin._visit_time, twin._failure_time)
        return twin

    def _stops_at(self, at: Point, time: Array) -> Flows:
        self._refuse_finite("failure frequency", time)
        cycle = self._cycle_at(at, self._interval_at(at))
        stops = cycle.failures + np.where(at(self._visit_time) > 0, self._visits_in_work(cycle), 0)
        return {(1, 0): stops / (cycle.uptime + self._downtime(at, cycle))}

    def _visits_in_work(self, cycle: Cycle) -> Any:
        """Return the visits of a cycle that find the item working."""
        return cycle.visits

    def _refuse_finite(self, what: str, t: Array) -> None:
        if not np.isinf(t).all():
            fix = (
                f"must be 'steady': the {what} under {self._owner or type(self).__name__} is known in the long run only"
            )
            raise ModelError("t", np.min(t), fix)

    def _share_of(self, at: Point, cycle: Cycle, sign: Direction) -> Array:
        down = self._downtime(at, cycle)
        part, idle = (cycle.uptime, 1.0) if sign is RISING else (down, 0.0)
        return np.where(cycle.uptime + down > 0, part / (cycle.uptime + down), idle)

    def _cycle_at(self, at: Point, interval: Array) -> Cycle:
        """Return a cycle, for intervals up to inf that broadcast against the point."""
        raise NotImplementedError

    @cached_property
    def _ages(self) -> Array:
        """The most plausible ages at which lives end: quantiles from 2 % to 98 %."""
        return self.life.quantile(np.linspace(0.02, 0.98, 13)).nominal()

    @property
    def _sharp(self) -> bool:
        """Whether lives end at such similar ages that measures may ripple with the interval."""
        return bool(self._ages[-1] < self._ages[0] + np.median(self._ages))

    @property
    def _rugged(self) -> bool:
        """Whether measures may have many local extremes in the inputs."""
        return False

    def _ripples(self) -> Array:
        """Return more intervals for a search to compare where the life is sharp."""
        return np.empty(0)

    def _mtbf_trend(self) -> Mapping[Input, Direction]:
        """Give the directions of the MTBF in the inputs of the life. A longer life fails less often."""
        return self.life.ordered_inputs

    def _uptime_trend(self) -> Mapping[Input, Direction]:
        """Likewise for the availability; those of the MTBF, where visits do not depend on the life."""
        return self._mtbf_trend()

    def _cost_trend(self) -> Mapping[Input, Direction]:
        """Likewise for the cost per unit of time in work."""
        return through((FALLING, self._mtbf_trend()))

    def _cost_rate_trend(self) -> Mapping[Input, Direction]:
        """Likewise for the cost per unit of calendar time, a ratio of linear functions of the failure rate."""
        return self._cost_trend() if self._instant else through((EITHER, self._mtbf_trend()))

    @property
    def _instant(self) -> bool:
        return all(use.support[1] == 0 for use in self._times)

    def _downtime(self, at: Point, cycle: Cycle) -> Array:
        return cycle.visits * at(self._visit_time) + cycle.failures * at(self._failure_time) + cycle.hidden

    def _cost(self, at: Point, cycle: Cycle) -> Array:
        work = cycle.visits * at(self._visit_cost) + cycle.failures * at(self._failure_cost)
        return work + self._downtime(at, cycle) * at(self._idle_cost)

    def _share(self, name: str, t: ArrayLike | str, interval: ArrayLike | None, sign: Direction) -> Result:
        self._refuse_finite(name, time_axis("steady" if t is None else t))
        share = partial(self._share_of, sign=sign)
        life = through((sign, self._uptime_trend()))
        return self._measure(name, share, life, dict.fromkeys(self._times, -sign), interval)

    def _schedule(self, interval: Any) -> None:
        self._never = is_number(interval) and interval == math.inf
        self._interval = None if interval is None or self._never else Input("interval", interval, POSITIVE)
        if self._interval is not None and self._owner:
            self._interval = self._interval.named_after(self._owner)
        self.origin = None
        self.inputs = self.life.ordered_inputs | ({} if self._interval is None else {self._interval: UNKNOWN})

    def _interval_at(self, at: Point) -> Array:
        self._check_scheduled()
        return np.asarray(np.inf) if self._interval is None else at(self._interval)

    def _check_scheduled(self) -> None:
        if self._interval is None and not self._never:
            fix = "is missing; give one, or have it chosen by best_interval or `fuzzrel optimize`"
            raise ModelError(f"{self._owner}.interval".lstrip("."), None, fix)

    def _measure(
        self,
        name: str,
        formula: Callable[[Point, Cycle], Array],
        life: Mapping[Input, Direction],
        own: Mapping[Input, Direction],
        interval: ArrayLike | None,
    ) -> Result:
        return self._by_interval(
            name, lambda at, span: formula(at, self._cycle_at(at, span)), {**life, **own}, interval
        )

    def _by_interval(
        self,
        name: str,
        function: Callable[[Point, Array], Array],
        inputs: Mapping[Input, Direction],
        interval: ArrayLike | None,
    ) -> Result:
        """Make the result of a function of the interval: the policy's own, or those given, as an axis."""
        axes = {}
        if interval is None:
            self._check_scheduled()
            inputs = {**inputs, **({} if self._interval is None else {self._interval: UNKNOWN})}
        else:
            axes["interval"] = spans = floats("interval", interval).copy()
            if spans.ndim > 1 or not spans.size or (spans <= 0).any():
                raise ModelError("interval", interval, "must be a time above 0, or a list of them")

        def evaluate(at: Point, interval: Array | None = None) -> Array:
            return function(at, self._interval_at(at) if interval is None else interval)

        assumes = self.assumes | (inputs.keys() & {*self._costs, *self._times})
        rugged = any(direction is UNKNOWN and not use.crisp for use, direction in inputs.items()) and self._rugged
        return Result(
            Quantity(name, evaluate, inputs, axes, self.simplexes, assumes=assumes, rugged=rugged, model=self)
        )

    def __repr__(self) -> str:
        interval = math.inf if self._never else self._interval and self._interval.given
        return f"{type(self).__name__}({self.life!r}, interval={interval!r})"


def _per(cost: Array, time: Array) -> Array:
    """Divide a cost by a time. What costs nothing does so even as the time tends to 0."""
    return np.where(cost == 0, 0.0, np.divide(cost, time))

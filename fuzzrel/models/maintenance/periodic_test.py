"""A standby part whose failures stay hidden until a test."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.averages import (
    cycle_average,
    dates,
    phase_of,
)
from fuzzrel.models.core.histories import History, Process, checked_events, follow
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Calendar, Flows
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.parts.item import Item, described
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, UNKNOWN
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, PROBABILITY, Input, Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import quantity_of
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.two_states import two_states

Matrix: TypeAlias = list[list[Any]]
_WORKING, _IN_REPAIR, _FAILED, _TESTED, _TESTED_FAILED = range(5)
_LONGEST_MEMORY = 30  # periods that are followed one by one
_FAR = np.array(2.0**40)  # periods, after which the start is forgotten


class PeriodicTest(Item):
    """A standby part whose failures stay hidden until a test, at the time `first` and every `interval` from then on.

    `first` is one interval unless it is given. At the moment of a test the value is the one just before it.
    Without a `repair_rate`, test and repair are perfect and take no time. With one, the part is a Markov chain
    (working, under repair, failed unseen), and the further options apply:

    - a test lasts `duration`, during which the part fails at `test_failure_rate` (by default its usual rate) and,
      unless `available_in_test`, is out of service; a part that is under repair is not tested;
    - the start of a test breaks the part with the probability `test_damage`;
    - a test finds a failure with the probability `coverage`, and repair begins when the test ends;
    - a repair leaves the part failed with the probability `bad_repair`.

    Each test has its own chance to find a failure. So `coverage` is not the proof-test coverage of IEC 61508, under
    which a share of the failures is never found by any test, and the mean unavailability is far higher.
    """

    law_of_life = False

    def __init__(
        self,
        failure_rate: Any,
        interval: Any,
        *,
        first: Any = None,
        repair_rate: Any = None,
        duration: Any = None,
        test_failure_rate: Any = None,
        test_damage: Any = None,
        coverage: Any = None,
        bad_repair: Any = None,
        available_in_test: bool = True,
    ) -> None:
        given = {
            "failure_rate": (failure_rate, NONNEGATIVE),
            "interval": (interval, POSITIVE),
            "first": (first, NONNEGATIVE),
            "repair_rate": (repair_rate, NONNEGATIVE),
            "duration": (duration, NONNEGATIVE),
            "test_failure_rate": (test_failure_rate, NONNEGATIVE),
            "test_damage": (test_damage, PROBABILITY),
            "coverage": (coverage, PROBABILITY),
            "bad_repair": (bad_repair, PROBABILITY),
        }
        needed = ("failure_rate", "interval")
        self.uses = {name: Input(name, *pair) for name, pair in given.items() if pair[0] is not None or name in needed}
        self.available_in_test = bool(available_in_test)
        if repair_rate is None and (extra := sorted(self.uses.keys() - {*needed, "first"})):
            raise ModelError(extra[0], given[extra[0]][0], "applies only where repair takes time; give a repair_rate")
        if duration is not None and self.uses["duration"].support[1] > self.uses["interval"].support[0]:
            raise ModelError("duration", duration, "is longer than the interval between tests; shorten it")
        self.inputs = {self.uses["failure_rate"]: FALLING}
        self.timing = [self.uses[name] for name in ("interval", "first", "duration") if name in self.uses]
        self.stops = "test_damage" in self.uses or (not self.available_in_test and "duration" in self.uses)

    @property
    def knowledge(self) -> Knowledge:
        inputs = dict.fromkeys(self.uses.values(), UNKNOWN)
        if "repair_rate" not in self.uses or self._repaired_quickly:
            inputs[self.uses["failure_rate"]] = FALLING
        assumes = frozenset(inputs if "repair_rate" in self.uses else ())
        return Knowledge(inputs, assumes=assumes, rugged=not all(use.crisp for use in self.timing))

    @property
    def restored(self) -> bool:
        return True

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return two_states(at(self.uses["failure_rate"]), 0.0, t)

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if not np.isinf(t).any():
            return self._after(at, *self._place(at, t))
        if phase_of(at, self) is not None:
            return self._after(at, *self._far_place(at))

        def side(index: int, at: Point, periods: Array, since: Array) -> Array:
            return self._after(at, periods, since)[index]

        return self._at_times(partial(side, 0), at, t), self._at_times(partial(side, 1), at, t)

    def flows_at(self, at: Point, time: Array) -> Flows:
        def flow(at: Point, periods: Array, since: Array) -> Array:
            values = self._values(at)
            testing = (periods >= 0) & (since <= values.get("duration", 0))
            rate = np.where(testing, values.get("test_failure_rate", values["failure_rate"]), values["failure_rate"])
            return rate * self._after(at, periods, since)[0]

        found = self._at_times(flow, at, time)
        if self.stops and np.isinf(time).any():
            values = self._values(at)
            share = np.where(values.get("duration", 0) > 0, 0.0 if self.available_in_test else 1.0, 0.0)
            stopped = np.maximum(share, values.get("test_damage", 0)) * self._after(at, _FAR, values["interval"])[0]
            found = found + np.isinf(time) * stopped / values["interval"]
        return {(1, 0): found}

    def jumps_at(self, at: Point, until: float) -> Array:
        values = self._values(at)
        return dates(
            self.called, until, values["interval"], values["first"], values["first"] + values.get("duration", 0)
        )

    def calendar_at(self, at: Point) -> Calendar:
        values = self._values(at)
        starts = (values["first"], values["first"] + values.get("duration", 0))
        return Calendar(float(values["interval"]), [float(start % values["interval"]) for start in starts])

    def period_at(self, at: Point) -> Array | None:
        return at(self.uses["interval"]) if len(self.timing) == 1 else None

    def process_at(self, at: Point, horizon: float) -> Process:
        values = {name: float(value) for name, value in self._values(at).items()}
        events = checked_events(self.called, horizon * (2 / values["interval"] + 2 * values["failure_rate"]))

        def history(rng: np.random.Generator, runs: int) -> History:
            return follow(self.called, np.zeros(runs, dtype=np.intp), _stays(values, rng, runs), horizon)

        shown = np.array([1, 0, 0, int(self.available_in_test), 0])
        chances = partial(self.probabilities_at, at)
        return Process(chances, history, events).shown_as(shown, chances)

    def _first_failure(self) -> Lifetime:
        if self.stops or "test_failure_rate" in self.uses:
            raise ModelError(
                self.called, None, 'can go down in a test; simulate the quantity "reliability_with_repair"'
            )
        return Exponential(Result(quantity_of(self.uses["failure_rate"])))

    @property
    def _plain(self) -> bool:
        """Whether tests are perfect and take no time."""
        return self.uses.keys() <= {"failure_rate", "repair_rate", "interval", "first"}

    @property
    def _repaired_quickly(self) -> bool:
        r"""Whether a higher failure rate surely lowers the availability at every time, although repair takes time.

        A part that is found failed cannot fail while it is mended, so from :math:`s_0 = \ln(\mu/\lambda)/(\mu -
        \lambda)` after the test it is the likelier to work, by a factor of at most μ / (μ − λ). With μT ≥ 1, the chance
        w of passing a test is at least 0.63 exp(−λT) and its slope at most 1.6 T. So the gain is less than the loss
        w s₀ if 2.6 λT exp(λT) ≤ ln(μ/λ).
        """
        rate, repair = self.uses["failure_rate"].support[1], self.uses["repair_rate"].support[0]
        exposure = rate * max(use.support[1] for use in self.timing)
        if not self._plain or repair * self.uses["interval"].support[0] < 1 or exposure > 5:
            return False
        return rate == 0 or 2.6 * exposure * math.exp(exposure) <= math.log(repair / rate)

    def _values(self, at: Point) -> dict[str, Any]:
        values = {name: at(use) for name, use in self.uses.items()}
        return {"first": values["interval"], **values}

    def _place(self, at: Point, t: Array) -> tuple[Array, Array]:
        """Return the whole periods between the first test and `t`, −1 before it, and the time since the last test."""
        values = self._values(at)
        interval, first = values["interval"], values["first"]
        periods = np.ceil((t - first) / interval * (1 - 1e-14)) - 1  # so that rounding cannot move t past a test
        return periods, np.where(periods < 0, t, np.minimum(t - first - periods * interval, interval))

    def _far_place(self, at: Point) -> tuple[Array, Array]:
        values, phase = self._values(at), phase_of(at, self)
        if isinstance(phase, Jet):  # it is a share of `period_at`
            return _FAR, phase
        return _FAR, (phase - values["first"]) % values["interval"]

    def _at_times(self, measure: Callable[[Point, Array, Array], Array], at: Point, t: Array) -> Array:
        """Apply a `measure` of the place in the schedule. The long run is its mean over a far period."""
        if not (steady := np.isinf(t)).any():
            return measure(at, *self._place(at, t))

        def far(at: Point) -> Array:
            return measure(at, *self._far_place(at))

        mean = far(at) if phase_of(at, self) is not None else cycle_average(far, {self: 2}, self.uses.values(), at)
        return np.where(steady, mean, 0 if steady.all() else measure(at, *self._place(at, np.where(steady, 0, t))))

    def _after(self, at: Point, periods: Array, since: Array) -> tuple[Array, Array]:
        """Return the probabilities of working and of not working, at a place in the schedule."""
        values = self._values(at)
        untested = two_states(values["failure_rate"], 0.0, since)
        if "repair_rate" not in values:
            return untested
        working, failed = two_states(values["failure_rate"], 0.0, values["first"])
        if self._plain and (memory := _memory(values)) < _LONGEST_MEMORY:
            up, down = _plainly_repaired(values, np.minimum(periods, memory), since, (working, failed))
            return np.where(periods < 0, untested[0], up), np.where(periods < 0, untested[1], down)
        step = _cycle(values, values["interval"], available=True)
        state = _stationary(step) if periods is _FAR else None
        state = state or _advance([[working, 0, failed]], step, np.maximum(periods, 0))
        working, in_repair, failed = _product(state, _cycle(values, since, available=self.available_in_test))[0]
        return np.where(periods < 0, untested[0], working), np.where(periods < 0, untested[1], in_repair + failed)

    def __repr__(self) -> str:
        return described(self)


def _stays(values: Mapping[str, float], rng: np.random.Generator, runs: int) -> Iterator[tuple[Array, Array]]:
    """Give the length of each stay and the next state. A step ends at a random event, or as a test starts or ends."""
    rate, duration = values["failure_rate"], values.get("duration", 0)
    rates = np.array([rate, values.get("repair_rate", 0), 0, values.get("test_failure_rate", rate), 0])
    found = _IN_REPAIR if "repair_rate" in values else _WORKING
    state, now, edges = np.zeros(runs, dtype=np.intp), np.zeros(runs), np.zeros(runs, dtype=np.intp)
    while True:
        date = (values["first"] + edges // 2 * values["interval"] + edges % 2 * duration) * (1 + 1e-12)
        wait, luck = rng.standard_exponential(runs) / rates[state], rng.random(runs)
        repaired = np.where(luck < values.get("bad_repair", 0), _FAILED, _WORKING)
        by_chance = np.choose(state, [_FAILED, repaired, _FAILED, _TESTED_FAILED, _TESTED_FAILED])
        tested = np.where(luck < values.get("test_damage", 0), _TESTED_FAILED, _TESTED)
        judged = np.where(luck < values.get("coverage", 1), found, _FAILED)
        starting = np.choose(state, [tested, _IN_REPAIR, _TESTED_FAILED, _TESTED, _TESTED_FAILED])
        ending = np.choose(state, [_WORKING, _IN_REPAIR, _FAILED, _WORKING, judged])
        early = now + wait < date
        length = np.where(early, wait, np.maximum(date - now, 0))
        state = np.where(early, by_chance, np.where(edges % 2, ending, starting))
        now, edges = now + length, edges + ~early
        yield length, state


def _memory(values: Mapping[str, Any]) -> float:
    """Return after how many periods the state at a perfect test no longer depends on the start."""
    rate, repair, interval = (as_jet(values[name]) for name in ("failure_rate", "repair_rate", "interval"))
    most, least = np.max(rate.high), np.min(repair.low)
    kept = max(math.exp(-least * np.min(interval.low)), most / (least - most), 1e-300) if least > most else 1
    return math.ceil(-45 / math.log(kept)) if kept < 1 else math.inf


def _plainly_repaired(
    values: Mapping[str, Any], periods: Array, since: Array, first: tuple[Any, Any]
) -> tuple[Any, Any]:
    """Follow the chances of working and of not working from the `first` test, which finds every failure at once."""

    def onward(state: tuple[Any, Any], moves: Matrix) -> tuple[Any, Any]:
        (lasts, _, fails), (back, in_repair, fails_again) = moves[:2]
        return state[0] * lasts + state[1] * back, state[0] * fails + state[1] * (in_repair + fails_again)

    state, period = first, _standby(values, values["interval"])
    for count in range(int(np.max(periods, initial=0))):
        up, down = onward(state, period)
        state = np.where(periods > count, up, state[0]), np.where(periods > count, down, state[1])
    return onward(state, _standby(values, since))


def _cycle(values: Mapping[str, Any], span: Any, *, available: bool) -> Matrix:
    """Return the transitions between working, under repair and failed, over a `span` from the start of a test."""
    duration, damage = values.get("duration", 0), values.get("test_damage", 0)
    coverage, testing = values.get("coverage", 1), np.minimum(span, duration)
    exposure = values.get("test_failure_rate", values["failure_rate"]) * testing
    sound, broken = (1 - damage) * np.exp(-exposure), damage - (1 - damage) * np.expm1(-exposure)
    resting = 0 if available else sound * (span <= duration)
    test = [
        [sound - resting, broken * coverage + resting, broken * (1 - coverage)],
        _standby(values, testing)[1],
        [0, coverage, 1 - coverage],
    ]
    return _product(test, _standby(values, span - testing))


def _standby(values: Mapping[str, Any], span: Any) -> Matrix:
    """Return the transitions over a `span` without a test."""
    failure, repair = values["failure_rate"] * span, values["repair_rate"] * span
    bad = values.get("bad_repair", 0)
    if isinstance(repair, Jet) and np.all(as_jet(ratio := values["failure_rate"] / values["repair_rate"]).high < 0.5):
        # the same, in a form whose ranges stay narrow
        back = (np.expm1(-failure) - np.expm1(-repair)) / (1 - ratio)
        again = (ratio * np.expm1(-repair) - np.expm1(-failure)) / (1 - ratio)
    else:
        gap = np.maximum(np.abs(failure - repair), 1e-300)
        back = repair * np.exp(-np.minimum(failure, repair)) * -np.expm1(-gap) / gap
        again = np.maximum(-np.expm1(-repair) - back, 0)
    return [
        [np.exp(-failure), 0, -np.expm1(-failure)],
        [(1 - bad) * back, np.exp(-repair), again + bad * back],
        [0, 0, 1],
    ]


def _product(left: Matrix, right: Matrix) -> Matrix:
    columns = list(zip(*right, strict=True))
    return [[sum(a * b for a, b in zip(row, column, strict=True)) for column in columns] for row in left]


def _stationary(step: Matrix) -> Matrix | None:
    """Return the row that a step leaves as it is, by the Markov chain tree theorem, if there is only one."""
    trees = [
        step[j][i] * step[k][i] + step[j][k] * step[k][i] + step[k][j] * step[j][i]
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    ]
    total = sum(trees)
    return [[tree / total for tree in trees]] if np.all(as_jet(total).low > 0) else None


def _advance(state: Matrix, step: Matrix, count: Array) -> Matrix:
    """Multiply a row by a matrix `count` times, by repeated squaring."""
    count = np.minimum(np.asarray(count), 2.0**62)
    while np.any(count > 0):
        count, odd = np.divmod(count, 2)
        state = [[np.where(odd > 0, new, old) for new, old in zip(_product(state, step)[0], state[0], strict=True)]]
        step = [[entry / sum(row) for entry in row] for row in _product(step, step)]
    return state

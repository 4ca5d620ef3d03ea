"""An item that is made as good as new after each failure, at once or after a repair."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, also_named
from fuzzrel.models.core.averages import (
    phase_of,
)
from fuzzrel.models.core.experiment import Experiment, Observed, typical_point
from fuzzrel.models.core.histories import History, Process, checked_events, follow, horizon_of
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Calendar, Flows, Markov, Part
from fuzzrel.models.core.questions import (
    Questions,
    finite_times,
    part_questions,
    steady_unless_timed,
)
from fuzzrel.models.lifetimes import (
    Exponential,
    Fixed,
    Lifetime,
    Weibull,
    as_duration,
    as_lifetime,
)
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.models.parts.item import Item
from fuzzrel.models.renewal.calendars import Lattice, at_phases
from fuzzrel.models.renewal.equation import TOLERANCE, Equation, checked_tolerance
from fuzzrel.models.renewal.masses import not_negative
from fuzzrel.models.renewal.network import Network
from fuzzrel.models.renewal.races import Race
from fuzzrel.models.renewal.series import early_renewals
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.slopes import BySlopes
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.markov.two_states import shares, two_states
from fuzzrel.solvers.renewal.solution import Form


class RenewalProcess(Item):
    r"""An item that works for a `life`, is down for a `repair` if one is given, and then starts again as new.

    With G the law of a whole cycle, the renewal function solves :math:`H = G + H * dG`, and the availability
    :math:`A = R + A * dG`. Both are solved to the relative `tolerance` for any laws; a warning says where that could
    not be met. A number for the `repair` is the mean of an exponential one. As a lifetime it is the `life`.

    >>> import fuzzrel as fr
    >>> print(f"{RenewalProcess(fr.Weibull(shape=2, scale=1)).renewals(3):.7f}")
    3.0217450
    >>> pump = RenewalProcess(fr.Weibull(2, fr.Triangular(800, 1000, 1300)), repair=fr.Exponential(mean=24))
    >>> print("{:.4f} to {:.4f}".format(*pump.availability("steady").cut(0)))
    0.9673 to 0.9796
    """

    law_of_life = False

    def __init__(self, life: Any, repair: Any = None, *, name: str = "", tolerance: float = TOLERANCE) -> None:
        prefix = f"{name}." if name else ""
        self.name, self.life = str(name), as_lifetime("life", life).named_after(f"{prefix}life")
        self.repair = None if repair is None else as_duration(f"{prefix}repair", repair)
        self._laws = [self.life] if self.repair is None else [self.life, self.repair]
        self._tolerance = checked_tolerance(tolerance)
        self._markovian = self.repair is not None and all(isinstance(bare(law), Exponential) for law in self._laws)
        self.inputs, self.simplexes, self.assumes = self.life.inputs, self.life.simplexes, self.life.assumes
        if self.repair is not None and self.life.discrete and self.repair.discrete:
            self.timing, self.stops = list(self._unknown), True

    def renewals(self, t: ArrayLike) -> Result:
        """Return the renewal function H(t), the mean number of cycles completed by `t`. Longer cycles lower it."""
        return self._renewal("renewals", self.renewals_at, self._directions(FALLING, FALLING), time_axis(t))

    def failures(self, t: ArrayLike) -> Result:
        """Return the mean number of failures by `t`, which counts one whose repair is not yet over."""
        return self._renewal("failures", self.failures_at, self._directions(FALLING, FALLING), time_axis(t))

    def renewal_density(self, t: ArrayLike | str) -> Result:
        """Return h(t), the slope of the renewal function between its jumps. It tends to 1 over the mean cycle."""
        steady = self._directions(FALLING, FALLING)
        return self._renewal("renewal_density", self.renewal_density_at, self._unknown, time_axis(t), steady)

    @also_named(t="until")
    def mean_availability(self, t: ArrayLike | str) -> Result:  # type: ignore[override]
        """Return the mean share of the time from 0 to `t`, also called `until`, that is spent working.

        On every path, longer lives or shorter repairs leave at least as much working time, so the bounds are exact.
        """

        def share(at: Point, t: Array) -> Array:
            within = (t > 0) & np.isfinite(t)
            worked = self._solve(self._states, at, np.where(within, t, 0), "integral")[..., 0]
            return np.where(within, np.clip(worked / t, 0, 1), self.states_at(at, np.where(within, 0, t))[0])

        return self._renewal("mean_availability", share, self._directions(RISING, FALLING), time_axis(t))

    @property
    def knowledge(self) -> Knowledge:
        """Directions are theorems in the long run, and at all times for exponential laws."""
        steady = self._directions(RISING, FALLING)
        return self._known(steady) if self._markovian else self._known(self._unknown, steady)

    @property
    def children(self) -> Sequence[Part]:
        return [self.life]

    @property
    def restored(self) -> bool:
        return True

    def questions(self, *, curves: bool = False) -> Questions:
        repaired = self.repair is not None
        counts = {
            "renewals": finite_times(self.renewals, usual=curves and not repaired),
            "failures": finite_times(self.failures, usual=curves and repaired),
            "renewal_density": steady_unless_timed(self.renewal_density, usual=not repaired, unit="1/{time}"),
        }
        return part_questions(self, usual=["availability", "mean_availability"]) | counts if repaired else counts

    def named_after(self, owner: str) -> Self:
        return self

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return self.life.tails_at(at, t)

    def density_at(self, at: Point, t: Array) -> Array:
        return self.life.density_at(at, t)

    def moment_at(self, at: Point, order: int) -> Array:
        return self.life.moment_at(at, order)

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.life.sample_at(at, rng, shape)

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if self._markovian:
            failure, repair = self._rates(at)
            return two_states(failure, repair, t)
        if (phases := phase_of(at, self)) is not None:
            both = at_phases(self.called, self._network, at, phases)
        elif np.isinf(as_jet(t).low).all():
            up, down = shares(*self._means(at))
            return up + np.zeros(np.shape(t)), down + np.zeros(np.shape(t))
        else:
            both = self._solve(self._states, at, t)
        return np.minimum(both[..., 0], 1), np.minimum(both[..., 1], 1)

    def flows_at(self, at: Point, time: Array) -> Flows:
        if self._markovian:
            return {(1, 0): self.states_at(at, time)[0] * self._rates(at)[0]}
        if np.isinf(time).all():
            return {(1, 0): self.renewal_density_at(at, time)}
        counts = self._failures if self._counts.encloses(at, time) else self._counts
        return {(1, 0): self._solve(counts, at, time, "slope")[..., -1]}

    def jumps_at(self, at: Point, until: float) -> Array:
        return np.empty(0) if self._markovian else self._network.jumps_at(at, until)

    def calendar_at(self, at: Point) -> Calendar:
        return Lattice(self.called, self._network, at).calendar

    def markov(self) -> Markov | None:
        if not self._markovian:
            return None
        return Markov(
            Chain(2, [1, 0], [0, 1]), lambda at: stack(self._rates(at)), lambda at: np.eye(2)[1], np.arange(2)
        )

    def process_at(self, at: Point, horizon: float) -> Process:
        laws, title = (self.life, self.repair or Fixed(0)), self.called
        with np.errstate(all="ignore"):
            events = checked_events(title, 2 * horizon / sum(self._means(at)))

        def stays(rng: np.random.Generator, runs: int) -> Iterator[tuple[Array, Array]]:
            cycles = 1 + int(events / 32)
            states = np.broadcast_to(np.tile([0, 1], cycles)[:, None], (2 * cycles, runs))
            while True:
                turns = [law.sample_at(at, rng, (cycles, runs)) for law in laws]
                yield np.stack(turns, axis=1).reshape(-1, runs), states

        def history(rng: np.random.Generator, runs: int) -> History:
            return follow(title, np.ones(runs, dtype=np.intp), stays(rng, runs), horizon)

        return Process(partial(self.probabilities_at, at), history, events)

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        """Count the renewals and the failures, and observe whether the item works."""
        names = ("renewals", "failures") if self.repair is None else ("renewals", "failures", "availability")
        if not set(asked) <= set(names) and "renewals" not in asked:
            return super().experiment(t, asked)
        axis = time_axis("steady" if t is None else t)
        if not (finite := np.isfinite(axis)).any():
            raise ModelError("t", t, "needs a finite time, as a run cannot reach the steady state")
        axis = axis[finite] if axis.ndim else axis
        observed = {name: Observed(getattr(self, name)(axis)) for name in names[::-1]}
        times = np.atleast_1d(axis)
        paths = self.process_at(typical_point(self.renewals(axis)), horizon_of(times))

        def draw(rng: np.random.Generator, runs: int) -> dict[str, Array]:
            assert paths.history is not None
            history = paths.history(rng, runs)
            tally = np.broadcast_to(np.arange(history.states.shape[1]), history.states.shape)
            events = history._replace(states=tally).at(times).reshape(runs, *axis.shape)
            found = {
                "renewals": 1.0 * (events // 2),
                "failures": 1.0 * ((events + 1) // 2),
                "availability": events % 2 == 0,
            }
            return {name: found[name] for name in names}

        return Experiment(draw, observed, 3 * len(times) + int(4 * paths.events))

    def renewals_at(self, at: Point, t: Array) -> Array:
        """Return the renewal function at times that broadcast against the point."""
        if self._counts.encloses(at, t):
            return self._enclosed_count(at, t, 0)
        if self.repair is not None or not isinstance(self.life, Weibull):
            return self._solve(self._counts, at, t)[..., 0]
        late = np.isnan(early := early_renewals(self.life, at, t))
        return (
            np.where(late, self._solve(self._counts, at, np.where(late, t, 0))[..., 0], early) if late.any() else early
        )

    def failures_at(self, at: Point, t: Array) -> Array:
        """Return the mean number of failures."""
        if self.repair is None:
            return self.renewals_at(at, t)
        return (
            self._enclosed_count(at, t, 1) if self._counts.encloses(at, t) else self._solve(self._counts, at, t)[..., 1]
        )

    def _enclosed_count(self, at: Point, t: Array, column: int) -> Any:
        """Keep a count between t/m − 1 (Wald) and t/m + σ²/m² (Lorden, 1970), which hold over any number of cycles.

        The failures, in `column` 1, are at most one more than the renewals.
        """
        found = as_jet(self._solve(self._counts, at, t)[..., column])
        cycle = sum(self._means(at))
        least = as_jet(t / cycle - 1)
        most = as_jet(t / cycle + sum(law.variance_at(at) for law in self._laws) / cycle**2 + column)
        return Jet(np.fmax(found.low, least.low), np.fmin(found.high, most.high), found.slopes)

    def renewal_density_at(self, at: Point, t: Array) -> Array:
        """Return the renewal density."""
        if np.isinf(t).all():
            return 1 / sum(self._means(at)) + np.zeros(np.shape(t))
        return self._solve(self._renewals if self._counts.encloses(at, t) else self._counts, at, t, "slope")[..., 0]

    @cached_property
    def _network(self) -> Network:
        size = len(self._laws)
        races = [Race(index, (law,), ((index + 1) % size,)) for index, law in enumerate(self._laws)]
        return Network(["working", "in repair"][:size], races, self._unknown, np.eye(size)[0], self._tolerance)

    @cached_property
    def _counts(self) -> Equation:
        ends = np.eye(len(self._laws))[:, [0, -1]]  # a renewal enters the first state, and a failure the last
        races, start = self._network.races, self._network.start
        return Equation(races, self._unknown, start, 0 * ends, self._asymptote, ends, self._tolerance)

    @cached_property
    def _failures(self) -> Equation:
        """The count of failures alone, for its slope on jets."""
        ends = np.eye(len(self._laws))[:, -1:]
        return replace(self._counts, staying=0 * ends, entering=ends, limit=self._pace, _solutions={})

    @cached_property
    def _renewals(self) -> Equation:
        """Likewise that of renewals. A cycle lasts as long with the repair first, and the density is then flatter."""
        return replace(self._failures, start=self._network.start[::-1], _solutions={})

    def _pace(self, at: Point) -> tuple[Array, Array]:
        return np.array([np.nan]), stack([1 / sum(self._means(at))])

    @cached_property
    def _states(self) -> Equation:
        races, start = self._network.races, self._network.start
        return Equation(races, self._unknown, start, np.eye(len(start), 2), self._shares, None, self._tolerance)

    def _rates(self, at: Point) -> list[Array]:
        return [bare(law).rate_at(at) for law in self._laws]  # type: ignore[attr-defined]

    def _first_failure(self) -> Lifetime:
        return self.life

    def _frequency_knowledge(self) -> Knowledge:
        return self._known(self._unknown, self._directions(FALLING, FALLING))

    @staticmethod
    def _solve(equation: Equation, at: Point, t: Array, form: Form = "value") -> Array:
        return not_negative(equation(at, t if isinstance(t, Jet) else np.asarray(t, dtype=float), form))

    def _means(self, at: Point) -> tuple[Array, Array]:
        up, down = self.life.moment_at(at, 1), 0.0 if self.repair is None else self.repair.moment_at(at, 1)
        if not isinstance(up + down, Jet) and np.any(up + down == 0):
            raise ModelError("life", self.life, "ends at once, so renewals never cease; give it a length")
        return up, down + np.zeros(())

    def _shares(self, at: Point) -> tuple[Array, Array]:
        return stack(shares(*self._means(at))), np.zeros(2)

    def _asymptote(self, at: Point) -> tuple[Array, Array]:
        """Return the line t/m + (σ²/m² − 1)/2 that the renewals approach, and that of the failures.

        Where a cycle may never end, the counts are geometric instead.
        """
        up, down = self._means(at)
        if np.isinf(up + down):
            fails, repaired = (float(law.tails_at(at, np.array(np.inf))[1]) for law in (self._laws[0], self._laws[-1]))
            again = np.float64(fails if self.repair is None else fails * repaired)
            return np.array([again, fails]) / (1 - again), np.zeros(2)
        height = (sum(law.variance_at(at) for law in self._laws) / (up + down) ** 2 - 1) / 2
        return stack([height, height + down / (up + down)]), stack([1 / (up + down)] * 2)

    @property
    def _unknown(self) -> dict[Input, Direction]:
        """Point values ripple, so that a longer life may lower the availability at one time."""
        return self._directions(UNKNOWN, UNKNOWN)

    def _directions(self, life: Direction, repair: Direction) -> dict[Input, Direction]:
        return through(*zip((life, repair), (law.ordered_inputs for law in self._laws), strict=False))

    def _known(self, inputs: Mapping[Input, Direction], steady: Mapping[Input, Direction] | None = None) -> Knowledge:
        simplexes = [simplex for law in self._laws for simplex in law.simplexes]
        return Knowledge(inputs, steady or {}, simplexes, frozenset(use for law in self._laws for use in law.assumes))

    def _answer(
        self, name: str, function: Callable[..., Any], known: Knowledge, axes: Mapping[str, Array], **more: Any
    ) -> Result:
        return super()._answer(name, function, known, axes, **{"bounder": BySlopes(), **more})

    def _renewal(
        self,
        name: str,
        function: Callable[[Point, Array], Array],
        inputs: Mapping[Input, Direction],
        times: Array,
        steady: Mapping[Input, Direction] | None = None,
    ) -> Result:
        return self._answer(name, lambda at, time: function(at, time), self._known(inputs, steady), {"time": times})

    def __repr__(self) -> str:
        return f"RenewalProcess({', '.join(map(repr, self._laws))})"

"""A process that moves between named states after holding times of any law."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.averages import (
    LONG_RUN,
    phase_of,
)
from fuzzrel.models.core.experiment import Experiment, Observed, typical_point
from fuzzrel.models.core.histories import Process, horizon_of
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Calendar, Flows, Part
from fuzzrel.models.core.questions import (
    Question,
    Questions,
    part_questions,
    steady_unless_timed,
)
from fuzzrel.models.core.states import first_distribution, marked, place_of
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.paths import OF_PATHS
from fuzzrel.models.parts.working import Working
from fuzzrel.models.renewal.calendars import Lattice, at_phases, keeps_calendar
from fuzzrel.models.renewal.equation import TOLERANCE, Equation, checked_tolerance
from fuzzrel.models.renewal.network import Network, chance_of
from fuzzrel.models.renewal.races import Race
from fuzzrel.models.semi_markov.definition import Definition
from fuzzrel.models.semi_markov.exits import Exit
from fuzzrel.models.semi_markov.working import WorkingStates
from fuzzrel.numerics import Array, pick
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction, agree, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import as_jet
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.propagation.slopes import BySlopes


class SemiMarkov(Part):
    """A process on named states. Each state is left in one of three ways, with moves keyed by (from, to).

    - `jumps` gives the probability of each next state, where one in a row may be "rest". The time before the jump has
      a law in `holding`, keyed by the state or by the jump. A mean alone, in `means`, is enough for steady values and
      mean times.
    - `clocks` gives laws that start together on entry. The first to ring decides; a tie goes to the first listed.
    - `kernel` gives functions Q(t), the probability of making that move within t.

    A state with no way out is absorbing, and a move to the same state restarts its clocks. The process has just
    entered `initial` at time 0: by default the first state named, or a mapping from states to probabilities.
    With the states that are `up`, it is a part for any block diagram or fault tree.

    >>> import fuzzrel as fr
    >>> from fuzzrel.models.lifetimes import Fixed
    >>> pump = SemiMarkov(
    ...     clocks={"up -> repair": fr.Weibull(2, 1000), "up -> service": Fixed(500)},
    ...     jumps={"repair -> up": 1, "service -> up": 1},
    ...     holding={"repair": fr.Exponential(mean=48), "service": Fixed(4)},
    ... )
    >>> print(f"{pump.availability(up='up'):.5f} {pump.first_passage('repair').mean():.1f}")
    0.97109 2099.4
    """

    stops = True
    _up: tuple[Any, ...] = ()  # the working states, for a kind of process that knows them

    def __init__(
        self,
        *,
        jumps: Mapping[Any, Any] | None = None,
        holding: Mapping[Any, Any] | None = None,
        means: Mapping[Any, Any] | None = None,
        clocks: Mapping[Any, Any] | None = None,
        kernel: Mapping[Any, Any] | None = None,
        initial: Any = None,
        up: Any = None,
        name: str = "",
        tolerance: float = TOLERANCE,
    ) -> None:
        given = Definition(name)
        given.add_clocks(clocks)
        given.add_jumps(jumps, holding, means)
        given.add_kernel(kernel)
        if not given.races:
            raise ModelError(name or "SemiMarkov", None, "has no moves; give jumps, clocks or a kernel")
        self._build(name, list(given.index), given.races, given.chances, given.simplexes, initial, tolerance)
        if up is not None:
            self._up = tuple(itertools.compress(self.states, self._marked("up", up)))

    def _build(
        self,
        name: str,
        states: Sequence[Any],
        races: Sequence[Race],
        chances: Sequence[Input],
        simplexes: Sequence[Simplex] = (),
        initial: Any = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.name, self.states = str(name), tuple(states)
        self._chances = chances
        laws = [law for race in races for law in race.laws]
        self.inputs = dict.fromkeys([*chances, *(use for law in laws for use in law.inputs)], UNKNOWN)
        self.simplexes = dict.fromkeys([*simplexes, *(simplex for law in laws for simplex in law.simplexes)])
        self.assumes = frozenset([*chances, *(use for law in laws for use in law.assumes)])
        self._network = Network(self.states, races, self.inputs, self._start(initial), checked_tolerance(tolerance))

    def state_probabilities(self, t: ArrayLike | str = "steady") -> Result:
        """Return the probability of each of `states`. The steady value is the share of all time."""

        def probability(at: Point, time: Array, state: Array) -> Array:
            return pick(self.probabilities_at(at, time), state)

        axes = {"time": time_axis(t), "state": np.arange(len(self.states))}
        return self._ask("state_probability", probability, self.inputs, axes, self._steady_directions())

    def availability(self, t: ArrayLike | str = "steady", *, up: Any = None) -> Result:
        """Return the probability of being in one of the states `up`."""
        return self._probability("availability", t, self._marked("up", up))

    def unavailability(self, t: ArrayLike | str = "steady", *, up: Any = None) -> Result:
        """Return the probability of being in none of the states `up`, computed in its own right."""
        return self._probability("unavailability", t, ~self._marked("up", up))

    def mean_availability(self, until: ArrayLike | str = "steady", *, up: Any = None) -> Result:
        """Return the mean share of the time from 0 to `until` that is spent in the states `up`."""
        return self.working_in(self._marked("up", up)).mean_availability(until)

    def failure_frequency(self, t: ArrayLike | str = "steady", *, up: Any = None) -> Result:
        """Return how often the states `up` are left in the long run, per unit of time."""
        working = self.working_in(self._marked("up", up))
        self._refuse_finite(time_axis(t))

        def frequency(at: Point) -> Array:
            return working.flows_at(at, LONG_RUN)[1, 0]

        return self._ask("failure_frequency", frequency, self._directions(lambda race: FALLING) | self._linear_jumps)

    def first_failure(self, *, up: Any = None) -> Lifetime:
        """Return the law of the time until the process is first outside the states `up`."""
        return self._passage_from(self._marked("up", up))

    def visit_shares(self) -> Result:
        """Return the share of all jumps that lead to each of `states`: the stationary law of the jump chain."""

        def share(at: Point, state: Array) -> Array:
            return pick(self._network.visit_shares(at), state)

        axes = {"state": np.arange(len(self.states))}
        return self._ask("visit_share", share, self._steady_directions(), axes)

    def jump_probability(self, source: Any, target: Any) -> Result:
        """Return the probability that the next state after `source` is `target`."""
        chain = self._network.chain
        moves = (chain.sources == self._place("source", source)) & (chain.targets == self._place("target", target))

        def chance(at: Point) -> Array:
            return self._network.moments(at, 0)[..., 0, :][..., moves].sum(axis=-1)

        return self._ask("jump_probability", chance, self.inputs)

    def holding_time(self, state: Any) -> Lifetime:
        """Return the law of the time from entering `state` to the next move."""
        source = self._place("state", state)
        own = [race for race in self._network.races if race.source == source]
        races = [race._replace(source=0, targets=(1,) * len(race.clocks), task=None) for race in own]
        inputs = agree(use for race in own for law in race.clocks for use in law.ordered_inputs.items())
        inputs |= {use: UNKNOWN for race in own for use in race.chance.uses if use in self.inputs}
        network = Network([state, "next"], races, inputs, np.eye(2)[0], self._network.tolerance)
        return Exit(self, network, np.array([True, False]), f"time in {state}")

    def first_passage(self, to: Any) -> Lifetime:
        """Return the law of the time until the process is first in one of the states `to`.

        A longer holding time lengthens every path, and so does a slower or less likely move to those states.
        """
        return self._passage_from(~self._marked("to", to))

    def _passage_from(self, inside: Array) -> Lifetime:
        inputs = self._directions(lambda race: RISING, exits=~inside) | self._hastening(~inside)
        label = ", ".join(str(state) for state, kept in zip(self.states, inside, strict=True) if not kept)
        return Exit(self, replace(self._network, inputs=inputs), inside, f"time to {label}")

    def starting_in(self, initial: Any) -> Self:
        """Return the same process, with the same parameters, from another state or mapping of probabilities."""
        twin = copy.copy(self)
        twin._network = replace(self._network, start=self._start(initial))
        twin.__dict__.pop("_occupancy", None)
        return twin

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of `states` along a last axis, in the crisp, batched form. Time inf is steady."""
        if (phases := phase_of(at, self)) is not None:
            return at_phases(self.called, self._network, at, phases)
        if np.isinf(as_jet(time).low).all():
            return self._network.long_run(at) + np.zeros((*np.shape(time), 1))
        return np.clip(self._occupancy(at, time), 0, 1)

    @property
    def knowledge(self) -> Knowledge:
        return Knowledge(self.inputs, self._steady_directions(), self.simplexes, self.assumes)

    @property
    def restored(self) -> bool:
        return True

    @cached_property
    def timing(self) -> Sequence[Input]:  # type: ignore[override]
        return (self._network.fixed_inputs or list(self.inputs)) if keeps_calendar(self._network) else ()

    def calendar_at(self, at: Point) -> Calendar:
        return Lattice(self.called, self._network, at).calendar

    def jumps_at(self, at: Point, until: float) -> Array:
        return self._network.jumps_at(at, until)

    def flows_at(self, at: Point, time: Array) -> Flows:
        self._refuse_finite(time)
        return self._network.flows(at)

    def process_at(self, at: Point, horizon: float) -> Process:
        return self._network.process_at(self.name or "process", at, horizon, partial(self.probabilities_at, at))

    def working_in(self, up: Array) -> Working:
        """Return it as a part that works in the states marked `up`."""
        steady = self._directions(lambda race: RISING if up[race.source] else FALLING) | self._linear_jumps
        known = self.knowledge._replace(inputs=self._timed_directions(up), steady=steady)
        return WorkingStates(self, self._network, up, known, partial(self._passage_from, up))

    def two_state(self) -> Working:
        if not self._up:
            raise ModelError(self.called, None, "must say in which states it works; give it up=[...]")
        return self.working_in(self._marked("up", None))

    def experiment(self, t: Any, asked: Collection[str], up: Any = None) -> Experiment:
        """Observe the state and, if some states are `up`, whether it is one of them."""
        if any(name in OF_PATHS for name in asked):
            return self.working_in(self._marked("up", up)).experiment(t, asked)
        exact = self.state_probabilities("steady" if t is None else t)
        observed, times = {"state_probability": Observed(exact)}, np.atleast_1d(exact.axes["time"])
        working = self._marked("up", up) if up is not None or self._up else None
        if working is not None:
            observed = {
                "availability": Observed(self.availability(exact.axes["time"], up=up)),
                "unavailability": Observed(self.unavailability(exact.axes["time"], up=up), opposite="availability"),
                **observed,
            }
        paths = self.process_at(typical_point(exact), horizon_of(times))
        sampler = paths.sampler(times)

        def draw(rng: np.random.Generator, runs: int) -> dict[str, Array]:
            states = sampler(rng, runs).reshape(runs, *exact.shape[:-1])
            found = {"state_probability": states[..., None] == np.arange(len(self.states))}
            return found if working is None else found | {"availability": working[states]}

        return Experiment(draw, observed, len(times) * len(self.states) + int(4 * paths.events))

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name. Those that tell work from failure need it to know its working states."""
        states = {"state_probability": steady_unless_timed(self.state_probabilities)}
        if not self._up:
            return states
        own = {
            "availability": steady_unless_timed(self.availability),
            "unavailability": steady_unless_timed(self.unavailability, usual=False),
            **states,
            "failure_frequency": Question(self.failure_frequency, timed=False, unit="1/{time}"),
            **self._life_of_whole().questions(curves=curves),
        }
        return own | part_questions(self) | own

    def _life_of_whole(self) -> Lifetime:
        return self.first_failure()

    def _in_structure(self) -> Part:
        return self.two_state()

    def _refuse_finite(self, time: Array) -> None:
        if not np.isinf(time).all():
            fix = f"must be 'steady': how often {self.called} fails is known in the long run only"
            raise ModelError("t", np.min(time), fix)

    @cached_property
    def _occupancy(self) -> Equation:
        return self._network.occupancy(np.eye(len(self.states)))

    def _probability(self, name: str, t: ArrayLike | str, marked: Array) -> Result:
        equation = self._network.occupancy(1.0 * marked[:, None])

        def probability(at: Point, time: Array) -> Array:
            if np.isinf(time).all():
                return np.clip(chance_of(marked, self.probabilities_at(at, time)), 0, 1)
            return np.clip(equation(at, time)[..., 0], 0, 1)

        steady = self._directions(lambda race: RISING if marked[race.source] else FALLING) | self._linear_jumps
        return self._ask(name, probability, self._timed_directions(marked), {"time": time_axis(t)}, steady)

    def _timed_directions(self, marked: Array) -> Mapping[Input, Direction]:
        """If the `marked` states, or the others, are never entered again, their chance is the R of a passage."""
        chain = self._network.chain
        for inside, sign in ((marked, RISING), (~marked, FALLING)):
            if not inside.all() and not (inside[chain.targets] & ~inside[chain.sources]).any():
                known = self._passage_from(inside).ordered_inputs
                return {use: sign * known.get(use, RISING) for use in self.inputs}  # the others have no effect
        return self.inputs

    def _directions(self, holding: Callable[[Race], Direction], exits: Array | None = None) -> dict[Input, Direction]:
        """Give the directions of the inputs, from that in each plain `holding` time.

        With `exits`, a clock that leads to one counts as rising, and what follows them is left out.
        """
        races = [race for race in self._network.races if exits is None or not exits[race.source]]
        uses: dict[tuple[int, Lifetime, Direction], None] = {}
        for race in races:
            for law, target in zip(race.laws, race.outcomes, strict=True):
                leaves = exits is not None and exits[target] and race.task is None
                uses[race.source, law, holding(race) if len(race.laws) == 1 else RISING if leaves else UNKNOWN] = None
        chances = {use: UNKNOWN for race in races for use in race.chance.uses if use in self.inputs}
        return chances | through(*((outer, law.ordered_inputs) for _, law, outer in uses))

    def _hastening(self, exits: Array) -> dict[Input, Direction]:
        """Find the jumps to `exits` whose probability comes out of a rest with the same holding law."""
        races = [race for race in self._network.races if not exits[race.source]]
        rests = {race.source: race.laws for race in races if race.chance.rest}
        uses = [
            (use, FALLING if exits[race.targets[0]] and race.laws == rests.get(race.source) else UNKNOWN)
            for race in races
            for use in (() if race.chance.rest else race.chance.uses)
        ]
        return {use: known for use, known in agree(uses).items() if use in self._chances}

    @cached_property
    def _linear_jumps(self) -> dict[Input, Direction]:
        """The jump probabilities in which steady values and mean times are ratios of linear functions.

        That is the Markov chain tree theorem. It holds for those of one state, while none of its jumps vanishes.
        """
        races = self._network.races
        vanishing = {race.source for race in races if race.chance.may_vanish}
        rows = {(use, race.source) for race in races for use in race.chance.uses}
        known = agree((use, UNKNOWN if source in vanishing else EITHER) for use, source in rows)
        return {use: known[use] for use in self._chances if use in known}

    def _steady_directions(self) -> dict[Input, Direction]:
        """The long run is a ratio of linear functions of any one state's mean holding time, too."""
        return self._directions(lambda race: EITHER) | self._linear_jumps

    def _ask(
        self,
        name: str,
        function: Callable[..., Array],
        inputs: Mapping[Input, Direction],
        axes: Mapping[str, Array] | None = None,
        steady: Mapping[Input, Direction] | None = None,
    ) -> Result:
        def label(alpha: float, state: int, **others: Any) -> dict[str, Any]:
            return {"name": str(self.states[int(state)])}

        axes = axes or {}
        quantity = Quantity(name, function, inputs, axes, self.simplexes, steady or {}, self.assumes, model=self)
        quantity = replace(quantity, bounder=BySlopes()) if "time" in axes else quantity
        return Result(replace(quantity, columns=label, labels={"state": self.states}) if "state" in axes else quantity)

    def _place(self, field: str, state: Any) -> int:
        return place_of(f"{self.name}.{field}" if self.name else field, state, self.states)

    def _marked(self, field: str, states: Any) -> Array:
        """Read one state or a list of them."""
        states = self._up if states is None and field == "up" else states
        found = marked(f"{self.name}.{field}" if self.name else field, states, self.states)
        if not found.any():
            raise ModelError(field, None, f"needs at least one state; {choose_from('', self.states)}")
        return found

    def _start(self, initial: Any) -> Array:
        initial = self.states[0] if initial is None else initial
        return first_distribution("initial", initial, len(self.states), partial(self._place, "initial"))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {f'{self.name!r} ' * bool(self.name)}with {len(self.states)} states>"

"""A Markov chain of many states, generated from rules.

Whatever couples parts, such as a crew, a stock of spares or a dynamic gate, is written as rules for `from_rules`:

- A state is any hashable value, such as a tuple. Counts or sorted tuples keep like items from multiplying the states.
- ``moves(state)`` yields (next state, rate). A rate is a number, a `Parameter` or a formula of them. The chain holds
  it as a weight and one of a few factors, so ``working * rate`` adds no input. Moves to one state add up.
- ``performance(state)`` is a number, or whether the state works. ``labels`` name further sets of states.

The result is a multi-state element whose `states` are its levels of performance. With two levels it is a two-state
part too; with more, ``meeting(demand)`` is; and ``working(where)`` is for any set of states. Every measure has an
adjoint gradient and outer bounds. `fuzzrel.solvers.markov.explore` finds the states.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError
from fuzzrel.models.chains.measured import Measured
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.part import Flows, Markov
from fuzzrel.models.core.questions import Question, Questions, steady_unless_timed
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.markov.building import Built, by_generator, by_parts, by_rules
from fuzzrel.models.markov.factors import Factors
from fuzzrel.models.markov.rewards import Reward
from fuzzrel.models.markov.sets import StateSets
from fuzzrel.models.markov.view import WorkingChain
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.models.multistate.model import MultiState
from fuzzrel.models.parts.item import Item, one_time
from fuzzrel.numerics import Array, is_number, stack, whole
from fuzzrel.propagation.algebra import remembering
from fuzzrel.propagation.inputs import REAL, Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.chain import MOST_STATES
from fuzzrel.solvers.markov.measure import Lead, Measure, Terms

_MOST_ENCLOSED_LEVELS = 16
_MOST_SIMULATED = 3000  # states


class MarkovChain(BaseElement):
    """A Markov chain in continuous time, built by `from_rules`, `from_generator` or `from_system`.

    `reachable` lists its states. A set of them, such as `where` or `goal`, is the name of a label, a function that
    tells whether a state belongs, or a list of states.

    >>> import fuzzrel as fr
    >>> wear = fr.Parameter("wear", fr.Triangular(0.01, 0.02, 0.03))
    >>> def moves(working):  # three pumps, and one fitter
    ...     yield working - 1, working * wear
    ...     if working < 3:
    ...         yield working + 1, 0.5
    >>> pumps = fr.MarkovChain.from_rules("pumps", 3, moves, performance=lambda working: working >= 2)
    >>> print("{:.0f} to {:.0f}".format(*pumps.first_failure().mean().cut(0)))
    120 to 917
    """

    def __init__(self, name: str, built: Built, performance: Any = None, labels: Any = None) -> None:
        self.name, self.reachable, self._linked, self._known = name, built.states, built.linked, built.known
        self._sets = StateSets(name, built.states, labels)
        if performance is None:
            performance = self._sets.labels.get("up")
        self._performs = performance is not None
        levels, self._shown = self._sets.levels(performance)
        super().__init__(name, levels)
        self._shown = np.array([self._index[level] for level in levels])[self._shown]
        self._trends = built.known.inputs

    @classmethod
    def from_rules(
        cls,
        name: str,
        first: Hashable | Mapping[Any, float],
        moves: Callable[[Any], Iterable[tuple[Hashable, Any]]],
        *,
        performance: Any = None,
        labels: Any = None,
        most_states: int = 250_000,
    ) -> MarkovChain:
        """Build the chain of all states that can be reached from the `first`, or from several with probabilities.

        `moves(state)` yields (next state, rate); a move at the rate 0 is left out. `performance(state)` is a number,
        or whether the state works, and is by default the label "up". `labels` maps names to sets of states, or is a
        function that gives each state's label. The search is refused as soon as it has found `most_states`.
        """
        most = whole("most_states", most_states, most=MOST_STATES)
        return cls(name, by_rules(name, first, moves, most), performance, labels)

    @classmethod
    def from_generator(
        cls,
        name: str,
        generator: Any,
        first: Any = None,
        *,
        states: Sequence[Any] | None = None,
        performance: Any = None,
        labels: Any = None,
    ) -> MarkovChain:
        """Build a chain from a square matrix, dense or sparse, with the rate from each row's state to each column's.

        Rates may be uncertain, and the diagonal may be left 0. `states` names the rows, which are otherwise numbered
        from 0. The chain starts in the first of them by default. `performance` may be a list with one value for each.
        """
        return cls(name, by_generator(name, generator, states, first), performance, labels)

    @classmethod
    def from_system(cls, system: Any, demand: Any = None, *, labels: Any = None) -> MarkovChain:
        """Build the joint chain of a system of Markov parts, which works in the states labelled "up", not "down".

        A state maps each part's name to its own state, or to a tuple of those of its copies, which are not told apart.
        """
        item = system.meeting(demand) if isinstance(system, MultiState) else system
        if not isinstance(item, Item):
            raise ModelError("system", system, "must be a system or a part that fails and is restored")
        built, up = by_parts(item)
        chain = cls(item.name or "system", built, up, labels)
        chain._sets.labels = {"up": up, "down": ~up} | chain._sets.labels
        return chain

    def working(self, where: Any) -> Item:
        """Return it as a two-state part, which works in the states `where`."""
        return WorkingChain(self, self._linked, self._sets.marked("where", where), self._known)

    def probability(self, where: Any, t: Any = "steady") -> Result:
        """Return the probability of being in the states `where` at `t`."""
        return self._chance("probability", where, t)

    def reach(self, goal: Any, t: Any = "steady", *, before: Any = None, after: float = 0) -> Result:
        """Return the probability of reaching the `goal` by the time `t`, or ever, and `before` some other states.

        A state in both sets counts as the goal. With `after`, the goal counts only from that time on.
        """
        barred = np.zeros(len(self.reachable), dtype=bool) if before is None else self._sets.marked("before", before)
        if (wait := one_time("after", after)) == np.inf or (time_axis(t) < wait).any():
            raise ModelError("after", after, "must be a finite time, and no later than t")
        return self._measure("reach", self._reaching(self._sets.marked("goal", goal), barred, wait), t)

    def mean_time_to(self, goal: Any) -> Result:
        """Return the mean time until the `goal` is first reached; inf if that may never happen."""
        reached = self._sets.marked("goal", goal)
        return self._measure("mean_time_to", Reward(self._linked, Terms.of(~reached)).total(reached, sure=True), None)

    def reward_rate(self, t: Any = "steady", *, states: Any = None, moves: Any = None) -> Result:
        """Return the mean reward per unit of time at `t`. Rewards may be negative, and may be parameters.

        `states(state)` is earned per unit of time in a state; it may also map labels or states to rewards.
        `moves(state, next_state)` is earned each time that a move is made.
        """
        reward = self._reward(states, moves)
        return self._measure("reward_rate", reward.rate(), t, reward)

    def total_reward(self, until: Any = "steady", *, states: Any = None, moves: Any = None, goal: Any = None) -> Result:
        """Return the mean total of the rewards up to the time `until`, or until the `goal` if that comes first."""
        reward = self._reward(states, moves)
        total = reward.total(None if goal is None else self._sets.marked("goal", goal))
        if np.isinf(time_axis(until)).any() and np.isinf(total(Point())):
            fix = "give a time until or a goal that is surely reached, or ask for reward_rate"
            warnings.warn(
                f"{self.name}: the total reward is infinite, as it never ends; {fix}", FuzzrelWarning, stacklevel=2
            )
        return self._measure("total_reward", total, until, reward)

    def mean_up_time(self, demand: Any = None) -> Result:
        """Return the mean length of a spell of work in the long run: the availability over the failure frequency."""
        return self._spell("mean_up_time", demand, up=True)

    def mean_down_time(self, demand: Any = None) -> Result:
        """Return the mean length of an outage in the long run."""
        return self._spell("mean_down_time", demand, up=False)

    def expected_performance(self, t: Any = None, *, method: str = "extension") -> Result:
        """Return the mean performance."""
        self._check_performance()
        if method != "extension" or (levels := self._levels) is None:
            return super().expected_performance(t, method=method)
        reward = Reward(self._linked, Terms.of(levels[self._shown]))
        return self._measure("expected_performance", reward.rate(levels.max()), "steady" if t is None else t)

    # The chain as a part

    @property
    def restored(self) -> bool:
        chain = self._linked.rated.chain
        return bool((self._shown[chain.targets] > self._shown[chain.sources]).any()) or not self._ordered

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of the levels along a last axis. Time inf is the long run."""
        self._check_performance()
        if any(isinstance(value, Jet) for value in at.values.values()):
            if len(self.states) > _MOST_ENCLOSED_LEVELS:
                raise TypeError("the levels are too many to enclose")
            return stack([chance(at, time) for chance in self._chances])
        return self._summed(Terms.of(np.ones(len(self._shown))), self._shown, at, time)

    def flows_at(self, at: Point, time: Array) -> Flows:
        self._check_performance()
        chain, rates = self._linked.rated
        ends = np.array([self._shown[chain.sources], self._shown[chain.targets]])
        pairs, place = np.unique(ends[:, changing := ends[0] != ends[1]], axis=1, return_inverse=True)
        flows = self._summed(rates.where(changing), place.ravel(), at, time)
        return {(source, target): flows[..., index] for index, (source, target) in enumerate(pairs.T.tolist())}

    def markov(self) -> Markov:
        self._check_performance()
        return Markov(self._linked.rated.chain, self._linked.rates_at, self._linked.start_at, self._shown)

    def process_at(self, at: Point, horizon: float) -> Process:
        if len(self.reachable) > _MOST_SIMULATED:
            raise LimitError(self.name, None, f"has more than {_MOST_SIMULATED:,} states to simulate; solve it instead")
        return super().process_at(at, horizon)

    def working_in(self, up: Array) -> WorkingChain:
        """Return it as a part that works at the levels marked `up`."""
        return WorkingChain(self, self._linked, up[self._shown], self._known)

    def questions(self, *, curves: bool = False, unit: str = "") -> Questions:
        """Return its quantities by name. Without a performance, these are the probabilities of its labels."""
        if not self._performs:
            return {label: steady_unless_timed(partial(self._chance, label, label)) for label in self._sets.labels}
        if len(self.states) == 2 and self._demand is None:
            spells = (self.mean_up_time, self.mean_down_time)
            own = {ask.__name__: Question(ask, timed=False, usual=False, unit="{time}") for ask in spells}
            return self.meeting().questions(curves=curves) | own
        return super().questions(curves=curves, unit=unit)

    def outline(self) -> Outline:
        return Outline("part", self.name, detail=f"{len(self.reachable):,} states")

    def __repr__(self) -> str:
        return f"<MarkovChain {self.name!r} with {len(self.reachable):,} states>"

    @cached_property
    def _levels(self) -> Array | None:
        """The performances, if they are plain numbers."""
        return np.array(self.states, dtype=float) if all(map(is_number, self.states)) else None

    @cached_property
    def _chances(self) -> list[Measured]:
        return [Reward(self._linked, Terms.of(self._shown == level)).rate(1) for level in range(len(self.states))]

    def _summed(self, terms: Terms, places: Array, at: Point, time: Array) -> Array:
        """Add up probability × term, each in its place along a last axis."""
        chain, rates = self._linked.rated

        def solve(factors: Array, start: Array, times: Array) -> Array:
            found = chain.probabilities(rates.each(factors), start, times)[..., terms.states] * terms.each(factors)
            return terms._replace(states=places).summed(found, places.max(initial=len(self.states) - 1) + 1)

        return self._linked.solved(solve, at, time)

    def _whole_output(self, demand: Any) -> Item | None:
        self._check_performance()
        if is_number(demand) and self._levels is not None:
            Demand(demand)  # which refuses what is no demand
            return self.working_in(self._levels >= demand * (1 - 1e-12))
        return super()._whole_output(demand)

    def _check_performance(self) -> None:
        if not self._performs:
            fix = "is not given; give it, or say which states work, as .working(label) does in Python"
            raise ModelError(f"{self.name}.performance", None, fix)

    def _measure(self, name: str, measured: Measured, t: Any, reward: Reward | None = None) -> Result:
        known = self._known._replace(inputs={**self._known.inputs, **(reward.known.inputs if reward else {})})
        return Result(measured.quantity(name, known, {} if t is None else {"time": time_axis(t)}, self))

    def _spell(self, name: str, demand: Any, *, up: bool) -> Result:
        if isinstance(part := self.meeting(demand), WorkingChain):
            spell = part.mean_up_time() if up else part.mean_down_time()
            return Result(replace(spell._space.quantity, model=self))
        share = self.availability(None, demand) if up else self.unavailability(None, demand)
        ratio = share / self.failure_frequency(None, demand)
        return Result(replace(ratio._space.quantity, name=name, rugged=False, model=self))

    def _chance(self, name: str, where: Any, t: Any) -> Result:
        return self._measure(name, Reward(self._linked, Terms.of(self._sets.marked("where", where))).rate(1), t)

    def _reaching(self, goal: Array, barred: Array, wait: float) -> Measured:
        """Return the probability of the `goal` before the `barred` states, from the end of a `wait` on."""
        rated = self._linked.rated
        lead = Lead(rated.stopped(barred), wait, ~barred) if wait else None
        return Measured(self._linked, Measure(rated.stopped(goal | barred), Terms.of(goal), lead=lead), (0, 1))

    def _reward(self, states: Any, moves: Any) -> Reward:
        if (states is None and moves is None) or not (moves is None or callable(moves)):
            fix = "needs states=f(state), for a reward per unit of time, or moves=g(state, next_state), or both"
            raise ModelError(f"{self.name}.reward", moves, fix)
        factors, chain = Factors(f"{self.name}.reward", REAL), self._linked.rated.chain
        known, ends = self.reachable, zip(chain.sources.tolist(), chain.targets.tolist(), strict=True)
        with remembering():
            on_moves = factors.terms(() if moves is None else (moves(known[a], known[b]) for a, b in ends))
        on_states = factors.terms(() if states is None else self._sets.values("states", states))
        return Reward(self._linked, on_states, on_moves, factors)

"""States joined by races: the moments of the moves, the long run, and the time to reach a set of states."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.averages import UNSEEN
from fuzzrel.models.core.histories import MOST_EVENTS, History, Process, checked_events, follow
from fuzzrel.models.core.part import Flows
from fuzzrel.models.core.points import each_point, in_batches, pointwise
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.lifetimes.enclosures import moves
from fuzzrel.models.renewal import totals
from fuzzrel.models.renewal.calendars import dates_along, has_rhythm
from fuzzrel.models.renewal.equation import TOLERANCE, Equation
from fuzzrel.models.renewal.masses import common, not_negative
from fuzzrel.models.renewal.races import Race
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.renewal.kernel import moments

MOST_SAMPLED_MOVES = 100_000  # in one simulated life
_QUANTILE_TIMES = 512  # at which F is enclosed
_INSTANT = 1e-200  # stands for a holding time of 0, so that its rate is finite


@dataclass(frozen=True, eq=False)
class Network:
    """A Markov renewal process on the named `states`, which begins with the distribution `start`.

    Its long run and its mean passage times are those of the Markov chain with the rates p_ij / m_i, where p_ij is a
    jump probability and m_i a mean holding time. So they come from the Markov solver, free of subtraction.
    """

    states: Sequence[str]
    races: Sequence[Race]
    inputs: Mapping[Input, Any]
    start: Array
    tolerance: float = TOLERANCE

    @cached_property
    def chain(self) -> Chain:
        """The graph of the moves."""
        sources = [race.source for race in self.races for _ in race.outcomes]
        return Chain(len(self.states), sources, [target for race in self.races for target in race.outcomes])

    def moments(self, at: Point, order: int) -> Array:
        """Return ∫ tᵏ dQ for k up to `order`, with the shape (..., order + 1, moves)."""
        if moves(at, self.inputs):
            columns = [stack(own) for race in self.races for own in totals.move_moments(race, at, order)]
        else:
            columns = [column for race in self.races for column in np.moveaxis(_race_moments(race, at, order), -1, 0)]
        return stack(columns) if columns else np.zeros((order + 1, 0))

    def by_state(self, values: Array) -> Array:
        """Sum a last axis of moves into one of the states that they leave."""
        out = np.zeros((*values.shape[:-1], len(self.states)))
        for move, source in enumerate(self.chain.sources):
            out[..., source] += values[..., move]
        return out

    def jumps(self, at: Point) -> tuple[Array, Array]:
        """Return the probability of each move, and the mean holding time of each state; inf if it is never left."""
        chances, times = np.moveaxis(self.moments(at, 1), -2, 0)
        leaving, means = self.by_state(chances), self.by_state(times)
        if (odd := (leaving > 0) & (np.isinf(means) | (leaving < 1 - 1e-8))).any():
            fix = "can be left, but has no finite mean holding time; give it one, or add a state that is never left"
            raise ModelError("state", self.states[np.nonzero(odd)[-1][0]], fix)
        return chances, np.where(leaving > 0, means, np.inf)

    def rates(self, at: Point) -> Array:
        """Return the rates of the Markov chain that has the same jumps and mean holding times."""
        chances, means = self.jumps(at)
        return chances / np.maximum(means, _INSTANT)[..., self.chain.sources]

    def long_run(self, at: Point) -> Array:
        """Return the share of all time that is spent in each state."""
        if moves(at, self.inputs):
            return totals.long_run(self, at)[0]  # type: ignore[return-value]
        rates = self.rates(at)
        shares = self.chain.probabilities(rates, self.start, np.inf)
        if (endless := (self.by_state(rates) > 0.5 / _INSTANT) & (shares > 1e-9)).any():
            fix = "lies on a cycle that takes no time; give one of its holding times a length"
            raise ModelError("state", self.states[np.nonzero(endless)[-1][0]], fix)
        return shares

    def flows(self, at: Point) -> Flows:
        """Return how often each move is made in the long run, per unit of time."""
        if moves(at, self.inputs):
            return totals.long_run(self, at)[1]
        chain, rates = self.chain, self.rates(at)
        moving = chain.probabilities(rates, self.start, np.inf)[..., chain.sources] * rates
        flows: Flows = {}
        for number, move in enumerate(zip(chain.sources.tolist(), chain.targets.tolist(), strict=True)):
            flows[move] = flows.get(move, 0) + moving[..., number]
        return flows

    def visit_shares(self, at: Point) -> Array:
        """Return the stationary law of the jump chain."""
        if moves(at, self.inputs):
            return totals.long_run(self, at, timed=False)[0]  # type: ignore[return-value]
        return self.chain.probabilities(self.moments(at, 0)[..., 0, :], self.start, np.inf)

    def occupancy(self, groups: Array) -> Equation:
        """Return the equation for the probability of each group of states, a column of ones and zeros in `groups`."""
        limit = partial(self._limit, groups)
        return Equation(self.races, self.inputs, self.start, groups, limit, tolerance=self.tolerance)

    def _limit(self, groups: Array, at: Point) -> tuple[Array, Array]:
        shares = self.long_run(at)
        return stack([chance_of(group > 0, shares) for group in groups.T]), np.zeros(groups.shape[1])

    def jumps_at(self, at: Point, until: float) -> Array:
        """Return the times up to `until` at which the chance of a state jumps, and edges around its narrow dips."""
        if moves(at, self.inputs):
            return UNSEEN  # the bounds of a jet step from cell to cell
        if not self._has_fixed(at, until) and not has_rhythm(self, at):
            return np.empty(0)
        return np.concatenate([dates_along(self, one, until, blurred=True) for one in each_point(at, self.inputs)[0]])

    def fixed_dates_at(self, at: Point, until: float) -> Array:
        """Return the times up to `until` that a chain of fixed durations from the start can reach."""
        if moves(at, self.inputs):
            return UNSEEN
        points = each_point(at, self.fixed_inputs)[0] if self._has_fixed(at, until) else []
        return np.concatenate([np.empty(0), *(dates_along(self, one, until, blurred=False) for one in points)])

    def _has_fixed(self, at: Point, until: float) -> bool:
        return any(law.jumps_at(at, until).size for race in self.races for law in race.clocks)

    @cached_property
    def fixed_inputs(self) -> list[Input]:
        """The inputs that are fixed durations."""
        return [use for use in self.inputs if use.abrupt]

    def process_at(self, name: str, at: Point, horizon: float, chances: Callable[[Array], Array]) -> Process:
        """Return the histories of the process, followed move by move."""

        def stays(rng: np.random.Generator, states: Array) -> Iterator[tuple[Array, Array]]:
            while True:
                times, states = self.move(at, rng, states)
                yield times, states

        def history(rng: np.random.Generator, runs: int) -> History:
            start = rng.choice(len(self.states), runs, p=self.start)
            return follow(name, start, stays(rng, start), horizon)

        if horizon:
            self._refuse_too_many_moves(name, at, horizon)
        events = history(np.random.default_rng(0), 16).times.shape[1] if horizon else 1  # trial runs tell their length
        return Process(chances, history, checked_events(name, events))

    def _refuse_too_many_moves(self, name: str, at: Point, horizon: float) -> None:
        """Refuse, before any trial run, a horizon that the most moves allowed fall well short of on average."""
        try:
            chances, means = self.jumps(at)
        except ModelError:  # a stay without a finite mean may reach any horizon
            return
        visits = self.chain.probabilities(chances, self.start, np.linspace(0.05, 0.95, 10) * MOST_EVENTS).mean(axis=0)
        if visits[resting := np.isinf(means)].sum() < 0.5:
            checked_events(name, horizon / (visits[~resting] @ means[~resting]) / 2)

    def move(self, at: Point, rng: np.random.Generator, states: Array) -> tuple[Array, Array]:
        """Draw a holding time and a next state for each of a vector of `states`, at one point of the parameters."""
        times, following, left = np.full(len(states), np.inf), states.copy(), rng.random(len(states))
        for race in self.races:
            here = states == race.source
            chosen = np.flatnonzero(here & (left >= 0) & (left < race.chance(at)))
            left[here] -= race.chance(at)
            if len(chosen):
                draws = np.array([law.sample_at(at, rng, chosen.shape) for law in race.laws])
                times[chosen] = draws[: len(race.clocks)].min(axis=0)
                following[chosen] = np.array(race.targets)[draws[: len(race.clocks)].argmin(axis=0)]
                if race.task is not None:
                    following[chosen[(draws[0] == times[chosen]) & (draws[-1] > draws[0])]] = race.fallback
        return times, following


def chance_of(marked: Array, probabilities: Any) -> Any:
    """Add the probabilities of the `marked` states along a last axis. Those of the others narrow a jet."""
    if not isinstance(probabilities, Jet):
        return probabilities @ marked
    return common(probabilities[..., marked].sum(axis=-1), 1 - probabilities[..., ~marked].sum(axis=-1))


def _race_moments(race: Race, at: Point, order: int) -> Array:
    """Use the law's own moments for a single clock that surely rings, and else integrate point by point."""
    if len(race.laws) == 1 and (race.undecided(at, np.array(np.inf)) == 0).all():
        found = stack([1.0, *(race.clocks[0].moment_at(at, power) for power in range(1, order + 1))])[..., None]
    else:
        points, place = each_point(at, [use for law in race.laws for use in law.inputs])
        found = np.array([moments(race, point, order) for point in points])[place]
        at.inexact |= any(point.inexact for point in points)
    chance = np.asarray(race.chance(at))[..., None, None]
    return np.where(chance > 0, chance * found, 0)


class Passage(Lifetime):
    """The time until a network first leaves the states marked `inside`."""

    def __init__(self, network: Network, inside: Array) -> None:
        self._inside = inside
        self._network = replace(network, races=[race for race in network.races if inside[race.source]])
        self._sides = np.array([inside, ~inside], dtype=float).T
        self._equation = replace(self._network.occupancy(self._sides), limit=self._fate)
        self.inputs = network.inputs

    def jumps_at(self, at: Point, until: float) -> Array:
        return self._network.fixed_dates_at(at, until)  # R only falls, so it has no dips

    def _fate(self, at: Point) -> tuple[Array, Array]:
        """Return the chances of staying for ever and of leaving, which depend on the jumps alone."""
        network = self._network
        if moves(at, self.inputs):
            return totals.fate(network, self._inside, at), np.zeros(2)
        chances = network.moments(at, 0)[0]
        stalled = np.array([race.chance(at) * race.undecided(at, np.array(np.inf)) for race in network.races])
        size, sources = len(network.states), np.array([race.source for race in network.races], dtype=np.intp)
        chain = Chain(size + 1, [*network.chain.sources, *sources], [*network.chain.targets, *[size] * len(sources)])
        end = chain.probabilities(np.append(chances, stalled), np.append(network.start, 0), np.inf)
        return end @ np.vstack([self._sides, [1, 0]]), np.zeros(2)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if isinstance(tails := self._equation(at, t), Jet):
            return tails[..., 0], tails[..., 1]
        tails = np.clip(tails, 0, 1)
        survival, failure = tails[..., 0], tails[..., 1]
        return np.where(survival < failure, survival, 1 - failure), np.where(survival < failure, 1 - survival, failure)

    def density_at(self, at: Point, t: Array) -> Array:
        if isinstance(slopes := self._equation(at, t, "slope"), Jet):
            return not_negative(slopes[..., 1])
        return np.maximum(np.where(self.tails_at(at, t)[0] < 0.5, -slopes[..., 0], slopes[..., 1]), 0)

    def hazard_at(self, at: Point, t: Array) -> Array:
        survival = self._equation(at, t, strict=True)[..., 0]
        if isinstance(survival, Jet):
            return self.density_at(at, t) / survival
        return self.density_at(at, t) / np.where(survival > 0, survival, np.nan)

    def mean_until_at(self, at: Point, t: Array) -> Array:
        finite = self._equation(at, np.where(np.isinf(t), 0, t), "integral")[..., 0]
        return np.where(np.isinf(t), self.moment_at(at, 1), finite) if np.isinf(t).any() else finite

    def quantile_at(self, at: Point, p: Array) -> Array:
        """Bracket the answer from the mean outwards, as each far time costs a solution of its own."""
        if moves(at, self.inputs):
            return self._enclosed_quantile(at, p)

        def search(at: Point, p: Array) -> Array:
            def reached(t: Array) -> Array:
                survival, failure = self.tails_at(at, t)
                return np.where(p < 0.5, failure >= p, survival <= 1 - p)

            at_once, ever = reached(np.zeros(p.shape)), reached(np.full(p.shape, np.inf))
            mean = self.moment_at(at, 1)
            low = high = np.where(np.isfinite(mean) & (mean > 0), mean, 1.0) + np.zeros(p.shape)
            while (short := ever & ~reached(high) & (high < 1e300)).any():
                low, high = np.where(short, high, low), np.where(short, 4 * high, high)
            while (long := ~at_once & reached(low) & (low > 1e-300)).any():
                low, high = np.where(long, low / 4, low), np.where(long, low, high)
            for _ in range(54):
                middle = (low + high) / 2
                low, high = np.where(reached(middle), [low, middle], [middle, high])
            return np.where(
                at_once, 0, np.where(ever & ((p < 1) | (self.tails_at(at, high / 2)[0] > 1e-30)), high, np.inf)
            )

        return in_batches(search, at, self.inputs, p)

    def _enclosed_quantile(self, at: Point, p: Array) -> Any:
        """Read the quantile off the bounds on F, up to the time by which Markov's inequality says it is passed."""
        square: Any = self.moment_at(at, 2)
        latest = np.sqrt(square.high / (1 - p))
        end = latest[np.isfinite(latest)].max(initial=0)
        times = (end * np.linspace(0, 1, _QUANTILE_TIMES) ** 2).reshape(-1, *(1,) * latest.ndim)
        failure: Any = self.tails_at(at, times)[1]
        low = np.where(failure.high < p, times, 0).max(axis=0)
        high = np.fmin(np.where(failure.low >= p, times, np.inf).min(axis=0), latest)
        return Jet(low, high, square.slopes).unsure(True)

    def moment_at(self, at: Point, order: int) -> Array:
        r"""Solve :math:`m_k = b_k + P m_k`, where :math:`b_k = \sum_{r \ge 1} \binom{k}{r} \int t^r dQ \, m_{k-r}`."""
        network, chain = self._network, self._network.chain
        if moves(at, self.inputs):
            return totals.passage_moment(network, self._inside, at, order)  # type: ignore[return-value]
        own = network.moments(at, order)
        stalls = network.by_state(own[..., 0, :]) < 1 - 1e-8
        known = [np.ones(chain.size)]
        for k in range(1, order + 1):
            pairs = ((math.comb(k, r) * own[..., r, :], known[k - r][..., chain.targets]) for r in range(1, k + 1))
            cost = network.by_state(sum(np.where((a > 0) & (b > 0), a * b, 0) for a, b in pairs))  # type: ignore[arg-type]
            rates = own[..., 0, :] / np.where(stalls, np.inf, np.maximum(cost, _INSTANT))[..., chain.sources]
            if k < order:
                known.append(chain.mean_time(rates[..., None, :], np.eye(chain.size), self._inside))
        found = chain.mean_time(rates, network.start, self._inside)
        return np.where(found > 1e20 * _INSTANT, found, 0)

    def variance_at(self, at: Point) -> Array:
        if moves(at, self.inputs):
            return totals.passage_variance(self._network, self._inside, at)  # type: ignore[return-value]
        mean, square = self.moment_at(at, 1), self.moment_at(at, 2)
        return np.where(np.isinf(square), np.inf, np.maximum(square - mean**2, 0))

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return pointwise(lambda at, slots: self._walk(at, rng, len(slots)), at, self.inputs, np.zeros(shape))

    def _walk(self, at: Point, rng: np.random.Generator, count: int) -> Array:
        """Follow paths of the process to their ends."""
        network, chain = self._network, self._network.chain
        chances = network.moments(at, 0)[0]
        doomed = chain.probabilities(chances, np.eye(chain.size), np.inf) @ self._sides[:, 1] > 0
        steps = chain.mean_time(chances, network.start, self._inside & doomed)
        if steps > MOST_SAMPLED_MOVES:
            fix = f"is above the limit of {MOST_SAMPLED_MOVES:,} for sampling; ask for the reliability or quantiles"
            raise LimitError("mean moves in one life", float(f"{steps:.3g}"), fix)
        states = rng.choice(chain.size, count, p=network.start)
        ages, alive = np.zeros(count), np.arange(count)
        while len(alive := alive[self._inside[states[alive]] & np.isfinite(ages[alive])]):
            times, following = network.move(at, rng, states[alive])
            ages[alive] += np.where(doomed[states[alive]], times, np.inf)
            states[alive] = following
        return ages

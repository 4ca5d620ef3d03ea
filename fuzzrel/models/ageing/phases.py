"""The exact lifetime under switching, for exponential parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.models.ageing.layout import Layout
from fuzzrel.models.ageing.sojourns import Sojourns
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.models.renewal.network import Network, Passage
from fuzzrel.models.renewal.races import Race
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import Direction
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.renewal.solution import MOST_STATES

MOST_PHASES = 2000


class Phases:
    """The states of wear of a layout: how many have failed in each of the `classes` of like units, if not vital."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        classes: dict[Hashable, list[int]] = defaultdict(list)
        for index, unit in enumerate(layout.units):
            if not unit.vital:
                classes[unit.twin_key].append(index)
        self.classes = list(classes.values())

    def works(self, mode: int, failed: list[tuple[int, ...]]) -> Array:
        """Tell for each state of wear whether the system works in a mode."""
        sound, counts = np.ones((len(self.layout.units), len(failed)), dtype=bool), np.array(failed).T
        for members, count in zip(self.classes, counts, strict=True):
            sound[members] = np.arange(len(members))[:, None] >= count
        return self.layout.system(mode, sound)

    def wear(self, mode: int, failed: tuple[int, ...]) -> list[tuple[tuple[int, ...], int, Exponential]]:
        """List the next states of wear in a mode, each with the number and the law of the units that lead to it."""
        laws = (self.layout.units[members[0]].laws[mode] for members in self.classes)
        return [
            ((*failed[:place], count + 1, *failed[place + 1 :]), len(members) - count, law)
            for place, (members, count, law) in enumerate(zip(self.classes, failed, laws, strict=True))
            if law and count < len(members)
        ]

    def vital(self, mode: int) -> list[Exponential]:
        """Return the laws of the units whose failure in a mode is that of the system."""
        return [unit.laws[mode] for unit in self.layout.units if unit.vital and unit.laws[mode]]


def exact_lifetime(phases: Phases, sojourns: Sojourns, inputs: Mapping[Input, Direction]) -> Lifetime | str:
    """Return the lifetime under switching, or the reason why it cannot be had exactly."""
    if not all(law is None or isinstance(bare(law), Exponential) for unit in phases.layout.units for law in unit.laws):
        return "some parts are not exponential"
    if all(sojourns.memoryless):
        return _chain(phases, sojourns, inputs)
    if phases.classes:
        return "parts stand in for each other and some sojourns are not exponential"
    if 2 * len(sojourns.process.states) >= MOST_STATES:
        return f"there are {MOST_STATES // 2} modes or more"
    return _passage(phases, sojourns, inputs)


class _Opening(NamedTuple):
    sojourns: Sojourns
    race: int

    def __call__(self, at: Point) -> Array:
        return self.sojourns.opening(at, self.race)


def _passage(phases: Phases, sojourns: Sojourns, inputs: Mapping[Input, Direction]) -> Lifetime:
    """Add failure as one more clock in every race, and a first state for the sojourn that is under way at time 0."""
    modes = len(sojourns.process.states)
    opening, failed = modes, modes + 1

    def mortal(race: Race) -> Race:
        clocks = phases.vital(race.source)
        return race._replace(clocks=(*race.clocks, *clocks), targets=(*race.targets, *[failed] * len(clocks)))

    races = [mortal(race) for race in sojourns.races]
    for index in range(len(sojourns.races)):
        races.append(mortal(sojourns.under_way(index))._replace(source=opening, chance=_Opening(sojourns, index)))  # type: ignore[arg-type]
    states = [*sojourns.process.states, "time 0", "failed"]
    return Passage(Network(states, races, inputs, np.eye(modes + 2)[opening]), np.arange(modes + 2) < failed)


class _Move(NamedTuple):
    """A transition at `count` times the rate of a `clock`, into a `race` if the mode changes. State 0 is failure."""

    source: int
    target: int
    count: int  # type: ignore[assignment]
    clock: Any
    race: Race | None = None


def _chain(phases: Phases, sojourns: Sojourns, inputs: Mapping[Input, Direction]) -> Lifetime | str:
    """List the pairs of a race and a state of wear that can be reached, breadth first."""
    races, new = sojourns.races, (0,) * len(phases.classes)
    number = {(index, new): index + 1 for index in range(len(races))}
    moves, frontier = [], list(number)
    while frontier:
        steps = []
        for state in frontier:
            race, source = races[state[0]], number[state]
            moves += [_Move(source, 0, 1, law) for law in phases.vital(race.source)]
            steps += [((state[0], worn), _Move(source, 0, *rest)) for worn, *rest in phases.wear(race.source, state[1])]  # type: ignore[arg-type]
            for clock, mode in zip(race.clocks, race.targets, strict=True):
                entered = ((index, other) for index, other in enumerate(races) if other.source == mode)
                steps += [((index, state[1]), _Move(source, 0, 1, clock, other)) for index, other in entered]
        unseen, frontier = dict.fromkeys(state for state, _ in steps if state not in number), []
        for mode in {races[index].source for index, _ in unseen}:
            own = [state for state in unseen if races[state[0]].source == mode]
            for state, works in zip(own, phases.works(mode, [worn for _, worn in own]), strict=True):
                frontier += [state] * bool(works)
                number[state] = 0
        known = max(number.values())
        number |= {state: known + place for place, state in enumerate(frontier, start=1)}
        moves += [move._replace(target=number[state]) for state, move in steps]
        if known + len(frontier) + len(frontier) * len(phases.classes) // 50 > MOST_PHASES:
            return f"its chain has more than {MOST_PHASES:,} states"
    return _Absorption(max(number.values()) + 1, moves, sojourns, inputs)


class _Absorption(Lifetime):
    """The time until a Markov chain is in state 0."""

    def __init__(self, size: int, moves: list[_Move], sojourns: Sojourns, inputs: Mapping[Input, Direction]) -> None:
        self._moves, self._sojourns, self.inputs = moves, sojourns, inputs
        self._chain = Chain(size, [move.source for move in moves], [move.target for move in moves])
        self._inside = np.arange(size) > 0

    def _rates(self, at: Point) -> tuple[Array, Array]:
        """Return the rates of the moves, and the distribution at time 0."""
        rates = [m.count * m.clock.rate_at(at) * (m.race.chance(at) if m.race else 1) for m in self._moves]
        opening = [self._sojourns.opening(at, index) for index in range(len(self._sojourns.races))]
        return stack(rates), stack([0.0, *opening, *[0.0] * (self._chain.size - len(opening) - 1)])

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        states = self._chain.probabilities(*self._rates(at), t)
        return np.minimum(states[..., 1:].sum(axis=-1), 1), np.minimum(states[..., 0], 1)

    def density_at(self, at: Point, t: Array) -> Array:
        rates, start = self._rates(at)
        states = self._chain.probabilities(rates, start, t)
        return (states[..., self._chain.sources] * rates * (self._chain.targets == 0)).sum(axis=-1)

    def quantile_at(self, at: Point, p: Array) -> Array:
        return Passage.quantile_at(self, at, p)  # type: ignore[arg-type]  # brackets from the mean, as far times cost more

    def moment_at(self, at: Point, order: int) -> Array:
        if order > 1:
            return super().moment_at(at, order)
        return self._chain.mean_time(*self._rates(at), self._inside)

    def variance_at(self, at: Point) -> Array:
        """Use E T² = 2 E T × the mean life from the shares of time that the states take.

        Those shares are the long run of the chain that starts afresh whenever it fails.
        """
        rates, start = self._rates(at)
        size, mean = self._chain.size, self.moment_at(at, 1)
        renewed = Chain(size, [*self._chain.sources, *[0] * size], [*self._chain.targets, *range(size)])
        shape = np.broadcast_shapes(rates.shape[:-1], start.shape[:-1], mean.shape)
        again = start / np.where(np.isinf(mean), 1, mean)[..., None]
        both = np.concatenate([np.broadcast_to(part, (*shape, part.shape[-1])) for part in (rates, again)], axis=-1)
        shares = renewed.probabilities(both, start, np.inf) * self._inside
        left = self._chain.mean_time(rates, shares / shares.sum(axis=-1, keepdims=True), self._inside)
        return np.where(np.isinf(mean), np.inf, np.maximum(mean * (2 * left - mean), 0))

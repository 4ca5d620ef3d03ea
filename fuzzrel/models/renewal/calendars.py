"""Markov renewal processes with fixed durations: the dates at which they jump, and a long run that never settles."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.averages import (
    MOST_CYCLES,
    MOST_JUMPS,
)
from fuzzrel.models.core.part import Calendar
from fuzzrel.models.core.points import pointwise
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point

if TYPE_CHECKING:
    from fuzzrel.models.renewal.network import Network
    from fuzzrel.models.renewal.races import Race


def fixed_dates(network: Network, at: Point, until: float) -> Array:
    """Return the sums of fixed durations along the moves from the start, up to `until`, at one point."""
    steps: dict[int, list[tuple[float, int]]] = {}
    for race in network.races:
        lengths = [length for clock in race.clocks for length in clock.jumps_at(at, until).tolist()]
        steps.setdefault(race.source, []).extend((length, target) for length in lengths for target in race.outcomes)
    waiting, seen = [(0.0, int(state)) for state in np.flatnonzero(network.start)], set()
    for date, state in waiting:
        for length, target in steps.get(state, ()):
            if date + length <= until and (key := (f"{date + length:.13g}", target)) not in seen:
                seen.add(key)
                waiting.append((date + length, target))
        if len(waiting) > MOST_JUMPS:
            fix = f'comes after more than {MOST_JUMPS:,} fixed durations; ask for an earlier time, or for "steady"'
            raise LimitError("t", until, fix)
    return np.array([date for date, _ in waiting if date])


def keeps_calendar(network: Network) -> bool:
    """Tell whether the process can end up among states that it leaves after fixed times only, for ever."""
    kept = {race.source for race in network.races}
    kept -= {race.source for race in network.races if not all(clock.discrete for clock in race.clocks)}
    while leaving := {
        race.source for race in network.races if race.source in kept and not kept.issuperset(race.outcomes)
    }:
        kept -= leaving
    return bool(kept)


class _Move(NamedTuple):
    source: int
    target: int
    length: float
    chance: float


class Lattice:
    """A process of fixed durations at one point. It enters each state only at one offset, plus whole periods."""

    def __init__(self, title: str, network: Network, at: Point) -> None:
        self._title, self._network, self._at = title, network, at
        if np.count_nonzero(network.start) > 1:
            raise self._refusal()
        self._offsets, self._moves = {int(network.start.argmax()): 0.0}, []
        for state in (reached := list(self._offsets)):
            for move in (self._move(race) for race in network.races if race.source == state and race.chance(at) > 0):
                self._moves.append(move)
                if move.target not in self._offsets:
                    self._offsets[move.target] = self._offsets[state] + move.length
                    reached.append(move.target)
        self.period = self._period()

    @property
    def calendar(self) -> Calendar:
        """The period, and the dates in it at which a state is entered."""
        return Calendar(self.period, [offset % self.period for offset in self._offsets.values()])

    def probabilities(self, phases: Array) -> Array:
        """Return the probability of each state, along a first axis, at these times into a far period."""
        shares, means = self._network.long_run(self._at), self._network.jumps(self._at)[1]
        found = np.zeros((len(shares), len(phases)))
        for source, _, length, chance in self._moves:
            if length > 0:
                since = (phases - self._offsets[source]) % self.period
                stays = np.maximum(np.ceil((length - since) / self.period), 0)  # those begun that are not yet over
                found[source] += shares[source] / means[source] * self.period * chance * stays
        return found

    def _move(self, race: Race) -> _Move:
        if not all(law.discrete and law.variance_at(self._at) == 0 for law in race.laws):
            raise self._refusal()
        lengths = [float(law.moment_at(self._at, 1)) for law in race.laws]
        first = int(np.argmin(lengths[: len(race.clocks)]))
        late = race.task is not None and first == 0 and lengths[-1] > lengths[0]
        target = race.fallback if late else race.targets[first]
        return _Move(race.source, target, lengths[first], float(race.chance(self._at)))

    def _period(self) -> float:
        """Return the greatest time that divides every cycle. The way to the cycles must not blur their dates."""
        onward = {state: self._reached(state) for state in self._offsets}
        lasting = {state for state, later in onward.items() if all(state in onward[other] for other in later)}
        gaps = {
            move: abs(self._offsets[move.source] + move.length - self._offsets[move.target]) for move in self._moves
        }
        cycles = [gap for move, gap in gaps.items() if move.source in lasting]
        if not max(cycles, default=0) or onward[min(lasting)] != lasting:
            raise self._refusal()
        ratios = [Fraction(gap / max(cycles)).limit_denominator(MOST_CYCLES) for gap in cycles]
        period = max(cycles) / math.lcm(*(ratio.denominator for ratio in ratios))
        if any(abs(gap / period - round(gap / period)) > 1e-9 for gap in gaps.values()):
            raise self._refusal()
        return period

    def _reached(self, state: int) -> set[int]:
        found = {state}
        while more := {move.target for move in self._moves if move.source in found} - found:
            found |= more
        return found

    def _refusal(self) -> ModelError:
        fix = (
            "may keep in step with another part, but on no single calendar, so their long run is not known; "
            "ask for a finite time, or for mean_availability(until)"
        )
        return ModelError(self._title, None, fix)


def at_phases(title: str, network: Network, at: Point, phases: Array) -> Array:
    """Return the long-run probability of each state at these phases, along a last axis."""

    def solve(point: Point, phases: Array) -> Array:
        return Lattice(title, network, point).probabilities(phases)

    return np.moveaxis(pointwise(solve, at, network.inputs, phases, lead=(len(network.states),)), 0, -1)

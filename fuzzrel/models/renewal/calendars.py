"""Markov renewal processes with fixed durations: the dates at which they jump, and a long run that never settles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.averages import (
    MOST_CYCLES,
    MOST_JUMPS,
    UNSEEN,
)
from fuzzrel.models.core.part import Calendar
from fuzzrel.models.core.points import pointwise
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point

if TYPE_CHECKING:
    from fuzzrel.models.renewal.network import Network
    from fuzzrel.models.renewal.races import Race


_SHARP = 1 / 8  # a scatter below this share of a duration makes a curve dip, in a way that a grid may miss
_PANEL = 16  # scatters, in which the nodes of the quadrature cannot miss one


class _Stay(NamedTuple):
    """A usual length of stay in a state, with its variance, and the state that follows."""

    length: float
    variance: float
    target: int


def has_rhythm(network: Network, at: Point) -> bool:
    """Tell whether a random clock of the process is so sharp that it is nearly fixed, at any point of the batch."""
    clusters = (cluster for race in network.races for clock in race.clocks for cluster in clock.clusters_at(at))
    return any(np.any(scatter < _SHARP * centre) for centre, scatter in clusters)


def dates_along(network: Network, at: Point, until: float, *, blurred: bool) -> Array:
    """Return the sums of fixed durations along the moves from the start, up to `until`, at one point.

    With `blurred`, random stays are followed too, until their scatter hides the rhythm. A curve may dip about each
    such date, which is given by the edges of a short span around it.
    """
    stays = _stays(network, at, until, blurred)
    sharp = [own.length for row in stays.values() for own in row if own.variance < (_SHARP * own.length) ** 2]
    widest = min(max(sharp, default=0), until / (4 * _PANEL))
    waiting = [_Stay(0.0, 0.0, int(state)) for state in np.flatnonzero(network.start)]
    seen: set[tuple[Any, ...]] = set()
    for date, variance, state in waiting:
        for stay in stays.get(state, ()):
            later = _Stay(date + stay.length, variance + stay.variance, stay.target)
            scatter = math.sqrt(later.variance)
            if later.length - 6 * scatter <= until and scatter <= widest and (key := _cell(later)) not in seen:
                seen.add(key)
                waiting.append(later)
        if len(waiting) > MOST_JUMPS:
            if blurred:
                return np.append(dates_along(network, at, until, blurred=False), UNSEEN)
            fix = f'comes after more than {MOST_JUMPS:,} fixed durations; ask for an earlier time, or for "steady"'
            raise LimitError("t", until, fix)
    dates, variances, _ = np.transpose(waiting)
    spans = 2.0 ** np.floor(np.log2(_PANEL * np.sqrt(variances[variances > 0])))
    edges = spans * (np.round(dates[variances > 0] / spans) + np.array([[-1], [0], [1]]))
    return np.unique(np.append(dates[(variances == 0) & (dates > 0)], edges[edges > 0]))


def _stays(network: Network, at: Point, until: float, blurred: bool) -> dict[int, set[_Stay]]:
    """List for each state the stays after which a clock may win its race."""
    stays: dict[int, set[_Stay]] = {}
    for race in network.races:
        for clock, target in zip(race.clocks, race.targets, strict=True):
            lengths = [(length, 0.0) for length in clock.jumps_at(at, until).tolist()]
            lengths += [(float(a), float(b)) for a, b in clock.clusters_at(at)] if blurred else []
            for length, scatter in lengths:
                earliest = np.array(max(length * (1 - 1e-9) - 6 * scatter, 0))
                if length < math.inf and (not earliest or race.undecided(at, earliest) > 0):
                    targets = [target] if race.task is None else [target, race.fallback]
                    variance = scatter**2 if scatter > 1e-13 * length else 0.0
                    stays.setdefault(race.source, set()).update(_Stay(length, variance, to) for to in targets)
    return stays


def _cell(entry: _Stay) -> tuple[Any, ...]:
    """Return a key that is the same for entries into a state which cannot be told apart."""
    if not entry.variance:
        return entry.target, f"{entry.length:.13g}"
    size = math.floor(math.log2(entry.variance) / 2)
    return entry.target, size, round(entry.length / 2.0**size)


def sure_moves(races: Sequence[Race], at: Point) -> dict[int, tuple[float, int]] | None:
    """Return the length of the stay in each state and the next state, unless something is left to chance."""
    taken = [race for race in races if race.chance(at) != 0]
    moves = [_fixed_move(race, at) for race in taken] if all(x.discrete for r in taken for x in r.laws) else [None]
    found = {move.source: (move.length, move.target) for move in moves if move}
    return found if len(found) == len(moves) else None


def _fixed_move(race: Race, at: Point) -> _Move | None:
    """Return the outcome of a race, if all its laws are fixed."""
    if not all(law.discrete and law.variance_at(at) == 0 for law in race.laws):
        return None
    lengths = [float(law.moment_at(at, 1)) for law in race.laws]
    first = int(np.argmin(lengths[: len(race.clocks)]))
    late = race.task is not None and first == 0 and lengths[-1] > lengths[0]
    return _Move(race.source, race.fallback if late else race.targets[first], lengths[first], float(race.chance(at)))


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
        if (move := _fixed_move(race, self._at)) is None:
            raise self._refusal()
        return move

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

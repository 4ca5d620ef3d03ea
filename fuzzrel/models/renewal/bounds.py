"""Bounds on the curve of a Markov renewal equation and on its slopes, on cells of time, over boxes of the inputs.

A difference quotient Y of X = Q ∗ (gain + X) solves Y = δQ ∗ (gain + X) + Q ∗ Y, with X at one end of the step and
Q at the other. So does one of the slope in time, with a forcing of its own. Each is enclosed by `residuals`.
"""

from __future__ import annotations

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.models.renewal.masses import UNDERFLOW, Way, by_ends, chosen, clocks_on, hull, ways_of, with_jumps
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.solvers.renewal.residuals import Forcing, Kernel, Move
from fuzzrel.solvers.renewal.tubes import Measure, Tube, delayed

if TYPE_CHECKING:
    from fuzzrel.models.renewal.races import Race

_EARLY = np.append(2.0 ** np.arange(-200, -6, 4), 2.0 ** np.arange(-6, 0, 0.5))  # edges within the first cell
_NEAR = np.arange(1, 24, 0.25)  # further edges, for a law that is short beside the others
_MOST_JUMPS = 64  # of a curve whose slope in time is enclosed
_SINGULAR = 1e6  # a density above this, for each cell's width, counts as unbounded


class Rewards(NamedTuple):
    """An equation for the change since time 0: the `races` that matter, and the `gains` of each move, by column."""

    races: Sequence[Race]
    start: Array
    gains: Mapping[Move, Array]


class _Move(NamedTuple):
    way: Way
    source: int
    chance: Jet

    @property
    def key(self) -> Move:
        return self.source, self.way.target


class Grid:
    """The moves of some races over a batch of boxes, on `cells` equal cells up to the time `end`.

    Arrays of bounds have the axes (end of the range, value and then each slope, column, box, cell).
    """

    def __init__(self, rewards: Rewards, at: Point, boxes: int, slopes: int, end: float, cells: int) -> None:
        self._start, self._slopes, self._step, self._cells = rewards.start, slopes, end / cells, cells
        self._gains = {move: gain[:, None, None] for move, gain in rewards.gains.items()}
        laws = list(dict.fromkeys(law for race in rewards.races for law in race.laws))
        nodes = self._step * np.arange(1, cells + 1)
        self._edges = with_jumps(np.union1d(self._step * np.append(_EARLY, _NEAR), nodes), laws, at)
        self._flat = Tube(np.zeros(cells + 1), np.zeros(cells))
        self._widths = np.diff(self._edges, prepend=0)
        self._last = np.searchsorted(self._edges, nodes)
        self._first, self._cell = np.append(0, self._last[:-1] + 1), np.searchsorted(nodes, self._edges)
        clocks = clocks_on(self._edges, laws, at, boxes)
        self._moves = [
            _Move(way, race.source, as_jet(race.chance(at))) for race in rewards.races for way in ways_of(race, clocks)
        ]
        self._masses = [move.chance * move.way.mass for move in self._moves]
        self._states = list(dict.fromkeys(race.source for race in rewards.races))
        values, changes = defaultdict(list), defaultdict(list)
        for move, mass in zip(self._moves, self._masses, strict=True):
            reached, smooth = move.way.cumulative(), move.way.clock.smooth
            total = move.chance * reached
            totals, masses = self._layers(total), self._layers(mass)
            if move.chance.slopes and not self.continuous.all():
                values[move.key].append(self._with_chance_apart(move, reached))
            else:
                values[move.key].append(self._measure(totals[:, 0], masses[:, 0], smooth))
            if slopes and (total.slopes or mass.slopes):
                changes[move.key].append(self._measure(totals[:, 1:, None], masses[:, 1:, None], smooth))
        moves = {key: _sum(own) for key, own in values.items()}
        self._kernel = Kernel(self._states, moves, smooth=bool(self.continuous.all()))
        self._changes = {key: _sum(own) for key, own in changes.items()}

    def change(self) -> Array:
        """Bound X(t) − X(0−)."""
        nothing = dict.fromkeys(self._states, Forcing(self._flat))
        return self._solved(nothing, nothing, self._gains)

    def slope(self) -> Array:
        """Bound the slope of X between its jumps. It solves Z = q ∗ (gain + dJ) + Q ∗ Z, where J has those jumps."""
        jumps, known = self._jumps(), defaultdict(list)
        for move, mass in zip(self._moves, self._masses, strict=True):
            density = self._density(move, mass)
            known[move.source].append(density * self._gains[move.key])
            for (state, time), height in jumps.items():
                if state == move.way.target:
                    known[move.source].append(self._later(density, time) * height)
        values, changes = {}, {}
        for state, terms in known.items():
            low, high = self._layers(_sum(terms))
            values[state] = Forcing(Tube.between(low[0], high[0]), area=self._area(state, self._kernel.moves))
            changes[state] = Forcing(Tube.between(low[1:], high[1:]), area=self._area(state, self._changes))
        return self._solved(values, changes, None)

    def _area(self, state: int, moves: Mapping[Move, Measure]) -> Measure | None:
        """Return the measure whose density is the forcing of a state's slope, unless a move has an atom."""
        own = [measure.scaled(self._gains[move] / self._step) for move, measure in moves.items() if move[0] == state]
        return _sum(own) if own and self.continuous.all() else None

    @functools.cached_property
    def continuous(self) -> Array:
        """Whether every move has a density, for each box."""
        pairs = zip(self._moves, self._masses, strict=True)
        return ~np.any([_notable(mass) & ~move.way.clock.smooth for move, mass in pairs], axis=(0, 2))

    def _solved(
        self, known: Mapping[int, Forcing], changes: Mapping[int, Forcing], gains: Mapping[Move, Array] | None
    ) -> Array:
        curves = self._kernel.solve(known, gains)
        value = self._from_start(curves)
        found = np.empty((2, 1 + self._slopes, *value.shape[1:]))
        found[:, 0] = value
        if self._slopes:
            pushes = defaultdict(list)
            for (source, target), measure in self._changes.items():
                gain = np.zeros(()) if gains is None else gains[source, target]
                if target in curves or gain.any():
                    pushes[source].append((measure, curves.get(target, self._flat).raised(gain)))
            forcing = {state: own._replace(pushes=pushes[state]) for state, own in changes.items()}
            found[0, 1:], found[1, 1:] = self._from_start(self._kernel.solve(forcing))
        return found

    def _from_start(self, curves: Mapping[int, Tube]) -> Array:
        shares = [(self._start[state], tube) for state, tube in curves.items() if self._start[state]]
        low, high = _sum([Tube(share * tube.nodes, share * tube.radius) for share, tube in shares]).ends
        unknown = ~np.isfinite(high - low)
        return np.array([np.where(unknown, -np.inf, low), np.where(unknown, np.inf, high)])

    def _layers(self, jet: Jet) -> Array:
        found = np.zeros((2, 1 + self._slopes, *jet.shape))
        found[0, 0], found[1, 0] = jet.ends
        for column, slope in jet.slopes.items():
            found[0, 1 + column], found[1, 1 + column] = slope
        return found

    def _measure(self, total: Array, mass: Array, smooth: Array) -> Measure:
        """Gather bounds on the distribution function and on the masses, from the finer cells of the laws.

        Between two edges, a difference of distribution functions rises and falls by no more than its variation.
        """
        masses = np.diff(total[..., self._last].mean(axis=0), prepend=0)
        even = masses[..., self._cell] * (self._widths / self._step)
        with_density = np.maximum(np.abs(mass[1] - even), np.abs(even - mass[0]))
        variation = np.where(smooth, with_density, np.abs(mass).max(axis=0) + np.abs(even))
        gap = np.abs(total - np.cumsum(even, axis=-1)).max(axis=0)
        radius = np.maximum.reduceat((gap + delayed(gap) + variation) / 2, self._first, axis=-1)
        return Measure(masses, radius, np.add.reduceat(variation, self._first, axis=-1))

    def _with_chance_apart(self, move: _Move, reached: Jet) -> Measure:
        """Keep the doubt about a move's chance apart from that about where in its cell an atom lies."""
        low, high = move.chance.ends
        middle, radius, mass = (low + high) / 2, (high - low) / 2, move.way.mass
        drawn = self._measure(np.array(reached.ends), np.array(mass.ends), move.way.clock.smooth)
        most = np.add.reduceat(mass.high, self._first, axis=-1)
        return drawn.scaled(middle) + Measure(0 * most, radius * reached.high[:, self._last], radius * most)

    def _density(self, move: _Move, mass: Jet) -> Jet:
        """Return the range of a move's density on each cell, apart from the times at which it has an atom."""
        clock = move.way.clock
        known = clock.smooth & (mass.high < _SINGULAR * self._widths / self._step)
        unknown = Jet(0, np.inf, dict.fromkeys(mass.slopes, (-np.inf, np.inf)))  # type: ignore[arg-type]
        density = chosen(known, mass * (1 / self._widths), chosen(mass.high > 0, unknown, mass))

        def over_cells(function: np.ufunc, neutral: float, ends: Array) -> Array:
            return function.reduceat(np.where(clock.sudden, neutral, ends), self._first, axis=-1)

        lower, upper = (
            functools.partial(over_cells, np.minimum, np.inf),
            functools.partial(over_cells, np.maximum, -np.inf),
        )
        return by_ends(lower, upper, density)

    def _later(self, density: Jet, time: float) -> Jet:
        """Delay a function by a time, which leaves each cell within two others."""
        padded = np.concatenate([np.zeros((len(density), self._cells + 1)), density], axis=1)
        first = self._cells - min(math.floor(time / self._step), self._cells)
        return hull(padded[:, first : first + self._cells], padded[:, first + 1 : first + 1 + self._cells])  # type: ignore[arg-type]

    def _jumps(self) -> dict[tuple[int, float], Any]:
        """Return the jumps of X from each state, by their times. They come from paths of fixed durations alone."""
        atoms = [
            (move.key, self._edges[cell], chosen(move.way.clock.sudden[:, [cell]], mass[:, [cell]], as_jet(0.0)))
            for move, mass in zip(self._moves, self._masses, strict=True)
            for cell in np.flatnonzero((move.way.clock.sudden & _notable(mass)).any(axis=0)).tolist()
        ]
        waiting = [(key[0], time, mass * self._gains[key]) for key, time, mass in atoms if self._gains[key].any()]
        found: dict[tuple[int, float], Any] = {}
        for state, time, height in waiting:
            found[state, time] = found.get((state, time), 0) + height
            for (source, target), length, mass in atoms:
                if target == state and time + length <= self._edges[-1]:
                    waiting.append((source, time + length, mass * height))
            if len(waiting) > _MOST_JUMPS:
                raise TypeError("the curve has too many jumps for its slope to be enclosed")
        return found


def _notable(mass: Jet) -> Array:
    """Tell which cells may have any mass, apart from what is lost in rounding before the first edge."""
    found = ~(mass.high <= 0)
    found[:, 0] = ~(mass.high[:, 0] <= UNDERFLOW * np.minimum(mass.high.sum(axis=1), 1))
    return found


def _sum(terms: Sequence[Any]) -> Any:
    return functools.reduce(operator.add, terms)

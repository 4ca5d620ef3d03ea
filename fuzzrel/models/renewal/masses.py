"""Jets of the moves of a race on cells of time, from the jets of its laws.

The boxes lie along the first axis and the cells along the second. Cell k ends at `edges[k]`; the first holds time 0.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.renewal.races import Race
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.uncertainty.cuts import Cut

_TIME = -3  # the column of the time, which no box has
_ZERO, _ANY = Cut(np.zeros(()), np.zeros(())), Cut(np.array(-np.inf), np.array(np.inf))
UNDERFLOW = 1e-15  # a share of a law that is lost in rounding, if it rings before the first edge


class Clock(NamedTuple):
    """A law on the cells."""

    at_edges: tuple[Jet, Jet]
    """R and F at the end of each cell."""
    within: tuple[Jet, Jet]
    """R and F at any time in each cell."""
    mass: Jet
    """The chance of ringing in each cell. The ranges of its slopes also bound the total variation of theirs."""
    smooth: Array
    """Where the law has a density. The `mass` then holds the width of the cell times the density at any time in it."""
    sudden: Array
    """Where all of the `mass` lies at one time."""

    def taken(self, rows: Any) -> Clock:
        """Return it for some of its boxes."""
        at_edges, within = ((up[rows], down[rows]) for up, down in (self.at_edges, self.within))
        return Clock(at_edges, within, self.mass[rows], self.smooth[rows], self.sudden[rows])


class Way(NamedTuple):
    """A move: the `clock` rings, and has the chance `weight` of then being the one that decides for this `target`."""

    clock: Clock
    weight: Jet | None
    target: int

    @property
    def mass(self) -> Jet:
        """The chance of the move in each cell."""
        return self.clock.mass if self.weight is None else self.weight * self.clock.mass

    def cumulative(self, *, from_the_end: bool = False) -> Jet:
        """Return the chance of the move by the end of each cell.

        The masses of a box cannot all be at their greatest together, so the bulk of the weight is summed by parts,
        against F. `from_the_end` takes F − 1 for that, which keeps its digits under weights that grow with time.
        """
        survival, failure = self.clock.at_edges
        if self.weight is None:
            return failure
        bulk = (self.weight.low + self.weight.high) / 2
        tail, first = (-survival, bulk[..., :1]) if from_the_end else (failure, 0)
        falls = -np.diff(bulk, append=bulk[..., -1:])
        parts = np.cumsum(tail * falls + (self.weight - bulk) * self.clock.mass, axis=-1)
        return common(parts + tail * (bulk - falls) + first, np.cumsum(self.mass, axis=-1))


def with_jumps(edges: Array, laws: Iterable[Lifetime], at: Point) -> Array:
    """Add a cell without inner times around each jump that stays in place."""
    found = [np.empty(0)]
    for law in laws:
        with contextlib.suppress(TypeError):  # a jump that moves within a box leaves its cells rough
            found.append(law.jumps_at(at, float(edges[-1])))
    jumps = np.concatenate(found)
    jumps = jumps[(jumps > edges[0]) & (jumps <= edges[-1])][: len(edges)]
    return np.unique(np.concatenate([edges, jumps, np.nextafter(jumps, 0)]))


def clocks_on(edges: Array, laws: Iterable[Lifetime], at: Point, boxes: int) -> dict[Lifetime, Clock]:
    """Enclose each of some laws, once for all the boxes that differ only in the inputs of others."""
    clocks = {}
    for law in dict.fromkeys(laws):
        own = {key: at.values[key] for use in law.inputs for key in variables_of(use) if key in at.values}
        ends = np.hstack([np.zeros((boxes, 1)), *(end for value in own.values() for end in as_jet(value).ends)])
        _, first, place = np.unique(ends, axis=0, return_index=True, return_inverse=True)
        ranges = Ranges({key: value[first] for key, value in own.items()})
        clocks[law] = _clock(law, ranges, edges, (len(first), len(edges))).taken(place.ravel())
    return clocks


def ways_of(race: Race, clocks: Mapping[Lifetime, Clock]) -> list[Way]:
    """Return the moves of a race, given that it is drawn, in the order of its outcomes. A tie may go either way."""
    own, ways = [clocks[law] for law in race.clocks], []
    for index, (clock, target) in enumerate(zip(own, race.targets, strict=True)):
        others = [other.within[0] for other in (*own[:index], *own[index + 1 :])]
        ways.append(Way(clock, math.prod(others[1:], start=others[0]) if others else None, target))
    if race.task is None:
        return ways
    first = ways[0]
    unfinished, done = (side if first.weight is None else side * first.weight for side in clocks[race.task].within)
    return [first._replace(weight=done), *ways[1:], Way(first.clock, unfinished, race.fallback)]


def _clock(law: Lifetime, at: Point, edges: Array, shape: tuple[int, int]) -> Clock:
    survival, failure = (_probability(side, shape) for side in law.tails_at(at, edges))
    before = _delayed(survival, 1), _delayed(failure, 0)
    left = np.append(edges[0], edges[:-1])
    within, density = _over_cells(law, at, left, edges, failure.slopes)
    sudden = np.broadcast_to(np.nextafter(left, np.inf) >= edges, shape).copy()
    at_once = as_jet(law.tails_at(at, np.zeros(()))[1])
    early = np.maximum(failure.low[:, :1] - at_once.low, failure.high[:, :1] - at_once.high)
    sudden[:, :1] = early <= UNDERFLOW * failure.high[:, -1:]
    smooth = np.broadcast_to(np.isfinite(density.high), shape) & (left < edges)
    sudden &= ~smooth
    rung = chosen(survival.high < 0.5, before[0] - survival, failure - before[1])
    rung = chosen(sudden, rung, _unsure(rung))
    mass = chosen(smooth, density * (edges - left), Jet(np.maximum(rung.low, 0), rung.high, rung.slopes))
    ends = hull(before[0], survival), hull(before[1], failure)
    inside = [
        chosen(sudden, end, Jet(end.low, end.high, side.slopes) if side else _unsure(end))
        for end, side in zip(ends, within, strict=True)
    ]
    return Clock((survival, failure), (inside[0], inside[1]), mass, smooth, sudden)


class _Slopes(NamedTuple):
    slopes: Mapping[int, Cut]


def _over_cells(
    law: Lifetime, at: Point, left: Array, right: Array, columns: Iterable[int]
) -> tuple[Sequence[_Slopes | None], Jet]:
    """Return the slopes of R and F over each cell, and the density: a finite slope in time shows that there is one."""
    unknown = dict.fromkeys(columns, _ANY)
    try:
        tails = [as_jet(side) for side in law.tails_at(at, Jet.variable(_TIME, left, right))]  # type: ignore[arg-type]
    except (TypeError, AttributeError):  # the law takes no jet for a time
        return [None, None], Jet(0, np.inf, unknown)
    least, most = tails[1].slopes.get(_TIME, _ZERO)
    density = Jet(np.fmax(least, 0), np.where(np.isnan(most), np.inf, most), unknown)
    if unknown:
        with contextlib.suppress(TypeError, AttributeError):
            formula = as_jet(law.density_at(at, Jet(left, right)))  # type: ignore[arg-type]
            high = np.where(np.isinf(density.high), np.inf, np.fmin(density.high, formula.high))
            density = Jet(np.fmax(density.low, formula.low), high, unknown | dict(formula.slopes))
    first = np.arange(len(left)) == 0  # reaches back to time 0, which `left` does not
    slopes = [{key: _unless(first, slope) for key, slope in side.slopes.items() if key != _TIME} for side in tails]
    return [_Slopes(own) for own in slopes], density


def _unless(condition: Array, slope: Cut) -> Cut:
    return Cut(np.where(condition, -np.inf, slope[0]), np.where(condition, np.inf, slope[1]))


def _probability(side: Any, shape: tuple[int, int]) -> Jet:
    jet: Any = np.broadcast_to(as_jet(side), shape)
    return Jet(np.clip(jet.low, 0, 1), np.clip(jet.high, 0, 1), jet.slopes)


def _delayed(jet: Jet, first: float) -> Jet:
    return np.concatenate([np.full((len(jet), 1), first), jet[:, :-1]], axis=1)  # type: ignore[return-value]


def _unsure(jet: Jet) -> Jet:
    return Jet(jet.low, jet.high, dict.fromkeys(jet.slopes, _ANY))


def by_ends(lower: Callable[..., Array], upper: Callable[..., Array], *jets: Jet) -> Jet:
    """Apply one function to the lower ends of the value and of each slope, and another to the upper ends."""

    def apply(ranges: Sequence[Cut]) -> Cut:
        return Cut(lower(*(ends[0] for ends in ranges)), upper(*(ends[1] for ends in ranges)))

    columns = dict.fromkeys(column for jet in jets for column in jet.slopes)
    slopes = {column: apply([jet.slopes.get(column, _ZERO) for jet in jets]) for column in columns}
    return Jet(*apply([jet.ends for jet in jets]), slopes)


def hull(first: Jet, second: Jet) -> Jet:
    """Return a jet that holds both of two functions."""
    return by_ends(np.minimum, np.maximum, first, second)


def common(first: Any, second: Any) -> Jet:
    """Return what two jets of one function have in common."""
    return by_ends(np.fmax, np.fmin, first, second)


def chosen(condition: Array, first: Jet, second: Jet) -> Jet:
    """Choose by a condition that does not change within a box."""

    def choose(one: Array, other: Array) -> Array:
        return np.where(condition, one, other)

    return by_ends(choose, choose, first, second)


def not_negative(value: Any) -> Any:
    """Return what is known not to be negative without the rounding, or the part of its range, that is."""
    if isinstance(value, Jet):
        return Jet(np.fmax(value.low, 0), np.where(np.isnan(value.high), np.inf, value.high), value.slopes)
    return np.maximum(value, 0)

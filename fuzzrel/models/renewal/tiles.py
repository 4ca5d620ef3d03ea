"""The distinct boxes in a batch of jets, and tiles that cover them, for an enclosure that is costly on each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fuzzrel.models.renewal.races import Race
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.uncertainty.cuts import Cut

_LEVEL = 1e-8  # a change over a tile below this share of the value needs no sign
_MOST_COMPARED = 512  # boxes among which the outermost are sought
_MOST_ROOTS = 48  # boxes that are enclosed on their own
_WEAK = 0.25  # share of the greatest effect of a side
_CLEAR = 0.25  # the middle of a range, as a share of its radius, that is taken to tell its sign
_VAGUE = 2  # a tile on which the slopes are this many times too vague is halved twice
_MOST_SPLIT = 128  # tiles in one round
Bounds: TypeAlias = Callable[[Array, Array], Array]
Affords: TypeAlias = Callable[[Array, Array], bool]


class Batch(NamedTuple):
    """Boxes along a first axis, as the point `at`. Its column k is that of the variable `sides[k]`."""

    at: Point
    sides: Array


class Boxes:
    """The distinct boxes of the variables that some races read. The variables that are jets come first."""

    def __init__(self, at: Point, races: Sequence[Race]) -> None:
        used = dict.fromkeys(variable for race in races for use in race.inputs for variable in variables_of(use))
        given = [variable for variable in used if variable in at.values]
        self._variables = sorted(given, key=lambda variable: not isinstance(at.values[variable], Jet))
        values = [at.values[variable] for variable in self._variables]
        self.moving = [value for value in values if isinstance(value, Jet)]
        self.key = tuple(self._variables), len(self.moving)
        ends = np.stack(np.broadcast_arrays(0.0, *(as_jet(x).ends[end] for end in (0, 1) for x in values)), axis=-1)
        rows, place = distinct_rows(ends.reshape(-1, ends.shape[-1]))
        self.low, self.high = np.split(rows[:, 1:], 2, axis=1)
        self.place = place.reshape(ends.shape[:-1])
        """For each entry of the batch, the number of its box."""

    def ranges(self, low: Array, high: Array) -> Batch:
        """Return boxes as jets, with a second axis for the time."""
        values = {variable: column[:, None] for variable, column in zip(self._variables, low.T, strict=True)}
        sides = np.flatnonzero((low < high).any(axis=0))
        for column, side in enumerate(sides.tolist()):
            values[self._variables[side]] = Jet.variable(column, low[:, [side]], high[:, [side]])
        return Batch(Ranges(values), sides)

    def jet(self, bounds: Array, trailing: int = 0) -> Jet:
        """Turn bounds (end, value and then each slope, batch, `trailing` axes) into a jet by the batch's own columns.

        The slope along a side without width was not sought, and is left open.
        """
        partials = []
        for side, value in enumerate(self.moving, 1):
            own = value[(..., *(None,) * trailing)]
            wide = own.low < own.high
            partials.append(
                (own, Cut(np.where(wide, bounds[0, side], -np.inf), np.where(wide, bounds[1, side], np.inf)))
            )
        return compose(Cut(*bounds[:, 0]), partials)

    def centre(self, low: Array, high: Array) -> Point:
        """Return the middle of one box."""
        return Point(dict(zip(self._variables, map(np.asarray, (low + high) / 2), strict=True)))

    def covered(self, low: Array, high: Array, asked: Array, bounds: Bounds, affords: Affords) -> Array:
        """Return `bounds(low, high)`, narrowed through the further tiles that it `affords`.

        Bounds have the axes (end, value and then each slope, column, box, time). `asked` marks the times of each box.
        """
        roots = outermost(low, high)
        owner = _holds(*roots, low, high).argmax(axis=0)
        wanted = (owner == np.arange(len(roots[0]))[:, None]) @ asked
        tiles = _refined(_Tiles(*roots, np.arange(len(wanted)), bounds(*roots)), wanted, bounds, affords)
        found = np.empty((*tiles.bounds.shape[:3], *asked.shape))
        for box, (least, most) in enumerate(zip(low, high, strict=True)):
            meets = (tiles.owner == owner[box]) & ((tiles.low <= most) & (tiles.high >= least)).all(axis=1)
            own = tiles.bounds[..., meets, :]
            found[0, ..., box, :], found[1, ..., box, :] = own[0].min(axis=-2), own[1].max(axis=-2)
        inner = np.flatnonzero((_doubt(found, high - low, asked) > 0).any(axis=1))
        if 0 < len(inner) <= _MOST_ROOTS and affords(low[inner], high[inner]):
            own, shared = bounds(low[inner], high[inner]), found[..., inner, :]
            found[..., inner, :] = np.maximum(own[0], shared[0]), np.minimum(own[1], shared[1])
        return found


def outermost(low: Array, high: Array) -> tuple[Array, Array]:
    """Return those of some distinct boxes that lie in no other, or the hull of all if they are many."""
    if len(low) <= _MOST_COMPARED and (outer := _holds(low, high, low, high).sum(axis=0) == 1).sum() <= _MOST_ROOTS:
        return low[outer], high[outer]
    return low.min(axis=0)[None], high.max(axis=0)[None]


def _holds(least: Array, most: Array, low: Array, high: Array) -> Array:
    return np.asarray(((least[:, None] <= low) & (most[:, None] >= high)).all(axis=2))


class _Tiles(NamedTuple):
    low: Array
    high: Array
    owner: Array
    bounds: Array


def _refined(tiles: _Tiles, wanted: Array, bounds: Bounds, affords: Affords) -> _Tiles:
    """Halve the tiles on which a slope has no sign, each across its side of most doubt, while all of them can be."""
    whole = tiles.high - tiles.low
    while True:
        widths = tiles.high - tiles.low
        doubt = _doubt(tiles.bounds, widths, wanted[tiles.owner], _worth(tiles, whole))
        split = np.flatnonzero((doubt > 0).any(axis=1))
        if not 0 < len(split) <= _MOST_SPLIT or np.isinf(doubt).any():  # a jump that moves does so in every tile
            return tiles
        low, high, parents = _halved(
            tiles, split, doubt, _vagueness(tiles.bounds, widths, wanted[tiles.owner]) > _VAGUE
        )
        if not affords(low, high):
            return tiles
        kept = np.setdiff1d(np.arange(len(widths)), split)
        own, before = bounds(low, high), tiles.bounds[..., parents, :]
        own = np.array([np.maximum(own[0], before[0]), np.minimum(own[1], before[1])])
        tiles = _Tiles(
            np.vstack([tiles.low[kept], low]),
            np.vstack([tiles.high[kept], high]),
            tiles.owner[np.append(kept, parents)],
            np.concatenate([tiles.bounds[..., kept, :], own], axis=-2),
        )


def _halved(tiles: _Tiles, split: Array, doubt: Array, twice: Array) -> tuple[Array, Array, Array]:
    """Return the pieces of the tiles `split`, some of which are halved `twice`, and the tile that each came from."""
    low, high, doubt, parents = tiles.low[split], tiles.high[split], doubt[split], split
    for due in (np.ones(len(twice), dtype=bool), twice):
        rows = np.flatnonzero(due[parents])
        side, twins = doubt[rows].argmax(axis=1), len(parents) + np.arange(len(rows))
        doubt[rows, side] /= 2
        low, high, doubt, parents = (np.concatenate([own, own[rows]]) for own in (low, high, doubt, parents))
        high[rows, side] = low[twins, side] = (low[rows, side] + high[rows, side]) / 2
    return low, high, parents


def _vagueness(bounds: Array, widths: Array, asked: Array) -> Array:
    """Return for each box the spread of the slopes beside their middles, where that is greatest."""
    least, most = bounds[:, 1:] * widths.T[: bounds.shape[1] - 1, None, :, None]
    ratio = (most - least).sum(axis=0) / (np.abs(most + least).sum(axis=0) + 1e-300)
    return np.where(asked, ratio, 0).max(axis=(0, 2))


def _worth(tiles: _Tiles, whole: Array) -> Array:
    """Mark the slopes that smaller tiles may give a sign.

    One that clearly has both in a box never gets one, and a weak side is left until the others have shrunk to an end.
    """
    least, most = tiles.bounds[:, 1:]
    reach = np.maximum(-least, most) * whole[tiles.owner].T[: len(least), None, :, None]
    worth = ~(reach < _WEAK * reach.max(axis=0, initial=0))
    for owner in range(len(whole)):
        own = tiles.owner == owner
        lean = ((least + most) / (most - least))[..., own, :]
        worth[..., own, :] &= ~((lean.max(axis=-2) > _CLEAR) & (lean.min(axis=-2) < -_CLEAR))[..., None, :]
    return worth


def _doubt(bounds: Array, widths: Array, asked: Array, worth: Any = True) -> Array:
    """Return for each box and side the width times the spread of the slope, at the times at which a sign is open."""
    least, most = bounds[:, 1:]
    sides = widths.T[: len(least), None, :, None]
    spread = np.where(sides > 0, (most - least) * sides, 0)
    size = np.abs(bounds[:, 0]).min(axis=0)
    open_ = (least < 0) & (most > 0) & (spread > _LEVEL * np.where(np.isfinite(size), size, 0))
    return np.where((open_ & worth).any(axis=0) & asked, spread, 0).sum(axis=(1, 3)).T

"""The distinct boxes in a batch of jets, and tiles that cover them, for an enclosure that is costly on each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fuzzrel.models.renewal.races import Race
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import variables_of

_LEVEL = 1e-8  # a change over a tile below this share of the value needs no sign
_MOST_COMPARED = 512  # boxes among which the outermost are sought
_OWN_TILES = 24  # inner boxes that are also enclosed on their own, where the tiles leave a sign in doubt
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
            values[self._variables[side]] = Jet.variable(column, low[:, [side]], high[:, [side]])  # type: ignore[assignment]
        return Batch(Ranges(values), sides)

    def centre(self, low: Array, high: Array) -> Point:
        """Return the middle of one box."""
        return Point(dict(zip(self._variables, map(np.asarray, (low + high) / 2), strict=True)))

    def covered(self, low: Array, high: Array, asked: Array, bounds: Bounds, affords: Affords) -> Array:
        """Return `bounds(low, high)`, narrowed through the further tiles that it `affords`.

        Bounds have the axes (end, value and then each slope, column, box, time). `asked` marks the times of each box.
        """
        if len(low) > _MOST_COMPARED:
            return bounds(low, high)
        outer = outermost(low, high)
        owner = _holds(low, high)[outer].argmax(axis=0)
        wanted = (owner == np.arange(outer.sum())[:, None]) @ asked
        tiles = _Tiles(low[outer], high[outer], np.arange(len(wanted)), bounds(low[outer], high[outer]))
        tiles = _refined(tiles, wanted, bounds, affords)
        found = np.empty((*tiles.bounds.shape[:3], *asked.shape))
        for box, (least, most) in enumerate(zip(low, high, strict=True)):
            meets = (tiles.owner == owner[box]) & ((tiles.low <= most) & (tiles.high >= least)).all(axis=1)
            own = tiles.bounds[..., meets, :]
            found[0, ..., box, :], found[1, ..., box, :] = own[0].min(axis=-2), own[1].max(axis=-2)
        inner = np.flatnonzero(~outer & (_doubt(found, high - low, asked) > 0).any(axis=1))
        if 0 < len(inner) <= _OWN_TILES:
            own, shared = bounds(low[inner], high[inner]), found[..., inner, :]
            found[..., inner, :] = np.maximum(own[0], shared[0]), np.minimum(own[1], shared[1])
        return found


def outermost(low: Array, high: Array) -> Array:
    """Mark those of some distinct boxes that lie in no other."""
    return _holds(low, high).sum(axis=0) == 1 if len(low) <= _MOST_COMPARED else np.ones(len(low), dtype=bool)


def _holds(low: Array, high: Array) -> Array:
    return ((low[:, None] <= low) & (high[:, None] >= high)).all(axis=2)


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
        doubt = _doubt(tiles.bounds, widths, wanted[tiles.owner])
        split = np.flatnonzero((doubt > 0).any(axis=1))
        if not 0 < len(split) <= _MOST_SPLIT:
            return tiles
        shares = np.nan_to_num(widths / whole[tiles.owner])[split, : doubt.shape[1]]
        side = np.where(np.isinf(doubt[split]).any(axis=1, keepdims=True), shares, doubt[split]).argmax(axis=1)
        low, high = np.tile(tiles.low[split], (2, 1)), np.tile(tiles.high[split], (2, 1))
        rows, middle = np.arange(len(split)), (tiles.low + widths / 2)[split, side]
        high[rows, side] = low[rows + len(split), side] = middle
        if not affords(low, high):
            return tiles
        kept, parents = np.setdiff1d(np.arange(len(widths)), split), np.tile(split, 2)
        own, before = bounds(low, high), tiles.bounds[..., parents, :]
        own = np.array([np.maximum(own[0], before[0]), np.minimum(own[1], before[1])])
        tiles = _Tiles(
            np.vstack([tiles.low[kept], low]),
            np.vstack([tiles.high[kept], high]),
            tiles.owner[np.append(kept, parents)],
            np.concatenate([tiles.bounds[..., kept, :], own], axis=-2),
        )


def _doubt(bounds: Array, widths: Array, asked: Array) -> Array:
    """Return for each box and side the width times the spread of the slope, at the times at which a sign is open."""
    least, most = bounds[:, 1:]
    sides = widths.T[: len(least), None, :, None]
    spread = np.where(sides > 0, (most - least) * sides, 0)
    size = np.abs(bounds[:, 0]).min(axis=0)
    open_ = ((least < 0) & (most > 0) & (spread > _LEVEL * np.where(np.isfinite(size), size, 0))).any(axis=0) & asked
    return np.where(open_, spread, 0).sum(axis=(1, 3)).T

"""The jet of a Markov renewal equation at finite times, from bounds on tiles that cover the boxes.

The boxes of a fuzzy input lie within each other, and the rows of a proof share them. So only the outermost are cut
into tiles, where the sign of a slope is in doubt, and each box takes the hull of the tiles that it meets.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.models.lifetimes.enclosures import moves
from fuzzrel.models.renewal.bounds import Grid, Rewards
from fuzzrel.models.renewal.races import Race, reachable
from fuzzrel.models.renewal.tiles import Boxes, outermost
from fuzzrel.numerics import Array, chunks, distinct_rows
from fuzzrel.propagation import effort
from fuzzrel.propagation.derivatives import ONE
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, Work, as_jet, compose, count
from fuzzrel.solvers.renewal.solution import Form
from fuzzrel.uncertainty.cuts import Cut

if TYPE_CHECKING:
    from fuzzrel.models.renewal.equation import Equation

_MARGIN = 1e-7  # by which values are widened, relatively, so that they hold the solver's own as well
_BAND = 16  # times within this factor of the latest share its cells
_CELLS = (32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
_FEWEST_CELLS = 128  # unless the process is large
_PER_SCATTER = 2  # cells for the scatter of the sharpest law
_MOST_ENTRIES = 2**19  # cells × moves × columns × slopes of one tile
_AT_ONCE = 2**17  # of those entries, in one batch
_CALL = 2**15  # entries that take as long as setting up a batch
_ENTRIES_PER_BOX = 56  # of smaller tiles, for each box of the budget
_FEW_TIMES = 8  # more make a curve, along which some slope is bound to change its sign
_HOPELESS = 12  # times the price, so that a proof soon gives up
_NESTED = 8  # boxes within each other that are charged as one
_KEPT = 2**22  # numbers in the bounds of earlier tiles
_PRICE, _SOLVER_PRICE = 150, 4e6  # products of intervals that take as long as one entry, and as one plain solution


class Enclosure:
    """The jets of an equation. It keeps the bounds of its latest tiles."""

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._races: Sequence[Race] = reachable(equation.races, equation.start)
        staying, entering = equation.staying, equation.entering
        pairs = list(dict.fromkeys((race.source, target) for race in self._races for target in race.outcomes))
        gains = np.zeros((len(pairs), staying.shape[1]))
        for gain, (source, target) in zip(gains, pairs, strict=True):
            gain += staying[target] - staying[source] + (0 if entering is None else entering[target])
        signs = np.array([np.sign(gain[gain != 0][:1].sum()) for gain in gains.T])
        unlike, self._column = np.unique((gains * signs).T, axis=0, return_inverse=True)  # up and down are solved once
        self._signs, self._width = signs, len(unlike)
        self._rewards = Rewards(self._races, equation.start, dict(zip(pairs, unlike.T, strict=True)))
        self._kept: dict[Any, Array] = {}

    def __call__(self, at: Point, t: Any, form: Form) -> Jet:
        """Return the jet with the columns along a new last axis. The time may be a jet, but is not infinite."""
        time, equation = as_jet(t), self._equation
        if not np.isfinite(time.high).all():
            raise TypeError("only finite times are enclosed by cells")
        boxes = Boxes(at, self._races)
        first = equation.start @ equation.staying
        change = self._change(boxes, time, form)
        if form == "slope":
            return change
        least, most = equation.staying.min(axis=0), equation.staying.max(axis=0)
        most = most if equation.entering is None else np.inf
        span = time[..., None] if form == "integral" else as_jet(1.0)
        found = change + span * first
        margin = _MARGIN * np.minimum(np.abs(change.ends).min(axis=0), np.abs(found.ends).min(axis=0))
        low, high = np.fmax(found.low - margin, least * span.low), np.fmin(found.high + margin, most * span.high)
        return Jet(low, high, found.slopes)

    def _change(self, boxes: Boxes, time: Jet, form: Form) -> Jet:
        """Enclose the part of the answer that comes from moves."""
        place, early, late = np.broadcast_arrays(boxes.place, np.maximum(time.low, 0), np.maximum(time.high, 0))
        found = np.zeros((2, 1 + len(boxes.moving), self._width, place.size))
        if self._races and self._signs.any():
            place, early, late = place.ravel(), early.ravel(), late.ravel()
            left = np.ones(len(late), dtype=bool)
            if (late == 0).any() and (start := self._at_start(boxes, form)) is not None:
                found[..., late == 0], left = start[..., place[late == 0]], late > 0
            while left.any():
                end = 2 ** (math.ceil(8 * math.log2(max(late[left].max(), 1e-100)) + 1e-9) / 8)
                rows = np.flatnonzero(left & ((late > end / _BAND) | (end < 1e-99)))
                found[..., rows] = self._in_band(boxes, place[rows], early[rows], late[rows], form, end)
                left[rows] = False
        shape = np.broadcast_shapes(boxes.place.shape, time.shape)
        found = np.moveaxis(found[:, :, self._column.ravel()], 2, -1).reshape(2, -1, *shape, len(self._signs))
        found = np.where(self._signs > 0, found, np.where(self._signs < 0, -found[::-1], 0))
        if boxes.place.shape == time.shape and len(np.unique(time.high)) > _FEW_TIMES:
            # A proof would place a point of its own in each box for each time, by these slopes, and solve there.
            open_ = (found[0, 1:] < 0) & (found[1, 1:] > 0)
            found[0, 1:][open_], found[1, 1:][open_] = -np.inf, np.inf
        jet = boxes.jet(found, trailing=1)
        if not time.slopes:
            return jet
        return compose(jet.ends, [(jet, ONE), (time[..., None], self._pace(boxes, Jet(time.low, time.high), form))])

    def _pace(self, boxes: Boxes, time: Jet, form: Form) -> Cut:
        """Bound the slope in time of the change."""
        if form == "integral":
            return self._change(boxes, time, "value").ends
        anything = Cut(np.array(-np.inf), np.array(np.inf))
        if form == "slope" or not self._races:
            return anything
        whole = boxes.ranges(boxes.low.min(axis=0)[None], boxes.high.max(axis=0)[None])
        grid = Grid(self._rewards, whole.at, 1, len(whole.sides), max(time.high.max(), 1e-100), _FEWEST_CELLS)
        return self._change(boxes, time, "slope").ends if grid.continuous.all() else anything

    def _at_start(self, boxes: Boxes, form: Form) -> Array | None:
        """Return the bounds at time 0 for each distinct box, unless a clock may ring at once."""
        at, sides = boxes.ranges(boxes.low, boxes.high)
        zero, found = np.zeros(()), np.zeros((2, 1 + len(boxes.moving), self._width, len(boxes.low)))
        if form == "integral":
            return found
        if any(np.any(as_jet(law.tails_at(at, zero)[1]).high != 0) for race in self._races for law in race.laws):
            return None
        if form == "value":
            return found
        slope = as_jet(np.zeros((len(boxes.low), self._width)))
        for race in self._races:
            targets = race.targets if race.task is None else (race.fallback, *race.targets[1:])
            for law, target in zip(race.clocks, targets, strict=True):
                if (gain := self._rewards.start[race.source] * self._rewards.gains[race.source, target]).any():
                    slope = slope + as_jet(race.chance(at)) * as_jet(law.density_at(at, zero)) * gain
        found[0, 0], found[1, 0] = slope.low.T, slope.high.T
        for column, (least, most) in slope.slopes.items():
            found[:, 1 + sides[column]] = [np.broadcast_to(end, slope.shape).T for end in (least, most)]
        return found

    def _in_band(self, boxes: Boxes, place: Array, early: Array, late: Array, form: Form, end: float) -> Array:
        """Return the bounds of rows, each a box and a range of times, with the rows along the last axis."""
        used, place = np.unique(place, return_inverse=True)
        low, high = boxes.low[used], boxes.high[used]
        cells, entries, resolved = self._cells(boxes, low, high, end)
        spans, span = distinct_rows(np.minimum(np.column_stack([early, late]) / (end / cells), cells - 1) // 1)
        asked = np.zeros((len(low), len(spans)), dtype=bool)
        asked[place, span] = True

        def bounds(low: Array, high: Array) -> Array:
            return _over_spans(self._tiles(boxes, low, high, form, end, cells), spans.astype(np.intp))

        def affords(low: Array, high: Array) -> bool:
            new = sum(key not in self._kept for key in _keys(boxes, low, high, form, end, cells))
            if hopeless or len(spans) > _FEW_TIMES:
                return False
            return not new or effort.granted((new * entries + _CALL) / _ENTRIES_PER_BOX)

        hopeless = not resolved or effort.exhausted()  # the search has found the plain solutions too costly
        price = (_PRICE * entries + _SOLVER_PRICE) * (_HOPELESS if hopeless else 1)
        count(price * max(len(outermost(low, high)[0]), len(low) // _NESTED))
        return boxes.covered(low, high, asked, bounds, affords)[..., place, span]

    def _cells(self, boxes: Boxes, low: Array, high: Array, end: float) -> tuple[int, int, bool]:
        """Return the cells for the sharpest law, the entries of a tile, and whether they are nearly enough."""
        at, wanted = boxes.centre(low.min(axis=0), high.max(axis=0)), float(_FEWEST_CELLS)
        laws = dict.fromkeys(law for race in self._races for law in race.laws)
        ranges = boxes.ranges(low, high).at
        share = 2 / 3 if any(moves(ranges, law.inputs) for law in laws) else 1 / 6  # finer where the laws add no doubt
        for law in laws:
            scatters = [float(np.min(scatter)) for _, scatter in law.clusters_at(at)]
            scatters += [jump * share for jump in law.jumps_at(at, end)[:8].tolist()]
            wanted = max([wanted, *(_PER_SCATTER * end / scatter for scatter in scatters if scatter > 0)])
        each = len(self._rewards.gains) * self._width * (1 + len(boxes.moving))
        if (most := _MOST_ENTRIES / each) < _CELLS[0]:
            raise TypeError("the process is too large to enclose")
        allowed = [cells for cells in _CELLS if cells <= most]
        cells = next((cells for cells in allowed if cells >= wanted), allowed[-1])
        return cells, cells * each, wanted < 8 * cells

    def _tiles(self, boxes: Boxes, low: Array, high: Array, form: Form, end: float, cells: int) -> Array:
        """Return the bounds of tiles on all cells."""
        keys = _keys(boxes, low, high, form, end, cells)
        found = {key: self._kept[key] for key in keys if key in self._kept}
        new = np.flatnonzero([key not in found for key in keys])
        new = new[np.lexsort((low < high)[new].T)] if low.shape[1] else new
        entries = cells * len(self._rewards.gains) * self._width * (1 + len(boxes.moving))
        for part in chunks(len(new), _AT_ONCE // entries):
            rows = new[part]
            at, sides = boxes.ranges(low[rows], high[rows])
            own = np.zeros((2, 1 + len(boxes.moving), self._width, len(rows), cells))
            with Work():
                grid = Grid(self._rewards, at, len(rows), len(sides), end, cells)
                own[:, [0, *(1 + sides)]] = grid.slope() if form == "slope" else grid.change()
            found |= {keys[row]: own[..., index, :] for index, row in enumerate(rows.tolist())}
        size = 2 * (1 + len(boxes.moving)) * self._width * cells
        if sum(own.size for own in self._kept.values()) + size * len(new) > _KEPT:
            self._kept.clear()
        if size * len(found) <= _KEPT:
            self._kept |= found
        bounds = np.stack([found[key] for key in keys], axis=-2)
        return _integrated(bounds, end / cells) if form == "integral" else bounds


def _keys(boxes: Boxes, low: Array, high: Array, form: Form, end: float, cells: int) -> list[Any]:
    kind = (boxes.key, form == "slope", end, cells)
    return [(kind, least.tobytes(), most.tobytes()) for least, most in zip(low, high, strict=True)]


def _integrated(bounds: Array, step: float) -> Array:
    """Turn bounds on cells into those of the integral from 0."""
    after = step * np.cumsum(bounds, axis=-1)
    before = np.concatenate([np.zeros_like(after[..., :1]), after[..., :-1]], axis=-1)
    return np.array([np.minimum(before[0], after[0]), np.maximum(before[1], after[1])])


def _over_spans(bounds: Array, spans: Array) -> Array:
    """Take the hull of the cells from the first to the last of each span."""
    if (spans[:, 0] == spans[:, 1]).all():
        return bounds[..., spans[:, 0]]
    cuts, (low, high) = (spans + np.arange(2)).ravel(), np.concatenate([bounds, bounds[..., -1:]], axis=-1)
    return np.array([np.minimum.reduceat(low, cuts, axis=-1), np.maximum.reduceat(high, cuts, axis=-1)])[..., ::2]

"""Branch and bound: closing the gap between a bound that is attained and one that surely holds.

A jet gives the range of each slope over a box. A side along which the slope keeps its sign shrinks to its better end.
What is left is bounded by the centred form, whose error falls with the square of the width. Boxes that may still
hold a better point are split. The boxes of all bounds go through these steps together.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fuzzrel.numerics import Array, repeated_rows
from fuzzrel.propagation.directions import EITHER, Direction
from fuzzrel.propagation.jets import Work
from fuzzrel.propagation.problem import Problems
from fuzzrel.propagation.simplex import fill
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import multiply

_ZERO = 1e-15  # a gap below this share of the quantity's size is rounding error
_MOST_NOISE = 1e3
_PLAIN_SIDES = 12  # a box with more free sides counts as several against the budget
_PLAIN_WORK = 2500  # likewise one whose enclosure takes more interval products
_CALL_WORK = 1000  # products that take as long as one call on a single interval
_PROGRAMME_PRICE = 100  # boxes that take as long as one linear programme
_FEW = 128  # boxes, which take less time than the call that encloses them
_MANY, _SHARING = 2000, 8  # boxes in all, and for each hull, from which it pays to enclose their hulls first
_FINER_LINES = 16  # times as many boxes are worth a round where a large request has only lines left
_ENTRIES = 2**18  # boxes × sides in one call
_log = logging.getLogger(__name__)


def allowance(best: Array, size: Array, tolerance: float) -> Array:
    """Return the gap within which a bound counts as proved, for a quantity that reaches this `size`."""
    return np.maximum(tolerance * np.where(np.isfinite(best), np.abs(best), 0), _ZERO * size)


def noise(best: Array, outer: Array, size: Array) -> Array:
    """Return the size that an end's rounding error goes by, or 0 where its own digits must be proved.

    Only an end that cannot be told from 0 has no digits. Unless it is 0, the size counts up to `_MOST_NOISE`.
    """
    at_zero = np.sign(best) * np.sign(outer) <= 0
    return np.where(best == 0, size, np.where(at_zero, np.minimum(size, _MOST_NOISE), 0))


def size_of(values: Array, axis: int) -> Array:
    """Return the greatest finite magnitude along an axis."""
    return np.where(np.isfinite(values), np.abs(values), 0).max(axis=axis)


class _Budget:
    """The boxes that may still be visited: by each row, and by all together. A costly box has a `price` above 1."""

    def __init__(self, problems: Problems, budget: int) -> None:
        self.left, self.shared = np.full(len(problems), float(budget)), budget * (4 + len(problems) / 800)
        sides = (problems.low < problems.high).any(axis=0).sum()
        programmes = sum(simplex.matrix is not None for simplex, _ in problems.groups)
        self.price = self._least_price = max(1, sides / _PLAIN_SIDES) + _PROGRAMME_PRICE * programmes
        self.batch, self._most = _FEW, _ENTRIES // max(problems.low.shape[1], 8)
        self._budget = budget

    @property
    def few(self) -> float:
        """A number of boxes that is not worth a round of its own."""
        return min(_FEW, self._budget / 32) / self.price

    def spend(self, boxes: int, work: Work) -> None:
        """Pay for one call, and size the next."""
        self.price = max(self._least_price, work.products / boxes / _PLAIN_WORK)
        self.shared -= boxes * self.price + work.calls * _CALL_WORK / _PLAIN_WORK
        self.batch = math.ceil(self._most * self._least_price / self.price)

    def affords(self, boxes: Array) -> Array:
        """Tell which rows may have that many boxes: the most modest first, while the shared budget lasts."""
        granted = boxes * self.price <= self.left
        if (cost := boxes * self.price * granted).sum() > self.shared:
            order = np.argsort(cost, kind="stable")
            granted[order[np.cumsum(cost[order]) > self.shared]] = False
        return granted


def by_slope(problems: Problems, x: Array, cost: Array) -> Array:
    """Return a cost that no point is below, or NaN, for a cost that is monotone along every line of one simplex.

    The level sets of such a function are planes. So a point is the best if its slope leads up in every feasible
    direction (Arrow and Enthoven, 1961), but only if that is a true slope and not 0: not on a plateau, kink or jump.
    """
    ((simplex, columns),) = problems.groups
    slope, (best, worst) = problems.slope(x, cost), np.array([x, x])
    ends = problems.low[:, columns], problems.high[:, columns]
    best[:, columns], error = simplex.optimum(slope[:, columns], *ends)
    worst[:, columns] = simplex.cheapest(-slope[:, columns], *ends)
    fall, rise = (np.einsum("rc,rc->r", slope, move) for move in (x - best, worst - x))
    with np.errstate(invalid="ignore"):
        risen = (problems.cost(x + 1e-4 * (worst - x)) - cost) / 1e-4
        true_slope = (rise > 0) & (np.abs(risen - rise) <= 1e-2 * rise)
        return np.where(true_slope & (fall + error <= 1e-8 * np.abs(cost) + _ZERO * rise), cost, np.nan)


def branch_and_bound(
    problems: Problems,
    x: Array,
    cost: Array,
    seen: Array,
    directions: Sequence[Direction],
    tolerance: float,
    budget: int,
    shrunk: Problems | None = None,
) -> tuple[Array, Array, Array]:
    """Return each row's best point, its cost, and a cost that no point is below, or NaN.

    `seen` holds costs of other points, against which the jets are checked. `shrunk` is what `by_hull` gave.
    """
    x, cost, outer = x.copy(), cost.copy(), np.full(len(cost), np.inf)
    seen = np.array([cost, seen.min(axis=1), seen.max(axis=1)])
    size = size_of(seen, axis=0)
    two_ended = np.array([direction is EITHER for direction in directions])
    two_ended[problems.grouped] = False
    account = _Budget(problems, budget)
    row, boxes, floor = np.arange(len(cost)), problems, np.full(len(cost), -np.inf)
    if shrunk is not None:
        row, boxes = _settle(shrunk, x, cost, outer)
        floor = floor[row]
    while len(row):
        if (found := _enclose(boxes, account)) is None:  # what the earlier rounds have shown still holds
            np.minimum.at(outer, row, floor)
            break
        ends, slopes = found
        faces = _faces(boxes, slopes)
        centre, fall = _centred(faces, slopes)
        lost = np.isnan(centre).any(axis=1)  # a programme found no feasible point
        centre[lost], ends.lower[lost], ends.upper[lost] = x[row[lost]], -np.inf, np.inf
        value, new = cost[row], np.flatnonzero((centre != x[row]).any(axis=1))
        value[new] = boxes[new].cost(centre[new])
        known = [value, *seen] if boxes is problems else [value]
        if any(_contradicts(ends, values, size[row]) for values in known):
            _log.debug("%s gives other values on jets than on numbers", problems.scenario.quantity.name)
            return x, cost, np.full(len(cost), np.nan)
        with np.errstate(invalid="ignore"):
            floor = np.fmax(np.fmax(floor, ends.lower), value - fall)
        np.minimum.at(cost, row, value)
        leads = new[value[new] == cost[row[new]]]
        x[row[leads]] = centre[leads]

        account.left -= account.price * np.bincount(row, minlength=len(cost))
        undecided = floor < cost[row] - 0.99 * allowance(cost[row], noise(cost[row], floor, size[row]), tolerance)
        undecided &= account.affords(2 * np.bincount(row[undecided], minlength=len(cost)))[row]
        undecided &= _divisible(faces).any(axis=1)
        np.minimum.at(outer, row[~undecided], floor[~undecided])
        keep = np.flatnonzero(undecided)
        whole = (problems.high - problems.low)[row[keep]]
        faces = faces[keep]
        lines = shrunk is not None and ((faces.low < faces.high).sum(axis=1) == 1).all()  # many, cheap, and nearly done
        few = account.few * (_FINER_LINES if lines else 1)
        boxes, parent = _branch(boxes[keep], faces, (slopes.upper - slopes.lower)[keep], whole, two_ended, few)
        row, floor = row[keep][parent], floor[keep][parent]
    return x, cost, np.where((outer == -np.inf) & (cost > -np.inf), np.nan, np.minimum(outer, cost))


def by_hull(problems: Problems, seen: Array, budget: int) -> Problems | None:
    """Shrink many boxes by the slopes over their hull, which is enclosed once for each cell and end; or decline.

    `seen` holds costs in each box, against which the jets are checked.
    """
    if len(problems) < _MANY or problems.groups:
        return None
    cells = np.column_stack([problems.sign, *(axis for axis in problems.axes.values() if axis.ndim)])
    distinct, place = repeated_rows(cells)
    if len(distinct) * _SHARING > len(problems):
        return None
    member = np.empty(len(distinct), dtype=int)
    member[place] = np.arange(len(place))
    hulls = problems[member]
    for sign in np.unique(hulls.sign):
        own = problems[np.flatnonzero(problems.sign == sign)]
        hulls.low[hulls.sign == sign], hulls.high[hulls.sign == sign] = own.low.min(axis=0), own.high.max(axis=0)
    if (found := _enclose(hulls, _Budget(hulls, budget))) is None:
        return None
    ends, slopes = (Cut(low.take(place, axis=0), high.take(place, axis=0)) for low, high in found)
    seen = np.array([seen.min(axis=1), seen.max(axis=1)])
    if not np.isfinite(found[0]).all() or _contradicts(ends, seen, size_of(seen, axis=0)):
        return None
    shrunk = _faces(problems, slopes)
    return shrunk if (shrunk.low == shrunk.high).all(axis=1).any() else None


def _settle(boxes: Problems, x: Array, cost: Array, outer: Array) -> tuple[Array, Problems]:
    """Enter the values of the boxes that are points, in place. Return the rows of the others, and those boxes."""
    points = (boxes.low == boxes.high).all(axis=1)
    new = np.flatnonzero(points & (boxes.low != x).any(axis=1))
    value = boxes[new].cost(boxes.low[new])
    better = value < cost[new]
    x[new[better]], cost[new[better]] = boxes.low[new[better]], value[better]
    outer[points] = cost[points]
    rows = np.flatnonzero(~points)
    return rows, boxes[rows]


def _enclose(boxes: Problems, budget: _Budget) -> tuple[Cut, Cut] | None:
    """Return the range of the cost and of its slopes over each box, or None if jets cannot follow the function."""
    ends, slopes = np.full((2, len(boxes)), np.nan), np.zeros((2, *boxes.low.shape[::-1]))
    done = 0
    while done < len(boxes) and (budget.shared > 0 or not done):
        rows = slice(done, done + budget.batch)
        part = boxes[rows]
        try:
            with np.errstate(all="ignore"), Work() as work:
                jet = boxes.scenario.enclose(part.low, part.high, part.axes)
            ends[0, rows], ends[1, rows] = jet.ends
            for column, slope in jet.slopes.items():
                slopes[0, column, rows], slopes[1, column, rows] = slope
        except Exception:  # code that expects arrays may fail in any way
            _log.debug("jets cannot follow %s", boxes.scenario.quantity.name, exc_info=True)
            return None
        done += len(part)
        budget.spend(len(part), work)
    unknown = np.isnan(ends).any(axis=0)
    vague = unknown | ~(slopes[0] < np.inf) | ~(slopes[1] > -np.inf)
    ends[:, unknown], slopes[:, vague] = [[-np.inf], [np.inf]], [[-np.inf], [np.inf]]
    ends, slopes = (np.where(boxes.sign > 0, pair, -pair[::-1]) for pair in (ends, slopes))
    return Cut(*ends), Cut(slopes[0].T, slopes[1].T)


def _contradicts(ends: Cut, value: Array, size: Array) -> bool:
    """Tell whether a value lies outside its enclosure by more than rounding explains."""
    slack = 1e-9 * np.fmax(size, np.where(np.isfinite(value), np.abs(value), 0)) + 1e-250
    return bool(((value < ends.lower - slack) | (value > ends.upper + slack)).any())


def _faces(boxes: Problems, slopes: Cut) -> Problems:
    """Shrink each side along which the cost is monotone to its better end."""
    rising, falling = slopes.lower >= 0, slopes.upper <= 0
    rising[:, boxes.grouped] = falling[:, boxes.grouped] = False
    high = np.where(rising, boxes.low, boxes.high)
    return replace(boxes, low=np.where(falling, high, boxes.low), high=high)


def _centred(boxes: Problems, slopes: Cut) -> tuple[Array, Array]:
    """Return a point of each box, and the most by which the cost can fall from there.

    The point is Baumann's, which makes that fall least. In a simplex it is the vertex that the middle slopes favour,
    and one member takes up the changes of the others, so that only differences of slopes count. Under constraints
    that vertex is the optimum of a programme, or NaN, and only the slopes' distances from their middles count. A box
    without a feasible point falls by −inf.
    """
    low, high, least, most = boxes.low, boxes.high, slopes.lower.copy(), slopes.upper.copy()
    with np.errstate(all="ignore"):
        share = np.where(np.isfinite(most - least) & (most > least), least / (least - most), 0.5)
        centre = np.clip(low + share * (high - low), low, high)
        error = np.zeros(len(low))
        for simplex, columns in boxes.groups:
            if simplex.matrix is not None:
                middle = np.nan_to_num((least + most)[:, columns] / 2, posinf=0, neginf=0)
                centre[:, columns], own = simplex.optimum(middle, low[:, columns], high[:, columns])
                least[:, columns] -= middle
                most[:, columns] -= middle
                centre[own == np.inf] = np.nan
                error += own
                continue
            middle = np.nan_to_num(least[:, columns] + most[:, columns])
            centre[:, columns] = vertex = fill(middle, low[:, columns], high[:, columns])
            last_filled = np.where(vertex > low[:, columns], middle, -np.inf).argmax(axis=1)
            taker = np.arange(len(low)), np.array(columns)[last_filled]
            least[:, columns] -= slopes.upper[taker][:, None]
            most[:, columns] -= slopes.lower[taker][:, None]
            least[taker] = most[taker] = 0
        fall = error - multiply(Cut(least, most), Cut(low - centre, high - centre)).lower.sum(axis=1)
    return centre, np.where(np.isnan(error), -np.inf, np.where(error == np.inf, np.inf, fall))


def _divisible(boxes: Problems) -> Array:
    middle = boxes.low + (boxes.high - boxes.low) / 2
    return (boxes.low < middle) & (middle < boxes.high)


def _branch(
    boxes: Problems, faces: Problems, spread: Array, whole: Array, two_ended: Array, few: float
) -> tuple[Problems, Array]:
    """Return the boxes to visit next, and the place of each one's parent.

    A face that has lost most of its box's error is enclosed again as it is. The others are split across the side of
    most error (width × `spread` of the slope), and more than once while they are few.
    """
    with np.errstate(invalid="ignore"):
        spread = np.where(np.isfinite(spread), spread, 1e100 / np.where(whole > 0, whole, 1)) + 1e-300
    before, after = (((part.high - part.low) * spread).sum(axis=1) for part in (boxes, faces))
    parent, due = np.arange(len(faces)), after > 0.6 * before
    for _ in range(int(np.clip(math.log2(few / max(len(faces), 1) + 1), 1, 4))):
        weight = np.where(_divisible(faces), (faces.high - faces.low) * spread[parent], -1)
        cut = np.flatnonzero(due[parent] & (weight.max(axis=1) >= 0))
        side, twins = weight[cut].argmax(axis=1), len(faces) + np.arange(len(cut))
        low, high = faces.low[cut, side], faces.high[cut, side]
        middle, order = low + (high - low) / 2, np.concatenate([np.arange(len(faces)), cut])
        faces, parent = faces[order], parent[order]
        faces.high[cut, side] = np.where(two_ended[side], low, middle)
        faces.low[twins, side] = np.where(two_ended[side], high, middle)
        for simplex, columns in faces.groups:
            own = faces.low[:, columns], faces.high[:, columns]
            feasible = simplex.may_sum(*own)
            faces.low[:, columns], faces.high[:, columns] = simplex.narrowed(*own)
            faces, parent = faces[np.flatnonzero(feasible)], parent[feasible]
    return faces, parent

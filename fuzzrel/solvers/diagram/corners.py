"""The least value of a weighted sum of diagrams' probabilities, over boxes of the probabilities of their variables.

Such a sum is linear in each variable, so its extremes lie at corners. A corner is a column of truth values, true where
a variable is at its upper end. Many problems, the rows, are solved side by side.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.diagram.diagram import Diagram
from fuzzrel.solvers.diagram.ranges import enclose, multiply, span

_ROUNDS = 30  # of a descent
_FEW_ROUNDS, _WHOLE_PROOF = 6, 20  # rounds that must be affordable to go on with a proof, and to begin one
_STEP_WORK = 1500  # entries of a table that take as long as the calls for one of its levels
_ROUNDING = 1e-15


class Term(NamedTuple):
    """A diagram, with the place of each of its `variables` among all, times the variable at the place `factor`."""

    diagram: Diagram
    variables: Array
    factor: int


class Sum(NamedTuple):
    """A sum of terms over one box for each row.

    `ends` has the axes (lower or upper end, P(true) or P(false), variable, row). A factor is any number from 0 up.
    """

    terms: Sequence[Term]
    ends: Array

    def given(self, variable: Array, state: bool) -> Sum:
        """Return the sum with one variable of each row surely true, or surely false."""
        ends, rows = self.ends.copy(), np.arange(len(variable))
        ends[:, 0, variable, rows], ends[:, 1, variable, rows] = state, not state
        return Sum(self.terms, ends)

    def value(self, corner: Array, rows: Array) -> Array:
        """Evaluate a corner for each of these rows."""
        chances, total = self._at(corner, rows), np.zeros(len(rows))
        for diagram, variables, factor in self.terms:
            given = _leaves(chances[:, variables])
            for columns in diagram.batches(given):
                total[columns] += chances[0, factor, columns] * diagram.values(given[:, columns])[diagram.root]
        return total

    def rises(self, corner: Array, rows: Array) -> tuple[Array, Array]:
        """Return the value at a corner, and what each variable alone adds from its lower end to its upper."""
        chances, total, slopes = self._at(corner, rows), np.zeros(len(rows)), np.zeros(corner.shape)
        for diagram, variables, factor in self.terms:
            chance, gradient = diagram.differentiate(_leaves(chances[:, variables]))
            total += chances[0, factor] * chance
            slopes[variables] += chances[0, factor] * gradient
            slopes[factor] += chance
        return total, slopes * self.widths(rows)

    def enclose(self, low: Array, high: Array, rows: Array, *, tight: bool = False) -> tuple[Array, Array]:
        """Bound the value, and its derivatives, over the faces between two corners; lower end first."""
        sides = self._at(low, rows), self._at(high, rows)
        least, most = np.minimum(*sides), np.maximum(*sides)
        total, slopes = np.zeros((2, len(rows))), np.zeros((2, *low.shape))
        for diagram, variables, factor in self.terms:
            chance, gradient = enclose(diagram, *(_leaves(end[:, variables]) for end in (least, most)), tight=tight)
            weight = np.array([least[0, factor], most[0, factor]])
            total += weight * chance[:, 0]
            slopes[:, variables] += multiply((weight[0], weight[1]), (gradient[0], gradient[1]))
            slopes[:, factor] += chance[:, 0]
        return total, slopes

    def span(self) -> Array:
        """Bound the value over the whole box of each row, lower end first."""
        least, most = self.ends.min(axis=0), self.ends.max(axis=0)
        total = np.zeros((2, self.ends.shape[-1]))
        for diagram, variables, factor in self.terms:
            total += self.ends[:, 0, factor] * span(diagram, _leaves(least[:, variables]), _leaves(most[:, variables]))
        return total

    def widths(self, rows: Array) -> Array:
        """Return the width of each side, from the smaller of P(true) and P(false), which has more digits."""
        (true_low, false_high), (true_high, false_low) = self.ends[..., rows]
        return np.where(true_high <= false_high, true_high - true_low, false_high - false_low)

    def work(self, boxes: Any) -> Any:
        """Estimate the cost of enclosing so many boxes, in entries of tables."""
        return sum(term.diagram.rows * boxes + _STEP_WORK * len(term.diagram.steps) for term in self.terms)

    def _at(self, corner: Array, rows: Array) -> Array:
        return np.where(corner, self.ends[1][..., rows], self.ends[0][..., rows])


class Found(NamedTuple):
    """For each row the best corner, its cost, and a cost that no corner is below, or NaN."""

    corner: Array
    cost: Array
    floor: Array


class Cost:
    """Sums over one box, each with a weight of any sign for each row."""

    def __init__(self, *parts: tuple[Array, Sum]) -> None:
        self.parts, self.rows = parts, np.arange(len(parts[0][0]))
        self.loose = parts[0][1].widths(self.rows) > 0

    def value(self, corner: Array, rows: Array) -> Array:
        """Evaluate a corner for each of these rows."""
        return np.sum([weight[rows] * part.value(corner, rows) for weight, part in self.parts], axis=0)

    def rises(self, corner: Array, rows: Array) -> tuple[Array, Array]:
        """See `Sum.rises`."""
        total, rises = np.zeros(len(rows)), np.zeros(corner.shape)
        for weight, part in self.parts:
            value, own = part.rises(corner, rows)
            total += weight[rows] * value
            rises += weight[rows] * own
        return total, rises

    def enclose(self, low: Array, high: Array, rows: Array) -> tuple[Array, Array]:
        """Return a floor for each face, and the range of what each variable adds from its lower end to its upper."""
        floor, rises = np.zeros(len(rows)), np.zeros((2, *low.shape))
        for weight, part in self.parts:
            total, slopes = part.enclose(low, high, rows)
            floor += (weight[rows] * total).min(axis=0)
            rises += np.sort(weight[rows] * slopes * part.widths(rows), axis=0)
        return floor, rises


class Ratio:
    """`sign` × the ratio of two sums over one box. It is monotone in each variable, so its extremes are at corners."""

    def __init__(self, sign: Array, above: Sum, below: Sum) -> None:
        self.sign, self.above, self.below = sign, above, below
        self.rows = np.arange(len(sign))
        self.loose = above.widths(self.rows) > 0

    def rises(self, corner: Array, rows: Array) -> tuple[Array, Array]:
        """Return the cost, and for each variable a number of the sign of what it adds from its lower end up."""
        (above, up), (below, down) = self.above.rises(corner, rows), self.below.rises(corner, rows)
        with np.errstate(all="ignore"):
            return self.sign[rows] * above / below, self.sign[rows] * (up * below - down * above)


def descend(cost: Cost | Ratio, corner: Array) -> tuple[Array, Array]:
    """Improve each corner until no single variable can. All promising variables move at once, while that helps."""
    corner, rows = corner.copy(), cost.rows
    value, rises = cost.rises(corner, rows)
    singly = np.zeros(len(rows), dtype=bool)
    for _ in range(_ROUNDS):
        gain = np.where(corner[:, rows], rises[:, rows], -rises[:, rows])
        moves = np.where(singly[rows], np.arange(len(gain))[:, None] == gain.argmax(axis=0), True) & (gain > 0)
        moving = moves.any(axis=0)
        if not (rows := rows[moving]).size:
            break
        trial = corner[:, rows] ^ moves[:, moving]
        tried, slopes = cost.rises(trial, rows)
        better = tried < value[rows]
        improved = rows[better]
        corner[:, improved], value[improved], rises[:, improved] = trial[:, better], tried[better], slopes[:, better]
        stalled = ~better & (singly[rows] | (moves[:, moving].sum(axis=0) == 1))
        singly[rows] = ~better
        rows = rows[~stalled]
    return corner, value


def least(cost: Cost, tolerance: float, work: float, *, start: Array | None = None, slack: Array | float = 0) -> Found:
    """Find each row's least cost, and prove it to a relative `tolerance` or an absolute `slack`, as `work` allows.

    A side along which the slope keeps its sign shrinks to its better end. That narrows the other slopes, so most sides
    go in a few rounds. A face on which none does is split. With a `start`, and too little work for a whole proof, there
    is no floor.
    """
    rows, low, high = cost.rows, np.zeros_like(cost.loose), cost.loose.copy()
    corner = low.copy() if start is None else start.copy()
    best = np.full(len(rows), np.inf) if start is None else cost.value(corner, rows)
    outer, floor, slack = np.full(len(rows), np.inf), np.full(len(rows), -np.inf), np.broadcast_to(slack, best.shape)
    if start is not None and _WHOLE_PROOF * _work(cost, len(rows)) > work:
        return Found(corner, best, floor)
    while len(rows):
        bound, (least_rise, most_rise) = cost.enclose(low, high, rows)
        work -= _work(cost, len(rows))
        free = (low < high) & (least_rise < 0) & (most_rise > 0)
        vertex = np.where(low < high, least_rise + most_rise < 0, low)
        doubt = np.where(free, np.where(vertex, most_rise, -least_rise), 0)
        value = cost.value(vertex, rows)
        np.minimum.at(best, rows, value)
        corner[:, rows[value == best[rows]]] = vertex[:, value == best[rows]]
        floor = np.maximum(np.maximum(floor, bound), value - doubt.sum(axis=0))
        undecided = free.any(axis=0) & (floor < best[rows] - np.maximum(tolerance * np.abs(best[rows]), slack[rows]))
        stuck = 4 * free.sum(axis=0) > 3 * (low < high).sum(axis=0)
        wanted = np.bincount(rows[undecided], 1 + stuck[undecided], minlength=len(best))
        undecided &= _affordable(cost, wanted, work)[rows]
        np.minimum.at(outer, rows[~undecided], floor[~undecided])
        low, high, parent = _split(free & low | ~free & vertex, free | vertex, doubt, undecided, undecided & stuck)
        rows, floor = rows[parent], floor[parent]
    return Found(corner, best, np.minimum(outer, best))


def least_ratio(ratio: Ratio, tolerance: float, work: float) -> tuple[Array, Array, Array, Array]:
    """Do for a ratio what `least` does, and add the range of its denominator.

    No ratio is less than r if above − r × below is nowhere negative.
    """
    rows, sign = ratio.rows, ratio.sign
    corner, _ = descend(ratio, np.zeros_like(ratio.loose))
    above, below = ratio.above.value(corner, rows), ratio.below.value(corner, rows)
    lowest, highest = ratio.below.span()
    with np.errstate(all="ignore"):
        best = np.where(below > 0, above / below, 0)
    excess = Cost((sign * (below > 0), ratio.above), (-sign * np.where(below > 0, best, 1), ratio.below))
    slack = tolerance * np.minimum(best, np.abs(best - 1)) * lowest
    found = least(excess, 0, work, start=corner, slack=slack)
    with np.errstate(all="ignore"):
        reached = sign * ratio.above.value(found.corner, rows) / ratio.below.value(found.corner, rows)
        floor = sign * best + (np.minimum(found.floor, 0) - _ROUNDING * above) / lowest
    floor = np.where(below > 0, floor, np.where((sign < 0) | (found.floor < 0), -np.inf, np.inf))
    return found.corner, reached, np.fmax(floor, np.where(sign > 0, 0, -np.inf)), np.array([lowest, highest])


def _work(cost: Cost, boxes: Any) -> Any:
    return sum(part.work(boxes) for _, part in cost.parts)


def _affordable(cost: Cost, boxes: Array, work: float) -> Array:
    """Tell which rows may have that many boxes next: the most modest first, while work is left for some more rounds."""
    order, granted = np.argsort(boxes, kind="stable"), np.empty(len(boxes), dtype=bool)
    granted[order] = _FEW_ROUNDS * _work(cost, np.cumsum(boxes[order])) <= work
    return granted


def _split(low: Array, high: Array, doubt: Array, kept: Array, halved: Array) -> tuple[Array, Array, Array]:
    """Return the faces that are `kept`, those `halved` as two along their most doubtful side, and each one's parent."""
    parent = np.concatenate([np.flatnonzero(kept), np.flatnonzero(halved)])
    low, high, side = low[:, parent], high[:, parent], doubt[:, halved].argmax(axis=0)
    high[side, np.flatnonzero(halved[kept])] = False
    low[side, np.arange(kept.sum(), len(parent))] = True
    return low, high, parent


def _leaves(chances: Array) -> Array:
    """Lay out (P(true) or P(false), variable, column) as `Diagram.leaves` does."""
    given = np.empty((2 * chances.shape[1] + 2, chances.shape[2]))
    given[0], given[1], given[2::2], given[3::2] = 1, 0, *chances
    return given

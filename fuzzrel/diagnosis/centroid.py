"""The centre of area of a union of clipped or scaled sets, integrated piece by piece and so without a grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.jets import Jet, compose, count
from fuzzrel.uncertainty import Cut, FuzzyNumber, Trapezoidal
from fuzzrel.uncertainty.ranges import multiply

_CURVE_LEVELS = (1 - np.cos(np.linspace(0, np.pi, 129))) ** 2 / 4  # dense at the foot and the peak, where curves bend
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # two nodes integrate y·μ(y) exactly where μ is straight
_BLOCK = 100_000
_FAINT = 1e-80  # heights that are all below it may have been raised together


class _Spans(NamedTuple):
    """Stretches of the axis on each of which the same number of sets is above zero, and each of those is straight."""

    left: Array  # (span,)
    width: Array
    which: Array  # (set, span): the sets that are above zero
    start: Array  # their grades at the left end
    stop: Array  # and at the right


class Centroid:
    """Finds ∫ y μ(y) dy / ∫ μ(y) dy for μ = max over k of set k, clipped at or scaled by a height.

    Between the corners of the sets and the points at which two of their lines cross, μ is straight, so the result
    is exact for triangles, trapezoids and intervals. Any other set is taken as the broken line through 129 cuts.
    """

    def __init__(self, sets: Sequence[FuzzyNumber], bounds: tuple[float, float] | None, *, clip: bool) -> None:
        outlines = [outline(term) for term in sets]
        knots = np.unique(np.clip(np.concatenate([x for x, _ in outlines]), *(bounds or (-np.inf, np.inf))))
        self._clip, self._origin, self._length = clip, knots[0], knots[-1] - knots[0]
        ends = np.array([_ends(x, grades, knots) for x, grades in outlines])
        live = ends.max(axis=1) > 0
        unit = (knots - self._origin) / self._length
        self._supports = [np.clip((x[[0, -1]] - self._origin) / self._length, 0, 1) for x, _ in outlines]
        self._groups = []
        for sets in sorted(set(live.sum(axis=0)) - {0}):
            spans = np.flatnonzero(live.sum(axis=0) == sets)
            which = np.nonzero(live[:, spans].T)[1].reshape(-1, sets).T
            start, stop = ends[which, 0, spans], ends[which, 1, spans]
            self._groups.append(_Spans(unit[spans], np.diff(unit)[spans], which, start, stop))

    def __call__(self, heights: Array) -> Array:
        """Return a centre for each column of `heights` (set, row), or NaN where all its heights are 0."""
        area, moment = self._moments(heights)
        return self._origin + self._length * moment / np.where(area > 0, area, np.nan)

    def enclose(self, heights: Sequence[Jet]) -> Jet:
        """Return the jet of the centre, from that of the height of each set.

        On an axis from 0 to 1, the area A and the moments M and A − M about its ends all rise with each height, so
        the centre M / (M + (A − M)) lies between two corners. Raising one height by δ adds an area of at most δ times
        the width of its set, within that width, which moves the centre towards it.
        """
        shape = np.broadcast_shapes(*(height.shape for height in heights))
        ends = np.clip([[np.broadcast_to(end, shape).ravel() for end in height.ends] for height in heights], 0, 1)
        (area, moment), (most_area, most_moment) = (self._moments(ends[:, side]).reshape(2, *shape) for side in (0, 1))
        count(ends.size * sum(spans.which.size for spans in self._groups))
        known = ends[:, 0].max(axis=0).reshape(shape) > _FAINT
        low = np.where(known, moment / (moment + most_area - most_moment), 0)
        high = np.where(known, most_moment / (most_moment + area - moment), 1)
        share = np.where(known, 1 / area, np.inf)
        slopes = [
            multiply(Cut(np.zeros(()), (right - left) * share), Cut(left - high, right - low))
            for left, right in self._supports
        ]
        return self._origin + self._length * compose(Cut(low, high), zip(heights, slopes, strict=True))

    def _moments(self, heights: Array) -> Array:
        """Return the area and its first moment, on an axis from 0 to 1."""
        area, moment = both = np.zeros((2, heights.shape[1]))
        for spans in self._groups:
            for rows in chunks(len(area), _BLOCK // spans.which.size):
                mean, lever = self._integrate(spans, heights[:, rows])
                area[rows] += mean @ spans.width
                moment[rows] += mean @ (spans.width * spans.left) + lever @ spans.width**2
        return both

    def _integrate(self, spans: _Spans, heights: Array) -> tuple[Array, Array]:
        """Return ∫ μ du and ∫ u μ du, as u runs from 0 to 1 along each span, with the axes (row, span).

        Most spans are straight: one set is on top at both ends, and no clipped corner can reach above it between.
        """
        levels = heights.T[:, spans.which].transpose(1, 0, 2)
        start, stop = spans.start[:, None], spans.stop[:, None]
        first, last = (np.minimum(end, levels) if self._clip else end * levels for end in (start, stop))
        left, right = first.max(axis=0), last.max(axis=0)
        bent = ~((first == left) & (last == right)).any(axis=0)
        if self._clip:
            bent |= (((start < levels) != (stop < levels)) & (levels > np.minimum(left, right))).any(axis=0)
        mean, lever = (left + right) / 2, (left + 2 * right) / 6
        rows, columns = np.nonzero(bent)
        for part in chunks(len(rows), _BLOCK // len(levels) ** 2):
            row, span = rows[part], columns[part]
            lines = (
                (spans.start[:, span], spans.stop[:, span]) if self._clip else (first[:, row, span], last[:, row, span])
            )
            mean[row, span], lever[row, span] = _bent(*lines, levels[:, row, span], clip=self._clip)
        return mean, lever


def _bent(start: Array, stop: Array, levels: Array, *, clip: bool) -> tuple[Array, Array]:
    """Integrate the highest of some lines (set, case), each capped at its level, between all points where two cross."""
    rise, (one, other) = stop - start, np.triu_indices(len(start), 1)
    with np.errstate(all="ignore"):
        crossings = [(start[other] - start[one]) / (rise[one] - rise[other])]
        crossings += [(level - start) / rise for level in levels] if clip else []
    edges = np.concatenate([np.zeros_like(start[:1]), *crossings, np.ones_like(start[:1])])
    edges = np.sort(np.fmin(np.fmax(edges, 0), 1), axis=0)  # parallel lines give NaN, which fmax drops
    steps = np.diff(edges, axis=0)
    along = edges[:-1] + _GAUSS[:, None, None] * steps
    grade = np.zeros(along.shape)
    for at_left, change, level in zip(start, rise, levels, strict=True):
        np.maximum(grade, np.minimum(at_left + change * along, level), out=grade)
    mass = grade * steps / 2
    return mass.sum(axis=(0, 1)), (mass * along).sum(axis=(0, 1))


def outline(term: FuzzyNumber) -> tuple[Array, Array]:
    alphas = np.array([0.0, 1.0]) if isinstance(term, Trapezoidal) else _CURVE_LEVELS
    lower, upper = term.cut(alphas)
    return np.maximum.accumulate(np.append(lower, upper[::-1])), np.append(alphas, alphas[::-1])


def _ends(x: Array, grades: Array, knots: Array) -> Array:
    """Give a broken line's value just inside both ends of each span, so that an upright edge does no harm."""
    piece = np.searchsorted(x, knots[:-1], side="right") - 1
    inside = (piece >= 0) & (piece < len(x) - 1)
    piece = np.clip(piece, 0, len(x) - 2)
    share = (np.array([knots[:-1], knots[1:]]) - x[piece]) / np.where(inside, np.diff(x)[piece], np.inf)
    return inside * (grades[piece] + share * np.diff(grades)[piece])

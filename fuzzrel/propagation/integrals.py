"""The jet of an integral, from the jets of its integrand.

What lies between two curves has an integral between theirs, and a difference quotient of the integral is the integral
of those of the integrand. So the ends of the ranges of the value and of each slope are integrated, and moved outwards
by the quadrature's bound on its error.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.numerics import Array, Estimate, chunks
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, TooCostlyError, affordable, as_jet, compose
from fuzzrel.solvers.quadrature import integral
from fuzzrel.uncertainty.cuts import Cut

_TOLERANCE = 1e-5  # an error in the ranges of slopes shrinks with the box
_GUIDED_TOLERANCE, _GUIDE_TOLERANCE = 1e-3, 1e-8
_ENTRIES = 2**15  # of the jet of one call
_USUAL_NODES = 300
_LOG_EDGES = np.array([-40, -20, -8, -3, -1, -0.3, 0, 0.3, 1, 2, 4, 8, 16, 40, 100, 230])


def enclose_integral(
    curve: Callable[[Array], Any],
    rule: Callable[..., Estimate],
    sample: Jet,
    guide: Callable[[Array], Array] | None = None,
) -> Jet:
    """Return the jet of the integral of a `curve`, which takes n points and gives a jet whose first axis has length n.

    `rule(function, tolerance=...)` is the quadrature, such as `partial(integral, edges=...)`. `sample` is the curve at
    any points; it gives the shape and the columns.

    A slope is seen at the nodes only, so a jump or a steep step that moves within the box could hide between two.
    Either there is none, or `guide` is the same curve at a point of each box: the panels close in on its steps.
    """
    columns, shape = list(sample.slopes), sample.shape[1:]
    tolerance: Any = _TOLERANCE
    if guide is not None:
        tolerance = np.append(np.full(2 + 2 * len(columns), _GUIDED_TOLERANCE), _GUIDE_TOLERANCE)
        tolerance = tolerance.reshape(-1, *(1,) * len(shape))

    def layers(x: Array) -> Array:
        sides = [*_sides(as_jet(curve(x)), columns), *([] if guide is None else [guide(x)])]
        return np.stack([np.broadcast_to(side, (len(x), *shape)) for side in sides], axis=1)

    def in_parts(x: Array) -> Array:
        return np.concatenate([layers(x[part]) for part in chunks(len(x), _ENTRIES // math.prod(shape))])

    with warnings.catch_warnings(action="ignore", category=FuzzrelWarning):  # a rough integral only widens the ranges
        found = rule(in_parts, tolerance=tolerance)
    value, *slopes = map(Cut, found.low[::2], found.high[1::2])
    return Jet(*value, dict(zip(columns, slopes, strict=True)))


def enclose_over_time(integrand: Callable[[Point, Any], Any], at: Point, scale: Array, until: Any = np.inf) -> Jet:
    """Return the jet of the integral from 0 to `until` of `integrand(at, t)`, which is bounded near 0.

    `scale` is a typical time for each box. `until` may be a jet. Nothing is said of a tail that has not died out by
    10¹⁰⁰ scales, beyond the sign of what it adds.
    """
    if isinstance(until, Jet):
        return enclose_over_time(integrand, at, scale, until.low) + _last_stretch(integrand, at, until)
    scale, end = np.broadcast_arrays(np.minimum(scale, until), np.maximum(until, 1e-300))

    def along(at: Point, u: Array) -> Any:
        free = np.multiply.outer(np.exp(u), scale)
        slowing = 1 + free / end  # the time tends to `until` as u grows, with no corner
        return integrand(at, free / slowing) * (free / slowing / slowing)

    try:
        affordable(partial(along, at, np.zeros(1)), _USUAL_NODES)
    except TooCostlyError:
        if not (columns := [column for x in at.values.values() if isinstance(x, Jet) for column in x.slopes]):
            raise
        ranges = enclose_over_time(integrand, without_slopes(at), scale, until)  # which may cost far less
        return Jet(*ranges.ends, dict.fromkeys(columns, Cut(-np.inf, np.inf)))
    sample = as_jet(along(at, _LOG_EDGES))
    heights = np.abs([np.broadcast_to(side, sample.shape) for side in _sides(sample, list(sample.slopes))])
    heights = np.nan_to_num(heights / (heights.max(axis=1, keepdims=True) + 1e-300), nan=1)
    alive = np.flatnonzero((heights > 1e-120).swapaxes(0, 1).reshape(len(_LOG_EDGES), -1).any(axis=1))
    rule = partial(integral, edges=_LOG_EDGES[: alive.max(initial=_LOG_EDGES.searchsorted(0)) + 2])
    found = enclose_integral(partial(along, at), rule, sample, partial(along, centre_of(at)))
    lasting = (heights[:2, -1] > 1e-14).any(axis=0)
    low = np.where(lasting & ~(sample.low[-1] >= 0), -np.inf, found.low)
    lasting_slopes = (heights[:, -1] > 1e-14).any(axis=0)
    return Jet(low, np.where(lasting, np.inf, found.high), found.unsure(lasting_slopes).slopes)


def centre_of(at: Point) -> Point:
    """Return the middle of each box."""
    return Point({key: (x.low + x.high) / 2 if isinstance(x, Jet) else x for key, x in at.values.items()})


def without_slopes(at: Point) -> Point:
    """Return the same boxes, on which only ranges are worked out."""
    return type(at)({key: Jet(*x.ends) if isinstance(x, Jet) else x for key, x in at.values.items()})


def _last_stretch(integrand: Callable[[Point, Any], Any], at: Point, until: Jet) -> Jet:
    """Enclose the integral from the least value of `until` up to it, by Leibniz's rule."""
    height = as_jet(integrand(at, Jet(until.low, until.high)))
    area = height * Jet(np.zeros(until.shape), until.high - until.low)
    return area + compose(Cut(np.zeros(()), np.zeros(())), [(until, height.ends)])


def _sides(jet: Jet, columns: Sequence[int]) -> list[Any]:
    """List the lower and the upper end of the value, and then of each slope."""
    if not jet.slopes.keys() <= set(columns):
        raise TypeError("the integrand moves with other inputs at other points")
    return [side for pair in (jet.ends, *(jet.slopes.get(column, (0.0, 0.0)) for column in columns)) for side in pair]

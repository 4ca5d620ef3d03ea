"""Integrals of whole batches of curves, each with a bound on its error: between given edges, and over all time.

A curve is known only where it is evaluated. So a bound holds for one that is monotone, or smooth between the edges
that are given, and whoever knows of a jump or a narrow dip must put an edge there.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.numerics import Array, Estimate, chunks
from fuzzrel.solvers.roots import first_true

Curve: TypeAlias = Callable[[Array], Array]
"""Takes n points, and returns an array whose first axis has length n."""

_DEGREE = 12
_MOST_PANELS = 20_000
_MOST_VALUES = 2**21  # at the nodes of the panels of one call
_PANELS_AT_ONCE = 512
_SLIVER = 1e-13  # wider than the rounding of a date
_BLIND_PANELS = 1021  # where the jumps are not known
_FIRST_EDGES = np.concatenate([[1e-6, 1e-4, 1e-2], np.linspace(0, 1, 8)[:-1] ** 1.1])  # of no regular spacing
_EARLY_EDGES = np.array([-300, -100, -45, -20, -8, -3, -1, -0.3, -0.03, -1e-4, -1e-7, 0])
_LATE_EDGES = np.array([0, 1e-7, 1e-4, 0.03, 0.3, 1, 2, 4, 8, 16, 40, 100, 230])


def _lobatto() -> tuple[Array, Array]:
    """Return nodes on [0, 1], and rows of weights: for the mean, and for the last three Legendre coefficients."""
    nodes = np.concatenate([[-1], legendre.Legendre.basis(_DEGREE).deriv().roots().real, [1]])
    return (nodes + 1) / 2, np.linalg.inv(legendre.legvander(nodes, _DEGREE))[[0, -3, -2, -1]]


_NODES, _RULES = _lobatto()


def _panels(function: Curve, left: Array, right: Array, inset: float = 0) -> tuple[Array, Array]:
    """Return the mean of a curve on each panel, and its roughness: how far it is from a polynomial there.

    The nodes include the ends, so no jump lies outside them. Three coefficients do not vanish together by chance, as
    the difference of two rules does.
    """
    margin = np.minimum(inset * np.abs(right), (right - left) / 2)[:, None]
    points = np.clip(left[:, None] + (right - left)[:, None] * _NODES, left[:, None] + margin, right[:, None] - margin)
    values = np.asarray(function(points.ravel()), dtype=float)
    found = _RULES @ values.reshape(*points.shape, -1)
    shape = (len(left), *values.shape[1:])
    return found[:, 0].reshape(shape), np.abs(found[:, 1:]).sum(axis=1).reshape(shape)


def _areas(function: Curve, left: Array, right: Array, inset: float, size: int) -> Array:
    """Return the integral over each panel and its error, in calls of at most `size` panels."""
    parts = [_panels(function, left[part], right[part], inset) for part in chunks(len(left), size)]
    both: Array = np.concatenate(parts, axis=1)
    return both * (right - left).reshape(-1, *(1,) * (both.ndim - 2))


def _split(left: Array, right: Array, entries: int) -> tuple[Array, Array]:
    """Halve panels. While they hold few values a call costs more than its points, so they are cut finer."""
    values = len(left) * entries
    pieces = 8 if values <= 32 else 4 if values <= 512 else 2
    edges = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, pieces + 1)
    edges[:, -1] = right
    wide = edges[:, :-1] < edges[:, 1:]
    return edges[:, :-1][wide], edges[:, 1:][wide]


def integral(function: Curve, edges: ArrayLike, *, tolerance: float | Array = 1e-10, inset: float = 0) -> Estimate:
    """Integrate from the first of `edges` to the last, splitting panels until each entry meets `tolerance`.

    The tolerance is relative to the integral of the absolute value. Where it is out of reach the limits are wider.
    An edge is approached to within the share `inset` only, so that a jump there costs nothing.
    """
    ends = np.asarray(edges, dtype=float)
    left, right = ends[:-1], ends[1:]
    total = error = size = np.zeros(())
    at_once = len(left)
    with np.errstate(invalid="ignore"):
        while len(left):
            areas, errors = _areas(function, left, right, inset, at_once)
            middle, entries = (left + right) / 2, max(areas[0].size, 1)
            rough = (
                (errors > tolerance * (size + np.abs(areas).sum(axis=0)) + 1e-300).reshape(len(left), -1).any(axis=1)
            )
            rough &= (left < middle) & (middle < right) & (right - left > 8 * inset * np.abs(right))
            if 2 * rough.sum() > min(_MOST_PANELS, 100 * _MOST_PANELS / entries):
                rough[:] = False
            total, error = total + areas[~rough].sum(axis=0), error + errors[~rough].sum(axis=0)
            size = size + np.abs(areas[~rough]).sum(axis=0)
            left, right = _split(left[rough], right[rough], entries)
            at_once = _MOST_VALUES // (entries * len(_NODES))
    if np.any(error > np.maximum(1e4 * tolerance, 1e-6) * size + 1e-290):
        note = f"an integral did not reach the relative accuracy {np.max(tolerance):g}"
        warnings.warn(note, FuzzrelWarning, stacklevel=2)
    return Estimate.within(total, error)


def integrate(function: Curve, edges: ArrayLike, *, tolerance: float = 1e-10) -> Array:
    """Return the value of an `integral`, for a figure that claims no proof. It warns if that is rough."""
    return integral(function, edges, tolerance=tolerance).value


def integral_across(function: Curve, start: float, end: float, jumps: Array, *, tolerance: float = 1e-10) -> Estimate:
    """Integrate a curve over time that is smooth but for its `jumps`.

    A NaN among them says that there may be others. The curve is then followed on a fine grid, without limits of error.
    """
    blind = bool(np.isnan(jumps).any())
    shares = np.append(_FIRST_EDGES, np.arange(_BLIND_PANELS if blind else 0) / _BLIND_PANELS)
    edges = np.unique(np.concatenate([start + (end - start) * shares, [end], jumps[(jumps > start) & (jumps < end)]]))
    parts = chunks(len(edges) - 1, _PANELS_AT_ONCE)
    spans = (edges[part.start : part.stop + 1] for part in parts)
    found = np.sum([integral(function, span, tolerance=tolerance, inset=_SLIVER) for span in spans], axis=0)
    return Estimate.within(found[0], np.nan) if blind else Estimate(*found)


def smooth_from(function: Curve, edges: Array, *, narrowest: float, level: float) -> tuple[float, Array]:
    """Find where a curve is rougher than `level` on the scale `narrowest`.

    Return the end of the last such panel, or the first edge, and the roughness of all of them together.
    """
    left, right, last, total = edges[:-1], edges[1:], float(edges[0]), np.zeros(())
    while len(left):
        roughness = _panels(function, left, right)[1]
        rough = (roughness > level).reshape(len(left), -1).any(axis=1)
        crowded = 2 * rough.sum() * roughness[0].size * len(_NODES) > _MOST_VALUES or rough.sum() > _PANELS_AT_ONCE
        final = rough & ((right - left <= np.maximum(narrowest, 1e-12 * right)) | crowded)
        last, total = right[final].max(initial=last), total + roughness[final].sum(axis=0)
        left, right = _split(left[rough & ~final], right[rough & ~final], roughness[0].size)
    return last, total


def time_scale(curve: Curve, shape: tuple[int, ...]) -> Array:
    """Return about the time at which a falling curve is halfway from its start to its end; 1 where it is flat."""
    middle = (curve(np.zeros(shape)) + curve(np.full(shape, np.inf))) / 2
    scale = first_true(lambda t: curve(t) < middle, shape, bits=28)
    return np.where((scale > 1e-290) & (scale < 1e200), scale, 1.0)


def integral_over_time(integrand: Curve, scale: Array, until: ArrayLike = np.inf) -> Estimate:
    """Integrate from 0 to `until`, on a logarithmic axis about `scale`. A tail that does not die out gives inf."""
    endless, span, far = np.isinf(until), np.minimum(until, scale), _LATE_EDGES[-1]
    reach = np.where(endless, 1, np.log(np.maximum(until / scale, 1)) / far)  # so that the last edge is `until`

    def along(u: Array) -> Array:
        u = u[:, None]
        t = span * np.exp(np.where(u > 0, u * reach, u))
        return integrand(t) * t

    with np.errstate(all="ignore"):
        early = integral(along, _EARLY_EDGES, tolerance=1e-11)
        moved = early.value * 1e-3  # sets the scale of accuracy where the later part is tiny
        late = integral(lambda u: along(u) * reach + moved / far, _LATE_EDGES, tolerance=1e-11)
        total = early.value * (1 - 1e-3) + late.value
        error = (early.high - early.value) + (late.high - late.value)
        rest, rest_error = _power_tail(along(far - np.array([60.0, 1.0, 0.0])), total)
        return Estimate.within(total + np.where(endless, rest, 0), error + np.where(endless, rest_error, 0))


def _power_tail(heights: Array, total: Array) -> tuple[Array, Array]:
    """Sum what lies beyond the last edge as a power of time. Its error is the change in that power over 60 steps."""
    long_before, before, last = heights
    rest, other = last / np.log(before / last), 60 * last / np.log(long_before / last)
    notable = last > 1e-14 * total
    rest, error = np.where(last < before * (1 - 1e-9), rest, np.inf), np.abs(rest - other)
    return np.where(notable, rest, 0), np.where(notable, error, 0)

"""Integrals of whole batches of curves: between given edges, and over all time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.numerics import Array, chunks
from fuzzrel.solvers.roots import first_true

_NODES = np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])  # Lobatto's rule includes the ends, so it sees jumps
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 90
_MOST_PANELS = 20_000
_PANELS_AT_ONCE = 512
_SLIVER = 1e-13  # wider than the rounding of a date
_FIRST_EDGES = np.concatenate([[1e-6, 1e-4, 1e-2], np.linspace(0, 1, 8)[:-1] ** 1.1])  # of no regular spacing
_LOG_EDGES = np.array([-300, -100, -45, -20, -8, -3, -1, -0.3, -0.03, 0, 0.03, 0.3, 1, 2, 4, 8, 16, 40, 100, 230])


def integrate(function: Callable[[Array], Array], edges: ArrayLike, *, tolerance: float = 1e-10) -> Array:
    """Integrate from the first of `edges` to the last, halving panels until each entry meets `tolerance`.

    `function` takes n points and returns an array whose first axis has length n. It is called once for each round
    of halving, and may jump. The tolerance is relative to the integral of the absolute value.
    """

    def rule(left: Array, right: Array) -> Array:
        half = (right - left) / 2
        points = np.clip((left + half)[:, None] + half[:, None] * _NODES, left[:, None], right[:, None])
        values = np.asarray(function(points.ravel()), dtype=float)
        return np.einsum("pn...,pn->p...", values.reshape(*points.shape, *values.shape[1:]), half[:, None] * _WEIGHTS)

    ends = np.asarray(edges, dtype=float)
    left, right = ends[:-1], ends[1:]
    coarse = rule(left, right)
    total = size = np.zeros(coarse.shape[1:])
    with np.errstate(invalid="ignore"):
        for _ in range(1100):
            middle = (left + right) / 2
            halves = rule(np.concatenate([left, middle]), np.concatenate([middle, right]))
            fine = halves[: len(left)] + halves[len(left) :]
            scale = size + np.abs(fine).sum(axis=0)
            rough = (np.abs(fine - coarse) > tolerance * scale).reshape(len(left), -1).any(axis=1)
            rough &= (left < middle) & (middle < right)
            total, size = total + fine[~rough].sum(axis=0), size + np.abs(fine[~rough]).sum(axis=0)
            if not rough.any():
                return total
            left, right = np.concatenate([left[rough], middle[rough]]), np.concatenate([middle[rough], right[rough]])
            coarse = halves[np.tile(rough, 2)]
            if len(left) > _MOST_PANELS or coarse.size > 100 * _MOST_PANELS:
                break
    warnings.warn(f"an integral did not reach the relative accuracy {tolerance:g}", FuzzrelWarning, stacklevel=2)
    return total + coarse.sum(axis=0)


def integrate_across(function: Callable[[Array], Array], start: float, end: float, jumps: Array) -> Array:
    """Integrate a curve over time that is smooth but for its `jumps`, each of which gets a sliver of its own."""
    jumps = np.unique(jumps[(jumps >= start) & (jumps <= end)])
    edges = np.concatenate([start + (end - start) * _FIRST_EDGES, [end], jumps * (1 - _SLIVER), jumps * (1 + _SLIVER)])
    edges = np.unique(np.clip(edges, start, end))
    return sum(  # type: ignore[return-value]
        integrate(function, edges[part.start : part.stop + 1]) for part in chunks(len(edges) - 1, _PANELS_AT_ONCE)
    )


def time_scale(curve: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Return about the time at which a falling curve is halfway from its start to its end; 1 where it is flat."""
    middle = (curve(np.zeros(shape)) + curve(np.full(shape, np.inf))) / 2
    scale = first_true(lambda t: curve(t) < middle, shape, bits=28)
    return np.where((scale > 1e-290) & (scale < 1e200), scale, 1.0)


def over_time(integrand: Callable[[Array], Array], scale: Array, until: ArrayLike = np.inf) -> Array:
    """Integrate from 0 to `until`, on a logarithmic axis about `scale`. A tail that does not die out gives inf."""
    endless = np.isinf(until)
    span = np.minimum(until, scale)
    reach = np.where(
        endless, 1, np.log(np.maximum(until / scale, 1)) / _LOG_EDGES[-1]
    )  # so that the last edge is `until`

    def along(u: Array) -> Array:
        u = u[:, None]
        t = span * np.exp(np.where(u > 0, u * reach, u))
        return integrand(t) * t

    with np.errstate(all="ignore"):
        early = integrate(along, _LOG_EDGES[_LOG_EDGES <= 0], tolerance=1e-11)
        late = integrate(
            lambda u: along(u) * reach + early * 1e-3 / _LOG_EDGES[-1], _LOG_EDGES[_LOG_EDGES >= 0], tolerance=1e-11
        )
        total = early * (1 - 1e-3) + late  # the share moved across sets the scale of accuracy where `late` is tiny
        before, last = along(_LOG_EDGES[-1] - np.array([1.0, 0.0]))
        rest = np.where(last < before * (1 - 1e-9), last / np.log(before / last), np.inf)  # a power tail, summed
    return np.where(endless & (last > 1e-14 * total), total + rest, total)

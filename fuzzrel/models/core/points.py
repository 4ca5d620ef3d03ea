"""For models that must be solved at one point of their parameters at a time, or at a few."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.numerics import Array, chunks, distinct_rows
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import variables_of

_BATCH = 256


def in_batches(
    function: Callable[..., Any],
    at: Point,
    inputs: Iterable[Input],
    *arrays: ArrayLike,
    size: int = _BATCH,
    lead: tuple[int, ...] = (),
) -> Array:
    """Call `function(at, *arrays)` on short, flat batches in which every value of `inputs` has the same length.

    `lead` is the shape that the function puts in front of the batch.
    """
    used = {variable for use in inputs for variable in variables_of(use)}
    values: Mapping = {variable: value for variable, value in at.values.items() if variable in used}
    shape = np.broadcast_shapes(*{np.shape(array) for array in (*values.values(), *arrays)})
    values = {variable: np.broadcast_to(value, shape).flat for variable, value in values.items()}
    flat = [np.broadcast_to(array, shape).flat for array in arrays]
    out = np.empty((*lead, int(np.prod(shape))))
    for rows in chunks(out.shape[-1], size):
        part = Point({variable: value[rows] for variable, value in values.items()})
        out[..., rows] = function(part, *(array[rows] for array in flat))
        at.inexact |= part.inexact
    return out.reshape(lead + shape)


def each_point(at: Point, inputs: Iterable[Input]) -> tuple[list[Point], Array]:
    """Split a batch into its distinct points, and give for each entry of the batch its place among them."""
    used = list(dict.fromkeys(variable for use in inputs for variable in variables_of(use) if variable in at.values))
    if not used:
        return [Point()], np.zeros((), dtype=np.intp)
    values = np.stack(np.broadcast_arrays(*(np.asarray(at.values[variable]) for variable in used)), axis=-1)
    rows, place = distinct_rows(values.reshape(-1, len(used)))
    return [Point(dict(zip(used, map(np.asarray, row), strict=True))) for row in rows], place.reshape(values.shape[:-1])


def pointwise(
    function: Callable[[Point, Array], ArrayLike],
    at: Point,
    inputs: Iterable[Input],
    x: ArrayLike = 0,
    *,
    lead: tuple[int, ...] = (),
) -> Array:
    """Call `function(point, vector)` once for each distinct point, with the entries of `x` that belong to it.

    It returns an entry for each of those along its last axis, after any axes of the shape `lead`.
    """
    points, place = each_point(at, inputs)
    place, x = np.broadcast_arrays(place, np.asarray(x, dtype=float))
    order, flat = np.argsort(place, axis=None, kind="stable"), x.ravel()
    groups = np.split(order, np.searchsorted(place.ravel()[order], np.arange(1, len(points))))
    out = np.empty((*lead, x.size))
    for point, rows in zip(points, groups, strict=False):
        if len(rows):
            with np.errstate(all="ignore"):
                out[..., rows] = function(point, flat[rows])
            at.inexact |= point.inexact
    return out.reshape((*lead, *x.shape))

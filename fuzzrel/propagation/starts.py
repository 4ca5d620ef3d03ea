"""Where the search of a box begins: at its corners, and at points scattered inside."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.directions import EITHER, Direction
from fuzzrel.propagation.problem import BATCH, Scenario
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.simplex import Groups, fill, project

MOST_HELD = 2**24  # coordinates and values of the starts in one search
_MOST_CORNERS = 64  # tried as starts; more are tried, up to the next figure, where they are a proof
_MOST_PROVING_CORNERS = 2**14
_CHEAP_CORNERS = 2**21  # of all boxes together, which are tried even where no proof is asked for


class Starts(NamedTuple):
    """Where a search starts: at all corners, if they are `listed`, or at some, and at points `inside`."""

    complete: bool
    """Whether a theorem puts the extremes among them."""
    listed: bool
    inside: int
    vertices: int
    """The corners that are tried, listed or at random."""


def choose(
    quantity: Quantity, loose: Array, directions: Sequence[Direction], groups: Groups, *, proving: bool
) -> Starts:
    """Choose the starts for boxes whose sides are `loose`."""
    free = np.flatnonzero(loose.any(axis=0))
    count = 2 ** len(ungrouped(loose, groups)) * math.prod(math.factorial(len(columns)) for _, columns in groups)
    sortable = all(simplex.matrix is None for simplex, _ in groups)
    listed = sortable and count <= _MOST_CORNERS * (16 if quantity.rugged or groups else 1)
    affordable = count <= min(_MOST_PROVING_CORNERS, 2 * MOST_HELD // math.prod(quantity.shape))
    wanted = proving or count * len(loose) <= _CHEAP_CORNERS
    if (listed or (sortable and affordable and wanted)) and all(directions[int(column)] is EITHER for column in free):
        return Starts(complete=True, listed=True, inside=0, vertices=count)
    inside, vertices = (min(128 * len(free), 512), 64) if quantity.rugged else (2, 4)
    return Starts(complete=False, listed=listed, inside=inside, vertices=count if listed else vertices)


def descents(quantity: Quantity, starts: Starts, groups: Groups) -> int:
    """Return from how many of the best starts to descend."""
    if starts.complete:  # the best is the extreme
        return 1
    if quantity.rugged:  # each may lie in another valley
        return 8
    if starts.listed and not groups:  # the best of all corners is seldom far from the extreme
        return 1
    return 2


def evaluated(scenario: Scenario, low: Array, high: Array, groups: Groups, starts: Starts) -> tuple[Array, Array]:
    """Return the starts, as (boxes, n, columns), and their values, as (boxes, n, cells)."""
    plain = ungrouped(low < high, groups)
    points, values = [], []

    def evaluate(batch: Array) -> Array:
        return scenario.on_grid(batch.reshape(-1, low.shape[1]))[0].reshape(*batch.shape[:2], -1)

    if starts.listed:
        points.append(_vertices(low, high, plain, groups))
        values.append(evaluate(points[-1]) if groups else corners(scenario, low, high, plain))
    if not starts.complete:
        drawn = 0 if starts.listed else starts.vertices
        points.append(scattered(low, high, groups, inside=starts.inside, vertices=drawn))
        values.append(evaluate(points[-1]))
    return np.concatenate(points, axis=1), np.concatenate(values, axis=1)


def ungrouped(loose: Array, groups: Groups) -> Array:
    """Return the columns that are `loose` in some box, and belong to no simplex."""
    grouped = {column for _, columns in groups for column in columns}
    return np.array([column for column in np.flatnonzero(loose.any(axis=0)) if column not in grouped], dtype=int)


def _vertices(low: Array, high: Array, plain: Array, groups: Groups) -> Array:
    """List every corner of the `plain` columns, with every order of filling each simplex."""
    upper = np.zeros((2 ** len(plain), low.shape[1]), dtype=bool)
    upper[:, plain] = np.arange(len(upper))[:, None] >> np.arange(len(plain))[::-1] & 1
    vertices = np.where(upper, high[:, None], low[:, None])
    for _, columns in groups:
        orders = np.array(list(itertools.permutations(range(len(columns)))))
        own = fill(orders, low[:, None, columns], high[:, None, columns])
        vertices = np.repeat(vertices, len(orders), axis=1)
        vertices[..., columns] = np.tile(own, (1, vertices.shape[1] // len(orders), 1))
    return vertices


def corners(scenario: Scenario, low: Array, high: Array, free: Array) -> Array:
    """Evaluate every corner of each box: shape (boxes, corners, cells). The first free column is the top bit.

    Each free variable gets an axis of its own, so a block of the model is solved at its own corners only.
    """
    quantity = scenario.quantity
    tail = (1,) * len(quantity.shape)
    parts = []
    for rows in chunks(len(low), BATCH // (2 ** len(free) * math.prod(quantity.shape))):
        count = rows.stop - rows.start
        columns = [column.reshape(count, *(1,) * len(free), *tail) for column in low[rows].T]
        for axis, index in enumerate(free):
            ends = np.column_stack([low[rows, index], high[rows, index]])
            columns[index] = ends.reshape(count, *(1,) * axis, 2, *(1,) * (len(free) - axis - 1), *tail)
        values = scenario.values(columns, quantity.grid, (count, *(2,) * len(free), *quantity.shape))
        parts.append(values.reshape(count, 2 ** len(free), -1))
    return np.concatenate(parts)


def scattered(low: Array, high: Array, groups: Groups, *, inside: int, vertices: int) -> Array:
    """Return feasible points of each box, shape (boxes, points, columns): the centre, others inside, and vertices."""
    rng = np.random.default_rng(0)
    width = low.shape[1]
    strata = rng.permuted(np.tile(np.arange(inside), (width, 1)), axis=1).T
    shares = [np.full((1, width), 0.5), (strata + rng.random(strata.shape)) / max(inside, 1)]
    shares.append(rng.integers(2, size=(vertices, width)))
    share = np.concatenate(shares)
    points = np.clip((1 - share) * low[:, None] + share * high[:, None], low[:, None], high[:, None])
    for simplex, columns in groups:
        ends = low[:, None, columns], high[:, None, columns]
        if simplex.matrix is None:
            points[..., columns] = project(points[..., columns], *ends)
        else:  # each vertex costs a linear programme, so a few serve all the points
            found = simplex.cheapest(rng.normal(size=(3, len(columns))), *ends)
            points[..., columns] = rng.dirichlet(np.ones(3), size=len(share)) @ found
    return points

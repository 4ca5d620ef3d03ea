"""Pairs of points A and B, and what it does to a result if some inputs change places between them.

Let a be the rise from A when those inputs take their values in B, and b the rise into B when they leave their values
in A. The mean of ab / 2 is the variance due to them alone, and that of (a² + b²) / 4 the total with all interactions.
Both have a small relative error however small the effect is (Owen, 2013).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.analysis.influence.cube import Cube
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.problem import Problems
from fuzzrel.solvers.executors import Workers, run

MOST_ENTRIES = 2**22  # in the points of one task
_MOST_POINTS = 2**13


class Pairs(NamedTuple):
    """The `coordinates` in the cube, the `points` and the `values` of each pair, each as (pairs, 2, …)."""

    coordinates: Array
    points: Array
    values: Array

    def joined(self, more: Pairs) -> Pairs:
        """Return these pairs followed by others."""
        return Pairs(*(np.concatenate(both) for both in zip(self, more, strict=True)))

    def part(self, rows: slice | list[int]) -> Pairs:
        """Return some of the pairs."""
        return Pairs(*(array[rows] for array in self))


class Prober(NamedTuple):
    """Evaluates the result of a cube. Its answers are in the `unit` of each cell, so that squares stay finite."""

    cube: Cube
    workers: Workers
    progress: bool
    unit: Array | float = 1.0

    def pairs(self, coordinates: Array) -> Pairs:
        """Evaluate rows that hold the coordinates of A and then those of B."""
        cube, count = self.cube, len(coordinates)
        points = cube.points(coordinates.reshape(2 * count, -1))
        values = np.concatenate(run(cube.evaluate, [points[part] for part in self._parts(2 * count)], **self._how))
        return Pairs(*(array.reshape(count, 2, -1) for array in (coordinates, points, values / self.unit)))

    def rises(self, pairs: Pairs, sets: Sequence[Sequence[int]]) -> Array:
        """Return a and b for each set of columns, as (pairs, 2, sets, cells)."""
        cube, shape = self.cube, (len(pairs.points), 2, len(sets))
        crossed = np.zeros((len(sets), len(cube.centre)), dtype=bool)
        for row, columns in zip(crossed, sets, strict=True):
            row[columns] = True

        def evaluate(part: slice) -> Array:
            pair, side, which = np.unravel_index(np.arange(part.start, part.stop), shape)
            return cube.evaluate(np.where(crossed[which], pairs.points[pair, 1 - side], pairs.points[pair, side]))

        values = np.concatenate(run(evaluate, self._parts(math.prod(shape)), **self._how)).reshape(*shape, -1)
        return (values / self.unit - pairs.values[:, :, None]) * np.array([1, -1])[:, None, None]

    def slopes(self, pairs: Pairs) -> Array:
        """Return the model's own gradient, as (pairs, 2, columns, cells). It is NaN where the model gives none."""
        scenario, cells, width = self.cube.scenario, pairs.values.shape[-1], len(self.cube.centre)
        if scenario.quantity.gradient is None:
            return np.broadcast_to(np.nan, (*pairs.points.shape, cells))

        def gradient(points: Array) -> Array:
            problems = Problems.over_cells(scenario, points, points, np.ones(len(points)), [])
            found = np.zeros(problems.low.shape)
            found[:, problems.supplied(problems.low, np.arange(width), found)] = np.nan
            return found

        points = pairs.points.reshape(-1, width)
        tasks = [points[part] for part in self._parts(len(points), cells)]
        return np.concatenate(run(gradient, tasks, **self._how)).reshape(-1, 2, cells, width).mT / self.unit

    @property
    def _how(self) -> dict[str, Any]:
        return {"workers": self.workers, "progress": "sampling" if self.progress else None}

    def _parts(self, count: int, each: int = 1) -> list[slice]:
        return list(chunks(count, min(_MOST_POINTS, MOST_ENTRIES // len(self.cube.centre)) // each))

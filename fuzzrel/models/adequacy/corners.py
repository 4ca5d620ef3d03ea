"""Cuts from a few corners of each box, where a search would cost too much or find no slope."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.propagation.directions import FALLING, RISING, Direction, through
from fuzzrel.propagation.engine import Extremes, Options
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.quantity import variables_of


def signs_of(scenario: Scenario, directions: Mapping[Input, Direction]) -> Array:
    """Return for each column 1 if it rises, −1 if it falls, and 0 if that is not known."""
    known = through(*((direction, variables_of(use)) for use, direction in directions.items()))
    return np.array([(known.get(x) is RISING) - (known.get(x) is FALLING) for x in scenario.variables], dtype=int)


def corners(low: Array, high: Array, signs: Array) -> list[Array]:
    """Return the points at which a function with these signs is least and greatest."""
    return [np.where(signs > 0, low, high), np.where(signs > 0, high, low)]


def best_of(candidates: Array, values: Array) -> Extremes:
    """Return the extremes among the points `candidates[choice, box]`, with no outer bounds."""
    chosen = np.array([values.argmin(axis=0), values.argmax(axis=0)])
    boxes = np.arange(values.shape[1]).reshape(-1, *(1,) * (values.ndim - 2))
    best = np.take_along_axis(values, chosen, axis=0)
    return Extremes(best, np.full(best.shape, np.nan), candidates[chosen, boxes])


@dataclass(frozen=True)
class AtCorners:
    """A `bounder` that tries the two corners of each set of expected directions."""

    expected: Sequence[Mapping[Input, Direction]]

    def __call__(self, scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes:
        every = [signs_of(scenario, directions) for directions in self.expected]
        every += [np.where(signs == 0, 1, signs) for signs in every]
        candidates = np.array([point for signs in every for point in corners(low, high, signs)])
        points, place = distinct_rows(candidates.reshape(len(candidates) * len(low), low.shape[1]))
        return best_of(candidates, scenario.on_grid(points)[0][place.reshape(candidates.shape[:2])])

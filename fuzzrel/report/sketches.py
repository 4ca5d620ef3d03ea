"""Cuts for a report that cost no new search: the values at points like those that gave the known bounds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np

from fuzzrel.numerics import Array, chunks, distinct_rows
from fuzzrel.propagation.algebra import Formula
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.engine import Extremes, free_simplexes
from fuzzrel.propagation.jumps import abrupt_columns
from fuzzrel.propagation.result import Result

MANY_INPUTS = 40
_MOST_POINTS = 8  # taken from one known level
_ENTRIES = 2**21  # points × inputs in one call


def is_searched(result: Result) -> bool:
    """Tell whether a result is searched for over plain boxes, any point of which the inputs may take."""
    if result.random or result.crisp or result._options.costly or free_simplexes(result._space.scenario):
        return False
    if type(result)._solve not in (Result._solve, Formula._solve):
        return False
    quantity = result._space.quantity
    if quantity.steady and np.isinf(quantity.axes["time"]).all():
        quantity = replace(quantity, inputs={**quantity.inputs, **quantity.steady})
    return not {quantity.directions.get(variable) for variable in result._space.scenario.variables} <= {RISING, FALLING}


def is_dear(result: Result) -> bool:
    """Tell whether each search is long: among many inputs, or among the jumps that uncertain durations make."""
    space = result._space
    if not is_searched(result):
        return False
    return len(space.uncertain) > MANY_INPUTS or bool(abrupt_columns(space.scenario, *space.boxes(np.zeros(1))))


class Sketch(Result):
    """A searched result, at levels and times for which no search was made. Its new cuts are attained, and not proved.

    The witnesses of the nearest known levels are moved to like places in the new level's box, and tried.
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result._space, result._options)
        result._extremes(result._levels(None))
        self._known = dict(result._known)
        self._places = {alpha: self._within(alpha, found.witness) for alpha, found in result._known.items()}

    @property
    def _quick(self) -> Self:
        return self

    def _within(self, alpha: float, witnesses: Array) -> Array:
        """Return a few witnesses as shares of the sides of their box; none if it is a point."""
        low, high = self._space.boxes(np.array([alpha]))
        if (low == high).all():
            return low[:0]
        points = distinct_rows(witnesses.reshape(-1, low.shape[1]))[0]
        points = points[np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS)).round().astype(int)]
        return np.divide(points - low, high - low, out=np.zeros(points.shape), where=high > low)

    def _near(self, alpha: float) -> Array:
        levels = sorted(level for level, places in self._places.items() if len(places))
        nearest = [
            *[level for level in levels if level <= alpha][-1:],
            *[level for level in levels if level > alpha][:1],
        ]
        return np.vstack([self._places[level] for level in nearest])

    def _solve(self, alphas: Array) -> Extremes:
        low, high = self._space.boxes(alphas)
        points = []
        for alpha, least, most in zip(alphas.tolist(), low, high, strict=True):
            shares = self._near(alpha)
            points.append(distinct_rows(np.clip((1 - shares) * least + shares * most, least, most))[0])
        values = np.split(self._space.scenario.on_grid(np.vstack(points))[0], np.cumsum([*map(len, points)])[:-1])
        best = np.stack([(own.min(axis=0), own.max(axis=0)) for own in values], axis=1)
        witness = [
            tried[np.array([own.argmin(axis=0), own.argmax(axis=0)])] for tried, own in zip(points, values, strict=True)
        ]
        return Extremes(best, np.full(best.shape, np.nan), np.stack(witness, axis=1))


def pinched(result: Result) -> list[dict[str, Any]]:
    """Estimate the pinching of one value: set each input to its typical value in the two points that give the ends."""
    space, (lower, upper) = result._space, result.cut(0)
    ends, centre = result._known[result._keys(np.zeros(1))[0]].witness, space.centre()
    widths = np.empty(len(centre))
    for part in chunks(len(centre), _ENTRIES // (2 * len(centre))):
        columns = np.arange(len(centre))[part]
        points = np.where(columns[:, None] == np.arange(len(centre)), centre, ends[:, None])
        least, most = space.scenario.on_grid(points.reshape(-1, len(centre)))[0].reshape(2, -1)
        widths[part] = np.abs(most - least)
    gone = upper - lower - widths
    gone[gone <= 1e-12 * max(abs(lower), abs(upper))] = 0
    total, names = gone.sum(), [space.names[variable] for variable in space.scenario.variables]
    return [
        {"parameter": names[column], "reduction": own and own / (upper - lower), "share": own and own / total}
        for column, own in sorted(enumerate(gone.tolist()), key=lambda pair: -pair[1])
    ]

"""Directions that are proved from the slopes, once for all boxes, for a function that is costly to search."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation import effort
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.engine import Extremes, Options, extremes, free_simplexes
from fuzzrel.propagation.problem import Scenario


class _Signs(NamedTuple):
    """The columns in which a function surely rises, and surely falls, throughout a box."""

    low: Array
    high: Array
    rising: Array
    falling: Array


class BySlopes:
    """A quantity's `bounder`. Where its jet over the hull of all boxes has signed slopes, corners are the bounds."""

    def __init__(self) -> None:
        self._known: dict[Hashable, _Signs] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"_known": {}}

    def __call__(self, scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
        quantity = scenario.quantity
        free = np.flatnonzero((low < high).any(axis=0)).tolist()
        columns = [
            column for column in free if quantity.directions[scenario.variables[column]] not in (RISING, FALLING)
        ]
        if not columns or free_simplexes(scenario):
            return None
        if quantity.steady and np.isinf(quantity.axes["time"]).any():
            return None  # the engine asks again, for the long run and for the finite times
        with effort.limited(1, options.budget if options.tolerance else 0):
            signs = self._signs(scenario, low.min(axis=0), high.max(axis=0))
        rising = signs.rising[columns]
        if not (rising | signs.falling[columns]).all():
            return None
        least, most = np.vstack([low, low]), np.vstack([high, high])
        at_low = np.repeat([rising, ~rising], len(low), axis=0)
        least[:, columns] = most[:, columns] = np.where(at_low, least[:, columns], most[:, columns])
        found = extremes(replace(scenario, quantity=replace(quantity, bounder=None)), least, most, options)
        return Extremes(*(np.array([part[0, : len(low)], part[1, len(low) :]]) for part in found))

    def _signs(self, scenario: Scenario, low: Array, high: Array) -> _Signs:
        """Return the signs in a box that holds this one. The last such box of each scenario is kept."""
        axes = tuple((axis.shape, axis.tobytes()) for axis in scenario.quantity.axes.values())
        key = (tuple(scenario.variables), tuple(scenario.fixed.items()), axes)
        known = self._known.get(key)
        if known is None or (low < known.low).any() or (high > known.high).any():
            if len(self._known) > 16:
                self._known.clear()
            known = self._known[key] = _Signs(low, high, *_signed(scenario, low, high))
        return known


def _signed(scenario: Scenario, low: Array, high: Array) -> Array:
    quantity = scenario.quantity
    axes = {
        name: np.broadcast_to(x, quantity.shape).reshape(-1, 1) if x.ndim else x for name, x in quantity.grid.items()
    }
    try:
        with np.errstate(all="ignore"):
            slopes = scenario.enclose(low[None], high[None], axes).slopes
    except Exception:  # code that expects arrays may fail in any way
        return np.zeros((2, len(low)), dtype=bool)
    ranges = (slopes.get(column, (0.0, 0.0)) for column in range(len(low)))
    return np.array([(np.all(least >= 0), np.all(most <= 0)) for least, most in ranges]).T

"""The route to the bounds over boxes: the engine, with a test of what was guessed about a user's function."""

from __future__ import annotations

import math

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.propagation.calling import UserFunction, close, plainly, user_functions
from fuzzrel.propagation.engine import Extremes, extremes
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.settings import Settings

_MANY_BOXES = 128  # more than these are the draws of a sample, of which a few are tested
_TESTED_DRAWS, _MOST_TESTED = 6, 4096


def bound(scenario: Scenario, low: Array, high: Array, settings: Settings) -> Extremes:
    """Bound a quantity over the boxes whose corners are the rows of `low` and `high`."""
    functions = user_functions(scenario.quantity)
    if not functions:
        return extremes(scenario, low, high, settings)
    return _tested(scenario, low, high, settings, functions)


def _tested(scenario: Scenario, low: Array, high: Array, settings: Settings, functions: list[UserFunction]) -> Extremes:
    """Solve with the guesses, and again without them if a plain call at some witness gives another value."""
    before = [function.corrections for function in functions]
    try:
        found = extremes(scenario, low, high, settings)
        uncorrected = before == [function.corrections for function in functions]
        if uncorrected and (not any(function.guessed for function in functions) or _confirmed(scenario, found)):
            return found
    except ModelError:  # an entry of a list may have no value when it stands alone
        if not any(function.swept and function.guessed for function in functions):
            raise
    for function in functions:
        function.stop_guessing()
    return extremes(scenario, low, high, settings)


def _confirmed(scenario: Scenario, found: Extremes) -> bool:
    best, cells = found.best.ravel(), math.prod(scenario.quantity.shape)
    most = _TESTED_DRAWS if found.best.shape[1] > _MANY_BOXES else _MOST_TESTED
    spread = np.linspace(0, len(best) - 1, min(most, len(best))).round().astype(int)
    tested = np.union1d(spread, [best.argmin(), best.argmax()])
    points, place = distinct_rows(found.witness[np.unravel_index(tested, found.best.shape)])
    with plainly():
        values = scenario.on_grid(points)[0].reshape(len(points), cells)[place, tested % cells]
    return close(best[tested], values, values)

"""The route to the bounds over boxes: the engine, with a test of what was guessed about a function, or few calls."""

from __future__ import annotations

import math

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, chunks, distinct_rows
from fuzzrel.propagation.calling import UserFunction, close, plainly, user_functions
from fuzzrel.propagation.costly import costly_bounds, polished
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.engine import Extremes, extremes
from fuzzrel.propagation.ledger import NOTICEABLE
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.settings import Settings
from fuzzrel.propagation.space import Space
from fuzzrel.solvers.executors import run
from fuzzrel.solvers.progress import bar

_MANY_POINTS, _MANY_BOXES = 8, 128  # more than these are the draws of a sample
_TESTED_DRAWS, _MOST_TESTED = 6, 4096
_TASKS = 16


def bound(space: Space, low: Array, high: Array, settings: Settings) -> Extremes:
    """Bound a quantity over the boxes whose corners are the rows of `low` and `high`."""
    scenario, functions = space.scenario, user_functions(space.quantity)
    if settings.costly and (functions or _spares_a_model(space, settings)):
        return costly_bounds(space, low, high, settings)
    if not functions:
        return _by_workers(scenario, low, high, settings)
    slow = settings.progress and any(function.seconds > NOTICEABLE for function in functions)
    with bar(f"calls of {space.quantity.name}" if slow else None):
        found = _tested(scenario, low, high, settings, functions)
        if any(function.rounds for function in functions) and not found.proved(settings.tolerance).all():
            return polished(scenario, low, high, found)
    return found


def _spares_a_model(space: Space, settings: Settings) -> bool:
    """Tell whether the options save calls. Where theorems name the corners, the engine takes two and proves them."""
    directions = {space.quantity.directions.get(variable) for variable in space.scenario.variables}
    return settings.max_calls is not None or (settings.monotone and not directions <= {RISING, FALLING})


def _by_workers(scenario: Scenario, low: Array, high: Array, settings: Settings) -> Extremes:
    if settings.workers == 1 or len(low) < 2:
        return extremes(scenario, low, high, settings)
    with settings.meter.session():
        place, _ = settings.meter.opened(settings, None)
        tasks = list(chunks(len(low), -(-len(low) // _TASKS)))
        parts = run(lambda rows: extremes(scenario, low[rows], high[rows], settings), tasks, workers=place)
    return Extremes(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))


def _tested(scenario: Scenario, low: Array, high: Array, settings: Settings, functions: list[UserFunction]) -> Extremes:
    """Solve with the guesses, and again without them if a plain call at some witness gives another value."""
    before = [function.corrections for function in functions]
    try:
        found = extremes(scenario, low, high, settings)
        uncorrected = before == [function.corrections for function in functions]
        if uncorrected and (
            not any(function.guessed for function in functions) or _confirmed(scenario, found, _to_test(low, high))
        ):
            return found
    except ModelError:  # an entry of a list may have no value when it stands alone
        if not any(function.swept and function.guessed for function in functions):
            raise
    for function in functions:
        function.stop_guessing()
    return extremes(scenario, low, high, settings)


def _to_test(low: Array, high: Array) -> int:
    """Return how many witnesses to test beside the two most extreme: all of some cuts, and few of a sample."""
    if len(low) > _MANY_POINTS and (low == high).all():
        return 0
    return _TESTED_DRAWS if len(low) > _MANY_BOXES else _MOST_TESTED


def _confirmed(scenario: Scenario, found: Extremes, most: int) -> bool:
    best, cells = found.best.ravel(), math.prod(scenario.quantity.shape)
    spread = np.linspace(0, len(best) - 1, min(most, len(best))).round().astype(int)
    tested = np.union1d(spread, [best.argmin(), best.argmax()])
    points, place = distinct_rows(found.witness[np.unravel_index(tested, found.best.shape)])
    with plainly():
        values = scenario.on_grid(points)[0].reshape(len(points), cells)[place, tested % cells]
    return close(best[tested], values, values)

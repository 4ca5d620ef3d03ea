"""How much work printing may start."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from fuzzrel.propagation.calling import user_functions
from fuzzrel.propagation.sampling import calls_for_a_draw

if TYPE_CHECKING:
    from fuzzrel.propagation.result import Result

_SECONDS, _MOST_CALLS = 5, 10_000
_ENGINE_CALLS = 800  # for a box of a function that cannot be seen into
_FRUGAL_CALLS = 100  # for each input


def printable(result: Result) -> Result:
    """Return the result, or the same with a cap on calls if its table would take a function long."""
    functions, settings = user_functions(result._space.quantity), result._options
    if not functions or result.crisp or result._known.keys() >= set(result._levels(None).tolist()):
        return result
    slowest = max(function.seconds for function in functions)
    if not settings.costly and slowest < _SECONDS / 100 and all(function.habits.swift for function in functions):
        return result
    allowed = int(min(_MOST_CALLS, _SECONDS / max(1e-9, *(function.seconds for function in functions))))
    if min(_calls_needed(result), settings.calls_left) <= allowed:
        return result
    spent = max(settings.meter.spent, *(function.first_calls for function in functions))
    return result._like(result._space, replace(settings, max_calls=spent + allowed))


def _calls_needed(result: Result) -> float:
    settings, draws, inputs = result._options, result._draws, len(result._space.uncertain)
    if not draws:
        return inputs + 7 if settings.monotone else _FRUGAL_CALLS * inputs if settings.costly else 3 * _ENGINE_CALLS
    each = calls_for_a_draw(result._space, settings, draws.columns, draws.fixed, draws.graded)
    searched = not settings.costly and len({*draws.columns, *draws.fixed}) < inputs
    return len(draws.masses) * each * (math.ceil(_ENGINE_CALLS / 10) if searched else 1)

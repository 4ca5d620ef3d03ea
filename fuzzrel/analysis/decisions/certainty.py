"""The possibility that a result reaches a limit, found with few searches."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.engine import free_simplexes
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.simplex import project

_DIGITS, _SEARCHED_DIGITS = 6, 3  # of a possibility, where the result is proved and where it is not
_MOST_GUESSES = 4
_EDGE = 1e-9  # a limit that is not reached at this level is only touched by the support


class Reach:
    """Tells how possible it is that each cell of a result is at least a limit (side 1), or at most that (side −1)."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._cells: dict[tuple[int, ...], Result] = {}

    def possibility(self, side: int, limit: Array) -> Array:
        """Return the highest level whose cut reaches the limit; with random inputs, the greatest probability."""
        whole = self._result
        if whole.random:
            return np.asarray(whole.possibility(at_least=limit) if side > 0 else whole.possibility(at_most=limit))
        support, core = side * (whole.cut([0, 1])[side > 0] - limit)
        found, proved = np.array(core >= 0, dtype=float), np.asarray(whole.bounds(0).proved)
        for cell in map(tuple, np.argwhere((support >= 0) & (core < 0))):
            found[cell] = _last_level(
                self._cell(cell), side, limit[cell], _DIGITS if proved[cell] else _SEARCHED_DIGITS
            )
        return found

    def _cell(self, cell: tuple[int, ...]) -> Result:
        """Return one cell, which keeps the bounds that it has and searches for others without a proof."""
        if cell not in self._cells:
            one = self._result[cell] if cell else self._result
            self._cells[cell] = one.with_options(tolerance=None)
            self._cells[cell]._known = dict(one._known)
        return self._cells[cell]


def _last_level(result: Result, side: int, limit: float, digits: int) -> float:
    """Follow the witness of a level upwards until it misses the limit, and let one search try to do better."""
    from scipy.optimize import brentq

    def excess(value: float) -> float:  # never 0, so that the end of a plateau is found
        return float(np.clip(side * (value - limit), -1e300, 1e300)) or 1e-300

    def searched(alpha: float) -> float:
        return excess(result.cut(alpha)[side > 0])

    step, reached = 10.0**-digits, 0.0
    for _ in range(_MOST_GUESSES):
        path = _path(result, side, reached)
        if excess(path(reached)) < 0 or excess(path(1)) > 0:
            break
        level = brentq(lambda alpha, path=path: excess(path(alpha)), reached, 1, xtol=step / 8)
        if searched(reached := min(round(level + step, digits), 1)) < 0:
            return _inside(round(level, digits), step, searched)
    low = reached if searched(reached) > 0 else 0
    return _inside(round(brentq(searched, low, 1, xtol=step / 2), digits), step, searched)


def _inside(level: float, step: float, searched: Callable[[float], float]) -> float:
    """Keep a rounded level from 0 and 1, which would claim certainty."""
    if level == 0 and searched(_EDGE) < 0:
        return 0.0
    return min(max(level, step), 1 - step)


def _path(result: Result, side: int, alpha: float) -> Callable[[float], float]:
    """Return the value, at any level, of the point that lies in its box as the witness at `alpha` does in its own."""
    space = result._space
    witness = np.array(list(result.witness(alpha)[side > 0].values()), dtype=float)
    low, high = (end[0] for end in space.boxes(np.array([alpha])))
    share = np.divide(witness - low, high - low, out=np.zeros(len(low)), where=high > low)

    def value(level: float) -> float:
        low, high = (end[0] for end in space.boxes(np.array([level])))
        x = low + share * (high - low)
        for simplex, columns in free_simplexes(space.scenario):
            ends = simplex.tighten(low[columns], high[columns])
            x[columns] = project(x[columns], *ends) if simplex.matrix is None else space.centre()[columns]
        return space.scenario.on_grid(x[None])[0].item()

    return value

"""Bounds from as few calls as may be: two corners where a function is declared monotone, or else a frugal search."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError
from fuzzrel.numerics import Array
from fuzzrel.propagation.engine import Extremes, free_simplexes
from fuzzrel.propagation.ledger import Ledger
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.settings import Settings
from fuzzrel.propagation.simplex import Simplex, project
from fuzzrel.propagation.space import Space
from fuzzrel.solvers.frugal import MOST_SHARING, Search

USUAL_LEVELS = 11
_EXPLORED, _TRIES = 32, 3  # scattered points for each input, and descents from the best of them


def costly_bounds(space: Space, low: Array, high: Array, settings: Settings) -> Extremes:
    """Bound a quantity over boxes, without proof, within the calls that are left."""
    with settings.meter.session():
        ledger = Ledger(space, settings)
        if not (low < high).any():
            return _at_points(ledger, low)
        search = _search(space.scenario, ledger.values, low, high)
        if settings.monotone and not search.feasible:
            return _monotone(ledger, search)
        if len(low) <= MOST_SHARING:
            points, values = ledger.known()
            search.note(points, np.hstack([values, -values]))
        _sparingly(search, ledger)
    return _extremes(ledger, search)


def polished(scenario: Scenario, low: Array, high: Array, found: Extremes) -> Extremes:
    """Go on from the engine's witnesses by steps wide enough for a function whose value is rounded."""

    def values(points: Array) -> Array:
        return scenario.on_grid(points)[0].reshape(len(points), -1)

    if len(low) > MOST_SHARING or any(simplex.matrix is not None for simplex, _ in free_simplexes(scenario)):
        return found
    search = _search(scenario, values, low, high)
    search.best[:] = np.hstack([found.best[0].reshape(len(low), -1), -found.best[1].reshape(len(low), -1)])
    search.points[:] = np.hstack(list(found.witness.reshape(2, len(low), -1, low.shape[1])))
    search.refine()
    best, witness = _ends(search, scenario.quantity.shape)
    return Extremes(best, np.array([np.minimum(found.outer[0], best[0]), np.maximum(found.outer[1], best[1])]), witness)


def onto_sums(
    groups: Sequence[tuple[Simplex, list[int]]], low: Array, high: Array
) -> Callable[[Array, int], Array] | None:
    """Return the function that moves points of a box to where its probabilities sum to 1, if it has any."""

    def feasible(points: Array, box: int) -> Array:
        points = points.copy()
        for simplex, columns in groups:
            points[:, columns] = project(points[:, columns], *simplex.tighten(low[box, columns], high[box, columns]))
        return points

    return feasible if groups else None


def _search(scenario: Scenario, values: Callable[[Array], Array], low: Array, high: Array) -> Search:
    """Seek the least of each cell and of its negative."""
    groups = free_simplexes(scenario)
    for simplex, _ in groups:
        if simplex.matrix is not None:
            raise ModelError(
                simplex.name, None, "have constraints, which max_calls and monotone cannot keep; drop those"
            )

    def cost(points: Array) -> Array:
        found = values(points)
        return np.hstack([found, -found])

    return Search(cost, low, high, 2 * math.prod(scenario.quantity.shape), feasible=onto_sums(groups, low, high))


def _sparingly(search: Search, ledger: Ledger) -> None:
    """Search, and keep back enough calls for the corners of the levels that may be asked for later."""
    cap, boxes, free = ledger.settings.max_calls, len(search.low), int((search.low < search.high).any(axis=0).sum())
    search.try_corners()
    if cap is not None:
        later = 2 * max(USUAL_LEVELS - boxes, 0) if boxes <= MOST_SHARING else ledger.settings.calls_left / 2
        ledger.reserve = min(later, cap / 3, ledger.settings.calls_left / 2)
    search.refine()
    if boxes <= MOST_SHARING:
        search.explore(_EXPLORED * free if cap is None else min(cap // 10, 2 * _EXPLORED * free), _TRIES)


def _at_points(ledger: Ledger, points: Array) -> Extremes:
    values, shape = ledger.values(points), ledger.scenario.quantity.shape
    _check_enough(ledger, values)
    best = np.array([values, values]).reshape(2, len(points), *shape)
    witness = np.broadcast_to(points.reshape(len(points), *(1,) * len(shape), -1), (*best.shape, points.shape[1]))
    exact = not any(function.approximate for function in ledger.functions) and ledger.functions
    return Extremes(best, best if exact else np.full_like(best, np.nan), witness)


def _monotone(ledger: Ledger, search: Search) -> Extremes:
    """Take two corners of each box, and warn if some known point speaks against the declaration."""
    low, high, cells = search.low, search.high, ledger.cells
    rising = _rising(ledger, low, high)
    corners = np.where(np.vstack([~rising, rising]), high[:, None], low[:, None])
    order = np.argsort((low - high).sum(axis=1), kind="stable")
    values = np.empty((len(low), 2 * cells, cells))
    values[order] = ledger.values(corners[order].reshape(-1, low.shape[1])).reshape(values.shape)
    own = np.arange(2 * cells)
    declared = values[:, own, own % cells] * np.repeat([1, -1], cells)
    search.cornered[:] = ~np.isnan(declared).any(axis=1)
    if len(low) <= MOST_SHARING:
        points, known = ledger.known()
        search.note(points, np.hstack([known, -known]))
    else:
        for box in range(len(low)):
            search.note(corners[box], np.hstack([values[box], -values[box]]), [box])
    with np.errstate(invalid="ignore"):
        if (declared - search.best > 1e-9 * np.abs(declared)).any():
            text = (
                f"{ledger.scenario.quantity.name} is not monotone: it goes beyond its values at the corners, so the "
                "bounds may be too narrow; leave out monotone=True"
            )
            warnings.warn(text, FuzzrelWarning, stacklevel=2)
    return _extremes(ledger, search)


def _rising(ledger: Ledger, low: Array, high: Array) -> Array:
    """Tell for each cell and column whether the value rises with it, by moving one column at a time.

    A column that does nothing at the centre is tried at the corners, where another input may no longer hide it.
    """
    signs = ledger.meter.signs.setdefault(id(ledger.book), np.zeros((ledger.cells, low.shape[1])))
    widest = int((high - low).sum(axis=1).argmax())
    least, most, loose = low[widest], high[widest], (low < high).any(axis=0)
    for attempt in ("centre", "lowest", "highest", "low ends", "high ends"):
        columns = np.flatnonzero(loose & ~signs.any(axis=0) if attempt != "centre" else loose & ~signs.all(axis=0))
        if not columns.size:
            break
        pull = signs.sum(axis=0)
        middle = np.clip(ledger.centre, least, most)
        upper = {"lowest": pull < 0, "highest": pull >= 0, "low ends": pull > 0, "high ends": pull <= 0}
        base = middle if attempt == "centre" else np.where(upper[attempt], most, least)
        points = np.tile(base, (len(columns) + 1, 1))
        far = np.where(most - base >= base - least, most, least)[columns]
        points[np.arange(len(columns)) + 1, columns] = far
        values = ledger.values(points)
        with np.errstate(invalid="ignore"):
            found = np.nan_to_num(np.sign(values[1:] - values[0])).T * np.sign(far - base[columns])
        signs[:, columns] = np.where(signs[:, columns] == 0, found, signs[:, columns])
    return np.where(signs == 0, signs.sum(axis=0), signs) >= 0


def _extremes(ledger: Ledger, search: Search) -> Extremes:
    _check_enough(ledger, search.best)
    wide = (search.low < search.high).any(axis=1)
    if (wide & ~search.cornered).any():
        text = (
            f"max_calls = {ledger.settings.max_calls:,} ran out before the corners of every cut of "
            f"{ledger.scenario.quantity.name} were tried, so some may be far too narrow; allow more"
        )
        warnings.warn(text, FuzzrelWarning, stacklevel=2)
    best, witness = _ends(search, ledger.scenario.quantity.shape)
    return Extremes(best, np.full_like(best, np.nan), witness)


def _ends(search: Search, shape: tuple[int, ...]) -> tuple[Array, Array]:
    costs = search.best.reshape(len(search.low), 2, *shape).swapaxes(0, 1)
    witness = search.points.reshape(len(search.low), 2, *shape, -1).swapaxes(0, 1)
    return np.array([costs[0], -costs[1]]) + 0.0, witness


def _check_enough(ledger: Ledger, values: Array) -> None:
    if missing := int(np.isnan(values).any(axis=1).sum()):
        fix = f"is used up, with {missing:,} draws or cuts still without any value; allow more"
        raise LimitError("max_calls", ledger.settings.max_calls, fix)

"""Bounds on a quantity that is too costly to try at every corner, and has an exact gradient."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation import proof, search
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.engine import Extremes, Options, free_simplexes
from fuzzrel.propagation.inputs import Input, Variable
from fuzzrel.propagation.problem import Problems, Scenario

_MOST_CORNERED = 4  # inputs


def down_the_gradient(scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
    """Try the corner that the gradient at the centre points to, and descend from there unless that is proved.

    What theorems settle, and inputs that sum to 1, are left to the engine.
    """
    quantity = scenario.quantity
    directions = [quantity.directions.get(variable, UNKNOWN) for variable in scenario.variables]
    if (low == high).all() or set(directions) <= {RISING, FALLING} or free_simplexes(scenario):
        return None
    direct = replace(quantity, inputs={_input(variable): UNKNOWN for variable in scenario.variables})
    scenario, sign = replace(scenario, quantity=direct, estimated=set()), np.repeat([1.0, -1.0], len(low))
    problems = Problems.over_cells(scenario, np.vstack([low, low]), np.vstack([high, high]), sign, [])
    x = problems.low + (problems.high - problems.low) / 2
    cost = problems.cost(x)
    outer, rows = cost.copy(), np.flatnonzero((problems.low < problems.high).any(axis=1))
    x[rows], cost[rows], outer[rows] = _searched(problems[rows], x[rows], cost[rows], directions, options)
    outer = np.full(len(cost), np.nan) if scenario.estimated else np.minimum(outer, cost)
    shape = (2, len(low), *quantity.shape)
    best, outer = ((problems.sign * own + 0.0).reshape(shape) for own in (cost, outer))
    return Extremes(best, outer, x.reshape(*shape, -1))


def _searched(
    problems: Problems, centre: Array, at_centre: Array, directions: list[Direction], options: Options
) -> tuple[Array, Array, Array]:
    """Return each row's best point, its cost, and a cost that no point is below, or NaN."""
    corner = np.where(problems.slope(centre, at_centre) > 0, problems.low, problems.high)
    cost = np.minimum(problems.cost(corner), at_centre)
    x, outer = np.where((cost < at_centre)[:, None], corner, centre), np.full(len(cost), np.nan)
    if options.tolerance is not None:
        seen = at_centre[:, None]
        x, cost, outer = proof.branch_and_bound(problems, x, cost, seen, directions, options.tolerance, options.budget)
    gap = proof.allowance(cost, np.zeros(()), options.tolerance or 0)
    if (rows := np.flatnonzero(~(outer >= cost - gap))).size:
        _try_corners(problems, rows, x, cost)
        x[rows], cost[rows] = search.descend(problems[rows], x[rows], cost[rows])
    return x, cost, outer


def _try_corners(problems: Problems, rows: Array, x: Array, cost: Array) -> None:
    """Move some rows to their best corner, if there are few, as the descent finds only the nearest extreme."""
    some = problems[rows]
    if len(free := np.flatnonzero((some.low < some.high).any(axis=0))) > _MOST_CORNERED:
        return
    for raised in itertools.product((False, True), repeat=len(free)):
        corner = some.low.copy()
        corner[:, free] = np.where(raised, some.high[:, free], some.low[:, free])
        better = (own := some.cost(corner)) < cost[rows]
        x[rows[better]], cost[rows[better]] = corner[better], own[better]


def _input(variable: Variable) -> Input:
    """Return a variable as an input, so that the gradient is asked for it even where it stands in formulas."""
    use = Input(variable.name, 0)
    use.source = variable
    return use

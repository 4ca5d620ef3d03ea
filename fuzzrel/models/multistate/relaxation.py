"""Outer bounds for a monotone system of many Markov elements, where jets leave a gap.

Each element's rates are replaced by the distributions on its frontier, and the best choice among those is bounded:
by branching where the elements stand in rows, and by an envelope for other structures and for whole curves.
Elements that share a parameter choose apart, which can only widen the bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzrel.models.multistate.frontier import Boxes, Frontier, Frontiers
from fuzzrel.models.multistate.measure import Measure, _Batch
from fuzzrel.models.multistate.plan import Plan
from fuzzrel.models.multistate.polygons import polygons
from fuzzrel.numerics import Array
from fuzzrel.propagation import search
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.engine import Extremes, Options, _pin, extremes
from fuzzrel.propagation.inputs import Point, Variable
from fuzzrel.propagation.problem import Problems, Scenario
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.solvers.convolution.choices import Choices, TangledError
from fuzzrel.solvers.convolution.envelope import envelope

_MOST_BOXES = 128  # more are the draws of a sample
_MOST_CELLS = 3  # branching on a whole curve would take many times as long as its search
_MOST_ELEMENTS, _MOST_RATES = 400, 6
_BRANCHING_PRICE, _ENVELOPE_PRICE = 4, 0.5  # boxes of the budget, for one element in one bound
_WORK = 200  # products in one row of elements, for each box of the budget
_ROUNDING = 1e-14  # of the mean worth, for each element, as a share of the greatest worth


def by_choices(scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
    """Bound a measure as the engine does, and then narrow what that left unproved. It is a quantity's `bounder`."""
    measure = scenario.quantity.function
    if not options.tolerance or len(low) > _MOST_BOXES or not isinstance(measure, Measure) or not _suits(measure):
        return None
    found = extremes(replace(scenario, quantity=replace(scenario.quantity, bounder=None)), low, high, options)
    unproved = np.broadcast_to(~found.proved(options.tolerance), found.best.shape).ravel()
    if not unproved.any() or scenario.estimated:
        return found
    low, high, sign = np.concatenate([low, low]), np.concatenate([high, high]), np.repeat([1.0, -1.0], len(low))
    if _pin(scenario, low, high, sign)[1] or (columns := _columns(scenario, measure, low < high)) is None:
        return found
    best, outer, witness = found.best.flatten(), found.outer.flatten(), found.witness.reshape(len(unproved), -1).copy()
    gap = np.nan_to_num(np.abs(best - outer), nan=np.inf)
    rows = np.flatnonzero(unproved & (gap > 0))
    rows = rows[np.argsort(-gap[rows], kind="stable")][: int(options.budget / _ENVELOPE_PRICE / len(measure.elements))]
    if not len(rows):
        return found
    problems = Problems.over_cells(scenario, low, high, sign, [])[rows]
    x, cost, floor = _narrowed(problems, witness[rows], problems.sign * best[rows], measure, columns, options)
    floor = np.minimum(np.fmax(floor, problems.sign * outer[rows]), cost)
    best[rows], outer[rows], witness[rows] = problems.sign * cost + 0.0, problems.sign * floor + 0.0, x
    return Extremes(*(new.reshape(old.shape) for new, old in zip((best, outer, witness), found, strict=True)))


def _narrowed(
    problems: Problems, x: Array, cost: Array, measure: Measure, columns: dict[Any, list[int]], options: Options
) -> tuple[Array, Array, Array]:
    """Return each row's best point, its cost, and a floor or NaN: by branching for the first, else by an envelope."""
    floor, done = np.full(len(cost), np.nan), 0
    served = min(options.budget // (_BRANCHING_PRICE * len(measure.elements)), len(cost))
    if served and math.prod(problems.scenario.quantity.shape) <= _MOST_CELLS:
        with suppress(TangledError):
            gap = (options.tolerance or 0) * np.abs(cost[:served])
            floor[:served], trial = _relaxed(problems[:served], measure, columns, gap, _WORK * options.budget)
            tried, done = problems[:served].cost(trial), served
            if (better := np.flatnonzero(tried < cost[:served])).size:
                x[better], cost[better] = search.descend(problems[better], trial[better], tried[better])
    if done < len(cost):
        with suppress(TangledError):
            floor[done:] = _enveloped(problems[done:], measure, columns)
    if (floor > cost + 1e-9 * np.abs(cost)).any():  # one point beyond a bound withdraws them all
        floor[:] = np.nan
    return x, cost, floor


def _suits(measure: Measure) -> bool:
    """Tell whether the measure is monotone in elements that each appear once."""
    system = measure.system
    once = all(count == 1 for count in (*system._copies.values(), *system._paths.values()))
    monotone = system._monotone and measure.trend in (RISING, FALLING)
    return once and monotone and measure.plan is None and 1 < len(measure.elements) <= _MOST_ELEMENTS


def _columns(scenario: Scenario, measure: Measure, wide: Array) -> dict[Any, list[int]] | None:
    """Return the columns of each element that has a free one, or None if more is free than small chains' rates."""
    column = {variable: index for index, variable in enumerate(scenario.variables)}
    free = {scenario.variables[index] for index in np.flatnonzero(wide.any(axis=0)).tolist()}
    if any(not free.isdisjoint(variables_of(use)) for use in measure.placing):
        return None
    found = {}
    for element in measure.elements:
        own = dict.fromkeys(variable for use in element._trends for variable in variables_of(use) if variable in column)
        if free.isdisjoint(own):
            continue
        plain = hasattr(element, "ranges_at") and all(isinstance(use.source, Variable) for use in element._trends)
        if not plain or len(element.states) > 3 or len(own) > _MOST_RATES:
            return None
        found[element] = [column[variable] for variable in own]
    return found if free <= {scenario.variables[index] for own in found.values() for index in own} else None


def _relaxed(
    problems: Problems, measure: Measure, columns: dict[Any, list[int]], gap: Array, work: float
) -> tuple[Array, Array]:
    """Return for each row a cost that no point is below, and the point that its best choice suggests."""
    time = np.broadcast_to(problems.axes.get("time", np.inf), len(problems))
    settings = list(_settings(problems, measure, time))
    plan, worth, fixed = settings[0]
    Choices(fixed, math.inf, 0).least(plan.root, worth, 1)  # which refuses a tangle before the work on the elements
    frontiers = {element: _frontiers(problems, element, own, time, measure) for element, own in columns.items()}
    floor, trial, count = np.empty(len(problems)), problems.low.copy(), len(measure.elements)
    for row, (plan, worth, fixed) in enumerate(settings):
        choices = fixed | {element: own[row].probabilities for element, own in frontiers.items()}
        least = Choices(choices, gap[row] / (4 * count), work).least(plan.root, worth, problems.sign[row])
        floor[row] = least.floor - _ROUNDING * count * np.abs(worth).max()
        for element, own in columns.items():
            trial[row, own] = frontiers[element][row].values[least.chosen[element]]
    return floor, trial


def _enveloped(problems: Problems, measure: Measure, columns: dict[Any, list[int]]) -> Array:
    """Return for each row a cost that no point is below, from the envelope of the system's distributions."""
    time = np.broadcast_to(problems.axes.get("time", np.inf), len(problems))
    at, floor = problems.scenario.point(problems.low.T), np.empty(len(problems))
    fixed = _probabilities(measure, at, time)
    passes = list(_Batch(measure, at, problems.axes, fixed).passes(np.rint, keep=True))
    if at.inexact or not all(_is_plain(plan, measure) and _single_levels(plan) for plan, *_ in passes):
        raise TangledError
    choices = {element: own[None] for element, own in fixed.items()}
    for element, own in columns.items():
        choices[element] = _rough_frontiers(problems, element, own, time, measure)
    for plan, rows, _, worth in passes:
        sign = problems.sign[rows]
        found = envelope(plan.steps, {key: own[:, rows] for key, own in choices.items()}, sign * measure.trend.value)
        floor[rows] = sign * (found * worth).sum(axis=1) - _ROUNDING * len(plan.steps) * np.abs(worth).max()
    return floor


def _rough_frontiers(problems: Problems, element: Any, columns: list[int], time: Array, measure: Measure) -> Array:
    """Return an element's distributions as (choices, rows, states). A row with fewer repeats its own."""
    found: dict[int, Array] = {}
    timed = np.isfinite(time) & (len(element.states) == 3)
    if (rows := np.flatnonzero(timed)).size:
        chain, own = element.markov(), problems[rows]
        low, high = (chain.rates_at(own.scenario.point(end.T)) for end in (own.low, own.high))
        corners = polygons(chain.chain, element._initial, low, high, time[rows], own.sign * measure.trend.value)
        if timed.all():
            return corners
        found |= zip(rows.tolist(), corners.transpose(1, 0, 2), strict=True)
    rows = np.flatnonzero(~timed)
    frontiers = _frontiers(problems[rows], element, columns, time[rows], measure)
    found |= zip(rows.tolist(), (own.probabilities for own in frontiers), strict=True)
    numbers = np.arange(max(map(len, found.values())))
    return np.stack([found[row].take(numbers, axis=0, mode="wrap") for row in range(len(time))], axis=1)


def _is_plain(plan: Plan, measure: Measure) -> bool:
    """Tell whether the levels are exact, and rise with the states of each element."""
    return not plan.rounded and all(map(plan.in_order, measure.elements))


def _single_levels(plan: Plan) -> bool:
    """Tell whether no gate has more to remember than a level, so that the levels of each step are in one order."""
    return all(step.levels.shape[2:] == (1, 1) for step in plan.steps)


def _probabilities(measure: Measure, at: Point, time: Array) -> dict[Any, Array]:
    return {
        element: np.broadcast_to(element.probabilities_at(at, time), (len(time), len(element.states)))
        for element in measure.elements
    }


def _settings(problems: Problems, measure: Measure, time: Array) -> Iterator[tuple[Plan, Array, dict[Any, Array]]]:
    """Yield each row's plan, the worth of its levels, and the elements' probabilities at its lowest corner."""
    at = problems.scenario.point(problems.low.T)
    probabilities = _probabilities(measure, at, time)
    for row in range(len(problems)):
        one, own = problems[[row]], {element: array[[row]] for element, array in probabilities.items()}
        point = problems.scenario.point(one.low.T)
        ((plan, _, _, worth),) = _Batch(measure, point, one.axes, own).passes(np.rint)
        if at.inexact or point.inexact or not _is_plain(plan, measure):
            raise TangledError
        yield plan, np.broadcast_to(worth, (1, plan.root.size))[0], own


def _frontiers(problems: Problems, element: Any, columns: list[int], time: Array, measure: Measure) -> list[Frontier]:
    scenario = problems.scenario
    variables = [scenario.variables[index] for index in columns]
    boxes = Boxes(problems.low[:, columns], problems.high[:, columns], time, problems.sign * measure.trend.value)
    with np.errstate(all="ignore"):
        return Frontiers(element, variables, replace(scenario, variables=variables).point).over(boxes)

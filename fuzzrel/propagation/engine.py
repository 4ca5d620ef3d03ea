"""The engine's one primitive: the least and the greatest value of a quantity over many boxes at once."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import (
    Array,
    chunks,
    distinct_rows,
    keep_freed_memory,
    stack,
)
from fuzzrel.propagation import effort, jumps, proof, search, starts
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.problem import Problems, Scenario
from fuzzrel.propagation.quantity import Quantity, variables_of
from fuzzrel.propagation.simplex import Groups, Simplex, disjoint, fill

TOLERANCE = 1e-6
_SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Options:
    """How hard the engine works. See `Result.with_options`."""

    tolerance: float | None = TOLERANCE
    budget: int = 20_000
    samples: int = 4096
    seed: int = 0


class Extremes(NamedTuple):
    """Bounds over boxes. Each array has the shape (2, boxes, *cells), lower end first; witnesses add the columns."""

    best: Array
    outer: Array
    """Surely beyond the truth, or NaN."""
    witness: Array

    def proved(self, tolerance: float | None) -> Array:
        """Tell for each box and cell whether both ends are known to the tolerance."""
        size = proof.noise(self.best, self.outer, proof.size_of(self.best, axis=0))
        with np.errstate(invalid="ignore"):
            near = np.abs(self.best - self.outer) <= proof.allowance(self.best, size, tolerance or TOLERANCE)
        return (near | (self.best == self.outer)).all(axis=0)

    def joined(self, other: Extremes) -> Extremes:
        """Return the best of two answers for the same boxes: the wider attained ends, and the narrower outer ones."""
        sign = _along(_SIGNS, self.best)
        beaten = sign * other.best < sign * self.best
        best = np.where(beaten, other.best, self.best)
        outer = sign * np.minimum(np.fmax(sign * self.outer, sign * other.outer), sign * best)
        return Extremes(best, outer, np.where(beaten[..., None], other.witness, self.witness))


def extremes(scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes:
    """Bound a quantity over the boxes whose corners are the rows of `low` and `high`."""
    keep_freed_memory()
    quantity = scenario.quantity
    if quantity.bounder and (own := quantity.bounder(scenario, low, high, options)) is not None:
        return own
    if quantity.steady and (steady := np.isinf(quantity.axes["time"])).any():
        return _steady_apart(scenario, low, high, options, steady)
    low, high = np.concatenate([low, low]), np.concatenate([high, high])
    sign = np.repeat(_SIGNS, len(low) // 2)
    directions, groups = _pin(scenario, low, high, sign)
    if (low == high).all():
        found = _evaluate(scenario, low, sign)
        _refuse_reversed(quantity.name, *np.split(found[1], 2))
    else:
        found = _search_all(scenario, low, high, sign, directions, groups, options)
    return Extremes(*(array.reshape(2, len(array) // 2, *array.shape[1:]) for array in found))


def _refuse_reversed(name: str, lower: Array, upper: Array) -> None:
    """Refuse outer bounds that cross, which shows that a direction was declared wrongly."""
    with np.errstate(invalid="ignore"):
        if (lower - upper > 1e-4 * np.abs(lower) + 1e-9).any():
            raise ModelError(
                name, None, "moves against the direction declared for an input; correct it, or use UNKNOWN"
            )


def _evaluate(scenario: Scenario, x: Array, sign: Array) -> tuple[Array, Array, Array]:
    """Return the bounds of boxes that are points."""
    points, place = distinct_rows(x) if x.shape[1] < 50 else _unless_same(x)
    values, limits = scenario.on_grid(points)
    best = values[place]
    outer = best if limits is None else np.where(_along(sign, best) > 0, limits.low[place], limits.high[place])
    return best, outer, np.broadcast_to(x.reshape(len(x), *(1,) * (best.ndim - 1), -1), (*best.shape, x.shape[1]))


def free_simplexes(scenario: Scenario) -> list[tuple[Simplex, list[int]]]:
    """Return each group of probabilities whose members are columns of the boxes, with those columns. No two overlap."""
    column = {variable: index for index, variable in enumerate(scenario.variables)}
    simplexes = dict.fromkeys(simplex for inner in scenario.quantity.nested for simplex in inner.simplexes)
    groups = disjoint(simplex for simplex in simplexes if all(variable in column for variable in simplex.variables))
    return [(simplex, [column[variable] for variable in simplex.variables]) for simplex in groups]


def _unless_same(rows: Array) -> tuple[Array, Array]:
    """Spare a crisp run its second evaluation, without sorting wide rows."""
    half = len(rows) // 2
    same = np.array_equal(rows[:half], rows[half:])
    return (rows[:half], np.tile(np.arange(half), 2)) if same else (rows, np.arange(len(rows)))


def _along(vector: Array, like: Array) -> Array:
    return vector.reshape(-1, *(1,) * (like.ndim - 1))


def _steady_apart(scenario: Scenario, low: Array, high: Array, options: Options, steady: Array) -> Extremes:
    """Solve the long run apart from the finite times, as more is known of it."""
    quantity = scenario.quantity

    def solve(times: Array, inputs: dict[Input, Direction]) -> Extremes:
        part = replace(quantity, inputs=inputs, axes={**quantity.axes, "time": times}, steady={})
        return extremes(replace(scenario, quantity=part), low, high, options)

    times, known = quantity.axes["time"], {**quantity.inputs, **quantity.steady}
    if steady.all():
        return solve(times, known)
    axis = 2 + [name for name, values in quantity.axes.items() if values.ndim].index("time")
    order = np.argsort(np.argsort(steady, kind="stable"))
    pairs = zip(solve(times[~steady], dict(quantity.inputs)), solve(times[steady], known), strict=True)
    return Extremes(*(np.concatenate(pair, axis=axis).take(order, axis=axis) for pair in pairs))


def _pin(scenario: Scenario, low: Array, high: Array, sign: Array) -> tuple[list[Direction], Groups]:
    """Shrink each box, in place, to the face on which a theorem puts its extreme. Return what is known of the rest."""
    known = scenario.quantity.directions
    directions = [known.get(variable, UNKNOWN) for variable in scenario.variables]
    groups = free_simplexes(scenario)
    pull = np.array([(direction is RISING) - (direction is FALLING) for direction in directions]) * sign[:, None]
    for simplex, columns in groups:
        low[:, columns], high[:, columns] = simplex.tighten(low[:, columns], high[:, columns])
        pull[:, columns] = 0
    np.copyto(high, low, where=pull > 0)
    np.copyto(low, high, where=pull < 0)
    for simplex, columns in groups:
        if (rank := _rank(scenario, simplex, low, high)) is not None:
            low[:, columns] = high[:, columns] = fill(sign[:, None] * rank, low[:, columns], high[:, columns])
    return directions, [(simplex, columns) for simplex, columns in groups if (low[:, columns] < high[:, columns]).any()]


def _rank(scenario: Scenario, simplex: Simplex, low: Array, high: Array) -> Array | None:
    """Return the worth of each member of a simplex, if one order holds throughout each box."""
    quantity = scenario.quantity
    ranking = quantity.simplexes.get(simplex)
    if ranking is None or simplex.matrix is not None or ranking.direction not in (RISING, FALLING):
        return None
    if not _alone(quantity, simplex):
        return None
    loose = {scenario.variables[index] for index in np.flatnonzero((low < high).any(axis=0)).tolist()}
    if any(isinstance(term, Input) and not loose.isdisjoint(variables_of(term)) for term in ranking.rank):
        return None
    at = scenario.point(low.T)
    return ranking.direction.value * stack([at(term) if isinstance(term, Input) else term for term in ranking.rank])


def _alone(quantity: Quantity, simplex: Simplex) -> bool:
    """Tell whether the variables of a simplex are used nowhere but in it, or in its like."""
    shared = {
        member: twin for twin in quantity.simplexes if twin.variables == simplex.variables for member in twin.members
    }
    if any(quantity.simplexes[twin] != quantity.simplexes[simplex] for twin in shared.values()):
        return False
    members = set(simplex.variables)
    return all(use in shared or members.isdisjoint(variables_of(use)) for use in quantity.inputs)


def _search_all(
    scenario: Scenario,
    low: Array,
    high: Array,
    sign: Array,
    directions: list[Direction],
    groups: Groups,
    options: Options,
) -> tuple[Array, Array, Array]:
    """Evaluate the boxes that are points, and search the others, as many at a time as memory allows."""
    quantity, settled = scenario.quantity, (low == high).all(axis=1)
    shape, cells, width = (len(low), *quantity.shape), math.prod(quantity.shape), low.shape[1]
    best, outer, witness = np.empty(shape), np.empty(shape), np.empty((*shape, width))
    loose = np.flatnonzero(~settled)
    loose = loose[np.argsort(loose % (len(low) // 2), kind="stable")]  # the two ends of a box share their starts
    chosen = starts.choose(quantity, low[loose] < high[loose], directions, groups, proving=bool(options.tolerance))
    held = (chosen.inside + chosen.vertices + 1) * (cells + width)
    for part in chunks(len(loose), min(2**23 // (cells * (width + 32)), starts.MOST_HELD // held)):
        rows = loose[part]
        problems = Problems.over_cells(replace(scenario, estimated=set()), low[rows], high[rows], sign[rows], groups)
        x, *costs = _search(problems, chosen, directions, options)
        best[rows], outer[rows] = ((problems.sign * cost + 0.0).reshape(-1, *quantity.shape) for cost in costs)
        witness[rows] = x.reshape(-1, *quantity.shape, width)
    if settled.any():
        best[settled], outer[settled], witness[settled] = _evaluate(scenario, low[settled], sign[settled])
    return best, outer, witness


def _search(
    problems: Problems, chosen: starts.Starts, directions: list[Direction], options: Options
) -> tuple[Array, Array, Array]:
    """Return each row's best point, its cost, and a cost that no point is below, or NaN."""
    scenario = problems.scenario
    x, cost, seen = _best_starts(problems, chosen)
    if chosen.complete:
        x, cost = x[:, 0], cost[:, 0]
        outer = cost
    else:
        with effort.limited(len(problems), options.budget if options.tolerance else 0):
            x, cost, outer = _improve(problems, x, cost, seen, directions, options)
    if scenario.estimated:  # the limits of error at the best point say nothing of the other points
        return x, cost, np.full(len(cost), np.nan)
    return x, cost, np.minimum(outer, cost)


def _improve(
    problems: Problems, x: Array, cost: Array, seen: Array, directions: list[Direction], options: Options
) -> tuple[Array, Array, Array]:
    """Descend from the starts and try for a proof. Where there is none, look beyond any plateau as well."""
    scenario = problems.scenario
    abrupt = [] if scenario.quantity.rugged else jumps.abrupt_columns(scenario, problems.low, problems.high)
    proving = options.tolerance and not scenario.estimated
    shrunk = proof.by_hull(problems, seen, options.budget) if proving else None
    x, cost = (
        _descend(problems, x, cost, abrupt) if shrunk is None else _descend_rest(problems, shrunk, x, cost, abrupt)
    )
    x, cost, outer = _prove(problems, x, cost, seen, directions, options, shrunk)
    gap = proof.allowance(cost, np.zeros(()), options.tolerance or TOLERANCE)
    if not abrupt and (rows := np.flatnonzero(~(outer >= cost - gap))).size:
        x[rows], cost[rows] = search.across_steps(problems[rows], x[rows], cost[rows])
    return x, cost, outer


def _best_starts(problems: Problems, chosen: starts.Starts) -> tuple[Array, Array, Array]:
    """Return for each row the starts to descend from, their costs, and the costs of all starts."""
    scenario, width = problems.scenario, problems.low.shape[1]
    cells = math.prod(scenario.quantity.shape)
    boxes, place = distinct_rows(np.hstack([problems.low[::cells], problems.high[::cells]]))
    points, values = starts.evaluated(scenario, boxes[:, :width], boxes[:, width:], problems.groups, chosen)
    costs = problems.sign[:, None] * values[place].transpose(0, 2, 1).reshape(len(problems), -1)
    count = starts.descents(scenario.quantity, chosen, problems.groups)
    best = costs.argmin(axis=1)[:, None] if count == 1 else np.argsort(costs, axis=1)[:, :count]
    return points[np.repeat(place, cells)[:, None], best], np.take_along_axis(costs, best, axis=1), costs


def _descend(problems: Problems, x: Array, cost: Array, abrupt: list[int]) -> tuple[Array, Array]:
    """Descend from each of a row's starts, and keep the best end. The columns `abrupt` move fixed durations."""
    count, tries = cost.shape
    each, x, cost = problems[np.repeat(np.arange(count), tries)], x.reshape(count * tries, -1), cost.ravel()
    x, cost = jumps.search(each, x, cost, abrupt) if abrupt else search.descend(each, x, cost)
    winner = np.arange(count) * tries + cost.reshape(count, tries).argmin(axis=1)
    if problems.scenario.quantity.rugged:
        return search.hop(problems, x[winner], cost[winner])
    return x[winner], cost[winner]


def _descend_rest(
    problems: Problems, shrunk: Problems, x: Array, cost: Array, abrupt: list[int]
) -> tuple[Array, Array]:
    """Like `_descend`, for the rows that have not `shrunk` to a point, at which the proof will put them."""
    rows, best, least = np.flatnonzero((shrunk.low < shrunk.high).any(axis=1)), x[:, 0].copy(), cost[:, 0].copy()
    if rows.size:
        best[rows], least[rows] = _descend(problems[rows], x[rows], cost[rows], abrupt)
    return _descend(problems, x, cost, abrupt) if problems.scenario.estimated else (best, least)  # no proof will follow


def _prove(
    problems: Problems,
    x: Array,
    cost: Array,
    seen: Array,
    directions: list[Direction],
    options: Options,
    shrunk: Problems | None,
) -> tuple[Array, Array, Array]:
    """Seek a cost that no point is below. A better point that turns up on the way is kept."""
    outer = np.full(len(cost), np.nan)
    if _one_linear_group(problems, directions):
        outer = proof.by_slope(problems, x, cost)
    if options.tolerance is None or problems.scenario.estimated or not (rows := np.flatnonzero(np.isnan(outer))).size:
        return x, cost, outer
    found = cost.copy()
    x[rows], cost[rows], outer[rows] = proof.branch_and_bound(
        problems[rows], x[rows], cost[rows], seen[rows], directions, options.tolerance, options.budget, shrunk
    )
    if (better := np.flatnonzero(cost < found - proof.allowance(cost, np.zeros(()), 1e-12))).size:
        x[better], cost[better] = search.descend(problems[better], x[better], cost[better])
    return x, cost, outer


def _one_linear_group(problems: Problems, directions: list[Direction]) -> bool:
    """Tell whether all that is free is one simplex, along every line of which the quantity is monotone."""
    if len(problems.groups) != 1 or len(problems.groups[0][0].sums) > 1:
        return False
    free = np.flatnonzero((problems.low < problems.high).any(axis=0))
    return set(free) <= set(problems.grouped) and all(directions[column] is EITHER for column in free)

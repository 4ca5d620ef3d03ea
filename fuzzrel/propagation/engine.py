"""The engine's one primitive: the least and the greatest value of a quantity over many boxes at once."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array, chunks, distinct_rows, keep_freed_memory, stack
from fuzzrel.propagation import jumps, proof, search
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.problem import Problems, Scenario
from fuzzrel.propagation.quantity import Quantity, variables_of
from fuzzrel.propagation.simplex import Simplex, fill

TOLERANCE = 1e-6
_MOST_CORNERS = 64  # tried as starts; more are tried, up to the next figure, where they are a proof
_MOST_PROVING_CORNERS = 2**14
_CHEAP_CORNERS = 2**21  # of all boxes together, which are tried even where no proof is asked for
_MOST_HELD = 2**24  # coordinates and values of the starts in one search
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
        size = proof.size_of(self.best, axis=0)
        with np.errstate(invalid="ignore"):
            near = np.abs(self.best - self.outer) <= proof.allowance(self.best, size, tolerance or TOLERANCE)
        return (near | (self.best == self.outer)).all(axis=0)


class _Starts(NamedTuple):
    """Where a search starts: at all corners or at some, and inside. If `complete`, the extremes are among them."""

    complete: bool
    listed: bool
    inside: int
    vertices: int
    """The corners that are tried, listed or at random."""


def extremes(scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes:
    """Bound a quantity over the boxes whose corners are the rows of `low` and `high`."""
    keep_freed_memory()
    quantity = scenario.quantity
    if quantity.steady and (steady := np.isinf(quantity.axes["time"])).any():
        return _steady_apart(scenario, low, high, options, steady)
    low, high = np.concatenate([low, low]), np.concatenate([high, high])
    sign = np.repeat(_SIGNS, len(low) // 2)
    directions, groups = _pin(scenario, low, high, sign)
    settled = (low == high).all(axis=1)
    if settled.all():
        found = _evaluate(scenario, low, sign)
    else:
        shape = (len(low), *quantity.shape)
        found = np.empty(shape), np.empty(shape), np.empty((*shape, low.shape[1]))
        loose, cells, width = np.flatnonzero(~settled), math.prod(quantity.shape), low.shape[1]
        loose = loose[np.argsort(loose % (len(low) // 2), kind="stable")]  # the two ends of a box share their starts
        starts = _starts(quantity, low[loose] < high[loose], directions, groups, options)
        held = (starts.inside + starts.vertices + 1) * (cells + width)
        size = min(2**23 // (cells * (width + 32)), _MOST_HELD // held)
        for rows in (loose[part] for part in chunks(len(loose), size)):
            answer = _search(scenario, low[rows], high[rows], sign[rows], directions, groups, starts, options)
            found[0][rows], found[1][rows], found[2][rows] = answer
        if settled.any():
            found[0][settled], found[1][settled], found[2][settled] = _evaluate(scenario, low[settled], sign[settled])
    return Extremes(*(array.reshape(2, len(array) // 2, *array.shape[1:]) for array in found))


def _evaluate(scenario: Scenario, x: Array, sign: Array) -> tuple[Array, Array, Array]:
    """Return the bounds of boxes that are points."""
    points, place = distinct_rows(x) if x.shape[1] < 50 else _unless_same(x)
    values, limits = scenario.on_grid(points)
    best = values[place]
    outer = best if limits is None else np.where(_along(sign, best) > 0, limits.low[place], limits.high[place])
    return best, outer, np.broadcast_to(x.reshape(len(x), *(1,) * (best.ndim - 1), -1), (*best.shape, x.shape[1]))


def free_simplexes(scenario: Scenario) -> list[tuple[Simplex, list[int]]]:
    """Return each group of probabilities whose members are columns of the boxes, with those columns."""
    column = {variable: index for index, variable in enumerate(scenario.variables)}
    simplexes = dict.fromkeys(simplex for inner in scenario.quantity.nested for simplex in inner.simplexes)
    groups = {tuple(s.variables): s for s in simplexes if s.variables[0] in column}
    return [(simplex, [column[variable] for variable in members]) for members, simplex in groups.items()]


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


def _pin(scenario: Scenario, low: Array, high: Array, sign: Array) -> tuple[list[Direction], search.Groups]:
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


def _ungrouped(loose: Array, groups: search.Groups) -> Array:
    """Return the columns that are `loose` in some box, and belong to no simplex."""
    grouped = {column for _, columns in groups for column in columns}
    return np.array([column for column in np.flatnonzero(loose.any(axis=0)) if column not in grouped], dtype=int)


def _starts(
    quantity: Quantity, loose: Array, directions: list[Direction], groups: search.Groups, options: Options
) -> _Starts:
    """Choose the starts for boxes whose sides are `loose`."""
    free = np.flatnonzero(loose.any(axis=0))
    count = 2 ** len(_ungrouped(loose, groups)) * math.prod(math.factorial(len(columns)) for _, columns in groups)
    sortable = all(simplex.matrix is None for simplex, _ in groups)
    listed = sortable and count <= _MOST_CORNERS * (16 if quantity.rugged or groups else 1)
    affordable = count <= min(_MOST_PROVING_CORNERS, 2 * _MOST_HELD // math.prod(quantity.shape))
    wanted = options.tolerance is not None or count * len(loose) <= _CHEAP_CORNERS
    if (listed or (sortable and affordable and wanted)) and all(directions[column] is EITHER for column in free):
        return _Starts(complete=True, listed=True, inside=0, vertices=count)
    inside, vertices = (min(128 * len(free), 512), 64) if quantity.rugged else (2, 4)
    return _Starts(complete=False, listed=listed, inside=inside, vertices=count if listed else vertices)


def _candidates(
    scenario: Scenario, low: Array, high: Array, groups: search.Groups, starts: _Starts
) -> tuple[Array, Array]:
    """Return the starts, as (boxes, n, columns), and their values, as (boxes, n, cells)."""
    plain = _ungrouped(low < high, groups)
    points, values = [], []

    def evaluate(batch: Array) -> Array:
        return scenario.on_grid(batch.reshape(-1, low.shape[1]))[0].reshape(*batch.shape[:2], -1)

    if starts.listed:
        upper = np.zeros((2 ** len(plain), low.shape[1]), dtype=bool)
        upper[:, plain] = np.arange(len(upper))[:, None] >> np.arange(len(plain))[::-1] & 1
        vertices = np.where(upper, high[:, None], low[:, None])
        for _, columns in groups:
            orders = np.array(list(itertools.permutations(range(len(columns)))))
            own = fill(orders, low[:, None, columns], high[:, None, columns])
            vertices = np.repeat(vertices, len(orders), axis=1)
            vertices[..., columns] = np.tile(own, (1, vertices.shape[1] // len(orders), 1))
        points.append(vertices)
        values.append(evaluate(vertices) if groups else search.corners(scenario, low, high, plain))
    if not starts.complete:
        drawn = 0 if starts.listed else starts.vertices
        points.append(search.scattered(low, high, groups, inside=starts.inside, vertices=drawn))
        values.append(evaluate(points[-1]))
    return np.concatenate(points, axis=1), np.concatenate(values, axis=1)


def _search(
    scenario: Scenario,
    low: Array,
    high: Array,
    sign: Array,
    directions: list[Direction],
    groups: search.Groups,
    starts: _Starts,
    options: Options,
) -> tuple[Array, Array, Array]:
    """Find and, where possible, prove the least of `sign` × the quantity in each box and cell."""
    scenario, quantity, width = replace(scenario, doubts=set()), scenario.quantity, low.shape[1]
    shape, cells = (len(low), *quantity.shape), math.prod(quantity.shape)
    boxes, place = distinct_rows(np.hstack([low, high]))  # both ends share their starts where nothing is pinned
    points, values = _candidates(scenario, boxes[:, :width], boxes[:, width:], groups, starts)
    costs = (sign[:, None, None] * values[place]).transpose(0, 2, 1).reshape(len(low) * cells, -1)
    box = np.repeat(np.arange(len(low)), cells)
    axes = {name: np.broadcast_to(axis, shape).ravel() if axis.ndim else axis for name, axis in quantity.grid.items()}
    problems = Problems(scenario, low[box], high[box], sign[box], axes, groups)

    complete = starts.complete
    tries = 1 if complete else 8 if quantity.rugged else 1 if starts.listed and not groups else 2
    chosen = costs.argmin(axis=1)[:, None] if tries == 1 else np.argsort(costs, axis=1)[:, :tries]
    rows = np.repeat(np.arange(len(box)), chosen.shape[1])
    x, cost = points[place[box[rows]], chosen.ravel()], costs[rows, chosen.ravel()]
    abrupt = [] if quantity.rugged else jumps.abrupt_columns(scenario, low, high)
    if not complete:
        x, cost = jumps.search(problems[rows], x, cost, abrupt) if abrupt else search.descend(problems[rows], x, cost)
    winner = np.arange(len(box)) * chosen.shape[1] + cost.reshape(chosen.shape).argmin(axis=1)
    x, cost = x[winner], cost[winner]
    if quantity.rugged and not complete:
        x, cost = search.hop(problems, x, cost)

    free = set(np.flatnonzero((low < high).any(axis=0)))
    linear = len(groups) == 1 and free <= set(groups[0][1]) and all(directions[column] is EITHER for column in free)
    outer = cost if complete or linear else np.full(len(cost), np.nan)
    if not (complete or linear or scenario.doubts or options.tolerance is None):
        found = cost
        x, cost, outer = proof.branch_and_bound(problems, x, cost, costs, directions, options.tolerance, options.budget)
        if (better := np.flatnonzero(cost < found - proof.allowance(cost, np.zeros(()), 1e-12))).size:
            x[better], cost[better] = search.descend(problems[better], x[better], cost[better])
    if scenario.doubts:  # the limits of error at the best point say nothing of the other points
        outer = np.full(len(cost), np.nan)
    outer = np.minimum(outer, cost)
    best, outer = ((problems.sign * array + 0.0).reshape(shape) for array in (cost, outer))
    return best, outer, x.reshape(*shape, width)

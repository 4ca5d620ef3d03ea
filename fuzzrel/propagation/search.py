"""The search for extremes where no theorem places them: descent from the best starts, and ways out where it stalls."""

from __future__ import annotations

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation import effort
from fuzzrel.propagation.inputs import Variable
from fuzzrel.propagation.problem import Problems
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.propagation.simplex import Simplex, project

_FLAT = 1e-9  # descent stops where the slope promises less than this share of the value
_SETTLED = 1e-12  # or where a step gains less than this
_NOISE = 2e-8  # of a slope by differences, over the whole side, as a share of the value
_KINK = 1e-3  # a point that stalls while its slope promises this much is not on a smooth floor
_ROUNDS, _TRIES, _HOPS, _RATTLES = 40, 6, 5, 100
_MOST_POLISHED = 200
_SCAN = 33  # points across a side along which the cost moves in steps


def descend(problems: Problems, x: Array, cost: Array) -> tuple[Array, Array]:
    """Improve each row's point until its slope is flat, and return the points and their costs.

    All rows step together. The first steps aim at the vertex that the slope points to, which settles most rows at
    once; the later ones are projected gradient steps of spectral length. scipy finishes the rows that converge slowly,
    and random steps those that stall on a kink.
    """
    x, cost = x.copy(), cost.copy()
    live, kinked = np.flatnonzero(np.isfinite(cost)), np.zeros(len(x), dtype=bool)
    last_x, last_slope, inside = x.copy(), np.zeros_like(x), np.zeros(len(x), dtype=bool)
    for round_ in range(_ROUNDS):
        if not live.size or effort.exhausted():
            break
        part, here = problems[live], x[live]
        slope = part.slope(here, cost[live])
        vertex = _vertex(part, here, slope)
        steep = np.flatnonzero(_fall(here, vertex, slope) > _FLAT * np.abs(cost[live]))
        live, part, here, slope, vertex = live[steep], part[steep], here[steep], slope[steep], vertex[steep]
        step = _spectral(part, slope, vertex != here, here - last_x[live], slope - last_slope[live])
        target = np.where((inside[live] | (round_ > 2))[:, None], _feasible(part, here - step, here, vertex), vertex)
        last_x[live], last_slope[live], before = here, slope, cost[live]
        x[live], cost[live] = _along(part, here, before, target, _fall(here, target, slope))
        inside[live] |= (x[live] != target).any(axis=1)
        stalled = ~(before - cost[live] > _SETTLED * np.abs(before)) | np.isinf(cost[live])
        kinked[live] = stalled & (_fall(here, vertex, slope) > _KINK * np.abs(before))
        live = live[~stalled]
    for row in live[:_MOST_POLISHED]:
        if effort.exhausted():
            break
        x[row], cost[row] = _polish(problems[[row]], x[row], cost[row])
    kinked[live] = True
    if (rows := np.flatnonzero(kinked & np.isfinite(cost))[:_MOST_POLISHED]).size:
        x[rows], cost[rows] = _rattle(problems[rows], x[rows], cost[rows])
    return x, cost


def _fall(x: Array, target: Array, slope: Array) -> Array:
    """Return what the slope promises for the move to a target."""
    return np.einsum("rc,rc->r", x - target, slope)


def _spectral(problems: Problems, slope: Array, free: Array, moved: Array, turned: Array) -> Array:
    """Return the step of Barzilai and Borwein, or a quarter of the box where the last move showed no curvature."""
    scale = _metric(problems)
    with np.errstate(all="ignore"):
        curvature = np.einsum("rc,rc->r", moved, turned)
        length = (np.where(scale > 0, moved / scale, 0) ** 2).sum(axis=1) / curvature
        fresh = 0.25 / np.abs(slope * scale * free).max(axis=1, initial=0)
        return np.where(curvature > 0, np.minimum(length, 1e6 * fresh), fresh)[:, None] * scale**2 * slope


def _along(problems: Problems, x: Array, cost: Array, target: Array, fall: Array) -> tuple[Array, Array]:
    """Try the targets, and while one is no better, the low point of the parabola that the way there follows."""
    x, cost, share = x.copy(), cost.copy(), np.ones(len(x))
    waiting, trial = np.arange(len(x)), target
    for _ in range(_TRIES):
        worthwhile = (share * fall)[waiting] > _SETTLED * np.abs(cost[waiting])
        if not (waiting := waiting[worthwhile]).size or effort.exhausted():
            break
        trial = trial[worthwhile]
        tried = problems[waiting].cost(trial)
        better = tried < cost[waiting]
        x[waiting[better]], cost[waiting[better]] = trial[better], tried[better]
        waiting, excess = waiting[~better], tried[~better] - cost[waiting[~better]]
        promised = (share * fall)[waiting]
        share[waiting] *= np.maximum(promised / (2 * (promised + excess)), 0.02)
        trial = x[waiting] + share[waiting, None] * (target - x)[waiting]
    return x, cost


def _rattle(problems: Problems, x: Array, cost: Array) -> tuple[Array, Array]:
    """Step at random, within a reach that grows on success and shrinks on failure. It needs no slope."""
    rng, x, cost = np.random.default_rng(0), x.copy(), cost.copy()
    width = problems.high - problems.low
    width[:, problems.grouped] = 0
    reach, drift, live = np.full(len(x), 1e-3), np.zeros_like(x), np.flatnonzero(width.any(axis=1))
    for _ in range(_RATTLES):
        if not live.size or effort.exhausted():
            break
        part = problems[live]
        steps = rng.normal(size=(12, *part.low.shape)) * reach[live, None] * width[live]
        steps[:6] += drift[live] * 2.0 ** np.arange(-2, 4)[:, None, None]  # the way it came leads along a crease
        trials = np.clip(x[live] + steps, part.low, part.high)
        tried = part.cost(trials)
        better = tried.min(axis=0) < cost[live] - _SETTLED * _size(cost[live])
        best, rows = (tried.argmin(axis=0)[better], np.flatnonzero(better)), live[better]
        drift[rows] = (drift[rows] + trials[best] - x[rows]) / 2
        x[rows], cost[rows] = trials[best], tried[best]
        reach[live] *= np.where(better, 1.2, 0.25)
        drift[live[~better]] /= 4
        live = live[reach[live] > 1e-11]
    return x, cost


def _size(cost: Array) -> Array:
    return np.where(np.isfinite(cost), np.abs(cost), 0)


def hop(problems: Problems, x: Array, cost: Array) -> tuple[Array, Array]:
    """Leave local minima by moving one input at a time to the ends and the quarters of its range, and descend again."""
    x, cost, live = x.copy(), cost.copy(), np.arange(len(x))
    free = np.setdiff1d(np.flatnonzero((problems.low < problems.high).any(axis=0)), problems.grouped)
    share = np.linspace(0, 1, 5)[:, None]
    for _ in range(_HOPS if len(free) > 1 else 0):
        if effort.exhausted():
            break
        part, before = problems[live], cost[live]
        for column in free:
            low, high = part.low[:, column], part.high[:, column]
            trials = np.repeat(x[None, live], len(share), axis=0)
            trials[..., column] = np.clip((1 - share) * low + share * high, low, high)
            x[live], cost[live] = _best_of(part, x[live], cost[live], trials)
        if not (live := live[cost[live] < before]).size:
            break
        x[live], cost[live] = descend(problems[live], x[live], cost[live])
    return x, cost


def across_steps(problems: Problems, x: Array, cost: Array) -> tuple[Array, Array]:
    """Leave the plateaus of a function that moves in steps, on which slopes say nothing, and descend again."""
    x, cost, live = x.copy(), cost.copy(), np.flatnonzero(np.isfinite(cost))
    stepped = _may_step(problems)
    for _ in range(_HOPS):
        if not live.size or effort.exhausted():
            break
        part, before = problems[live], cost[live]
        blind = _on_steps(part, x[live], before)
        for column in np.setdiff1d(np.flatnonzero(blind.any(axis=0)), problems.grouped):
            rows = live[blind[:, column]]
            leave = _scan if stepped[column] else _to_far_end
            x[rows], cost[rows] = leave(problems[rows], x[rows], cost[rows], column)
        for simplex, columns in problems.groups:
            if (rows := live[blind[:, columns].any(axis=1)]).size:
                x[rows], cost[rows] = _lean(problems[rows], x[rows], cost[rows], simplex, columns)
        if (live := live[cost[live] < before]).size:
            x[live], cost[live] = descend(problems[live], x[live], cost[live])
    return x, cost


def _may_step(problems: Problems) -> list[bool]:
    """Mark the columns that move something other than a plain input in which the quantity is smooth."""
    quantity = problems.scenario.quantity
    rough = (use for use in quantity.inputs if use not in quantity.smooth or not isinstance(use.source, Variable))
    moving = {variable for use in rough for variable in variables_of(use)}
    return [variable in moving for variable in problems.scenario.variables]


def _on_steps(problems: Problems, x: Array, cost: Array) -> Array:
    """Mark the sides along which the slope is mere rounding, or promises a fall that descent could not deliver."""
    slope, size, width = problems.slope(x, cost), np.abs(cost)[:, None], problems.high - problems.low
    fall = np.maximum(slope * (x - problems.low), slope * (x - problems.high))
    fall[:, problems.grouped] = 0
    return (width > 0) & ((np.abs(slope) * width <= _NOISE * size) | (fall > size))


def _to_far_end(problems: Problems, x: Array, cost: Array, column: int) -> tuple[Array, Array]:
    """Try the other end of one side, as a smooth function that has levelled off may still move there."""
    trial, low, high = x.copy(), problems.low[:, column], problems.high[:, column]
    trial[:, column] = np.where(x[:, column] - low > high - x[:, column], low, high)
    return _best_of(problems, x, cost, trial[None])


def _scan(problems: Problems, x: Array, cost: Array, column: int) -> tuple[Array, Array]:
    """Try even steps along one side, where a few show that it matters, and then finer ones about the best."""

    def line(rows: Array, start: Array, stop: Array, count: int) -> Array:
        trials = np.repeat(x[None, rows], count, axis=0)
        trials[..., column] = np.linspace(np.maximum(start, low[rows]), np.minimum(stop, high[rows]), count)
        return trials

    x, cost, low, high = x.copy(), cost.copy(), problems.low[:, column], problems.high[:, column]
    tried = problems.cost(line(np.arange(len(x)), low, high, 4))
    rows = np.flatnonzero((np.abs(tried - cost) > _FLAT * np.abs(cost)).any(axis=0))
    reach = (high - low)[rows]
    for count in (_SCAN, 9, 9) if rows.size else ():
        trials = line(rows, x[rows, column] - reach, x[rows, column] + reach, count)
        x[rows], cost[rows] = _best_of(problems[rows], x[rows], cost[rows], trials)
        reach = np.ptp(trials[..., column], axis=0) / (count - 1)
    return x, cost


def _lean(problems: Problems, x: Array, cost: Array, simplex: Simplex, columns: list[int]) -> tuple[Array, Array]:
    """Try the vertices at which one member of a simplex is greatest or least, with the others filled in order."""
    size = len(columns)
    ramp = np.arange(size) / (size * 1e3)
    pulls = np.vstack([ramp - np.eye(size), np.eye(size) - ramp])[:, None]
    trials = np.repeat(x[None], len(pulls), axis=0)
    trials[..., columns] = simplex.cheapest(pulls, problems.low[:, columns], problems.high[:, columns])
    return _best_of(problems, x, cost, trials)


def _best_of(problems: Problems, x: Array, cost: Array, trials: Array) -> tuple[Array, Array]:
    """Move each row to the best of its `trials`, which lie along a first axis, if that is a gain."""
    tried = problems.cost(trials)
    best = tried.argmin(axis=0), np.arange(len(x))
    better = tried[best] < cost - _FLAT * _size(cost)
    return np.where(better[:, None], trials[best], x), np.where(better, tried[best], cost)


def _vertex(problems: Problems, x: Array, slope: Array) -> Array:
    """Return the feasible point that a linear cost of this slope favours."""
    vertex = np.where(slope > 0, problems.low, np.where(slope < 0, problems.high, x))
    for simplex, columns in problems.groups:
        vertex[:, columns] = simplex.cheapest(slope[:, columns], problems.low[:, columns], problems.high[:, columns])
    return vertex


def _metric(problems: Problems) -> Array:
    """Return the unit of each column: its width, which the members of a simplex share."""
    scale = problems.high - problems.low
    for _, columns in problems.groups:
        scale[:, columns] = scale[:, columns].max(axis=1, keepdims=True)
    return scale


def _feasible(problems: Problems, wanted: Array, x: Array, vertex: Array) -> Array:
    """Return a feasible point near `wanted`. Under linear constraints the only known way is towards `vertex`."""
    wanted = np.where(np.isfinite(wanted), wanted, x)
    point = np.clip(wanted, problems.low, problems.high)
    for simplex, columns in problems.groups:
        if simplex.matrix is None:
            point[:, columns] = project(wanted[:, columns], problems.low[:, columns], problems.high[:, columns])
        else:
            edge = (vertex - x)[:, columns]
            along = ((wanted - x)[:, columns] * edge).sum(axis=1) / np.maximum((edge**2).sum(axis=1), 1e-300)
            point[:, columns] = x[:, columns] + np.clip(along, 0, 1)[:, None] * edge
    return point


def _polish(problem: Problems, x: Array, cost: float) -> tuple[Array, float]:
    """Finish one row with scipy, in coordinates that make its box the unit cube."""
    from scipy import optimize

    low, high = problem.low[0], problem.high[0]
    width, unit = high - low, abs(cost) or 1.0

    def place(share: Array) -> Array:
        return np.clip(low + share * width, low, high)[None]

    def objective(share: Array) -> tuple[float, Array]:
        value = problem.cost(place(share))
        return value[0] / unit, problem.slope(place(share), value)[0] * width / unit

    rules = []
    for simplex, columns in problem.groups:
        select, (sums, matrix, limits) = np.eye(len(x))[columns] * width, simplex.programme
        rest = 1 - sums @ low[columns]
        rules.append(optimize.LinearConstraint(sums @ select, rest, rest))
        if len(matrix):
            rules.append(optimize.LinearConstraint(matrix @ select, ub=limits - matrix @ low[columns]))
    found = optimize.minimize(
        objective,
        (x - low) / np.where(width > 0, width, 1),
        jac=True,
        bounds=[(0, 1)] * len(x),
        constraints=rules,
        method="SLSQP" if rules else "L-BFGS-B",
        tol=1e-14,
        options={"maxiter": 200},
    )
    obeys = all(np.min(rule.residual(found.x)) > -1e-12 for rule in rules)
    obeys &= all(simplex.programme.admits(place(found.x)[0, columns]) for simplex, columns in problem.groups)
    value = problem.cost(place(found.x))[0]
    return (place(found.x)[0], value) if obeys and value < cost else (x, cost)

"""Derivatives and elasticities at the most plausible values."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fuzzrel.analysis.influence.factors import require_one_sum, space_of
from fuzzrel.analysis.influence.table import Sensitivity
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.engine import free_simplexes
from fuzzrel.propagation.inputs import Variable
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty.values import nominal, support

_STEP = 1e-3  # relative to the input; the error of the extrapolated quotient falls with its third or fourth power
_AGREEMENT = 0.05  # between the quotients of two steps, beyond which the function is taken to jump


def elasticities(result: Result, *, parameters: Sequence[str] | None = None) -> Sensitivity:
    """Give the per cent by which the result y moves for one per cent of each input x: (x / y) ∂y/∂x.

    All inputs stand at their most plausible values. The `parameters` default to the uncertain inputs, or to all if the
    result is crisp. As one of a set of probabilities grows, the others shrink in proportion. Where the result jumps,
    as at a performance that just meets the demand, both `derivative` and `elasticity` are NaN.

    >>> from fuzzrel import propagate
    >>> table = elasticities(propagate(lambda x, y: x**3 / y, x=2.0, y=5.0))
    >>> {name: round(value, 8) for name, value in table["elasticity"].items()}
    {'x': 3.0, 'y': -1.0}
    """
    space = space_of(result)
    wanted = _wanted(space, parameters)
    scenario, centre = _with_columns(space, wanted)
    place = {variable: column for column, variable in enumerate(scenario.variables)}
    columns = np.array([place[variable] for variable in wanted])
    x, y = centre[columns], scenario.on_grid(centre[None])[0].ravel()
    steps = _steps(x, *_room(space, wanted))
    slopes = np.concatenate(
        [
            _slopes(scenario, centre, y, columns[part], steps[part])
            for part in chunks(len(columns), 2**20 // (len(centre) + len(y)))
        ]
    )
    with np.errstate(all="ignore"):
        figures = {"elasticity": np.where(y == 0, np.nan, slopes * x[:, None] / y) + 0.0, "derivative": slopes}
    figures["value"] = np.broadcast_to(x[:, None], slopes.shape)
    figures = {name: figure.reshape(len(x), *result.shape) for name, figure in figures.items()}
    return Sensitivity(result, "elasticity", [space.names[variable] for variable in wanted], figures, "elasticity")


def _wanted(space: Space, parameters: Sequence[str] | None) -> list[Variable]:
    known = {name: variable for variable, name in space.names.items()}
    names = [parameters] if isinstance(parameters, str) else parameters
    for name in names or ():
        if name not in known:
            raise ModelError("parameters", name, f"is not an input; {choose_from(name, known)}")
    if not known:
        raise ModelError(space.quantity.name, None, "has no inputs; pass the numbers as arguments of the function")
    return [known[name] for name in dict.fromkeys(names)] if names else space.uncertain or list(space.names)


def _with_columns(space: Space, wanted: list[Variable]) -> tuple[Scenario, Array]:
    """Give crisp inputs columns too, and return the most plausible point."""
    centre = dict(zip(space.scenario.variables, space.centre(), strict=True))
    chosen = set(wanted)
    simplexes = (simplex for inner in space.quantity.nested for simplex in inner.simplexes)
    partners = [member for simplex in simplexes if chosen & set(simplex.variables) for member in simplex.variables]
    centre = {variable: nominal(space.value(variable)) for variable in (*wanted, *partners)} | centre
    return Scenario(space.quantity, list(centre), space.scenario.fixed), np.array(list(centre.values()))


def _room(space: Space, wanted: list[Variable]) -> Array:
    """Return how far each input may go: over its support or, if it is crisp, over the domains of its uses."""
    room = dict.fromkeys(wanted, (-math.inf, math.inf))
    for use in (use for inner in space.quantity.nested for use in inner.inputs):
        if isinstance(use.source, Variable) and use.source in room:
            low, high = room[use.source]
            room[use.source] = max(low, use.domain.low), min(high, use.domain.high)
    room |= {variable: support(space.value(variable)) for variable in space.uncertain if variable in room}
    return np.array(list(room.values()), dtype=float).T


def _steps(x: Array, low: Array, high: Array) -> Array:
    """Return two steps for each input: one to each side, or both to the side that has room."""
    scale = np.where(x != 0, np.abs(x), np.minimum(high - low, 1e-3))
    step = np.minimum(_STEP * scale, (high - low) / 50)
    down, up = (x - step < low)[:, None], (x + step > high)[:, None]
    return step[:, None] * np.where(down, [1, 2], np.where(up, [-1, -2], [-1, 1]))


def _slopes(scenario: Scenario, centre: Array, y: Array, columns: Array, steps: Array) -> Array:
    """Differentiate the parabola through three points, for the steps and for their halves, and extrapolate."""
    heading = np.zeros((len(columns), len(centre)))
    for simplex, members in free_simplexes(scenario):
        require_one_sum(simplex)
        for row in np.flatnonzero(np.isin(columns, members)):
            others = [member for member in members if member != columns[row]]
            weights = centre[others] if centre[others].any() else np.ones(len(others))
            heading[row, others] = -weights / weights.sum()
    heading[np.arange(len(columns)), columns] = 1

    def quotient(a: Array, b: Array) -> Array:
        rises = np.array([scenario.on_grid(centre + h * heading)[0].reshape(len(columns), -1) - y for h in (a, b)])
        rise_a, rise_b = np.where(np.abs(rises) <= 4 * np.spacing(np.abs(y)), 0, rises)  # rounding is no effect
        return (rise_a * b / a - rise_b * a / b) / (b - a)

    with np.errstate(invalid="ignore"):
        coarse, fine = (quotient(*(steps * part).T[..., None]) for part in (1, 0.5))
        noise = 1e-12 * np.abs(y) / np.abs(steps[:, :1])
        smooth = np.abs(fine - coarse) <= _AGREEMENT * np.abs(fine) + noise
        jumps = np.abs(fine) > np.abs(coarse)  # at a flat point, or beside a jump, the finer quotient is the smaller
        return np.where(smooth, (4 * fine - coarse) / 3, np.where(jumps, np.nan, fine))

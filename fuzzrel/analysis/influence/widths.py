"""How the width of a result depends on each input: with that one known, and with that one alone in doubt."""

from __future__ import annotations

import math

import numpy as np

from fuzzrel.analysis.influence.factors import Groups, factors, space_of
from fuzzrel.analysis.influence.table import Sensitivity
from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, chunks, finite
from fuzzrel.propagation.bounding import bound
from fuzzrel.propagation.engine import Extremes
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.space import Space
from fuzzrel.solvers.executors import Workers, run
from fuzzrel.uncertainty.cuts import Cut, levels
from fuzzrel.uncertainty.distribution import Distribution

_BOXES_PER_TASK = 64
_QUANTILES = np.array([0.05, 0.95])  # the range of a distribution


def pinching(
    result: Result, *, alpha: float = 0, groups: Groups = None, workers: Workers = 1, progress: bool = False
) -> Sensitivity:
    """Tell how much the cut at `alpha` would narrow if one input became known, at its most plausible value.

    `lower`, `upper` and `width` describe the cut that would remain, and `reduction` is the part of the present width
    that would go. Reductions need not sum to 1 where inputs interact; `share` is scaled so that they do. If some input
    is a distribution, the range from the 5 % to the 95 % quantile stands in for the cut. `groups` maps a name to
    inputs that would become known together.

    That range is sampled, and so not proved. With belief structures the width is that of the bounds on the mean. All
    shares are 0 if no single input narrows the result.

    >>> from fuzzrel import Interval, propagate
    >>> total = propagate(lambda x, y: x + y, x=Interval(0, 1), y=Interval(0, 3))
    >>> pinching(total)["share"]
    {'y': 0.75, 'x': 0.25}
    """
    space, level = space_of(result), levels(finite("alpha", alpha)).ravel()
    inputs, centre = factors(space, groups), space.centre()
    label = "pinching" if progress else None
    whole = _range(result, level)
    if not np.isfinite(whole[:2]).all():
        raise ModelError(result.name, None, "is unbounded, so it has no width to share out; try a higher alpha")
    if result.random or type(result)._solve is not Result._solve:
        names = [space.names[variable] for variable in space.scenario.variables]
        known = [{names[column]: centre[column] for column in columns} for columns in inputs.values()]
        scatter = _scatters(space)
        parts = run(lambda values: _range(result.given(values), level, scatter), known, workers=workers, progress=label)
        lower, upper, proved = np.stack(parts, axis=1)
    else:
        found = _each(result, list(inputs.values()), Cut(centre, centre), space.boxes(level), workers, label)
        (lower, upper), proved = found.best, found.proved(result._options.tolerance)
    width, present = upper - lower, whole[1] - whole[0]
    gone = present - width
    gone[np.abs(gone) <= 4 * np.spacing(np.abs(whole[:2]).max(axis=0))] = 0
    gains = np.maximum(gone, 0)
    columns = {"share": _part(gains, gains.sum(axis=0)), "reduction": _part(gone, present)}
    columns |= {"width": width, "lower": lower, "upper": upper, "proved": np.logical_and(proved, whole[2])}
    return Sensitivity(result, "pinching", list(inputs), {"alpha": level[0], **columns}, "share")


def tornado(
    result: Result, *, alpha: float = 0, groups: Groups = None, workers: Workers = 1, progress: bool = False
) -> Sensitivity:
    """Bound the result as one input at a time runs over its cut, and the others stay at their most plausible values.

    The whole cut is searched, so an extreme between its ends is found too. `lower_side` and `upper_side` are -1 where
    that end comes from a low value of the input, 1 where from a high one, and 0 for a group. A distribution runs from
    its 5 % to its 95 % quantile. It works on the crisp function, whatever the result's method.
    The table's `plot` is the tornado chart.

    >>> from fuzzrel import Triangular, propagate
    >>> area = propagate(lambda x, y: x * y, x=Triangular(1, 2, 4), y=Triangular(9, 10, 11))
    >>> tornado(area)["swing"]
    {'x': 30.0, 'y': 4.0}
    """
    space, level = space_of(result), levels(finite("alpha", alpha)).ravel()
    inputs, centre, box = factors(space, groups), space.centre(), space.boxes(level)
    for column, variable in enumerate(space.scenario.variables):
        if isinstance(value := space.value(variable), Distribution):
            box.lower[0, column], box.upper[0, column] = value._draw(_QUANTILES).lower
    found = _each(result, list(inputs.values()), box, Cut(centre, centre), workers, "tornado" if progress else None)
    (lower, upper), sides = found.best, np.zeros(found.best.shape, dtype=int)
    for row, (column, *others) in enumerate(inputs.values()):
        sides[:, row] = 0 if others else np.sign(found.witness[:, row] - centre[column])
    columns = {"alpha": level[0], "swing": upper - lower, "lower": lower, "nominal": result.nominal(), "upper": upper}
    columns |= {"lower_side": sides[0], "upper_side": sides[1], "proved": found.proved(result._options.tolerance)}
    return Sensitivity(result, "tornado", list(inputs), columns, "swing")


def _each(
    result: Result, inputs: list[list[int]], own: Cut, rest: Cut, workers: Workers, label: str | None
) -> Extremes:
    """Bound the result over a box for each input: `own` in its columns, `rest` in the others.

    The witnesses hold the first column of that input only.
    """
    space, scenario, options = result._space, result._space.scenario, result._options

    def solve(part: list[list[int]]) -> Extremes:
        mine = np.zeros((len(part), len(scenario.variables)), dtype=bool)
        for row, columns in enumerate(part):
            mine[row, columns] = True
        low, high = np.where(mine, own.lower, rest.lower), np.where(mine, own.upper, rest.upper)
        found = bound(space, low, high, options)
        first = np.stack([found.witness[:, row, ..., columns[0]] for row, columns in enumerate(part)], axis=1)
        return found._replace(witness=first)

    size = min(_BOXES_PER_TASK, 2**16 // math.prod(result.shape))
    parts = run(solve, [inputs[rows] for rows in chunks(len(inputs), size)], workers=workers, progress=label)
    return Extremes(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))


def _scatters(space: Space) -> bool:
    return any(isinstance(space.value(variable), Distribution) for variable in space.uncertain)


def _range(result: Result, level: Array, scatter: bool | None = None) -> Array:
    """Return the two ends that count as the result's width, and whether they are proved."""
    if result._draws and (_scatters(result._space) if scatter is None else scatter):
        quantiles = result._scatter.percentiles(level[0])
        return np.array([quantiles[0, 0], quantiles[-1, 1], np.zeros(result.shape)])
    bounds = result.bounds(level[0])
    return np.array([bounds.lower, bounds.upper, bounds.proved], dtype=float)


def _part(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)

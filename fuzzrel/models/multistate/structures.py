"""Bounds of a quantity that uncertain performances and demands move in steps, by the few structures that they allow.

Levels are made of sums, minima and maxima. So whether a joint state meets a demand is settled by which of some sums
of performances do, and that changes only across planes. Each cell between those planes is one structure, with fixed
levels. A cell that is thinner than 1e-9 of its box, and holds none of the corners that are tried, is taken for a tie.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from fuzzrel.models.core.structure import Structure
from fuzzrel.models.core.wiring import Wiring
from fuzzrel.models.multistate.composition import FLOW, Composition
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.measure import Measure
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.propagation.engine import Extremes, Options, extremes
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.problem import Ranges, Scenario
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.solvers.convolution.steps import SAME

_MOST_BOXES = 128  # more are the draws of a sample
_MOST_LEAVES, _MOST_SUMS = 400, 200_000
_MOST_PLANES, _MOST_CELLS = 16, 24
_THIN = 1e-9
_ACCURACY = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class _UntoldError(Exception):
    """The structures are too many to tell apart, or are not parted by planes."""


@dataclass(frozen=True, eq=False)
class ByStructures:
    """The `bounder` of a `function` that depends on a measure's levels only by whether they meet the `demand`."""

    function: Callable[..., Any]
    measure: Measure
    demand: Demand
    holds_extremes: bool = False
    """Whether the function also depends on which state of an element is the worst, and which the best."""

    def __call__(self, scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
        placing = {variable for use in self.measure.placing for variable in variables_of(use)}
        varied = np.flatnonzero(low.min(axis=0) < high.max(axis=0)).tolist()
        columns = [column for column in varied if scenario.variables[column] in placing]
        if scenario.quantity.function is not self.function or not columns or len(low) > _MOST_BOXES:
            return None
        if not options.tolerance or (low == high).all() or not self._suits({scenario.variables[x] for x in columns}):
            return None
        try:
            planes = self._planes(scenario, low.min(axis=0), high.max(axis=0), columns)
            cells = _cells(planes, low[:, columns], high[:, columns])
        except _UntoldError:
            return None
        rugged = any(element._rugged for element in self.measure.elements)
        fixed = replace(scenario, quantity=replace(scenario.quantity, bounder=None, rugged=rugged))
        return _joined([_in_cell(fixed, low, high, columns, points, options) for points in cells])

    def _suits(self, placing: set[Any]) -> bool:
        elements = self.measure.elements
        of_chances = {variable for element in elements for use in element._trends for variable in variables_of(use)}
        lasting = self.demand.law is None and not any(element._decays for element in elements)
        return lasting and placing.isdisjoint(of_chances) and sum(self.measure.system._copies.values()) <= _MOST_LEAVES

    def _planes(self, scenario: Scenario, low: Array, high: Array, columns: list[int]) -> _Planes:
        """Return the pairs of a sum and a demand whose order changes within a box."""
        values: list[Any] = list(map(np.asarray, low))
        for place, column in enumerate(columns):
            values[column] = Jet.variable(place, low[column], high[column])
        form = partial(_form, scenario, values, low, columns)
        ends = np.append(low[columns], 1), np.append(high[columns], 1)
        for element in self.measure.elements if self.holds_extremes else ():
            if not keeps_extremes(*_span(np.array([form(use) for use in element._performances]), ends)):
                raise _UntoldError
        sums = _sums(Wiring(self.measure.system), form, ends)
        demands = [form(use) for use, _ in self.demand.steps]
        demands += [np.append(np.zeros(len(columns)), level) for level in self.demand.axes.get("demand", ())]
        if len(sums) * len(demands) > _MOST_SUMS:
            raise _UntoldError
        every = _Planes(np.repeat(sums, len(demands), axis=0), np.tile(demands, (len(sums), 1)))
        least, most = _span(every.margins, ends)
        crossing = np.flatnonzero((least < 0) & (most >= 0))
        if len(crossing) > _MOST_PLANES:
            raise _UntoldError
        return _Planes(every.levels[crossing], every.demands[crossing])


def keeps_extremes(low: Array, high: Array) -> bool:
    """Tell whether the first of these ranges, along a last axis, stays the lowest, and the last the highest."""
    return bool((high[..., :1] <= low[..., 1:]).all() and (high[..., :-1] <= low[..., -1:]).all())


def _form(scenario: Scenario, values: list[Any], low: Array, columns: list[int], use: Input) -> Array:
    """Return an input as a linear form: its weight for each of the `columns`, and a constant."""
    try:
        with np.errstate(all="ignore"):
            jet = as_jet(Ranges(scenario.point(values).values)(use))
    except Exception as error:  # code that expects arrays may fail in any way
        raise _UntoldError from error
    least, most = np.array([jet.slopes.get(place, (0, 0)) for place in range(len(columns))], dtype=float).T
    if not (least == most).all():
        raise _UntoldError
    return np.append(least, scenario.point(map(np.asarray, low))(use) - least @ low[columns])


def _span(forms: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
    terms = forms * ends[0], forms * ends[1]
    return np.minimum(*terms).sum(axis=1), np.maximum(*terms).sum(axis=1)


def _sums(wiring: Wiring, form: Callable[[Input], Array], ends: tuple[Array, Array]) -> Array:
    """Return linear forms among which the level of every joint state always is, and which settle if it is enough."""
    leaves = {leaf: np.array([form(use) for use in leaf._performances]) for leaf in wiring.leaves}

    def of(place: int, outer: Composition) -> Array:
        part, structure, members = wiring.entries[place]
        if not structure:
            return leaves[part]
        composition = part._composition or outer
        return _gate(structure, composition, [of(member, composition) for member in members], ends)

    return of(len(wiring.entries) - 1, FLOW)


def _gate(structure: Structure, composition: Composition, members: Sequence[Array], ends: tuple[Array, Array]) -> Array:
    if structure.gate in ("series", "parallel"):
        return reduce(partial(_pair, composition.rule(structure.gate)), members)
    rule, nothing = composition.rule("parallel"), np.zeros((1, len(ends[0])))
    if structure.gate == "k_of_n" and rule is not np.maximum:  # it counts the members that give anything
        least, most = _span(np.vstack(members), ends)
        if ((least <= 0) & (most > 0)).any():
            raise _UntoldError
        return np.vstack([reduce(partial(_pair, rule), members), nothing])
    return reduce(partial(_pair, rule), (np.vstack([member, nothing]) for member in members))


def _pair(rule: Callable[[Array, Array], Array], first: Array, second: Array) -> Array:
    if rule in (np.minimum, np.maximum):
        return distinct_rows(np.vstack([first, second]))[0]
    if len(first) * len(second) > _MOST_SUMS or (rule is not np.add and (first[:, :-1].any() or second[:, :-1].any())):
        raise _UntoldError
    made = (first[:, None] + second).reshape(-1, first.shape[1])
    made[:, -1] = rule(first[:, -1:], second[:, -1]).ravel()
    return distinct_rows(made)[0]


class _Planes:
    """Linear forms of `levels`, each against one of `demands`."""

    def __init__(self, levels: Array, demands: Array) -> None:
        self.levels, self.demands = levels, demands
        self.margins = levels * (1 + SAME) - demands

    def point(self, met: Array, low: Array, high: Array) -> Array | None:
        """Return a point of a box at which the first planes' demands are `met`, or not; None if there is none."""
        margins, sign = self.margins[: len(met)], np.where(met, 1, -1)[:, None]
        weights = sign * margins[:, :-1]

        def fits(x: Array) -> bool:
            return bool(((margins @ np.append(x, 1) >= 0) == met).all())

        corners = [low, *np.where(np.vstack([weights.sum(axis=0), weights]) > 0, high, low)]
        if (corner := next(filter(fits, corners), None)) is not None:
            return corner
        least, most = _span(margins, (np.append(low, 1), np.append(high, 1)))
        if np.where(met, most < 0, least >= 0).any():
            return None
        crossing = np.flatnonzero((least < 0) & (most >= 0))
        found = _deepest((self.levels - self.demands)[crossing], met[crossing], low, high)
        if found is not None and not fits(found):
            raise _UntoldError
        return found


def _deepest(margins: Array, met: Array, low: Array, high: Array) -> Array | None:
    """Return the point at which the margins that are `met` are not negative, and the others are furthest below 0."""
    from scipy.optimize import linprog

    sign = np.where(met, -1, 1)
    rules, limits = margins[:, :-1] * (high - low) * sign[:, None], -sign * (margins @ np.append(low, 1))
    scale = np.abs(rules).sum(axis=1)
    cost, matrix = np.append(np.zeros(len(low)), -1), np.column_stack([rules / scale[:, None], ~met])
    found = linprog(cost, matrix, limits / scale, bounds=(0, 1), method="highs-ds", options=_ACCURACY)
    if found.status not in (0, 2):  # solved, or infeasible
        raise _UntoldError
    if not found.success or found.x[-1] <= _THIN:
        return None
    return np.clip(np.where(found.x[:-1] < 1, low + (high - low) * found.x[:-1], high), low, high)


def _cells(planes: _Planes, low: Array, high: Array) -> list[dict[int, Array]]:
    """Return for each cell a point of it in each box that it reaches."""

    def patterns(box: int) -> Iterator[tuple[tuple[bool, ...], Array]]:
        found: dict[tuple[bool, ...], Array] = {(): low[box]}
        for _ in planes.margins:
            tried = ((*met, last) for met in found for last in (False, True))
            points = {met: planes.point(np.array(met), low[box], high[box]) for met in tried}
            if len(found := {met: x for met, x in points.items() if x is not None}) > _MOST_CELLS or not found:
                raise _UntoldError
        yield from found.items()

    cells: dict[tuple[bool, ...], dict[int, Array]] = {}
    for box in range(len(low)):
        for met, point in patterns(box):
            cells.setdefault(met, {})[box] = point
    if len(cells) > _MOST_CELLS:
        raise _UntoldError
    return list(cells.values())


def _in_cell(
    scenario: Scenario, low: Array, high: Array, columns: list[int], points: dict[int, Array], options: Options
) -> Extremes:
    """Bound the boxes that a cell reaches, all with the levels of one. The others get bounds that any will beat."""
    boxes, own = list(points), np.array(list(points.values()))
    least, most = low[boxes], high[boxes]
    least[:, columns] = most[:, columns] = own[0]
    found = extremes(scenario, least, most, options)
    shape = (2, len(low), *found.best.shape[2:])
    best, outer, witness = np.empty(shape), np.empty(shape), np.full((*shape, low.shape[1]), np.nan)
    best[0] = outer[0] = np.inf
    best[1] = outer[1] = -np.inf
    placed = found.witness.copy()
    placed[..., columns] = own.reshape(len(boxes), *(1,) * (len(shape) - 2), -1)
    best[:, boxes], outer[:, boxes], witness[:, boxes] = found.best, found.outer, placed
    return Extremes(best, outer, witness)


def _joined(cells: Sequence[Extremes]) -> Extremes:
    best, outer, witness = (np.array(part) for part in zip(*cells, strict=True))
    sign = np.array([1, -1]).reshape(2, *(1,) * (best.ndim - 2))
    winner = np.lexsort([np.isnan(witness[..., 0]), sign * best], axis=0)[:1]
    return Extremes(
        np.take_along_axis(best, winner, axis=0)[0],
        sign * (sign * outer).min(axis=0) + 0.0,
        np.take_along_axis(witness, winner[..., None], axis=0)[0],
    )

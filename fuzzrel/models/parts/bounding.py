"""Bounds of a risk and of its importance measures, found and proved on the decision diagram itself.

Where each uncertain input moves the probability of one event only, a box of inputs is a box of probabilities, and the
extremes lie at its corners. Any other case is left to the engine.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array, Estimate, chunks
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.engine import TOLERANCE, Extremes, Options, extremes, free_simplexes
from fuzzrel.propagation.inputs import Input, Point, Variable
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.quantity import Quantity, variables_of
from fuzzrel.solvers.diagram.corners import Cost, Found, Sum, Term, descend, least

if TYPE_CHECKING:
    from fuzzrel.models.parts.risk import Risk

_LISTED = 14  # the engine can try every corner of so many sides
_CHEAP = 20_000  # corners × rows of the diagram, which it does at once
_WORK = 1500  # entries of tables that count as one box of the budget
_NO_COMPLEMENT = 1e300  # stands for P(false) of a weight, which has none
_CELLS = 2**21  # rows × events solved at once


class Box(NamedTuple):
    """Rows in which the least of `sign` × a quantity is wanted, each with its place on the axes."""

    risk: Sum
    sign: Array
    axes: Mapping[str, Array]

    def slopes(self) -> Array:
        """Enclose the derivatives of the risk over each row's box. Rows of one box are worked out once."""
        boxes = [self.risk.ends[..., row].tobytes() for row in range(len(self.sign))]
        _, rows, place = np.unique(np.array(boxes, dtype=object), return_index=True, return_inverse=True)
        whole = np.ones((self.risk.ends.shape[2], len(rows)), dtype=bool)
        return self.risk.enclose(~whole, whole, rows, tight=True)[1][..., place]


def least_risk(box: Box, tolerance: float, work: float) -> Found:
    """Find the least of sign × the risk in each row, and a floor under it."""
    cost = Cost((box.sign, box.risk))
    found = least(cost, 0.9 * tolerance, work)
    if (found.floor >= found.cost - tolerance * np.abs(found.cost)).all():
        return found
    return Found(*descend(cost, found.corner), found.floor)


def at_corners(
    risk: Risk,
    function: Callable[..., Any],
    solve: Callable[[Box, float, float], Found],
    scenario: Scenario,
    low: Array,
    high: Array,
    options: Options,
) -> Extremes | None:
    """Bound a `function` of the events of a risk by `solve`, as a quantity's `bounder`; or decline."""
    quantity = scenario.quantity
    if quantity.function is not function or free_simplexes(scenario):
        return None
    loose = np.flatnonzero((low < high).any(axis=0)).tolist()
    directions = {column: quantity.directions.get(scenario.variables[column], UNKNOWN) for column in loose}
    free = [column for column in loose if directions[column] is EITHER]
    size = sum(share.logic.diagram.rows for share in risk.shares)
    if not free or UNKNOWN in directions.values() or size << len(free) <= _CHEAP:
        return None
    sides = _Sides(risk, scenario, directions)
    if not sides.apart:
        return None
    shape = (2, len(low), *quantity.shape)
    end, box = (index.ravel() for index in np.indices(shape)[:2])
    axes = {name: np.broadcast_to(axis, shape).ravel() for name, axis in quantity.grid.items()}
    sign, witness = 1.0 - 2 * end, low[box]
    cost, floor = np.zeros((2, len(box)))
    wide = np.flatnonzero((low < high).sum(axis=1)[box])
    work = options.budget * _WORK * (1 / len(wide) + 1 / 3200) if options.tolerance else 0
    for rows in (wide[part] for part in chunks(len(wide), _CELLS // (len(risk.laws) + low.shape[1]))):
        own = {name: axis[rows] for name, axis in axes.items()}
        points = sides.points(low[box[rows]], high[box[rows]], sign[rows])
        if (total := sides.sum_between(points, own.get("time", 0.0))) is None:
            return None
        corner, cost[rows], floor[rows] = solve(
            Box(total, sign[rows], own), options.tolerance or TOLERANCE, work * len(rows)
        )
        witness[rows] = np.where(corner[sides.leaf].T, points[1], points[0])
    if isinstance(best := scenario.call(witness.T.copy(), axes, sign.shape), Estimate):
        return None
    with np.errstate(invalid="ignore"):
        gap = np.where(floor >= cost, 0, cost - floor)
        outer = np.where(np.isinf(gap), sign * floor, best - sign * gap)
    answer = Extremes(best.reshape(shape), outer.reshape(shape), witness.reshape(*shape, -1))
    return answer if len(free) > _LISTED or answer.proved(options.tolerance).all() else None


class _Sides:
    """How the columns of the engine's boxes move the leaves of a risk: its events, and then each share's weight."""

    def __init__(self, risk: Risk, scenario: Scenario, directions: Mapping[int, Direction]) -> None:
        self.risk, self.scenario = risk, scenario
        self.factors = list(dict.fromkeys(share.factors for share in risk.shares))
        leaves = [through((FALLING, law.knowledge.inputs)) for law in risk.laws]
        leaves += [dict.fromkeys(factors, RISING) for factors in self.factors]
        moves: dict[Variable, list[tuple[int, Direction]]] = {}
        for leaf, inputs in enumerate(leaves):
            for use, outer in inputs.items():
                for variable, inner in variables_of(use).items():
                    moves.setdefault(variable, []).append((leaf, outer * inner))
        self.leaf, self.pull, self.pin = np.zeros((3, len(scenario.variables)), dtype=int)
        self.apart = True
        for column, direction in directions.items():
            if direction is EITHER:
                (leaf, pull), *others = moves[scenario.variables[column]]
                self.apart &= not others and pull in (RISING, FALLING)
                self.leaf[column], self.pull[column] = leaf, pull.value
            else:
                self.pin[column] = direction.value

    def points(self, low: Array, high: Array, sign: Array) -> tuple[Array, Array]:
        """Return the inputs that make every leaf least, and greatest. One of known direction is at its best end."""
        best = np.where(self.pin * sign[:, None] < 0, high, low)
        return (
            np.where(self.pull > 0, low, np.where(self.pull < 0, high, best)),
            np.where(self.pull > 0, high, np.where(self.pull < 0, low, best)),
        )

    def sum_between(self, points: Sequence[Array], time: Any) -> Sum | None:
        """Return the risk over the box of probabilities between two points, unless they are only estimated."""
        risk, count = self.risk, len(self.risk.laws)
        ends = np.empty((2, 2, count + len(self.factors), len(points[0])))
        for side, point in zip(ends, points, strict=True):
            at = self.scenario.point(point.T.copy())
            with np.errstate(all="ignore"):
                present, absent = risk.chances_at(at, time)
                weights = [math.prod(map(at, factors)) for factors in self.factors]
            if at.inexact:
                return None
            for leaf, pair in enumerate([*zip(present, absent, strict=True), *((w, _NO_COMPLEMENT) for w in weights)]):
                side[0, leaf], side[1, leaf] = pair
        terms = [
            Term(share.logic.diagram, np.array(places, dtype=int), count + self.factors.index(share.factors))
            for share, places in zip(risk.shares, risk.places, strict=True)
        ]
        return Sum(terms, ends)


class Stack:
    """Quantities on like axes as one, with a further first `axis` to tell them apart. Each is bounded on its own."""

    def __init__(self, axis: str, parts: Sequence[Quantity]) -> None:
        self.axis, self.parts = axis, parts
        self.inputs: dict[Input, Direction] = {}
        for part in parts:
            for use, direction in part.inputs.items():
                known = self.inputs.get(use, direction)
                self.inputs[use] = known if known is direction else UNKNOWN if UNKNOWN in (known, direction) else EITHER

    def quantity(self, name: str, labels: Sequence[str], **more: Any) -> Quantity:
        """Describe it to the engine."""
        return Quantity(
            name,
            self,
            self.inputs,
            {self.axis: np.arange(len(self.parts)), **self.parts[0].axes},
            dict.fromkeys(simplex for part in self.parts for simplex in part.simplexes),
            assumes=frozenset(use for part in self.parts for use in part.assumes),
            rugged=any(part.rugged for part in self.parts),
            labels={self.axis: labels},
            bounder=self.bounds,
            **more,
        )

    def __call__(self, at: Point, **axes: Array) -> Any:
        index = axes.pop(self.axis)
        return sum((index == n) * self.parts[n].value(at, axes) for n in np.unique(index).tolist())

    def bounds(self, scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
        """Bound each part over its own inputs, by what is known of that part."""
        quantity = scenario.quantity
        if quantity.function is not self or quantity.inputs is not self.inputs or np.array_equal(low, high):
            return None
        axes = dict(quantity.axes)
        index, found = axes.pop(self.axis), []
        for number in index.ravel().tolist():
            part = replace(self.parts[number], axes=axes)
            columns = [column for column, variable in enumerate(scenario.variables) if variable in part.directions]
            own = replace(scenario, quantity=part, variables=[scenario.variables[column] for column in columns])
            best, outer, point = extremes(own, low[:, columns], high[:, columns], options)
            witness = np.empty((*best.shape, low.shape[1]))
            witness[...] = ((low + high) / 2).reshape(len(low), *(1,) * len(part.shape), -1)
            witness[..., columns] = point
            found.append((best, outer, witness))
        return Extremes(*(np.stack(arrays, axis=2) if index.ndim else arrays[0] for arrays in zip(*found, strict=True)))

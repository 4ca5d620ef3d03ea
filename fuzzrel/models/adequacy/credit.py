"""Capacity credit: the constant load that can be added with a resource, at the LOLE of the fleet without it.

It lies between the least and the greatest output of the resource, which settles it where the LOLE is flat.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.adequacy import enclosure
from fuzzrel.models.adequacy.corners import best_of, corners, signs_of
from fuzzrel.models.adequacy.exact import Convolution
from fuzzrel.models.adequacy.sequential import Simulation
from fuzzrel.models.adequacy.unit import Unit
from fuzzrel.models.core.points import pointwise
from fuzzrel.models.core.years import Run
from fuzzrel.numerics import Array
from fuzzrel.propagation.batches import replicated
from fuzzrel.propagation.directions import EITHER, RISING, UNKNOWN, Direction
from fuzzrel.propagation.engine import Extremes, Options, extremes, free_simplexes
from fuzzrel.propagation.inputs import Input, Point, Variable
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.quantity import Quantity, variables_of

_TIE = 1 + 1e-12  # risks that differ by rounding error are equal
_BISECTIONS, _SIMULATED_BISECTIONS, _SLOPE_AFTER = 52, 7, 3
_ROUNDS, _PROOF_ROUNDS = 4, 6
_MOST_BOXES = 128  # more are the draws of a sample


class _Risk:
    """The expected steps with a loss at one point, as a function of a constant load that is added."""

    def __init__(self, solver: Convolution, at: Point, without: int | None = None) -> None:
        demand, scales = solver.demand, solver.demand.scales_at(at)
        if without is not None:
            scales = scales * (np.arange(len(scales)) != 1 + without)
        net, (tables, exact) = demand.net(scales), solver.tables(at)
        at.inexact |= not exact
        self._parts = [
            (demand.curve(net, own.steps), *table) for own, table in zip(solver.periods, tables, strict=True)
        ]

    def __call__(self, added: float = 0) -> float:
        return sum(np.float64(loads.above(capacities - added) @ chances) for loads, capacities, chances in self._parts)

    def carried(self, target: float, low: float, high: float) -> float:
        """Return the greatest load in a range that can be added with no more than the `target` risk."""
        if self(high) <= target * _TIE:
            return high
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if self(middle) <= target * _TIE else (low, middle)
        return low


class Credit:
    """The credit of each supply by convolution: the function of a quantity, with its `bounder`."""

    def __init__(self, solver: Convolution, directions: Mapping[Input, Direction]) -> None:
        self._solver, self._directions = solver, directions

    def __call__(self, at: Point, resource: Array) -> Array:
        def credits(point: Point, resources: Array) -> list[float]:
            return [self._credit(point, point, int(own)) for own in resources]

        return pointwise(credits, at, self._directions, resource)

    def bounder(self, scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
        """Search the corners, as the credit is a step function with no slope to follow.

        It is no less than with the resource in the worst fleet and without it in the best, and the other way round.
        Those are its outer bounds, which are attained if only the resource's own scale is uncertain. If outages are
        uncertain too, and nothing else, `_proved` closes the gap.
        """
        if (low == high).all() or free_simplexes(scenario):
            return None
        risk, resources = signs_of(scenario, self._directions), scenario.quantity.axes["resource"]
        hull = low.min(axis=0), high.max(axis=0)
        found = [self._bounds(scenario, low, high, risk, hull, int(own)) for own in resources.ravel()]
        if options.tolerance and len(low) <= _MOST_BOXES:
            pairs = zip(found, resources.ravel().tolist(), strict=True)
            found = [self._proved(scenario, low, high, bounds, own, options) for bounds, own in pairs]
        return Extremes(*(np.stack(part, axis=2) if resources.ndim else part[0] for part in zip(*found, strict=True)))

    def _bounds(
        self, scenario: Scenario, low: Array, high: Array, risk: Array, hull: tuple[Array, Array], resource: int
    ) -> Extremes:
        def credits(withs: Array, withouts: Array) -> list[float]:
            points = [
                [scenario.point(map(np.asarray, row)) for row in pair] for pair in zip(withs, withouts, strict=True)
            ]
            found = [self._credit(with_it, without, resource) for with_it, without in points]
            exact.extend(not point.inexact for pair in points for point in pair)
            return found

        exact: list[bool] = []
        safest, riskiest = corners(low, high, risk)
        searched = [np.where(self._best_corner(scenario, *hull, resource, sign), high, low) for sign in (-1, 1)]
        candidates = np.array([*searched, safest, riskiest, (low + high) / 2])
        found = best_of(candidates, np.array([credits(points, points) for points in candidates]))
        outer = np.array([credits(riskiest, safest), credits(safest, riskiest)])
        outer = np.array([np.minimum(outer[0], found.best[0]), np.maximum(outer[1], found.best[1])])
        known = ((risk != 0) | (low == high)).all(axis=1) & all(exact)
        if not all(exact):
            scenario.estimated.add(scenario.quantity.name)
        return found._replace(outer=np.where(known, outer, np.nan))

    def _proved(
        self, scenario: Scenario, low: Array, high: Array, found: Extremes, resource: int, options: Options
    ) -> Extremes:
        """Prove bounds by the sign of the risk that is left to spare, a polynomial in the outages' probabilities.

        No credit is below a load at which that is nowhere negative, or above one at which it is negative everywhere.
        A point of the other sign has a more extreme credit, which is tried next.
        """
        boxes = np.flatnonzero(~found.proved(options.tolerance))
        if scenario.estimated or not boxes.size or not (spare := self._spare_scenario(scenario, low, high, resource)):
            return found
        best, outer, witness = (part.copy() for part in found)
        end, box, output = np.repeat([0, 1], len(boxes)), np.tile(boxes, 2), self._solver.demand.outputs[resource]
        for _ in range(_PROOF_ROUNDS):
            added = best[end, box] + (end - 0.5) * (options.tolerance or 0) * np.abs(best[end, box])
            least, most = (np.column_stack([side[box], added]) for side in (low, high))
            reached, limit, point = (part[end, np.arange(len(box))] for part in extremes(spare, least, most, options))
            for row in np.flatnonzero(np.where(end, limit < 0, limit >= 0)):
                scales = [self._scale(scenario, side[box[row]], resource) for side in (low, high)]
                if end[row]:  # a credit is never below the least output, or above the greatest
                    outer[1, box[row]] = np.fmin(outer[1, box[row]], max(added[row], max(scales) * output.min()))
                else:
                    outer[0, box[row]] = np.fmax(outer[0, box[row]], min(added[row], min(scales) * output.max()))
            again = []
            for row in np.flatnonzero(np.where(end, reached >= 0, reached < 0)):
                at, place = scenario.point(map(np.asarray, point[row, :-1])), (end[row], box[row])
                if (end[row] - 0.5) * ((credit := self._credit(at, at, resource)) - best[place]) > 0:
                    best[place], witness[place] = credit, point[row, :-1]
                    again.append(row)
            if not again:
                break
            end, box = end[again], box[again]
        return Extremes(best, outer, witness)

    def _spare_scenario(self, scenario: Scenario, low: Array, high: Array, resource: int) -> Scenario | None:
        """Return the risk to spare, with the added load as a last column; None if levels other than its own move."""
        solver, added = self._solver, Input("added", 0.0)
        own = solver.demand.supplies[resource]._scale
        inputs = dict.fromkeys(self._directions, UNKNOWN) | {own: -self._directions[own], added: UNKNOWN}
        for unit in solver.units:
            if isinstance(unit, Unit) and unit.count == 1:  # it is linear in that unit's probabilities
                inputs |= dict.fromkeys(unit._directions(), EITHER)
        placing = [use for use in solver.demand.directions if use is not own]
        placing += [use for unit in solver.units for use in unit._sizing]
        loose = {scenario.variables[column] for column in np.flatnonzero((low < high).any(axis=0)).tolist()}
        if any(loose & variables_of(use).keys() for use in placing) or inputs[own] is not RISING:
            return None
        if not isinstance(own.source, Variable):
            return None

        def function(at: Point) -> Array:
            return _TIE * solver.steps(at, without=resource) - solver.steps(at, added=at(added))

        def enclose(at: Point) -> Jet:
            return enclosure.spare(solver, at, resource, at(added), _TIE)

        quantity = Quantity("spare risk", function, inputs, enclosure=enclose)
        return Scenario(quantity, [*scenario.variables, added.source], scenario.fixed)  # type: ignore[list-item]

    def _scale(self, scenario: Scenario, point: Array, resource: int) -> float:
        return float(self._solver.demand.scales_at(scenario.point(map(np.asarray, point)))[1 + resource])

    def _best_corner(self, scenario: Scenario, low: Array, high: Array, resource: int, sign: int) -> Array:
        """Tell which inputs to put at their high ends, from what each does to the risk that the credit leaves over."""
        point, raised = (low + high) / 2, np.zeros(len(low), dtype=bool)
        for attempt in range(_ROUNDS):
            at = scenario.point(map(np.asarray, point))
            trials = np.tile(point, (2, len(low), 1))
            trials[:, range(len(low)), range(len(low))] = low, high
            spare = self._spare(scenario, trials.reshape(-1, len(low)), resource, self._credit(at, at, resource))
            before, raised = raised, sign * np.diff(spare.reshape(2, -1), axis=0)[0] > 0
            if attempt and (before == raised).all():
                break
            point = np.where(raised, high, low)
        return raised

    def _spare(self, scenario: Scenario, points: Array, resource: int, added: float) -> Array:
        """Return the risk without a supply, less that with it and a constant load."""
        at, solver = scenario.point(np.ascontiguousarray(points.T)), self._solver
        return np.broadcast_to(solver.steps(at, without=resource) - solver.steps(at, added=added), len(points))

    def _credit(self, with_it: Point, without: Point, resource: int) -> float:
        output = self._solver.demand.scales_at(with_it)[1 + resource] * self._solver.demand.outputs[resource]
        target = _Risk(self._solver, without, resource)()
        return _Risk(self._solver, with_it).carried(target, output.min(), output.max())


class SimulatedCredit:
    """The credit of each supply and then of each store, with the same luck in every trial."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._known: dict[tuple[Any, ...], Array] = {}

    def __call__(self, run: Run, at: Point, resource: Array) -> Array:
        inputs = [*self._simulation.inputs, *self._simulation.durations]

        def credit(point: Point, own: int) -> Array:
            key = (run, own, np.array([point(use) for use in inputs]).tobytes())
            if key not in self._known:
                self._known[key] = self._estimates(point, run, own)
            return replicated(self._known[key], run.years)

        return pointwise(lambda point, some: [credit(point, int(own)) for own in some], at, inputs, resource)

    def _estimates(self, at: Point, run: Run, resource: int) -> Array:
        """Return the credit from all years, then from each batch, along the slope of the risk."""
        simulation, demand = self._simulation, self._simulation.demand
        if resource < len(demand.supplies):
            name, output = demand.supplies[resource].name, demand.scales_at(at)[1 + resource] * demand.outputs[resource]
        else:
            store = [unit for unit in simulation.units if unit.stores][resource - len(demand.supplies)]
            name, output = store.name, np.array([0, store.count * store._installed(at)])

        def risk(**change: Any) -> Array:
            return simulation.years(at, run, **change)[0][..., 0].mean(axis=1)

        target, low, high = risk(without=name), output.min(), output.max()
        if not target.any():
            fix = f"has no credit that {run.years:,} years can show, as no load is lost without it; ask for more years"
            raise ModelError(name, None, fix)
        below, above = risk(added=low) - target, risk(added=high) - target
        if above.mean() <= 0:
            return np.full(1 + len(target), high)
        for trial in range(_SIMULATED_BISECTIONS):
            if trial <= _SLOPE_AFTER:
                slope = (above - below).mean() / (high - low)
            excess = risk(added=(middle := (low + high) / 2)) - target
            low, below, high, above = (
                (middle, excess, high, above) if excess.mean() <= 0 else (low, below, middle, excess)
            )
        share = max(-below.mean(), 0) / ((above - below).mean() or 1)
        excess = below + share * (above - below)
        return low + share * (high - low) - np.append(0, excess - excess.mean()) / (slope or math.inf)

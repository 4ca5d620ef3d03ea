"""Capacity credit: the constant load that can be added with a resource, at the LOLE of the fleet without it.

It lies between the least and the greatest output of the resource, which settles it where the LOLE is flat.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.adequacy.corners import best_of, corners, signs_of
from fuzzrel.models.adequacy.exact import Convolution
from fuzzrel.models.adequacy.sequential import Simulation
from fuzzrel.models.core.points import pointwise
from fuzzrel.models.core.years import Run
from fuzzrel.numerics import Array
from fuzzrel.propagation.batches import replicated
from fuzzrel.propagation.directions import Direction
from fuzzrel.propagation.engine import Extremes, Options, free_simplexes
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.problem import Scenario

_TIE = 1 + 1e-12  # risks that differ by rounding error are equal
_BISECTIONS, _SIMULATED_BISECTIONS, _SLOPE_AFTER = 52, 7, 3
_ROUNDS = 4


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
        Those are its outer bounds, which are attained if only the resource's own scale is uncertain.
        """
        if (low == high).all() or free_simplexes(scenario):
            return None
        risk, resources = signs_of(scenario, self._directions), scenario.quantity.axes["resource"]
        hull = low.min(axis=0), high.max(axis=0)
        found = [self._bounds(scenario, low, high, risk, hull, int(own)) for own in resources.ravel()]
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
        return found._replace(outer=np.where(known, outer, np.nan))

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

"""A fleet simulated year by year, which a store needs, and which tells how losses come in events."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.adequacy.calendar import cells_of
from fuzzrel.models.adequacy.demand import Demand
from fuzzrel.models.adequacy.exact import CELLS, EQUAL
from fuzzrel.models.adequacy.unit import Unit
from fuzzrel.models.core.points import each_point
from fuzzrel.models.core.years import Run, YearsResult
from fuzzrel.numerics import Array, Estimate
from fuzzrel.propagation.batches import BATCHES, checked_years, replicated, stream_key
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.workload import charge

PERCENTILES = np.array([50.0, 90, 95, 99])

_USUAL_WORK = 2e8  # steps
_FEW_LOSSES = 30  # years with a loss, below which a standard error is itself in doubt
_STEP_WORK = 2  # of one step of one simulated year
_REMEMBERED = 256


def usual_years(steps: float, units: int) -> int:
    """Return as many years as take about a second."""
    return checked_years("years", int(np.clip(_USUAL_WORK / (steps * (1 + units / 100) + 5 * units), 2000, 400_000)))


class Simulation:
    """Generators and stores against a demand. `planned` marks for each unit the steps of its maintenance."""

    def __init__(self, units: Sequence[Any], demand: Demand, planned: Array) -> None:
        for unit in units:
            if not isinstance(unit, Unit):
                raise ModelError(unit.name, None, "cannot be simulated in a fleet; give it as a Unit")
            unit._check_timed("to simulate the fleet")
        self.units: Sequence[Unit] = units
        self.demand, self._planned = demand, planned
        self.inputs = {use: known for unit in units for use, known in unit._directions().items()} | demand.directions
        self.durations = {use: known for unit in units for use, known in unit._durations().items()}
        self._known: dict[tuple[Any, ...], dict[str, Array]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_known": {}}

    def figure(self, name: str, run: Run, at: Point) -> Array:
        """Return a figure at each point of a batch, along the last axis if it is a vector."""
        inputs = [*self.inputs, *self.durations]
        points, place = each_point(at, inputs)
        found = []
        for point in points:
            charge(_STEP_WORK * run.years * len(self.demand.load))
            key = (run.years, run.seed, np.array([point(use) for use in inputs]).tobytes())
            if (figures := self._known.get(key)) is None:
                figures = _figures(*self.years(point, run), self.demand.step_hours)
                self._known = dict([*list(self._known.items())[-_REMEMBERED:], (key, figures)])
            found.append(replicated(figures[name], run.years))
        return np.array(found)[place]

    def years(self, at: Point, run: Run, *, without: str = "", added: float = 0) -> tuple[Array, Array]:
        """Return the totals of each year of each batch, and the losses of each batch by month and hour.

        The store or supply that is named `without` is left out, and a constant load is `added`.
        """
        from fuzzrel.solvers.simulation.dispatch import Years, simulate

        demand, kept = self.demand, [index for index, unit in enumerate(self.units) if unit.name != without]
        scales = demand.scales_at(at) * [1, *(supply.name != without for supply in demand.supplies)]
        generators = [index for index in kept if not self.units[index].stores]
        sizes = np.array([self.units[index].count * self.units[index]._installed(at) for index in generators])
        scheduled = np.asarray(self._planned.any(axis=1))
        in_service = sizes.sum() - sizes[scheduled[generators]] @ self._planned[generators][scheduled[generators]]
        years = Years(
            np.uint64(stream_key(run.seed, "")),
            np.cumsum(demand.weather),
            np.cumsum(demand.forecast),
            demand.starts,
            in_service - demand.net(scales) - added,
            np.vstack([np.zeros(len(demand.load), dtype=bool), self._planned[scheduled]]),
            demand.days,
            cells_of(demand.times),
            demand.step_hours,
            EQUAL * max(sizes.sum(), scales[0] * demand.load.max()),
        )
        machines, stores = self._machines(at, kept, np.cumsum(scheduled) * scheduled, run.seed)
        return simulate(machines, stores, years, BATCHES, run.years // BATCHES, CELLS)

    def _machines(self, at: Point, kept: list[int], calendars: Array, seed: int) -> tuple[Any, Array]:
        """List every single unit, and the stores. That which lasts longest at full power is used first."""
        from fuzzrel.solvers.simulation.dispatch import Machines

        singles = [(index, copy) for index in kept for copy in range(self.units[index].count)]
        singles.sort(key=lambda single: -self.units[single[0]]._lasts(Point()))
        numbers = np.zeros((3, len(singles), max(unit.outage_count for unit in self.units)))
        keys, places = [], []
        stores: list[list[Any]] = []
        for row, (index, copy) in enumerate(singles):
            unit = self.units[index]
            numbers[:, row, : unit.outage_count] = unit._sizes(at), unit._probabilities(at), unit._frequencies(at)
            keys.append(stream_key(seed, f"{unit.name}:{copy}"))
            places.append(len(stores) if unit.stores else -1)
            stores += [unit._store(at)] if unit.stores else []
        sizes, chances, frequencies = numbers
        machines = Machines(
            np.array(keys, dtype=np.uint64),
            sizes,
            chances,
            frequencies * self.demand.step_hours,
            np.array(places, dtype=np.int64),
            calendars[[index for index, _ in singles]],
        )
        if (begun := frequencies.sum(axis=1) * self.demand.step_hours).max(initial=0) > 10:
            fix = "has more than ten outages in a step of the load; check that its mean times are in hours"
            raise ModelError(self.units[singles[begun.argmax()][0]].name, None, fix)
        return machines, np.array(stores, dtype=float).reshape(-1, 3)


def _figures(totals: Array, cells: Array, step_hours: float) -> dict[str, Array]:
    """Return each figure from all years, followed by that from each batch."""
    steps, days, energy, events, depth = np.moveaxis(totals, -1, 0)
    hours = steps * step_hours
    if (seen := np.count_nonzero(steps)) < _FEW_LOSSES:
        message = f"load was lost in only {seen} of {steps.size:,} simulated years, so the figures and their errors"
        warnings.warn(f"{message} are in doubt; ask for more years", FuzzrelWarning, stacklevel=2)

    def mean(values: Array) -> Array:
        return np.append(values.mean(), values.mean(axis=1))

    def per_event(values: Array) -> Array:
        """A ratio of means. The batches have its linear part, which a batch without events leaves defined."""
        usual = events.mean() or 1
        ratio = values.mean() / usual
        return ratio + np.append(0, (values - ratio * events).mean(axis=1)) / usual

    def percentiles(values: Array) -> Array:
        return np.vstack([np.percentile(values, PERCENTILES), np.percentile(values, PERCENTILES, axis=1).T])

    return {
        "steps": mean(steps),
        "days": mean(days),
        "energy": mean(energy),
        "events": mean(events),
        "duration": per_event(hours),
        "depth": per_event(depth),
        "yearly_hours": percentiles(hours),
        "yearly_energy": percentiles(energy),
        "cells": np.vstack([cells.mean(axis=0), cells]) / steps.shape[1],
    }


@dataclass(frozen=True, eq=False)
class Simulated:
    """The function of a quantity that is simulated: `figure(run, at, **axes)`."""

    figure: Callable[..., Array]
    run: Run

    simulates = True

    def __call__(self, at: Point, **axes: Array) -> Estimate:
        return Estimate(self.figure(self.run, at, **axes), *np.full(2, np.nan))


class SimulatedResult(YearsResult):
    """A simulated result. The ends of a cut are the values at the corners expected to be the best and the worst."""

    @property
    def _sparse(self) -> bool:
        return self._graded

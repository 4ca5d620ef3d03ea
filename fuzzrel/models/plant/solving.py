"""The choice of a method for each design of a plant, and the figures for a batch of points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.points import each_point
from fuzzrel.models.core.years import Run
from fuzzrel.models.plant import directions
from fuzzrel.models.plant.exact import Exact
from fuzzrel.models.plant.groups import linked
from fuzzrel.models.plant.layout import Design, Layout
from fuzzrel.models.plant.simulated import simulate
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.batches import replicated
from fuzzrel.propagation.inputs import Point

_MOST_KEPT = 512  # solvers, and runs
_ENTRIES = 2**20  # in one pass of an exact solver


class Solvers:
    """Works out the figures of a plant, and keeps the solvers and the runs that it has made."""

    def __init__(self, layout: Layout, year: float) -> None:
        self.layout, self.year = layout, year
        self._inputs = list(directions.expected(layout))
        self._exact: dict[Design, Exact | None] = {}
        self._runs: dict[tuple[Any, ...], dict[str, Array]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_exact": {}, "_runs": {}}

    def exact_at(self, at: Point) -> Exact | None:
        """Return the exact solver for one point, or None if the design has none."""
        if (design := self.layout.design_at(at)) not in self._exact:
            _keep(self._exact, design, self._new_exact(design))
        return self._exact[design]

    def figure(self, name: str, run: Run, at: Point, time: Array) -> tuple[Array, bool]:
        """Return a figure at a batch of points, followed by its own axes, and whether it is exact throughout."""
        shape = np.broadcast_shapes(at.shape, np.shape(time))
        values = {variable: np.broadcast_to(value, shape).ravel() for variable, value in at.values.items()}
        designs, place = each_point(at, self.layout.design_inputs)
        place, times = np.broadcast_to(place, shape).ravel(), np.broadcast_to(time, shape).ravel()
        parts, order, exact = [], [], True
        for number, design in enumerate(designs):
            rows = np.flatnonzero(place == number)
            solver = None if run.always else self.exact_at(design)
            if np.isfinite(times[rows]).any() and (solver is None or self.layout.calendars):
                fix = "has no answer here: with shutdowns, or where it is simulated, a plant has its long run only"
                raise ModelError("t", float(times[rows].min()), fix)
            for own in (rows[part] for part in chunks(len(rows), _ENTRIES // solver.width if solver else 1)):
                point = Point({variable: value[own if solver else own[0]] for variable, value in values.items()})
                parts.append(solver.figure(name, point, times[own]) if solver else self._simulated(name, run, point))
                order.append(own)
                exact = exact and solver is not None and not solver.rounded and not point.inexact
        found = np.concatenate(parts)[np.argsort(np.concatenate(order))]
        return found.reshape((*shape, *found.shape[1:])), exact

    def _new_exact(self, design: Design) -> Exact | None:
        coupled = linked(self.layout.ties(name for name, _ in design.crews))
        if design.stored or not all(self.layout.members[x].is_markov for numbers in coupled for x in numbers):
            return None
        try:
            return Exact(self.layout, design)
        except LimitError:
            return None

    def _simulated(self, name: str, run: Run, at: Point) -> Array:
        key = (run.years, run.seed, *(float(at(use)) for use in self._inputs))
        if not all(map(math.isfinite, key)):
            raise ModelError("the plant", None, "has an input that is not finite; bound it")
        if key not in self._runs:
            _keep(self._runs, key, simulate(self.layout, at, self.year, run.years, run.seed))
        return replicated(self._runs[key][name], run.years)[None]


def _keep(kept: dict[Any, Any], key: Any, value: Any) -> None:
    if len(kept) >= _MOST_KEPT:
        del kept[next(iter(kept))]
    kept[key] = value

"""A Markov renewal equation for a batch of points, each of which the solver takes in turn."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.core.points import pointwise
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.lifetimes.enclosures import moves
from fuzzrel.models.renewal.calendars import sure_moves
from fuzzrel.models.renewal.enclosure import Enclosure
from fuzzrel.models.renewal.races import Race
from fuzzrel.numerics import Array, finite
from fuzzrel.propagation import effort
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import NEGLIGIBLE, variables_of
from fuzzrel.solvers.renewal.kernel import Mesh, panels
from fuzzrel.solvers.renewal.solution import Form, Solution
from fuzzrel.solvers.renewal.timetable import Timetable
from fuzzrel.solvers.workload import charge

TOLERANCE = 1e-8
_NOTABLE = 1e-5  # a greater relative error is warned of
_POINT_WORK = 3e6  # of solving a curve at one point, for each state
_KEPT_CELLS = 2**19
_KEPT = 512  # solutions, each at one point of the parameters


def checked_tolerance(tolerance: Any) -> float:
    """Return a relative tolerance that the solver can meet, or refuse it."""
    if not 1e-12 <= finite("tolerance", tolerance) <= 1e-2:
        raise ModelError("tolerance", tolerance, "must lie between 1e-12 and 0.01; the default is 1e-8")
    return float(tolerance)


@dataclass(eq=False)
class Equation:
    """X_i(t) = staying_i P(no move by t) + Σ_j ∫ (entering_j + X_j(t − u)) dQ_ij(u), from the distribution `start`.

    X is the mean of the reward for being in a state at t, and of those for each entry into one up to t. Rewards
    have the shape (states, columns). A state without `races` is never left.
    """

    races: Sequence[Race]
    inputs: Mapping[Input, Any]
    start: Array
    staying: Array
    limit: Callable[[Point], tuple[Array, Array]]
    """The line that X approaches: its height at 0 and its slope."""
    entering: Array | None = None
    tolerance: float = TOLERANCE
    _solutions: dict[Any, Solution | Timetable] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)} | {"_solutions": {}}

    def __call__(self, at: Point, t: Array, form: Form = "value", *, strict: bool = False) -> Array:
        """Return X, or its slope or integral, with the columns along a new last axis. Time inf is the long run.

        A value that is negligible beside the curve's greatest may have few digits; `strict` gives NaN for it then.
        """
        if self.encloses(at, t):
            return self._enclosed(at, as_jet(t), form)
        errors = [0.0]

        def solve(point: Point, t: Array) -> Array:
            solution = self._solution(point)
            before = solution.heavy_cells
            values, gaps, error = solution(t, form)
            effort.spend(solution.heavy_cells - before)
            charge(_POINT_WORK * len(self.start) * np.isfinite(t).any())
            errors.append(error)
            point.inexact |= error > NEGLIGIBLE or solution.at.inexact
            return np.where(strict & (gaps > 1e-4 * np.abs(values)), np.nan, values).T

        out = pointwise(solve, at, self.inputs, t, lead=self.staying.shape[1:])
        if max(errors) > max(100 * self.tolerance, _NOTABLE):
            text = (
                f"a renewal equation has a relative error of up to about {10.0 ** math.ceil(math.log10(max(errors))):g}"
            )
            warnings.warn(f"{text}, at a time beside a sharp corner or after very many moves", FuzzrelWarning, 1)
        return np.moveaxis(out, 0, -1)

    def encloses(self, at: Point, t: Any) -> bool:
        """Tell whether the answer is a jet."""
        return isinstance(t, Jet) or moves(at, self.inputs)

    @cached_property
    def _enclosure(self) -> Enclosure:
        return Enclosure(self)

    def _enclosed(self, at: Point, t: Jet, form: Form) -> Any:
        if not (endless := np.isinf(t.low)).any():
            return self._enclosure(at, t, form)
        if form == "integral":
            raise TypeError("an integral over all time is enclosed as a moment")
        height, slope = self.limit(at)
        last = slope if form == "slope" else np.where(slope > 0, np.inf, height)
        if endless.all():
            return as_jet(last) + np.zeros((*t.shape, 1))
        return np.where(endless[..., None], last, self._enclosure(at, np.where(endless, t.low[~endless][0], t), form))

    def panels(self, law: Lifetime, at: Point, early: float, end: float) -> tuple[Mesh, bool]:
        """Return the mesh of a law, which serves every point that gives it the same inputs."""
        values = {
            key: value for use in law.inputs for key in variables_of(use) if (value := at.values.get(key)) is not None
        }
        key = (law, early, end, *((variable, float(value)) for variable, value in values.items()))
        if key not in self._meshes:
            if len(self._meshes) >= 4 * _KEPT:
                self._meshes.clear()
            found, finished = panels(law, own := Point(values), early, end)
            self._meshes[key] = found, finished and not own.inexact
        return self._meshes[key]

    @cached_property
    def _meshes(self) -> dict[Any, tuple[Mesh, bool]]:
        return {}

    def _solution(self, point: Point) -> Solution | Timetable:
        key = tuple((variable, float(value)) for variable, value in point.values.items())
        if (solution := self._solutions.get(key)) is None:
            if len(self._solutions) >= _KEPT or sum(x.heavy_cells for x in self._solutions.values()) > _KEPT_CELLS:
                self._solutions.clear()
            own = Point(point.values)
            sure = sure_moves(self.races, own)
            solution = self._solutions[key] = Timetable(self, own, sure) if sure else Solution(self, own)
        return solution

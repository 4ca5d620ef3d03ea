"""The search over the unknowns that all draws share, for the extremes of a statistic of the draws."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array, distinct_rows, whole
from fuzzrel.propagation.costly import onto_sums
from fuzzrel.propagation.engine import free_simplexes
from fuzzrel.propagation.means import weighted
from fuzzrel.propagation.replicates import REPLICATES, Replicated
from fuzzrel.propagation.sampling import Draws
from fuzzrel.solvers.descent import Grain
from fuzzrel.solvers.frugal import Search

Objective = Callable[[Array], Array]
"""From the bounds of the draws, as (2, draws, *cells), to the costs that are to be least."""

_MOST_CASES, _MOST_KEPT = 256, 2**24


class Unknowns:
    """The columns that are `fixed` in all draws, and the search for their values."""

    def __init__(self, draws: Draws) -> None:
        self.draws, self.columns, space = draws, list(draws.fixed), draws.space
        low, high = space.boxes(np.array([0.0, 1.0]))
        narrowing = (low[0] != low[1]) | (high[0] != high[1])
        self.others_graded = bool(np.delete(narrowing, self.columns).any())
        values = dict(zip(draws.columns, draws.values, strict=True))
        listed = {place: values[column]._outcomes() for place, column in enumerate(self.columns) if column in values}
        count = math.prod(len(masses) for _, masses in listed.values())
        whole("products of the focal intervals of fixed parameters", count, most=_MOST_CASES)
        cases = list(itertools.product(*(zip(*ends, masses, strict=True) for ends, masses in listed.values())))
        self._listed, self._cases = list(listed), np.reshape(cases, (count, len(listed), 3))
        self.masses = self._cases[..., 2].prod(axis=1)
        """Of the products of focal intervals, where parameters are belief structures."""
        self._bounds: dict[bytes, Array] = {}

    def at(self, point: Array, draws: Draws | None = None) -> Draws:
        """Return the draws with the unknowns at a point."""
        held = dict(zip(self.columns, point.tolist(), strict=False))
        return replace(draws or self.draws, held=held, graded=self.others_graded, fixed=())

    @cached_property
    def quick(self) -> Draws:
        """The draws with the cheapest search of the other inputs that serves."""
        return self.at(self.draws.space.centre()[self.columns]).quick

    def bounds(self, point: Array) -> Array:
        """Return the bounds of the draws at a point, whose last entry is the level of the other inputs."""
        if (key := point.tobytes()) not in self._bounds:
            found = self.at(point, self.quick).bounds(point[-1])
            while len(self._bounds) * found.size > _MOST_KEPT:
                del self._bounds[next(iter(self._bounds))]
            self._bounds[key] = found
        return self._bounds[key]

    def least(self, objective: Objective, alphas: Array, grain: Grain, bounds: Any = None) -> Array:
        """Return the points at which each cost is least, as (levels, cases, costs, columns + 1)."""
        low, high = self._boxes(alphas)
        bounds, known = bounds or self.bounds, dict[bytes, Array]()
        feasible = onto_sums(self.groups, low, high)

        def cost_of(point: Array) -> Array:
            if (key := point.tobytes()) not in known:
                try:
                    known[key] = np.nan_to_num(
                        objective(bounds(point)).ravel(), nan=np.inf, posinf=np.inf, neginf=-np.inf
                    )
                except LimitError:  # the calls are used up, and what is known must do
                    if not known:
                        raise
                    known[key] = np.full(len(next(iter(known.values()))), np.nan)
            return known[key]

        with self.draws.options.meter.session():
            middle = (low[:1] + high[:1]) / 2
            count = len(cost_of((feasible(middle, 0) if feasible else middle)[0]))
            search = Search(
                lambda points: np.array(list(map(cost_of, points))), low, high, count, grain=grain, feasible=feasible
            )
            search.try_corners()
            search.refine()
            search.explore(min(4 + 6 * len(self.columns), 64), tries=0)
        if np.isnan(search.best).any() or not search.cornered.all():
            raise LimitError(
                "max_calls", self.draws.options.max_calls, "is too few for this; allow more, or use fewer samples"
            )
        return search.points.reshape(len(alphas), len(self.masses), count, -1)

    def gathered(self, points: Array, figure: Callable[[Draws], Replicated]) -> Replicated:
        """Take each entry of a figure at its own point, of the shape (cases, entries, columns + 1), and average."""
        distinct, place = distinct_rows(points.reshape(-1, points.shape[-1]))
        found = [figure(self.at(point)) for point in distinct]
        table = np.array([np.vstack([np.ravel(one.value), one.parts.reshape(REPLICATES, -1)]) for one in found])
        own = table[place.reshape(points.shape[:2]), :, np.arange(points.shape[1])]
        mean = weighted(self.masses, own).T.reshape(-1, *np.shape(found[0].value))
        return Replicated(mean[0], mean[1:])

    @cached_property
    def groups(self) -> list[Any]:
        """The probabilities among them that sum to 1, with their places."""
        places = {column: place for place, column in enumerate(self.columns)}
        groups = free_simplexes(self.draws.space.scenario)
        return [(simplex, [places[c] for c in columns]) for simplex, columns in groups if columns[0] in places]

    def _boxes(self, alphas: Array) -> tuple[Array, Array]:
        level = alphas if self.others_graded else np.zeros(len(alphas))
        ends = []
        for side, end in enumerate(self.draws.space.boxes(alphas)):
            ends.append(np.repeat(np.column_stack([end[:, self.columns], level])[:, None], len(self.masses), axis=1))
            ends[-1][..., self._listed] = self._cases[..., side]
        return ends[0].reshape(-1, len(self.columns) + 1), ends[1].reshape(-1, len(self.columns) + 1)

"""Statistics of draws that all share the values of some unknowns: the parametric probability box.

Each statistic is a function of those unknowns, on one and the same sample. A frugal search finds its extremes over
their cuts, and the statistic and its error are then taken there as for any other sample.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.propagation import tails
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.laws import Score
from fuzzrel.propagation.means import mean_over, weighted
from fuzzrel.propagation.replicates import Replicated
from fuzzrel.propagation.sampling import Draws
from fuzzrel.propagation.scatter import Scatter, Summary, quantiles
from fuzzrel.propagation.tails import Event
from fuzzrel.propagation.unknowns import Objective, Unknowns
from fuzzrel.solvers.descent import Grain
from fuzzrel.uncertainty.random_set import RandomSet

_SMOOTH, _GRAINY = Grain(1e-3, 1e-7), Grain(0.02, 1e-3)
_LEVELS = np.linspace(0, 1, 17)
_ORDERS = np.array([0.002, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.998])  # of the quantiles that shape an envelope
_MOST_APART = 16  # probabilities that are sought each by itself, and not read from the envelope
_MOST_STEPS = 4096


class HeldScatter(Scatter):
    """Statistics of draws with fixed unknowns.

    Where the quantity is known to move one way with each of them, every draw has its extremes at the same corners, and
    only a range with two ends needs a search.
    """

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self.unknowns, space = Unknowns(draws), draws.space
        directions = {space.quantity.directions.get(space.scenario.variables[column]) for column in draws.fixed}
        declared = draws.options.monotone and not any(isinstance(value, Score) for value in draws.values)
        simple = len(self.unknowns.masses) == 1 and not self.unknowns.groups
        self.searched = not (simple and (declared or directions <= {RISING, FALLING}))
        self._optima: dict[Any, Array] = {}
        self._chances: dict[Any, Replicated] = {}
        self._variances: dict[bytes, Replicated] = {}

    def witnesses(self, alpha: float) -> Array:
        if not self.searched:
            return super().witnesses(alpha)
        if len(self.unknowns.masses) > 1:
            raise ModelError(self.name, None, "has no single witness, as a parameter of a law is a belief structure")
        points, place = distinct_rows(self._optimum("mean", self._mean_costs, np.array([alpha]), _SMOOTH)[0, 0])
        found = np.array([self.unknowns.at(point).witnesses(alpha) for point in points])
        return np.take_along_axis(found, place.reshape(1, 2, 1, *self.shape, 1), axis=0)[0]

    @cached_property
    def expected(self) -> Replicated:
        if not self.searched:
            return super().expected
        return _middle(self._over_levels(lambda alphas: [one.mean for one in self.summaries(alphas)], 9))

    def variance(self, mean: Array) -> Replicated:
        def squares(ends: Array) -> Array:
            lower, upper = ends - mean
            return np.array([np.clip(0, lower, upper) ** 2, np.maximum(lower**2, upper**2)])

        def figure(alpha: float, draws: Draws) -> Replicated:
            values = squares(draws.bounds(alpha)).swapaxes(0, 1)
            return mean_over(draws, values, lambda wide: squares(wide.bounds(alpha)).swapaxes(0, 1), "variance")

        def at(alphas: Array) -> list[Replicated]:
            optima = self.unknowns.least(lambda ends: self._mean_costs(squares(ends)), alphas, _SMOOTH)
            return [
                self.unknowns.gathered(own, partial(figure, alpha)) for alpha, own in zip(alphas, optima, strict=True)
            ]

        if (key := mean.tobytes()) not in self._variances:
            self._variances[key] = _middle(self._over_levels(at, 9))
        return self._variances[key]

    def random_set(self, alpha: float | None = None, part: int | None = None, orders: Any = None) -> RandomSet:
        """Return the envelope of the sorted draws, over the points at which some quantile is least or greatest."""
        if not self.searched:
            return super().random_set(alpha, part)
        tabulated = alpha is None and self.draws.graded
        alphas = _LEVELS if tabulated else np.array([alpha or 0.0])
        orders = _ORDERS if tabulated or orders is None or orders.size > len(_ORDERS) else orders.ravel()

        def costs(ends: Array) -> Array:
            return _signed(quantiles(ends, self.draws.masses, orders).swapaxes(0, 1))

        optima = self._optimum(orders.tobytes(), costs, alphas, _GRAINY)
        rows = self._rows(part)
        found = [
            [[self.unknowns.bounds(x)[:, rows] for x in distinct_rows(own)[0]] for own in level] for level in optima
        ]
        return _envelope(alphas if tabulated else np.zeros(1), found, self.draws.masses[rows], self.unknowns.masses)

    def _summed_up(self, alphas: Array) -> list[Summary]:
        if not self.searched:
            return super()._summed_up(alphas)

        def mean(alpha: float, draws: Draws) -> Replicated:
            return Scatter(draws).summaries(np.array([alpha]))[0].mean

        optima = self._optimum("mean", self._mean_costs, alphas, _SMOOTH)
        means = [self.unknowns.gathered(own, partial(mean, alpha)) for alpha, own in zip(alphas, optima, strict=True)]
        return [Summary(found, np.full((2, *self.shape), np.nan), None) for found in means]

    def _mean_costs(self, ends: Array) -> Array:
        return _signed(weighted(self.draws.masses, ends.swapaxes(0, 1)))

    def _optimum(self, name: Any, objective: Objective, alphas: Array, grain: Grain) -> Array:
        keys = [(name, alpha if self.draws.graded else 0) for alpha in alphas.tolist()]
        if new := [key for key in dict.fromkeys(keys) if key not in self._optima]:
            found = self.unknowns.least(objective, np.array([alpha for _, alpha in new], dtype=float), grain)
            self._optima.update(zip(new, found, strict=True))
        return np.array([self._optima[key] for key in keys])

    def _over_levels(self, figures: Callable[[Array], list[Replicated]], count: int) -> Replicated:
        """Integrate by Simpson's rule. What half the levels would change adds to the error."""
        from scipy.integrate import simpson

        if not self.draws.graded:
            return figures(np.zeros(1))[0]
        alphas = np.linspace(0, 1, count)
        values, parts = map(np.array, zip(*figures(alphas), strict=True))
        found = Replicated(simpson(values, x=alphas, axis=0), simpson(parts, x=alphas, axis=0))
        with np.errstate(invalid="ignore"):
            return found.with_error(found.error + np.abs(found.value - simpson(values[::2], x=alphas[::2], axis=0)) / 2)

    def _is_plain(self, event: Event) -> bool:
        return not self.searched and _one_sided(event)

    def _counted(self, event: Event, alpha: float | None) -> Replicated:
        shape = np.broadcast_shapes(event.low.shape, event.high.shape, self.shape)
        averaged = alpha is None and self.draws.graded
        if self._is_plain(event) or (_one_sided(event) and (averaged or math.prod(shape) > _MOST_APART)):
            return super()._counted(event, alpha)

        def at(alphas: Array) -> list[Replicated]:
            optima = self.unknowns.least(partial(self._chance_costs, event, shape), alphas, _GRAINY)
            pairs = zip(alphas.tolist(), optima, strict=True)
            return [self.unknowns.gathered(own, partial(_counted, event, level)) for level, own in pairs]

        if (key := (event.surely, event.low.tobytes(), event.high.tobytes(), shape, alpha)) not in self._chances:
            self._chances[key] = self._over_levels(at, len(_LEVELS)) if averaged else at(np.array([alpha or 0.0]))[0]
        return self._chances[key]

    def _chance_costs(self, event: Event, shape: tuple[int, ...], ends: Array) -> Array:
        """Count the draws that speak for the extreme. Where there is none, the nearest leads the way."""
        lower, upper = ends.reshape(2, ends.shape[1], *(1,) * (len(shape) - len(self.shape)), *self.shape)
        margins = event._replace(denied=event.surely).margin(lower, upper)
        share = np.tensordot(self.draws.masses, (margins <= 0).astype(float), 1)
        return np.where(share > 0, -share, np.minimum(margins.min(axis=0), 1e300))

    def _are_points(self, alpha: float | None) -> bool:
        return False

    def _search(self, event: Event, cell: int, alpha: float | None, calls: int) -> tuple[float, float]:
        if self._is_plain(event):
            return super()._search(event, cell, alpha, calls)
        if alpha is not None or not self.draws.graded:
            return self._rare_at(event, cell, alpha or 0.0, calls)
        return _average_of_rare(np.array([self._rare_at(event, cell, level, calls // 2) for level in _LEVELS[::4]]))

    def _rare_at(self, event: Event, cell: int, alpha: float, calls: int) -> tuple[float, float]:
        """Choose the unknowns by the draws nearest to the event, and then again by the points found within it."""
        sign, level = 1 if event.surely == event.denied else -1, np.array([alpha])

        def cost(nearest: int, ends: Array) -> Array:
            margins = np.clip(event.margin(*ends.reshape(2, ends.shape[1], -1)[..., cell]), -1e300, 1e300)
            return sign * np.sort(margins)[:nearest].mean(keepdims=True)

        found = []
        for case, (first,) in enumerate(self.unknowns.least(partial(cost, 8), level, _GRAINY)[0]):
            tries = [tails.search(self.unknowns.at(first), event, cell, alpha, calls)]
            if tries[0].probability:
                inside = tails.typical(self.unknowns.quick, tries[0])
                (second,) = self.unknowns.least(
                    partial(cost, len(inside.masses)),
                    level,
                    _GRAINY,
                    lambda point, inside=inside: self.unknowns.at(point, inside).bounds(alpha),
                )[0, case]
                if not np.allclose(first, second, 1e-3, 0):
                    tries.append(tails.search(self.unknowns.at(second), event, cell, alpha, calls))
            found.append(max(tries, key=lambda rare: sign * rare.probability)[:2])
        return tuple(self.unknowns.masses @ np.array(found))


def _counted(event: Event, alpha: float, draws: Draws) -> Replicated:
    return Scatter(draws)._counted(event, alpha)


def _one_sided(event: Event) -> bool:
    return bool(((event.low == -np.inf) | (event.high == np.inf)).all())


def _signed(ends: Array) -> Array:
    """Turn a lower and an upper end into two costs."""
    return np.array([ends[0], -ends[1]])


def _middle(ends: Replicated) -> Replicated:
    return Replicated(ends.value.mean(axis=0), ends.parts.mean(axis=1))


def _average_of_rare(found: Array) -> tuple[float, float]:
    """Average rows of a probability and its error over even levels, between which their scores run smoothly."""
    from scipy.interpolate import PchipInterpolator
    from scipy.special import ndtr, ndtri

    def average(chances: Array) -> float:
        scores = ndtri(np.clip(chances, 1e-12 * found[:, 0].max(), 1 - 1e-16))
        curve = PchipInterpolator(np.linspace(0, 1, len(chances)), scores)
        return float(ndtr(curve((np.arange(2000) + 0.5) / 2000)).mean())

    chances, errors = found.T
    if not chances.any():
        return 0.0, errors.max()
    mean = average(chances)
    return mean, average(chances + errors) - mean + abs(mean - average(chances[::2])) / 3


def _envelope(alphas: Array, found: list[list[list[Array]]], masses: Array, cases: Array) -> RandomSet:
    """Join bounds of draws, listed by level, case and point, into the widest quantile functions over the points."""
    masses = masses / masses.sum()
    if (masses == masses[0]).all():
        steps, ordered = masses, partial(np.sort, axis=1)
    else:
        every = (
            np.cumsum(masses[np.argsort(ends, axis=1)], axis=1) for level in found for case in level for ends in case
        )
        edges = np.unique(np.concatenate([[0, 1], *map(np.ravel, every)]).round(13))
        edges = edges if len(edges) <= _MOST_STEPS else np.linspace(0, 1, _MOST_STEPS + 1)
        steps = np.diff(edges)

        def ordered(ends: Array) -> Array:  # type: ignore[misc]
            return quantiles(ends, masses, edges[1:] - steps / 2).swapaxes(0, 1)

    def widest(points: list[Array]) -> Array:
        ends = np.array(list(map(ordered, points)))
        return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])

    ends = np.array([np.concatenate(list(map(widest, level)), axis=1) for level in found])
    lower, upper = np.minimum.accumulate(ends[::-1, 0])[::-1], np.maximum.accumulate(ends[::-1, 1])[::-1]
    return RandomSet(alphas, lower, upper, np.outer(cases, steps).ravel())

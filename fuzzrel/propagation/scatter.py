"""What the draws of a random result say: means, quantiles and probabilities, each with its sampling error."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation import tails
from fuzzrel.propagation.engine import Extremes
from fuzzrel.propagation.means import mean_over, weighted
from fuzzrel.propagation.replicates import REPLICATES, Replicated
from fuzzrel.propagation.sampling import Draws, calls_for_a_draw
from fuzzrel.propagation.tails import Event
from fuzzrel.solvers.rare import LEAST_CALLS, USUAL_CALLS
from fuzzrel.uncertainty.cuts import Cut, squared_distance
from fuzzrel.uncertainty.random_set import RandomSet, of_intervals

PERCENTS = (5, 50, 95)
_ORDERS = np.array(PERCENTS) / 100
_RARE, _WANTED_ERROR = 0.02, 0.03  # a probability below the one is searched for if its relative error exceeds the other
_FEW_SEARCHES, _MOST_SEARCHES, _FEW_HITS = 4, 32, 10  # in a request for more than a few, the search is kept short


class Summary(NamedTuple):
    """What is kept of the draws at one level. Each array has the shape (2, *cells), lower end first."""

    mean: Replicated
    outer: Array
    quantiles: Array | None
    """At the `PERCENTS`, which make one more axis in front; None if they take work of their own."""


class Scatter:
    """Statistics of draws in each of which the intervals and fuzzy inputs are free.

    A level of None stands for the average over all levels.
    """

    searched = False
    """Whether each level takes a search of its own."""

    def __init__(self, draws: Draws) -> None:
        self.draws = draws
        self.name, self.shape = draws.space.quantity.name, draws.space.quantity.shape
        self._summaries: dict[float, Summary] = {}
        self._searched: dict[tuple[Any, ...], tuple[float, float]] = {}
        self._ranges: dict[float | None, tails.Ranges] = {}

    def summaries(self, alphas: Array) -> list[Summary]:
        """Sum up the draws at each level."""
        keys = alphas.tolist() if self.draws.graded else [1.0] * len(alphas)
        if new := sorted(set(keys) - self._summaries.keys()):
            self._summaries.update(zip(new, self._summed_up(np.array(new)), strict=True))
        return [self._summaries[key] for key in keys]

    def means(self, alphas: Array, part: int | None) -> Extremes:
        """Average the bounds over the draws, at each level."""
        found = self.summaries(alphas)
        best = np.stack([one.mean.of(part) for one in found], axis=1)
        return Extremes(best, np.stack([one.outer for one in found], axis=1), np.empty((*best.shape, 0)))

    def percentiles(self, alpha: float) -> Array:
        """Return the quantiles at the `PERCENTS`, as (percents, 2, *cells)."""
        if (known := self.summaries(np.array([alpha]))[0].quantiles) is not None:
            return known
        found = self.random_set(alpha, orders=_ORDERS)
        return quantiles(np.array([found.lower[0], found.upper[0]]), found.masses, _ORDERS)

    def witnesses(self, alpha: float) -> Array:
        """Return the points that attain the bounds, with the shape (2, draws, *cells, columns)."""
        return self.draws.witnesses(alpha)

    @cached_property
    def expected(self) -> Replicated:
        """The expected value of a sample."""
        self._check_varies(self.draws, None)
        return self._average(lambda lower, upper: lower / 2 + upper / 2, "mean")

    def variance(self, mean: Array) -> Replicated:
        """Return the mean squared distance from the expected value."""
        if not self.draws.sampled:
            return Replicated.exact(self.random_set().variance(mean))
        centre = np.where(np.isfinite(mean), mean, 0)
        return self._average(lambda lower, upper: squared_distance(lower - centre, upper - centre), "variance")

    def random_set(self, alpha: float | None = None, part: int | None = None, orders: Any = None) -> RandomSet:
        """Return the bounds of every draw, or of those in one part. `orders` are the quantiles that will be asked."""
        if alpha is None and self.draws.graded and not self.draws.sampled:
            return self._tabulated
        masses = self.draws.masses[rows := self._rows(part)]
        return of_intervals(Cut(*self.draws.bounds(alpha)[:, rows]), masses if part is None else masses * REPLICATES)

    def chance(self, event: Event, alpha: float | None) -> Replicated:
        """Return the probability of an event, whose ends broadcast against the cells."""
        counted = self._counted(event, alpha)
        return self._resolved(counted, event, alpha) if self.draws.sampled else counted

    def _rows(self, part: int | None) -> slice:
        size = len(self.draws.masses) // REPLICATES
        return slice(None) if part is None or not self.draws.sampled else slice(part * size, (part + 1) * size)

    @cached_property
    def _tabulated(self) -> RandomSet:
        return self.draws.tabulated()

    def _summed_up(self, alphas: Array) -> list[Summary]:
        draws, found = self.draws, []
        for rows in chunks(len(alphas), 2**20 // (len(draws.masses) * math.prod(self.shape))):
            for alpha, best, outer in zip(alphas[rows].tolist(), *draws._at_levels(alphas[rows]), strict=True):
                self._check_varies(draws, alpha, best)
                mean = mean_over(draws, best.swapaxes(0, 1), partial(by_draw, alpha=alpha))
                sure = (
                    np.full_like(best[:, 0], np.nan) if draws.sampled else weighted(draws.masses, outer.swapaxes(0, 1))
                )
                found.append(Summary(mean, sure, quantiles(best, draws.masses, _ORDERS)))
        return found

    def _average(self, measure: Callable[[Array, Array], Array], what: str) -> Replicated:
        def values_of(draws: Draws) -> Array:
            return measure(*draws.bounds(None))

        return mean_over(self.draws, values_of(self.draws), values_of, what)

    def _check_varies(self, draws: Draws, alpha: float | None, ends: Array | None = None) -> None:
        """Warn where all draws agree, though the inputs allow another value."""
        ends = draws.bounds(alpha) if ends is None else ends
        if not draws.sampled or (ends != ends[:, :1]).any():
            return
        if draws.options.costly or not np.allclose(draws.hull(alpha or 0).best[:, 0], ends[:, 0], 1e-9, 0):
            text = (
                f"all {len(draws.masses):,} draws give the same {self.name}, though others may be possible, so the "
                "sampling error of its mean says nothing; ask for the plausibility of a margin, which finds rare events"
            )
            warnings.warn(text, FuzzrelWarning, stacklevel=2)

    def _counted(self, event: Event, alpha: float | None) -> Replicated:
        def share(part: int | None) -> Array:
            found = self.random_set(alpha, part)
            return (found.belief if event.surely else found.plausibility)(event.low, event.high)

        if not self.draws.sampled:
            return Replicated.exact(share(None))
        return Replicated(share(None), np.array([share(part) for part in range(REPLICATES)]))

    def _resolved(self, counted: Replicated, event: Event, alpha: float | None) -> Replicated:
        """Replace the entries that rest on too few draws, for or against."""
        one_draw = 1 / len(self.draws.masses)  # parts that agree, as on a rare event, show no scatter
        value, error = np.array(counted.value), np.array(np.maximum(counted.error, one_draw))
        lesser = np.minimum(value, 1 - value)
        wanted = self._rare_entries(event, value, (lesser < _RARE) & (error > _WANTED_ERROR * lesser))
        ranges = self._ranges.setdefault(alpha, tails.Ranges(self.draws, alpha))
        for entry, (own, cell) in list(wanted.items()):
            if not lesser.flat[entry] and not ranges.allow(own, cell):
                error.flat[entry] = 0
                del wanted[entry]
        calls = USUAL_CALLS * max(len(self.draws.masses) // 4096, 1)
        if len(wanted) > _FEW_SEARCHES:
            wanted = {entry: own for entry, own in wanted.items() if lesser.flat[entry] < _FEW_HITS * one_draw}
            calls //= 4
        for entry in sorted(wanted, key=lambda entry: -lesser.flat[entry])[:_MOST_SEARCHES]:
            own, cell = wanted[entry]
            found, doubt = self._rare(own, cell, alpha, calls)
            if found or not lesser.flat[entry]:
                value.flat[entry], error.flat[entry] = 1 - found if own.denied else found, min(doubt, 1)
        return Replicated(value, counted.parts).with_error(error)

    def _rare_entries(self, event: Event, value: Array, rare: Array) -> dict[int, tuple[Event, int]]:
        """Return for each rare entry its own event, or the opposite one if that is the rare one, and its cell."""
        cells = np.arange(math.prod(self.shape)).reshape(self.shape)
        low, high, cell, _ = np.broadcast_arrays(event.low, event.high, cells, value)
        return {
            entry: (Event(event.surely, low.flat[entry], high.flat[entry], value.flat[entry] > 0.5), cell.flat[entry])
            for entry in np.flatnonzero(rare).tolist()
        }

    def _rare(self, event: Event, cell: int, alpha: float | None, calls: int) -> tuple[float, float]:
        if self._are_points(alpha):  # belief and plausibility are one
            event = event._replace(surely=False)
        if (key := (event, cell, alpha, calls)) not in self._searched:
            draws, options = self.draws, self.draws.options
            each = calls_for_a_draw(draws.space, options, draws.columns, (), False) * (2 if draws.fixed else 1)
            found = 0.0, 1 / len(draws.masses)
            if (allowed := int(min(calls, options.calls_left / each))) >= LEAST_CALLS:
                with suppress(LimitError):
                    found = self._search(event, cell, alpha, allowed)
            self._searched[key] = found
        return self._searched[key]

    def _are_points(self, alpha: float | None) -> bool:
        return np.array_equal(*self.draws.bounds(alpha))

    def _search(self, event: Event, cell: int, alpha: float | None, calls: int) -> tuple[float, float]:
        """Return the probability of a rare event, and its error."""
        return tails.search(self.draws, event, cell, alpha, calls)[:2]


def by_draw(draws: Draws, alpha: float | None) -> Array:
    """Return the bounds with the draws along the first axis."""
    return draws.bounds(alpha).swapaxes(0, 1)


def quantiles(ends: Array, masses: Array, orders: Array) -> Array:
    """Return quantiles of bounds of the shape (2, draws, *cells), with the `orders` along a first axis."""
    orders = orders * (1 - 1e-13)  # so that rounding does not carry an order past a step
    equal = (masses == masses[0]).all()
    return np.quantile(ends, orders, axis=1, weights=None if equal else masses, method="inverted_cdf")

"""The measures of a chain as the engine needs them: values for batches of points, gradients, and bounds over boxes."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.models.chains.following import down_the_gradient
from fuzzrel.models.chains.slopes import SlopedRanges, has_slopes, jet_of, then_by_slopes
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.numerics import Array, chunks, repeated_rows
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, count
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.solvers.markov import adjoint, outer
from fuzzrel.solvers.markov.chain import MOST_BATCHED_STATES
from fuzzrel.solvers.markov.layout import StiffError
from fuzzrel.solvers.markov.measure import Measure, Rated
from fuzzrel.solvers.workload import counting
from fuzzrel.uncertainty.cuts import Cut

_CELLS = 2**23  # points × (states + moves) in one call of a solver
_MOST_KEPT = 4096  # answers of a large chain
_ENTRIES_PER_PRODUCT = 4  # of a sparse matrix, that take as long as one product of intervals
_STEP = 1e-6


class Linked(NamedTuple):
    """A chain with its link to the inputs: the factors of its rates, and its first distribution, along a last axis."""

    rated: Rated
    factors_at: Callable[[Point], Array]
    start_at: Callable[[Point], Array]

    @property
    def large(self) -> bool:
        """Whether it is solved one point at a time."""
        return self.rated.chain.size > MOST_BATCHED_STATES

    def rates_at(self, at: Point) -> Array:
        """Return the rate of each move, along a last axis."""
        return self.rated.rates.each(self.factors_at(at))

    def solved(self, solve: Callable[[Array, Array, Array], Array], at: Point, t: Array) -> Array:
        """Call `solve(factors, start, times)`, whose answer has a last axis of its own, within bounded memory."""
        chain, factors, start = self.rated.chain, self.factors_at(at), self.start_at(at)
        shape = np.broadcast_shapes(factors.shape[:-1], start.shape[:-1], np.shape(t))
        most = _CELLS // (chain.size + len(chain.sources))
        if not math.prod(shape) or (not self.large and math.prod(shape) <= most):
            return solve(factors, start, np.asarray(t))
        times, order, found = np.broadcast_to(t, shape).ravel(), [], []
        if self.large:
            for own, first, rows in _distinct(factors, start, shape):
                distinct, place = np.unique(times[rows], return_inverse=True)
                parts = [solve(own, first, distinct[part]) for part in chunks(len(distinct), 4 * _CELLS // chain.size)]
                order.append(rows)
                found.append(np.concatenate(parts)[place])
            return np.concatenate(found)[np.argsort(np.concatenate(order))].reshape(*shape, -1)
        factors, start = (np.broadcast_to(x, (*shape, x.shape[-1])) for x in (factors, start))
        for part in chunks(len(times), most):
            index = np.unravel_index(np.arange(part.start, part.stop), shape)
            found.append(solve(factors[index], start[index], times[part]))
        return np.concatenate(found).reshape(*shape, -1)


def _distinct(factors: Array, start: Array, shape: tuple[int, ...]) -> list[tuple[Array, Array, Array]]:
    """Return each distinct point of a batch, with the entries of the flat batch that have it."""
    own = np.broadcast_shapes(factors.shape[:-1], start.shape[:-1])
    parts = [factors] if start.ndim == 1 else [factors, start]
    table = np.concatenate([np.broadcast_to(x, (*own, x.shape[-1])) for x in parts], axis=-1)
    rows, place = repeated_rows(table.reshape(-1, table.shape[-1]))
    place, width = np.broadcast_to(place.reshape(own), shape).ravel(), factors.shape[-1]
    groups = np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])
    return [(row[:width], start if start.ndim == 1 else row[width:], x) for row, x in zip(rows, groups, strict=True)]


class Measured:
    """One measure of a chain, as a function of a point and a time. It surely lies `within` two numbers."""

    def __init__(self, linked: Linked, measure: Measure, within: tuple[float, float] = (-np.inf, np.inf)) -> None:
        self.linked, self._measure, self._within = linked, measure, within
        self._kept: dict[tuple[Any, ...], Array] = {}

    def __call__(self, at: Point, time: Any = np.inf) -> Any:
        if any(isinstance(value, Jet) for value in at.values.values()):
            if isinstance(self.linked.start_at(at), Jet):
                raise TypeError("the first state is uncertain")
            if isinstance(factors := self.linked.factors_at(at), Jet):
                enclose = self._sloped if isinstance(at, SlopedRanges) else self._enclosed
                return enclose(factors, self.linked.start_at(at), np.asarray(time))
        return np.clip(self.linked.solved(self._values, at, time)[..., 0], *self._within)

    @property
    def shortcuts(self) -> dict[str, Any]:
        """The fields of a quantity that spare a large chain solves, and help a small one to its proofs."""
        if self.linked.large:
            return {"gradient": self.gradient, "bounder": down_the_gradient}
        return {"bounder": then_by_slopes} if has_slopes(self._measure.rated) else {}

    def quantity(self, name: str, known: Knowledge, axes: Mapping[str, Array], model: Any) -> Quantity:
        """Describe it to the engine."""
        return known.quantity(name, self, axes, model=model, **self.shortcuts)

    def gradient(self, at: Point, wanted: Collection[Input], time: Any = np.inf) -> dict[Input, Any]:
        """Differentiate through the chain by its adjoint, and through the factors by differences.

        Where inputs share a variable, the first gets its whole derivative.
        """
        try:
            slopes = self._slopes(at, np.asarray(time)) if wanted else np.zeros(())
        except StiffError:
            return {}
        found: dict[Input, Any] = {}
        for variable in dict.fromkeys(use.source for use in wanted):
            if (slope := self._through_factors(at, variable, slopes)) is not None:
                first, *others = (use for use in wanted if use.source == variable)
                found |= {first: slope} | dict.fromkeys(others, 0.0)
        return found

    def _through_factors(self, at: Point, variable: Any, slopes: Array) -> Array | None:
        """Return the derivative by a variable, unless that is 0 or moves the first state."""
        value, linked = at.values[variable], self.linked
        below, above = (Point({**at.values, variable: value * (1 + step)}) for step in (-_STEP, _STEP))
        change = linked.factors_at(above) - linked.factors_at(below)
        slope = np.where(change == 0, 0, change * slopes).sum(axis=-1) / (2 * _STEP * value)
        return (
            slope if np.isfinite(slope).all() and np.array_equal(linked.start_at(above), linked.start_at(at)) else None
        )

    def _values(self, factors: Array, start: Array, times: Array) -> Array:
        return self._remembered("values", self._measure.values, factors, start, times)[..., None]

    def _slopes(self, at: Point, time: Array) -> Array:
        def solve(factors: Array, start: Array, times: Array) -> Array:
            gradient = partial(adjoint.gradient, self._measure)
            return np.array([self._remembered("slopes", gradient, factors, start, t) for t in times])

        return self.linked.solved(solve, at, time)

    def _remembered(self, kind: str, solve: Callable[..., Array], factors: Array, start: Array, times: Any) -> Array:
        """Solve a large chain once at each point, of which levels and searches share many, up to rounding."""
        if not self.linked.large or factors.ndim > 1 or counting():
            return solve(factors, start, times)
        shares, powers = np.frexp(factors)
        key = (kind, shares.round(14).tobytes(), powers.tobytes(), hash(start.tobytes()), times.tobytes())
        if key not in self._kept:
            if len(self._kept) > _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = solve(factors, start, times)
        return self._kept[key]

    def _sloped(self, factors: Jet, start: Array, time: Array) -> Jet:
        if start.ndim > 1:
            raise TypeError("the first state differs from box to box")
        return jet_of(self._measure, factors, start, time)

    def _bounds(self, low: Array, high: Array, start: Array, times: Array) -> outer.Enclosed:
        return outer.enclose(self._measure, low, high, start, times)

    def _enclosed(self, factors: Jet, start: Array, time: Array) -> Jet:
        """Return the range over boxes. Nothing is known of the slopes, so a proof comes of splitting alone."""
        ends = np.concatenate([factors.low, factors.high], axis=-1)
        if start.ndim > 1 or not np.isfinite(ends).all():
            raise TypeError("the factors have no finite range")
        boxes, box = repeated_rows(ends.reshape(-1, ends.shape[-1]))
        times, moment = np.unique(time, return_inverse=True)
        low, high = np.hsplit(boxes, 2)
        rates = np.unique(self._measure.rated.rates.factors)
        low[:, rates] = np.maximum(low[:, rates], 0)
        found = self._bounds(low, high, start, times)
        products = found.work / _ENTRIES_PER_PRODUCT
        count(products, shared=products)
        bounds = found.bounds[:, box.reshape(ends.shape[:-1]), moment.reshape(time.shape)]
        least, most = np.clip(bounds, *self._within)
        return Jet(least, most, dict.fromkeys(factors.slopes, Cut(-np.inf, np.inf)))


class Spell(Measured):
    """The mean length of a spell in the long run: the `share` of time in it, over the `frequency` of spells."""

    def __init__(self, share: Measured, frequency: Measured) -> None:
        super().__init__(share.linked, share._measure, (0, np.inf))
        self._share, self._frequency = share, frequency

    def _values(self, factors: Array, start: Array, times: Array) -> Array:
        return self._share._values(factors, start, times) / self._frequency._values(factors, start, times)

    def _slopes(self, at: Point, time: Array) -> Array:
        length, frequency = self(at, time)[..., None], self._frequency(at, time)[..., None]
        return (self._share._slopes(at, time) - length * self._frequency._slopes(at, time)) / frequency

    def _sloped(self, factors: Jet, start: Array, time: Array) -> Jet:
        return self._share._sloped(factors, start, time) / self._frequency._sloped(factors, start, time)

    def _bounds(self, low: Array, high: Array, start: Array, times: Array) -> outer.Enclosed:
        return outer.enclose_ratio(self._share._measure, self._frequency._measure, low, high, start)


class Averaged(Measured):
    """The mean of a reward over the time from 0, from its `total`. At 0 and in the long run it is its `rate`."""

    def __init__(self, total: Measured, rate: Measured) -> None:
        super().__init__(rate.linked, rate._measure, rate._within)
        self._total = total

    def __call__(self, at: Point, time: Any = np.inf) -> Any:
        mean = self._joined(partial(self._total, at), partial(super().__call__, at), np.asarray(time), ())
        return np.clip(mean, *self._within)

    def _slopes(self, at: Point, time: Array) -> Array:
        return self._joined(partial(self._total._slopes, at), partial(super()._slopes, at), time, (None,))

    @staticmethod
    def _joined(total: Callable[[Array], Any], rate: Callable[[Array], Any], time: Array, tail: tuple[Any, ...]) -> Any:
        between = (time > 0) & np.isfinite(time)
        if not between.any():
            return rate(time)
        mean = total(np.where(between, time, 0)) / np.where(between, time, 1)[..., *tail]
        return mean if between.all() else np.where(between[..., *tail], mean, rate(np.where(between, 0, time)))

"""The indices of a fleet without stores, from the distribution of its capacity on outage."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.models.adequacy.calendar import cells_of
from fuzzrel.models.adequacy.demand import Curve, Demand
from fuzzrel.models.core.chain_rule import Link, through_parts
from fuzzrel.numerics import Array, Estimate, distinct_rows, pick, stack
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import count
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.solvers.convolution.outages import Measure, Outages, take
from fuzzrel.solvers.convolution.slopes import outage_slopes
from fuzzrel.solvers.workload import counting

EQUAL = 1e-12  # capacity and load that differ by this share of the installed capacity are equal
CELLS = 12 * 24
STEPS, DAYS, ENERGY = range(3)

_COMPLEX_STEP = 1e-30
_MOST_STEPS = 500_000
_BLUR = 1 + 1e-15  # by which rounding may move the scale at which a load passes a capacity
_REMEMBERED = 4  # batches whose indices are kept, as each index is asked for at the same points in turn
_MOST_CURVE_VALUES = 2**21  # of the net loads whose curves are kept


class _Period(NamedTuple):
    """The steps in which the same units are in maintenance."""

    steps: Array
    resting: Array


class _Batch(NamedTuple):
    """The fleet's numbers at a batch of points, flattened to rows. An array of one row stands for all."""

    shape: tuple[int, ...]
    outages: Outages
    installed: Array
    scales: Array
    added: Array = np.zeros((1, 1))

    def capacity(self, rows: Array, levels: Array) -> tuple[Array, Array]:
        """The capacity left at each level of outage, and its slack, in the units of the load before it is scaled."""
        installed, scale = take(self.installed, rows), take(self.scales, rows)[:, :1]
        return (np.maximum(installed - levels, 0) - take(self.added, rows)) / scale, EQUAL * installed / scale

    def mixes(self, rows: Array) -> Iterator[tuple[Array, Array | slice]]:
        """Yield each set of scales, with that of the load as 1, and the places among the `rows` that have it."""
        scales = take(self.scales, rows)
        mixes, group = distinct_rows(scales / scales[:, :1])
        for index, mix in enumerate(mixes):
            yield mix, slice(None) if len(mixes) == 1 else np.flatnonzero(group == index)

    def row(self, index: int) -> _Batch:
        """Return one point of the batch."""
        outages, one = self.outages, partial(take, rows=slice(index, index + 1))
        outages = replace(outages, sizes=one(outages.sizes), probabilities=one(outages.probabilities))
        return _Batch((), outages, one(self.installed), one(self.scales), self.added)

    def during(self, period: _Period) -> _Batch:
        """Put the units in maintenance out for sure."""
        chances = self.outages.probabilities.copy()
        for (columns, _), resting in zip(self.outages.units, period.resting, strict=True):
            if resting:
                chances[:, columns] = np.arange(columns.stop - columns.start) == 0
        return self._replace(outages=replace(self.outages, probabilities=chances))

    def expect(self, measure: Callable[..., Array], peak: Array | None) -> Array | Estimate:
        """Apply a measure, and give its answer the shape of the batch with one more axis."""
        reserve = None if peak is None else self.installed[:, 0] - peak - self.added[:, 0]
        answer = self.outages.expect(measure, math.prod(self.shape), reserve)
        return each(answer, lambda values: values.reshape(*self.shape, -1))


class Convolution:
    """Generators against a demand. `planned` marks for each unit the steps of its maintenance."""

    def __init__(self, units: Sequence[Any], demand: Demand, planned: Array, resolution: float | None) -> None:
        self.units, self.demand, self.resolution = units, demand, resolution
        scheduled = planned[planned.any(axis=1)]
        group = np.unique(scheduled, axis=1, return_inverse=True)[1].ravel() if len(scheduled) else 0 * demand.days
        self.periods = [_Period(steps := group == own, planned[:, steps.argmax()]) for own in range(group.max() + 1)]
        self._recent: dict[bytes, Array | Estimate] = {}
        self._curves: dict[bytes, list[tuple[Curve, Curve]]] = {}

    def installed(self, at: Point) -> Array:
        """Return the capacity of all units."""
        return np.asarray(sum(unit.count * unit._installed(at) for unit in self.units), dtype=float)

    def indices(self, at: Point) -> Array | Estimate:
        """Expect the numbers of steps and of days with a loss, and the summed shortfall, along the last axis."""
        batch, digest = self._batch(at), hashlib.blake2b()
        for array in (batch.outages.sizes, batch.outages.probabilities, batch.installed, batch.scales):
            digest.update(repr((batch.shape, array.shape)).encode() + array.tobytes())
        key, recent = digest.digest(), self._recent
        if key not in recent or counting():
            kept = list(recent.items())[1 - _REMEMBERED :]
            self._recent = recent = dict([*kept, (key, self._summed(batch, self._indices))])
        return recent[key]

    def gradient(self, column: int, factor: float, at: Point, wanted: Collection[Input]) -> dict[Input, Array]:
        """Differentiate `factor` × one of the `indices` by those inputs that move probabilities alone."""
        sizing = [*self.demand.directions, *(use for unit in self.units for use in unit._sizing)]
        elsewhere = {variable for use in sizing for variable in variables_of(use)}
        if not (wanted := [use for use in wanted if use.source not in elsewhere]):
            return {}
        batch = self._batch(at)
        slopes = np.empty((math.prod(batch.shape), batch.outages.sizes.shape[1]))
        for row in range(len(slopes)):
            if (found := self._outage_slopes(batch.row(row), column)) is None:
                return {}
            slopes[row] = factor * found
        slopes = slopes.T.reshape(-1, *batch.shape)
        pairs = zip(self.units, batch.outages.units, strict=True)
        return through_parts(
            at, wanted, (Link(x._directions(), x._probabilities, slopes[own]) for x, (own, _) in pairs)
        )

    def steps(self, at: Point, *, without: int | None = None, added: Any = 0) -> Array:
        """Estimate the number of steps with a loss `without` the supply of that number, or with a load `added`."""
        batch = self._batch(at, shape=np.shape(added))
        kept = [index - 1 != without for index in range(batch.scales.shape[1])]
        batch = batch._replace(scales=batch.scales * kept, added=_rows(np.asarray(added)[..., None], batch.shape))
        answer = self._summed(batch, self._indices)
        return (answer.value if isinstance(answer, Estimate) else answer)[..., STEPS]

    def by_cell(self, at: Point) -> Array | Estimate:
        """Expect the number of steps with a loss in each hour of the day of each month, along the last axis."""
        demand, cells = self.demand, cells_of(self.demand.times)

        def measure_of(batch: _Batch, period: int) -> Measure:
            steps = self.periods[period].steps

            def measure(rows: Array, levels: Array, probabilities: Array) -> Array:
                found, lacking = [], -np.add(*batch.capacity(rows, levels))
                for place, row in enumerate(rows):
                    scales = take(batch.scales, np.array([row]))[0]
                    table = Curve(*(own[place % len(own)] for own in (lacking, probabilities)))
                    risk = demand.forecast @ table.above(-demand.net(scales / scales[0])[:, steps])
                    found.append(np.bincount(cells[steps], risk * demand.weights[steps], CELLS))
                return np.array(found)

            return measure

        return self._summed(self._batch(at), measure_of)

    def frequency(self, at: Point) -> Array | Estimate:
        """Outages begin losses at the rate Σ f·∂P(loss)/∂q over their frequencies f and probabilities q.

        That sum is one directional derivative, which a complex step gives to rounding error in one convolution.
        """
        batch, demand = self._batch(at, timed=True), self.demand
        known: dict[bytes, tuple[Curve, Curve]] = {}

        def measure(rows: Array, levels: Array, probabilities: Array) -> Array:
            found, capacities = np.empty((len(rows), 1)), np.add(*batch.capacity(rows, levels))
            for mix, places in batch.mixes(rows):
                if mix.tobytes() not in known:
                    net = demand.net(mix)
                    earlier = net[:, demand.previous]
                    known.clear()
                    known[mix.tobytes()] = demand.curve(earlier, earlier < net), demand.curve(net, earlier < net)
                (before, after), loads = known[mix.tobytes()], self._curves_of(mix)[0][0]
                capacity, chances = take(capacities, places), take(probabilities, places)
                by_outage = np.vecdot(loads.above(capacity), chances.imag) * demand.step_hours / _COMPLEX_STEP
                by_load = np.vecdot(after.above(capacity) - before.above(capacity), chances.real)
                found[places, 0] = np.maximum(by_outage, 0) + np.maximum(by_load, 0)
            return found

        answer = each(batch.expect(measure, self._peak(batch, 0)), lambda values: values[..., 0])
        if isinstance(answer, Estimate):  # rounding the capacities moves a frequency either way
            return Estimate(answer.value, np.array(np.nan), np.array(np.nan))
        return answer

    def frequency_range(self, at: Point, least: Array, most: Array) -> Array | Estimate:
        """Return the ends of the `frequency` at each point of a flat batch, as the load's scale runs between two.

        The fleet has no supplies. Its frequency steps wherever a load passes a capacity, and those steps are added up
        in their order. Where they are too many, the ends are NaN.
        """
        batch, (loads, weights) = self._batch(at, timed=True, shape=least.shape), self._load_steps
        above = np.vstack([np.cumsum(weights[::-1], axis=0)[::-1], np.zeros(2)])

        def span(capacity: Array, chances: Array, least: float, most: float) -> tuple[float, float]:
            shares = np.column_stack([chances.real, chances.imag * self.demand.step_hours / _COMPLEX_STEP])
            first, stop = (loads.searchsorted(capacity / x, side="right") for x in (most * _BLUR, least / _BLUR))
            if (stop - first).sum() > _MOST_STEPS:
                return np.nan, np.nan
            level = np.repeat(np.arange(len(capacity)), stop - first)
            load = np.arange(len(level)) + np.repeat(stop - np.cumsum(stop - first), stop - first)
            steps = np.vecdot(shares[level], weights[load])[np.argsort(capacity[level] / loads[load])]
            values = np.vdot(shares, above[stop]) + np.append(0, np.cumsum(steps))
            count(10 * len(level) + 10 * len(capacity), 10)
            return values.min(), values.max()

        def measure(rows: Array, levels: Array, probabilities: Array) -> Array:
            capacities = np.add(*batch._replace(scales=np.ones((1, 1))).capacity(rows, levels))
            tables = np.broadcast_arrays(capacities, probabilities, least[rows, None])[:2]
            return np.array(list(map(span, *tables, least[rows], most[rows])))

        return batch.expect(measure, None)

    @cached_property
    def _load_steps(self) -> tuple[Array, Array]:
        """The distinct loads, with what each adds as it passes a capacity: to the rises past it, and to the losses."""
        demand = self.demand
        net, weights = demand.net(np.ones(1)), np.outer(demand.forecast, demand.weights)
        loads, place = np.unique(net, return_inverse=True)
        place, rising = place.reshape(net.shape), weights * (net[:, demand.previous] < net)
        ends, begins, every = (
            np.bincount(own.ravel(), weight.ravel(), len(loads))
            for own, weight in ((place, rising), (place[:, demand.previous], rising), (place, weights))
        )
        return loads, np.column_stack([ends - begins, every])

    def levels(self) -> Array:
        """Return the totals that the outage can take at the nominal capacities."""
        return self._batch(Point()).outages.levels()

    @cached_property
    def work(self) -> int:
        """About how many products one convolution takes."""
        return len(self.levels()) * sum(unit.count * unit.outage_count for unit in self.units)

    def exceedance(self, at: Point, outage: Array) -> Array | Estimate:
        """Return the probability of a forced outage of at least each size."""
        batch = self._batch(at)
        asked, place = np.unique(outage, return_inverse=True)

        def measure(rows: Array, levels: Array, probabilities: Array) -> Array:
            reached = asked.searchsorted(levels + EQUAL * take(batch.installed, rows), side="right")
            bins = np.arange(len(rows))[:, None] * (len(asked) + 1) + reached
            weights = np.broadcast_to(probabilities, bins.shape).ravel()
            sums = np.bincount(bins.ravel(), weights, len(rows) * (len(asked) + 1)).reshape(len(rows), -1)
            tails = np.cumsum(sums[:, ::-1], axis=1)[:, ::-1]
            return tails[:, 1:] / tails[:, :1]

        return each(batch.expect(measure, None), lambda values: pick(values, place.reshape(np.shape(outage))))

    def tables(self, at: Point) -> tuple[list[tuple[Array, Array]], bool]:
        """Return for one point each period's capacities, slack included, and their probabilities, and if exact."""
        batch, found = self._batch(at), []

        def note(rows: Array, levels: Array, probabilities: Array) -> Array:
            possible = probabilities[0] > 0
            installed = batch.installed[0, 0]
            found.append(
                (np.maximum(installed - levels[0, possible], 0) + EQUAL * installed, probabilities[0, possible])
            )
            return np.zeros((1, 1))

        rounded = [isinstance(batch.during(period).expect(note, None), Estimate) for period in self.periods]
        return found[:: 3 if any(rounded) else 1], not any(rounded)

    def _batch(self, at: Point, *, timed: bool = False, shape: tuple[int, ...] = ()) -> _Batch:
        """Read the inputs. If `timed`, each probability has its outage's frequency as a tiny imaginary part."""
        sizes = stack([size for unit in self.units for size in unit._sizes(at)])
        chances = stack([chance for unit in self.units for chance in unit._probabilities(at)])
        if timed:
            chances = chances + 1j * _COMPLEX_STEP * stack([f for unit in self.units for f in unit._frequencies(at)])
        arrays = [sizes, chances, self.installed(at)[..., None], self.demand.scales_at(at)]
        shape = np.broadcast_shapes(shape, *(array.shape[:-1] for array in arrays))
        sizes, chances, installed, scales = (_rows(array, shape) for array in arrays)
        ends = np.cumsum([0, *(unit.outage_count for unit in self.units)]).tolist()
        units = [(slice(ends[index], ends[index + 1]), unit.count) for index, unit in enumerate(self.units)]
        return _Batch(shape, Outages(sizes, chances, units, self.resolution), installed, scales)

    def _summed(self, batch: _Batch, measure_of: Callable[[_Batch, int], Measure]) -> Array | Estimate:
        """Add a measure up over the periods of maintenance."""
        parts = [
            batch.during(period).expect(measure_of(batch, index), self._peak(batch, index))
            for index, period in enumerate(self.periods)
        ]
        total = np.sum(parts, axis=0)
        return Estimate(*total) if isinstance(parts[0], Estimate) else total

    def _outage_slopes(self, point: _Batch, column: int) -> Array | None:
        """Return the derivatives of an index at one point by the probability of each outage, if they can be had."""
        total = np.zeros(point.outages.sizes.shape[1])

        def loss(period: int, levels: Array) -> Array:
            [(mix, _)] = point.mixes(first := np.arange(1))
            return self._losses(point, period, mix, first, levels[None])[column][0]

        for index, period in enumerate(self.periods):
            reserve = point.installed[:, 0] - self._peak(point, index)
            if (slopes := outage_slopes(point.during(period).outages, partial(loss, index), reserve)) is None:
                return None
            total += np.where(np.repeat(period.resting, [unit.outage_count for unit in self.units]), 0, slopes)
        return total

    def _losses(self, batch: _Batch, period: int, mix: Array, rows: Array, levels: Array) -> tuple[Array, ...]:
        """Return what each level of outage adds to each index."""
        loads, peaks = self._curves_of(mix)[period]
        capacity, slack = batch.capacity(rows, levels)
        shortfall = loads.excess(capacity, slack) * take(batch.scales, rows)[:, :1]
        return loads.above(capacity + slack), peaks.above(capacity + slack), shortfall

    def _peak(self, batch: _Batch, period: int) -> Array:
        """Return the highest net load of each row in a period."""
        peaks = np.empty(len(batch.scales))
        for mix, places in batch.mixes(np.arange(len(peaks))):
            peaks[places] = self._curves_of(mix)[period][0].values[-1]
        return peaks * batch.scales[:, 0]

    def _curves_of(self, mix: Array) -> list[tuple[Curve, Curve]]:
        """Return for each period the curves of the net load and of its daily peaks."""
        demand, curves = self.demand, self._curves
        if mix.tobytes() not in curves:
            net = demand.net(mix)
            peaks, kept = demand.peaks(net), list(curves.items())[-max(_MOST_CURVE_VALUES // net.size, 1) :][-64:]
            new = [(demand.curve(net, own.steps), demand.curve(net, own.steps & peaks)) for own in self.periods]
            self._curves = curves = dict([*kept, (mix.tobytes(), new)])
        return curves[mix.tobytes()]

    def _indices(self, batch: _Batch, period: int) -> Measure:
        last: list[Any] = [None, ()]  # levels and their losses, which serve again if only probabilities differ
        alike = len(batch.installed) == len(batch.scales) == len(batch.added) == 1

        def measure(rows: Array, levels: Array, probabilities: Array) -> Array:
            found = np.empty((len(rows), 3))
            for mix, places in batch.mixes(rows):
                if levels is not last[0] or not alike:
                    last[:] = levels, self._losses(batch, period, mix, rows[places], take(levels, places))
                found[places] = stack([np.vecdot(loss, take(probabilities, places)) for loss in last[1]])
            return found

        return measure


def each(answer: Array | Estimate, change: Callable[[Array], Array]) -> Array | Estimate:
    """Change a value, and its limits alike if it has any."""
    return Estimate(*map(change, answer)) if isinstance(answer, Estimate) else change(answer)


def _rows(array: Array, shape: tuple[int, ...]) -> Array:
    """Flatten the batch to rows, or to one row where all are equal."""
    rows = array.reshape(-1, array.shape[-1])
    if (rows == rows[:1]).all():
        return rows[:1]
    return np.broadcast_to(array, (*shape, array.shape[-1])).reshape(-1, array.shape[-1])

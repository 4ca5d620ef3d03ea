"""Jets of a fleet's indices over boxes.

A mean over the fleet's states is a polynomial in the units' probabilities. Each state's probability lies between its
values at the least and at the greatest probabilities of all the units' states, though neither set sums to 1. The
slope by the probability of an outage is the mean, over the rest of the fleet, of what that outage adds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fuzzrel.models.adequacy.demand import Curve, Demand
from fuzzrel.models.adequacy.exact import EQUAL, Convolution
from fuzzrel.numerics import Array, Estimate, distinct_rows, stack
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet, compose, count
from fuzzrel.solvers.convolution.outages import Outages
from fuzzrel.uncertainty.cuts import Cut

Worth: TypeAlias = Callable[[Array, Array], Cut]
"""`worth(boxes, outage)` bounds a function of the capacity on outage, whose levels are along a last axis."""

_MOST_SLOPED_WORK, _MOST_WORK = 2e7, 5e7  # products in the convolutions for one box, with slopes and without
_TABLE_WORK = 50_000  # products that take as long as setting one of them up
_LEVEL_WORK, _TABLE_CALLS = 12, 60
_BLUR = 1e-14  # of a capacity, by rounding
_UNKNOWN = Cut(np.array(-np.inf), np.array(np.inf))


class _Loads:
    """The net load per unit of the load's scale, between the `least` and the `most` output of the supplies."""

    def __init__(self, demand: Demand, least: Array, most: Array, steps: Array) -> None:
        low, high = (
            demand.net(np.append(1, np.zeros(len(least)))) - x for x in _span(least, most, demand.outputs)[::-1]
        )
        self._demand, self._low, self._high = demand, low, high
        self.lowest = self.highest = demand.curve(low, steps)
        if (least < most).any():
            self.highest = demand.curve(high, steps)
        self._rises: list[Curve] = []

    def crossings(self, least: Array, most: Array) -> Cut:
        """Bound how often the load rises past a capacity that lies between two."""
        if not self._rises:
            low, high, before = self._low, self._high, self._demand.previous
            rising = low[:, before] < high
            self._rises = [self._demand.curve(x, rising) for x in (low, high[:, before], high, low[:, before])]
        after_low, before_high, after_high, before_low = self._rises
        fewest = after_low.above(most) - before_high.above(least)
        return Cut(np.maximum(fewest, 0), np.maximum(after_high.above(least) - before_low.above(most), 0))


def _span(least: Array, most: Array, outputs: Array) -> Cut:
    given, drawn = np.maximum(outputs, 0), np.minimum(outputs, 0)
    return Cut(least @ given + most @ drawn, most @ given + least @ drawn)


class _Kind(NamedTuple):
    """A kind of outage: its unit's number, and its probability and size in each box."""

    unit: int
    chance: Jet
    size: Jet


class Boxes:
    """A fleet over a batch of boxes, laid out flat. Capacities and scales that move in a box have no slopes."""

    def __init__(self, solver: Convolution, at: Point, *others: Any) -> None:
        self._solver, units = solver, solver.units
        chances = [(n, x) for n, unit in enumerate(units) for x in unit._probabilities(at)]
        if (1 + len(chances)) * (solver.work + _TABLE_WORK) * len(solver.periods) > _MOST_WORK:
            raise TypeError("the fleet is too large to enclose")
        sizes = [size for unit in units for size in unit._sizes(at)]
        installed, scales = sum(unit.count * unit._installed(at) for unit in units), solver.demand.scales_at(at)
        self.shape = np.broadcast_shapes(at.shape, *map(np.shape, others))
        self.kinds = [_Kind(n, self.flat(x), self.flat(size)) for (n, x), size in zip(chances, sizes, strict=True)]
        self.installed, self.scale = self.flat(installed), self.flat(scales[..., 0])
        self._supplies = [self.flat(scales[..., n]) / self.scale for n in range(1, scales.shape[-1])]
        self.placing = [self.installed, self.scale, *self._supplies, *(kind.size for kind in self.kinds)]
        self._slack = np.sum([units[x.unit].count * (x.size.high - x.size.low) for x in self.kinds], axis=0)
        self._curves: dict[tuple[bytes, int], _Loads] = {}

    def flat(self, value: Any) -> Jet:
        """Return a value as a jet with one entry for each box."""
        return as_jet(value + np.zeros(self.shape)).reshape(-1)

    def losses(self, boxes: Array, outage: Array, *, period: int = 0, without: int = -1, added: Any = None) -> Cut:
        """Bound the steps with a loss, `without` the supply of that number, or with a load `added` in each box."""

        def steps(loads: _Loads, least: Array, most: Array) -> Cut:
            return Cut(loads.lowest.above(most), loads.highest.above(least))

        return self._against_loads(steps, boxes, outage, period, without, added)

    def crossings(self, boxes: Array, outage: Array) -> Cut:
        """Bound the losses that a rise of the load begins."""
        return self._against_loads(_Loads.crossings, boxes, outage, 0, -1, None)

    def step(self, worth: Worth, kind: int, boxes: Array, outage: Array) -> Cut:
        """Bound what one more outage of a kind adds to a worth. Its size is within what `worth` allows for."""
        before, after = worth(boxes, outage), worth(boxes, outage + self.kinds[kind].size.low[boxes, None])
        return Cut(after.lower - before.upper, after.upper - before.lower)

    def mean(self, worth: Worth, left_out: Sequence[int] = (), *, period: int = 0, sloped: bool = True) -> Jet:
        """Return the jet of the mean worth, in the fleet less one of each unit that is `left_out`."""
        resting, partials = self._solver.periods[period].resting, []
        for number, kind in enumerate(self.kinds):
            copies = self._solver.units[kind.unit].count - left_out.count(kind.unit)
            if kind.chance.slopes and copies and not resting[kind.unit]:
                slope = _UNKNOWN
                if sloped:
                    slope = self._mean(partial(self.step, worth, number), [*left_out, kind.unit], period)
                partials.append((kind.chance, Cut(copies * slope.lower, copies * slope.upper)))
        return compose(self._mean(worth, left_out, period), [*partials, *((x, _UNKNOWN) for x in self.placing)])

    def _mean(self, worth: Worth, left_out: Sequence[int], period: int) -> Cut:
        total = len(self.scale)
        outages, factors = self._outages(left_out, period)

        def parts(rows: Array, levels: Array, probabilities: Array) -> Array:
            boxes, place = np.unique(rows % total, return_inverse=True)
            first = np.unique(place, return_index=True)[1]
            ends = worth(boxes, levels if len(levels) == 1 else levels[first])
            count(len(rows) * (_LEVEL_WORK * levels.shape[1] + self._solver.work / 4), _TABLE_CALLS)
            signed = [half(end, 0) for end in ends for half in (np.maximum, np.minimum)]
            return stack([np.vecdot(part[place], probabilities) for part in signed])

        if isinstance(found := outages.expect(parts, 2 * total), Estimate):
            raise TypeError("the capacities are rounded")
        least, most = (found * factors[:, None]).reshape(2, total, 4).mT
        return Cut(least[0] + most[1], most[2] + least[3])

    def _outages(self, left_out: Sequence[int], period: int) -> tuple[Outages, Array]:
        """Return each box at its least probabilities and then at its greatest, scaled to sum to 1, and the scales."""
        chances: list[Array] = []
        units, factors = [], np.ones(2 * len(self.scale))
        for number, unit in enumerate(self._solver.units):
            own = np.array([np.concatenate(kind.chance.ends) for kind in self.kinds if kind.unit == number])
            if self._solver.periods[period].resting[number]:
                own = np.eye(len(own))[:, :1] + 0 * own
            own, copies = np.clip(own, 0, 1), unit.count - left_out.count(number)
            total = own.sum(axis=0) + np.maximum(1 - np.roll(own.sum(axis=0), len(self.scale)), 0)
            units += [(slice(len(chances), len(chances) + len(own)), max(copies, 1))]
            chances += list(own / np.where(total > 0, total, 1) * (copies > 0))
            factors = factors * total**copies
        sizes = np.tile(stack([kind.size.low for kind in self.kinds]), (2, 1))
        sizes = sizes[:1] if (sizes == sizes[0]).all() else sizes
        return Outages(sizes, stack(chances), units, self._solver.resolution), factors

    def _against_loads(
        self,
        function: Callable[[_Loads, Array, Array], Cut],
        boxes: Array,
        outage: Array,
        period: int,
        without: int,
        added: Any,
    ) -> Cut:
        """Apply a function to the loads of each box, and to the least and the most capacity that they may meet."""
        low, high = (end[boxes, None] for end in self.installed.ends)
        left = np.maximum(low - outage - self._slack[boxes, None], 0), np.maximum(high - outage, 0)
        extra = 0 if added is None else added[boxes, None]
        least, most = (
            own + slack - extra
            for own, slack in zip(left, ((EQUAL - _BLUR) * low, (EQUAL + _BLUR) * high), strict=True)
        )
        small, large = (end[boxes, None] for end in self.scale.ends)
        least, most = np.minimum(least / large, least / small), np.maximum(most / large, most / small)
        ends = [end[boxes] * (n != without) for n, supply in enumerate(self._supplies) for end in supply.ends]
        mixes, group = distinct_rows(stack(ends) if ends else np.empty((len(boxes), 0)))
        found = np.empty((2, *least.shape))
        for number, mix in enumerate(mixes):
            own = group == number
            found[:, own] = function(self._loads(mix, period), least[own], most[own])
        return Cut(*found)

    def _loads(self, mix: Array, period: int) -> _Loads:
        if (key := (mix.tobytes(), period)) not in self._curves:
            demand = self._solver.demand
            self._curves[key] = _Loads(demand, mix[::2], mix[1::2], self._solver.periods[period].steps)
            count(40 * len(demand.load) * len(demand.factors))
        return self._curves[key]


def frequency(solver: Convolution, at: Point) -> Jet:
    """Enclose the number of losses: those that the load begins, and each outage's frequency times the loss it adds."""
    boxes = Boxes(solver, at)
    flows = [boxes.flat(flow) for unit in solver.units for flow in unit._frequencies(at)]
    of_units = [*flows, *(x for kind in boxes.kinds for x in (kind.chance, kind.size)), boxes.installed]
    settled = np.all([jet.low == jet.high for jet in of_units], axis=0) & (not solver.demand.supplies)
    ends = np.full((2, len(settled)), np.nan)
    if (rows := np.flatnonzero(settled)).size:  # the scale of the load is all that moves there
        point = Point({variable: boxes.flat(value).low[rows] for variable, value in at.values.items()})
        if isinstance(exact := solver.frequency_range(point, *boxes.scale[rows].ends), Estimate):
            raise TypeError("the capacities are rounded")
        ends[:, rows] = exact.T
    if not np.isnan(ends).any():
        return compose(Cut(*ends), ((x, _UNKNOWN) for x in [*of_units, boxes.scale])).reshape(boxes.shape)
    total = _by_outages(solver, boxes, flows)
    low, high = np.where(np.isnan(ends), total.ends, ends)
    return Jet(low, high, total.slopes).reshape(boxes.shape)


def _by_outages(solver: Convolution, boxes: Boxes, flows: Sequence[Jet]) -> Jet:
    def added(kind: int, rows: Array, outage: Array) -> Cut:
        low, high = boxes.step(boxes.losses, kind, rows, outage)
        return Cut(np.maximum(low, 0), high)

    sloped = (1 + len(boxes.kinds)) ** 2 * (solver.work + _TABLE_WORK) <= _MOST_SLOPED_WORK
    total = boxes.mean(boxes.crossings, sloped=sloped)
    for number, (kind, flow) in enumerate(zip(boxes.kinds, flows, strict=True)):
        steps = boxes.mean(partial(added, number), [kind.unit], sloped=sloped)
        total = total + solver.units[kind.unit].count * solver.demand.step_hours * flow * steps
    return total


def spare(solver: Convolution, at: Point, resource: int, added: Array, tie: float) -> Jet:
    """Enclose the steps with a loss without a supply, times `tie`, less those with it and a constant load `added`."""
    boxes = Boxes(solver, at, added)
    load = boxes.flat(added).low

    def gain(period: int, rows: Array, outage: Array) -> Cut:
        without = boxes.losses(rows, outage, period=period, without=resource)
        with_it = boxes.losses(rows, outage, period=period, added=load)
        return Cut(tie * without.lower - with_it.upper, tie * without.upper - with_it.lower)

    means = (boxes.mean(partial(gain, period), period=period) for period in range(len(solver.periods)))
    return sum(means, as_jet(0.0)).reshape(boxes.shape)

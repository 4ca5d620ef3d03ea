"""The mean worth of a system's levels, for a batch of points: every measure of a multi-state system is one."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.multistate.enclosure import Spread, StateRanges, state_ranges
from fuzzrel.models.multistate.plan import MOST_TERMS, Plan
from fuzzrel.numerics import Array, Estimate, chunks, distinct_rows, repeated_rows, stack
from fuzzrel.propagation.directions import UNKNOWN, Direction
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, as_jet, compose, count
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.solvers.convolution.steps import flat
from fuzzrel.uncertainty.cuts import Cut

if TYPE_CHECKING:
    from fuzzrel.models.multistate.elements import BaseElement
    from fuzzrel.models.multistate.model import MultiState

_ENTRIES = 2**19  # in the largest array of one pass
_SAMPLE = 1024  # rows of performances that tell whether it pays to look for equal ones
_PLANS_KEPT = 2**23  # in terms
_MANY_COPIES = 10**6  # beyond which their rounding errors add up to a visible drift in the total probability
_PLAN_WORK = 2000  # interval products that take as long as planning for one element


class Measure:
    """The crisp function Σ p(level) × worth(level), and its gradient.

    `worth(levels, at, **axes)` gets levels as (1 or points, levels), and the values of `uses` and of the axes other
    than time as columns. `trend` is how the worth moves with the level. A given `plan` is used for every point.
    """

    def __init__(
        self,
        system: MultiState,
        worth: Callable[..., Array],
        trend: Direction,
        uses: Collection[Input] = (),
        plan: Plan | None = None,
    ) -> None:
        self.system, self.worth, self.trend, self.uses, self.plan = system, worth, trend, uses, plan
        self.elements: list[BaseElement] = list(system._copies)
        self.placing = {*uses, *(use for element in self.elements for use in element._performance_inputs if not plan)}
        """The inputs that place the levels and the demand, rather than give their probabilities."""
        self._plans: dict[tuple, Plan] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_plans": {}}

    def __call__(self, at: Point, **axes: Array) -> Array | Estimate:
        batch = _Batch(self, at, axes)
        value, rounded = batch.means(np.rint)
        if not rounded:
            return value
        if self.trend is UNKNOWN or not self.system._monotone:
            return Estimate(value, *np.full(2, np.nan))
        down, up = batch.means(np.floor)[0], batch.means(np.ceil)[0]
        low, high = np.minimum(down, up), np.maximum(down, up)
        return Estimate(np.clip(value, low, high), low, high)

    def with_state_slopes(self, at: Point, **axes: Array) -> tuple[Array, dict[BaseElement, Array], bool]:
        """Return the value, its derivative by each state probability of each element, and if levels were rounded."""
        batch = _Batch(self, at, axes)
        value, rounded = batch.means(np.rint)
        return value, batch.slopes(), rounded

    def gradient(self, at: Point, wanted: Collection[Input], **axes: Array) -> dict[Input, Array]:
        """Differentiate through the system in one backward pass, and through each element by differences."""
        elsewhere = {variable for use in self.placing for variable in variables_of(use)}
        gradient: dict[Input, Any] = {use: 0.0 for use in wanted if use.source not in elsewhere}
        if not gradient:
            return gradient
        times = np.unique(time := axes.get("time", np.array(np.inf)), return_inverse=True)
        uses = {key: list({x.source: x for x in key._trends if x in gradient}.values()) for key in self.elements}
        state_slopes = cache(lambda: _Batch(self, at, axes).slopes())
        for element in self.elements:
            own_slopes = getattr(element, "slopes_at", None) if uses[element] else None
            if own_slopes and (known := own_slopes(at, time, lambda element=element: state_slopes()[element])):
                gradient |= {use: gradient[use] + slope for use, slope in known.items() if use in gradient}
                uses[element] = []
        if not any(uses.values()):
            return gradient
        found = {element: _differences(element, at, uses[element], time, times) for element in self.elements}
        slopes = _Batch(self, at, axes, {element: own[0] for element, own in found.items()}).slopes()
        for element, own in found.items():
            for use, change in zip(uses[element], own[1:], strict=True):
                gradient[use] = gradient[use] + np.einsum("...s,...s->...", change, slopes[element])
        return gradient

    def enclose(self, at: Point, **axes: Array) -> Jet:
        """Return the jet over boxes."""
        own = {element: _ranges(element, at, axes.get("time", np.array(np.inf))) for element in self.elements}
        ends = {element: np.concatenate(ranges.probabilities, axis=-1) for element, ranges in own.items()}
        moving = [element for element in self.elements if own[element].tails]
        if any(isinstance(at(use), Jet) for use in self.placing):
            return self._enclose_levels(at, axes, ends, moving)
        batch = _Batch(self, at, axes, ends)
        value = np.empty((2, batch.count))
        gain = {element: np.empty((2, len(element.states) - 1, batch.count)).mT for element in moving}
        for spread, rows, worth in batch.spreads(moving):
            value[:, rows] = spread.mean(worth)
            for element, steps in spread.gains(worth).items():
                gain[element][:, rows] = steps
        partials = (
            (tail, Cut(*gain[element][..., state].reshape(2, *batch.shape)))
            for element in moving
            for state, tail in enumerate(own[element].tails)
        )
        return compose(Cut(*value.reshape(2, *batch.shape)), partials)

    def _enclose_levels(
        self, at: Point, axes: Mapping[str, Array], ends: dict[BaseElement, Array], moving: list[BaseElement]
    ) -> Jet:
        """Bound a monotone measure at the worst and the best performances. It may jump, so its slopes are unknown."""
        if self.trend is UNKNOWN or not self.system._monotone:
            raise TypeError("the levels move within the box, in no known direction")
        levels = [as_jet(element.performances_at(at, axes.get("time", np.array(np.inf)))) for element in self.elements]
        bounds = []
        for end in (0, 1):
            batch = _Batch(self, at, axes, ends, [jet.ends[:: self.trend.value][end] for jet in levels])
            value = np.empty(batch.count)
            for spread, rows, worth in batch.spreads(moving):
                value[rows] = spread.mean(as_jet(worth).ends[end])[end]
            bounds.append(value.reshape(batch.shape))
            count(_PLAN_WORK * len(batch.rows) * len(levels))
        return compose(Cut(*bounds), ((value, Cut(-np.inf, np.inf)) for value in at.values.values()))

    def plan_for(self, performances: Array, rounding: Callable, *, ordered: bool = True) -> Plan:
        """Return the plan for rows of performances, in which the states of all elements stand side by side."""
        key = (performances.tobytes(), rounding)
        if (plan := self._plans.get(key)) is None:
            ends = np.cumsum([len(element.states) for element in self.elements])[:-1]
            levels = dict(zip(self.elements, np.split(performances[..., None], ends, axis=1), strict=True))
            plan = Plan(self.system, levels, rounding, ordered=ordered or len(performances) == 1)
            if len(performances) == 1:
                if len(self._plans) * len(plan.steps) * (plan.width + 200) > _PLANS_KEPT:
                    self._plans.clear()
                self._plans[key] = plan
        return plan


def _differences(element: BaseElement, at: Point, uses: list[Input], time: Array, times: tuple[Array, Array]) -> Array:
    """Return an element's probabilities at a row of points, and then their derivative by each of `uses`.

    Where the points are mostly corners, it is cheaper to solve each distinct one at all distinct `times`.
    """
    values: dict[Any, Array] = {v: at.values[v] for use in element._trends for v in variables_of(use) if v in at.values}
    if not uses:
        return element.probabilities_at(at, time)[None]
    table = stack([*values.values()])
    points, place = repeated_rows(table) if len(element.states) > 2 else (table, np.arange(len(table)))
    on_grid = len(element.states) > 2 and len(points) * len(times[0]) < 4 * len(table)
    if on_grid:
        values, time = dict(zip(values, points.T[..., None], strict=True)), times[0]
    which = np.arange(-1, len(uses)).reshape(-1, *(1,) * (1 + on_grid))
    steps = [1e-6 * np.abs(values[use.source]) + 1e-12 * use.support[1] + 1e-300 for use in uses]
    moved: dict[Any, Array] = {
        use.source: values[use.source] + steps[index] * (which == index) for index, use in enumerate(uses)
    }
    found = element.probabilities_at(Point(values | moved), time)
    found[1:] = (found[1:] - found[0]) / np.array(steps)[..., None]
    if on_grid:
        found = np.broadcast_to(found, (len(found), len(points), len(time), found.shape[-1]))  # some never change
        found = np.moveaxis(found, -1, 1).reshape(len(found), found.shape[-1], -1)
        return found.take(place * len(time) + times[1], axis=2).mT
    return found


def _ranges(element: BaseElement, at: Point, time: Array) -> StateRanges:
    own = getattr(element, "ranges_at", None)
    return own(at, time) if own else state_ranges(element.probabilities_at(at, time))


class _Batch:
    """The points of one call, laid out flat and grouped by their performances."""

    def __init__(
        self,
        measure: Measure,
        at: Point,
        axes: Mapping[str, Array],
        probabilities: dict[BaseElement, Array] | None = None,
        performances: list[Array] | None = None,
    ) -> None:
        self.measure, self.at = measure, at
        time = axes.get("time", np.array(np.inf))
        self.probabilities = probabilities or {
            element: element.probabilities_at(at, time) for element in measure.elements
        }
        if performances is None:
            performances = [] if measure.plan else [element.performances_at(at, time) for element in measure.elements]
        used = {variable for use in measure.uses for variable in variables_of(use)}
        columns: dict[Any, Array] = {variable: value for variable, value in at.values.items() if variable in used}
        self.axes = [name for name in axes if name != "time"]
        columns |= {name: axes[name] for name in self.axes}
        own = np.broadcast_shapes(*{array.shape[:-1] for array in performances})
        shapes = {
            own,
            *(array.shape[:-1] for array in self.probabilities.values()),
            *(x.shape for x in columns.values()),
        }
        self.shape = np.broadcast_shapes(*shapes)
        self.count = math.prod(self.shape)
        self.columns = {key: self._flat(value[..., None]) for key, value in columns.items()}
        self.probabilities = {element: self._flat(array) for element, array in self.probabilities.items()}
        if performances:
            table = np.concatenate([np.broadcast_to(array, (*own, array.shape[-1])) for array in performances], axis=-1)
            table = table.reshape(-1, table.shape[-1])
            if len(table) == self.count > _SAMPLE and len(distinct_rows(table[:_SAMPLE])[0]) > _SAMPLE / 8:
                self.rows, place = table, np.arange(len(table))  # a random sample, in which little repeats
            else:
                place = distinct_rows(table[:, (table != table[0]).any(axis=0)])[1]
                self.rows = table[np.unique(place, return_index=True)[1]]
            self.row_of = np.broadcast_to(place.reshape(own), self.shape).ravel()

    def _flat(self, array: Array) -> Array:
        return flat(array, self.shape)

    def means(self, rounding: Callable) -> tuple[Array, bool]:
        """Return the mean worth at each point, and whether any level was rounded."""
        value, rounded = np.empty(self.count), False
        for plan, rows, probabilities, worth in self.passes(rounding):
            found = plan.forward(probabilities)[plan.root]
            if sum(self.measure.system._copies.values()) > _MANY_COPIES:
                found = found / found.sum(axis=1, keepdims=True)
            value[rows] = np.einsum("pl,pl->p", found, worth)
            rounded |= plan.rounded
        return value.reshape(self.shape), rounded

    def slopes(self) -> dict[BaseElement, Array]:
        """Return the derivative of the mean worth by each state probability of each element."""
        slopes = {element: np.empty(array.shape, order="F") for element, array in self.probabilities.items()}
        for plan, rows, probabilities, worth in self.passes(np.rint, keep=True):
            for element, slope in plan.backward(plan.forward(probabilities, keep=True), worth).items():
                slopes[element][rows] = slope
        return {element: slope.reshape(*self.shape, -1) for element, slope in slopes.items()}

    def spreads(self, moving: list[BaseElement]) -> Iterator[tuple[Spread, Any, Array]]:
        """Like `passes`, for probabilities that are the low ends of ranges followed by the high ends."""
        for plan, rows, both, worth in self.passes(np.rint, keep=True):
            ends = {element: Cut(*np.hsplit(array, 2)) for element, array in both.items()}
            count(4 * plan.terms * len(both[self.measure.elements[0]]), 4 * len(plan.steps))
            yield Spread(plan, ends, moving, coherent=self.measure.system._monotone), rows, worth

    def passes(self, rounding: Callable, *, keep: bool = False) -> Iterator[tuple[Plan, Any, dict[Any, Array], Array]]:
        """Yield a plan, the points that it serves, their elements' probabilities, and the worth of its levels."""
        for plan, rows in self._groups(rounding, keep):
            columns = {key: column[rows] for key, column in self.columns.items()}
            axes = {name: columns.pop(name) for name in self.axes}
            point = Point(columns)
            worth = self.measure.worth(plan.root.levels[..., 0, 0], point, **axes)
            self.at.inexact |= point.inexact
            yield plan, rows, {element: array[rows] for element, array in self.probabilities.items()}, worth

    def _groups(self, rounding: Callable, keep: bool) -> Iterator[tuple[Plan, Any]]:
        def size(plan: Plan) -> int:
            kept = 16 * _ENTRIES // sum(step.size for step in plan.steps)
            return min(_ENTRIES // plan.width, kept) if keep else _ENTRIES // plan.width

        first = self.measure.plan or self.measure.plan_for(self.rows[:1], rounding)
        if first.width > MOST_TERMS and self.count * first.width > 2**25:
            fix = "has too many levels to be solved at so many uncertain values; use fewer copies, or plain numbers"
            raise LimitError(self.measure.system.called, None, fix)
        if self.measure.plan or len(self.rows) == 1:
            yield from ((first, rows) for rows in chunks(self.count, size(first)))
        elif self.count * first.width > 2000 * len(self.rows):  # enough work for each row to repay a plan of its own
            groups = np.split(np.argsort(self.row_of, kind="stable"), np.cumsum(np.bincount(self.row_of))[:-1])
            for row, points in zip(self.rows, groups, strict=True):
                plan = self.measure.plan_for(row[None], rounding)
                yield from ((plan, points[rows]) for rows in chunks(len(points), size(plan)))
        else:
            start, length = 0, max(min(16, size(first)), 1)
            while start < self.count:  # other rows may have far more levels than the first, so the passes grow slowly
                rows = slice(start, min(start + length, self.count))
                plan = self.measure.plan_for(self.rows[self.row_of[rows]], rounding, ordered=keep)
                yield plan, rows
                start, length = rows.stop, max(min(8 * length, size(plan) // (1 + len(plan.steps) // 16)), 1)

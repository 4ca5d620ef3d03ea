"""Means over time: from 0 to a given time, and in the long run of parts that keep to a calendar."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, listed
from fuzzrel.models.core.part import Calendar, Part
from fuzzrel.models.core.points import in_batches
from fuzzrel.numerics import Array, Estimate
from fuzzrel.propagation.directions import EITHER, UNKNOWN
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.integrals import enclose_integral
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import Quantity, accepted, variables_of
from fuzzrel.propagation.slopes import BySlopes
from fuzzrel.solvers.quadrature import integral_across, integral_over_time, time_scale

MOST_JUMPS = 200_000
MOST_CYCLES = 2_000  # of any one calendar, within the period that it shares with others
_BATCH = 32  # points that are integrated together
_SPANS = 256
LONG_RUN = np.array(np.inf)
UNSEEN = np.array([np.nan])
"""The `jumps_at` of a function that cannot be seen into. A mean over time of it is an estimate."""


def phase_of(at: Point, part: Part) -> Array | None:
    """Return the times, counted from the start of a far period, at which a part's long run is asked for.

    None stands for the mean over the period.
    """
    return at.phases.get(part)


def dates(title: str, until: float, period: Any, *offsets: Any) -> Array:
    """Return each of the `offsets`, and the same after every `period`, up to `until`. All may be batches."""
    if any(isinstance(value, Jet) for value in (period, *offsets)):
        raise TypeError("the jumps move within the box")
    rows = np.unique(np.stack(np.broadcast_arrays(period, *offsets), axis=-1).reshape(-1, 1 + len(offsets)), axis=0)
    if until / rows[:, 0].min() > MOST_JUMPS:
        fix = f'jumps more than {MOST_JUMPS:,} times by the time {until:g}; ask for an earlier one, or for "steady"'
        raise LimitError(title, None, fix)
    return np.concatenate([np.add.outer(row[0] * np.arange(until // row[0] + 1), row[1:]).ravel() for row in rows])


def time_average(
    curve: Callable[..., Any], part: Part, inputs: Iterable[Input], at: Point, until: Array, **axes: Array
) -> Any:
    """Return the mean from 0 to `until` of `curve(at, time, **axes)`, which jumps only where the `part` does."""
    if np.isinf(until).all():
        return curve(at, until, **axes)
    ends = np.unique(until)

    def means(at: Point, *others: Array) -> Any:
        shape = np.broadcast_shapes(at.shape, *(other.shape for other in others))

        def along(t: Array) -> Any:
            return curve(at, t.reshape(-1, *(1,) * len(shape)), **dict(zip(axes, others, strict=True)))

        jumps = part.jumps_at(at, float(ends[np.isfinite(ends)].max(initial=0)))
        found, total, start = [], 0.0, 0.0
        for end in ends.tolist():
            if 0 < end < math.inf:
                total, start = total + _integral(at, along, start, end, jumps, shape), end
                found.append(total / end + np.zeros(shape))
            else:
                found.append(curve(at, np.array(end), **dict(zip(axes, others, strict=True))) + np.zeros(shape))
        return found

    if isinstance(at, Ranges):
        found = means(at, *axes.values())
    else:
        found = in_batches(means, at, inputs, *axes.values(), size=_BATCH, lead=ends.shape)
    return sum(np.where(until == end, mean, 0) for end, mean in zip(ends, found, strict=True))


def total_time(curve: Callable[..., Any], part: Part, inputs: Iterable[Input], at: Point, **axes: Array) -> Array:
    """Return the integral over all time of a probability, `curve(at, time, **axes)`; inf unless it dies out."""

    def total(at: Point, blank: Array, *others: Array) -> Array:
        def along(t: Array) -> Array:
            return curve(at, t, **dict(zip(axes, others, strict=True))) + np.zeros(np.broadcast(t, blank).shape)

        if along(LONG_RUN).item() > 0:
            return LONG_RUN
        if timing := [use for inner in part.calendars for use in inner.timing]:
            scale = sum((at(use) for use in timing), blank)
        else:
            scale = time_scale(along, blank.shape)
            jumps = part.jumps_at(at, 64 * scale.item())
            if (unseen := bool(np.isnan(jumps).any())) or not part.restored or not jumps.size:
                at.inexact |= unseen
                return accepted(at, integral_over_time(along, scale))
        return accepted(at, _in_doubling_spans(lambda t: along(t[:, None]), part, at, scale.item()))

    return in_batches(total, at, inputs, 0.0, *axes.values(), size=1)


def _in_doubling_spans(along: Callable[[Array], Array], part: Part, at: Point, end: float) -> Estimate:
    """Integrate a curve that jumps as it dies out, until two spans in a row add nothing."""
    total, start, idle = np.zeros((3, 1)), 0.0, 0
    while idle < 2:
        more = integral_across(along, start, end, part.jumps_at(at, end))
        total, start, end = total + more, end, 2 * end
        idle = idle + 1 if more.value <= 1e-12 * total[0] else 0
    return Estimate(*total)


def over_calendars(quantity: Quantity, calendars: Mapping[Part, int]) -> Quantity:
    """Return a quantity, linear in each part's probabilities, with a long run that respects parts which are in step.

    Two parts on one calendar are independent at each time, but the mean of a product is not the product of means. So
    the whole is averaged over a period, and directions that hold for such a part's own mean are lost.
    """
    if sum(calendars.values()) < 2 or "time" not in quantity.axes:
        return quantity
    timed = {use for part in calendars for use in part.knowledge.inputs}
    inputs = {use: UNKNOWN if known is EITHER and use in timed else known for use, known in quantity.inputs.items()}
    function = InStep(quantity, calendars)
    return replace(
        quantity,
        function=function,
        inputs=inputs if np.isinf(quantity.axes["time"]).any() else quantity.inputs,
        steady={use: known for use, known in quantity.steady.items() if use not in timed},
        enclosure=function.enclose,
        bounder=BySlopes() if np.isinf(quantity.axes["time"]).any() else quantity.bounder,
        gradient=quantity.gradient and function.gradient,
    )


def refuse_in_step(calendars: Mapping[Part, int], times: Any, what: str) -> None:
    """Refuse the long run of something that is known only for parts that are not in step."""
    if sum(calendars.values()) > 1 and np.isinf(times).any():
        names = listed(part.called for part in calendars)
        raise ModelError(names, None, f"keep to fixed calendars, so the long-run {what} is not known")


@dataclass(frozen=True, eq=False)
class InStep:
    """The function of a `quantity` whose long run is a mean over the calendars of its parts."""

    quantity: Quantity
    calendars: Mapping[Part, int]

    def __call__(self, at: Point, time: Array, **axes: Array) -> Any:
        if not np.isinf(time).any():
            return self.quantity.function(at, time=time, **axes)
        return self._both(lambda at, **axes: self.quantity.value(at, axes), at, time, axes)

    def enclose(self, at: Point, time: Array, **axes: Array) -> Any:
        """Return the jet over boxes."""
        return self._both(self.quantity.enclosure or self.quantity.function, at, time, axes)

    def gradient(self, at: Point, wanted: Collection[Input], time: Array, **axes: Array) -> Mapping[Input, Array]:
        """Return the quantity's own derivatives, which hold at finite times."""
        assert self.quantity.gradient is not None
        return {} if np.isinf(time).any() else self.quantity.gradient(at, wanted, time=time, **axes)

    def _both(self, function: Callable[..., Any], at: Point, time: Array, axes: Mapping[str, Array]) -> Any:
        if not (steady := np.isinf(time)).any():
            return function(at, time=time, **axes)

        def at_last(at: Point, *others: Array) -> Any:
            return function(at, time=LONG_RUN, **dict(zip(axes, others, strict=True)))

        mean = cycle_average(at_last, self.calendars, self.quantity.inputs, at, *axes.values())
        return mean if steady.all() else np.where(steady, mean, function(at, time=np.where(steady, 0, time), **axes))


def cycle_average(
    function: Callable[..., Any], calendars: Mapping[Part, int], inputs: Iterable[Input], at: Point, *axes: Array
) -> Any:
    """Return the mean of `function(at, *axes)` over the periods of those `calendars` that are in step with another."""
    timing = {variable for part in calendars for use in part.timing for variable in variables_of(use)}
    moving = [value for variable, value in at.values.items() if variable in timing]
    varies = any(isinstance(value, Jet) or np.ptp(value) for value in moving)
    if varies and isinstance(at, Ranges):
        return _over_moving_period(function, calendars, at, axes)

    def batch(at: Point, *axes: Array) -> Any:
        one = Point({variable: np.ravel(value)[0] for variable, value in at.values.items() if variable in timing})
        groups = _in_step({part: part.calendar_at(one) for part in calendars})
        at.inexact |= len(groups) > 1  # calendars without a common period are nearly, not surely, independent
        shared = [group for group in groups if sum(calendars[part] for part in group.parts) > 1]
        return _over_groups(function, at, axes, shared, np.broadcast_shapes(at.shape, *(axis.shape for axis in axes)))

    if isinstance(at, Ranges):
        return batch(at, *axes)
    return in_batches(batch, at, inputs, *axes, size=1 if varies else _BATCH)


def _over_moving_period(
    function: Callable[..., Any], calendars: Collection[Part], at: Point, axes: Sequence[Array]
) -> Any:
    """Enclose the mean over one uncertain period that all calendars share. As shares of it, the dates stay put."""
    periods = [part.period_at(at) for part in calendars]
    if any(period is not periods[0] or period is None for period in periods):
        raise TypeError("the calendars move against each other")
    shape = np.broadcast_shapes(at.shape, *(axis.shape for axis in axes))

    def along(shares: Array) -> Any:
        inner = type(at)(at.values)
        phases = np.clip(shares, 1e-13, 1 - 1e-13).reshape(-1, *(1,) * len(shape)) * periods[0]
        inner.phases = {**at.phases, **dict.fromkeys(calendars, phases)}
        found = function(inner, *axes)
        at.inexact |= inner.inexact
        return found

    return _integral(at, along, 0, 1, np.empty(0), shape)


@dataclass
class _Group:
    """Calendars that repeat together after a `period`."""

    period: float
    parts: dict[Part, Calendar]


def _in_step(calendars: Mapping[Part, Calendar]) -> list[_Group]:
    groups: list[_Group] = []
    for part, calendar in calendars.items():
        for group in groups:
            ratio = Fraction(calendar.period / group.period).limit_denominator(MOST_CYCLES)
            period = group.period * ratio.numerator
            shortest = min(calendar.period, *(own.period for own in group.parts.values()))
            if (
                math.isclose(period, calendar.period * ratio.denominator, rel_tol=1e-12)
                and period <= MOST_CYCLES * shortest
            ):
                group.period, group.parts[part] = period, calendar
                break
        else:
            groups.append(_Group(calendar.period, {part: calendar}))
    return groups


def _over_groups(
    function: Callable[..., Any], at: Point, axes: Sequence[Array], groups: Sequence[_Group], shape: tuple[int, ...]
) -> Any:
    if not groups:
        return function(at, *axes)
    group = groups[0]

    def along(phases: Array) -> Any:
        inner = type(at)(at.values)
        inner.phases = {**at.phases, **dict.fromkeys(group.parts, phases.reshape(-1, *(1,) * len(shape)))}
        found = _over_groups(function, inner, axes, groups[1:], (len(phases), *shape))
        at.inexact |= inner.inexact
        return found

    jumps = [dates(part.called, group.period, own.period, *own.jumps) for part, own in group.parts.items()]
    return _integral(at, along, 0, group.period, np.concatenate(jumps), shape) / group.period


def _integral(
    at: Point, along: Callable[[Array], Any], start: float, end: float, jumps: Array, shape: tuple[int, ...]
) -> Any:
    """Integrate a batch of curves, or of their jets."""
    if not isinstance(first := along(np.array([end])), Jet):
        return accepted(at, integral_across(lambda t: np.broadcast_to(along(t), (len(t), *shape)), start, end, jumps))
    if np.isnan(jumps).any():  # nothing is known between two times, so the curve is enclosed over whole spans
        edges = np.linspace(start, end, _SPANS + 1)
        spans = np.broadcast_to(along(Jet(edges[:-1], edges[1:])), (_SPANS, *shape))  # type: ignore[arg-type]
        return spans.sum(axis=0) * ((end - start) / _SPANS)
    rule = partial(integral_across, start=start, end=end, jumps=jumps)
    return enclose_integral(along, rule, as_jet(np.broadcast_to(first, (1, *shape))))


def calendars_of(parts: Iterable[tuple[Part, int]]) -> dict[Part, int]:
    """Return the calendars in some parts, each given with its number of copies."""
    found: Counter[Part] = Counter()
    for part, copies in parts:
        for inner, count in part.calendars.items():
            found[inner] += count * copies
    return dict(found)

"""A fleet of generating units on one bus, and the indices of its adequacy."""

from __future__ import annotations

import hashlib
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError
from fuzzrel.models.adequacy.parts import Served, Supplier
from fuzzrel.models.adequacy.unit import MOST_UNITS, Unit
from fuzzrel.models.core.averages import (
    LONG_RUN,
    calendars_of,
    refuse_in_step,
)
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.questions import (
    Question,
    Questions,
)
from fuzzrel.models.core.sharing import Member, check_apart
from fuzzrel.models.multistate import MultiState
from fuzzrel.numerics import Array, Estimate, finite, floats, is_number, pick, stack
from fuzzrel.propagation.directions import RISING, UNKNOWN, Direction, agree
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.convolution.outages import Outages, take
from fuzzrel.uncertainty.cuts import Uncertain

_EQUAL = 1e-12  # capacity and load that differ by this share of the installed capacity are equal
_COMPLEX_STEP = 1e-30
_REMEMBERED = 4  # batches whose indices are kept, as each index is asked for at the same points in turn


class _Curve:
    """A load duration curve."""

    def __init__(self, loads: Array) -> None:
        self.loads = np.sort(loads)
        slices = np.diff(self.loads) * np.arange(len(loads) - 1, 0, -1)
        self._area = np.append(np.cumsum(slices[::-1])[::-1], 0)

    def above(self, level: Array) -> Array:
        """Count the loads above each level."""
        return len(self.loads) - self.loads.searchsorted(level, side="right")

    def excess(self, level: Array, above: Array) -> Array:
        """Sum the excess of the loads over each level, given how many are `above` it."""
        first = len(self.loads) - np.maximum(above, 1)
        return self._area[first] + above * np.maximum(self.loads[first] - level, 0)


class _Batch(NamedTuple):
    """The fleet's numbers at a batch of points, flattened to rows. An array of one row stands for all."""

    shape: tuple[int, ...]
    outages: Outages
    installed: Array
    scale: Array

    def capacity(self, rows: Array, levels: Array, slack: float = _EQUAL) -> Array:
        """The capacity left at each level of outage, in the units of the load before it is scaled."""
        installed = take(self.installed, rows)
        return (np.maximum(installed - levels, 0) + slack * installed) / take(self.scale, rows)

    def expect(self, measure: Callable[..., Array], peak: float | None) -> Array | Estimate:
        """Apply a measure, and give its answer the shape of the batch with one more axis."""
        reserve = None if peak is None else (self.installed - peak * self.scale)[:, 0]
        answer = self.outages.expect(measure, math.prod(self.shape), reserve)
        return _each(answer, lambda values: values.reshape(*self.shape, -1))


class Fleet(Part):
    """Independent generating units on one bus, against a load. Load is lost while capacity is below it.

    A unit is a `Unit`, or any multi-state element or system, which then stands in its long run.
    `load` is a series with one value for every `step_hours` hours, or one number, which may be uncertain.
    `load_scale` multiplies it and may be uncertain too. Indices are totals over the series: per year if it spans one.

    Capacities need not be whole. If they share no workable step they are rounded both ways on a grid, whose step
    `resolution` sets, and the result carries the outer bounds.

    >>> from fuzzrel import Triangular
    >>> fleet = Fleet([Unit("Gas", 100, outage_rate=Triangular(0.05, 0.1, 0.2), count=2)], load=[80, 150])
    >>> print("{:.3f} to {:.3f} hours".format(*fleet.lole().cut(0)))
    0.100 to 0.400 hours
    """

    def __init__(
        self,
        units: Iterable[Unit | MultiState],
        load: Any,
        *,
        load_scale: Any = 1,
        step_hours: float = 1,
        resolution: float | None = None,
    ) -> None:
        self.units = _checked(units)
        self._units = [unit if isinstance(unit, Unit) else Supplier(unit) for unit in self.units]
        self.step_hours = _positive("step_hours", step_hours)
        self.resolution = None if resolution is None else _positive("resolution", resolution)
        self._scales = [Input("load_scale", load_scale, POSITIVE)]
        if is_number(load) or isinstance(load, Uncertain):
            self._scales.append(Input("load", load, NONNEGATIVE))
            load = [1.0]
        self._load = floats("load", load).copy()
        if self._load.ndim != 1 or not self._load.size or not np.isfinite(self._load).all():
            raise ModelError("load", load, "must be a series of finite numbers, one for each hour, or one number")
        self._recent: dict[bytes, Array | Estimate] = {}

    def __repr__(self) -> str:
        count = sum(unit.count for unit in self._units)
        return f"<Fleet: {count:,} units, capacity {self.capacity:.7g}, peak {self.peak:.7g}, {self.hours:,g} h>"

    @property
    def capacity(self) -> float:
        """The installed capacity, at the most plausible values."""
        return float(self._installed(Point()))

    @property
    def peak(self) -> float:
        """The highest load, at the most plausible values."""
        return float(self._load.max() * math.prod(Point()(scale) for scale in self._scales))

    @property
    def hours(self) -> float:
        """The time that the load spans."""
        return len(self._load) * self.step_hours

    def lolp(self) -> Result:
        """Loss-of-load probability: P(capacity < load) at a random time of the series."""
        return self._index("lolp", 0, 1)

    def lole(self) -> Result:
        """Loss-of-load expectation: the expected hours in which capacity is below the load."""
        return self._index("lole", 0, self.hours)

    def lole_days(self) -> Result:
        """The expected days on which capacity is below the day's peak. Days count from the start of the series."""
        if self.step_hours > 24:
            raise ModelError("step_hours", self.step_hours, "hides the daily peaks; give a load for each day or hour")
        if self.hours > 24 and abs(self.hours - 24 * round(self.hours / 24)) > self.step_hours / 2:
            message = f"the load spans {self.hours:g} h, which is not whole days; lole_days counts the rest as one day"
            warnings.warn(message, FuzzrelWarning, stacklevel=2)
        return self._index("lole_days", 1, len(self._peaks.loads))

    def eens(self) -> Result:
        """Expected energy not served: the sum of E[max(load − capacity, 0)] over time, in MWh if the load is in MW."""
        return self._index("eens", 2, self.step_hours)

    def loss_frequency(self) -> Result:
        """The expected number of spells of lost load, begun by an outage or by a rise of the load.

        The series is taken to repeat. Every outage needs its mean duration. Frequency is not monotone in the
        outage rates, as spells merge when they grow, so its bounds come from a search.
        """
        inputs = {use: way for unit in self._units for use, way in unit._frequency_directions().items()}
        return self._result("loss_frequency", self._frequency, inputs | dict.fromkeys(self._scales, UNKNOWN))

    def availability(self, t: Any = "steady") -> Result:
        """Return the probability that the load is covered at a random time of the series, which no `t` changes."""
        return self.two_state().availability(t)

    def unavailability(self, t: Any = "steady") -> Result:
        """Return the probability that load is lost: the `lolp`."""
        return self.two_state().unavailability(t)

    def mean_availability(self, until: Any = "steady") -> Result:
        """Return the `availability`, as the units are in their long-run state from the start."""
        return self.two_state().mean_availability(until)

    def failure_frequency(self) -> Result:
        """Return how often a spell of lost load begins, per hour."""
        spells = self.loss_frequency()._space.quantity
        return Result(replace(spells, name="failure_frequency", function=partial(_per, self.hours, spells)))

    @property
    def members(self) -> Mapping[str, Member]:
        return {name: member for unit in self.units for name, member in unit.members.items()}

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name, for capacities in MW."""
        return {
            "lole": Question(self.lole, timed=False, unit="hours"),
            "lole_days": Question(self.lole_days, timed=False, usual=self.step_hours <= 24, unit="days"),
            "lolp": Question(self.lolp, timed=False),
            "eens": Question(self.eens, timed=False, unit="MWh"),
            "loss_frequency": Question(self.loss_frequency, timed=False, usual=False, unit="losses"),
            "outage_probability": Question(self.outage_table, timed=False, usual=False),
            "availability": Question(self.availability, timed=False, usual=False),
            "unavailability": Question(self.unavailability, timed=False, usual=False),
            "failure_frequency": Question(self.failure_frequency, timed=False, usual=False, unit="1/hour"),
        }

    def two_state(self) -> Served:
        return Served(self, varies=bool(np.ptp(self._load)))

    def _in_structure(self) -> Part:
        return self.two_state()

    def outage_table(self, outage: Any = None) -> Result:
        """The capacity outage probability table: P(capacity on outage ≥ x) for each x of `outage`.

        By default x runs through every level that the outage can take at the nominal capacities.
        """
        levels = self._batch(Point()).outages.levels() if outage is None else floats("outage", outage).copy()
        if levels.ndim > 1 or not levels.size:
            raise ModelError("outage", outage, "must be an amount of capacity, or a list of them")
        inputs = agree(pair for unit in self._units for pair in unit._table_directions().items())
        return self._result("outage_probability", self._exceedance, inputs, outage=levels)

    def _result(self, name: str, function: Callable[..., Any], inputs: dict[Input, Direction], **axes: Array) -> Result:
        others = Knowledge.joined((RISING, unit.knowledge) for unit in self._units if isinstance(unit, Supplier))
        return Result(others._replace(inputs=inputs).quantity(name, function, axes, model=self))

    def _index(self, name: str, column: int, factor: float) -> Result:
        """An index that falls with capacity and rises with load, so that the ends of a cut give its exact bounds."""

        def function(at: Point) -> Array | Estimate:
            return _each(self._indices(at), lambda values: factor * values[..., column])

        return self._result(name, function, self._unit_directions | dict.fromkeys(self._scales, RISING))

    @cached_property
    def _unit_directions(self) -> dict[Input, Direction]:
        return agree(pair for unit in self._units for pair in unit._directions().items())

    @cached_property
    def _curve(self) -> _Curve:
        return _Curve(self._load)

    @cached_property
    def _peaks(self) -> _Curve:
        day = np.floor((np.arange(len(self._load)) + 0.5) * self.step_hours / 24)
        return _Curve(np.maximum.reduceat(self._load, np.flatnonzero(np.diff(day, prepend=-1))))

    @cached_property
    def _rises(self) -> tuple[_Curve, _Curve]:
        """The load before and after each step at which it rises."""
        before = np.roll(self._load, 1)
        return _Curve(before[before < self._load]), _Curve(self._load[before < self._load])

    def _installed(self, at: Point) -> Array:
        return np.asarray(sum(unit.count * unit._installed(at) for unit in self._units))

    def _scale(self, at: Point) -> Array:
        return np.maximum(math.prod(at(scale) for scale in self._scales), 1e-150)  # capacity is divided by it

    def _batch(self, at: Point, *, timed: bool = False) -> _Batch:
        """Read the inputs. If `timed`, each probability has its outage's frequency as a tiny imaginary part."""
        sizes = stack([size for unit in self._units for size in unit._sizes(at)])
        chances = stack([chance for unit in self._units for chance in unit._probabilities(at)])
        if timed:
            chances = chances + 1j * _COMPLEX_STEP * stack([f for unit in self._units for f in unit._frequencies(at)])
        arrays = [sizes, chances, self._installed(at)[..., None], self._scale(at)[..., None]]
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        sizes, chances, installed, scale = (_rows(array, shape) for array in arrays)
        ends = np.cumsum([0, *(unit.outage_count for unit in self._units)]).tolist()
        units = [(slice(ends[index], ends[index + 1]), unit.count) for index, unit in enumerate(self._units)]
        return _Batch(shape, Outages(sizes, chances, units, self.resolution), installed, scale)

    def _indices(self, at: Point) -> Array | Estimate:
        """Expect the shares of steps and of days with a loss, and the summed shortfall, from one convolution."""
        batch = self._batch(at)

        last: list[Any] = [None, ()]  # levels and their losses, which serve again if only probabilities differ

        def measure(rows: Array, levels: Array, probabilities: Array) -> Array:
            if levels is not last[0] or len(batch.installed) > 1 or len(batch.scale) > 1:
                capacity = batch.capacity(rows, levels)
                steps = self._curve.above(capacity)
                shortfall = self._curve.excess(batch.capacity(rows, levels, 0), steps) * take(batch.scale, rows)
                last[:] = (
                    levels,
                    (steps / len(self._load), self._peaks.above(capacity) / len(self._peaks.loads), shortfall),
                )
            means = stack([np.vecdot(loss, probabilities) for loss in last[1]])
            return np.broadcast_to(np.minimum(means, [1, 1, np.inf]), (len(rows), 3))

        digest = hashlib.blake2b()
        for array in (batch.outages.sizes, batch.outages.probabilities, batch.installed, batch.scale):
            digest.update(repr((batch.shape, array.shape)).encode() + array.tobytes())
        key, recent = digest.digest(), self._recent
        if key not in recent:
            kept = list(recent.items())[1 - _REMEMBERED :]
            self._recent = recent = dict([*kept, (key, batch.expect(measure, self._curve.loads[-1]))])
        return recent[key]

    def _frequency(self, at: Point) -> Array | Estimate:
        """Outages begin losses at the rate Σ f·∂P(loss)/∂q over their frequencies f and probabilities q.

        That sum is one directional derivative, which a complex step gives to rounding error in one convolution.
        """
        batch, (before, after) = self._batch(at, timed=True), self._rises

        def measure(rows: Array, levels: Array, probabilities: Array) -> Array:
            capacity = batch.capacity(rows, levels)
            by_outage = np.vecdot(self._curve.above(capacity), probabilities.imag) * self.step_hours / _COMPLEX_STEP
            by_load = np.vecdot(after.above(capacity) - before.above(capacity), probabilities.real)
            return np.broadcast_to(np.maximum(by_outage, 0) + by_load, len(rows))[:, None]

        answer = _each(batch.expect(measure, self._curve.loads[-1]), lambda values: values[..., 0])
        if isinstance(answer, Estimate):  # rounding the capacities moves a frequency either way
            return Estimate(answer.value, np.array(np.nan), np.array(np.nan))
        return answer

    def _exceedance(self, at: Point, outage: Array) -> Array | Estimate:
        batch = self._batch(at)
        asked, place = np.unique(outage, return_inverse=True)

        def measure(rows: Array, levels: Array, probabilities: Array) -> Array:
            reached = asked.searchsorted(levels + _EQUAL * take(batch.installed, rows), side="right")
            bins = np.arange(len(rows))[:, None] * (len(asked) + 1) + reached
            weights = np.broadcast_to(probabilities, bins.shape).ravel()
            sums = np.bincount(bins.ravel(), weights, len(rows) * (len(asked) + 1)).reshape(len(rows), -1)
            tails = np.cumsum(sums[:, ::-1], axis=1)[:, ::-1]
            return tails[:, 1:] / tails[:, :1]

        return _each(batch.expect(measure, None), lambda values: pick(values, place.reshape(np.shape(outage))))


def _checked(units: Iterable[Any]) -> tuple[Any, ...]:
    given = tuple(units) if isinstance(units, Iterable) else ()
    if not given or not all(isinstance(unit, Part) for unit in given):
        raise ModelError("units", given or units, "must be a list of one Unit or more")
    others = [unit for unit in given if not isinstance(unit, Unit)]
    for unit in others:
        if not isinstance(unit, MultiState):
            raise ModelError(
                "units", unit.called, "has no capacity; give it one, as LifetimeElement(name, capacity, part) does"
            )
    if (total := sum(getattr(unit, "count", 1) for unit in given)) > MOST_UNITS:
        raise LimitError("units", f"{total:,} units", f"is above the limit of {MOST_UNITS:,}; merge the smallest")
    name, uses = Counter(unit.called for unit in given).most_common(1)[0]
    if uses > 1:
        raise ModelError("units", name, f"is the name of {uses} units; name each, or give one unit count={uses}")
    if others:
        check_apart(((unit.called, unit.members) for unit in given), namesakes=True)
        refuse_in_step(calendars_of((unit, 1) for unit in others), LONG_RUN, "capacity of a fleet")
    return given


def _per(hours: float, spells: Quantity, at: Point) -> Array | Estimate:
    return _each(spells.function(at), lambda values: values / hours)


def _positive(field: str, value: Any) -> float:
    if finite(field, value) <= 0:
        raise ModelError(field, value, POSITIVE.fix)
    return float(value)


def _rows(array: Array, shape: tuple[int, ...]) -> Array:
    """Flatten the batch to rows, or to one row where all are equal."""
    rows = array.reshape(-1, array.shape[-1])
    if (rows == rows[:1]).all():
        return rows[:1]
    return np.broadcast_to(array, (*shape, array.shape[-1])).reshape(-1, array.shape[-1])


def _each(answer: Array | Estimate, change: Callable[[Array], Array]) -> Array | Estimate:
    return Estimate(*map(change, answer)) if isinstance(answer, Estimate) else change(answer)

"""What a fleet has to serve: the load of each weather year and each step of its forecast, less the supplies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, listed
from fuzzrel.models.adequacy.calendar import times_of
from fuzzrel.numerics import Array, floats, is_number, stack
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Input, Point
from fuzzrel.recipes import Remembered
from fuzzrel.uncertainty.cuts import Uncertain

_NO_YEAR = np.datetime64("1000")  # earlier times stand for months and days without a year
_SEVEN_STEPS = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)  # of a normal law, a standard deviation apart


class Supply(Remembered):
    """An output that is known for each step of the load, such as that of wind or sun, times a `scale`.

    The scale may be uncertain. With several weather years, `series` is a list of as many series as the load has.
    """

    def __init__(self, name: str, series: Any, *, scale: Any = 1) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError("name", name, "must be some text, such as 'wind'")
        self.name = name
        self._values, self._lengths = _series(name, series)
        self._scale = Input(f"{name}.scale", scale, NONNEGATIVE)

    def __repr__(self) -> str:
        return f"<Supply {self.name!r}: {len(self._values):,} steps, peak {self._values.max():.7g}>"


class Curve:
    """A duration curve: values, each with a weight."""

    def __init__(self, values: Array, weights: Array) -> None:
        order = np.argsort(values)
        self.values = values[order] if len(values) else np.zeros(1)
        self._above = np.append(np.cumsum(weights[order][::-1])[::-1], np.zeros(1 + (not len(values))))
        self._area = np.append(np.cumsum((np.diff(self.values) * self._above[1:-1])[::-1])[::-1], [0, 0])

    def above(self, level: Array) -> Array:
        """Sum the weights of the values above each level."""
        return self._above[self.values.searchsorted(level, side="right")]

    def excess(self, level: Array, slack: Array) -> Array:
        """Sum the weighted excess over each level, of the values that pass it by more than the `slack`."""
        first = self.values.searchsorted(level + slack, side="right")
        return self._area[first] + self._above[first] * np.maximum(self.values.take(first, mode="clip") - level, 0)


class Demand:
    """The series of a fleet, with all weather years one after another, and the inputs that scale them."""

    def __init__(
        self,
        load: Any,
        scale: Any,
        supplies: Iterable[Supply],
        step_hours: float,
        uncertainty: Any,
        weights: Any,
        times: Any,
    ) -> None:
        self.step_hours, self.scales = step_hours, [Input("load_scale", scale, POSITIVE)]
        self.supplies = tuple(supplies) if isinstance(supplies, Iterable) else (supplies,)
        if not all(isinstance(supply, Supply) for supply in self.supplies):
            raise ModelError("supplies", supplies, "must be a list, of which each is a Supply(name, series)")
        if is_number(load) or isinstance(load, Uncertain):
            self.scales.append(Input("load", load, NONNEGATIVE))
            self.lengths = self.supplies[0]._lengths if self.supplies else [1]
            self.load = np.ones(sum(self.lengths))
        else:
            self.load, self.lengths = _series("load", load)
        for supply in self.supplies:
            if supply._lengths != self.lengths:
                fix = f"must have a value for each step of the load, which has {listed(self.lengths)}"
                raise ModelError(supply.name, f"{listed(supply._lengths)} values", fix)
        self.outputs = np.array([supply._values for supply in self.supplies]).reshape(-1, len(self.load))
        self.factors, self.forecast = _steps(uncertainty)
        self.weather = _weights(weights, len(self.lengths))
        self.weights = np.repeat(self.weather, self.lengths)
        self.times = times_of(times, self.lengths, step_hours)
        self.dated = times is not None and len(self.lengths) == 1 and self.times[0] > _NO_YEAR

    @property
    def hours(self) -> float:
        """The mean length of a series."""
        return float(self.weather @ self.lengths) * self.step_hours

    @property
    def varies(self) -> bool:
        """Whether chance has any part in the net load at a random time."""
        return bool(np.ptp(self.load) or np.ptp(self.outputs, axis=1).any() or len(self.factors) > 1)

    @cached_property
    def starts(self) -> Array:
        """Where each weather year begins, and where the last ends."""
        return np.cumsum([0, *self.lengths])

    @cached_property
    def days(self) -> Array:
        """The number of each step's day. Days count from the start of each series."""
        own = np.concatenate([np.floor((np.arange(length) + 0.5) * self.step_hours / 24) for length in self.lengths])
        new = np.diff(own, prepend=-1) != 0
        new[self.starts[:-1]] = True
        return np.cumsum(new) - 1

    @cached_property
    def previous(self) -> Array:
        """The step before each, where every series is taken to repeat."""
        before = np.arange(len(self.load)) - 1
        before[self.starts[:-1]] = self.starts[1:] - 1
        return before

    @cached_property
    def directions(self) -> dict[Input, Direction]:
        """How each scale moves the net load wherever that is above 0."""
        drawing = [bool(output.min() < 0) for output in self.outputs]
        of_load = UNKNOWN if any(drawing) and (self.load < 0).any() else RISING
        of_supplies = {x._scale: UNKNOWN if draws else FALLING for x, draws in zip(self.supplies, drawing, strict=True)}
        return dict.fromkeys(self.scales, of_load) | of_supplies

    def scales_at(self, at: Point) -> Array:
        """Return the scale of the load and that of each supply, along the last axis."""
        of_load = np.maximum(math.prod(at(scale) for scale in self.scales), 1e-150)  # others are divided by it
        return stack([of_load, *(at(supply._scale) for supply in self.supplies)])

    def net(self, scales: Array) -> Array:
        """Return the load less the supplies for one row of scales, with a row for each step of the forecast."""
        return np.outer(scales[0] * self.factors, self.load) - scales[1:] @ self.outputs

    def curve(self, values: Array, chosen: Array) -> Curve:
        """Return the curve of the `chosen` entries of an array that has the shape of the net load."""
        chosen = np.broadcast_to(chosen, values.shape)
        return Curve(values[chosen], np.outer(self.forecast, self.weights)[chosen])

    def peaks(self, net: Array) -> Array:
        """Mark the first step at which the net load of each day is highest."""
        firsts = np.flatnonzero(np.diff(self.days, prepend=-1))
        highest = net == np.maximum.reduceat(net, firsts, axis=1)[:, self.days]
        places = np.minimum.reduceat(np.where(highest, np.arange(len(self.load)), len(self.load)), firsts, axis=1)
        marked = np.zeros(net.shape, dtype=bool)
        np.put_along_axis(marked, places, True, axis=1)
        return marked

    def surplus_hours(self, at: Point) -> Array:
        """Count the hours in which the supplies alone exceed the central forecast of the load."""
        scales = self.scales_at(at)
        rows = scales.reshape(-1, scales.shape[-1])
        counts = [self.weights @ (row[1:] @ self.outputs > row[0] * self.load) for row in rows]
        return np.reshape(counts, scales.shape[:-1]) * self.step_hours


def _series(field: str, given: Any) -> tuple[Array, list[int]]:
    """Read a series, or a list of series, as one array with the length of each."""
    several = isinstance(given, list | tuple) and len(given) > 0 and all(hasattr(x, "__len__") for x in given)
    years = [floats(field, own) for own in (given if several or np.ndim(floats(field, given)) == 2 else [given])]
    if not years or any(own.ndim != 1 or not own.size or not np.isfinite(own).all() for own in years):
        raise ModelError(field, given, "must be a series of finite numbers, one for each hour, or one number")
    return np.concatenate(years), [len(own) for own in years]


def _steps(uncertainty: Any) -> tuple[Array, Array]:
    """Return the factors on the load, and their probabilities."""
    if isinstance(uncertainty, Mapping):
        factors, chances = (floats("load_uncertainty", list(x)) for x in (uncertainty, uncertainty.values()))
        if not (np.isfinite(factors) & (factors > 0) & (chances >= 0)).all() or abs(chances.sum() - 1) > 1e-6:
            fix = "must map factors above 0 to probabilities that add up to 1, as {0.95: 0.5, 1.05: 0.5} does"
            raise ModelError("load_uncertainty", uncertainty, fix)
        return factors, chances / chances.sum()
    if not is_number(uncertainty) or not 0 <= uncertainty < 1 / 3:
        fix = "must be a standard deviation below 1/3, as 0.05 for 5 %, or factors with their probabilities"
        raise ModelError("load_uncertainty", uncertainty, f"{fix}; for a fuzzy load use load_scale")
    return (1 + uncertainty * np.arange(-3, 4), np.array(_SEVEN_STEPS)) if uncertainty else (np.ones(1), np.ones(1))


def _weights(given: Any, count: int) -> Array:
    weights = np.ones(count) if given is None else floats("weights", given)
    if weights.shape != (count,) or (weights < 0).any() or not 0 < weights.sum() < math.inf:
        raise ModelError("weights", given, f"must be {count} numbers, one for each weather year, none negative")
    return weights / weights.sum()

"""Planned shutdowns, and the share of the time that they take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Input, Point

MOST_STOPS = 1_000_000  # before all calendars repeat


@dataclass(frozen=True)
class Shutdown:
    """A planned stop of the plant, or of one `stage`, for a `duration` in `every` period.

    The `first` begins at that time; by default each stop ends its period. Stages are in series, so any stop halts the
    output, and stops that overlap cost their time once. Items go on failing, and are mended, throughout.
    """

    every: Any
    duration: Any
    first: Any = None
    stage: str = ""


class Calendar:
    """A shutdown whose numbers are checked inputs."""

    def __init__(self, name: str, given: Shutdown) -> None:
        field = f"shutdowns.{name}"
        if not isinstance(given, Shutdown):
            raise ModelError(field, given, "must be a Shutdown(every, duration)")
        self.name, self.stage = name, given.stage
        self.every = Input(f"{field}.every", given.every, POSITIVE)
        self.duration = Input(f"{field}.duration", given.duration, NONNEGATIVE)
        self.first = None if given.first is None else Input(f"{field}.first", given.first, NONNEGATIVE)
        if self.duration.support[1] >= self.every.support[0]:
            raise ModelError(f"{field}.duration", given.duration, "must be shorter than the period, `every`")

    def dates_at(self, at: Point) -> Dates:
        """Return its dates at one point."""
        every, duration = float(at(self.every)), float(at(self.duration))
        if duration >= every:
            raise ModelError(self.duration.name, duration, "must be shorter than the period, `every`")
        return Dates(every, duration, (every - duration if self.first is None else float(at(self.first))) % every)


class Dates(NamedTuple):
    """A calendar in plain numbers."""

    every: float
    duration: float
    first: float


class Stops(NamedTuple):
    """The share of the time that each calendar takes beyond those before it, and how often a stop begins."""

    shares: Array
    frequency: float

    @property
    def running(self) -> float:
        """The share of the time outside all stops."""
        return float(1 - self.shares.sum())


def stops_of(calendars: Sequence[Dates]) -> Stops:
    """Walk once through the period in which all calendars repeat."""
    if not calendars:
        return Stops(np.zeros(0), 0.0)
    period = _common_period([dates.every for dates in calendars])
    starts = [dates.first + dates.every * np.arange(round(period / dates.every)) for dates in calendars]
    ends = [start + dates.duration for start, dates in zip(starts, calendars, strict=True)]
    edges = np.unique(np.concatenate([[0.0, period], np.concatenate([*starts, *ends]) % period]))
    lengths = np.diff(edges)
    real = lengths > 1e-12 * period
    middles, lengths = (edges[:-1] + lengths / 2)[real], lengths[real]
    inside = np.array([(middles - dates.first) % dates.every < dates.duration for dates in calendars])
    stopped = inside.any(axis=0)
    shares = np.bincount(inside.argmax(axis=0), lengths * stopped, len(calendars)) / period
    return Stops(shares, np.count_nonzero(stopped & ~np.roll(stopped, 1)) / period)


def _common_period(periods: Sequence[float]) -> float:
    ratios = [Fraction(period / periods[0]).limit_denominator(100_000) for period in periods]
    common = math.lcm(*(ratio.numerator for ratio in ratios)) * periods[0]
    exact = all(math.isclose(x * periods[0], period, rel_tol=1e-9) for x, period in zip(ratios, periods, strict=True))
    if not exact or sum(common / period for period in periods) > MOST_STOPS:
        raise LimitError("shutdowns", list(periods), "have periods that hardly ever fall in step; round them")
    return common

"""Simulating a two-state part or system whose parts fail and are restored, each on its own."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.models.core.averages import (
    refuse_in_step,
)
from fuzzrel.models.core.experiment import Experiment, Observed, Survivors, typical_point
from fuzzrel.models.core.histories import History, Process, horizon_of, merged, together
from fuzzrel.models.core.part import Part
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.result import Result

OF_PATHS = ("mean_availability", "failures", "reliability_with_repair")
_USUAL_PATH_WORK = 20_000  # parts × events, beyond which the system is followed between the times only on request


class Wired(NamedTuple):
    """A system's independent `leaves`, one for each copy, and whether it `works` from an array of states for each."""

    leaves: Sequence[Part]
    works: Callable[[list[Array]], Array]
    gates: int = 0

    def process_at(self, at: Point, horizon: float, chances: Callable[[Array], Array]) -> Process:
        """Return the histories of the system."""
        own = {part: part.process_at(at, horizon) for part in dict.fromkeys(self.leaves)}
        return together([own[part] for part in self.leaves], self.works, chances, horizon)


def followed(system: Part, wired: Wired, up: Result, down: Result, asked: Collection[str]) -> Experiment:
    """Follow every leaf. Observe the system at the times of its exact answers and, for its path, at each event."""
    t = np.asarray(up.axes.get("time", 0.0))
    times, horizon, at = np.atleast_1d(t), horizon_of(t), typical_point(up)
    refuse_in_step(system.calendars, t, "state in a simulation")
    own = {part: part.process_at(at, horizon) for part in dict.fromkeys(wired.leaves)}
    samplers = {part: process.sampler(times) for part, process in own.items()}
    events, entries = sum(own[part].events + 2 for part in wired.leaves), len(wired.leaves) + wired.gates
    finite = t if np.isfinite(t).all() else times[np.isfinite(times)]
    paths = any(name in OF_PATHS for name in asked) if asked else events * entries <= _USUAL_PATH_WORK
    paths = paths and finite.size > 0 and all(process.history for process in own.values())

    def draw(rng: np.random.Generator, runs: int) -> dict[str, Array | Survivors]:
        histories = [own[part].history(rng, runs) if paths else None for part in wired.leaves]  # type: ignore[misc]
        pairs = zip(wired.leaves, histories, strict=True)
        working = wired.works([samplers[part](rng, runs, history) for part, history in pairs])
        drawn: dict[str, Array | Survivors] = {
            "availability": np.broadcast_to(working, (runs, len(times))).reshape(runs, *t.shape)
        }
        return drawn | _along(merged(histories, wired.works, horizon), finite) if paths else drawn  # type: ignore[arg-type]

    observed = {"availability": Observed(up), down.name: Observed(down, opposite="availability")}
    observed |= dict.fromkeys(OF_PATHS if paths else (), Observed(None, {"time": finite}))
    return Experiment(draw, observed, int(4 * events + entries * (len(times) + events * paths)))


def _along(system: History, t: Array) -> dict[str, Array | Survivors]:
    """Return the share of time in work and the number of failures up to each time, and the time of the first."""
    runs, ends = len(system.times), np.atleast_1d(t)
    starts = np.column_stack([np.zeros(runs), system.times])
    lengths = np.diff(starts, axis=1, append=np.inf)
    places = np.broadcast_to(np.arange(starts.shape[1]), starts.shape)
    settled = np.maximum.accumulate(np.where(lengths != 0, places, 0), axis=1)  # events at one instant count as one
    up = np.take_along_axis(system.states, settled, axis=1) > 0
    falls = ~up & np.column_stack([np.ones(runs, dtype=bool), up[:, :-1]])
    worked = np.column_stack([np.zeros(runs), np.cumsum(np.where(up, lengths, 0)[:, :-1], axis=1)])
    current = History(system.times, places).at(ends)
    since, now, before, failures = (
        np.take_along_axis(table, current, axis=1) for table in (starts, up, worked, np.cumsum(falls, axis=1))
    )
    return {
        "mean_availability": np.where(ends > 0, (before + now * (ends - since)) / ends, now).reshape(runs, *t.shape),
        "failures": failures.reshape(runs, *t.shape),
        "reliability_with_repair": Survivors(np.where(falls, starts, np.inf).min(axis=1), t),
    }

"""Block diagrams whose components fail and are repaired, each on its own."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from fuzzrel.models.blocks.block import Block, repair_of, repaired_apart
from fuzzrel.models.blocks.plan import check_names
from fuzzrel.models.core.experiment import Experiment, Observed, Survivors, typical_point
from fuzzrel.models.core.histories import History, alternating, horizon_of
from fuzzrel.models.core.wiring import Wiring, level
from fuzzrel.numerics import Array

_OF_PATHS = ("mean_availability", "failures", "reliability_with_repair")
_USUAL_PATH_WORK = 20_000  # parts × events, beyond which the system is followed between the times only on request


def repaired(model: Block, t: Array, asked: Collection[str]) -> Experiment:
    """Follow every component. Observe the system at the times `t` and, where its path matters, at each event."""
    check_names(model)
    available, times, horizon = model.availability(t), np.atleast_1d(t), horizon_of(t)
    at, wiring = typical_point(available), Wiring(model, repaired_apart)
    own = {part: alternating(part.name, at, part, repair_of(part), horizon) for part in dict.fromkeys(wiring.leaves)}
    samplers = {part: process.sampler(times) for part, process in own.items()}
    events = sum(own[part].events + 2 for part in wiring.leaves)
    work = int(events * len(wiring.entries))
    finite = t if np.isfinite(t).all() else times[np.isfinite(times)]
    paths = finite.size > 0 and (any(name in _OF_PATHS for name in asked) if asked else work <= _USUAL_PATH_WORK)

    def draw(rng: np.random.Generator, runs: int) -> dict[str, Array | Survivors]:
        histories = [own[part].history(rng, runs) for part in wiring.leaves]  # type: ignore[misc]
        pairs = zip(wiring.leaves, histories, strict=True)
        working = wiring.fold([samplers[part](rng, runs, history) > 0 for part, history in pairs], level)
        drawn: dict[str, Array | Survivors] = {"availability": working.reshape(runs, *t.shape)}
        return drawn | _along(_system_history(wiring, histories, horizon), finite) if paths else drawn

    observed = {"availability": Observed(available)}
    observed["unavailability"] = Observed(model.unavailability(t), opposite="availability")
    observed |= dict.fromkeys(_OF_PATHS if paths else (), Observed(None, {"time": finite}))
    return Experiment(draw, observed, int(4 * events) + len(wiring.entries) * len(times) + work // 4 * paths)


def _system_history(wiring: Wiring, histories: Sequence[History], horizon: float) -> History:
    """Merge the events of all parts in order of time, and find the state of the system after each."""
    times = np.concatenate([history.times for history in histories], axis=1)
    owners = np.repeat(np.arange(len(histories)), [history.times.shape[1] for history in histories])
    order = np.argsort(times, axis=1)[:, : max(np.count_nonzero(times <= horizon, axis=1).max(), 1)]
    times, owners = np.take_along_axis(times, order, axis=1), np.ascontiguousarray(owners[order].T)
    parts = [~np.logical_xor.accumulate(owners == part, axis=0) for part in range(len(histories))]
    return History(times, np.column_stack([np.ones(len(times), dtype=bool), wiring.fold(parts, level).T]))


def _along(system: History, t: Array) -> dict[str, Array | Survivors]:
    """Return the share of time in work and the number of failures up to each time, and the time of the first."""
    runs, ends = len(system.times), np.atleast_1d(t)
    starts = np.column_stack([np.zeros(runs), system.times])
    lengths = np.diff(starts, axis=1, append=np.inf)
    places = np.broadcast_to(np.arange(starts.shape[1]), starts.shape)
    settled = np.maximum.accumulate(np.where(lengths != 0, places, 0), axis=1)  # events at one instant count as one
    up = np.take_along_axis(system.states, settled, axis=1)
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

"""The random history of one part, in many runs at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array

MOST_EVENTS = 100_000  # of one part in one run, on average


class History(NamedTuple):
    """A row for each run: the `times` at which a part changes, and its `states` from the start and after each."""

    times: Array
    states: Array

    def at(self, t: Array) -> Array:
        """Return the state at each of the times `t`, as (runs, times)."""
        order, runs = np.argsort(t), len(self.times)
        slots = np.searchsorted(t[order], self.times) + (len(t) + 1) * np.arange(runs)[:, None]
        changes = np.bincount(slots.ravel(), minlength=runs * (len(t) + 1)).reshape(runs, -1).cumsum(axis=1)
        return np.take_along_axis(self.states, changes[:, np.argsort(order)], axis=1)


class Process(NamedTuple):
    """How a part behaves. Its states are numbered from the worst.

    `chances(t)` gives their probabilities along a last axis. `history(rng, runs)` follows the part through about
    `events` changes; without it, and in the long run, the state is drawn from the chances.
    """

    chances: Callable[[Array], Array]
    history: Callable[[np.random.Generator, int], History] | None = None
    events: float = 0

    def sampler(self, t: Array) -> Callable[..., Array]:
        """Return a function of (rng, runs, history) that gives the states at the times `t`, as (runs, times)."""
        drawn = np.isinf(t) | (self.history is None)
        with np.errstate(all="ignore"):
            chances = self.chances(t[drawn]) if drawn.any() else np.ones(1)
        edges = np.cumsum(chances, axis=-1)[..., :-1]

        def states(rng: np.random.Generator, runs: int, history: History | None = None) -> Array:
            out = np.empty((runs, len(t)), dtype=np.intp)
            if drawn.any():
                out[:, drawn] = (rng.random((runs, 1, 1)) >= edges).sum(axis=-1)
            if self.history and not drawn.all():
                out[:, ~drawn] = (history or self.history(rng, runs)).at(t[~drawn])
            return out

        return states

    def shown_as(self, numbers: Array, chances: Callable[[Array], Array]) -> Process:
        """Return the process that shows each state as one of `numbers`, which have these `chances`."""
        if (inner := self.history) is None:
            return Process(chances)

        def history(rng: np.random.Generator, runs: int) -> History:
            found = inner(rng, runs)
            return found._replace(states=numbers[found.states])

        return Process(chances, history, self.events)


def together(
    parts: Sequence[Process], rule: Callable[[list[Array]], Array], chances: Callable[[Array], Array], horizon: float
) -> Process:
    """Return the process of a system of independent `parts`, whose state follows from theirs by a `rule`."""
    if any(part.history is None for part in parts):
        return Process(chances)

    def history(rng: np.random.Generator, runs: int) -> History:
        return merged([part.history(rng, runs) for part in parts], rule, horizon)  # type: ignore[misc]

    return Process(chances, history, sum(part.events + 2 for part in parts))


def merged(histories: Sequence[History], rule: Callable[[list[Array]], Array], horizon: float) -> History:
    """Put the events of all parts in order of time, and find the state of their system after each."""
    times = np.concatenate([history.times for history in histories], axis=1)
    owners = np.repeat(np.arange(len(histories)), [history.times.shape[1] for history in histories])
    order = np.argsort(times, axis=1, kind="stable")[:, : max(np.count_nonzero(times <= horizon, axis=1).max(), 1)]
    owners = np.vstack([np.full(len(times), -1), owners[order].T])
    runs = np.arange(len(times))
    states = [history.states[runs, np.cumsum(owners == part, axis=0)] for part, history in enumerate(histories)]
    return History(
        np.take_along_axis(times, order, axis=1), np.broadcast_to(rule(states), owners.shape).T.astype(np.intp)
    )


def jumping(name: str, rates: Array, chances: Callable[[Array], Array], horizon: float) -> Process:
    """Return the process of a Markov chain with this matrix of `rates`, which starts as `chances` has it."""
    leaving = rates.sum(axis=1)
    targets = np.argsort(rates == 0, axis=1, kind="stable")[:, : max(np.count_nonzero(rates, axis=1).max(), 1)]
    edges = np.cumsum(np.take_along_axis(rates, targets, axis=1), axis=1)[:, :-1]
    with np.errstate(all="ignore"):
        over_time = np.broadcast_to(chances(np.linspace(0, horizon, 17)), (17, len(rates)))

    def stays(rng: np.random.Generator, state: Array) -> Iterator[tuple[Array, Array]]:
        while True:
            rate = leaving[state]
            state = targets[state, (edges[state] < (rng.random(len(state)) * rate)[:, None]).sum(axis=1)]
            yield rng.standard_exponential(len(state)) / rate, state

    def history(rng: np.random.Generator, runs: int) -> History:
        start = np.searchsorted(np.cumsum(over_time[0])[:-1], rng.random(runs), side="right")
        return follow(name, start, stays(rng, start), horizon)

    return Process(chances, history, checked_events(name, horizon * (over_time[1:] @ leaving).mean()))


def follow(name: str, start: Array, stays: Iterator[tuple[Array, Array]], horizon: float) -> History:
    """Add up (length of stay, next state), for one step or several at a time, until all runs pass the horizon."""
    times, states = [np.zeros((1, len(start)))], [start[None]]
    for stay in stays:
        lengths, entered = np.atleast_2d(*stay)
        times.append(times[-1][-1] + lengths.cumsum(axis=0))
        states.append(entered)
        if times[-1][-1].min() > horizon:
            break
        checked_events(name, len(times) * len(lengths) / 4)
    return History(np.concatenate(times[1:]).T, np.concatenate(states).T)


def checked_events(name: str, events: Any) -> float:
    """Return the mean number of events in a run, or refuse too many."""
    if events > MOST_EVENTS:
        fix = f'changes state more than {MOST_EVENTS:,} times in a run; ask for an earlier time, or for "steady"'
        raise LimitError(name, None, fix)
    return float(np.nan_to_num(events))


def horizon_of(t: Array) -> float:
    """Return the last finite time."""
    return float(t[np.isfinite(t)].max(initial=0))

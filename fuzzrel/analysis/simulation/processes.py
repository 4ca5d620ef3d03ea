"""Renewal and semi-Markov processes, followed move by move."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.experiment import Experiment, Observed, typical_point
from fuzzrel.models.core.histories import (
    History,
    Process,
    alternating,
    checked_events,
    follow,
    horizon_of,
    jumping,
)
from fuzzrel.models.lifetimes import Fixed
from fuzzrel.models.production import Cell
from fuzzrel.models.renewal import RenewalProcess
from fuzzrel.models.semi_markov import SemiMarkov
from fuzzrel.models.standby import StandbyElement
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import time_axis


def moving(process: SemiMarkov, at: Point, horizon: float, order: Any = slice(None)) -> Process:
    """Return the histories of a semi-Markov process, with its states numbered in another `order` if one is given."""
    network, name = process._network, process.name or "process"
    number = np.argsort(np.arange(len(process.states))[order])

    def stays(rng: np.random.Generator, states: Array) -> Iterator[tuple[Array, Array]]:
        while True:
            times, states = network.move(at, rng, states)
            yield times, number[states]

    def history(rng: np.random.Generator, runs: int) -> History:
        start = rng.choice(len(number), runs, p=network.start)
        return follow(name, number[start], stays(rng, start), horizon)

    def chances(t: Array) -> Array:
        return process.probabilities_at(at, t)[..., order]

    moves = history(np.random.default_rng(0), 16).times.shape[1] if horizon else 1  # a few trial runs tell their length
    return Process(chances, history, checked_events(name, moves))


def lumped(element: Cell | StandbyElement, at: Point, horizon: float) -> Process:
    """Return the histories of an element that is up in some states of a Markov chain, and down in the others."""
    with np.errstate(all="ignore"):
        chain, rates = element._chain, element._rates_at(at)
    matrix = chain.matrices(rates[:, None])[..., 0]
    inner = jumping(element.name, matrix, partial(chain.probabilities, rates, element._initial), horizon)

    def history(rng: np.random.Generator, runs: int) -> History:
        assert inner.history is not None
        found = inner.history(rng, runs)
        return found._replace(states=element._working[found.states].astype(np.intp))

    return Process(partial(element.probabilities_at, at), history, inner.events)


def switching(process: SemiMarkov, t: Any, up: Any = None) -> Experiment:
    """Observe the state and, if some states are `up`, whether it is one of them."""
    exact = process.state_probabilities("steady" if t is None else t)
    observed, times = {"state_probability": Observed(exact)}, np.atleast_1d(exact.axes["time"])
    working = process._marked("up", up) if up is not None or process._up else None
    if working is not None:
        observed = {
            "availability": Observed(process.availability(exact.axes["time"], up=up)),
            "unavailability": Observed(process.unavailability(exact.axes["time"], up=up), opposite="availability"),
            **observed,
        }
    paths = moving(process, typical_point(exact), horizon_of(times))
    sampler = paths.sampler(times)

    def draw(rng: np.random.Generator, runs: int) -> dict[str, Array]:
        states = sampler(rng, runs).reshape(runs, *exact.shape[:-1])
        found = {"state_probability": states[..., None] == np.arange(len(process.states))}
        return found if working is None else found | {"availability": working[states]}

    return Experiment(draw, observed, len(times) * len(process.states) + int(4 * paths.events))


def renewing(process: RenewalProcess, t: Any) -> Experiment:
    """Count the renewals and the failures, and observe whether the item works."""
    asked = time_axis("steady" if t is None else t)
    if not (finite := np.isfinite(asked)).any():
        raise ModelError("t", t, "needs a finite time, as a run cannot reach the steady state")
    asked = asked[finite] if asked.ndim else asked
    names = ("renewals", "failures", *("availability",) * (process.repair is not None))
    observed = {name: Observed(getattr(process, name)(asked)) for name in names[::-1]}
    at, times = typical_point(process.renewals(asked)), np.atleast_1d(asked)
    paths = alternating(process.name or "process", at, process.life, process.repair or Fixed(0), horizon_of(times))

    def draw(rng: np.random.Generator, runs: int) -> dict[str, Array]:
        assert paths.history is not None
        history = paths.history(rng, runs)
        tally = np.broadcast_to(np.arange(history.states.shape[1]), history.states.shape)
        events = history._replace(states=tally).at(times).reshape(runs, *asked.shape)
        found = {
            "renewals": 1.0 * (events // 2),
            "failures": 1.0 * ((events + 1) // 2),
            "availability": events % 2 == 0,
        }
        return {name: found[name] for name in names}

    return Experiment(draw, observed, 3 * len(times) + int(4 * paths.events))

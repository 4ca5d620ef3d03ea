"""A failure rate that follows the states of a semi-Markov process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.questions import (
    Questions,
)
from fuzzrel.models.lifetimes import Exponential
from fuzzrel.models.random_rate.base import RandomRate
from fuzzrel.models.renewal.network import Passage
from fuzzrel.models.renewal.races import Race
from fuzzrel.models.semi_markov import SemiMarkov
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import FALLING
from fuzzrel.propagation.inputs import Point


class SemiMarkovRate(Passage, RandomRate):
    """The life of an item that fails at one of the `rates` in each state of a semi-Markov `process`.

    Failure is one more clock in every state, so the answer is exact for any holding laws. A higher rate shortens
    every path, so its bounds are exact too.

    >>> from fuzzrel.models.lifetimes import Gamma
    >>> duty = SemiMarkov(clocks={"idle -> loaded": Gamma(2, 5), "loaded -> idle": Gamma(3, 2)})
    >>> life = SemiMarkovRate(duty, rates={"idle": 0, "loaded": 0.2})
    >>> print(f"{life.reliability(10):.6f} {life.mean():.4f}")
    0.719284 20.7339
    """

    def __init__(self, process: SemiMarkov, rates: Mapping[Any, Any]) -> None:
        if not isinstance(process, SemiMarkov):
            raise ModelError("process", process, "must be a SemiMarkov")
        if not isinstance(rates, Mapping):
            raise ModelError("rates", rates, "must map each state to its failure rate, as {'idle': 0} does")
        given = {process._place("rates", state): rate for state, rate in rates.items()}
        self.process = process
        self._clocks = [_clock(f"rates.{state}", given.get(index)) for index, state in enumerate(process.states)]
        network, failed = process._network, len(process.states)
        races = [
            race._replace(clocks=(*race.clocks, self._clocks[race.source]), targets=(*race.targets, failed))
            for race in network.races
        ]
        absorbing = sorted(set(range(failed)) - {race.source for race in races})
        races += [Race(state, (self._clocks[state],), (failed,)) for state in absorbing]
        inputs = process.inputs | {use: FALLING for clock in self._clocks for use in clock.inputs}
        states, start = [*process.states, "failed"], np.append(network.start, 0)
        super().__init__(
            replace(network, states=states, races=races, inputs=inputs, start=start), np.arange(failed + 1) < failed
        )
        self.simplexes, self.assumes = process.simplexes, process.assumes

    def questions(self, *, curves: bool = False) -> Questions:
        life = super().questions(curves=curves)
        return life | self.process.questions(curves=curves) | life

    def _mean_exposure_at(self, at: Point, t: Array) -> Array:
        rates = stack([clock.rate_at(at) for clock in self._clocks])
        return np.where(rates > 0, rates * np.maximum(self.process._occupancy(at, t, "integral"), 0), 0).sum(axis=-1)

    def __repr__(self) -> str:
        return f"SemiMarkovRate({self.process!r})"


def _clock(field: str, rate: Any) -> Exponential:
    if rate is None:
        raise ModelError(field, None, "is missing; give the failure rate in each state, 0 where there is none")
    try:
        clock = Exponential(rate)
    except ModelError as error:
        raise error.located(field=field) from None
    return clock.named_after(field)

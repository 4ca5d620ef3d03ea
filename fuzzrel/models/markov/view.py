"""A large chain as a two-state part, whose measures are solved on the chain itself."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.models.chains.measured import Linked, Measured, Spell
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Markov, Part
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.markov.rewards import Reward
from fuzzrel.models.parts.passage import FirstFailure, Passage
from fuzzrel.models.parts.working import Working
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.measure import Terms


class WorkingChain(Working):
    """A `chain` that works in those of its own states that are marked `up`."""

    def __init__(self, chain: Part, linked: Linked, up: Array, known: Knowledge) -> None:
        super().__init__(chain, up, known)
        self._linked, graph = linked, linked.rated.chain
        self._sides = [Reward(linked, Terms.of(side)) for side in (up, ~up)]
        self._failing = up[graph.sources] & ~up[graph.targets]
        self._restored = bool((up[graph.targets] & ~up[graph.sources]).any())

    @property
    def restored(self) -> bool:
        return self._restored

    def failure_frequency(self, t: ArrayLike | str = "steady") -> Result:
        """Return how often it stops working, per unit of time."""
        return self._result("failure_frequency", self._frequency, {"time": time_axis(t)})

    def mean_up_time(self) -> Result:
        """Return the mean length of a spell of work, in the long run."""
        return self._result("mean_up_time", Spell(self._chances[0], self._frequency), {"time": time_axis("steady")})

    def mean_down_time(self) -> Result:
        """Return the mean length of an outage, in the long run."""
        return self._result("mean_down_time", Spell(self._chances[1], self._frequency), {"time": time_axis("steady")})

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return self._chances[0](at, t), self._chances[1](at, t)

    def flows_at(self, at: Point, time: Array) -> Flows:
        return {(1, 0): self._frequency(at, time)}

    def markov(self) -> Markov:
        linked = self._linked
        return Markov(linked.rated.chain, linked.rates_at, linked.start_at, self._up.astype(np.intp))

    def opened(self) -> None:
        return None

    def process_at(self, at: Point, horizon: float) -> Any:
        return Part.process_at(self, at, horizon)

    @cached_property
    def _chances(self) -> list[Measured]:
        return [side.rate(most=1) for side in self._sides]

    @cached_property
    def _frequency(self) -> Measured:
        return Reward(self._linked, moves=Terms.of(self._failing)).rate()

    def _state(self, name: str, side: int, t: ArrayLike | str) -> Result:
        return self._result(name, self._chances[side], {"time": time_axis(t)})

    def _mean_state(self, name: str, side: int, axes: Mapping[str, Array], **more: Any) -> Result:
        return self._result(name, self._sides[side].mean(most=1), axes)

    def _first_failure(self) -> Lifetime:
        return FirstFailure(self, Passage(self._linked, self._up))

    def _result(self, name: str, measured: Measured, axes: Mapping[str, Array]) -> Result:
        return Result(measured.quantity(name, self.knowledge, axes, self))

"""A semi-Markov process, seen as working in some of its states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fuzzrel.models.core.averages import LONG_RUN, phase_of
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Part
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.working import Working
from fuzzrel.models.renewal.network import Network
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.slopes import BySlopes


class WorkingStates(Working):
    """The states `up` of a `process`. One equation gives the chance of them all, its integral, and its jet."""

    def __init__(
        self, process: Part, network: Network, up: Array, known: Knowledge, first_exit: Callable[[], Lifetime]
    ) -> None:
        super().__init__(process, up, known, first_exit)
        self._equation = network.occupancy(np.array([up, ~up], dtype=float).T)

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if not self._equation.encloses(at, t) or phase_of(at, self._part) is not None:
            return super().states_at(at, t)
        both = self._equation(at, t)
        return both[..., 0], both[..., 1]

    def _mean_state(self, name: str, side: int, axes: Mapping[str, Array], **more: Any) -> Result:
        def mean(at: Point, time: Array = LONG_RUN) -> Array:
            if not (within := (time > 0) & np.isfinite(time)).any():
                return self.states_at(at, time)[side]
            spent = self._equation(at, np.where(within, time, 0), "integral")[..., side]
            share = np.clip(spent / np.where(within, time, 1), 0, 1)
            return (
                share if within.all() else np.where(within, share, self.states_at(at, np.where(within, 0, time))[side])
            )

        known = self.knowledge.times(FALLING if side else RISING).over_time()
        return self._answer(name, mean, known, axes, **more, bounder=BySlopes())

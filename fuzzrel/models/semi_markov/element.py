"""A semi-Markov process as an element of a multi-state system."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.models.semi_markov.process import SemiMarkov
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import UNKNOWN, Direction
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Ranking
from fuzzrel.propagation.simplex import Simplex


class SemiMarkovElement(BaseElement):
    """An element whose states follow a semi-Markov `process`, each with a `performance`.

    `decay` scales the performances with time, as for a `LifetimeElement`.

    >>> import fuzzrel as fr
    >>> cycle = SemiMarkov(jumps={"up -> down": 1, "down -> up": 1}, means={"up": 900, "down": fr.Interval(50, 100)})
    >>> pump = SemiMarkovElement("pump", {"down": 0, "up": 50}, cycle)
    >>> print("{:.4f} to {:.4f}".format(*fr.parallel(pump, count=2).availability("steady", demand=50).cut(0)))
    0.9900 to 0.9972
    """

    def __init__(self, name: str, performance: Mapping[Any, Any], process: SemiMarkov, *, decay: Any = None) -> None:
        super().__init__(name, performance, decay)
        if not isinstance(process, SemiMarkov):
            raise ModelError(f"{name}.process", process, "must be a SemiMarkov")
        for state in self.states:
            if state not in process.states:
                fix = f"is not a state of the process; {choose_from(state, process.states)}"
                raise ModelError(f"{name}.performance", state, fix)
        for state in process.states:
            if state not in self._index:
                raise ModelError(f"{name}.performance.{state}", None, "is missing; give the performance of each state")
        self.process = process
        self._order = [process.states.index(state) for state in self.states]
        self._trends, self._assumes = process.inputs, process.assumes
        self._straight_at_last = {use for use, known in process._steady_directions().items() if known is not UNKNOWN}

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of the states along a last axis. Time inf is the long run."""
        return self.process.probabilities_at(at, time)[..., self._order]

    @property
    def children(self) -> Sequence[Part]:
        return [self.process]

    @property
    def held(self) -> Mapping[str, Member]:
        """None: each element follows the process on its own."""
        return {}

    def flows_at(self, at: Point, time: Array) -> Flows:
        number = np.argsort(self._order).tolist()
        return {
            (number[source], number[target]): flow for (source, target), flow in self.process.flows_at(at, time).items()
        }

    def process_at(self, at: Point, horizon: float) -> Process:
        return self.process.process_at(at, horizon).shown_as(
            np.argsort(self._order), partial(self.probabilities_at, at)
        )

    def _first_exit(self, up: Array) -> Callable[[], Lifetime]:
        return self.process.working_in(up[np.argsort(self._order)]).first_failure

    def _rankings(self, trend: Direction) -> dict[Simplex, Ranking | None]:
        return super()._rankings(trend) | self.process.simplexes

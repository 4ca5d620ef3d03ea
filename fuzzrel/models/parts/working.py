"""A part of many states, seen as working in some of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Markov, Part
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.item import Condition
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point


class View(Condition):
    """A two-state view of another part. Unless that is restored, its states are the tails of a life."""

    def check_life(self) -> None:
        if self.restored:
            super().check_life()

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        self.check_life()
        return self.states_at(at, t)


class Working(View):
    """A `part` that works in the states marked `up`. `known` is what is known of the probability of those."""

    def __init__(
        self, part: Part, up: Array, known: Knowledge, first_exit: Callable[[], Lifetime] | None = None
    ) -> None:
        self.name, self.timeless, self._part, self._up, self._known = part.name, part.timeless, part, up, known
        self._first_exit = first_exit

    @property
    def knowledge(self) -> Knowledge:
        return self._known

    @property
    def children(self) -> Sequence[Part]:
        return [self._part]

    @property
    def members(self) -> Mapping[str, Member]:
        return self._part.members

    @property
    def calendars(self) -> Mapping[Part, int]:
        return self._part.calendars

    def named_after(self, owner: str) -> Self:
        return self

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        found = self._part.probabilities_at(at, np.asarray(t))
        up, down = (
            sum((found[..., state] for state in np.flatnonzero(side)), np.zeros(())) for side in (self._up, ~self._up)
        )
        return np.minimum(up, 1), np.minimum(down, 1)

    def flows_at(self, at: Point, time: Array) -> Flows:
        flows = self._part.flows_at(at, time).items()
        return {(1, 0): sum((flow for (a, b), flow in flows if self._up[a] and not self._up[b]), np.zeros(()))}

    def markov(self) -> Markov | None:
        markov = self._part.markov()
        return markov and markov._replace(shown=self._up[markov.shown].astype(np.intp))

    def opened(self) -> Any:
        return self._part.opened() if self._up.tolist() == [False, True] else None

    def process_at(self, at: Point, horizon: float) -> Process:
        return self._part.process_at(at, horizon).shown_as(self._up.astype(np.intp), partial(self.probabilities_at, at))

    def outline(self) -> Outline:
        return self._part.outline()

    def _first_failure(self) -> Lifetime:
        return self._first_exit() if self._first_exit else super()._first_failure()

    def __repr__(self) -> str:
        return repr(self._part)

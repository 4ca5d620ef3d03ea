"""Two like units, one at work and one in cold standby, with any laws of life and repair."""

from __future__ import annotations

from typing import Any

import numpy as np

from fuzzrel.models.core.questions import (
    Questions,
    only_usual,
)
from fuzzrel.models.lifetimes import Lifetime, as_duration, as_named_law
from fuzzrel.models.renewal.equation import TOLERANCE
from fuzzrel.models.renewal.races import Chance, Race
from fuzzrel.models.semi_markov import SemiMarkov
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, through
from fuzzrel.propagation.inputs import PROBABILITY, Input

_BOTH, _ONE, _FAILED, _SWITCHING = range(4)


class StandbyPair(SemiMarkov):
    """A unit works for its `life` and then gets a `repair`; the other takes over with the probability `success`.

    The pair fails if the switch does, or if the other unit is still under repair. It then stays down, or is new after
    a `replacement`. A switch may take a `delay`: a stop, but no failure of the pair, after which the repair begins.
    A number for any of these three times is the mean of an exponential one.
    The states are "both good", "one in repair", "failed" and, with a delay, "switching"; the first two are up.

    >>> import fuzzrel as fr
    >>> pumps = StandbyPair(fr.Exponential(mean=100), fr.Exponential(mean=10), success=fr.Interval(0.95, 1))
    >>> print("{:.1f} to {:.1f}".format(*pumps.lifetime.mean().cut(0)))
    796.7 to 1200.0
    """

    _up = ("both good", "one in repair")

    def __init__(
        self,
        life: Any,
        repair: Any,
        *,
        success: Any = 1,
        delay: Any = None,
        replacement: Any = None,
        name: str = "",
        tolerance: float = TOLERANCE,
    ) -> None:
        prefix = f"{name}." if name else ""

        def law(role: str, given: Any) -> Lifetime:
            return as_duration(prefix + role, given) if role != "life" else as_named_law(prefix + role, given)

        self._life, self._repair = law("life", life), law("repair", repair)
        self._delay = None if delay is None else law("delay", delay)
        self._success = Input(f"{prefix}success", success, PROBABILITY)
        works, sticks = Chance((self._success,)), Chance((self._success,), rest=True)
        onward = _ONE if delay is None else _SWITCHING
        races = [
            Race(_BOTH, (self._life,), (onward,), works),
            Race(_BOTH, (self._life,), (_FAILED,), sticks),
            Race(_ONE, (self._life,), (onward,), works, task=self._repair, fallback=_FAILED),
            Race(_ONE, (self._life,), (_FAILED,), sticks),
        ]
        if self._delay is not None:
            races.append(Race(_SWITCHING, (self._delay,), (_ONE,)))
        if replacement is not None:
            races.append(Race(_FAILED, (law("replacement", replacement),), (_BOTH,)))
        states = [*self._up, "failed", *["switching"] * (delay is not None)]
        self._build(name, states, races, [self._success], tolerance=tolerance)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name. Without a replacement it ends down, so its lifetime comes first."""
        questions = super().questions(curves=curves)
        if any(race.source == _FAILED for race in self._network.races):
            return questions
        life = self.lifetime.questions(curves=curves)
        return life | only_usual(questions) | life

    def _life_of_whole(self) -> Lifetime:
        return self.lifetime

    def first_failure(self, *, up: Any = None) -> Lifetime:
        """Return the law of the time until it is first down. That is its `lifetime`, unless a switch takes time."""
        return self.lifetime if up is None and self._delay is None else super().first_failure(up=up)

    @property
    def lifetime(self) -> Lifetime:
        """The time until the pair fails.

        On every path, longer lives and delays, shorter repairs and a surer switch put that off, so bounds are exact.
        """
        return self.first_passage("failed")

    def _passage_from(self, inside: Array) -> Lifetime:
        passage = super()._passage_from(inside)
        if np.flatnonzero(~inside).tolist() != [_FAILED]:
            return passage
        laws = [(RISING, self._life), (FALLING, self._repair), (RISING, self._delay)]
        known = through(*((direction, law.ordered_inputs) for direction, law in laws if law is not None))
        passage.inputs = {**passage.inputs, **known, self._success: RISING}
        return passage

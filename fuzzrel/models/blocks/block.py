"""What components and block diagrams have in common: the questions about repair."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.questions import (
    Question,
    Questions,
    part_questions,
)
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.core.wiring import bottom_up, structure_of
from fuzzrel.models.lifetimes import Lifetime, as_duration
from fuzzrel.models.parts.item import Item
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.two_states import shares


class Block(Item):
    """A lifetime that may be repaired, as a whole or part by part."""

    repair: Lifetime | None = None
    renames: Collection[Input] = ()
    """Inputs of the parts in it that are named after it."""

    def renewal_availability(self, repair: Any) -> Result:
        """Return MTTF / (MTTF + MTTR): nothing is mended until the system fails, and then all is made new.

        `repair` is the mean time that this takes, or its law.
        """
        return self._renewed_whole("renewal_availability", 0, repair)

    def renewal_unavailability(self, repair: Any) -> Result:
        """Return 1 − `renewal_availability`, computed in its own right."""
        return self._renewed_whole("renewal_unavailability", 1, repair)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities. With parts that may never fail, the mean life may be infinite, and is not usual."""
        states = part_questions(self, usual=["availability", "unavailability"] if self.restored else ())
        if not self.has_life:
            return states
        lasting = any(part.timeless for part in bottom_up(self))
        lives = Lifetime.questions(self)
        return {
            "reliability": Question(self.reliability, usual=curves or self.timeless),
            "unreliability": Question(self.unreliability, usual=curves or self.timeless),
            "hazard": lives["hazard"],
            "mean": replace(lives["mean"], usual=not lasting),
            "std": lives["std"],
            **states,
        }

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        """Unless asked otherwise, a system with a `repair` is followed through it, and any other gives its life too."""
        if asked or not self.restored or any(map(repair_of, bottom_up(self))):
            return super().experiment(t, asked)
        return self._lives_and_states(t) if self.has_life else super().experiment(t, ["availability"])

    def _state(self, name: str, side: int, t: ArrayLike | str) -> Result:
        if not self.restored and not self.timeless and np.isinf(time_axis(t)).all():
            fix = "is given for no part; write Component(name, lifetime, repair=...), or ask for the reliability"
            raise ModelError("repair", None, fix)
        return super()._state(name, side, t)

    def _renewed_whole(self, name: str, side: int, repair: Any) -> Result:
        self.check_life()
        law, sign = as_duration("repair", repair), FALLING if side else RISING
        laws = ((sign, self), (-sign, law))
        known = Knowledge.joined((way, Knowledge(x.ordered_inputs, {}, x.simplexes, x.assumes)) for way, x in laws)
        return Result(
            known.quantity(name, lambda at: shares(self.moment_at(at, 1), law.moment_at(at, 1))[side], {}, model=self)
        )


def repair_of(part: Any) -> Lifetime | None:
    """Return the law of a component's repair time, if it has one."""
    return part.repair if isinstance(part, Block) else None


def repaired_apart(part: Any) -> Structure | None:
    """Open every structure but those that are repaired as one piece."""
    return None if repair_of(part) else structure_of(part)

"""The ways to leave a state of a Markov renewal process: races between clocks, each with its probability."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input, Point


class Chance(NamedTuple):
    """A probability: the sum of some inputs, or the `rest` that they leave.

    One of a `row` that sums to 1 is taken as its share of that, so that a nudge to one input loses no probability.
    """

    uses: tuple[Input, ...]
    rest: bool = False
    row: tuple[Input, ...] = ()

    def __call__(self, at: Point) -> Array:
        total = sum((at(use) for use in self.uses), np.zeros(()))
        if not self.rest:
            return total / sum(at(use) for use in self.row) if self.row else total
        return np.where(total > 1 + 1e-6, np.nan, np.maximum(1 - total, 0))  # a scenario can push them above 1

    @property
    def may_vanish(self) -> bool:
        """Whether it is 0 for some values of its inputs, but not for all."""
        low, high = (sum(use.support[end] for use in self.uses) for end in (0, 1))
        return low < high and (high >= 1 if self.rest else low <= 0)


class Race(NamedTuple):
    """A way to leave the state `source`, drawn on entry with the probability `chance`.

    The `clocks` start together, and the first to ring sends the process to its place among the `targets`; a tie goes
    to the one listed first. If that one rings before a `task`, started with them, is done, it leads to `fallback`.
    """

    source: int
    clocks: tuple[Lifetime, ...]
    targets: tuple[int, ...]
    chance: Chance = Chance((), rest=True)
    task: Lifetime | None = None
    fallback: int = 0

    @property
    def laws(self) -> tuple[Lifetime, ...]:
        """Every law that it reads."""
        return self.clocks if self.task is None else (*self.clocks, self.task)

    @property
    def inputs(self) -> list[Input]:
        """Every input that it reads."""
        return [*self.chance.uses, *self.chance.row, *(use for law in self.laws for use in law.inputs)]

    @property
    def outcomes(self) -> tuple[int, ...]:
        """The state that each of its moves leads to."""
        return self.targets if self.task is None else (*self.targets, self.fallback)

    def undecided(self, at: Point, t: Array) -> Array:
        """Return the probability that no clock has rung by `t`."""
        return math.prod((clock.tails_at(at, t)[0] for clock in self.clocks), start=np.ones(()))


def reachable(races: Sequence[Race], start: Array) -> list[Race]:
    """Return the races out of the states that can be reached from the distribution `start`."""
    met = set(np.flatnonzero(start).tolist())
    while more := {target for race in races if race.source in met for target in race.outcomes} - met:
        met |= more
    return [race for race in races if race.source in met]

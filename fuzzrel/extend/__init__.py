"""All that it takes to add a law of life, a part, or a model with questions of its own.

`declare` each number as an input, and read it in a batch as ``at(input)``. State a direction only where it is a
theorem: it is taken as proof. Where it is `UNKNOWN` the engine searches, and proves what it can.

- A law of life extends `fuzzrel.Lifetime`, sets `inputs` and writes `tails_at`.
- A part that goes down and comes back extends `TwoStatePart`.
- Any other model puts its questions through `answer`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fuzzrel.models.core.averages import UNSEEN
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows
from fuzzrel.models.parts.item import Condition
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, PROBABILITY, REAL, Domain, Input, Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result

__all__ = [
    "EITHER",
    "FALLING",
    "NONNEGATIVE",
    "POSITIVE",
    "PROBABILITY",
    "RISING",
    "UNKNOWN",
    "TwoStatePart",
    "answer",
    "declare",
]


def declare(name: str, value: Any, domain: Domain = REAL) -> Input:
    """Return an input: a number, an uncertain value or a parameter, checked against a `domain` such as `POSITIVE`."""
    return Input(name, value, domain)


def answer(name: str, function: Callable[..., Any], inputs: Mapping[Input, Direction], t: Any = None) -> Result:
    """Return the result of ``function(at)`` or, with times `t`, of ``function(at, time)``.

    `inputs` has every input that it reads, with the direction in which it moves: `RISING`, `FALLING`, `EITHER` if it
    is monotone one way or the other, or `UNKNOWN`.

    >>> import fuzzrel as fr
    >>> rate = declare("rate", fr.Interval(1, 2), POSITIVE)
    >>> answer("failures", lambda at, time: at(rate) * time, {rate: RISING}, t=10).cut(0)
    Cut(lower=10.0, upper=20.0)
    """
    if t is None:
        return Result(Quantity(name, function, dict(inputs)))
    return Result(Quantity(name, lambda at, time: function(at, time), dict(inputs), {"time": time_axis(t)}))


class TwoStatePart(Condition):
    """A part of your own that works or does not, and may come back. It then nests in any system.

    Give its `name` and its `inputs`, each with the direction in which it moves the probability of working. Write

    - ``states_at(at, t)``: the probabilities of working and of not working, where time inf is the long run;
    - ``failure_frequency_at(at, t)``, if systems are to have a failure frequency;
    - ``jumps_at(at, until)``, the times at which the probabilities jump or dip, or an empty array if they are smooth.
      Without it, a mean over time is not proved.

    All arrays broadcast against each other, by numpy's rules.
    """

    def __init__(self, name: str, inputs: Mapping[Input, Direction]) -> None:
        self.name, self._inputs = name, {use.named_after(name): known for use, known in inputs.items()}

    @property
    def knowledge(self) -> Knowledge:
        return Knowledge(self._inputs)

    @property
    def restored(self) -> bool:
        return True

    def failure_frequency_at(self, at: Point, t: Array) -> Array:
        """Return how often it stops working, per unit of time."""
        return super().flows_at(at, t)[1, 0]

    def flows_at(self, at: Point, time: Array) -> Flows:
        return {(1, 0): np.asarray(self.failure_frequency_at(at, time))}

    def jumps_at(self, at: Point, until: float) -> Array:
        return UNSEEN

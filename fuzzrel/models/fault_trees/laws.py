"""What a basic event can be."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Markov, Part
from fuzzrel.models.lifetimes import Lifetime, OnDemand, as_lifetime
from fuzzrel.models.parts.item import Condition, Item, described
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.inputs import NONNEGATIVE, PROBABILITY, Input, Point
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.markov.two_states import two_states
from fuzzrel.uncertainty.distribution import is_distribution, is_random_fuzzy
from fuzzrel.uncertainty.values import as_value, nominal


class Unquantified(Condition):
    """An event that a file defines without a probability, which is enough for cut sets. `source` is its line."""

    timeless = True

    def __init__(self, name: str, source: str) -> None:
        self._name, self._source = name, source

    @property
    def knowledge(self) -> Knowledge:
        return Knowledge({})

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        raise ModelError(
            self._name, None, "has no probability; give it one, or ask for the cut sets only", self._source
        )


class Repairable(Item):
    r"""A part whose failures are seen at once and repaired. It starts failed with the probability `on_demand`.

    This is Open-PSA's GLM: :math:`q = \gamma e^{-st} + (1 - e^{-st}) \lambda / s` with :math:`s = \lambda + \mu`.
    A chain of two states is monotone, so q rises with λ and γ and falls with μ.
    """

    law_of_life = False

    def __init__(self, failure_rate: Any, repair_rate: Any, *, on_demand: Any = 0) -> None:
        self.failure_rate = Input("failure_rate", failure_rate, NONNEGATIVE)
        self.repair_rate = Input("repair_rate", repair_rate, NONNEGATIVE)
        self.on_demand = Input("on_demand", on_demand, PROBABILITY)
        self.inputs = {self.failure_rate: FALLING, self.on_demand: FALLING}

    @property
    def knowledge(self) -> Knowledge:
        return Knowledge({self.failure_rate: FALLING, self.repair_rate: RISING, self.on_demand: FALLING})

    @property
    def restored(self) -> bool:
        return True

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return two_states(at(self.failure_rate), at(self.repair_rate), t, 1 - at(self.on_demand), at(self.on_demand))

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return two_states(at(self.failure_rate), 0.0, t, 1 - at(self.on_demand), at(self.on_demand))

    def flows_at(self, at: Point, time: Array) -> Flows:
        return {(1, 0): self.states_at(at, time)[0] * at(self.failure_rate)}

    def markov(self) -> Markov:
        def rates(at: Point) -> Array:
            return stack([at(self.failure_rate), at(self.repair_rate)])

        return Markov(Chain(2, [1, 0], [0, 1]), rates, partial(self.probabilities_at, time=np.zeros(())), np.arange(2))

    def __repr__(self) -> str:
        return described(self)


def as_law(name: str, value: Any) -> Lifetime:
    """Return the law of the event called `name`, with its inputs named after it."""
    if is_distribution(value) and not isinstance(value, Lifetime):
        if is_random_fuzzy(value) or nominal(given := as_value(name, value)) > 1:
            value = as_lifetime(name, value)
        elif value.support()[1] > 1:
            fix = (
                "could be a time to failure or an uncertain probability; write Lifetime.from_scipy(law) for the one, "
                "and Parameter(name, law) for the other"
            )
            raise ModelError(name, given, fix)
    return value.two_state().as_event(name) if isinstance(value, Part) else as_probability(name, value)


def as_probability(name: str, value: Any) -> Lifetime:
    """Return the law of an event that has this probability at all times."""
    try:
        law = OnDemand(unreliability=value)
    except ModelError as error:
        raise error.located(field=name) from None
    law._input.rename(name)
    return law

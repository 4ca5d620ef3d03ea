"""A Markov chain of many states, generated from rules.

Whatever couples parts, such as a crew, a stock of spares or a dynamic gate, is written as rules for `from_rules`:

- A state is any hashable value, such as a tuple. Counts or sorted tuples keep like items from multiplying the states.
- ``moves(state)`` yields (next state, rate). A rate is a number, a `Parameter` or a formula of them. The chain holds
  it as a weight and one of a few factors, so ``working * rate`` adds no input. Moves to one state add up.
- ``performance(state)`` is a number, or whether the state works. ``labels`` name further sets of states.

The result is a multi-state element whose `states` are its levels of performance. With two levels it is a two-state
part too, and with more, ``meeting(demand)`` is. `fuzzrel.solvers.markov.explore` finds the states.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.part import Markov
from fuzzrel.models.markov.factors import Factors
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.numerics import Array, whole
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.markov.chain import MOST_STATES, Chain
from fuzzrel.solvers.markov.explore import explore


class MarkovChain(BaseElement):
    """A Markov chain in continuous time, whose rates are multiples of a few parameters and formulas."""

    def __init__(
        self,
        name: str,
        reachable: Sequence[Any],
        chain: Chain,
        factors: Factors,
        rates: tuple[Array, Array],
        performance: Callable[[Any], Any],
    ) -> None:
        values = [performance(state) for state in reachable]
        if all(isinstance(value, bool | np.bool_) for value in values):
            super().__init__(name, {"down": 0, "up": 1})
            self._shown = np.array(values, dtype=np.intp)
        else:
            super().__init__(name, {value: value for value in values})
            self._shown = np.array([self._index[value] for value in values])
        self.reachable, self._chain, self._factors, self._rates = reachable, chain, factors, rates
        self._start = 1.0 * (np.arange(chain.size) == 0)
        self._trends = dict.fromkeys(factors.inputs, UNKNOWN)

    @classmethod
    def from_rules(
        cls,
        name: str,
        first: Hashable,
        moves: Callable[[Any], Iterable[tuple[Hashable, Any]]],
        *,
        performance: Callable[[Any], Any] | None = None,
        labels: Mapping[str, Callable[[Any], Any]] | None = None,
        most_states: int = 250_000,
    ) -> MarkovChain:
        """Build the chain of all states that can be reached from the `first`."""
        factors, rates = Factors(f"{name}.rate"), []

        def expand(states: list[Any]) -> tuple[list[int], list[Any]]:
            rows, targets = [], []
            for row, state in enumerate(states):
                for target, rate in moves(state):
                    if (split := factors.split(rate))[0]:
                        rows.append(row)
                        targets.append(target)
                        rates.append(split)
            return rows, targets

        most = whole("most_states", most_states, most=MOST_STATES)
        states, chain = explore(name, [first], expand, batch=64, most=most)
        weights, places = np.array(rates, dtype=float).reshape(-1, 2).T
        if (performance := performance or (labels or {}).get("up")) is None:
            raise ModelError(f"{name}.performance", None, "is missing; give a function of the state")
        return cls(name, states, chain, factors, (weights, places.astype(np.intp)), performance)

    @property
    def restored(self) -> bool:
        return bool((self._shown[self._chain.targets] > self._shown[self._chain.sources]).any())

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of the levels along a last axis. Time inf is the long run."""
        found = self._chain.probabilities(self._rates_at(at), self._start, time)
        return found @ np.eye(len(self.states))[self._shown]

    def markov(self) -> Markov:
        return Markov(self._chain, self._rates_at, lambda at: self._start, self._shown)

    def _rates_at(self, at: Point) -> Array:
        return self._factors.at(at)[..., self._rates[1]] * self._rates[0]

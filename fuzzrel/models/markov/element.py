"""An element whose states change at constant rates."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.chains.worths import MANY_RATES, rate_slopes
from fuzzrel.models.core.part import Markov
from fuzzrel.models.core.states import ends_of, first_distribution, marked
from fuzzrel.models.core.structure import StateDiagram
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.models.multistate.enclosure import StateRanges, state_ranges
from fuzzrel.numerics import Array, repeated_rows, stack
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN
from fuzzrel.propagation.inputs import NONNEGATIVE, Input, Point
from fuzzrel.propagation.jets import Jet, as_jet, compose, count
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov import enclosure
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.uncertainty.cuts import Cut

_MOST_ENCLOSED = 100_000  # uncertain rates × states³; the bounds of a larger chain are searched for and not proved


class MarkovElement(BaseElement):
    """An element that passes between its states at constant `rates`, keyed by (from, to).

    It starts in the state `initial`, by default that of the best performance, or with the probabilities that a
    mapping gives. `decay` scales the performances with time, as for a `LifetimeElement`.

    >>> import fuzzrel as fr
    >>> rates = {("up", "down"): fr.Triangular(1, 2, 4), ("down", "up"): 36}
    >>> pump = fr.MarkovElement("pump", performance={"down": 0, "up": 50}, rates=rates)
    >>> print("{:.4f} to {:.4f}".format(*pump.availability("steady", demand=50).cut(0)))
    0.9000 to 0.9730
    >>> pump.mean_time_to_leave(["up"]).cut(0)
    Cut(lower=0.25, upper=1.0)
    """

    def __init__(
        self,
        name: str,
        performance: Mapping[Any, Any],
        rates: Mapping[Any, Any],
        initial: Any = None,
        *,
        decay: Any = None,
    ) -> None:
        super().__init__(name, performance, decay)
        if not isinstance(rates, Mapping):
            raise ModelError(f"{name}.rates", rates, "must map (from, to) to a rate, as {('up', 'down'): 0.5} does")
        self._rates: dict[tuple[int, int], Input] = {}
        for key, rate in rates.items():
            source, target = move = self._move(key)
            field = f"{name}.rates.{self.states[source]} -> {self.states[target]}"
            if source == target or move in self._rates:
                raise ModelError(field, rate, "leads nowhere; remove it" if source == target else "is given twice")
            self._rates[move] = Input(field, rate, NONNEGATIVE)
        self._chain = Chain(len(self.states), *np.array(list(self._rates), dtype=np.intp).reshape(-1, 2).T)
        self._initial = self._start(initial)

        monotone = _keeps_order(self._rates)
        self._trends = {
            use: UNKNOWN if not monotone else RISING if target > source else FALLING
            for (source, target), use in self._rates.items()
        }
        self._straight = set(self._trends) if len(self.states) == 2 else set()
        # By the Markov chain tree theorem, long-run probabilities are ratios of linear functions of any one rate.
        self._straight_at_last = {use for use in self._trends if use.support[0] > 0}
        self._smooth = frozenset(self._trends)
        self._straight_flows = self._straight_at_last
        self._assumes = frozenset(self._trends if len(self.states) > 2 else ())

    @property
    def transitions(self) -> dict[tuple[Any, Any], Any]:
        """The rates as they were given, keyed by (from, to)."""
        return {(self.states[source], self.states[target]): use.given for (source, target), use in self._rates.items()}

    def mean_time_to_leave(self, states: Any) -> Result:
        """Return the mean time until the element is first outside `states`; inf if that may never happen.

        For the states that meet a demand, this is the mean time to failure. If the element starts outside
        `states`, the time counts from its entry, as the time to repair does.
        """
        inside = marked(f"{self.name}.states", states, self.states)
        start = self._initial if self._initial[inside].any() else self._entry(inside)
        upper_set = inside[inside.argmax() :].all()
        inputs = {
            use: known if upper_set and known is not UNKNOWN else EITHER if use in self._straight_at_last else UNKNOWN
            for use, known in self._trends.items()
        }
        mean_time, enclose = partial(self._mean_time_at, start, inside), partial(self._enclose_mean_time, start, inside)
        name = "mean_time_to_leave"
        return Result(Quantity(name, mean_time, inputs, assumes=self._assumes, enclosure=enclose, model=self))

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of the states along a last axis. Time inf is the long run."""
        return self._chain.probabilities(self._rates_at(at), self._initial, time)

    def slopes_at(self, at: Point, time: Array, worth: Callable[[], Array]) -> dict[Input, Array] | None:
        """Return the derivatives of Σ probability × `worth()` by the rates, unless differences would cost less."""
        if sum(not use.crisp for use in self._rates.values()) < MANY_RATES:
            return None
        found = rate_slopes(self._chain, self._rates_at(at), self._initial, time, worth())
        return None if found is None else dict(zip(self._rates.values(), found, strict=True))

    def ranges_at(self, at: Point, time: Array) -> StateRanges:
        """Return the ranges of the probabilities and of their slopes over boxes."""
        rates = self._jets(at)
        moving, size = np.flatnonzero([bool(rate.slopes) for rate in rates]), len(self.states)
        if not moving.size:
            return state_ranges(self.probabilities_at(at, time))
        table = stack([*(np.maximum(rate.low, 0) for rate in rates), *(rate.high for rate in rates), time])
        shape, table = table.shape[:-1], table.reshape(-1, table.shape[-1])
        table, place = repeated_rows(table) if size > 2 else (table, np.arange(len(table)))
        count(30 * len(table) * (len(moving) + 1) * size**3 * (size > 2))
        ends = table[:, :-1].T.reshape(2, len(rates), -1)
        found = enclosure.enclose(self._chain, ends, self._initial, table[:, -1], moving)
        slopes = found.slopes.take(place, axis=-1).reshape(*found.slopes.shape[:-1], *shape)
        tails = [
            compose(Cut(0, 1), ((rates[index], Cut(*slopes[:, k, state])) for k, index in enumerate(moving)))
            for state in range(size - 1)
        ]
        return StateRanges(Cut(*found.probabilities.take(place, axis=-1).mT.reshape(2, *shape, size)), tails)

    @property
    def restored(self) -> bool:
        return any(target > source for source, target in self._rates) or not self._ordered

    def markov(self) -> Markov:
        return Markov(self._chain, self._rates_at, lambda at: self._initial, np.arange(len(self.states)))

    def state_diagrams(self) -> Iterator[StateDiagram]:
        states = tuple((str(state), use.given) for state, use in zip(self.states, self._performances, strict=True))
        yield StateDiagram(self.name, states, tuple((*move, use.given) for move, use in self._rates.items()))

    def _entry(self, inside: Array) -> Array:
        """Return the distribution on entering some states from outside, which must have one way in."""
        entered = {target for source, target in self._rates if inside[target] and not inside[source]}
        if inside.sum() == 1:
            return 1.0 * inside
        if len(entered) > 1:
            names = [self.states[state] for state in sorted(entered)]
            fix = "can each be entered first, and the element starts in none; set initial to the one that is meant"
            raise ModelError(f"{self.name}.states", names, fix)
        return np.eye(len(inside))[entered.pop()] if entered else self._initial

    def _mean_time_at(self, start: Array, inside: Array, at: Point) -> Array:
        return self._chain.mean_time(self._rates_at(at), start, inside)

    def _enclose_mean_time(self, start: Array, inside: Array, at: Point) -> Any:
        return enclosure.mean_time(self._chain, self._jets(at), start, inside)

    def _jets(self, at: Point) -> list[Jet]:
        rates = [as_jet(at(use)) for use in self._rates.values()]
        if sum(bool(rate.slopes) for rate in rates) * len(self.states) ** 3 > _MOST_ENCLOSED:
            raise TypeError("the chain is too large to enclose")
        return rates

    def _rates_at(self, at: Point) -> Array:
        return stack([at(use) for use in self._rates.values()])

    def _move(self, key: Any) -> tuple[int, int]:
        if (ends := ends_of(key)) is None:
            raise ModelError(f"{self.name}.rates", key, "must name two states, as 'up -> down' does")
        field = f"rates.{ends[0]} -> {ends[1]}"
        return self._state(field, ends[0]), self._state(field, ends[1])

    def _start(self, initial: Any) -> Array:
        if initial is None:
            initial = self.states[-1]
            if len(self.states) > 1 and self._performances[-1].given == self._performances[-2].given:
                text = f"several states share the best performance; it starts in {initial!r} unless you set initial"
                warnings.warn(f"{self.name}: {text}", FuzzrelWarning, stacklevel=3)
        return first_distribution(f"{self.name}.initial", initial, len(self.states), partial(self._state, "initial"))


def _keeps_order(rates: Mapping[tuple[int, int], Input]) -> bool:
    """Tell whether the chain is stochastically monotone for all values of its rates.

    It is, unless a state jumps past its neighbour to some level, or beyond, faster than that neighbour gets there.
    Raising a rate towards better states then improves the chain at every time.
    """
    leaving: dict[int, dict[int, Input]] = defaultdict(dict)
    for (source, target), use in rates.items():
        leaving[source][target] = use
    for source, way in {(source, 1 if target > source else -1) for source, target in rates if abs(target - source) > 1}:
        own, neighbour = leaving[source], leaving.get(source + way, {})
        slack = 0.0
        for target in sorted(own.keys() | neighbour.keys(), reverse=way > 0):
            if (target - source) * way < 2:
                break
            jump, step = own.get(target), neighbour.get(target)
            if not (jump and step and jump.source == step.source):
                slack += (step.support[0] if step else 0) - (jump.support[1] if jump else 0)
            if slack < 0:
                return False
    return True

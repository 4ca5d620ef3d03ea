"""A machine whose work passes to another during its repairs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fuzzrel.models.core.part import Markov
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction, agree
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, PROBABILITY, Input, Point
from fuzzrel.propagation.jets import Jet, compose, count
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.markov.enclosure import enclose
from fuzzrel.uncertainty.cuts import Cut

# Down: both in repair; waiting for the repair; switching. Up: on the standby; without a standby; on the main machine.
_BOTH, _WAITING, _SWITCHING, _STANDBY, _UNCOVERED, _MAIN = range(6)
_MOVES = (
    (_MAIN, _WAITING),
    (_MAIN, _SWITCHING),
    (_MAIN, _STANDBY),
    (_SWITCHING, _STANDBY),
    (_WAITING, _MAIN),
    (_STANDBY, _MAIN),
    (_STANDBY, _BOTH),
    (_BOTH, _STANDBY),
    (_BOTH, _UNCOVERED),
    (_UNCOVERED, _MAIN),
    (_UNCOVERED, _BOTH),
)


class StandbyElement(BaseElement):
    """A main machine and an unlike standby, with constant rates, that give a `performance` while either works.

    When the main machine fails, its work can be moved with the probability `success`. That takes an exponential time
    of mean `delay`, which may be 0, and holds up its repair. It takes the work back once it is repaired. The standby
    fails only while it works, and has the main machine's rates unless it is given its own.

    >>> lathe = StandbyElement("lathe", 1, failure_rate=1 / 3500, repair_rate=1 / 420, success=0.6, delay=30)
    >>> print(f"{lathe.availability(demand=1):.4f} {lathe.break_even_delay():.0f}")
    0.9491 445
    """

    _chain = Chain(_MAIN + 1, *zip(*_MOVES, strict=True))
    _initial, _working = np.arange(_MAIN + 1) == _MAIN, np.arange(_MAIN + 1) >= _STANDBY

    def __init__(
        self,
        name: str,
        performance: Any,
        *,
        failure_rate: Any,
        repair_rate: Any,
        standby_failure_rate: Any = None,
        standby_repair_rate: Any = None,
        success: Any = 1,
        delay: Any = 0,
    ) -> None:
        super().__init__(name, {"down": 0, "up": performance})
        self._failure = Input(f"{name}.failure_rate", failure_rate, NONNEGATIVE)
        self._repair = Input(f"{name}.repair_rate", repair_rate, POSITIVE)
        self._standby_failure, self._standby_repair = self._failure, self._repair
        if standby_failure_rate is not None:
            self._standby_failure = Input(f"{name}.standby_failure_rate", standby_failure_rate, NONNEGATIVE)
        if standby_repair_rate is not None:
            self._standby_repair = Input(f"{name}.standby_repair_rate", standby_repair_rate, POSITIVE)
        self._success = Input(f"{name}.success", success, PROBABILITY)
        self._delay = Input(f"{name}.delay", delay, NONNEGATIVE)
        self._rates = (self._failure, self._repair, self._standby_failure, self._standby_repair)
        self._trends = dict.fromkeys((*self._rates, self._success, self._delay), UNKNOWN)
        self._straight_at_last = {self._success, self._delay}  # each weight of the long run is linear in these

    def markov(self) -> Markov:
        return Markov(self._chain, self._rates_at, lambda at: 1.0 * self._initial, self._working.astype(np.intp))

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of being down and up along a last axis. Time inf is the long run."""
        if np.isinf(time).all():
            weights = self._weights(at)
            down, up = sum(weights[:_STANDBY]), sum(weights[_STANDBY:])
            return stack([down / (down + up) + np.zeros(np.shape(time)), up / (down + up)])
        if isinstance(rates := self._rates_at(at), Jet):
            return self._enclosed(rates, time)
        states = self._chain.probabilities(rates, self._initial, time)
        return stack([states[..., :_STANDBY].sum(axis=-1), states[..., _STANDBY:].sum(axis=-1)])

    def _enclosed(self, rates: Jet, time: Array) -> Array:
        """Return the jets of being down and up, through the enclosure of the chain."""
        if not np.isfinite(rates.high).all():
            raise TypeError("a delay that may be 0 has no greatest rate")
        shape, moves = np.broadcast_shapes(rates.shape[:-1], np.shape(time)), np.arange(len(_MOVES))
        ends = np.array([np.broadcast_to(end, (*shape, len(moves))).reshape(-1, len(moves)).T for end in rates.ends])
        count(30 * ends[0].size * self._chain.size**3)
        found = enclose(
            self._chain, np.maximum(ends, 0), 1.0 * self._initial, np.broadcast_to(time, shape).ravel(), moves
        )
        down, up = (side.sum(axis=1).reshape(2, *shape) for side in np.split(found.probabilities, [_STANDBY], axis=1))
        least, most = found.slopes[:, :, _STANDBY - 1].reshape(2, len(moves), *shape)
        failed = Cut(np.maximum(down[0], 1 - up[1] - 1e-15), np.minimum(down[1], 1 - up[0] + 1e-15))
        jet = compose(failed, [(rates[..., move], Cut(-most[move], -least[move])) for move in moves])
        return stack([jet, 1 - jet])

    def failure_frequency(self, t: Any = None, demand: Any = None) -> Result:
        """Return how often the work stops, by default in the long run. A switch with a delay is a stop."""
        if t is not None or demand is not None:
            return super().failure_frequency(t, demand)

        def frequency(at: Point) -> Array:
            weights, failure = self._weights(at), at(self._failure)
            stopping = np.where(at(self._delay) > 0, 1, 1 - at(self._success))
            stops = failure * (stopping * weights[_MAIN] + weights[_UNCOVERED])
            return (stops + at(self._standby_failure) * weights[_STANDBY]) / sum(weights)

        return self._ask("failure_frequency", frequency, {**self._trends, self._success: EITHER})

    def break_even_delay(self) -> Result:
        r"""Return the mean delay above which moving the work lowers the steady availability, for any `success`.

        It is :math:`(\lambda_1 + \mu_1)(\lambda_1 + \mu_1 + \mu_2) / (\mu_1^2 S)`, with S the sum of all four rates.
        """

        def delay(at: Point) -> Array:
            failure, repair, standby_failure, standby_repair = map(at, self._rates)
            return (failure + repair) / repair**2 / (1 + standby_failure / (failure + repair + standby_repair))

        directions = (RISING, UNKNOWN, FALLING, RISING)
        return self._ask("break_even_delay", delay, agree(zip(self._rates, directions, strict=True)))

    def _weights(self, at: Point) -> list[Array]:
        """Return numbers in proportion to the steady probabilities of the six states."""
        failure, repair, standby_failure, standby_repair = map(at, self._rates)
        moved, total = at(self._success) * failure, failure + repair + standby_failure + standby_repair
        return [
            moved * standby_failure * (failure + standby_repair),
            (1 - at(self._success)) * failure * standby_repair * total,
            moved * repair * standby_repair * total * at(self._delay),
            moved * standby_repair * (failure + repair + standby_repair),
            moved * standby_failure * repair,
            repair * standby_repair * total,
        ]

    def _rates_at(self, at: Point) -> Array:
        """Return the rate of each of the moves. Without a delay, switching is passed by."""
        failure, repair, standby_failure, standby_repair = map(at, self._rates)
        moved, slow = at(self._success) * failure, at(self._delay) > 0
        switch = [
            (1 - at(self._success)) * failure,
            moved * slow,
            moved * ~slow,
            np.where(slow, 1 / at(self._delay), 0),
        ]
        return stack([*switch, repair, repair, standby_failure, standby_repair, repair, standby_repair, failure])

    def _ask(self, name: str, function: Callable[[Point], Array], inputs: Mapping[Input, Direction]) -> Result:
        return Result(Quantity(name, function, inputs, model=self))

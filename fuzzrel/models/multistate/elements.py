"""Elements: named states, each with a performance and a probability."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.lifetimes import Lifetime, as_lifetime
from fuzzrel.models.multistate.model import MultiState
from fuzzrel.numerics import Array, finite, stack
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction, agree
from fuzzrel.propagation.inputs import NONNEGATIVE, PROBABILITY, Input, Point, Variable
from fuzzrel.propagation.quantity import Ranking
from fuzzrel.propagation.simplex import SLACK, Simplex
from fuzzrel.uncertainty.cuts import Fuzzy
from fuzzrel.uncertainty.values import nominal


class BaseElement(MultiState):
    """States with performances. A kind of element writes `probabilities_at` and sets `_trends`.

    `states` lists them from the worst performance to the best. `decay` scales the performances with time: it is a
    `Lifetime`, whose reliability is the factor, a function of time, or a mapping from some states to either.
    """

    _changes = True
    """Whether anything depends on time."""
    _trends: Mapping[Input, Direction] = MappingProxyType({})
    """Every input of the probabilities, with its effect on the chance of being at or above each state."""
    _straight: Collection[Input] = frozenset()
    """Inputs that move the probabilities one way along a straight line."""
    _straight_at_last: Collection[Input] = frozenset()
    """Those that do so in the long run."""
    _assumes: frozenset[Input] = frozenset()
    """Inputs on whose supports all this rests."""

    def __init__(self, name: str, performance: Mapping[Any, Any], decay: Any = None) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError("name", name, "must be a text, such as 'pump'")
        if not isinstance(performance, Mapping) or not performance:
            fix = "must map each state to its performance, as {'down': 0, 'up': 100} does"
            raise ModelError(f"{name}.performance", performance, fix)
        self.name = name
        given = {
            state: Input(f"{name}.performance.{state}", value, NONNEGATIVE) for state, value in performance.items()
        }
        places = {state: _place(use) for state, use in given.items()}
        listed = list(given)
        listed = listed[::-1] if places[listed[0]] > places[listed[-1]] else listed  # ties follow the trend of the list
        self.states: tuple[Any, ...] = tuple(sorted(listed, key=places.__getitem__))
        self._index = {state: index for index, state in enumerate(self.states)}
        self._performances = [given[state] for state in self.states]
        self._decays = self._read_decays(decay)
        self._one_decay = len(set(map(id, self._decays.values()))) < 2 and all(
            index in self._decays or not self._decays or use.support[1] == 0
            for index, use in enumerate(self._performances)
        )
        pairs = zip(self._performances, self._performances[1:], strict=False)
        self._ordered = self._one_decay and all(a.support[1] <= b.support[0] or a.source == b.source for a, b in pairs)
        laws = {id(law): law for law in self._decays.values() if isinstance(law, Lifetime)}
        self._performance_inputs = agree(
            [(use, RISING) for use in self._performances]
            + [pair for law in laws.values() for pair in law.inputs.items()]
        )

    @property
    def _copies(self) -> Mapping[BaseElement, int]:  # type: ignore[override]
        return {self: 1}

    @property
    def _paths(self) -> Mapping[MultiState, int]:  # type: ignore[override]
        return {self: 1}

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of the states along a last axis. Time inf is the long run."""
        raise NotImplementedError

    def performances_at(self, at: Point, time: Array) -> Array:
        """Return the performances of the states along a last axis."""
        levels = [at(use) for use in self._performances]
        factors = {id(decay): self._factor(decay, at, time) for decay in self._decays.values()}
        for index, decay in self._decays.items():
            levels[index] = levels[index] * factors[id(decay)]
        return stack(levels)

    def _rankings(self, trend: Direction) -> dict[Simplex, Ranking | None]:
        """Return the groups of inputs that sum to 1, for a measure that has this `trend` in the performance."""
        return {
            simplex: None for law in self._decays.values() if isinstance(law, Lifetime) for simplex in law.simplexes
        }

    def _state(self, field: str, state: Any) -> int:
        """Return the place of a state in `states`, or refuse it by name."""
        if not isinstance(state, Hashable) or state not in self._index:
            raise ModelError(f"{self.name}.{field}", state, f"is not a state; {choose_from(state, self.states)}")
        return self._index[state]

    def _read_decays(self, decay: Any) -> dict[int, Any]:
        if decay is None:
            return {}
        field = f"{self.name}.decay"

        def read(given: Any) -> Lifetime | Callable:
            if callable(given):
                return given
            law = as_lifetime(field, given)
            law.adopt(field)
            return law

        if isinstance(decay, Mapping):
            return {self._state("decay", state): read(given) for state, given in decay.items()}
        return dict.fromkeys(range(len(self.states)), read(decay))

    def _factor(self, decay: Lifetime | Callable, at: Point, time: Array) -> Array:
        if isinstance(decay, Lifetime):
            return decay.tails_at(at, time)[0]
        factor = np.vectorize(decay, otypes=[float])(time)
        if (wrong := ~((factor >= 0) & (factor < np.inf))).any():
            raise ModelError(f"{self.name}.decay at t", time[wrong][0], "must give a finite factor, 0 or more")
        return factor

    def _outline(self) -> Outline:
        return Outline("part", self.name, detail=f"{len(self.states)} states")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} with {len(self.states)} states>"


class Element(BaseElement):
    """An element whose state probabilities are given.

    Uncertain `probabilities` are held to a sum of 1. One state may be left out, and then takes what the others leave.
    Each of the `constraints` bounds a weighted sum of them, as ``{"terms": {"down": 2, "derated": -1}, "at_most": 0}``
    or with "at_least". `decay` scales the performances with time, as for a `LifetimeElement`.

    >>> import fuzzrel as fr
    >>> odds = {"down": fr.Interval(0.05, 0.2), "half": fr.Interval(0.1, 0.3), "up": fr.Interval(0.6, 0.8)}
    >>> boiler = fr.Element("boiler", performance={"down": 0, "half": 40, "up": 80}, probabilities=odds)
    >>> print("{:.0f} to {:.0f}".format(*boiler.expected_performance().cut(0)))
    56 to 70
    """

    def __init__(
        self,
        name: str,
        performance: Mapping[Any, Any],
        probabilities: Mapping[Any, Any],
        *,
        constraints: Sequence[Mapping[str, Any]] = (),
        decay: Any = None,
    ) -> None:
        super().__init__(name, performance, decay)
        field = f"{name}.probabilities"
        if not isinstance(probabilities, Mapping):
            raise ModelError(field, probabilities, "must map each state to its probability")
        given = {
            self._state("probabilities", s): Input(f"{field}.{s}", p, PROBABILITY) for s, p in probabilities.items()
        }
        self._given = dict(sorted(given.items()))
        self._changes = bool(self._decays)
        self._straight = set(given.values())
        self._simplex = None
        missing = [index for index in range(len(self.states)) if index not in given]
        if len(missing) > 1 or (missing and constraints):
            raise ModelError(
                f"{field}.{self.states[missing[0]]}", None, "is missing; give the probability of each state"
            )
        if missing:
            if (most := sum(use.support[1] for use in given.values())) > 1 + SLACK:
                fix = f"can sum to {most:.6g}; lower them, or give that of {self.states[missing[0]]!r} too"
                raise ModelError(field, dict(probabilities), fix)
            self._trends = {use: RISING if index > missing[0] else FALLING for index, use in given.items()}
            return
        sources = {use.source for use in given.values()}
        if len(sources) < len(given) or not all(isinstance(source, Variable) for source in sources):
            fix = "are tied to each other by a parameter; leave one state out, and it takes what the others leave"
            raise ModelError(field, None, fix)
        self._simplex = Simplex(field, list(self._given.values()), *self._inequalities(constraints))
        self._trends = dict.fromkeys(self._given.values(), EITHER)

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of the states along a last axis."""
        given = {index: at(use) for index, use in self._given.items()}
        if self._simplex is not None:
            return stack(list(given.values()))
        rest = 1 - sum(given.values(), np.zeros(()))
        rest = np.where(rest < -1e-6, np.nan, np.maximum(rest, 0))  # a scenario can push the others above 1
        return stack([given.get(index, rest) for index in range(len(self.states))])

    def _rankings(self, trend: Direction) -> dict[Simplex, Ranking | None]:
        if self._simplex is None:
            return super()._rankings(trend)
        ranking = Ranking(trend, self._performances) if self._one_decay and trend is not UNKNOWN else None
        return super()._rankings(trend) | {self._simplex: ranking}

    def _inequalities(self, constraints: Sequence[Mapping[str, Any]]) -> tuple[Array, ...]:
        """Return the matrix and limits of `matrix @ p <= limits`, or nothing."""
        rows, limits = [], []
        for number, rule in enumerate(constraints):
            field = f"constraints[{number}]"
            keys = set(rule) if isinstance(rule, Mapping) and isinstance(rule.get("terms"), Mapping) else set()
            if not {"terms"} < keys <= {"terms", "at_least", "at_most"}:
                fix = "needs 'terms', which maps states to weights, with 'at_least', 'at_most' or both"
                raise ModelError(f"{self.name}.{field}", rule, fix)
            row = np.zeros(len(self.states))
            for state, weight in rule["terms"].items():
                row[self._state(field, state)] = finite(f"{self.name}.{field}.terms.{state}", weight)
            for key, sign in (("at_most", 1), ("at_least", -1)):
                if key in rule:
                    rows.append(sign * row)
                    limits.append(sign * finite(f"{self.name}.{field}.{key}", rule[key]))
        return (np.array(rows), np.array(limits)) if rows else ()


class LifetimeElement(BaseElement):
    """An element that gives its `performance` until its `lifetime` ends, and 0 from then on.

    `decay` scales the performance with time. It is a function of time, or a `Lifetime` whose reliability is the
    factor and whose parameters may be uncertain.

    >>> import fuzzrel as fr
    >>> pump = LifetimeElement("pump", 4, fr.Exponential(1e-4), decay=fr.Weibull(shape=3, scale=1000))
    >>> print(f"{pump.expected_performance(t=500):.4f}")
    3.3578
    """

    def __init__(self, name: str, performance: Any, lifetime: Any, *, decay: Any = None) -> None:
        states = performance if isinstance(performance, Mapping) else {"down": 0, "up": performance}
        if len(states) != 2:
            raise ModelError(
                f"{name}.performance", performance, "must be one value, or have two states, with a lifetime"
            )
        super().__init__(name, states, decay)
        self.lifetime = as_lifetime(f"{name}.lifetime", lifetime)
        self.lifetime.adopt(f"{name}.lifetime")
        self._trends, self._assumes = self.lifetime.inputs, self.lifetime.assumes
        self._straight = {use for use, direction in self._trends.items() if direction is not UNKNOWN}

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of having failed and of working along a last axis."""
        return stack(self.lifetime.tails_at(at, time)[::-1])

    def _rankings(self, trend: Direction) -> dict[Simplex, Ranking | None]:
        shift = trend if self._ordered else UNKNOWN
        own = {s: rank and Ranking(shift * rank.direction, rank.rank) for s, rank in self.lifetime.simplexes.items()}
        return super()._rankings(trend) | own


def _place(use: Input) -> tuple[float, ...]:
    """Return the key by which states are ordered: the core of the performance, then its support."""
    core = use.given.cut(1) if isinstance(use.given, Fuzzy) else (nominal(use.given),) * 2
    return (*core, *use.support)

"""Elements: named states, each with a performance and a probability."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.averages import UNSEEN, calendars_of
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Markov, Part
from fuzzrel.models.core.sharing import Member, members_behind
from fuzzrel.models.core.states import place_of
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.lifetimes import Lifetime, as_lifetime, as_named_law
from fuzzrel.models.multistate.model import MultiState
from fuzzrel.models.parts.working import Working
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
    _steady_trends: Mapping[Input, Direction] = MappingProxyType({})
    """Those that hold in the long run only."""
    _rugged = False
    _smooth: frozenset[Input] = frozenset()
    """Inputs in which the probabilities are analytic."""
    _straight: Collection[Input] = frozenset()
    """Inputs that move the probabilities one way along a straight line."""
    _straight_at_last: Collection[Input] = frozenset()
    """Those that do so in the long run."""
    _straight_flows: Collection[Input] = frozenset()
    """Those that move the long-run flows along it too."""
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

    @property
    def restored(self) -> bool:
        return self._changes

    @cached_property
    def held(self) -> Mapping[str, Member]:
        """The named parts and events behind its probabilities, which no other element may share."""
        return {name: member for child in self.children for name, member in child.members.items()}

    @property
    def members(self) -> Mapping[str, Member]:
        return {self.name: Member(self), **self.held}

    @property
    def calendars(self) -> Mapping[Part, int]:
        return {self: 1} if self.timing else calendars_of((child, 1) for child in self.children)

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of the states along a last axis. Time inf is the long run."""
        raise NotImplementedError

    def jumps_at(self, at: Point, until: float) -> Array:
        decays = (law for law in self._decays.values() if isinstance(law, Lifetime))
        unseen = [UNSEEN for decay in self._decays.values() if not isinstance(decay, Lifetime)]
        own = (part.jumps_at(at, until) for part in (*self.children, *decays))
        return np.concatenate([np.empty(0), *unseen, *own])

    def working_in(self, up: Array) -> Working:
        """Return it as a part that works in the states marked `up`."""
        upper_set = up[up.argmax() :].all()
        inputs, steady = (self._directions(RISING if upper_set else UNKNOWN, steady=end) for end in (False, True))
        simplexes = [simplex for simplex in self._rankings(UNKNOWN) if simplex.members[0] in inputs]
        known = Knowledge(inputs, steady if steady != inputs else {}, simplexes, self._assumes, self._rugged)
        return Working(self, up, known, self._first_exit(up))

    def _first_exit(self, up: Array) -> Callable[[], Lifetime] | None:
        """Return how to get the time until it first leaves the states `up`, if it has a way other than its chain."""
        return None

    def _directions(self, shift: Direction, *, single: bool = True, steady: bool = False) -> dict[Input, Direction]:
        """Give the directions of a measure that moves by `shift` as probability passes to better states.

        It is linear in the probabilities of a `single` element, so it is monotone along any straight line of those.
        """
        found = {}
        for use, own in {**self._trends, **(self._steady_trends if steady else {})}.items():
            straight = use in self._straight or (steady and use in self._straight_at_last)
            known = shift * own
            found[use] = known if known in (RISING, FALLING) else EITHER if single and straight else UNKNOWN
        return found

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
        if isinstance(state, Hashable) and state in self._index:
            return self._index[state]
        return place_of(f"{self.name}.{field}", state, self.states)

    def _read_decays(self, decay: Any) -> dict[int, Any]:
        if decay is None:
            return {}
        field, laws = f"{self.name}.decay", {}

        def read(given: Any) -> Lifetime | Callable:
            if callable(given):
                return given
            if id(given) not in laws:  # states that are given one law decay together
                laws[id(given)] = as_named_law(field, given)
            return laws[id(given)]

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

    def outline(self) -> Outline:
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

    @property
    def restored(self) -> bool:
        return False

    @cached_property
    def held(self) -> Mapping[str, Member]:
        return members_behind(self._given.values())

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
    """An element that gives its `performance` while its `lifetime` works, and 0 while that is down.

    The `lifetime` is a law, or any part or system of two states, whose restoration then counts.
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
        field = f"{name}.lifetime"
        self.lifetime = (
            lifetime.two_state() if isinstance(lifetime, Part) else as_lifetime(field, lifetime)
        ).named_after(field)
        known = self.lifetime.knowledge
        self._trends, self._steady_trends, self._assumes, self._rugged = (
            known.inputs,
            known.steady,
            known.assumes,
            known.rugged,
        )
        self._straight = {use for use, direction in known.inputs.items() if direction is not UNKNOWN}
        self._straight_at_last = {use for use, direction in known.steady.items() if direction is not UNKNOWN}

    @property
    def children(self) -> Sequence[Part]:
        return [self.lifetime]

    @property
    def restored(self) -> bool:
        return self.lifetime.restored

    def probabilities_at(self, at: Point, time: Array) -> Array:
        """Return the probabilities of being down and of working along a last axis."""
        return self.lifetime.probabilities_at(at, time)

    def flows_at(self, at: Point, time: Array) -> Flows:
        if not self._ordered:
            raise ModelError(f"{self.name}.performance", None, "may be higher when down; keep its two states apart")
        return self.lifetime.flows_at(at, time)

    def markov(self) -> Markov | None:
        return self.lifetime.markov()

    def opened(self) -> Any:
        return self.lifetime.opened()

    def process_at(self, at: Point, horizon: float) -> Process:
        return self.lifetime.process_at(at, horizon)

    def _first_exit(self, up: Array) -> Callable[[], Lifetime] | None:
        return self.lifetime._first_failure if up.tolist() == [False, True] else None

    def _rankings(self, trend: Direction) -> dict[Simplex, Ranking | None]:
        if self.lifetime.restored:
            return super()._rankings(trend) | dict.fromkeys(self.lifetime.knowledge.simplexes)
        shift = trend if self._ordered else UNKNOWN
        own = {s: rank and Ranking(shift * rank.direction, rank.rank) for s, rank in self.lifetime.simplexes.items()}
        return super()._rankings(trend) | own


def _place(use: Input) -> tuple[float, ...]:
    """Return the key by which states are ordered: the core of the performance, then its support."""
    core = use.given.cut(1) if isinstance(use.given, Fuzzy) else (nominal(use.given),) * 2
    return (*core, *use.support)

"""A dynamic module as a lifetime: exact on its chain for constant rates, and simulated for any laws."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.chains.measured import Linked
from fuzzrel.models.core.part import Markov
from fuzzrel.models.core.points import in_batches, pointwise
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.fault_trees.dynamic.rules import FAILED, Rules, Shape, State
from fuzzrel.models.lifetimes import Exponential, Lifetime, enclosures
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.models.parts.passage import Passage
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, through
from fuzzrel.propagation.inputs import Input, Point, Variable
from fuzzrel.propagation.jets import Jet, as_jet, compose, count
from fuzzrel.propagation.problem import Ranges, Scenario
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.solvers.convolution.steps import flat
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.markov.enclosure import enclose
from fuzzrel.solvers.markov.explore import explore
from fuzzrel.solvers.markov.measure import Rated, Terms
from fuzzrel.uncertainty.cuts import Cut

MOST_STATES = 200_000
MOST_ON_DEMAND = 12
_MOST_ENCLOSED = 200_000  # moves × states³; a larger chain is enclosed without its slopes
_CELLS = 2**22


class _Graph(NamedTuple):
    """The chain of a shape. State 0 is failure. Each move is that of one of the `events`, which may be `dormant`."""

    chain: Chain
    events: Array
    dormant: Array
    starts: Array
    """The first state, for each pattern of the events that occur on demand."""


@lru_cache(maxsize=32)
def _explored(shape: Shape, on_demand: tuple[int, ...]) -> _Graph:
    """Like modules of a tree have one shape, and are explored once."""
    rules = Rules(shape)
    labels: list[tuple[int, bool]] = []
    patterns = itertools.product((False, True), repeat=len(on_demand))
    starts = [rules.start(list(itertools.compress(on_demand, pattern))) for pattern in patterns]

    def expand(states: list[State]) -> tuple[list[int], list[State]]:
        moves = [
            (row, *move) for row, state in enumerate(states) for move in rules.moves(state) if move[0] not in on_demand
        ]
        labels.extend(move[1:3] for move in moves)
        return [move[0] for move in moves], [move[3] for move in moves]

    fix = "share fewer events between its dynamic gates and the rest of the tree"
    states, chain = explore("", [FAILED, *starts], expand, batch=256, most=MOST_STATES, fix=fix)
    events, dormant = np.array(labels, dtype=np.intp).reshape(-1, 2).T
    return _Graph(chain, events, dormant > 0, np.array([states.index(start) for start in starts]))


class DynamicModule(Lifetime):
    """The time until the root of a `shape` fails. Its `events` have laws, and as spares age by their `dormancy`.

    A quicker failure can only bring the root's forward, unless order matters or gates compete for a spare.
    """

    def __init__(
        self, name: str, shape: Shape, events: Mapping[str, Lifetime], dormancy: Sequence[Input | float]
    ) -> None:
        self._name, self._shape, self._events, self._dormancy = name, shape, events, dormancy
        self._laws = [bare(law) for law in events.values()]
        self._on_demand = tuple(number for number, law in enumerate(self._laws) if law.timeless)
        if len(self._on_demand) > MOST_ON_DEMAND:
            fix = f"holds more than {MOST_ON_DEMAND} plain probabilities; merge those that stand under one gate"
            raise LimitError(name, None, fix)
        constant = all(law.timeless or isinstance(law, Exponential) for law in self._laws)
        trends = [RISING if constant and sure else UNKNOWN for sure in Rules(shape).monotone()]
        factors = [{use: FALLING} if isinstance(use, Input) else {} for use in dormancy]
        own = [law.inputs for law in events.values()]
        self.inputs = through(*zip(trends, own, strict=True), *zip(trends, factors, strict=True))
        self.simplexes = dict.fromkeys(simplex for law in self._laws for simplex in law.simplexes)
        self._constant = constant

    @property
    def members(self) -> Mapping[str, Member]:
        return {name: Member(law, event=True) for name, law in self._events.items()}

    def _form(self) -> Any:
        fixed = [use if isinstance(use, float) else None for use in self._dormancy]
        return self._shape, {name: law._form() for name, law in self._events.items()}, list(self._events), fixed

    def signature(self, scenario: Scenario) -> Hashable:
        """Return what two modules share if they are the same function of the columns of their scenarios."""
        at, columns = scenario.point([None] * len(scenario.variables)), list(scenario.variables)
        uses = [*(use for law in self._laws for use in law.inputs), *self._dormancy]
        if any(type(law) is not Exponential for law in self._laws):
            return self
        if not all(isinstance(use, float) or isinstance(use.source, Variable) for use in uses):
            return self
        values = (
            use if isinstance(use, float) else (columns.index(use.source),) if use.source in columns else float(at(use))
            for use in uses
        )
        return self._shape, tuple(way for law in self._laws for way in law.inputs.values()), tuple(values)

    def risk(self, axes: Mapping[str, Array]) -> Quantity:
        """Return the probability of failure by a time. That of a large chain has its adjoint gradient."""
        risk = replace(self.unreliability(0)._space.quantity, axes=axes)
        if self._on_demand or not self._passage.failure.linked.large:
            return risk
        return replace(risk, function=self._passage.failure, enclosure=None, **self._passage.failure.shortcuts)

    def markov(self) -> Markov | None:
        if not self._constant:
            return None
        return Markov(self._graph.chain, self._rates_at, self._start_at, 1 * (np.arange(self._graph.chain.size) > 0))

    def tails_at(self, at: Point, t: Array) -> tuple[Any, Any]:
        if isinstance(at, Ranges) and any(isinstance(at(use), Jet) for use in self.inputs):
            return self._enclosed(at, t)

        def tails(at: Point, t: Array) -> Array:
            found = self._graph.chain.probabilities(self._rates_at(at), self._start_at(at), t)
            return np.array([np.minimum(found[..., 1:].sum(axis=-1), 1), found[..., 0]])

        size = _CELLS // (len(self._graph.events) + 1)
        if math.prod(np.broadcast_shapes(at.shape, np.shape(t))) <= size:
            survival, failure = tails(at, t)
        else:
            survival, failure = in_batches(tails, at, self.inputs, t, size=size, lead=(2,))
        return survival, failure

    def density_at(self, at: Point, t: Array) -> Array:
        chain, rates = self._graph.chain, self._rates_at(at)
        if isinstance(rates, Jet):
            return self._passage.density(at, t)
        last = chain.targets == 0
        return (chain.probabilities(rates, self._start_at(at), t)[..., chain.sources[last]] * rates[..., last]).sum(
            axis=-1
        )

    def moment_at(self, at: Point, order: int) -> Array:
        if order > 1 or enclosures.moves(at, self.inputs):
            return super().moment_at(at, order)
        chain = self._graph.chain
        return chain.mean_time(self._rates_at(at), self._start_at(at), np.arange(chain.size) > 0)

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return pointwise(lambda at, slots: self._walk(at, rng, len(slots)), at, self.inputs, np.zeros(shape))

    def _enclosed(self, at: Point, t: Array) -> tuple[Jet, Jet]:
        """Return the jets of the two probabilities over boxes."""
        chain = self._graph.chain
        if self._on_demand:
            raise TypeError("the first state is uncertain")
        rates = as_jet(self._rates_at(at))
        if not rates.slopes:  # as in an integral, whose tail must be seen to die out
            up = self._passage.survival(at, t)
            return up, 1 - up
        if len(chain.sources) * chain.size**3 > _MOST_ENCLOSED:
            down = self._passage.failure(at, t)
            return 1 - down, down
        moves = [rates[..., move] for move in range(len(chain.sources))]
        shape = np.broadcast_shapes(rates.shape[:-1], np.shape(t))
        ends = np.array([flat(np.maximum(end, 0), shape).T for end in rates.ends])
        count(30 * math.prod(shape) * len(moves) * chain.size**3)
        found = enclose(chain, ends, self._start_at(at), np.broadcast_to(t, shape).ravel(), np.arange(len(moves)))
        low, high = found.slopes[:, :, 0].reshape(2, len(moves), *shape)
        failure = Cut(*found.probabilities[:, 0].reshape(2, *shape))
        down = compose(failure, zip(moves, map(Cut, -high, -low), strict=True))
        return 1 - down, down

    def _walk(self, at: Point, rng: np.random.Generator, runs: int) -> Array:
        """Let each event use up its life: at full pace in service, by its dormancy as a spare, and not out of turn."""
        chain, events, _, starts = self._graph
        pace, following = (
            np.zeros((chain.size, len(self._laws))),
            np.zeros((chain.size, len(self._laws)), dtype=np.intp),
        )
        pace[chain.sources, events], following[chain.sources, events] = self._paces_at(at), chain.targets
        left = np.column_stack([law.sample_at(at, rng, (runs,)) for law in self._laws])
        pattern = (left[:, self._on_demand] == 0) @ 2 ** np.arange(len(self._on_demand))[::-1]
        states, ages, alive = starts[pattern], np.zeros(runs), np.arange(runs)
        while len(alive := alive[(states[alive] > 0) & np.isfinite(ages[alive])]):
            own = pace[states[alive]]
            waits = np.where(own > 0, left[alive] / own, np.inf)
            first, wait = waits.argmin(axis=1), waits.min(axis=1)
            left[alive] -= own * np.where(wait < np.inf, wait, 0)[:, None]
            ages[alive] += wait
            states[alive] = following[states[alive], first]
        return ages

    @cached_property
    def _graph(self) -> _Graph:
        try:
            return _explored(self._shape, self._on_demand)
        except LimitError as error:
            raise error.located(field=self._name) from None

    @cached_property
    def _passage(self) -> Passage:
        chain, events, dormant, _ = self._graph
        rated = Rated(chain, Terms(chain.sources, np.ones(len(events)), 1 + events + len(self._laws) * dormant))
        return Passage(Linked(rated, self._factors_at, self._start_at), np.arange(chain.size) > 0)

    def _factors_at(self, at: Point) -> Array:
        """Return 1, each event's rate in service, and then its rate as a spare."""
        rates = self._event_rates_at(at)
        paces = (at(use) if isinstance(use, Input) else use for use in self._dormancy)
        return stack([1.0, *rates, *(rate * pace for rate, pace in zip(rates, paces, strict=True))])

    def _paces_at(self, at: Point) -> Array:
        factors = stack([at(use) if isinstance(use, Input) else use for use in self._dormancy])
        return np.where(self._graph.dormant, factors[..., self._graph.events], 1)

    def _rates_at(self, at: Point) -> Array:
        return stack(self._event_rates_at(at))[..., self._graph.events] * self._paces_at(at)

    def _event_rates_at(self, at: Point) -> list[Any]:
        for name, law in zip(self._events, self._laws, strict=True):
            if not (law.timeless or isinstance(law, Exponential)):
                fix = f"has no constant rate, so the dynamic gate {self._name} has no exact answer; simulate the tree"
                raise LimitError(name, None, fix)
        return [law.rate_at(at) if isinstance(law, Exponential) else 0.0 for law in self._laws]

    def _start_at(self, at: Point) -> Array:
        tails = (self._laws[number].tails_at(at, np.zeros(())) for number in self._on_demand)
        chances = stack([math.prod(pattern) for pattern in itertools.product(*tails)])
        return chances @ (self._graph.starts[:, None] == np.arange(self._graph.chain.size))

    def __repr__(self) -> str:
        return f"<dynamic module {self._name!r} of {len(self._laws)} events>"

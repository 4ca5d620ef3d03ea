"""The first failure of a system of Markov parts, on the chain of their joint states."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.part import Markov, Part
from fuzzrel.models.core.points import in_batches, pointwise
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.solvers.markov.chain import Chain

MOST_JOINT_STATES = 20_000
_CELLS = 2**22


class Rule(NamedTuple):
    """Whether a system `works`, from an array of states for each part.

    `best` gives the best state of each, if the system never fails for a part that gets better.
    """

    works: Callable[[list[Array]], Array]
    best: Sequence[int] | None


class Opened(NamedTuple):
    """A system as its independent `parts`, with its rule at one value of the inputs `placing`, such as a demand."""

    parts: Sequence[Part]
    rule_at: Callable[[Point], Rule]
    placing: Sequence[Input] = ()

    def throughout(self) -> Opened:
        """Return the same system with the systems among its parts opened too, down to those that are chains."""
        inner = [None if part.markov() else part.opened() for part in self.parts]
        if not any(inner):
            return self
        systems = [own and own.throughout() for own in inner]
        groups = [own.parts if own else [part] for own, part in zip(systems, self.parts, strict=True)]
        starts = np.cumsum([0, *map(len, groups)]).tolist()

        def rule_at(at: Point) -> Rule:
            outer, rules = self.rule_at(at), [own and own.rule_at(at) for own in systems]

            def works(states: list[Array]) -> Array:
                spans = zip(rules, itertools.pairwise(starts), strict=True)
                return outer.works([1 * rule.works(states[a:b]) if rule else states[a] for rule, (a, b) in spans])

            if outer.best is None or any(rule and rule.best is None for rule in rules):
                return Rule(works, None)
            best = (rule.best if rule else [own] for rule, own in zip(rules, outer.best, strict=True))
            return Rule(works, [state for own in best for state in own or ()])

        placing = [*self.placing, *(use for own in systems if own for use in own.placing)]
        return Opened([part for group in groups for part in group], rule_at, placing)


class _Joint(NamedTuple):
    """The states in which a system works, as rows of its parts' own. One more state of the `chain` is failure."""

    states: Array
    chain: Chain
    moves: Array
    """For each move of the chain, its place among those of all parts."""


class FirstFailure(Lifetime):
    """The time until a system of independent Markov parts is first down, with their repairs counted until then.

    A direction that holds for the availability at every time comes from an order of the paths, so it holds here too.
    """

    def __init__(self, system: Part, opened: Opened) -> None:
        self._system = system
        parts, self._rule_at, self._placing = opened.throughout()
        self._parts = [_markov(part) for part in parts]
        known = system.knowledge.over_time()
        self.inputs, self.simplexes, self.assumes = known.inputs, dict.fromkeys(known.simplexes), known.assumes
        self._joints: dict[tuple[float, ...], _Joint] = {}
        self._joint(Point())

    @property
    def members(self) -> Mapping[str, Member]:
        return self._system.members

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        def tails(chain: Chain, rates: Array, start: Array, t: Array) -> list[Array]:
            found = chain.probabilities(rates, start, t)
            return [np.minimum(found[..., :-1].sum(axis=-1), 1), found[..., -1]]

        survival, failure = self._solved(tails, at, t, (2,))
        return survival, failure

    def density_at(self, at: Point, t: Array) -> Array:
        def density(chain: Chain, rates: Array, start: Array, t: Array) -> Array:
            last = chain.targets == chain.size - 1
            return (chain.probabilities(rates, start, t)[..., chain.sources[last]] * rates[..., last]).sum(axis=-1)

        return self._solved(density, at, t)

    def moment_at(self, at: Point, order: int) -> Array:
        def mean(chain: Chain, rates: Array, start: Array, t: Array) -> Array:
            return chain.mean_time(rates, start, np.arange(chain.size) < chain.size - 1)

        return self._solved(mean, at, np.zeros(())) if order == 1 else super().moment_at(at, order)

    def _solved(self, measure: Callable[..., Any], at: Point, t: Array, lead: tuple[int, ...] = ()) -> Array:
        def batch(at: Point, t: Array) -> Any:
            joint = self._joint(at)
            own = [part.rates_at(at) for part in self._parts]
            shape = np.broadcast_shapes(*(rates.shape[:-1] for rates in own))
            rates = np.concatenate([np.broadcast_to(x, (*shape, x.shape[-1])) for x in own], axis=-1)
            start = math.prod(part.start_at(at)[..., joint.states[:, i]] for i, part in enumerate(self._parts))
            start = np.concatenate([start, np.maximum(1 - np.sum(start, axis=-1, keepdims=True), 0)], axis=-1)
            found = measure(joint.chain, rates[..., joint.moves], start, t)
            return np.reshape(found, (*lead, -1))

        if any(np.ptp(at(use)) for use in self._placing):
            return pointwise(batch, at, self.inputs, t, lead=lead)
        return in_batches(batch, at, self.inputs, t, size=_CELLS // (len(self._joint(at).moves) + 1), lead=lead)

    def _joint(self, at: Point) -> _Joint:
        key = tuple(float(np.ravel(at(use))[0]) for use in self._placing)
        if key not in self._joints:
            if len(self._joints) > 64:
                self._joints.clear()
            one = Point({variable: np.ravel(value)[0] for variable, value in at.values.items()})
            self._joints[key] = self._linked(self._working(self._rule_at(one)))
        return self._joints[key]

    def _working(self, rule: Rule) -> Array:
        """List the working states part by part, dropping those that fail even with the other parts at their best."""
        states = np.zeros((1, 0), dtype=np.intp)
        for count, part in enumerate(self._parts, start=1):
            own = np.tile(np.arange(part.chain.size), len(states))
            states = np.column_stack([np.repeat(states, part.chain.size, axis=0), own])
            if rule.best is not None or count == len(self._parts):
                shown = [known.shown[column] for known, column in zip(self._parts, states.T, strict=False)]
                shown += [np.full(len(states), best) for best in (rule.best or [])[count:]]
                states = states[np.broadcast_to(rule.works(shown), len(states))]
            if len(states) > MOST_JOINT_STATES:
                fix = f"works in more than {MOST_JOINT_STATES:,} joint states; simulate its first failure"
                raise LimitError(self._system.called, None, fix)
        return states

    def _linked(self, states: Array) -> _Joint:
        place = {row.tobytes(): index for index, row in enumerate(states)}
        sources, targets, moves, number = list[int](), list[int](), list[int](), 0
        for column, part in enumerate(self._parts):
            for source, target in zip(part.chain.sources, part.chain.targets, strict=True):
                rows = np.flatnonzero(states[:, column] == source)
                moved = states[rows]
                moved[:, column] = target
                sources += rows.tolist()
                targets += [place.get(row.tobytes(), len(states)) for row in moved]
                moves += [number] * len(rows)
                number += 1
        return _Joint(states, Chain(len(states) + 1, sources, targets), np.array(moves, dtype=np.intp))

    def __repr__(self) -> str:
        return f"<first failure of {self._system.called}>"


def _markov(part: Part) -> Markov:
    if (markov := part.markov()) is None:
        fix = (
            "has no constant rates, so the first failure of a system that is restored around it has no exact law; "
            'simulate the quantity "reliability_with_repair"'
        )
        raise ModelError(part.called, None, fix)
    return markov

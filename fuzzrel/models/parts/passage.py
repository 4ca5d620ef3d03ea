"""The first failure of a Markov chain, or of a system of Markov parts on the chain of their joint states."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.models.chains.joint import Joint
from fuzzrel.models.chains.measured import Linked, Measured
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.points import pointwise
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.markov.measure import Measure, Terms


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


class Passage:
    """The measures of the time for which a chain stays in the states marked `up`."""

    def __init__(self, linked: Linked, up: Array) -> None:
        self._linked, self._up = linked._replace(rated=linked.rated.stopped(~up)), up

    @cached_property
    def survival(self) -> Measured:
        """The probability that it is still there."""
        return Measured(self._linked, Measure(self._linked.rated, Terms.of(self._up)), (0, 1))

    @cached_property
    def failure(self) -> Measured:
        """The probability that it has left."""
        return Measured(self._linked, Measure(self._linked.rated, Terms.of(~self._up)), (0, 1))

    @cached_property
    def density(self) -> Measured:
        """How fast that grows."""
        chain, rates = self._linked.rated
        return Measured(self._linked, Measure(self._linked.rated, rates.where(~self._up[chain.targets])), (0, np.inf))

    @cached_property
    def stay(self) -> Measured:
        """The mean time there, up to a time."""
        measure = Measure(self._linked.rated, income=Terms.of(self._up), goal=~self._up)
        return Measured(self._linked, measure, (0, np.inf))


class FirstFailure(Lifetime):
    """The time until a `system` is first down, with repairs counted until then: as its parts, or as one chain.

    A direction that holds for the availability at every time comes from an order of the paths, so it holds here too.
    """

    def __init__(self, system: Part, inner: Opened | Passage) -> None:
        self._system = system
        known = system.knowledge.over_time()
        self.inputs, self.simplexes, self.assumes = known.inputs, dict.fromkeys(known.simplexes), known.assumes
        self._placing: Sequence[Input] = ()
        self._passages: dict[tuple[float, ...], Passage] = {}
        if isinstance(inner, Passage):
            self._passages[()] = inner
        else:
            parts, self._rule_at, self._placing = inner.throughout()
            self._joint = Joint(system, parts)
            self._passage(Point())

    @property
    def members(self) -> Mapping[str, Member]:
        return self._system.members

    def reliability(self, t: ArrayLike | str | None = None) -> Result:
        """Return the probability of having had no failure by `t`."""
        return self._direct(super().reliability(t), "survival")

    def unreliability(self, t: ArrayLike | str | None = None) -> Result:
        """Return the probability of a failure by `t`, computed in its own right."""
        return self._direct(super().unreliability(t), "failure")

    def mean(self, *, until: ArrayLike | None = None) -> Result:
        """Return the mean time to failure; with `until`, the mean time without one up to then."""
        return self._direct(super().mean(until=until), "stay")

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return self._solved("survival", at, t), self._solved("failure", at, t)

    def density_at(self, at: Point, t: Array) -> Array:
        return self._solved("density", at, t)

    def mean_until_at(self, at: Point, t: Array) -> Array:
        return self._solved("stay", at, t)

    def moment_at(self, at: Point, order: int) -> Array:
        return self._solved("stay", at) if order == 1 else super().moment_at(at, order)

    def _direct(self, result: Result, measure: str) -> Result:
        """Return the same result by one solve, with the chain's shortcuts unless the rule moves."""
        fixed = all(use.crisp for use in self._placing)
        shortcuts = getattr(self._passage(Point()), measure).shortcuts if fixed else {}
        if "gradient" in shortcuts:
            shortcuts["gradient"] = partial(self._gradient, measure)
        return Result(replace(result._space.quantity, function=partial(self._solved, measure), **shortcuts))

    def _gradient(self, measure: str, at: Point, wanted: Collection[Input], time: Any = np.inf) -> dict[Input, Any]:
        if any(variable in at.values for use in self._placing for variable in variables_of(use)):
            return {}
        return getattr(self._passage(at), measure).gradient(at, wanted, time)

    def _solved(self, measure: str, at: Point, time: Any = np.inf) -> Any:
        def solve(at: Point, t: Array) -> Any:
            return getattr(self._passage(at), measure)(at, t)

        if any(np.ptp(at(use)) for use in self._placing):
            return pointwise(solve, at, self.inputs, time)
        return solve(at, time)

    def _passage(self, at: Point) -> Passage:
        key = tuple(float(np.ravel(at(use))[0]) for use in self._placing)
        if key not in self._passages:
            if len(self._passages) > 64:
                self._passages.clear()
            one = Point({variable: np.ravel(value)[0] for variable, value in at.values.items()})
            works, best = self._rule_at(one)
            linked, up, _ = self._joint.explored(works, until_failure=True, best=best)
            self._passages[key] = Passage(linked, up)
        return self._passages[key]

    def __repr__(self) -> str:
        return f"<first failure of {self._system.called}>"

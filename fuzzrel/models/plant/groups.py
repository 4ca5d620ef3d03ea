"""The Markov chain of members that a crew, a common cause or standby couples."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.models.plant.layout import Design, Layout, Train
from fuzzrel.numerics import Array, distinct_rows, stack
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.convolution.steps import SAME
from fuzzrel.solvers.markov.explore import explore

MOST_STATES = 2500

Factor = tuple[str, int, int]
"""A factor of a rate: its kind, a member, and the number of that member's move."""


class State(NamedTuple):
    """The state of each member, and the jobs of each crew: those in hand, sorted, and then those that wait."""

    members: tuple[int, ...]
    jobs: tuple[tuple[int, ...], ...]


def linked(ties: Iterable[Iterable[Any]]) -> list[list[Any]]:
    """Merge sets that overlap."""
    merged: list[set[Any]] = []
    for tie in map(set, ties):
        merged = [own for own in merged if own.isdisjoint(tie)] + [tie.union(*(own for own in merged if own & tie))]
    return sorted(map(sorted, merged))


class Group:
    """Coupled members, by their `numbers`. It raises a `LimitError` if their chain is too large.

    `patterns` has a row for each way in which they can show, with the state of each one's element.
    """

    def __init__(self, layout: Layout, design: Design, numbers: Sequence[int]) -> None:
        self.numbers, self._design = list(numbers), design
        self._members = {number: layout.members[number] for number in numbers}
        self._place = {number: place for place, number in enumerate(numbers)}
        used = {member.crew for member in self._members.values()}
        self.crews = [(name, size) for name, size in design.crews if name in used]
        self._shocks = [struck for struck in layout.shocks if struck[0] in self._place]
        self._reserves = [trains for trains in layout.reserves if trains[0].members[0] in self._place]
        self._products: dict[tuple[Factor, ...], int] = {}
        self._product_of: list[int] = []
        first = self._queued(State((), ((),) * len(self.crews)), [x.start for x in self._members.values()], numbers)
        states, self.chain = explore("a coupled group", [first], self._expand, batch=256, most=MOST_STATES)
        own = np.array([state.members for state in states])
        shown = [member.shown[column] for member, column in zip(self._members.values(), own.T, strict=True)]
        self.patterns, self._pattern_of = distinct_rows(np.column_stack(shown))

    def solve(self, at: Point, time: Array) -> tuple[Array, Array]:
        """Return the probability of each pattern and the flow along each move, for a flat batch."""
        values = {factor: self._value(factor, at) for product in self._products for factor in product}
        products = stack([np.ones(len(time)), *(math.prod(map(values.get, own)) for own in self._products)])  # type: ignore[arg-type]
        rows, place = distinct_rows(np.column_stack([time, products[:, 1:]]))
        rates = rows[:, 1:][:, self._product_of]
        states = self.chain.probabilities(rates, 1.0 * (np.arange(self.chain.size) == 0), rows[:, 0])
        patterns = np.zeros((len(self.patterns), len(rows)))
        np.add.at(patterns, self._pattern_of, states.T)
        return patterns.T[place], (states[:, self.chain.sources] * rates)[place]

    def frequency(self, flows: Array, risks: Array) -> Array:
        """Return how often its moves cause a failure, from the probability of failure given each pattern."""
        before, after = (risks[:, self._pattern_of[end]] for end in (self.chain.sources, self.chain.targets))
        return np.einsum("pm,pm->p", flows, np.maximum(after - before, 0))

    def _value(self, factor: Factor, at: Point) -> Array:
        kind, number, move = factor
        member = self._members[number]
        if kind == "rate":
            return member.rates_at(at)[..., move]
        use = getattr(member, kind.removeprefix("no "))
        return 1 - at(use) if kind.startswith("no ") else at(use)

    def _expand(self, states: list[State]) -> tuple[list[int], list[State]]:
        rows, targets = [], []
        for row, state in enumerate(states):
            resting = self._resting(state.members)
            ready = [train for train in resting if self._output(train, state.members)]
            for changes, factors in self._moves(state, resting):
                members = [changes.get(number, own) for number, own in zip(self.numbers, state.members, strict=True)]
                for settled, failed, chances in self._starts(members, ready):
                    rows.append(row)
                    targets.append(self._queued(state, settled, [*changes, *failed]))
                    self._product_of.append(self._products.setdefault((*factors, *chances), len(self._products)))
        return rows, targets

    def _moves(self, state: State, resting: list[Train]) -> Iterator[tuple[dict[int, int], list[Factor]]]:
        """Give each event as the members that it changes, with the factors of its rate."""
        dormant = {number for train in resting for number in train.members}
        waiting = {number for jobs, (_, size) in zip(state.jobs, self.crews, strict=True) for number in jobs[size:]}
        exposed = {number for struck in self._shocks for number in struck}
        for (number, member), own in zip(self._members.items(), state.members, strict=True):
            factors = [("no common_cause", number, 0)] if number in exposed else []
            factors += [("dormant", number, 0)] if number in dormant else []
            for move in member.failures:
                if move.source == own and (number not in dormant or member.dormant):
                    yield {number: move.target}, [("rate", number, move.number), *factors]
            for move in member.repairs:
                if move.source == own and number not in waiting:
                    yield {number: move.target}, [("rate", number, move.number)]
        for struck in self._shocks:
            if changes := {number: 0 for number in struck if state.members[self._place[number]]}:
                failure = self._members[struck[0]].failures[0]
                yield changes, [("rate", struck[0], failure.number), ("common_cause", struck[0], 0)]

    def _resting(self, members: Sequence[int]) -> list[Train]:
        """Return the standby trains that do not run, because they are down or are not needed."""
        found = []
        for trains in self._reserves:
            supply = 0.0
            for train in trains:
                output = self._output(train, members)
                if train.standby and (not output or supply >= self._design.demand * (1 - SAME)):
                    found.append(train)
                supply += output
        return found

    def _output(self, train: Train, members: Sequence[int]) -> float:
        return min(self._design.levels[number][members[self._place[number]]] for number in train.members)

    def _starts(self, members: list[int], ready: list[Train]) -> Iterator[tuple[list[int], list[int], list[Factor]]]:
        """Give each outcome of starting the trains that were `ready` and are now needed, with its chances."""
        still = self._resting(members)
        train = next((train for train in ready if train not in still), None)
        if train is None:
            yield members, [], []
            return
        others = [other for other in ready if other is not train]
        passed: list[Factor] = []
        for number in (number for number in train.members if self._members[number].start_failure):
            failed = [0 if other == number else own for other, own in zip(self.numbers, members, strict=True)]
            for settled, more, chances in self._starts(failed, others):
                yield settled, [number, *more], [*passed, ("start_failure", number, 0), *chances]
            passed.append(("no start_failure", number, 0))
        for settled, more, chances in self._starts(members, others):
            yield settled, more, [*passed, *chances]

    def _queued(self, before: State, members: list[int], changed: Iterable[int]) -> State:
        """Return the state in which finished jobs have left their queues, and new ones have joined them."""
        queues, changed = [], list(changed)
        for jobs, (crew, size) in zip(before.jobs, self.crews, strict=True):
            new = [number for number in changed if self._members[number].crew == crew and number not in jobs]
            queue = [x for x in (*jobs, *new) if self._members[x].can_be_mended(members[self._place[x]])]
            queues.append((*sorted(queue[:size]), *queue[size:]))
        return State(tuple(members), tuple(queues))

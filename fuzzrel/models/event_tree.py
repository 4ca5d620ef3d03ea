"""Event trees and decision diagrams whose branch probabilities may be uncertain."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.questions import (
    Question,
    Questions,
)
from fuzzrel.models.core.sharing import check_apart, members_behind
from fuzzrel.propagation import Result
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, Direction
from fuzzrel.propagation.inputs import NONNEGATIVE, PROBABILITY, Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.uncertainty.cuts import Fuzzy

__all__ = ["EventTree"]

MOST_EVENTS = 200
MOST_SEQUENCES = 20_000
MOST_OPEN_FORKS = 2_000_000
_OUT, _IN = 0, 1  # the two leaves of a group's diagram


class EventTree:
    """Independent yes-or-no `events`, in the order in which they are met, and the outcome of each sequence of them.

    `events` maps names to the probability of "yes": a number, an uncertain value or a binary `MassFunction`.
    `sequences` maps paths to outcomes. A path has a letter for each event: Y, N, or a dash where the event is not
    asked; dashes at the end may be left out. An event whose probability depends on the path is two events.
    `frequency` is that of the initiating event.

    >>> from fuzzrel import Interval
    >>> fire = EventTree(
    ...     events={"alarm fails": Interval(0.1, 0.2), "sprinkler fails": Interval(0.02, 0.05)},
    ...     sequences={"N": "put out", "YN": "damage", "YY": "loss"},
    ... )
    >>> print("{:.3f} to {:.3f}".format(*fire.probability("loss").cut(0)))
    0.002 to 0.010
    """

    def __init__(
        self,
        events: Mapping[str, Any],
        sequences: Mapping[str, str],
        *,
        frequency: Any = None,
        name: str = "event tree",
    ) -> None:
        for field, given, most in (("events", events, MOST_EVENTS), ("sequences", sequences, MOST_SEQUENCES)):
            if not isinstance(given, Mapping) or not given:
                raise ModelError(
                    field, given, "must be a mapping, as in EventTree({'leak': 0.1}, {'Y': 'a', 'N': 'b'})"
                )
            if len(given) > most:
                raise LimitError(field, len(given), f"is above the limit of {most:,}; split the tree")
        self.name, self.events = name, tuple(events)
        self._inputs = [Input(f"events.{event}", chance, PROBABILITY) for event, chance in events.items()]
        check_apart((event, members_behind([use])) for event, use in zip(events, self._inputs, strict=True))
        self._frequency = None if frequency is None else Input("frequency", frequency, NONNEGATIVE)
        self._outcome: dict[str, str] = {}
        for path, outcome in sequences.items():
            if (full := self._padded(path)) is None:
                fix = (
                    f"must be a path of up to {len(events)} letters, one for each event: Y, N, or - if it is not asked"
                )
                raise ModelError("sequences", path, fix)
            if full in self._outcome:
                raise ModelError("sequences", path, "is listed twice; keep one")
            if not isinstance(outcome, str):
                raise ModelError(f"sequences.{path}", outcome, "must be the name of an outcome")
            self._outcome[full] = outcome
        self._diagram(set())

    @property
    def sequences(self) -> dict[str, str]:
        """The outcome of each path."""
        return {path.rstrip("-"): outcome for path, outcome in self._outcome.items()}

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes, in the order of their first paths."""
        return tuple(dict.fromkeys(self._outcome.values()))

    def probability(self, *outcomes: str) -> Result:
        """Return the probability of ending in one of these outcomes or paths.

        The group is bounded as a whole, which is tighter than adding the bounds of its paths. Its probability is
        linear in each event's, so its extremes lie at corners.
        """
        return self._ask(outcomes, None)

    def frequency(self, *outcomes: str) -> Result:
        """Return how often these outcomes or paths occur: the initiating frequency times their probability."""
        if self._frequency is None:
            raise ModelError("frequency", None, "is missing; give the tree that of its initiating event")
        return self._ask(outcomes, self._frequency)

    def belief(self, *outcomes: str) -> float:
        """Return the mass of the joint focal sets that lead only to these outcomes or paths.

        Each event's interval is read as the masses (yes, no, not known), and the sources are independent. Belief and
        plausibility enclose the cut of `probability`, and equal it if no event both helps and hinders the group.
        """
        return self._joint_mass(outcomes, decisive=_OUT)

    def plausibility(self, *outcomes: str) -> float:
        """Return the mass of the joint focal sets that can lead to one of these outcomes or paths. See `belief`."""
        return self._joint_mass(outcomes, decisive=_IN)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return a quantity for each outcome: its probability, or its frequency if the tree has one."""
        ask, unit = (self.probability, "") if self._frequency is None else (self.frequency, "per {time}")
        return {outcome: Question(partial(ask, outcome), timed=False, unit=unit) for outcome in self.outcomes}

    def _ask(self, outcomes: tuple[str, ...], factor: Input | None) -> Result:
        forks, root = self._diagram(self._paths(outcomes))

        def function(at: Point) -> Any:
            chances: list[Any] = [np.zeros(()), np.ones(())]
            for event, yes, no in forks[2:]:
                p = at(self._inputs[event])
                chances.append(p * chances[yes] + (1 - p) * chances[no])
            return chances[root] if factor is None else chances[root] * at(factor)

        inputs = {self._inputs[event]: direction for event, direction in _directions(forks).items()}
        if factor is not None:
            inputs[factor] = RISING
        return Result(Quantity(" or ".join(outcomes), function, inputs, model=self))

    def _padded(self, path: object) -> str | None:
        if not isinstance(path, str) or len(path) > len(self.events) or set(path.upper()) - set("YN-"):
            return None
        return path.upper().ljust(len(self.events), "-")

    def _paths(self, outcomes: tuple[str, ...]) -> set[str]:
        if not outcomes:
            raise ModelError("outcome", None, f"is missing; {choose_from('', self.outcomes)}")
        paths = set()
        for outcome in outcomes:
            found = [path for path, own in self._outcome.items() if own == outcome]
            if not found and self._padded(outcome) not in self._outcome:
                known = [*self.outcomes, *self.sequences]
                raise ModelError("outcome", outcome, f"is not in the tree; {choose_from(outcome, known)}")
            paths.update(found or [str(self._padded(outcome))])
        return paths

    def _diagram(self, group: set[str]) -> tuple[list[_Fork], int]:
        """Reduce the tree to the forks that decide on a group of paths, children first, and check its shape."""
        number = {_Fork(len(self.events), leaf, leaf): leaf for leaf in (_OUT, _IN)}

        def build(paths: list[str], event: int) -> int:
            if event == len(self.events):
                return int(paths[0] in group)
            yes, no, skip = ([path for path in paths if path[event] == letter] for letter in "YN-")
            if len(skip) == len(paths):
                return build(paths, event + 1)
            if skip:
                fix = f"share their start, but only one asks {self.events[event]!r}; give both a Y or an N there"
                raise ModelError("sequences", [(yes + no)[0].rstrip("-"), skip[0].rstrip("-")], fix)
            if not yes or not no:
                missing = paths[0][:event] + ("N" if yes else "Y")
                raise ModelError("sequences", None, f"no path starts with {missing!r}; add it, with its outcome")
            fork = _Fork(event, build(yes, event + 1), build(no, event + 1))
            return fork.yes if fork.yes == fork.no else number.setdefault(fork, len(number))

        root = build(list(self._outcome), 0)
        return list(number), root

    def _joint_mass(self, outcomes: tuple[str, ...], decisive: int) -> float:
        """Follow all the forks that unknown answers leave open; reaching the `decisive` leaf settles the matter."""
        for use in self._inputs:
            flat = isinstance(use.given, Fuzzy) and use.given.cut(1) == use.support
            if not use.crisp and (not flat or getattr(use.given, "random", False)):
                fix = "must be a number or an interval to be read as masses; use probability() for other kinds"
                raise ModelError(use.name, use.given, fix)
        forks, root = self._diagram(self._paths(outcomes))
        visited = 0

        @cache
        def mass(open_: frozenset[int]) -> float:
            if decisive in open_ or max(open_) <= _IN:
                return float(decisive if decisive in open_ else 1 - decisive)
            nonlocal visited
            if (visited := visited + len(open_)) > MOST_OPEN_FORKS:
                fix = f"leaves more than {MOST_OPEN_FORKS:,} forks open over its joint focal sets; use probability()"
                raise LimitError("outcome", list(outcomes), fix)
            event = min(forks[node].event for node in open_)
            yes, no = map(frozenset, zip(*(_answers(forks, node, event) for node in open_), strict=True))
            low, high = self._inputs[event].support
            parts = ((low, yes), (1 - high, no), (high - low, yes | no))
            return sum([share * mass(nodes) for share, nodes in parts if share])

        return min(mass(frozenset([root])), 1.0)

    def __repr__(self) -> str:
        return f"<{self.name}: {len(self.events)} events, {len(self._outcome)} sequences>"


class _Fork(NamedTuple):
    event: int
    yes: int
    no: int


def _answers(forks: list[_Fork], node: int, event: int) -> tuple[int, int]:
    """Return where a node leads when an event, not after its own, is answered yes and no."""
    return forks[node][1:] if forks[node].event == event else (node, node)


def _directions(forks: list[_Fork]) -> dict[int, Direction]:
    """Find the events whose yes can only help a group, or only hinder it, whatever the other answers."""

    @cache
    def implies(first: int, second: int) -> bool:
        if first in (_OUT, second) or second == _IN:
            return True
        if first == _IN or second == _OUT:
            return False
        event = min(forks[first].event, forks[second].event)
        return all(map(implies, _answers(forks, first, event), _answers(forks, second, event)))

    found: dict[int, Direction] = {}
    for event, yes, no in sorted(forks[2:]):
        own = RISING if implies(no, yes) else FALLING if implies(yes, no) else EITHER
        found[event] = own if found.get(event, own) is own else EITHER
    return found

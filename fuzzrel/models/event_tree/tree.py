"""The event tree of one initiating event."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.questions import Questions
from fuzzrel.models.event_tree.links import Links, link
from fuzzrel.models.event_tree.paths import MOST_EVENTS, MOST_SEQUENCES, Path, lettered
from fuzzrel.models.event_tree.sequences import Sequences
from fuzzrel.models.fault_trees.definition import read_notes
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.risk import Share
from fuzzrel.propagation.inputs import NONNEGATIVE, Input
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered
from fuzzrel.solvers.diagram.library import Overflow
from fuzzrel.solvers.diagram.walks import Masses, joint_masses
from fuzzrel.uncertainty.cuts import Fuzzy

MOST_OPEN_FORKS = 4_000_000


class EventTree(Remembered, Sequences):
    """Yes-or-no `events`, in the order in which they are met, and the outcome of each sequence of them.

    `events` maps names to the probability of "yes": a number, an uncertain value or a binary `MassFunction`; or to a
    `FaultTree`, or any part that works or does not, whose failure is "yes". `sequences` maps paths to outcomes. A path
    has a letter for each event: Y, N, or a dash where the event is not asked; dashes at the end may be left out. An
    event whose probability depends on the path is two events. `frequency` is that of the initiating event, and
    `labels` describe events and outcomes.

    Basic events of one name are one event in all the fault trees, and a "no" is the exact negation of its tree. All
    else is independent. A basic event whose probability is the plain number 0 or 1 is built into the logic, so it is in
    no cut set and is no input; make it a `Parameter` to keep it.

    >>> from fuzzrel import FaultTree, Interval
    >>> fire = EventTree(
    ...     events={"alarm fails": Interval(0.1, 0.2), "sprinkler fails": Interval(0.02, 0.05)},
    ...     sequences={"N": "put out", "YN": "damage", "YY": "loss"},
    ... )
    >>> print("{:.3f} to {:.3f}".format(*fire.probability("loss").cut(0)))
    0.002 to 0.010
    >>> data = {"power": 0.01, "pump a": 0.02, "pump b": 0.03}
    >>> trains = {train: FaultTree(f"power or 'pump {train}'", data) for train in "ab"}
    >>> print(f"{EventTree(trains, {'N': 'safe', 'YN': 'safe', 'YY': 'lost'}).probability('lost'):.6f}")
    0.010594
    """

    _given: Mapping[str, Any] | None = None  # the events as they were given, for a tree that was written with letters

    def __init__(
        self,
        events: Mapping[str, Any],
        sequences: Mapping[str, str],
        *,
        frequency: Any = None,
        name: str = "event tree",
        labels: Mapping[str, str] | None = None,
    ) -> None:
        for field, given, most in (("events", events, MOST_EVENTS), ("sequences", sequences, MOST_SEQUENCES)):
            if not isinstance(given, Mapping) or not given:
                fix = "must be a mapping, as in EventTree({'leak': 0.1}, {'Y': 'a', 'N': 'b'})"
                raise ModelError(field, given, fix)
            if len(given) > most:
                raise LimitError(field, len(given), f"is above the limit of {most:,}; split the tree")
        links, paths = link(name, events), lettered(list(events), sequences)
        own = read_notes("label", labels, {name, *events, *sequences.values()}, links.events)
        self._set(name, tuple(events), paths, links, frequency, own)
        self._given, self._whole = dict(events), True

    @classmethod
    def _of_paths(cls, name: str, paths: Sequence[Path], links: Links, frequency: Any, labels: Any) -> EventTree:
        """Return a tree of any paths, which need not cover all that can happen, nor exclude each other."""
        tree = cls.__new__(cls)
        events = tuple(dict.fromkeys(event for path in paths for event, _ in path.steps))
        tree._set(name, events, paths, links, frequency, labels)
        return tree

    def _set(
        self, name: str, events: tuple[str, ...], paths: Sequence[Path], links: Links, frequency: Any, labels: Any
    ) -> None:
        self.name, self.events, self._paths, self._links = name, events, paths, links
        self._frequency = None if frequency is None else Input("frequency", frequency, NONNEGATIVE)
        self._captions: Mapping[str, str] = labels  # of what the tree itself names: its events and outcomes
        self._labels = {event: labels[event] for event in events if event in labels and event in links.events}
        for tree in links.trees.values():
            self._labels |= tree._labels
        self._named: dict[str, list[Path]] = {}
        for path in paths:
            self._named.setdefault(path.outcome, []).append(path)

    @property
    def sequences(self) -> dict[str, str]:
        """The outcome of each path."""
        return {path.name: path.outcome for path in self._paths}

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes, in the order of their first paths."""
        return tuple(self._named)

    def probability(self, *outcomes: str, t: ArrayLike | str | None = None) -> Result:
        """Return the probability of ending in one of these outcomes or paths.

        The group is bounded as a whole, which is tighter than adding the bounds of its paths. Its probability is
        linear in each event's, so its extremes lie at corners. Events that change with time are taken at `t`, or else
        at the mission time of their fault trees.
        """
        return self._result(outcomes, t, weighted=False)

    def frequency(self, *outcomes: str, t: ArrayLike | str | None = None) -> Result:
        """Return how often these outcomes or paths occur: the initiating frequency times their probability."""
        return self._result(outcomes, t, weighted=True)

    def belief(self, *outcomes: str) -> float:
        """Return the mass of the joint focal sets that lead only to these outcomes or paths.

        Each event's interval is read as the masses (yes, no, not known), and the sources are independent. Belief and
        plausibility enclose the cut of `probability`, and equal it if no event both helps and hinders the group.
        """
        return min(self._joint_masses(outcomes)[0], 1.0)

    def plausibility(self, *outcomes: str) -> float:
        """Return the mass of the joint focal sets that can lead to one of these outcomes or paths. See `belief`."""
        inside, _, unknown = self._joint_masses(outcomes)
        return min(inside + unknown, 1.0)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return a quantity for each outcome: its probability, or its frequency if the tree has one."""
        rate = self._frequency is not None
        ask = self.frequency if rate else self.probability
        own = {name: self._question(partial(ask, name), rate=rate) for name in self._focus or self.outcomes}
        return own | {name: other for name, other in self._common_questions(usual=False).items() if name not in own}

    @property
    def _trees(self) -> Mapping[str, EventTree]:
        return {self.name: self}

    def _selected(self, names: Sequence[str]) -> Mapping[str, Sequence[str]]:
        self._paths_to(names)
        return {self.name: names}

    @cached_property
    def _whole(self) -> bool:
        """Whether its paths cover all that can happen, so that no event bears on their union."""
        return not any(share.logic.names for share in self._shares([self.outcomes], None)[0])

    def _paths_to(self, outcomes: Sequence[str]) -> list[Path]:
        if not outcomes:
            raise ModelError("outcome", None, f"is missing; {choose_from('', self.outcomes)}")
        found: dict[int, Path] = {}
        for outcome in outcomes:
            paths = self._named.get(outcome) or self._spelt(outcome)
            if not paths:
                known = [*self.outcomes, *self.sequences]
                raise ModelError("outcome", outcome, f"is not in the tree; {choose_from(outcome, known)}")
            found |= {id(path): path for path in paths}
        return list(found.values())

    def _spelt(self, text: Any) -> list[Path]:
        spellings = (text, text.upper().rstrip("-")) if isinstance(text, str) else ()
        return [path for path in self._paths if path.name in spellings]

    def _shares(self, groups: Sequence[Sequence[str]], initiator: str | None) -> list[list[Share]]:
        """Return each group of outcomes as a sum of shares, which have the frequency if the `initiator` is named."""
        if initiator is not None and self._frequency is None:
            raise ModelError("frequency", None, f"is missing; give {initiator} that of its initiating event")
        if self._links.trees:  # the work on the fault trees is done once, for all outcomes
            self._links.logics(self._outcome_terms)
        terms = [self._terms(outcomes) for outcomes in groups]
        logics = iter(self._links.logics([term for group in terms for term, _ in group]))

        def share(factors: tuple[Input, ...]) -> Share:
            causes = tuple(use.name for use in factors)
            if initiator is None or self._frequency is None:
                return Share(next(logics), factors, causes)
            return Share(next(logics), (self._frequency, *factors), (initiator, *causes), initiated=True)

        return [[share(factors) for _, factors in group] for group in terms]

    @cached_property
    def _outcome_terms(self) -> list[int]:
        return [term for outcome in self.outcomes for term, _ in self._terms([outcome])]

    def _terms(self, outcomes: Sequence[str]) -> list[tuple[int, tuple[Input, ...]]]:
        """Return the union of the paths that are logic alone, and each other path with its factors."""
        paths = self._paths_to(outcomes)
        terms = [(self._links.term([path]), path.factors) for path in paths if path.factors]
        logical = [path for path in paths if not path.factors]
        return [(self._links.term(logical), ()), *terms] if logical else terms

    def _joint_masses(self, outcomes: Sequence[str]) -> Masses:
        masses = {event: _masses(event, law) for event, law in self._links.events.items()}
        if any(path.factors for path in self._paths_to(outcomes)):
            raise ModelError("outcome", list(outcomes), "has branches that are numbers, not events; use probability()")
        logic = self._shares([outcomes], None)[0][0].logic
        try:
            return joint_masses(logic.diagram, [masses[event] for event in logic.names], MOST_OPEN_FORKS)
        except Overflow:
            fix = f"leaves more than {MOST_OPEN_FORKS:,} forks open over its joint focal sets; use probability()"
            raise LimitError("outcome", list(outcomes), fix) from None

    def __repr__(self) -> str:
        return f"<{self.name}: {len(self.events)} events, {len(self._paths)} sequences>"


def _masses(event: str, law: Lifetime) -> Masses:
    """Read an event's interval as the masses of yes, no and not known."""
    fix = "must be a number or an interval to be read as masses; use probability() for other kinds"
    if (use := law.plain_probability) is None:
        raise ModelError(event, law, fix)
    flat = isinstance(use.given, Fuzzy) and use.given.cut(1) == use.support
    if not use.crisp and (not flat or getattr(use.given, "random", False)):
        raise ModelError(use.name, use.given, fix)
    low, high = use.support
    return low, 1 - high, high - low

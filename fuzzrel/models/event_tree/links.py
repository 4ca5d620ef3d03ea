"""The fault trees and plain events that an event tree asks about, as terms of one formula."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fuzzrel.errors import ModelError
from fuzzrel.models.core.part import Part
from fuzzrel.models.event_tree.paths import Path
from fuzzrel.models.fault_trees import FaultTree
from fuzzrel.models.fault_trees.definition import check_independent
from fuzzrel.models.fault_trees.laws import as_law, as_probability
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.logic import Logic, logics_of, same_law
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.diagram import FALSE, TRUE, Formula


class Links:
    """Named `sources`, each a fault tree or the law of one event. Basic events of one name are one event.

    A basic event whose probability is the plain number 0 or 1 is `settled`, and built into the formula.
    `times` are the mission times of the trees that change with time.
    """

    def __init__(self, name: str, sources: Mapping[str, Lifetime], times: Iterable[float | None] | None = None) -> None:
        self.name = name
        self.trees = {key: source for key, source in sources.items() if isinstance(source, FaultTree)}
        self.events = _events_of(sources)
        _check_groups(self.trees.values(), self.events)
        check_independent(self.events, self.events)
        timed = (tree.mission_time for tree in self.trees.values() if not tree.timeless)
        self.times = set(timed if times is None else times)
        basic = {event for tree in self.trees.values() for event in tree.logic.names}
        self.settled = settled({event: law for event, law in self.events.items() if event in basic})
        self._names = [event for event in self.events if event not in self.settled]
        self._formula = Formula(len(self._names))
        leaves = dict(zip(self._names, self._formula.variables, strict=True))
        leaves |= {event: TRUE if state else FALSE for event, state in self.settled.items()}
        self._terms = {key: self._term(key, leaves) for key in sources}
        self._logics: dict[int, Logic] = {}

    def term(self, paths: Iterable[Path]) -> int:
        """Return the formula that one of these paths is taken."""
        terms = []
        for path in paths:
            term = TRUE
            for key, present in path.conditions:  # paths of one start share its gates
                term = self._formula.all_of([term, self._terms[key] if present else -self._terms[key]])
            terms.append(term)
        return self._formula.any_of(terms)

    def logics(self, terms: Sequence[int]) -> list[Logic]:
        """Return these terms. All that are new go into one decision diagram."""
        if new := [term for term in dict.fromkeys(terms) if term not in self._logics]:
            laws = [self.events[event] for event in self._names]
            built = logics_of(self.name, self._names, laws, self._formula, new, in_order=not self.trees)
            self._logics.update(zip(new, built, strict=True))
        return [self._logics[term] for term in terms]

    def _term(self, key: str, leaves: Mapping[str, int]) -> int:
        if key not in self.trees:
            return leaves[key]
        logic = self.trees[key].logic
        variables = zip(logic.formula.variables, logic.names, strict=True)
        return self._formula.copy_of(logic.formula, logic.term, {own: leaves[event] for own, event in variables})


def link(name: str, events: Mapping[str, Any]) -> Links:
    """Link the events as they are given. Where top events have a basic event in common, their trees are linked."""
    sources = {event: _source(f"events.{event}", given) for event, given in events.items()}
    try:
        return Links(name, sources)
    except ModelError:
        results = {event: given for event, given in events.items() if _is_top_event(given)}
        if not results:
            raise
        trees = {event: result._space.quantity.model for event, result in results.items()}
        times = {results[event].axes["time"] for event, tree in trees.items() if not tree.timeless}
        times |= {tree.mission_time for tree in sources.values() if isinstance(tree, FaultTree) and not tree.timeless}
        if len(times) > 1:
            raise
    return Links(name, sources | trees, times)


def settled(events: Mapping[str, Any]) -> dict[str, bool]:
    """Return the state of each event whose probability is the plain number 0 or 1."""
    uses = {event: getattr(law, "plain_probability", None) for event, law in events.items()}
    numbers = {event: use.given for event, use in uses.items() if use and isinstance(use.given, float)}
    return {event: bool(number) for event, number in numbers.items() if number in (0, 1)}


def _source(field: str, given: Any) -> Lifetime:
    if isinstance(given, FaultTree):
        return given
    return as_law(field, given) if isinstance(given, Part) else as_probability(field, given)


def _is_top_event(given: Any) -> bool:
    """Tell whether a value is the exact probability of a fault tree's top event, with its inputs as they are."""
    if not isinstance(given, Result) or given._space.changes:
        return False
    quantity = given._space.quantity
    exact = quantity.name == "top_event" and quantity.method == "extension" and not quantity.terms
    return exact and isinstance(quantity.model, FaultTree)


def _events_of(sources: Mapping[str, Lifetime]) -> dict[str, Lifetime]:
    found: dict[str, tuple[str, Lifetime]] = {}
    for key, source in sources.items():
        own = (source.logic.names, source.logic.laws) if isinstance(source, FaultTree) else ([key], [source])
        for event, law in zip(*own, strict=True):
            first_key, first = found.setdefault(event, (key, law))
            if not same_law(first, law):
                fix = f"has one law in {first_key} and another in {key}; make them the same, or rename one of them"
                if event in getattr(source, "gates", ()):
                    fix = f"names one dynamic gate in {first_key} and another in {key}; give each gate its own name"
                raise ModelError("event", event, fix)
    return {event: law for event, (_, law) in found.items()}


def _check_groups(trees: Iterable[FaultTree], events: Mapping[str, Lifetime]) -> None:
    """Refuse an event that shares a cause in one tree, and another or none in the next."""
    groups: dict[str, str] = {}
    for group in dict.fromkeys(group for tree in trees for group in tree.common_causes):
        for member in group.members:
            if member in events or groups.setdefault(member, group.name) != group.name:
                fix = f"is in the common-cause group {group.name} in one tree only; give every tree that group"
                raise ModelError("event", member, fix)

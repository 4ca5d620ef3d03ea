"""A monotone multi-state system on the Boolean layer, in which each event is one more step down of an element."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.core.averages import (
    LONG_RUN,
)
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.core.wiring import Wiring
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.multistate.composition import FLOW, Composition
from fuzzrel.models.multistate.network import SWEPT, sweep
from fuzzrel.models.multistate.sampling import joined
from fuzzrel.models.parts.item import Condition
from fuzzrel.models.parts.logic import Logic, numbered
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.diagram import TRUE, Formula

if TYPE_CHECKING:
    from fuzzrel.models.multistate.elements import BaseElement
    from fuzzrel.models.multistate.model import MultiState

MOST_PAIRS = 200_000
_AT_MOST = " ≤ "
_Levels: TypeAlias = dict[
    tuple[float, ...], int
]  # for each level, the formula that the elements are as low as gives it


class _Step(Condition):
    """The event that an element is in a `state` or below, given that it is at most one above it."""

    def __init__(self, element: BaseElement, state: int) -> None:
        numbers = np.arange(len(element.states))
        self._at_most, self._one_above = element.working_in(numbers > state), element.working_in(numbers > state + 1)
        self.timeless = element.timeless

    @property
    def knowledge(self) -> Knowledge:
        return self._at_most.knowledge.undirected()

    @property
    def calendars(self) -> Mapping[Part, int]:
        return self._at_most.calendars

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        given = self._one_above.states_at(at, t)[1]
        present = self._at_most.states_at(at, t)[1] / np.where(given > 0, given, 1)
        return 1 - present, present


def logic_of(system: MultiState, missed: Callable[[Array], Array]) -> Logic:
    """Return the formula that the system's most plausible performance is one of those that are `missed`."""
    wiring = Wiring(system)
    formula = Formula(sum(len(element.states) - 1 for element in wiring.leaves))
    variables, names, laws, leaves = iter(formula.variables), [], list[Lifetime](), []
    for name, element in zip(numbered([leaf.name for leaf in wiring.leaves]), wiring.leaves, strict=True):
        steps, own = [next(variables) for _ in element.states[1:]], defaultdict[tuple[float, ...], list[int]](list)
        for state, performance in enumerate(element.performances_at(Point(), LONG_RUN).tolist()):
            own[performance,].append(formula.all_of(steps[state:]))
        leaves.append({level: formula.any_of(terms) for level, terms in own.items()})
        if len(steps) == 1:
            names.append(name)
            laws.append(element.working_in(np.array([False, True])))
        else:
            names += [f"{name}{_AT_MOST}{state}" for state in element.states[:-1]]
            laws += [_Step(element, state) for state in range(len(steps))]
    top = levels_of(wiring, formula, leaves)
    term = _at_most(top, max((level for level in top if missed(np.array(level[0]))), default=(-np.inf,)))
    return Logic(system.name or "the system", names, laws, formula, term)


def levels_of(wiring: Wiring, formula: Formula, leaves: Sequence[_Levels]) -> _Levels:
    """Return the levels of a monotone system, each with the formula that it is no higher, from those of its leaves."""
    given = dict(zip((place for place, entry in enumerate(wiring.entries) if not entry.structure), leaves, strict=True))

    def of(place: int, outer: Composition) -> _Levels:
        part, structure, members = wiring.entries[place]
        if not structure:
            return given[place]
        composition = part._composition or outer
        own = [of(member, composition) for member in members]
        if structure.gate == "series" and composition.series is np.minimum:  # this form keeps the members apart
            highest = min(map(max, own))
            levels = {level for member in own for level in member if level <= highest}
            return {level: formula.any_of(_at_most(member, level) for member in own) for level in sorted(levels)}
        found = _gate(formula, structure, composition, own)
        terms = itertools.accumulate((found[level] for level in sorted(found)), lambda *both: formula.any_of(both))
        return dict(zip(sorted(found), terms, strict=True))

    return of(len(wiring.entries) - 1, FLOW)


def _at_most(levels: _Levels, limit: tuple[float, ...]) -> int:
    below = [level for level in levels if level <= limit]
    return levels[max(below)] if below else -TRUE


def deepest(events: Sequence[str]) -> tuple[str, ...]:
    """Keep of each element's steps the lowest, which implies the others. They are listed from the lowest."""
    found: dict[str, str] = {}
    for event in events:
        found.setdefault(event.rpartition(_AT_MOST)[0] or event, event)
    return tuple(found.values())


def _gate(formula: Formula, structure: Structure, composition: Composition, members: Sequence[_Levels]) -> _Levels:
    def fold(left: _Levels, right: _Levels, rule: Callable[[Array, Array], Array]) -> _Levels:
        if len(left) * len(right) > MOST_PAIRS:
            raise LimitError(
                "performance levels", f"{len(left):,} × {len(right):,}", "are too many for cut sets; round them"
            )
        terms = defaultdict(list)
        for (first, one), (second, other) in itertools.product(left.items(), right.items()):
            level = tuple(float(f"{x:.15g}") for x in np.ravel(rule(np.array(first), np.array(second))))
            terms[level].append(formula.all_of([one, other]))
        return {level: formula.any_of(own) for level, own in terms.items()}

    if structure.gate in SWEPT:
        found: _Levels = {(0.0,): TRUE}
        for place, rule in sweep(structure, composition):
            found = fold(found, members[place], rule)
        return fold(found, {(0.0,): TRUE}, lambda slots, _: slots[:1])
    if structure.gate != "k_of_n":
        return reduce(partial(fold, rule=composition.rule(structure.gate)), members)
    every = reduce(partial(fold, rule=lambda levels, one: np.sort(np.append(levels, one))), members)
    return fold(every, {(0.0,): TRUE}, lambda levels, _: joined(structure, composition, list(levels[:, None])))

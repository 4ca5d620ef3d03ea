"""Several initiating events, and the end states that their sequences lead to."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.questions import Questions
from fuzzrel.models.event_tree.sequences import Sequences
from fuzzrel.models.event_tree.tree import EventTree
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered


class RiskAssessment(Remembered, Sequences):
    """The event `trees` of several initiating events, by name, whose frequencies add.

    An outcome's name stands for that outcome in every tree that has it, and "initiator:outcome" for one. `end_states`
    name lists of those. Events of one name and one law are one event in all trees, for bounds and for importance.

    >>> from fuzzrel import EventTree, FaultTree
    >>> data = {"power": 0.01, "pump": 0.02, "valve": 0.03}
    >>> cooling, relief = FaultTree("power or pump", data), FaultTree("power or valve", data)
    >>> trip = EventTree({"cooling": cooling, "relief": relief}, {"N": "ok", "YN": "ok", "YY": "melt"}, frequency=2)
    >>> leak = EventTree({"cooling": cooling}, {"N": "ok", "Y": "melt"}, frequency=0.1)
    >>> plant = RiskAssessment({"trip": trip, "leak": leak})
    >>> print(f"{plant.frequency('melt'):.6f}")
    0.024168
    >>> [cut.events for cut in plant.cut_sets("melt", first=2)]
    [('trip', 'power'), ('leak', 'pump')]
    """

    def __init__(
        self,
        trees: Mapping[str, EventTree],
        *,
        end_states: Mapping[str, Iterable[str]] | None = None,
        name: str = "risk assessment",
    ) -> None:
        if not isinstance(trees, Mapping) or not trees:
            raise ModelError("trees", trees, "must be a mapping, as in RiskAssessment({'fire': EventTree(...)})")
        self.name, self._own = name, {initiator: _under(initiator, tree) for initiator, tree in trees.items()}
        states: dict[str, tuple[str, ...]] = {}
        self._end_states = states
        for state, given in (end_states or {}).items():
            names = (given,) if isinstance(given, str) else tuple(given)
            try:
                chosen = self._selected(names)
            except ModelError as error:
                raise error.located(field=f"end_states.{state}") from None
            if state in self._everything and state not in names:
                raise ModelError(f"end_states.{state}", None, "is also the name of an outcome; rename one of them")
            states[state] = tuple(f"{key}:{outcome}" for key in chosen for outcome in chosen[key])

    @property
    def trees(self) -> Mapping[str, EventTree]:
        """The event tree of each initiating event."""
        return MappingProxyType(self._own)

    @property
    def end_states(self) -> Mapping[str, tuple[str, ...]]:
        """The sequences of each end state, as "initiator:outcome". If none was named, each outcome is one."""
        if self._end_states:
            return MappingProxyType(self._end_states)
        return {name: tuple(f"{key}:{name}" for key in self._selected([name])) for name in self._everything}

    def frequency(self, *outcomes: str, t: ArrayLike | str | None = None) -> Result:
        """Return how often one of these end states or outcomes is reached, from any initiating event."""
        return self._result(outcomes, t, weighted=True)

    def end_state_frequencies(self, t: ArrayLike | str | None = None) -> Result:
        """Return the `frequency` of each end state. Its `rows` name them."""
        names, axes = self._focus or tuple(self.end_states), self._time_axes(t)
        parts = [self._risk([name], True).quantity("frequency", axes) for name in names]
        return self._stacked("frequency", "end_state", parts, [{"end_state": name} for name in names])

    def questions(self, *, curves: bool = False) -> Questions:
        """Return the sequences and, where all initiating events have frequencies, the end states."""
        common = self._common_questions(usual=True)
        usual = bool(common["sequence_frequency"].usual) and (bool(self._end_states) or len(self._own) > 1)
        return {"frequency": self._question(self.end_state_frequencies, usual=usual, rate=True), **common}

    @property
    def _trees(self) -> Mapping[str, EventTree]:
        return self._own

    def _selected(self, names: Sequence[str]) -> Mapping[str, Sequence[str]]:
        if not names:
            raise ModelError("outcome", None, f"is missing; {choose_from('', self._choices)}")
        chosen: dict[str, set[str]] = {}
        for name in (inner for given in names for inner in self._end_states.get(given, [given])):
            found = [
                (initiator, outcome)
                for initiator, tree in self._own.items()
                for outcome in {name, str(name).removeprefix(f"{initiator}:")}
                if outcome in tree._named
            ]
            if not found:
                raise ModelError("outcome", name, f"is no sequence or end state; {choose_from(name, self._choices)}")
            for initiator, outcome in found:
                chosen.setdefault(initiator, set()).add(outcome)
        trees = {initiator: tree for initiator, tree in self._own.items() if initiator in chosen}
        return {key: [name for name in tree.outcomes if name in chosen[key]] for key, tree in trees.items()}

    @property
    def _choices(self) -> list[str]:
        return [*self._end_states, *self._everything]

    def __repr__(self) -> str:
        count = sum(len(tree.outcomes) for tree in self._own.values())
        return f"<{self.name}: {len(self._own)} initiating events, {count} sequences>"


def _under(initiator: str, tree: EventTree) -> EventTree:
    """Return a tree whose frequency is named after its initiating event."""
    if not isinstance(initiator, str) or not isinstance(tree, EventTree):
        raise ModelError(f"trees.{initiator}", tree, "must be an EventTree, under a name that is text")
    twin = copy.copy(tree)
    twin._frequency = tree._frequency and tree._frequency.named_after(initiator)
    return twin

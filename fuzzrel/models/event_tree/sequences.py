"""The questions that one event tree and an assessment of several have in common."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.core.questions import MEASURES, Question, Questions
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.event_tree import review
from fuzzrel.models.parts.bounding import Stack
from fuzzrel.models.parts.cut_sets import CutSet
from fuzzrel.models.parts.importance import importance_of, read_measure
from fuzzrel.models.parts.item import one_time
from fuzzrel.models.parts.risk import Risk
from fuzzrel.numerics import Array
from fuzzrel.plotting.section import Section
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    from fuzzrel.models.event_tree.tree import EventTree


class Sequences:
    """The event trees of some initiating events. A kind of it writes `_trees` and `_selected`."""

    name: str
    _focus: tuple[str, ...] = ()  # what the commands ask about; by default every sequence
    _end_states: Mapping[str, tuple[str, ...]] = {}

    @property
    def labels(self) -> Mapping[str, str]:
        """The description of each basic event and gate that has one."""
        return {name: label for tree in self._trees.values() for name, label in tree._labels.items()}

    def sequence_probabilities(self, t: ArrayLike | str | None = None) -> Result:
        """Return the probability of each outcome, given its initiating event. Its `rows` name both."""
        return self._listed("sequence", t, weighted=False)

    def sequence_frequencies(self, t: ArrayLike | str | None = None) -> Result:
        """Like `sequence_probabilities`, times the frequency of the initiating event."""
        return self._listed("sequence_frequency", t, weighted=True)

    def cut_sets(
        self,
        *outcomes: str,
        t: float | str | None = None,
        cutoff: float = 0,
        order: int | None = None,
        first: int | None = None,
    ) -> list[CutSet]:
        """List the least sets of events that lead to one of these outcomes, the likeliest first.

        A set leads there while all other events are absent, so none fails a system that succeeds on the way. Its
        `probability` is the product of its events' most plausible ones, with no factor for those successes. Where
        initiating events have frequencies, each set starts with its initiator, and its figure is a frequency.
        `cutoff`, `order` and `first` are as in `FaultTree.cut_sets`.
        """
        time = one_time("t", self._time_axes(t).get("time", 0))
        return self._risk(outcomes, self._weighted(outcomes)).cut_sets(time, cutoff, order, first)

    def importance(
        self, measure: str, *outcomes: str, t: ArrayLike | str | None = None, event: str | Sequence[str] | None = None
    ) -> Result:
        """Return a measure of `FaultTree.importance` for the events that bear on these outcomes.

        It is exact, so an event whose absence the outcome needs has a negative criticality. Where initiating events
        have frequencies, the frequency of the outcomes takes the place of the top event's probability.
        """
        cancels = len(self._selected(outcomes)) == 1 and read_measure(measure) != "birnbaum"
        risk = self._risk(outcomes, self._weighted(outcomes) and not cancels)
        if not risk.names:
            raise ModelError("outcome", risk.name, "depends on no event, so none is important to it; choose another")
        return importance_of(risk, measure, event, self._time_axes(t), self)

    @property
    def _trees(self) -> Mapping[str, EventTree]:
        """The tree of each initiating event."""
        raise NotImplementedError

    def _selected(self, names: Sequence[str]) -> Mapping[str, Sequence[str]]:
        """Return for each initiating event the outcomes or paths that these names stand for."""
        raise NotImplementedError

    @property
    def _everything(self) -> tuple[str, ...]:
        """Names that stand for every sequence."""
        return tuple(dict.fromkeys(outcome for tree in self._trees.values() for outcome in tree.outcomes))

    @property
    def _timeless(self) -> bool:
        return all(law.timeless for tree in self._trees.values() for law in tree._links.events.values())

    def _focused(self, *names: str) -> Self:
        """Return the same model, of which the commands ask about these outcomes only."""
        self._selected(names)
        twin = copy.copy(self)
        twin._focus = names
        return twin

    def _subject(self) -> tuple[str, ...]:
        """Return what the commands give cut sets and importance for: the focus, or all sequences of an open tree."""
        if self._focus:
            return self._focus
        if all(self._trees[initiator]._whole for initiator in self._selected(self._everything)):
            fix = f"must name the sequence or end state to analyse; choose from {', '.join(self._everything[:15])}"
            raise ModelError("top", None, fix)
        return self._everything

    def _weighted(self, names: Sequence[str]) -> bool:
        """Tell whether these outcomes are measured by their frequency, as those of several initiators must be."""
        first, *others = self._selected(names)
        return bool(others) or self._trees[first]._frequency is not None

    def _risk(self, names: Sequence[str], weighted: bool) -> Risk:
        shares = [
            share
            for initiator, outcomes in self._selected(names).items()
            for share in self._trees[initiator]._shares([outcomes], initiator if weighted else None)[0]
        ]
        return Risk(" or ".join(names), shares)

    def _result(self, names: Sequence[str], t: ArrayLike | str | None, *, weighted: bool) -> Result:
        risk = self._risk(names, weighted)
        return Result(risk.quantity(risk.name, self._time_axes(t), model=self, terms=self._tops()))

    def _tops(self) -> list[Quantity]:
        """Name the fault trees behind a result, so that it is not joined as independent to one that shares events."""
        trees = (linked for tree in self._trees.values() for linked in tree._links.trees.values())
        return [Quantity("top_event", tree.logic.present_at, {}, model=tree) for tree in trees]

    def _time_axes(self, t: ArrayLike | str | None) -> dict[str, Array]:
        if t is None and not self._timeless:
            times = {time for tree in self._trees.values() for time in tree._links.times}
            if len(times) != 1 or None in times:
                fix = "is missing, and the events change with time; give it, or give all fault trees one mission time"
                raise ModelError("t", None, fix)
            t = times.pop()
        return {} if t is None else {"time": time_axis(t)}

    def _each(self, weighted: bool) -> Iterator[tuple[str, str, Risk]]:
        """Give the initiator, the name and the risk of each sequence that is asked about."""
        for initiator, outcomes in self._selected(self._focus or self._everything).items():
            groups = self._trees[initiator]._shares([[name] for name in outcomes], initiator if weighted else None)
            yield from ((initiator, name, Risk(name, shares)) for name, shares in zip(outcomes, groups, strict=True))

    def _listed(self, name: str, t: ArrayLike | str | None, *, weighted: bool) -> Result:
        axes, found = self._time_axes(t), list(self._each(weighted))
        records = [{"initiator": initiator, "sequence": outcome} for initiator, outcome, _ in found]
        return self._stacked(name, "sequence", [risk.quantity(name, axes) for *_, risk in found], records)

    def _stacked(self, name: str, axis: str, parts: Sequence[Any], records: Sequence[dict[str, Any]]) -> Result:
        """Join quantities along an axis. The `records` are their columns, and the last of each is its name."""
        names = [record[axis] for record in records]
        labels = {name: text for tree in self._trees.values() for name, text in tree._captions.items()}
        if any(name in labels for name in names):
            records = [record | {"label": labels.get(record[axis])} for record in records]
        if len(set(names)) < len(names):
            names = [f"{record['initiator']}:{record[axis]}" for record in records]
        columns = partial(_columns, axis, records)
        return Result(Stack(axis, parts).quantity(name, names, model=self, columns=columns, terms=self._tops()))

    def _report_sections(self, results: Sequence[Result]) -> Iterator[Section]:
        return review.sections(self, results)

    def _charts(self) -> Iterator[review.Chart]:
        """Describe for a drawing each event tree that is asked about."""
        return (review.chart(name, self._trees[name]) for name in self._selected(self._focus or self._everything))

    def _outlines(self) -> Iterator[Outline]:
        """Likewise the fault trees behind them."""
        return (tree.outline() for tree in review.linked_trees(self))

    def _common_questions(self, *, usual: bool) -> Questions:
        frequencies = all(tree._frequency is not None for tree in self._trees.values())
        return {
            "sequence": self._question(self.sequence_probabilities, usual=usual),
            "sequence_frequency": self._question(self.sequence_frequencies, usual=usual and frequencies, rate=True),
            **{measure: self._question(partial(self._measured, measure), usual=False) for measure in MEASURES},
        }

    def _question(self, ask: Any, *, usual: bool = True, rate: bool = False) -> Question:
        timed = not self._timeless
        return Question(partial(_at_time, ask) if timed else ask, timed, usual, unit="per {time}" if rate else "")

    def _measured(self, measure: str, t: Any = None) -> Result:
        return self.importance(measure, *self._subject(), t=t)


def _at_time(ask: Any, t: Any) -> Result:
    return ask(t=t)


def _columns(axis: str, records: Sequence[dict[str, Any]], alpha: float, **place: Any) -> dict[str, Any]:
    return {axis: None} | records[int(place[axis])]

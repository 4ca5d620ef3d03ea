"""What a report shows of event trees: the leading sequences, the trees as charts, and the assumptions."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.errors import FuzzrelError, listed
from fuzzrel.models.event_tree.paths import Path
from fuzzrel.models.fault_trees import FaultTree
from fuzzrel.models.fault_trees.review import assumptions, data, findings, time_of
from fuzzrel.models.parts.risk import Risk, Share
from fuzzrel.plotting.section import Section
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    from fuzzrel.models.event_tree.sequences import Sequences
    from fuzzrel.models.event_tree.tree import EventTree

_MOST_PATHS, _MOST_BARS, _MOST_SUBJECTS = 70, 12, 3


class Chart(NamedTuple):
    """An event tree in the form that it is drawn from."""

    name: str
    events: dict[str, str]
    """Each event from left to right, with its label."""
    paths: list[tuple[Path, float | None]]
    """The first paths from the top down, each with its most plausible probability if that needs no time."""
    omitted: int


def chart(name: str, tree: EventTree) -> Chart:
    """Describe an event tree for a drawing."""
    first: dict[Any, int] = {}
    for path in tree._paths:
        for length in range(len(path.steps)):
            first.setdefault(path.steps[: length + 1], len(first))
    paths = sorted(tree._paths, key=lambda path: [first[path.steps[: n + 1]] for n in range(len(path.steps))])
    paths = paths[:_MOST_PATHS]
    figures: list[float | None] = [None] * len(paths)
    try:
        time = tree._time_axes(None).get("time", np.zeros(()))
        logics = tree._links.logics([tree._links.term([path]) for path in paths])
        risks = (Risk(name, [Share(logic, path.factors)]) for logic, path in zip(logics, paths, strict=True))
        figures = [float(risk(Point(), time)) for risk in risks]
    except FuzzrelError:
        pass  # the tree is then drawn without figures
    tops = {event: linked.labels.get(linked.top, "") for event, linked in tree._links.trees.items()}
    events = {event: tree._captions.get(event) or tops.get(event, "") for event in _in_order(tree, paths)}
    return Chart(name, events, list(zip(paths, figures, strict=True)), len(tree._paths) - len(paths))


def _in_order(tree: EventTree, paths: Sequence[Path]) -> list[str]:
    """List the events that these paths ask, so that each path meets them from left to right if that can be."""
    asked = dict.fromkeys(event for path in paths for event, _ in path.steps)
    if tree._given is not None:
        return [event for event in tree.events if event in asked]
    order = graphlib.TopologicalSorter(dict.fromkeys(asked, ()))
    for path in paths:
        for (earlier, _), (later, _) in itertools.pairwise(path.steps):
            order.add(later, earlier)
    try:
        return list(order.static_order())
    except graphlib.CycleError:
        return list(asked)


def linked_trees(model: Sequences) -> list[FaultTree]:
    """List the fault trees behind the sequences that are asked about, each once."""
    found: dict[tuple[Hashable, str], FaultTree] = {}
    for initiator, outcomes in model._selected(model._focus or model._everything).items():
        tree = model._trees[initiator]
        keys = dict.fromkeys(key for path in tree._paths_to(outcomes) for key, _ in path.conditions)
        found |= {(key, linked.top): linked for key in keys if (linked := tree._links.trees.get(key)) is not None}
    return list(found.values())


def sections(model: Sequences, results: Sequence[Result]) -> Iterator[Section]:
    """Give the sections of a report on event trees."""
    time, trees = time_of(results, None), linked_trees(model)
    yield from _leading(model, results)
    if trees:
        for names in _subjects(model):
            of = " of all sequences" if names == model._everything and names[1:] else f" of {' or '.join(names)}"
            try:
                risk = model._risk(names, model._weighted(names))
            except FuzzrelError as error:
                yield Section(f"Cut sets and importance{of}", text=[f"They are left out: {error}."])
            else:
                yield from findings(risk, time, model.labels, of)
    yield Section("Assumptions", points=list(_assumptions(model, trees)), place="appendix")
    if trees:
        yield data(trees, [name for *_, risk in model._each(False) for name in risk.names])


def _leading(model: Sequences, results: Sequence[Result]) -> Iterator[Section]:
    """Rank the sequences that need a failure by frequency, or else by probability, at the last of their times."""
    listing = {result.name: result for result in results if np.size(result.axes.get("sequence", ())) > 1}
    if (result := listing.get("sequence_frequency", listing.get("sequence"))) is None:
        return
    result = result[:, int(np.argmax(result.axes["time"]))] if result.ndim > 1 else result
    places, idle = result.axes["sequence"], [_needs_no_event(risk) for *_, risk in model._each(False)]
    names = [result._space.quantity.labels["sequence"][place] for place in places]
    typical, (low, high) = np.asarray(result.nominal()), result.cut(0)
    order = [row for row in np.argsort(-typical, kind="stable") if high[row] > 0 and not idle[places[row]]]
    what = "frequency" if result.name == "sequence_frequency" else "probability"
    text = f"{np.count_nonzero(high)} of the {len(names)} sequences can occur."
    if order:
        first = f"{names[order[0]]}, with a most plausible {what} of {typical[order[0]]:.4g}"
        text += f" Of those that need a failure, the largest is {first}."
    kept = order[:_MOST_BARS]
    draw = partial(_bars, [names[place] for place in kept], low[kept], typical[kept], high[kept], what)
    caption = "The leading sequences: the most plausible value, and the whole range"
    yield Section("Sequences", text=[text], plots=[(caption, draw)] if kept else [], place="first")


def _bars(names: Sequence[str], low: Any, typical: Any, high: Any, what: str, ax: Any) -> None:
    from fuzzrel.plotting.style import PALETTE, literal

    rows = np.arange(len(names))
    ax.hlines(rows, low, high, color=PALETTE[0], linewidth=6, alpha=0.4)
    ax.plot(typical, rows, "o", color=PALETTE[0], markersize=4)
    ax.set_yticks(rows, [literal(name) for name in names])
    ax.set(xscale="log", xlabel=what, ylim=(len(names) - 0.5, -0.5))
    ax.grid(axis="x", alpha=0.3)


def _subjects(model: Sequences) -> list[tuple[str, ...]]:
    """Choose what to give cut sets for: the focus, the end states, all sequences, or outcomes that need failures."""
    named: list[tuple[str, ...]] = [(name,) for name in model._end_states]
    try:
        subject = model._subject()
        return [subject] if model._focus or not named else named[:_MOST_SUBJECTS]
    except FuzzrelError:
        pass
    outcomes = model._end_states or model._everything
    failing = [name for name in outcomes if not _needs_no_event(model._risk([name], False))]
    return [(name,) for name in failing[-_MOST_SUBJECTS:]]


def _needs_no_event(risk: Risk) -> bool:
    """Tell whether an outcome is the one that follows if none of its events occurs."""
    return bool(risk.laws and risk.total(Point(), [0] * len(risk.laws), [1] * len(risk.laws)))


def _assumptions(model: Sequences, trees: Sequence[FaultTree]) -> Iterator[str]:
    if not trees:
        yield "The events of a tree are independent, and each has one probability on all paths that share it."
        return
    yield (
        "Sequences are exact, from a binary decision diagram: no cut set is dropped, an event that several systems "
        "need is one event, and a system that succeeds is the negation of its fault tree."
    )
    yield "A cut set names the events that occur. Its figure leaves out the successes, so it may exceed its share."
    yield from assumptions(trees)
    settled = {event: state for tree in model._trees.values() for event, state in tree._links.settled.items()}
    for state in (True, False):
        if events := [model.labels.get(event, event) for event in settled if settled[event] is state]:
            yield f"Events of probability {state:d} are set first, and are in no cut set: {listed(events, 8)}."
    if missing := [initiator for initiator, tree in model._trees.items() if tree._frequency is None]:
        yield f"No frequency is given for {listed(missing)}, so the figures hold given that it has occurred."

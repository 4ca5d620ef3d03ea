"""What a reviewer needs to check a tree: its leading cut sets, the events that matter, its data and its assumptions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import FuzzrelError, listed
from fuzzrel.models.core.averages import refuse_in_step
from fuzzrel.models.fault_trees.drawing import worded
from fuzzrel.models.fault_trees.gates import bottom_up
from fuzzrel.models.parts.risk import Risk, Share
from fuzzrel.plotting.section import Section
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    from fuzzrel.models.fault_trees.tree import FaultTree

_LEADING = 12
_MOST_ROWS = 500_000  # of a diagram whose cut sets are found for a report
_EXACT = "The probability is exact, from a binary decision diagram: no cut set is dropped, and none is counted twice."
_TRUNCATED = (
    "The tree is too large for an exact decision diagram. A truncated one estimates the probability from below, and "
    "the true value surely lies within the outer bounds."
)


def tree_sections(tree: FaultTree, results: Sequence[Result]) -> Iterator[Section]:
    """Give the sections of a fault tree's report."""
    risk = Risk(tree.top, [Share(tree.logic)])
    time = time_of(results, tree.mission_time)
    if time is not None or tree.timeless:
        yield from findings(risk, time, tree.labels, "")
    points = [_EXACT if tree.logic.fits else _TRUNCATED, *assumptions([tree])]
    yield Section("Assumptions", points=points, place="appendix")
    yield data([tree], tree.logic.names)


def time_of(results: Sequence[Result], default: float | None) -> float | None:
    """Return the last time that a report is about."""
    times = [np.max(result.axes["time"]) for result in results if "time" in result.axes]
    return float(times[0]) if times else default


def findings(risk: Risk, time: float | None, labels: Mapping[str, str], of: str) -> Iterator[Section]:
    """Give the leading cut sets of a risk and the importance of its events. `of` ends their headings."""
    when = "" if risk.timeless else " in the long run" if time == math.inf else f" at time {time:g}"
    basis = f"With every input at its most plausible value{when}"
    try:
        refuse_in_step(risk.calendars, time or 0, "ranking")
        total = float(risk(Point(), np.array(time or 0.0)))
        if total and risk.names:
            yield _cut_sets(risk, time or 0.0, total, labels, f"Leading cut sets{of}", basis)
            yield _importance(risk, time or 0.0, total, labels, f"Importance of the events{of}", basis)
    except FuzzrelError as error:
        yield Section(f"Cut sets and importance{of}", text=[f"They are left out: {error}."])


def _cut_sets(risk: Risk, time: float, total: float, labels: Mapping[str, str], heading: str, basis: str) -> Section:
    if sum(share.logic.diagram.rows for share in risk.shares) > _MOST_ROWS:
        return Section(heading, text=["The tree is too large to list them here; fuzzrel cutsets does it."])
    cuts = risk.cut_sets(time, 0, None, _LEADING)
    count = sum(share.logic.minimal_sets.count for share in risk.shares)
    rows = [
        {
            "events": " & ".join(events) or "(none)",
            "meaning": meaning(events, labels),
            risk.figure: _rounded(chance),
            "share (%)": float(f"{100 * (chance or 0) / total:.3g}"),
        }
        for events, chance in cuts
    ]
    which = f"the {len(cuts)} largest of {count:,} minimal cut sets" if count > len(cuts) else "all minimal cut sets"
    text = f"{basis}, these are {which}. A share is of the exact total, {total:.4g}."
    why = "Sets overlap" if risk.coherent else "Sets overlap and leave out what must succeed"
    return Section(heading, text=[f"{text} {why}, so the shares may sum to more than 100 %."], rows=rows)


def _importance(risk: Risk, time: float, total: float, labels: Mapping[str, str], heading: str, basis: str) -> Section:
    at = Point()
    present, absent = risk.chances_at(at, np.array(time))
    slopes = risk.slopes(at, present, absent).ravel()
    criticality = np.ravel(present) * slopes / total
    rows = [
        {
            "event": risk.names[place],
            "meaning": labels.get(risk.names[place]),
            "probability": _rounded(float(present[place])),
            "criticality": _rounded(criticality[place]),
            "Birnbaum": _rounded(slopes[place]),
            "risk achievement": _rounded(round(1 + float(absent[place]) * slopes[place] / total, 12) + 0.0),
        }
        for place in np.argsort(-np.abs(criticality), kind="stable")[:_LEADING]
    ]
    text = (
        f"{basis}. Criticality is the share of the risk that goes if the event cannot occur, and risk achievement the "
        "factor by which the risk grows if it is certain."
    )
    return Section(heading, text=[text], rows=rows)


def meaning(events: Sequence[str], labels: Mapping[str, str]) -> str | None:
    """Word a set of events by their labels, if any has one."""
    return " & ".join(labels.get(event, event) for event in events) if any(map(labels.get, events)) else None


def assumptions(trees: Sequence[FaultTree]) -> Iterator[str]:
    """Word what the answers of some fault trees rest on."""
    reached = [(tree, dict.fromkeys(bottom_up(tree.gates, [tree.top]))) for tree in trees]
    groups = {group.name: group for tree, own in reached for group in tree.common_causes if own.keys() & group.members}
    independent = "Basic events are independent, and one that stands in several places is one event"
    yield f"{independent}." if groups else f"{independent}. No common cause is modelled apart from such events."
    for group in groups.values():
        yield f"{listed(group.members, 12)} may fail together, by the {group.model} model (the group {group.name})."
    for state in (True, False):
        houses = {name: 0 for tree, own in reached for name in own if tree.events.get(name) is state}
        if houses:
            yield f"These events are set to {str(state).lower()}: {listed(houses, 12)}."
    for name, gate in {name: gate for tree in trees for name, gate in tree.gates.items()}.items():
        if gate.operator == "fdep":
            yield f"{gate.inputs[0]} also causes {listed(gate.inputs[1:], 12)} (the dependency {name})."
        elif gate.operator == "seq":
            yield f"{listed(gate.inputs, 12)} can occur in this order only (the sequence {name})."
    operators = {gate.operator for tree in trees for gate in tree.gates.values()}
    if operators & {"csp", "wsp", "hsp"}:
        yield "A waiting spare fails at its dormancy times its rate. The first gate to need a shared spare keeps it."
    if "pand" in operators:
        yield "Simultaneous failures count as being in order for a priority-AND."
    timed = {name: law for tree in trees for name, law in zip(tree.logic.names, tree.logic.laws, strict=True)}
    timed = {name: law for name, law in timed.items() if not law.timeless}
    if restored := [name for name, law in timed.items() if law.restored]:
        yield f"Each of these is restored on its own, with no wait for another: {listed(restored, 12)}."
    if lasting := [name for name, law in timed.items() if not law.restored]:
        yield f"These are not repaired: {listed(lasting, 12)}."
    if not all(tree.coherent for tree in trees):
        yield "Some events are negated. A cut set names those that occur, and takes all others as absent."
    yield from dict.fromkeys(note for tree in trees for note in tree._assumed)


def data(trees: Sequence[FaultTree], names: Sequence[str]) -> Section:
    """List these basic events with their meaning, their data and where those come from."""
    wanted, rows = set(names), {}
    for tree in trees:
        totals = {group.name: group.total for group in tree.common_causes if _is_among(group.name, wanted)}
        own = {name: tree.events[name] for name in tree.logic.names if name in wanted and name in tree.events}
        for name, law in (own | totals).items():
            if name not in rows:
                notes = {"meaning": tree.labels.get(name), "data": worded(law), "source": tree.sources.get(name)}
                rows[name] = {"event": name, **notes}
    return Section("Basic events", rows=list(rows.values()), place="appendix")


def _is_among(group: str, events: Any) -> bool:
    return any(event.startswith(f"{group}[") for event in events)


def _rounded(value: Any) -> float:
    return float(f"{value:.4g}")

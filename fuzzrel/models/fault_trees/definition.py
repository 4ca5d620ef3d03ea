"""Checking that gates, events and common-cause groups make one tree."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.wiring import bottom_up as parts_of
from fuzzrel.models.core.wiring import names_within
from fuzzrel.models.fault_trees.common_cause import CommonCause
from fuzzrel.models.fault_trees.gates import Gate, bottom_up, names_in
from fuzzrel.models.fault_trees.laws import Law, as_law
from fuzzrel.models.fault_trees.logic import parse
from fuzzrel.models.lifetimes import Lifetime

MOST_GATES = 100_000
MOST_EVENTS = 100_000


def read_gates(gates: Any, top: str | None) -> dict[str, Gate]:
    """Return the gates by name. A single gate, or its text, is the top one."""
    given = _named("gates", {top or "top": gates} if isinstance(gates, str | Gate) else gates, MOST_GATES)
    if not given:
        raise ModelError("gates", None, "are missing; give at least the top gate, as in {'top': 'A or B'}")
    for name, gate in given.items():
        if not isinstance(gate, str | Gate):
            raise ModelError(f"gates.{name}", gate, "must be a Gate, or text such as 'A or (B and C)'")
    return {name: parse(f"gates.{name}", gate) if isinstance(gate, str) else gate for name, gate in given.items()}


def read_events(events: Any) -> dict[str, Law | bool]:
    """Return the law of each basic event, and the state of each house event."""
    laws: dict[str, Law | bool] = {}
    holders: dict[int, str] = {}
    for name, value in _named("events", events, MOST_EVENTS).items():
        laws[name] = bool(value) if isinstance(value, bool | np.bool_) else as_law(name, value)
        for part in parts_of(laws[name]) if hasattr(laws[name], "_structure") else ():
            if getattr(part, "repair", None):
                fix = "has a repair, which a lifetime leaves out; give Repairable(failure_rate, repair_rate)"
                raise ModelError(name, part.name, fix)
            if part.name and holders.setdefault(id(part), name) != name:
                fix = f"is also part of {holders[id(part)]}, but events are independent; make it an event of its own"
                raise ModelError(name, part.name, fix)
    return laws


def check_apart(events: Mapping[str, Any], leaves: Container[str]) -> None:
    """Refuse a name inside one event's diagram, mixture or tree that is also an event, or inside another."""
    holders: dict[str, str] = {}
    for name, law in events.items():
        for inner in sorted(names_within(law) - {name}) if isinstance(law, Lifetime) else ():
            other = inner if inner in leaves else holders.setdefault(inner, name)
            if other == inner or events[other] is not law:
                place = "an event of the tree" if other == inner else f"part of {other}"
                fix = f"is also {place}, but events are independent; make it one event, or rename it if there are two"
                raise ModelError(name, inner, fix)


def members_of(groups: Sequence[Any], events: Mapping[str, Any]) -> dict[str, CommonCause]:
    """Return the group of each event that is in one."""
    found: dict[str, CommonCause] = {}
    for group in groups:
        if not isinstance(group, CommonCause):
            raise ModelError("common_causes", group, "must be a CommonCause")
        for member in group.members:
            if member in events or member in found:
                other = f"in the group {found[member].name}" if member in found else "among the events"
                raise ModelError(f"{group.name}.members", member, f"is also defined {other}; keep one definition")
            found[member] = group
    if (count := sum(group.event_count for group in groups)) > MOST_EVENTS:
        fix = f"are above the limit of {MOST_EVENTS:,}; give fewer factors, or beta factors"
        raise LimitError("common_causes", f"{count:,} events", fix)
    return found


def check_links(gates: Mapping[str, Gate], events: Mapping[str, Any], owners: Mapping[str, str]) -> None:
    """Refuse a name with two meanings or none, and a cycle. `owners` has the named gate around each unnamed one."""
    for name, gate in gates.items():
        if name in events:
            raise ModelError(f"gates.{name}", None, "is also the name of an event; rename one of them")
        for inner in names_in(gate):
            if inner not in gates and inner not in events:
                known = [*events, *(other for other in gates if other not in owners)]
                fix = f"is not defined as an event or a gate; {choose_from(inner, known)}"
                raise ModelError(f"gates.{owners.get(name, name)}", inner, fix)
    bottom_up(gates, gates)


def roots(gates: Mapping[str, Gate]) -> list[str]:
    """List the gates that are no input of another."""
    used = {inner for gate in gates.values() for inner in names_in(gate)}
    return [name for name in gates if name not in used]


def choose_top(top: Any, gates: Mapping[str, Gate], named: Iterable[str]) -> str:
    """Return the gate asked for, or else the only one that is no input of another."""
    if top is None:
        if len(found := roots(gates)) > 1:
            raise ModelError("top", None, f"must be named, as {len(found)} gates are unused; {choose_from('', found)}")
        return found[0]
    if not isinstance(top, str) or top not in gates:
        raise ModelError("top", top, f"is not a gate; {choose_from(top, named)}")
    return top


def _named(field: str, given: Any, most: int) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise ModelError(field, given, "must be a dictionary, with names as its keys")
    if len(given) > most:
        raise LimitError(field, f"{len(given):,} {field}", f"are above the limit of {most:,}; split the model")
    for name in given:
        if not isinstance(name, str) or not name:
            raise ModelError(field, name, "cannot be a name; use text")
    return given

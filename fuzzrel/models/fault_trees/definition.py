"""Checking that gates, events and common-cause groups make one tree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.sharing import Member, check_apart, warn_of_copies
from fuzzrel.models.fault_trees.common_cause import CommonCause
from fuzzrel.models.fault_trees.gates import CONSTRAINTS, Gate, bottom_up, names_in, term_of
from fuzzrel.models.fault_trees.laws import as_law
from fuzzrel.models.fault_trees.logic import parse
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.parts.logic import Logic
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.solvers.diagram import FALSE, TRUE, Formula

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


def read_events(events: Any) -> dict[str, Lifetime | bool]:
    """Return the law of each basic event, and the state of each house event."""
    given = _named("events", events, MOST_EVENTS).items()
    return {name: bool(value) if isinstance(value, bool | np.bool_) else as_law(name, value) for name, value in given}


def read_notes(kind: str, given: Any, known: Collection[str], events: Mapping[str, Any]) -> dict[str, str]:
    """Return a "label" or a "source" by name. An event that is a `Parameter` has that parameter's, unless given one."""
    notes = {}
    for name, law in events.items():
        if (use := getattr(law, "plain_probability", None)) and isinstance(use.given, Parameter):
            notes[name] = getattr(use.given, kind)
    for name, text in _named(f"{kind}s", {} if given is None else given, MOST_EVENTS + MOST_GATES).items():
        if name not in known:
            raise ModelError(f"{kind}s", name, f"is not in the tree; {choose_from(name, known)}")
        if not isinstance(text, str):
            raise ModelError(f"{kind}s.{name}", text, "must be text")
        notes[name] = text
    return {name: text for name, text in notes.items() if text}


def check_independent(events: Mapping[str, Any], leaves: Collection[str]) -> None:
    """Refuse a name inside one event's part that is also an event, or inside another."""
    laws = {name: law for name, law in events.items() if not isinstance(law, bool)}
    holders: dict[Any, tuple[str, Mapping[str, Member]]] = {}
    for name, law in laws.items():
        if members := law.members:
            key = name if law.name or law.structure else id(law.origin or law)  # a bare law is a new part each time
            holders.setdefault(key, (name, members))
    inner = {name for _, members in holders.values() for name in members}
    own = [name for name in leaves if name in inner and name not in getattr(events.get(name), "members", ())]
    check_apart([*((name, {name: Member(laws.get(name), name in laws)}) for name in own), *holders.values()])
    warn_of_copies(laws.values())


def logic_of(
    top: str, gates: Mapping[str, Gate], events: Mapping[str, Lifetime | bool], groups: Sequence[CommonCause]
) -> Logic:
    """Return the gate `top` over the independent events below it, common causes expanded and house events built in."""
    reached = dict.fromkeys(bottom_up(gates, [top]))
    causes: list[tuple[str, tuple[str, ...], Lifetime]]
    causes = [(name, (name,), law) for name, law in events.items() if not isinstance(law, bool)]
    causes += [cause for group in groups for cause in group.events()]
    causes = [cause for cause in causes if any(member in reached for member in cause[1])]
    formula, ways = Formula(len(causes)), defaultdict(list)
    for variable, (_, members, _) in zip(formula.variables, causes, strict=True):
        for member in members:
            ways[member].append(variable)
    terms = {name: TRUE if state else FALSE for name, state in events.items() if isinstance(state, bool)}
    terms |= {name: formula.any_of(variables) for name, variables in ways.items()}
    for name in reached:
        if name in gates:
            terms[name] = term_of(gates[name], formula, terms)
    return Logic(top, [name for name, _, _ in causes], [law for _, _, law in causes], formula, terms[top])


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
    failing = {name: gate for name, gate in gates.items() if gate.operator not in CONSTRAINTS}
    used = {inner for gate in failing.values() for inner in names_in(gate)}
    acting = {inner for name in gates.keys() - failing for inner in names_in(gates[name])}
    unused = [name for name in failing if name not in used]
    return [name for name in unused if name not in acting] or unused or list(gates)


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

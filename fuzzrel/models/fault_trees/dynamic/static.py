"""From a tree with dynamic gates to a static one, whose leaves are its basic events and its dynamic modules."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.fault_trees.dynamic.module import DynamicModule
from fuzzrel.models.fault_trees.dynamic.rules import SPARES, Node, Shape
from fuzzrel.models.fault_trees.gates import CONSTRAINTS, DYNAMIC, STATIC, Gate, bottom_up, names_in
from fuzzrel.models.fault_trees.laws import as_law
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.propagation.inputs import PROBABILITY, Input

_VOTES = ("and", "or", "atleast")


def read_dormancy(given: Any, events: Mapping[str, Any]) -> dict[str, Input]:
    """Return the share of its failure rate that each event has while it is a spare."""
    if given is not None and not isinstance(given, Mapping):
        raise ModelError("dormancy", given, "must map events to factors, as {'spare pump': 0.1} does")
    for name in given or ():
        if name not in events:
            raise ModelError("dormancy", name, f"is not a basic event; {choose_from(name, events)}")
    return {name: Input(f"{name}.dormancy", value, PROBABILITY) for name, value in (given or {}).items()}


def static_tree(
    top: str, gates: Mapping[str, Gate], events: Mapping[str, Any], dormancy: Mapping[str, Input]
) -> tuple[str, Mapping[str, Gate], Mapping[str, Any]]:
    """Return the top, static gates and their events, among which a module stands under the name of its root."""
    if all(gate.operator in STATIC for gate in gates.values()):
        return top, gates, events
    tree = _Tree(top, gates, events, dormancy)
    for seed in sorted(tree.seeds(), key=lambda seed: -len(tree.module_around(seed)[0])):  # modules within go with it
        if seed in tree.seeds():
            tree.lump(seed)
    return *_with_dependencies(top, tree.gates, tree.dependencies), tree.events


class _Tree:
    """A tree whose dynamic modules are replaced one by one."""

    def __init__(
        self, top: str, gates: Mapping[str, Gate], events: Mapping[str, Any], dormancy: Mapping[str, Input]
    ) -> None:
        self.top, self.events, self._dormancy = top, dict(events), dormancy
        rules = {name: gate for name, gate in gates.items() if gate.operator in CONSTRAINTS}
        if top in rules:
            raise ModelError("top", top, "only constrains other events, and never fails; name another gate")
        self.gates = {name: _without(name, gate, rules) for name, gate in gates.items() if name not in rules}
        self.sequences = [names_in(gate) for gate in rules.values() if gate.operator == "seq"]
        self.dependencies = []
        for name, gate in rules.items():
            for event in names_in(gate)[1:] if gate.operator == "fdep" else ():
                if event not in events:
                    raise ModelError(f"gates.{name}", event, "cannot depend on a trigger; name basic events")
                self.dependencies.append((names_in(gate)[0], event))
        self._spare_gates = [name for name, gate in self.gates.items() if gate.operator in SPARES]

    def seeds(self) -> list[tuple[str, ...]]:
        """Return each dynamic gate, and the inputs of each sequence."""
        return [*((name,) for name, gate in self.gates.items() if gate.operator in DYNAMIC), *self.sequences]

    def module_around(self, seed: Sequence[str]) -> tuple[set[str], list[str]]:
        """Grow a module until the rest of the tree sees one node of it at most. Return its nodes, and that one."""
        inside = self._closed(seed)
        while len(seen := self._seen_from_outside(inside)) > 1:
            inside = self._closed([*inside, *self._joining(seen, inside)])
        return inside, seen

    def lump(self, seed: Sequence[str]) -> None:
        """Make the module around a seed a leaf."""
        inside, seen = self.module_around(seed)
        module = self._module(seen[0], inside) if seen else None
        self.sequences = [row for row in self.sequences if row[0] not in inside]
        self.dependencies = [pair for pair in self.dependencies if pair[1] not in inside]
        self.events = {name: law for name, law in self.events.items() if name not in inside}
        needed = set(self._below(self._roots())) - inside
        self.gates = {
            name: gate
            for name, gate in self.gates.items()
            if name not in inside and (name in needed or inside.isdisjoint(self._below([name])))
        }
        if module:
            self.events[seen[0]] = module

    def _below(self, names: Iterable[str]) -> list[str]:
        return bottom_up(self.gates, names)

    def _roots(self) -> list[str]:
        """Return the top, and all else that can act on it."""
        ties = [name for row in (*self.sequences, *self.dependencies) for name in row]
        return [self.top, *ties, *(name for name in self._spare_gates if name in self.gates)]

    def _closed(self, names: Iterable[str]) -> set[str]:
        """Add all that lies below, and every spare gate, sequence and trigger that acts on something there."""
        inside = set(self._below(names))
        rows = [*self.sequences, *([name] for name in self._spare_gates if name in self.gates)]
        while True:
            more = {name for row in rows if not inside.isdisjoint(self._below(row)) for name in row}
            more |= {trigger for trigger, event in self.dependencies if event in inside}
            if more <= inside:
                return inside
            inside.update(self._below(more))

    def _seen_from_outside(self, inside: set[str]) -> list[str]:
        outside = (name for name in self._below(self._roots()) if name in self.gates and name not in inside)
        used = [self.top, *(inner for name in outside for inner in names_in(self.gates[name]))]
        used += [trigger for trigger, event in self.dependencies if event not in inside]
        return [name for name in dict.fromkeys(used) if name in inside]

    def _joining(self, seen: Sequence[str], inside: set[str]) -> list[str]:
        """Return what to take in next: the lowest gate above all that is `seen`, or else whatever uses some of it."""
        holders = [name for name in self._below([self.top]) if name in self.gates and name not in inside]
        holder = next((name for name in holders if set(seen) <= set(self._below([name]))), None)
        if holder is None:
            users = [name for name in self._below(self._roots()) if name in self.gates and name not in inside]
            users = [name for name in users if not inside.isdisjoint(names_in(self.gates[name]))]
            return users + [event for trigger, event in self.dependencies if trigger in inside]
        gate = self.gates[holder]
        touching = [name for name in names_in(gate) if not inside.isdisjoint(self._below([name]))]
        if gate.operator not in ("and", "or") or len(touching) in (1, len(gate.inputs)):
            return [holder]
        part = f"{holder}[{', '.join(touching)}]"  # its other inputs stay static
        self.gates[part] = Gate(gate.operator, *touching)
        self.gates[holder] = Gate(gate.operator, part, *(name for name in names_in(gate) if name not in touching))
        return [part]

    def _module(self, root: str, inside: set[str]) -> DynamicModule:
        order = [name for name in self._below([root, *self._roots()]) if name in inside]
        events = {name: self._law(name, root) for name in order if name not in self.gates}
        for name in self._below(name for row in self.sequences if row[0] in inside for name in row[1:]):
            if name in events and events[name].timeless and self.events[name] is not False:
                raise ModelError(name, None, "is a plain probability, which cannot wait in a seq; give it a rate")
        gates = [name for name in order if name in self.gates]
        number = {name: place for place, name in enumerate([*events, *gates])}
        shape = Shape(
            (*[Node("event")] * len(events), *(_node(name, self.gates[name], number) for name in gates)),
            number[root],
            tuple((number[trigger], number[event]) for trigger, event in self.dependencies if event in inside),
            tuple(tuple(map(number.__getitem__, row)) for row in self.sequences if row[0] in inside),
        )
        return DynamicModule(root, shape, events, list(self._factors(events, gates).values()))

    def _law(self, name: str, root: str) -> Lifetime:
        law = self.events.get(name)
        if isinstance(law, bool):
            return as_law(name, float(law))
        if law is None or law.restored or not law.has_life:
            what = "in a common-cause group" if law is None else "restored"
            raise ModelError(name, None, f"is {what}, which an event under the dynamic gate {root} cannot be")
        return law

    def _factors(self, events: Iterable[str], gates: Iterable[str]) -> dict[str, Input | float]:
        """Return each event's dormancy: the one given, or else that of a cold or a hot spare gate above it."""
        found: dict[str, Input | float] = dict.fromkeys(events, 1.0)
        for name in gates:
            gate = self.gates[name]
            for event in self._below(names_in(gate)[1:]) if gate.operator in SPARES else ():
                if event in self._dormancy:
                    found[event] = self._dormancy[event]
                elif event in found and gate.operator == "wsp":
                    raise ModelError(f"dormancy.{event}", None, f"is missing; a warm spare of {name} needs it")
                elif event in found and gate.operator == "csp":
                    found[event] = 0.0
        return found


def _without(name: str, gate: Gate, rules: Collection[str]) -> Gate:
    """Return a gate without those inputs that only constrain other events."""
    inputs = [inner for inner in names_in(gate) if inner not in rules]
    if len(inputs) < len(gate.inputs) and (not inputs or gate.operator != "or"):
        raise ModelError(
            f"gates.{name}", None, "has an fdep or a seq as an input, which never fails; let that stand alone"
        )
    return gate if len(inputs) == len(gate.inputs) else Gate("or", *inputs)


def _node(name: str, gate: Gate, number: Mapping[str, int]) -> Node:
    inputs = tuple(number[inner] for inner in names_in(gate))
    if gate.operator in DYNAMIC:
        return Node("pand" if gate.operator == "pand" else "spare", inputs)
    if gate.operator not in _VOTES or (gate.operator == "atleast" and len(set(inputs)) < len(inputs)):
        raise ModelError(
            f"gates.{name}", gate.operator, "cannot share events with a dynamic gate; use and, or, atleast"
        )
    least = {"and": len(set(inputs)), "or": 1}.get(gate.operator)
    return Node("vote", inputs, gate.limits[0] if least is None else least)


def _with_dependencies(
    top: str, gates: dict[str, Gate], dependencies: Sequence[tuple[str, str]]
) -> tuple[str, dict[str, Gate]]:
    """Let each dependent event stand for "it, or one of its triggers", and return the top and the gates.

    Triggers may depend on each other, even in a circle. So the tree is written out once for each trigger, and in each
    round a failure spreads by one more step.
    """
    triggers: dict[str, list[str]] = {}
    for trigger, event in dependencies:
        triggers.setdefault(event, []).append(trigger)
    order = bottom_up(gates, [top, *(trigger for trigger, _ in dependencies)])
    found, before = dict(gates), dict[str, str]()
    for step in range(len({trigger for trigger, _ in dependencies})):
        now = {event: f"{event} (after step {step})" for event in triggers}
        found |= {now[event]: Gate("or", event, *(before.get(x, x) for x in own)) for event, own in triggers.items()}
        for name in order:
            if name in gates and not now.keys().isdisjoint(names_in(gate := gates[name])):
                now[name] = f"{name} (after step {step})"
                found[now[name]] = Gate(gate.operator, *gate.limits, *(now.get(x, x) for x in names_in(gate)))
        before = now
    return before.get(top, top), found

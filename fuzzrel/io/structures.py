"""A structure written as text, such as "series(parallel(E1, E2), E3)". It is parsed, and never run as code."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError, choose_from
from fuzzrel.expressions import Grammar, Node, Parser
from fuzzrel.io.keys import within
from fuzzrel.io.sections import Section
from fuzzrel.models import structure

MOST_NESTING = 100

_GATES: dict[str, Callable[..., Any]] = {
    "series": structure.series,
    "parallel": structure.parallel,
    "k_of_n": structure.k_of_n,
    "consecutive": structure.consecutive,
}
_COUNTING = ("k_of_n", "consecutive")  # these take k first, and count each copy of a part
_STRUCTURES = Grammar(name=r"""[^(),=\[\]"'\s](?:\s*+[^(),=\[\]"'\s])*+""", number="", most_depth=MOST_NESTING)


class Network(Section):
    """Links [node, node, structure] that must lead from `source` to `sink`."""

    links: list[list[str | int]]
    source: str | int
    sink: str | int
    directed: bool = False


class Structures:
    """Builds systems from named `parts` and `subsystems`. A part with a count stands for that many in parallel."""

    def __init__(
        self,
        parts: Mapping[str, Any],
        subsystems: Mapping[str, str | Network] | None = None,
        counts: Mapping[str, int] | None = None,
    ) -> None:
        self._parts, self._subsystems, self._counts = parts, subsystems or {}, counts or {}
        self._built: dict[str, Any] = {}
        self._open: list[str] = []
        self._uses: Counter[str] = Counter()
        self._counted: set[str] = set()
        if twice := next((name for name in self._subsystems if name in parts), None):
            raise ModelError(f"subsystems.{twice}", None, "is the name of a part too; rename one")

    def build(self, field: str, given: str | Network | None, composition: str | None = None) -> Any:
        """Return the system that stands under a key. None will do where there is one part only."""
        if given is None and len(self._parts) != 1:
            raise ModelError(
                field, None, 'is missing; say how the parts are joined, as "series(A, parallel(B, C))" does'
            )
        options = {} if composition is None else {"composition": composition}
        system = (
            self._name(field, next(iter(self._parts)), 0, options)
            if given is None
            else self._whole(field, given, 0, options)
        )
        if twice := next((name for name in self._counted if self._uses[name] > 1), None):
            raise ModelError(
                field, twice, "has copies that a gate counts, so it can be named once only; name each copy"
            )
        return system

    def warn_of_unused(self) -> None:
        """Warn of parts that no structure has named."""
        if unused := [name for name in (*self._parts, *self._subsystems) if name not in self._uses]:
            listed = ", ".join(unused[:10]) + ", …" * (len(unused) > 10)
            warnings.warn(f"not in the structure, and so left out: {listed}", FuzzrelWarning, stacklevel=2)

    def _whole(self, field: str, given: str | Network, depth: int, options: dict[str, Any]) -> Any:
        if isinstance(given, str):
            return self._node(field, _Parser(_STRUCTURES, given, field).whole(), depth, options)
        for index, link in enumerate(given.links):
            if len(link) != 3:
                raise ModelError(f"{field}.links[{index}]", link, "must be [node, node, part]")
        links = [(a, b, self._whole(f"{field}.links", str(part), depth + 1, {})) for a, b, part in given.links]
        with within(field):
            return structure.network(links, source=given.source, sink=given.sink, directed=given.directed, **options)

    def _node(self, field: str, node: Node, depth: int, options: dict[str, Any]) -> Any:
        if depth > MOST_NESTING:
            raise LimitError(
                field, None, f"nests more than {MOST_NESTING} deep; join the parts of one gate in one call"
            )
        if node.kind != "call":
            return self._name(field, node.text, depth, options)
        if node.text not in _GATES:
            raise ModelError(field, node.text, f"is not a gate; {choose_from(node.text, _GATES)}")
        options, k = options | _options(field, node), []
        items = [item for item in node.operands if item.kind != "option"]
        if node.text in _COUNTING:
            k = [_literal(items.pop(0)) if items else None]
            if type(k[0]) is not int:
                raise ModelError(field, node.text, f"needs the number k first, as {node.text}(2, A, B, C) has")
        copies = [1 if item.kind == "call" else self._copies(item.text) for item in items]
        counting = bool(k) and "count" not in options and any(count > 1 for count in copies)
        parts = [
            self._counted_part(item.text) if counting and count > 1 else self._node(field, item, depth + 1, {})
            for item, count in zip(items, copies, strict=True)
        ]
        if counting:
            options["count"] = copies
        with within(field):
            return _GATES[node.text](*k, *parts, **options)

    def _copies(self, name: str) -> int:
        return self._counts.get(name, 1)

    def _counted_part(self, name: str) -> Any:
        self._uses[name] += 1
        self._counted.add(name)
        return self._parts[name]

    def _name(self, field: str, name: str, depth: int, options: dict[str, Any]) -> Any:
        if name not in self._parts and name not in self._subsystems:
            raise ModelError(field, name, f"is not defined; {choose_from(name, [*self._parts, *self._subsystems])}")
        if name in self._open:
            raise ModelError(field, " -> ".join([*self._open, name]), "is a cycle; a subsystem cannot hold itself")
        self._uses[name] += 1
        if name not in self._built:
            self._open.append(name)
            if name in self._subsystems:
                part = self._whole(f"subsystems.{name}", self._subsystems[name], depth + 1, {"name": name})
            elif self._copies(name) > 1:
                with within(name):
                    part = structure.parallel(self._parts[name], count=self._copies(name))
            else:
                part = self._parts[name]
            self._built[self._open.pop()] = part
        part = self._built[name]
        needs_gate = "composition" in options and part is not self._parts.get(name)
        return structure.series(part, **options) if needs_gate else part


class _Parser(Parser):
    """Reads `name`, or `gate(item, …, option=value)`, where a name with brackets or commas stands in quotes."""

    def operand(self) -> Node:
        name = self.name()
        return self.node("call", name.text, name.place, self.listed(self.argument)) if self.accept("(") else name

    def argument(self) -> Node:
        if self.token.kind == "mark" or self.peek()[:2] != ("mark", "="):
            return self.expression()
        key, mark = self.take(), self.take()
        value = self.node("list", "", mark.place, self.listed(self.name, "]")) if self.accept("[") else self.name()
        return self.node("option", key.text, key.place, [value])


def _options(field: str, gate: Node) -> dict[str, Any]:
    options = {item.text: _literal(item.operands[0]) for item in gate.operands if item.kind == "option"}
    known = ["count", "composition", "ring"] if gate.text == "consecutive" else ["count", "composition"]
    if unknown := next((key for key in options if key not in known), None):
        raise ModelError(field, unknown, f"is not an option of {gate.text}; {choose_from(unknown, known)}")
    if not isinstance(options.get("ring", False), bool):
        raise ModelError(f"{field}.ring", options["ring"], "must be true or false")
    return options


def _literal(node: Node) -> Any:
    if node.kind == "list":
        return [_literal(item) for item in node.operands]
    if re.fullmatch(r"-?[0-9][0-9_]{0,30}", node.text):
        return int(node.text.replace("_", ""))
    return {"true": True, "false": False}.get(node.text.lower(), node.text)

"""What a file defines, and what a name stands for in each of its scopes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fuzzrel.errors import LimitError, choose_from
from fuzzrel.io.open_psa.document import Node
from fuzzrel.models.core.structure import MOST_DEPTH

EVENT_KINDS = ("gate", "basic-event", "house-event")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_APART = ("parameter", "CCF-group", "event-tree", "initiating-event", "rule", "consequence", "consequence-group")
_DEFINITIONS = {f"define-{kind}": kind for kind in (*EVENT_KINDS, *_APART)}
TRUE_NAME = "fuzzrel-name"  # the attribute that keeps a name which the format forbids
_OTHER_LAYERS = {
    "define-initiating-event-group", "define-alignment", "define-substitution", "define-extern-library",
    "define-extern-function", "extern-function", "set-gate", "set-basic-event", "set-parameter",
}  # fmt: skip


class Definition(NamedTuple):
    """`name` is unique in the model: a public thing's own name, and a private one's whole path."""

    kind: str
    name: str
    node: Node
    scope: tuple[str, ...]


def unsupported(node: Node, known: object) -> Exception:
    """Word the refusal of an element that cannot stand where it does."""
    if node.tag in _OTHER_LAYERS:
        return node.error("is not supported; fault trees, event trees and their data are, so take it out")
    return node.error(f"is not supported here; {choose_from(node.tag, known)}")  # type: ignore[arg-type]


class Definitions:
    """Every definition under the roots, in the order of the files. Each kind but the events has names of its own.

    Another file may repeat a definition word for word, as the files of one plant's event trees do.
    """

    def __init__(self, roots: Sequence[Node]) -> None:
        self.labels: dict[str, str] = {}
        self.sources: dict[str, str] = {}
        self._names: dict[tuple[str, str], Definition] = {}
        self.all: list[Definition] = []
        self.members: dict[str, list[str]] = {}
        self._public: dict[tuple[str, str], Definition] = {}
        self._paths: dict[tuple[str, str], Definition] = {}
        for root in roots:
            self._collect(root, (), private=False)

    def of(self, kind: str) -> list[Definition]:
        """List the definitions of one kind."""
        return [definition for definition in self.all if definition.kind == kind]

    def find(self, reference: Node, scope: tuple[str, ...]) -> Definition:
        """Look a name up: in its own scope, among the public names, and then in the scopes around."""
        kind = reference.attributes.get("type", "event") if reference.tag == "event" else reference.tag
        name, family = reference.text("name"), _family(kind)
        found = self._paths.get((family, ".".join((*scope, name)))) or self._public.get((family, name))
        while not found and scope:
            scope = scope[:-1]
            found = self._paths.get((family, ".".join((*scope, name))))
        if not found:
            known = (other.name for other in self.all if _family(other.kind) == family)
            raise reference.error(f"is not defined; {choose_from(name, known)}")
        if kind not in ("event", found.kind):
            raise reference.error(f"is defined as a {found.kind} {_place(found.node, reference)}; refer to it as one")
        if reference.children:
            reference.operands(0)
        return found

    def _collect(self, container: Node, scope: tuple[str, ...], *, private: bool) -> None:
        if len(scope) > MOST_DEPTH:
            raise LimitError(container.tag, None, f"nests more than {MOST_DEPTH} deep; flatten it", container.source)
        for node in container.content:
            role = node.attributes.get("role", "private" if private else "public")
            if role not in ("private", "public"):
                raise node.error('its role must be "private" or "public"', role)
            if node.tag in _CONTAINERS:
                inner = scope if node.tag == "model-data" else (*scope, node.text("name"))
                if node.tag == container.tag == "model-data":
                    raise node.error("cannot stand inside another; close the first")
                self._collect(node, inner, private=role == "private")
            elif node.tag in _DEFINITIONS:
                added = self._add(_DEFINITIONS[node.tag], node, scope, role, node.noted(TRUE_NAME))
                if added.kind in (*EVENT_KINDS, "CCF-group"):
                    self._note(added.name, node.label, node.noted("source"))
                if added.kind == "CCF-group" and added.node is node:
                    self.members[added.name] = self._add_members(node, scope, role)
            else:
                raise unsupported(node, [*_CONTAINERS, *_DEFINITIONS])

    def _add_members(self, group: Node, scope: tuple[str, ...], role: str) -> list[str]:
        members = [member for part in group.content if part.tag == "members" for member in part.operands()]
        for member in members:
            if member.tag not in ("basic-event", "event"):
                raise unsupported(member, ["basic-event"])
            member.operands(0)
        names = []
        for member in members:  # a member has no remarks of its own, so its group keeps them
            name, *notes = (group.noted(f"{key}-{member.text('name')}") for key in (TRUE_NAME, "label", "source"))
            names.append(self._add("basic-event", member, scope, role, name).name)
            self._note(names[-1], *notes)
        return names

    def _note(self, name: str, label: str, source: str) -> None:
        if label not in ("", name):
            self.labels.setdefault(name, label)
        if source:
            self.sources.setdefault(name, source)

    def _add(self, kind: str, node: Node, scope: tuple[str, ...], role: str, true_name: str) -> Definition:
        name, family = node.text("name"), _family(kind)
        path = ".".join((*scope, name))
        known_as = path if role == "private" else name
        definition = Definition(kind, true_name or known_as, node, scope)
        for table, key in ((self._paths, path), (self._public, known_as), (self._names, definition.name)):
            other = table.setdefault((family, key), definition)
            if other.node.file != node.file and other.scope == scope and other.node.says_the_same(node):
                return other
            if other is not definition:
                raise node.error(f"is already defined {_place(other.node, node)}; remove or rename one of them")
        self.all.append(definition)
        return definition


def _place(node: Node, seen_from: Node) -> str:
    return f"on line {node.line}" if node.file == seen_from.file else f"in {node.source}"


def _family(kind: str) -> str:
    return kind if kind in _APART else "event"

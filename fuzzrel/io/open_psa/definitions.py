"""What a file defines, and what a name stands for in each of its scopes."""

from __future__ import annotations

from typing import NamedTuple

from fuzzrel.errors import LimitError, choose_from
from fuzzrel.io.open_psa.document import Node
from fuzzrel.models.core.structure import MOST_DEPTH

EVENT_KINDS = ("gate", "basic-event", "house-event")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_DEFINITIONS = {f"define-{kind}": kind for kind in (*EVENT_KINDS, "parameter", "CCF-group")}
_OTHER_LAYERS = {
    "define-event-tree", "define-initiating-event", "define-initiating-event-group", "define-consequence",
    "define-consequence-group", "define-rule", "define-alignment", "define-substitution", "define-extern-library",
    "define-extern-function", "extern-function", "test-initiating-event", "test-functional-event", "include",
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
        return node.error("is not supported; fault trees, their data and common-cause groups are, so take it out")
    return node.error(f"is not supported here; {choose_from(node.tag, known)}")  # type: ignore[arg-type]


class Definitions:
    """Every definition under the root, in the order of the file. Parameters have names apart from events."""

    def __init__(self, root: Node) -> None:
        if root.tag not in ("opsa-mef", "open-psa"):
            raise root.error("is not the root of an Open-PSA model, which is <opsa-mef>")
        self.all: list[Definition] = []
        self.members: dict[str, list[str]] = {}
        self._public: dict[tuple[str, str], Definition] = {}
        self._paths: dict[tuple[str, str], Definition] = {}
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
            raise reference.error(f"is defined as a {found.kind} on line {found.node.line}; refer to it as one")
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
                added = self._add(_DEFINITIONS[node.tag], node, scope, role)
                if added.kind == "CCF-group":
                    self.members[added.name] = self._add_members(node, scope, role)
            else:
                raise unsupported(node, [*_CONTAINERS, *_DEFINITIONS])

    def _add_members(self, group: Node, scope: tuple[str, ...], role: str) -> list[str]:
        members = [member for part in group.content if part.tag == "members" for member in part.operands()]
        for member in members:
            if member.tag not in ("basic-event", "event"):
                raise unsupported(member, ["basic-event"])
            member.operands(0)
        return [self._add("basic-event", member, scope, role).name for member in members]

    def _add(self, kind: str, node: Node, scope: tuple[str, ...], role: str) -> Definition:
        name, family = node.text("name"), _family(kind)
        path = ".".join((*scope, name))
        definition = Definition(kind, path if role == "private" else name, node, scope)
        for table, key in ((self._paths, path), (self._public, definition.name)):
            if (other := table.setdefault((family, key), definition)) is not definition:
                raise node.error(f"is already defined on line {other.node.line}; remove or rename one of them")
        self.all.append(definition)
        return definition


def _family(kind: str) -> str:
    return kind if kind in ("parameter", "CCF-group") else "event"

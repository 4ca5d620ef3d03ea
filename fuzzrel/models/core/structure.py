"""Parts under one gate, and the form in which any structure is drawn."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fuzzrel.models.core.graph import Graph

MOST_COPIES = 10**12
MOST_DEPTH = 100
_SHOWN = 20


class Outline(NamedTuple):
    """A structure in the form that a diagram is drawn from.

    `kind` is "part" for a leaf; "series", "parallel" or "k_of_n" for blocks; "gate" for a fault tree's gate; and
    "group" for any other arrangement. `label` is a name, and `detail` says more, as "2 of 3" or "AND" do.
    """

    kind: str
    label: str = ""
    children: tuple[Outline, ...] = ()
    count: int = 1  # type: ignore[assignment]
    detail: str = ""


@dataclass(frozen=True)
class Structure:
    """Parts under one gate, checked.

    In "series", "parallel" and "k_of_n", `k` of them are needed. A "consecutive" line or a "ring" fails when `k`
    neighbours have. In a "network", each part is a link of the `graph`.
    """

    gate: str
    k: int
    parts: tuple[Any, ...]
    counts: tuple[int, ...]
    composition: Any
    name: str
    graph: Graph | None = None

    @property
    def depth(self) -> int:
        """How many gates lie on the longest way from here to a part."""
        return 1 + max(getattr(part, "_depth", 0) for part in self.parts)

    def outline(self, children: Iterable[Outline] | None = None) -> Outline:
        """Describe it for a diagram, from the outlines of its parts if they are at hand."""
        children = (part.outline() for part in self.parts) if children is None else children
        counted = tuple(child._replace(count=count) for child, count in zip(children, self.counts, strict=True))
        if self.graph:
            links = (Outline("group", self.graph.label(index), (child,)) for index, child in enumerate(counted))
            return Outline("group", self.name, tuple(links), detail=str(self.graph))
        share = f"{self.k} of {sum(self.counts)}"
        if self.gate in ("consecutive", "ring"):
            shape = "ring" if self.gate == "ring" else "line"
            return Outline("group", self.name, counted, detail=f"{shape}: fails with consecutive {share}")
        return Outline(self.gate, self.name, counted, detail=share if self.gate == "k_of_n" else "")

    def __str__(self) -> str:
        parts = [part.name or repr(part) for part in self.parts[:_SHOWN]] + ["…"] * (len(self.parts) > _SHOWN)
        counts = self.counts[0] if len(set(self.counts)) == 1 else list(self.counts)
        k = [str(self.k)] * (self.gate in ("k_of_n", "consecutive", "ring"))
        options = [f"count={counts}"] * (counts != 1) + ["ring=True"] * (self.gate == "ring")
        return f"{self.gate.replace('ring', 'consecutive')}({', '.join(k + parts + options)})"


class StateDiagram(NamedTuple):
    """A part's states from the worst, each with its performance, and its moves (from, to, rate) by their numbers."""

    name: str
    states: tuple[tuple[str, Any], ...]
    moves: tuple[tuple[int, int, Any], ...]

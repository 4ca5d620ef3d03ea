"""A nested structure written out flat: an entry for each real part, and for each gate above them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.core.graph import Graph
from fuzzrel.models.core.structure import Structure
from fuzzrel.numerics import Array

MOST_WIRED = 200_000

_T = TypeVar("_T")
Opener = Callable[[Any], Structure | None]


def structure_of(part: Any) -> Structure | None:
    """Return the structure of a system of any family, or None for a single part."""
    return getattr(part, "structure", None)


def bottom_up(root: Any, opens: Opener = structure_of, *, copies: bool = True) -> list[Any]:
    """List the distinct objects in a structure, each after its parts. Without `copies`, skip what is counted."""
    done: dict[int, Any] = {}
    waiting = [(root, False)]
    while waiting:
        part, ready = waiting.pop()
        if id(part) in done:
            continue
        if ready or not (structure := opens(part)):
            done[id(part)] = part
        else:
            pairs = zip(structure.parts[::-1], structure.counts[::-1], strict=True)
            waiting += [(part, True), *((inner, False) for inner, count in pairs if copies or count == 1)]
    return list(done.values())


def unique_parts(order: Sequence[Any], opens: Opener) -> set[int]:
    """Return the ids of what is one thing wherever it stands: a named part, or a gate of such parts alone."""
    unique: set[int] = set()
    for part in order:
        structure = opens(part)
        if part.name or (structure and max(structure.counts) == 1 and unique.issuperset(map(id, structure.parts))):
            unique.add(id(part))
    return unique


def shared_parts(order: Sequence[Any], opens: Opener) -> set[int]:
    """Return the ids of the parts that stand in two places. `order` is `bottom_up` without copies."""
    unique, places = unique_parts(order, opens), Counter({id(order[-1]): 1})
    for part in reversed(order):
        if structure := opens(part):
            for inner, count in zip(structure.parts, structure.counts, strict=True):
                if count == 1:
                    places[id(inner)] += 1 if id(part) in unique else min(places[id(part)], 2)
    return {key for key in unique if places[key] > 1}


class Entry(NamedTuple):
    """A part, or a gate with its `structure` and the places of its `members`, one for each copy."""

    part: Any
    structure: Structure | None = None
    members: tuple[int, ...] = ()


@dataclass
class _Frame:
    part: Any
    structure: Structure
    scope: dict[int, int]
    waiting: Iterator[tuple[Any, dict[int, int]]]
    members: list[int] = field(default_factory=list)


class Wiring:
    """The entries of a structure, each after its members. A named part has one entry; copies have their own.

    `opens` gives the structure of each part that is to be written out, and `bundle` may give one part that stands
    for all the copies of another under a gate.
    """

    def __init__(
        self, root: Any, opens: Opener = structure_of, bundle: Callable[[Structure, Any, int], Any] | None = None
    ) -> None:
        self.entries: list[Entry] = []
        self._bundle, self._unique = bundle, unique_parts(bottom_up(root), structure_of)
        structure = opens(root)
        frames = [self._frame(root, structure, {})] if structure else []
        if not structure:
            self._add(Entry(root), {})
        while frames:
            frame = frames[-1]
            part, scope = next(frame.waiting, (None, {}))
            if part is None:
                place = self._add(Entry(frame.part, frame.structure, tuple(frames.pop().members)), frame.scope)
                if frames:
                    frames[-1].members.append(place)
            elif id(part) in scope:
                frame.members.append(scope[id(part)])
            elif structure := opens(part):
                frames.append(self._frame(part, structure, scope))
            else:
                frame.members.append(self._add(Entry(part), scope))
        self.leaves = [entry.part for entry in self.entries if not entry.structure]

    def fold(self, leaves: Sequence[_T], gate: Callable[[Structure, list[_T]], _T]) -> _T:
        """Return the value at the top, from one for each of the `leaves` and a rule for the gates."""
        given = iter(leaves)
        values: list[_T] = []
        for _, structure, members in self.entries:
            values.append(gate(structure, [values[place] for place in members]) if structure else next(given))
        return values[-1]

    def _frame(self, part: Any, structure: Structure, scope: dict[int, int]) -> _Frame:
        def members() -> Iterator[tuple[Any, dict[int, int]]]:
            for inner, count in zip(structure.parts, structure.counts, strict=True):
                if count == 1:
                    yield inner, scope
                elif self._bundle and (bundle := self._bundle(structure, inner, count)):
                    yield bundle, {}
                else:
                    yield from ((inner, {}) for _ in range(count))

        return _Frame(part, structure, scope, members())

    def _add(self, entry: Entry, scope: dict[int, int]) -> int:
        if len(self.entries) >= MOST_WIRED:
            fix = f"has more than {MOST_WIRED:,} parts and gates that must be followed one by one; use fewer copies"
            raise LimitError("structure", None, fix)
        if id(entry.part) in self._unique:
            scope[id(entry.part)] = len(self.entries)
        self.entries.append(entry)
        return len(self.entries) - 1


def level(structure: Structure, values: Sequence[Array]) -> Array:
    """Return the level of a gate from those of its members: lifetimes, states of quality, or whether they work."""
    if structure.gate in ("series", "parallel"):
        return reduce(np.minimum if structure.gate == "series" else np.maximum, values)
    if structure.graph:
        return _best_path(structure.graph, values)
    rows, k = np.array(values), structure.k
    if structure.gate == "k_of_n":
        return rows.sum(axis=0) >= k if rows.dtype == bool else np.partition(rows, -k, axis=0)[-k]
    return reduce(np.maximum, windows(structure, rows)).min(axis=0)


def windows(structure: Structure, rows: Array) -> Iterator[Array]:
    """Give the first, the second … the k-th member of every group of neighbours in a line or a ring."""
    k = structure.k
    if structure.gate == "ring":
        rows = np.concatenate([rows, rows[: k - 1]])
    return (rows[shift : len(rows) - k + 1 + shift] for shift in range(k))


def _best_path(graph: Graph, values: Sequence[Array]) -> Array:
    """Raise each node to the weakest link on its best path from the source, until none changes."""
    reach = np.full((len(graph.nodes), *np.shape(values[0])), reduce(np.minimum, values))
    reach[0] = reduce(np.maximum, values)
    arcs = sorted((arc for arc in graph.arcs() if arc[1] in graph.order), key=lambda arc: graph.order[arc[1]])
    for _ in graph.nodes:
        before = reach.copy()
        for link, start, end in arcs:
            reach[end] = np.maximum(reach[end], np.minimum(reach[start], values[link]))
        if np.array_equal(before, reach):
            break
    return reach[1]

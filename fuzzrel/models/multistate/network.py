"""Networks, lines and rings of multi-state parts, taken in one part at a time.

Each rule joins what must be remembered so far, along a last axis of slots, with the performance of the next part.
The last rule leaves one slot, the performance of the whole.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.graph import Graph
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.multistate.composition import Composition, Operator
from fuzzrel.numerics import Array

MOST_OPEN_NODES = 12
MOST_IN_LINE = 5_000
SWEPT = ("consecutive", "ring", "network")


def sweep(structure: Structure, composition: Composition) -> list[tuple[int, Operator]]:
    """Return the place of each member, copies written out, with the rule that takes it in. The first joins a 0."""
    if composition.series is not np.minimum or composition.parallel not in (np.add, np.maximum):
        raise ModelError("composition", None, f'must be "flow" or "level" in a {structure.gate} structure')
    if structure.graph:
        return list(_cuts(structure.graph, composition.parallel))
    total = sum(structure.counts)
    if total > MOST_IN_LINE:
        raise LimitError("count", total, f"is above the limit of {MOST_IN_LINE:,} multi-state parts in a line or ring")
    rule = partial(_next_in_line, structure.k, structure.gate == "ring", composition.parallel, total)
    return [(place, partial(rule, place)) for place in range(total)]


def _cuts(graph: Graph, both: Operator) -> Iterator[tuple[int, Operator]]:
    """Find the maximum flow as the least cut.

    A node is open from its first link to its last. There is a slot for each way to share the open nodes between
    the source's side and the sink's, holding the least capacity across of the links so far.
    """
    last = {node: index for index in graph.sweep for node in graph.links[index]}
    nodes: list[int] = []
    for index in graph.sweep:
        fresh = [node for node in graph.links[index] if node > 1 and node not in nodes]
        nodes += fresh
        if len(nodes) > MOST_OPEN_NODES:
            fix = (
                f"is more than {MOST_OPEN_NODES} nodes wide, the limit for multi-state flow; merge or split some nodes"
            )
            raise LimitError("network", None, fix)
        sides = dict(zip(nodes, np.indices((2,) * len(nodes)), strict=True)) | {0: 0, 1: 1}
        start, end = (sides[node] for node in graph.links[index])
        across = np.broadcast_to(start < end if graph.directed else start != end, (2,) * len(nodes))
        closed = tuple(place - len(nodes) for place, node in enumerate(nodes) if last[node] == index)
        yield index, partial(_next_link, both, 2 ** len(fresh), across, closed)
        nodes = [node for node in nodes if last[node] != index]


def _next_link(both: Operator, ways: int, across: Array, closed: tuple[int, ...], slots: Array, link: Array) -> Array:
    cuts = both(np.repeat(slots, ways, axis=-1), link * across.ravel())
    batch = cuts.shape[:-1]
    return cuts.reshape(batch + across.shape).min(axis=closed).reshape(*batch, -1)


def _next_in_line(k: int, ring: bool, both: Operator, total: int, place: int, slots: Array, part: Array) -> Array:
    """Remember the worst group of k so far, the last 1 … k − 1 parts together and, in a ring, the first as well."""
    held = min(place, k - 1)
    shape = np.broadcast_shapes(slots.shape[:-1], part.shape[:-1])
    slots, part = (np.broadcast_to(array, (*shape, array.shape[-1])) for array in (slots, part))
    worst, last, first = np.split(slots, [1, 1 + held], axis=-1)
    last = np.concatenate([part, both(last, part)], axis=-1)
    if place >= k - 1:
        worst, last = np.minimum(worst, last[..., -1:]) if place >= k else last[..., -1:], last[..., :-1]
        last, first = np.minimum(last, worst), np.minimum(first, worst)  # more can never matter, so states merge
    elif ring:
        first = np.concatenate([first, last[..., -1:]], axis=-1)
    if place < total - 1:
        return np.concatenate([worst, last, first], axis=-1)
    return np.concatenate([worst, both(last, first[..., ::-1])], axis=-1).min(axis=-1, keepdims=True) if ring else worst

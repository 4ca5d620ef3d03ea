"""The shape of a network, apart from the parts on its links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from fuzzrel.errors import ModelError, choose_from


@dataclass(frozen=True)
class Graph:
    """Links between numbered nodes. Node 0 is the source and node 1 the sink."""

    nodes: tuple[Hashable, ...]
    links: tuple[tuple[int, int], ...]
    directed: bool

    @staticmethod
    def of(pairs: Sequence[Sequence[Hashable]], source: Hashable, sink: Hashable, directed: bool) -> Graph:
        """Number the nodes, and refuse a network with no way through."""
        named = list(dict.fromkeys(node for pair in pairs for node in pair))
        for field, node in (("source", source), ("sink", sink)):
            if node not in named:
                raise ModelError(field, node, f"is on no link; {choose_from(node, named)}")
        if source == sink:
            raise ModelError("sink", sink, "is also the source; name two different nodes")
        number = {node: index for index, node in enumerate(dict.fromkeys([source, sink, *named]))}
        graph = Graph(tuple(number), tuple((number[start], number[end]) for start, end in pairs), bool(directed))
        for index, (start, end) in enumerate(graph.links):
            if start == end:
                raise ModelError(f"network, link {index + 1}", graph.label(index), "must join two different nodes")
        if 1 not in graph.order:
            raise ModelError("sink", sink, f"cannot be reached from {source!r}; check the names and ends of the links")
        return graph

    def arcs(self) -> Iterator[tuple[int, int, int]]:
        """Give (link, start, end) for each direction in which a link carries."""
        for index, (start, end) in enumerate(self.links):
            yield index, start, end
            if not self.directed:
                yield index, end, start

    @cached_property
    def order(self) -> dict[int, int]:
        """The place of each node that the source reaches, nearest first."""
        return _breadth_first((start, end) for _, start, end in self.arcs() if start != 1)

    @cached_property
    def sweep(self) -> list[int]:
        """The links from the source outwards, so that few nodes have links both behind and ahead at any point."""

        def nearness(index: int) -> list[int]:
            return sorted(
                (self.order.get(node, len(self.nodes)) for node in self.links[index] if node != 1), reverse=True
            )

        return sorted(range(len(self.links)), key=nearness)

    def label(self, index: int) -> str:
        """Name a link by its ends."""
        return (" → " if self.directed else " – ").join(str(self.nodes[node]) for node in self.links[index])

    def __str__(self) -> str:
        return f"network from {self.nodes[0]} to {self.nodes[1]}"


def _breadth_first(arcs: Iterable[tuple[int, int]]) -> dict[int, int]:
    onward = defaultdict(list)
    for start, end in arcs:
        onward[start].append(end)
    queue, place = [0], {0: 0}
    for node in queue:
        for end in onward[node]:
            if end not in place:
                place[end] = len(place)
                queue.append(end)
    return place

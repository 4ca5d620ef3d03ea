"""Whether a network leads from its source to its sink, decided link by link."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.core.graph import Graph
from fuzzrel.numerics import Array, chunks, stack
from fuzzrel.solvers.convolution.voting import Tails
from fuzzrel.solvers.diagram import FALSE, TRUE, Formula

MOST_NETWORK_STATES = 400_000
_SINK = 1  # as a set of nodes; the open nodes take the higher bits
_CONNECTED, _CUT_OFF = 0, 1
_CELLS = 2**20


class State(NamedTuple):
    """What matters of the links so far: the open nodes that the source has reached, and where each other one leads."""

    reached: int
    leads: tuple[int, ...]


class Paths:
    """A decision diagram over the links, built from the source outwards.

    A node is open from its first link to its last. Histories that join the open nodes in the same way have the same
    future, so the size depends on the width of the network, and only linearly on its length.
    """

    def __init__(self, graph: Graph) -> None:
        self._levels: list[tuple[int, Array]] = []  # a link, and each state's next one if it works and if it does not
        last = {node: link for link in graph.sweep for node in graph.links[link]}
        slots, states, size = {1: 0, 0: 1}, [State(0b10, (0, 0))], 0
        for link in graph.sweep:
            for node in graph.links[link]:
                slots.setdefault(node, min(set(range(len(slots) + 1)) - set(slots.values())))
            start, end = (slots[node] for node in graph.links[link])
            padding = (0,) * (max(start, end) + 1 - len(states[0].leads)) if states else ()
            closed = [slots.pop(node) for node in graph.links[link] if node != 1 and last[node] == link]
            kept, numbers, moves = ~sum(1 << slot for slot in closed), {}, []  # type: ignore[var-annotated]
            for reached, leads in states:
                without = State(reached, leads + padding)
                joined = _with_arc(without, start, end)
                for state in (joined if graph.directed else _with_arc(joined, end, start), without):
                    if state.reached & _SINK or not state.reached & kept:
                        moves.append(_CONNECTED if state.reached & _SINK else _CUT_OFF)
                    else:
                        moves.append(numbers.setdefault(_closing(state, closed, kept), len(numbers) + 2))
                if size + len(numbers) > MOST_NETWORK_STATES:
                    fix = f"is too wide: it needs more than the limit of {MOST_NETWORK_STATES:,} states; simulate it"
                    raise LimitError("network", f"{len(graph.links):,} links", fix)
            self._levels.append((link, np.array([_CONNECTED] * 2 + [_CUT_OFF] * 2 + moves).reshape(-1, 2).T))
            states, size = list(numbers), size + len(numbers)

    def tails(self, links: Sequence[Tails]) -> Tails:
        """Return the probabilities that a path works and that none does, each as a sum of products."""
        up, down = np.broadcast_arrays(*(stack(side) for side in zip(*links, strict=True)))
        shape, up, down = up.shape[:-1], up.reshape(-1, len(links)), down.reshape(-1, len(links))
        out = np.empty((2, len(up)))
        for rows in chunks(len(up), _CELLS // max(moves.size for _, moves in self._levels)):
            values = np.eye(2)[..., None]
            for link, (works, fails) in reversed(self._levels):
                values = values[works] * up[rows, link] + values[fails] * down[rows, link]
                values[:2] = np.eye(2)[..., None]
            out[:, rows] = np.minimum(values[2], 1)
        return out[0].reshape(shape), out[1].reshape(shape)

    def term(self, formula: Formula, links: Sequence[int]) -> int:
        """Return the formula that a path works, from those of the links."""
        terms = [TRUE, FALSE]
        for link, moves in reversed(self._levels):
            pairs = ((terms[works], terms[fails]) for works, fails in moves.T.tolist())
            terms = [on if on == off else formula.any_of([formula.all_of([links[link], on]), off]) for on, off in pairs]
        return terms[2]


def _with_arc(state: State, start: int, end: int) -> State:
    """Add a working link in one direction, and forget what can no longer matter."""
    reached, leads = state
    if not start or reached >> end & 1:
        return state
    gain = 1 << end | leads[end]
    if reached >> start & 1:
        return State(reached | gain, tuple(0 if gain >> slot & 1 else own & ~gain for slot, own in enumerate(leads)))
    grown = (own | gain if slot == start or own >> start & 1 else own for slot, own in enumerate(leads))
    return State(reached, tuple(_SINK if own & _SINK else own & ~(1 << slot) for slot, own in enumerate(grown)))


def _closing(state: State, closed: Sequence[int], kept: int) -> State:
    if not closed:
        return state
    return State(
        state.reached & kept, tuple(0 if slot in closed else own & kept for slot, own in enumerate(state.leads))
    )

"""What the gates of a dynamic module do when a basic event occurs.

Failures that follow from one cause are simultaneous: a dependent event fails at the instant of its trigger. A
priority-AND takes simultaneous failures to be in order. Gates that want one spare at the same instant claim it in the
order in which they are evaluated: inputs first, from left to right.
"""

from __future__ import annotations

import itertools
import operator
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

SPARES = ("csp", "wsp", "hsp")


class Node(NamedTuple):
    """A gate over earlier nodes: "vote", which needs `least` of them, "pand" or "spare". A basic "event" has none."""

    kind: str
    inputs: tuple[int, ...] = ()
    least: int = 0


class Shape(NamedTuple):
    """A module without its names and numbers. The basic events come first among the `nodes`."""

    nodes: tuple[Node, ...]
    root: int
    dependencies: tuple[tuple[int, int], ...]
    """Pairs of a trigger and a dependent event."""
    sequences: tuple[tuple[int, ...], ...]


class State(NamedTuple):
    """Sets of nodes as bits. What can no longer matter is forgotten, so that such states are one."""

    open: int
    """Those that have not failed, may yet, and matter."""
    failed: int
    using: tuple[int, ...]
    """The input that each spare gate has in use, or −1."""


FAILED = State(0, -1, ())


class Rules:
    """The moves of one shape."""

    def __init__(self, shape: Shape) -> None:
        self.shape, nodes = shape, shape.nodes
        self.events = sum(node.kind == "event" for node in nodes)
        self._masks = [_bits(node.inputs) for node in nodes]
        self._below: list[int] = []
        for number, node in enumerate(nodes):
            self._below.append(1 << number | _union(self._below[inner] for inner in node.inputs))
        self._above = [[g for g in range(n + 1, len(nodes)) if self._below[g] >> n & 1] for n in range(len(nodes))]
        self._spares = {number: slot for slot, number in enumerate(n for n, x in enumerate(nodes) if x.kind == "spare")}
        self._tops = [n for n in range(len(nodes)) if n == shape.root or not self._above[n]]
        self._ties = [self._tied_to(number) for number in range(len(nodes))]
        self._active: dict[tuple[int, ...], int] = {}

    def start(self, events: Sequence[int]) -> State:
        """Return the state at time 0, in which these events have occurred."""
        fresh = State((1 << len(self.shape.nodes)) - 1, 0, tuple(self.shape.nodes[n].inputs[0] for n in self._spares))
        return self._tidied(self._after(fresh, _bits(events), range(self.events, len(self.shape.nodes))))

    def moves(self, state: State) -> Iterator[tuple[int, bool, State]]:
        """Give each event that can occur next, whether it is dormant, and the state that it leads to."""
        active = self._active_in(state.using) if state.open else 0
        for event in range(self.events):
            if state.open >> event & 1:
                gates = range(self.events, len(self._masks)) if self.shape.dependencies else self._above[event]
                if self._in_sequence(state, after := self._after(state, 1 << event, gates)):
                    yield event, not active >> event & 1, self._tidied(after)

    def monotone(self) -> list[bool]:
        """Tell for each event whether its earlier failure can never put that of the root off.

        That holds unless it acts on a later input of a priority-AND, on a gate that competes for a spare, or on a gate
        in a sequence.
        """
        nodes, rows = self.shape.nodes, self.shape.sequences
        claims = Counter(inner for gate in self._spares for inner in nodes[gate].inputs)
        touchy = _bits(inner for node in nodes if node.kind == "pand" for inner in node.inputs[1:])
        touchy |= _bits(gate for gate in self._spares if any(claims[inner] > 1 for inner in nodes[gate].inputs))
        touchy |= _bits(number for row in rows for number in row if number >= self.events or self.shape.dependencies)
        return [not self._acted_on(event) & touchy for event in range(self.events)]

    def _acted_on(self, event: int) -> int:
        """Return the nodes whose time of failure may depend on that of an event."""
        found, before = 1 << event, 0
        groups = [
            *(self._below[gate] for gate in self._spares),
            *(_union(self._below[n] for n in row) for row in self.shape.sequences),
        ]
        while found != before:
            before = found
            found |= _bits(number for number, below in enumerate(self._below) if below & found)
            found |= _bits(dependent for trigger, dependent in self.shape.dependencies if found >> trigger & 1)
            found |= _union(group for group in groups if group & found)
        return found

    def _after(self, state: State, events: int, gates: Sequence[int]) -> State:
        """Let events occur at one instant, with all that they trigger."""
        while True:
            after = self._settled(state, events, gates)
            more = (
                _bits(event for trigger, event in self.shape.dependencies if after.failed >> trigger & 1) & after.open
            )
            if not more:
                return after
            events |= more

    def _settled(self, state: State, events: int, gates: Sequence[int]) -> State:
        waiting, failed, using = state.open & ~events, state.failed | events, list(state.using)
        for number in gates:
            if not waiting >> number & 1:
                continue
            (kind, inputs, least), mask = self.shape.nodes[number], self._masks[number]
            if kind == "vote":
                fails, safe = (failed & mask).bit_count() >= least, ((failed | waiting) & mask).bit_count() < least
            elif kind == "pand":
                down = [failed >> inner & 1 for inner in inputs]
                fails, safe = all(down), down != sorted(down, reverse=True) or bool(mask & ~(failed | waiting))
            else:
                slot = self._spares[number]
                if failed >> using[slot] & 1:
                    using[slot] = next((n for n in inputs if not failed >> n & 1 and n not in using), -1)
                fails, safe = using[slot] < 0, False
            if fails or safe:
                waiting, failed = waiting & ~(1 << number), failed | fails << number
        return State(waiting, failed, tuple(using))

    def _in_sequence(self, before: State, after: State) -> bool:
        """Tell whether no input of a sequence has just failed ahead of the one before it."""
        fresh = after.failed & ~before.failed
        pairs = (pair for row in self.shape.sequences for pair in itertools.pairwise(row))
        return all(after.failed >> first & 1 or not fresh >> second & 1 for first, second in pairs)

    def _tidied(self, state: State) -> State:
        if state.failed >> self.shape.root & 1:
            return FAILED
        seen, waiting = 0, 1 << self.shape.root
        while waiting:
            number = waiting.bit_length() - 1
            seen |= 1 << number
            if state.open >> number & 1:
                waiting |= self._ties[number]
            waiting &= ~seen
        kept = state.open & seen
        using = tuple(used if kept >> gate & 1 else -1 for gate, used in zip(self._spares, state.using, strict=True))
        return State(kept, state.failed & seen, using)

    def _tied_to(self, number: int) -> int:
        """Return the nodes that matter while this one does: its inputs, and whatever can start, stop or trigger it."""
        owners = (gate for gate in self._spares if self._below[gate] >> number & 1)
        triggers = (trigger for trigger, event in self.shape.dependencies if event == number)
        rows = (_bits(row) for row in self.shape.sequences if any(self._below[n] >> number & 1 for n in row))
        return self._masks[number] | _bits(owners) | _bits(triggers) | _union(rows)

    def _active_in(self, using: tuple[int, ...]) -> int:
        """Return the nodes in service: a spare gate passes that on to the input in use, and any other gate to all."""
        if using not in self._active:
            active = _bits(self._tops)
            for number in reversed(range(self.events, len(self._masks))):
                if active >> number & 1 and number not in self._spares:
                    active |= self._masks[number]
                elif active >> number & 1 and using[self._spares[number]] >= 0:
                    active |= 1 << using[self._spares[number]]
            self._active[using] = active
        return self._active[using]


def _bits(numbers: Iterable[int]) -> int:
    return _union(1 << number for number in numbers)


def _union(sets: Iterable[int]) -> int:
    return reduce(operator.or_, sets, 0)

"""The one explorer of state spaces: from first states and a rule for moves, to the graph of all that can be reached.

States are any hashable values. The rule is asked about many at once, so it may be a plain loop or work on arrays.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.solvers.markov.chain import MOST_STATES, Chain

MOST_MOVES = 12_000_000

Expand: TypeAlias = Callable[[list[Any]], tuple[Sequence[int], Sequence[Any]]]
"""Takes states to their moves: for each move the place of its source among those states, and the state it leads to."""


class Explored(NamedTuple):
    """The `states`, nearest first, and their `chain`, whose moves are in the order in which the rule gave them."""

    states: list[Any]
    chain: Chain


class _Numbers(dict[Hashable, int]):
    """Gives each state a number when it is first looked up."""

    def __init__(self) -> None:
        self.states: list[Any] = []

    def __missing__(self, state: Hashable) -> int:
        self[state] = number = len(self.states)
        self.states.append(state)
        return number


def explore(
    name: str,
    first: Iterable[Hashable],
    expand: Expand,
    *,
    batch: int = 8192,
    most: int = MOST_STATES,
    fix: str = "bound what it counts, or merge states that behave alike",
) -> Explored:
    """Search breadth first, `batch` states at a time, and refuse as soon as there are more than `most`.

    >>> def count_down(states):
    ...     rows = [row for row, state in enumerate(states) if state > 0]
    ...     return rows, [states[row] - 1 for row in rows]
    >>> states, chain = explore("stock", [2], count_down)
    >>> states, chain.targets.tolist()
    ([2, 1, 0], [1, 2])
    """
    numbers, done, most_moves = _Numbers(), 0, max(MOST_MOVES * most // MOST_STATES, MOST_MOVES // 4)
    for state in first:
        numbers[state]
    rows, targets, rounds = array("q"), array("q"), array("q")
    while waiting := numbers.states[done : done + batch]:
        own, reached = expand(waiting)
        rows.extend(own)
        targets.extend(map(numbers.__getitem__, reached))
        rounds.extend((done, len(own)))
        done += len(waiting)
        if len(numbers) > most:
            raise LimitError(name, None, f"has more than {most:,} states; {fix}")
        if len(targets) > most_moves:
            raise LimitError(name, None, f"has more than {most_moves:,} moves; {fix}")
    sources = np.asarray(rows) + np.repeat(rounds[::2], rounds[1::2])
    return Explored(numbers.states, Chain(done, sources, targets))

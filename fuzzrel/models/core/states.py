"""Reading states, sets of states and moves by their names."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array, finite
from fuzzrel.propagation.simplex import SLACK


def place_of(field: str, state: Any, states: Sequence[Any]) -> int:
    """Return the place of a state among `states`, or refuse it by name."""
    if not isinstance(state, Hashable) or state not in states:
        raise ModelError(field, state, f"is not a state; {choose_from(state, states)}")
    return states.index(state)


def marked(field: str, chosen: Any, states: Sequence[Any]) -> Array:
    """Read one state or a list of them, and tell for each of `states` whether it is among them."""
    single = isinstance(chosen, str) or not isinstance(chosen, Iterable)
    if single or (isinstance(chosen, tuple | frozenset | range) and chosen in states):
        chosen = [chosen]
    return np.isin(np.arange(len(states)), [place_of(field, state, states) for state in chosen])


def ends_of(move: Any) -> tuple[Any, Any] | None:
    """Return the two states of a move, written as a pair or as "up -> down"; None if it is neither."""
    ends = [end.strip() for end in move.replace("→", "->").split("->")] if isinstance(move, str) else move
    return (ends[0], ends[1]) if isinstance(ends, tuple | list) and len(ends) == 2 else None


def first_distribution(field: str, initial: Any, size: int, place: Callable[[Any], int]) -> Array:
    """Read a first state, or a mapping from states to their probabilities. `place` finds a state or refuses it."""
    start = np.zeros(size)
    for state, share in initial.items() if isinstance(initial, Mapping) else [(initial, 1)]:
        start[place(state)] = finite(f"{field}.{state}", share)
    if start.min() < 0 or abs(start.sum() - 1) > SLACK:
        raise ModelError(field, initial, "must be probabilities that sum to 1")
    return start / start.sum()

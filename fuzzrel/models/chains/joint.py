"""The chain of the joint states of independent Markov parts. Copies are counted, and not told apart."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.chains.measured import Linked
from fuzzrel.models.core.part import Markov, Part
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.core.wiring import Wiring
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import variables_of
from fuzzrel.solvers.markov.explore import explore
from fuzzrel.solvers.markov.measure import Rated, Terms

MOST_JOINT_STATES = 200_000
_MOST_CELLS = 2**28  # states × parts
_BATCH_CELLS = 2**22
_FAILED = b""


class Joined(NamedTuple):
    """A joint chain, with the state of each part in the rows of `states`, and whether the system is `up`."""

    linked: Linked
    up: Array
    states: Array


class Joint:
    """The independent `parts` of a `system`, one for each copy."""

    def __init__(self, system: Part, parts: Sequence[Part]) -> None:
        self._name, kinds = system.called, {id(part): part for part in parts}
        chains = {key: _markov(part) for key, part in kinds.items()}
        self._kinds, self._parts = list(chains.values()), [chains[id(part)] for part in parts]
        firsts = {key: _possible_starts(kinds[key], chain) for key, chain in chains.items()}
        self._firsts = [firsts[id(part)] for part in parts]
        certain = np.array([len(own) == 1 for own in self._firsts])
        self._copies = [columns for columns in _copies(system, parts) if certain[columns].all()]
        self._type = np.min_scalar_type(max(own.chain.size for own in self._kinds))
        self._most = min(MOST_JOINT_STATES, _MOST_CELLS // len(parts))

        # The states of all kinds are numbered through, and their moves are listed by source.
        offsets = dict(zip(chains, np.cumsum([0, *(own.chain.size for own in self._kinds)]), strict=False))
        self._offsets = np.array([offsets[id(part)] for part in parts])
        sources = np.concatenate([offsets[key] + own.chain.sources for key, own in chains.items()])
        self._moves = np.argsort(sources, kind="stable")
        self._targets = np.concatenate([own.chain.targets for own in self._kinds])
        self._shown = np.concatenate([own.shown for own in self._kinds])
        self._first_move = np.searchsorted(sources[self._moves], np.arange(len(self._shown) + 1))

    def explored(self, works: Callable[[list[Array]], Array], *, until_failure: bool, best: Any = None) -> Joined:
        """Find the chain. `until_failure`, all states in which the system is down are one, the first, and never left.

        `best` gives the best state of each part, if the system never fails for a part that gets better.
        """
        weights, factors = [np.zeros(0)], [np.zeros(0, dtype=np.intp)]

        def named(states: Array) -> list[bytes]:
            keys = np.ascontiguousarray(states).view(f"V{states.shape[1] * states.itemsize}").ravel().astype(object)
            if until_failure and len(states):
                keys[~self._works(works, states)] = _FAILED
            return keys.tolist()

        def expand(keys: list[bytes]) -> tuple[list[int], list[bytes]]:
            rows, moves, copies, reached = self._moved(self._table(keys))
            weights.append(copies)
            factors.append(1 + moves)
            return (rows + (keys[0] == _FAILED)).tolist(), named(reached)

        starts = self._starts(works, best if until_failure else None)
        first = [_FAILED, *named(starts)] if until_failure else named(starts)
        batch, fix = (
            max(_BATCH_CELLS // len(self._parts) ** 2, 16),
            "give like parts as one with a count, or simulate it",
        )
        keys, chain = explore(self._name, first, expand, batch=batch, most=self._most, fix=fix)
        states, begun = self._table(keys), len(set(first)) - until_failure
        up = np.arange(chain.size) > 0 if until_failure else self._works(works, states)
        rated = Rated(chain, Terms(chain.sources, np.concatenate(weights), np.concatenate(factors)))
        start_at = partial(self._start_at, states[:begun], chain.size, until_failure)
        return Joined(Linked(rated, self._factors_at, start_at), up, self._shown[states + self._offsets])

    def _table(self, keys: list[bytes]) -> Array:
        return np.frombuffer(b"".join(keys), dtype=self._type).reshape(-1, len(self._parts))

    def _works(self, works: Callable[[list[Array]], Array], states: Array) -> Array:
        return np.broadcast_to(works(list(self._shown[states.T + self._offsets[:, None]])), len(states)).astype(bool)

    def _moved(self, states: Array) -> tuple[Array, Array, Array, Array]:
        """Return for each move its row, its number, how many like copies can make it, and where it leads."""
        copies = np.ones(states.shape)
        for columns in self._copies:
            copies[:, columns] *= _runs(_blocks(states, columns))[..., None]
        rows, columns = np.nonzero(copies)
        own = states[rows, columns] + self._offsets[columns]
        first, counts = self._first_move[own], np.diff(self._first_move)[own]
        rows, columns = np.repeat(rows, counts), np.repeat(columns, counts)
        moves = self._moves[np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(len(rows))]
        reached = states[rows]
        reached[np.arange(len(rows)), columns] = self._targets[moves]
        for group in self._copies:
            reached[:, group] = np.sort(_blocks(reached, group), axis=1).view(self._type).reshape(-1, *group.shape)
        return rows, moves, copies[rows, columns], reached

    def _starts(self, works: Callable[[list[Array]], Array], best: Sequence[int] | None) -> Array:
        """List the possible first states part by part, dropping those that fail even with the rest at their `best`."""
        states = np.array([[own[0] for own in self._firsts]], dtype=self._type)
        for column, own in enumerate(self._firsts):
            if len(own) == 1:
                continue
            states = np.repeat(states, len(own), axis=0)
            states[:, column] = np.resize(own, len(states))
            if best is not None:
                shown = list(self._shown[states + self._offsets].T[: column + 1])
                shown += [np.full(len(states), state) for state in best[column + 1 :]]
                states = states[np.broadcast_to(works(shown), len(states))]
            if len(states) > self._most:
                raise LimitError(self._name, None, f"may start in more than {self._most:,} joint states; simulate it")
        return states

    def _factors_at(self, at: Point) -> Array:
        return side_by_side([np.ones(1), *(own.rates_at(at) for own in self._kinds)])

    def _start_at(self, states: Array, size: int, until_failure: bool, at: Point) -> Array:
        uncertain = (column for column, own in enumerate(self._firsts) if len(own) > 1)
        start = math.prod(
            (self._parts[i].start_at(at)[..., states[:, i]] for i in uncertain), start=np.ones(len(states))
        )
        failed = [np.maximum(1 - start.sum(axis=-1, keepdims=True), 0)] if until_failure else []
        return side_by_side([*failed, start, np.zeros(size - len(states) - until_failure)])


def side_by_side(arrays: Sequence[Any]) -> Any:
    """Join arrays along their last axis, and broadcast the others."""
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return np.concatenate([np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays], axis=-1)


def _blocks(states: Array, columns: Array) -> Array:
    """Return the state of each copy as one value, which can be sorted: (rows, copies)."""
    return np.ascontiguousarray(states[:, columns]).view(f"S{columns.shape[1] * states.itemsize}")[..., 0]


def _runs(values: Array) -> Array:
    """Return, at the start of each run of equal values in a row, its length, and 0 elsewhere."""
    begins = np.ones(values.shape, dtype=bool)
    begins[:, 1:] = values[:, 1:] != values[:, :-1]
    lengths = np.zeros(values.shape)
    lengths[begins] = np.diff(np.flatnonzero(begins), append=begins.size)
    return lengths


def _copies(system: Part, parts: Sequence[Part]) -> list[Array]:
    """Return the groups of copies that the system cannot tell apart, inner ones first, as (copies, parts of each)."""
    wiring, groups = Wiring(system, partial(_opened, set(map(id, parts)))), []
    compositions = (entry.structure.composition for entry in wiring.entries if entry.structure)
    if list(map(id, wiring.leaves)) != list(map(id, parts)) or not all(isinstance(x, str | None) for x in compositions):
        return []
    below: list[list[int]] = []
    columns = iter(range(len(parts)))
    for _, structure, members in wiring.entries:
        below.append(sorted({leaf for member in members for leaf in below[member]}) if structure else [next(columns)])
        if structure and structure.gate in ("series", "parallel", "k_of_n"):
            shares = np.split(np.array(members), np.cumsum(structure.counts)[:-1])
            groups += [np.array([below[member] for member in own]) for own in shares if len(own) > 1]
    return groups


def _opened(leaves: set[int], part: Part) -> Structure | None:
    """Return the gate of a part above the `leaves`. One that only wraps another is a series of that one."""
    if id(part) in leaves:
        return None
    if part.structure or len(part.children) != 1:
        return part.structure
    return Structure("series", 1, tuple(part.children), (1,), None, "")


def _possible_starts(part: Part, markov: Markov) -> Array:
    """Return the states that a part may start in at any value of its inputs: those not 0 where all are unknown."""
    unknown = {variable: np.array(np.nan) for use in part.knowledge.inputs for variable in variables_of(use)}
    with np.errstate(all="ignore"):
        return np.flatnonzero((markov.start_at(Point(unknown)) != 0) | (markov.start_at(Point()) != 0))


def _markov(part: Part) -> Markov:
    if (markov := part.markov()) is None:
        fix = (
            "has no constant rates, so the first failure of a system that is restored around it has no exact law; "
            'simulate the quantity "reliability_with_repair"'
        )
        raise ModelError(part.called, None, fix)
    return markov

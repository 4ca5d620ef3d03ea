"""The Markov solver: one graph of states, solved for whole batches of rates and times.

Every method adds, multiplies and divides numbers that are not negative, so a tiny probability keeps its digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array
from fuzzrel.solvers.markov import reduction, settling, transient
from fuzzrel.solvers.markov.layout import Block, Layout, StiffError
from fuzzrel.solvers.markov.limit import Limit
from fuzzrel.solvers.markov.two_states import two_states
from fuzzrel.solvers.workload import charge_chain

MOST_STATES = 1_000_000
MOST_BATCHED_STATES = 150  # larger chains are solved one point at a time, on sparse arrays
_MOST_KEPT = 4  # of each kind of work that a chain keeps
_MOST_KEPT_STATES = 200_000  # of a chain whose factors are kept
_MOST_KEPT_CELLS = 2**21  # times × states of a course that is kept

_Kept = TypeVar("_Kept")


class Chain:
    """The graph of a continuous-time Markov chain: transition k leads from `sources[k]` to `targets[k]`.

    Rates have one entry for each transition along their last axis, and distributions one for each state. A rate may
    be 0, and transitions between the same two states add up.

    Examples
    --------
    >>> chain = Chain(2, sources=[0, 1], targets=[1, 0])
    >>> chain.probabilities([1.0, 3.0], [1.0, 0.0], [0.0, np.inf])
    array([[1.  , 0.  ],
           [0.75, 0.25]])
    """

    def __init__(self, size: int, sources: ArrayLike, targets: ArrayLike) -> None:
        if size > MOST_STATES:
            raise LimitError("states", size, f"is above the limit of {MOST_STATES:,}; merge states that behave alike")
        self.size = size
        self.sources, self.targets = np.asarray(sources, dtype=np.intp), np.asarray(targets, dtype=np.intp)
        self._layouts: dict[Hashable, Layout] = {}
        self._parts: dict[Hashable, Chain] = {}
        self._limits: dict[Hashable, Limit] = {}
        self._courses: dict[Hashable, settling.Passed] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (self.size, self.sources, self.targets)

    def probabilities(self, rates: ArrayLike, initial: ArrayLike, t: ArrayLike, *, stiff: bool = False) -> Array:
        """Return the distribution at time `t`, which broadcasts against the leading axes. Time inf is the long run.

        The quick sparse methods are not tried on a chain that is known to be too `stiff` for them.
        """
        rates, initial, t = (np.asarray(array, dtype=float) for array in (rates, initial, t))
        if self.size == 2:
            return self._two_states(rates, initial, t)
        if not stiff:  # or else the first try has paid
            charge_chain(self.size, rates, t, batched=self.size <= MOST_BATCHED_STATES)
        shape = np.broadcast_shapes(rates.shape[:-1], initial.shape[:-1], t.shape)
        own = np.broadcast_shapes(rates.shape[:-1], initial.shape[:-1], (1,) * len(shape))
        order = sorted(range(len(shape)), key=lambda axis: own[axis] != shape[axis])  # axes of time alone go last
        if not math.prod(shape):
            return np.zeros((*shape, self.size))
        times = np.broadcast_to(t, shape).transpose(order).reshape(math.prod(own), -1)
        times = times[:1] if t.size == times.shape[1] else times
        solve = self._solve if stiff or self.size <= MOST_BATCHED_STATES else self._solve_each
        found = solve(_columns(rates, own), _columns(initial, own), times)
        return found.reshape(self.size, *(shape[axis] for axis in order)).transpose(*np.argsort(order) + 1, 0)

    def mean_time(self, rates: ArrayLike, initial: ArrayLike, inside: ArrayLike) -> Array:
        """Return the mean time until the chain first leaves the states marked `inside`; inf if it may never do so."""
        rates, initial, inside = np.asarray(rates, dtype=float), np.asarray(initial, dtype=float), np.asarray(inside)
        charge_chain(self.size, rates, batched=self.size <= MOST_BATCHED_STATES)
        shape = np.broadcast_shapes(rates.shape[:-1], initial.shape[:-1], inside.shape[:-1])
        within = _columns(inside.astype(bool), shape)
        time = reduction.mean_time(
            self, _columns(rates, shape) * within[self.sources], _columns(initial, shape), within
        )
        return time.reshape(shape)

    def layout(self, rates: Array, initial: Array) -> Layout:
        """Return what the graph tells at one point. It is kept for the next with the same moves and first states."""
        used, first = rates > 0, initial > 0
        key = np.packbits(np.concatenate([used, first])).tobytes()
        return _kept(self._layouts, key, lambda: Layout(self, used, first))

    def part(self, moves: Array) -> Chain:
        """Return the chain of the marked `moves`. Measures that stop in the same states get one, and share its work."""
        key = np.packbits(moves).tobytes()
        return _kept(self._parts, key, lambda: Chain(self.size, self.sources[moves], self.targets[moves]))

    def limit(self, rates: Array, initial: Array) -> Limit:
        """Return the long run at one point. Its factors are kept for the gradient, and for other measures there."""
        store = self._limits if self.size <= _MOST_KEPT_STATES else {}
        rates, initial = rates.copy(), initial.copy()
        return _kept(store, _digest(rates, initial), lambda: Limit(self.layout(rates, initial), rates, initial), most=1)

    def course(self, block: Block, rates: Array, initial: Array, times: Array, slack: float = 0) -> settling.Passed:
        """Return the course up to finite times at one point. It is kept for other measures there."""
        store = self._courses if len(times) * self.size <= _MOST_KEPT_CELLS else {}
        key = _digest(block.states, rates, initial, times), slack
        return _kept(store, key, lambda: settling.course(block, rates, initial, times, slack))

    @cached_property
    def leaving(self) -> Any:
        """The matrix that sums the transitions out of each state."""
        return self._incidence(self.sources)

    @cached_property
    def entering(self) -> Any:
        """The matrix that sums the transitions into each state."""
        return self._incidence(self.targets)

    def matrices(self, rates: Array) -> Array:
        """Arrange rates of shape (transitions, batch) as (from, to, batch), with an empty diagonal."""
        out = np.zeros((self.size, self.size, rates.shape[1]))
        if len(self.sources) > 64:
            np.add.at(out, (self.sources, self.targets), rates)
        else:
            for source, target, rate in zip(self.sources, self.targets, rates, strict=True):
                out[source, target] += rate
        out[np.diag_indices(self.size)] = 0
        return out

    def _incidence(self, states: Array) -> Any:
        if self.size <= 32:
            return (states == np.arange(self.size)[:, None]) * (self.sources != self.targets).astype(float)
        from scipy import sparse

        moves = (self.sources != self.targets).astype(float)
        return sparse.csr_array((moves, (states, np.arange(len(states)))), shape=(self.size, len(states)))

    def _solve(self, rates: Array, initial: Array, times: Array) -> Array:
        """Take (transitions, batch), (states, batch) and (batch or 1, times) to (states, batch, times)."""
        steady = np.isinf(times)
        if not steady.any():
            return transient.distribution(self, rates, initial, times)
        limit = reduction.long_run(self, rates, initial)[..., None]
        if steady.all():
            return np.repeat(limit, times.shape[1], axis=2)
        return np.where(steady, limit, transient.distribution(self, rates, initial, np.where(steady, 0, times)))

    def _solve_each(self, rates: Array, initial: Array, times: Array) -> Array:
        """Like `_solve`, by the quick sparse methods wherever they can vouch for their digits."""
        found = np.empty((rates.shape[1], times.shape[1], self.size))
        for own, start, t, out in zip(rates.T, initial.T, np.broadcast_to(times, found.shape[:2]), found, strict=True):
            layout, steady = self.layout(own, start), np.isinf(t)
            for chosen in filter(np.any, (steady, ~steady)):
                try:
                    if chosen is steady:
                        out[chosen] = self.limit(own, start).distribution
                    else:
                        out[chosen] = self.course(layout.live, own, start, t[chosen]).at
                except StiffError:
                    out[chosen] = self._solve(own[:, None], start[:, None], t[None, chosen])[:, 0].T
        return found.transpose(2, 0, 1)

    def _two_states(self, rates: Array, initial: Array, t: Array) -> Array:
        into = [
            sum((rates[..., k] for k in np.flatnonzero((self.targets == state) & (self.sources != state))), 0.0)
            for state in range(2)
        ]
        start = initial + np.zeros((*rates.shape[:-1], 1)) if not len(self.sources) else initial
        with np.errstate(over="ignore"):
            up, down = two_states(into[0], into[1], t, start[..., 1], start[..., 0])
        return np.moveaxis(np.array([down, up]), 0, -1)


def _kept(store: dict[Hashable, _Kept], key: Hashable, make: Callable[[], _Kept], most: int = _MOST_KEPT) -> _Kept:
    """Look a piece of work up, or else do it and keep it in place of the oldest."""
    if (found := store.get(key)) is None:
        for old in list(store)[: max(len(store) + 1 - most, 0)]:
            store.pop(old, None)
        found = store[key] = make()
    return found


def _digest(*arrays: Array) -> bytes:
    from hashlib import sha256

    return b"".join(sha256(np.ascontiguousarray(array).data).digest() for array in arrays)


def _columns(vectors: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast vectors to a batch of that shape, and return them as the columns of a matrix."""
    length = vectors.shape[-1]
    return np.ascontiguousarray(np.broadcast_to(vectors, (*shape, length)).reshape(math.prod(shape), length).T)

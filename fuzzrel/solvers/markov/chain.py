"""The Markov solver: one graph of states, solved for whole batches of rates and times.

Every method adds, multiplies and divides numbers that are not negative, so a tiny probability keeps its digits.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array
from fuzzrel.solvers.markov import reduction, settling, transient
from fuzzrel.solvers.markov.layout import Layout, StiffError
from fuzzrel.solvers.markov.limit import Limit
from fuzzrel.solvers.markov.two_states import two_states

MOST_STATES = 1_000_000
MOST_BATCHED_STATES = 150  # larger chains are solved one point at a time, on sparse arrays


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
        self._layouts: dict[bytes, Layout] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (self.size, self.sources, self.targets)

    def probabilities(self, rates: ArrayLike, initial: ArrayLike, t: ArrayLike) -> Array:
        """Return the distribution at time `t`, which broadcasts against the leading axes. Time inf is the long run."""
        rates, initial, t = (np.asarray(array, dtype=float) for array in (rates, initial, t))
        if self.size == 2:
            return self._two_states(rates, initial, t)
        shape = np.broadcast_shapes(rates.shape[:-1], initial.shape[:-1], t.shape)
        own = np.broadcast_shapes(rates.shape[:-1], initial.shape[:-1], (1,) * len(shape))
        order = sorted(range(len(shape)), key=lambda axis: own[axis] != shape[axis])  # axes of time alone go last
        if not math.prod(shape):
            return np.zeros((*shape, self.size))
        times = np.broadcast_to(t, shape).transpose(order).reshape(math.prod(own), -1)
        times = times[:1] if t.size == times.shape[1] else times
        solve = self._solve if self.size <= MOST_BATCHED_STATES else self._solve_each
        found = solve(_columns(rates, own), _columns(initial, own), times)
        return found.reshape(self.size, *(shape[axis] for axis in order)).transpose(*np.argsort(order) + 1, 0)

    def mean_time(self, rates: ArrayLike, initial: ArrayLike, inside: ArrayLike) -> Array:
        """Return the mean time until the chain first leaves the states marked `inside`; inf if it may never do so."""
        rates, initial, inside = np.asarray(rates, dtype=float), np.asarray(initial, dtype=float), np.asarray(inside)
        shape = np.broadcast_shapes(rates.shape[:-1], initial.shape[:-1], inside.shape[:-1])
        within = _columns(inside.astype(bool), shape)
        time = reduction.mean_time(
            self, _columns(rates, shape) * within[self.sources], _columns(initial, shape), within
        )
        return time.reshape(shape)

    def layout(self, rates: Array, initial: Array) -> Layout:
        """Return what the graph tells at one point. It is kept for the next with the same moves and first states."""
        used, first = rates > 0, initial > 0
        if (key := np.packbits(np.concatenate([used, first])).tobytes()) not in self._layouts:
            if len(self._layouts) > 3:
                self._layouts.clear()
            self._layouts[key] = Layout(self, used, first)
        return self._layouts[key]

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
                        out[chosen] = Limit(layout, own, start).distribution
                    else:
                        out[chosen] = settling.distribution(layout, own, start, t[chosen])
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


def _columns(vectors: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast vectors to a batch of that shape, and return them as the columns of a matrix."""
    length = vectors.shape[-1]
    return np.ascontiguousarray(np.broadcast_to(vectors, (*shape, length)).reshape(math.prod(shape), length).T)

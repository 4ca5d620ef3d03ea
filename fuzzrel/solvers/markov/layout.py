"""What the graph of a large chain tells, whatever its rates: found once, and used at every point."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.numerics import Array

if TYPE_CHECKING:
    from fuzzrel.solvers.markov.chain import Chain


class StiffError(ArithmeticError):
    """A quick method cannot vouch for its digits on this chain, so a slower one must be used."""


class Block:
    """Some `states` of a chain, with the moves among them, which are `inner`, and those out of them, the `outer`."""

    def __init__(self, chain: Chain, used: Array, members: Array) -> None:
        self.chain, self.states = chain, np.flatnonzero(members)
        self.size, place = len(self.states), np.cumsum(members) - 1
        own = used & members[chain.sources]
        inner = np.flatnonzero(own & members[chain.targets])
        self.inner = inner[np.argsort(chain.sources[inner], kind="stable")]
        self.outer = np.flatnonzero(own & ~members[chain.targets])
        self._columns = place[chain.targets[self.inner]].astype(np.int32)
        self._rows = np.searchsorted(place[chain.sources[self.inner]], np.arange(self.size + 1)).astype(np.int32)
        self._leavers = place[chain.sources[self.outer]]
        self.hubs: Array | None = None  # the states most often visited, once they are known
        self.order: Array | None = None  # of elimination, likewise

    def matrix(self, rates: Array) -> Any:
        """Return the inner moves as a sparse matrix (from, to)."""
        from scipy import sparse

        return sparse.csr_array((rates[self.inner], self._columns.copy(), self._rows.copy()), shape=(self.size,) * 2)

    def leak(self, rates: Array, worth: Array | None = None) -> Array:
        """Return each state's rate of leaving the block, weighted by the `worth` of where that leads."""
        weights = 1.0 if worth is None else worth[self.chain.targets[self.outer]]
        return np.bincount(self._leavers, rates[self.outer] * weights, self.size).astype(float)

    def outflow(self, rates: Array, times: Array) -> Array:
        """Return the probability that enters each state outside, from the `times` spent in each state of the block."""
        flows = times[self._leavers] * rates[self.outer]
        return np.bincount(self.chain.targets[self.outer], flows, self.chain.size)


class Layout:
    """The states that are `reached` from those marked `first`, by the moves that are `used`."""

    def __init__(self, chain: Chain, used: Array, first: Array) -> None:
        from scipy import sparse
        from scipy.sparse import csgraph

        self.chain, size, starts = chain, chain.size, np.flatnonzero(first)
        used = used & (chain.sources != chain.targets)
        sources = np.concatenate([chain.sources[used], np.full(len(starts), size)])
        targets = np.concatenate([chain.targets[used], starts])
        graph = sparse.csr_array((np.ones(len(sources), dtype=bool), (sources, targets)), shape=(size + 1,) * 2)
        self.reached = np.zeros(size, dtype=bool)
        self.reached[csgraph.breadth_first_order(graph, size, return_predecessors=False)[1:]] = True
        self.classes: Array = csgraph.connected_components(graph, connection="strong")[1][:size]
        """For each state, the number of the states that lead to each other with it."""
        self.used = used & self.reached[chain.sources]
        self.moving = np.bincount(chain.sources[self.used], minlength=size) > 0

    @cached_property
    def live(self) -> Block:
        """The states that have a way out."""
        return Block(self.chain, self.used, self.moving)

    def earning(self, income: Array) -> Block:
        """Return the states that have a way out or an `income`."""
        resting = self.reached & ~self.moving & (income != 0)
        return Block(self.chain, self.used, self.moving | resting) if resting.any() else self.live

    @cached_property
    def passing(self) -> Block:
        """The states that are left for good, sooner or later."""
        return Block(self.chain, self.used, self._passing)

    @cached_property
    def recurrent(self) -> Block:
        """The closed classes of more than one state."""
        return Block(self.chain, self.used, self.moving & ~self._passing)

    @cached_property
    def _passing(self) -> Array:
        sources, targets = (self.classes[ends[self.used]] for ends in (self.chain.sources, self.chain.targets))
        return np.isin(self.classes, sources[sources != targets])

"""Where a large chain ends up, and what it earns on the way, by cycles through the states that it visits most.

Cutting the moves into such a hub leaves a chain that soon stops. The long run, and the time until a rare failure,
are ratios of its mean times, so they are accurate where the equations of the whole are all but singular.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.markov.inverse import Inverse, Sweeps
from fuzzrel.solvers.markov.layout import Block, Layout, StiffError

_SCOUTING = 12  # sweeps that look for the hubs


class Worth(NamedTuple):
    """What the future is worth."""

    states: Array
    """From each state."""
    gains: Array
    """How much each move adds to that or, in a closed class, to the total earned beyond the mean."""
    sizes: Array
    """For each move, the size of the numbers that its gain is the difference of."""


class _Cycles:
    """A block with one hub in each of its `groups` of states, and the moves into the hubs cut."""

    def __init__(self, block: Block, rates: Array, groups: Array, start: Array) -> None:
        moves = block.matrix(rates)
        self.leak = block.leak(rates)
        exits = moves.sum(axis=1) + self.leak
        if block.hubs is None:
            block.hubs = _most_visited(Sweeps(moves, exits, 0), exits, groups, start)
        self.groups, self.hubs = groups, block.hubs
        at_hub = np.zeros(block.size)
        at_hub[self.hubs] = 1
        self.returns = moves @ at_hub
        moves.data *= 1 - at_hub[moves.indices]
        moves.eliminate_zeros()
        self._at_hub = at_hub
        try:
            self.inverse = Inverse(block, moves, exits)
        except StiffError:
            block.hubs = None
            raise

    @cached_property
    def cycle(self) -> Array:
        """The mean time in each state during one cycle."""
        return self.inverse.times(self._at_hub)

    def relative(self, income: Array, per: Array) -> tuple[Array, Array, Array]:
        """Return for each state its group's income `per` unit of another, its lead over the hub, and its size."""
        earned, spent = self.inverse.totals(income), self.inverse.totals(per)
        if not spent[self.hubs].min() > 1e-240:
            raise StiffError
        ratio = (earned[self.hubs] / spent[self.hubs])[self.groups]
        away = 1 - self._at_hub
        return ratio, away * (earned - ratio * spent), away * (np.abs(earned) + np.abs(ratio) * spent)


class Limit:
    """One chain as time grows without end."""

    def __init__(self, layout: Layout, rates: Array, start: Array) -> None:
        self._layout, self._rates, self._start = layout, rates, start

    @cached_property
    def spent(self) -> Array:
        """The mean time in each state that is left for good, and 0 for the others."""
        block, found = self._layout.passing, np.zeros(len(self._start))
        if block.size:
            cycles = self._passing
            if not (escape := cycles.cycle @ cycles.leak) > 1e-240:
                raise StiffError
            start = self._start[block.states].copy()
            at_hub, start[cycles.hubs] = start[cycles.hubs].sum(), 0
            before = cycles.inverse.times(start)
            found[block.states] = before + (at_hub + before @ cycles.returns) / escape * cycles.cycle
        return found

    @cached_property
    def distribution(self) -> Array:
        """The probability of each state in the long run."""
        passing, recurrent = self._layout.passing, self._layout.recurrent
        found = self._start + passing.outflow(self._rates, self.spent[passing.states])
        found[passing.states] = 0
        if recurrent.size:
            groups, cycle = self._recurrent.groups, self._recurrent.cycle
            shares = np.bincount(groups, found[recurrent.states]) / np.bincount(groups, cycle)
            found[recurrent.states] = cycle * shares[groups]
        return found

    def worth(self, final: Array, income: Array) -> Worth:
        """Value the long-run mean of `final`, and the total of the `income` in states that are left for good."""
        passing, recurrent, chain = self._layout.passing, self._layout.recurrent, self._layout.chain
        states, (gains, sizes) = final * self._layout.reached, np.zeros((2, len(chain.sources)))

        def note(block: Block, lead: Array, size: Array) -> None:
            moves = np.concatenate([block.inner, block.outer])
            gains[moves] = lead[chain.targets[moves]] - lead[chain.sources[moves]]
            sizes[moves] = size[chain.targets[moves]] + size[chain.sources[moves]]

        if recurrent.size:
            own, (lead, size) = recurrent.states, np.zeros((2, chain.size))
            states[own], lead[own], size[own] = self._recurrent.relative(final[own], np.ones(len(own)))
            note(recurrent, lead, size)
        if passing.size:
            own = passing.states
            earned = income[own] + passing.leak(self._rates, states)
            at_hub, own_lead, own_size = self._passing.relative(earned, self._passing.leak)
            lead, size = states - at_hub[0], np.abs(states) + abs(at_hub[0])
            states[own], lead[own], size[own] = at_hub + own_lead, own_lead, own_size
            note(passing, lead, size)
        return Worth(states, gains, sizes)

    @cached_property
    def _passing(self) -> _Cycles:
        block = self._layout.passing
        return _Cycles(block, self._rates, np.zeros(block.size, dtype=np.intp), self._start[block.states])

    @cached_property
    def _recurrent(self) -> _Cycles:
        block = self._layout.recurrent
        groups = np.unique(self._layout.classes[block.states], return_inverse=True)[1]
        return _Cycles(block, self._rates, groups, self._start[block.states])


def _most_visited(sweeps: Sweeps, exits: Array, groups: Array, start: Array) -> Array:
    """Return a state of each group that is visited often, as far as a few sweeps show."""
    spent = sweeps.spread(start + 1e-9 / len(start), "T")
    for _ in range(_SCOUTING):
        spent = sweeps.next_term(spent, "T")
    order = np.lexsort((-spent * exits, groups))
    return order[np.flatnonzero(np.diff(groups[order], prepend=-1))]

"""Every measure of a chain as one sum: what the last state is worth, and what is earned until then.

Rates and rewards are multiples of a few factors, of which a point gives the values along a last axis.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.markov.chain import MOST_BATCHED_STATES, Chain
from fuzzrel.solvers.markov.layout import StiffError
from fuzzrel.solvers.workload import charge_chain

_THIN, _THINNEST = 1e-100, 1e-200  # the rate of a trickle, up to a time and without end
_THICKEST = 1e-10  # the probability that may trickle away; a greater total counts as infinite
_SLACKS = 1e-18, 1e-45, 0  # of probability that may be misplaced: each is tried until it is negligible
_NEGLIGIBLE = 1e-9


class Terms(NamedTuple):
    """A value for each state: the sum, over the terms that belong to it, of weight × factor."""

    states: Array = np.zeros(0, dtype=np.intp)
    weights: Array = np.zeros(0)
    factors: Array = np.zeros(0, dtype=np.intp)

    @staticmethod
    def of(values: Array) -> Terms:
        """Return plain numbers, one for each state, as multiples of the first factor, which is 1."""
        states = np.flatnonzero(values)
        return Terms(states, values[states].astype(float), np.zeros(len(states), dtype=np.intp))

    def where(self, kept: Array) -> Terms:
        """Return some of the terms."""
        return Terms(*(part[kept] for part in self))

    def each(self, factors: Array) -> Array:
        """Return the value of each term."""
        return factors[..., self.factors] * self.weights

    def summed(self, values: Array, size: int) -> Array:
        """Add up, state by state, a value for each term."""
        if values.ndim == 1:
            return np.bincount(self.states, values, size).astype(float)
        found = np.zeros((*values.shape[:-1], size))
        np.add.at(found.T, self.states, values.T)
        return found

    def at(self, factors: Array, size: int) -> Array:
        """Return the value of each state."""
        return self.summed(self.each(factors), size)


NOTHING = Terms()


class Rated(NamedTuple):
    """A `chain` with its `rates`, one term for each move."""

    chain: Chain
    rates: Terms

    def stopped(self, stop: Array) -> Rated:
        """Return the chain that stays for ever in the states marked `stop`."""
        if (kept := ~stop[self.chain.sources]).all():
            return self
        return Rated(self.chain.part(kept), self.rates.where(kept))


class Lead(NamedTuple):
    """A `time` that passes first, on a chain of its own. Only the paths that are then in the states `kept` count."""

    rated: Rated
    time: float
    kept: Array

    def after(self, factors: Array, start: Array) -> Array:
        """Return the distribution at its end."""
        return self.rated.chain.probabilities(self.rated.rates.each(factors), start, self.time) * self.kept


@dataclass(frozen=True, eq=False)
class Measure:
    """The mean of `final` at a time, plus that of the integral of `income` up to it. Time inf is the limit.

    The time includes that of the `lead`. With a `goal`, the limit is infinite unless that is surely reached.
    """

    rated: Rated
    final: Terms = NOTHING
    income: Terms = NOTHING
    goal: Array | None = None
    lead: Lead | None = None

    def values(self, factors: Array, start: Array, t: Array) -> Array:
        """Return the measure. The leading axes of `factors` and `start` broadcast against the times."""
        size, rates = self.rated.chain.size, self.rated.rates.each(factors)
        if self.lead:
            start, t = self.lead.after(factors, start), t - self.lead.time
        final = self.final.at(factors, size)
        if alone := size > MOST_BATCHED_STATES and factors.ndim == start.ndim == t.ndim == 1:
            with suppress(StiffError):
                return self._at_one_point(rates, start, final, self.income.at(factors, size), t)
        if not len(self.income.states) and self.goal is None:
            return np.vecdot(self.rated.chain.probabilities(rates, start, t, stiff=alone), final)
        income, endless = self.income.at(factors, size), np.zeros(())
        if np.isinf(t).any():
            limit = self.rated.chain.probabilities(rates, start, np.inf)
            endless = np.where(np.isinf(t), self._endless(limit, income), 0)
        if endless.all():
            return endless
        return np.where(endless == 0, self._total(rates, start, final, income, t, stiff=alone), endless)

    def _at_one_point(self, rates: Array, start: Array, final: Array, income: Array, times: Array) -> Array:
        """Solve a large chain by the quick sparse methods, whose work it keeps for other measures."""
        charge_chain(self.rated.chain.size, rates, times, batched=False)
        found, steady = np.empty(len(times)), np.isinf(times)
        if steady.any():
            limit = self.rated.chain.limit(rates, start)
            found[steady] = self._endless(limit.distribution, income) or limit.distribution @ final
            found[steady] += limit.spent @ income if income.any() else 0
        if not steady.all():
            found[~steady] = self._until(rates, start, final, income, times[~steady])
        return found

    def _until(self, rates: Array, start: Array, final: Array, income: Array, times: Array) -> Array:
        """Follow the rarest states only as far as they can matter to this measure."""
        chain = self.rated.chain
        layout = chain.layout(rates, start)
        block = layout.earning(income)
        most = np.abs(final[layout.reached]).max() + times * np.abs(income[layout.reached]).max()
        for slack in _SLACKS:
            present, spent, taken = chain.course(block, rates, start, times, slack)
            size = present @ np.abs(final) + spent @ np.abs(income[block.states])
            if (taken * most <= _NEGLIGIBLE * size)[times > 0].all():
                break
        return present @ final + spent @ income[block.states]

    def _endless(self, limit: Array, income: Array) -> Array:
        """Return the measure without end where that is infinite, and 0 elsewhere, from the distribution then."""
        if self.goal is not None:
            return np.where(limit[..., ~self.goal].any(axis=-1), np.inf, 0)
        return np.where(((limit > 0) & (income != 0)).any(axis=-1), np.copysign(np.inf, np.vecdot(limit, income)), 0)

    def _total(self, rates: Array, start: Array, final: Array, income: Array, t: Array, *, stiff: bool) -> Array:
        income = income[..., self._earning]
        thinness = _THINNEST if np.isinf(t).all() else _THIN
        unit = np.maximum(np.abs(income).max(axis=-1, initial=0), 1e-100) / thinness
        trickles = (np.maximum(sign * income, 0) / unit[..., None] for sign in (1, -1))
        start = np.concatenate([start, np.zeros((*start.shape[:-1], 2))], axis=-1)
        found = self._tallied.probabilities(np.concatenate([rates, *trickles], axis=-1), start, t, stiff=stiff)
        states, gained, lost = found[..., :-2], found[..., -2], found[..., -1]
        total = np.vecdot(states, final) + (gained - lost) * unit
        return np.where(gained + lost > _THICKEST, np.copysign(np.inf, total), total)

    @cached_property
    def _earning(self) -> Array:
        return np.unique(self.income.states)

    @cached_property
    def _tallied(self) -> Chain:
        """The chain with two more states, into which a trickle flows in proportion to the gains and to the losses.

        It is too thin to change any digit of the rest, and the solvers keep its own digits, so it is the integral.
        """
        chain, earning = self.rated.chain, self._earning
        tallies = np.repeat([chain.size, chain.size + 1], len(earning))
        return Chain(chain.size + 2, np.r_[chain.sources, earning, earning], np.r_[chain.targets, tallies])

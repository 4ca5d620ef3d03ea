"""The most that a measure without end can be, if each state takes its own value of each factor within a box.

The best such choice is at the ends, and is found by policy iteration (Howard, 1960).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.markov.layout import Layout, StiffError
from fuzzrel.solvers.markov.limit import Limit
from fuzzrel.solvers.markov.measure import Measure, Terms

CALL = 8000  # entries of a matrix that take as long as one round of calls
_TIE = 1e-10  # a gain below this share of the numbers behind it changes no choice
_TRICKLE = 1e-30  # the share of its upper end that stands in for a rate of 0, to keep a closed class whole
_MOST_ROUNDS = 40
_MOST_RATIOS = 10
_BEYOND = 1e-7  # the share by which a ratio is overshot, to end its search


class Choices:
    """The pairs of a state and a factor that some terms have: at each, an end of the factor is chosen."""

    def __init__(self, parts: Sequence[Terms], count: int) -> None:
        keys = [part.states * count + part.factors for part in parts]
        distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
        self.states, self.factors = np.divmod(distinct, count)
        self.places = np.split(places, np.cumsum([len(own) for own in keys])[:-1])

    def summed(self, values: Sequence[Array]) -> Array:
        """Add up, pair by pair, a value for each term of each part."""
        return np.bincount(np.concatenate(self.places), np.concatenate(values), len(self.states))


class Policy:
    """The choices for one measure of `count` factors. Each box starts from those that were best for the one before."""

    def __init__(self, measure: Measure, start: Array, count: int) -> None:
        self._measure, self._start, self.work = measure, start, 0.0
        self._choices = Choices([measure.rated.rates, measure.final, measure.income], count)
        self._upper = np.zeros(len(self._choices.states), dtype=bool)
        self._shares: Callable[[], Array] | None = None  # of the final terms, under the choices that were last found

    def greatest(self, low: Array, high: Array, sign: float) -> Array:
        """Bound `sign` × the measure from above, for each first state. The bound is inf where none is known."""
        measure = self._measure
        chain, moves = measure.rated
        layout = chain.layout(moves.each(high), self._start)
        lasting, sure = _lasting(layout), moves.each(low) > 0
        stuck = _stuck(layout, sure)
        if measure.goal is not None and (lasting & ~measure.goal).any():
            return np.full(chain.size, sign * np.inf if sure[layout.used].all() else np.inf)
        if measure.goal is not None and stuck.any():  # a path that ends up stuck makes the measure infinite
            if sign > 0:
                return np.full(chain.size, np.inf)
            stuck[:] = False
        if lasting[measure.income.states].any():
            return self._drifting(low, high, sign)
        final = measure.final
        most = final.summed(np.maximum(sign * final.each(low), sign * final.each(high)), chain.size)
        ceiling = np.inf if len(measure.income.states) else most[layout.reached].max()
        for _ in range(2):  # the second try finds other hubs
            with suppress(StiffError):
                found = self._iterated(layout, low, high, sign)
                return np.minimum(found + (most - found)[stuck].max(initial=0), ceiling)  # a path may end up stuck
        return np.full(chain.size, ceiling)

    def greatest_ratio(self, per: Array, low: Array, high: Array, sign: float) -> float:
        """Bound `sign` × the long-run mean of the final terms not marked `per`, over that of the terms so marked.

        If N − ρ D is at most G, then N / D is at most ρ + G / D, so every ρ gives a bound. The next ρ lies just beyond
        the ratio under the choices that gave G (Dinkelbach, 1967), until G is 0 or less.
        """
        whole, final = self._measure, self._measure.final

        def most(weights: Array) -> float:
            self._measure, self._shares = replace(whole, final=final._replace(weights=weights)), None
            try:
                return float(seen(self._start[None], self.greatest(low, high, 1))[0])
            finally:
                self._measure = whole

        above, below = sign * final.weights * ~per, final.weights * per
        most_below, least_below, best = most(below), -most(-below), np.inf
        for _ in range(_MOST_RATIOS):
            if self._shares is None or not (shares := self._shares()) @ below > 0:
                break
            ratio = (shares @ above) / (shares @ below)
            ratio += _BEYOND * abs(ratio)
            if (gain := most(above - ratio * below)) < 0:
                return min(best, ratio + gain / most_below)
            if least_below > 0:
                best = min(best, ratio + gain / least_below)
        return best

    def _drifting(self, low: Array, high: Array, sign: float) -> Array:
        """Bound a total that never stops growing or falling, by the sign of its rate in the long run."""
        rate = Policy(Measure(self._measure.rated, self._measure.income), self._start, len(low))
        falling = rate.greatest(low, high, sign) < 0
        self.work += rate.work
        return np.where(falling, -np.inf, np.inf)

    def _iterated(self, layout: Layout, least: Array, most: Array, sign: float) -> Array:
        """Improve the choices until none can be improved.

        A rate of 0 could part a closed class, so there a trickle stands in for it. Whatever the policy, the mean in
        the class cannot then rise by more than the greatest gain that is left in one state (Odoni, 1969).
        """
        (chain, moves), final, income = self._measure.rated, self._measure.final, self._measure.income
        choices, upper, lasting = self._choices, self._upper, _lasting(layout)
        bottom, high = least[choices.factors], most[choices.factors]
        vanishing = np.isin(choices.factors, moves.factors) & (bottom <= 0) & (high > 0)
        low = np.where(vanishing & lasting[choices.states], _TRICKLE * high, bottom)
        upper |= vanishing
        rewards = [sign * final.weights * lasting[final.states], sign * income.weights * layout.reached[income.states]]
        for _ in range(_MOST_ROUNDS):
            self.work += 1000 * (len(moves.states) + CALL)
            chosen = np.where(upper, high, low)
            rates, finals, incomes = (chosen[places] for places in choices.places)
            given = final.summed(finals * rewards[0], chain.size), income.summed(incomes * rewards[1], chain.size)
            limit = Limit(layout, rates * moves.weights, self._start)
            worth = limit.worth(*given)
            gain = choices.summed([moves.weights * worth.gains, *rewards])
            noise = _TIE * choices.summed([moves.weights * worth.sizes, *map(np.abs, rewards)])
            if not (better := (low < high) & (np.where(upper, -gain, gain) > noise)).any():
                self._shares = partial(_shares, limit, final.states, finals)
                left = np.maximum((gain + noise) * (high - chosen), (gain - noise) * (bottom - chosen))
                rest = np.bincount(choices.states, left * lasting[choices.states]).max() if vanishing.any() else 0
                return worth.states + _TIE * np.abs(worth.states) + rest
            upper ^= better
        raise StiffError


def seen(views: Array, states: Array) -> Array:
    """Average the rows of `states` by each view. A state that no view holds may be infinite."""
    held = np.flatnonzero(views.any(axis=0))
    return views[:, held] @ states[held]


def _shares(limit: Limit, states: Array, factors: Array) -> Array:
    return limit.distribution[states] * factors


def _lasting(layout: Layout) -> Array:
    lasting = layout.reached.copy()
    lasting[layout.passing.states] = False
    return lasting


def _stuck(layout: Layout, sure: Array) -> Array:
    """Mark the passing states that may never be left for good, as only the moves marked `sure` cannot vanish."""
    chain = layout.chain
    if sure[layout.used].all():
        return np.zeros(chain.size, dtype=bool)
    return layout.reached & ~Layout(Chain(chain.size, chain.targets, chain.sources), sure, _lasting(layout)).reached

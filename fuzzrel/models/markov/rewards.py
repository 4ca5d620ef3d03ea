"""Rewards on the states and the moves of a chain, and the measures that are made of them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from fuzzrel.models.chains.joint import side_by_side
from fuzzrel.models.chains.measured import Averaged, Linked, Measured
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.markov.factors import Factors
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.markov.measure import NOTHING, Measure, Terms


class Reward:
    """What a chain earns per unit of time in each state. A reward on a move counts as that much times its rate.

    `states` and `moves` are terms over the `factors`, which are None if all are plain numbers. The terms of `moves`
    are held by the number of the move.
    """

    def __init__(
        self, linked: Linked, states: Terms = NOTHING, moves: Terms = NOTHING, factors: Factors | None = None
    ) -> None:
        rates = linked.rated.rates.where(moves.states)
        of_rates = np.concatenate([np.zeros(len(states.states), dtype=np.intp), rates.factors])
        own = np.concatenate([states.factors, moves.factors])
        self.known = Knowledge(dict.fromkeys(factors.inputs if factors else (), UNKNOWN))
        if factors and own.any():
            pairs, place = np.unique([of_rates[own > 0], own[own > 0]], axis=1, return_inverse=True)
            of_rates[own > 0] = linked.factors_at(Point()).shape[-1] + place.ravel()
            linked = linked._replace(factors_at=partial(_with_products, linked, factors, pairs))
        weights = np.concatenate([states.weights, moves.weights * rates.weights])
        self._linked, self._terms = linked, Terms(np.concatenate([states.states, rates.states]), weights, of_rates)
        self._least = 0 if not own.any() and (weights >= 0).all() else -np.inf

    def rate(self, most: float = np.inf) -> Measured:
        """Return the mean reward per unit of time, at a time."""
        return Measured(self._linked, Measure(self._linked.rated, self._terms), (self._least, most))

    def total(self, goal: Array | None = None, *, sure: bool = False) -> Measured:
        """Return the mean total up to a time, or until the `goal` if that comes first.

        If the goal must be `sure`, the total without end is infinite wherever the goal may be missed.
        """
        rated, terms = self._linked.rated, self._terms
        if goal is not None:
            rated, terms = rated.stopped(goal), terms.where(~goal[terms.states])
        return Measured(self._linked, Measure(rated, income=terms, goal=goal if sure else None), (self._least, np.inf))

    def mean(self, most: float = np.inf) -> Measured:
        """Return the mean reward per unit of time, up to a time."""
        return Averaged(self.total(), self.rate(most))


def _with_products(linked: Linked, factors: Factors, pairs: Array, at: Point) -> Any:
    rates = linked.factors_at(at)
    return side_by_side([rates, rates[..., pairs[0]] * factors.at(at)[..., pairs[1]]])

"""The derivatives of a measure by all its factors at once, from one solve forward and one backward.

A move's rate counts by the time spent in its source, times what the move gains. Up to a finite time the gain depends
on the time that is left, and the product is integrated by Gauss's rule on panels that shrink towards both ends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.markov.layout import Block, StiffError
from fuzzrel.solvers.markov.measure import Measure, Rated
from fuzzrel.solvers.markov.settling import Uniformised

_NODES, _GROWTH = 8, 3
_MOST_HELD = 5 * 10**7  # nodes × states


class _Slopes(NamedTuple):
    """The derivatives by the rate of each move, and by what each state is given."""

    rates: Array
    final: Array
    income: Array
    start: Array


def gradient(measure: Measure, factors: Array, start: Array, time: float) -> Array:
    """Return the derivative by each factor at one point. It is NaN for a rate of 0, which changes the graph."""
    rated, lead, size = measure.rated, measure.lead, len(start)
    final, income = measure.final.at(factors, size), measure.income.at(factors, size)
    first, left = (lead.after(factors, start), time - lead.time) if lead else (start, time)
    own = _slopes(rated, factors, first, final, income, left)
    parts = [
        (rated.rates, own.rates),
        (measure.final, own.final[measure.final.states]),
        (measure.income, own.income[measure.income.states]),
    ]
    if lead:
        before = _slopes(lead.rated, factors, start, own.start * lead.kept, np.zeros(size), lead.time)
        parts.append((lead.rated.rates, before.rates))
    found = sum(np.bincount(terms.factors, terms.weights * slopes, len(factors)) for terms, slopes in parts)
    return np.where(factors == 0, np.nan, found)


def _slopes(rated: Rated, factors: Array, start: Array, final: Array, income: Array, time: float) -> _Slopes:
    chain, rates = rated.chain, rated.rates.each(factors)
    layout = chain.layout(rates, start)
    if math.isfinite(time):
        return _until(layout.earning(income), rates, start, final, income, time)
    limit = chain.limit(rates, start)
    worth = limit.worth(final, income)
    by_rates = (limit.spent + limit.distribution)[chain.sources] * worth.gains
    return _Slopes(by_rates, limit.distribution, limit.spent, worth.states)


def _until(block: Block, rates: Array, start: Array, final: Array, income: Array, time: float) -> _Slopes:
    chain, own, clock = block.chain, block.states, Uniformised(block, rates, least=1e-30, slack=1e-30)
    nodes, weights = _graded(time, clock.speed)
    if len(nodes) * block.size > _MOST_HELD:
        raise StiffError
    times = np.append(nodes, time)
    present, spent = clock.forward(start[own], times)
    ahead = clock.backward(final[own], times).at
    ahead += clock.backward(income[own] + block.leak(rates, final), times).integral

    moves = np.concatenate([block.inner, block.outer])
    sources, targets = np.searchsorted(own, chain.sources[moves]), chain.targets[moves]
    worth, summed = final.copy(), np.zeros(len(moves))
    for weight, here, left in zip(weights, present, ahead[-2::-1], strict=False):
        worth[own] = left
        summed += (weight * here)[sources] * (worth[targets] - left[sources])

    by_rates, by_final, by_income = np.zeros(len(rates)), start + block.outflow(rates, spent[-1]), np.zeros(len(start))
    by_rates[moves], by_final[own], by_income[own], worth[own] = summed, present[-1], spent[-1], ahead[-1]
    return _Slopes(by_rates, by_final, by_income, worth)


def _graded(time: float, speed: float) -> tuple[Array, Array]:
    """Return nodes and weights from 0 to `time`, which are the same from either end."""
    count = math.ceil(math.log(max(speed * time / 4, 1), _GROWTH))
    edges = time / 2 * np.append(0, float(_GROWTH) ** np.arange(-count, 1))
    places, shares = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, None] / 2
    nodes, weights = (edges[:-1, None] + halves * (1 + places)).ravel(), (halves * shares).ravel()
    return np.r_[nodes, time - nodes[::-1]], np.r_[weights, weights[::-1]]

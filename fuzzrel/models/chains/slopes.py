"""A second try at a proof for a small chain, by the ranges of its slopes.

Letting each state choose its own rates is loose where one rate helps in some states and harms in others, and its error
falls only as fast as a box narrows. That of the centred form falls with the square.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation import proof
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.engine import Extremes, Options, extremes, free_simplexes
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet, compose, count
from fuzzrel.propagation.problem import Problems, Ranges, Scenario
from fuzzrel.solvers.convolution.steps import flat
from fuzzrel.solvers.markov import enclosure
from fuzzrel.solvers.markov.measure import Measure, Rated, Terms
from fuzzrel.uncertainty.cuts import Cut

MOST_SLOPED = 40_000  # moves × states³


class SlopedRanges(Ranges):
    """Boxes over which the measures of chains give their slopes."""

    __slots__ = ()


def then_by_slopes(scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes:
    """Bound a quantity as usual, and go on by its slopes wherever that leaves a gap."""
    quantity = replace(scenario.quantity, bounder=None)
    found = extremes(replace(scenario, quantity=quantity), low, high, options)
    unproved = np.tile(~found.proved(options.tolerance).ravel(), 2)
    if options.tolerance is None or not unproved.any() or scenario.estimated or free_simplexes(scenario):
        return found
    sloped = replace(quantity, enclosure=partial(_with_slopes, quantity.enclosure or quantity.function))
    sign = np.repeat([1.0, -1.0], len(low))
    boxes = np.vstack([low, low]), np.vstack([high, high])
    problems = Problems.over_cells(replace(scenario, quantity=sloped, estimated=set()), *boxes, sign, [])
    cost, outer = (problems.sign * own.ravel() for own in (found.best, found.outer))
    x = found.witness.reshape(len(cost), -1).copy()
    with np.errstate(invalid="ignore"):
        rows = np.flatnonzero(unproved & ~(outer >= cost - proof.allowance(cost, np.zeros(()), options.tolerance)))
    x[rows], cost[rows], second = proof.branch_and_bound(
        problems[rows], x[rows], cost[rows], cost[rows, None], [UNKNOWN] * x.shape[1], options.tolerance, options.budget
    )
    outer[rows] = np.minimum(np.fmax(outer[rows], second), cost[rows])
    best, outer = ((problems.sign * own + 0.0).reshape(found.best.shape) for own in (cost, outer))
    return Extremes(best, outer, x.reshape(found.witness.shape))


def _with_slopes(function: Callable[..., Any], at: Point, **axes: Array) -> Any:
    sloped = SlopedRanges(at.values)
    answer = function(sloped, **axes)
    at.inexact |= sloped.inexact
    return answer


def has_slopes(rated: Rated) -> bool:
    """Tell whether a chain is small enough for the ranges of its slopes."""
    return len(rated.chain.sources) * rated.chain.size**3 <= MOST_SLOPED


def jet_of(measure: Measure, factors: Jet, start: Array, time: Array) -> Jet:
    """Return a measure with its slopes over boxes of factors. TypeError says that its kind has none."""
    chain, moves = measure.rated
    if measure.lead or not has_slopes(measure.rated) or (chain.sources == chain.targets).all():
        raise TypeError("the slopes of this measure are not enclosed")
    layout = chain.layout(np.ones(len(moves.states)), start)
    if np.isinf(time).all() and not layout.recurrent.size:
        return _until_rest(measure, factors, start, layout.moving, layout.reached & ~layout.moving)
    if len(measure.income.states) or measure.goal is not None:
        raise TypeError("the slopes of a total up to a time are not enclosed")
    return _at_time(measure, factors, start, time)


def _at_time(measure: Measure, factors: Jet, start: Array, time: Array) -> Jet:
    """Sum the worth of the states by their probabilities, and its steps from state to state by their tails' slopes."""
    chain, moves = measure.rated
    rates, worth = _each(moves, factors), _of_states(measure.final, factors, chain.size)
    shape, moving = np.broadcast_shapes(factors.shape[:-1], time.shape), np.flatnonzero(moves.factors)
    ends = np.array([flat(np.maximum(moves.each(end), 0), shape).T for end in factors.ends])
    count(30 * ends.shape[-1] * (len(moving) + 1) * chain.size**3)
    moving = moving if len(moving) else np.arange(1)
    found = enclosure.enclose(chain, ends, start, np.broadcast_to(time, shape).ravel(), moving)
    chances, tails = found.probabilities.reshape(2, -1, *shape), found.slopes.reshape(2, len(moving), -1, *shape)
    mean = as_jet(sum(Jet(*chances[:, state]) * own for state, own in enumerate(worth)))
    steps = [Jet(*as_jet(worth[state + 1] - worth[state]).ends) for state in range(chain.size - 1)]
    by_rates = [
        (rates[move], as_jet(sum(Jet(*tails[:, place, state]) * step for state, step in enumerate(steps))).ends)
        for place, move in enumerate(moving)
    ]
    return compose(mean.ends, [(mean, Cut(np.ones(()), np.ones(()))), *by_rates])


def _until_rest(measure: Measure, factors: Jet, start: Array, moving: Array, resting: Array) -> Jet:
    """Follow a chain that comes to rest, with the worth of where it does so as an income of the moves there."""
    chain, moves = measure.rated
    if resting[measure.income.states].any() or (measure.goal is not None and (resting & ~measure.goal).any()):
        raise TypeError("the measure is infinite")
    rates = [
        0.0 if idle else rate for idle, rate in zip(chain.sources == chain.targets, _each(moves, factors), strict=True)
    ]
    if not (factors.low[..., moves.factors] > 0).all():
        raise TypeError("a move may vanish")
    final, income = (_of_states(terms, factors, chain.size) for terms in (measure.final, measure.income))
    for move in np.flatnonzero(resting[chain.targets]):
        income[chain.sources[move]] = income[chain.sources[move]] + rates[move] * final[chain.targets[move]]
    at_once = sum(start[state] * final[state] for state in np.flatnonzero(resting))
    return as_jet(at_once + enclosure.mean_time(chain, rates, start, moving, income))


def _each(terms: Terms, factors: Jet) -> list[Any]:
    pairs = zip(terms.weights, terms.factors, strict=True)
    return [weight * factors[..., place] if place else weight for weight, place in pairs]


def _of_states(terms: Terms, factors: Jet, size: int) -> list[Any]:
    found: list[Any] = [0.0] * size
    for state, value in zip(terms.states, _each(terms, factors), strict=True):
        found[state] = found[state] + value
    return found

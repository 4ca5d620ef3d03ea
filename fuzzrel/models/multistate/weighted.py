"""The published measures that weight the cuts of the state probabilities by fuzzy performances."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.averages import refuse_in_step
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.states import States
from fuzzrel.numerics import Array, pick, stack
from fuzzrel.propagation.directions import FALLING
from fuzzrel.propagation.engine import Extremes
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.simplex import fill
from fuzzrel.propagation.space import Space
from fuzzrel.solvers.convolution.steps import SAME
from fuzzrel.solvers.quadrature import integrate
from fuzzrel.uncertainty.cuts import Cut

METHODS = ("extension", "liu-huang", "relative-cardinality", "ding-lisnianski")


class Weighted(Result):
    """The bounds of Σ probability × weight over the states. Its crisp function is that of the default method.

    `weights(self, alphas)` gives the weights for the lower and the upper end, as (2, levels, *cells, states).
    """

    _nested = False

    def __init__(self, quantity: Quantity, weights: Callable[[Weighted, Array], Array], *, sums_to_1: bool) -> None:
        refuse_in_step(quantity.model.calendars, quantity.axes.get("time", 0), f"{quantity.name} by this method")
        super().__init__(quantity)
        self._states = States(quantity.model, {name: axis for name, axis in quantity.axes.items() if name == "time"})
        self._probabilities = self._states.probabilities()
        self._weights, self._sums_to_1 = weights, sums_to_1

    def witness(self, alpha: float) -> Cut:
        """Refuse, as no single set of inputs attains these bounds."""
        raise ModelError("method", self._space.quantity.method, "has no witness; use the default method")

    def _part(self, quantity: Quantity, **axes: Array) -> Result:
        """Return a quantity of the states in this result's scenario, at its times."""
        time = {name: axis for name, axis in self._space.quantity.axes.items() if name == "time"}
        placed = replace(quantity, axes={**time, **axes, "state": self._states.axes["state"]})
        names = Space(placed).names
        changes = {names[variable]: value for variable, value in self._space.changes.items() if variable in names}
        return Result(Space(placed).given(changes), self._options)

    def _solve(self, alphas: Array) -> Extremes:
        weights = self._weights(self, alphas)
        found = self._part(self._probabilities)._extremes(alphas)
        best, outer = (
            ends.reshape(*ends.shape[:-1], *(1,) * (weights.ndim - ends.ndim), -1) for ends in (found.best, found.outer)
        )
        sure = self._sum(weights, np.where(np.isnan(outer), best, outer))
        sure = np.where(np.isnan(outer).any(axis=(0, -1)), np.nan, sure)
        return Extremes(self._sum(weights, best), sure, np.empty((*sure.shape, 0)))

    def _sum(self, weights: Array, ends: Array) -> Array:
        if not self._sums_to_1:
            return (weights * ends).sum(axis=-1)
        chosen = np.array([fill(weights[0], *ends), fill(-weights[1], *ends)])
        return (weights * chosen).sum(axis=-1) / chosen.sum(axis=-1)  # exactly 1 where every weight is


def weighted_performance(quantity: Quantity) -> Result:
    """Return the expected performance with probabilities and performances multiplied as intervals."""
    return Weighted(replace(quantity, method="liu-huang"), _performances, sums_to_1=False)


def weighted_availability(quantity: Quantity, demand: Demand, method: str, *, met: bool) -> Result:
    """Return the availability, or unless `met` the unavailability, by one of the weighted `METHODS`."""
    if demand.law is not None:
        raise ModelError("method", method, "does not take a random demand; use the default method")
    weights = partial(_margin_shares, demand=demand, met=met)
    return Weighted(replace(quantity, method=method), weights, sums_to_1=method != "ding-lisnianski")


def _performances(result: Weighted, alphas: Array) -> Array:
    return result._part(result._states.performances())._extremes(alphas).best


def _margin_shares(result: Weighted, alphas: Array, *, demand: Demand, met: bool) -> Array:
    states, quantity = result._states, result._space.quantity

    def margin(at: Point, state: Array, time: Any = None, **place: Array) -> Array:
        level = place["demand"] if demand.axes else pick(stack([at(use) for use, _ in demand.steps]), place["step"])
        surplus = states.performance_at(at, state, time) - level
        return np.where(np.abs(surplus) <= SAME * level, 0, surplus)

    inputs = states.inputs | dict.fromkeys(demand.inputs, FALLING)
    axis = {"demand": quantity.axes["demand"]} if demand.axes else {"step": np.arange(len(demand.steps))}
    margins = result._part(replace(states.performances(), function=margin, inputs=inputs), **axis)._quick
    shares = _shares(margins, alphas if quantity.method == "liu-huang" else np.zeros(1))[0 if met else 1]
    if not demand.axes:
        shares = np.einsum("...ks,k->...s", shares, [share for _, share in demand.steps])
    return np.broadcast_to(shares, (2, len(alphas), *shares.shape[1:]))


def _shares(margins: Result, alphas: Array) -> Array:
    """Return the shares of a margin's area within each cut that lie above and below 0. `alphas` rise.

    The area over a set S within the cut at α is α |S ∩ cut(α)| plus the integral of |S ∩ cut(β)| from α to 1.
    """

    def lengths(levels: Array) -> Array:
        lower, upper = margins._solve(levels.ravel()).best
        above, below = np.maximum(upper, 0) - np.maximum(lower, 0), np.minimum(upper, 0) - np.minimum(lower, 0)
        return np.stack([above, below], axis=1).reshape(*levels.shape, 2, *lower.shape[1:])

    def column(vector: Array) -> Array:
        return vector.reshape(-1, *(1,) * (1 + len(margins.shape)))

    gaps = np.diff(alphas, append=1)
    lower, upper = margins._solve(np.zeros(1)).best[:, 0]
    floor = 1e-3 * (upper - lower)  # sets the scale of accuracy where a length is nearly 0
    bands = integrate(lambda u: lengths(np.minimum(alphas + gaps * u[:, None], 1)) + floor, [0, 1], tolerance=1e-12)
    at_level = lengths(alphas)
    bands = np.where(at_level > 0, np.maximum(bands - floor, 0), 0) * column(gaps)
    areas = (column(alphas) * at_level + np.cumsum(bands[::-1], axis=0)[::-1]).swapaxes(0, 1)
    reached = margins._solve(alphas).best[1] >= 0
    total = areas.sum(axis=0)
    return np.where(total > 0, areas / np.where(total > 0, total, 1), [reached, ~reached])

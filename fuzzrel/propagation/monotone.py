"""The bounds of a monotone function of one quantity, which are that function of the quantity's bounds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation import proof
from fuzzrel.propagation.directions import FALLING, RISING, Direction
from fuzzrel.propagation.engine import TOLERANCE, Extremes, Options, extremes
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.operations import directions_of
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import range_of

_FINEST = 1e-14  # of the tolerances that are asked of the inner quantity
_SEARCHED = 1e-9  # the share of its value to which a search finds an extreme


class Operation(NamedTuple):
    """A numpy function with its operands, which are numbers but for one None."""

    function: np.ufunc
    operands: Sequence[float | None]

    def of(self, found: Extremes) -> Extremes | None:
        """Return the function's bounds from its operand's, or None unless it is monotone between the attained ends.

        The outer ends go through interval arithmetic, so they hold even if it turns between them.
        """
        hull = self._with(Cut(found.best.min(), found.best.max()))
        direction = directions_of(self.function.__name__, hull)[self.operands.index(None)]
        if direction not in (RISING, FALLING):
            return None
        with np.errstate(all="ignore"):
            best = self.function(*(found.best if x is None else x for x in self.operands))
        if np.isnan(best).any():
            return None
        unknown = np.isnan(found.outer)
        outer = Cut(np.where(unknown[0], -np.inf, found.outer[0]), np.where(unknown[1], np.inf, found.outer[1]))
        order = slice(None, None, direction.value)
        ends = np.array(range_of(self.function, *self._with(outer)))
        ends[unknown[order] | (np.isinf(ends) & np.isfinite(best[order]))] = np.nan
        return Extremes(best[order], ends, found.witness[order])

    def _with(self, ends: Cut) -> list[Cut]:
        return [ends if x is None else Cut(x, x) for x in self.operands]


@dataclass(frozen=True, eq=False)
class Monotone:
    """The `bounder` of a formula that applies `operations` in turn to one `inner` quantity.

    It declines once the formula's `function` or `inputs` have been replaced, as the theorems of `inner` may then fail.
    """

    inner: Quantity
    operations: Sequence[Operation]
    function: Callable[..., Any]
    inputs: Mapping[Input, Direction]

    @staticmethod
    def after(
        term: Quantity, operation: Operation, function: Callable[..., Any], inputs: Mapping[Input, Direction]
    ) -> Monotone:
        """Return the route of an operation on a term, which may itself be such a formula."""
        if isinstance(own := term.bounder, Monotone) and own.serves(term):
            return Monotone(own.inner, [*own.operations, operation], function, inputs)
        return Monotone(term, [operation], function, inputs)

    def serves(self, quantity: Quantity) -> bool:
        """Tell whether a quantity is still the formula that this was made for."""
        return quantity.function is self.function and quantity.inputs is self.inputs

    def __call__(self, scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
        if not self.serves(scenario.quantity) or np.array_equal(low, high):
            return None
        return self.from_inner(extremes(self._within(scenario), low, high, options), scenario, low, high, options)

    def from_inner(
        self, inner: Extremes, scenario: Scenario, low: Array, high: Array, options: Options
    ) -> Extremes | None:
        """Return the formula's bounds from those of the inner quantity over the same boxes.

        Where digits cancel, as in 1 − x, the inner bounds may be too coarse. They are then proved to a finer tolerance,
        and what that leaves is worked out on the formula itself.
        """
        if (found := self._applied(inner)) is None:
            return None
        tolerance = options.tolerance or TOLERANCE
        if options.tolerance and (lost := inner.proved(tolerance) & ~found.proved(tolerance)).any():
            finer = tolerance * self._closeness(inner, found, tolerance)[:, lost].min() / 2
            again = extremes(self._within(scenario), low, high, replace(options, tolerance=max(finer, _FINEST)))
            found = found.joined(self._applied(again) or found)
        if (unproved := ~found.proved(tolerance)).any():
            coarse = (self._closeness(inner, found, _SEARCHED) * tolerance < _SEARCHED).any(axis=0)
            if (unproved & (coarse | inner.proved(tolerance))).any():
                whole = replace(scenario, quantity=replace(scenario.quantity, bounder=None))
                found = found.joined(extremes(whole, low, high, options))
        return found

    def _within(self, scenario: Scenario) -> Scenario:
        return replace(scenario, quantity=replace(self.inner, axes=scenario.quantity.axes))

    def _applied(self, inner: Extremes) -> Extremes | None:
        found: Extremes | None = inner
        for operation in self.operations:
            found = found and operation.of(found)
        return found

    def _closeness(self, inner: Extremes, found: Extremes, share: float) -> Array:
        """Return how far an inner end must move, as a share of itself, for each such `share` of the formula's end."""
        size = proof.size_of(inner.best, axis=0)
        room = proof.allowance(inner.best, size, share)
        moved = self._applied(inner._replace(outer=np.array([inner.best[0] - room[0], inner.best[1] + room[1]])))
        assert moved is not None
        with np.errstate(all="ignore"):
            allowed = proof.allowance(found.best, proof.size_of(found.best, axis=0), share)
            return np.fmin(allowed / np.abs(moved.outer - found.best), 1)

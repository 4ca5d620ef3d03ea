"""Weighted intervals or fuzzy numbers, and the belief, plausibility and quantiles that they give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.numerics import Array, chunks, floats
from fuzzrel.solvers.roots import least_real
from fuzzrel.uncertainty.cuts import Cut, probabilities, squared_distance

_WORK = 2**21  # pairs of a threshold and a focal element in one pass


@dataclass(frozen=True)
class RandomSet:
    """Focal elements with their masses, for each cell of an array of quantities.

    `lower` and `upper` have the shape (levels, focal elements, *cells), and are joined by straight lines between the
    `alphas`, which rise from 0 to 1. Focal elements that are intervals have one level.
    """

    alphas: Array
    lower: Array
    upper: Array
    masses: Array

    def plausibility(self, at_least: ArrayLike, at_most: ArrayLike) -> Array:
        """Average the possibility of a range over the focal elements."""

        def possibility(low: Array, high: Array, cell: Array) -> Array:
            reaches = self._last_level(self.upper, cell, low, np.greater_equal)
            return np.minimum(reaches, self._last_level(self.lower, cell, high, np.less_equal)) * (low <= high)

        return self._average(possibility, at_least, at_most)

    def belief(self, at_least: ArrayLike, at_most: ArrayLike) -> Array:
        """Average the necessity of a range over the focal elements."""

        def necessity(low: Array, high: Array, cell: Array) -> Array:
            below = self._last_level(self.lower, cell, low, np.less)
            return 1 - np.maximum(below, self._last_level(self.upper, cell, high, np.greater))

        return self._average(necessity, at_least, at_most)

    def quantile(self, p: ArrayLike, caution: float) -> Array:
        """Invert the mixture of the distribution functions of the lower and the upper ends; `caution` weighs the upper.

        The axes of `p` come first.
        """
        orders = probabilities(p)
        wanted = np.maximum(orders.reshape(orders.shape + (1,) * (self.lower.ndim - 2)) * (1 - 1e-13), 1e-300)

        def reached(x: Array) -> Array:
            from_lower = self.plausibility(-np.inf, x) if caution < 1 else 0
            return (1 - caution) * from_lower + caution * (self.belief(-np.inf, x) if caution else 0) >= wanted

        return least_real(reached, orders.shape + self.lower.shape[2:])

    def variance(self, mean: Array) -> Array:
        """Average the squared distance from `mean` over the ends, the levels and the focal elements."""
        with np.errstate(invalid="ignore"):
            lower, upper = self.lower - mean, self.upper - mean
            squares = squared_distance(lower, upper)
            if len(self.alphas) > 1:  # Simpson's rule
                middles = squared_distance((lower[1:] + lower[:-1]) / 2, (upper[1:] + upper[:-1]) / 2)
                squares = np.tensordot(np.diff(self.alphas), (squares[1:] + 4 * middles + squares[:-1]) / 6, 1)[None]
        return np.where(np.isfinite(mean), np.tensordot(self.masses, squares[0], 1), np.inf)

    def curves(self, count: int = 400) -> tuple[Array, Array, Array]:
        """Return thresholds, of the shape (n, *cells), with the plausibility and belief of being at most each."""
        ends = np.sort(np.concatenate([self.lower[0], self.upper[0], self.lower[-1], self.upper[-1]]), axis=0)
        finite = np.where(np.isfinite(ends), ends, np.nan)
        low, high = np.nan_to_num(np.fmin.reduce(finite)), np.nan_to_num(np.fmax.reduce(finite))
        if len(self.masses) > count:  # the few far draws of a long tail would flatten the picture
            low, high = np.fmax(low, self.quantile(0.002, 0)), np.fmin(high, self.quantile(0.998, 1))
        steps = np.clip(ends[:: len(ends) // count + 1], low, high)
        margin = 0.04 * np.where(high > low, high - low, np.abs(high) + (high == 0))
        grid = np.linspace(low - margin, high + margin, count)
        x = np.sort(np.concatenate([steps, np.nextafter(steps, -np.inf), grid]), axis=0)
        return x, self.plausibility(-np.inf, x), self.belief(-np.inf, x)

    def _average(self, measure: Callable[..., Array], at_least: ArrayLike, at_most: ArrayLike) -> Array:
        cells = np.arange(self.lower[0, 0].size).reshape(self.lower.shape[2:])
        arrays = np.broadcast_arrays(floats("at_least", at_least), floats("at_most", at_most), cells)
        low, high, cell = (array.ravel() for array in arrays)
        out = np.empty(len(cell))
        for part in chunks(len(cell), _WORK // len(self.masses)):
            values = measure(low[part], high[part], cell[part])
            out[part] = np.where(values.min(axis=0) == 1, 1, np.minimum(self.masses @ values, 1))
        return out.reshape(arrays[0].shape)

    def _last_level(self, ends: Array, cell: Array, x: Array, holds: np.ufunc) -> Array:
        """Find for each focal element the highest level at which `holds(end, x)`; 0 where there is none."""
        table = ends.reshape(*ends.shape[:2], -1)
        starts = holds(table[0][:, cell], x)
        if len(table) == 1:
            return starts.astype(float)
        focal, top = np.arange(len(self.masses))[:, None], len(table) - 1
        last = np.zeros(starts.shape, dtype=np.intp)
        for bit in reversed(range(top.bit_length())):
            trial = np.minimum(last + 2**bit, top)
            last = np.where(holds(table[trial, focal, cell], x), trial, last)
        after = np.minimum(last + 1, top)
        with np.errstate(all="ignore"):
            share = (x - table[last, focal, cell]) / (table[after, focal, cell] - table[last, focal, cell])
        share = np.clip(np.nan_to_num(share), 0, 1)
        return starts * (self.alphas[last] + share * (self.alphas[after] - self.alphas[last]))


def of_intervals(ends: Cut, masses: Array) -> RandomSet:
    """Make the random set of intervals whose ends have the shape (focal elements, *cells)."""
    return RandomSet(np.zeros(1), ends.lower[None], ends.upper[None], masses)

"""Sets of functions and of measures on equal cells of time, and sure bounds on their convolutions.

Time is the last axis, from 0; the others are batches. A cell includes both its ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fuzzrel.numerics import Array

ROUNDING = 1e-13  # of a convolution by Fourier transforms, as a share of the greatest value that it could have


@dataclass(frozen=True, eq=False)
class Tube:
    """Functions that are 0 before time 0, and then within `radius`, on each cell, of the line through the `nodes`."""

    nodes: Array
    radius: Array

    @staticmethod
    def between(low: Array, high: Array) -> Tube:
        """Return a tube that holds all that stays between two bounds on each cell."""
        middle = (low + high) / 2
        nodes = np.concatenate([middle[..., :1], means(middle), middle[..., -1:]], axis=-1)
        least, most = Tube(nodes, np.zeros(())).ends
        return Tube(nodes, np.maximum(high - least, most - low))

    @property
    def ends(self) -> tuple[Array, Array]:
        """The least and the greatest value on each cell."""
        left, right = self.nodes[..., :-1], self.nodes[..., 1:]
        return np.minimum(left, right) - self.radius, np.maximum(left, right) + self.radius

    def __add__(self, other: Tube) -> Tube:
        return Tube(self.nodes + other.nodes, self.radius + other.radius)

    def raised(self, height: Array) -> Tube:
        """Add a constant from time 0 on."""
        return Tube(self.nodes + height, self.radius)


@dataclass(frozen=True, eq=False)
class Measure:
    """Signed measures near the one that spreads the `masses` evenly over their cells. Time 0 is in the first cell."""

    masses: Array
    radius: Array
    """On each cell, the most by which the distribution function differs from that one's."""
    variation: Array
    """On each cell, the greatest total variation of the difference."""
    terms: tuple[Measure, ...] = ()
    """Those that it is the sum of. The doubt of each may be best bounded in another way."""

    def __add__(self, other: Measure) -> Measure:
        terms = (*(self.terms or [self]), *(other.terms or [other]))
        return Measure(self.masses + other.masses, self.radius + other.radius, self.variation + other.variation, terms)

    def scaled(self, factor: Array) -> Measure:
        """Multiply by numbers of either sign."""
        return Measure(factor * self.masses, np.abs(factor) * self.radius, np.abs(factor) * self.variation)

    def even(self, nodes: Array) -> Tube:
        """Enclose ∫ Z(t − u) dK(u) for the even measure and a broken line. It is a parabola on each cell."""
        values = inverse(self.spectrum * transform(means(nodes)))
        bend = np.abs(np.diff(inverse(self.spectrum * transform(np.diff(nodes))), prepend=0)) / 8
        rounding = ROUNDING * np.abs(nodes).max(axis=-1, keepdims=True) * self._total
        return Tube(delayed(padded(values)), bend + rounding)

    def doubt(self, nodes: Array) -> Array:
        """Bound what another measure adds to that: by its variation, against the line less a constant, or by parts."""
        if self.terms:
            return sum((term.doubt(nodes) for term in self.terms), np.zeros(()))
        some = np.sort(nodes[..., :: max(nodes.shape[-1] // 16, 1)])
        level = some[..., [some.shape[-1] // 2]]
        apart = np.abs(nodes - level)
        apart = widened(np.maximum(apart[..., :-1], apart[..., 1:]))
        by_variation = np.abs(level) * self.radius + inverse(self._variation * transform(apart))
        by_parts = np.abs(nodes[..., :1]) * self.radius + inverse(self._radius * transform(np.abs(np.diff(nodes))))
        return np.minimum(by_variation, by_parts) + ROUNDING * np.abs(nodes).max(axis=-1, keepdims=True) * self._total

    def smoothed(self, masses: Array) -> Array:
        """Bound the density, per cell, of the difference from the even measure, convolved with other even `masses`."""
        by_parts = inverse(self._own_radius * transform(np.abs(np.diff(masses, prepend=0))))
        rounding = ROUNDING * np.abs(masses).max(axis=-1, keepdims=True) * self._total
        return np.minimum(by_parts, inverse(self._variation * transform(widened(np.abs(masses))))) + rounding

    def at_most(self, bound: Array) -> Array:
        """Bound the size of the convolution with any function whose size is within `bound` on each cell."""
        rounding = ROUNDING * bound.max(axis=-1, keepdims=True) * self._total
        return inverse(self._size * transform(widened(bound))) + rounding

    def carried(self, bound: Array) -> Array:
        """Do the same for measures that are not negative, whose mass is then counted only once."""
        rising = np.maximum.accumulate(bound, axis=-1)
        rounding = ROUNDING * rising[..., -1:] * self._total
        return np.minimum(self.at_most(bound), inverse(self._earliest * transform(rising)) + rounding)

    @cached_property
    def earliest(self) -> Array:
        """Masses at the starts of the cells, whose distribution function is above all of these."""
        reached = np.cumsum(self.masses, axis=-1)
        highest = np.maximum(reached, delayed(reached)) + self.radius
        highest = np.minimum.accumulate(highest[..., ::-1], axis=-1)[..., ::-1]  # a later bound holds earlier too
        return np.maximum(np.diff(highest, prepend=0), 0)

    @cached_property
    def _total(self) -> Array:
        return (np.abs(self.masses) + self.variation).sum(axis=-1, keepdims=True) + self.radius.max(-1, keepdims=True)

    @cached_property
    def spectrum(self) -> Array:
        """The transform of the masses."""
        return transform(self.masses)

    @cached_property
    def _own_radius(self) -> Array:
        return transform(self.radius)

    @cached_property
    def _radius(self) -> Array:
        return transform(widened(self.radius))

    @cached_property
    def _variation(self) -> Array:
        return transform(self.variation)

    @cached_property
    def _size(self) -> Array:
        return transform(np.abs(self.masses) + self.variation)

    @cached_property
    def _earliest(self) -> Array:
        return transform(self.earliest)


def transform(values: Array, cells: int | None = None) -> Array:
    """Return the Fourier transform, with room for a convolution."""
    from scipy.fft import rfft

    return rfft(values, 2 * (cells or values.shape[-1]))


def inverse(spectrum: Array, extra: int = 0) -> Array:
    """Return the values on the cells, and `extra` more."""
    from scipy.fft import irfft

    return irfft(spectrum)[..., : spectrum.shape[-1] - 1 + extra]


def means(values: Array) -> Array:
    """Return the mean of each two neighbours."""
    return (values[..., :-1] + values[..., 1:]) / 2


def padded(values: Array) -> Array:
    """Add a 0 at the end."""
    return np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)


def delayed(values: Array) -> Array:
    """Move each value one cell on."""
    return np.concatenate([np.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)


def running(masses: Array) -> Array:
    """Return the distribution function at the nodes."""
    return delayed(padded(np.cumsum(masses, axis=-1)))


def widened(bound: Array) -> Array:
    """Bound each cell and the one before it: a time in one cell, less a time in another, may lie in either."""
    return np.maximum(bound, delayed(bound))

"""Sure bounds on the solution of Z = φ + Q ∗ Z, for every kernel Q and forcing φ within given bounds.

A broken line Z₀ that nearly solves the equation is found by Fourier transforms. The error Z − Z₀ solves the same
equation with the residual of Z₀ as its forcing. So it is at most the renewal measure convolved with a bound on that
residual, however Z₀ was found. The bound is of first order in the uncertainty, and of second order in the width of a
cell where the laws are smooth.

Time is the last axis, in equal cells from 0; the others are batches. A cell includes both its ends.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from fuzzrel.numerics import Array

_ROUNDING = 1e-13  # of a convolution by Fourier transforms, as a share of the greatest value that it could have
_DAMPING = 1e-4  # over all cells; what wraps round in a transform of twice their length is the square of this
_MOST_STEPS = 8  # moves through which an error is followed one by one


@dataclass(frozen=True, eq=False)
class Tube:
    """Functions that are 0 before time 0, and then within `radius`, on each cell, of the line through the `nodes`."""

    nodes: Array
    radius: Array

    @staticmethod
    def between(low: Array, high: Array) -> Tube:
        """Return a tube that holds all that stays between two bounds on each cell."""
        middle = (low + high) / 2
        nodes = np.concatenate([middle[..., :1], _means(middle), middle[..., -1:]], axis=-1)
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

    @staticmethod
    def around(low: Array, high: Array, variation: Any) -> Measure:
        """Take bounds on the distribution function at the end of each cell, and `variation(masses)`."""
        masses, gap = np.diff((low + high) / 2, prepend=0), np.abs(high - low) / 2
        within = variation(masses)
        return Measure(masses, (gap + _delayed(gap) + within) / 2, within)

    def __add__(self, other: Measure) -> Measure:
        return Measure(self.masses + other.masses, self.radius + other.radius, self.variation + other.variation)

    def convolved(self, tube: Tube) -> Tube:
        """Enclose ∫ Z(t − u) dK(u), over every measure K and every function Z of the tube."""
        line = self.along(tube.nodes)
        return Tube(line.nodes, line.radius + self.at_most(tube.radius))

    def along(self, nodes: Array) -> Tube:
        """Do the same for one broken line.

        The difference from the even measure is bounded both by its variation, against the line less a constant, and
        by parts. The convolution of the even measure itself is a parabola on each cell, which gives its bend.
        """
        size = np.abs(nodes).max(axis=-1, keepdims=True)
        rises, level = np.diff(nodes), np.median(nodes[..., :: max(nodes.shape[-1] // 16, 1)], axis=-1, keepdims=True)
        values = _inverse(self._masses * _transform(_means(nodes)))
        bend = np.abs(np.diff(_inverse(self._masses * _transform(rises)), prepend=0)) / 8
        apart = np.abs(nodes - level)
        apart = _widened(np.maximum(apart[..., :-1], apart[..., 1:]))
        by_variation = np.abs(level) * self.radius + _inverse(self._variation * _transform(apart))
        by_parts = np.abs(nodes[..., :1]) * self.radius + _inverse(self._radius * _transform(np.abs(rises)))
        rounding = _ROUNDING * size * self._total
        values = np.concatenate([np.zeros_like(values[..., :1]), values], axis=-1)
        return Tube(values, np.minimum(by_variation, by_parts) + bend + rounding)

    def at_most(self, bound: Array) -> Array:
        """Bound the size of the convolution with any function whose size is within `bound` on each cell."""
        rounding = _ROUNDING * bound.max(axis=-1, keepdims=True) * self._total
        return _inverse(self._size * _transform(_widened(bound))) + rounding

    def carried(self, bound: Array) -> Array:
        """Do the same for measures that are not negative, whose mass is then counted only once."""
        rising = np.maximum.accumulate(bound, axis=-1)
        rounding = _ROUNDING * rising[..., -1:] * self._total
        return np.minimum(self.at_most(bound), _inverse(self._earliest * _transform(rising)) + rounding)

    @cached_property
    def earliest(self) -> Array:
        """Masses at the starts of the cells, whose distribution function is above all of these."""
        reached = np.cumsum(self.masses, axis=-1)
        highest = np.maximum(reached, _delayed(reached)) + self.radius
        highest = np.minimum.accumulate(highest[..., ::-1], axis=-1)[..., ::-1]  # a later bound holds earlier too
        return np.maximum(np.diff(highest, prepend=0), 0)

    @cached_property
    def _total(self) -> Array:
        return (np.abs(self.masses) + self.variation).sum(axis=-1, keepdims=True) + self.radius.max(-1, keepdims=True)

    @cached_property
    def _masses(self) -> Array:
        return _transform(self.masses)

    @cached_property
    def _radius(self) -> Array:
        return _transform(_widened(self.radius))

    @cached_property
    def _variation(self) -> Array:
        return _transform(self.variation)

    @cached_property
    def _size(self) -> Array:
        return _transform(np.abs(self.masses)) + self._variation

    @cached_property
    def _earliest(self) -> Array:
        return _transform(self.earliest)


Move: TypeAlias = tuple[int, int]


class Kernel:
    """A measure that is not negative for each move (source, target) between the `states`, each of which can be left.

    A move may also lead to another state, where Z is 0.
    """

    def __init__(self, states: Sequence[int], moves: Mapping[Move, Measure]) -> None:
        self.states, self.moves = states, moves
        self._inner = {move: measure for move, measure in moves.items() if move[1] in states}
        self._cells = cells = next(iter(moves.values())).masses.shape[-1]
        self._damping = _DAMPING ** (np.arange(cells + 1) / cells)
        even = {move: _padded(measure.masses) for move, measure in self._inner.items()}
        self._even = _Inverse(states, {move: self._damped((x + _delayed(x)) / 2) for move, x in even.items()})
        self._earliest = _Inverse(states, {move: self._damped(x.earliest) for move, x in self._inner.items()})

    def solve(self, forcing: Mapping[int, Tube], gains: Mapping[Move, Array] | None = None) -> dict[int, Tube]:
        """Enclose Z_i = forcing_i + Σ_j Q_ij ∗ (gains_ij + Z_j). A radius that is not finite promises nothing."""
        lines = self._lines(forcing, gains)
        found = dict(forcing)
        for (source, target), measure in self.moves.items():
            gain = 0 if gains is None else gains[source, target]
            if target in lines:
                found[source] += measure.along(lines[target] + gain)
            elif gains is not None:
                found[source] += Tube(gain * _running(measure.masses), np.abs(gain) * measure.radius)
        residuals = {}
        for state, tube in found.items():
            miss = np.abs(tube.nodes - lines[state])
            residuals[state] = tube.radius + np.maximum(miss[..., :-1], miss[..., 1:])
        return {state: Tube(lines[state], error) for state, error in self._errors(residuals).items()}

    def _lines(self, forcing: Mapping[int, Tube], gains: Mapping[Move, Array] | None) -> dict[int, Array]:
        """Solve the equation of the even measures at the nodes, for the change since time 0."""
        first = {state: tube.nodes[..., :1] for state, tube in forcing.items()}
        known = {state: tube.nodes - first[state] for state, tube in forcing.items()}
        for move, measure in self.moves.items():
            height = first.get(move[1], 0) + (0 if gains is None else gains[move])
            known[move[0]] = known[move[0]] + height * _running(measure.masses)
        changes = self._even({state: self._damped(nodes) for state, nodes in known.items()})
        return {state: first[state] + self._undamped(change) for state, change in changes.items()}

    def _errors(self, term: dict[int, Array]) -> dict[int, Array]:
        """Bound Σ Qⁿ ∗ residual.

        The first terms are taken one by one, until the moves have flattened the peaks. The rest is bounded through the
        running maximum: for a rising function, earlier moves can only give more.
        """
        total = {state: np.zeros(()) for state in term}
        for step in range(_MOST_STEPS):
            total = {state: total[state] + term[state] for state in term}
            earlier, term = term, {state: np.zeros_like(bound) for state, bound in term.items()}
            for (source, target), measure in self._inner.items():
                term[source] = term[source] + measure.carried(earlier[target])
            rising = {state: np.maximum.accumulate(bound, axis=-1) for state, bound in term.items()}
            if step and all(_flat(rising[state], term[state], total[state]) for state in term):
                break
        rest = self._earliest({state: self._damped(bound) for state, bound in rising.items()})
        bounds = {state: np.abs(self._undamped(spectrum)[..., :-1]) for state, spectrum in rest.items()}
        rounding = _ROUNDING / _DAMPING * sum(bound.max(axis=-1, keepdims=True) for bound in bounds.values())
        return {state: total[state] + bounds[state] + rounding + self._earliest.doubt for state in term}

    def _damped(self, values: Array) -> Array:
        return _transform(values * self._damping[: values.shape[-1]], self._cells)

    def _undamped(self, spectrum: Array) -> Array:
        return _inverse(spectrum, extra=1) / self._damping


class _Inverse:
    """The inverse of I − A at each frequency, by removing one state after another."""

    def __init__(self, states: Sequence[int], entries: Mapping[Move, Array]) -> None:
        self._rows = {state: {to: x for (source, to), x in entries.items() if source == state} for state in states}
        self._pivots: dict[int, Any] = {}
        self._steps: list[tuple[int, int, Array]] = []
        self.doubt = np.zeros(())
        """Infinite where Σ Aⁿ diverges, for entries that are not negative: a pivot at frequency 0 is not positive."""
        for place, state in enumerate(states):
            row = self._rows[state]
            self._pivots[state] = pivot = 1 - row.pop(state, np.zeros(1))
            self.doubt = self.doubt + np.where(pivot[..., :1].real > 1e-6, 0, np.inf)
            for later in states[place + 1 :]:
                if state in (own := self._rows[later]):
                    self._steps.append((later, state, share := own.pop(state) / pivot))
                    own |= {to: own.get(to, 0) + share * entry for to, entry in row.items()}

    def __call__(self, known: Mapping[int, Array]) -> dict[int, Array]:
        found = dict(known)
        for later, state, share in self._steps:
            found[later] = found[later] + share * found[state]
        for state, row in reversed(self._rows.items()):
            found[state] = (found[state] + sum(entry * found[to] for to, entry in row.items())) / self._pivots[state]
        return found


def _flat(rising: Array, term: Array, total: Array) -> bool:
    """Tell whether little is lost if a term is replaced by its running maximum."""
    late = slice(term.shape[-1] * 3 // 4, None)
    return not ((rising - 2 * term)[..., late].sum(axis=-1) > total[..., late].sum(axis=-1) / 4).any()


def _transform(values: Array, cells: int | None = None) -> Array:
    from scipy.fft import rfft

    return rfft(values, 2 * (cells or values.shape[-1]))


def _inverse(spectrum: Array, extra: int = 0) -> Array:
    from scipy.fft import irfft

    return irfft(spectrum)[..., : spectrum.shape[-1] - 1 + extra]


def _means(values: Array) -> Array:
    return (values[..., :-1] + values[..., 1:]) / 2


def _padded(values: Array) -> Array:
    return np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)


def _delayed(values: Array) -> Array:
    return np.concatenate([np.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)


def _running(masses: Array) -> Array:
    """Return the distribution function at the nodes."""
    return _delayed(_padded(np.cumsum(masses, axis=-1)))


def _widened(bound: Array) -> Array:
    """Bound each cell and the one before it: a time in one cell, less a time in another, may lie in either."""
    return np.maximum(bound, _delayed(bound))

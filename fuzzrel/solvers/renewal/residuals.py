"""Sure bounds on the solution of Z = φ + Q ∗ Z, for every kernel Q and forcing φ within given bounds.

A broken line Z₀ that nearly solves the equation is found by Fourier transforms. The error Z − Z₀ solves the same
equation with the residual of Z₀ as its forcing. So it is at most the renewal measure convolved with a bound on that
residual, however Z₀ was found. The bound is of first order in the uncertainty, and of second order in the width of a
cell where the laws are smooth.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.renewal.tubes import (
    ROUNDING,
    Measure,
    Tube,
    delayed,
    inverse,
    means,
    padded,
    running,
    transform,
    widened,
)

Move: TypeAlias = tuple[int, int]
_DAMPING = 1e-4  # over all cells; what wraps round in a transform of twice their length is the square of this
_MOST_STEPS = 8  # moves through which an error is followed one by one
_MOST_RENEWING = 4  # states for which the renewal measure is found
_SWEEPS = 3


class Forcing(NamedTuple):
    """The known term of one state: a `plain` function, and the convolution of each pair among the `pushes`."""

    plain: Tube
    pushes: Sequence[tuple[Measure, Tube]] = ()
    area: Measure | None = None
    """A measure of which the plain function is the density, per cell, if there is one."""


class Kernel:
    """A measure that is not negative for each move (source, target) between the `states`, each of which can be left.

    A move may also lead to another state, where Z is 0. `smooth` tells that the measures have densities, which
    makes a second bound worth its cost.
    """

    def __init__(self, states: Sequence[int], moves: Mapping[Move, Measure], *, smooth: bool) -> None:
        self.states, self.moves, self._smooth = states, moves, smooth
        self._inner = {move: measure for move, measure in moves.items() if move[1] in states}
        self._cells = cells = next(iter(moves.values())).masses.shape[-1]
        self._damping = _DAMPING ** (np.arange(cells + 1) / cells)
        even = {move: padded(measure.masses) for move, measure in self._inner.items()}
        self._even = _Inverse(states, {move: self._damped((x + delayed(x)) / 2) for move, x in even.items()})
        self._earliest = _Inverse(states, {move: self._damped(x.earliest) for move, x in self._inner.items()})

    def solve(self, forcing: Mapping[int, Forcing], gains: Mapping[Move, Array] | None = None) -> dict[int, Tube]:
        """Enclose Z_i = forcing_i + Σ_j Q_ij ∗ (gains_ij + Z_j). A radius that is not finite promises nothing."""
        known = {state: sum((K.even(G.nodes) for K, G in x.pushes), x.plain) for state, x in forcing.items()}
        lines, flat = self._lines(known, gains), np.zeros(self._cells + 1)
        pushes = {state: list(own.pushes) for state, own in forcing.items()}
        for (source, target), measure in self.moves.items():
            if target in lines or (gains is not None and gains[source, target].any()):
                line = lines.get(target, flat) + (0 if gains is None else gains[source, target])
                known[source] += measure.even(line)
                pushes[source].append((measure, Tube(line, np.zeros(()))))
        misses, residuals = {}, {}
        for state, tube in known.items():
            miss = np.abs(tube.nodes - lines[state])
            misses[state] = tube.radius + np.maximum(miss[..., :-1], miss[..., 1:])
            residuals[state] = sum((_doubt(K, G) for K, G in pushes[state]), misses[state])
        errors = self._errors(residuals)
        if self._renewal is not None:
            own = {state: x._replace(pushes=pushes[state]) for state, x in forcing.items()}
            errors = self._renewal.narrowed(errors, own, misses)
        return {state: Tube(lines[state], error) for state, error in errors.items()}

    @cached_property
    def _renewal(self) -> _Renewal | None:
        """The renewal measure of the even measures, if it is worth its cost."""
        if not self._smooth or not self._inner or len(self.states) > _MOST_RENEWING:
            return None
        masses: dict[Move, Array] = {}
        for entered in self.states:
            first = {source: self._damped(x.masses) for (source, target), x in self._inner.items() if target == entered}
            if first:
                found = self._even(dict.fromkeys(self.states, 0 * next(iter(first.values()))) | first)
                masses |= {(state, entered): self._undamped(own)[..., :-1] for state, own in found.items()}
        return _Renewal(self.states, self._inner, masses)

    def _lines(self, forcing: Mapping[int, Tube], gains: Mapping[Move, Array] | None) -> dict[int, Array]:
        """Solve the equation of the even measures at the nodes, for the change since time 0."""
        first = {state: tube.nodes[..., :1] for state, tube in forcing.items()}
        known = {state: tube.nodes - first[state] for state, tube in forcing.items()}
        for move, measure in self.moves.items():
            height = first.get(move[1], 0) + (0 if gains is None else gains[move])
            known[move[0]] = known[move[0]] + height * running(measure.masses)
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
        rounding = ROUNDING / _DAMPING * sum(bound.max(axis=-1, keepdims=True) for bound in bounds.values())
        return {state: total[state] + bounds[state] + rounding + self._earliest.doubt for state in term}

    def _damped(self, values: Array) -> Array:
        return transform(values * self._damping[: values.shape[-1]], self._cells)

    def _undamped(self, spectrum: Array) -> Array:
        return inverse(spectrum, extra=1) / self._damping


def _doubt(measure: Measure, tube: Tube) -> Array:
    """Bound how far the convolution of two sets is from that of their middles."""
    return measure.doubt(tube.nodes) + (measure.at_most(tube.radius) if tube.radius.ndim else 0)


class _Renewal:
    """A second bound on the error E, which lets the residual ρ cancel over many cycles.

    For any measure C, E = C ∗ ρ + (I − C + C ∗ Q) ∗ E. With C near the renewal measure the last factor is small. And
    in C ∗ ρ, the known C is convolved first with all else that is known, and only then with what is in doubt.
    Here C is I plus the even measures of the `masses`.
    """

    def __init__(self, states: Sequence[int], moves: Mapping[Move, Measure], masses: Mapping[Move, Array]) -> None:
        nothing = np.zeros(next(iter(masses.values())).shape[-1])
        self._states, self._entries = states, {key: Measure(own, nothing, nothing) for key, own in masses.items()}
        self._left: dict[Move, Array] = {}
        for (state, target), entry in self._entries.items():
            mean, spread = -entry.masses, nothing
            for source in states:
                if (move := moves.get((source, target))) is not None:
                    own = self._through(state, source, move)
                    mean, spread = mean + own[0], spread + own[1]
            self._left[state, target] = transform(np.abs(mean) + spread)
        self._size = sum(own[..., :1].real for own in self._left.values())

    def narrowed(
        self, errors: Mapping[int, Array], forcing: Mapping[int, Forcing], misses: Mapping[int, Array]
    ) -> dict[int, Array]:
        """Improve a bound on the errors. `misses` bounds the residual, but for what is in doubt about the pushes."""
        found = dict(errors)
        first = {s: sum(self._share(s, i, forcing[i], misses[i]) for i in self._states) for s in self._states}
        spectra = {state: transform(widened(bound)) for state, bound in found.items()}
        for state in [*reversed(self._states)] * _SWEEPS:
            terms = (own * spectra[to] for (source, to), own in self._left.items() if source == state)
            rest = inverse(sum(terms, np.zeros(())))
            rounding = ROUNDING * self._size * sum(bound.max(axis=-1, keepdims=True) for bound in found.values())
            found[state] = np.fmin(found[state], first[state] + rest + rounding)
            spectra[state] = transform(widened(found[state]))
        return found

    def _through(self, state: int, source: int, measure: Measure) -> tuple[Array, Array]:
        """Return even masses for an entry of C convolved with a measure, and the variation of what they leave."""
        mean, spread = (measure.masses, measure.variation) if state == source else (np.zeros(()), np.zeros(()))
        if (entry := self._entries.get((state, source))) is None:
            return mean, spread
        right = inverse(entry.spectrum * measure.spectrum)  # the density is a broken line through these
        left = delayed(right)
        return mean + (left + right) / 2, spread + np.abs(right - left) / 4 + measure.smoothed(entry.masses)

    def _share(self, state: int, source: int, forcing: Forcing, miss: Array) -> Any:
        """Bound an entry of C convolved with the residual of the `source`."""
        entry, direct = self._entries.get((state, source)), state == source
        if entry is None:
            return sum((_doubt(*push) for push in forcing.pushes), miss) if direct else 0
        found = entry.at_most(miss)
        if forcing.area is not None:
            plain = forcing.plain
            gap = np.abs(np.cumsum(means(plain.nodes) - forcing.area.masses, axis=-1))
            radius = forcing.area.radius + widened(gap) + np.abs(np.diff(plain.nodes)) / 8
            apart = Measure(np.zeros(radius.shape[-1]), radius, plain.radius).smoothed(entry.masses)
            found = np.fmin(found, apart + entry.at_most(np.maximum(miss - plain.radius, 0)))
        found = found + miss if direct else found
        for measure, tube in forcing.pushes:
            line = entry.even(tube.nodes)
            bend = np.maximum.accumulate(line.radius, axis=-1) * np.cumsum(measure.variation, axis=-1)
            found = found + measure.doubt(line.nodes + tube.nodes if direct else line.nodes) + bend
            if tube.radius.ndim:
                mean, spread = self._through(state, source, measure)
                found = found + Measure(mean, np.zeros(1), spread).at_most(tube.radius)
        return found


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

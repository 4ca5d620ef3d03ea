"""What a member keeps for life: its strength, the way that this decays, and its permanent load."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.lifetimes import Lifetime, as_lifetime
from fuzzrel.models.stress_strength.correlated import SCORES, normal_density
from fuzzrel.models.stress_strength.laws import Constant, Normal, as_magnitude
from fuzzrel.numerics import Array, Estimate, chunks, is_number
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, through
from fuzzrel.propagation.inputs import NONNEGATIVE, Input, Point
from fuzzrel.propagation.quantity import NEGLIGIBLE, accepted
from fuzzrel.solvers.quadrature import integral
from fuzzrel.uncertainty.cuts import Uncertain

_HALVINGS = 6  # of the step of the outer integral


class Resistance:
    """The capacity φ(t) R − G that is left for the variable loads."""

    def __init__(self, strength: Any, permanent: Any, decay: Any) -> None:
        self.strength, self.permanent = as_magnitude("strength", strength), as_magnitude("permanent", permanent)
        self.laws: list[Any] = [self.strength, self.permanent]
        self.decays, self._decay, own = decay is not None, decay, {}
        if is_number(decay) or isinstance(decay, Uncertain):
            self._decay = Input("decay", decay, NONNEGATIVE)
            own = {self._decay: FALLING}
        elif self.decays and not callable(decay):
            self._decay = as_lifetime("decay", decay)
            self._decay = self._decay.named_after("decay")
            self.laws.append(self._decay)
            own = self._decay.ordered_inputs
        sure = RISING if isinstance(strength, Lifetime) else UNKNOWN  # decay would help a negative strength
        self.inputs = through((RISING, self.strength.inputs), (FALLING, self.permanent.inputs), (sure, own))

    @property
    def normal(self) -> bool:
        """Whether the capacity is one normal variable at all times."""
        return not self.decays and all(isinstance(law, Normal) for law in self.laws)

    def capacity_at(self, at: Point, score: Array) -> Array:
        """Return a `normal` capacity at its scores."""
        mean = self.strength.moments_at(at)[0] - self.permanent.moments_at(at)[0]
        return mean + np.sqrt(self.covariance(at)) * score

    def factor(self, at: Point, t: Array) -> Array:
        """Return φ, the share of the strength that is left."""
        if isinstance(self._decay, Input):
            return np.maximum(1 - at(self._decay) * t, 0)
        if isinstance(self._decay, Lifetime):
            return self._decay.tails_at(at, t)[0] + np.zeros(t.shape)
        factor = np.vectorize(self._decay, otypes=[float])(t)
        if (wrong := ~((factor >= 0) & (factor < np.inf))).any():
            raise ModelError("decay at t", t[wrong][0], "must give a finite factor, 0 or more")
        return factor

    def covariance(self, at: Point, first: Any = 1, second: Any = 1) -> Array:
        """Return the covariance of the capacities at two values of φ."""
        return first * second * self.strength.moments_at(at)[1] + self.permanent.moments_at(at)[1]

    def average(self, at: Point, function: Callable[[Array, Array], Array], width: int) -> Array:
        """Return the mean of `function(R, G)`, which adds a last axis and holds about `width` numbers for each pair.

        Both are integrated over their normal scores, which reaches far into their tails: the one that scatters more
        by adaptive panels, and the other by the trapezoid rule, which converges fast on what that leaves. The point
        must be a single one.
        """
        laws = [self.strength, self.permanent]
        if self.normal:
            found = integral(lambda u: function(self.capacity_at(at, u), 0 * u) * normal_density(u)[:, None], SCORES)
            return accepted(at, found)
        swap = bool(np.ptp(laws[1].value_at(at, SCORES[9:18])) > np.ptp(laws[0].value_at(at, SCORES[9:18])))
        inner, outer = laws[::-1] if swap else laws

        def given(scores: Array) -> Estimate:
            def part(u: Array) -> Array:
                pair = np.broadcast_arrays(inner.value_at(at, u[:, None]), outer.value_at(at, scores))
                return function(*(pair[::-1] if swap else pair)) * normal_density(u)[:, None, None]

            size = 2**19 // (len(scores) * width)
            return integral(lambda u: np.concatenate([part(u[rows]) for rows in chunks(len(u), size)]), SCORES)

        if isinstance(outer, Constant):
            return accepted(at, given(np.zeros(1)))[0]
        return accepted(at, _trapezoid(given))


def _trapezoid(function: Callable[[Array], Estimate]) -> Estimate:
    """Return the mean of a probability that is monotone in a standard normal score, over the scores that matter."""
    from scipy.special import ndtr

    def terms(scores: Array) -> Array:
        """Return the weighted values and their errors, with the scores along the first axis."""
        value, _, high = np.concatenate([function(scores[part]) for part in chunks(len(scores), 16)], axis=1)
        return np.stack([value, high - value], axis=1) * normal_density(scores)[:, None, None]

    found = terms(scores := np.arange(-8.0, 9))
    greatest = function(np.array([-37.0, 37.0])).value.max(axis=0)
    while True:
        beyond = 2 * greatest * ndtr(-scores[-1])
        if np.all(beyond <= 1e-9 * found[:, 0].sum(axis=0) + 1e-60):
            break
        scores = np.arange(scores[0] - 4, scores[-1] + 5)
        found = np.concatenate([terms(scores[:4]), found, terms(scores[-4:])])
    total, step = found.sum(axis=0), 1.0
    for _ in range(_HALVINGS):
        coarse, total = total, (total + step * terms(np.arange(scores[0] + step / 2, scores[-1], step)).sum(axis=0)) / 2
        error = np.maximum(np.abs(total[0] - coarse[0]) + total[1] + beyond - 1e-60, 0)  # less counts as 0
        if np.all(error <= NEGLIGIBLE * total[0]):
            break
        step /= 2
    if (gap := np.max(error / (total[0] + 1e-30))) > 1e-5:
        warnings.warn(f"a stress-strength integral has a relative error of about {gap:.0e}", FuzzrelWarning, 2)
    return Estimate.within(total[0], error)

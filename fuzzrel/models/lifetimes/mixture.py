"""A population that is a mix of kinds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.lifetimes.enclosures import weighted
from fuzzrel.models.lifetimes.lifetime import Lifetime
from fuzzrel.models.lifetimes.wrapped import as_lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import EITHER, RISING, through
from fuzzrel.propagation.inputs import PROBABILITY, Input, Point
from fuzzrel.propagation.simplex import Simplex


class Mixture(Lifetime):
    """A lifetime that follows each of `laws` with the probability in `weights`. Uncertain weights still sum to 1.

    >>> from fuzzrel import Exponential
    >>> print(f"{Mixture([Exponential(mean=10), Exponential(mean=1000)], weights=[0.1, 0.9]).mean():.1f}")
    901.0
    """

    def __init__(self, laws: Sequence[Any], weights: Sequence[Any]) -> None:
        if not len(laws) or len(laws) != len(weights):
            raise ModelError("weights", weights, f"needs one weight for each of the {len(laws)} laws, and one at least")
        self._laws = [as_lifetime(f"laws[{index}]", law) for index, law in enumerate(laws)]
        self._weights = [Input(f"weights[{index}]", weight, PROBABILITY) for index, weight in enumerate(weights)]
        self.inputs = through(*((RISING, law.inputs) for law in self._laws)) | dict.fromkeys(self._weights, EITHER)
        inner = (simplex for law in self._laws for simplex in law.simplexes)
        self.simplexes = dict.fromkeys([Simplex("weights", self._weights), *inner])
        self.assumes = frozenset(use for law in self._laws for use in law.assumes)
        self.discrete = all(law.discrete for law in self._laws)
        self.timeless = all(law.timeless for law in self._laws)

    @property
    def children(self) -> Sequence[Lifetime]:
        return self._laws

    def _blend(self, at: Point, measure: Callable[[Lifetime], Array]) -> Any:
        pairs = zip(map(at, self._weights), map(measure, self._laws), strict=True)
        return sum(weighted(weight, value) for weight, value in pairs)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        tails = [(at(weight), *law.tails_at(at, t)) for weight, law in zip(self._weights, self._laws, strict=True)]
        return sum(weight * up for weight, up, _ in tails), sum(weight * down for weight, _, down in tails)  # type: ignore[return-value]

    def _far_exposure_at(self, at: Point, t: Array) -> Array:
        logs = zip(map(at, self._weights), (-law._exposure_at(at, t) for law in self._laws), strict=True)
        return -reduce(np.logaddexp, (np.where(weight > 0, np.log(weight) + log, -np.inf) for weight, log in logs))

    def density_at(self, at: Point, t: Array) -> Array:
        return self._blend(at, lambda law: law.density_at(at, t))

    def moment_at(self, at: Point, order: int) -> Array:
        return self._blend(at, lambda law: law.moment_at(at, order))

    def mean_until_at(self, at: Point, t: Array) -> Array:
        return self._blend(at, lambda law: law.mean_until_at(at, t))

    def mean_beyond_at(self, at: Point, t: Array) -> Array:
        return self._blend(at, lambda law: law.mean_beyond_at(at, t))

    def variance_at(self, at: Point) -> Array:
        mean = self.moment_at(at, 1)
        spread = self._blend(at, lambda law: law.variance_at(at) + (law.moment_at(at, 1) - mean) ** 2)
        return np.where(np.isinf(mean), np.inf, spread)

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        left, drawn = rng.random(shape), np.zeros(shape)
        for weight, law in zip(self._weights, self._laws, strict=True):
            drawn = np.where(left >= 0, law.sample_at(at, rng, shape), drawn)
            left = left - at(weight)
        return drawn

    def __repr__(self) -> str:
        return f"Mixture({self._laws!r}, weights={[weight.given for weight in self._weights]!r})"

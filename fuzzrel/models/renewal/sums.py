"""The sum of independent lifetimes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.lifetimes import Fixed, Lifetime, as_lifetime
from fuzzrel.models.renewal.equation import TOLERANCE, checked_tolerance
from fuzzrel.models.renewal.network import Network, Passage
from fuzzrel.models.renewal.races import Race
from fuzzrel.numerics import Array, whole
from fuzzrel.propagation.directions import RISING, through
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.solvers.renewal.solution import MOST_STATES


class Sum(Lifetime):
    """Independent `laws` that run one after another, the whole row `count` times: their convolution.

    A sum of longer times is longer, so a parameter that lengthens a law at all times raises R.

    >>> import fuzzrel as fr
    >>> three_seals = Sum([fr.Weibull(shape=2, scale=1000)], count=3)
    >>> print(f"{three_seals.reliability(2000):.6f} {three_seals.mean():.1f}")
    0.786036 2658.7
    """

    def __init__(self, laws: Sequence[Any], *, count: int = 1, tolerance: float = TOLERANCE) -> None:
        if not isinstance(laws, Iterable) or not (laws := list(laws)):
            raise ModelError("laws", laws, "must be a list of one or more lifetimes")
        self._laws = [as_lifetime(f"laws[{index}]", law) for index, law in enumerate(laws)]
        self._count = whole("count", count)
        if (size := len(laws) * self._count) >= MOST_STATES:
            fix = f"is above the limit of {MOST_STATES - 1}; a Gamma law of the same mean and variance is then close"
            raise LimitError("terms of a sum", size, fix)
        self._delays = [law for law in self._laws if isinstance(law, Fixed)]  # these only shift the others
        random = [law for law in self._laws if not isinstance(law, Fixed)] * self._count
        races, size = [Race(index, (law,), (index + 1,)) for index, law in enumerate(random)], len(random)
        inputs = through(*((RISING, law.ordered_inputs) for law in self._laws))
        states = [f"term {index + 1}" for index in range(size + 1)]
        network = Network(states, races, inputs, np.eye(size + 1)[0], checked_tolerance(tolerance))
        self._random = Passage(network, np.arange(size + 1) < size)
        self.inputs, self.discrete = inputs, all(law.discrete for law in self._laws)
        self.simplexes = dict.fromkeys(simplex for law in self._laws for simplex in law.simplexes)
        self.assumes = frozenset(use for law in self._laws for use in law.assumes)

    @property
    def children(self) -> Sequence[Lifetime]:
        return self._laws

    @property
    def members(self) -> Mapping[str, Member]:
        """None: each term is a new life, whatever part its law was taken from."""
        return {}

    def jumps_at(self, at: Point, until: float) -> Array:
        if isinstance(delay := self._delay(at), Jet):
            raise TypeError("the jump moves within the box")
        return np.add.outer(np.unique(delay), np.append(0, self._random.jumps_at(at, until))).ravel()

    def clusters_at(self, at: Point) -> list[tuple[Array, Array]]:
        return [] if self.discrete else [(self.moment_at(at, 1), np.sqrt(self.variance_at(at)))]

    def _delay(self, at: Point) -> Array:
        return self._count * sum((law.moment_at(at, 1) for law in self._delays), np.zeros(()))

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        survival, failure = self._random.tails_at(at, np.maximum(t - (delay := self._delay(at)), 0))
        return np.where(t < delay, 1, survival), np.where(t < delay, 0, failure)

    def density_at(self, at: Point, t: Array) -> Array:
        return np.where(t < (delay := self._delay(at)), 0, self._random.density_at(at, np.maximum(t - delay, 0)))

    def hazard_at(self, at: Point, t: Array) -> Array:
        return np.where(t < (delay := self._delay(at)), 0, self._random.hazard_at(at, np.maximum(t - delay, 0)))

    def quantile_at(self, at: Point, p: Array) -> Array:
        return self._delay(at) + self._random.quantile_at(at, p)

    def mean_until_at(self, at: Point, t: Array) -> Array:
        return np.minimum(t, delay := self._delay(at)) + self._random.mean_until_at(at, np.maximum(t - delay, 0))

    def moment_at(self, at: Point, order: int) -> Array:
        found: list[Any] = [np.ones(()), *[np.zeros(())] * order]  # of the terms so far, by the binomial theorem
        own: list[Any] = [[1, *(law.moment_at(at, power) for power in range(1, order + 1))] for law in self._laws]
        for term in own * self._count:
            found = [sum(math.comb(k, r) * found[r] * term[k - r] for r in range(k + 1)) for k in range(order + 1)]
        return np.nan_to_num(found[order], nan=np.inf, posinf=np.inf)

    def variance_at(self, at: Point) -> Array:
        return self._count * sum((law.variance_at(at) for law in self._laws), np.zeros(()))

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return sum((law.sample_at(at, rng, shape) for law in self._laws * self._count), np.zeros(shape))

    def __repr__(self) -> str:
        return f"Sum({self._laws!r}{f', count={self._count}' * (self._count > 1)})"

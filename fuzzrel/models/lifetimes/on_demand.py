"""A plain probability as a lifetime."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.core.part import Markov, Part
from fuzzrel.models.core.sharing import Member, members_behind
from fuzzrel.models.lifetimes.lifetime import Lifetime
from fuzzrel.models.lifetimes.wrapped import as_lifetime
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.inputs import PROBABILITY, Input, Point
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.uncertainty.cuts import Uncertain
from fuzzrel.uncertainty.distribution import is_distribution, is_random_fuzzy


class OnDemand(Lifetime):
    """A part that works with one probability at all times: it fails at the start, or never.

    A number in a structure stands for this. Give the `unreliability` instead where it is tiny.

    >>> import fuzzrel as fr
    >>> print(f"{fr.parallel(OnDemand(unreliability=1e-20), 0.75).unreliability():.2g}")
    2.5e-21
    """

    timeless = True

    def __init__(self, reliability: Any = None, *, unreliability: Any = None) -> None:
        if (reliability is None) == (unreliability is None):
            raise ModelError("OnDemand", None, "needs either a reliability or an unreliability, and not both")
        self._works = unreliability is None
        name, value = ("reliability", reliability) if self._works else ("unreliability", unreliability)
        self._input = Input(name, value, PROBABILITY)
        self.inputs = {self._input: RISING if self._works else FALLING}
        self.plain_probability = None if self._works else self._input

    @property
    def members(self) -> Mapping[str, Member]:
        return members_behind(self.inputs)

    def markov(self) -> Markov:
        def start(at: Point) -> Array:
            return self.probabilities_at(at, np.zeros(()))

        return Markov(Chain(2, [], []), lambda at: np.zeros(0), start, np.arange(2))

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        given = at(self._input) + np.zeros(np.shape(t))
        return (given, 1 - given) if self._works else (1 - given, given)

    def density_at(self, at: Point, t: Array) -> Array:
        return np.zeros(np.shape(t))

    def quantile_at(self, at: Point, p: Array) -> Array:
        return np.where(p <= self.tails_at(at, np.zeros(()))[1], 0, np.inf)

    def moment_at(self, at: Point, order: int) -> Array:
        return np.where(self.tails_at(at, np.zeros(()))[0] > 0, np.inf, 0)


def as_block(field: str, value: Any) -> Lifetime:
    """Return any part as one of two states, taking a plain or uncertain number for a probability of working."""
    if isinstance(value, Part):
        return value.two_state()
    if not (is_number(value) or isinstance(value, Uncertain)):
        law = as_lifetime(field, value)
        if is_distribution(value) and not is_random_fuzzy(value) and np.max(value.support()) <= 1:
            note = (
                f"{field}: a distribution within [0, 1] is read as a time to failure; write Parameter(name, law) "
                "for an uncertain probability of working, or Lifetime.from_scipy(law) to confirm the time"
            )
            warnings.warn(note, FuzzrelWarning, stacklevel=2)
        return law
    try:
        return OnDemand(value)
    except ModelError as error:
        raise error.located(field=field) from None

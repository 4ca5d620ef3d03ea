"""Lifetimes whose failure rate is that of another, times a factor."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.lifetimes import Exponential, Lifetime, Weibull
from fuzzrel.models.lifetimes.enclosures import beyond_underflow, moves, weighted
from fuzzrel.models.lifetimes.hazards import bare, exposure_at
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import EITHER, FALLING, agree
from fuzzrel.propagation.implicit import enclose_root
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.solvers.roots import first_true

_SMALL_FACTOR = 0.2  # a law that is solved numerically may round an R of 1e-40 to 0, which raised to this is 1e-8


class Derived(Lifetime):
    """A lifetime that is made from one other `law`, and rises with it."""

    law: Lifetime

    def _derive(self, law: Lifetime, *harmful: Input) -> None:
        self.law = law
        self.inputs = agree([*law.inputs.items(), *((use, FALLING) for use in harmful)])
        self.simplexes, self.assumes = law.simplexes, law.assumes

    @property
    def children(self) -> Sequence[Lifetime]:
        return [self.law]

    @property
    def members(self) -> Mapping[str, Member]:
        """None: it is a new part, whatever part its law was taken from."""
        return {}


class ConstantRate(Exponential):
    """An exponential law whose rate is an input, or that input times the rate of another `law`."""

    def __init__(self, factor: Input, law: Exponential | None = None) -> None:
        self._input, self._law = factor, law
        self.inputs = agree([*(law.inputs.items() if law else ()), (factor, FALLING)])

    def rate_at(self, at: Point) -> Array:
        return at(self._input) * self._law.rate_at(at) if self._law else at(self._input)


class UnitWeibull(Weibull):
    """The law whose cumulative hazard is t to the power `shape`."""

    def __init__(self, shape: Input) -> None:
        self._shape, self._scale = shape, Input("scale", 1)
        self.inputs = {shape: EITHER}


class Proportional(Derived):
    """A `law` with its failure rate multiplied at every age, which raises R to the power `factor`."""

    def __init__(self, law: Lifetime, factor: Input) -> None:
        self.factor, self.timeless = factor, law.timeless
        self._derive(law, factor)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        exposure = self._exposure_at(at, t)
        return np.exp(-exposure), -np.expm1(-exposure)

    def _exposure_at(self, at: Point, t: Array) -> Array:
        factor, exposure = at(self.factor), bare(self.law)._exposure_at(at, t)
        if isinstance(exposure, Jet):
            return factor * np.where(as_jet(factor).low < _SMALL_FACTOR, beyond_underflow(exposure), exposure)
        least, most = as_jet(factor).ends
        if np.any((lost := np.isnan(exposure)) & (most > 0) & (least < _SMALL_FACTOR)):
            at.inexact = True
            text = f"{self.law!r} has no formula for its far tail, which a factor below {_SMALL_FACTOR} brings forward"
            warnings.warn(f"{text}; late reliabilities and means may be too low", FuzzrelWarning, stacklevel=1)
        return weighted(factor, np.where(lost, np.inf, exposure))  # a factor of 0 never fails

    def hazard_at(self, at: Point, t: Array) -> Array:
        return at(self.factor) * self.law.hazard_at(at, t)

    def density_at(self, at: Point, t: Array) -> Array:
        return weighted(self.tails_at(at, t)[0], self.hazard_at(at, t))

    def quantile_at(self, at: Point, p: Array) -> Array:
        return age_at(self, at, -np.log1p(-p))

    def __repr__(self) -> str:
        return f"scaled({self.law!r}, {self.factor.given!r})"


def with_factor(law: Lifetime, factor: Input) -> Lifetime:
    """Return a law with its failure rate multiplied by `factor`. An exponential law stays one."""
    return ConstantRate(factor, law) if isinstance(law, Exponential) else Proportional(law, factor)


def age_at(law: Lifetime, at: Point, exposure: Array) -> Array:
    """Return the least age at which the cumulative hazard reaches `exposure`."""
    law = bare(law)
    if isinstance(law, Exponential):
        return np.where(exposure > 0, exposure / law.rate_at(at), 0)
    if isinstance(law, Weibull):
        return at(law._scale) * exposure ** (1 / at(law._shape))
    if isinstance(law, Proportional):
        return age_at(law.law, at, np.where(exposure > 0, exposure / at(law.factor), 0))
    if isinstance(exposure, Jet) or moves(at, law.inputs):
        return enclose_root(lambda t: exposure_at(law, at, t) - exposure)  # type: ignore[return-value]
    if np.max(exposure, initial=0) < 20:  # further out, a probability has too few digits to go by
        return law.quantile_at(at, -np.expm1(-exposure))
    shape = np.shape(exposure_at(law, at, np.zeros(np.shape(exposure))) + exposure)
    return first_true(lambda t: exposure_at(law, at, t) >= exposure, shape)

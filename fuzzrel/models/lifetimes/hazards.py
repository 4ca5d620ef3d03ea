"""The cumulative hazard of any law."""

from __future__ import annotations

import numpy as np

from fuzzrel.models.lifetimes.lifetime import Lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet


def bare(law: Lifetime) -> Lifetime:
    """Return the law behind a component."""
    while (inner := getattr(law, "lifetime", None)) is not None:
        law = inner
    return law


def exposure_at(law: Lifetime, at: Point, t: Array) -> Array:
    """Return the cumulative hazard, −ln R; inf where that is too great to be known."""
    exposure = bare(law)._exposure_at(at, t)
    if isinstance(exposure, Jet):
        return exposure
    return np.where(np.isnan(exposure), np.inf, exposure)

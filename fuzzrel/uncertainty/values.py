"""The one door through which a user's value enters a model."""

from __future__ import annotations

import math
from typing import Any

from fuzzrel.errors import ModelError
from fuzzrel.numerics import finite, is_number
from fuzzrel.uncertainty.cuts import Cut, Uncertain
from fuzzrel.uncertainty.distribution import Distribution, is_distribution, is_multivariate_normal, is_random_fuzzy
from fuzzrel.uncertainty.fuzzy import Triangular
from fuzzrel.uncertainty.masses import MassFunction
from fuzzrel.uncertainty.random_fuzzy import named_parameters, of_family


def as_value(field: str, value: Any) -> float | Uncertain:
    """Return a float or an uncertain value, or refuse `value` by name."""
    if (type(value) is float and math.isfinite(value)) or isinstance(value, Uncertain):  # the usual case, first
        return value
    if is_number(value):
        return finite(field, value)
    if is_distribution(value) and is_random_fuzzy(value):
        parameters = {name: as_value(f"{field}.{name}", x) for name, x in named_parameters(value).items()}
        return of_family(field, value.dist, parameters)
    if is_multivariate_normal(value):
        raise ModelError(field, "multivariate_normal", "is several values; take them from fuzzrel.correlated(law)")
    if is_distribution(value):
        return Distribution(field, value)
    if isinstance(value, MassFunction):
        if set(value.frame) != {True, False}:
            raise ModelError(field, value, "is not a number; give .interval(hypothesis), the bounds on one probability")
        return value.interval(True)
    raise ModelError(field, value, "must be a number or an uncertain value, such as Triangular(low, mode, high)")


def support(value: float | Uncertain) -> Cut:
    """Return the least and the greatest that a value can be."""
    return value._support() if isinstance(value, Uncertain) else Cut(value, value)


def nominal(value: float | Uncertain) -> float:
    """Return the number that stands for a value in a crisp run."""
    return value._nominal() if isinstance(value, Uncertain) else value


def with_spread(value: Any, spread: float, *, most: float = float("inf")) -> Any:
    """Turn a plain number x into the triangle (x(1 − spread), x, x(1 + spread)), capped at `most`.

    Anything else is returned as it is, and so is a number outside (0, most], which its model may refuse.
    """
    if not 0 <= finite("spread", spread) <= 1:
        raise ModelError("spread", spread, "must lie in [0, 1]; write 0.2 for ±20 %")
    if not spread or not is_number(value) or not 0 < value <= most:
        return value
    return Triangular(value * (1 - spread), value, min(value * (1 + spread), most))

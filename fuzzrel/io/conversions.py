"""What a reader must see in a value or do to it, of whatever kind it is, before a model takes it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.estimation.confidence import Estimated
from fuzzrel.models.plant import Handbook
from fuzzrel.numerics import is_number
from fuzzrel.propagation.algebra import joined
from fuzzrel.propagation.inputs import Computed, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.uncertainty import BeliefStructure, FuzzyNumber, Trapezoidal
from fuzzrel.uncertainty.distribution import Distribution
from fuzzrel.uncertainty.random_fuzzy import UncertainLaw
from fuzzrel.uncertainty.values import support


def the_rest(shares: Mapping[str, Any]) -> str | None:
    """Return the key of a formula that is always 1 less the other values, as "1 - q" is beside "q"."""
    formulas = [key for key, x in shares.items() if isinstance(x, Result) and isinstance(x._source(key), Quantity)]
    if not formulas or not all(is_number(x) or isinstance(x, Result) for x in shares.values()):
        return None
    results = [x for x in shares.values() if isinstance(x, Result)]
    total = joined("sum", np.add, results)
    variables = [variable for variable in total._space.names if is_number(variable.value)]
    factors = np.random.default_rng(0).uniform(0.9, 1, (len(variables), 3))  # a crisp parameter may be swept later
    moved = total._space.quantity.function(Point({x: x.value * f for x, f in zip(variables, factors, strict=True)}))
    wanted = 1 - sum(x for x in shares.values() if is_number(x))
    return formulas[-1] if np.allclose([*np.ravel(moved), *support(total)], wanted, rtol=0, atol=1e-13) else None


def has_tail(value: Any) -> bool:
    """Tell whether a value rests on a distribution that has no upper end."""
    values = value.parameters.values() if isinstance(value, Result) else [value]
    return any(isinstance(x, Distribution) and x.law.support()[1] == math.inf for x in values)


def scaled(value: Any, factor: float) -> Any:
    """Return the same kind of value in another unit."""
    if isinstance(value, Trapezoidal):
        return type(value)(*(point * factor for point in value._given))
    if isinstance(value, UncertainLaw):
        return value.scaled(factor)
    if isinstance(value, Estimated):
        return Estimated((value * factor)._cuts, value.estimate * factor, value.confidence)
    if isinstance(value, Handbook):
        return Handbook(*(figure * factor for figure in value._figures), coverage=value._coverage)
    if isinstance(value, BeliefStructure):
        return BeliefStructure(zip((value._ends * factor).tolist(), value._masses, strict=True))
    if is_number(value) or isinstance(value, FuzzyNumber | Computed):
        return value * factor
    if not hasattr(value.law, "pdf"):
        raise ModelError("unit", None, "cannot be given to a discrete distribution; write it in the file's own unit")
    shapes, shift, scale = value.law.dist._parse_args(*value.law.args, **value.law.kwds)
    return Distribution("value", value.law.dist(*shapes, loc=shift * factor, scale=scale * factor))

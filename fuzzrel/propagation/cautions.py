"""Warnings about formulas of two results that may not mean what they seem to."""

from __future__ import annotations

import warnings

from fuzzrel.errors import FuzzrelWarning, listed
from fuzzrel.numerics import is_number
from fuzzrel.propagation.quantity import Quantity


def warn_of_namesakes(first: Quantity, second: Quantity) -> None:
    """Warn where two results each hold their own copy of one uncertain value, under one name."""
    own = {(v.name, id(v.value)) for v in first.directions if v not in second.directions and not is_number(v.value)}
    apart = [v.name for v in second.directions if (v.name, id(v.value)) in own and v not in first.directions]
    if apart:
        text = (
            f"both results have an input {listed(apart)}, and the two are kept apart, which widens the range; "
            "if they are one quantity, give both the same Parameter(name, value)"
        )
        warnings.warn(text, FuzzrelWarning, stacklevel=6)


def warn_of_shared_parts(first: Quantity, second: Quantity) -> None:
    """Warn of a product of the probabilities of two models that have a part in common."""
    if not first.subjects or not second.subjects:
        return
    others = [model for model in second.subjects if all(model is not own for own in first.subjects)]
    own, other = (
        {name: member for model in models for name, member in getattr(model, "members", {}).items()}
        for models in (first.subjects, others)
    )
    if shared := [name for name in own.keys() & other.keys() if own[name].is_same(other[name])]:
        text = (
            f"both probabilities depend on {listed(sorted(shared))}, so their product is not the probability of both; "
            "join the two systems in one tree or diagram"
        )
        warnings.warn(text, FuzzrelWarning, stacklevel=6)

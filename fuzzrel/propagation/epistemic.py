"""Which unknowns keep one value in all draws of the random inputs."""

from __future__ import annotations

import warnings

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.propagation.engine import free_simplexes
from fuzzrel.propagation.laws import Score
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty.belief import BeliefStructure
from fuzzrel.uncertainty.distribution import Random


def fixed_columns(space: Space, epistemic: str) -> list[int]:
    """Return the columns of the parameters of laws and, if `epistemic` is "fixed", of all intervals and fuzzy inputs.

    A parameter that is itself a distribution is drawn anew each time. Probabilities that sum to 1 go together.
    """
    variables = space.scenario.variables
    values = [space.value(variable) for variable in variables]
    of_laws = {variable for value in values if isinstance(value, Score) for variable in value.holds}
    fixed = set()
    for column, (variable, value) in enumerate(zip(variables, values, strict=True)):
        if variable in of_laws or getattr(variable, "origin", None) in of_laws:
            if isinstance(value, BeliefStructure) or not isinstance(value, Random):
                fixed.add(column)
        elif epistemic == "fixed" and not isinstance(value, Random):
            fixed.add(column)
    for simplex, columns in free_simplexes(space.scenario):
        if fixed.isdisjoint(columns):
            continue
        fixed -= set(columns)
        if simplex.matrix is None and not any(isinstance(values[column], Random) for column in columns):
            fixed |= set(columns)
        else:
            text = f"{simplex.name} cannot be held fixed, and take their extremes in each draw, which widens the bounds"
            warnings.warn(text, FuzzrelWarning, stacklevel=2)
    return sorted(fixed)

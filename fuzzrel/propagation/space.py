"""The variables of a quantity: their names, their values in a scenario, and the boxes that they span."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.engine import free_simplexes
from fuzzrel.propagation.inputs import Computed, Input, NamedVariable, Variable
from fuzzrel.propagation.laws import Drawn, substituted
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.quantity import Quantity, variables_of
from fuzzrel.propagation.simplex import project
from fuzzrel.uncertainty.cuts import Cut, Fuzzy, Uncertain
from fuzzrel.uncertainty.fuzzy import FuzzyNumber, Trapezoidal, trapezoid_cuts
from fuzzrel.uncertainty.values import nominal, support


class Space:
    """A quantity with the values of its variables, some of which `changes` may replace."""

    def __init__(self, quantity: Quantity, changes: Mapping[Variable, float | Uncertain] | None = None) -> None:
        self.quantity, self.changes = quantity, changes or {}

    def value(self, variable: Variable) -> float | Uncertain:
        """Return what is known of a variable."""
        return self.changes.get(variable, variable.value)

    @cached_property
    def names(self) -> dict[Variable, str]:
        """Every variable, crisp ones too, with a name that no other has."""
        found: dict[str, Variable] = {}
        repeats: dict[str, int] = {}
        for variable in self.quantity.directions:
            name = variable.name
            if isinstance(variable, NamedVariable) and isinstance(found.get(name), NamedVariable):
                fix = "one parameter has two values; make it once and use that, or give the other a name of its own"
                raise ModelError(name, [found[name].value, variable.value], fix)
            while name in found:
                repeats[variable.name] = repeats.get(variable.name, 1) + 1
                name = f"{variable.name} #{repeats[variable.name]}"
            found[name] = variable
        return {variable: name for name, variable in found.items()}

    @cached_property
    def uncertain(self) -> list[Variable]:
        """The variables that can take more than one value."""
        return [variable for variable in self.names if (ends := support(self.value(variable)))[0] != ends[1]]

    @cached_property
    def scenario(self) -> Scenario:
        """The engine's view. Its columns are the uncertain variables, and the probabilities that sum to 1 with them."""
        columns = dict.fromkeys(self.uncertain)
        for inner in self.quantity.nested:
            for simplex in inner.simplexes:
                if any(variable in columns or variable in self.changes for variable in simplex.variables):
                    columns.update(dict.fromkeys(simplex.variables))
        fixed = {variable: nominal(value) for variable, value in self.changes.items() if variable not in columns}
        return Scenario(self.quantity, list(columns), fixed)

    def boxes(self, alphas: Array) -> Cut:
        """Return the cut of each column at each level, with shape (levels, columns); the support where it has none."""
        values = [self.value(variable) for variable in self.scenario.variables]
        low, high = np.empty((2, len(alphas), len(values)))
        straight = [index for index, value in enumerate(values) if isinstance(value, Trapezoidal)]
        if straight:
            vertices = np.array([value.vertices for value in values if isinstance(value, Trapezoidal)]).T
            low[:, straight], high[:, straight] = trapezoid_cuts(vertices, alphas[:, None])
        for index, value in enumerate(values):
            if not isinstance(value, Trapezoidal):
                low[:, index], high[:, index] = value._cuts(alphas) if isinstance(value, Fuzzy) else support(value)
        return Cut(low, high)

    def centre(self) -> Array:
        """Return the typical value of each column, moved where need be so that probabilities sum to 1."""
        x = np.array([nominal(self.value(variable)) for variable in self.scenario.variables], dtype=float)
        for simplex, columns in free_simplexes(self.scenario):
            low, high = (end[0, columns] for end in self.boxes(np.ones(1)))
            if len(simplex.sums) == 1 and abs(x[columns].sum() - 1) > 1e-12:
                x[columns] = project(x[columns], *simplex.tighten(low, high))
            if not simplex.programme.admits(x[columns]):
                x[columns] = simplex.cheapest(np.vstack([np.eye(len(low)), -np.eye(len(low))]), low, high).mean(axis=0)
        return x

    def given(self, values: Mapping[str, Any]) -> Space:
        """Replace the values of the named variables, each checked against every place where it is used."""
        known = {name: variable for variable, name in self.names.items()}
        new: dict[Variable, float | Uncertain] = {}
        for name, value in values.items():
            if name not in known:
                raise ModelError(
                    "parameter", name, f"is not an input of {self.quantity.name}; {choose_from(name, known)}"
                )
            if isinstance(value, Computed) and not isinstance(value, FuzzyNumber):
                raise ModelError(name, value, "must be a number or an uncertain value, not a parameter or a result")
            new[known[name]] = Input(name, value).given
            for other, entailed in getattr(getattr(known[name], "origin", known[name]), "entails", {}).items():
                new.setdefault(other, entailed)  # as a value for one parameter of a fit unties it from the other
        changes, quantity = {**self.changes, **new}, self.quantity
        for inner in self.quantity.nested:
            for use in inner.inputs:
                if not new.keys().isdisjoint(variables_of(use)) and not _stays(use, changes) and use in inner.assumes:
                    quantity = _without_theorems(self.quantity)
        if laws := {variable: value for variable, value in new.items() if isinstance(value, Drawn)}:
            changes = {variable: value for variable, value in changes.items() if variable not in laws}
            quantity = substituted(quantity, self.names, laws)
        return Space(quantity, changes)


def _stays(use: Input, changes: Mapping[Variable, float | Uncertain]) -> bool:
    """Refuse changes that take an input out of its domain, and tell whether it stays within its old support."""
    from fuzzrel.propagation.result import Result

    if isinstance(use.source, Variable):
        ends = Input(use.name, changes[use.source], use.domain).support
    else:
        ends = Result(Space(use.source, changes))._support()
        use.domain.check(use.name, use.given, ends)
    return bool(use.support[0] <= ends[0] and ends[1] <= use.support[1])


def _without_theorems(quantity: Quantity) -> Quantity:
    inputs = dict.fromkeys(quantity.inputs, UNKNOWN)
    return replace(quantity, inputs=inputs, steady={}, simplexes=dict.fromkeys(quantity.simplexes))

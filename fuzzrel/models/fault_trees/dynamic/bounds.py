"""Bounds on a tree with dynamic modules, each of which is searched on its own."""

from __future__ import annotations

from collections import Counter

import numpy as np

from fuzzrel.models.fault_trees.dynamic.module import DynamicModule
from fuzzrel.models.parts.logic import Logic
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.engine import Extremes, Options, extremes, free_simplexes
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.quantity import variables_of


def by_modules(logic: Logic, scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
    """Bound the top event, or return None unless it rises with each module, and those share no input with the rest.

    The least probability then comes from each module's least, so many small searches replace one large one.
    """
    quantity, variables = scenario.quantity, list(scenario.variables)
    modules = [law for law in logic.laws if isinstance(law, DynamicModule)]
    if not logic.coherent or logic.calendars or free_simplexes(scenario) or "time" not in quantity.axes:
        return None
    own = {
        law: {v for use in law.knowledge.inputs for v in variables_of(use)}.intersection(variables)
        for law in logic.laws
    }
    users = Counter(variable for law in logic.laws for variable in own[law])
    undirected = {variable for variable in variables if quantity.directions[variable] not in (RISING, FALLING)}
    modules = [module for module in modules if own[module] & undirected]
    inside = {variable for module in modules for variable in own[module]}
    if not undirected or not undirected <= inside or any(users[variable] > 1 for variable in inside):
        return None
    rising = np.array([quantity.directions[variable] is RISING for variable in variables])
    corners = np.array([np.where(rising, low, high), np.where(rising, high, low)])
    witness = np.empty((2, len(low), *quantity.shape, len(variables)))
    witness[...] = corners.reshape(2, len(low), *(1,) * len(quantity.shape), -1)
    found, solved = {}, {}
    for module in modules:
        columns = [column for column, variable in enumerate(variables) if variable in own[module]]
        part = Scenario(module.risk(quantity.axes), [variables[column] for column in columns], scenario.fixed)
        key = (module.signature(part), low[:, columns].tobytes(), high[:, columns].tobytes())
        if key not in solved:
            solved[key] = extremes(part, low[:, columns], high[:, columns], options)
        found[module] = solved[key]
        witness[..., columns] = found[module].witness
    at = scenario.point(np.moveaxis(witness, -1, 0))
    with np.errstate(all="ignore"):
        others = {law: law.states_at(at, quantity.grid["time"])[::-1] for law in logic.laws if law not in found}

    def top(side: int) -> Array:
        chances = others | {module: (ends[side], 1 - ends[side]) for module, ends in found.items()}
        return logic.diagram.probabilities(*zip(*map(chances.__getitem__, logic.laws), strict=True))[0]

    return Extremes(top(0), np.full(witness.shape[:-1], np.nan) if at.inexact else top(1), witness)

"""Outer bounds on the split of a plant's losses, where its items are independent.

A loss is the sum, over the joint states, of the product of the items' probabilities times a Shapley value that is not
negative. So it rises with every one of those probabilities, and lies between the sums at their least and at their
greatest. Scaled to add up to 1, those make a plant that is solved as usual; the scales then multiply its losses.
"""

from __future__ import annotations

import numpy as np

from fuzzrel.models.plant.exact import Exact
from fuzzrel.models.plant.layout import Layout
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.integrals import centre_of
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.problem import Ranges, Scenario
from fuzzrel.propagation.quantity import variables_of


def outer_losses(layout: Layout, solver: Exact, scenario: Scenario, low: Array, high: Array) -> Array | None:
    """Return bounds of the shape (2, boxes, owners) on the long-run losses, or None where the argument fails."""
    placing = {variable for use in (*layout.design_inputs, layout.demand) for variable in variables_of(use)}
    if solver.groups or solver.rounded or not placing.isdisjoint(scenario.variables):
        return None
    at = Ranges(scenario.point([Jet(*side) for side in zip(low.T, high.T, strict=True)]).values)
    if any((np.diff(levels) < 0).any() for levels in layout.levels_at(at)):
        return None
    try:
        with np.errstate(all="ignore"):
            jets = [as_jet(member.element.probabilities_at(at, np.array(np.inf))) for member in layout.members]
    except TypeError:
        return None
    ends = [np.clip(jet.ends, 0, 1).reshape(2, -1, jet.shape[-1]) + np.zeros((len(low), 1)) for jet in jets]
    if at.inexact or any(np.isnan(own).any() for own in ends):
        return None
    return np.array([_scaled(solver, centre_of(at), [own[end] for own in ends]) for end in (0, 1)])


def _scaled(solver: Exact, at: Point, weights: list[Array]) -> Array:
    """Return the losses under weights of the items' states that need not add up to 1."""
    totals = [own.sum(axis=1, keepdims=True) for own in weights]
    losses = solver.losses_given(
        at, [own / np.maximum(total, 1e-300) for own, total in zip(weights, totals, strict=True)]
    )
    losses[:, : len(weights)] *= np.prod(totals, axis=0)
    return losses

"""A diagram's probability and its derivatives over boxes of probabilities, for proofs by branch and bound."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.solvers.diagram.diagram import Diagram
from fuzzrel.solvers.diagram.ranges import enclose
from fuzzrel.uncertainty.cuts import Cut


def probabilities(diagram: Diagram, true: Sequence[Any], false: Sequence[Any]) -> tuple[Any, Any]:
    """Do what `Diagram.probabilities` does, for jets as well as for arrays."""
    if not any(isinstance(chance, Jet) for chance in true):
        return diagram.probabilities(true, false)
    sides = [[as_jet(chance) for chance in side] for side in (true, false)]
    least, shape = diagram.leaves(*([np.broadcast_to(jet.low, jet.shape) for jet in side] for side in sides))
    most, _ = diagram.leaves(*([np.broadcast_to(jet.high, jet.shape) for jet in side] for side in sides))
    ends, slopes = enclose(diagram, least, most)
    ends, (low, high) = ends.reshape(2, 2, *shape), slopes.reshape(2, diagram.count, *shape)
    return (
        compose(Cut(*ends[:, 0]), zip(true, map(Cut, low, high), strict=True)),
        compose(Cut(*ends[:, 1]), zip(true, map(Cut, -high, -low), strict=True)),
    )


def differences(diagram: Diagram, true: Sequence[Any], false: Sequence[Any]) -> Any:
    """Return for each variable the probability if it is true, less that if it is false; for jets too."""
    if not any(isinstance(chance, Jet) for chance in true):
        return diagram.gradient(true, false)

    def given(index: int, state: float) -> Any:
        held = [*true[:index], state, *true[index + 1 :]], [*false[:index], 1 - state, *false[index + 1 :]]
        return probabilities(diagram, *held)[0]

    return [given(index, 1.0) - given(index, 0.0) for index in range(len(true))]

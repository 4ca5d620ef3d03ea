"""The two probabilities of a gate of independent parts: at points, and over boxes for proofs by branch and bound."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzrel.models.blocks.paths import Paths
from fuzzrel.models.core.structure import Structure
from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.solvers.convolution.runs import without_run
from fuzzrel.solvers.convolution.voting import Tails, at_least
from fuzzrel.uncertainty.cuts import Cut

_MOST_PIVOTS = 24  # members whose slopes are bounded closely; each costs an evaluation of the gate
_LINES = ("consecutive", "ring")


class Gate:
    """The rule of one structure."""

    def __init__(self, structure: Structure) -> None:
        self._gate, self._k, self._counts = structure.gate, structure.k, structure.counts
        self._paths = Paths(structure.graph) if structure.graph else None

    def __call__(self, tails: Sequence[Any]) -> tuple[Any, Any]:
        """Return the probabilities that a gate works and that it does not, from those of its parts, arrays or jets.

        A gate rises with each part, so its range over a box comes from all parts at their worst and all at their best.
        """
        if not any(isinstance(up, Jet) for up, _ in tails):
            return self._at_points(tails, self._counts)
        jets = [(as_jet(up), as_jet(down)) for up, down in tails]
        shape = np.broadcast_shapes(*(side.shape for pair in jets for side in pair))

        def both(worst: Any, best: Any) -> Any:
            return np.clip([np.broadcast_to(worst, shape), np.broadcast_to(best, shape)], 0, 1)

        corners = [(both(up.low, up.high), both(down.high, down.low)) for up, down in jets]
        works, fails = self._at_points(corners, self._counts)
        moving = [index for index, (up, _) in enumerate(jets) if up.slopes]
        slopes = {index: self._slope(corners, index, close=len(moving) <= _MOST_PIVOTS) for index in moving}
        return (
            compose(Cut(*works), ((jets[index][0], slope) for index, slope in slopes.items())),
            compose(Cut(*fails[::-1]), ((jets[index][1], slope) for index, slope in slopes.items())),
        )

    def _at_points(self, tails: Sequence[Tails], counts: Sequence[int]) -> Tails:
        if self._paths:
            return self._paths.tails(tails)
        if self._gate in _LINES:
            return without_run(self._k, tails, counts, ring=self._gate == "ring")
        return at_least(self._k, tails, counts)

    def _slope(self, corners: Sequence[Tails], index: int, *, close: bool) -> Cut:
        """Bound the derivative by one part's reliability: its count times the difference that one copy makes."""
        count = self._counts[index]
        if not close or (count > 1 and self._gate in _LINES):
            return Cut(np.zeros(()), np.full((), float(count)))
        held = np.array([1.0, 0.0]).reshape(2, *(1,) * corners[0][0].ndim)
        tails, counts, others = list(corners), list(self._counts), int(count > 1)
        tails[index : index + 1] = [(held, 1 - held), corners[index]][: 1 + others]
        counts[index : index + 1] = [1, count - 1][: 1 + others]
        shape = (2, *corners[0][0].shape)
        (on, off), (not_on, not_off) = (np.broadcast_to(side, shape) for side in self._at_points(tails, counts))
        gap = np.where(on[1] < 0.5, on - off[::-1], not_off[::-1] - not_on)  # the smaller pair keeps more digits
        return Cut(*(count * np.clip(gap, 0, 1)))

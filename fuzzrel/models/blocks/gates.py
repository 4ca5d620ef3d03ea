"""The two probabilities of a gate of independent parts: at points, and over boxes for proofs by branch and bound."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.blocks.paths import Paths
from fuzzrel.models.core.structure import Structure
from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.solvers.convolution.runs import without_run
from fuzzrel.solvers.convolution.voting import Tails, at_least
from fuzzrel.uncertainty.cuts import Cut

_MOST_PIVOTS = 24  # members whose slopes are bounded closely; each costs an evaluation of the gate
_ROUNDING = 1e-15  # of 1 − p, which must not pass for a bound on a tiny probability
_MOST_IN_LINE = 2_000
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
        return self._joined(tails, self._counts)

    def differences(self, tails: Sequence[Any]) -> list[Any]:
        """Return the derivative by each part's probability of working, summed over its copies."""
        if self._gate in ("series", "parallel"):
            pairs = (_agreeing(up, as_jet(down)) if isinstance(up, Jet) else (up, down) for up, down in tails)
            return _all_others([pair[self._gate == "parallel"] for pair in pairs], self._counts)
        if self._gate in _LINES and max(self._counts) > 1:
            if sum(self._counts) > _MOST_IN_LINE:
                raise LimitError("count", sum(self._counts), f"is above the limit of {_MOST_IN_LINE:,} for a frequency")
            row = [pair for pair, count in zip(tails, self._counts, strict=True) for _ in range(count)]
            each = iter([self._difference(row, [1] * len(row), index) for index in range(len(row))])
            return [sum(itertools.islice(each, count)) for count in self._counts]
        return [count * self._difference(tails, self._counts, index) for index, count in enumerate(self._counts)]

    def _difference(self, tails: Sequence[Any], counts: Sequence[int], index: int) -> Any:
        """Return the difference that one copy of a part makes."""
        (on, not_on), (off, not_off) = (
            self._joined(*_holding(tails, counts, index, np.array(state))) for state in (1.0, 0.0)
        )
        return not_off - not_on if isinstance(on, Jet) else np.where(on < 0.5, on - off, not_off - not_on)

    def _joined(self, tails: Sequence[Any], counts: Sequence[int]) -> tuple[Any, Any]:
        if not any(isinstance(up, Jet) for up, _ in tails):
            return self._at_points(tails, counts)
        jets = [_agreeing(as_jet(up), as_jet(down)) for up, down in tails]
        shape = np.broadcast_shapes(*(side.shape for pair in jets for side in pair))

        def both(worst: Any, best: Any) -> Any:
            return np.clip([np.broadcast_to(worst, shape), np.broadcast_to(best, shape)], 0, 1)

        corners = [(both(up.low, up.high), both(down.high, down.low)) for up, down in jets]
        works, fails = self._at_points(corners, counts)
        moving = [index for index, (up, _) in enumerate(jets) if up.slopes]
        slopes = {index: self._slope(corners, counts, index, close=len(moving) <= _MOST_PIVOTS) for index in moving}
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

    def _slope(self, corners: Sequence[Tails], counts: Sequence[int], index: int, *, close: bool) -> Cut:
        """Bound the derivative by one part's reliability: its count times the difference that one copy makes."""
        count = counts[index]
        if not close or (count > 1 and self._gate in _LINES):
            return Cut(np.zeros(()), np.full((), float(count)))
        held = np.array([1.0, 0.0]).reshape(2, *(1,) * corners[0][0].ndim)
        tails, counts = _holding(corners, counts, index, held)
        shape = (2, *corners[0][0].shape)
        (on, off), (not_on, not_off) = (np.broadcast_to(side, shape) for side in self._at_points(tails, counts))
        gap = np.where(on[1] < 0.5, on - off[::-1], not_off[::-1] - not_on)  # the smaller pair keeps more digits
        return Cut(*(count * np.clip(gap, 0, 1)))


def _agreeing(up: Jet, down: Jet) -> tuple[Jet, Jet]:
    """Narrow each probability by the other, for a gate's formulas hold only for pairs that sum to 1.

    Both take the slopes of the smaller, in which less has cancelled.
    """
    rare, slopes = down.high < up.high, {}
    for column in {**up.slopes, **down.slopes}:
        rise, fall = (side.slopes.get(column, (0.0, 0.0)) for side in (up, down))
        slopes[column] = Cut(np.where(rare, -fall[1], rise[0]), np.where(rare, -fall[0], rise[1]))

    def narrowed(own: Jet, other: Jet) -> Cut:
        return Cut(np.fmax(own.low, 1 - other.high - _ROUNDING), np.fmin(own.high, 1 - other.low + _ROUNDING))

    opposite = {column: Cut(-most, -least) for column, (least, most) in slopes.items()}
    return Jet(*narrowed(up, down), slopes), Jet(*narrowed(down, up), opposite)


def _holding(tails: Sequence[Any], counts: Sequence[int], index: int, works: Any) -> tuple[list[Any], list[int]]:
    """Return the parts of a gate with one copy of one of them held at a probability of working."""
    others = [(tails[index], counts[index] - 1)] if counts[index] > 1 else []
    parts = list(zip(tails, counts, strict=True))
    parts[index : index + 1] = [((works, 1 - works), 1), *others]
    return [pair for pair, _ in parts], [count for _, count in parts]


def _all_others(chances: Sequence[Any], counts: Sequence[int]) -> list[Any]:
    """Differentiate the product of the chances, each to the power of its count, without a division."""
    powers = [chance**count for chance, count in zip(chances, counts, strict=True)]
    before = itertools.accumulate(powers[:-1], operator.mul, initial=1.0)
    after = list(itertools.accumulate(powers[:0:-1], operator.mul, initial=1.0))[::-1]
    own = (count * chance ** (count - 1) if count > 1 else 1 for chance, count in zip(chances, counts, strict=True))
    return [math.prod(factors) for factors in zip(before, after, own, strict=True)]

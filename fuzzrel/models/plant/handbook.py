"""A figure as handbooks of failure data print it."""

from __future__ import annotations

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, finite
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.fuzzy import FuzzyNumber

_SCORE_95 = 1.6448536269514722  # of the normal law


class Handbook(FuzzyNumber):
    r"""A value with a `mean`, which lies below `p05` in 5 % of plants and above `p95` in 5 %.

    Its cut at α holds the share 1 − α of plants: the core is the mean, the cut at 0.1 runs from `p05` to `p95`, and the
    cuts below go beyond them, until they hold the share `coverage`. Each flank is that of a lognormal law, so an end
    is :math:`\text{mean} \cdot (p / \text{mean})^{z(1 - \alpha/2) / z(0.95)}`, with z the normal quantile.

    >>> rate = Handbook(12, 170, 480)
    >>> print("{:.0f} to {:.0f}, {:.0f} to {:.0f}".format(*rate.cut(0.1), *rate.cut(0)))
    12 to 480, 3 to 864
    """

    def __init__(self, p05: float, mean: float, p95: float, *, coverage: float = 0.99) -> None:
        self._figures = (finite("p05", p05), finite("mean", mean), finite("p95", p95))
        if not 0 <= p05 <= mean <= p95 or mean == 0:
            raise ModelError(
                "Handbook", list(self._figures), "must be p05, mean, p95 in rising order, the mean above 0"
            )
        if not 0.9 <= finite("coverage", coverage) < 1:
            raise ModelError("coverage", coverage, "must be at least 0.9 and below 1; write 0.99 for 99 %")
        self._coverage = float(coverage)

    def _cuts(self, alphas: Array) -> Cut:
        from scipy.special import ndtri

        low, mean, high = self._figures
        reach = ndtri(1 - np.maximum(alphas, 1 - self._coverage) / 2) / _SCORE_95
        return Cut(mean * (low / mean) ** reach, mean * (high / mean) ** reach)

    def _nominal(self) -> float:
        return self._figures[1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Handbook) and (self._figures, self._coverage) == (other._figures, other._coverage)

    def __hash__(self) -> int:
        return hash(self._figures)

    def __repr__(self) -> str:
        coverage = "" if self._coverage == 0.99 else f", coverage={self._coverage:g}"
        return f"Handbook({', '.join(f'{figure:.15g}' for figure in self._figures)}{coverage})"

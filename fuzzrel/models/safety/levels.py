"""Safety integrity levels: which can be claimed from a range, and how credibly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from fuzzrel.numerics import finite, whole
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result

LIMITS = {"low demand": (1e-1, 1e-2, 1e-3, 1e-4), "high demand": (1e-5, 1e-6, 1e-7, 1e-8)}
"""What the PFDavg, or the PFH per hour, must stay below for SIL 1 to 4."""


class Rated(Result):
    """A PFDavg or a PFH, whose rows say which SIL it allows."""

    limits: Sequence[float]

    def sil(self, alpha: float = 0) -> int:
        """Return the highest SIL that all values at the level `alpha` meet, or 0. An outer bound comes first."""
        found = self.bounds(finite("alpha", alpha))
        return self._level(found.upper if found.proved or math.isnan(found.outer_upper) else found.outer_upper)

    def sil_credibility(self, sil: int) -> float:
        """Return the credibility that this SIL is met; with random inputs, the belief."""
        limit = math.nextafter(self.limits[whole("sil", sil, most=len(self.limits)) - 1], 0)
        if self.random:
            return float(self.belief(at_most=limit))
        (least, core_low), (most, core_high) = self.cut([0, 1])
        if most <= limit or least > limit:
            return float(most <= limit)
        if core_low <= limit < core_high:
            return 0.5
        from scipy.optimize import brentq

        end = int(core_high <= limit)
        level = brentq(lambda alpha: self._quick.cut(alpha)[end] - limit, 0, 1, xtol=1e-7)
        return 1 - level / 2 if end else level / 2

    def rows(self, alphas: ArrayLike | None = None) -> list[dict[str, Any]]:
        """Return a record for each level, with the `sil` that can be claimed there and its credibility."""
        records = super().rows(alphas)
        if self.shape or self.random:
            return records
        claims = [self.sil(row["alpha"]) for row in records]
        trust = {sil: self.sil_credibility(sil) if sil else None for sil in set(claims)}
        return [row | {"sil": sil, "sil_credibility": trust[sil]} for row, sil in zip(records, claims, strict=True)]

    def _level(self, value: float) -> int:
        return sum(value < limit for limit in self.limits)


def rated(quantity: Quantity, mode: str) -> Rated:
    """Return the result of the measure of a mode of operation."""
    result = Rated(quantity)
    result.limits = LIMITS[mode]
    return result

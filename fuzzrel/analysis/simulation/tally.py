"""Running sums of what the runs show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fuzzrel.models.core.experiment import Survivors
from fuzzrel.numerics import Array

_FEW_TIMES = 12  # up to here, a pass for each time is quicker than sorting


@dataclass(frozen=True)
class Tally:
    """The `total` over some `runs`: a count of events, or a sum with its `squares` about the mean."""

    runs: int
    total: Array
    squares: Array | None = None

    @staticmethod
    def of(drawn: Array | Survivors) -> Tally:
        """Sum up one batch of runs."""
        if isinstance(drawn, Survivors):
            lives, t = drawn
            if t.size > _FEW_TIMES:
                return Tally(len(lives), len(lives) - np.searchsorted(np.sort(lives), t, side="right"))
            return Tally(len(lives), np.reshape([np.count_nonzero(lives > time) for time in t.flat], t.shape))
        if drawn.dtype == bool:
            return Tally(len(drawn), np.asarray(np.count_nonzero(drawn, axis=0)))
        total = drawn.sum(axis=0, dtype=float)
        about = drawn - total / len(drawn)
        return Tally(len(drawn), total, np.einsum("i...,i...->...", about, about))

    def __add__(self, other: Tally) -> Tally:
        runs, total = self.runs + other.runs, self.total + other.total
        if self.squares is None or other.squares is None:
            return Tally(runs, total)
        with np.errstate(invalid="ignore"):
            between = (self.mean - other.mean) ** 2 * (self.runs * other.runs / runs)
        return Tally(runs, total, self.squares + other.squares + between)

    @property
    def mean(self) -> Array:
        """The estimate."""
        return np.asarray(self.total / self.runs)

    @property
    def error(self) -> Array:
        """Its standard error."""
        squares = self.total * (1 - self.mean) if self.squares is None else self.squares
        return np.sqrt(squares / (self.runs - 1) / self.runs)

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """Return Clopper and Pearson's interval for a probability, never too narrow, or Student's for a mean."""
        from scipy.special import betainccinv, betaincinv, stdtrit

        tail, seen, unseen = (1 - confidence) / 2, self.total, self.runs - self.total
        if self.squares is not None:
            reach = -stdtrit(self.runs - 1, tail) * self.error
            return self.mean - reach, self.mean + reach
        lower = np.where(seen > 0, betaincinv(np.maximum(seen, 1), unseen + 1, tail), 0)
        return lower, np.where(unseen > 0, betainccinv(seen + 1, np.maximum(unseen, 1), tail), 1)

    def p_values(self, exact: Array) -> Array:
        """Return twice the binomial tail beyond each count, if its probability is `exact`."""
        from scipy.special import betainc, betaincc

        seen, unseen, chance = self.total, self.runs - self.total, np.clip(exact, 0, 1)
        as_many = np.where(seen > 0, betainc(np.maximum(seen, 1), unseen + 1, chance), 1)
        as_few = np.where(unseen > 0, betaincc(seen + 1, np.maximum(unseen, 1), chance), 1)
        return np.minimum(2 * np.minimum(as_many, as_few), 1)

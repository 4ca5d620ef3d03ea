"""Probabilities that a sample sees too seldom: settled by the range of the quantity, or by a search for the event."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.numerics import Array
from fuzzrel.propagation.calling import user_functions
from fuzzrel.propagation.engine import Extremes
from fuzzrel.propagation.sampling import Draws
from fuzzrel.solvers.rare import Rare, rare_probability

_TYPICAL = 256
_FAR, _FARTHEST = 8.3, 37  # the scores beyond which, in floating point, 1 − p is 1 and p is 0


class Event(NamedTuple):
    """That the bounds of a draw lie within a range (`surely`) or meet it; or, if `denied`, that they do not."""

    surely: bool
    low: Array
    high: Array
    denied: bool = False

    def margin(self, lower: Array, upper: Array) -> Array:
        """Return how far bounds are from the event: 0 or less where it holds."""
        first, last = (lower, upper) if self.surely else (upper, lower)
        with np.errstate(invalid="ignore"):
            short = np.where(first == self.low, 0, self.low - first)
            over = np.where(last == self.high, 0, last - self.high)
        margin = np.where(self.low <= self.high, np.maximum(short, over), np.inf)
        return np.nextafter(-margin, np.inf) if self.denied else margin

    def allowed(self, lower: Array, upper: Array) -> bool:
        """Tell whether it could hold for some draw whose bounds lie between these, which are NaN if not known."""
        ends = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        return bool(self._replace(surely=self.denied).margin(*ends) <= 0)


def margins(draws: Draws, event: Event, cell: int, alpha: float | None) -> Array:
    """Return the margin of each draw, in one cell of the result."""
    return event.margin(*draws.bounds(alpha).reshape(2, len(draws.masses), -1)[..., cell])


class Ranges:
    """What proof says of the values in all draws, at one level or, for None, at every level."""

    def __init__(self, draws: Draws, alpha: float | None) -> None:
        self.draws, self.alpha = draws, alpha

    def allow(self, event: Event, cell: int) -> bool:
        """Tell whether an event may be possible."""
        if not event.allowed(np.array(np.nan), np.array(np.nan)):
            return False
        if self._whole is None:
            return True
        if not event.allowed(*self._whole.outer.reshape(2, -1)[:, cell]):
            return False
        of_every_point = event.surely != event.denied  # then one point of each box can tell against it
        return not of_every_point or all(event.allowed(*ends[:, cell]) for ends in self._corners)

    @cached_property
    def _whole(self) -> Extremes | None:
        return self._hull(self.alpha or 0)

    @cached_property
    def _corners(self) -> list[Array]:
        """The ranges of the two corners of the boxes that lie towards the least and towards the greatest value."""
        assert self._whole is not None
        least, greatest = self._whole.witness.reshape(2, -1, self._whole.witness.shape[-1]).mean(axis=1)
        level = 1 if self.alpha is None else self.alpha
        found = (self._hull(level, upper) for upper in (least > greatest, least < greatest))
        return [hull.outer.reshape(2, -1) for hull in found if hull]

    def _hull(self, alpha: float, upper: Array | None = None) -> Extremes | None:
        """Go beyond the cut-off of the tails, where the quantity is defined there; less far for a model's solvers."""
        if self.draws.options.costly and user_functions(self.draws.space.quantity):  # which is never proved
            return None
        for reach in (_FARTHEST if self.draws.space.quantity.model is None else _FAR, 0):
            with suppress(ValueError, ArithmeticError):  # at a corner of all the tails at once, far from any draw
                return self.draws.hull(alpha, reach, upper)
        return None


def search(draws: Draws, event: Event, cell: int, alpha: float | None, calls: int) -> Rare:
    """Estimate the probability of a rare event in one cell. Without a level, each draw has its own."""
    quick = draws.quick
    dimensions = len(draws.columns) + (alpha is None and draws.graded)

    def margin(scores: Array) -> Array:
        padded = np.pad(scores, ((0, 0), (0, len(draws.columns) + 1 - dimensions)))
        try:
            return margins(quick.at_scores(padded, far=True), event, cell, alpha)
        except LimitError:
            raise
        except ModelError:  # the function is not defined beyond the cut-off
            return margins(quick.at_scores(padded), event, cell, alpha)

    with draws.options.meter.session():
        return rare_probability(margin, dimensions, np.random.default_rng([draws.options.seed, 1]), calls)


def typical(draws: Draws, rare: Rare) -> Draws:
    """Return a few draws from within a rare event, each as likely as the others."""
    picks = np.searchsorted(np.cumsum(rare.weights), (np.arange(_TYPICAL) + 0.5) / _TYPICAL * rare.weights.sum())
    scores = rare.points[np.minimum(picks, len(rare.points) - 1)]
    return draws.at_scores(np.pad(scores, ((0, 0), (0, len(draws.columns) + 1 - scores.shape[1]))), far=True)

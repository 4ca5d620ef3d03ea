"""The renewal solver: expected rewards of a Markov renewal process at any times, to a tolerance.

Time is cut into bands that grow fourfold. In each, the cells are halved until two solutions agree at the time asked
for, so a value does not depend on which other times are asked for with it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.numerics import Array
from fuzzrel.solvers.renewal.band import Band
from fuzzrel.solvers.renewal.kernel import Mesh, Race, measure

MOST_STATES = 200
Form: TypeAlias = Literal["value", "slope", "integral"]


class Equation(Protocol):
    """Races from the distribution `start`, with rewards for `staying` in each state and for `entering` it."""

    start: Array
    staying: Array
    entering: Array | None
    tolerance: float

    @property
    def limit(self) -> Callable[[Any], tuple[Array, Array]]: ...
    @property
    def races(self) -> Sequence[Race]: ...
    def panels(self, law: Any, at: Any, early: float, end: float) -> tuple[Mesh, bool]: ...


class Solution:
    """An equation at one point of its parameters. It keeps the bands that it has solved."""

    def __init__(self, equation: Equation, at: Any) -> None:
        self.equation, self.at = equation, at
        self.size, self.columns = equation.staying.shape
        if self.size > MOST_STATES:
            fix = f"is above the limit of {MOST_STATES} for a curve over time; merge states or stages"
            raise LimitError("states", self.size, fix)
        self.races = [race for race in equation.races if race.chance(at) != 0]
        self.laws = list({id(law): law for race in self.races for law in race.laws}.values())
        self.sources = np.array([race.source for race in self.races for _ in race.outcomes], dtype=np.intp)
        self.targets = np.array([target for race in self.races for target in race.outcomes], dtype=np.intp)
        self.start = equation.start
        self.heavy_cells = 0  # solved so far, on grids of more than a few
        self._bands: dict[int, Band] = {}

    @cached_property
    def limit(self) -> tuple[Array, Array]:
        return self.equation.limit(self.at)

    @cached_property
    def scales(self) -> tuple[int, int]:
        """The bands in which the quickest and the slowest race are half decided."""
        times = np.concatenate([[0], 16.0 ** np.arange(-24, 25)])
        curves = [np.broadcast_to(race.undecided(self.at, times), times.shape) for race in self.races]
        bands = [2 * int(np.argmax(r <= (r[0] + r[-1]) / 2)) - 50 for r in curves if r[0] > r[-1]]
        return min(bands, default=0), max(bands, default=0)

    def __call__(self, t: Array, form: Form) -> tuple[Array, Array, float]:
        """Return the values at a vector of times, estimates of their errors, and the greatest notable relative one."""
        (out, gaps), worst = np.zeros((2, len(t), self.columns)), 0.0
        if not self.races:
            factor = {"value": np.ones(len(t)), "slope": np.zeros(len(t)), "integral": t}[form]
            return np.nan_to_num(np.outer(factor, self.start @ self.equation.staying), posinf=np.inf), gaps, worst
        bands, origin = np.floor(np.log2(np.maximum(t, 1e-300)) / 2), self._origin
        first = self.scales[0] - 10
        if (bands[(t > 0) | (form == "slope")] < first).any() and not self._band(first).noise:
            first -= 15
        last = self._last_band(bands[np.isfinite(bands)].max(initial=first))
        if (early := bands < first).any():
            out[early] = self._early(t[early], first, form, origin)
        if (late := bands > last).any():
            out[late] = self._late(t[late], last, form)
        for band in np.unique(bands[~early & ~late]):
            out[bands == band], gaps[bands == band], error = self._band(int(band))(t[bands == band], form)
            worst = max(worst, error)
        return out, gaps, worst

    def _band(self, index: int) -> Band:
        if index not in self._bands:
            self._bands[index] = Band(self, 4.0**index)
        return self._bands[index]

    def _last_band(self, wanted: float) -> int:
        """Return the band by which the curve has met its limit, if that is before the band `wanted`.

        A curve that dies out is followed for one band after it has become negligible.
        """
        vanishing = 1e-40
        for index in range(self._first_calm_band(int(wanted)), int(wanted)):
            band, t = self._band(index), 4.0**index * np.array([1, 1.37, 1.93, 2.71, 3.89])
            line = self.limit[0] + self.limit[1] * t[:, None]
            gap, allowed = np.abs(band(t, "value")[0] - line), max(1e-9, 20 * band.rounding) * np.abs(line)
            if np.isfinite(line).all() and (gap <= np.where(line == 0, vanishing, allowed)).all():
                return index
            vanishing = 1e-13 if (gap <= np.where(line == 0, 1e-13, allowed)).all() else 1e-40
        return int(wanted)

    def _first_calm_band(self, wanted: int) -> int:
        """Return the first band worth testing for the limit. One with a rhythm is costly, and has not reached it.

        The blur of a rhythm doubles with each band. One that is never lost still leaves room for a curve to die out.
        """
        first = self.scales[1] + 3
        if first >= wanted or (blur := self._band(first).blur) > 1:
            return first
        faded = first + math.ceil(-math.log2(max(blur, 1e-200)))
        if faded < wanted:
            return faded if self._band(faded).blur < math.inf else first
        return first if self._band(wanted).blur == math.inf else max(first, faded - 4)

    def _late(self, t: Array, last: int, form: Form) -> Array:
        height, slope = self.limit
        if form == "value":
            return height + np.where(slope > 0, slope * t[:, None], 0)
        if form == "slope":
            return slope
        index = self._last_band(500) if np.isinf(t).any() else last
        reached = self._band(index)(np.array([4.0 ** (index + 1)]), form)[0]
        return reached + np.where(height > 0, height * (t[:, None] - 4.0 ** (index + 1)), 0)

    def _early(self, t: Array, first: int, form: Form, origin: Array) -> Array:
        """Continue as a power of t below the band `first`, which is about 1e-15 of the quickest race."""
        share = t[:, None] / 4.0**first
        if form == "integral":
            return origin * t[:, None]
        if form == "value" and not t.any():
            return origin
        near, far = self._band(first)(4.0**first * np.array([1, 2]), "value")[0] - origin
        seen = (near * far > 0) & (np.abs(near) > 1e-6 * np.abs(origin)) & (np.abs(far) > np.abs(near))
        power = np.log2(np.where(seen, far / near, 2))
        power = np.where(np.abs(power - np.round(power)) < 1e-4, np.round(power), power)
        if form == "value":
            return origin + seen * near * share**power
        return seen * near * power * share ** (power - 1) / 4.0**first

    @cached_property
    def _origin(self) -> Array:
        """X(0), which differs from the reward of the first state only where a clock may ring at once."""
        if not any(law.tails_at(self.at, np.zeros(()))[1] for law in self.laws):
            return self.start @ self.equation.staying
        moved = self.weights(np.zeros(1))[1].sum(axis=(1, 2))
        known = self.forcing(np.zeros((len(moved), 1, 1)), moved[:, None, None], 0.0)[:, 0, 0]
        matrix = np.eye(self.size) - self.matrix(moved)
        if np.linalg.cond(matrix) > 1e14:
            raise ModelError("holding times", 0, "let the process move for ever in no time; give one a length")
        return self.start @ np.linalg.solve(matrix, known)

    def matrix(self, moves: Array) -> Array:
        """Arrange a number for each move by its source and target."""
        return np.bincount(self.sources * self.size + self.targets, moves, self.size**2).reshape(self.size, -1)

    def weights(self, knots: Array) -> tuple[Array, Array]:
        """Return the nodes between `knots`, and the weight of every move at them."""
        unlike = {(race.clocks, race.task): race for race in self.races}
        found = {key: measure(race, self.at, knots) for key, race in unlike.items()}
        weights = [race.chance(self.at) * found[race.clocks, race.task][1] for race in self.races]
        return next(iter(found.values()))[0], np.concatenate(weights)

    def by_source(self, moves: Array) -> Array:
        """Sum a first axis of moves into one of the states that they leave."""
        out = np.zeros((self.size, *moves.shape[1:]))
        np.add.at(out, self.sources, moves)
        return out

    def forcing(self, remaining: Array, cumulative: Array, end: float) -> Array:
        """Return the known term, from each move's measure between t and `end` and its measure up to t."""
        holding = self.by_source(remaining)
        holding[np.bincount(self.sources, minlength=self.size) == 0, :, 0] = 1
        for race in self.races:
            holding[race.source, :, 0] += race.chance(self.at) * race.undecided(self.at, np.array(end))
        out = holding[..., None] * self.equation.staying[:, None, None]
        if self.equation.entering is None:
            return out
        return out + self.by_source(cumulative[..., None] * self.equation.entering[self.targets, None, None])

    @cached_property
    def gains(self) -> Array:
        """The change in the reward at each move."""
        staying, entering = self.equation.staying, self.equation.entering
        return staying[self.targets] - staying[self.sources] + (0 if entering is None else entering[self.targets])

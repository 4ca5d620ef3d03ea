"""How the operation process stands at time 0."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.renewal.races import Race
from fuzzrel.models.semi_markov import SemiMarkov
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.renewal.kernel import mesh

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_DOUBLING = 2.0 ** np.arange(-200, 200)


class Sojourns:
    """The ways in which a process stays in a mode, each a `Race`, and the chance of each at time 0."""

    def __init__(self, process: SemiMarkov, start: Any) -> None:
        self.process, self.start = process, None if start is None else process._place("start", start)
        self.races = list(process._network.races)
        if idle := sorted(set(range(len(process.states))) - {race.source for race in self.races}):
            self.races += [Race(mode, (Exponential(0),), (mode,)) for mode in idle]
        self.memoryless = [all(isinstance(law, Exponential) for law in race.laws) for race in self.races]
        for race, memoryless in zip(self.races, self.memoryless, strict=True):
            race.undecided(Point(), np.zeros(()))  # refuses a mean that stands for a law
            if start is None and len(race.laws) > 1 and not memoryless:
                fix = "is needed where clocks that are not exponential compete; name the mode that has just begun"
                raise ModelError("start", None, fix)

    def opening(self, at: Point, index: int) -> Array:
        """Return the chance that the race `index` is under way at time 0. In the long run, its share of time."""
        race = self.races[index]
        if self.start is not None:
            return race.chance(at) * (race.source == self.start)
        share = self.process.probabilities_at(at, np.array(np.inf))[..., race.source]
        rivals = [other for other in self.races if other.source == race.source]
        if len(rivals) == 1:
            return share
        times = [other.chance(at) * other.clocks[0].moment_at(at, 1) for other in (race, *rivals)]
        return share * times[0] / sum(times[1:])

    def under_way(self, index: int) -> Race:
        """Return a race as it stands at time 0."""
        race = self.races[index]
        fresh = self.start is not None or self.memoryless[index]
        return race if fresh else race._replace(clocks=(_Remainder(race.clocks[0]),))

    def first(self, at: Point, rng: np.random.Generator, runs: int) -> tuple[Array, Array, Array]:
        """Draw the mode at time 0, how long it goes on, and the next one."""
        chances = np.array([self.opening(at, index) for index in range(len(self.races))])
        drawn = rng.choice(len(chances), runs, p=chances / chances.sum())
        stays, following = np.empty(runs), np.empty(runs, dtype=np.intp)
        for index in np.unique(drawn).tolist():
            race, here = self.under_way(index), drawn == index
            rings = np.array([clock.sample_at(at, rng, (int(here.sum()),)) for clock in race.clocks])
            stays[here], following[here] = rings.min(axis=0), np.array(race.targets)[rings.argmin(axis=0)]
        return np.array([race.source for race in self.races])[drawn], stays, following


class _Panels(NamedTuple):
    """Knots between which a law is smooth, and the integrals of its R up to each and from each on."""

    at: Point
    knots: Array
    before: Array
    after: Array


class _Remainder(Lifetime):
    """What is left of a sojourn that is met at a random moment, at one point. Its density is R(t) over the mean."""

    def __init__(self, law: Lifetime) -> None:
        self._law, self.inputs = law, law.inputs
        self._latest: _Panels | None = None

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        _, knots, before, after = self._panels(at)
        t = np.minimum(t, knots[-1])
        panel = np.minimum(np.searchsorted(knots, t, side="right"), len(knots) - 1) - 1
        left = after[panel + 1] + self._area(at, t, knots[panel + 1])
        over = before[panel] + self._area(at, knots[panel], t)
        return left / (left + over), over / (left + over)

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draw by rejection under the staircase that R makes at the knots."""
        knots = self._panels(at).knots
        widths, heights = np.diff(knots), self._law.tails_at(at, knots[:-1])[0]
        drawn, missing = np.empty(shape), np.ones(shape, dtype=bool)
        while size := int(missing.sum()):
            panel = rng.choice(len(widths), size, p=widths * heights / (widths @ heights))
            drawn[missing] = trial = knots[panel] + widths[panel] * rng.random(size)
            missing[missing.copy()] = heights[panel] * rng.random(size) >= self._law.tails_at(at, trial)[0]
        return drawn

    def _area(self, at: Point, start: Array, stop: Array) -> Array:
        half = np.asarray(stop - start) / 2
        return half * (self._law.tails_at(at, (start + half)[..., None] + half[..., None] * _NODES)[0] @ _WEIGHTS)

    def _panels(self, at: Point) -> _Panels:
        if self._latest is None or self._latest.at is not at:
            weight = _DOUBLING * self._law.tails_at(at, _DOUBLING)[0]
            end = 2 * _DOUBLING[weight >= 1e-20 * weight.max()][-1]
            knots = mesh([self._law], at, _DOUBLING[weight.argmax()], end).knots
            areas = self._area(at, knots[:-1], knots[1:])
            self._latest = _Panels(at, knots, np.append(0, areas.cumsum()), np.append(areas[::-1].cumsum()[::-1], 0))
        return self._latest

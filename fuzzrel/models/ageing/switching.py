"""A system that ages while it passes from mode to mode."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.ageing.hazards import age_at
from fuzzrel.models.ageing.layout import Layout
from fuzzrel.models.ageing.model import Ageing, draw_levels
from fuzzrel.models.ageing.phases import Phases, exact_lifetime
from fuzzrel.models.ageing.sojourns import Sojourns
from fuzzrel.models.core.experiment import Experiment, Observed, typical_point
from fuzzrel.models.core.points import each_point
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.hazards import exposure_at
from fuzzrel.models.semi_markov import SemiMarkov
from fuzzrel.numerics import Array, chunks, stack
from fuzzrel.propagation.directions import UNKNOWN, agree
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import time_axis

if TYPE_CHECKING:
    from fuzzrel.models.ageing.operation import Operation

MOST_SWITCHES = 2000  # in a typical simulated life
_LONGEST = 50 * MOST_SWITCHES
_CELLS = 2**22


class Switching(Ageing):
    """What `Operation.switching` returns."""

    _method = "switching"
    _lifetimes: tuple[SwitchingLifetime, ...]

    def __init__(self, mixture: Operation, process: SemiMarkov, start: Any) -> None:
        self.mixture, self._process, self._start = mixture, process, start
        sojourns = Sojourns(process, start)
        rows = zip(*(mixture.modes[mode]._lifetimes for mode in process.states), strict=True)
        super().__init__((SwitchingLifetime(row, sojourns) for row in rows), mixture.name)

    def _each_level(self, change: Callable[[Lifetime, int], Lifetime]) -> Switching:
        return Switching(self.mixture._each_level(change), self._process, self._start)

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        """Draw real histories, and beside them the lives of the mixture."""
        mixed, t = self.mixture.experiment(t, asked), time_axis(t)
        if all(isinstance(law._solution, Lifetime) for law in self._lifetimes):
            observed = dict(super().experiment(t, asked).observed)
        else:
            observed = {name: Observed(None, _axes(own), own.opposite) for name, own in mixed.observed.items()}
        observed |= {f"mixture_{name}": mixed.observed[name] for name in ("reliability", "mean")}
        at = typical_point(self.mixture.mean())
        self._lifetimes[0].check_pace(at)
        draws = [partial(law.sample_at, at) for law in self._lifetimes]

        def draw(rng: np.random.Generator, runs: int) -> dict[str, Any]:
            beside = {f"mixture_{name}": drawn for name, drawn in mixed.draw(rng, runs).items()}
            return draw_levels(draws, t, rng, runs) | beside

        return Experiment(draw, observed, 2 * mixed.size)

    def outline(self) -> Outline:
        return self.mixture.outline()

    def __repr__(self) -> str:
        return f"{self.mixture!r}.switching()"


class SwitchingLifetime(Lifetime):
    """The time until the structure of the current mode fails, from that structure in each mode.

    Wear passes between modes as cumulative hazard: a part goes on from the age at which the new mode's law would have
    made it as likely to have failed. With exponential parts, a higher rate brings every failure forward, so the
    directions of the rates are theorems.
    """

    def __init__(self, systems: tuple[Lifetime, ...], sojourns: Sojourns) -> None:
        self._systems, self._sojourns, process = systems, sojourns, sojourns.process
        parts = (pair for system in systems for pair in system.ordered_inputs.items())
        self.inputs = agree([*parts, *((use, UNKNOWN) for use in process.inputs)])
        self.simplexes = dict.fromkeys([*process.simplexes, *(group for law in systems for group in law.simplexes)])
        self.assumes = process.assumes.union(*(system.assumes for system in systems))

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._systems)

    @cached_property
    def _solution(self) -> Lifetime | str:
        """The exact law, or the reason why there is none."""
        return exact_lifetime(Phases(self._layout), self._sojourns, self.inputs)

    @property
    def _exact(self) -> Lifetime:
        if isinstance(self._solution, str):
            way = (
                "simulate it: `fuzzrel.analysis.simulate(model.switching(), t)`, or `fuzzrel simulate` with "
                "`switching = true` under [operation]"
            )
            raise ModelError("switching", None, f"has no exact answer, as {self._solution}; {way}")
        return self._solution

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        return self._exact.tails_at(at, t)

    def density_at(self, at: Point, t: Array) -> Array:
        return self._exact.density_at(at, t)

    def quantile_at(self, at: Point, p: Array) -> Array:
        return self._exact.quantile_at(at, p)

    def moment_at(self, at: Point, order: int) -> Array:
        return self._exact.moment_at(at, order)

    def variance_at(self, at: Point) -> Array:
        return self._exact.variance_at(at)

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        points, place = each_point(at, self.inputs)
        lives, place = np.empty(math.prod(shape)), np.broadcast_to(place, shape).ravel()
        with np.errstate(all="ignore"):
            for index, point in enumerate(points):
                own = np.flatnonzero(place == index)
                for rows in chunks(len(own), _CELLS // self._layout.size):
                    lives[own[rows]] = self._histories(point, rng, len(own[rows]))
        return lives.reshape(shape)

    def check_pace(self, at: Point) -> None:
        """Refuse to simulate lives that would take too many sojourns, judged by the median life in each mode."""
        process = self._sojourns.process
        with np.errstate(all="ignore"):
            shares, stays = process.probabilities_at(at, np.array(np.inf)), process._network.jumps(at)[1]
            medians = stack([system.quantile_at(at, np.array(0.5)) for system in self._systems])
            if np.sum(shares / stays) > MOST_SWITCHES * np.sum(shares / medians, where=shares > 0):
                raise _too_many(MOST_SWITCHES)

    def _histories(self, at: Point, rng: np.random.Generator, runs: int) -> Array:
        """Follow each run from sojourn to sojourn. A unit fails when its cumulative hazard reaches its endurance."""
        units, lives, alive = self._layout.units, np.zeros(runs), np.arange(runs)
        endurance, worn = rng.standard_exponential((len(units), runs)), np.zeros((len(units), runs))
        modes, stays, following = self._sojourns.first(at, rng, runs)
        for _ in range(_LONGEST):
            left = np.empty(len(alive))
            for mode in np.unique(modes).tolist():
                here = np.flatnonzero(modes == mode)
                remaining = np.zeros((len(units), len(here)))
                for law, members in self._layout.by_law[mode].items():
                    cells = np.ix_(members, here)
                    remaining[members], worn[cells] = _wear(law, at, worn[cells], endurance[cells], stays[here])
                left[here] = self._layout.system(mode, remaining)
            lives[alive] += np.minimum(left, stays)
            if not (going := left > stays).any():
                return lives
            alive, modes, endurance, worn = alive[going], following[going], endurance[:, going], worn[:, going]
            stays, following = self._sojourns.process._network.move(at, rng, modes)
        raise _too_many(_LONGEST)


def _wear(law: Lifetime, at: Point, worn: Array, endurance: Array, stay: Array) -> tuple[Array, Array]:
    """Return how long units would last in a mode, and their cumulative hazard after a `stay` in it."""
    if isinstance(law, Exponential):
        rate = law.rate_at(at)
        return np.where(worn >= endurance, 0, (endurance - worn) / rate), worn + rate * stay if rate else worn
    age = age_at(law, at, worn)
    resting = np.isinf(age)  # the law of this mode never gets so far
    remaining = np.where(worn >= endurance, 0, np.where(resting, np.inf, age_at(law, at, endurance) - age))
    return remaining, np.where(resting, worn, np.maximum(exposure_at(law, at, age + stay), worn))


def _too_many(switches: int) -> LimitError:
    fix = "use one mode with the rates averaged by share, which so fast a process comes close to"
    return LimitError("switching", None, f"changes mode more than {switches:,} times in one life; {fix}")


def _axes(observed: Observed) -> dict[str, Array]:
    assert observed.exact
    return dict(observed.exact._space.quantity.axes)

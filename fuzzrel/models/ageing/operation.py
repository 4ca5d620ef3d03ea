"""A system whose structure and rates depend on its mode of operation."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.ageing.component import owned
from fuzzrel.models.ageing.lumping import lumped
from fuzzrel.models.ageing.model import Ageing, on_common_levels
from fuzzrel.models.ageing.switching import Switching
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.semi_markov import SemiMarkov
from fuzzrel.numerics import Array, pick, stack
from fuzzrel.propagation.directions import EITHER, Direction, agree
from fuzzrel.propagation.inputs import PROBABILITY, Input, Point
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.simplex import Simplex


class Shares:
    """The share of all time that is spent in each of the `modes`: given as weights, or the long run of a process.

    A mean over the modes is linear in the weights, and a ratio of linear functions in any one state's jump
    probabilities or mean holding time. `inputs` has the directions that follow.
    """

    def __init__(self, modes: Sequence[Any], given: Any) -> None:
        self.modes, self.process = modes, given if isinstance(given, SemiMarkov) else None
        if not isinstance(given, SemiMarkov | Mapping):
            raise ModelError("shares", given, "must map each mode to its share of the time, or be a SemiMarkov process")
        named = list(given.states if isinstance(given, SemiMarkov) else given)
        for mode in (mode for mode in named if mode not in modes):
            raise ModelError("shares", mode, f"is not a mode; {choose_from(mode, modes)}")
        for mode in (mode for mode in modes if mode not in named):
            raise ModelError(f"modes.{mode}", None, "has no share of the time; give it one, or remove it")
        self.inputs: Mapping[Input, Direction]
        if isinstance(given, SemiMarkov):
            self._places = [named.index(mode) for mode in modes]
            self.inputs = given._steady_directions()
            self.simplexes, self.assumes = list(given.simplexes), given.assumes
        else:
            weights = [owned(Input(f"shares.{mode}", given[mode], PROBABILITY)) for mode in modes]
            self.inputs = dict.fromkeys(weights, EITHER)
            self.simplexes, self.assumes = [Simplex("shares", weights)], frozenset()

    def __call__(self, at: Point) -> list[Array]:
        if not self.process:
            return [at(weight) for weight in self.inputs]
        if isinstance(at, Ranges) and (times := self._times_per_jump(at, self.process)):
            return [times[place] / sum(times) for place in self._places]
        shares = self.process.probabilities_at(at, np.array(np.inf))
        return [shares[..., place] for place in self._places]

    @staticmethod
    def _times_per_jump(at: Point, process: SemiMarkov) -> list[Any]:
        """Return π M of each state, by a formula that proofs can follow, if each state leads to every other."""
        network = process._network
        if any(len(race.laws) > 1 for race in network.races):
            return []
        chances = stack([np.asarray(race.chance(at)) for race in network.races])
        visits = network.chain.probabilities(chances[..., None, :], np.eye(network.chain.size), np.inf)
        if not (visits > 0).all():
            return []
        means = [
            sum(race.chance(at) * race.clocks[0].moment_at(at, 1) for race in network.races if race.source == state)
            for state in range(network.chain.size)
        ]
        return [visits[..., 0, state] * mean for state, mean in enumerate(means)]


class OverModes(Lifetime):
    """The lifetime in a mode that is drawn once by the `shares`, and kept."""

    def __init__(self, laws: Sequence[Lifetime], shares: Shares) -> None:
        self.laws, self.shares = laws, shares
        self.inputs = agree(pair for part in (*laws, shares) for pair in part.inputs.items())  # type: ignore[attr-defined]
        self.simplexes = dict.fromkeys([*shares.simplexes, *(group for law in laws for group in law.simplexes)])
        self.assumes = shares.assumes.union(*(law.assumes for law in laws))

    @cached_property
    def _lumped(self) -> list[Lifetime]:
        return [lumped(law) for law in self.laws]

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        tails = [(share, *law.tails_at(at, t)) for share, law in zip(self.shares(at), self._lumped, strict=True)]
        up, down = (sum(mode[0] * mode[side] for mode in tails) for side in (1, 2))
        return np.minimum(up, 1), np.minimum(down, 1)

    def density_at(self, at: Point, t: Array) -> Array:
        return self._blend(at, [law.density_at(at, t) for law in self._lumped])

    def moment_at(self, at: Point, order: int) -> Array:
        return self._blend(at, [law.moment_at(at, order) for law in self._lumped])

    def variance_at(self, at: Point) -> Array:
        means = [law.moment_at(at, 1) for law in self._lumped]
        mean = self._blend(at, means)
        about = [law.variance_at(at) + (own - mean) ** 2 for law, own in zip(self._lumped, means, strict=True)]
        return np.where(np.isinf(mean), np.inf, self._blend(at, about))

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        left, drawn = rng.random(shape), np.zeros(shape)
        for share, law in zip(self.shares(at), self.laws, strict=True):
            drawn, left = np.where(left >= 0, law.sample_at(at, rng, shape), drawn), left - share
        return drawn

    def _blend(self, at: Point, values: Sequence[Array]) -> Any:
        return sum(np.where(share > 0, share * value, 0) for share, value in zip(self.shares(at), values, strict=True))

    def outline(self) -> Outline:
        pairs = zip(self.shares.modes, self.laws, strict=True)
        modes = tuple(Outline("group", f"mode {mode}", (law.outline(),)) for mode, law in pairs)
        return Outline("group", children=modes, detail="one mode of operation at a time")

    def __repr__(self) -> str:
        return f"Operation({', '.join(map(str, self.shares.modes))})"


class Operation(Ageing):
    r"""A system that works in several `modes`, each an ageing model or a lifetime with its own structure and rates.

    `shares` maps each mode to its share of the time; uncertain shares still sum to 1. Or it is a `SemiMarkov` process
    on the modes, whose long run gives them. The measures are those of the mixture
    :math:`R(t, u) = \sum_b p_b R_b(t, u)`, which is exact if a mode is drawn once and kept. See `switching` otherwise.

    >>> import fuzzrel as fr
    >>> modes = {"calm": fr.PartKind("hull", rates=[0.1, 0.2]), "storm": fr.PartKind("hull", rates=[1, 2])}
    >>> weather = SemiMarkov(clocks={"calm -> storm": fr.Exponential(10), "storm -> calm": fr.Exponential(40)})
    >>> ship = Operation(modes, weather)
    >>> print(f"{ship.mean(level=1):.3f} {ship.switching().mean(level=1):.3f}")
    8.200 3.604
    """

    def __init__(self, modes: Mapping[Any, Any], shares: Mapping[Any, Any] | SemiMarkov, *, name: str = "") -> None:
        if not isinstance(modes, Mapping) or not modes:
            raise ModelError("modes", modes, "must map the name of each mode to its system")
        systems = on_common_levels({f"modes.{mode}": system for mode, system in modes.items()})
        self.name, self._shares = name, Shares(list(modes), shares)
        self._mix(dict(zip(modes, systems.values(), strict=True)))

    def _mix(self, modes: dict[Any, Ageing]) -> None:
        self.modes, self._lumped = modes, {}
        rows = list(zip(*(system._lifetimes for system in modes.values()), strict=True))
        self._lifetimes = tuple(OverModes(row, self._shares) for row in rows)
        self._straight = {use: self._lifetimes[0].inputs[use] for use in self._shares.inputs}

    def shares(self) -> Result:
        """Return the share of all time that is spent in each of the `modes`."""
        shares = self._shares

        def share(at: Point, state: Array) -> Array:
            return pick(stack(shares(at)), state)

        def label(alpha: float, state: int) -> dict[str, str]:
            return {"name": str(shares.modes[state])}

        axes, groups = {"state": np.arange(len(self.modes))}, dict.fromkeys(shares.simplexes)
        known = {"assumes": shares.assumes, "model": self, "columns": label}
        return Result(Quantity("share", share, shares.inputs, axes, groups, **known))  # type: ignore[arg-type]

    def switching(self, *, start: Any = None) -> Ageing:
        """Return the system that follows the process from mode to mode, and carries the wear of its parts along.

        The process is in its steady state at time 0, or has just entered the mode `start`. Parts of one name are the
        same part in all modes, and a part that a mode does not use rests. The measures are exact for exponential
        parts, if all stand in series or the sojourns are exponential too. `simulate` takes any laws.
        """
        if not self._shares.process:
            fix = "are plain weights, which do not say how fast modes change; give the process with its sojourn laws"
            raise ModelError("shares", None, fix)
        return Switching(self, self._shares.process, start)

    def _each_level(self, change: Callable[[Lifetime, int], Lifetime]) -> Self:
        twin = copy.copy(self)
        twin._mix({mode: system._each_level(change) for mode, system in self.modes.items()})
        return twin

    def __repr__(self) -> str:
        return f"<{self.name or 'Operation'} in the modes {', '.join(map(str, self.modes))}>"

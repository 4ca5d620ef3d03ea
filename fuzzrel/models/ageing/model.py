"""An ageing model, which is a lifetime for each level, and its measures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.ageing.lumping import lumped
from fuzzrel.models.blocks import BlockDiagram
from fuzzrel.models.core.experiment import Experiment, Observed, typical_point
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.questions import (
    Question,
    Questions,
    finite_times,
)
from fuzzrel.models.core.structure import Outline, Structure
from fuzzrel.models.lifetimes import Lifetime, as_lifetime
from fuzzrel.numerics import Array, floats
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result

ORDER_SLACK = 1e-9  # how far the reliability at one level may exceed that at the level below


class Ageing(Part):
    """A part or a system that starts in its best state z and passes down to state 0, never back.

    It has a lifetime for each level u from 1 to z: the time spent in state u or above. Structures apply level by
    level, so a series stands at its worst part's state and a parallel at its best. A `level` may be one number or a
    list; by default a result has all, along its last axis. Build one from an `AgeingComponent` or a `PartKind`.

    >>> import fuzzrel as fr
    >>> sheet = fr.AgeingComponent("sheet", rates=[0.01, 0.02, 0.05, 0.1], shape=2)
    >>> cover = fr.consecutive(2, sheet, count=24)
    >>> print(np.round(cover.mean(), 3), f"{cover.time_to_risk(0.05, level=2):.3f}")
    [4.563 3.227 2.041 1.443] 1.572
    """

    _rank = 3
    _most_depth = 100_000
    _method = "extension"
    _straight: Mapping[Input, Direction] = MappingProxyType({})  # directions that hold for means as they do for R

    def __init__(self, lifetimes: Iterable[Lifetime], name: str = "") -> None:
        self._lifetimes, self.name = tuple(lifetimes), name
        self._lumped: dict[int, Lifetime] = {}

    @property
    def levels(self) -> int:
        """The number of levels, which is the best state."""
        return len(self._lifetimes)

    def lifetime(self, level: int) -> Lifetime:
        """Return the law of the time spent in the state `level` or above."""
        if (axis := self._axis(level)).ndim:
            raise ModelError("level", level, "must be one level")
        return self._lifetimes[axis - 1]

    def reliability(self, t: ArrayLike, level: ArrayLike | None = None) -> Result:
        """Return R(t, u), the probability of being in the state `level` or above at `t`."""
        return self._ask(
            "reliability", lambda law, at, time: law.tails_at(at, time)[0], _pointwise, level, time=_times(t)
        )

    def risk(self, t: ArrayLike, level: ArrayLike | None = None) -> Result:
        """Return the probability of being below the critical `level` at `t`. A tiny risk keeps its digits."""

        def known(law: Lifetime) -> Mapping[Input, Direction]:
            return through((FALLING, law.inputs))

        return self._ask("risk", lambda law, at, time: law.tails_at(at, time)[1], known, level, time=_times(t))

    def time_to_risk(self, limit: ArrayLike, level: ArrayLike | None = None) -> Result:
        """Return the time at which the `risk` reaches the `limit`."""
        p = floats("limit", limit)
        if p.ndim > 1 or not p.size or ((p <= 0) | (p >= 1)).any():
            raise ModelError("limit", limit, "must be a probability between 0 and 1, as 0.05 is, or a list of them")
        return self._ask("time_to_risk", lambda law, at, limit: law.quantile_at(at, limit), _pointwise, level, limit=p)

    def mean(self, level: ArrayLike | None = None) -> Result:
        """Return the mean time spent in the state `level` or above."""
        return self._ask("mean", lambda law, at: law.moment_at(at, 1), self._of_mean, level)

    def std(self, level: ArrayLike | None = None) -> Result:
        """Return the standard deviation of the time spent in the state `level` or above."""
        return self._ask("std", lambda law, at: np.sqrt(law.variance_at(at)), _unknown, level)

    def state_probabilities(self, t: ArrayLike, level: ArrayLike | None = None) -> Result:
        """Return the probability of standing at exactly each level, from 0 up: R(t, u) − R(t, u + 1)."""
        axis = self._axis(level, least=0)

        def pairs(at: Point, time: Array, level: Array) -> tuple[Any, ...]:
            tails = {u: self._law(u).tails_at(at, time) for u in self._with_next(level)}
            tails |= {0: (1.0, 0.0), self.levels + 1: (0.0, 1.0)}  # type: ignore[dict-item]
            return tuple(select(level, lambda u: tails[u + step][side]) for step in (0, 1) for side in (0, 1))  # noqa: B023

        def probability(at: Point, time: Array, level: Array) -> Array:
            up, down, next_up, next_down = pairs(at, time, level)
            return _share(np.where(up + next_up < 1, up - next_up, next_down - down), 1)

        def enclosure(at: Point, time: Array, level: Array) -> Any:
            up, _, next_up, _ = pairs(at, time, level)
            return up - next_up

        known = self._of_differences(axis, _pointwise)
        quantity = self._quantity("state_probability", probability, known, {"time": _times(t), "level": axis})
        return Result(replace(quantity, enclosure=enclosure, columns=_numbered_from_one))

    def mean_time_in_states(self, level: ArrayLike | None = None) -> Result:
        """Return the mean time spent at exactly each level: the `mean` there less the mean one level up."""
        axis = self._axis(level)

        def time_in(at: Point, level: Array, *, enclosing: bool = False) -> Array:
            means = {u: self._law(u).moment_at(at, 1) for u in self._with_next(level)}

            def at_level(u: int) -> Array:
                time = means[u] - means.get(u + 1, 0)
                if enclosing:
                    return time
                if np.isnan(time).any():  # a system that never leaves the level above spends no time at this one
                    time = np.where(self._law(u + 1).tails_at(at, np.array(np.inf))[1] == 0, 0, time)
                return _share(time, means[u])

            return select(level, at_level)

        quantity = self._quantity(
            "mean_time_in_state", time_in, self._of_differences(axis, self._of_mean), {"level": axis}
        )
        return Result(replace(quantity, enclosure=partial(time_in, enclosing=True)))

    def _with_next(self, level: Array) -> list[int]:
        """Return the levels that have a lifetime, among these and those one above."""
        return np.intersect1d([level, level + 1], self._axis(None)).tolist()

    def _law(self, level: int) -> Lifetime:
        """Return the lifetime at a level in the form that is quickest to evaluate."""
        if level not in self._lumped:
            self._lumped[level] = lumped(self._lifetimes[level - 1])
        return self._lumped[level]

    def _of_mean(self, law: Lifetime) -> Mapping[Input, Direction]:
        return {**law.ordered_inputs, **self._straight}

    def _of_differences(self, axis: Array, known: Callable[[Lifetime], Mapping[Input, Direction]]) -> dict:
        """Give the directions of a measure at each level less the same one level up."""
        own = dict(enumerate(map(known, self._lifetimes), start=1))
        cells = (through((RISING, own.get(u, {})), (FALLING, own.get(u + 1, {}))) for u in axis.ravel().tolist())
        return in_every_cell(cells) | dict(self._straight)

    def _ask(
        self,
        name: str,
        measure: Callable[..., Array],
        known: Callable[[Lifetime], Mapping[Input, Direction]],
        level: ArrayLike | None,
        **axes: Array,
    ) -> Result:
        """Make the result of a `measure` of each level's lifetime, whose directions are `known`."""
        axis = self._axis(level)

        def function(at: Point, level: Array, **axes: Array) -> Array:
            return select(level, lambda u: measure(self._law(u), at, **axes))

        inputs = in_every_cell(known(self._lifetimes[u - 1]) for u in axis.ravel())
        return Result(self._quantity(name, function, inputs, {**axes, "level": axis}))

    def _quantity(self, name: str, function: Callable[..., Array], inputs: dict, axes: dict[str, Array]) -> Quantity:
        laws = self._lifetimes
        groups = dict.fromkeys(group for law in laws for group in law.simplexes if group.members[0] in inputs)
        assumes = frozenset(use for law in laws for use in law.assumes)
        return Quantity(name, function, inputs, axes, groups, assumes=assumes, method=self._method, model=self)

    def _axis(self, level: ArrayLike | None, least: int = 1) -> Array:
        every = np.arange(least, self.levels + 1)
        if level is None:
            return every
        given = floats("level", level)
        if given.ndim > 1 or not given.size or not np.isin(given, every).all():
            raise ModelError("level", level, f"must be a whole number from {least} to {self.levels}, or a list of them")
        return given.astype(int)

    def _each_level(self, change: Callable[[Lifetime, int], Lifetime]) -> Ageing:
        """Return the model that has `change(lifetime, level)` at each level."""
        return Ageing((change(law, u) for u, law in enumerate(self._lifetimes, start=1)), self.name)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name, each at every level."""
        return {
            "reliability": finite_times(self.reliability, usual=curves),
            "risk": finite_times(self.risk, usual=False),
            "mean": Question(self.mean, timed=False, unit="{time}"),
            "std": Question(self.std, timed=False, usual=False, unit="{time}"),
            "mean_time_in_state": Question(self.mean_time_in_states, timed=False, unit="{time}"),
            "state_probability": finite_times(self.state_probabilities, usual=False),
        }

    def two_state(self) -> Any:
        raise ModelError(self.called, None, "ages through several levels; give its lifetime(level)")

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        t = _times(t)
        mean = self.mean()
        observed = {"reliability": Observed(self.reliability(t)), "mean": Observed(mean)}
        observed["risk"] = Observed(self.risk(t), opposite="reliability")
        draws = [partial(law.sample_at, typical_point(mean)) for law in self._lifetimes]
        return Experiment(partial(draw_levels, draws, t), observed, self.levels * (t.size + 2))

    @classmethod
    def _assemble(cls, structure: Structure) -> Ageing:
        if structure.composition not in (None, "level"):
            fix = "has no meaning for ageing parts, which combine level by level; leave it out"
            raise ModelError("composition", structure.composition, fix)
        places = {f"{structure.gate}, part {index}": part for index, part in enumerate(structure.parts, start=1)}
        rows = zip(*(part._lifetimes for part in on_common_levels(places).values()), strict=True)
        return Ageing((BlockDiagram(replace(structure, parts=row, composition=None)) for row in rows), structure.name)

    def outline(self) -> Outline:
        return self._lifetimes[0].outline()

    def __repr__(self) -> str:
        return f"<{self.name or repr(self._lifetimes[0])}, ageing through {self.levels} level{'s' * (self.levels > 1)}>"


def on_common_levels(parts: Mapping[str, Any]) -> dict[str, Ageing]:
    """Check that the parts in these places have equally many levels. A plain lifetime stands at every level."""
    ageing = {place: part for place, part in parts.items() if isinstance(part, Ageing)}
    levels = max((part.levels for part in ageing.values()), default=1)
    for place, part in ageing.items():
        if part.levels != levels:
            fix = f"has {part.levels} level{'s' * (part.levels > 1)} where others have {levels}; give all equally many"
            raise ModelError(place, getattr(part, "label", part.name) or None, fix)
    return {place: ageing.get(place) or Ageing([as_lifetime(place, part)] * levels) for place, part in parts.items()}


def level_by_level(model: Any, change: Callable[[Lifetime, int], Lifetime]) -> Any:
    """Apply `change(lifetime, level)` to each level of an ageing model, or to a plain lifetime."""
    return model._each_level(change) if isinstance(model, Ageing) else change(as_lifetime("model", model), 1)


def select(level: Array, value: Callable[[int], Any]) -> Any:
    """Return `value(u)` wherever `level` is u."""
    first, *others = np.unique(level).tolist()
    chosen = value(first)
    for u in others:
        chosen = np.where(level == u, value(u), chosen)
    return chosen


def in_every_cell(cells: Iterable[Mapping[Input, Direction]]) -> dict[Input, Direction]:
    """Join the directions in the cells of one result. An input that rises in one and falls in another is EITHER."""
    joined: dict[Input, Direction] = {}
    for use, direction in (pair for cell in cells for pair in cell.items()):
        before = joined.get(use, direction)
        joined[use] = direction if before is direction else UNKNOWN if UNKNOWN in (before, direction) else EITHER
    return joined


def draw_levels(draws: Sequence[Callable[..., Array]], t: Array, rng: np.random.Generator, runs: int) -> dict[str, Any]:
    """Draw the lives at each level, all from the same random numbers."""
    seed = rng.integers(2**63)
    lives = np.stack([draw(np.random.default_rng(seed), (runs,)) for draw in draws], axis=-1)
    times = np.minimum(t, np.finfo(float).max)[..., None]
    return {"reliability": lives.reshape(runs, *(1,) * t.ndim, -1) > times, "mean": lives}


def _times(t: ArrayLike | None) -> Array:
    if t is None:
        raise ModelError("t", None, "is missing; give a time or a list of times")
    return time_axis(t)


def _share(difference: Array, size: Any) -> Array:
    """Clear rounding from a difference of levels. NaN, which a result refuses, if a scenario has swapped them."""
    return np.where(difference < -ORDER_SLACK * size, np.nan, np.maximum(difference, 0))


def _numbered_from_one(alpha: float, level: int, **others: Any) -> dict[str, int]:
    return {"state": level + 1}


def _pointwise(law: Lifetime) -> Mapping[Input, Direction]:
    return law.inputs


def _unknown(law: Lifetime) -> Mapping[Input, Direction]:
    return dict.fromkeys(law.inputs, UNKNOWN)

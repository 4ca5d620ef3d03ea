"""A named part of a block diagram."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.blocks.block import Block
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Markov, Part
from fuzzrel.models.core.structure import Outline, Structure
from fuzzrel.models.lifetimes import Lifetime, as_block, as_duration
from fuzzrel.models.parts.item import Item
from fuzzrel.models.parts.logic import Logic
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.convolution.voting import Tails


class Component(Block):
    """One real part, which is the same part wherever it appears in a structure.

    `lifetime` is a law, a probability of working, or any other part or system. `repair` is the law of the time to
    make it new, or the mean of an exponential one; reliability takes no account of it, and availability does.

    >>> import fuzzrel as fr
    >>> power = Component("power", 0.9)
    >>> print(f"{fr.parallel(fr.series(power, 0.8), fr.series(power, 0.8)).reliability():.3f}")
    0.864
    """

    def __init__(self, name: str, lifetime: Any, *, repair: Any = None) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError("name", name, 'must be text; write Component("name", lifetime)')
        given = as_block(f"{name}.lifetime", lifetime)
        self.name, self._life = name, given.named_after(name)
        self.lifetime = given if given.structure else self._life  # a structure stays itself, as it may be shared
        self.repair = None if repair is None else as_duration(f"{name}.repair", repair)
        law = self._life
        self.inputs, self.simplexes, self.assumes = dict(law.inputs), dict(law.simplexes), law.assumes
        self.timeless, self.discrete = law.timeless, law.discrete
        if self.repair is not None and not law.law_of_life:
            raise ModelError(
                f"{name}.repair",
                repair,
                "cannot be added to a part that has its own; leave it out, or give a StandbyPair its replacement",
            )
        if self.repair is not None and law.restored:
            text = (
                f"{name} is repaired as a whole, so the restoration inside it is not counted; leave out one of the two"
            )
            warnings.warn(text, FuzzrelWarning, stacklevel=2)
        self.law_of_life = law.law_of_life
        if isinstance(given, Block):
            self.structure, self._depth = Structure("series", 1, (given,), (1,), None, name), given._depth + 1
            self.renames = self.inputs

    @cached_property
    def _inner(self) -> Lifetime:
        """What it is as a part: its life with the repair, or else whatever was given for its life."""
        if self.repair is None:
            return self._life
        from fuzzrel.models.renewal import RenewalProcess  # its solvers are slow to import

        return RenewalProcess(self._life, self.repair, name=self.name)

    @property
    def knowledge(self) -> Knowledge:
        return self._inner.knowledge

    @property
    def children(self) -> Sequence[Part]:
        return [self.lifetime]

    @property
    def restored(self) -> bool:
        return self.repair is not None or self._life.restored

    @property
    def calendars(self) -> Mapping[Part, int]:
        return self._inner.calendars

    @cached_property
    def logic(self) -> Logic:
        return (
            self._life.logic if self.repair is None and isinstance(self._life, Item) and self._depth else super().logic
        )

    def rebuilt(self, children: Sequence[Lifetime]) -> Component:
        """Return the same component with another life."""
        return Component(self.name, children[0], repair=self.repair)

    def named_after(self, owner: str) -> Self:
        return self

    def check_life(self) -> None:
        self._life.check_life()

    def states_at(self, at: Point, t: Array) -> Tails:
        return self._inner.states_at(at, t)

    def flows_at(self, at: Point, time: Array) -> Flows:
        return self._inner.flows_at(at, time)

    def jumps_at(self, at: Point, until: float) -> Array:
        return self._inner.jumps_at(at, until)

    def markov(self) -> Markov | None:
        return self._inner.markov()

    def opened(self) -> Any:
        return self._inner.opened()

    def process_at(self, at: Point, horizon: float) -> Process:
        return self._inner.process_at(at, horizon)

    def _first_failure(self) -> Lifetime:
        return self._inner._first_failure()

    def _frequency_knowledge(self) -> Knowledge:
        return self._inner._frequency_knowledge() if isinstance(self._inner, Item) else super()._frequency_knowledge()

    def tails_at(self, at: Point, t: Array) -> Tails:
        return self.lifetime.tails_at(at, t)

    def density_at(self, at: Point, t: Array) -> Array:
        return self.lifetime.density_at(at, t)

    def hazard_at(self, at: Point, t: Array) -> Array:
        return self.lifetime.hazard_at(at, t)

    def quantile_at(self, at: Point, p: Array) -> Array:
        return self.lifetime.quantile_at(at, p)

    def moment_at(self, at: Point, order: int) -> Array:
        return self.lifetime.moment_at(at, order)

    def mean_until_at(self, at: Point, t: Array) -> Array:
        return self.lifetime.mean_until_at(at, t)

    def variance_at(self, at: Point) -> Array:
        return self.lifetime.variance_at(at)

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.lifetime.sample_at(at, rng, shape)

    def outline(self) -> Outline:
        return self.lifetime.outline()._replace(label=self.name) if self.lifetime._depth else super().outline()

    def __repr__(self) -> str:
        return f"Component({self.name!r}, {self.lifetime!r}{f', repair={self.repair!r}' if self.repair else ''})"

"""A named part of a block diagram."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.blocks.block import Block, as_repair, shares
from fuzzrel.models.core.structure import Outline, Structure
from fuzzrel.models.lifetimes import Exponential, as_block
from fuzzrel.models.renewal import RenewalProcess
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.solvers.convolution.voting import Tails


class Component(Block):
    """One real part, which is the same part wherever it appears in a structure.

    `lifetime` is a law, a probability of working, or a system of smaller parts. `repair` is the law of the time to
    make it new, or the mean of an exponential one; reliability takes no account of it, and availability does.

    >>> import fuzzrel as fr
    >>> power = Component("power", 0.9)
    >>> print(f"{fr.parallel(fr.series(power, 0.8), fr.series(power, 0.8)).reliability():.3f}")
    0.864
    """

    def __init__(self, name: str, lifetime: Any, *, repair: Any = None) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError("name", name, 'must be text; write Component("name", lifetime)')
        self.name, self.lifetime = name, as_block(f"{name}.lifetime", lifetime)
        self.repair = None if repair is None else as_repair(f"{name}.repair", repair)
        law = self.lifetime
        law.adopt(name)
        self.inputs, self.simplexes, self.assumes = dict(law.inputs), dict(law.simplexes), law.assumes
        self._timeless = law._timeless
        if isinstance(law, Block):
            self._structure, self._depth = Structure("series", 1, (law,), (1,), None, name), law._depth + 1

    def _available_at(self, at: Point, t: Array) -> Tails:
        """Return the probabilities of being in work and in repair at `t`, having been new at 0."""
        assert self.repair is not None
        up, down = shares(at, self.lifetime, self.repair)
        if np.isinf(t).all():
            return up, down
        if not self._markovian:
            return self._renewal.states_at(at, t)
        exposure = t * (1 / self.lifetime.moment_at(at, 1) + 1 / self.repair.moment_at(at, 1))
        return up + down * np.exp(-exposure), -down * np.expm1(-exposure)

    def _available_inputs(self, steady: bool) -> dict[Input, Direction]:
        """Give the directions of availability, which are theorems in the long run and for exponential laws."""
        assert self.repair is not None
        known = through((RISING, self.ordered_inputs), (FALLING, self.repair.ordered_inputs))
        return known if steady or self._markovian else dict.fromkeys(known, UNKNOWN)

    @cached_property
    def _renewal(self) -> RenewalProcess:
        return RenewalProcess(self.lifetime, self.repair, name=self.name)

    @property
    def _markovian(self) -> bool:
        return isinstance(self.lifetime, Exponential) and isinstance(self.repair, Exponential)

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

    def _outline(self) -> Outline:
        return self.lifetime._outline()._replace(label=self.name) if self.lifetime._depth else super()._outline()

    def __repr__(self) -> str:
        return f"Component({self.name!r}, {self.lifetime!r}{f', repair={self.repair!r}' if self.repair else ''})"

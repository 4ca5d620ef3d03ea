"""Lifetimes that depend on each other through shared sources of shocks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.blocks.component import Component
from fuzzrel.models.blocks.system import BlockDiagram
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array, finite, whole
from fuzzrel.propagation.directions import agree
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered


class Shocks(Remembered, Mapping[str, Component]):
    """Components, by name, each of which fails at the first shock from the sources that it is exposed to.

    `sources` gives the law of the time to each source's shock, and `exposure` lists each component's sources.
    This is Marshall and Olkin's model with any laws. Any structure of the components is evaluated exactly.

    >>> import fuzzrel as fr
    >>> sources = {"left": fr.Exponential(1), "right": fr.Exponential(1), "flood": fr.Exponential(0.1)}
    >>> pumps = Shocks(sources, {"A": ["left", "flood"], "B": ["right", "flood"]})
    >>> print(*(f"{fr.parallel(parts.values()).unreliability(0.01):.6f}" for parts in (pumps, pumps.independent())))
    0.001098 0.000120
    """

    def __init__(self, sources: Mapping[str, Any], exposure: Mapping[str, Sequence[str]]) -> None:
        for field, table in (("sources", sources), ("exposure", exposure)):
            if not isinstance(table, Mapping) or not table:
                raise ModelError(field, table, "must be a dictionary by name, with one entry at least")
        self.sources = {name: Component(name, law) for name, law in sources.items()}
        self._exposure = {name: self._checked(name, listed) for name, listed in exposure.items()}
        self._components = {
            name: Component(name, _in_series(self.sources[source] for source in listed))
            for name, listed in self._exposure.items()
        }

    def independent(self) -> dict[str, Component]:
        """Return components with the same laws that fail independently, to show what that assumption costs."""
        return {
            name: Component(name, _in_series(self.sources[source].lifetime for source in listed))
            for name, listed in self._exposure.items()
        }

    def joint_reliability(self, times: Mapping[str, float]) -> Result:
        """Return the probability that each of the named components lasts beyond its own time.

        Every source must hold off until the latest time of those exposed to it, so this is a product over sources.
        """
        latest: dict[Lifetime, float] = {}
        for name, time in times.items():
            if name not in self._exposure:
                raise ModelError("times", name, f"is no component; {choose_from(name, self._exposure)}")
            if finite(f"times.{name}", time) < 0:
                raise ModelError(f"times.{name}", time, "cannot be negative; use 0 or more")
            for source in map(self.sources.__getitem__, self._exposure[name]):
                latest[source] = max(latest.get(source, 0.0), float(time))

        def joint(at: Point) -> Any:
            return math.prod(source.tails_at(at, np.asarray(time))[0] for source, time in latest.items())

        inputs = agree(pair for source in latest for pair in source.inputs.items())
        simplexes = dict.fromkeys(simplex for source in latest for simplex in source.simplexes)
        assumes = frozenset(use for source in latest for use in source.assumes)
        return Result(Quantity("joint_reliability", joint, inputs, simplexes=simplexes, assumes=assumes, model=self))

    def sample(self, size: int, *, seed: int = 0) -> dict[str, Array]:
        """Draw the lifetimes of all components together. The parameters must be crisp."""
        seeds = np.random.SeedSequence(whole("seed", seed, least=0)).generate_state(len(self.sources), np.uint64)
        pairs = zip(self.sources.items(), seeds.tolist(), strict=True)
        shocks = {name: source.sample(size, seed=own) for (name, source), own in pairs}
        return {name: np.min([shocks[source] for source in listed], axis=0) for name, listed in self._exposure.items()}

    def _checked(self, name: str, listed: Any) -> list[str]:
        if name in self.sources:
            raise ModelError(f"exposure.{name}", None, "is the name of a source too; rename one")
        if not isinstance(listed, list | tuple) or not listed:
            raise ModelError(f"exposure.{name}", listed, "must be a list of one source or more")
        for source in listed:
            if not isinstance(source, str) or source not in self.sources:
                raise ModelError(f"exposure.{name}", source, f"is no source; {choose_from(source, self.sources)}")
        return list(dict.fromkeys(listed))

    def __getitem__(self, name: str) -> Component:
        return self._components[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._components)

    def __len__(self) -> int:
        return len(self._components)

    def __repr__(self) -> str:
        return f"Shocks({len(self.sources)} sources, {len(self)} components)"


def _in_series(given: Iterable[Lifetime]) -> BlockDiagram:
    parts = tuple(given)
    return BlockDiagram(Structure("series", len(parts), parts, (1,) * len(parts), None, ""))

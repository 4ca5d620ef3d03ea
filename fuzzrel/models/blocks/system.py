"""A two-state system as a lifetime."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.blocks.block import Block
from fuzzrel.models.blocks.component import Component
from fuzzrel.models.blocks.plan import Plan, bundle, check_names
from fuzzrel.models.core.points import in_batches
from fuzzrel.models.core.structure import Outline, Structure
from fuzzrel.models.core.wiring import Wiring, bottom_up, level, structure_of
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import Direction, agree
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.problem import BATCH, Ranges
from fuzzrel.propagation.quantity import Ranking
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.solvers.convolution.voting import Tails
from fuzzrel.uncertainty.cuts import Cut

_CELLS = 2**22  # numbers held at once
_FEW = 64  # parts that are drawn one by one; the order statistic of more copies is drawn directly
_CROWD = 10_000  # parts of a vote or a line, beyond which it is quicker to invert its own law
_SHOWN_DEPTH = 6
_RECURSIVE_DEPTH = 30


class BlockDiagram(Block):
    """A system of two-state parts, as `series`, `parallel`, `k_of_n`, `consecutive` and `network` return it.

    It never gets worse as a part gets better, so each input moves its reliability as it moves that of its own part,
    and the ends of the cuts give exact bounds.

    >>> import fuzzrel as fr
    >>> print("{:.4f} to {:.4f}".format(*fr.k_of_n(8, fr.Interval(0.85, 0.95), count=10).reliability().cut(0)))
    0.8202 to 0.9885
    """

    _structure: Structure

    def __init__(self, structure: Structure) -> None:
        if structure.composition not in (None, "level"):
            fix = "has no meaning for parts that only work or fail; leave it out, or use multi-state elements"
            raise ModelError("composition", structure.composition, fix)
        self._structure, self.name, self._depth = structure, structure.name, structure.depth
        self._timeless = all(part._timeless for part in structure.parts)

    @property
    def components(self) -> dict[str, Component]:
        """The components in it, at any depth, by name."""
        return {part.name: part for part in bottom_up(self) if isinstance(part, Component)}

    @cached_property
    def inputs(self) -> Mapping[Input, Direction]:  # type: ignore[override]
        return agree(pair for law in self._laws for pair in law.inputs.items())

    @cached_property
    def simplexes(self) -> Mapping[Simplex, Ranking | None]:  # type: ignore[override]
        found: dict[Simplex, Ranking | None] = {}
        for law in self._laws:
            found |= {simplex: None if simplex in found else rank for simplex, rank in law.simplexes.items()}
        return found

    @cached_property
    def assumes(self) -> frozenset[Input]:  # type: ignore[override]
        return frozenset(use for law in self._laws for use in law.assumes)

    @cached_property
    def _laws(self) -> list[Lifetime]:
        """The distinct laws of the parts. The system rises with each one's R, however many parts follow it."""
        laws = (
            part.lifetime if isinstance(part, Component) else part for part in bottom_up(self) if not structure_of(part)
        )
        return list({id(law): law for law in laws}.values())

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self, structure_of)

    def tails_at(self, at: Point, t: Array) -> Tails:
        def tails(at: Point, t: Array) -> Tails:
            return self._plan.run(lambda part: part.tails_at(at, t))

        size = max(_CELLS // len(self._plan.steps), 16)
        if isinstance(at, Ranges) or size > BATCH or math.prod(np.broadcast_shapes(at.shape, np.shape(t))) <= size:
            return tails(at, t)
        up, down = in_batches(tails, at, self.inputs, t, size=size, lead=(2,))
        return up, down

    @cached_property
    def _in_series(self) -> list[tuple[Lifetime, int]]:
        """The parts and their counts, if they are independent and all needed: then their hazards add."""
        structure = self._structure
        plain = structure.gate == "series" and self._depth <= _RECURSIVE_DEPTH and not self._plan.shared
        return list(zip(structure.parts, structure.counts, strict=True)) if plain else []

    def hazard_at(self, at: Point, t: Array) -> Array:
        if not self._in_series:
            return super().hazard_at(at, t)
        return sum(count * part.hazard_at(at, t) for part, count in self._in_series)  # type: ignore[return-value]

    def density_at(self, at: Point, t: Array) -> Array:
        """Return the density, by the chain rule from those of the parts; by differences where a gate is too wide."""

        def density(at: Point, t: Array) -> Array:
            def falling(part: Lifetime) -> tuple[Jet, Jet]:
                up, down, slope = np.broadcast_arrays(*part.tails_at(at, t), part.density_at(at, t))
                return Jet(up, up, {0: Cut(-slope, -slope)}), Jet(down, down, {0: Cut(slope, slope)})

            least, most = self._plan.run(falling)[1].slopes[0]  # type: ignore[attr-defined,arg-type]
            return least if np.allclose(least, most, 1e-9, 0) else Lifetime.density_at(self, at, t)

        if isinstance(at, Ranges):
            return self.tails_at(at, t)[0] * self.hazard_at(at, t) if self._in_series else super().density_at(at, t)
        return in_batches(
            density, at, self.inputs, np.maximum(t, 1e-200), size=max(_CELLS // 8 // len(self._plan.steps), 16)
        )

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draw each part's life and combine them. Of many copies, only the failure that ends their gate is drawn."""
        structure, total = self._structure, sum(self._structure.counts)
        copies = len(structure.parts) == 1 < total and structure.gate in ("series", "parallel", "k_of_n")
        if copies and self._sizes[id(self)] > _FEW:
            return structure.parts[0].quantile_at(at, rng.beta(total - structure.k + 1, structure.k, shape))
        if self._wiring.entries[0].part is self:
            return super().sample_at(at, rng, shape)

        def draw(at: Point, blank: Array) -> Array:
            return self._wiring.fold([part.sample_at(at, rng, blank.shape) for part in self._wiring.leaves], level)

        return in_batches(draw, at, self.inputs, np.broadcast_to(0.0, shape), size=_CELLS // len(self._wiring.entries))

    @cached_property
    def _sizes(self) -> dict[int, int]:
        """The number of parts in each block, by its id."""
        sizes: dict[int, int] = {}
        for part in bottom_up(self):
            inner = structure_of(part)
            pairs = zip(inner.parts, inner.counts, strict=True) if inner else ()
            sizes[id(part)] = min(sum(count * sizes[id(member)] for member, count in pairs), 10**15) or 1
        return sizes

    @cached_property
    def _wiring(self) -> Wiring:
        """The parts to be drawn. A vote or a line of very many copies stays whole, and is drawn from its own law."""

        def opens(part: Any) -> Structure | None:
            inner = structure_of(part)
            if not inner or id(part) not in self._sizes:  # a part, or a bundle of copies
                return None
            if inner.gate in ("series", "parallel") or sum(inner.counts) <= len(inner.counts) + _FEW:
                return inner
            crowded = self._sizes[id(part)] > _CROWD or (inner.gate == "k_of_n" and len(inner.parts) == 1)
            return None if crowded and (min(inner.counts) > 1 or not self._plan.shared) else inner

        def bundled(structure: Structure, part: Any, count: int) -> Any:
            return bundle(structure, part, count) if count * self._sizes[id(part)] > _FEW else None

        check_names(self)
        return Wiring(self, opens, bundled)

    def _outline(self) -> Outline:
        drawn: dict[int, Outline] = {}
        for part in bottom_up(self, _gate_of):
            if isinstance(part, BlockDiagram):
                drawn[id(part)] = part._structure.outline(drawn[id(inner)] for inner in part._structure.parts)
            else:
                drawn[id(part)] = part._outline()
        return drawn[id(self)]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the structure alone, and a deep one as a flat list, for pickle recurses."""
        if self._depth <= _RECURSIVE_DEPTH:
            return BlockDiagram, (self._structure,)
        order = bottom_up(self, _gate_of)
        place = {id(part): index for index, part in enumerate(order)}
        flat = [
            replace(gate, parts=tuple(place[id(p)] for p in gate.parts)) if (gate := _gate_of(part)) else part
            for part in order
        ]
        return _rebuilt, (flat,)

    def __repr__(self) -> str:
        return str(self._structure) if self._depth <= _SHOWN_DEPTH else f"{self._structure.gate}(…)"


def _gate_of(part: Any) -> Structure | None:
    return part._structure if isinstance(part, BlockDiagram) else None


def _rebuilt(flat: list[Any]) -> BlockDiagram:
    built: list[Any] = []
    for item in flat:
        gate = isinstance(item, Structure)
        built.append(BlockDiagram(replace(item, parts=tuple(built[place] for place in item.parts))) if gate else item)
    return built[-1]

"""A two-state system as a lifetime."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.blocks.block import Block, repair_of, repaired_apart
from fuzzrel.models.blocks.component import Component
from fuzzrel.models.blocks.plan import Plan, bundle, check_names, works
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.core.points import in_batches
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.core.structure import Outline, Structure
from fuzzrel.models.core.wiring import Wiring, bottom_up, level, structure_of
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.lifetimes.enclosures import MOST_DECISIVE, moves
from fuzzrel.models.parts.logic import Logic, numbered
from fuzzrel.models.parts.paths import Wired
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import RISING, Direction, agree
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.jets import Jet, as_jet, common
from fuzzrel.propagation.problem import BATCH, Ranges
from fuzzrel.propagation.quantity import Ranking
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.solvers.convolution.voting import Tails
from fuzzrel.solvers.diagram import Formula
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

    structure: Structure

    def __init__(self, structure: Structure) -> None:
        if structure.composition not in (None, "level"):
            fix = "has no meaning for parts that only work or fail; leave it out, or use multi-state elements"
            raise ModelError("composition", structure.composition, fix)
        self.structure, self.name, self._depth = structure, structure.name, structure.depth
        self.discrete = all(part.discrete for part in structure.parts)
        self.timeless = all(part.timeless for part in structure.parts)

    @property
    def components(self) -> dict[str, Component]:
        """The components in it, at any depth, by name."""
        return {part.name: part for part in bottom_up(self) if isinstance(part, Component)}

    @cached_property
    def inputs(self) -> Mapping[Input, Direction]:  # type: ignore[override]
        return self._named(agree(pair for law in self._laws for pair in law.inputs.items()))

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
        laws: dict[int, Lifetime] = {}
        for part in bottom_up(self):
            if not structure_of(part):
                law = part.lifetime if isinstance(part, Component) else part
                laws.setdefault(id(law.origin or law), law)
        return list(laws.values())

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self, structure_of)

    @cached_property
    def _repair_plan(self) -> Plan:
        return Plan(self, repaired_apart)

    @cached_property
    def _units(self) -> list[Lifetime]:
        """The distinct parts that are restored on their own or not at all. None may hold a piece of another."""
        outside = bottom_up(self, repaired_apart, copies=False)
        seen = set(map(id, outside))
        for whole in filter(repair_of, outside):
            for part in bottom_up(whole, copies=False)[:-1]:
                if part.name and id(part) in seen:
                    fix = f"is shared, so it cannot be renewed as a piece of {whole.name}; give it a repair of its own"
                    raise ModelError("part", part.name, fix)
                seen.add(id(part))
        return [part for part in bottom_up(self, repaired_apart) if not repaired_apart(part)]

    @cached_property
    def knowledge(self) -> Knowledge:
        known = Knowledge.joined((RISING, unit.knowledge) for unit in self._units)
        return known._replace(inputs=self._named(known.inputs))

    @cached_property
    def restored(self) -> bool:
        return any(repair_of(part) or (not structure_of(part) and part.restored) for part in bottom_up(self))

    @cached_property
    def members(self) -> Mapping[str, Member]:
        found: dict[str, Member] = {}
        for part in bottom_up(self, copies=False):
            if not structure_of(part):
                found |= part.members
            elif isinstance(part, Component):
                found[part.name] = Member(part)
        return {name: member for name, member in found.items() if name}

    @cached_property
    def calendars(self) -> Mapping[Part, int]:
        if not any(unit.calendars for unit in self._units):
            return {}
        found: dict[int, Mapping[Part, int]] = {}
        for part in bottom_up(self, repaired_apart):
            inner = repaired_apart(part)
            total: Counter[Part] = Counter(() if inner else part.calendars)
            for member, count in zip(inner.parts, inner.counts, strict=True) if inner else ():
                total.update({key: number * count for key, number in found[id(member)].items()})
            found[id(part)] = total
        return found[id(self)]

    @cached_property
    def logic(self) -> Logic:
        check_names(self)
        wiring = Wiring(self, repaired_apart)
        formula = Formula(len(wiring.leaves))
        top = -wiring.fold([-variable for variable in formula.variables], partial(works, formula))
        names = numbered([part.name or getattr(part, "label", "part") for part in wiring.leaves])
        return Logic(self.name or "the system", names, wiring.leaves, formula, top)

    def wired(self) -> Wired:
        check_names(self)
        wiring = Wiring(self, repaired_apart)
        return Wired(wiring.leaves, partial(_works, wiring), len(wiring.entries) - len(wiring.leaves))

    def rebuilt(self, children: Sequence[Lifetime]) -> BlockDiagram:
        """Return the same gate over other parts."""
        return BlockDiagram(replace(self.structure, parts=tuple(children)))

    def named_after(self, owner: str) -> Lifetime:  # type: ignore[override]
        uses = self.knowledge.inputs if self.restored else self.inputs
        if all(use.owned for use in uses):
            return self
        twin = BlockDiagram(self.structure)
        twin.renames, twin.origin = [use.named_after(owner) for use in uses], self.origin or self
        return twin

    def check_life(self) -> None:
        for law in self._laws:
            law.check_life()

    def states_at(self, at: Point, t: Array) -> Tails:
        if not self.restored:
            return self.tails_at(at, t)
        return self._repair_plan.run(lambda part: part.states_at(at, t))

    def flows_at(self, at: Point, time: Array) -> Flows:
        def flow(part: Lifetime) -> Any:
            return part.flows_at(at, time).get((1, 0), 0.0)

        return {(1, 0): self._repair_plan.frequency(lambda part: part.states_at(at, time), flow) + np.zeros(())}

    def jumps_at(self, at: Point, until: float) -> Array:
        return np.concatenate([unit.jumps_at(at, until) for unit in self._units])

    def process_at(self, at: Point, horizon: float) -> Process:
        if not self.restored and self.has_life:
            return super().process_at(at, horizon)
        return self.wired().process_at(at, horizon, partial(self.probabilities_at, at))

    def _first_failure(self) -> Lifetime:
        if not self.restored:
            return self
        if self._in_series:
            return self.rebuilt([part._first_failure() for part in self.structure.parts])
        return super()._first_failure()

    def _named(self, inputs: Mapping[Input, Direction]) -> Mapping[Input, Direction]:
        """Give inputs the names that the components around them have given them."""
        names = {use: use for part in bottom_up(self) for use in getattr(part, "renames", ())}
        return {names.get(use, use): known for use, known in inputs.items()} if names else inputs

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
        structure = self.structure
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

        if moves(at, self.inputs) or isinstance(t, Jet):
            return self._enclosed_density(at, t)
        return in_batches(
            density, at, self.inputs, np.maximum(t, 1e-200), size=max(_CELLS // 8 // len(self._plan.steps), 16)
        )

    def _enclosed_density(self, at: Point, t: Array) -> Any:
        """The chain rule gives slopes, and the slope of F in time gives the narrower range."""
        if self._in_series:
            return self.tails_at(at, t)[0] * self.hazard_at(at, t)
        close, t = super().density_at(at, t), np.maximum(t, 1e-200)
        if max(len(step.members) for step in self._plan.steps) > MOST_DECISIVE:
            return close
        density = self._plan.frequency(lambda part: part.tails_at(at, t), lambda part: part.density_at(at, t))
        return common(density, as_jet(close)) if isinstance(density, Jet) else density

    def sample_at(self, at: Point, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draw each part's life and combine them. Of many copies, only the failure that ends their gate is drawn."""
        structure, total = self.structure, sum(self.structure.counts)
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

    def outline(self) -> Outline:
        drawn: dict[int, Outline] = {}
        for part in bottom_up(self, _gate_of):
            if isinstance(part, BlockDiagram):
                drawn[id(part)] = part.structure.outline(drawn[id(inner)] for inner in part.structure.parts)
            else:
                drawn[id(part)] = part.outline()
        return drawn[id(self)]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the structure alone, and a deep one as a flat list, for pickle recurses."""
        if self._depth <= _RECURSIVE_DEPTH:
            return BlockDiagram, (self.structure,), {"renames": self.renames}
        order = bottom_up(self, _gate_of)
        place = {id(part): index for index, part in enumerate(order)}
        flat = [
            replace(gate, parts=tuple(place[id(p)] for p in gate.parts)) if (gate := _gate_of(part)) else part
            for part in order
        ]
        return _rebuilt, (flat,), {"renames": self.renames}

    def __repr__(self) -> str:
        return str(self.structure) if self._depth <= _SHOWN_DEPTH else f"{self.structure.gate}(…)"


def _works(wiring: Wiring, states: list[Array]) -> Array:
    return wiring.fold([state > 0 for state in states], level)


def _gate_of(part: Any) -> Structure | None:
    return part.structure if isinstance(part, BlockDiagram) else None


def _rebuilt(flat: list[Any]) -> BlockDiagram:
    built: list[Any] = []
    for item in flat:
        gate = isinstance(item, Structure)
        built.append(BlockDiagram(replace(item, parts=tuple(built[place] for place in item.parts))) if gate else item)
    return built[-1]

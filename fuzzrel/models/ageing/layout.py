"""The parts of a system in all its modes: which are the same part, which fail together, and which are alike."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from fuzzrel.models.ageing.component import label_of
from fuzzrel.models.ageing.hazards import with_factor
from fuzzrel.models.ageing.lumping import TotalRate
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.core.wiring import Wiring, level, structure_of
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input

_SYMMETRIC = ("series", "parallel", "k_of_n")


class _Row(Lifetime):
    """Copies of one part in series, taken as a single part."""

    def __init__(self, part: Lifetime, count: int) -> None:
        self.name, self.label, self.part, self.count = part.name, label_of(part), part, count


class Unit(NamedTuple):
    """Parts that fail as one. `laws` has their lifetime in each mode, or None where they rest."""

    laws: tuple[Any, ...]
    vital: bool
    """Whether the system needs it in every mode in which it ages."""
    twin_key: Hashable
    """Equal for units that can trade places."""


class Layout:
    """The `units` of one level of a system, from its structure in each mode.

    A part is known by its name. Copies, and parts of a kind, are known by their order within the nearest named block.
    Exponential parts that stand in series together wherever they are used make one unit.
    """

    def __init__(self, systems: Sequence[Lifetime]) -> None:
        self._wirings = [Wiring(system, structure_of, _in_a_row) for system in systems]
        self._above = [_above(wiring) for wiring in self._wirings]
        self._sizes = [_sizes(wiring) for wiring in self._wirings]
        places: dict[Hashable, list[int | None]] = defaultdict(lambda: [None] * len(systems))
        for mode, wiring in enumerate(self._wirings):
            for key, place in _identities(wiring).items():
                places[key][mode] = place
        groups: dict[Hashable, list[list[int | None]]] = defaultdict(list)
        for key, own in places.items():
            joins = all(p is None or _memoryless(self._wirings[mode].entries[p].part) for mode, p in enumerate(own))
            groups[(None, self._tops(own)) if joins else key].append(own)
        self._laws: dict[Hashable, Lifetime] = {}
        self.units = [self._unit(members) for members in groups.values()]
        unit_at = {
            pair: unit for unit, members in enumerate(groups.values()) for own in members for pair in enumerate(own)
        }
        self._leaves = [
            [unit_at[mode, place] for place, entry in enumerate(wiring.entries) if not entry.structure]
            for mode, wiring in enumerate(self._wirings)
        ]
        self.size = max(len(wiring.entries) for wiring in self._wirings)

    @cached_property
    def by_law(self) -> list[dict[Lifetime, list[int]]]:
        """For each mode, the units that follow each law."""
        modes: list[dict[Lifetime, list[int]]] = [{} for _ in self._wirings]
        for index, unit in enumerate(self.units):
            for groups, law in zip(modes, unit.laws, strict=True):
                if law:
                    groups.setdefault(law, []).append(index)
        return modes

    def system(self, mode: int, values: Array) -> Array:
        """Return the system's time left in a mode, or whether it works, from that of each unit along the first axis."""
        return self._wirings[mode].fold([values[unit] for unit in self._leaves[mode]], level)

    def _tops(self, places: Sequence[int | None]) -> tuple[int | None, ...]:
        """Return for each mode the highest gate that a part's failure alone brings down, by way of series only."""
        tops = []
        for wiring, above, place in zip(self._wirings, self._above, places, strict=True):
            while (
                place is not None and len(above[place]) == 1 and _needs_all(wiring.entries[above[place][0]].structure)
            ):
                place = above[place][0]
            tops.append(place)
        return tuple(tops)

    def _unit(self, members: list[list[int | None]]) -> Unit:
        laws: list[Lifetime | None] = []
        twin_keys: list[Hashable] = []
        vital = True
        for mode, top in enumerate(self._tops(members[0])):
            if top is None:
                laws.append(None)
                twin_keys.append(None)
                continue
            entries, above = self._wirings[mode].entries, self._above[mode][top]
            counts: Counter[Any] = Counter()
            for part in (entries[own[mode]].part for own in members):  # type: ignore[index]
                counts[bare(part.part if isinstance(part, _Row) else part)] += (
                    part.count if isinstance(part, _Row) else 1
                )
            content = frozenset(counts.items())
            laws.append(self._laws.setdefault(content, _joined(counts)))
            gate = entries[above[0]].structure if len(above) == 1 else None
            trades = gate and gate.gate in _SYMMETRIC and self._sizes[mode][top] == len(members)
            twin_keys.append((above[0], content) if trades else object())
            vital &= not above
        return Unit(tuple(laws), vital, tuple(twin_keys))


def _joined(counts: Counter[Any]) -> Lifetime:
    law, count = next(iter(counts.items()))
    if isinstance(law, Exponential):
        return TotalRate(counts)
    return law if count == 1 else with_factor(law, Input("copies", count))


def _in_a_row(structure: Structure, part: Any, count: int) -> _Row | None:
    return _Row(part, count) if structure.gate == "series" and not structure_of(part) else None


def _memoryless(part: Any) -> bool:
    return isinstance(bare(part.part if isinstance(part, _Row) else part), Exponential)


def _needs_all(structure: Structure | None) -> bool:
    assert structure
    return structure.gate in _SYMMETRIC and structure.k == sum(structure.counts)


def _above(wiring: Wiring) -> list[list[int]]:
    """Return the gates that each entry is a member of."""
    above: list[list[int]] = [[] for _ in wiring.entries]
    for place, entry in enumerate(wiring.entries):
        for member in entry.members:
            above[member].append(place)
    return above


def _sizes(wiring: Wiring) -> list[int]:
    """Return the number of leaves under each entry."""
    sizes: list[int] = []
    for entry in wiring.entries:
        sizes.append(sum(sizes[member] for member in entry.members) or 1)
    return sizes


def _identities(wiring: Wiring) -> dict[Hashable, int]:
    """Return the place of each leaf, by a key that is the same in every mode."""
    places: dict[Hashable, int] = {}
    numbers: Counter[Hashable] = Counter()
    met: set[int] = set()
    waiting: list[tuple[int, Hashable]] = [(len(wiring.entries) - 1, None)]
    while waiting:
        place, block = waiting.pop()
        if place in met:
            continue
        met.add(place)
        part, structure, members = wiring.entries[place]
        if part.name or not structure:
            stem = part.name or (block, label_of(part))
            numbers[stem] += 1
            block = (stem, numbers[stem])
        if structure:
            waiting += [(member, block) for member in reversed(members)]
        else:
            places[block] = place
    return places

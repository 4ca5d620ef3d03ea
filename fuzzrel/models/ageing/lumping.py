"""Exponential parts in series taken as one, which spares most of the work in integrals and roots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fuzzrel.models.blocks import BlockDiagram
from fuzzrel.models.core.wiring import bottom_up
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import agree
from fuzzrel.propagation.inputs import Point


class TotalRate(Exponential):
    """Exponential laws in series, each as many times as `counts` says."""

    def __init__(self, counts: Mapping[Exponential, int]) -> None:
        self.counts = counts
        self.inputs = agree(pair for law in counts for pair in law.inputs.items())

    def rate_at(self, at: Point) -> Array:
        return sum((float(count) * law.rate_at(at) for law, count in self.counts.items()), np.zeros(()))


def lumped(root: Lifetime) -> Lifetime:
    """Return the same law with fewer parts. A system in which a part stands in two places is left as it is."""
    if not isinstance(root, BlockDiagram) or root._plan.shared:
        return root
    done: dict[int, Lifetime] = {}
    for part in bottom_up(root):
        if not isinstance(part, BlockDiagram):
            done[id(part)] = law if isinstance(law := bare(part), Exponential) else done.get(id(law), part)
            continue
        structure = part.structure
        groups = [(done[id(inner)], count) for inner, count in zip(structure.parts, structure.counts, strict=True)]
        if structure.gate == "series":
            groups = _merged(groups)
        parts, counts = zip(*groups, strict=True)
        k = sum(counts) if structure.gate == "series" else structure.k
        single = counts == (1,) and not structure.graph
        done[id(part)] = (
            parts[0] if single else BlockDiagram(replace(structure, k=k, parts=parts, counts=counts, name=""))
        )
    return done[id(root)]


def _merged(groups: list[tuple[Lifetime, int]]) -> list[tuple[Lifetime, int]]:
    counts: Counter[Exponential] = Counter()
    for law, count in groups:
        if isinstance(law, Exponential):
            own = law.counts if isinstance(law, TotalRate) else {law: 1}
            counts.update({inner: count * copies for inner, copies in own.items()})
    others = [(law, count) for law, count in groups if not isinstance(law, Exponential)]
    return [*others, (TotalRate(counts), 1)] if counts else others

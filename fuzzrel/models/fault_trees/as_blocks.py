"""The block diagram that the minimal cut sets of a tree spell out."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.blocks import Component
from fuzzrel.models.lifetimes import Lifetime, OnDemand
from fuzzrel.models.parts.cut_sets import list_cut_sets
from fuzzrel.models.parts.logic import Logic
from fuzzrel.models.structure import parallel, series
from fuzzrel.propagation.directions import FALLING
from fuzzrel.propagation.result import Result

MOST_IN_DIAGRAM = 10_000


def as_blocks(top: Logic, name: str) -> Any:
    """Return the cut sets in series, each as its events in parallel."""

    if not top.coherent:
        raise ModelError(top.name, None, "has negation, which a block diagram cannot show; ask for its top_event")
    if (count := top.minimal_sets.count) > MOST_IN_DIAGRAM:
        fix = f"are more than the limit of {MOST_IN_DIAGRAM:,} for a block diagram; use the tree itself as a lifetime"
        raise LimitError(top.name, f"{count:,} minimal cut sets", fix)
    cuts: Sequence[tuple[str, ...]] = [cut.events for cut in list_cut_sets(top, None, 0, None, None)]
    if not any(cuts):
        return Component(name, 0 if cuts else 1)
    laws = dict(zip(top.names, top.laws, strict=True))
    parts = {event: _component(event, laws[event]) for event in dict.fromkeys(itertools.chain(*cuts))}
    return series([parallel(map(parts.get, cut)) if len(cut) > 1 else parts[cut[0]] for cut in cuts], name=name)


def _component(name: str, law: Lifetime) -> Component:
    if law.timeless and not law.law_of_life:  # such as a share of a common cause, which is then a plain probability
        chance = law.knowledge.times(FALLING).quantity(name, lambda at: law.states_at(at, np.zeros(()))[1], {})
        return Component(name, OnDemand(unreliability=Result(chance)))
    return law if isinstance(law, Component) and law.name == name else Component(name, law)

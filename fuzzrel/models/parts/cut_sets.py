"""Minimal cut sets as a list."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.parts.logic import Logic
from fuzzrel.numerics import finite, whole
from fuzzrel.propagation.inputs import Point

MOST_LISTED = 250_000


class CutSet(NamedTuple):
    """Events that together cause the top event, and the product of their most plausible probabilities."""

    events: tuple[str, ...]
    probability: float | None


def list_cut_sets(top: Logic, t: float | None, cutoff: float, order: int | None, first: int | None) -> list[CutSet]:
    """List minimal cut sets, the likeliest first; without a time to tell that by, the shortest first."""
    if not 0 <= finite("cutoff", cutoff) <= 1:
        raise ModelError("cutoff", cutoff, "is a probability and must lie in [0, 1]")
    largest = math.inf if order is None else whole("order", order, least=0)
    most = MOST_LISTED + 1 if first is None else whole("first", first, most=MOST_LISTED)
    sets = top.minimal_sets
    if first is None and not cutoff and sets.count > MOST_LISTED:
        _refuse_above(MOST_LISTED, top, sum(count for size, count in sets.count_by_size().items() if size <= largest))
    with np.errstate(all="ignore"):
        chances = [0.5] * len(top.names) if t is None else list(map(float, top.chances_at(Point(), np.array(t))[0]))
    found = []
    for members in itertools.islice(sets.likeliest_first(chances, largest), most):
        chance = math.prod(chances[member] for member in sorted(members))
        if chance < cutoff * (1 - 1e-12):
            break
        found.append((-float(f"{chance:.11e}"), len(members), sorted(members), chance))
    if len(found) > MOST_LISTED:
        _refuse_above(MOST_LISTED, top, sets.count)
    return [
        CutSet(tuple(top.names[member] for member in members), None if t is None else chance)
        for _, _, members, chance in sorted(found)
    ]


def _refuse_above(limit: int, top: Logic, count: int) -> None:
    if count > limit:
        fix = f"are more than the {limit:,} that can be listed; set a higher cutoff, an order or the first few"
        raise LimitError(top.name, f"{count:,} minimal cut sets", fix)

"""Common-cause groups: like parts that may fail together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.fault_trees.laws import as_law
from fuzzrel.models.parts.item import Condition
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import PROBABILITY, Input, Point
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.recipes import Remembered

_SYMBOLS = {"beta-factor": "beta", "MGL": "rho{}", "alpha-factor": "alpha{}", "phi-factor": "phi{}"}
MODELS = tuple(_SYMBOLS)
MOST_JOINT_EVENTS = 4095
_ROUNDING = 1e-3  # how far from 1 the sum of printed factors may be


class CommonCause(Remembered):
    r"""A group of n `members` that each fail with the `total` probability Q, of which a part is shared.

    `total` is anything that a basic event can be. The group becomes independent events, one for each set of k
    members, of probability :math:`Q_k`:

    ============ ========================= ==========================================================================
    `model`      `factors`                 :math:`Q_k / Q`
    ============ ========================= ==========================================================================
    beta-factor  β                         1 − β for one member, β for all
    MGL          ρ₂, ρ₃, … (β, γ, …)       :math:`\rho_2 \cdots \rho_k (1 - \rho_{k+1}) / \binom{n-1}{k-1}`
    alpha-factor α₁, α₂, …                 :math:`k \alpha_k / \binom{n-1}{k-1} \sum_j j \alpha_j`, tests not staggered
    phi-factor   φ₁, φ₂, …                 :math:`\phi_k`
    ============ ========================= ==========================================================================

    Sets larger than the last factor's have no event. Uncertain alpha and phi factors are held to a sum of 1.
    """

    def __init__(self, name: str, members: Sequence[str], *, total: Any, model: str = "beta-factor", factors: Any):
        self.name, self.members = str(name), tuple(members)
        known = {known.lower(): known for known in MODELS}
        if str(model).lower() not in known:
            raise ModelError(f"{name}.model", model, f"is not a common-cause model; {choose_from(model, MODELS)}")
        self.model, size = known[model.lower()], len(self.members)
        if (
            isinstance(members, str)
            or not all(isinstance(m, str) for m in members)
            or not 1 < len(set(members)) == size
        ):
            raise ModelError(f"{name}.members", members, "must name two or more events, each once")
        values = list(factors) if isinstance(factors, list | tuple | np.ndarray) else [factors]
        first = {"beta-factor": size, "MGL": 2}.get(self.model, 1)
        if not 0 < len(values) <= size - first + 1:
            fix = f"must be at least one and at most {size - first + 1} for {size} members by the {self.model} model"
            raise ModelError(f"{name}.factors", values, fix)
        self.total = as_law(f"{name}.total", total)
        self.factors = {
            k: Input(f"{name}.{_SYMBOLS[self.model].format(k)}", x, PROBABILITY) for k, x in enumerate(values, first)
        }
        self._sizes = (1, size) if self.model == "beta-factor" else range(1, first + len(values))
        if any(n > MOST_JOINT_EVENTS for n in itertools.accumulate(math.comb(size, k) for k in self._sizes)):
            fix = f"make more than the limit of {MOST_JOINT_EVENTS:,} events; give fewer factors, or a beta factor"
            raise LimitError(f"{name}.members", f"{size} members", fix)
        self.event_count = sum(math.comb(size, k) for k in self._sizes)
        self._simplexes = self._held_to_one(values) if first == 1 else []

    def _held_to_one(self, values: Sequence[Any]) -> list[Simplex]:
        uses = list(self.factors.values())
        if not all(use.crisp for use in uses):
            return [Simplex(f"{self.name}.factors", uses)]
        total = sum(use.support[0] for use in uses)
        if not total or (self.model == "phi-factor" and abs(total - 1) > _ROUNDING):
            raise ModelError(f"{self.name}.factors", values, f"sum to {total:.6g}; make them sum to 1")
        return []

    def events(self) -> Iterator[tuple[str, tuple[str, ...], Condition]]:
        """Give the name, the members and the law of each independent event."""
        for size in self._sizes:
            law = _Share(self, size)
            for members in itertools.combinations(self.members, size):
                yield f"{self.name}[{', '.join(members)}]", members, law

    def share_at(self, at: Point, size: int) -> Any:
        """Return Q_k / Q for sets of that size."""
        factors = {k: at(use) for k, use in self.factors.items()}
        if self.model == "beta-factor":
            return 1 - factors[len(self.members)] if size == 1 else factors[size]
        if self.model == "phi-factor":
            return factors[size]
        sets = math.comb(len(self.members) - 1, size - 1)
        if self.model == "MGL":
            return math.prod(factors[k] for k in range(2, size + 1)) * (1 - factors.get(size + 1, 0)) / sets
        return size * factors[size] / (sets * sum(k * factor for k, factor in factors.items()))

    def __repr__(self) -> str:
        return f"CommonCause({self.name!r}, {list(self.members)!r}, model={self.model!r})"


class _Share(Condition):
    """The failure of exactly one set of members, from one cause."""

    def __init__(self, group: CommonCause, size: int) -> None:
        self._group, self._size, total = group, size, group.total
        self.timeless = total.timeless

    @cached_property
    def knowledge(self) -> Knowledge:
        factors = Knowledge(dict(self._factor_directions()), simplexes=self._group._simplexes)
        return Knowledge.joined([(RISING, self._group.total.knowledge), (RISING, factors)])

    @property
    def children(self) -> Sequence[Part]:
        return [self._group.total]

    @property
    def calendars(self) -> Mapping[Part, int]:
        return self._group.total.calendars

    def named_after(self, owner: str) -> Self:
        return self

    def flows_at(self, at: Point, time: Array) -> Flows:
        return {
            move: self._group.share_at(at, self._size) * flow
            for move, flow in self._group.total.flows_at(at, time).items()
        }

    def _factor_directions(self) -> Iterable[tuple[Input, Direction]]:
        if self._group.model == "beta-factor":
            return [(use, RISING if self._size == 1 else FALLING) for use in self._group.factors.values()]
        return [(use, UNKNOWN) for use in self._group.factors.values()]

    def states_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        absent, present = self._group.total.states_at(at, t)
        share = self._group.share_at(at, self._size)
        return absent + (1 - share) * present, share * present

    def __repr__(self) -> str:
        return f"{self._size} of {self._group!r}"

"""An element as a member of a plant: its moves, and what ties it to the others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.lifetimes import Exponential, Lifetime
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.models.renewal import RenewalProcess
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.inputs import NONNEGATIVE, PROBABILITY, Input, Point


@dataclass(frozen=True)
class Role:
    """What an element is in a plant: its class, or `kind`, by which it draws spares; its `crew`; and its lead time.

    The share `common_cause` of its failures strikes its whole class at once.
    """

    kind: str = ""
    crew: str = ""
    lead_time: Any = None
    common_cause: Any = None
    label: str = ""


class Standby(NamedTuple):
    """The share of its rate at which an item fails while it stands by, and the probability that it fails to start."""

    dormant: Any
    start_failure: Any


class Move(NamedTuple):
    """A change of state. Its `number` is its place among the member's rates."""

    number: int
    source: int
    target: int


class Member:
    """One real item. Its `failures` happen of themselves, and its `repairs`, which raise its output, need a crew.

    A `life` or a `repair` that is not exponential is kept as a law, and its move has the rate 0 or 1.
    """

    def __init__(self, name: str, element: BaseElement, stage: str, role: Role, standby: Standby | None) -> None:
        self.name, self.element, self.stage = name, element, stage
        self.kind, self.crew, self.label = role.kind or element.name, role.crew, role.label
        self.lead_time = _optional(f"{self.kind}.lead_time", role.lead_time, NONNEGATIVE)
        self.common_cause = _optional(f"{self.kind}.common_cause", role.common_cause, PROBABILITY)
        self.dormant = standby and _optional(f"{self.kind}.dormant", standby.dormant, PROBABILITY)
        self.start_failure = standby and _optional(f"{self.kind}.start_failure", standby.start_failure, PROBABILITY)
        self.renewal, self._markov = _renewal_of(element), element.markov()
        self.life: Lifetime | None = None
        self.repair: Lifetime | None = None
        if element._decays or element.calendars or element.knowledge.simplexes or not (self._markov or self.renewal):
            fix = "cannot be part of a plant; give it rates, or a life and a repair, with no decay or fixed cycle"
            raise ModelError(name, None, fix)
        if self._markov:
            self.shown, chain = self._markov.shown, self._markov.chain
            pairs = zip(chain.sources.tolist(), chain.targets.tolist(), strict=True)
            moves = [Move(number, *pair) for number, pair in enumerate(pairs)]
        else:
            assert self.renewal
            self.shown, moves = np.arange(2), [Move(0, 1, 0), Move(1, 0, 1)]
            self.life, self.repair = (None if isinstance(bare(law), Exponential) else law for law in self.renewal._laws)
        self.repairs = [move for move in moves if self.shown[move.target] > self.shown[move.source]]
        self.failures = [move for move in moves if move not in self.repairs]
        self.best = int(self.shown.argmax())
        if (standby or self.common_cause) and (self.life or len(self.shown) != 2):
            raise ModelError(name, None, "needs two states and a constant failure rate for standby or a common cause")

    @property
    def is_markov(self) -> bool:
        """Whether all its times are exponential."""
        return self._markov is not None

    @property
    def start(self) -> int:
        """The state in which it most likely begins."""
        return int(self._markov.start_at(Point()).argmax()) if self._markov else self.best

    def rates_at(self, at: Point) -> Array:
        """Return the rate of each move along a last axis."""
        if self._markov:
            return self._markov.rates_at(at)
        assert self.renewal
        life, repair = (bare(law) for law in self.renewal._laws)
        return stack([0.0 if self.life else life.rate_at(at), 1.0 if self.repair else repair.rate_at(at)])  # type: ignore[attr-defined]

    def can_be_mended(self, state: int) -> bool:
        """Tell whether a state calls for a crew."""
        return any(move.source == state for move in self.repairs)


def _optional(name: str, value: Any, domain: Any) -> Input | None:
    return None if value is None else Input(name, value, domain)


def _renewal_of(element: BaseElement) -> RenewalProcess | None:
    """Return the life and repair behind an element, if that is what it is."""
    part = getattr(element, "lifetime", None)
    part = getattr(part, "_inner", part)
    plain = isinstance(part, RenewalProcess) and part.repair is not None and not bare(part.life).structure
    return part if plain else None

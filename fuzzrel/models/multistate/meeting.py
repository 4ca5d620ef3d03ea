"""A multi-state system as a two-state part: it works while it meets a demand."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.blocks import BlockDiagram
from fuzzrel.models.core.averages import (
    LONG_RUN,
)
from fuzzrel.models.core.experiment import typical_point
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.core.structure import Outline, StateDiagram, Structure
from fuzzrel.models.core.wiring import Wiring, bottom_up
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.multistate.conditional import Conditional
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.losses import deepest, logic_of
from fuzzrel.models.multistate.measure import Measure
from fuzzrel.models.multistate.sampling import performance_of
from fuzzrel.models.multistate.structures import ByStructures
from fuzzrel.models.multistate.theorems import measured
from fuzzrel.models.parts.cut_sets import CutSet
from fuzzrel.models.parts.logic import Logic
from fuzzrel.models.parts.passage import Opened, Rule
from fuzzrel.models.parts.paths import Wired
from fuzzrel.models.parts.working import View
from fuzzrel.numerics import Array, Estimate, whole
from fuzzrel.propagation.directions import EITHER, FALLING, RISING
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    from fuzzrel.models.multistate.model import MultiState


class Meeting(View):
    """A `system` that works while its performance is at least the `demand`."""

    def __init__(self, system: MultiState, demand: Demand) -> None:
        if demand.axes:
            raise ModelError("demand", demand.axes["demand"], "must be one demand here; ask for each in turn")
        self.name, self.timeless, self._system, self._demand = system.name, system.timeless, system, demand
        self._met = Measure(system, demand.met, RISING, demand.inputs)
        self._missed = Measure(system, demand.missed, FALLING, demand.inputs)

    @cached_property
    def knowledge(self) -> Knowledge:
        return Knowledge.of(measured("", self._met, {"time": LONG_RUN}, self._demand))

    @property
    def children(self) -> Sequence[Part]:
        return [self._system]

    @property
    def restored(self) -> bool:
        return self._system.restored or not self._plain

    @property
    def calendars(self) -> Mapping[Part, int]:
        return self._system.calendars

    @cached_property
    def logic(self) -> Logic:
        self._refuse_unless_plain("cut sets")
        return logic_of(self._system, lambda levels: self._demand.missed(levels, Point()) > 0)

    def importance(
        self, measure: str = "birnbaum", t: ArrayLike | str | None = None, *, event: str | Sequence[str] | None = None
    ) -> Result:
        """Return a measure of importance for the losses that make up the cut sets."""
        if uncertain := next((use for use in self._met.placing if not use.crisp), None):
            raise ModelError(uncertain.name, uncertain.given, f"moves the cut sets, so {measure} needs a plain number")
        return super().importance(measure, t, event=event)

    def failure_frequency(self, t: ArrayLike | str = "steady") -> Result:
        quantity = super().failure_frequency(t)._space.quantity
        bounder = quantity.bounder or ByStructures(quantity.function, self._missed, self._demand)
        return Result(replace(quantity, bounder=bounder))

    def cut_sets(
        self, t: float | str | None = None, *, cutoff: float = 0, order: int | None = None, first: int | None = None
    ) -> list[CutSet]:
        """List the minimal cut sets, in which an element appears once, by the best state that will not do."""
        if all(len(element.states) < 3 for element in self._system.elements):
            return super().cut_sets(t, cutoff=cutoff, order=order, first=first)
        found = super().cut_sets(t, cutoff=cutoff, first=first if order is None else None)
        found = [cut._replace(events=deepest(cut.events)) for cut in found]
        return [cut for cut in found if order is None or len(cut.events) <= whole("order", order, least=0)][:first]

    def named_after(self, owner: str) -> Self:
        return self

    def states_at(self, at: Point, t: Array) -> tuple[Any, Any]:
        t = np.asarray(t)
        if self._moves(at):
            return self._met.enclose(at, time=t), self._missed.enclose(at, time=t)
        return exact(self._met(at, time=t), at), exact(self._missed(at, time=t), at)

    def flows_at(self, at: Point, time: Array) -> Flows:
        """Each move of an element counts by the chance that the demand is met before it, and not after."""
        self._refuse_unless_plain("failure frequency")
        if self._moves(at):
            return {(1, 0): Conditional(self._missed, at, {"time": np.asarray(time)}).frequency()}  # type: ignore[dict-item]
        _, risks, rounded = self._missed.with_state_slopes(at, time=time)
        at.inexact |= rounded
        total = np.zeros(())
        for element, risk in risks.items():
            for (source, target), flow in element.flows_at(at, time).items():
                total = total + flow * np.maximum(risk[..., target] - risk[..., source], 0)
        return {(1, 0): total}

    def wired(self) -> Wired:
        return self._wired_at(typical_point(self.availability())) if self._plain else super().wired()

    def opened(self) -> Opened | None:
        return Opened(Wiring(self._system).leaves, self._rule_at, list(self._met.placing)) if self._plain else None

    def process_at(self, at: Point, horizon: float) -> Process:
        chances = partial(self.probabilities_at, at)
        return self._wired_at(at).process_at(at, horizon, chances) if self._plain else Process(chances)

    def outline(self) -> Outline:
        return self._system.outline()

    def state_diagrams(self) -> Iterator[StateDiagram]:
        return self._system.state_diagrams()

    @property
    def _plain(self) -> bool:
        """Whether only the moves of elements, and only those to a lower performance, can make it fail."""
        lasting = not any(element._decays for element in self._system.elements)
        return lasting and self._system._monotone and len(self._demand.steps) == 1

    def _moves(self, at: Point) -> bool:
        """Tell whether any of its inputs ranges over a box."""
        return isinstance(at, Ranges) and any(isinstance(at(use), Jet) for use in self.knowledge.inputs)

    def _refuse_unless_plain(self, what: str) -> None:
        if not self._plain:
            fix = f"has {what} only with one level of demand, a monotone composition and no decay"
            raise ModelError(self._system.called, None, fix)

    def _wired_at(self, at: Point) -> Wired:
        wiring = Wiring(self._system)
        tables = [element.performances_at(at, LONG_RUN) for element in wiring.leaves]

        def works(states: list[Array]) -> Array:
            levels = performance_of(wiring, [table[state] for table, state in zip(tables, states, strict=True)])
            return self._demand.met(levels, at) > 0

        return Wired(wiring.leaves, works, len(wiring.entries) - len(wiring.leaves))

    def _rule_at(self, at: Point) -> Rule:
        wired = self._wired_at(at)
        return Rule(wired.works, [int(element.performances_at(at, LONG_RUN).argmax()) for element in wired.leaves])  # type: ignore[attr-defined]

    def _frequency_knowledge(self) -> Knowledge:
        """By the Markov chain tree theorem, a chain's long-run flows are ratios of linear functions of any one rate."""
        single = [element for element, copies in self._system._copies.items() if copies == 1]
        uses = Counter(use for element in self._system.elements for use in element._trends)
        straight = (use for element in single for use in element._straight_flows if uses[use] == 1)
        return self.knowledge.undirected()._replace(steady=dict.fromkeys(straight, EITHER))

    def _first_failure(self) -> Lifetime:
        self._refuse_unless_plain("a first failure")
        if not self.restored:
            return self
        if all(element.markov() for element in self._system.elements) or not (lives := self._in_series(self._system)):
            return super()._first_failure()
        return BlockDiagram(Structure("series", sum(lives.values()), tuple(lives), tuple(lives.values()), None, ""))

    def _in_series(self, system: MultiState) -> dict[Lifetime, int] | None:
        """Return the first failures of elements that must each meet the demand, in states that do so for sure."""
        for part in bottom_up(system):
            rule = np.minimum if part._composition is None else part._composition.series
            if part.structure and (part.structure.gate != "series" or rule is not np.minimum):
                return None
        (demand, _), lives = self._demand.steps[0], {}
        for element, copies in system._copies.items():
            low, high = np.transpose([use.support for use in element._performances])
            if ((low < demand.support[1]) & (high >= demand.support[0])).any():
                return None
            lives[element.working_in(low >= demand.support[1]).first_failure()] = copies
        return lives

    def __repr__(self) -> str:
        return f"{self._system!r}.meeting(…)"


def exact(answer: Array | Estimate, at: Point) -> Array:
    """Return the value of a measure, and note on the point if its levels were rounded."""
    if isinstance(answer, Estimate):
        at.inexact = True
        return answer.value
    return answer

"""How much each event matters to the top event."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.questions import MEASURES
from fuzzrel.models.parts.enclosure import probabilities
from fuzzrel.models.parts.logic import Logic
from fuzzrel.numerics import Array, pick
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.solvers.diagram import Diagram


def read_measure(measure: Any) -> str:
    """Return the name of a measure of importance, or refuse it."""
    name = str(measure).lower().replace("-", "_")
    if name not in MEASURES:
        raise ModelError("measure", measure, f"is not an importance measure; {choose_from(measure, MEASURES)}")
    return name


def event_axis(title: str, names: Sequence[str], events: str | Sequence[str] | None) -> Array:
    """Return the axis for one of the events of a system, several, or all."""
    known = {name: number for number, name in enumerate(names)}
    chosen = [events] if isinstance(events, str) else list(known if events is None else events)
    for name in chosen or [None]:  # type: ignore[list-item]
        if name not in known:
            raise ModelError("event", name, f"is not a basic event of {title}; {choose_from(name, known)}")
    return np.array(known[events] if isinstance(events, str) else [known[name] for name in chosen])


def event_column(names: Sequence[str], alpha: float, *, event: int, **others: Any) -> dict[str, Any]:
    """Name the event of a row."""
    return {"event": names[int(event)]}


class EventImportance:
    """One measure, as a function of time and of an event's number.

    Each is linear, or a ratio of linear functions, in the probability of any one event. So it is monotone in each,
    and its bounds lie at corners of the box.
    """

    def __init__(self, top: Logic, measure: str) -> None:
        self.top, self.measure = top, read_measure(measure)
        if self.measure == "fussell_vesely" and not top.coherent:
            raise ModelError("measure", measure, "needs a tree without negation; use criticality")
        self._unions: dict[int, Diagram] = {}

    def __call__(self, at: Point, *, event: Array, time: Any = 0.0) -> Any:
        return self.top.in_parts(self._evaluate, at, event, time)

    def _evaluate(self, at: Point, event: Array, time: Any) -> Any:
        diagram, (present, absent) = self.top.diagram, self.top.chances_at(at, time)
        asked = np.unique(event).tolist()

        def given(state: float) -> Any:
            true, false = list(present), list(absent)
            for number in asked:
                true[number] = np.where(event == number, state, present[number])
                false[number] = np.where(event == number, 1 - state, absent[number])
            return probabilities(diagram, true, false)[0]

        def birnbaum() -> Any:
            if any(isinstance(chance, Jet) for chance in present):
                return given(1) - given(0)
            return pick(np.moveaxis(diagram.gradient(present, absent), 0, -1), event)

        if self.measure == "birnbaum":
            return birnbaum()
        risk = probabilities(diagram, present, absent)[0]
        if not isinstance(risk, Jet) and (risk == 0).any():
            fix = "is relative to the top event's probability, which is 0 here; leave out time 0, or use birnbaum"
            raise ModelError(self.measure, None, fix)
        own = sum((event == number) * present[number] for number in asked)
        match self.measure:
            case "criticality":
                return own * birnbaum() / risk
            case "diagnostic":
                return own * given(1) / risk
            case "risk_achievement":
                return given(1) / risk
            case "risk_reduction":
                return risk / given(0)
        return sum((event == n) * probabilities(self._union(n), present, absent)[0] for n in asked) / risk

    def _union(self, number: int) -> Diagram:
        """Return the diagram of "some minimal cut set that holds this event has occurred"."""
        if number not in self._unions:
            self._unions[number] = self.top.minimal_sets.holding(number)
        return self._unions[number]

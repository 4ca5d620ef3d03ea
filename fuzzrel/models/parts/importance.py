"""How much each event matters to the top event."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.averages import refuse_in_step
from fuzzrel.models.core.questions import MEASURES
from fuzzrel.models.parts.bounding import Box, at_corners
from fuzzrel.models.parts.enclosure import probabilities
from fuzzrel.models.parts.logic import Logic
from fuzzrel.models.parts.risk import Risk, Share
from fuzzrel.numerics import Array, pick
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.diagram import Diagram
from fuzzrel.solvers.diagram.corners import Cost, Found, Ratio, descend, least, least_ratio

_ROUNDING = 1e-15
_ENDLESS = 1e300


def importance_of(
    top: Logic | Risk, measure: str, event: str | Sequence[str] | None, time: Mapping[str, Array], model: Any
) -> Result:
    """Return a measure for one event, several or all, on the `time` axis. A `model` may have `labels` for them."""
    function = EventImportance(top, measure)
    risk = function.top
    axes = {"event": event_axis(risk.name, risk.names, event), **time}
    refuse_in_step(risk.calendars, axes.get("time", 0), "importance")
    more: dict[str, Any] = {"labels": {"event": risk.names}, "model": model}
    more["columns"] = partial(event_column, risk.names, labels=getattr(model, "labels", None))
    if function.measure != "fussell_vesely":
        more["bounder"] = partial(at_corners, risk, function, function.least)
    return Result(risk.either_way.quantity(function.measure, function, axes, **more))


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


def event_column(
    names: Sequence[str], alpha: float, *, event: int, labels: Mapping[str, str] | None = None, **others: Any
) -> dict[str, Any]:
    """Name the event of a row, with its label where events have any."""
    name = names[int(event)]
    return {"event": name, "label": labels.get(name)} if labels else {"event": name}


class EventImportance:
    """One measure, as a function of time and of an event's number.

    Each is linear, or a ratio of linear functions, in the probability of any one event. So it is monotone in each,
    and its bounds lie at corners of the box.
    """

    def __init__(self, top: Logic | Risk, measure: str) -> None:
        self.top = Risk(top.name, [Share(top)]) if isinstance(top, Logic) else top
        self.measure = read_measure(measure)
        if self.measure == "fussell_vesely" and not top.coherent:
            raise ModelError("measure", measure, "needs a tree without negation; use criticality")
        self._unions: dict[tuple[Logic, int], Diagram] = {}

    def __call__(self, at: Point, *, event: Array, time: Any = 0.0) -> Any:
        return self.top.in_parts(self._evaluate, at, event, time)

    def _evaluate(self, at: Point, event: Array, time: Any) -> Any:
        top, (present, absent) = self.top, self.top.chances_at(at, time)
        asked = np.unique(event).tolist()

        def given(state: float) -> Any:
            true, false = list(present), list(absent)
            for number in asked:
                true[number] = np.where(event == number, state, present[number])
                false[number] = np.where(event == number, 1 - state, absent[number])
            return top.total(at, true, false)

        def birnbaum() -> Any:
            if any(isinstance(chance, Jet) for chance in (*present, *top.weights_at(at))):
                return given(1) - given(0)
            return pick(np.moveaxis(top.slopes(at, present, absent), 0, -1), event)

        if self.measure == "birnbaum":
            return birnbaum()
        risk = top.total(at, present, absent)
        if not isinstance(risk, Jet) and np.any(risk == 0):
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
        return sum((event == n) * self._through_cut_sets(n, at, present, absent) for n in asked) / risk

    def _through_cut_sets(self, number: int, at: Point, present: list[Any], absent: list[Any]) -> Any:
        """Return the risk that some minimal cut set which holds this event has occurred."""
        total = 0.0
        for share, places, weight in zip(self.top.shares, self.top.places, self.top.weights_at(at), strict=True):
            if number in places:
                if (key := (share.logic, number)) not in self._unions:
                    self._unions[key] = share.logic.minimal_sets.holding(places.index(number))
                chances = ([side[place] for place in places] for side in (present, absent))
                total = total + weight * probabilities(self._unions[key], *chances)[0]
        return total

    def least(self, box: Box, tolerance: float, work: float) -> Found:
        """Find the least of sign × the measure in each row of a box, and a floor under it."""
        event, sign = box.axes["event"], box.sign
        present, absent = box.risk.given(event, True), box.risk.given(event, False)
        if self.measure == "birnbaum":
            cost = Cost((sign, present), (-sign, absent))
            found = least(cost, tolerance, work, start=descend(cost, np.zeros_like(cost.loose))[0])
            floor = found.floor - _ROUNDING * present.value(found.corner, cost.rows)
            return found._replace(floor=np.maximum(floor, (sign * self._slopes(box)).min(axis=0)))
        corner, best, floor, below = least_ratio(Ratio(sign, present, absent), tolerance / 4, work)
        with np.errstate(all="ignore"):
            rise = self._slopes(box)[:, None] / below
            floor = np.fmax(floor, (sign * (1 + rise) - _ROUNDING * (rise != 0)).min(axis=(0, 1)))
            own = box.risk.ends[:, 0, event, np.arange(len(event))]
            costs, floors = (sign * self._of_ratio(own, sign * ratio) for ratio in (best, floor))
        corner[event, np.arange(len(event))] = costs[1] < costs[0]
        return Found(corner, costs.min(axis=0), floors.min(axis=0))

    def _slopes(self, box: Box) -> Array:
        """Enclose Birnbaum's measure of each row's event over its whole box."""
        slopes, event = box.slopes(), box.axes["event"]
        rising = np.array([-1 not in signs for signs in self.top.signs])[event]
        return np.maximum(slopes[:, event, np.arange(len(event))], np.where(rising, 0, -np.inf))

    def _of_ratio(self, p: Array, ratio: Array) -> Array:
        """Return the measure from the event's probability and P₁ / P₀. Each measure rises with that ratio."""
        ratio = np.clip(ratio, 0, _ENDLESS)
        reduction = 1 + p * (ratio - 1)
        match self.measure:
            case "criticality":
                return p * (ratio - 1) / reduction
            case "diagnostic":
                return p * ratio / reduction
            case "risk_achievement":
                return ratio / reduction
        return np.where((ratio < _ENDLESS) | (p == 0), reduction, np.inf)

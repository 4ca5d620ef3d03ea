"""How much each event matters to the top event."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial, reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.averages import refuse_in_step
from fuzzrel.models.core.questions import MEASURES
from fuzzrel.models.parts.bounding import Box, at_corners
from fuzzrel.models.parts.decisive import Chances, Outcome, Turn
from fuzzrel.models.parts.enclosure import probabilities
from fuzzrel.models.parts.logic import Logic
from fuzzrel.models.parts.ratios import Stakes, enclosed, of_event, quotient, within
from fuzzrel.models.parts.risk import Risk, Share
from fuzzrel.numerics import Array, pick
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.diagram import Diagram
from fuzzrel.solvers.diagram.corners import Cost, Found, Ratio, descend, least, least_ratio

_ROUNDING = 1e-15
_ENDLESS = 1e300
_MOST_SHARES = 40  # each has a diagram for each of its events


def importance_of(
    top: Logic | Risk, measure: str, event: str | Sequence[str] | None, time: Mapping[str, Array], model: Any
) -> Result:
    """Return a measure for one event, several or all, on the `time` axis. A `model` may have `labels` for them."""
    function = EventImportance(top, measure)
    risk = function.top
    axes = {"event": event_axis(risk.name, risk.names, event), **time}
    refuse_in_step(risk.calendars, axes.get("time", 0), "importance")
    more: dict[str, Any] = {"labels": {"event": risk.names}, "model": model, "enclosure": function.enclose}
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
            return self._given(at, present, absent, event, state)

        def birnbaum() -> Any:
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

    def _given(self, at: Point, present: list[Any], absent: list[Any], event: Array, state: float) -> Any:
        """Return the risk if the event is surely present, which is the `state` 1, or surely absent."""
        true, false = list(present), list(absent)
        for number in np.unique(event).tolist():
            true[number] = np.where(event == number, state, present[number])
            false[number] = np.where(event == number, 1 - state, absent[number])
        return self.top.total(at, true, false)

    def enclose(self, at: Point, *, event: Array, time: Any = 0.0) -> Any:
        """Return the jet over boxes."""
        if self.measure == "fussell_vesely" and not self._small:
            return self._evaluate(at, event, time)
        present, absent = self.top.chances_at(at, time)
        if self._small:
            shares = self._shares(at, present, absent, event)
            without = sum(share.without() for share in shares)
            if self.measure == "fussell_vesely":
                above = sum(share.through_cut_sets(self._union) for share in shares)
                found = quotient(as_jet(above), as_jet(sum(share.risk() for share in shares)))
                return within(found, 1.0 * (as_jet(without).high == 0), 1)
            rise = sum(share.rise() for share in shares)
        else:
            without = as_jet(self._given(at, present, absent, event, 0))
            rise = self._given(at, present, absent, event, 1) - without
            rise = within(rise, np.where(self._rising[event], 0, -np.inf), np.inf)
        return enclosed(self.measure, Stakes(of_event(present, event), of_event(absent, event), without, rise))

    @cached_property
    def _small(self) -> bool:
        return len(self.top.shares) <= _MOST_SHARES and all(share.logic.outcome.small for share in self.top.shares)

    @cached_property
    def _rising(self) -> Array:
        return np.array([-1 not in signs for signs in self.top.signs])

    def _shares(self, at: Point, present: list[Any], absent: list[Any], event: Array) -> list[_ShareJets]:
        """Return the shares of the risk. A ratio leaves out the factors that all have, or all conjuncts but one."""
        shares, relative = self.top.shares, self.measure != "birnbaum"
        cancelled = reduce(and_, (Counter(share.factors) for share in shares)) if relative else Counter()
        found = []
        for share, places in zip(shares, self.top.places, strict=True):
            weight = math.prod(map(at, (Counter(share.factors) - cancelled).elements()))
            chances = Chances([present[n] for n in places], [absent[n] for n in places])
            place = np.full(len(present), -1)
            place[places] = np.arange(len(places))
            found.append(
                _ShareJets(share.logic, weight, chances, np.asarray(place[event]), relative and len(shares) == 1)
            )
        return found

    def _union(self, logic: Logic, place: int) -> Diagram:
        if (logic, place) not in self._unions:
            self._unions[logic, place] = logic.minimal_sets.holding(place)
        return self._unions[logic, place]

    def _through_cut_sets(self, number: int, at: Point, present: list[Any], absent: list[Any]) -> Any:
        """Return the risk that some minimal cut set which holds this event has occurred."""
        total = 0.0
        for share, places, weight in zip(self.top.shares, self.top.places, self.top.weights_at(at), strict=True):
            if number in places:
                chances = ([side[place] for place in places] for side in (present, absent))
                total = total + weight * probabilities(self._union(share.logic, places.index(number)), *chances)[0]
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
        rising = self._rising[event]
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


class _ShareJets(NamedTuple):
    """A share of a risk over boxes, with the `place` in it of each box's event, or −1."""

    logic: Logic
    weight: Any
    chances: Chances
    place: Array
    alone: bool
    """Whether the independent conjuncts that do not hold the event are left out."""

    def risk(self) -> Jet:
        return self.weight * self.chances.given(lambda own: (self._outcome(own).diagram, []), self.place, False)

    def without(self) -> Jet:
        def held(place: int) -> tuple[Diagram, list[int]]:
            return self._outcome(place).diagram, [place] if place >= 0 else []

        return self.weight * self.chances.given(held, self.place, False)

    def rise(self) -> Jet:
        def turning(sign: int, place: int) -> Turn | None:
            if place < 0 or sign not in self.logic.signs[place]:
                return None
            return self._outcome(place).turning(((place, sign < 0),), ((place, sign > 0),))

        rise, fall = (self.chances.of_turns(partial(turning, sign), self.place) for sign in (1, -1))
        return self.weight * (rise - fall)

    def through_cut_sets(self, union: Callable[[Logic, int], Diagram]) -> Jet:
        def held(place: int) -> tuple[Diagram, list[int]] | None:
            if place < 0:
                return None
            kept, factors = self._outcome(place), self.logic.outcome.factors
            others = [] if kept is self.logic.outcome else [places for places, own in factors if own is not kept]
            return union(self.logic, place), [other for places in others for other in places]

        return self.weight * self.chances.given(held, self.place, True)

    def _outcome(self, place: int) -> Outcome:
        whole = self.logic.outcome
        return next((own for places, own in whole.factors if self.alone and place in places), whole)

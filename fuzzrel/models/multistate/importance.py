"""The importance of each element of a multi-state system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.core.averages import (
    LONG_RUN,
    InStep,
    refuse_in_step,
)
from fuzzrel.models.multistate.conditional import Conditional
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.measure import Measure
from fuzzrel.models.multistate.structures import ByStructures, keeps_extremes
from fuzzrel.models.parts.importance import event_axis, event_column
from fuzzrel.models.parts.ratios import enclosed, widened
from fuzzrel.numerics import Array, Estimate, pick, stack
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import Quantity, variables_of

if TYPE_CHECKING:
    from fuzzrel.models.multistate.elements import BaseElement


def worths(quantity: Quantity, kinds: Sequence[str]) -> dict[str, list[Quantity]] | None:
    """Return these kinds of worth of each element by its name; None if the quantity is no monotone measure."""
    measure = _measure(quantity)
    if measure is None:
        return None
    pairs = zip(_names(measure), measure.elements, strict=True)
    return {
        name: [_quantity(quantity, kind, _Worth(measure, element, kind)) for kind in kinds] for name, element in pairs
    }


def importance(risk: Quantity, demand: Demand, kind: str, event: str | Sequence[str] | None) -> Quantity:
    """Return one measure of the elements' importance to the unavailability, along an axis of them."""
    measure = _measure(risk)
    assert measure is not None
    names = _names(measure)
    axes = {"event": event_axis(measure.system.called, names, event), **risk.axes}
    function = _OfAll(measure, kind)
    return replace(
        _quantity(risk, kind, function),
        axes=axes,
        columns=partial(event_column, names),
        labels={"event": names},
        enclosure=function.enclose,
        bounder=ByStructures(function, measure, demand, holds_extremes=True),
    )


def _measure(quantity: Quantity) -> Measure | None:
    function = quantity.function
    if isinstance(function, InStep):
        refuse_in_step(function.calendars, quantity.axes["time"], "importance")
        function = function.quantity.function
    return function if isinstance(function, Measure) and function.trend in (RISING, FALLING) else None


def _names(measure: Measure) -> list[str]:
    names = [element.name for element in measure.elements]
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise ModelError("element", name, "is the name of two elements; give each its own, or use count")
    return names


def _in_extreme_state(element: BaseElement, at: Point, values: Array, end: int) -> Array:
    """Take the value of the state that performs worst (`end` 0) or best (−1) at each point."""
    if not any(variable in at.values for use in element._performances for variable in variables_of(use)):
        return values[..., end]
    order = np.argsort(stack([at(use) for use in element._performances]), axis=-1, kind="stable")
    return pick(values, order[..., end])


def _added_risk(element: BaseElement, at: Point, time: Array, risks: Array) -> Array:
    """Return by how much the `risks` given each state exceed that of the best, on average over the states."""
    excess = risks - _in_extreme_state(element, at, risks, -1)[..., None]
    return (element.probabilities_at(at, time) * excess).sum(axis=-1)


@dataclass(frozen=True)
class _OfAll:
    """The crisp function of one measure, for all elements from one backward pass."""

    measure: Measure
    kind: str

    def __call__(self, at: Point, event: Array, **axes: Array) -> Array | Estimate:
        risk, slopes, rounded = self.measure.with_state_slopes(at, **axes)
        copies = self.measure.system._copies
        failed, sound = (
            pick(stack([_in_extreme_state(e, at, slopes[e], end) / copies[e] for e in copies]), event)
            for end in (0, -1)
        )
        if self.kind != "birnbaum" and (risk == 0).any():
            fix = "is relative to the unavailability, which is 0 here; leave out time 0, or use birnbaum"
            raise ModelError(self.kind, None, fix)
        if self.kind == "diagnostic":
            worst = [_in_extreme_state(e, at, e.probabilities_at(at, axes.get("time", LONG_RUN)), 0) for e in copies]
            failed = failed * pick(stack(worst), event)
        above, below = self._ratio(risk, failed, sound)
        if self.kind == "criticality":  # the sum keeps the digits of an element that is seldom out of its best state
            time = axes.get("time", LONG_RUN)
            above = pick(stack([_added_risk(e, at, time, slopes[e] / copies[e]) for e in copies]), event)
        return Estimate(above / below, *np.full(2, np.nan)) if rounded else above / below

    def enclose(self, at: Point, event: Array, **axes: Array) -> Jet:
        """Return the jet over boxes. Where another state may become the worst or the best, it is a plain ratio."""
        conditional, asked = Conditional(self.measure, at, axes), (self.measure.elements[n] for n in np.unique(event))
        if all(keeps_extremes(*as_jet(stack([at(use) for use in own._performances])).ends) for own in asked):
            return enclosed(self.kind, conditional.stakes(event))
        chance, failed, sound = conditional.extremes(event)
        risk = self.measure.enclose(at, **axes)
        above, below = self._ratio(risk, chance * failed if self.kind == "diagnostic" else failed, sound)
        return widened(above / below, 1)

    def _ratio(self, risk: Any, failed: Any, sound: Any) -> tuple[Any, Any]:
        return {
            "birnbaum": (failed - sound, 1),
            "criticality": (risk - sound, risk),
            "risk_reduction": (risk, sound),
        }.get(self.kind, (failed, risk))


@dataclass(frozen=True)
class _Worth:
    """The crisp function of one measure of one element."""

    measure: Measure
    element: BaseElement
    kind: str

    def __call__(self, at: Point, **axes: Array) -> Array | Estimate:
        y, slopes, rounded = self.measure.with_state_slopes(at, **axes)
        held = slopes[self.element] / self.measure.system._copies[self.element]
        less, more = [_in_extreme_state(self.element, at, held, end) for end in (0, -1)][:: self.measure.trend.value]
        above, below = {"birnbaum": (more, less), "achievement_worth": (more, y)}.get(self.kind, (y, less))
        same = np.abs(above - below) <= 4 * np.spacing(np.abs(above))  # equal sums may be rounded differently
        value = np.where(same, 0, above - below) if self.kind == "birnbaum" else np.where(same, 1, above / below)
        return Estimate(value, *np.full(2, np.nan)) if rounded else value


def _quantity(base: Quantity, name: str, function: _Worth | _OfAll) -> Quantity:
    """Declare what is known of a measure.

    y, y⁺ and y⁻ are linear in the probabilities of an element without copies. Their differences and ratios are
    therefore monotone along any straight line of those probabilities, and have their extremes at its ends.
    """
    measure = function.measure
    single = [element for element, copies in measure.system._copies.items() if copies == 1]
    elsewhere = {use for element in measure.elements if element not in single for use in element._trends}
    owners = [use for element in single for use in element._trends]
    elsewhere |= measure.placing | {use for use, count in Counter(owners).items() if count > 1}
    straight = {use for element in single for use in element._straight} - elsewhere
    at_last = {use for element in single for use in element._straight_at_last} - elsewhere
    known = {use for use, direction in base.inputs.items() if direction is not UNKNOWN}
    return Quantity(
        name,
        function,
        {use: EITHER if use in straight and use in known else UNKNOWN for use in base.inputs},
        base.axes,
        dict.fromkeys(base.simplexes),
        steady=dict.fromkeys(at_last & (known | base.steady.keys()) if "time" in base.axes else (), EITHER),
        assumes=base.assumes,
        rugged=any(not use.crisp for use in measure.placing),
        model=base.model,
    )

"""The top event of a tree whose decision diagram passes the limit: an estimate, and bounds that surely hold it."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError
from fuzzrel.models.core.averages import over_calendars
from fuzzrel.models.parts.logic import Logic
from fuzzrel.numerics import Array, Estimate
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.engine import Extremes, Options, extremes, free_simplexes
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.problem import Problems, Scenario
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.solvers.diagram.ranges import span
from fuzzrel.solvers.diagram.truncated import truncated
from fuzzrel.uncertainty.cuts import Cut, Fuzzy
from fuzzrel.uncertainty.values import support


class Truncated:
    """The probability of a `logic`, between those of two smaller diagrams that are closest at the given `times`.

    Its value is the lower of the two, which is usually much the nearer, as most of what is cut away is no failure.
    """

    def __init__(self, logic: Logic, times: Array) -> None:
        self._logic, self.times = logic, times
        diagrams = truncated(logic.formula, logic.term, _guide(logic, times), name=logic.name)
        self._lower, self._upper = (
            Logic(logic.name, logic.names, logic.laws, logic.formula, logic.term, diagram) for diagram in diagrams
        )

    def quantity(self, axes: Mapping[str, Array], **more: Any) -> Quantity:
        """Describe it to the engine, and warn that it is no exact value."""
        logic = self._logic
        _, least, most = self(Point(), np.asarray(self.times.max()))
        text = (
            f"{logic.name} is too large for an exact decision diagram, so a truncated one estimates its probability "
            f"from below; at the most plausible inputs the truth is up to {float(most - least):.2g} above "
            f"{float(least):.4g}. Outer bounds allow for that, and a sample of random inputs does not"
        )
        warnings.warn(text, FuzzrelWarning, stacklevel=3)
        own = {"gradient": self._lower.gradient, "enclosure": self._enclose, "bounder": self._bounds}
        quantity = logic.knowledge.quantity("top_event", self, axes, **own, **more)
        return over_calendars(quantity, logic.calendars) if np.isinf(self.times).any() else quantity

    def __call__(self, at: Point, time: Any = 0.0) -> Estimate:
        least, most = self._lower.present_at(at, time), self._upper.present_at(at, time)
        return Estimate(least, least, most)

    def _enclose(self, at: Point, time: Any = 0.0) -> Jet:
        """Return the range over boxes, without slopes.

        An event of one sign goes to the end of its range that the true formula prefers, and the others keep theirs.
        """
        logic = self._logic
        sides = [[as_jet(chance) for chance in side] for side in logic.chances_at(at, time)]
        shape = np.broadcast_shapes(*{jet.shape for side in sides for jet in side})
        least, most = (
            self._lower.diagram.leaves(*([np.broadcast_to(jet.ends[end], shape) for jet in side] for side in sides))[0]
            for end in (0, 1)
        )
        signs = np.array([0, *(sum(own) for own in logic.signs)])
        raising = np.column_stack([signs, -signs]).reshape(-1, 1)
        bounds = []
        for end, (own, way) in enumerate(((self._lower, -1), (self._upper, 1))):
            box = np.where(raising * way > 0, most, least), np.where(raising * way < 0, least, most)
            bounds.append(span(own.diagram, *box)[end].reshape(shape))
        moving = {column for value in at.values.values() if isinstance(value, Jet) for column in value.slopes}
        return Jet(bounds[0], bounds[1], dict.fromkeys(moving, Cut(-np.inf, np.inf)))

    def _bounds(self, scenario: Scenario, low: Array, high: Array, options: Options) -> Extremes | None:
        """Add outer bounds to the engine's search. Where theorems name the corners, it has those of the estimate."""
        quantity, loose = scenario.quantity, np.flatnonzero((low < high).any(axis=0)).tolist()
        directions = {quantity.directions.get(scenario.variables[column]) for column in loose}
        if quantity.function is not self or (directions <= {RISING, FALLING} and not free_simplexes(scenario)):
            return None
        found = extremes(replace(scenario, quantity=replace(quantity, bounder=None)), low, high, options)
        boxes = Problems.over_cells(scenario, low, high, np.ones(len(low)), [])
        try:
            with np.errstate(all="ignore"):
                ends = scenario.enclose(boxes.low, boxes.high, boxes.axes).ends
        except (TypeError, ValueError) as error:
            logging.getLogger("fuzzrel").debug("%s has no outer bounds: %s", quantity.name, error)
            return found
        outer = np.array([np.broadcast_to(end, len(boxes)) for end in ends]).reshape(found.best.shape)
        return found._replace(
            outer=np.array([np.minimum(outer[0], found.best[0]), np.maximum(outer[1], found.best[1])])
        )


def truncation_of(logic: Logic, times: Array, earlier: Truncated | None) -> Truncated | None:
    """Return the truncation of a logic; None if it has an exact diagram, or if even a truncated one is refused."""
    if logic.fits:
        return None
    if earlier is not None and np.array_equal(earlier.times, times):
        return earlier
    try:
        return Truncated(logic, times)
    except LimitError:
        return None


def _guide(logic: Logic, times: Array) -> list[float]:
    """Return for each event its chance at the worst corner, at that one of the times at which it is least certain."""
    directions = logic.knowledge.quantity(logic.name, logic.present_at, {}).directions
    worst: dict[Any, Array] = {}
    for variable, direction in directions.items():
        placed = isinstance(variable.value, Fuzzy) and direction in (RISING, FALLING)
        if placed and np.isfinite(end := support(variable.value)[int(direction is RISING)]):
            worst[variable] = np.asarray(end)
    with np.errstate(all="ignore"):
        chances = [np.ravel(chance) for chance in logic.chances_at(Point(worst), np.ravel(times))[0]]
    return [float(chance[np.abs(chance - 0.5).argmin()]) for chance in chances]

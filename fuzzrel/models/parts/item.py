"""A part or a system of two states that may be restored, and the questions that every such thing answers."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.core.averages import (
    LONG_RUN,
    over_calendars,
    refuse_in_step,
    time_average,
)
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.models.core.histories import Process
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Flows, Part
from fuzzrel.models.core.questions import (
    Questions,
    only_usual,
    part_questions,
)
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.lifetimes.lifetime import brief
from fuzzrel.models.parts.cut_sets import CutSet, list_cut_sets
from fuzzrel.models.parts.importance import importance_of
from fuzzrel.models.parts.logic import Logic
from fuzzrel.models.parts.passage import FirstFailure, Opened, Rule
from fuzzrel.models.parts.paths import OF_PATHS, Wired, followed
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, Direction
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.slopes import BySlopes
from fuzzrel.solvers.diagram import Formula

OF_LIVES = frozenset({"reliability", "unreliability", "mean"})
OF_STATES = frozenset({"availability", "unavailability", *OF_PATHS})


class Item(Lifetime):
    """Something that works or does not, and may come back. As a `Lifetime` it is the time to failure without that.

    A kind of item writes `knowledge` and `states_at`; the questions here use nothing but the part protocol.
    """

    def availability(self, t: ArrayLike | str = "steady") -> Result:
        """Return the probability of working at `t`, with every part restored on its own, in its own way.

        The "steady" value is the long-run share of time. A part that has no restoration stays failed.
        """
        return self._state("availability", 0, t)

    def unavailability(self, t: ArrayLike | str = "steady") -> Result:
        """Return 1 − `availability`, computed in its own right."""
        return self._state("unavailability", 1, t)

    def mean_availability(self, until: ArrayLike | str = "steady") -> Result:
        """Return the mean share of the time from 0 to `until` that is spent working."""
        return self._mean_state("mean_availability", 0, {"time": time_axis(until)})

    def failure_frequency(self, t: ArrayLike | str = "steady") -> Result:
        """Return how often it stops working, per unit of time.

        The long run counts planned stops that take time. At a finite time it is the rate between such dates.
        """
        times = time_axis(t)
        if any(part.stops for part in self.calendars):
            refuse_in_step(self.calendars, times, "frequency of stops")

        def frequency(at: Point, time: Array) -> Array:
            return self.flows_at(at, time).get((1, 0), np.zeros(()))

        return self._answer("failure_frequency", frequency, self._frequency_knowledge(), {"time": times})

    def first_failure(self) -> Lifetime:
        """Return the law of the time until it is first down, with repairs counted until then. Its mean is the MTTF."""
        return self._first_failure()

    def importance(
        self, measure: str = "birnbaum", t: ArrayLike | str | None = None, *, event: str | Sequence[str] | None = None
    ) -> Result:
        """Return a measure of importance for one `event` or part, several, or all; its `rows` name them.

        With P the probability that the system is down, p that of the event, and P₁ and P₀ the system's if the event is
        present and if it is absent:

        ================ ======================================================================================
        birnbaum         P₁ − P₀, the derivative of P by p
        criticality      (P − P₀) / P, the share of the risk that goes if the event cannot occur
        fussell_vesely   the probability that a minimal cut set with the event has occurred, given the top event
        diagnostic       p P₁ / P, the probability of the event, given the top event
        risk_achievement P₁ / P
        risk_reduction   P / P₀, which is infinite for an event that is in every cut set
        ================ ======================================================================================
        """
        return importance_of(self.logic, measure, event, self._time_axes(t), self)

    def cut_sets(
        self, t: float | str | None = None, *, cutoff: float = 0, order: int | None = None, first: int | None = None
    ) -> list[CutSet]:
        """List the minimal cut sets, the likeliest at time `t` first.

        Keep those whose probability is at least `cutoff`, those of at most `order` events, and only the `first` so
        many. With negation, they are the least sets of events that cause the top event while all others are absent.
        If the events depend on time and none is known, the sets come shortest first and have no probability.
        """
        time = one_time("t", self._time_axes(t).get("time", 0)) if cutoff or self._quantified(t) else None
        return list_cut_sets(self.logic, time, cutoff, order, first)

    @cached_property
    def logic(self) -> Logic:
        """Its failure as a formula of independent events."""
        formula = Formula(1)
        return Logic(self.called, [self.called], [self], formula, formula.variables[0])

    def wired(self) -> Wired:
        """Return its independent leaves, and the rule by which it works."""
        return Wired([self], _first_works)

    def questions(self, *, curves: bool = False) -> Questions:
        lives = only_usual(super().questions()) if self.has_life else {}
        return part_questions(self, usual=["availability", "unavailability"]) | lives

    def opened(self) -> Opened | None:
        wired = self.wired()
        return None if wired.leaves[:1] == [self] else Opened(wired.leaves, partial(_rule, wired, self.logic.coherent))

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        """Follow its failures and restorations, or draw its life without them."""
        if not OF_LIVES.isdisjoint(asked) or (not self.restored and OF_STATES.isdisjoint(asked)):
            return super().experiment(t, asked)
        t = "steady" if t is None else t
        return followed(self, self.wired(), self.availability(t), self.unavailability(t), asked)

    def _lives_and_states(self, t: Any) -> Experiment:
        """Draw its life and, where it can be followed at these times, its states too."""
        lives = Lifetime.experiment(self, t, ())
        try:
            return lives.beside(Item.experiment(self, t, ["availability"]))
        except ModelError:
            return lives

    def _first_failure(self) -> Lifetime:
        if not self.restored and self.has_life:
            return self
        return FirstFailure(self, self.opened() or Opened([self], partial(_rule, self.wired(), True)))

    def _time_axes(self, t: ArrayLike | str | None) -> dict[str, Array]:
        """Return the time axis of a question that has no default time."""
        if t is None and not self.timeless and not self.restored:
            raise ModelError("t", None, "is missing, and the events change with time; give a time or a list of times")
        return {} if t is None and self.timeless else {"time": time_axis("steady" if t is None else t)}

    def _quantified(self, t: Any) -> bool:
        """Tell whether the events have probabilities at the time `t`, which may be None."""
        return t is not None or self.timeless or self.restored

    def _frequency_knowledge(self) -> Knowledge:
        return self.knowledge.undirected()

    def _state(self, name: str, side: int, t: ArrayLike | str) -> Result:
        def state(at: Point, time: Array) -> Array:
            return self.states_at(at, time)[side]

        return self._answer(name, state, self.knowledge.times(FALLING if side else RISING), {"time": time_axis(t)})

    def _mean_state(self, name: str, side: int, axes: Mapping[str, Array], **more: Any) -> Result:
        known = self.knowledge.times(FALLING if side else RISING).over_time()

        def state(at: Point, time: Array) -> Array:
            return self.states_at(at, time)[side]

        def mean(at: Point, time: Array = LONG_RUN) -> Array:
            return state(at, time) if self.timeless else time_average(state, self, known.inputs, at, time)

        return self._answer(name, mean, known, axes, **more, bounder=None if self.timeless else BySlopes())

    def _answer(
        self, name: str, function: Callable[..., Any], known: Knowledge, axes: Mapping[str, Array], **more: Any
    ) -> Result:
        """Make the result of a function that is linear in the probabilities of each leaf."""
        return Result(over_calendars(known.quantity(name, function, axes, model=self, **more), self.calendars))


class Condition(Item):
    """An item that has a probability at each time, but no time to failure apart from that."""

    law_of_life = False

    @property
    def inputs(self) -> Mapping[Input, Direction]:  # type: ignore[override]
        return self.knowledge.inputs

    def __repr__(self) -> str:
        return described(self)

    def check_life(self) -> None:
        fix = "has no time to failure without restoration; ask for availability, a top event or first_failure()"
        raise ModelError(self.called, None, fix)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        self.check_life()
        raise AssertionError

    def process_at(self, at: Point, horizon: float) -> Process:
        return Part.process_at(self, at, horizon)

    def flows_at(self, at: Point, time: Array) -> Flows:
        return {} if self.timeless else Part.flows_at(self, at, time)

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        t = "steady" if t is None else t
        return followed(self, self.wired(), self.availability(t), self.unavailability(t), asked)


def one_time(field: str, t: Any) -> float:
    """Read a single time."""
    try:
        times = time_axis(t)
    except ModelError as error:
        raise error.located(field=field) from None
    if times.size > 1:
        raise ModelError(field, t, "must be a single time")
    return times.item()


def _first_works(states: list[Array]) -> Array:
    return states[0] > 0


def _rule(wired: Wired, coherent: bool, at: Point) -> Rule:
    return Rule(wired.works, [1] * len(wired.leaves) if coherent else None)


def described(part: Part) -> str:
    """Write a part as its kind and its inputs."""
    values = ", ".join(f"{use.name.rpartition('.')[2]}={brief(use.given)}" for use in part.knowledge.inputs)
    return f"{type(part).__name__}({values})"

"""The questions that can be put to a multi-state element or system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from, listed
from fuzzrel.models.core.averages import (
    LONG_RUN,
    calendars_of,
    over_calendars,
)
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.questions import (
    Question,
    Questions,
    part_questions,
    steady_unless_timed,
)
from fuzzrel.models.core.sharing import Member, check_apart
from fuzzrel.models.core.structure import Outline, StateDiagram, Structure
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.multistate.composition import Composition, as_composition
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.importance import importance, worths
from fuzzrel.models.multistate.measure import Measure
from fuzzrel.models.multistate.meeting import Meeting
from fuzzrel.models.multistate.network import SWEPT, sweep
from fuzzrel.models.multistate.sampling import performing
from fuzzrel.models.multistate.states import States
from fuzzrel.models.multistate.theorems import measured
from fuzzrel.models.multistate.uptime import mean_share, over_time, uptime
from fuzzrel.models.multistate.weighted import METHODS, weighted_availability, weighted_performance
from fuzzrel.models.parts.cut_sets import CutSet
from fuzzrel.models.parts.importance import read_measure
from fuzzrel.models.parts.item import Item
from fuzzrel.models.parts.paths import OF_PATHS
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, Direction
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    from fuzzrel.models.multistate.elements import BaseElement
    from fuzzrel.models.multistate.plan import Plan
    from fuzzrel.solvers.convolution.steps import Step

_USUAL_ELEMENTS, _USUAL_STATES = 12, 50  # beyond these, state probabilities are computed only when asked for


class MultiState(Part):
    """An element or a system whose performance takes one of several levels.

    In each question `t` is a time, a list of times or "steady", which is the default. A `demand` is a value, crisp or
    uncertain, a `DemandCurve`, a `Lifetime` as the law of a random demand, or a list of numbers to try one by one.
    A system from a model file has that file's demand as its default, and an element of two states its better one.

    >>> import fuzzrel as fr
    >>> rates = {("up", "down"): fr.Triangular(1, 2, 3), ("down", "up"): 18}
    >>> unit = fr.MarkovElement("unit", performance={"down": 0, "up": 50}, rates=rates)
    >>> print("{:.4f} to {:.4f}".format(*fr.parallel(unit, count=3).availability(demand=100).cut(0)))
    0.9446 to 0.9920
    """

    _rank = 2
    _demand: Any = None
    _composition: Composition | None = None
    _monotone = True
    """Whether the performance never falls as that of an element rises."""
    _copies: Mapping[BaseElement, int]
    """Each element, with the number of its kind that fail independently."""
    _paths: Mapping[MultiState, int]
    """This part and those within it that are not copies, with the number of times that each is named."""

    @property
    def elements(self) -> list[Any]:
        """The distinct elements, in the order in which they are named."""
        return list(self._copies)

    def availability(self, t: Any = None, demand: Any = None, *, method: str = "extension") -> Result:
        """Return the probability that the performance is at least the demand.

        The default method is the extension principle: the least and greatest availability over all values of the
        inputs. The others weight each state by the share of its fuzzy margin over the demand that is not negative:
        "liu-huang" within each α-cut, "relative-cardinality" over the whole margin, and "ding-lisnianski" likewise
        but without holding the probabilities to a sum of 1, so that it can leave [0, 1]. They are not bounds on the
        true availability.
        """
        return self._meets("availability", t, demand, method, met=True)

    def unavailability(self, t: Any = None, demand: Any = None, *, method: str = "extension") -> Result:
        """Return the probability of falling short of the demand, summed in its own right to keep its digits."""
        return self._meets("unavailability", t, demand, method, met=False)

    def expected_performance(self, t: Any = None, *, method: str = "extension") -> Result:
        """Return the mean performance.

        The method "liu-huang" multiplies the cuts of the states' probabilities and performances as if each were free
        of the others, which is wider than need be.
        """
        if method not in ("extension", "liu-huang"):
            raise ModelError("method", method, choose_from(method, ["extension", "liu-huang"]))
        quantity = measured("expected_performance", Measure(self, _level, RISING), self._time(t))
        return self._result(quantity) if method == "extension" else weighted_performance(quantity)

    def expected_deficiency(self, t: Any = None, demand: Any = None) -> Result:
        """Return the mean amount by which the performance falls short of the demand."""
        asked = self._asked(demand)
        return self._result(self._against("expected_deficiency", asked, asked.shortfall, FALLING, t))

    def expected_uptime(self, until: Any = "steady", demand: Any = None) -> Result:
        """Return the mean time up to `until` in which the demand is met: the integral of the availability."""
        asked = self._asked(demand)
        available = self._against("expected_uptime", asked, asked.met, RISING, until)
        return Result(replace(over_time(available, uptime), steady={}))

    def mean_availability(self, until: Any = "steady", demand: Any = None) -> Result:
        """Return the mean share of the time from 0 to `until` in which the demand is met."""
        if whole := self._whole_output(demand):
            return whole.mean_availability(until)
        asked = self._asked(demand)
        available = self._against("mean_availability", asked, asked.met, RISING, until)
        if np.isinf(available.axes["time"]).all():
            return self._result(available)
        return self._result(over_time(available, mean_share))

    def failure_frequency(self, t: Any = None, demand: Any = None) -> Result:
        """Return how often the performance falls below the demand, per unit of time.

        The long run counts planned stops. At a finite time it is the rate between such dates.
        """
        return self.meeting(demand).failure_frequency("steady" if t is None else t)

    def first_failure(self, demand: Any = None) -> Lifetime:
        """Return the law of the time until the demand is first not met, with repairs counted until then."""
        return self.meeting(demand).first_failure()

    def importance(
        self, measure: str = "birnbaum", t: Any = None, demand: Any = None, *, event: str | Sequence[str] | None = None
    ) -> Result:
        """Return a measure of importance to the unavailability for one element, the `event`, for several, or for all.

        The measures are those of a fault tree, with an element in its worst state for an event that is present, and
        in its best for one that is absent. Of an element with copies, one is held.
        """
        if (kind := read_measure(measure)) == "fussell_vesely" or self._whole_output(demand):
            return self.meeting(demand).importance(kind, "steady" if t is None else t, event=event)
        asked = self._asked(demand)
        risk = over_calendars(self._against("unavailability", asked, asked.missed, FALLING, t), self.calendars)
        return Result(importance(risk, asked, kind, event))

    def cut_sets(
        self,
        t: Any = None,
        demand: Any = None,
        *,
        cutoff: float = 0,
        order: int | None = None,
        first: int | None = None,
    ) -> list[CutSet]:
        """List the least losses that leave the demand unmet while all else is at its best, the likeliest first.

        An element of more than two states appears as "boiler ≤ half". Performances and demand stand at their most
        plausible values. The options are those of a fault tree.
        """
        return self.meeting(demand).cut_sets("steady" if t is None else t, cutoff=cutoff, order=order, first=first)

    def meeting(self, demand: Any = None) -> Item:
        """Return it as a two-state part, which works while it meets the demand, for a block diagram or a fault tree."""
        return self._whole_output(demand) or Meeting(self, self._asked(demand))

    def state_probabilities(self, t: Any = None) -> Result:
        """Return the probability of each state, worst first, along a last axis.

        The states of a system are its distinct performances. Fuzzy ones are the same only if all their cuts are, and
        are ordered by their cores, then by their supports. Where they decay, the order is that at the first time.

        Fuzzy performances are compared at seven levels.
        """
        return self._result(States(self, self._time(t)).probabilities())

    def state_performances(self, t: Any = None) -> Result:
        """Return the performance of each state, in the order of `state_probabilities`. Time matters only with decay."""
        decays = any(element._decays for element in self._copies)
        return Result(States(self, self._time(t) if decays or t is not None else {}).performances())

    # The system as a part

    @property
    def timeless(self) -> bool:  # type: ignore[override]
        return not any(element._changes for element in self._copies)

    @property
    def knowledge(self) -> Knowledge:
        return Knowledge.of(measured("", Measure(self, _level, RISING), {"time": LONG_RUN}))

    @property
    def restored(self) -> bool:
        return any(element.restored for element in self._copies)

    @property
    def members(self) -> Mapping[str, Member]:
        return {name: member for part in self._paths if not part.structure for name, member in part.members.items()}

    @property
    def calendars(self) -> Mapping[Part, int]:
        return calendars_of(self._copies.items())

    def jumps_at(self, at: Point, until: float) -> Array:
        return np.concatenate([element.jumps_at(at, until) for element in self._copies])

    def two_state(self) -> Item:
        if self._demand is None and not self._whole_output(None):
            raise ModelError(self.called, None, "has more than two levels; say which will do, with .meeting(demand)")
        return self.meeting()

    def experiment(self, t: Any, asked: Collection[str], demand: Any = None) -> Experiment:
        if any(name in OF_PATHS for name in asked) or ("availability" in asked and self._whole_output(demand)):
            return self.meeting(demand).experiment(t, asked)
        return performing(self, t, demand)

    def questions(self, *, curves: bool = False, unit: str = "") -> Questions:
        """Return its quantities by name, with performances in a `unit`."""
        demanded = self._demand is not None
        own = {
            "availability": Question(self.availability, usual=demanded, methods=METHODS),
            "unavailability": Question(self.unavailability, usual=demanded, methods=METHODS),
            "expected_performance": Question(self.expected_performance, unit=unit),
            "expected_deficiency": Question(self.expected_deficiency, usual=demanded, unit=unit),
            "state_probability": Question(self.state_probabilities, usual=self._has_few_states),
            "expected_uptime": steady_unless_timed(self.expected_uptime, usual=False, unit="{time}"),
        }
        return own | part_questions(self) | own

    def _has_few_states(self) -> bool:
        try:
            return len(self.elements) <= _USUAL_ELEMENTS and self.state_performances().shape[-1] <= _USUAL_STATES
        except LimitError:
            return False

    def worths(self, quantity: Quantity, kinds: Sequence[str]) -> dict[str, list[Quantity]] | None:
        """Return for each element how one of this system's measures depends on its state."""
        return worths(quantity, kinds)

    def state_diagrams(self) -> Iterator[StateDiagram]:
        """Give like elements once, under all their names."""
        alike: dict[Any, list[StateDiagram]] = {}
        for diagram in (own for element in self._copies if self.structure for own in element.state_diagrams()):
            alike.setdefault(diagram[1:], []).append(diagram)
        return (own[0]._replace(name=listed(diagram.name for diagram in own)) for own in alike.values())

    def _whole_output(self, demand: Any) -> Item | None:
        """Return an element of two states as working in the better one, if no demand is known."""
        element = next(iter(self._copies))
        if demand is None and self._demand is None and element is self and len(element.states) == 2:
            return element.working_in(np.array([False, True]))
        return None

    def _result(self, quantity: Quantity) -> Result:
        return Result(over_calendars(quantity, self.calendars))

    def _meets(self, name: str, t: Any, demand: Any, method: str, *, met: bool) -> Result:
        if method not in METHODS:
            raise ModelError("method", method, choose_from(method, METHODS))
        if method == "extension" and (whole := self._whole_output(demand)):
            return whole._state(name, int(not met), "steady" if t is None else t)
        asked = self._asked(demand)
        quantity = self._against(name, asked, *((asked.met, RISING) if met else (asked.missed, FALLING)), t)
        return (
            self._result(quantity) if method == "extension" else weighted_availability(quantity, asked, method, met=met)
        )

    def _against(self, name: str, demand: Demand, worth: Callable[..., Array], trend: Direction, t: Any) -> Quantity:
        return measured(name, Measure(self, worth, trend, demand.inputs), self._time(t) | demand.axes, demand)

    def _asked(self, demand: Any) -> Demand:
        if demand is None and self._demand is None:
            raise ModelError("demand", None, "is missing; give the performance that counts as enough")
        return Demand(self._demand if demand is None else demand)

    def _time(self, t: Any) -> dict[str, Array]:
        """Return the time axis, which a model that never changes does without unless it is given one."""
        if t is None and self.timeless:
            return {}
        return {"time": time_axis("steady" if t is None else t)}

    @classmethod
    def _assemble(cls, structure: Structure) -> Any:
        return System(structure)


class System(MultiState):
    """Multi-state parts under one gate."""

    def __init__(self, structure: Structure) -> None:
        for index, part in enumerate(structure.parts, start=1):
            if not isinstance(part, MultiState):
                fix = "has no performance, as the other parts do; make it a LifetimeElement(name, performance, part)"
                raise ModelError(f"{structure.gate}, part {index}", part, fix)
        self.name, self.structure = structure.name, structure
        self._composition = as_composition(structure.composition)
        own = self._composition is None or self._composition.monotone
        self._monotone = own and all(part._monotone for part in structure.parts)
        paths: Counter[MultiState] = Counter({self: 1})
        copies: Counter[BaseElement] = Counter()
        for part, count in zip(structure.parts, structure.counts, strict=True):
            if count == 1:
                paths.update(part._paths)
            for element, number in part._copies.items():
                copies[element] += count * number - (count == 1 and element in part._paths)
        self._paths = dict(paths)
        self._copies = {element: number + (element in paths) for element, number in copies.items()}
        check_elements(element for element in self._copies if element in paths)

    def _join(self, plan: Plan, members: Sequence[tuple[Step, int]], composition: Composition) -> Step:
        """Add the steps that join the members, which are independent by now, and return the last."""
        assert self.structure is not None
        if self.structure.gate in SWEPT:
            (first, start), *others = sweep(self.structure, composition)
            steps = [step for step, count in members for _ in range(count)]
            joined = plan.recast(steps[first], lambda levels: start(np.zeros(levels.shape), levels))
            for place, rule in others:
                joined = plan.fold([(joined, 1), (steps[place], 1)], rule)
            return joined
        if self.structure.gate == "k_of_n":
            return plan.at_least(self.structure.k, members, composition)
        return plan.fold(members, composition.rule(self.structure.gate))

    def outline(self) -> Outline:
        assert self.structure is not None
        return self.structure.outline()

    def __repr__(self) -> str:
        return str(self.structure)


def _level(levels: Array, at: Point) -> Array:
    return levels


def check_elements(elements: Iterable[BaseElement]) -> None:
    """Refuse independent elements that hold the same named part or event. A bare law is a new part each time."""
    holders: dict[int, BaseElement] = {}
    for element in elements:
        if element.held:
            law: Any = getattr(element, "lifetime", element)
            holders.setdefault(id(element if law.name or law.structure else law.origin or law), element)
    check_apart(((element.name, element.held) for element in holders.values()), namesakes=True)

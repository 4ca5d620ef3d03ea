"""The questions that can be put to a multi-state element or system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.points import in_batches
from fuzzrel.models.core.structure import Outline, Structure
from fuzzrel.models.multistate.composition import Composition, as_composition
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.measure import Measure
from fuzzrel.models.multistate.network import SWEPT, sweep
from fuzzrel.models.multistate.states import States
from fuzzrel.models.multistate.theorems import measured
from fuzzrel.models.multistate.weighted import METHODS, weighted_availability, weighted_performance
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.quadrature import over_time, time_scale

if TYPE_CHECKING:
    from fuzzrel.models.multistate.elements import BaseElement
    from fuzzrel.models.multistate.plan import Plan
    from fuzzrel.solvers.convolution.steps import Step


class MultiState(Part):
    """An element or a system whose performance takes one of several levels.

    In each question `t` is a time, a list of times or "steady", which is the default. A `demand` is a value, crisp or
    uncertain, a `DemandCurve`, a `Lifetime` as the law of a random demand, or a list of numbers to try one by one.
    A system from a model file has that file's demand as its default.

    >>> import fuzzrel as fr
    >>> rates = {("up", "down"): fr.Triangular(1, 2, 3), ("down", "up"): 18}
    >>> unit = fr.MarkovElement("unit", performance={"down": 0, "up": 50}, rates=rates)
    >>> print("{:.4f} to {:.4f}".format(*fr.parallel(unit, count=3).availability(demand=100).cut(0)))
    0.9446 to 0.9920
    """

    _rank = 2
    _demand: Any = None
    _structure: Structure | None = None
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
        return Result(quantity) if method == "extension" else weighted_performance(quantity)

    def expected_deficiency(self, t: Any = None, demand: Any = None) -> Result:
        """Return the mean amount by which the performance falls short of the demand."""
        asked = self._asked(demand)
        return Result(self._against("expected_deficiency", asked, asked.shortfall, FALLING, t))

    def expected_uptime(self, until: Any = "steady", demand: Any = None) -> Result:
        """Return the mean time up to `until` in which the demand is met: the integral of the availability."""
        asked = self._asked(demand)
        available = self._against("expected_uptime", asked, asked.met, RISING, until)
        uptime = partial(_integral, available)
        inputs = {use: UNKNOWN if known is EITHER else known for use, known in available.inputs.items()}
        return Result(replace(available, function=uptime, inputs=inputs, steady={}, gradient=None, enclosure=None))

    def state_probabilities(self, t: Any = None) -> Result:
        """Return the probability of each state, worst first, along a last axis.

        The states of a system are its distinct performances. Fuzzy ones are the same only if all their cuts are, and
        are ordered by their cores, then by their supports. Where they decay, the order is that at the first time.
        """
        return Result(States(self, self._time(t)).probabilities())

    def state_performances(self, t: Any = None) -> Result:
        """Return the performance of each state, in the order of `state_probabilities`. Time matters only with decay."""
        decays = any(element._decays for element in self._copies)
        return Result(States(self, self._time(t) if decays or t is not None else {}).performances())

    def _meets(self, name: str, t: Any, demand: Any, method: str, *, met: bool) -> Result:
        if method not in METHODS:
            raise ModelError("method", method, choose_from(method, METHODS))
        asked = self._asked(demand)
        quantity = self._against(name, asked, *((asked.met, RISING) if met else (asked.missed, FALLING)), t)
        return Result(quantity) if method == "extension" else weighted_availability(quantity, asked, method, met=met)

    def _against(self, name: str, demand: Demand, worth: Callable[..., Array], trend: Direction, t: Any) -> Quantity:
        return measured(name, Measure(self, worth, trend, demand.inputs), self._time(t) | demand.axes, demand)

    def _asked(self, demand: Any) -> Demand:
        if demand is None and self._demand is None:
            raise ModelError("demand", None, "is missing; give the performance that counts as enough")
        return Demand(self._demand if demand is None else demand)

    def _time(self, t: Any) -> dict[str, Array]:
        """Return the time axis, which a model that never changes does without unless it is given one."""
        if t is None and not any(element._changes for element in self._copies):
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
                fix = "has no performance, as the other parts do; make it a LifetimeElement or an Element"
                raise ModelError(f"{structure.gate}, part {index}", part, fix)
        self.name, self._structure = structure.name, structure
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

    def _join(self, plan: Plan, members: Sequence[tuple[Step, int]], composition: Composition) -> Step:
        """Add the steps that join the members, which are independent by now, and return the last."""
        assert self._structure is not None
        if self._structure.gate in SWEPT:
            (first, start), *others = sweep(self._structure, composition)
            steps = [step for step, count in members for _ in range(count)]
            joined = plan.recast(steps[first], lambda levels: start(np.zeros(levels.shape), levels))
            for place, rule in others:
                joined = plan.fold([(joined, 1), (steps[place], 1)], rule)
            return joined
        if self._structure.gate == "k_of_n":
            return plan.at_least(self._structure.k, members, composition)
        return plan.fold(members, composition.rule(self._structure.gate))

    def _outline(self) -> Outline:
        assert self._structure is not None
        return self._structure.outline()

    def __repr__(self) -> str:
        return str(self._structure)


def _level(levels: Array, at: Point) -> Array:
    return levels


def _integral(quantity: Quantity, at: Point, time: Array, **others: Array) -> Array:
    """Integrate a quantity from 0 to `time`, without asking for its value at any later time."""

    def batch(at: Point, until: Array, *places: Array) -> Array:
        def curve(t: Array) -> Array:
            t = np.minimum(t, until)
            return np.broadcast_to(quantity.value(at, {"time": t, **dict(zip(others, places, strict=True))}), t.shape)

        return over_time(curve, time_scale(curve, until.shape), until)

    return np.minimum(in_batches(batch, at, quantity.inputs, time, *others.values(), size=4), time)

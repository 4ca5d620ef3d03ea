"""The states of a system: its distinct performances, which may be fuzzy, and their probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.multistate.conditional import level_chances
from fuzzrel.models.multistate.measure import Measure
from fuzzrel.models.multistate.plan import Plan
from fuzzrel.models.multistate.theorems import measured
from fuzzrel.numerics import Array, chunks, pick
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, agree, through
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet
from fuzzrel.propagation.quantity import Quantity, variables_of
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.convolution.steps import flat
from fuzzrel.uncertainty.cuts import Cut, Fuzzy
from fuzzrel.uncertainty.values import nominal, support

if TYPE_CHECKING:
    from fuzzrel.models.multistate.model import MultiState

MOST_STATES = 10_000
_LEVELS = np.array(
    [1, 0, 0.5, 0.13, 0.31, 0.71, 0.89]
)  # at which two performances are compared; the first two order them
_MANY_ELEMENTS = 12
_MOST_PROBES = 16  # times at which decaying performances are compared


class States:
    """The states of a system, or an element's own, over a time axis or without one."""

    def __init__(self, system: MultiState, time: Mapping[str, Array]) -> None:
        self.system, self.elements = system, system.elements
        trend = RISING if system._monotone else UNKNOWN
        uses = ((use, trend * own) for element in self.elements for use, own in element._performance_inputs.items())
        self.inputs = agree((use, known if known in (RISING, FALLING) else UNKNOWN) for use, known in uses)
        self.plan = None if system.structure is None else Plan(system, self._views(time), None)
        size = len(self.elements[0].states) if self.plan is None else self.plan.root.size
        if self.plan is not None and size > MOST_STATES:
            fix = f"are more than the {MOST_STATES:,} that are listed; ask for availability at several demands"
            raise LimitError("states", size, fix)
        self.axes = {**time, "state": np.arange(size)}
        self._decays = any(element._decays for element in self.elements)
        self._cuts: dict[tuple[float, float], Cut] = {}

    def probabilities(self) -> Quantity:
        """Return the probability of each state."""
        element = self.elements[0]
        apart = np.arange(len(element.states), dtype=float)[None, :, None]  # even states that perform alike
        plan = self.plan or Plan(element, {element: apart}, None)
        measure = _StateProbability(self.system, _is_state, UNKNOWN, plan=plan)
        return replace(measured("state_probability", measure, self.axes), columns=self._columns, labels=self._labels)

    @property
    def _labels(self) -> dict[str, Any]:
        """An element's states have names; a system's are known by their performance."""
        return {} if self.plan else {"state": self.elements[0].states}

    def _columns(self, alpha: float, state: int, time: float = 0.0) -> dict[str, Any]:
        """Return the name and the performance of a state, for its row."""
        key = (alpha, time if self._decays else 0.0)
        if key not in self._cuts:
            now = {"time": key[1]} if "time" in self.axes else {}
            self._cuts[key] = Result(self.performances())._on(**now)._quick.cut(alpha)
        lower, upper = (end[state].item() for end in self._cuts[key])
        named = {} if self.plan else {"state_name": str(self.elements[0].states[state])}
        return named | {"performance_lower": lower, "performance_upper": upper}

    def performances(self) -> Quantity:
        """Return the performance of each state."""
        simplexes = {simplex: None for element in self.elements for simplex in element._rankings(UNKNOWN)}
        own = {simplex: None for simplex in simplexes if simplex.members[0] in self.inputs}
        return Quantity(
            "state_performance",
            self.performance_at,
            self.inputs,
            self.axes,
            own,
            model=self.system,
            labels=self._labels,
        )

    def performance_at(self, at: Point, state: Array, time: Array | None = None) -> Array:
        """Return the performance of a state, made by the same steps that tell the states apart."""
        own = {
            element: element.performances_at(at, np.array(np.inf) if time is None else time)
            for element in self.elements
        }
        if self.plan is None:
            return pick(own[self.elements[0]], state)
        shape = np.broadcast_shapes(*{array.shape[:-1] for array in own.values()})
        views = {element: flat(array, shape).T[None] for element, array in own.items()}
        parts = chunks(int(np.prod(shape)), 2**22 // self.plan.width)
        levels = np.hstack(
            [self.plan.replay({key: array[..., part] for key, array in views.items()}) for part in parts]
        )
        return pick(levels.T.reshape(*shape, -1), state)

    def _views(self, time: Mapping[str, Array]) -> dict[Any, Array]:
        """Return readings of each element's performances, as (1, states, views), that tell unlike states apart."""
        directions = through(*((known, variables_of(use)) for use, known in self.inputs.items()))
        rng = np.random.default_rng(0)
        values = {}
        for variable, direction in directions.items():
            if (ends := support(variable.value))[0] == ends[1]:
                continue
            if isinstance(variable.value, Fuzzy):
                views = np.column_stack(variable.value._cuts(_LEVELS)[:: -1 if direction is FALLING else 1])
            else:
                views = np.full((len(_LEVELS), 2), nominal(variable.value))
            if not isinstance(variable.value, Fuzzy) or direction is UNKNOWN:  # ends tell nothing, so try other points
                reach = np.clip(ends, *(views[0, 0] + np.array([-1, 1]) * (abs(views[0, 0]) or 1)))
                views[2:] = rng.uniform(reach[0], reach[1], size=views[2:].shape)
            values[variable] = views.ravel()
        times = np.ravel(time.get("time", np.inf))
        probes = np.append(times[np.unique(np.linspace(0, len(times) - 1, _MOST_PROBES).astype(int))], 0)
        own = {element: element.performances_at(Point(values), probes[:, None]) for element in self.elements}
        shape = np.broadcast_shapes(*{array.shape[:-1] for array in own.values()})
        return {element: flat(array, shape).T[None] for element, array in own.items()}


def _is_state(levels: Array, at: Point, state: Array) -> Array:
    return 1.0 * (np.arange(levels.shape[1])[:, None] == np.transpose(state)).T


class _StateProbability(Measure):
    """Runs the steps once for all states, and picks those that are asked for."""

    def enclose(self, at: Point, **axes: Array) -> Jet:
        """Return the jet over boxes. For many elements, a diagram gives a narrower one than the plan."""
        assert self.plan is not None
        uses = (use for element in self.elements for use in element._performance_inputs)
        lasting = not any(element._decays for element in self.elements)
        if len(self.elements) > _MANY_ELEMENTS and lasting and all(use.crisp for use in uses):
            found = level_chances(self, self.plan.root.levels[0, :, 0, 0], at, **axes)
            if found is not None:
                return found
        return super().enclose(at, **axes)

    def __call__(self, at: Point, **axes: Array) -> Array:
        assert self.plan is not None
        own = {element: element.probabilities_at(at, axes.get("time", np.array(np.inf))) for element in self.elements}
        shape = np.broadcast_shapes(*{array.shape[:-1] for array in own.values()})
        rows = {element: flat(array, shape) for element, array in own.items()}
        parts = chunks(int(np.prod(shape)), 2**19 // self.plan.width)
        found = [self.plan.forward({key: array[part] for key, array in rows.items()})[self.plan.root] for part in parts]
        every = (found[0] if len(found) == 1 else np.concatenate(found)).reshape(*shape, -1)
        if axes["state"].shape[-1:] == (axes["state"].size,) and shape[-1:] == (1,):  # a last axis of states alone
            return every[..., 0, axes["state"].ravel()]
        return pick(every, axes["state"])

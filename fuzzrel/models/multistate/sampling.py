"""Simulating a multi-state system: each element's state is drawn, and the structure gives the performance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.models.core.averages import (
    refuse_in_step,
)
from fuzzrel.models.core.experiment import Experiment, Observed, typical_point
from fuzzrel.models.core.histories import horizon_of
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.core.wiring import Wiring, level
from fuzzrel.models.multistate.composition import FLOW, Composition
from fuzzrel.models.multistate.network import SWEPT, sweep
from fuzzrel.numerics import Array

if TYPE_CHECKING:
    from fuzzrel.models.multistate.model import MultiState

_SLOTS = 64  # allowed for what a network or a line remembers


def performing(model: MultiState, t: Any, demand: Any) -> Experiment:
    """Observe the performance and, if there is a demand, whether it is met and by how much it is missed."""
    mean = model.expected_performance(t)
    observed = {"expected_performance": Observed(mean)}
    asked = None if demand is None and model._demand is None else model._asked(demand)
    if asked:
        observed = {
            "availability": Observed(model.availability(t, demand)),
            "unavailability": Observed(model.unavailability(t, demand), opposite="availability"),
            **observed,
            "expected_deficiency": Observed(model.expected_deficiency(t, demand)),
        }
    at, wiring = typical_point(mean), Wiring(model)
    times = np.atleast_1d(mean.axes.get("time", 0.0))
    refuse_in_step(model.calendars, times, "state in a simulation")
    processes = {element: element.process_at(at, horizon_of(times)) for element in model.elements}
    samplers = {element: process.sampler(times) for element, process in processes.items()}
    with np.errstate(all="ignore"):
        tables = {e: np.broadcast_to(e.performances_at(at, times), (len(times), len(e.states))) for e in processes}

    def draw(rng: np.random.Generator, runs: int) -> dict[str, Array]:
        own = [tables[part][np.arange(len(times)), samplers[part](rng, runs)] for part in wiring.leaves]
        levels = performance_of(wiring, own).reshape(runs, *mean.shape)
        if not asked:
            return {"expected_performance": levels}
        facing = levels[..., None] if asked.axes else levels
        met = asked.met(facing, at, **asked.axes)
        return {
            "availability": rng.random(met.shape) < met,
            "expected_performance": levels,
            "expected_deficiency": asked.shortfall(facing, at, **asked.axes),
        }

    swept = any(entry.structure and entry.structure.gate in SWEPT for entry in wiring.entries)
    width = len(wiring.entries) + _SLOTS * swept + 3 * len(asked.axes.get("demand", ()) if asked else ())
    return Experiment(draw, observed, width * len(times) + int(4 * max(p.events for p in processes.values())))


def performance_of(wiring: Wiring, leaves: Sequence[Array]) -> Array:
    """Work up from the leaves. A gate that names no composition takes that of the gate above it."""
    places = (place for place, entry in enumerate(wiring.entries) if not entry.structure)
    given = dict(zip(places, leaves, strict=True))

    @cache
    def of(place: int, outer: Composition) -> Array:
        part, structure, members = wiring.entries[place]
        if not structure:
            return given[place]
        composition = part._composition or outer
        return joined(structure, composition, [of(member, composition) for member in members])

    levels = of(len(wiring.entries) - 1, FLOW)
    of.cache_clear()
    given.clear()  # `of` refers to itself, so its arrays would otherwise wait for the garbage collector
    return levels


def joined(structure: Structure, composition: Composition, values: Sequence[Array]) -> Array:
    if structure.gate in SWEPT:
        slots = np.zeros((*values[0].shape, 1))
        for place, rule in sweep(structure, composition):
            slots = rule(slots, values[place][..., None])
        return slots[..., 0]
    if structure.gate != "k_of_n":
        return reduce(composition.rule(structure.gate), values)
    if composition.parallel is np.maximum:
        return level(structure, values)
    return reduce(composition.rule("parallel"), values) * (sum(value > 0 for value in values) >= structure.k)

"""The experiment that each kind of model calls for."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from fuzzrel.analysis.simulation.performance import performing
from fuzzrel.analysis.simulation.processes import renewing, switching
from fuzzrel.analysis.simulation.repair import repaired
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.blocks.block import Block, repair_of
from fuzzrel.models.core.experiment import Experiment, Observed, Survivors, typical_point
from fuzzrel.models.core.histories import Process, alternating, horizon_of, jumping
from fuzzrel.models.core.wiring import bottom_up
from fuzzrel.models.fault_trees import FaultTree, Repairable
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.multistate.model import MultiState
from fuzzrel.models.renewal import RenewalProcess
from fuzzrel.models.semi_markov import SemiMarkov
from fuzzrel.numerics import Array, stack
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import time_axis
from fuzzrel.solvers.diagram import TRUE, Formula

_OF_LIVES = frozenset({"reliability", "unreliability", "mean"})


def experiment_of(model: Any, t: Any, asked: Collection[str], options: Mapping[str, Any]) -> Experiment:
    """Return the model's own experiment, or that of its family. `asked` names the quantities wanted, if not all."""
    build: Callable[..., Experiment]
    if hasattr(model, "_experiment"):
        build = partial(model._experiment, _times(t))
    elif isinstance(model, MultiState):
        build = partial(performing, model, t)
    elif isinstance(model, SemiMarkov):
        build = partial(switching, model, t)
    elif isinstance(model, RenewalProcess):
        build = partial(renewing, model, t)
    elif isinstance(model, FaultTree):
        build = partial(_tree, model, t)
    elif isinstance(model, Block) and _OF_LIVES.isdisjoint(asked) and any(map(repair_of, bottom_up(model))):
        build = partial(repaired, model, time_axis("steady" if t is None else t), asked)
    elif isinstance(model, Lifetime):
        build = partial(_lives, model, t)
    else:
        fix = "cannot be simulated; give a lifetime, a block diagram, a fault tree, a multi-state system or a process"
        raise ModelError("model", type(model).__name__, fix)
    known = inspect.signature(build).parameters
    if not any(option.kind is option.VAR_KEYWORD for option in known.values()):
        for name in options.keys() - known.keys():
            usual = ["quantities", "runs", "precision", "relative", "confidence", "seed", "workers", "progress"]
            raise ModelError(name, options[name], f"is no option for this model; {choose_from(name, [*known, *usual])}")
    return build(**options)


def _times(t: Any) -> Array:
    if t is None:
        raise ModelError("t", None, "is missing; give a time or a list of times")
    return time_axis(t)


def _lives(model: Lifetime, t: Any) -> Experiment:
    """Draw times to failure, without repair."""
    observed = {}
    if t is not None or model._timeless:
        observed["reliability"] = Observed(model.reliability(t))
        observed["unreliability"] = Observed(model.unreliability(t), opposite="reliability")
    mean = model.mean()
    observed |= {} if model._timeless else {"mean": Observed(mean)}
    at, times = typical_point(mean), np.minimum(time_axis(0 if t is None else t), np.finfo(float).max)

    def draw(rng: np.random.Generator, runs: int) -> dict[str, Array | Survivors]:
        lives = model.sample_at(at, rng, (runs,))
        return {"reliability": Survivors(lives, times), "mean": lives}

    return Experiment(draw, observed)


def _tree(tree: FaultTree, t: Any) -> Experiment:
    """Draw times to failure or, with negation or repair, follow each event and evaluate the gates at each time."""
    t = tree.mission_time if t is None else t
    exact, logic = tree.top_event(t), tree._logic
    if tree.coherent and not tree._timeless and all(isinstance(law, Lifetime) for law in logic.laws):
        lives = _lives(tree, t)
        others = {name: observed for name, observed in lives.observed.items() if name != "unreliability"}
        top = {"top_event": Observed(exact, opposite="reliability")}
        return lives._replace(observed=top | others, size=len(logic.laws))
    at, times = typical_point(exact), np.atleast_1d(exact.axes.get("time", 0.0))
    processes = [_event(name, law, at, horizon_of(times)) for name, law in zip(logic.names, logic.laws, strict=True)]
    samplers = [process.sampler(times) for process in processes]

    def draw(rng: np.random.Generator, runs: int) -> dict[str, Array]:
        present = _holds(logic.formula, logic.term, [states(rng, runs) == 0 for states in samplers])
        return {"top_event": np.broadcast_to(present, (runs, len(times))).reshape(runs, *exact.shape)}

    held = (len(samplers) + len(logic.formula.gates)) // 8 + 4  # booleans take an eighth of the room of numbers
    longest = max((process.events for process in processes), default=0)
    return Experiment(draw, {"top_event": Observed(exact)}, held * len(times) + int(4 * longest))


def _event(name: str, law: Any, at: Point, horizon: float) -> Process:
    def chances(t: Array) -> Array:
        return stack(law.tails_at(at, t)[::-1])

    if isinstance(law, Repairable):
        return jumping(name, np.array([[0, at(law.repair_rate)], [at(law.failure_rate), 0]]), chances, horizon)
    if isinstance(law, Lifetime) and not law._timeless:
        return alternating(name, at, law, None, horizon)
    return Process(chances)


def _holds(formula: Formula, top: int, variables: Sequence[Array]) -> Array:
    """Return the truth of a formula from that of each variable."""
    known: dict[int, Any] = {TRUE: np.True_, **dict(zip(formula.variables, variables, strict=True))}

    def truth(term: int) -> Array:
        return known[term] if term > 0 else ~known[-term]

    for node in formula.below(top):
        gate = formula.gates[node]
        terms = map(truth, gate.terms)
        known[node] = reduce(np.logical_and, terms) if gate.conjunction else sum(terms) >= gate.least
    return truth(top)

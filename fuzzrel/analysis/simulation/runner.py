"""Running an experiment in seeded batches, for a number of runs or to a precision."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from fuzzrel.analysis.simulation.estimates import Simulated, Simulation
from fuzzrel.analysis.simulation.tally import Tally
from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError, choose_from
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.numerics import chunks, finite, keep_freed_memory, whole
from fuzzrel.solvers.executors import Workers, connected, run

MOST_RUNS = 10**10
MOST_PER_RUN = 2**25  # numbers
USUAL_RUNS = 100_000
USUAL_CEILING = 10**8
_FIRST_ROUND = 10_000
_CELLS = 2**23  # numbers in a batch
_BATCH = 2**15  # runs, few enough to stay in the processor's cache
_TASKS = 256  # in one round

Tallies = dict[str, Tally]


def simulate(
    model: Any,
    t: Any = None,
    *,
    quantities: str | Sequence[str] | None = None,
    runs: int | None = None,
    precision: float | None = None,
    relative: bool = False,
    confidence: float = 0.95,
    seed: int = 0,
    workers: Workers = 1,
    progress: bool = False,
    **options: Any,
) -> Simulation:
    """Estimate a model's quantities at the times `t` from random histories of its parts.

    The model is a lifetime, a block diagram, a fault tree, a multi-state system (whose option is `demand`), or any
    other that can be simulated. Uncertain inputs stand at their most plausible values, with a warning.

    There are 100,000 `runs` by default. With a `precision`, runs are added until each confidence interval is that
    narrow on either side, and `runs` is the most allowed (100 million). For a mean, the precision is a share of it.
    For a probability it is absolute or, with `relative`, a share of the lesser of p and 1 − p.

    The same `seed` gives the same figures with any `workers`.

    `mean_availability`, `failures` (their mean number by t) and `reliability_with_repair` follow the system from event
    to event, so for a large system or a long time they are given only when asked for. Of more than 64 copies without
    repair, the one failure that matters is drawn directly. A warning says when the runs give out before the precision
    is reached; a relative one never is where p is 0.

    >>> import fuzzrel as fr
    >>> pair = fr.parallel(fr.Exponential(mean=100), count=2)
    >>> found = simulate(pair, t=50, precision=0.002)
    >>> print(f"{found['reliability'].estimate:.2f} {found['reliability'].exact:.4f}", found.p_value > 0.01)
    0.85 0.8452 True
    """
    for name, share in (("confidence", confidence), ("precision", 0.5 if precision is None else precision)):
        if not 0 < finite(name, share) < 1:
            raise ModelError(name, share, "must lie between 0 and 1, ends excluded")
    if relative and precision is None:
        raise ModelError("relative", relative, "qualifies a precision; give one")
    usual = USUAL_RUNS if precision is None else USUAL_CEILING
    most, seed = whole("runs", usual if runs is None else runs, least=2, most=MOST_RUNS), whole("seed", seed, least=0)
    asked = [quantities] if isinstance(quantities, str) else list(quantities or ())
    experiment = _experiment(model, t, asked, options)
    names = _chosen(experiment, asked)
    _warn_if_uncertain(experiment)
    if experiment.size > MOST_PER_RUN:
        fix = f"needs more than {MOST_PER_RUN:,} numbers for one run; ask for fewer or earlier times, or fewer parts"
        raise LimitError("model", None, fix)

    work = partial(
        _batches, experiment.draw, list({experiment.observed[name].opposite or name for name in names}), seed
    )
    batch, done, rounds = min(max(_CELLS // experiment.size, 1), _BATCH), 0, []
    wanted = most if precision is None else min(most, _FIRST_ROUND)
    with connected(workers) as place:
        while wanted > done:
            stride = batch * max(4, math.ceil((wanted - done) / batch / _TASKS))
            tasks = [(done + part.start, done + part.stop, batch) for part in chunks(wanted - done, stride)]
            rounds += run(work, tasks, workers=place, progress="simulating" if progress else None)
            tallies, done = reduce(_joined, rounds), wanted
            excess = (
                0 if precision is None else max(_width(x, confidence, relative) for x in tallies.values()) / precision
            )
            if excess > 1:
                wanted = min(most, math.ceil(done * min(1.1 * excess**2, 30)))
    if excess > 1:
        text = f"{done:,} runs did not reach the precision {precision:g}; allow more runs, or ask for less"
        warnings.warn(text, FuzzrelWarning, stacklevel=2)

    def simulated(name: str) -> Simulated:
        observed = experiment.observed[name]
        tally = Tally(done, done - tallies[observed.opposite].total) if observed.opposite else tallies[name]
        return Simulated(name, tally, observed, confidence)

    return Simulation({name: simulated(name) for name in names}, done, seed)


def _experiment(model: Any, t: Any, asked: Sequence[str], options: Mapping[str, Any]) -> Experiment:
    """Ask the model what to draw, and refuse an option that it does not know."""
    if not hasattr(model, "experiment"):
        fix = "cannot be simulated; give a lifetime, a block diagram, a fault tree, a multi-state system or a process"
        raise ModelError("model", type(model).__name__, fix)
    known = list(inspect.signature(model.experiment).parameters)[2:]
    for name in options.keys() - set(known):
        usual = ["quantities", "runs", "precision", "relative", "confidence", "seed", "workers", "progress"]
        raise ModelError(name, options[name], f"is no option for this model; {choose_from(name, [*known, *usual])}")
    return model.experiment(t, asked, **options)


def _chosen(experiment: Experiment, asked: list[str]) -> list[str]:
    names = asked or list(experiment.observed)
    for name in names:
        if name not in experiment.observed:
            raise ModelError("quantity", name, f"is not simulated here; {choose_from(name, experiment.observed)}")
    return names


def _warn_if_uncertain(experiment: Experiment) -> None:
    if any(observed.exact is not None and not observed.exact.crisp for observed in experiment.observed.values()):
        text = "uncertain inputs are simulated at their most plausible values; the intervals show sampling error only"
        warnings.warn(text, FuzzrelWarning, stacklevel=3)


def _batches(draw: Any, names: Sequence[str], seed: int, task: tuple[int, int, int]) -> Tallies:
    """Run the batches of a task, each on a stream that is keyed by the seed and the number of its first run."""
    first, stop, size = task
    keep_freed_memory()

    def batch(start: int) -> Tallies:
        drawn = draw(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[start])), min(size, stop - start))
        return {name: Tally.of(drawn[name]) for name in names}

    with np.errstate(all="ignore"):
        return reduce(_joined, map(batch, range(first, stop, size)))


def _joined(first: Mapping[str, Tally], second: Mapping[str, Tally]) -> Tallies:
    return {name: tally + second[name] for name, tally in first.items()}


def _width(tally: Tally, confidence: float, relative: bool) -> float:
    """Return the greatest half-width of a quantity's intervals, in the terms of `precision`."""
    lower, upper = tally.interval(confidence)
    with np.errstate(all="ignore"):
        size = (
            np.abs(tally.mean)
            if tally.squares is not None
            else np.minimum(tally.mean, 1 - tally.mean)
            if relative
            else 1
        )
        widths = np.maximum(upper - tally.mean, tally.mean - lower) / size
    return float(np.where(np.isnan(widths), 0, widths).max())  # an infinite mean, or one that never varies from 0

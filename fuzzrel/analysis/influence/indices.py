"""Global sensitivity indices of the crisp function behind a result."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence

import numpy as np

from fuzzrel.analysis.influence.cube import Cube, standardised
from fuzzrel.analysis.influence.factors import Groups, space_of
from fuzzrel.analysis.influence.methods import METHODS, Method
from fuzzrel.analysis.influence.screening import MOST_FULL_WORK, Screened, Screening, work_of
from fuzzrel.analysis.influence.table import Sensitivity
from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError, choose_from
from fuzzrel.numerics import Array, finite, whole
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.executors import Workers, connected, run
from fuzzrel.uncertainty.cuts import levels

MOST_DESIGN_VALUES = 2**25  # points × the entries of the result, and the coordinates of the design
MOST_RANKED_INPUTS = 5000
_LEAST_SEEN = 10
_ROUGH, _VERY_ROUGH = 0.1, 0.3  # half-widths, as parts of the largest index


class _Usual(str):
    """The name of the default method, as told apart from the same name when it is asked for."""

    __slots__ = ()


USUAL = _Usual("sobol")


def sensitivity(
    result: Result,
    *,
    method: str = USUAL,
    alpha: float = 0,
    samples: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
    groups: Groups = None,
    workers: Workers = 1,
    progress: bool = False,
) -> Sensitivity:
    """Rank the uncertain inputs of a result by one of SALib's methods: sobol, morris, fast, pawn or delta.

    A fuzzy input is uniform on its cut at `alpha`, a distribution is itself, and a belief structure spreads each mass
    evenly over its interval. Probabilities that sum to 1 are one input, uniform on their feasible set, and `groups`
    maps a name to further inputs that count as one. `samples` is SALib's N. It warns if that is too few to settle
    the ranking at this `confidence`. The same `seed` gives the same figures, with any `workers`.

    Sobol's design is best with N a power of 2. Morris's effects are in the unit of the result, for a move over the
    whole cut, or across three quarters of the probability of a distribution. Values are standardised, so an
    availability has the indices of its unavailability; beyond about twelve nines a warning says to ask for that. Where
    the result is constant all indices are 0. The sample is too small if the intervals of two neighbours overlap and one
    has a half-width above a tenth of the largest index, or if any is above three tenths of it.

    With neither `method` nor `samples`, a model that would take long gets a fixed amount of work, which is counted and
    not timed. The table's `note` then says so, and it has the column `samples`. More than twelve inputs are screened,
    and the leaders sampled with the rest as one group. Each of the rest is marked `screened` and shows the screening's
    estimate; `rest_ST` is the total effect of their group, which none of them can pass.

    >>> from fuzzrel import Interval, propagate
    >>> table = sensitivity(propagate(lambda x, y: x + 2 * y, x=Interval(0, 1), y=Interval(0, 1)))
    >>> {name: round(index, 3) for name, index in table["S1"].items()}
    {'y': 0.8, 'x': 0.2}
    """
    space, level = space_of(result), levels(finite("alpha", alpha)).ravel()
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise ModelError("method", method, choose_from(method, METHODS))
    if not 0 < finite("confidence", confidence) < 1:
        raise ModelError("confidence", confidence, "must lie between 0 and 1; write 0.95 for 95 %")
    kind, rng = METHODS[method.lower()], np.random.default_rng(whole("seed", seed, least=0))
    may_screen = isinstance(method, _Usual) and samples is None and result._options.max_calls is None
    samples = kind.usual_samples if samples is None else whole("samples", samples, least=kind.least_samples)
    if len(space.uncertain) > MOST_RANKED_INPUTS:
        fix = f"is above the limit of {MOST_RANKED_INPUTS:,} for sampling; use pinching"
        raise LimitError("uncertain inputs", len(space.uncertain), fix)
    design = kind(Cube(space, level, groups, rng, scalar=kind.scalar), samples, confidence, rng)
    if may_screen and (work := work_of(design.cube)) * design.evaluations > MOST_FULL_WORK:
        with connected(workers) as place:
            return _screened(result, design.cube, Screening(design.cube, work, confidence, rng, place, progress), level)
    if (size := max(design.evaluations * math.prod(result.shape), design.coordinates)) > MOST_DESIGN_VALUES:
        fix = f"need {size:,} values, above the limit of {MOST_DESIGN_VALUES:,}; use fewer samples or fewer times"
        raise LimitError("samples", samples, fix)
    if design.evaluations > result._options.calls_left:
        fix = (
            f"need {design.evaluations:,} calls, more than max_calls leaves; use fewer samples, or pinching or tornado"
        )
        raise LimitError("samples", samples, fix)
    result._options.meter.spent += design.evaluations if result._options.costly else 0
    with connected(workers) as place:
        values = np.concatenate(run(*design.tasks(), workers=place, progress="sampling" if progress else None))
        columns = _analyse(design, values, place, "analysing" if progress else None)
    names = list(design.cube.inputs)
    indices, margins = columns[kind.key], columns[f"{kind.key}_conf"]
    doubt = (
        _rounding(result.name, values) or _unseen(design.cube, samples) or _unsettled(names, indices, margins, samples)
    )
    if doubt:
        warnings.warn(doubt, FuzzrelWarning, stacklevel=2)
    shaped = {name: column.reshape(len(names), *result.shape) for name, column in columns.items()}
    return Sensitivity(result, method.lower(), names, {"alpha": level[0], **shaped}, kind.key)


def _screened(result: Result, cube: Cube, screening: Screening, level: Array) -> Sensitivity:
    found, names = screening.indices(), list(cube.inputs)
    pairs = found.columns["samples"]
    if doubt := _rounding(result.name, found.values) or _unseen(cube, pairs) or _hurried(found, names):
        warnings.warn(doubt, FuzzrelWarning, stacklevel=3)
    shape = len(names), math.prod(result.shape)
    shaped = {name: np.broadcast_to(x, shape).reshape(len(names), *result.shape) for name, x in found.columns.items()}
    note = f"{found.note} For the full analysis, name the method or the number of samples."
    return Sensitivity(result, "sobol", names, {"alpha": level[0], **shaped}, "ST", note)


def _hurried(found: Screened, names: Sequence[str]) -> str | None:
    """Word a warning if a fixed amount of work was too little for a model."""
    fix = "name the method or the number of samples for a full analysis, which may take long"
    if found.unexplained:
        return f"the screened inputs do more together than was found in each, so some rank too low; {fix}"
    indices, margins = found.columns["ST"], found.columns["ST_conf"]
    for row, cell in np.argwhere(margins > _VERY_ROUGH * indices.max(axis=0))[:1]:
        return f"the index of {names[row]} is rough ({indices[row, cell]:.3g} ± {margins[row, cell]:.2g}); {fix}"
    return None


def _analyse(design: Method, values: Array, workers: Workers, label: str | None) -> dict[str, Array]:
    """Return each figure with the shape (inputs, cells). Where the result is constant they are 0."""

    def figures(y: Array) -> Array:
        standard = standardised(y[:, None])[:, 0]
        if not standard.any():
            return np.zeros((len(design.columns), design.inputs))
        found = design.analyse(y if design.in_units else standard)
        table = np.array([found[name] for name in design.columns], dtype=float)
        noise = 4 * np.spacing(np.abs(y).max()) if design.in_units else 1e-15
        return np.where(np.abs(table) < noise, 0, table)

    cells = run(figures, list(values.T), workers=workers if values.shape[1] > 1 else 1, progress=label)
    return dict(zip(design.columns, np.stack(cells, axis=-1), strict=True))


def _rounding(quantity: str, values: Array) -> str | None:
    """Word a warning if the result varies too little for its digits."""
    if (np.ptp(values, axis=0) > 1e4 * np.spacing(np.abs(values).max(axis=0))).any():
        return None
    return (
        f"{quantity} does not vary with its inputs, or only in its last digits, so the indices mean little; "
        "if it is near 1, ask for its complement"
    )


def _unseen(cube: Cube, samples: int) -> str | None:
    """Word a warning if an input has its usual value in nearly all draws, so that its effect is hardly sampled."""
    rare = 0.5 * _LEAST_SEEN / samples
    if rare > 0.05:  # so few samples bring a warning of their own
        return None
    for name, block in cube.inputs.items():
        if block.random and not np.ptp(block.draw(np.outer([rare, 1 - rare], np.ones(block.size))), axis=0).any():
            return f"{samples:,} samples seldom or never meet the rare values of {name}, so it may rank too low"
    return None


def _unsettled(names: Sequence[str], indices: Array, margins: Array, samples: int) -> str | None:
    """Word a warning if the sample leaves the order of two inputs open. Narrow intervals that overlap are a tie."""
    for index, margin in zip(indices.T, margins.T, strict=True):
        order = np.argsort(-index, kind="stable")
        scale = abs(index[order[0]])
        for above, below in itertools.pairwise(order):
            widest = max(margin[above], margin[below])
            overlap = index[above] - index[below] < margin[above] + margin[below]
            if widest > (_ROUGH if overlap else _VERY_ROUGH) * scale:
                first, second = (f"{names[i]} ({index[i]:.3g} ± {margin[i]:.2g})" for i in (above, below))
                return f"{samples:,} samples are too few for the ranking of {first} and {second}; try {4 * samples:,}"
    return None

"""Boxes for inputs that are belief structures or distributions.

Such inputs are independent of each other. Each draw gives every one of them an interval or a point; the fuzzy inputs
add their cuts at one common level; and the engine bounds the quantity over the box that results.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.numerics import Array, chunks
from fuzzrel.propagation.bounding import bound
from fuzzrel.propagation.engine import TOLERANCE, Extremes, free_simplexes
from fuzzrel.propagation.epistemic import fixed_columns
from fuzzrel.propagation.laws import Score
from fuzzrel.propagation.replicates import REPLICATES
from fuzzrel.propagation.settings import Settings
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.distribution import Distribution, Random
from fuzzrel.uncertainty.random_set import RandomSet

MOST_SAMPLED_VALUES = 2**27  # draws × the entries of the result, and draws × the random inputs
MOST_SAMPLED_INPUTS = 21_200  # the dimensions of scipy's Sobol' sequence, less one for the level
_LEVELS_PER_DRAW = 16  # what a listed draw counts for, against `samples`, where it must be cut at many levels
_FRUGAL_SAMPLES = 256
_LEVELS_KEPT, _TRIED_BOXES, _HULL_BUDGET, _HUGE = 4, 64, 500, 1e300
_TABLE_BOXES, _TABLE_ENTRIES, _TABLE_TOLERANCE = 2**15, 2**24, 1e-6


@dataclass(frozen=True)
class Draws:
    """Weighted boxes: all products of focal intervals, or a seeded sample of them."""

    space: Space
    options: Settings
    columns: list[int]
    """The columns of the random inputs, for which `ends` has the shape (draws, columns)."""
    ends: Cut
    masses: Array
    graded: bool
    """Whether some other input narrows as the level rises."""
    scores: Array | None = None
    """The standard normal numbers behind a sample: one for each column, and a last for a level of the draw's own."""
    held: Mapping[int, float] = field(default_factory=dict)
    """Columns that have one value in all draws."""
    fixed: Sequence[int] = ()
    """Columns that should have one value in all draws, which is not known. Until it is `held`, they are free here."""
    _ends: dict[float | None, Array] = field(default_factory=dict, init=False)

    @property
    def sampled(self) -> bool:
        return self.scores is not None

    @property
    def values(self) -> list[Any]:
        """The random input of each column."""
        return [self.space.value(self.space.scenario.variables[column]) for column in self.columns]

    def bounds(self, alpha: float | None) -> Array:
        """Return the bounds of each draw as (2, draws, *cells), at a level or, in a sample, each at its own."""
        if not self.graded:
            return self._flat[0]
        if alpha not in self._ends:
            from scipy.special import ndtr

            while len(self._ends) >= _LEVELS_KEPT:
                del self._ends[next(iter(self._ends))]
            assert alpha is not None or self.scores is not None
            alphas = ndtr(self.scores[:, -1]) if alpha is None else np.full(len(self.masses), alpha)  # type: ignore[index]
            self._ends[alpha] = self._solve(np.arange(len(self.masses)), alphas)[0]
        return self._ends[alpha]

    def witnesses(self, alpha: float) -> Array:
        """Return the points that attain the bounds, with the shape (2, draws, *cells, columns)."""
        every = np.arange(len(self.masses))
        return bound(self.space, *self._boxes(every, np.full(len(every), alpha)), self.options).witness

    def at_scores(self, scores: Array, masses: Array | None = None, *, far: bool = False) -> Draws:
        """Return the draws for other scores. If `far`, tails are not cut off while they lie in their domains."""
        from scipy.special import ndtr

        pairs = list(zip(self.values, scores.T, strict=False))
        ends = np.transpose([x._far_draw(z) if far else x._draw(ndtr(z)) for x, z in pairs], (1, 2, 0))
        masses = np.full(len(scores), 1 / len(scores)) if masses is None else masses
        return replace(self, ends=Cut(*(np.clip(ends, *self._domains) if far else ends)), masses=masses, scores=scores)

    def hull(self, alpha: float, reach: float = 0, upper: Array | None = None) -> Extremes:
        """Bound the quantity over all that a draw can be, with distributions out to the score `reach` if given.

        With `upper`, only one corner of each draw's box counts: that with the upper end in those columns.
        """
        low, high = self._boxes(np.zeros(1, dtype=int), np.array([alpha]))
        if upper is not None:
            grouped = [column for _, columns in free_simplexes(self.space.scenario) for column in columns]
            single = np.setdiff1d(np.arange(low.shape[1]), grouped)
            low[0, single] = high[0, single] = np.where(upper, high[0], low[0])[single]
        for column, value in zip(self.columns, self.values, strict=True):
            if column not in self.held:
                ends = np.array((value._outcomes() or [value._support()])[0])
                ends = ends if upper is None or ends.ndim == 1 else ends[int(upper[column])]
                low[0, column], high[0, column] = ends.min(), ends.max()
        if reach:
            far = self.at_scores(np.outer([-reach, reach], np.ones(len(self.columns) + 1)), far=True).ends.lower
            for column, value, ends in zip(self.columns, self.values, far.T, strict=True):
                if isinstance(value, Distribution) and column not in self.held:
                    low[0, column], high[0, column] = min(low[0, column], ends[0]), max(high[0, column], ends[1])
        return bound(self.space, low, high, replace(self.options, tolerance=TOLERANCE, budget=_HULL_BUDGET))

    @cached_property
    def quick(self) -> Draws:
        """The same draws with a search from a few starts in place of hundreds, if that finds as much in some boxes."""
        quantity, rows = self.space.quantity, np.arange(min(len(self.masses), _TRIED_BOXES))
        low, high = self._boxes(rows, np.zeros(len(rows)))
        if self.options.costly or not quantity.rugged or (low == high).all():
            return self
        twin = replace(self, space=Space(replace(quantity, rugged=False), self.space.changes))
        own, other = (draws._solve(rows, np.zeros(len(rows)))[0] for draws in (self, twin))
        return twin if np.allclose(own, other, 1e-6, 1e-9 * np.abs(own[np.isfinite(own)]).max(initial=0)) else self

    @cached_property
    def _domains(self) -> Array:
        """The least and the greatest value that the model allows each random input."""
        variables = self.space.scenario.variables
        limits = {variables[column]: (-_HUGE, _HUGE) for column in self.columns}
        for use in (use for inner in self.space.quantity.nested for use in inner.inputs if use.source in limits):
            low, high = limits[use.source]  # type: ignore[index]
            least = use.domain.low + 1 / _HUGE if use.domain.open_below else use.domain.low
            limits[use.source] = max(low, least), min(high, use.domain.high)  # type: ignore[index]
        return np.transpose(list(limits.values()))

    @cached_property
    def _flat(self) -> Array:
        return self._solve(np.arange(len(self.masses)), np.ones(len(self.masses)))

    def _at_levels(self, alphas: Array) -> Array:
        """Return the best and the outer bounds of all draws, with the shape (2, levels, 2, draws, *cells)."""
        if not self.graded:
            return np.repeat(self._flat[:, None], len(alphas), axis=1)
        count = len(self.masses)
        found = self._solve(np.tile(np.arange(count), len(alphas)), np.repeat(alphas, count))
        return found.reshape(2, 2, len(alphas), count, *found.shape[3:]).swapaxes(1, 2)

    def _solve(self, rows: Array, alphas: Array) -> Array:
        """Return the best and the outer bounds of draws, each at its level, with the shape (2, 2, rows, *cells)."""
        scenario = self.space.scenario
        size = 2**22 // (math.prod(scenario.quantity.shape) + len(scenario.variables))
        found = (
            bound(self.space, *self._boxes(rows[part], alphas[part]), self.options)[:2]
            for part in chunks(len(rows), size)
        )
        return np.concatenate([np.array(pair) for pair in found], axis=2)

    def _boxes(self, rows: Array, alphas: Array) -> Cut:
        low, high = self.space.boxes(alphas)
        low[:, self.columns], high[:, self.columns] = self.ends.lower[rows], self.ends.upper[rows]
        low[:, list(self.held)] = high[:, list(self.held)] = list(self.held.values())
        for simplex, columns in free_simplexes(self.space.scenario):
            if not simplex.may_sum(low[:, columns], high[:, columns]).all():
                fix = "cannot sum to 1 in every draw; give one state the interval [0, 1], so that it takes up the rest"
                raise ModelError(simplex.name, [member.given for member in simplex.members], fix)
        return Cut(low, high)

    def tabulated(self) -> RandomSet:
        """Cut every draw at a table of levels, halving its steps where the ends do not run straight."""
        search = replace(self, options=replace(self.options, tolerance=None))
        count, cells = len(self.masses), math.prod(self.space.quantity.shape)
        most = max(min(_TABLE_BOXES // count, _TABLE_ENTRIES // (count * cells), 1025), 33)
        most = 9 if self.options.costly else most
        alphas = np.linspace(0, 1, 9)
        ends = search._at_levels(alphas)[0]
        steps = np.arange(len(alphas) - 1)
        while 0 < len(steps) <= most - len(alphas) and np.diff(alphas)[steps].min() > 1e-9:
            middles = (alphas[steps] + alphas[steps + 1]) / 2
            new = search._at_levels(middles)[0]
            with np.errstate(invalid="ignore"):  # the tolerance is on the level, so it is scaled by the slope
                allowed = (np.abs(ends[steps + 1] - ends[steps]).T * _TABLE_TOLERANCE / np.diff(alphas)[steps]).T
                bent = np.abs(new - (ends[steps] + ends[steps + 1]) / 2) > allowed + 1e-13 * np.abs(new)
            alphas, ends = np.insert(alphas, steps + 1, middles), np.insert(ends, steps + 1, new, axis=0)
            left = (steps + np.arange(len(steps)))[bent.reshape(len(steps), -1).any(axis=1)]
            steps = np.sort(np.concatenate([left, left + 1]))
        lower, upper = np.minimum.accumulate(ends[::-1, 0])[::-1], np.maximum.accumulate(ends[::-1, 1])[::-1]
        return RandomSet(alphas, lower, upper, self.masses)


def draw(space: Space, options: Settings) -> Draws | None:
    """List or sample the products of the random inputs; None where there are none."""
    values = enumerate(map(space.value, space.scenario.variables))
    random = {column: value for column, value in values if isinstance(value, Random)}
    if not random:
        return None
    graded = any((end[0] != end[1]).any() for end in space.boxes(np.array([0.0, 1.0])))
    fixed = fixed_columns(space, options.epistemic)
    samples = _affordable(options, calls_for_a_draw(space, options, list(random), fixed, graded))
    listed = [outcomes for value in random.values() if (outcomes := value._outcomes())]
    count = math.prod(len(masses) for _, masses in listed)
    if len(listed) == len(random) and count * (_LEVELS_PER_DRAW if graded and count > 1 else 1) <= samples:
        _check_size(space, count, len(random))
        masses, rest, intervals = np.ones(count), np.arange(count), []
        for ends, own in listed:
            rest, choice = np.divmod(rest, len(own))
            masses *= own[choice]
            intervals.append([end[choice] for end in ends])
        return Draws(
            space, options, list(random), Cut(*np.transpose(intervals, (1, 2, 0))), masses, graded, fixed=fixed
        )
    power = ((samples - 1) // REPLICATES).bit_length()
    _check_size(space, REPLICATES * 2**power, len(random))
    uniforms = _uniforms(len(random) + 1, power, options.seed)
    intervals = [list(value._draw(own)) for value, own in zip(random.values(), uniforms.T, strict=False)]
    ends, masses = Cut(*np.transpose(intervals, (1, 2, 0))), np.full(len(uniforms), 1 / len(uniforms))
    options = replace(options, tolerance=None)
    return Draws(space, options, list(random), ends, masses, graded, _scores(uniforms), fixed=fixed)


def calls_for_a_draw(space: Space, options: Settings, random: Sequence[int], fixed: Sequence[int], graded: bool) -> int:
    """Estimate the calls of a costly function that one draw takes, for the usual questions about a result."""
    free = len(space.scenario.variables) - len({*random, *fixed})
    if options.monotone and not any(isinstance(space.value(x), Score) for x in space.uncertain):
        free, fixed = free + len(fixed), ()
    each = 1 if not free else 2 if options.monotone else 3 * free + 5
    return each * (4 if graded else 1) * (20 * len(fixed) + 1)


def _affordable(options: Settings, calls: int) -> int:
    """Return the size of a sample that leaves some calls for later, and that a frugal search can get through."""
    most = options.samples
    if options.costly and not options.monotone and calls > 1 and most == Settings.samples:
        most = _FRUGAL_SAMPLES
    if options.max_calls is None or most * calls <= options.max_calls / 2:
        return most
    return min(most, max(2 ** int(math.log2(max(0.75 * options.max_calls / calls, 1))), REPLICATES))


def _scores(uniforms: Array) -> Array:
    from scipy.special import ndtri

    return ndtri(np.maximum(uniforms, 2.0**-31))


def _uniforms(dimensions: int, power: int, seed: int) -> Array:
    """Join `REPLICATES` copies of 2**power Sobol' points, each scrambled by itself."""
    from scipy.stats import qmc

    generators = np.random.default_rng(seed).spawn(REPLICATES)
    if dimensions > 200:  # scrambling is slow in many dimensions, and gains little there over a random shift of digits
        digits = (qmc.Sobol(dimensions, scramble=False).random_base2(power) * 2**30).astype(np.int64)
        return np.vstack([(digits ^ own.integers(2**30, size=dimensions)) / 2**30 for own in generators])
    return np.vstack([qmc.Sobol(dimensions, rng=own).random_base2(power) for own in generators])


def _check_size(space: Space, count: int, inputs: int) -> None:
    if inputs > MOST_SAMPLED_INPUTS:
        raise LimitError("random inputs", inputs, f"is above the limit of {MOST_SAMPLED_INPUTS:,}; share parameters")
    if (size := count * max(math.prod(space.quantity.shape), inputs)) > MOST_SAMPLED_VALUES:
        fix = f"need {size:,} values, above the limit of {MOST_SAMPLED_VALUES:,}; use fewer samples or fewer times"
        raise LimitError("samples", count, fix)

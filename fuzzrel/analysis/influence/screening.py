"""Sobol's indices within a fixed amount of work, for a model whose full analysis would take long.

All inputs are screened at random points, never at the centre alone: by the model's gradient where it has one, and else
by moving each in turn. Those that matter most are then sampled, with the rest as one group. That group's total effect
bounds each of its members, and shows whether the screening has missed something.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.analysis.influence.cube import Cube, standardised
from fuzzrel.analysis.influence.pairs import MOST_ENTRIES, Pairs, Prober
from fuzzrel.analysis.influence.variances import Mean, Shares, Tangents, by_polynomial, by_rises, variance_of
from fuzzrel.numerics import Array, keep_freed_memory
from fuzzrel.solvers.executors import Workers
from fuzzrel.solvers.workload import Workload

MOST_FULL_WORK = 12e9  # of an analysis that is made in full; a unit is about a nanosecond
_SCREENING_WORK, _SAMPLING_WORK = 1.5e9, 3e9
_ENTRY_WORK = 15  # of one input at one point and time, in any model
_GRADIENT_COST = 4  # in evaluations
_FEW = 12  # inputs, all of which are sampled
_LEAST_KEPT, _MOST_KEPT, _LEAST_SHARE = 4, 32, 0.005
_LEAST_PAIRS, _FAIR_PAIRS, _MOST_PAIRS = 16, 32, 2048
_LEAST_SCREENING, _MOST_SCREENING = 4, 256
_MOST_FITTED = 512  # pairs
_EVEN_COORDINATES = 32  # up to which Sobol's sequence fills the cube better than a Latin hypercube


class Screened(NamedTuple):
    """The `columns` of the table as (inputs, cells), and the `values` of the result at the pairs of points."""

    columns: dict[str, Any]
    values: Array
    note: str
    unexplained: bool
    """Whether the group does more than the screening found in its members."""


def work_of(cube: Cube) -> float:
    """Count the work of one evaluation. A plain function is not called for that, as it reports none."""
    quantity = cube.scenario.quantity
    with Workload() as workload:
        if quantity.model is not None or quantity.terms or len(quantity.nested) > 1:
            cube.evaluate(cube.points(np.full((1, cube.size), 0.5)))
    return workload.units + _ENTRY_WORK * len(cube.centre) * math.prod(quantity.shape)


class Screening:
    """The analysis of a cube, one of whose evaluations takes so much `work`."""

    def __init__(
        self, cube: Cube, work: float, confidence: float, rng: np.random.Generator, workers: Workers, progress: bool
    ) -> None:
        from scipy.stats import qmc

        keep_freed_memory()
        self._blocks, self._work, self._confidence, self._rng = list(cube.inputs.values()), work, confidence, rng
        ends = np.cumsum([0, *(block.size for block in self._blocks)]).tolist()
        self._places = list(map(slice, ends, ends[1:]))
        self._cells, self._width = math.prod(cube.scenario.quantity.shape), len(cube.centre)
        self._design = (qmc.Sobol if cube.size <= _EVEN_COORDINATES else qmc.LatinHypercube)(2 * cube.size, rng=rng)
        prober = Prober(cube, workers, progress)
        first = prober.pairs(self._design.random(_LEAST_SCREENING))
        size = np.abs(first.values).max(axis=(0, 1))
        self._prober = prober._replace(unit=np.where(size > 0, size, 1))
        self._drawn = first._replace(values=first.values / self._prober.unit)

    def indices(self) -> Screened:
        """Screen if the inputs are many, and sample."""
        if len(self._blocks) <= _FEW:
            return self._all_sampled()
        shares, sloped, tangents = self._screen()
        kept = self._leaders(shares.total.value)
        pairs, rises, rest = self._sample(kept)
        if self._unexplained(pairs, rises, shares.part(rest)):
            kept += self._culprits(pairs, rises, rest)
            pairs, rises, rest = self._sample(kept)
        unexplained = self._unexplained(pairs, rises, shares.part(rest))
        sampled = by_rises(rises[:, :, :-1], self._moves(pairs, kept), self._confidence)
        drawn = self._pairs(max(len(self._drawn.values), self._pairs_for(0, _SCREENING_WORK / 2)))
        variance = variance_of(drawn.values, self._confidence)
        if tangents:
            variance = variance.or_narrower(tangents.variance(drawn, self._confidence))
            shares = shares.widened(self._doubt(tangents, sloped, pairs, kept, rises))
            straight = [place for place, index in enumerate(kept) if sloped[index]]
            sampled.put(straight, sampled.part(straight).or_narrower(shares.part(kept).part(straight)))
        shares.put(kept, sampled)
        group = self._of_group(rises).over(variance)
        more = {
            "screened": np.isin(np.arange(len(self._blocks)), rest)[:, None],
            "rest_ST": group.value,
            "rest_ST_conf": group.margin,
        }
        note = (
            f"A full analysis would take long, so the {len(self._blocks):,} inputs were screened by "
            f"{_means(sloped)}. The leading {len(kept)} were sampled at {len(pairs.values):,} pairs of points, with "
            f"the other {len(rest):,} as one group, whose total effect is rest_ST. The figures of those, which are "
            "marked as screened, come from the screening alone."
        )
        return self._finished(shares, variance, pairs, more, note)._replace(unexplained=unexplained)

    def _all_sampled(self) -> Screened:
        every = list(range(len(self._blocks)))
        pairs = self._pairs(self._pairs_for(len(every), _SCREENING_WORK + _SAMPLING_WORK))
        rises = self._prober.rises(pairs, [block.columns for block in self._blocks])
        shares = by_rises(rises, self._moves(pairs, every), self._confidence)
        variance, fitted = variance_of(pairs.values, self._confidence), slice(_MOST_FITTED)
        smooth, its_variance = by_polynomial(pairs.part(fitted), rises[fitted], self._places, self._confidence)
        note = f"A full analysis would take long, so the inputs were sampled at {len(rises):,} pairs of points only."
        return self._finished(shares.or_narrower(smooth), variance.or_narrower(its_variance), pairs, {}, note)

    def _finished(self, shares: Shares, variance: Mean, pairs: Pairs, more: dict[str, Any], note: str) -> Screened:
        values = pairs.values.reshape(-1, self._cells)
        variance = variance._replace(value=variance.value * standardised(values).any(axis=0))
        columns = dict(
            zip(("S1", "S1_conf", "ST", "ST_conf"), [x for s in shares for x in s.over(variance)], strict=True)
        )
        return Screened(columns | more | {"samples": len(pairs.values)}, values, note, False)

    def _screen(self) -> tuple[Shares, Array, Tangents | None]:
        """Estimate the shares of all inputs. Also tell which of them have slopes, and return those."""
        slopes = self._prober.slopes(self._pairs(1))
        if np.isfinite(slopes).any():
            count = self._screening_pairs(_GRADIENT_COST * self._work * self._cells, self._width)
            slopes = np.concatenate([slopes, self._prober.slopes(self._pairs(count).part(slice(1, None)))])
        known = np.asarray(np.isfinite(slopes).all(axis=(0, 1, 3)))
        sloped = np.array([known[block.columns].all() for block in self._blocks])
        shares = Shares(*(Mean(*both) for both in np.zeros((2, 2, len(self._blocks), self._cells))))
        tangents = None
        if sloped.any():
            tangents = Tangents([self._blocks[index] for index in np.flatnonzero(sloped)], slopes, self._rng)
            shares.put(sloped, tangents.shares(self._confidence))
        if others := np.flatnonzero(~sloped).tolist():
            pairs = self._pairs(self._screening_pairs(len(others) * self._work, len(others)))
            rises = self._prober.rises(pairs, [self._blocks[index].columns for index in others])
            shares.put(others, by_rises(rises, self._moves(pairs, others), self._confidence))
        return shares, sloped, tangents

    def _leaders(self, totals: Array) -> list[int]:
        """Choose the inputs to sample: those with a notable share at some time, as far as the work allows."""
        whole = totals.sum(axis=0)
        shares = (totals / np.where(whole > 0, whole, 1)).max(axis=1)
        affordable = _SAMPLING_WORK / (2 * _FAIR_PAIRS * self._work) - 2
        count = max(min((shares >= _LEAST_SHARE).sum(), affordable, _MOST_KEPT, len(shares) - 2), _LEAST_KEPT)
        return np.argsort(-shares, kind="stable")[: int(count)].tolist()

    def _sample(self, kept: list[int]) -> tuple[Pairs, Array, list[int]]:
        """Return pairs, the rises of the kept inputs followed by that of the rest as one group, and the rest."""
        rest = sorted(set(range(len(self._blocks))).difference(kept))
        group = [column for index in rest for column in self._blocks[index].columns]
        pairs = self._pairs(self._pairs_for(len(kept) + 1, _SAMPLING_WORK))
        return pairs, self._prober.rises(pairs, [*(self._blocks[index].columns for index in kept), group]), rest

    def _of_group(self, rises: Array) -> Mean:
        return Mean.of((rises[:, :, -1] ** 2).mean(axis=1) / 2, self._confidence)

    def _unexplained(self, pairs: Pairs, rises: Array, members: Shares) -> bool:
        """Tell whether the group's total effect is well above the sum of its members', which it cannot truly pass."""
        group, found = self._of_group(rises), members.total.value.sum(axis=0)
        varies = standardised(pairs.values.reshape(-1, self._cells)).any(axis=0)
        notable = _LEAST_SHARE * variance_of(pairs.values, self._confidence).value
        return bool((varies & (group.value > 2 * found + notable)).any())

    def _culprits(self, pairs: Pairs, rises: Array, rest: list[int]) -> list[int]:
        """Move each of the rest at the two pairs where their group did most, and return those that did it."""
        rows = np.argsort(-np.abs(rises[:, :, -1]).max(axis=(1, 2)))[:2].tolist()
        own = self._prober.rises(pairs.part(rows), [self._blocks[index].columns for index in rest])
        effects = np.abs(own).max(axis=(0, 1, 3))
        order = np.argsort(-effects, kind="stable")[: min(2 * _LEAST_KEPT, len(rest) - 1)]
        return [rest[index] for index in order if effects[index] >= effects.max() / 4]

    def _doubt(self, tangents: Tangents, sloped: Array, pairs: Pairs, kept: list[int], rises: Array) -> Array:
        """Return the part by which each input's figures from the screening may be off, as its effect is not straight.

        It is measured for those that were sampled, and their median stands for the others.
        """
        doubt = np.zeros((len(self._blocks), self._cells))
        if tested := [place for place, index in enumerate(kept) if sloped[index]]:
            inputs = [kept[place] for place in tested]
            misfit = tangents.misfit(pairs, [self._blocks[index] for index in inputs], rises[:, :, tested])
            doubt[sloped], doubt[inputs] = np.median(misfit, axis=0), misfit
        return doubt

    def _moves(self, pairs: Pairs, inputs: list[int]) -> Array:
        """Return how far each input moves in the cube within each pair: a square whose expectation is 1."""
        squares = 6 * (pairs.coordinates[:, 1] - pairs.coordinates[:, 0]) ** 2
        return np.column_stack([squares[:, self._places[index]].mean(axis=1) for index in inputs])

    def _pairs(self, count: int) -> Pairs:
        """Return the first pairs of the design."""
        if (lacking := count - len(self._drawn.values)) > 0:
            self._drawn = self._drawn.joined(self._prober.pairs(self._design.random(lacking)))
        return self._drawn.part(slice(count))

    def _screening_pairs(self, work: float, figures: int) -> int:
        """Count the pairs to screen at, where each point takes so much work and gives so many figures for a cell."""
        most = min(_MOST_SCREENING, MOST_ENTRIES / (figures * self._cells))
        return _power_of_two(min(_SCREENING_WORK / (2 * work), most), _LEAST_SCREENING)

    def _pairs_for(self, sets: int, work: float) -> int:
        """Count the pairs at which so many sets of inputs can be sampled."""
        most = min(_MOST_PAIRS, MOST_ENTRIES / max(self._width, sets * self._cells))
        return _power_of_two(min(work / (2 * (sets + 1) * self._work), most), _LEAST_PAIRS)


def _power_of_two(wanted: float, least: int) -> int:
    return 2 ** int(math.log2(max(wanted, least)))


def _means(sloped: Array) -> str:
    if sloped.all():
        return "their slopes at random points"
    return "their slopes, or by moving each in turn" if sloped.any() else "moving each in turn"

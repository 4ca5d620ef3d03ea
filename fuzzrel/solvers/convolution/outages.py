"""The distribution of the capacity on outage, for a batch of fleets that differ in their numbers only."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array, Estimate, chunks, distinct_rows
from fuzzrel.solvers.workload import charge

Measure: TypeAlias = Callable[[Array, Array, Array], Array]
"""`measure(rows, levels, probabilities)` sums up the distributions of some rows of the batch, a line for each."""
_Taps: TypeAlias = list[tuple[int, Array]]  # a unit on a grid: each outage in steps, with a column of probabilities

MOST_LEVELS = 2**23
_MOST_WORK = 2**34  # levels times units
_FEW_STATES, _MOST_STATES = 2**8, 2**16  # listed at once, and listed rather than rounded
_CACHED = 2**15  # numbers in a block that stays in the processor's cache
_LISTING_WORK, _CONVOLVING_WORK = 10, 2  # of a state, and of an outage at one level
_LOG_ZERO = -1e9  # finite, so that a state with no unit in it adds 0
_NEGLIGIBLE = 1e-22  # as a share of the probability of a loss at peak load


@dataclass(frozen=True)
class Outages:
    """The outages of independent units. Arrays have a row for each fleet, or one for all, and a column per outage."""

    sizes: Array
    probabilities: Array
    units: Sequence[tuple[slice, int]]
    """The columns of each unit, and its count."""
    resolution: float | None = None

    def expect(self, measure: Measure, rows: int, reserve: Array | None = None) -> Array | Estimate:
        """Apply a measure to the total outage of each fleet. It must ignore levels below `reserve`, if that is given.

        The answer is exact where the sizes share a step or the states are few. Otherwise the sizes are rounded down
        and up on a grid, which encloses any measure that rises with the outage.
        """
        everything = np.arange(rows)
        if self._states() <= _FEW_STATES:
            return self._listed(measure, everything)
        sizes, group = distinct_rows(self.sizes)
        members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        members = members if len(sizes) > 1 else [everything]
        answers = [
            replace(self, sizes=own[None])._alike(measure, part, reserve)
            for own, part in zip(sizes, members, strict=True)
        ]
        order = np.argsort(np.concatenate(members))
        if not any(isinstance(answer, Estimate) for answer in answers):
            return np.concatenate(answers)[order]
        triples = [answer if isinstance(answer, Estimate) else (answer,) * 3 for answer in answers]
        return Estimate(*(np.concatenate(part)[order] for part in zip(*triples, strict=True)))

    def levels(self) -> Array:
        """Return the totals that the outage of the first fleet can take, in rising order."""
        found = []

        def note(rows: Array, levels: Array, probabilities: Array) -> Array:
            found.append(levels[0, probabilities[0] > 0])
            return np.zeros((len(rows), 1))

        self.expect(note, 1)
        levels = np.sort(found[0])
        levels = levels[np.diff(levels, prepend=-np.inf) > 1e-12 * levels[-1]]
        return levels.round(12 - math.ceil(math.log10(levels[-1] or 1)))

    def grid(self, reserve: Array) -> tuple[float, int] | None:
        """Return the step of the grid of one fleet and its number of levels; None if its states may be listed."""
        if self._states() <= _MOST_STATES:
            return None
        found = []

        def note(rows: Array, levels: Array, probabilities: Array) -> Array:
            found.append(levels[0])
            return np.zeros((1, 1))

        self.expect(note, 1, reserve)
        if len(levels := found[0]) < 2:
            return None
        step = (levels[-1] - levels[0]) / (len(levels) - 1)
        return step, round(levels[-1] / step) + 1

    def _states(self) -> int:
        """Count the states of the fleet, but not far beyond the most that are listed."""
        total = 1
        for columns, count in self.units:
            total *= math.comb(count + columns.stop - columns.start, count)
            if total > _MOST_STATES:
                break
        return total

    def _counts(self) -> Array:
        return np.repeat([count for _, count in self.units], [part.stop - part.start for part, _ in self.units])

    def _listed(self, measure: Measure, rows: Array) -> Array:
        """List every state of the fleet, which needs no grid."""
        tallies = [_tallies(columns.stop - columns.start, count) for columns, count in self.units]
        answers = []
        charge(_LISTING_WORK * len(rows) * self._states())
        for part in chunks(len(rows), _CACHED // self._states()):
            sizes, chances = take(self.sizes, rows[part]), take(self.probabilities, rows[part])
            levels, probabilities = np.zeros((len(sizes), 1)), np.ones((len(chances), 1))
            for (columns, _), (tally, log_ways) in zip(self.units, tallies, strict=True):
                states = np.column_stack([1 - chances[:, columns].sum(axis=1), chances[:, columns]])
                own = _multinomial(states, tally, log_ways)
                levels = (levels[:, :, None] + (sizes[:, columns] @ tally[:, 1:].T)[:, None]).reshape(len(sizes), -1)
                probabilities = (probabilities[:, :, None] * own[:, None]).reshape(len(chances), -1)
            answers.append(measure(rows[part], levels, probabilities))
        return np.concatenate(answers)

    def _alike(self, measure: Measure, rows: Array, reserve: Array | None) -> Array | Estimate:
        """Measure fleets whose outages have the same sizes."""
        sizes, units = self.sizes[0], sum(count for _, count in self.units)
        span = float(sum(count * sizes[columns.start] for columns, count in self.units))
        most = min(MOST_LEVELS, _MOST_WORK // units)
        if self.resolution and span / self.resolution > most:
            fix = f"makes more than {most:,} levels of capacity; use {_round_step(span / most):g} or more"
            raise LimitError("resolution", self.resolution, fix)

        def on_grid(positions: Array, step: float) -> Array:
            return self._on_grid(measure, rows, reserve, positions, step)

        step = _common_step(sizes)
        if step and step >= (self.resolution or span / most) * (1 - 1e-9):
            return on_grid(np.rint(sizes / step), step)
        if not self.resolution and self._states() <= _MOST_STATES:
            return self._listed(measure, rows)
        step = self.resolution or _round_step(span / min(max(40_000, 500 * units), most))
        positions = sizes / step
        positions = np.where(np.abs(positions - np.rint(positions)) <= 1e-13 * positions, np.rint(positions), positions)
        return Estimate(*(on_grid(each, step) for each in (positions, np.floor(positions), np.ceil(positions))))

    def _on_grid(self, measure: Measure, rows: Array, reserve: Array | None, positions: Array, step: float) -> Array:
        """Convolve on a grid, and leave out a far tail once it is seen to be too light to change any digit."""
        chances = take(self.probabilities, rows)
        units = [(_taps(positions[columns], chances[:, columns]), count) for columns, count in self.units]
        units.sort(key=lambda unit: unit[0][-1][0])  # small units first keep the table short for longest
        full = 1 + sum(count * taps[-1][0] for taps, count in units)
        first, width, needed = 0, full, np.zeros(1, dtype=int)
        if reserve is not None:
            needed = np.clip(take(reserve, rows) / step, 0, full - 1).astype(int)
            weights = chances.real * self._counts()
            mean, deviation = (weights @ positions).max(), math.sqrt((weights @ positions**2).max())
            first, width = needed.min(), int(max(needed.max(), mean) + 10 * deviation + 6 * positions.max()) + 1
        while True:
            width, answers = min(width, full), []
            levels = step * np.arange(first, width)[None]
            charge(_CONVOLVING_WORK * len(rows) * width * self._counts().sum())
            for part, table, beyond in _tables(units, len(rows), width):
                if width < full and (beyond > _NEGLIGIBLE * table[:, needed.max() + 2 :].real.sum(axis=1)).any():
                    break
                answers.append(measure(rows[part], levels, table[:, first:]))
            else:
                return np.concatenate(answers)
            width *= 2


def take(array: Array, rows: Array | slice) -> Array:
    """Select rows of an array, unless it has one row that stands for all."""
    return array if len(array) == 1 else array[rows]


def _tallies(outages: int, count: int) -> tuple[Array, Array]:
    """List how many of `count` units may be in each state, full capacity first, with the log of the ways to be so."""
    cuts = np.array(list(itertools.combinations(range(count + outages), outages)))
    tally = np.diff(cuts, prepend=-1, append=count + outages) - 1
    log_factorial = np.array([math.lgamma(n + 1) for n in range(count + 1)])
    return tally, log_factorial[count] - log_factorial[tally].sum(axis=1)


def _multinomial(states: Array, tally: Array, log_ways: Array) -> Array:
    """The probability of each tally. A single unit keeps its probabilities to the last digit."""
    if tally[0].sum() == 1:
        return states[:, tally.argmax(axis=1)]
    possible = (states.real > 0) | (states.imag != 0)
    return np.exp(log_ways + np.where(possible, np.log(np.where(possible, states, 1)), _LOG_ZERO) @ tally.T)


def _common_step(sizes: Array) -> float | None:
    """Return the greatest decimal number of which every size is a multiple, but for rounding error."""
    if (largest := sizes.max()) < 1e-200:
        return 1.0
    scales = 10.0 ** (np.arange(10) - math.floor(math.log10(largest)))[:, None]
    multiples = np.rint(sizes * scales)
    fits = (np.abs(multiples / scales - sizes) <= 1e-13 * sizes + 1e-15 * largest).all(axis=1)
    return np.gcd.reduce(multiples[fits][0].astype(np.int64)) / scales[fits][0, 0] if fits.any() else None


def _round_step(least: float) -> float:
    """Return the first number of the series 1, 2, 5, 10, … from `least` up."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def _taps(positions: Array, chances: Array) -> _Taps:
    """Put a unit's outages on the grid. One between two points is shared by them, so that its mean stays."""
    if len(chances) > 1 and (chances == chances[0]).all():
        chances = chances[:1]
    taps = []
    for position, chance in zip(positions.tolist(), chances.T[:, :, None], strict=True):
        below, share = int(position), position % 1
        taps += [(below, (1 - share) * chance), (below + 1, share * chance)] if share else [(below, chance)]
    return [(0, 1 - chances.sum(axis=1, keepdims=True)), *sorted(taps, key=lambda tap: tap[0])]


def _tables(units: list[tuple[_Taps, int]], rows: int, width: int) -> Iterator[tuple[slice, Array, Array]]:
    """Yield blocks of rows, with the probabilities of their first `width` levels and of all the levels beyond.

    Units that are the same in all rows are convolved once, then those that are the same in each half, and so on. So
    n fleets that differ in one unit each take about n log n steps.
    """
    most = max(2 * _CACHED // width, 1)

    def blocks(table: Array, filled: int, lost: Array, left: list[tuple[_Taps, int]], part: slice) -> Iterator[Any]:
        alike = [all(len(c) == 1 or (c[part] == c[part.start]).all() for _, c in taps[1:]) for taps, _ in left]
        same, varied = ([unit for unit, kind in zip(left, alike, strict=True) if kind is own] for own in (True, False))
        table, length = table.copy(), part.stop - part.start
        filled, more = _convolve(table, filled, same, slice(part.start, part.start + 1))
        if length > most:
            middle = part.start + length // 2
            yield from blocks(table, filled, lost + more, varied, slice(part.start, middle))
            yield from blocks(table, filled, lost + more, varied, slice(middle, part.stop))
        else:
            table = np.repeat(table, length, axis=0) if varied else table
            yield part, table, lost + more + _convolve(table, filled, varied, part)[1]

    start = np.zeros((1, width), dtype=units[0][0][0][1].dtype)
    start[0, 0] = 1
    return blocks(start, 1, np.zeros(1), units, slice(0, rows))


def _convolve(table: Array, filled: int, units: list[tuple[_Taps, int]], rows: slice) -> tuple[int, Array]:
    """Add units to a table in place. Return how many levels it then fills, and the probability that fell off its end.

    Terms are only ever added, so the smallest probability keeps its digits.
    """
    width, lost = table.shape[1], np.zeros(len(table))
    for ((_, up), *outages), count in units:
        for _ in range(count):
            old = table[:, :filled]
            moved = [(shift, old * take(chance, rows)) for shift, chance in outages]
            old *= take(up, rows)
            for shift, part in moved:
                kept = max(min(filled, width - shift), 0)
                table[:, shift : shift + kept] += part[:, :kept]
                if kept < filled:
                    lost += part[:, kept:].real.sum(axis=1)
            filled = min(filled + outages[-1][0], width)
    return filled, lost

"""One band of times, solved on cells that are halved until two solutions agree."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array
from fuzzrel.solvers.renewal import cells
from fuzzrel.solvers.renewal.kernel import mesh

if TYPE_CHECKING:
    from fuzzrel.solvers.renewal.solution import Form, Solution

MOST_CELLS = 2**14
_MOST_NUMBERS = 2**23  # in the kernel or the solution on all cells
_MOST_PATHS = 20_000  # of fixed durations alone, whose jumps are placed exactly
_FEW_CELLS = 32  # take less time than setting them up
_PATIENCE = 128  # cells spent on the relative accuracy of a value that is negligible beside the curve's greatest
_SLOW_CELLS, _SLOW_TOLERANCE = 1024, 1e-5  # beside a corner that no edge can meet, the error falls slowly
_ROUNDING = 2e-15  # the relative error that each move of the process adds


class Band:
    """The solutions, on ever shorter cells, for the times from `low` to four times that."""

    def __init__(self, solution: Solution, low: float) -> None:
        self.solution, self.high = solution, 4 * low
        self.knots, breaks, self.noise = mesh(solution.laws, solution.at, low, 4.5 * low, solution.equation.panels)
        nodes, weights = solution.weights(self.knots)
        longest, moves, self.blur = self._pace(nodes / low, weights)
        self.rounding = _ROUNDING * moves
        width = cells.TERMS * (len(solution.sources) * cells.TERMS + solution.size * solution.columns)
        self._most = most = min(MOST_CELLS, max(_MOST_NUMBERS // width, 128))
        unit, self._aligned = _common_divisor(breaks, 4 * self.high / most)
        self._step = unit * 2.0 ** math.floor(math.log2(low * min(0.5, longest) / unit))
        self._depth = math.floor(math.log2(most * self._step / self.high))
        sudden = np.nextafter(nodes[:, 0], np.inf) >= nodes[:, -1]
        self._durations = nodes[sudden, -1][weights[:, sudden, -1].any(axis=0)]
        self._atoms = nodes[sudden, -1], weights[:, sudden, -1]
        self._levels: dict[int, tuple[Array, bool]] = {}

    def __call__(self, t: Array, form: Form) -> tuple[Array, Array, float]:
        """Return the values, the change in each at its last halving, and the greatest notable relative error."""
        if self._depth < 1:
            fix = (
                f"spans more nearly equal cycles than {self._most:,} cells can follow; use an earlier time, or 'steady'"
            )
            raise LimitError("t", f"{self.high / 4:.3g} and later", fix)
        out, pending = self._values(0, t, form), np.arange(len(t))
        gaps, errors = np.empty(out.shape), np.zeros(len(t))
        tolerance = max(self.solution.equation.tolerance, 10 * self.rounding)
        for depth in range(1, self._depth + 1):
            finer, level = self._values(depth, t[pending], form), self._levels[depth][0]
            gaps[pending] = gap = np.abs(finer - out[pending])
            out[pending] = finer
            unit = {"value": 1, "slope": 100 * 2**depth / self._step, "integral": self.high}[form]
            size = np.abs(level[:, 0]).max(axis=0) + (np.abs(self._stairs[1]).max(axis=0) if self._stairs else 0)
            sure = self.noise * unit + 1e-270  # nearer to underflow, the laws themselves lose digits
            negligible = 1e-13 * size * unit + sure
            scale = np.maximum(np.abs(finer), 1e-3 * size * unit)
            errors[pending] = np.where(gap > negligible, gap / scale, 0).max(axis=1)
            count = self.high / self._step * 2**depth
            floor = negligible if count >= _PATIENCE else sure
            if not self._aligned and count > _SLOW_CELLS // 2:
                floor = np.maximum(floor, _SLOW_TOLERANCE * scale * (count / _SLOW_CELLS) ** 2)
            pending = pending[(gap > np.maximum(tolerance * np.abs(finer), floor)).any(axis=1)]
            if not len(pending):
                break
        return out, gaps, max(float(errors.max()), self.rounding)

    def _pace(self, nodes: Array, weights: Array) -> tuple[float, float, float]:
        """Return the longest cell that cannot miss a rhythm of the process, and about how often that moves by time 1.

        The third figure is the blur: the scatter as a share of what it takes to hide the rhythm.
        Cells that span many nearly equal cycles would agree with each other on their average. The rhythm has faded
        once the scatter that the holding times have gathered is longer than a round through all states.
        """
        solution, x = self.solution, nodes.ravel()
        mass, mean, square = np.array([x**0, x, x * x]) @ (weights.reshape(len(weights), -1) * np.exp(-x)).T
        jumps = np.eye(solution.size) - solution.matrix(mass) * (1 - 1e-15)
        visits = np.abs(np.linalg.solve(jumps.T, solution.start))[solution.sources]
        moves, time = float(visits @ mass), float(visits @ mean)
        if moves < 4 * solution.size or time <= 0:
            return math.inf, moves, math.inf
        scatter = math.sqrt(max(float(visits @ np.where(mass > 0, square - mean**2 / mass, 0)), 0) / time)
        blur = scatter / (2 * solution.size * time / moves)
        return math.inf if blur > 1 else max(scatter, time / moves), moves, blur

    @cached_property
    def _stairs(self) -> tuple[Array, Array] | None:
        return self._jumps(*self._atoms) if self._durations.any() else None

    def _jumps(self, durations: Array, chances: Array) -> tuple[Array, Array] | None:
        """Follow the paths that consist of fixed durations alone, which make all the jumps of the curve.

        Return the times of those jumps and their running sum, or None if there are none or too many.
        """
        solution = self.solution
        leaving = defaultdict(list)
        for move, atom in zip(*np.nonzero(chances), strict=True):
            leaving[solution.sources[move]].append((move, durations[atom], chances[move, atom]))
        waiting = {(0.0, state): solution.start[state] for state in np.flatnonzero(solution.start)}
        queue, steps = sorted(waiting), [(0.0, 0, 0.0)]
        while queue and len(steps) < _MOST_PATHS:
            mass = waiting.pop(place := heapq.heappop(queue))
            for move, duration, chance in leaving[place[1]]:
                if (time := float(f"{place[0] + duration:.14g}")) <= 1.01 * self.high and mass * chance > 1e-17:
                    steps.append((time, move, mass * chance))
                    if (reached := (time, solution.targets[move])) not in waiting:
                        heapq.heappush(queue, reached)
                    waiting[reached] = waiting.get(reached, 0) + mass * chance
        times, moves, masses = np.array(sorted(steps)).T
        if queue or not times.any():
            return None
        return times, np.cumsum(masses[:, None] * solution.gains[moves.astype(int)], axis=0)

    def _level(self, depth: int, latest: float) -> tuple[Array, bool]:
        """Return the polynomials to `latest`, and whether the jumps were taken out because they fall inside cells."""
        solution, step = self.solution, self._step / 2**depth
        if depth not in self._levels or len(self._levels[depth][0]) * step <= latest * (1 + 1e-13):
            reach = self.high if depth in self._levels else latest
            count = math.floor(reach / step * (1 + 1e-12)) + 1
            solution.heavy_cells += count if count > _FEW_CELLS else 0
            edges = step * np.arange(count + 1)
            nodes, weights = solution.weights(np.union1d(edges, self.knots[self.knots < edges[-1]]))
            moments, remaining, cumulative = cells.project(nodes, weights, step, count)
            forcing = solution.forcing(remaining, cumulative, edges[-1])
            found = cells.solve(solution.sources, solution.targets, moments, forcing)
            places = self._durations / step
            if apart := self._stairs is not None and not np.allclose(places, np.round(places), 1e-13, 0):
                sudden = np.nextafter(nodes[:, :1], np.inf) >= nodes[:, -1:]
                moments, _, cumulative = cells.project(nodes, weights * sudden, step, count)
                forcing = solution.by_source(cumulative[..., None] * solution.gains[:, None, None])
                found -= cells.solve(solution.sources, solution.targets, moments, forcing)
            self._levels[depth] = np.tensordot(solution.start, found, 1), apart
        return self._levels[depth]

    def _values(self, depth: int, t: Array, form: Form) -> Array:
        level, apart = self._level(depth, t.max())
        values = cells.evaluate(level, self._step / 2**depth, t, form)
        if self._stairs is None or not apart or form == "slope":
            return values
        times, heights = self._stairs
        last = np.searchsorted(times, t * (1 + 1e-13), side="right") - 1
        if form == "value":
            return values + heights[last]
        areas = np.cumsum(np.vstack([0 * heights[0], heights[:-1] * np.diff(times)[:, None]]), axis=0)
        return values + areas[last] + heights[last] * (t - times[last])[:, None]


def _common_divisor(times: Array, least: float) -> tuple[float, bool]:
    """Return a length, `least` or more, that divides the longest of the `times` and as many others as it can.

    Also tell whether it divides them all.
    """
    if not len(times):
        return 1.0, True
    parts, divided = 1, 0
    for ratio in times[::-1] / times[-1]:
        near = Fraction(ratio).limit_denominator(MOST_CELLS)
        if abs(near - ratio) < 1e-13 * ratio and times[-1] >= least * math.lcm(parts, near.denominator):
            parts, divided = math.lcm(parts, near.denominator), divided + 1
    return float(times[-1]) / parts, divided == len(times)

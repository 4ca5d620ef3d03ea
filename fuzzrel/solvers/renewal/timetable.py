"""A Markov renewal process without chance: each state is left after a fixed time, for a fixed next one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array
from fuzzrel.solvers.renewal.solution import Equation, Form


class Timetable:
    """An equation at one point, whose `moves` give the length of the stay in each state, and the state that follows.

    From any start it runs into a cycle or comes to rest, so its value at any time is read off without a solver.
    """

    heavy_cells = 0

    def __init__(self, equation: Equation, at: Any, moves: Mapping[int, tuple[float, int]]) -> None:
        self.equation, self.at, self._moves = equation, at, moves

    def __call__(self, t: Array, form: Form) -> tuple[Array, Array, float]:
        """Return the values at a vector of times, with their errors, which are 0."""
        start, endless = self.equation.start, np.isinf(t)
        out = np.zeros((len(t), self.equation.staying.shape[1]))
        for state in np.flatnonzero(start).tolist():
            out += start[state] * self._from(state, np.where(endless, np.inf if form == "integral" else 0, t), form)
        if endless.any() and form != "integral":
            height, slope = self.equation.limit(self.at)
            out[endless] = slope if form == "slope" else np.where(slope > 0, np.inf, height)
        return out, np.zeros(out.shape), 0.0

    def _from(self, first: int, t: Array, form: Form) -> Array:
        states, dates, loop = self._path(first)
        period = dates[-1] - dates[loop]
        if period == 0:
            raise ModelError("holding times", 0, "let the process move for ever in no time; give one a length")
        staying, entering = self.equation.staying[states], self.equation.entering
        if form == "slope":
            return np.zeros((len(t), staying.shape[1]))
        late = t * (1 + 1e-14) if form == "value" else t  # a date may round to just after the time
        cycles = np.floor(np.maximum(late - dates[loop], 0) / period) if period < math.inf else np.zeros(len(t))
        within = np.where(np.isinf(cycles), 0, late - _times(cycles, period))
        stay = np.clip(np.searchsorted(dates, within, side="right") - 1, 0, len(states) - 2)
        if form == "integral":
            sums = np.cumsum(np.vstack([0 * staying[0], _times(staying[:-1], np.diff(dates)[:, None])]), axis=0)
            now = _times(staying[stay], (within - dates[stay])[:, None])
        else:
            entries = np.zeros(staying.shape) if entering is None else entering[states]
            sums, now = np.cumsum(entries, axis=0) - entries[0], staying[stay]
        return now + sums[stay] + _times(cycles[:, None], sums[-1] - sums[loop])

    def _path(self, state: int) -> tuple[list[int], Array, int]:
        """Return the states up to the first that comes again, the dates of entering them, and where it first came."""
        places: dict[int, int] = {}
        lengths = [0.0]
        while state not in places:
            places[state] = len(places)
            length, state = self._moves.get(state, (math.inf, state))
            lengths.append(length)
        return [*places, state], np.cumsum(lengths), places[state]


def _times(factor: Array, amount: Any) -> Array:
    """Multiply, with 0 times inf as 0."""
    return np.where((factor == 0) | (amount == 0), 0, factor * amount)

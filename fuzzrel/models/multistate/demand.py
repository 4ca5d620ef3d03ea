"""What is asked of a system: one level, a curve of levels, or a random demand."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Sized
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.numerics import Array, floats
from fuzzrel.propagation.directions import RISING, Direction
from fuzzrel.propagation.inputs import NONNEGATIVE, Input, Point
from fuzzrel.propagation.quantity import Ranking
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.recipes import Remembered
from fuzzrel.solvers.convolution.steps import SAME


class DemandCurve(Remembered):
    """Levels of demand, each of which holds for its share of the `durations`. The levels may be uncertain.

    >>> import fuzzrel as fr
    >>> unit = fr.Element("unit", performance={"half": 50, "full": 100}, probabilities={"half": 0.2, "full": 0.8})
    >>> print(f"{unit.availability(demand=DemandCurve([40, 90], durations=[18, 6])):.2f}")
    0.95
    """

    def __init__(self, levels: Sequence[Any], durations: Sequence[float] | None = None) -> None:
        if not isinstance(levels, Sized) or getattr(levels, "ndim", 1) != 1 or not len(levels):
            raise ModelError("demand.levels", levels, "must be a list of one level or more")
        lengths = np.ones(len(levels)) if durations is None else floats("demand.durations", durations)
        if lengths.shape != (len(levels),) or (lengths < 0).any() or not 0 < lengths.sum() < np.inf:
            raise ModelError(
                "demand.durations", durations, f"must be {len(levels)} finite times, none negative, not all 0"
            )
        self._levels = [Input(f"demand.levels[{index}]", level, NONNEGATIVE) for index, level in enumerate(levels)]
        self._shares = lengths / lengths.sum()

    def __repr__(self) -> str:
        return f"<demand curve of {len(self._levels)} levels>"


class Demand:
    """A demand of any kind, as the worth that it gives to each level of performance.

    `inputs` holds the direction in which the demand grows. A list of plain numbers is an axis of the result.
    """

    def __init__(self, value: Any) -> None:
        self.law = value if isinstance(value, Lifetime) else None
        self.axes: dict[str, Array] = {}
        self.steps: list[tuple[Input, float]] = []
        if isinstance(value, DemandCurve):
            self.steps = list(zip(value._levels, value._shares.tolist(), strict=True))
        elif isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
            self.axes = {"demand": floats("demand", value).copy()}
            if self.axes["demand"].ndim != 1 or not len(value) or not (0 <= min(value) <= max(value) < np.inf):
                raise ModelError("demand", value, "must be a list of finite numbers, none negative")
        elif self.law is None:
            self.steps = [(Input("demand", value, NONNEGATIVE), 1.0)]
        else:
            self.law = self.law.named_after("demand")
        self.inputs: dict[Input, Direction] = {use: RISING for use, _ in self.steps}
        self.simplexes: dict[Simplex, Ranking | None] = {}
        if self.law is not None:
            self.inputs, self.simplexes = self.law.ordered_inputs, dict.fromkeys(self.law.simplexes)

    def met(self, levels: Array, at: Point, **axes: Array) -> Array:
        """Return the chance that each level meets the demand. A tie does."""
        reach = levels + SAME * np.abs(levels)
        if self.law is not None:
            return self.law.tails_at(at, np.maximum(reach, 0))[1] * (reach >= 0)
        return self._average(lambda demand: reach >= demand, at, axes)

    def missed(self, levels: Array, at: Point, **axes: Array) -> Array:
        """Return the chance that each level falls short."""
        reach = levels + SAME * np.abs(levels)
        if self.law is not None:
            return np.where(reach >= 0, self.law.tails_at(at, np.maximum(reach, 0))[0], 1)
        return self._average(lambda demand: reach < demand, at, axes)

    def shortfall(self, levels: Array, at: Point, **axes: Array) -> Array:
        """Return the mean amount by which each level falls short."""
        if self.law is not None:
            return self.law.mean_beyond_at(at, np.maximum(levels, 0)) - np.minimum(levels, 0)
        reach = levels + SAME * np.abs(levels)
        return self._average(lambda demand: (demand - levels) * (reach < demand), at, axes)

    def _average(self, worth: Callable[[Array], Array], at: Point, axes: dict[str, Array]) -> Any:
        if self.axes:
            return 1.0 * worth(axes["demand"])
        return sum(share * worth(at(use)) for use, share in self.steps)

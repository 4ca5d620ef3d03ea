"""What a simulation gives."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.analysis.simulation.tally import Tally
from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.experiment import Observed
from fuzzrel.numerics import Array, plain
from fuzzrel.propagation.presentation import aligned, number, shown

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


class Simulated:
    """One quantity as the runs show it. Each figure is a number, or an array over the `axes`."""

    def __init__(self, name: str, tally: Tally, observed: Observed, confidence: float) -> None:
        self.name, self._tally, self._model, self._confidence = name, tally, observed.exact, confidence
        self.axes: dict[str, Any] = {axis: plain(values) for axis, values in observed.axes.items()}
        if observed.exact is not None:
            self.axes = observed.exact.axes

    @property
    def estimate(self) -> Any:
        """The share of the runs, or their mean."""
        return plain(self._tally.mean)

    @property
    def standard_error(self) -> Any:
        """The standard deviation of the estimate."""
        return plain(self._tally.error)

    @cached_property
    def interval(self) -> tuple[Any, Any]:
        """The ends of the confidence interval."""
        lower, upper = self._tally.interval(self._confidence)
        return plain(lower), plain(upper)

    @cached_property
    def exact(self) -> Any:
        """What the model itself gives; None if it has no formula for this, or is too large for it."""
        declined = LimitError if self._tally.squares is None else ModelError  # some laws have no formula for a mean
        try:
            return None if self._model is None else self._model.nominal()
        except declined:
            return None

    @cached_property
    def p_value(self) -> float | None:
        """The p-value of the hypothesis that a probability is `exact` at every time; None for a mean.

        It is the least p-value of an exact binomial test at each time, multiplied by their number (Bonferroni), which
        is valid however the times depend on each other.
        """
        if self._tally.squares is not None or self.exact is None:
            return None
        each = self._tally.p_values(np.asarray(self.exact))
        return min(float(each.min()) * each.size, 1.0)

    def rows(self) -> list[dict[str, Any]]:
        """Return a record for each time. `lower` and `upper` are the confidence interval."""
        spread = iter(np.meshgrid(*(axis for axis in self.axes.values() if np.ndim(axis)), indexing="ij"))
        places = {name: next(spread) if np.ndim(axis) else axis for name, axis in self.axes.items()}
        figures = {"estimate": self.estimate, "lower": self.interval[0], "upper": self.interval[1]}
        figures |= {"standard_error": self.standard_error, "exact": self.exact}
        columns = {
            name: np.broadcast_to(x, self._tally.mean.shape).ravel().tolist() for name, x in (places | figures).items()
        }
        head = {"quantity": self.name, "state": None, "time": None, "alpha": None, "method": "simulation"}
        tail = {"confidence": self._confidence, "runs": self._tally.runs, "p_value": self.p_value}
        tail |= dict.fromkeys(["outer_lower", "outer_upper", "proved"])  # a sample guarantees nothing
        records = (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
        return [head | shown(record) | tail for record in records]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates over time with their confidence intervals, and the exact curve."""
        from fuzzrel.plotting.simulation import against_exact

        times = np.atleast_1d(self.axes.get("time", math.inf))
        if not (finite := np.isfinite(times)).any():
            raise ModelError("t", None, f"is needed to draw {self.name}; simulate at a list of times")
        vectors = [name for name, axis in self.axes.items() if np.ndim(axis)]

        def curves(values: Any) -> Array:
            by_time = np.moveaxis(values, vectors.index("time"), 0) if "time" in vectors else values
            return np.reshape(by_time, (len(times), -1))[finite].T

        others = [row for row in self.rows() if row["time"] == times[finite][0]]
        labels = [", ".join(f"{name} {number(row[name])}" for name in vectors if name != "time") for row in others]
        exact = None if self.exact is None else curves(self.exact)
        band = (curves(self.interval[0]), curves(self.interval[1]))
        return against_exact(ax, times[finite], curves(self.estimate), band, exact, labels=labels, name=self.name)

    def __repr__(self) -> str:
        return _table(self.rows())


class Simulation(Mapping[str, Simulated]):
    """The quantities of one simulation, by name, from as many `runs`."""

    def __init__(self, quantities: Mapping[str, Simulated], runs: int, seed: int) -> None:
        self._quantities, self.runs, self.seed = dict(quantities), runs, seed

    @property
    def p_value(self) -> float | None:
        """The p-value of the hypothesis that the runs follow the exact model, over all probabilities and times.

        A value below 0.01 comes by chance at most once in a hundred seeds. None if nothing can be compared.
        """
        each = [p for quantity in self.values() if (p := quantity.p_value) is not None]
        return min(min(each) * len(each), 1.0) if each else None

    def rows(self) -> list[dict[str, Any]]:
        """Return a record for each quantity and time."""
        return [row for quantity in self.values() for row in quantity.rows()]

    def to_frame(self) -> pandas.DataFrame:
        """Return the `rows` as a pandas table."""
        import pandas

        return pandas.DataFrame(self.rows())

    def __getitem__(self, name: str) -> Simulated:
        if name not in self._quantities:
            raise KeyError(f"{name!r} was not simulated; {choose_from(name, self._quantities)}")
        return self._quantities[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._quantities)

    def __len__(self) -> int:
        return len(self._quantities)

    def __repr__(self) -> str:
        return f"{self.runs:,} runs from seed {self.seed}\n{_table(self.rows())}"


def _table(rows: list[dict[str, Any]]) -> str:
    hidden = ("method", "standard_error", "confidence", "runs", "p_value")
    filled = (name for row in rows for name, value in row.items() if value is not None and name not in hidden)
    names = list(dict.fromkeys(filled))
    grid = [names, *([number(row.get(name)) for name in names] for row in rows[:60])]
    lines = aligned(grid, left=len(names))
    return "\n".join(lines + ["…"] * (len(rows) > 60))

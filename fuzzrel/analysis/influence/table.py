"""The answer of every sensitivity analysis."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array, plain
from fuzzrel.propagation import presentation
from fuzzrel.propagation.result import Result

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_MOST_SHOWN = 40
_MEANINGS = {
    "share": "share in the width",
    "ST": "total effect",
    "S1": "first-order effect",
    "mu_star": "mean absolute elementary effect",
    "median": "median distance between distributions",
}


class Sensitivity:
    """Figures for each input of a result, at each of its times.

    `table["share"]` gives a column, by input. The column named by `key` sets the `ranking`, and a column that ends in
    `_conf` is the half-width of a confidence interval. `note` is empty, unless the analysis was cut short and says how.
    """

    def __init__(
        self, result: Result, method: str, names: Sequence[str], columns: Mapping[str, Any], key: str, note: str = ""
    ) -> None:
        self.note = note
        self.quantity, self.axes, self.method, self.key = result.name, result.axes, method, key
        self.parameters = list(names)
        self._shape, self._places = result.shape, presentation.places(result)
        self._columns = {
            name: np.broadcast_to(column, (len(names), *result.shape)).reshape(len(names), -1)
            for name, column in columns.items()
        }

    @property
    def columns(self) -> list[str]:
        """The names of the figures."""
        return list(self._columns)

    def __getitem__(self, column: str) -> dict[str, Any]:
        if column not in self._columns:
            raise ModelError("column", column, f"is not given by {self.method}; {choose_from(column, self._columns)}")
        return {self.parameters[i]: plain(self._columns[column][i].reshape(self._shape).copy()) for i in self._order()}

    @property
    def ranking(self) -> list[str]:
        """The inputs, the most influential first. Over several times, the mean of the key counts."""
        return [self.parameters[index] for index in self._order()]

    def rows(self) -> list[dict[str, Any]]:
        """Return a record for each time and input, the most influential first. What is not defined is None."""
        records = []
        for cell, place in enumerate(self._places):
            where = {"quantity": self.quantity, "state": None, "time": None} | presentation.shown(place)
            figures = {name: column[:, cell].tolist() for name, column in self._columns.items()}
            for index in self._order(cell):
                own = presentation.shown({name: column[index] for name, column in figures.items()})
                records.append({"parameter": self.parameters[index], **where, "method": self.method, **own})
        return records

    def to_frame(self) -> pandas.DataFrame:
        """Return the `rows` as a pandas table."""
        import pandas

        return pandas.DataFrame(self.rows())

    def plot(self, ax: Axes | None = None, *, top: int = 12) -> Axes:
        """Draw the `top` inputs: as bars, as a tornado chart or, for several times, as lines."""
        from fuzzrel.plotting import rankings

        order = self._order()[:top]
        names, quantity = [self.parameters[index] for index in order], self.quantity.replace("_", " ")
        own = {name: column[order] for name, column in self._columns.items()}
        title = f"{_MEANINGS.get(self.key, self.key)}, {quantity}"
        if len(self._places) > 1:
            along, x = self._abscissa()
            band = own.get(f"{self.key}_conf")
            values = np.where(self._columns[self.key].any(axis=0), own[self.key], np.nan)  # nothing to rank, as at 0
            return rankings.lines(x, values, band, labels=names, names=(along, title), ax=ax)
        one = {name: column[:, 0] for name, column in own.items()}
        if self.method == "tornado":
            ends, sides = ([one[f"{end}{suffix}"] for end in ("lower", "upper")] for suffix in ("", "_side"))
            return rankings.tornado(names, one["nominal"][0], np.array(ends), np.array(sides), name=quantity, ax=ax)
        keys = ["ST", "S1"] if self.key == "ST" else [self.key]
        series = {_MEANINGS.get(key, key): (one[key], one.get(f"{key}_conf")) for key in keys}
        name = title if len(keys) == 1 else f"share in the variance, {quantity}"
        return rankings.bars(names, series, name=name, percent=self.key in ("share", "ST"), ax=ax)

    def _abscissa(self) -> tuple[str, Array | list[str]]:
        """Return the one axis that varies, or else a label for each cell."""
        vectors = {name: axis for name, axis in self.axes.items() if np.size(axis) > 1}
        (name, axis), *others = vectors.items()
        if not others and name != "state" and np.isfinite(axis).sum() > 3:
            return name, axis
        return "", [presentation.label_of({}, {name: place[name] for name in vectors}) for place in self._places]

    def _order(self, cell: int | None = None) -> Array:
        key = self._columns[self.key][:, slice(None) if cell is None else [cell]]
        size = np.nan_to_num(np.abs(key) if self.key == "elasticity" else key, posinf=np.inf)
        return np.argsort(-size.mean(axis=1), kind="stable")

    def __repr__(self) -> str:
        header = ["parameter", *(name for name, axis in self.axes.items() if np.ndim(axis)), *self._columns]
        records = self.rows()
        grid = [header, *([presentation.number(row[name]) for name in header] for row in records[:_MOST_SHOWN])]
        lines = presentation.aligned(grid, left=1)
        more = [f"… and {len(records) - _MOST_SHOWN:,} more rows"] if len(records) > _MOST_SHOWN else []
        return "\n".join([f"{self.quantity} ({self.method})", *lines, *more, *textwrap.wrap(self.note, 100)])

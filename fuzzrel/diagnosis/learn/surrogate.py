"""A fitted model in the place of a slow function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from fuzzrel.diagnosis.learn.empirical import sigmoid_network
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array, finite, floats, plain, stack, whole
from fuzzrel.propagation.inputs import Input

MOST_SAMPLES = 1_000_000

_SLACK = 1e-6  # of a range, for the steps of a numerical derivative at its ends


class Surrogate:
    """A fitted regressor as a function for `propagate`, which never marks its bounds as proved.

    `ranges` maps each argument, in the order of the model's columns, to the values on which the model was fitted: a
    pair, or an uncertain value. A call outside them is refused, as a fitted model knows nothing there.

    `error` is the largest error at points kept out of the fit, which is a guide and no guarantee.

    >>> from fuzzrel import Triangular, propagate
    >>> load = Triangular(1, 2, 3)
    >>> quick = Surrogate.of(lambda load: load**2, {"load": load}, samples=32)
    >>> result = propagate(quick, load=load)
    >>> print("{:.1f} to {:.1f}".format(*result.cut(0)), result.proved)
    1.0 to 9.0 False
    """

    approximate = True
    error: float | None = None
    """For a surrogate made by `of`, its largest error at points that were kept out of the fit."""

    def __init__(self, model: Any, ranges: Mapping[str, Any]) -> None:
        check_is_fitted(model)
        self.model, self.ranges = model, _ranges(ranges)
        headings = list(getattr(model, "feature_names_in_", self.ranges))
        if getattr(model, "n_features_in_", len(headings)) != len(self.ranges) or set(headings) != set(self.ranges):
            raise ModelError("ranges", list(self.ranges), "must name each column on which the model was fitted")
        self._columns = headings

    @classmethod
    def of(
        cls,
        function: Callable[..., float],
        ranges: Mapping[str, Any],
        *,
        estimator: Any = None,
        samples: int = 200,
        seed: int | None = 0,
    ) -> Surrogate:
        """Call `function` at `samples` points that fill the ranges, and fit `estimator` or a sigmoid network to them.

        The corners, where bounds often lie, are among the points if they are at most a quarter. A tenth of the points
        is kept out of the fit, to measure `error`.
        """
        from scipy.stats import qmc

        box, count = _ranges(ranges), whole("samples", samples, least=10, most=MOST_SAMPLES)
        low, high = np.transpose(list(box.values()))
        unit = qmc.Halton(len(box), rng=None if seed is None else whole("seed", seed, least=0)).random(count)
        if (corners := 2 ** len(box)) <= count / 4:
            unit[:corners] = np.arange(corners)[:, None] >> np.arange(len(box)) & 1
        points = np.clip(low + unit * (high - low), low, high)
        calls = (dict(zip(box, point, strict=True)) for point in points.tolist())
        values = np.array([finite(f"the function's value at {call}", function(**call)) for call in calls])
        fitted = count - count // 10
        model = sigmoid_network(10) if estimator is None else clone(estimator)
        surrogate = cls(model.fit(points[:fitted], values[:fitted]), box)
        surrogate.error = float(np.abs(model.predict(points[fitted:]) - values[fitted:]).max())
        return surrogate

    def __call__(self, *args: ArrayLike, **named: ArrayLike) -> Any:
        given = dict(zip(self.ranges, args, strict=False)) | named
        for name in given.keys() - self.ranges.keys():
            raise ModelError("argument", name, f"is not an input of the model; {choose_from(name, self.ranges)}")
        if not len(args) + len(named) == len(given) == len(self.ranges):
            raise ModelError("arguments", list(given), f"must give each of {', '.join(self.ranges)} once")
        points = stack([self._within(name, given[name]) for name in self._columns])
        table: Any = points.reshape(-1, len(self._columns))
        if hasattr(self.model, "feature_names_in_"):
            import pandas as pd

            table = pd.DataFrame(table, columns=self._columns)
        return plain(np.reshape(self.model.predict(table), points.shape[:-1]))

    def _within(self, name: str, value: ArrayLike) -> Array:
        values, (low, high) = floats(name, value), self.ranges[name]
        slack = _SLACK * (high - low)
        if (outside := (values < low - slack) | (values > high + slack)).any():
            fix = f"is outside [{low:g}, {high:g}], on which the model was fitted; fit it on a wider range"
            raise ModelError(name, float(values[outside][0]), fix)
        return values

    def __repr__(self) -> str:
        return f"<Surrogate of {', '.join(self.ranges)}: {type(self.model).__name__}>"


def _ranges(ranges: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    if not isinstance(ranges, Mapping) or not ranges:
        raise ModelError("ranges", ranges, "must map each argument to a pair (low, high) or an uncertain value")
    box = {}
    for name, value in ranges.items():
        ends = floats(f"ranges.{name}", value if isinstance(value, tuple | list) else Input(name, value).support)
        if ends.shape != (2,) or not -np.inf < ends[0] <= ends[1] < np.inf:
            raise ModelError(f"ranges.{name}", value, "must have two finite ends, the lower one first")
        box[name] = (float(ends[0]), float(ends[1]))
    return box

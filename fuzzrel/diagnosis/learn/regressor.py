"""Takagi-Sugeno-Kang rules fitted by least squares."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from fuzzrel.diagnosis.inference import TakagiSugeno
from fuzzrel.diagnosis.language import MOST_RULES, Condition, Linear, Rule, Symptom, all_of
from fuzzrel.diagnosis.learn.columns import level_words, name_columns, read_columns
from fuzzrel.diagnosis.variables import Bell, LinguisticVariable, by_name, check_name, read_signals
from fuzzrel.errors import LimitError, ModelError
from fuzzrel.numerics import Array, finite, whole

MOST_COEFFICIENTS = 5_000
MOST_DESIGN_ENTRIES = 50_000_000

_NARROWEST = 0.1  # of a signal's deviation, so that a cluster on one value of it still has a width
_RANK = 1e-10  # linear rules on sets that sum to 1 are rank deficient; smaller singular values count as 0


class TakagiSugenoRegressor(RegressorMixin, BaseEstimator):
    """Fits the conclusions of Takagi-Sugeno-Kang rules, in which the output is linear, by least squares.

    `sets` is "c-means" for a rule on each of `n_sets` fuzzy clusters; "grid" for `n_sets` triangles on each signal
    and a rule for each combination; or a list of linguistic variables for a grid of your own. A rule that no row fires
    is left out. Conclusions are constants unless `linear`. `ridge` draws each towards the mean of y, which steadies
    rules that few rows support. After fitting, `rules_` holds the rules, whose conclusions speak of `output`.

    A grid has `n_sets` to the power of the number of signals rules, so use c-means beyond three or four signals.

    >>> x = np.linspace(0, 1, 9)[:, None]
    >>> model = TakagiSugenoRegressor(sets="grid", n_sets=2).fit(x, x[:, 0] ** 2)
    >>> model.predict([[0.3]]).round(9)
    array([0.09])
    """

    def __init__(
        self,
        sets: str | Sequence[LinguisticVariable] = "c-means",
        *,
        n_sets: int = 3,
        linear: bool = True,
        ridge: float = 0.0,
        output: str = "y",
        random_state: Any = 0,
    ) -> None:
        self.sets, self.n_sets, self.linear, self.ridge = sets, n_sets, linear, ridge
        self.output, self.random_state = output, random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Choose the sets and fit the conclusions."""
        matrix, target = validate_data(self, X, y, dtype=float, y_numeric=True, ensure_min_samples=2)
        check_name("output", self.output)
        if finite("ridge", self.ridge) < 0:
            raise ModelError("ridge", self.ridge, "cannot be negative; use 0 for plain least squares")
        self.signals_ = name_columns(self, [] if isinstance(self.sets, str) else list(by_name(self.sets)))
        columns = dict(zip(self.signals_, matrix.T, strict=True))
        inputs, conditions = self._conditions(columns)
        columns = read_signals(columns, [], [variable.name for variable in inputs])

        blank = TakagiSugeno(inputs, [Rule(condition, self.output, Linear(0, {})) for condition in conditions])
        shares = blank.shares(columns)
        if (silent := np.isnan(shares[:, 0])).any():
            fix = "no rule fires; widen the terms, give the variables bounds, or remove the row"
            raise ModelError(f"row {silent.argmax()}", {x: float(v[silent.argmax()]) for x, v in columns.items()}, fix)
        used: Any = shares.any(axis=0)
        conclusions = self._conclusions(shares[:, used], columns if self.linear else {}, target.astype(float))
        pairs = zip(itertools.compress(conditions, used), conclusions, strict=True)
        self.rules_ = TakagiSugeno(inputs, [Rule(condition, self.output, formula) for condition, formula in pairs])
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the output for each row. Where no rule fires it is NaN, with a warning."""
        columns = read_columns(self, X)
        return self.rules_.predict(columns)

    def _conditions(self, columns: dict[str, Array]) -> tuple[list[LinguisticVariable], list[Condition]]:
        rows = len(columns[self.signals_[0]])
        if not isinstance(self.sets, str):
            return _grid(list(self.sets), rows)
        if self.sets not in ("c-means", "grid"):
            raise ModelError("sets", self.sets, "must be 'c-means', 'grid' or a list of linguistic variables")
        if not (varying := {name: column for name, column in columns.items() if np.ptp(column)}):
            raise ModelError("X", None, "has no signal that varies; give rows that differ")
        count = whole("n_sets", self.n_sets, least=2 if self.sets == "grid" else 1, most=MOST_COEFFICIENTS)
        if self.sets == "c-means":
            _check_size(count, rows)
            return _clusters(varying, count, check_random_state(self.random_state))
        words = level_words(count)
        return _grid([LinguisticVariable.evenly(name, words, x.min(), x.max()) for name, x in varying.items()], rows)

    def _conclusions(self, shares: Array, columns: dict[str, Array], target: Array) -> list[Linear]:
        """Solve in standard units, so that neither the rank nor the ridge depends on the units of a signal."""
        columns = {name: column for name, column in columns.items() if np.ptp(column)}
        rows, count = len(target), shares.shape[1] * (1 + len(columns))
        if count > MOST_COEFFICIENTS or count * rows > MOST_DESIGN_ENTRIES:
            fix = f"is above the limit of {MOST_COEFFICIENTS:,}, or {MOST_DESIGN_ENTRIES:,} / rows; use fewer sets"
            raise LimitError("number of coefficients", count, fix)
        signals = np.array(list(columns.values())).reshape(-1, rows).T
        centre, scale = signals.mean(axis=0), signals.std(axis=0)
        basis = np.column_stack([np.ones(rows), (signals - centre) / scale])
        design, wanted = (shares[:, :, None] * basis[:, None, :]).reshape(rows, count), target - target.mean()
        if self.ridge:
            design, wanted = np.vstack([design, math.sqrt(self.ridge) * np.eye(count)]), np.pad(wanted, (0, count))
        solution = np.linalg.lstsq(design, wanted, rcond=_RANK)[0].reshape(shares.shape[1], -1)
        slopes = solution[:, 1:] / scale
        constants = target.mean() + solution[:, 0] - slopes @ centre
        return [Linear(c, dict(zip(columns, row, strict=True))) for c, row in zip(constants, slopes, strict=True)]


def _check_size(rules: int, rows: int) -> None:
    if rules > MOST_RULES or rules * rows > MOST_DESIGN_ENTRIES:
        fix = f"is above the limit of {MOST_RULES:,}, or {MOST_DESIGN_ENTRIES:,} / rows; use a few c-means sets"
        raise LimitError("number of rules", rules, fix)


def _grid(inputs: list[LinguisticVariable], rows: int) -> tuple[list[LinguisticVariable], list[Condition]]:
    symptoms = [[Symptom(variable.name, word) for word in variable.terms] for variable in inputs if variable.terms]
    _check_size(math.prod(map(len, symptoms)), rows)
    return inputs, [all_of(cell) for cell in itertools.product(*symptoms)]


def _clusters(
    columns: dict[str, Array], count: int, rng: np.random.RandomState
) -> tuple[list[LinguisticVariable], list[Condition]]:
    """Give each cluster a bell on each signal, with the mean and deviation of its members."""
    from skfuzzy import cmeans

    data = np.array(list(columns.values()))
    scale = data.std(axis=1, keepdims=True)
    start = rng.dirichlet(np.ones(count), data.shape[1]).T  # cmeans's own seed would reset numpy's global one
    members = cmeans((data - data.mean(axis=1, keepdims=True)) / scale, count, 2, 1e-6, 300, init=start)[1] ** 2
    members = np.maximum(members, np.finfo(float).tiny)
    members /= members.sum(axis=1, keepdims=True)
    words = [f"cluster {index + 1}" for index in range(count)]
    inputs = []
    for name, column in columns.items():
        centres = members @ column
        spreads = np.sqrt((members * (column - centres[:, None]) ** 2).sum(axis=1))
        reach = np.maximum(centres - column.min(), column.max() - centres)
        deviations = np.maximum(spreads, np.maximum(_NARROWEST * column.std(), reach / 7))  # no row is out of reach
        terms = dict(zip(words, map(Bell, centres, deviations), strict=True))
        inputs.append(LinguisticVariable(name, terms, bounds=(column.min(), column.max())))
    return inputs, [all_of(Symptom(name, word) for name in columns) for word in words]

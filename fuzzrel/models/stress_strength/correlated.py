"""A series system whose elements have correlated safety margins."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.points import pointwise
from fuzzrel.models.core.questions import (
    Question,
    Questions,
)
from fuzzrel.models.core.sharing import check_apart, members_behind
from fuzzrel.numerics import Array, floats, stack
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import PROBABILITY, Domain, Input, Point
from fuzzrel.propagation.quantity import Quantity, accepted
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered
from fuzzrel.solvers.quadrature import integral

METHODS = ("exact", "independent", "root-bond", "plain-bond")
MOST_CORRELATED = 100  # elements with a matrix of correlations, by the exact method
SCORES = np.array([-38, -24, -16, -12, *range(-9, 10), 12, 16, 24, 38], dtype=float)  # edges of panels of a normal law
_CORRELATION = Domain(0, 1, "must lie in [0, 1]; give a matrix for margins that are negatively correlated")


class CorrelatedSeries(Remembered):
    """Elements that are all needed, with these failure `probabilities` and a `correlation` between their margins.

    The correlation is one value for all pairs, which may be uncertain, or a matrix of numbers. The methods are:

    - "exact", for jointly normal margins: one integral for a common correlation, and else Genz's transformation on
      fixed quasi-random points, which is good to about four digits and is never reported as proved;
    - "independent", which ignores the correlation, and is an upper bound where none is negative;
    - "root-bond" and "plain-bond", Kudzys's approximations by a bond weight ρᵃ, with a = 4.5 / (1 − 0.98ρ) or its
      root. They are not bounds.

    >>> joints = CorrelatedSeries([1e-4, 2e-4, 3e-4], correlation=0.9)
    >>> print(f"{joints.unreliability():.3e} {joints.reliability_index():.3f}")
    4.338e-04 3.330
    """

    def __init__(self, probabilities: Sequence[Any], correlation: Any) -> None:
        if not isinstance(probabilities, Iterable) or not (probabilities := list(probabilities)):
            raise ModelError("probabilities", probabilities, "must list the failure probability of each element")
        self._chances = [Input(f"probabilities[{index}]", p, PROBABILITY) for index, p in enumerate(probabilities)]
        check_apart((use.name, members_behind([use])) for use in self._chances)
        given_matrix = isinstance(correlation, list | tuple) or (
            isinstance(correlation, np.ndarray) and correlation.ndim
        )
        self._matrix = _checked_matrix(correlation, len(probabilities)) if given_matrix else None
        self._common = Input("correlation", 0 if given_matrix else correlation, _CORRELATION)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name."""
        asked = (self.reliability_index, self.unreliability)
        return {ask.__name__: Question(ask, timed=False, methods=METHODS) for ask in asked}

    def unreliability(self, *, method: str = "exact") -> Result:
        """Return the probability that some element fails. It falls as the correlation rises (Slepian's inequality)."""
        return self._ask("unreliability", lambda failure: failure, RISING, method)

    def reliability_index(self, *, method: str = "exact") -> Result:
        """Return β = −Φ⁻¹(unreliability)."""
        return self._ask("reliability_index", index_of, FALLING, method)

    def _ask(self, name: str, finish: Callable[[Array], Array], sign: Direction, method: str) -> Result:
        if method not in METHODS:
            raise ModelError("method", method, choose_from(method, METHODS))
        if self._matrix is not None and method.endswith("bond") and self._matrix.min() < 0:
            raise ModelError("correlation", self._matrix.min(), f"cannot be negative for {method}; use exact")
        if self._matrix is not None and method == "exact" and len(self._matrix) > MOST_CORRELATED:
            fix = f"is above the limit of {MOST_CORRELATED} for a matrix; leave out the safest, or give one correlation"
            raise LimitError("elements", len(self._matrix), fix)
        trend = UNKNOWN if method.endswith("bond") else sign
        inputs = dict.fromkeys(self._chances, trend) | ({self._common: -trend} if self._matrix is None else {})

        def function(at: Point) -> Array:
            at.inexact |= method == "exact" and self._matrix is not None
            return finish(pointwise(lambda point, _: self._failure(point, method), at, inputs))

        return Result(Quantity(name, function, inputs, method=method, model=self))

    def _failure(self, at: Point, method: str) -> float:
        chances, common = stack([at(use) for use in self._chances]), float(at(self._common))
        if method != "exact":
            return bonded(chances, np.asarray(common) if self._matrix is None else self._matrix, method)
        return _equally_correlated(at, chances, common) if self._matrix is None else _genz(chances, self._matrix)

    def __repr__(self) -> str:
        return f"<CorrelatedSeries of {len(self._chances)} elements>"


def index_of(failure: Array) -> Array:
    """Return the reliability index of a failure probability."""
    from scipy.special import ndtri

    return -ndtri(failure)


def bond_weight(correlation: Array, method: str) -> Array:
    """Return the share of an element's risk that an approximation takes to be common with the elements before it."""
    if method == "independent":
        return np.zeros(np.shape(correlation))
    index = 4.5 / (1 - 0.98 * correlation)
    return correlation ** (np.sqrt(index) if method == "root-bond" else index)


def bonded(chances: Array, correlation: Array, method: str) -> float:
    """Join failure probabilities, safest first, each bonded by its mean correlation with those before it."""
    order = np.argsort(chances, kind="stable")
    if (chances := chances[order])[-1] == 1:
        return 1.0
    if correlation.ndim:
        correlation = np.tril(correlation[np.ix_(order, order)], -1).sum(axis=1)[1:] / np.arange(1, len(order))
    return float(
        -np.expm1(np.log1p(-chances[-1]) + np.log1p(-chances[:-1] * (1 - bond_weight(correlation, method))).sum())
    )


def _equally_correlated(at: Point, chances: Array, correlation: float) -> float:
    """Given the part that all margins share, the elements are independent."""
    from scipy.special import log_ndtr

    if correlation == 1:
        return float(chances.max())
    indices, counts = np.unique(index_of(chances), return_counts=True)

    def failure(u: Array) -> Array:
        safe = log_ndtr((indices + np.sqrt(correlation) * u[:, None]) / np.sqrt(1 - correlation))
        return -np.expm1(safe @ counts) * normal_density(u)

    return min(float(accepted(at, integral(failure, SCORES))), 1.0)


def normal_density(score: Array) -> Array:
    """Return the density of the standard normal law."""
    return np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)


def _genz(chances: Array, matrix: Array) -> float:
    """Sum over the elements, weakest first, the probability that it fails and none before it does.

    Each term starts inside its element's tail, so a tiny probability keeps its relative accuracy.
    """
    from scipy.special import ndtr, ndtri

    order = np.argsort(-chances, kind="stable")[: np.count_nonzero(chances)]
    points, total = _points(len(chances)), 0.0
    for rank, element in enumerate(order):
        members = [element, *order[:rank]]
        factor = np.linalg.cholesky(matrix[np.ix_(members, members)] + 1e-9 * np.eye(rank + 1))
        scores, weight = np.empty((rank + 1, points.shape[1])), chances[element]
        scores[0] = -ndtri(np.maximum(points[0] * weight, 1e-310))
        for row, limit in enumerate(index_of(chances[members[1:]]), start=1):
            safe = ndtr((limit - factor[row, :row] @ scores[:row]) / factor[row, row])
            scores[row], weight = ndtri(np.maximum(points[row] * safe, 1e-310)), weight * safe
        total += np.mean(weight)
    return min(float(total), 1.0)


@cache
def _points(dimensions: int) -> Array:
    from scipy.stats import qmc

    return np.clip(qmc.Sobol(dimensions, rng=0).random_base2(14).T, 1e-16, 1 - 1e-16)


def _checked_matrix(given: Any, size: int) -> Array:
    matrix = floats("correlation", given)
    if matrix.shape != (size, size):
        raise ModelError("correlation", given, f"must be one value, or {size} rows of {size} numbers")
    if np.abs(matrix).max() > 1 or not np.allclose(matrix, matrix.T, 0, 1e-9) or (np.diag(matrix) != 1).any():
        raise ModelError("correlation", given, "must be symmetric, with 1 on the diagonal and entries from -1 to 1")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-10:
        raise ModelError(
            "correlation", given, f"fits no margins: it has the eigenvalue {least:.3g}; weaken the entries"
        )
    return matrix

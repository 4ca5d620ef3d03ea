"""Random inputs that depend on each other, joined by a Gaussian copula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, floats
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.laws import Drawn, Score, is_lifetime, law_of
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.uncertainty.distribution import Distribution, is_multivariate_normal
from fuzzrel.uncertainty.random_fuzzy import UncertainLaw
from fuzzrel.uncertainty.values import as_value

_SLACK = 1e-9


def correlated(marginals: Any, correlation: Any = None, *, name: str = "x") -> Any:
    """Join distributions by a Gaussian copula, and return a `Parameter` for each, to be used wherever a number goes.

    `marginals` is a dict, which gives a dict; or a list or scipy's `multivariate_normal`, which give a list whose
    entries are named after `name`. They may have uncertain parameters. `correlation` is one number for all pairs, or
    a matrix. It is that of the normal scores: of the values if they are normal, of their logarithms if lognormal.

    >>> from scipy import stats
    >>> x, y = correlated([stats.norm(0, 1), stats.norm(0, 2)], 0.5)
    >>> round((x * y).expected_value(), 2)
    1.0
    """
    if is_multivariate_normal(marginals):
        if correlation is not None:
            raise ModelError("correlation", correlation, "is not needed, as a multivariate normal law has its own")
        marginals, correlation = _apart(name, marginals)
    if isinstance(marginals, Mapping):
        return {key: Parameter(key, value) for key, value in joined(marginals, correlation).items()}
    if not isinstance(marginals, Sequence) or isinstance(marginals, str):
        raise ModelError("marginals", marginals, "must be a list or a dict of distributions, or a multivariate_normal")
    values = joined({f"{name}[{index}]": law for index, law in enumerate(marginals)}, correlation, name)
    return [Parameter(key, value) for key, value in values.items()]


def joined(marginals: Mapping[str, Any], correlation: Any, group: str | None = None) -> dict[str, Drawn]:
    """Return a value for each marginal. Sensitivity analysis knows them together, as `group` or by their names."""
    laws = {name: law_of(name, _marginal(name, law)) for name, law in marginals.items()}
    root = _square_root(_matrix(correlation, len(laws)))
    group = group or ", ".join(map(str, laws))
    holds = frozenset().union(*(law.variables for law in laws.values()))
    members = object()
    scores = [Input(f"{name}.draw", Score(holds, (group, members))) for name in laws]
    return {
        name: Drawn(name, law, {use: weight for use, weight in zip(scores, row, strict=True) if abs(weight) > 1e-14})
        for (name, law), row in zip(laws.items(), root.tolist(), strict=True)
    }


def _marginal(name: str, law: Any) -> Any:
    value = law if is_lifetime(law) else as_value(name, law)
    if not (is_lifetime(value) or isinstance(value, Distribution | UncertainLaw)):
        raise ModelError(name, law, "must be a probability distribution to be correlated with others")
    return value


def _apart(name: str, law: Any) -> tuple[list[Any], Array]:
    from scipy import stats

    deviations = np.sqrt(np.diag(law.cov))
    if not (deviations > 0).all():
        raise ModelError(name, np.diag(law.cov), "has a variance of 0; give that entry apart, as a number")
    marginals = [stats.norm(*pair) for pair in zip(law.mean.tolist(), deviations.tolist(), strict=True)]
    return marginals, law.cov / np.outer(deviations, deviations)


def _matrix(correlation: Any, count: int) -> Array:
    if correlation is None or not count:
        raise ModelError("correlation", None, "needs some distributions, and one number for all pairs or a matrix")
    matrix = floats("correlation", correlation)
    if not matrix.ndim:
        matrix = np.where(np.eye(count), 1, matrix)
    if matrix.shape != (count, count):
        raise ModelError("correlation", correlation, f"must be one number, or a matrix of {count} × {count}")
    if (np.abs(matrix) > 1 + _SLACK).any() or not np.allclose(np.diag(matrix), 1, 0, _SLACK):
        raise ModelError("correlation", correlation, "must lie in [-1, 1], with 1 on the diagonal of a matrix")
    if not np.allclose(matrix, matrix.T, 0, _SLACK):
        raise ModelError("correlation", correlation, "must be symmetric")
    return matrix


def _square_root(matrix: Array) -> Array:
    """Return the symmetric root, which keeps each value nearest to its own score and allows a correlation of 1."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_SLACK:
        fix = "cannot all hold at once, as their matrix is not positive semi-definite; weaken those that disagree"
        raise ModelError("correlations", matrix.round(6), fix)
    return (vectors * np.sqrt(np.where(values > 1e-14, values, 0))) @ vectors.T

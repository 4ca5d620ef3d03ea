"""From the words of several experts to one fuzzy rate or probability."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.diagnosis.variables import LinguisticVariable
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array, finite, floats, is_number
from fuzzrel.uncertainty import Cut, FuzzyNumber, Interval, Trapezoidal, Triangular

LIKELIHOOD = LinguisticVariable(
    "likelihood",
    {
        "very low": Trapezoidal(0, 0, 0.1, 0.2),
        "low": Triangular(0.1, 0.2, 0.3),
        "fairly low": Trapezoidal(0.2, 0.3, 0.4, 0.5),
        "medium": Triangular(0.4, 0.5, 0.6),
        "fairly high": Trapezoidal(0.5, 0.6, 0.7, 0.8),
        "high": Triangular(0.7, 0.8, 0.9),
        "very high": Trapezoidal(0.8, 0.9, 1, 1),
    },
    bounds=(0, 1),
)


def pool_opinions(
    opinions: Sequence[Any] | Mapping[str, Any],
    *,
    scale: LinguisticVariable = LIKELIHOOD,
    weights: Sequence[float] | Mapping[str, float] | None = None,
    consensus: float = 0,
    mean: str = "arithmetic",
) -> FuzzyNumber:
    """Return the weighted mean of opinions, each a word of the `scale`, a fuzzy number or a plain one.

    The opinions and their `weights` are two lists, or two mappings by expert. `consensus`, from 0 to 1, is the share
    of the weight that goes instead by how well each agrees with the others (similarity aggregation, here by overlap).
    The "geometric" `mean` suits rates that lie decades apart. Either mean rises with every opinion, so its cuts
    are the means of their cuts.

    The default scale, `LIKELIHOOD`, has seven words from "very low" to "very high". The similarity of two opinions is
    the area of their overlap over that of their union. Wang and others use the distance between vertices, so their
    weights differ.

    >>> pool_opinions(["low", "fairly high"], weights=[3, 1])
    Trapezoidal(0.2, 0.3, 0.325, 0.425)
    """
    if not isinstance(scale, LinguisticVariable):
        raise ModelError("scale", scale, "must be a linguistic variable, whose terms are the words in use")
    if mean not in ("arithmetic", "geometric"):
        raise ModelError("mean", mean, choose_from(mean, ["arithmetic", "geometric"]))
    if not 0 <= finite("consensus", consensus) <= 1:
        raise ModelError("consensus", consensus, "must lie in [0, 1]; 0 leaves the weights as they are given")
    given = _keyed("opinions", opinions)
    terms = {key: _opinion(f"opinions[{key!r}]", opinion, scale) for key, opinion in given.items()}
    if mean == "geometric":
        for key, term in terms.items():
            if term.cut(0).lower <= 0:
                raise ModelError(f"opinions[{key!r}]", given[key], "must stay above 0 for a geometric mean")
        terms = {key: np.log(term) for key, term in terms.items()}  # type: ignore[call-overload]
    shares = _shares(weights, list(terms))
    if consensus:
        shares = (1 - consensus) * shares + consensus * _agreement(list(terms.values()), shares > 0)
    pooled: Any = weighted_mean(list(terms.values()), shares)
    return np.exp(pooled) if mean == "geometric" else pooled


def onisawa_probability(score: FuzzyNumber | float) -> Any:
    """Turn a score of likelihood x in [0, 1] into the probability 10^(−2.301 ∛((1 − x) / x)), after Onisawa.

    The middle of the scale gives 0.005. The map rises, so a fuzzy score is carried over cut by cut.

    This is the function as Wang and others state it, who apply it to the centroid alone.

    >>> print("{:.2g} to {:.2g}".format(*onisawa_probability(LIKELIHOOD["medium"]).cut(0)))
    0.0023 to 0.0098
    """
    low, high = score.cut(0) if isinstance(score, FuzzyNumber) else (finite("score", score),) * 2
    if low < 0 or high > 1:
        raise ModelError("score", score, "must lie in [0, 1]; use a scale such as LIKELIHOOD")
    if isinstance(score, FuzzyNumber):
        return FuzzyNumber(functools.partial(_onisawa_cuts, score))
    return float(_onisawa(np.array(low)))


def probability_from_words(opinions: Any, weights: Any = None, consensus: float = 0) -> FuzzyNumber:
    """Return the probability of an event from how likely experts call it: `pool_opinions`, then Onisawa's map."""
    return onisawa_probability(pool_opinions(opinions, weights=weights, consensus=consensus))


def weighted_mean(
    terms: Sequence[FuzzyNumber], weights: Array, *, bounds: tuple[float, float] | None = None
) -> FuzzyNumber:
    """Return the mean of fuzzy numbers, each first held within `bounds`. Trapezoids give a trapezoid."""
    kept = [term for term, weight in zip(terms, weights, strict=True) if weight > 0]
    low, high = bounds or (-np.inf, np.inf)
    cuts = functools.partial(_mean_cuts, kept, weights[weights > 0] / weights.sum(), low, high)
    if not all(isinstance(term, Trapezoidal) and low <= term.vertices[0] <= term.vertices[3] <= high for term in kept):
        return FuzzyNumber(cuts)
    (a, b), (d, c) = cuts(np.array([0.0, 1.0]))
    return Triangular(a, b, d) if b == c else Trapezoidal(a, b, c, d)


def _mean_cuts(terms: list[FuzzyNumber], shares: Array, low: float, high: float, alphas: Array) -> Cut:
    ends = np.clip([term.cut(alphas) for term in terms], low, high)
    mean = (shares[:, None, None] * ends).sum(axis=0)
    return Cut(*np.clip(mean, ends.min(axis=0), ends.max(axis=0)))  # rounding must not lift a probability past 1


def _onisawa(score: Array) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return 10 ** (-2.301 * np.cbrt((1 - score) / np.abs(score)))


def _onisawa_cuts(score: FuzzyNumber, alphas: Array) -> Cut:
    return Cut(*map(_onisawa, score.cut(alphas)))


def _keyed(field: str, values: Any) -> dict[Any, Any]:
    if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
        raise ModelError(field, values, "must be a list with an entry for each expert, or a mapping by expert")
    return dict(values.items() if hasattr(values, "items") else enumerate(values))


def _opinion(field: str, opinion: Any, scale: LinguisticVariable) -> FuzzyNumber:
    if isinstance(opinion, FuzzyNumber):
        return opinion
    if is_number(opinion):
        return Interval(finite(field, opinion), opinion)
    word = str(opinion)
    alike = [term for term in scale.terms if term.casefold().split() == word.casefold().split()]
    if word not in scale.terms and len(alike) != 1:
        raise ModelError(field, opinion, f"is not on the scale {scale.name!r}; {choose_from(word, scale.terms)}")
    return scale[word if word in scale.terms else alike[0]]


def _shares(weights: Any, experts: list[Any]) -> Array:
    given = dict.fromkeys(experts, 1) if weights is None else _keyed("weights", weights)
    if not hasattr(weights, "items") and len(given) == len(experts):
        given = dict(zip(experts, given.values(), strict=True))
    if set(given) != set(experts):
        raise ModelError("weights", weights, f"must give one weight for each opinion: {', '.join(map(str, experts))}")
    sizes = floats("weights", [given[expert] for expert in experts])
    if sizes.ndim != 1 or (sizes < 0).any() or not 0 < sizes.sum() < np.inf:
        raise ModelError("weights", weights, "must be finite numbers, none negative and not all 0")
    return sizes / sizes.sum()


def _agreement(terms: list[FuzzyNumber], counted: Array) -> Array:
    """Share out 1 by each opinion's similarity to the others: the area of two sets' overlap over their union's."""
    alphas = (np.arange(1000) + 0.5) / 1000
    lower, upper = np.moveaxis(np.array([term.cut(alphas) for term in terms]), 1, 0)
    areas, totals = (upper - lower).sum(axis=1), np.zeros(len(terms))
    for index in np.flatnonzero(counted):
        overlap = np.maximum(np.minimum(upper[index], upper) - np.maximum(lower[index], lower), 0).sum(axis=1)
        union = areas[index] + areas - overlap
        similarity = np.where(union > 0, overlap / np.where(union > 0, union, 1), lower[:, 0] == lower[index, 0])
        totals[index] = similarity[counted & (np.arange(len(terms)) != index)].sum()
    return totals / totals.sum() if totals.any() else counted / counted.sum()

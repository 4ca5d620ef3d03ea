"""A probability law whose parameters are themselves uncertain."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array
from fuzzrel.uncertainty.cuts import Cut, Uncertain
from fuzzrel.uncertainty.distribution import CUT_OFF, quantile_at_scores


class UncertainLaw(Uncertain):
    """A value drawn from a law whose `parameters` are the same, though unknown, in all draws.

    `quantile(scores, **parameters)` gives the values that are as far out in the law as the scores are in the standard
    normal law. It is known to rise with the parameters named in `rising`.
    """

    def __init__(
        self, field: str, title: str, quantile: Callable[..., Array], parameters: Mapping[str, Any], rising: set[str]
    ) -> None:
        self.title, self.quantile, self.parameters, self.rising = title, quantile, dict(parameters), rising
        if not np.isfinite(self._support()).all():
            fix = "has a parameter that reaches outside its range; a scale, for one, must stay above 0"
            raise ModelError(field, self, fix)

    def reach(self, score: float) -> Cut:
        """Return the least value at −`score` and the greatest at `score`, over a grid of the parameters."""
        sides = [np.linspace(*x._support(), 5) if isinstance(x, Uncertain) else [x] for x in self.parameters.values()]
        grid = dict(zip(self.parameters, np.array(list(itertools.product(*sides)), dtype=float).T, strict=True))
        with np.errstate(all="ignore"):
            lower, upper = self.quantile(np.array([[-score], [score]]), **grid)
        return Cut(float(lower.min()), float(upper.max()))

    def scaled(self, factor: float) -> UncertainLaw:
        """Return the law of the value times a positive factor. Its parameters keep their unit."""
        quantile = partial(_times, factor, self.quantile)
        return UncertainLaw("value", f"{factor:g} * {self.title}", quantile, self.parameters, self.rising)

    def _support(self) -> Cut:
        return self.reach(CUT_OFF)

    def _nominal(self) -> float:
        values = {name: x._nominal() if isinstance(x, Uncertain) else x for name, x in self.parameters.items()}
        return float(self.quantile(np.zeros(()), **values))

    def __repr__(self) -> str:
        return f"{self.title}({', '.join(f'{name}={value!r}' for name, value in self.parameters.items())})"


def _times(factor: float, quantile: Callable[..., Array], scores: Array, /, **parameters: Any) -> Array:
    return factor * quantile(scores, **parameters)


def named_parameters(law: Any) -> dict[str, Any]:
    """Return the parameters of a frozen distribution of scipy, by name."""
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return dict(zip(names, law.args, strict=False)) | law.kwds


def of_family(field: str, family: Any, parameters: Mapping[str, Any]) -> UncertainLaw:
    """Make the law of a family of scipy's classic interface. Its parameters are numbers or uncertain values."""
    rising = {"loc", "scale"} if family.a >= 0 else {"loc"}
    return UncertainLaw(field, family.name, partial(family_quantile, family), parameters, rising)


def family_quantile(family: Any, scores: Array, /, **parameters: Any) -> Array:
    """Like `quantile_at_scores`, with the two usual families in closed form."""
    if family.name not in ("norm", "lognorm"):
        return quantile_at_scores(family, scores, **parameters)
    scale, shape = parameters.get("scale", 1.0), parameters.get("s", 1.0)
    standard = scores if family.name == "norm" else np.exp(shape * scores)
    return parameters.get("loc", 0.0) + np.where(np.minimum(scale, shape) >= 0, scale, np.nan) * standard

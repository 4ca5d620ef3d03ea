"""The random deviates of the format: the mean of each, and its distribution."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from fuzzrel.io.open_psa.document import Node

ARGUMENTS = {
    "uniform-deviate": (2,),
    "normal-deviate": (2,),
    "lognormal-deviate": (2, 3),
    "gamma-deviate": (2,),
    "beta-deviate": (2,),
    "histogram": (),
}


class Deviate(NamedTuple):
    """A mean, and a family of `scipy.stats` with its arguments."""

    mean: float
    family: str
    arguments: tuple[Any, ...]

    def distribution(self) -> Any:
        """Return the frozen distribution."""
        from scipy import stats

        if self.family == "histogram":
            return stats.rv_histogram(self.arguments, density=False)()
        if self.family == "discrete":
            return stats.rv_discrete(values=self.arguments)()
        return getattr(stats, self.family)(*self.arguments)


def deviate(node: Node, numbers: Sequence[float], histograms: str = "weights") -> Deviate:
    """Check a deviate's arguments. Those of a histogram are its lower end, and each bin's upper end and a number.

    These numbers are the "weights" of the bins, within which the value is uniform; or they are the "values", and the
    widths of the bins are their weights.
    """

    def require(holds: bool, needs: str) -> None:
        if not holds:
            raise node.error(f"needs {needs}", list(numbers))

    match node.tag, list(numbers):
        case "uniform-deviate", [low, high]:
            require(low < high, "a lower end below its upper end")
            return Deviate((low + high) / 2, "uniform", (low, high - low))
        case "normal-deviate", [mean, deviation]:
            require(deviation > 0, "a mean and a standard deviation above 0")
            return Deviate(mean, "norm", (mean, deviation))
        case "lognormal-deviate", [mu, sigma]:
            require(0 < sigma < 30 and -700 < mu < 700 - sigma**2 / 2, "the mean and the deviation of a logarithm")
            return Deviate(math.exp(mu + sigma**2 / 2), "lognorm", (sigma, 0, math.exp(mu)))
        case "lognormal-deviate", [mean, factor, level]:
            from statistics import NormalDist

            require(mean > 0 and factor > 1 and 0.5 < level < 1, "a mean above 0, an error factor above 1 and a level")
            sigma = math.log(factor) / NormalDist().inv_cdf(level)  # the factor is a one-sided quantile over the median
            return Deviate(mean, "lognorm", (sigma, 0, mean * math.exp(-(sigma**2) / 2)))
        case "gamma-deviate", [shape, scale]:
            require(min(numbers) > 0, "a shape and a scale above 0")
            return Deviate(shape * scale, "gamma", (shape, 0, scale))
        case "beta-deviate", [alpha, beta]:
            require(min(numbers) > 0, "two shapes above 0")
            return Deviate(alpha / (alpha + beta), "beta", (alpha, beta))
    edges, weights = [numbers[0], *numbers[1::2]], numbers[2::2]
    bins = list(itertools.pairwise(edges))
    require(all(low < high for low, high in bins), "a lower end, and then bins whose upper ends rise")
    if histograms == "values":
        chances: dict[float, float] = {}
        for value, (low, high) in zip(weights, bins, strict=True):
            chances[value] = chances.get(value, 0) + (high - low) / (edges[-1] - edges[0])
        mean = sum(value * chance for value, chance in chances.items())
        return Deviate(mean, "discrete", (list(chances), list(chances.values())))
    require(sum(weights) > 0 and min(weights) >= 0, "bins whose weights are 0 or more, and not all 0")
    mean = sum(weight * (low + high) / 2 for weight, (low, high) in zip(weights, bins, strict=True)) / sum(weights)
    return Deviate(mean, "histogram", (weights, edges))


def stated(law: Any) -> tuple[str, Sequence[float]] | None:
    """Return the element and the arguments that state a frozen distribution, if the format has them."""
    family = getattr(law, "dist", law)
    if not hasattr(law, "kwds"):
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, law.args, strict=False)), **law.kwds}
    *shapes, shift, scale = (given[name] for name in names)
    if family.name == "uniform":
        return "uniform-deviate", (shift, shift + scale)
    if family.name == "norm":
        return "normal-deviate", (shift, scale)
    if family.name == "lognorm" and not shift:
        return "lognormal-deviate", (math.log(scale), *shapes)
    if family.name == "gamma" and not shift:
        return "gamma-deviate", (*shapes, scale)
    if family.name == "beta" and (shift, scale) == (0, 1):
        return "beta-deviate", shapes
    if hasattr(family, "_histogram"):  # written with weights
        edges = shift + scale * family._hbins
        weights = law.cdf(edges[1:]) - law.cdf(edges[:-1])
        return "histogram", (edges[0], *itertools.chain(*zip(edges[1:], weights, strict=True)))
    return None

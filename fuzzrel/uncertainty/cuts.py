"""What can be read from α-cuts, whether they belong to an input or to a result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array, floats, is_number, plain, whole
from fuzzrel.solvers.quadrature import integrate
from fuzzrel.uncertainty import tables

_LEVEL_PANELS = np.array([0, 1e-12, 1e-8, 1e-4, 0.01, 0.25, 0.5, 0.75, 1])  # far tails live in a thin layer near 0
_FLOOR = 1e-12  # below this level an unbounded end is continued as a power of the level
_MAXIMA = {"smallest-of-maxima": 0.0, "mean-of-maxima": 0.5, "largest-of-maxima": 1.0}

_OUTLINE_ROUNDS, _MOST_JUMPS, _SHARP = 5, 40, 0.1

MOST_LEVELS = 10_001


class Cut(NamedTuple):
    """The two ends of an interval: numbers, or arrays of one shape."""

    lower: Any
    upper: Any


class Uncertain(ABC):
    """Anything that may stand where a model expects a number."""

    @abstractmethod
    def _support(self) -> Cut:
        """Return the least and the greatest value that it can take."""

    @abstractmethod
    def _nominal(self) -> float:
        """Return one typical value, for a crisp run."""


def levels(alpha: ArrayLike) -> Array:
    """Return membership levels as an array, or refuse them."""
    alphas = floats("alpha", alpha)
    if not ((alphas >= 0) & (alphas <= 1)).all():
        raise ModelError("alpha", alpha, "must lie in [0, 1]; use 0 for the support, 1 for the core")
    return alphas


def probabilities(p: ArrayLike) -> Array:
    """Return the orders of quantiles as an array, or refuse them."""
    orders = floats("p", p)
    if not ((orders >= 0) & (orders <= 1)).all():
        raise ModelError("p", p, "must lie in [0, 1]; write 0.95 for 95 %")
    return orders


class Fuzzy(Uncertain):
    """A fuzzy quantity, or an array of them, known by its α-cuts."""

    @abstractmethod
    def _cuts(self, alphas: Array) -> Cut:
        """Return the ends at a vector of valid levels, which make the first axis."""

    def _support(self) -> Cut:
        return self.cut(0)

    def _nominal(self) -> float:
        return self.defuzzify("mean-of-maxima")

    def cut(self, alpha: ArrayLike) -> Cut:
        """Return the least and the greatest value whose membership is at least `alpha`.

        Level 0 gives the support and level 1 the core. An array of levels adds its axes in front.
        """
        alphas = levels(alpha)
        return Cut(*(plain(end.reshape(alphas.shape + end.shape[1:])) for end in self._cuts(alphas.ravel())))

    def membership(self, x: ArrayLike) -> Any:
        """Return the highest level whose cut contains `x`."""
        return Fuzzy.possibility(self, at_least=floats("x", x), at_most=x)

    def possibility(self, *, at_least: ArrayLike = -np.inf, at_most: ArrayLike = np.inf) -> Any:
        """Return the possibility that the value lies in a range: the highest level whose cut meets it."""
        low, high = floats("at_least", at_least), floats("at_most", at_most)
        return self._highest_level(lambda lower, upper, a, b: (upper >= a) & (lower <= b) & (a <= b), low, high)

    def necessity(self, *, at_least: ArrayLike = -np.inf, at_most: ArrayLike = np.inf) -> Any:
        """Return the necessity that the value lies in a range: 1 less the possibility that it lies outside."""
        low, high = floats("at_least", at_least), floats("at_most", at_most)
        return 1 - self._highest_level(lambda lower, upper, a, b: (lower < a) | (upper > b), low, high)

    def credibility(self, *, at_least: ArrayLike = -np.inf, at_most: ArrayLike = np.inf) -> Any:
        """Return the credibility that the value lies in a range: the mean of possibility and necessity.

        An event and its opposite have credibilities that sum to 1.

        >>> from fuzzrel import Triangular
        >>> Triangular(0, 2, 10).credibility(at_least=6)
        0.25
        """
        event = {"at_least": at_least, "at_most": at_most}
        return (self.possibility(**event) + self.necessity(**event)) / 2

    def credibility_distribution(self, x: ArrayLike) -> Any:
        """Return the credibility that the value is at most `x`."""
        return self.credibility(at_most=floats("x", x))

    def quantile(self, p: ArrayLike) -> Any:
        r"""Invert the credibility distribution: :math:`L_{2p}` up to p = ½, and :math:`U_{2-2p}` above."""
        orders = probabilities(p)
        lower, upper = self.cut(2 * np.minimum(orders, 1 - orders))
        below = (orders <= 0.5).reshape(orders.shape + (1,) * (np.ndim(lower) - orders.ndim))
        return plain(np.where(below, lower, upper))

    def expected_value(self) -> Any:
        r"""Return the expected value by credibility, :math:`\frac12 \int_0^1 (L_\alpha + U_\alpha)\,d\alpha`.

        Integrals over the levels are adaptive, to a relative 1e-9, and hold at jumps and in far tails.
        """
        return plain(self._integrate(lambda lower, upper: lower / 2 + upper / 2))

    def expected_interval(self) -> Cut:
        """Return each end of the cuts, averaged over the levels. The expected value is its middle."""
        return Cut(plain(self._integrate(lambda lower, _: lower)), plain(self._integrate(lambda _, upper: upper)))

    def ambiguity(self) -> Any:
        r"""Return the ambiguity of Delgado, Vila and Voxman, :math:`\int_0^1 \alpha (U_\alpha - L_\alpha)\,d\alpha`."""

        def layer(alphas: Array) -> Array:
            lower, upper = self._cuts(alphas)
            return (np.where((lower == upper).T | (alphas == 0), 0, (upper - lower).T) * alphas).T

        return plain(over_levels(layer))

    def variance(self) -> Any:
        r"""Return the variance by credibility, :math:`E[(\xi - e)^2]`, where e is the expected value."""
        mean = np.asarray(self.expected_value())
        centre = np.where(np.isfinite(mean), mean, 0)
        variance = self._integrate(lambda lower, upper: squared_distance(lower - centre, upper - centre))
        return plain(np.where(np.isfinite(mean), variance, np.inf))

    def entropy(self) -> Any:
        r"""Return the credibility entropy :math:`\int S(\mu(x)/2)\,dx`, with S(u) = −u ln u − (1 − u) ln(1 − u).

        It has the unit of the quantity: half the base of a triangle, and ln 2 times the width of an interval.
        """

        def layer(roots: Array) -> Array:  # the width of the cut times dS, with α = root² to smooth the pole of dS
            lower, upper = self._cuts(roots**2)
            slope = roots * np.log((2 - roots**2) / np.maximum(roots**2, 1e-300))
            return (np.where(lower == upper, 0, upper - lower).T * slope).T

        return plain(over_levels(layer))

    def defuzzify(self, method: str = "centroid") -> Any:
        """Sum the quantity up in one number.

        `method` is "centroid" (of the area under the membership function), "bisector" (which halves that area),
        "smallest-of-maxima", "mean-of-maxima" or "largest-of-maxima". A crisp number gives itself.
        """
        core = self.cut(1)
        if method in _MAXIMA:
            share = _MAXIMA[method]
            return plain(np.where(core.lower == core.upper, core.lower, (1 - share) * core.lower + share * core.upper))
        if method not in ("centroid", "bisector"):
            raise ModelError("method", method, choose_from(method, ["centroid", "bisector", *_MAXIMA]))
        if not np.isfinite(support := self.cut(0)).all():
            raise ModelError("method", method, "needs a finite support; take expected_value() or 'mean-of-maxima'")
        area = self._integrate(lambda lower, upper: upper - lower)
        if method == "centroid":
            moment = self._integrate(lambda lower, upper: (upper - lower) * ((lower + upper) / 2 - core.lower))
            return plain(core.lower + moment / np.where(area > 0, area, 1))
        low, high = support
        for _ in range(50):
            x = (low + high) / 2
            short = self._area_below(x) < area / 2
            low, high = np.where(short, x, low), np.where(short, high, x)
        return plain((low + high) / 2)

    def to_skfuzzy(self, universe: ArrayLike | None = None) -> tuple[Array, Array]:
        """Return scikit-fuzzy's pair of arrays: a universe, and the membership at each of its points."""
        if universe is None:
            universe = np.unique(np.concatenate([np.linspace(*self.cut(0), 201), self.cut(1)]))
        points = floats("universe", universe)
        return points, np.asarray(self.membership(points))

    def to_markdown(self, alphas: ArrayLike = (0, 0.25, 0.5, 0.75, 1), *, digits: int = 4) -> str:
        """Return a table with a row for each level and, for a result, a column for each time or state.

        >>> from fuzzrel import Triangular
        >>> print(Triangular(1, 2, 4).to_markdown([0, 1]))
        | α | value |
        | ---: | ---: |
        | 0 | [1, 4] |
        | 1 | 2 |
        """
        return tables.markdown(*self._columns(alphas), self._headings(), digits)

    def to_latex(self, alphas: ArrayLike = (0, 0.25, 0.5, 0.75, 1), *, digits: int = 4) -> str:
        """Return the table of `to_markdown` as a LaTeX `tabular`."""
        return tables.latex(*self._columns(alphas), self._headings(), digits)

    def _columns(self, alpha: ArrayLike) -> tuple[Array, Array, Array]:
        alphas = levels(alpha).ravel()
        lower, upper = (end.reshape(len(alphas), len(self._headings())) for end in self._cuts(alphas))
        return alphas, lower, upper

    def _headings(self) -> list[str]:
        return ["value"]

    def _area_below(self, x: Array) -> Array:
        return self._integrate(lambda lower, upper: np.clip(x, lower, upper) - lower)

    def _integrate(self, integrand: Callable[[Array, Array], Array]) -> Array:
        """Integrate a function of the ends of the cuts over the levels."""
        return over_levels(lambda alphas: integrand(*self._cuts(alphas)))

    def _highest_level(self, holds: Callable[..., Array], *operands: Array) -> Any:
        """Bisect for the highest level at which `holds(lower, upper, *operands)`; 0 where there is none."""
        ends = self._cuts(np.array([0.0, 1.0]))
        own = ends.lower.shape[1:]
        shape = np.broadcast_shapes(own, *(operand.shape for operand in operands))
        cell = np.broadcast_to(np.arange(ends.lower[0].size).reshape(own), shape).ravel()
        flat = [np.broadcast_to(operand, shape).ravel() for operand in operands]

        def test(alphas: Array, which: Array) -> Array:
            distinct, place = np.unique(alphas, return_inverse=True)
            lower, upper = (end.reshape(len(distinct), -1)[place, cell[which]] for end in self._cuts(distinct))
            return holds(lower, upper, *(operand[which] for operand in flat))

        every = np.arange(cell.size)
        level = test(np.ones(cell.size), every).astype(float)
        open_ = every[test(np.zeros(cell.size), every) & (level == 0)]
        for bit in range(1, 51 if open_.size else 0):
            level[open_] += 2.0**-bit * test(level[open_] + 2.0**-bit, open_)
        return plain(np.round(level, 14).reshape(shape))


class Interpolated(Fuzzy):
    """Cuts that are known at a few levels, joined by monotone cubics. An end that is infinite at one goes by steps."""

    def __init__(self, alphas: Array, ends: Cut) -> None:
        self._alphas, self._ends = alphas, ends

    def _cuts(self, alphas: Array) -> Cut:
        from scipy.interpolate import PchipInterpolator

        below = np.searchsorted(self._alphas, alphas, side="right") - 1
        listed = alphas == self._alphas[below]

        def between(end: Array) -> Array:
            smooth = PchipInterpolator(self._alphas, np.where(np.isfinite(end), end, 0))(alphas)
            smooth[listed] = end[below[listed]]
            return np.where(np.isfinite(end).all(axis=0), smooth, end[below])

        return Cut(*map(between, self._ends))


def squared_distance(lower: Array, upper: Array) -> Array:
    """Return the mean of the least and the greatest square over intervals."""
    return (np.clip(0, lower, upper) ** 2 + np.maximum(lower**2, upper**2)) / 2


def over_levels(function: Callable[[Array], Array]) -> Array:
    """Integrate over the levels from 0 to 1 a function that may be infinite at 0, as a mean life is at rate 0.

    Such a pole is continued as the power of α that it follows just above, which decides whether its area is finite.
    """
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        if np.isfinite(function(np.zeros(1))).all():
            return integrate(function, _LEVEL_PANELS, tolerance=1e-9)
        edges = np.log(np.append(_FLOOR, _LEVEL_PANELS[_LEVEL_PANELS > _FLOOR]))
        body = integrate(lambda logs: (function(np.exp(logs)).T * np.exp(logs)).T, edges, tolerance=1e-9)
        origin, last, before = function(np.array([0, _FLOOR, 100 * _FLOOR]))
        power = np.where(np.isfinite(origin), 0, np.nan_to_num(np.log(last / before) / np.log(100)))
        return body + np.where(power < 0.999, last * _FLOOR / (1 - power), np.sign(last) * np.inf)


_F = TypeVar("_F", bound=Fuzzy)
_K = TypeVar("_K")


@overload
def rank(values: Mapping[_K, _F], *, by: str = ...) -> dict[_K, _F]: ...  # type: ignore[overload-overlap]
@overload
def rank(values: Iterable[_F], *, by: str = ...) -> list[_F]: ...
def rank(values: Any, *, by: str = "expected-value") -> Any:
    """Sort fuzzy numbers or results from least to greatest. A mapping of them gives a dict in that order.

    `by` is "expected-value" or a method of `defuzzify`. Ties go by the core, then by the support.

    >>> from fuzzrel import Triangular
    >>> rank([Triangular(1, 2, 9), Triangular(2, 3, 4)])
    [Triangular(2, 3, 4), Triangular(1, 2, 9)]
    """

    def key(value: Fuzzy) -> tuple[float, ...]:
        score = value.expected_value() if by == "expected-value" else value.defuzzify(by)
        return (float(f"{score:.12g}"), *value.cut(1), *value.cut(0))

    if isinstance(values, Mapping):
        return dict(sorted(values.items(), key=lambda item: key(item[1])))
    return sorted(values, key=key)


def outline(cuts: Callable[[Array], Cut], alphas: Array) -> tuple[Array, Array, Array]:
    """Return levels with the ends there, as (levels, cells), adding levels close to each jump or sharp bend."""

    def ends_at(new: Array) -> Array:
        return np.array(cuts(new)).reshape(2, len(new), -1)

    ends, sharp = ends_at(alphas), _SHARP / len(alphas)
    for _ in range(_OUTLINE_ROUNDS):
        with np.errstate(all="ignore"):
            share = ((alphas[1:-1] - alphas[:-2]) / (alphas[2:] - alphas[:-2]))[:, None]
            bends = np.abs(ends[:, 1:-1] - (1 - share) * ends[:, :-2] - share * ends[:, 2:]) / np.ptp(
                ends[:, 0], axis=0
            )
            steep = np.abs(np.diff(ends, axis=1)) / np.ptp(ends[:, 0], axis=0) > 2 * sharp
        bent = np.pad((bends > sharp).any(axis=(0, 2)), 1)
        steps = np.flatnonzero((bent[:-1] | bent[1:]) & steep.any(axis=(0, 2)))[:_MOST_JUMPS]
        if not steps.size:
            break
        new = np.linspace(alphas[steps], alphas[steps + 1], 9)[1:-1].ravel()
        order = np.argsort(alphas := np.append(alphas, new))
        alphas, ends = alphas[order], np.concatenate([ends, ends_at(new)], axis=1)[:, order]
    return alphas, ends[0], ends[1]


def level_grid(given: Any) -> list[float]:
    """Read a list of levels, or a count of evenly spaced ones."""
    if is_number(given):
        count = whole("alpha", given, least=2, most=MOST_LEVELS)
        return (np.arange(count) / (count - 1)).tolist()
    whole("the number of levels", len(given), most=MOST_LEVELS)
    return levels(given).tolist()

"""Maximum likelihood for one or two positive parameters, and fuzzy numbers from its profiles.

The work is done on the logarithms of the parameters. The cut at α holds the values whose profile deviance,
2 (greatest log-likelihood − greatest with this value), is within the 1 − α quantile of χ² with one degree of freedom.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.estimation.confidence import Estimated, checked_confidence
from fuzzrel.numerics import Array
from fuzzrel.uncertainty import Cut

_REACH = 600.0  # the largest logarithm that is tried
_FAR_REACH = 1e5  # and in the corners of a table, beyond the region
_HOPELESS = -1e100  # stands for a log-likelihood that overflows
_ROOT_TOLERANCE = 1e-6  # on the root of the deviance, before a last halving of the table's steps
_MOST_HALVINGS = 9


class Likelihood:
    """A log-likelihood, which takes the logarithms of its parameters by name, with its maximum.

    `start` is a rough guess of those logarithms. Of two parameters, the second must have one peak for any value of
    the first, as a scale has.
    """

    def __init__(self, function: Callable[..., Any], start: Mapping[str, float]) -> None:
        self._function, self._best = function, dict(start)
        first = next(iter(start))
        top = _climb(lambda x: self._profile(first, x)[0], start[first])
        self.maximum, self._best = self._profile(first, top)
        for name, value in self._best.items():
            if abs(value) > _REACH - 1 or self.maximum <= _HOPELESS:
                raise _no_maximum(name)
        if max(self._profile(first, top + step)[0] for step in (-1, 1)) > self.maximum - 1e-7:
            raise _no_maximum(first)

    @property
    def estimates(self) -> dict[str, float]:
        """The parameters at the maximum."""
        return {name: math.exp(value) for name, value in self._best.items()}

    def fuzzy(self, name: str, confidence: float) -> Estimated:
        """Stack the profile-likelihood intervals of one parameter."""
        from scipy.interpolate import CubicSpline

        limit, centre = widest_root(confidence), self._best[name]

        @cache
        def root(x: float) -> float:
            return math.copysign(math.sqrt(2 * max(self.maximum - self._profile(name, x)[0], 0)), x - centre)

        ends = [_reach(root, centre, side * max(limit, 0.5)) for side in (-1, 1)]
        for end in ends:
            for other, value in self._profile(name, end)[1].items():
                if abs(value) > _REACH - 1:
                    fix = f"leaves {other} without a bound, as the records say little; lower it, or fix a parameter"
                    raise ModelError("confidence", confidence, fix)
        table = {centre: 0.0} | {x: root(x) for end in ends for x in np.linspace(centre, end, 5)[1:]}
        steps = np.arange(len(table) - 1)
        for _ in range(_MOST_HALVINGS + 1):
            x, z = np.array(sorted(table.items())).T
            if (np.diff(z) <= 0).any():
                raise ModelError(name, None, "has a likelihood with several peaks; try another family, or fix it")
            spline = CubicSpline(z, x)
            if not len(steps):
                break
            middles = (x[steps] + x[steps + 1]) / 2
            roots = np.array([root(middle) for middle in middles])
            table.update(zip(middles, roots, strict=True))
            rough = np.abs(spline(roots) - middles) > _ROOT_TOLERANCE * np.diff(x)[steps] / np.diff(z)[steps]
            left = (steps + np.arange(len(steps)))[rough]
            steps = np.sort(np.concatenate([left, left + 1]))
        return Estimated(partial(_intervals, spline), np.exp(centre), confidence)

    def conditional(self, first: float, roots: Array) -> Array:
        """Return the logarithms of the second parameter at which the deviance, with the first held, has these roots."""
        from scipy.interpolate import PchipInterpolator, make_interp_spline

        held, free = self._best
        top, point = self._profile(held, first)

        @cache
        def root(x: float) -> float:
            return math.copysign(math.sqrt(2 * max(top - self._along(point, free, x), 0)), x - point[free])

        ends = (_reach(root, point[free], target, _FAR_REACH) for target in roots[[0, -1]])
        x = np.unique([np.linspace(point[free], end, 5) for end in ends])
        if (np.diff([root(each) for each in x]) <= 0).any():
            raise ModelError(free, None, "has a likelihood with several peaks; try another family, or fix it")
        x = PchipInterpolator([root(each) for each in x], x)(roots)
        x[np.abs(roots) < 1e-12] = point[free]
        return make_interp_spline([root(each) for each in x], x, 5)(roots)

    def _value(self, logs: Mapping[str, float]) -> float:
        with np.errstate(all="ignore"):
            value = float(self._function(**{name: np.float64(x) for name, x in logs.items()}))
        return value if _HOPELESS < value < math.inf else _HOPELESS

    def _profile(self, name: str, x: float) -> tuple[float, dict[str, float]]:
        """Return the greatest log-likelihood with one parameter held, and the point that attains it."""
        point = {**self._best, name: x}
        for other in point.keys() - {name}:
            point[other] = _climb(partial(self._along, point, other), point[other])
        return self._value(point), point

    def _along(self, point: Mapping[str, float], name: str, x: float) -> float:
        return self._value({**point, name: x})


def widest_root(confidence: float) -> float:
    """Return the root of the deviance at the ends of an interval of this confidence."""
    from scipy.special import ndtri

    return -ndtri((1 - checked_confidence(confidence)) / 2)


def _intervals(spline: Callable[[Array], Array], alphas: Array) -> Cut:
    from scipy.special import ndtri

    root = ndtri(alphas / 2)
    return Cut(np.exp(spline(root)), np.exp(spline(-root)))


def _climb(function: Callable[[float], float], start: float) -> float:
    """Find the peak of a function of one number: bracket it by doubling steps, then close in."""
    from scipy.optimize import minimize_scalar

    function = cache(function)
    if function(start) <= _HOPELESS:
        ladder = np.outer(2.0 ** np.arange(-6, 10), [-1, 1]).ravel()
        start = max(np.clip(start + ladder, -_REACH, _REACH), key=function)
    step = 0.1 if function(start + 0.1) > function(start - 0.1) else -0.1
    behind, best, height = start - step, start, function(start)
    while (above := function(ahead := min(max(best + step, -_REACH), _REACH))) > height:
        behind, best, height, step = best, ahead, above, 2 * step
    if not above < height > function(behind):
        return best
    bracket = (behind - best, 0, ahead - best)
    best += minimize_scalar(lambda shift: -function(best + shift), bracket=bracket, tol=1e-7).x
    h = 1e-5  # values alone place a peak to half the digits; one Newton step gives most of the rest
    left, middle, right = function(best - h), function(best), function(best + h)
    slope, bend = (right - left) / 2, 2 * middle - left - right
    return best + h * slope / bend if abs(slope) < bend < 1e-4 else best


def _reach(root: Callable[[float], float], centre: float, target: float, edge: float = _REACH) -> float:
    """Find where the signed root of the deviance reaches `target`; the `edge` of the search if it never does."""
    from scipy.optimize import brentq

    near, step = centre, math.copysign(0.25, target)
    while root(far := min(max(near + step, -edge), edge)) / target < 1:
        if abs(far) == edge:
            return far
        near, step = far, 2 * step
    end = brentq(lambda x: min(root(x) / target, 10) - 1, near, far, xtol=1e-13, rtol=1e-11)
    return end if abs(root(end) / target - 1) < 1e-3 else math.copysign(edge, target)


def _no_maximum(name: str) -> ModelError:
    fix = "has no most likely value, as the records are too few or all alike; add records, or fix a parameter"
    return ModelError(name, None, fix)

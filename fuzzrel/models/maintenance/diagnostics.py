"""Numerical tests of how a life ages, which decide whether renewing it early can pay."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.experiment import typical_point
from fuzzrel.models.core.points import in_batches
from fuzzrel.models.lifetimes import Exponential, Weibull, as_lifetime
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.models.maintenance.hazards import (
    cumulative_hazard_at,
    final_hazard_at,
    last_age_at,
    mean_hazard_at,
    shape_at,
)
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result

CLASSES = ("IFR", "IFRA", "MTFR", "NBUE")
_NOISE = 1e-7  # a margin this close to 0 is rounding
_STEPS = np.linspace(0, 1, 257)[:-1, None]
_EXPOSURES = (1e-9, 0.01, 10, 600)  # which divide a life into early failures, its body and its tail
_FIRST, _LAST = _EXPOSURES[0], 600 / 60 ** (1 / len(_STEPS))  # those of the first and the last age that is tested
_STRIDE = 0.3
_ONWARD = np.exp(np.arange(-22, 9, _STRIDE))  # nodes for the rest of a life, in units of 1/hazard


class Turn(NamedTuple):
    """An age at which the hazard turns: a `peak`, or else a trough."""

    time: float
    hazard: float
    peak: bool


class AgeingDiagnostics:
    """Tests of a `life` for four classes of ageing, each of which lies within the next.

    With r the hazard, m the mean and I the integral of R up to t, the margin of a class is the least over all t of:

    - "IFR", the hazard never falls: d ln r / d ln t;
    - "IFRA", the mean hazard never falls: r t / (−ln R) − 1;
    - "MTFR", the MTBF under age replacement never rises with the interval: r I / F − 1;
    - "NBUE", the mean remaining life never exceeds that of a new item: 1 − (m − I) / (m R).

    A class holds unless its margin is negative. The least is taken over the ages from F = 1e-9 to about R = 1e-256.
    For an exponential or a Weibull law it has a formula; for others some 800 ages are tried, which is no proof.

    >>> import fuzzrel as fr
    >>> tests = AgeingDiagnostics(fr.Weibull(shape=fr.Triangular(0.9, 1.5, 2), scale=1000))
    >>> print("{:.2f} to {:.2f}".format(*tests.margin("IFR").cut(0)), tests.classes(), tests.classes(alpha=0.5))
    -0.10 to 1.00 [] ['IFR', 'IFRA', 'MTFR', 'NBUE']
    """

    def __init__(self, life: Any) -> None:
        self.life = as_lifetime("life", life)

    def margin(self, name: str) -> Result:
        """Return the margin of a class: 0 or more where it holds, and otherwise how badly it fails."""
        if name not in CLASSES:
            raise ModelError("class", name, choose_from(name, CLASSES))

        if isinstance(bare(self.life), Exponential | Weibull):
            inputs = dict.fromkeys(self.life.inputs, RISING)  # the scale has no effect

            def formula(at: Point) -> Array:
                return _denoised(_weibull_margin(name, shape_at(self.life, at)))

            return Result(Quantity(f"{name.lower()}_margin", formula, inputs, model=self.life))

        def least(at: Point, batch: Array) -> Array:
            return _denoised(self._profile(name, at, self._ages(at) + batch).min(axis=0))

        def function(at: Point) -> Array:
            margin = in_batches(least, at, self.life.inputs, 0.0, size=16)
            at.inexact = True  # a grid proves nothing
            return margin

        return self.life._ask(f"{name.lower()}_margin", function, UNKNOWN)

    def classes(self, *, alpha: float = 0) -> list[str]:
        """Return the classes that hold for all values of the parameters at the level `alpha`."""
        return [name for name in CLASSES if self.margin(name).cut(alpha).lower >= 0]

    def cumulative_hazard(self, t: ArrayLike) -> Result:
        """Return −ln R(t), the mean number of failures by `t` if repairs leave the age as it was."""
        times = time_axis(t, steady=False)
        return self.life._ask(
            "cumulative_hazard", lambda at, time: cumulative_hazard_at(self.life, at, time), FALLING, time=times
        )

    def mean_hazard(self, t: ArrayLike | str) -> Result:
        """Return the mean of the hazard up to `t`. Its "steady" value is the limit of the hazard itself."""

        def mean(at: Point, time: Array) -> Array:
            return np.where(time > 0, mean_hazard_at(self.life, at, time), self.life.hazard_at(at, np.zeros(())))

        return self.life._ask("mean_hazard", mean, FALLING, time=time_axis(t))

    def tail_margin(self) -> Result:
        """Return m r(∞) − 1. A life whose hazard rises and then falls is MTFR exactly if this is not negative."""
        life = self.life
        return life._ask("tail_margin", lambda at: life.moment_at(at, 1) * final_hazard_at(life, at) - 1, UNKNOWN)

    def turns(self) -> list[Turn]:
        """Return the peaks and troughs of the hazard, with each parameter at its most plausible value."""
        from scipy.optimize import brentq

        at = typical_point(self.life.mean())

        def slope(t: ArrayLike) -> Array:
            return self._profile("IFR", at, np.asarray(t))

        with np.errstate(all="ignore"):
            ages = np.sort(self._ages(at).ravel())
            ages = ages[np.abs(slope(ages)) > _NOISE]
            rising = slope(ages) > 0
            places = np.flatnonzero(rising[1:] != rising[:-1])
            times = [brentq(slope, ages[i], ages[i + 1], xtol=1e-12 * ages[i]) for i in places]
            hazards = self.life.hazard_at(at, np.array(times))
        return [Turn(*turn) for turn in zip(times, hazards.tolist(), rising[places].tolist(), strict=True)]

    def _ages(self, at: Point) -> Array:
        """Return a column of ages for each point of a flat batch: early failures, the body of the law, and its tail."""
        edges = [last_age_at(self.life, at, exposure) for exposure in _EXPOSURES]
        edges = [np.clip(edge, 1e-250, 1e250) for edge in edges]
        if np.any(edges[1] >= edges[2]):
            raise ModelError("life", self.life, "has no hazard to test; give a law with a density")
        return np.concatenate([edges[i] ** (1 - _STEPS) * edges[i + 1] ** _STEPS for i in range(3)])

    def _profile(self, name: str, at: Point, t: Array) -> Array:
        life = self.life
        if name == "IFR":
            ratio = life.hazard_at(at, t * np.exp(1e-4)) / life.hazard_at(at, t * np.exp(-1e-4))
            return np.where(np.isnan(ratio), np.inf, np.log(ratio) / 2e-4)  # beyond the end of a bounded life
        if name == "IFRA":
            return life.hazard_at(at, t) * t / cumulative_hazard_at(life, at, t) - 1
        (survival, failure), worked, rate = life.tails_at(at, t), life.mean_until_at(at, t), life.hazard_at(at, t)
        if name == "MTFR":
            return rate * worked / failure - 1
        mean = life.moment_at(at, 1)
        onward = sum(life.tails_at(at, t + step / rate)[0] * step for step in _ONWARD) * _STRIDE / rate
        return 1 - np.where(survival > 1e-3, mean - worked, onward) / survival / mean  # m − I cancels in the tail


def _denoised(margin: Array) -> Array:
    return np.where(np.abs(margin) < _NOISE, 0, margin)


def _weibull_margin(name: str, shape: Any) -> Any:
    """Return a margin of a Weibull law. It is least at the first or the last age, and rises with the shape.

    With x = −ln R and s = 1 / shape, r I / F is the ratio of Σ xⁿ / (s (s + 1) … (s + n)) to the same sum for s = 1.
    The ratios of their terms are monotone in n, so it is monotone in x; and it falls with s. The mean remaining life
    is monotone as the hazard is, and is m Q(s, x) / R, where the gamma tail Q rises with s.
    """
    from scipy.special import gamma, gammainc, gammaincc

    if name in ("IFR", "IFRA"):
        return shape - 1
    s = 1 / shape
    if name == "MTFR":
        return np.minimum(*(x ** (1 - s) * gamma(s) * gammainc(s, x) / -np.expm1(-x) - 1 for x in (_FIRST, _LAST)))
    early = (gammainc(s, _FIRST) + np.expm1(-_FIRST)) * np.exp(_FIRST)
    return np.minimum(early, 1 - gammaincc(s, _LAST) * np.exp(_LAST))

"""Fuzzy numbers made by stacking confidence intervals, and the exact ones of a constant failure rate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, finite, whole
from fuzzrel.uncertainty import Cut, FuzzyNumber

CONFIDENCE = 0.999


class Estimated(FuzzyNumber):
    """A fuzzy number whose cut at level α is a two-sided confidence interval of confidence 1 − α.

    The intervals stop growing at `confidence`, so the support is finite. `estimate` is the value of maximum
    likelihood; a crisp run uses the point of the core that is nearest to it.
    """

    def __init__(self, intervals: Callable[[Array], Cut], estimate: float, confidence: float) -> None:
        self._intervals, self.estimate, self.confidence = intervals, float(estimate), confidence

    def _cuts(self, alphas: Array) -> Cut:
        return self._intervals(np.maximum(alphas, 1 - self.confidence))

    def _nominal(self) -> float:
        return float(np.clip(self.estimate, *self.cut(1)))

    def __repr__(self) -> str:
        low, high = self.cut(0)
        return f"<estimate {self.estimate:.6g}, {100 * self.confidence:.10g} % within [{low:.6g}, {high:.6g}]>"


def checked_confidence(confidence: float) -> float:
    """Return the confidence of the widest interval, or refuse it."""
    if not 0 < finite("confidence", confidence) < 1:
        raise ModelError("confidence", confidence, "must lie between 0 and 1, ends excluded; write 0.999 for 99.9 %")
    return float(confidence)


def fit_rate(
    failures: int, exposure: float, *, confidence: float = CONFIDENCE, ended_at_failure: bool = False
) -> Estimated:
    r"""Return a fuzzy constant rate, from a count of `failures`, which may be 0, in a total time at risk.

    The cut at α is the exact interval from :math:`\chi^2_{\alpha/2}(2n) / 2T` to
    :math:`\chi^2_{1-\alpha/2}(2n+2) / 2T`. If observation was planned to end at the nth failure, both ends have 2n
    degrees of freedom.

    >>> print("{:.3g} to {:.3g}".format(*fit_rate(0, 10_000).cut(0.1)))
    0 to 0.0003
    """
    count = whole("failures", failures, least=0, most=10**15)
    if finite("exposure", exposure) < 1e-280:
        raise ModelError("exposure", exposure, "must be above 0; give the total time at risk of all units")
    if ended_at_failure and not count:
        raise ModelError("failures", failures, "must be 1 or more if observation ended at a failure")
    intervals = partial(_poisson_intervals, count, count + (not ended_at_failure), float(exposure))
    return Estimated(intervals, count / exposure, checked_confidence(confidence))


def fit_mean_duration(durations: Sequence[float], confidence: float) -> Estimated:
    """Return the mean of durations, with intervals that are exact if those are exponential."""
    total = float(sum(durations))
    return Estimated(partial(_inverse, len(durations), total), total / len(durations), checked_confidence(confidence))


def _inverse(count: int, total: float, alphas: Array) -> Cut:
    lower, upper = _poisson_intervals(count, count, total, alphas)
    return Cut(1 / upper, 1 / lower)


def _poisson_intervals(below: int, above: int, exposure: float, alphas: Array) -> Cut:
    from scipy.special import gammainccinv, gammaincinv

    lower = gammaincinv(below, alphas / 2) if below else np.zeros(alphas.shape)
    return Cut(lower / exposure, np.maximum(gammainccinv(above, alphas / 2), lower) / exposure)

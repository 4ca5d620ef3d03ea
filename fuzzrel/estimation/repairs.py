"""Repairable systems: the power-law process, a test for trend, and the mean cumulative function."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.estimation.confidence import CONFIDENCE, Estimated, checked_confidence
from fuzzrel.estimation.lifetimes import LifetimeFit
from fuzzrel.estimation.likelihood import Likelihood
from fuzzrel.estimation.sample import ages
from fuzzrel.models.lifetimes import Weibull
from fuzzrel.numerics import Array, finite, floats, plain
from fuzzrel.recipes import remembered

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, init=False, eq=False)
class RepairHistory:
    """The ages at which one system failed and was repaired, while it was watched from `start` to `end`.

    Without an `end`, observation stopped at the last failure.
    """

    failures: Array
    end: float
    start: float
    name: str

    def __init__(self, failures: ArrayLike, *, end: float | None = None, start: float = 0, name: str = "") -> None:
        prefix = f"{name}." if name else ""
        times = np.sort(ages(f"{prefix}failures", failures))
        if end is None and not len(times):
            raise ModelError(f"{prefix}end", None, "is needed for a system that never failed; give its last age")
        last, first = times[-1] if end is None else finite(f"{prefix}end", end), finite(f"{prefix}start", start)
        if first < 0 or (len(times) and times[0] <= first):
            raise ModelError(f"{prefix}start", start, "must be 0 or more, and before the first failure")
        if last < times.max(initial=first):
            raise ModelError(f"{prefix}end", end, f"must be {times.max(initial=first):g} or more; give ages, not gaps")
        vars(self).update(failures=times, end=float(last), start=first, name=name)

    @property
    def gaps(self) -> Array:
        """The times between failures, the first counted from `start`."""
        return np.diff(self.failures, prepend=self.start)


class Trend(NamedTuple):
    """Laplace's statistic, which is above 0 where failures come ever faster, and its two-sided p-value."""

    statistic: float
    p_value: float


def trend_test(histories: RepairHistory | Iterable[RepairHistory]) -> Trend:
    """Test whether each system fails at a constant rate of its own, by Laplace's test.

    Failures would then be uniform over each span of observation; the statistic is their summed distance from its
    middle, in standard deviations. A failure that ends the observation is left out.

    >>> print(f"{trend_test(RepairHistory([10, 30, 60, 100], end=200)).statistic:.3f}")
    -1.732
    """
    shift = variance = 0.0
    systems = _listed(histories)
    unit = max(system.end for system in systems) or 1
    for system in systems:
        times = system.failures[:-1] if system.end in system.failures[-1:] else system.failures
        shift += (times - (system.start + system.end) / 2).sum() / unit
        variance += len(times) * ((system.end - system.start) / unit) ** 2 / 12
    if not variance:
        raise ModelError("failures", None, "are too few to show a trend; one must come before the end of observation")
    statistic = float(shift / math.sqrt(variance))
    return Trend(statistic, math.erfc(abs(statistic) / math.sqrt(2)))


def mean_cumulative(histories: RepairHistory | Iterable[RepairHistory], t: ArrayLike) -> Any:
    """Return Nelson's estimate of the mean number of failures of one system by the age `t`.

    Each failure counts for 1 over the number of systems that were watched at its age.

    >>> mean_cumulative([RepairHistory([2, 7], end=10), RepairHistory([], start=5, end=10)], [2, 7])
    array([1. , 1.5])
    """
    times, starts, ends = _pooled(_listed(histories))
    watched = np.searchsorted(np.sort(starts), times) - np.searchsorted(np.sort(ends), times)
    return plain(np.append(0, np.cumsum(1 / watched))[np.searchsorted(times, floats("t", t), side="right")])


class PowerLawFit(LifetimeFit, Weibull):
    """A power-law process: (t / scale) ** shape failures are expected by the age t, each repaired as bad as old.

    As a lifetime it is the Weibull law of the time to the first failure, whose hazard is the failure intensity.
    """

    family = "power-law"

    def __init__(self, histories: list[RepairHistory], confidence: float) -> None:
        self.histories, self._confidence = tuple(histories), confidence
        self._times, starts, ends = _pooled(histories)
        if not len(self._times) or self._times[0] == ends.max():
            fix = "are too few for a power law: one must come before the last end of observation; fit a rate instead"
            raise ModelError("failures", len(self._times), fix)
        with np.errstate(divide="ignore"):
            self._spans = np.log(starts[starts < ends]), np.log(ends[starts < ends])
        self._log_sum = np.log(self._times).sum()
        super().__init__(
            self._likelihood("scale", lambda power, scale: -power * scale, np.log(ends.max())), {}, confidence
        )

    @property
    def trend(self) -> Trend:
        """Laplace's test of the same records."""
        return trend_test(self.histories)

    def expected_failures(self, t: float, *, since: float = 0) -> Estimated:
        """Return the mean number of failures of one system between the ages `since` and `t`.

        Its cuts are those of its own profile likelihood.
        """
        if not 0 <= finite("since", since) < finite("t", t):
            raise ModelError("t", t, f"must be above since = {since:g}, which must be 0 or more")
        first, last = math.log(since) if since else -math.inf, math.log(t)
        return self._derived("expected_failures", lambda power: _log_growth(power, first, last))

    def intensity(self, t: float) -> Estimated:
        """Return the rate of failures at the age `t`, by its own profile likelihood. Any model takes it as a rate."""
        if finite("t", t) <= 0:
            raise ModelError("t", t, "must be above 0")
        return self._derived("intensity", lambda power: np.log(power) + (power - 1) * math.log(t))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mean cumulative failures, with the fitted curve in its 90 % band."""
        from fuzzrel.plotting.records import fitted_curve

        t = np.linspace(0, max(system.end for system in self.histories), 21)
        counts = [self.expected_failures(age) for age in t[1:]]
        curves = np.array([(0, 0, 0), *((count.estimate, *count.cut(0.1)) for count in counts)]).T
        seen = np.concatenate([[0], self._times, t[-1:]])
        names = ("age", "mean cumulative failures")
        return fitted_curve((seen, mean_cumulative(self.histories, seen)), t, curves, names=names, ax=ax)

    def _derived(self, name: str, log_factor: Callable[[Any], Any]) -> Estimated:
        """Profile the quantity scale ** -shape × factor(shape)."""
        power, scale = self.estimates["shape"], self.estimates["scale"]
        start = log_factor(power) - power * math.log(scale)
        likelihood = self._likelihood(name, lambda power, x: x - log_factor(power), start, math.log(power))
        return likelihood.fuzzy(name, self._confidence)

    def _likelihood(self, name: str, level: Callable[[Any, Any], Any], start: float, shape: float = 0) -> Likelihood:
        """Write the likelihood in the shape and one more parameter, from which `level` gives ln scale ** -shape."""

        def log_likelihood(**logs: float) -> Any:
            power = np.exp(logs["shape"])
            height = level(power, logs[name])
            expected = np.exp(height + _log_growth(power, *self._spans)).sum()
            return len(self._times) * (logs["shape"] + height) + (power - 1) * self._log_sum - expected

        return Likelihood(log_likelihood, {"shape": shape, name: start})


@remembered
def fit_power_law(histories: RepairHistory | Iterable[RepairHistory], *, confidence: float = CONFIDENCE) -> PowerLawFit:
    """Fit one power-law process to the histories of like systems, with fuzzy parameters by profile likelihood.

    The whole time of observation counts, including that after the last failure and that of systems with none.

    >>> fit = fit_power_law(RepairHistory([10, 30, 60, 100], end=200))
    >>> print("{shape:.4f}, {scale:.3f}".format(**fit.estimates))
    0.5891, 19.012
    """
    return PowerLawFit(_listed(histories), checked_confidence(confidence))


def _log_growth(power: Any, log_start: Any, log_end: Any) -> Any:
    """Return ln(end ** power − start ** power)."""
    return power * log_end + np.log(-np.expm1(power * (log_start - log_end)))


def _listed(histories: Any) -> list[RepairHistory]:
    systems = list(histories) if isinstance(histories, Iterable) else [histories]
    if not systems or not all(isinstance(system, RepairHistory) for system in systems):
        raise ModelError("histories", histories, "must be one or more of RepairHistory(ages at failure, end=age)")
    return systems


def _pooled(systems: list[RepairHistory]) -> tuple[Array, Array, Array]:
    """Return all ages at failure in order, and the start and the end of each system."""
    starts, ends = np.array([(system.start, system.end) for system in systems]).T
    return np.sort(np.concatenate([system.failures for system in systems])), starts, ends

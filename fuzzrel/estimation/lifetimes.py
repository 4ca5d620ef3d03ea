"""Lifetimes with fuzzy parameters, from exact, censored and grouped failure times."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.estimation.confidence import CONFIDENCE, checked_confidence
from fuzzrel.estimation.likelihood import Likelihood
from fuzzrel.estimation.sums import RecordSum
from fuzzrel.models.lifetimes import Exponential, Gamma, Lifetime, Lognormal, Weibull
from fuzzrel.numerics import Array, distinct_rows, finite, floats

MOST_RECORDS = 1_000_000


class LifetimeFit(Lifetime):
    """A fitted law. It is a lifetime like any other, whose parameters are fuzzy.

    At each level the box of its parameters holds the whole likelihood region, so the cuts of any quantity enclose
    that quantity's own profile-likelihood interval. They are wider where the parameters are strongly correlated.
    """

    family: ClassVar[str]
    parameters: dict[str, Any]
    """Each parameter as a fuzzy number, or as the plain number at which it was fixed."""
    estimates: dict[str, float]
    """The values of maximum likelihood."""
    log_likelihood: float

    def __init__(self, likelihood: Likelihood, fixed: Mapping[str, float], confidence: float) -> None:
        self.parameters = {name: likelihood.fuzzy(name, confidence) for name in likelihood.estimates} | dict(fixed)
        self.estimates, self.log_likelihood = likelihood.estimates | dict(fixed), likelihood.maximum
        self._free = len(likelihood.estimates)
        super().__init__(**self.parameters)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Of several families fitted to the same records, the least is best."""
        return 2 * self._free - 2 * self.log_likelihood

    @staticmethod
    def _start(centre: float, spread: float) -> dict[str, float]:
        """Guess the logarithms of the parameters from the mean and the deviation of the log times."""
        raise NotImplementedError

    @staticmethod
    def _log_density(log_t: Array, **logs: float) -> Array:
        raise NotImplementedError

    @staticmethod
    def _log_tail(log_t: Array, upper: bool, **logs: float) -> Array:
        """Return ln R if `upper`, or else ln F."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self.family} fit: {', '.join(f'{name} {value!r}' for name, value in self.parameters.items())}>"


class _WeibullFit(LifetimeFit, Weibull):
    family = "weibull"

    @staticmethod
    def _start(centre: float, spread: float) -> dict[str, float]:
        return {"shape": -math.log(spread), "scale": centre + spread}

    @staticmethod
    def _log_density(log_t: Array, **logs: float) -> Array:
        score = np.exp(logs["shape"]) * (log_t - logs["scale"])
        return logs["shape"] - log_t + score - np.exp(score)

    @staticmethod
    def _log_tail(log_t: Array, upper: bool, **logs: float) -> Array:
        exposure = np.exp(np.exp(logs["shape"]) * (log_t - logs["scale"]))
        return -exposure if upper else np.log(-np.expm1(-exposure))


class _ExponentialFit(LifetimeFit, Exponential):
    family = "exponential"

    @staticmethod
    def _start(centre: float, spread: float) -> dict[str, float]:
        return {"rate": -centre}

    @staticmethod
    def _log_density(log_t: Array, **logs: float) -> Array:
        return _WeibullFit._log_density(log_t, shape=0, scale=-logs["rate"])

    @staticmethod
    def _log_tail(log_t: Array, upper: bool, **logs: float) -> Array:
        return _WeibullFit._log_tail(log_t, upper, shape=0, scale=-logs["rate"])


class _LognormalFit(LifetimeFit, Lognormal):
    family = "lognormal"

    @staticmethod
    def _start(centre: float, spread: float) -> dict[str, float]:
        return {"sigma": math.log(spread), "median": centre}

    @staticmethod
    def _log_density(log_t: Array, **logs: float) -> Array:
        score = (log_t - logs["median"]) / np.exp(logs["sigma"])
        return -(score**2) / 2 - log_t - logs["sigma"] - math.log(math.tau) / 2

    @staticmethod
    def _log_tail(log_t: Array, upper: bool, **logs: float) -> Array:
        from scipy.special import log_ndtr

        score = (log_t - logs["median"]) / np.exp(logs["sigma"])
        return log_ndtr(-score if upper else score)


class _GammaFit(LifetimeFit, Gamma):
    family = "gamma"

    @staticmethod
    def _start(centre: float, spread: float) -> dict[str, float]:
        return {"shape": -2 * math.log(spread), "scale": centre + 2 * math.log(spread)}

    @staticmethod
    def _log_density(log_t: Array, **logs: float) -> Array:
        from scipy.special import gammaln

        shape, log_x = np.exp(logs["shape"]), log_t - logs["scale"]
        return shape * log_x - np.exp(log_x) - log_t - gammaln(shape)

    @staticmethod
    def _log_tail(log_t: Array, upper: bool, **logs: float) -> Array:
        from scipy.special import gammainc, gammaincc

        return np.log((gammaincc if upper else gammainc)(np.exp(logs["shape"]), np.exp(log_t - logs["scale"])))


FAMILIES = {fit.family: fit for fit in (_WeibullFit, _ExponentialFit, _LognormalFit, _GammaFit)}


def fit_lifetime(
    failures: ArrayLike = (),
    *,
    censored: ArrayLike = (),
    grouped: ArrayLike = (),
    family: str = "weibull",
    fixed: Mapping[str, float] | None = None,
    confidence: float = CONFIDENCE,
) -> LifetimeFit:
    """Fit a lifetime by maximum likelihood, with fuzzy parameters from the profile likelihood.

    `failures` are ages at failure, and `censored` the ages of units that still worked when last seen. Each row of
    `grouped` is (after, by, count): so many units failed after one age and by another. `by` is inf for survivors,
    and equals `after` for a known age. `family` is "weibull", "exponential", "lognormal" or "gamma"; `fixed` holds
    a parameter that is known. The intervals rest on Wilks's approximation, which is rough for very few failures.

    Long records of exact and censored ages are summed in blocks, to rounding error. The work for grouped records grows
    with the number of distinct groups.

    >>> fit = fit_lifetime([410, 620, 700, 850, 980], censored=[1000] * 3)
    >>> print("{:.2f}, with 90 % in [{:.2f}, {:.2f}]".format(fit.estimates["shape"], *fit.parameters["shape"].cut(0.1)))
    3.25, with 90 % in [1.53, 5.85]
    """
    if not isinstance(family, str) or family.lower() not in FAMILIES:
        raise ModelError("family", family, choose_from(family, FAMILIES))
    kind, confidence = FAMILIES[family.lower()], checked_confidence(confidence)
    after, by, counts = _records(failures, censored, grouped)
    exact, alive = after == by, by == np.inf
    between = ~exact & ~alive
    with np.errstate(divide="ignore"):
        after, by = np.log(after), np.log(by)
    last = np.where(alive, after, by)
    centre = np.average(last, weights=counts)
    start = kind._start(centre, math.sqrt(np.average((last - centre) ** 2, weights=counts)) or 1)
    known = _fixed(fixed or {}, list(start))
    held = {name: math.log(value) for name, value in known.items()}
    if len(start) - len(known) == 2:
        _check_spread(after, by)
    deaths, survivors = (RecordSum(after[rows], counts[rows]) for rows in (exact, alive))
    after, by, counts = after[between], by[between], counts[between]

    def log_likelihood(**logs: float) -> Any:
        logs |= held
        total = deaths(lambda x: kind._log_density(x, **logs)) + survivors(lambda x: kind._log_tail(x, True, **logs))
        if not len(counts):
            return total
        early, late = kind._log_tail(by, False, **logs), kind._log_tail(after, True, **logs)
        rest = np.where(early < late, kind._log_tail(after, False, **logs), kind._log_tail(by, True, **logs))
        tail = np.minimum(early, late)  # the difference is taken in the smaller tail
        return total + counts @ (tail + np.log(-np.expm1(rest - tail)))

    free = {name: value for name, value in start.items() if name not in known}
    return kind(Likelihood(log_likelihood, free), known, confidence)


def ages(field: str, values: Any) -> Array:
    """Return a list of finite ages, none negative, or refuse it by name."""
    array = np.atleast_1d(floats(field, values))
    if array.ndim != 1:
        raise ModelError(field, values, "must be a flat list of numbers")
    if len(array) > MOST_RECORDS:
        raise LimitError(field, f"{len(array):,} records", f"is above the limit of {MOST_RECORDS:,}; group them")
    if (wrong := ~((array >= 0) & (array < np.inf))).any():
        raise ModelError(f"{field}[{wrong.argmax()}]", array[wrong][0], "must be finite, and 0 or more")
    return array


def _records(failures: ArrayLike, censored: ArrayLike, grouped: ArrayLike) -> tuple[Array, Array, Array]:
    """Bring all records to the form (after, by, count), with equal ones joined."""
    died, seen, groups = ages("failures", failures), ages("censored", censored), floats("grouped", grouped)
    if not died.all():
        raise ModelError("failures", 0, "must be above 0; group a failure before the first look as (0, by, count)")
    if groups.size and (groups.ndim != 2 or groups.shape[1] != 3):
        raise ModelError("grouped", grouped, "must be a list of rows (after, by, count)")
    after, by, counts = groups.reshape(-1, 3).T
    wrong = (by < ages("grouped", after)) | (by == 0) | (ages("grouped", counts) % 1 != 0)
    if wrong.any():
        fix = "must be (after, by, count), with the ages in rising order, `by` above 0 and a whole count"
        raise ModelError(f"grouped[{wrong.argmax()}]", groups[wrong][0], fix)
    spans = np.column_stack([np.concatenate([died, seen, after]), np.concatenate([died, seen + np.inf, by])])
    counts = np.concatenate([np.ones(len(died) + len(seen)), counts])
    telling = (counts > 0) & ((spans[:, 0] > 0) | (spans[:, 1] < np.inf))
    if not (spans[telling, 1] < np.inf).any():
        raise ModelError("failures", None, "are needed to fit a lifetime; with none, fit a rate to the exposure")
    spans, place = distinct_rows(spans[telling])
    return spans[:, 0], spans[:, 1], np.bincount(place, counts[telling])


def _check_spread(reached: Array, failed_by: Array) -> None:
    """Refuse records that one single age of failure would explain: the likelihood then grows without end."""
    if reached.max() <= failed_by.min():
        fix = "could all be at one age, so they show no scatter; add records, fix the shape, or fit an exponential law"
        raise ModelError("failures", None, fix)


def _fixed(fixed: Mapping[str, float], names: list[str]) -> dict[str, float]:
    if not isinstance(fixed, Mapping):
        raise ModelError("fixed", fixed, f"must give the value of a parameter by its name, {' or '.join(names)}")
    for name, value in fixed.items():
        if name not in names:
            raise ModelError("fixed", name, f"is not a parameter of this family; {choose_from(name, names)}")
        if finite(name, value) <= 0:
            raise ModelError(name, value, "must be above 0")
    if len(fixed) == len(names):
        raise ModelError("fixed", dict(fixed), "leaves nothing to fit; free one parameter")
    return {name: float(value) for name, value in fixed.items()}

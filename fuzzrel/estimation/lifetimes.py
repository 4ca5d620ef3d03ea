"""Lifetimes with fuzzy parameters, from exact, censored and grouped failure times."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.estimation.confidence import CONFIDENCE, Estimated, checked_confidence
from fuzzrel.estimation.likelihood import Likelihood
from fuzzrel.estimation.region import Region
from fuzzrel.estimation.sample import Sample
from fuzzrel.models.lifetimes import Exponential, Gamma, Lifetime, Lognormal, Weibull
from fuzzrel.numerics import Array, finite
from fuzzrel.recipes import remembered
from fuzzrel.uncertainty import Cut


class LifetimeFit(Lifetime):
    """A fitted law. It is a lifetime like any other, whose parameters are fuzzy.

    At each level two fitted parameters range over their joint likelihood region, so the cut of any quantity is that
    quantity's own profile-likelihood interval. A result lists a third input, "joint", which is 1; `given` sets it to
    0 along with either parameter, and each then ranges over its own cut. A parameter whose support spans more than a
    factor of 30 ranges by its "score", in standard deviations, and is itself listed at its estimate.
    """

    family: ClassVar[str]
    _law: ClassVar[Any]
    parameters: dict[str, Any]
    """Each parameter as a fuzzy number, or as the plain number at which it was fixed."""
    estimates: dict[str, float]
    """The values of maximum likelihood."""
    log_likelihood: float

    def __init__(self, likelihood: Likelihood | _Survival, fixed: Mapping[str, float], confidence: float) -> None:
        own = {name: likelihood.fuzzy(name, confidence) for name in likelihood.estimates}
        region = Region(likelihood, own) if isinstance(likelihood, Likelihood) and len(own) == 2 else None
        self.parameters = {**(region.parameters() if region else own), **fixed}
        self.estimates, self.log_likelihood = likelihood.estimates | dict(fixed), likelihood.maximum
        self._free = len(own)
        super().__init__(**self.parameters)
        if region:
            self.inputs = region.inputs  # plain inputs, so that the part which holds the law can name them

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
    family, _law = "weibull", Weibull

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
    family, _law = "exponential", Exponential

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
    family, _law = "lognormal", Lognormal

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
    family, _law = "gamma", Gamma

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


@remembered
def fit_lifetime(
    failures: ArrayLike = (),
    *,
    censored: ArrayLike = (),
    grouped: ArrayLike = (),
    entry: ArrayLike = (),
    family: str = "weibull",
    fixed: Mapping[str, float] | None = None,
    confidence: float = CONFIDENCE,
) -> LifetimeFit:
    """Fit a lifetime by maximum likelihood, with fuzzy parameters from the profile likelihood.

    `failures` are ages at failure, and `censored` the ages of units that still worked when last seen. Each row of
    `grouped` is (after, by, count): so many units failed after one age and by another. `by` is inf for survivors,
    and equals `after` for a known age. `family` is "weibull", "exponential", "lognormal" or "gamma"; `fixed` holds
    a parameter that is known. The intervals rest on Wilks's approximation, which is rough for very few failures.

    `entry` has the age from which each unit was watched, for the failures and then for the survivors; a row of
    `grouped` has it as a fourth number. With a known shape no failure is needed: the cut at α then starts at the
    exact one-sided bound of confidence 1 − α/2, and has no upper end.

    Long records of exact and censored ages are summed in blocks, to rounding error. The work for grouped records grows
    with the number of distinct groups.

    >>> fit = fit_lifetime([410, 620, 700, 850, 980], censored=[1000] * 3)
    >>> print("{:.2f}, with 90 % in [{:.2f}, {:.2f}]".format(fit.estimates["shape"], *fit.parameters["shape"].cut(0.1)))
    3.25, with 90 % in [1.53, 5.85]
    """
    kind, confidence = family_of(family), checked_confidence(confidence)
    sample = Sample(failures, censored, grouped, entry)
    start = kind._start(*sample.moments())
    known = checked_fixed(fixed or {}, list(start))
    free = {name: value for name, value in start.items() if name not in known}
    function = partial(_log_likelihood, kind, sample, {name: math.log(value) for name, value in known.items()})
    if not sample.failures:
        return kind(_Survival(function, free), known, confidence)
    if len(free) == 2:
        _check_spread(sample.after, sample.by)
    return kind(Likelihood(function, free), known, confidence)


def family_of(name: str) -> type[LifetimeFit]:
    """Return the class of a family's fits, or refuse its name."""
    if not isinstance(name, str) or name.lower() not in FAMILIES:
        raise ModelError("family", name, choose_from(name, FAMILIES))
    return FAMILIES[name.lower()]


def _log_likelihood(kind: type[LifetimeFit], sample: Sample, held: Mapping[str, float], /, **logs: float) -> Any:
    logs |= held
    return sample.log_likelihood(lambda x: kind._log_density(x, **logs), lambda x, up: kind._log_tail(x, up, **logs))


class _Survival:
    """The likelihood of records without a failure. It is the chance of just that, so its bounds are exact."""

    maximum = 0.0

    def __init__(self, function: Callable[..., Any], free: Mapping[str, float]) -> None:
        if len(free) > 1 or free.keys() & {"shape", "sigma"}:
            fix = (
                "are needed to fit a lifetime; with none, fix its shape (--fix shape=2), or fit a rate to the exposure"
            )
            raise ModelError("failures", None, fix)
        self._function, [(self._name, self._start)] = function, free.items()
        self.estimates = {self._name: 0.0 if self._name == "rate" else math.inf}

    def fuzzy(self, name: str, confidence: float) -> Estimated:
        """Stack the one-sided intervals."""
        return Estimated(self._intervals, self.estimates[name], confidence)

    def _intervals(self, alphas: Array) -> Cut:
        from scipy.optimize import brentq

        def excess(x: float, alpha: float) -> float:
            with np.errstate(all="ignore"):
                return float(np.fmax(self._function(**{self._name: np.float64(x)}), -1e6)) - math.log(alpha / 2)

        def bound(alpha: float) -> float:
            for reach in 2.0 ** np.arange(10):
                if excess(self._start - reach, alpha) * excess(self._start + reach, alpha) < 0:
                    return math.exp(brentq(excess, self._start - reach, self._start + reach, (alpha,), xtol=1e-14))
            raise ModelError(self._name, None, "has no bound, as the units were hardly watched; add records")

        ends = np.array([bound(alpha) for alpha in alphas.ravel()]).reshape(alphas.shape)
        return Cut(0 * ends, ends) if self._name == "rate" else Cut(ends, ends + np.inf)


def _check_spread(reached: Array, failed_by: Array) -> None:
    """Refuse records that one single age of failure would explain: the likelihood then grows without end."""
    if reached.max() <= failed_by.min():
        fix = "could all be at one age, so they show no scatter; add records, fix the shape, or fit an exponential law"
        raise ModelError("failures", None, fix)


def checked_fixed(fixed: Mapping[str, float], names: list[str]) -> dict[str, float]:
    """Return the parameters that are known, or refuse them."""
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

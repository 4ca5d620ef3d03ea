"""A mix of laws, such as chance failures and wear, fitted by maximum likelihood."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.estimation.lifetimes import LifetimeFit, checked_fixed, family_of
from fuzzrel.estimation.sample import Sample
from fuzzrel.models.lifetimes import Mixture
from fuzzrel.numerics import Array
from fuzzrel.recipes import remembered

_MOST_LAWS = 3
_REACH = 4.0  # how far a logarithm may move from its start; a law that shrinks onto one failure goes further
_STEP = 1e-4


class MixtureFit(Mixture):
    """A fitted mixture. Its parameters are the most likely ones, as plain numbers: it states no confidence."""

    def __init__(
        self, laws: list[Any], weights: list[float], estimates: list[dict[str, float]], fit: tuple[float, int]
    ) -> None:
        super().__init__(laws, weights)
        self.weights, self.estimates = weights, estimates
        self.log_likelihood, self._free = fit

    @property
    def aic(self) -> float:
        """Akaike's criterion, to be held against that of a single law."""
        return 2 * self._free - 2 * self.log_likelihood


@remembered
def fit_mixture(
    failures: ArrayLike = (),
    *,
    censored: ArrayLike = (),
    grouped: ArrayLike = (),
    entry: ArrayLike = (),
    families: Sequence[str] = ("weibull", "weibull"),
    fixed: Sequence[Mapping[str, float]] | None = None,
) -> MixtureFit:
    """Fit a population that mixes two or three `families`. The records are those of `fit_lifetime`.

    `fixed` has the known parameters of each family. The result has `weights`, and `estimates` for each law. It is the
    best peak that a search from several starts finds; one at which a law shrinks onto a single age is passed over.

    >>> counts = [(0, 20, 29), (20, 40, 27), (40, 60, 14), (60, 80, 8), (80, math.inf, 7)]
    >>> fit = fit_mixture(grouped=counts, families=["exponential", "weibull"], fixed=[{}, {"shape": 2}])
    >>> print(f"{fit.weights[0]:.3f}, {fit.estimates[0]['rate']:.4f}")
    0.645, 0.0263
    """
    if isinstance(families, str) or not 2 <= len(families) <= _MOST_LAWS:
        raise ModelError("families", families, f"must list from 2 to {_MOST_LAWS} families")
    if fixed is not None and (isinstance(fixed, Mapping) or len(fixed) != len(families)):
        raise ModelError("fixed", fixed, "must be a list with the known parameters of each family, such as [{}, {}]")
    model = _Model(Sample(failures, censored, grouped, entry), list(map(family_of, families)), fixed)
    peaks = [peak for start in model.starts() if (peak := _peak(model.cost, start)) is not None]
    if not peaks:
        fix = "show no mix of these laws: the likelihood has no peak; fit one family, or fix a shape"
        raise ModelError("failures", None, fix)
    best = _polished(model.cost, min(peaks, key=model.cost))
    log_weights, logs = model.unpacked(best)
    weights, estimates = np.exp(log_weights).tolist(), [{name: math.exp(x) for name, x in own.items()} for own in logs]
    if min(weights) * model.sample.counts.sum() < 3:
        message = "one law of the mixture stands for fewer than 3 units, so its parameters mean little"
        warnings.warn(message, FuzzrelWarning, stacklevel=2)
    laws = [kind._law(**own) for kind, own in zip(model.kinds, estimates, strict=True)]
    return MixtureFit(laws, weights, estimates, (-model.cost(best) * model.sample.failures, len(best)))


class _Model:
    """The likelihood as a function of one vector: the log odds of the weights, then the free logarithms."""

    def __init__(self, sample: Sample, kinds: list[type[LifetimeFit]], fixed: Sequence[Any] | None) -> None:
        self.sample, self.kinds = sample, kinds
        names = [list(kind._start(0, 1)) for kind in kinds]
        known = [checked_fixed(*pair) for pair in zip(fixed or [{}] * len(kinds), names, strict=True)]
        self._held = [{name: math.log(value) for name, value in own.items()} for own in known]
        self._free = [[name for name in own if name not in held] for own, held in zip(names, known, strict=True)]
        count = len(kinds) - 1 + sum(map(len, self._free))
        if (sample.by < np.inf).sum() < count:
            raise ModelError("failures", None, f"must fall at {count} different ages at least, one for each parameter")

    def unpacked(self, x: Array) -> tuple[Array, list[dict[str, Any]]]:
        """Return the logarithms of the weights, and of the parameters of each law."""
        odds, rest = np.append(0, x[: len(self.kinds) - 1]), iter(x[len(self.kinds) - 1 :])
        logs = [{name: next(rest) for name in free} | held for free, held in zip(self._free, self._held, strict=True)]
        return odds - np.logaddexp.reduce(odds), logs

    def cost(self, x: Array) -> float:
        """Return the negative log-likelihood for each failure."""
        laws = list(zip(self.kinds, *self.unpacked(x), strict=True))
        with np.errstate(all="ignore"):
            total = self.sample.log_likelihood(
                lambda t: np.logaddexp.reduce([weight + kind._log_density(t, **logs) for kind, weight, logs in laws]),
                lambda t, up: np.logaddexp.reduce(
                    [weight + kind._log_tail(t, up, **logs) for kind, weight, logs in laws]
                ),
            )
        return -float(total) / self.sample.failures if np.isfinite(total) else 1e10

    def starts(self) -> Iterator[Array]:
        """Part the ages into early and late ones in several ways, and start each law on each part."""
        order = np.argsort(self.sample.last_seen)
        share = np.empty(len(order))
        share[order] = (np.cumsum(self.sample.counts[order]) - self.sample.counts[order] / 2) / self.sample.counts.sum()
        for cuts in itertools.combinations((0.15, 0.35, 0.6, 0.85), len(self.kinds) - 1):
            parts = [self.sample.counts * (1e-3 + (np.digitize(share, cuts) == n)) for n in range(len(self.kinds))]
            like = len(set(self.kinds)) == 1 and not any(self._held)
            for chosen in [parts] if like else itertools.permutations(parts):
                guesses = [kind._start(*self.sample.moments(x)) for kind, x in zip(self.kinds, chosen, strict=True)]
                odds = [math.log(part.sum() / chosen[0].sum()) for part in chosen[1:]]
                yield np.array([*odds, *(own[x] for own, free in zip(guesses, self._free, strict=True) for x in free)])


def _peak(cost: Callable[[Array], float], start: Array) -> Array | None:
    """Descend from a start, and return the end unless it lies on the edge of the search."""
    from scipy.optimize import minimize

    limits = [(x - _REACH, x + _REACH) for x in start]
    found = minimize(cost, start, method="L-BFGS-B", bounds=limits, options={"ftol": 1e-13, "gtol": 1e-7})
    return found.x if np.abs(found.x - start).max() < _REACH - 1e-3 and found.fun < 1e10 else None


def _polished(cost: Callable[[Array], float], x: Array) -> Array:
    """Take Newton's steps, as the peak of a mixture is too flat for its values alone to place it."""
    steps = _STEP * np.eye(len(x))

    def slope(at: Array) -> Array:
        return np.array([cost(at + step) - cost(at - step) for step in steps]) / (2 * _STEP)

    for _ in range(3):
        bend = np.array([slope(x + step) - slope(x - step) for step in steps]) / (2 * _STEP)
        moved = x - np.linalg.lstsq(bend, slope(x))[0]
        x = moved if cost(moved) <= cost(x) + 1e-14 else x
    return x

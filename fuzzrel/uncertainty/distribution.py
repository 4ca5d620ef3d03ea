"""Values that are drawn at random: the common base, and a probability distribution from `scipy.stats`."""

from __future__ import annotations

import copy
import math
import warnings
from abc import abstractmethod
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array
from fuzzrel.uncertainty.cuts import Cut, Uncertain

TAIL = 1e-9  # the probability beyond which each tail is cut off, so that every input has a finite range
CUT_OFF = 5.9978070150076865  # the same, as a standard normal score
_LONGEST_LIST = 1000  # a discrete distribution with more values than this is sampled


class Random(Uncertain):
    """A value, or an interval that holds it, chosen by chance."""

    @abstractmethod
    def _draw(self, uniforms: Array) -> Cut:
        """Turn a vector of numbers that are uniform on (0, 1) into intervals with the right chances."""

    def _far_draw(self, scores: Array) -> Cut:
        """Like `_draw`, for standard normal numbers, and with no tail cut off."""
        from scipy.special import ndtr

        return self._draw(ndtr(scores))

    def _outcomes(self) -> tuple[Cut, Array] | None:
        """Return all the intervals with their probabilities, or None where they cannot be listed."""
        return None


def is_distribution(value: object) -> bool:
    """Tell whether `value` is a distribution in either of the styles of `scipy.stats`."""
    return hasattr(value, "support") and (hasattr(value, "ppf") or hasattr(value, "icdf"))


def is_multivariate_normal(value: object) -> bool:
    """Tell whether `value` is a frozen `scipy.stats.multivariate_normal`."""
    return type(value).__name__ == "multivariate_normal_frozen"


def is_random_fuzzy(law: object) -> bool:
    """Tell whether a frozen distribution has a parameter that is itself uncertain."""
    arguments = (*getattr(law, "args", ()), *getattr(law, "kwds", {}).values())
    return any(isinstance(value, Uncertain) or is_distribution(value) for value in arguments)


class Distribution(Random):
    """One distribution of `scipy.stats`, frozen like ``norm(0, 1)`` or in the style of ``Normal(mu=0, sigma=1)``.

    It stands for its range between the quantiles `TAIL` and 1 − `TAIL`, so a narrow normal law may be a rate.
    """

    def __init__(self, field: str, law: Any) -> None:
        if isinstance(law, type) or getattr(law, "numargs", None) or _is_standard(law):
            fix = "is a family of distributions; give its parameters, as in scipy.stats.lognorm(0.5, scale=1e-3)"
            raise ModelError(field, getattr(law, "name", None) or getattr(law, "__name__", law), fix)
        self.law = law
        with np.errstate(all="ignore"):
            low, high = law.support()
            median = self._quantile(0.5)
        if np.ndim(median):
            raise ModelError(field, self, "holds several distributions; give one number for each of its parameters")
        if not (low <= high and math.isfinite(median)):
            fix = "has a parameter outside its range; a scale, and the bounds of a log-uniform law, must be above 0"
            raise ModelError(field, self, fix)
        self._median, self._discrete = float(median), bool(hasattr(law, "pmf") and law.pmf(median) > 0)
        ends, reach = np.array([low, high], dtype=float), self._quantile(np.array([TAIL, 1 - TAIL]))
        inside = np.nextafter(ends, ends[::-1])  # a quantile may round to an end, where a model need not be defined
        ends = np.where(np.isfinite(ends), ends, reach) if self._discrete else np.clip(reach, *inside)
        self._ends = Cut(*ends.tolist())

    def capped(self, most: float) -> Distribution:
        """Return the same distribution with all that lies above `most` moved there."""
        twin = copy.copy(self)
        twin._ends = Cut(self._ends.lower, min(self._ends.upper, most))
        return twin

    def _quantile(self, p: Any) -> Any:
        with warnings.catch_warnings():  # scipy's beta law warns of lost digits in a far tail, where none matter
            warnings.simplefilter("ignore", RuntimeWarning)
            return (self.law.icdf if hasattr(self.law, "icdf") else self.law.ppf)(p)

    def _support(self) -> Cut:
        return self._ends

    def _nominal(self) -> float:
        return self._median

    def _draw(self, uniforms: Array) -> Cut:
        values = np.clip(self._quantile(np.clip(uniforms, TAIL, 1 - TAIL)), *self._ends, dtype=float)
        return Cut(values, values)

    def _far_draw(self, scores: Array) -> Cut:
        values = quantile_at_scores(self.law, scores)
        if self._discrete:
            values = np.maximum(values, self.law.support()[0])
        if (lost := np.isnan(values)).any():
            values = np.where(lost, super()._far_draw(scores).lower, values)
        return Cut(values, values)

    def _outcomes(self) -> tuple[Cut, Array] | None:
        low, high = self._ends
        if not self._discrete or not (hasattr(self.law, "xk") or high - low < _LONGEST_LIST):
            return None
        values = np.asarray(self.law.xk, dtype=float) if hasattr(self.law, "xk") else np.arange(low, high + 1)
        chances = self.law.pmf(values)
        values, chances = values[chances > 0], chances[chances > 0]
        values = np.minimum(values, high)
        return (Cut(values, values), chances / chances.sum()) if chances.sum() > 1 - 3 * TAIL else None

    def __repr__(self) -> str:
        if not hasattr(self.law, "dist"):
            return type(self.law).__name__ if hasattr(self.law, "ppf") else " ".join(str(self.law).split())
        given = [*map(str, self.law.args), *(f"{name}={value}" for name, value in self.law.kwds.items())]
        return f"{self.law.dist.name}({', '.join(given)})"


def quantile_at_scores(law: Any, scores: Array, /, **parameters: Any) -> Array:
    """Return the values of a law that are as far out in it as the `scores` in the standard normal law."""
    from scipy.special import ndtr

    below, above = (law.icdf, law.iccdf) if hasattr(law, "icdf") else (law.ppf, law.isf)
    scores, *columns = np.broadcast_arrays(scores, *parameters.values())
    values = np.empty(scores.shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for invert, side in ((below, scores <= 0), (above, scores > 0)):
            own = {name: column[side] for name, column in zip(parameters, columns, strict=True)}
            values[side] = invert(ndtr(-np.abs(scores[side])), **own)
    return values


def _is_standard(law: Any) -> bool:
    """Tell whether `law` is a bare family such as `norm`, whose location and scale were surely forgotten."""
    return callable(law) and type(law).__module__ == "scipy.stats._continuous_distns" and not hasattr(law, "_histogram")

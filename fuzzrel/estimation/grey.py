"""Trends in very short records, by differential equation motivated regression (DEMR), and the repair effect."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.estimation.sample import MOST_RECORDS, ages
from fuzzrel.numerics import Array, finite, floats, plain, whole
from fuzzrel.uncertainty import Triangular

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STARTS = 256  # residuals tried as the mode, beside an even grid


@dataclass(frozen=True, eq=False)
class GreyFit:
    """A record whose running total X follows X′ + `decay` X = `forcing` f(t)."""

    times: Array = field(repr=False)
    values: Array = field(repr=False)
    forcing: float
    decay: float
    """Above 0 where the values fall."""
    residuals: Array = field(repr=False)
    """Those of the regression, from the second value on. They are not the values less the `fitted` ones."""
    _curve: Callable[[Array], Array] = field(repr=False)

    @property
    def fitted(self) -> Array:
        """The model's value for each of the record. The first is the starting point, and is kept as it is."""
        return np.append(self.values[0], self.predict(self.times[1:]))

    @property
    def relative_error(self) -> float:
        """The mean of abs(value − fitted) / value, from the second value on."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.nan_to_num(np.abs(1 - self.fitted / self.values), posinf=np.inf)[1:].mean())

    def predict(self, t: ArrayLike) -> Any:
        """Return the model's value at any time. In GM(1,1) the time is the number of the value, from 1."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._curve(floats("t", t))
        if not np.isfinite(values).all():
            raise ModelError("t", t, "is so far from the record that the model overflows; ask for a nearer time")
        return plain(values)

    def forecast(self, steps: int = 1) -> Array:
        """Return the next values, at the mean spacing of the record."""
        ahead = np.arange(1, whole("steps", steps, most=MOST_RECORDS) + 1)
        return self.predict(self.times[-1] + ahead * np.diff(self.times).mean())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the record and the model, to two steps beyond it."""
        from fuzzrel.plotting.records import fitted_curve

        t = np.linspace(self.times[1], self.times[-1] + 2 * np.diff(self.times).mean(), 101)
        names = ("place in the record", "value")
        return fitted_curve((self.times, self.values), t, self.predict(t)[None], names=names, steps=False, ax=ax)


def fit_grey(values: ArrayLike) -> GreyFit:
    r"""Fit the grey model GM(1,1) to three or more positive values, such as the times between failures.

    With :math:`z_k` the mean of the running totals up to k − 1 and up to k, least squares fits
    :math:`x_k = a - b z_k`, and :math:`\hat x_k = (a - b x_1) e^{-b(k-2)} (1 - e^{-b}) / b`.

    >>> fit_grey([120, 104, 109, 88, 93, 74, 79, 63]).forecast(2).round(2)
    array([62.59, 57.8 ])
    """
    x = ages("values", values)
    if not x.all():
        raise ModelError(f"values[{x.argmin()}]", 0, "must be above 0; count failures at one age as one stoppage")
    forcing, decay, residuals = _regress(x, np.ones(len(x)), np.cumsum(x) - x / 2)
    second = (forcing - decay * x[0]) * float(_mean_growth(np.array(-decay)))
    return GreyFit(np.arange(1.0, len(x) + 1), x, forcing, decay, residuals, partial(_geometric, second, decay))


def fit_demr(
    times: ArrayLike, values: ArrayLike, *, growth: float = 0, frequency: float = 0, phase: float = math.pi / 2
) -> GreyFit:
    r"""Fit values at unequal gaps by :math:`X' + bX = a f(t)`, where X is their running integral.

    :math:`f = e^{\text{growth}\,t} \sin(\text{frequency}\,t + \text{phase})` is given, and is 1 by default. The
    integral starts from :math:`x_1 t_1` and grows by trapezoids. The prediction is X′.

    >>> fit = fit_demr([1, 2.5, 3, 4.5, 6, 8], [20, 23, 22, 21, 17, 12], growth=-0.01, frequency=0.2, phase=0.7)
    >>> print(f"{fit.predict(9):.3f}")
    6.845
    """
    t, x = ages("times", times), ages("values", values)
    if t.shape != x.shape or (np.diff(t) <= 0).any():
        raise ModelError("times", times, f"must be {len(x)} rising times, one for each value")
    exponent, phase = complex(finite("growth", growth), finite("frequency", frequency)), finite("phase", phase)
    with np.errstate(over="ignore", invalid="ignore"):
        drive = np.exp(exponent * t + 1j * phase).imag
    totals = np.cumsum(np.append(x[:1] * t[:1], np.diff(t) * (x[1:] + x[:-1]) / 2))
    forcing, decay, residuals = _regress(x, drive, totals)
    return GreyFit(t, x, forcing, decay, residuals, partial(_slope, forcing, decay, exponent, phase, t[0], totals[0]))


class RepairEffect(Triangular):
    """A fitted triangle, with the mean credibility entropy of the residuals under it, which is at most ln 2."""

    empirical_entropy: float


def fit_repair_effect(residuals: ArrayLike, *, bounds: tuple[float, float], translation: float = 0) -> RepairEffect:
    """Fit a triangle to residuals by maximum empirical entropy, the mean of S(membership / 2).

    A wider triangle always has more entropy, so the `bounds` become its support and only the mode is learnt from
    the data. Taking out a `translation` error, the triangle (−translation, 0, translation), narrows each side by
    that much.

    >>> fit = fit_grey([120, 104, 109, 88, 93, 74, 79, 63])
    >>> next_gap = fit.forecast()[0] + fit_repair_effect(fit.residuals, bounds=(-10, 15))
    >>> print(f"{next_gap.expected_value():.2f}")
    61.35
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import entr

    data, ends = floats("residuals", residuals), floats("bounds", bounds)
    if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
        raise ModelError("bounds", bounds, "must be (low, high): the least and the greatest effect that is possible")
    low, high = ends.tolist()
    inside = data[(low < data) & (data < high)]
    if data.ndim != 1 or not inside.size:
        raise ModelError("residuals", residuals, f"must be a list with a value inside ({low:g}, {high:g}); widen it")

    def entropy(mode: float) -> float:
        half = np.minimum((inside - low) / (mode - low), (high - inside) / (high - mode)) / 2
        return float((entr(half) + entr(1 - half)).sum() / len(data))

    starts = np.quantile(inside, np.linspace(0, 1, _MOST_STARTS), method="nearest")
    grid = np.union1d(starts, np.linspace(inside.min(), inside.max(), _MOST_STARTS))
    heights = np.array([-1, *map(entropy, grid), -1])
    modes = []
    for peak in np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:])):
        span = grid[np.clip([peak - 1, peak + 1], 0, len(grid) - 1)]
        options = {"xatol": 1e-10 * (high - low)}
        modes += [grid[peak], minimize_scalar(lambda mode: -entropy(mode), bounds=span, options=options).x]
    mode = float(max(modes, key=entropy))
    if not 0 <= finite("translation", translation) <= (room := min(mode - low, high - mode)):
        raise ModelError("translation", translation, f"must lie in [0, {room:.6g}], the shorter side of the triangle")
    effect = RepairEffect(min(low + translation, mode), mode, max(high - translation, mode))
    effect.empirical_entropy = entropy(mode)
    return effect


def _regress(values: Array, drive: Array, totals: Array) -> tuple[float, float, Array]:
    """Fit value = forcing × drive − decay × total from the second value on; return the two and the residuals."""
    if len(values) < 3:
        raise ModelError("values", values, "are too few; give 3 or more")
    design = np.column_stack([drive[1:], -totals[1:]])
    sizes = np.abs(design).max(axis=0)
    if not (np.isfinite(sizes).all() and sizes.all()) or np.linalg.matrix_rank(design / sizes) < 2:
        fix = "cannot tell forcing from decay, as f(t) is 0, overflows or follows their total; change growth or phase"
        raise ModelError("values", values, fix)
    coefficients = np.linalg.lstsq(design / sizes, values[1:])[0] / sizes
    return float(coefficients[0]), float(coefficients[1]), values[1:] - design @ coefficients


def _mean_growth(x: Array) -> Array:
    """Return (exp(x) − 1) / x, which is 1 at 0, for real or complex x."""
    return np.where(x == 0, 1, np.expm1(x) / np.where(x == 0, 1, x))


def _geometric(second: float, decay: float, k: Array) -> Array:
    return second * np.exp(-decay * (k - 2))


def _slope(forcing: float, decay: float, exponent: complex, phase: float, t1: float, total: float, t: Array) -> Array:
    """Return X′ for X(t1) = `total`, in a form that holds at resonance too."""
    wave, span = np.exp(exponent * t + 1j * phase), t - t1
    integral = total * np.exp(-decay * span) + forcing * (wave * span * _mean_growth(-(exponent + decay) * span)).imag
    return forcing * wave.imag - decay * integral

"""Any `scipy.stats` distribution as a lifetime."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.lifetimes.enclosures import moves
from fuzzrel.models.lifetimes.families import Exponential
from fuzzrel.models.lifetimes.lifetime import Lifetime
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.directions import EITHER, RISING, UNKNOWN
from fuzzrel.propagation.inputs import POSITIVE, REAL, Input, Point
from fuzzrel.propagation.integrals import centre_of
from fuzzrel.propagation.jets import as_jet, compose
from fuzzrel.uncertainty.cuts import Cut, Uncertain

_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(12)
_FAR_TAIL = 1e-6  # below which an R that is taken from 1 has lost too many digits


def as_lifetime(field: str, value: Any) -> Lifetime:
    """Return a lifetime, wrapping a frozen scipy distribution, or refuse `value` by name."""
    if isinstance(value, Lifetime) and value.law_of_life:
        return value
    if hasattr(value, "first_failure"):
        raise ModelError(field, value, "must be a lifetime, not a part that comes back; give its first_failure()")
    if hasattr(value, "cdf") and (hasattr(value, "dist") or hasattr(value, "ccdf")) and not inspect.isclass(value):
        return wrap(value, {})
    raise ModelError(
        field, value, "must be a lifetime, such as Exponential(rate), or a frozen scipy.stats distribution"
    )


def as_named_law(field: str, value: Any) -> Lifetime:
    """Like `as_lifetime`, with its inputs named after the field."""
    return as_lifetime(field, value).named_after(field)


def as_duration(field: str, value: Any) -> Lifetime:
    """Return the law of a repair or the like, named after the field. A number is the mean of an exponential one."""
    if not (is_number(value) or isinstance(value, Uncertain)):
        return as_named_law(field, value)
    try:
        return Exponential(mean=value).named_after(field)
    except ModelError as error:
        raise error.located(field=field) from None


def wrap(family: Any, parameters: Mapping[str, Any]) -> Lifetime:
    """Wrap a distribution of scipy's classic interface or of its new one."""
    if not hasattr(family, "cdf"):
        raise ModelError("family", family, "must be a scipy.stats distribution, such as scipy.stats.gamma")
    if hasattr(family, "ccdf"):
        if parameters and not inspect.isclass(family):
            raise ModelError("family", family, "already has its parameters; pass its class instead")
        return _Wrapped(family, parameters, classic=False)
    frozen, family = (family, family.dist) if hasattr(family, "dist") else (None, family)
    shapes = [name.strip() for name in (family.shapes or "").split(",") if name.strip()]
    known = [*shapes, "loc", *["scale"] * hasattr(family, "pdf")]
    if frozen is not None:
        parameters = {**dict(zip(known, frozen.args, strict=False)), **frozen.kwds, **parameters}
    for name in parameters.keys() - set(known):
        raise ModelError(name, parameters[name], f"is not a parameter of {family.name}; {choose_from(name, known)}")
    for name in [name for name in shapes if name not in parameters]:
        raise ModelError(name, None, f"is missing; {family.name} needs {', '.join(shapes)}")
    return _Wrapped(family, parameters, classic=True)


class _Wrapped(Lifetime):
    def __init__(self, family: Any, parameters: Mapping[str, Any], *, classic: bool) -> None:
        self._family, self._classic = family, classic
        self._uses = {name: Input(name, x, POSITIVE if name == "scale" else REAL) for name, x in parameters.items()}
        for name, use in self._uses.items():
            for end in use.support:
                trial = {key: end if key == name else Point()(other) for key, other in self._uses.items()}
                if np.isfinite(end) and np.isnan(self._with(trial, "support")).any():
                    raise ModelError(name, use.given, f"is outside what {self._title} allows; see its page in scipy")
        standard = {name: Point()(use) for name, use in self._uses.items() if name not in ("loc", "scale")}
        positive = classic and self._with(standard, "support")[0] >= 0
        shapes = frozenset(self._uses[name] for name in standard)
        positive = positive and (all(use.crisp for use in shapes) or type(family)._get_support is _fixed_support())
        known = {"loc": RISING, "scale": RISING if positive else EITHER} if classic else {}
        self.inputs = {use: known.get(name, UNKNOWN) for name, use in self._uses.items()}
        self.assumes, self.discrete = shapes, not hasattr(family, "pdf")

    @property
    def _title(self) -> str:
        return str(getattr(self._family, "name", None) or getattr(self._family, "__name__", self._family))

    def _with(self, values: Mapping[str, Any], method: str, *args: Any) -> Any:
        if self._classic:
            return getattr(self._family, method)(*args, **values)
        law = self._family(**values) if inspect.isclass(self._family) else self._family
        return getattr(law, {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "var": "variance"}.get(method, method))(
            *args
        )

    def _call(self, at: Point, method: str, *args: Any) -> Any:
        return self._with({name: at(use) for name, use in self._uses.items()}, method, *args)

    def tails_at(self, at: Point, t: Array) -> tuple[Array, Array]:
        if moves(at, self.inputs):
            return self._enclosed_tails(at, t)
        survival = np.asarray(self._call(at, "sf", t))
        if (far := (survival < _FAR_TAIL) & (t < np.inf)).any() and self._loses_tail:
            beyond = np.exp(self._log_tail(at, t + np.zeros(far.shape)))
            survival = np.where(far & (beyond < 2 * _FAR_TAIL), beyond, survival)
        return survival, np.asarray(self._call(at, "cdf", t))

    def _enclosed_tails(self, at: Point, t: Array) -> tuple[Any, Any]:
        """R falls with (t − loc) / scale, which gives its range and the signs of its slopes. Shapes have no rule."""
        if not self._classic or moves(at, self.assumes):
            raise TypeError(f"jets have no rule for the shapes of {self._title}")
        centre, uses = centre_of(at), (self._uses.get("loc"), self._uses.get("scale"))
        (loc, scale), (loc_then, scale_then) = (
            [point(use) if use else usual for use, usual in zip(uses, (0, 1), strict=True)] for point in (at, centre)
        )
        age = as_jet(loc_then + scale_then * ((t - loc) / scale))
        (most, early), (least, late) = (self.tails_at(centre, end) for end in age.ends)
        steep = np.where((most == least) & (early == late), 0, np.inf)
        return compose(Cut(least, most), [(age, Cut(-steep, 0))]), compose(Cut(early, late), [(age, Cut(0, steep))])

    @cached_property
    def _loses_tail(self) -> bool:
        """Whether scipy takes the R of this law from 1, so that it ends near 1e-16 while the density goes on."""
        if self.discrete or self._call(at := Point(), "support")[1] < np.inf:
            return False
        with np.errstate(all="ignore"):
            times = self._span(at) * 2.0 ** np.arange(0, 300, 0.5)
            tail = np.exp(self._log_tail(at, times))
            far = (tail < 1e-17) & (tail > 1e-200)
            return bool(np.any(~(np.abs(self._call(at, "sf", times[far]) / tail[far] - 1) < 0.01)))

    def _span(self, at: Point) -> Array:
        """Return a time of the size of the law's usual values."""
        return np.abs(self._call(at, "ppf", 0.75)) + np.abs(self._call(at, "ppf", 0.25))

    def _decay_power(self, at: Point, t: Array, step: float) -> Array:
        """Return the power of time by which the density times t falls at `t`."""
        return (self._call(at, "logpdf", t) - self._call(at, "logpdf", t * np.exp(step))) / step - 1

    def _log_tail(self, at: Point, t: Array) -> Array:
        """Return ln R far out: the density's integral over the logarithm of time, relative to its value at `t`."""
        start, reach = self._call(at, "logpdf", t), 1 / self._decay_power(at, t, 1e-6)
        steps = np.multiply.outer(_NODES, reach)
        later = self._call(at, "logpdf", t * np.exp(steps)) + steps
        return start + np.log(t * reach * np.tensordot(_WEIGHTS * np.exp(_NODES), np.exp(later - start), 1))

    def _far_exposure_at(self, at: Point, t: Array) -> Array:
        """Where scipy has no logarithm of R, integrate the density beyond `t`, relative to its value there."""
        exposure = -self._call(at, "logsf", t)
        if not hasattr(self._family, "pdf"):
            return np.where((exposure < np.inf) | (t >= self._call(at, "support")[1]), exposure, np.nan)
        integrated = -self._log_tail(at, t)
        return np.where(np.isfinite(integrated) & (exposure > 700), integrated, exposure)

    def density_at(self, at: Point, t: Array) -> Array:
        if not hasattr(self._family, "pdf"):
            raise ModelError(self._title, None, "is discrete, so it has no density or hazard; ask for its reliability")
        return self._call(at, "pdf", t)

    def hazard_at(self, at: Point, t: Array) -> Array:
        if not hasattr(self._family, "pdf"):
            return self.density_at(at, t)
        exposure = self._exposure_at(at, t) if self._loses_tail else -self._call(at, "logsf", t)
        return np.exp(self._call(at, "logpdf", t) + exposure)

    def quantile_at(self, at: Point, p: Array) -> Array:
        return np.maximum(self._call(at, "ppf", p), 0)

    def moment_at(self, at: Point, order: int) -> Array:
        if order == 1 and self._has_formulas(at, 1) and not np.isnan(mean := self._call(at, "mean")).any():
            return np.asarray(mean)
        return self._if_finite(at, order, lambda: Lifetime.moment_at(self, at, order))

    def variance_at(self, at: Point) -> Array:
        if self._has_formulas(at, 2) and not np.isnan(variance := self._call(at, "var")).any():
            return np.asarray(variance)
        return self._if_finite(at, 2, lambda: Lifetime.variance_at(self, at))

    def _if_finite(self, at: Point, order: int, integral: Callable[[], Array]) -> Array:
        endless = self._too_heavy(at, order)
        return np.full(endless.shape, np.inf) if endless.all() else np.where(endless, np.inf, integral())

    def _too_heavy(self, at: Point, order: int) -> Array:
        """Tell where the tail falls too slowly for a moment of this order, for which scipy gives any number."""
        if self.discrete:
            return np.array(False)
        return np.asarray(self._decay_power(at, 1e15 * self._span(at), 1) <= order + 1e-9)

    def _has_formulas(self, at: Point, order: int) -> bool:
        """Tell whether scipy's moments are closed forms that apply. Its numerical ones come without an error."""
        from scipy import stats

        own = type(self._family)
        generic = (stats.rv_continuous._stats, stats.rv_continuous._munp)
        if self._classic and not self.discrete and (own._stats, own._munp) == generic:
            return False
        return not np.any(self._call(at, "support")[0] < 0) and not self._too_heavy(at, order).any()

    def __repr__(self) -> str:
        return self._title + (super().__repr__().removeprefix("_Wrapped") if self._uses else "")


def _fixed_support() -> Any:
    """Return the method of those families whose support does not depend on their shapes."""
    from scipy import stats

    return stats.rv_continuous._get_support

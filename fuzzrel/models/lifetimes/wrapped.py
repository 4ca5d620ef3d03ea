"""Any `scipy.stats` distribution as a lifetime."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.lifetimes.families import Exponential
from fuzzrel.models.lifetimes.lifetime import Lifetime
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.directions import EITHER, RISING, UNKNOWN
from fuzzrel.propagation.inputs import POSITIVE, REAL, Input, Point
from fuzzrel.uncertainty.cuts import Uncertain

_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(6)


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
        return np.asarray(self._call(at, "sf", t)), np.asarray(self._call(at, "cdf", t))

    def _far_exposure_at(self, at: Point, t: Array) -> Array:
        """Where scipy has no logarithm of R, integrate the density beyond `t`, relative to its value there."""
        exposure = -self._call(at, "logsf", t)
        if not hasattr(self._family, "pdf"):
            return np.where((exposure < np.inf) | (t >= self._call(at, "support")[1]), exposure, np.nan)
        start = self._call(at, "logpdf", t)
        reach = 1e-6 * t / (start - self._call(at, "logpdf", t * (1 + 1e-6)))  # in which it falls by a factor e
        later = self._call(at, "logpdf", t + np.multiply.outer(_NODES, reach))
        integrated = -start - np.log(reach * np.tensordot(_WEIGHTS * np.exp(_NODES), np.exp(later - start), 1))
        return np.where(np.isfinite(integrated) & (exposure > 700), integrated, exposure)

    def density_at(self, at: Point, t: Array) -> Array:
        if not hasattr(self._family, "pdf"):
            raise ModelError(self._title, None, "is discrete, so it has no density or hazard; ask for its reliability")
        return self._call(at, "pdf", t)

    def hazard_at(self, at: Point, t: Array) -> Array:
        if not hasattr(self._family, "pdf"):
            return self.density_at(at, t)
        return np.exp(self._call(at, "logpdf", t) - self._call(at, "logsf", t))

    def quantile_at(self, at: Point, p: Array) -> Array:
        return np.maximum(self._call(at, "ppf", p), 0)

    def moment_at(self, at: Point, order: int) -> Array:
        own = self._formula(at, "mean") if order == 1 else None
        return super().moment_at(at, order) if own is None else own

    def variance_at(self, at: Point) -> Array:
        own = self._formula(at, "var")
        return super().variance_at(at) if own is None else own

    def _formula(self, at: Point, method: str) -> Array | None:
        """Return scipy's own figure, where it has one and no probability lies below 0."""
        if np.any(self._call(at, "support")[0] < 0):
            return None
        value = np.asarray(self._call(at, method))
        return None if np.isnan(value).any() else value

    def __repr__(self) -> str:
        return self._title + (super().__repr__().removeprefix("_Wrapped") if self._uses else "")


def _fixed_support() -> Any:
    """Return the method of those families whose support does not depend on their shapes."""
    from scipy import stats

    return stats.rv_continuous._get_support

"""Fuzzy numbers with curved sides."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array, finite, floats, is_number, plain
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.distribution import TAIL
from fuzzrel.uncertainty.fuzzy import FuzzyNumber

_INVERSES: dict[str, Callable[[Array], Array]] = {
    "linear": lambda alpha: 1 - alpha,
    "parabolic": lambda alpha: np.sqrt(1 - alpha),
    "elliptic": lambda alpha: np.sqrt(1 - alpha**2),
    "exponential": lambda alpha: -np.log(np.maximum(alpha, TAIL)),
    "gaussian": lambda alpha: np.sqrt(-2 * np.log(np.maximum(alpha, TAIL))),
}
Side = str | Callable[[Array], ArrayLike]


class LR(FuzzyNumber):
    """A fuzzy number of Dubois and Prade, with the membership L((m − x) / left) below its core and R(…) above.

    `core` is a number m, or a pair. The sides `L` and `R` (which defaults to `L`) are "linear" (1 − u), "parabolic"
    (1 − u²), "elliptic" (√(1 − u²)), "exponential" (exp(−u)), "gaussian" (exp(−u²/2)), or a function that falls from 1
    at u = 0. A side that never reaches 0 ends where it falls to 1e-9.

    >>> LR(10, 2, 4, "parabolic", "linear").cut(0.75)
    Cut(lower=9.0, upper=11.0)
    """

    def __init__(self, core: Any, left: float, right: float, L: Side = "linear", R: Side | None = None) -> None:
        ends = floats("core", [core, core] if is_number(core) else core)
        if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] > ends[1]:
            raise ModelError("core", core, "must be a number, or a pair of numbers in rising order")
        self._core, self._spreads = Cut(*ends.tolist()), (_spread("left", left), _spread("right", right))
        self._sides = _side("L", L), _side("R", L if R is None else R)

    def _cuts(self, alphas: Array) -> Cut:
        left, right = (_inverse(side, alphas) for side in self._sides)
        return Cut(self._core.lower - self._spreads[0] * left, self._core.upper + self._spreads[1] * right)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((self._core, self._spreads))

    def __repr__(self) -> str:
        core = self._core.lower if self._core.lower == self._core.upper else tuple(self._core)
        return f"LR({', '.join(map(repr, (core, *self._spreads, *self._sides)))})"


class Gaussian(LR):
    """A fuzzy number with the membership exp(−(x − mean)² / (2 std²)).

    It ends `reach` deviations from the mean, or else where the membership falls to 1e-9, at 6.4 of them.

    >>> print("{:.4f} to {:.4f}".format(*Gaussian(10, 2).cut(0.5)))
    7.6452 to 12.3548
    """

    def __init__(self, mean: float, std: float, *, reach: float | None = None) -> None:
        super().__init__(finite("mean", mean), _spread("std", std), std, "gaussian")
        self._reach = np.inf if reach is None else _spread("reach", reach)

    def _cuts(self, alphas: Array) -> Cut:
        half = self._spreads[0] * np.minimum(_INVERSES["gaussian"](alphas), self._reach)
        return Cut(self._core.lower - half, self._core.upper + half)

    def membership(self, x: ArrayLike) -> Any:
        """Return the highest level whose cut contains `x`."""
        (low, high), points = self.cut(0), floats("x", x)
        scores = (np.clip(points, low, high) - self._core.lower) / (self._spreads[0] or 1)
        return plain(np.exp(-(scores**2) / 2) * ((low <= points) & (points <= high)))

    def __repr__(self) -> str:
        reach = "" if self._reach == np.inf else f", reach={self._reach:.15g}"
        return f"Gaussian({self._core.lower:.15g}, {self._spreads[0]:.15g}{reach})"


def _spread(field: str, value: Any) -> float:
    if finite(field, value) < 0:
        raise ModelError(field, value, "is a spread, and cannot be negative")
    return float(value)


def _side(field: str, side: Any) -> Side:
    if not callable(side):
        if not isinstance(side, str) or side not in _INVERSES:
            raise ModelError(field, side, f"{choose_from(side, _INVERSES)}, or a function")
        return side
    grades = _grades(side, np.append(0, np.geomspace(1e-3, 1e12, 200)))
    if abs(grades[0] - 1) > 1e-9 or (np.diff(grades) > 1e-12).any() or grades[-1] > TAIL:
        raise ModelError(field, side, "must be 1 at 0, and fall from there towards 0")
    return side


def _grades(side: Callable[[Array], ArrayLike], distances: Array) -> Array:
    """Evaluate a side, which counts as 0 where it is negative or not defined."""
    with np.errstate(all="ignore"):
        try:
            grades = np.broadcast_to(side(distances), distances.shape)
        except (TypeError, ValueError):  # it is written for one number
            grades = np.array([side(distance) for distance in distances])
    return np.fmax(np.asarray(grades, dtype=float), 0)


def _inverse(side: Side, alphas: Array) -> Array:
    """Return the greatest distance at which a side is at least each level."""
    if isinstance(side, str):
        return _INVERSES[side](alphas) + 0.0
    wanted = np.maximum(alphas, TAIL)
    near, far = np.zeros(alphas.shape), np.full(alphas.shape, 1e12)
    for _ in range(100):
        middle = (near + far) / 2
        holds = _grades(side, middle) >= wanted
        near, far = np.where(holds, middle, near), np.where(holds, far, middle)
    return np.where((alphas == 1) & (near < 1e-3), 0, near)  # a flat top is 1 to rounding for a little way

"""The joint likelihood region of two fitted parameters, as the image of the box of their own cuts.

Write a for the signed root of the profile deviance of the first parameter, and w for that of the further deviance
which the second brings. The deviance is a² + w², so each region is a disc in (a, w). The box of the parameters' own
cuts is a square in the roots of their two profiles, with the disc's diameter as its side. Shrinking each square onto
its disc, along rays from the centre, is thus one map that takes the box to the region at every level.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from fuzzrel.estimation.confidence import Estimated
from fuzzrel.estimation.likelihood import Likelihood, widest_root
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.inputs import POSITIVE, PROBABILITY, Computed, Input, Point, Variable
from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.uncertainty import Cut

_WIDEST = 30  # the ratio of the ends of a side
_DEGREE = 5
_LARGEST_LOG = 700.0
_USELESS = 20.0  # a range of a logarithm so wide that its slopes are given up, before they overflow
_OWN_NODES, _FIRST_NODES, _SECOND_NODES = 129, 41, 33


class Tied(Estimated, Computed):
    """A fitted parameter. Its cuts are its own, but in a model or a function it moves with the other of its fit."""

    def __init__(self, own: Estimated, quantity: Quantity) -> None:
        super().__init__(own._intervals, own.estimate, own.confidence)
        self._quantity = quantity

    def _source(self, field: str) -> Quantity:
        return self._quantity


class _Untying(Variable):
    """A parameter by its name. A value that the user gives it is meant as it stands, so it `entails` other values."""

    __slots__ = ("entails",)


class _Side:
    """One side of the box: a parameter's own cut.

    No search can resolve a side that spans many powers of ten. There the side is the parameter's "score", the root
    of its profile deviance, and the parameter itself is listed as a plain number, its estimate.
    """

    def __init__(self, name: str, own: Estimated, joint: Input) -> None:
        low, high = own.cut(0)
        self.own, self.reach = own, widest_root(own.confidence)
        self.score = Input(f"{name}_score", Estimated(_scores, 0, own.confidence)) if high > _WIDEST * low else None
        self.value = Input(name, own.estimate if self.score else own, POSITIVE)
        self.inputs = [self.value, *filter(None, [self.score])]
        self.value.source = variable = _Untying(name, self.value.given)
        variable.entails = {use.source: 0.0 for use in (joint, *self.inputs[1:])}  # type: ignore[attr-defined]

    def root(self, at: Point) -> Any:
        """Return the signed root of the profile deviance."""
        return at(self.score) if self.score else self._root(np.log(at(self.value)))

    def alone(self, at: Point) -> Any:
        """Return the parameter as it is without the other."""
        if self.score is None:
            return at(self.value)
        return at(self.value) / self.own.estimate * np.exp(self.logarithm(at(self.score)))

    @cached_property
    def logarithm(self) -> _Spline:
        """The logarithm of the parameter, by its root."""
        roots = np.linspace(-self.reach, self.reach, _OWN_NODES)
        return _Spline([roots], _logarithms(self.own, roots))

    @cached_property
    def _root(self) -> _Spline:
        roots = np.linspace(-self.reach, self.reach, _OWN_NODES)
        return _Spline([_logarithms(self.own, roots)], roots)


class Region:
    """The `inputs` that span the box, and the `parameters` that they map to. The input "joint" turns the map on."""

    def __init__(self, likelihood: Likelihood, own: Mapping[str, Estimated]) -> None:
        self._likelihood, self._joint = likelihood, Input("joint", 1.0, PROBABILITY)
        self._sides = [_Side(name, value, self._joint) for name, value in own.items()]
        self.inputs = dict.fromkeys([*(use for side in self._sides for use in side.inputs), self._joint], UNKNOWN)

    def parameters(self) -> dict[str, Tied]:
        """Return the two parameters, by name."""
        return {
            side.value.name: Tied(side.own, Quantity(side.value.name, partial(self._parameter, index), self.inputs))
            for index, side in enumerate(self._sides)
        }

    def _parameter(self, index: int, at: Point) -> Any:
        tied = at(self._joint)
        if not np.any(tied):
            return self._sides[index].alone(at)
        mapped = self._mapped(index, *(side.root(at) for side in self._sides))
        return mapped if np.all(tied) else np.where(tied > 0, mapped, self._sides[index].alone(at))

    def _mapped(self, index: int, u: Any, v: Any) -> Any:
        """Return one parameter at the image of a point of the square. Numbers and jets are both taken."""
        longer, shorter = np.maximum(np.abs(u), np.abs(v)), np.minimum(np.abs(u), np.abs(v))
        shrink = 1 / np.sqrt(1 + np.square(np.minimum(shorter / np.maximum(longer, 1e-100), 1)))
        return np.exp(self._second(u * shrink, v * shrink) if index else self._sides[0].logarithm(u * shrink))

    @cached_property
    def _second(self) -> _Spline:
        """The logarithm of the second parameter, by a and w. It is tabulated when it is first needed."""
        first = self._sides[0]
        a, w = (np.linspace(-first.reach, first.reach, count) for count in (_FIRST_NODES, _SECOND_NODES))
        return _Spline([a, w], np.array([self._likelihood.conditional(x, w) for x in _logarithms(first.own, a)]))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_second": self._second, "_likelihood": None}  # the records need not travel


def _scores(alphas: Array) -> Cut:
    from scipy.special import ndtri

    return Cut(ndtri(alphas / 2), -ndtri(alphas / 2))


def _logarithms(value: Estimated, roots: Array) -> Array:
    """Return the logarithms at which a parameter's profile deviance has these signed roots."""
    from scipy.special import ndtr

    lower, upper = value._intervals(2 * ndtr(-np.abs(roots)))
    return np.log(np.where(roots < 0, lower, upper))


class _Spline:
    """A smooth function through a grid of values, for points and for jets. Arguments are held within the grid."""

    def __init__(self, grids: Sequence[Array], values: Array) -> None:
        from scipy.interpolate import NdBSpline, make_interp_spline

        knots = []
        for axis, grid in enumerate(grids):
            fitted = make_interp_spline(grid, np.moveaxis(values, axis, 0), _DEGREE)
            knots.append(fitted.t)
            values = np.moveaxis(fitted.c, 0, axis)
        self._spline, self._ends = NdBSpline(tuple(knots), values, _DEGREE), [grid[[0, -1]] for grid in grids]

        self._axes = np.eye(len(grids), dtype=int)
        bends = [[_derivative_bounds(knots, values, one + other) for one in self._axes] for other in self._axes]
        self._bends: Array = np.moveaxis(np.array(bends), (0, 1), (-2, -1))
        self._hull = max(values.min(), -_LARGEST_LOG), min(values.max(), _LARGEST_LOG)

    def __call__(self, *arguments: Any) -> Any:
        held = [np.minimum(np.maximum(x, low), high) for x, (low, high) in zip(arguments, self._ends, strict=True)]
        if not any(isinstance(x, Jet) for x in held):
            return self._spline(_points(held))
        jets = [as_jet(x) for x in held]
        low, high = _points([jet.low for jet in jets]), _points([jet.high for jet in jets])
        middle, radius = (low + high) / 2, (high - low) / 2
        slope = _points([self._spline(middle, nu=axis) for axis in self._axes])
        drift = (self._bend(low, high) @ radius[..., None])[..., 0]
        centre, reach = self._spline(middle), ((np.abs(slope) + drift / 2) * radius).sum(axis=-1)
        drift[reach > _USELESS] = np.inf
        slopes = map(Cut, np.moveaxis(slope - drift, -1, 0), np.moveaxis(slope + drift, -1, 0))
        ends = Cut(np.clip(centre - reach, *self._hull), np.clip(centre + reach, *self._hull))
        return compose(ends, zip(jets, slopes, strict=True))

    def _bend(self, low: Array, high: Array) -> Array:
        """Bound the second derivatives over boxes: locally for one that meets two pieces a side at most."""
        first, last = (
            [
                np.searchsorted(t[_DEGREE + 1 : -_DEGREE - 1], corner[..., axis], "right")
                for axis, t in enumerate(self._spline.t)
            ]
            for corner in (low, high)
        )
        near = np.asarray((np.subtract(last, first) <= 1).all(axis=0))
        everywhere = self._bends.max(axis=tuple(range(len(first))))
        return np.where(near[..., None, None], self._bends[tuple(first)], everywhere)


def _derivative_bounds(knots: Sequence[Array], coefficients: Array, orders: Array) -> Array:
    """Bound a derivative on each piece and the next: a spline lies within the coefficients that act there."""
    from scipy.interpolate import BSpline

    for axis in np.flatnonzero(orders).tolist():
        derived = BSpline(knots[axis], np.moveaxis(coefficients, axis, 0), _DEGREE).derivative(orders[axis])
        coefficients = np.moveaxis(derived.c[: len(derived.t) - derived.k - 1], 0, axis)
    padded = np.pad(np.abs(coefficients), [(0, 1)] * len(knots))
    windows = np.lib.stride_tricks.sliding_window_view(padded, tuple(_DEGREE + 2 - orders))
    return windows.max(axis=tuple(range(-len(knots), 0)))


def _points(coordinates: Sequence[Array]) -> Array:
    return np.stack(np.broadcast_arrays(*coordinates), axis=-1)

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


class _Side(Variable):
    """A side of the box. A value that the user gives it is meant as it stands, so giving one unties the pair."""

    __slots__ = ("entails",)

    def __init__(self, name: str, value: Estimated, joint: Variable) -> None:
        super().__init__(name, value)
        self.entails = {joint: 0.0}


class Region:
    """The `inputs` that span the box, and the `parameters` that they map to. The input "joint" turns the map on."""

    def __init__(self, likelihood: Likelihood, own: Mapping[str, Estimated], confidence: float) -> None:
        joint = Input("joint", 1.0, PROBABILITY)
        sides = [Input(name, value, POSITIVE) for name, value in own.items()]
        for side, value in zip(sides, own.values(), strict=True):
            side.source = _Side(side.name, value, joint.source)  # type: ignore[arg-type]
        self.inputs = dict.fromkeys([*sides, joint], UNKNOWN)
        chart = _Chart(likelihood, list(own.values()), widest_root(confidence))
        self.parameters = {
            name: Tied(value, Quantity(name, partial(_parameter, chart, sides, joint, index), self.inputs))
            for index, (name, value) in enumerate(own.items())
        }


def _parameter(chart: _Chart, sides: Sequence[Input], joint: Input, index: int, at: Point) -> Any:
    tied = at(joint)
    if not isinstance(tied, Jet) and not np.any(tied):
        return at(sides[index])
    mapped = chart.parameter(index, *map(at, sides))
    return mapped if not isinstance(tied, Jet) and np.all(tied) else np.where(tied > 0, mapped, at(sides[index]))


class _Chart:
    """The map from the box to the region. It is tabulated when it is first needed."""

    def __init__(self, likelihood: Likelihood, own: Sequence[Estimated], reach: float) -> None:
        self._likelihood, self._own, self._reach = likelihood, own, reach

    def parameter(self, index: int, first: Any, second: Any) -> Any:
        """Return one parameter at the image of a point of the box. Numbers and jets are both taken."""
        roots, logs = self._splines
        u, v = roots[0](np.log(first)), roots[1](np.log(second))
        longer, shorter = np.maximum(np.abs(u), np.abs(v)), np.minimum(np.abs(u), np.abs(v))
        shrink = 1 / np.sqrt(1 + np.square(np.minimum(shorter / np.maximum(longer, 1e-100), 1)))
        return np.exp(logs[1](u * shrink, v * shrink) if index else logs[0](u * shrink))

    @cached_property
    def _splines(self) -> tuple[list[_Spline], list[_Spline]]:
        """The root of each parameter's profile by its logarithm, and the logarithms by a and w."""
        z, a, w = (np.linspace(-self._reach, self._reach, n) for n in (_OWN_NODES, _FIRST_NODES, _SECOND_NODES))
        own = [_logarithms(value, z) for value in self._own]
        second = np.array([self._likelihood.conditional(x, w) for x in _logarithms(self._own[0], a)])
        return [_Spline([x], z) for x in own], [_Spline([z], own[0]), _Spline([a, w], second)]

    def __getstate__(self) -> dict[str, Any]:
        return {"_splines": self._splines}  # the records need not travel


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
        self._bends = np.moveaxis(np.array(bends), (0, 1), (-2, -1))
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
        near = (np.subtract(last, first) <= 1).all(axis=0)
        everywhere = self._bends.max(axis=tuple(range(len(first))))
        return np.where(near[..., None, None], self._bends[tuple(first)], everywhere)


def _derivative_bounds(knots: Sequence[Array], coefficients: Array, orders: Array) -> Array:
    """Bound a derivative on each piece and the next: a spline lies within the coefficients that act there."""
    from scipy.interpolate import BSpline

    for axis in np.flatnonzero(orders):
        derived = BSpline(knots[axis], np.moveaxis(coefficients, axis, 0), _DEGREE).derivative(orders[axis])
        coefficients = np.moveaxis(derived.c[: len(derived.t) - derived.k - 1], 0, axis)
    padded = np.pad(np.abs(coefficients), [(0, 1)] * len(knots))
    windows = np.lib.stride_tricks.sliding_window_view(padded, tuple(_DEGREE + 2 - orders))
    return windows.max(axis=tuple(range(-len(knots), 0)))


def _points(coordinates: Sequence[Array]) -> Array:
    return np.stack(np.broadcast_arrays(*coordinates), axis=-1)

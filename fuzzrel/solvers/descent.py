"""Descent in the unit cube with few calls and no derivatives, for values that may be rounded or grainy.

A descent is a generator: it yields the points that it wants, in rows, and is sent their costs. So many can share
their batches. Slopes come from steps wide enough to show through rounding, and curvature from the updates of BFGS.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from fuzzrel.numerics import Array

Steps: TypeAlias = Generator[Array, Array, tuple[Array, float]]

_CENTRAL_STEP, _LONGEST_STEP = 0.01, 0.25
_ROUGH = 1e-5  # the relative gain below which one-sided slopes are too biased to go on with
_TRIES, _HOPS = 4, 3


class Grain(NamedTuple):
    """The shortest `step` that shows a slope, and the relative `gain` below which nothing more is sought."""

    step: float = 1e-3
    gain: float = 1e-9


def descend(x: Array, cost: float, grain: Grain) -> Steps:
    """Find a local minimum from which no move of one coordinate to its other end is better."""
    for _ in range(_HOPS):
        x, cost = yield from _settle(x, cost, grain)
        ends = np.flatnonzero((x == 0) | (x == 1))
        if not ends.size or not np.isfinite(cost):
            break
        hops = _moved(x, ends, 1 - 2 * x[ends])
        costs = yield hops
        if not costs.min() < cost:
            break
        x, cost = hops[costs.argmin()], costs.min()
    return x, cost


def _settle(x: Array, cost: float, grain: Grain) -> Steps:
    """Descend by one-sided slopes, and then by central ones, whose step shrinks where they mislead."""
    central, refinements, floor = 0.0, 2 if grain.gain < _ROUGH else 0, None
    hessian: Array | None = None
    last: tuple[Array, Array] | None = None
    for _ in range(30 + 10 * len(x)):
        if not np.isfinite(cost):
            break
        slope, curvature = yield from _slopes(x, cost, grain.step, central)
        floor = 1e-3 * np.abs(slope).sum() if floor is None else floor
        if last is not None:
            hessian = _updated(hessian, x - last[0], slope - last[1])
        elif central and hessian is None and (curvature > 0).any():
            hessian = np.diag(np.where(curvature > 0, curvature, curvature.max()))
        target = np.where(slope == 0, x, slope < 0) if hessian is None else _newton(x, slope, hessian)
        promise, size = slope @ (x - target), abs(cost) + floor
        enough = size * (grain.gain if central else max(grain.gain, _ROUGH))
        on_corner = not (target * (1 - target)).any()
        last, before = (x, slope), cost
        if promise > enough or (promise > 0 and on_corner):
            x, cost = yield from _along(x, cost, target, promise)
        if before - cost > enough:
            continue
        if not (x * (1 - x)).any():
            break
        if not central:
            central, last = max(_CENTRAL_STEP, 2 * grain.step), None
        elif refinements and promise > _ROUGH * size / 10:
            central, last, refinements = central / 20, None, refinements - 1
        else:
            break
    return x, cost


def _moved(x: Array, columns: Array, steps: Array) -> Array:
    points = np.tile(x, (len(columns), 1))
    points[np.arange(len(columns)), columns] += steps
    return points


def _slopes(x: Array, cost: float, step: float, central: float) -> Generator[Array, Array, tuple[Array, Array]]:
    """Return slopes and curvatures. A step that changes nothing is lengthened. Only `central` steps show curvature."""
    inside = (x > 0) & (x < 1) & (central > 0)
    first = np.where(inside, central, step) * np.where(x > 0.5, -1, 1)
    rises, waiting = np.zeros(len(x)), np.arange(len(x))
    while waiting.size:
        rises[waiting] = (yield _moved(x, waiting, first[waiting])) - cost
        waiting = waiting[(rises[waiting] == 0) & (np.abs(first[waiting]) < _LONGEST_STEP)]
        first[waiting] = np.clip(16 * first[waiting], -_LONGEST_STEP, _LONGEST_STEP)
    slope, curvature = rises / first, np.zeros(len(x))
    if (both := np.flatnonzero(inside)).size:
        back = x[both] - first[both]
        second = np.where((back >= 0) & (back <= 1), -first[both], 2 * first[both])
        other = ((yield _moved(x, both, second)) - cost) / second
        with np.errstate(invalid="ignore"):
            curvature[both] = 2 * (other - slope[both]) / (second - first[both])
            slope[both] -= curvature[both] * first[both] / 2
    known = np.isfinite(slope) & np.isfinite(curvature)
    return np.where(known, slope, 0), np.where(known, curvature, 0)


def _updated(hessian: Array | None, moved: Array, turned: Array) -> Array | None:
    """Apply the update of BFGS, with Powell's damping. There is no matrix until some move shows a curvature."""
    bend = moved @ turned
    if hessian is None:
        if not bend > 0:
            return None
        hessian = np.eye(len(moved)) * bend / (moved @ moved)
    expected = hessian @ moved
    if not (assumed := moved @ expected) > 0:
        return hessian
    if bend < 0.2 * assumed:
        share = 0.8 * assumed / (assumed - bend)
        turned = share * turned + (1 - share) * expected
    return hessian + np.outer(turned, turned / (moved @ turned)) - np.outer(expected, expected / assumed)


def _newton(x: Array, slope: Array, hessian: Array) -> Array:
    """Go towards the low point of the quadratic model, leaving each coordinate at the wall that it meets."""
    point, free = x.copy(), ~(((x == 0) & (slope >= 0)) | ((x == 1) & (slope <= 0)))
    while free.any():
        step = np.linalg.lstsq(hessian[np.ix_(free, free)], -(slope + hessian @ (point - x))[free])[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(step == 0, np.inf, ((step > 0) - point[free]) / step)
        point[free] += min(room.min(), 1) * step
        if room.min() >= 1:
            break
        wall = np.flatnonzero(free)[room.argmin()]
        point[wall], free[wall] = round(point[wall]), False
    return np.clip(point, 0, 1)


def _along(x: Array, cost: float, target: Array, promise: float) -> Steps:
    """Try the target and, while it falls far short of the promise, the low point of the parabola on the way."""
    best, share = (x, cost), 1.0
    for _ in range(_TRIES):
        trial = target if share == 1 else x + share * (target - x)
        (tried,) = yield trial[None]
        if tried < best[1]:
            best = trial, tried
        if not cost - best[1] < 0.25 * share * promise:
            break
        excess = share * promise + tried - cost
        share *= np.clip(share * promise / (2 * excess), 0.05, 0.7) if excess > 0 else 0.5
    return best

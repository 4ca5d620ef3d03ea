"""The availability of a multi-state system over a span of time: its mean and its integral, for points and boxes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.models.core.averages import LONG_RUN, time_average, total_time
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.parts.ratios import within
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.integrals import centre_of, enclose_over_time
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.slopes import BySlopes
from fuzzrel.solvers.quadrature import time_scale


def over_time(available: Quantity, total: Callable[..., Any]) -> Quantity:
    """Return the quantity that a function makes of the curve of the availability."""
    known, function = Knowledge.of(available).over_time(), partial(total, available)
    shortcuts: dict[str, Any] = {"gradient": None, "enclosure": None, "bounder": BySlopes()}
    return replace(available, function=function, inputs=known.inputs, steady=known.steady, **shortcuts)


def _curve(available: Quantity, at: Point, time: Array, **others: Array) -> Any:
    if isinstance(at, Ranges) and available.enclosure:
        return available.enclosure(at, time=time, **others)
    return available.value(at, {"time": time, **others})


def mean_share(available: Quantity, at: Point, time: Array, **others: Array) -> Any:
    """Return the mean of the availability from 0 to `time`."""
    mean = time_average(partial(_curve, available), available.model, available.inputs, at, time, **others)
    return within(mean, 0, 1) if isinstance(mean, Jet) else np.minimum(mean, 1)


def uptime(available: Quantity, at: Point, time: Array, **others: Array) -> Any:
    """Integrate the availability from 0 to `time`, which may be inf."""
    endless = np.isinf(time)
    until = np.where(endless, 0, time)
    found = until * mean_share(available, at, until, **others)
    if not endless.any():
        return found
    total = _enclosed_uptime if isinstance(at, Ranges) else _total_uptime
    return np.where(endless, total(available, at, others), found)


def _total_uptime(available: Quantity, at: Point, others: Mapping[str, Array]) -> Array:
    return total_time(partial(_curve, available), available.model, available.inputs, at, **others)


def _enclosed_uptime(available: Quantity, at: Point, others: Mapping[str, Array]) -> Jet:
    """Enclose the integral over all time: infinite where the availability lasts, and by quadrature if it is smooth."""

    def curve(at: Point, time: Array) -> Any:
        return _curve(available, at, time, **others)

    if (lasts := as_jet(curve(at, LONG_RUN)).low > 0).all():
        return Jet(np.inf, np.inf)
    centre, shape = centre_of(at), np.broadcast_shapes(at.shape, *map(np.shape, others.values()))
    scale = time_scale(lambda time: curve(centre, time) + np.zeros(shape), shape)
    if available.model.calendars or available.model.jumps_at(centre, 64 * scale.max()).size:
        raise TypeError("the availability jumps as it dies out")
    return np.where(lasts, np.inf, enclose_over_time(curve, at, scale))  # type: ignore[return-value]

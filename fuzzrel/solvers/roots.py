"""Root finding on whole batches at once."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.numerics import Array


def first_true(
    holds: Callable[[Array], Array], shape: tuple[int, ...], *, high: ArrayLike = math.inf, bits: int = 64
) -> Array:
    """Find the least x in [0, `high`] from which a condition holds, for a batch of conditions of that `shape`.

    The search divides the floating-point numbers themselves, so it needs no scale and is exact to the last digit;
    fewer `bits` stop it sooner. Where the condition never holds the answer is `high`. `holds` gets the trial
    values with one more axis in front.
    """
    return bracket(holds, shape, high=high, bits=bits)[1]


def bracket(
    holds: Callable[[Array], Array], shape: tuple[int, ...], *, high: ArrayLike = math.inf, bits: int = 64
) -> tuple[Array, Array]:
    """Return the last trial of `first_true` at which the condition failed, or 0, and its answer."""
    step = 4 if math.prod(shape) <= 64 else 1
    fractions = np.arange(1, 2**step).reshape(-1, *(1,) * len(shape))
    below = np.full(shape, -1, dtype=np.int64)
    top = np.array(np.broadcast_to(high, shape), dtype=float).view(np.int64)
    stride = 2**63
    for _ in range(-(-bits // step)):
        stride = max(stride >> step, 1)
        trials = np.minimum(below + fractions * stride, top)
        with np.errstate(all="ignore"):
            reached = np.broadcast_to(holds(np.minimum(trials.view(float), np.finfo(float).max)), trials.shape)
        below = below + stride * np.logical_and.accumulate(~reached & (trials < top), axis=0).sum(axis=0)
    return np.asarray(np.maximum(below, 0)).view(float), np.asarray(np.minimum(below + stride, top)).view(float)


def least_real(holds: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Like `first_true`, over all real numbers."""
    negative = np.broadcast_to(holds(np.zeros((1, *shape))), (1, *shape))[0]
    size = first_true(lambda x: holds(np.where(negative, -x, x)) != negative, shape)
    return np.where(negative & np.isfinite(size), np.nextafter(-size, np.inf), np.where(negative, -size, size)) + 0.0

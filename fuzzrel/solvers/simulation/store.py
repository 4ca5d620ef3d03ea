"""A store between a supply and a demand: a buffer tank or a battery."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class Store(NamedTuple):
    """A store of `size`, in output × time, which fills at up to `power_in` and empties at up to `power_out`.

    It keeps the share `efficiency` of what it takes in.
    """

    size: float
    power_in: float = np.inf
    power_out: float = np.inf
    efficiency: float = 1.0


def step(store: Store, level: Any, surplus: Any, duration: Any) -> tuple[Any, Any, Any]:
    """Pass a `duration` in which the supply exceeds the demand by `surplus`, which is negative for a shortfall.

    Return the new level, the amount not served, and the time for which the demand was not met, which ends the
    duration. The arguments may be numbers or arrays, and numba can compile the function.

    >>> [float(x) for x in step(Store(size=40, power_out=20), level=30.0, surplus=-10.0, duration=4.0)]
    [0.0, 10.0, 1.0]
    """
    shortfall = np.maximum(-surplus, 0.0)
    filled = np.minimum(np.maximum(surplus, 0.0), store.power_in) * store.efficiency * duration
    drawn = np.minimum(np.minimum(shortfall, store.power_out) * duration, level)
    unserved = shortfall * duration - drawn
    covered = (shortfall <= store.power_out) * drawn / np.maximum(shortfall, 1e-300)
    return np.minimum(level + filled, store.size) - drawn, unserved, (unserved > 0) * (duration - covered)

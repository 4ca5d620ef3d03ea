"""Random numbers that go by name, so that two designs, or two sets of rates, meet the same luck.

Each number is a hash of a key and a count (the SplitMix64 finaliser; Steele, Lea and Flood, 2014). The failures of
one cause in one year are the points of a Poisson process over time and height that lie below its rate, so a higher
rate adds failures and moves none.
"""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np

from fuzzrel.numerics import Array

_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy", "_nrt": False}  # no references are counted
compiled: Any = numba.njit(**_OPTIONS)


@compiled
def mixed(key: Any, count: Any) -> Any:
    """Return a new key from a key and a count."""
    bits = np.uint64(key) + np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def uniform(key: Any, count: Any) -> float:
    """Return a number between 0 and 1, ends excluded."""
    return (np.int64(mixed(key, count) >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def draw_shocks(hazards: Array, year: float, first: int, stop: int, shocks: Array) -> int:
    """Fill in the shocks of some years, in no order, and return their number, which may exceed the room for them."""
    count = 0
    for index in range(len(hazards)):
        rate = hazards[index].rate
        floor = math.exp(-rate * year)
        for number in range(first, stop):
            luck = mixed(hazards[index].key, number)
            if uniform(luck, 1) < floor:
                continue
            height = -math.log(uniform(luck, 1)) / year
            while height < rate:
                if count < len(shocks):
                    shock = shocks[count]
                    shock.hazard, shock.height, shock.luck = index, height, mixed(luck, 2)
                    shock.time = (number + uniform(luck, 3)) * year
                count += 1
                luck = mixed(luck, 4)
                height -= math.log(uniform(luck, 1)) / year
    return count

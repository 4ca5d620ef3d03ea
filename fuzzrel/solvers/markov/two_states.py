"""The closed form of a chain of two states."""

from __future__ import annotations

from typing import Any

import numpy as np


def two_states(failure: Any, repair: Any, t: Any, up: Any = 1.0, down: Any = 0.0) -> tuple[Any, Any]:
    """Return the probabilities of being up and down at `t`, from those at 0 and the two rates, which may be 0.

    With s the sum of the rates, p(t) = p(0) e^(−st) + π (1 − e^(−st)). Nothing is subtracted, and jets pass too.
    """
    total = failure + repair
    exposure = total * np.minimum(t, 1e200)
    kept, mixed = np.exp(-exposure), -np.expm1(-exposure) / np.maximum(total, 1e-300)
    return up * kept + repair * mixed, down * kept + failure * mixed


def shares(up: Any, down: Any) -> tuple[Any, Any]:
    """Return the long-run shares of time up and down, from the mean lengths of the two, of which one may be inf."""
    return 1 / (1 + down / up), 1 / (1 + up / down)

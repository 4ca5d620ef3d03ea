"""Whether records that are pooled could share one rate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

_LEVEL = 0.01
_LEAST_EXPECTED = 1.0  # failures in a group, below which the chi-squared law is too rough


def unlike_rates(names: Sequence[str], failures: ArrayLike, exposures: ArrayLike) -> str | None:
    """Say how the rates of some groups differ, if a test at the 1 % level finds that they do.

    >>> unlike_rates("ABC", [2, 20, 60], [1e4, 1e4, 1e4])
    "their rates differ by more than chance (p = 1e-14): 'C' has 60 failures where 27.3 are expected"
    """
    from scipy.special import chdtrc, pdtrc

    seen, time = np.asarray(failures, dtype=float), np.asarray(exposures, dtype=float)
    watched = np.flatnonzero(time > 0)
    if len(watched) < 2 or not seen[watched].any():
        return None
    seen, expected = seen[watched], time[watched] / time.sum() * seen[watched].sum()
    tails = np.where(seen > 0, pdtrc(np.maximum(seen - 1, 0), expected), 1)
    if expected.min() >= _LEAST_EXPECTED:
        p_value = chdtrc(len(seen) - 1, ((seen - expected) ** 2 / expected).sum())
    else:
        p_value = tails.min() * len(seen)  # Bonferroni's bound on the worst group
    if p_value >= _LEVEL:
        return None
    worst = tails.argmin()
    detail = f"{names[watched[worst]]!r} has {seen[worst]:g} failures where {expected[worst]:.3g} are expected"
    return f"their rates differ by more than chance (p = {max(p_value, 1e-300):.1g}): {detail}"

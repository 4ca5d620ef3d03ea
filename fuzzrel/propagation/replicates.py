"""A figure from a sample, with what each independent part of the sample says of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array

REPLICATES = 16  # independent scramblings of the sequence, whose scatter gives the sampling error
_STUDENT = 2.1314 / 1.96  # so that 1.96 errors make a 95 % interval, though the scatter is of 16 figures only


class Replicated(NamedTuple):
    """A figure, and its `parts` along a first axis, whose scatter gives its error."""

    value: Array
    parts: Array

    @classmethod
    def exact(cls, value: Array) -> Replicated:
        """Make a figure that has no sampling error."""
        return cls(value, np.broadcast_to(value, (REPLICATES, *np.shape(value))))

    @property
    def error(self) -> Array:
        """The standard error."""
        return standard_error(self.parts)

    def of(self, part: int | None) -> Array:
        """Return the figure of one part, or of the whole."""
        return self.value if part is None else self.parts[part]

    def with_error(self, error: Array) -> Replicated:
        """Spread the parts so that they show an error which is known otherwise."""
        own = self.error
        signs = np.resize([1.0, -1.0], REPLICATES).reshape(-1, *(1,) * own.ndim)
        with np.errstate(all="ignore"):
            pattern = np.where(own > 0, (self.parts - self.parts.mean(axis=0)) / own, signs / standard_error(signs))
            return Replicated(self.value, np.where(np.isfinite(error), self.value + error * pattern, self.parts))


def standard_error(estimates: Array) -> Array:
    """Return the standard error of the mean of `REPLICATES` independent estimates, which make the first axis."""
    with np.errstate(invalid="ignore"):
        return _STUDENT * np.std(estimates - estimates[0], axis=0, ddof=1) / math.sqrt(len(estimates))

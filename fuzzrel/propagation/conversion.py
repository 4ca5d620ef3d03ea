"""A crisp result in the place of a number or an array."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.numerics import Array, plain
from fuzzrel.propagation import presentation
from fuzzrel.propagation.indexing import Indexed

_ROUGH = 1e-3  # a crisp value whose outer bounds are this far apart, relatively, comes with a warning


class AsNumber(Indexed, ABC):
    """The part of `Result` that converts and compares."""

    @abstractmethod
    def bounds(self, alpha: ArrayLike) -> Any:
        """Return the cut with its outer bounds, and whether it is proved."""

    @property
    def crisp(self) -> bool:
        """Whether every input is a plain number."""
        return not self._space.uncertain

    def __bool__(self) -> bool:
        return bool(float(self)) if self.crisp and not self.shape else True

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if not self.crisp:
            fix = "is uncertain, so it is not one number; take .cut(alpha), .expected_value() or .nominal()"
            raise ModelError(self.name, None, fix)
        value, _, low, high, _ = map(np.asarray, self.bounds(1))
        gap = np.subtract(high, low, out=np.zeros(value.shape), where=high > low)
        if gap.max() > _ROUGH * np.abs(value).max():
            found, least, most = (presentation.number(part.flat[gap.argmax()].item()) for part in (value, low, high))
            text = f"the {self.name} of {found} is an estimate: the true value lies between {least} and {most}"
            warnings.warn(text, FuzzrelWarning, stacklevel=3)
        return np.asarray(value, dtype=dtype)

    def __float__(self) -> float:
        if np.prod(self.shape) != 1:
            raise ModelError(self.name, None, f"has the shape {self.shape}; use numpy.asarray, or index it")
        return np.asarray(self).item()

    def __int__(self) -> int:
        return int(float(self))

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __lt__(self, other: Any) -> Any:
        return plain(np.asarray(self) < np.asarray(other))

    def __le__(self, other: Any) -> Any:
        return plain(np.asarray(self) <= np.asarray(other))

    def __gt__(self, other: Any) -> Any:
        return plain(np.asarray(self) > np.asarray(other))

    def __ge__(self, other: Any) -> Any:
        return plain(np.asarray(self) >= np.asarray(other))

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else repr(self)

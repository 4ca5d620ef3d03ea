"""Checks of plain numbers, and small tools for batches of them."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fuzzrel.errors import LimitError, ModelError

Array: TypeAlias = NDArray[Any]


class Estimate(NamedTuple):
    """A value with limits that surely enclose it, for a function that is not exact. NaN limits promise nothing."""

    value: Array
    low: Array
    high: Array

    @staticmethod
    def within(value: ArrayLike, error: ArrayLike) -> Estimate:
        """Return a value with the most by which it may be off, or with NaN if that is not known."""
        value = np.asarray(value)
        error = np.where(np.isinf(value), 0, error)
        return Estimate(value, value - error, value + error)


def is_number(value: object) -> bool:
    """Tell whether `value` is one real number. True and False are not."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "fiu"
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def finite(field: str, value: Any) -> float:
    """Return `value` as a finite float, or refuse it by name."""
    if not is_number(value):
        raise ModelError(field, value, "must be a number")
    if not abs(plain(value) if isinstance(value, np.generic | np.ndarray) else value) <= 1.7976931348623157e308:
        raise ModelError(field, value, "must be finite; give the most extreme plausible number")
    return float(value)


def whole(field: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int of at least `least`, or refuse it by name. `most` is a stated limit."""
    if not is_number(value) or not abs(value) < math.inf or value != int(value) or value < least:
        raise ModelError(field, value, f"must be a whole number, {least} or more")
    if most is not None and value > most:
        raise LimitError(field, value, f"is above the limit of {most:,}; use a smaller number")
    return int(value)


def floats(field: str, values: Any) -> Array:
    """Return `values` as an array of floats without NaN, or refuse them by name."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(field, values, "must be a number or a list of numbers") from None
    if np.isnan(array).any():
        raise ModelError(field, values, "must be a number or a list of numbers, with none missing")
    return array


def plain(values: ArrayLike) -> Any:
    """Return a Python number for an array without axes, and any other array as it is."""
    array = np.asarray(values)
    return array.item() if array.ndim == 0 else array


def stack(arrays: Sequence[ArrayLike]) -> Array:
    """Broadcast arrays against each other and join them along a new last axis."""
    if any(hasattr(array, "slopes") for array in arrays):  # a jet, which is no array of numbers
        return np.stack(np.broadcast_arrays(*arrays), axis=-1)
    out = np.empty((*np.broadcast_shapes(*{np.shape(array) for array in arrays}), len(arrays)))
    for index, array in enumerate(arrays):
        out[..., index] = array
    return out


def pick(vectors: Array, index: ArrayLike) -> Array:
    """Take entry `index` from the last axis of `vectors`; `index` broadcasts against the other axes."""
    position = np.asarray(index, dtype=np.intp)[..., None]
    ndim = max(vectors.ndim, position.ndim)
    vectors, position = (array[(None,) * (ndim - array.ndim)] for array in (vectors, position))
    return np.take_along_axis(vectors, position, axis=-1)[..., 0]


def chunks(total: int, size: int) -> Iterator[slice]:
    """Cut `range(total)` into slices of at most `size`."""
    size = max(size, 1)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the distinct rows of a matrix, and for each row its place among them."""
    order = np.lexsort(rows.T) if rows.shape[1] else np.arange(len(rows))
    ordered = rows[order]
    first = np.ones(len(rows), dtype=bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    place = np.empty(len(rows), dtype=np.intp)
    place[order] = np.cumsum(first) - 1
    return ordered[first], place


def repeated_rows(rows: Array) -> tuple[Array, Array]:
    """Like `distinct_rows`, in no particular order, and several times faster on many rows of floats."""
    bits, key = rows.view(np.uint64), np.zeros(len(rows), dtype=np.uint64)
    for column in bits.T:
        key = (key ^ column) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    keys, place = np.unique(key, return_inverse=True)
    member = np.empty(len(keys), dtype=np.intp)
    member[place] = np.arange(len(rows))
    found = rows.take(member, axis=0)
    return (found, place) if np.array_equal(found.take(place, axis=0), rows) else distinct_rows(rows)


@functools.cache
def keep_freed_memory() -> None:
    """Spare batched work its page faults, which can double its time.

    glibc hands freed memory back to the system, to be faulted in again for the next batch, until it has seen one
    large block freed. This block is never touched, so it costs nothing.
    """
    np.empty(30 << 20, dtype=np.uint8)

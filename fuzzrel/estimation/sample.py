"""Records of lives, checked once, and their likelihood under any law."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.estimation.sums import RecordSum
from fuzzrel.numerics import Array, distinct_rows, floats

MOST_RECORDS = 1_000_000


def ages(field: str, values: Any) -> Array:
    """Return a list of finite ages, none negative, or refuse it by name."""
    array = np.atleast_1d(floats(field, values))
    if array.ndim != 1:
        raise ModelError(field, values, "must be a flat list of numbers")
    if len(array) > MOST_RECORDS:
        raise LimitError(field, f"{len(array):,} records", f"is above the limit of {MOST_RECORDS:,}; group them")
    if (wrong := ~((array >= 0) & (array < np.inf))).any():
        raise ModelError(f"{field}[{wrong.argmax()}]", array[wrong][0], "must be finite, and 0 or more")
    return array


class Sample:
    """Exact, censored and grouped lives, some of which may have been watched only from an age of entry.

    `after` and `by` hold the logarithms of the ages between which `counts` units failed, with equal rows joined.
    """

    def __init__(self, failures: ArrayLike, censored: ArrayLike, grouped: ArrayLike, entry: ArrayLike = ()) -> None:
        after, by, counts, entered = _rows(failures, censored, grouped, entry).T
        telling = (counts > 0) & ((after > entered) | (by < np.inf))
        if not telling.any():
            raise ModelError("failures", None, "are needed to fit a lifetime, or survivors that were watched a while")
        spans, place = distinct_rows(np.column_stack([after, by])[telling])
        with np.errstate(divide="ignore"):
            self.after, self.by = np.log(spans.T)
        self.counts = np.bincount(place, counts[telling])
        exact, alive, late = self.after == self.by, self.by == np.inf, telling & (entered > 0)
        self.failures = int(self.counts[~alive].sum())
        self._deaths, self._survivors = (RecordSum(self.after[rows], self.counts[rows]) for rows in (exact, alive))
        self._entries = RecordSum(np.log(entered[late]), counts[late]) if late.any() else None
        self._between = [column[~exact & ~alive] for column in (self.after, self.by, self.counts)]

    @property
    def last_seen(self) -> Array:
        """The logarithm of the last age that each row tells of."""
        return np.where(self.by == np.inf, self.after, self.by)

    def moments(self, weights: Array | None = None) -> tuple[float, float]:
        """Return the mean and the deviation of the log ages, from which a fit can start."""
        weights = self.counts if weights is None else weights
        centre = float(np.average(self.last_seen, weights=weights))
        return centre, math.sqrt(np.average((self.last_seen - centre) ** 2, weights=weights)) or 1

    def log_likelihood(self, log_density: Callable[[Array], Array], log_tail: Callable[[Array, bool], Array]) -> Any:
        """Sum up a law, given as ln f and as ln R (`True`) or ln F (`False`), each of the logarithm of the age."""
        total = self._deaths(log_density) + self._survivors(lambda x: log_tail(x, True))
        if self._entries:
            total = total - self._entries(lambda x: log_tail(x, True))
        after, by, counts = self._between
        if not len(counts):
            return total
        early, late = log_tail(by, False), log_tail(after, True)
        rest = np.where(early < late, log_tail(after, False), log_tail(by, True))
        tail = np.minimum(early, late)  # the difference is taken in the smaller tail
        return total + counts @ (tail + np.log(-np.expm1(rest - tail)))


def _rows(failures: ArrayLike, censored: ArrayLike, grouped: ArrayLike, entry: ArrayLike) -> Array:
    """Bring all records to the form (after, by, count, entry)."""
    died, seen, groups = ages("failures", failures), ages("censored", censored), floats("grouped", grouped)
    if not died.all():
        raise ModelError("failures", 0, "must be above 0; group a failure before the first look as (0, by, count)")
    if groups.size and (groups.ndim != 2 or groups.shape[1] not in (3, 4)):
        raise ModelError("grouped", grouped, "must be a list of rows (after, by, count)")
    groups = groups if groups.size else np.empty((0, 3))
    after, by, counts = groups.T[:3]
    wrong = (by < ages("grouped", after)) | (by == 0) | (ages("grouped", counts) % 1 != 0)
    if wrong.any():
        fix = "must be (after, by, count), with the ages in rising order, `by` above 0 and a whole count"
        raise ModelError(f"grouped[{wrong.argmax()}]", groups[wrong][0], fix)
    single, entered = np.concatenate([died, seen]), ages("entry", entry)
    if len(entered) not in (0, len(single)):
        raise ModelError("entry", entry, f"must have {len(single)} ages: one for each failure, then for each survivor")
    own = [single, np.append(died, seen + np.inf), np.ones(len(single)), entered if len(entered) else 0 * single]
    late = ages("grouped", groups[:, 3]) if groups.shape[1] == 4 else 0 * after
    rows = np.vstack([np.column_stack(own), np.column_stack([after, by, counts, late])])
    if (wrong := (rows[:, 3] > rows[:, 0]) | (rows[:, 3] == rows[:, 1])).any():
        fix = f"must come before the unit's age at failure or when last seen, {rows[wrong][0, 0]:g}"
        raise ModelError(f"entry[{wrong.argmax()}]", rows[wrong][0, 3], fix)
    return rows

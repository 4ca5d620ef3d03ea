"""Timing and the record of one comparison."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Measurement:
    """Our time beside a baseline's, in seconds. `target` is the least speed-up wanted: 0.5 allows twice the time."""

    work: str
    baseline: str
    ours: float
    theirs: float
    target: float | None
    note: str = ""

    def __str__(self) -> str:
        speed_up = self.theirs / self.ours
        verdict = "–"
        if self.target is not None:
            verdict = f"{_ratio(self.target)}: {'met' if speed_up >= self.target else 'missed'}"
        times = f"{self.ours:.3g} s | {self.theirs:.3g} s"
        return f"| {self.work} | {self.baseline} | {times} | {_ratio(speed_up)} | {verdict} | {self.note} |"


@dataclass(frozen=True)
class Finding:
    """A row that has no ratio: a count, or a comparison in which the baseline did not reach the answer."""

    work: str
    note: str

    def __str__(self) -> str:
        return f"| {self.work} | – | – | – | – | – | {self.note} |"


def _ratio(speed_up: float) -> str:
    factor = max(speed_up, 1 / speed_up)
    digits = f"{factor:,.0f}" if factor >= 100 else f"{factor:.3g}"
    return f"{digits}× faster" if speed_up >= 1 else f"{digits}× the time"


def seconds(work: Callable[[], object], *, repeat: int = 3) -> float:
    """Return the best wall time of `repeat` calls. `work` must build its result afresh, as results keep their cuts."""
    best = float("inf")
    for _ in range(repeat):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def megabytes(work: Callable[[], object]) -> float:
    """Return the peak memory that Python and numpy allocate during one call."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()

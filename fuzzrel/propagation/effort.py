"""A limit on the search of a model whose every point is costly. Work is counted, so a busy machine changes nothing."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_SHARED, _EACH_BOUND = 8_000, 600  # units of work, each about a tenth of a millisecond
_LEFT: ContextVar[list[float] | None] = ContextVar("effort", default=None)
_SPARE: ContextVar[list[float] | None] = ContextVar("spare", default=None)


@contextlib.contextmanager
def limited(bounds: int, budget: int = 20_000) -> Iterator[None]:
    """Allow the search for so many bounds its share of work, and enclosures a `budget` to narrow themselves."""
    left, spare = _LEFT.set([_SHARED + _EACH_BOUND * bounds]), _SPARE.set([budget])
    try:
        yield
    finally:
        _LEFT.reset(left)
        _SPARE.reset(spare)


def granted(boxes: float) -> bool:
    """Ask for work that an enclosure could do without, worth so many boxes of a proof. It is spent if granted."""
    spare = _SPARE.get()
    if spare is None or boxes > spare[0]:
        return False
    spare[0] -= boxes
    return True


def spend(units: float) -> None:
    """Report work that is unusually heavy. A model need not report its usual work."""
    if left := _LEFT.get():
        left[0] -= units


def exhausted() -> bool:
    """Tell whether the search must make do with what it has found."""
    left = _LEFT.get()
    return left is not None and left[0] <= 0

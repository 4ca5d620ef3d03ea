"""What evaluating a model costs, as its solvers count it from their sizes. No clock is read.

A unit of work is about a nanosecond of one core. The counts are rough: they tell seconds from minutes.
"""

from __future__ import annotations

from contextvars import ContextVar

import numpy as np

from fuzzrel.numerics import Array

_SETTLED = 2000  # steps after which a large chain is taken to have reached its long run


class Workload:
    """The `units` of work that solvers have reported within a `with` block."""

    units: float = 0

    def __enter__(self) -> Workload:
        self._token = _OPEN.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _OPEN.reset(self._token)


_OPEN: ContextVar[Workload | None] = ContextVar("workload", default=None)


def counting() -> bool:
    """Tell whether work is being counted. A remembered answer must not be used then, as it would hide its cost."""
    return _OPEN.get() is not None


def charge(units: float) -> None:
    """Report work that grows faster than the number of inputs."""
    if workload := _OPEN.get():
        workload.units += units


def charge_chain(states: int, rates: Array, t: Array | float = np.inf, *, batched: bool) -> None:
    """Report the solution of a chain at each point of a batch of `rates`, up to the latest of the times `t`."""
    if not counting() or not rates.size:
        return
    moves, finite = rates.shape[-1], np.extract(np.isfinite(t), t)
    steps = 2 * float(rates.max()) * float(finite.max(initial=0)) + 20
    if batched:
        long_run, transient = states**3, min(3 * steps * (states + moves), 2 * states**3 + 150 * states**2)
    else:
        long_run, transient = 2e6 + 1000 * moves, 2e6 + min(steps, _SETTLED) * (25_000 + 10 * moves)
    each = (long_run if np.isinf(t).any() else 0) + (transient if finite.size else 0)
    charge(each * rates.size / moves)

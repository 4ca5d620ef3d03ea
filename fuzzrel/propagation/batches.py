"""The sampling error of a quantity that is simulated, or that is a formula of such.

A simulated function is marked by an attribute `simulates`, and passes its estimates through `replicated`. The whole
formula is then worked out again from each batch of the simulation alone. The scatter of those values gives its
standard error, which is that of paired samples where two simulations share their random numbers.
"""

from __future__ import annotations

import hashlib
import math
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fuzzrel.numerics import Array, distinct_rows, whole
from fuzzrel.propagation.quantity import Quantity

if TYPE_CHECKING:
    from fuzzrel.propagation.problem import Scenario
    from fuzzrel.propagation.result import Result

BATCHES = 40
MOST_YEARS = 10_000_000


@dataclass
class _Replay:
    row: int = 0
    samples: float = math.inf


_REPLAY: ContextVar[_Replay | None] = ContextVar("replay", default=None)


def replicated(estimates: Array, samples: int) -> Array:
    """Return the estimate that is asked for, from that of all the `samples` followed by that of each batch."""
    if (replay := _REPLAY.get()) is None:
        return estimates[0]
    replay.samples = min(replay.samples, samples)
    return estimates[replay.row]


def simulates(quantity: Quantity) -> bool:
    """Tell whether anything in a quantity may be simulated."""
    waiting, seen = [quantity], {quantity}
    while waiting:
        own = waiting.pop()
        if getattr(own.function, "simulates", False):
            return True
        inner = {*own.terms, *(use.source for use in own.inputs if isinstance(use.source, Quantity))} - seen
        seen |= inner
        waiting += inner
    return False


def sampling_errors(scenario: Scenario, points: Array) -> tuple[int, Array]:
    """Return the number of samples, or 0 for none, and the standard error at each of the `points` and each cell."""
    token = _REPLAY.set(replay := _Replay())
    try:
        values = [scenario.on_grid(points)[0]]
        if math.isinf(replay.samples):
            return 0, np.zeros(values[0].shape)
        for row in range(1, BATCHES + 1):
            replay.row = row
            values.append(scenario.on_grid(points)[0])
    finally:
        _REPLAY.reset(token)
    return int(replay.samples), np.std(values[1:], axis=0, ddof=1) / math.sqrt(BATCHES)


def with_sampling_errors(result: Result, alphas: Array, records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Add `samples` and `sampling_error`, the greater of the two ends', to rows that come from a simulation."""
    space = result._space
    if not simulates(space.quantity):
        return records
    cells = math.prod(space.quantity.shape)
    for level, key in enumerate(result._keys(alphas)):
        ends = np.tile(space.centre(), (2 * cells, 1)) if result.random else result._known[key].witness
        points, place = distinct_rows(ends.reshape(2 * cells, len(space.scenario.variables)))
        samples, errors = sampling_errors(space.scenario, points)
        worst = errors.reshape(len(points), cells)[place.reshape(2, cells), np.arange(cells)].max(axis=0)
        for row, error in zip(records[level :: len(alphas)], worst.tolist(), strict=True):
            if samples:
                row["samples"] = row.get("samples") or samples
                row["sampling_error"] = math.hypot(error, row.get("sampling_error") or 0)
    return records


def checked_years(field: str, years: Any) -> int:
    """Return a number of years that the batches of a run divide."""
    return -(-whole(field, years, most=MOST_YEARS) // BATCHES) * BATCHES


def stream_key(seed: int, name: str) -> int:
    """Return the key of a named stream of random numbers."""
    return int.from_bytes(hashlib.blake2b(f"{seed}:{name}".encode(errors="replace"), digest_size=8).digest())

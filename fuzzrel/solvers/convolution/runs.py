"""Consecutive k-out-of-n:F lines and rings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array, chunks, stack
from fuzzrel.solvers.convolution.voting import Tails

MOST_RUN_STEPS = 10**9
_CELLS = 2**21


def without_run(k: int, tails: Sequence[Tails], counts: Sequence[int], *, ring: bool) -> Tails:
    """Return P(no k neighbours have all failed) and its complement, each as a sum of positive terms.

    A Markov chain walks along the parts. Its state is the number of failed parts just behind it, and k absorbs.
    A ring also remembers how many had failed before the first that worked, to join the two ends.
    """
    rows = k if ring else 1
    if sum(min(count * rows * k, _leap_cost(k, count)) for count in counts) > MOST_RUN_STEPS:
        fix = f"in {sum(counts):,} parts needs more than {MOST_RUN_STEPS:,} steps; use a shorter run, or fewer parts"
        raise LimitError("k", k, fix)
    up, down = np.broadcast_arrays(*(stack(side) for side in zip(*tails, strict=True)))
    shape, up, down = up.shape[:-1], up.reshape(-1, len(counts)), down.reshape(-1, len(counts))
    out = np.empty((2, len(up)))
    leaps = any(count * rows * k > _leap_cost(k, count) for count in counts)
    for part in chunks(len(up), _CELLS // ((k + 1) * (k + 1 if leaps else rows))):
        out[:, part] = _walk(k, rows, up[part].T, down[part].T, counts)
    return out[0].reshape(shape), out[1].reshape(shape)


def _walk(k: int, rows: int, ups: Array, downs: Array, counts: Sequence[int]) -> Array:
    state = np.zeros((k + 1, rows, ups.shape[1]))  # failed just behind, failed at the start, batch
    none_yet = np.ones(ups.shape[1])  # that no part so far works; in a ring, it waits outside the chain
    waiting = k if rows > 1 else 0
    state[0, 0] = not waiting
    for up, down, count in zip(ups, downs, counts, strict=True):
        single = count if count * rows * k <= _leap_cost(k, count) else min(count, waiting)
        for _ in range(single):
            state = _step(state, up, down)
            if waiting:
                state[0, k - waiting], none_yet, waiting = none_yet * up, none_yet * down, waiting - 1
                state[k, 0] += 0 if waiting else none_yet
        for leap in _leaps(k, up, down, count - single):
            state = (state.T @ leap).T
    fails = np.add.outer(np.arange(k + 1), np.arange(rows)) >= k
    both = np.array([state[~fails].sum(axis=0), state[fails].sum(axis=0)])
    return both / both.sum(axis=0)


def _step(state: Array, up: Array, down: Array) -> Array:
    moved = np.empty_like(state)
    moved[0] = state[:-1].sum(axis=0) * up
    np.multiply(state[:-1], down, out=moved[1:])
    moved[-1] += state[-1]
    return moved


def _leaps(k: int, up: Array, down: Array, count: int) -> Iterator[Array]:
    """Give the transition matrices of the powers of 2 that add up to `count` like parts."""
    if count:
        matrix = np.ascontiguousarray(_step(np.eye(k + 1)[..., None] + np.zeros(len(up)), up, down).T)
    while count:
        if count & 1:
            yield matrix
        if count := count >> 1:
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=-1, keepdims=True)  # or each squaring would double the rounding error


def _leap_cost(k: int, count: int) -> int:
    return count.bit_length() * (k + 1) ** 2 * (2 + k // 16)

"""The probabilities that enough of several independent parts work, and that too few do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from fuzzrel.numerics import Array, chunks, stack

Tails: TypeAlias = tuple[Array, Array]

_DIRECT_STEPS = 400  # for each kind of part; beyond it the transform is quicker
_FREQUENCIES = np.arange(1, 53)[:, None, None]  # the transform is below 1e-17 past the last, whatever the counts
_CELLS = 2**18


def at_least(k: int, tails: Sequence[Tails], counts: Sequence[int]) -> Tails:
    """Return P(k or more work) and P(fewer do), each accurate however small, from each kind's pair and count."""
    total = sum(counts)
    if k == total:
        return _all(tails, counts)
    if k == 1:
        return _all([pair[::-1] for pair in tails], counts)[::-1]
    if k > total - k + 1:
        return at_least(total - k + 1, [pair[::-1] for pair in tails], counts)[::-1]
    if total * max(k, 10) <= _DIRECT_STEPS * len(counts):
        return _by_product(k, tails, counts)
    up, down = np.broadcast_arrays(*(stack(side) for side in zip(*tails, strict=True)))
    shape, sizes = up.shape[:-1], np.array(counts, dtype=float)
    up, down = up.reshape(-1, len(sizes)), down.reshape(-1, len(sizes))
    out = np.empty((2, len(up)))
    for rows in chunks(len(up), _CELLS // (len(sizes) * len(_FREQUENCIES))):
        likely = up[rows] @ sizes > k - 0.5  # then it is failure that must be computed in its own right
        chance, rest = np.where(likely[:, None], [down[rows], up[rows]], [up[rows], down[rows]])
        rare = _by_transform(np.where(likely, total - k + 1.0, k), chance, rest, sizes)
        out[:, rows] = np.where(likely, [1 - rare, rare], [rare, 1 - rare])
    return out[0].reshape(shape), out[1].reshape(shape)


def _all(tails: Sequence[Tails], counts: Sequence[int]) -> Tails:
    """Add up failure by the first part that has failed, which needs no subtraction."""
    powers = (pair if count == 1 else _power(pair, count) for pair, count in zip(tails, counts, strict=True))
    up, down = next(powers)
    for works, fails in powers:
        up, down = up * works, down + up * fails
    return up, np.minimum(down, 1)


def _power(pair: Tails, count: int) -> Tails:
    up, down = pair
    exponent = count * np.where(down < 0.5, np.log1p(-down), np.log(up))
    return np.exp(exponent), -np.expm1(exponent)


def _by_product(k: int, tails: Sequence[Tails], counts: Sequence[int]) -> Tails:
    """Multiply out (F + R x) part by part, keeping the coefficients below x^k and the sum of the rest."""
    shape = np.broadcast_shapes(*{np.shape(side) for pair in tails for side in pair})
    exactly, enough = np.zeros((k, *shape)), np.zeros(shape)
    exactly[0] = 1
    for (up, down), count in zip(tails, counts, strict=True):
        for _ in range(count):
            raised = exactly * up
            exactly *= down
            exactly[1:] += raised[:-1]
            enough += raised[-1]
    return np.minimum(enough, 1), np.minimum(exactly.sum(axis=0), 1)


def _by_transform(k: Array, chance: Array, rest: Array, sizes: Array) -> Array:
    """Return P(S ≥ k) for a sum S of binomial counts whose mean is below k, at a cost that their sizes do not affect.

    Multiplying every part's odds by exp(θ) moves the mean of S to k, and P(S = s) = M(θ) exp(−θs) P_θ(S = s) for the
    generating function M. The factor carries all that is small. What remains lies within nine deviations of the new
    mean, where a short Fourier sum gives it to rounding error.
    """
    log_chance, log_rest = np.log(chance), np.log(rest)
    theta, usual, odd, deviation = _tilt(k, log_chance - log_rest, sizes)
    sign = np.where(usual, -1, 1)  # a kind that now mostly works is counted by its failures
    short = k - usual @ sizes
    change = np.where(usual, rest, chance) * np.expm1(sign * theta[:, None])
    log_scale = np.where(change > -0.5, np.log1p(change), np.logaddexp(log_chance, log_rest - theta[:, None]))

    reach = np.ceil(9 * deviation + 12)
    angle = 2 * np.pi * _FREQUENCIES / (2 * reach[:, None] + 1)
    dip = 2 * odd * np.sin(angle / 2) ** 2
    modulus = np.log1p(-2 * dip * (1 - odd)) @ sizes / 2
    phase = (sign * np.arctan2(odd * np.sin(angle), 1 - dip)) @ sizes - angle[..., 0] * short
    ratio = -theta - 1j * angle[..., 0]
    terms = (np.exp(modulus + 1j * phase) * np.expm1((reach + 1) * ratio) / np.expm1(ratio)).real
    total = np.expm1(-(reach + 1) * theta) / np.expm1(-theta) + 2 * terms.sum(0, where=_FREQUENCIES[..., 0] <= reach)
    tail = np.exp(log_scale @ sizes - theta * short) * np.maximum(total, 0) / (2 * reach + 1)
    return np.where((chance > 0) @ sizes < k, 0, tail)


def _tilt(k: Array, log_odds: Array, sizes: Array) -> tuple[Array, Array, Array, Array]:
    """Find by bisection a θ that puts the mean near k − 1/2.

    Return it with which kinds then mostly work, the lesser of each kind's two probabilities, and the deviation of S.
    """
    low, high = np.zeros(len(k)), np.full(len(k), np.log1p(700))
    for _ in range(40):
        middle = (low + high) / 2
        tilted = log_odds + np.expm1(middle)[:, None]
        usual, odd = tilted > 0, 1 / (1 + np.exp(np.abs(tilted)))
        excess = np.where(usual, -odd, odd) @ sizes - (k - 0.5 - usual @ sizes)
        deviation = np.sqrt((odd * (1 - odd)) @ sizes)
        far = np.abs(excess) > 0.1 + deviation / 2
        if not (far & (high - low > 1e-4 / (1 + deviation))).any():
            break
        low, high = np.where(far & (excess < 0), middle, low), np.where(far & (excess > 0), middle, high)
    return np.expm1(middle), usual, odd, deviation

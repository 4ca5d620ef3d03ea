"""The distribution of a chain at finite times: by uniformisation, or by scaling and squaring where that is cheaper.

With Λ the greatest exit rate, A = I + Q/Λ is a stochastic matrix and exp(Qt) = Σ Poisson(k; Λt) A^k.
The batch is the last axis of rates and distributions, and the first axis of times.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array, chunks
from fuzzrel.solvers.markov import reduction

if TYPE_CHECKING:
    from fuzzrel.solvers.markov.chain import Chain

MOST_STIFF_STATES = 2000  # the largest matrix that is squared
MOST_STEP_WORK = 10**10  # steps × (states + transitions) of one larger chain
_CACHE = 2**15  # numbers in an array that stays in the processor's cache
_SHARED_JUMPS = 100  # up to which a batch shares one Λ, and so its Poisson weights
_LONG_BATCH = 100  # chains of three states, from which they are squared side by side
_BLOCK = 32  # terms of the series that are summed by one matrix product
_DEGREE, _STEP = 10, 1 / 8  # a Taylor series of this degree is exact to rounding over this many expected jumps


def distribution(chain: Chain, rates: Array, initial: Array, times: Array) -> Array:
    """Return the probabilities, of shape (states, batch, times). One row of times may serve the whole batch."""
    size, batch, count = chain.size, rates.shape[1], times.shape[1]
    exits = chain.leaving @ rates
    speed = exits.max(axis=0) * (1 + 1 / 32)  # some chance of staying keeps the steps from cycling
    speed[speed == 0] = 1e-300
    if count > 1 and batch > 1 and size <= 32 and len(times) == 1 and speed.max() * times.max() < _SHARED_JUMPS:
        return _on_one_clock(chain, rates / speed.max(), 1 - exits / speed.max(), initial, speed.max() * times[0])
    jumps = np.minimum(speed[:, None] * np.minimum(times, 1e300 / np.maximum(speed, 1)[:, None]), 1e300)
    rates, stay = rates / speed, 1 - exits / speed
    out = np.empty((size, batch, count))
    width = max(_CACHE // (size * count), 1 if size > 16 or count > 256 else 64)
    order = np.argsort(jumps.max(axis=1), kind="stable") if batch > width else None  # like work goes together
    for part in chunks(batch, width):
        rows = part if order is None else order[part]
        method = _squaring if _worth_squaring(chain, jumps[rows]) else _series
        out[:, rows] = method(chain, rates[:, rows], stay[:, rows], initial[:, rows], jumps[rows])
    return out


def terms(jumps: float, depth: int) -> int:
    """Count the terms that give every state within `depth` transitions its full relative accuracy."""
    root = math.sqrt(jumps)
    return math.ceil(jumps + min(depth + 8.5 * root + 9, 39 * root + 170))  # the second tail is below 1e-308


def _worth_squaring(chain: Chain, jumps: Array) -> bool:
    """Compare rough costs in nanoseconds."""
    size, (batch, count), most = chain.size, jumps.shape, float(jumps.max())
    if size > MOST_STIFF_STATES or most <= 1:
        return False
    series = terms(most, size) * (8000 + batch * (3 * (size + len(chain.sources)) + count * (4 + size / 8)))
    product = 20_000 + batch * (size**3 / 12 + 6 * size**2 + count * size * (4 + size / 8))
    return (_DEGREE + math.log2((most + size) / _STEP) + 8) * product < series


def _stepper(chain: Chain, rates: Array, stay: Array) -> Callable[[Array], Array]:
    """Return the function that multiplies distributions by A."""
    if chain.size > 32 and rates.shape[1] == 1:
        from scipy import sparse

        moves = chain.entering @ sparse.diags_array(rates[:, 0]) @ chain.leaving.T
        return sparse.csr_array(moves + sparse.diags_array(stay[:, 0])).dot
    return lambda p: stay * p + chain.entering @ (rates * p.take(chain.sources, axis=0))


def _on_one_clock(chain: Chain, rates: Array, stay: Array, initial: Array, jumps: Array) -> Array:
    """Sum the series for a batch with the same expected `jumps`, by one matrix product."""
    count = terms(float(jumps.max()), chain.size - 1) + 1
    ratios = np.vstack([np.exp(-jumps), jumps / np.arange(1, count)[:, None]])
    weights = np.cumprod(ratios, axis=0)
    out = np.empty((*initial.shape, len(jumps)))
    for part in chunks(initial.shape[1], 16 * _CACHE // (chain.size * count)):
        step, steps = _stepper(chain, rates[:, part], stay[:, part]), [initial[:, part]]
        for _ in range(count - 1):
            steps.append(step(steps[-1]))
        out[:, part] = np.tensordot(np.array(steps), weights, axes=(0, 0))
    return _rescaled(out, initial[..., None])


def _series(chain: Chain, rates: Array, stay: Array, initial: Array, jumps: Array) -> Array:
    """Sum the Poisson mixture of the steps. Times share their steps."""
    step, most = _stepper(chain, rates, stay), float(jumps.max())
    count = terms(most, chain.size - 1)
    if jumps.shape[1] == 1 and most < 500:
        total = initial
        for k in range(count, 0, -1):
            total = step(total)
            total *= jumps[:, 0] / k
            total += initial
        return _rescaled(total, initial)[..., None]
    allowed = MOST_STEP_WORK // (chain.size + len(chain.sources) + 3000)
    limit = reduction.long_run(chain, rates, initial) if count > allowed else None
    out, p = np.zeros((*jumps.shape, chain.size)), initial
    for done, weights in enumerate(_poisson(jumps, count + 1)):
        steps = np.empty((len(weights), *p.shape))
        for k in range(len(weights)):
            steps[k], p = p, step(p)
        p[p < 1e-290] = 0  # subnormal numbers are slow
        if weights.any():
            out += weights.transpose(1, 2, 0) @ steps.transpose(2, 0, 1)
        if limit is not None and (np.abs(p - limit) <= 1e-10 * limit + 1e-60).all():
            out += _beyond(jumps, (done + 1) * _BLOCK)[..., None] * limit.T[:, None]
            break
        if done * _BLOCK > allowed or (limit is not None and _hopeless(rates, allowed)):
            fix = f"is too stiff at this time: it needs {most:.3g} steps; use an earlier time or the steady state, or "
            raise LimitError("chain", f"{chain.size:,} states", fix + f"merge it to {MOST_STIFF_STATES:,} states")
    return _rescaled(out.transpose(2, 0, 1), initial[..., None])


def _hopeless(rates: Array, allowed: int) -> bool:
    """Tell whether some transition is too slow for the chain to settle in the steps allowed."""
    return bool(rates[rates > 0].min() * allowed < 1e-3)


def _beyond(jumps: Array, count: int) -> Array:
    """Return the Poisson probability of `count` jumps or more."""
    from scipy import special

    return special.gammainc(count, jumps)


def _poisson(mean: Array, count: int) -> Iterator[Array]:
    """Yield Poisson probabilities of 0, 1, ... in blocks."""
    weight, large = np.exp(-mean), mean.max() > 600
    for block in chunks(count, _BLOCK):
        out = np.empty((block.stop - block.start, *mean.shape))
        if large:  # e^(−mean) underflows, so each block starts afresh
            with np.errstate(divide="ignore"):
                power = block.start * np.log(mean) if block.start else 0
            weight = np.exp(power - mean - math.lgamma(block.start + 1))
        for row, k in enumerate(range(block.start, block.stop)):
            out[row] = weight
            weight *= mean
            weight *= 1 / (k + 1)
        yield out


def _rescaled(p: Array, initial: Array) -> Array:
    """Restore the total probability, which the chain conserves."""
    total = p.sum(axis=0)
    return p * (initial.sum(axis=0) / np.where(total == 0, 1, total))


def _squaring(chain: Chain, rates: Array, stay: Array, initial: Array, jumps: Array) -> Array:
    """Square the matrix of a short step. Several times share its powers, one for each binary digit of Λt."""
    size = chain.size
    if size == 3 and jumps.shape[1] == 1 and len(jumps) >= _LONG_BATCH:
        return _squaring_side_by_side(chain, rates, stay, initial, jumps[:, 0])[..., None]
    step = np.ascontiguousarray(chain.matrices(rates).transpose(2, 0, 1))
    step[:, np.arange(size), np.arange(size)] = stay.T
    if jumps.shape[1] == 1:
        return (initial.T[:, None] @ _exponential(step, jumps[:, 0])).transpose(2, 0, 1)
    whole, power = np.floor(jumps), _exponential(step, np.ones(len(step)))
    p = _series(chain, rates, stay, initial, jumps - whole).transpose(1, 2, 0)
    while whole.any():
        half = np.floor(whole / 2)
        p = np.where((whole > 2 * half)[..., None], p @ power, p)
        whole, power = half, _stochastic(power @ power)
    return p.transpose(2, 0, 1)


def _squaring_side_by_side(chain: Chain, rates: Array, stay: Array, initial: Array, jumps: Array) -> Array:
    """Do as `_exponential` does, with the batch as the last axis, which is faster for the smallest matrices."""
    size, halvings = chain.size, math.ceil(math.log2((jumps.max() + chain.size) / _STEP))
    step = chain.matrices(rates)
    step[np.arange(size), np.arange(size)] = stay
    step *= np.ldexp(jumps, -halvings)
    power = step / _DEGREE + (identity := np.eye(size)[..., None])
    for k in range(_DEGREE - 1, 0, -1):
        power = np.einsum("abz,bcz->acz", step, power)
        power *= 1 / k
        power += identity
    for _ in range(halvings):
        power /= power.sum(axis=1, keepdims=True)
        power = np.einsum("abz,bcz->acz", power, power)
    return np.einsum("az,abz->bz", initial / power.sum(axis=1), power)


def _exponential(step: Array, jumps: Array) -> Array:
    """Return exp((A − I) × jumps). The longest path is spread over the short steps too, to get far states right."""
    size = step.shape[-1]
    halvings = math.ceil(math.log2((jumps.max() + size) / _STEP))
    scaled = step * np.ldexp(jumps, -halvings)[:, None, None]
    power = identity = np.eye(size)
    for k in range(_DEGREE, 0, -1):
        power = identity + scaled @ power / k
    power = _stochastic(power)
    for _ in range(halvings):
        power = _stochastic(power @ power)
    return power


def _stochastic(matrices: Array) -> Array:
    """Make rows sum to 1. Without this, each squaring would double the rounding error."""
    size = matrices.shape[-1]
    rows = matrices.reshape(-1, size)
    rows /= (rows @ np.ones(size))[:, None]
    if size > 32:
        rows[rows < 1e-290] = 0
    return rows.reshape(matrices.shape)

"""The long run and mean times, by removing states one after another (Grassmann, Taksar and Heyman, 1985).

A removed state hands its probability on to where it leads, and its time back to the states that lead to it. A state
with nowhere left to go is a root: it stands for a whole closed class. The batch is the last axis.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array, chunks

if TYPE_CHECKING:
    from fuzzrel.solvers.markov.chain import Chain

MOST_DENSE_STATES = 1500  # left when removal has filled the matrix
MOST_SWEEP_WORK = 2 * 10**9  # sweeps × transitions, for a chain that removal would fill beyond that
_SMALL = 150  # states of a chain that is dense from the start
_SLOWEST = 1e-280  # a slower exit is raised to this, so that underflow does not close a class


class Fate(NamedTuple):
    """What becomes of a chain."""

    limit: Array
    """The distribution in the long run."""
    roots: Array
    """The probability of each closed class, held by one of its states."""
    time: Array
    """The mean time to reach a root."""


def long_run(chain: Chain, rates: Array, initial: Array) -> Array:
    """Return the limit of the distribution."""
    return _fate(chain, rates, initial, None).limit


def mean_time(chain: Chain, rates: Array, initial: Array, inside: Array) -> Array:
    """Return the mean time to leave `inside`, for rates that are 0 outside it."""
    fate = _fate(chain, rates, initial, inside)
    return np.where((fate.roots * inside).any(axis=0) | (fate.time > 1e-10 / _SLOWEST), np.inf, fate.time)


def _fate(chain: Chain, rates: Array, initial: Array, inside: Array | None) -> Fate:
    if chain.size <= _SMALL:
        parts = chunks(rates.shape[1], max(2**16 // chain.size**2, 16))
        fates = [_dense(chain.matrices(rates[:, part]), initial[:, part]) for part in parts]
    else:
        regions = [None] * rates.shape[1] if inside is None else inside.T
        fates = [_large(chain, *column) for column in zip(rates.T, initial.T, regions, strict=True)]
    return Fate(*(np.concatenate(part, axis=-1) for part in zip(*fates, strict=True)))


def _dense(q: Array, initial: Array) -> Fate:
    """Remove the states of matrices (from, to, batch) in order, in place."""
    size, mass, time = len(q), initial.copy(), np.zeros(q.shape[-1])
    first, undo = 0, []  # columns before `first` are empty
    for k in range(size):
        row = q[k, first:]
        q[k, k] = 0
        exit_ = row.sum(axis=0)
        root = exit_ == 0
        onward = row / (exit_ + root)
        exit_ = np.maximum(exit_, _SLOWEST)
        moved, into = mass[k] * ~root, q[k + 1 :, k] * ~root
        time += moved / exit_
        mass[k] -= moved
        mass[first:] += moved * onward
        share, keep = into / (into + exit_), exit_ / (into + exit_)
        rest = q[k + 1 :, first:]
        q[k + 1 :, k] -= into
        rest *= keep[:, None]
        rest += (share * exit_)[:, None] * onward
        undo.append((share, keep))
        first += first == k and not root.any()
    limit = mass.copy()
    for k, (share, keep) in reversed(list(enumerate(undo))):
        limit[k] += (limit[k + 1 :] * share).sum(axis=0)
        limit[k + 1 :] *= keep
    return Fate(limit, mass, time)


def _large(chain: Chain, rates: Array, initial: Array, inside: Array | None) -> Fate:
    """Solve one sparse chain. Its closed classes are read from the graph, which underflow cannot mislead."""
    from scipy import sparse
    from scipy.sparse import csgraph

    used = (rates > 0) & (chain.sources != chain.targets)
    sources, targets = chain.sources[used], chain.targets[used]
    q = sparse.csr_array((rates[used], (sources, targets)), shape=(chain.size,) * 2)
    count, label = csgraph.connected_components(q, connection="strong")
    passing = np.isin(label, label[sources[label[sources] != label[targets]]])
    closed = np.unique(label[~passing])
    mass, time, timed = initial * ~passing, np.zeros(1), inside is not None
    if len(closed) == 1 and not timed:
        mass = ~passing * (initial.sum() / (~passing).sum())
    elif initial[passing].any():
        mass, time = _absorbed(q, initial, passing, label if inside is None else inside)
        if mass[passing].any() and not timed:
            raise LimitError(
                "chain", f"{chain.size:,} states", "takes over 1e280 time units to settle; use a finite time"
            )
    limit = mass.copy()
    if not timed and (moving := ~passing & (q.sum(axis=1) > 0)).any():
        weight = np.bincount(label, mass * ~passing, count)
        shape = _sparse(q[moving][:, moving], np.ones(moving.sum()), None).limit
        limit[moving] = shape * weight[label[moving]] / np.bincount(label[moving], shape, count)[label[moving]]
    return Fate(limit[:, None], mass[:, None], time)


def _absorbed(q: Any, initial: Array, passing: Array, kind: Array) -> tuple[Array, Array]:
    """Return where the probability comes to rest, and when. Closed states of one `kind` count as one of them."""
    from scipy import sparse

    states = np.arange(len(initial))
    _, members, place = np.unique(np.where(passing, states, -1 - kind), return_index=True, return_inverse=True)
    merge = sparse.csr_array((np.ones(len(states)), (states, place)))
    moves = sparse.diags_array(passing[members] * 1.0) @ q[members] @ merge
    mass = np.zeros(len(states))
    _, mass[members], time = _sparse(moves, initial @ merge, ~passing[members])
    return mass, time


def _sparse(whole: Any, initial: Array, ends: Array | None) -> Fate:
    """Remove many states at once, no two of them neighbours, and those with few neighbours first."""
    from scipy import sparse

    q, mass, time = sparse.csr_array(whole), initial, 0.0
    undo: list[tuple[Array, Any, Array]] = []
    rng = np.random.default_rng(0)
    while (size := len(mass)) > MOST_DENSE_STATES or (size > _SMALL and q.nnz < size**2 / 8):
        exits = q.sum(axis=1)
        sources, targets = q.nonzero()
        fill = np.bincount(sources, minlength=size) * np.bincount(targets, minlength=size)
        key = np.where(exits > _SLOWEST, fill + rng.random(size), np.inf)
        gone = np.isfinite(key)
        if not gone.any():
            break
        gone &= key <= 2 * np.median(key[gone]) + 1
        gone[np.where(key[sources] > key[targets], sources, targets)] = False
        crowded = size > 1.5 * MOST_DENSE_STATES and q.nnz > 200 * size  # each round would remove only a few
        if crowded or q.nnz + fill[gone].sum() > 4 * MOST_DENSE_STATES**2 + 4 * whole.nnz or len(undo) > 400:
            return _sweeps(whole, initial, ends)
        stays = q[~gone]
        onward = sparse.diags_array(1 / exits[gone]) @ q[gone][:, ~gone]
        away = stays[:, gone] @ sparse.diags_array(1 / exits[gone])
        keep = 1 / (1 + away.sum(axis=1))
        q = sparse.diags_array(keep) @ (stays[:, ~gone] + stays[:, gone] @ onward)
        q = sparse.csr_array(q - sparse.diags_array(q.diagonal()))
        q.eliminate_zeros()
        time += (mass[gone] / exits[gone]).sum()
        mass = mass[~gone] + mass[gone] @ onward
        undo.append((gone, away, keep))
    limit = roots = mass
    if len(mass) <= MOST_DENSE_STATES:
        fate = _dense(q.toarray()[..., None], mass[:, None])
        limit, roots, time = fate.limit[:, 0], fate.roots[:, 0], time + fate.time[0]
    for gone, away, keep in reversed(undo):
        kept, held = limit * keep, roots
        limit, roots = np.zeros((2, len(gone)))
        limit[~gone], limit[gone], roots[~gone] = kept, kept @ away, held
    return Fate(limit, roots, np.array([time]))


def _sweeps(q: Any, initial: Array, ends: Array | None) -> Fate:
    """Balance the flows by Gauss–Seidel sweeps, for a chain too tangled to remove states from.

    Where the chain stops in `ends`, it is sent back to its start: the long run of that loop gives times and chances.
    """
    from scipy import sparse
    from scipy.sparse import linalg

    exits = q.sum(axis=1)
    live = exits > 0
    inflow = sparse.csr_array(q[live][:, live].T)
    lower = sparse.csc_array(sparse.diags_array(exits[live]) - sparse.tril(inflow))
    solve = linalg.splu(lower, permc_spec="NATURAL", diag_pivot_thresh=0).solve
    upper, stopping, start = sparse.triu(inflow, format="csr"), q[live][:, ~live].sum(axis=1), initial[live]
    p, changes = start / exits[live], []
    for _ in range(MOST_SWEEP_WORK // (3 * q.nnz)):
        new = 0.05 * p + 0.95 * solve(upper @ p + (p @ stopping / start.sum()) * start)
        changes.append((np.abs(new - p) / np.maximum(new, 1e-200)).max())
        p = new
        pace = (changes[-1] / changes[-9]) ** (1 / 8) if len(changes) > 8 and changes[-9] else 1
        if changes[-1] < 1e-15 or changes[-1] < 1e-12 * (1 - pace):
            break
    else:
        fix = "is too tangled and too stiff for its long run to be found; merge states, or split it into elements"
        raise LimitError("chain", f"{len(exits):,} states", fix)
    if ends is None:
        return Fate(p, p, np.zeros(1))
    p *= start.sum() / (p @ stopping)
    roots = (initial + p @ q[live]) * ends
    return Fate(roots, roots, np.array([p.sum()]))

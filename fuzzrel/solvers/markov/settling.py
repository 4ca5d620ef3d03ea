"""Uniformisation of one large chain, which stops once the chain has settled.

If one step multiplies every entry of a vector by a factor between a and b, then so does each later step (Collatz,
1942; Wielandt, 1950). Once a and b are close, the rest of the series is therefore geometric, to a known relative
error in every entry, however small the entry is. This holds whether or not probability leaks away.

The rarest states settle last, often long after the others. A step adds nothing to the sum of a distribution, so
entries that stray from the common factor by d in all move the distribution k steps later by at most k d. That is
allowed up to a `slack`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array, chunks
from fuzzrel.solvers.markov.layout import Block, StiffError
from fuzzrel.solvers.markov.transient import MOST_STEP_WORK, MOST_STIFF_STATES, terms

_TOLERANCE = 1e-9  # of the geometric tail
_LOOSEST = 1e-6  # which is taken when rounding keeps the factors from coming closer
_ROUNDING = 4e-15
_NEGLIGIBLE = 1e-250
_FEWEST_STEPS = 40_000  # that any chain too large to be squared may take


class Course(NamedTuple):
    """A vector `at` each time, and its `integral` up to then. Both have the shape (times, states)."""

    at: Array
    integral: Array


class Passed(NamedTuple):
    """The distribution `at` each time, the time `spent` in each state of a block, and the `slack` that was taken."""

    at: Array
    spent: Array
    slack: float


class Uniformised:
    """A block of states as a chain that steps at the ticks of one Poisson clock, of the rate `speed`.

    Numbers of steps whose probability is not above `least` may be left out. Stopping early may put the entries off by
    `slack` times the greatest first one in all, and those of an integral by as much for each unit of time.
    """

    def __init__(self, block: Block, rates: Array, *, least: float = 0, slack: float = 0) -> None:
        from scipy import sparse

        moves, self._least, self._slack = block.matrix(rates), least, slack
        self.slack_taken = 0.0
        exits = moves.sum(axis=1) + block.leak(rates)
        self.speed = max(float(exits.max(initial=0)) * (1 + 1 / 32), 1e-300)
        self._step = moves / self.speed + sparse.diags_array(1 - exits / self.speed, format="csr")

    def forward(self, start: Array, times: Array) -> Course:
        """Follow a distribution."""
        return self._follow(self._step.T.tocsr(), start, times)

    def backward(self, worth: Array, times: Array) -> Course:
        """Follow, for each first state, the mean of a `worth` of the states."""
        gains, losses = (self._follow(self._step, np.maximum(sign * worth, 0), times) for sign in (1, -1))
        return Course(gains.at - losses.at, gains.integral - losses.integral) if (worth < 0).any() else gains

    def _follow(self, step: Any, first: Array, times: Array) -> Course:
        at, integral = np.zeros((2, len(times), len(first)))
        if not first.any():
            return Course(at, integral)
        jumps, scale = expected_jumps(self.speed, times), first.max()
        most, x, summed = float(jumps.max()), first / scale, np.zeros(len(times))
        so_far, begun = np.zeros(len(x)), np.zeros(len(times), dtype=bool)  # a far time takes the first steps whole
        steps = np.empty((int(np.clip(2**22 // len(x), 8, 64)), len(x)))
        needed = terms(most, len(x)) + len(steps)
        for block in chunks(needed, len(steps)):
            for row in steps:
                row[:], x = x, step @ x
            done = block.start + len(steps)
            exactly, beyond = poisson(jumps, block.start, done)
            summed += exactly.sum(axis=1)
            if (rows := np.flatnonzero(exactly.max(axis=1) > self._least)).size:
                integral[rows[~begun[rows]]] = so_far
                begun[rows] = True
                at[rows] += exactly[rows] @ steps
                integral[rows] += beyond[rows] @ steps
            so_far += steps.sum(axis=0)
            if (decay := _settled(steps[-1], x, most, self._slack / needed)) is not None:
                self.slack_taken = self._slack
                rest, kept, lasting = geometric_tail(jumps, done, decay)
                summed += rest
                integral[~begun] = so_far
                at += kept[:, None] * x
                integral += lasting[:, None] * x
                break
            x[x < 1e-30 * _NEGLIGIBLE] = 0  # subnormal numbers are slow
            _check_work(step, done, most)
        return Course(at * (scale / summed)[:, None], integral * (scale / self.speed))


def course(block: Block, rates: Array, start: Array, times: Array, slack: float = 0) -> Passed:
    """Follow a distribution whose `block` holds all states with a way out."""
    clock = Uniformised(block, rates, slack=slack)
    own = clock.forward(start[block.states], times)
    found = np.array([start + block.outflow(rates, spent) for spent in own.integral])
    found[:, block.states] = own.at
    return Passed(found, own.integral, clock.slack_taken)


def expected_jumps(speed: float, times: Array) -> Array:
    """Return the mean number of ticks up to each time, short of overflow."""
    return speed * np.minimum(times, 1e300 / max(speed, 1))


def poisson(means: Array, first: int, last: int) -> tuple[Array, Array]:
    """Return P(N = k) and P(N > k), as (means, k), for k from `first` to before `last`."""
    from scipy import special

    counts = np.arange(first, last)
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.where(counts > 0, counts * np.log(means)[:, None], 0)
    exactly = np.exp(powers - means[:, None] - special.gammaln(counts + 1))
    exactly[exactly < _NEGLIGIBLE] = 0
    later = np.column_stack([exactly[:, 1:], special.gammainc(last, means)])
    return exactly, np.cumsum(later[:, ::-1], axis=1)[:, ::-1]


def geometric_tail(means: Array, first: int, decay: Any) -> tuple[Array, Array, Array]:
    """Sum P(N = k), P(N = k) r and P(N > k) r over k from `first` on, where r is (1 − decay)^(k − first)."""
    from scipy import special

    rest, one_less, two_less = (special.gammainc(first - fewer, means) for fewer in range(3))
    with np.errstate(all="ignore"):
        reaching = np.log(special.gammainc(first, means * (1 - decay)))
        kept = np.nan_to_num(np.exp(reaching - first * np.log1p(-decay) - means * decay))
        pairs = decay * means * (means * two_less - 2 * first * one_less) + decay * first * (first + 1) * rest
        lasting = np.where(decay * means > 1e-5, (rest - kept) / decay, means * one_less - first * rest - pairs / 2)
    return rest, kept, np.maximum(lasting, 0)


def _settled(before: Array, after: Array, jumps: float, slack: float) -> float | None:
    """Return the share that each further step takes away, if that is known well enough for so many `jumps`."""
    if not (counted := np.maximum(before, after) > _NEGLIGIBLE).any():
        return 0.5
    if slack:
        counted &= ~_excused(before, after, jumps, slack)
    factors = after[counted] / np.maximum(before[counted], 1e-10 * _NEGLIGIBLE)
    least, most = float(factors.min()), float(factors.max())
    error = (most - least) * (min(jumps, 700 / (1 - most)) if most < 1 - _ROUNDING else jumps)
    if most - least > _ROUNDING and error > _TOLERANCE:
        return None
    if max(error, 1e-16 * min(jumps, 700 / max(1 - most, 1e-300))) > _LOOSEST:
        raise StiffError
    return max(1 - (least + most) / 2, 0)


def _excused(before: Array, after: Array, jumps: float, slack: float) -> Array:
    """Mark the entries that stray from the factor of the greatest, if together they do so by less than `slack`."""
    greatest = before.argmax()
    stray = np.abs(after - after[greatest] / before[greatest] * before)
    straying = stray > max(_ROUNDING, _TOLERANCE / max(jumps, 1)) / 3 * before
    return straying & (stray @ straying <= slack)


def _check_work(step: Any, done: int, jumps: float) -> None:
    size, work = step.shape[0], done * (step.nnz + 6000)
    if size <= MOST_STIFF_STATES:
        if work > size**3 + 10**8 and jumps > 2 * done:
            raise StiffError
    elif done > _FEWEST_STEPS and jumps > 2 * done and (work > MOST_STEP_WORK or _hopeless(step)):
        fix = f"is too stiff at this time: it needs {jumps:.3g} steps; use an earlier time or the steady state, or "
        raise LimitError("chain", f"{size:,} states", fix + f"merge it to {MOST_STIFF_STATES:,} states")


def _hopeless(step: Any) -> bool:
    """Tell whether some state is left too seldom for a chain that has not settled yet to do so in the steps allowed."""
    return bool((1 - step.diagonal().max()) * MOST_STEP_WORK / step.nnz < 1e-3)

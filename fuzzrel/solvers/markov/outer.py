"""Bounds that surely enclose a measure while its factors range over boxes.

Each state is allowed its own value of each factor, which can only widen the range. The best such choice is at the
ends, and is found by policy iteration in the long run (Howard, 1960), and step by step up to a finite time, by the
interval Kolmogorov equation (Škulj, 2015) on a Poisson clock. Where all states choose alike, the bound is attained.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array, chunks
from fuzzrel.solvers.markov import policies
from fuzzrel.solvers.markov.measure import Measure, Terms
from fuzzrel.solvers.markov.policies import CALL, Choices, Policy
from fuzzrel.solvers.markov.settling import expected_jumps, geometric_tail, poisson
from fuzzrel.solvers.markov.transient import terms

_MARGIN = 2e-9  # by which bounds are widened, relatively, for the errors of the solvers
_TOLERANCE = 1e-8  # of the bound on the steps not taken
_ROUNDING = 2e-16
_MOST_WORK = 4 * 10**9  # steps × entries, after which the rest is bounded as it stands
_FEWEST_STEPS, _BLOCK = 20_000, 128
_CACHE = 2**17


class Enclosed(NamedTuple):
    """The `bounds`, as (2, boxes, times), which are infinite where none is known, and the `work` they took."""

    bounds: Array
    work: float
    """About in entries of a matrix that were multiplied."""


def enclose(measure: Measure, low: Array, high: Array, start: Array, times: Array) -> Enclosed:
    """Bound a measure over boxes of factors, the rows of `low` and `high`, at each of the `times`."""
    signs = np.repeat([-1.0, 1.0], len(low))
    search = _Greatest(np.vstack([low, low]), np.vstack([high, high]), signs)
    if (lead := measure.lead) is None:
        found = search.at(measure, start, times, start[None])[..., 0]
    else:
        first, found = Measure(lead.rated), np.empty((len(signs), len(times)))
        for column, time in enumerate(times - lead.time):
            later = search.at(measure, lead.kept / max(lead.kept.sum(), 1), time[None], None)[:, 0]
            later[:, ~lead.kept] = 0
            found[:, column] = search.finite(first, start, np.array([lead.time]), start[None], later)[:, 0, 0]
    return Enclosed(_widened(found), search.work)


def enclose_ratio(above: Measure, below: Measure, low: Array, high: Array, start: Array) -> Enclosed:
    """Bound the ratio of the long-run means of two rewards of one chain, for which each state chooses once."""
    both = Terms(*map(np.concatenate, zip(above.final, below.final, strict=True)))
    policy, per = (
        Policy(Measure(above.rated, both), start, low.shape[1]),
        np.arange(len(both.states)) >= len(above.final.states),
    )
    found = [[policy.greatest_ratio(per, *box, sign)] for sign in (-1, 1) for box in zip(low, high, strict=True)]
    return Enclosed(_widened(np.array(found)), policy.work)


def _widened(greatest: Array) -> Array:
    """Return bounds from the greatest values of −1 and then of 1 times a measure, as (2 × boxes, times)."""
    greatest = np.where(np.isnan(greatest), np.inf, greatest * (1 + _MARGIN * np.sign(greatest)))
    lower, upper = np.split(greatest, 2)
    return np.array([0.0 - lower, upper + 0.0])


class _Greatest:
    """The greatest value of `signs` × a measure, for each row of boxes.

    Answers are (rows, times, views). A view is a distribution of the first state; None asks for every state alone.
    """

    def __init__(self, low: Array, high: Array, signs: Array) -> None:
        self._low, self._high, self._signs, self.work = low, high, signs, 0.0

    def at(self, measure: Measure, start: Array, times: Array, views: Array | None) -> Array:
        """Bound it at any times."""
        found, endless = (
            np.empty((len(self._signs), len(times), len(start if views is None else views))),
            np.isinf(times),
        )
        if endless.any():
            states = self.endless(measure, start)
            found[:, endless] = (states if views is None else policies.seen(views, states.T).T)[:, None]
        if not endless.all():
            found[:, ~endless] = self.finite(measure, start, times[~endless], views)
        return found

    def endless(self, measure: Measure, start: Array) -> Array:
        """Bound the limit from each state. A box starts from the choices that were best for the one before."""
        policy = Policy(measure, start, self._low.shape[1])
        found = np.array([policy.greatest(*row) for row in zip(self._low, self._high, self._signs, strict=True)])
        self.work += policy.work
        return found

    def finite(
        self, measure: Measure, start: Array, times: Array, views: Array | None, final: Array | None = None
    ) -> Array:
        """Bound it at finite times. `final` gives, for each row, other values of the last state."""
        if final is None:
            own = measure.final
            ends = (self._signs[:, None] * own.each(end) for end in (self._low, self._high))
            final = own.summed(np.maximum(*ends), len(start))
        found = np.full((len(final), len(times), len(start if views is None else views)), np.inf)
        rows = np.flatnonzero(np.isfinite(final).all(axis=1))
        for part in chunks(len(rows), _CACHE // (len(measure.rated.rates.states) + len(start))):
            own_rows = rows[part]
            steps = _Steps(measure, start, self._low[own_rows], self._high[own_rows], self._signs[own_rows])
            found[own_rows] = steps.mean(final[own_rows], times, views)
            self.work += steps.work
        return found


class _Steps:
    """The most that can be had in k steps of a uniformised chain, for a few boxes, which are the columns."""

    def __init__(self, measure: Measure, start: Array, low: Array, high: Array, signs: Array) -> None:
        from scipy import sparse

        (chain, moves), income, most = measure.rated, measure.income, high.max(axis=0)
        layout = chain.layout(moves.each(most), start)
        self._states, place = np.flatnonzero(layout.reached), np.cumsum(layout.reached) - 1
        moves, targets, size = moves.where(layout.used), chain.targets[layout.used], len(self._states)
        income, self._moving = income.where(layout.reached[income.states]), layout.moving[self._states]
        self._speed = max(float(moves.at(most, chain.size).max()) * (1 + 1 / 32), 1e-300 if len(targets) else 1)

        free = most > low.min(axis=0)
        moves, income = (_merged(own, free, most, self._speed) for own in (moves, income))
        choices, self._earns = Choices([moves, income], len(most)), bool(len(income.states))
        rows, count = choices.places[0], len(choices.states)
        entries = np.r_[moves.weights, -moves.weights], (np.r_[rows, rows], place[np.r_[targets, moves.states]])
        self._gains = sparse.csr_array(entries, shape=(count, size))
        self._income = np.bincount(choices.places[1], income.weights, count)[:, None] * signs
        self._ends = [np.ascontiguousarray(end[:, choices.factors].T) for end in (low, high)]
        self._sum = sparse.csr_array((np.ones(count), (place[choices.states], np.arange(count))), shape=(size, count))
        self.work = 0.0

    def mean(self, final: Array, times: Array, views: Array | None) -> Array:
        """Average over the number of steps up to each time."""
        from scipy import sparse

        look = sparse.eye_array(final.shape[1], format="csc") if views is None else sparse.csc_array(views)
        look, jumps = look[:, self._states].tocsr(), expected_jumps(self._speed, times)
        worth = np.ascontiguousarray(final[:, self._states].T)
        total, summed, done = np.zeros((len(times), look.shape[0], len(final))), np.zeros(len(times)), 0
        needed, block = terms(float(jumps.max()), len(worth)), int(np.clip(2**22 // worth.size, 8, _BLOCK))
        held = np.unique(look.indices)
        look, seen = look[:, held], np.empty((block, len(held), len(final)))
        while True:
            for row in seen:
                row[:] = worth[held]
                worth += self._change(worth)
            worth[np.abs(worth) < 1e-280] = 0  # subnormal numbers are slow
            weights = poisson(jumps, done, done := done + block)[0]
            total += [look @ own for own in np.tensordot(weights, seen, axes=1)]
            summed += weights.sum(axis=1)
            self.work += block * (5 * self._gains.nnz * len(final) + 4 * CALL)
            rest, least, most, flat = self._rest(worth, look @ worth[held], look.sum(axis=1)[:, None], jumps, done)
            close = flat | (most - least <= _TOLERANCE * np.abs(total + most)).all(axis=(0, 1))
            if close.all() or done > needed or (done > _FEWEST_STEPS and self.work > _MOST_WORK):
                return ((total + most) / (summed + rest)[:, None, None]).transpose(2, 0, 1)

    def _change(self, worth: Array) -> Any:
        gains = self._gains @ worth
        if self._earns:
            gains += self._income
        at_low = gains * self._ends[0]
        gains *= self._ends[1]
        return self._sum @ np.maximum(gains, at_low, out=gains)

    def _rest(self, worth: Array, seen: Array, mass: Array, jumps: Array, done: int) -> tuple[Array, ...]:
        """Bound the sum over the steps not taken. Return their chance, two bounds, and whether more steps are in vain.

        A step keeps the order of vectors, so no later step changes any entry by more than this one changes some.
        Without income it scales with them too, so the same holds for the shares of the way to a value that is fixed.
        """
        change, noise = self._change(worth), _ROUNDING * np.abs(worth).max(axis=0)
        rest, _, steps = (x[:, None, None] for x in geometric_tail(jumps, done, 0.0))
        least, most = (rest * seen + steps * mass * end for end in (change.min(axis=0), change.max(axis=0) + noise))
        flat = np.ptp(change, axis=0) <= 4 * noise
        if self._earns:
            return rest[:, 0, 0], least, most, flat
        least = np.maximum(least, rest * mass * worth.min(axis=0))
        most = np.minimum(most, rest * mass * worth.max(axis=0))
        fixed = worth[~self._moving]
        if len(fixed) and self._moving.any() and (fixed == fixed[0]).all():
            way = fixed[0] - worth[self._moving]
            rising, falling = (way > 0).all(axis=0), (way < 0).all(axis=0)
            with np.errstate(all="ignore"):
                shares, slack = (
                    change[self._moving] / way,
                    2 * _ROUNDING * np.abs(worth[self._moving] / way).max(axis=0),
                )
                slow, fast = shares.min(axis=0) - slack, shares.max(axis=0) + slack
                valid = (rising | falling) & (slow >= -2 * slack) & (fast < 1)
                decays = np.where(valid, np.maximum([slow, fast], 0), 0)
            gone = [decay * geometric_tail(jumps[:, None], done, decay)[2] for decay in decays]
            ends = [rest * seen + share[:, None] * (mass * fixed[0] - seen) for share in gone]
            least = np.where(valid, np.maximum(least, np.minimum(*ends)), least)
            most = np.where(valid, np.minimum(most, np.maximum(*ends)), most)
            flat = np.where(valid, fast - slow <= 6 * slack, flat)
        return rest[:, 0, 0], least, most, flat


def _merged(own: Terms, free: Array, values: Array, speed: float) -> Terms:
    """Return terms for one step, in which every factor that is not `free` is a multiple of the first."""
    weights = own.weights * np.where(free, 1, values)[own.factors] / speed
    return Terms(own.states, weights, own.factors * free[own.factors])

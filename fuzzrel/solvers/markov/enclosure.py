"""Ranges of a chain's probabilities, and of their derivatives by the rates, while the rates range over a box.

Three matrices are carried through scaling and squaring, in interval arithmetic:

- P[a, j], the probability of state j from state a;
- M[a, b], how much likelier the states above b are from a + 1 than from a;
- G[k, a, b], the derivative by rate k of the probability of the states above b, from a.

They double by P ← P P, M ← M M and G ← G M + P G. M dies away as the chain forgets its start, so the ranges stay
narrow at long times, and a derivative whose terms all have one sign keeps it however wide the box is.
Every array has the two ends as its first axis and the batch as its last.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array, chunks, repeated_rows

if TYPE_CHECKING:
    from fuzzrel.solvers.markov.chain import Chain

_DEGREE, _STEP = 9, 1 / 4  # a series of this degree is right to 1e-12 over this many expected jumps
_MARGIN = 1e-9  # by which ranges are widened, relatively, for the rest of the series and for rounding
_ROUNDING = 4e-16  # of a sum, for each of its terms
_FORGOTTEN = 1e-60  # an M below this has died away
_LONG_RUN = 64  # doublings within which it must do so, for the long run to be enclosed
_CACHE = 2**15
_DIGIT, _MOST_DIGITS = 1 / 8, 16  # the expected jumps of a step that times share, and its doublings
_MANY_TIMES, _SHARING = 300, 3  # rows in all, and for each distinct box, from which that pays
_TURNS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


class Enclosure(NamedTuple):
    """Ranges at one time."""

    probabilities: Array
    """Of shape (2, states, batch)."""
    slopes: Array
    """Of the chance of being above each state but the last, by each rate: (2, rates, states − 1, batch)."""


def enclose(chain: Chain, rates: Array, initial: Array, t: Array, moving: Array) -> Enclosure:
    """Enclose a chain whose `rates` have the shape (2, transitions, batch), with slopes by the transitions `moving`."""
    if chain.size == 2:
        return _two_states(chain, rates, initial, t, moving)
    size, speed = chain.size, np.maximum((chain.leaving @ rates[1]).max(axis=0), 1e-300)
    steady = np.isinf(t)
    if size == 3 and steady.all() and (limit := _three_states_at_last(chain, rates / speed, moving)):
        return _widened(Enclosure(limit.probabilities, limit.slopes / speed))
    if size == 3 and (shared := _by_digits(chain, rates / speed, initial, speed * t, moving)):
        return _widened(Enclosure(shared.probabilities, shared.slopes / speed))
    jumps = np.where(steady, _STEP * 2.0**_LONG_RUN, np.minimum(speed * t, 1e300))
    found = Enclosure(np.empty((2, size, len(t))), np.empty((2, len(moving), size - 1, len(t))))
    order = np.argsort(jumps)  # like work goes together
    for part in chunks(len(t), max(_CACHE // (len(moving) * size**2), 16)):
        rows = order[part]
        halvings = math.ceil(math.log2((jumps[rows].max() + size) / _STEP))
        p, m, g = _short_step(chain, rates.take(rows, axis=-1) / speed[rows], np.ldexp(jumps[rows], -halvings), moving)
        for _ in range(halvings):
            if np.abs(m).max() < _FORGOTTEN:
                break
            p, m, g = _doubled(p, m, g)
        lost = steady[rows] & ~(np.abs(m).max(axis=(0, 1, 2)) < _FORGOTTEN)
        found.probabilities[..., rows] = np.where(
            lost, np.arange(2)[:, None, None], np.einsum("a,eajz->ejz", initial, p)
        )
        found.slopes[..., rows] = np.where(lost, np.nan, np.einsum("a,ekabz->ekbz", initial, g) / speed[rows])
    return _widened(found)


def _by_digits(chain: Chain, rates: Array, initial: Array, jumps: Array, moving: Array) -> Enclosure | None:
    """Enclose boxes that each come at many times, or decline. A box is doubled once for all of them.

    A time begins with the rest that is left of whole steps, and goes on by one doubled step for each binary digit.
    """
    if len(jumps) < _MANY_TIMES or not jumps.max() < 2.0**_MOST_DIGITS * _DIGIT:
        return None
    boxes, place = _distinct(rates)
    if boxes.shape[-1] * _SHARING > len(jumps):
        return None
    terms, whole = _terms(chain, boxes, moving), np.floor(jumps / _DIGIT).astype(np.int64)
    weights = _poisson(jumps - whole * _DIGIT)
    first = np.einsum("a,neajz->nejz", initial, terms[0])[:, :, None]
    p = _outward(_summed(first.take(place, axis=-1), weights))
    g = _summed(np.einsum("a,nekabz->nekbz", initial, terms[2]).take(place, axis=-1), weights)[:, :, None]
    step = [_summed(own, _poisson(np.full(boxes.shape[-1], _DIGIT))) for own in terms]
    step[0] = _outward(step[0])
    for digit in range(int(whole.max()).bit_length()):
        if digit:
            step = [*_doubled(*step)]
        rows = np.flatnonzero(whole >> digit & 1)
        later = (own.take(place[rows], axis=-1) for own in step)
        p[..., rows], g[..., rows] = _followed(p.take(rows, axis=-1), g.take(rows, axis=-1), *later)
    return Enclosure(p[:, 0], g[:, :, 0])


def _distinct(rates: Array) -> tuple[Array, Array]:
    """Return the distinct boxes of a batch, and for each of its own its place among them."""
    boxes, place = repeated_rows(np.ascontiguousarray(rates.reshape(-1, rates.shape[-1]).T))
    return boxes.T.reshape(2, -1, len(boxes)), place


def _widened(found: Enclosure) -> Enclosure:
    return Enclosure(*(np.array([low - _MARGIN * abs(low), high + _MARGIN * abs(high)]) for low, high in found))


def mean_time(chain: Chain, rates: Sequence[Any], initial: Array, inside: Array, income: Any = None) -> Any:
    """Return the mean time to leave `inside` by arithmetic alone, which jets can follow: remove state after state.

    With an `income` for each state, it is the mean total of that.
    """
    start, states = -1, np.flatnonzero(inside).tolist()
    leads: dict[int, dict[int, Any]] = {state: {} for state in states}
    for source, target, rate in zip(chain.sources.tolist(), chain.targets.tolist(), rates, strict=True):
        if inside[source]:
            leads[source][target] = leads[source][target] + rate if target in leads[source] else rate
    leads[start] = {state: initial[state] for state in states if initial[state]}
    time: dict[int, Any] = {state: 1.0 if income is None else income[state] for state in states} | {start: 0.0}
    for state in states:
        onward = leads.pop(state)
        total = sum(onward.values(), np.zeros(()))
        for source, own in leads.items():
            if state in own:
                share = own.pop(state) / total
                time[source] = time[source] + share * time[state]
                own |= {to: own.get(to, 0.0) + share * rate for to, rate in onward.items() if to != source}
    return time[start]


def _short_step(chain: Chain, rates: Array, jumps: Array, moving: Array) -> tuple[Array, Array, Array]:
    """Sum the series of uniformisation, for rates whose sum out of any state is 1 at most. Times share its terms."""
    boxes, place = _distinct(rates)
    if 2 * boxes.shape[-1] > len(jumps):
        found = _terms(chain, rates, moving)
    else:
        found = [own.take(place, axis=-1) for own in _terms(chain, boxes, moving)]
    weights = _poisson(jumps)
    p, m, g = (_summed(own, weights) for own in found)
    return _outward(p), m, g


def _poisson(jumps: Array) -> Array:
    weights = np.cumprod([np.ones(len(jumps)), *(jumps / np.arange(1, _DEGREE + 1)[:, None])], axis=0)
    return weights / weights.sum(axis=0)


def _summed(terms: Array, weights: Array) -> Array:
    return np.einsum("n...z,nz->...z", terms, weights)


def _terms(chain: Chain, rates: Array, moving: Array) -> list[Array]:
    """Return P, M and G after no jump, one jump and so on, along a first axis."""
    size, states, cuts = chain.size, np.arange(chain.size), np.arange(chain.size - 1)
    leaves = 1.0 * (chain.sources[:, None] == states)
    moves = (chain.targets[:, None] == states) - leaves
    crosses = 1.0 * (chain.targets[:, None] > cuts) - (chain.sources[:, None] > cuts)
    step = np.maximum(_combined(leaves[:, :, None] * moves[:, None], rates), 0)
    dual = _combined(np.diff(leaves)[:, :, None] * crosses[:, None], rates)
    p, m = (np.empty((_DEGREE + 1, *x.shape)) for x in (step, dual))
    p[0], m[0], p[1], m[1] = np.eye(size)[..., None], np.eye(size - 1)[..., None], step, dual
    for n in range(2, _DEGREE + 1):
        np.einsum("eabz,ebcz->eacz", step, p[n - 1], out=p[n])
        m[n] = _product(dual, m[n - 1])
    up, down = np.maximum(crosses[moving], 0), np.maximum(-crosses[moving], 0)
    gains = np.einsum("ka,neabz->nekbz", up, m[:-1]) - np.einsum("ka,neabz->nekbz", down, m[:-1, ::-1])
    g = np.zeros((_DEGREE + 1, 2, len(moving), size, size - 1, rates.shape[-1]))
    for n, gain in enumerate(gains, start=1):
        if n > 1:
            g[n] = _mixed(step, g[n - 1])
        g[n][:, np.arange(len(moving)), chain.sources[moving]] += gain
    return [p, m, g]


def _combined(weights: Array, rates: Array) -> Array:
    """Return the exact range of each entry of I + Σ rate × matrix."""
    added, taken = (np.einsum("kab,ekz->eabz", np.maximum(sign * weights, 0), rates[::sign]) for sign in (1, -1))
    return added - taken + np.eye(weights.shape[1])[..., None]


def _followed(p: Array, g: Array, next_p: Array, next_m: Array, next_g: Array) -> tuple[Array, Array]:
    """Return P and G of one time followed by another. Rows of P sum to 1, which keeps the ranges from growing."""
    g = _product(g.reshape(2, math.prod(g.shape[1:3]), *g.shape[3:]), next_m).reshape(g.shape)
    g += _mixed(p, next_g, stochastic=True)
    least, noise = next_p.min(axis=1, keepdims=True), _ROUNDING * p.shape[2]
    p = _outward(least + np.einsum("eabz,ebcz->eacz", p, next_p - least))
    others = 1 - (p.sum(axis=2, keepdims=True) - p)[::-1]
    return np.array([np.maximum(p[0], others[0] - noise), np.minimum(p[1], others[1] + noise)]), g


def _doubled(p: Array, m: Array, g: Array) -> tuple[Array, Array, Array]:
    """Go from one time to twice that."""
    (p, g), noise = _followed(p, g, p, m, g), _ROUNDING * p.shape[2]
    below = np.tri(p.shape[1] - 1, p.shape[1]) @ p
    m, limits = _product(m, m), below[:, :-1] - below[::-1, 1:]
    return p, np.array([np.maximum(m[0], limits[0] - noise), np.minimum(m[1], limits[1] + noise)]), g


def _outward(p: Array) -> Array:
    """Widen probabilities by their rounding error, which each doubling would otherwise double."""
    return p * (1 + _ROUNDING * p.shape[2] * np.array([-1, 1]))[:, None, None, None]


def _product(x: Array, y: Array) -> Array:
    """Multiply interval matrices."""
    if y[0].min(initial=0) >= 0:  # as M is where the chain keeps its order
        out = np.einsum("eabz,ebcz->eacz", np.maximum(x, 0), y)
        out += np.einsum("eabz,ebcz->eacz", np.minimum(x, 0), y[::-1])
        return out
    out = np.zeros((2, x.shape[1], *y.shape[2:]))
    for inner in range(x.shape[2]):
        terms = x[:, None, :, inner, None] * y[None, :, None, inner]
        for end, better in zip(out, (np.minimum, np.maximum), strict=True):
            end += better(*better(*terms))
    return out


def _mixed(p: Array, g: Array, *, stochastic: bool = False) -> Array:
    """Return P G for a P that is not negative. If its rows sum to 1, each entry stays within its column of G."""
    out = np.einsum("eacz,ekcbz->ekabz", p[::-1], np.minimum(g, 0))
    out += np.einsum("eacz,ekcbz->ekabz", p, np.maximum(g, 0))
    if stochastic:
        np.maximum(out[0], g[0].min(axis=1, keepdims=True), out=out[0])
        np.minimum(out[1], g[1].max(axis=1, keepdims=True), out=out[1])
    return out


def _three_states_at_last(chain: Chain, rates: Array, moving: Array) -> Enclosure | None:
    """Enclose the long run by the corners of the box, unless it may depend on the first state.

    By the Markov chain tree theorem π = w / D, where w sums the trees that lead to each state and D = Σ w. With u the
    third state, the slope of π by the rate r(s, t) is π(s) N / D, where N is r(t, u) − r(s, u) for the state u,
    r(u, s) + r(u, t) + r(s, u) for t, and −r(u, s) − r(u, t) − r(t, u) for s. Both π and N / D are ratios of linear
    functions of any one rate, so their extremes are at corners.
    """
    moves = list(zip(chain.sources.tolist(), chain.targets.tolist(), strict=True))
    if len({move for move in moves if move[0] != move[1]}) < len(moves):
        return None
    wide = np.flatnonzero((rates[0] < rates[1]).any(axis=1))
    ends = np.zeros((len(moves), 2 ** len(wide)), dtype=int)
    ends[wide] = np.arange(ends.shape[1]) >> np.arange(len(wide))[:, None] & 1
    r = np.zeros((3, 3, ends.shape[1], rates.shape[2]))
    r[chain.sources, chain.targets] = rates[ends, np.arange(len(moves))[:, None]]
    trees = np.array([r[t, s] * (r[u, s] + r[u, t]) + r[t, u] * r[u, s] for s, t, u in _TURNS])
    if not ((total := trees.sum(axis=0)) > 1e-200).all():
        return None
    probabilities, slopes = _hull(trees / total), np.empty((2, len(moving), 2, rates.shape[2]))
    for place, (s, t) in enumerate(moves[index] for index in moving):
        u = 3 - s - t
        gains = {u: r[t, u] - r[s, u], t: r[u, s] + r[u, t] + r[s, u], s: -(r[u, s] + r[u, t] + r[t, u])}
        terms = probabilities[:, None, None, s] * _hull(np.array([-gains[0], gains[2]]) / total)
        slopes[:, place] = terms.min(axis=(0, 1)), terms.max(axis=(0, 1))
    return Enclosure(probabilities, slopes)


def _hull(values: Array) -> Array:
    """Return the least and the greatest along the last axis but one."""
    return np.array([values.min(axis=-2), values.max(axis=-2)])


def _two_states(chain: Chain, rates: Array, initial: Array, t: Array, moving: Array) -> Enclosure:
    """Use closed forms. With s the sum of the rates, the slope by a rate out of a state has the size

    (rate into that state) ∫ u e^(−su) du + (its first probability) t e^(−st),

    with the integral from 0 to t. Both terms fall as s grows.
    """
    rising = (chain.targets > chain.sources)[:, None]
    worst, best = np.moveaxis(chain.probabilities(np.where(rising, rates, rates[::-1]).mT, initial, t), -1, 1)
    total = rates.sum(axis=1)[::-1]
    x = np.minimum(total * np.minimum(t, 1e150), 1e4)  # e^(−x) is 0 from there on
    decay = np.exp(-x)
    integral = np.where(x < 1e-3, t**2 * (1 / 2 - x / 3 + x**2 / 8 - x**3 / 30), (-np.expm1(-x) - x * decay) / total**2)
    slopes = np.empty((2, len(moving), 1, len(t)))
    for place, source in enumerate(chain.sources[moving]):
        size = rates[:, chain.targets == source].sum(axis=1) * integral + initial[source] * np.minimum(t, 1e150) * decay
        slopes[:, place, 0] = -size[::-1] if source else size
    return Enclosure(np.array([[best[0], worst[1]], [worst[0], best[1]]]), slopes)

"""The kernel of a Markov renewal process as races between clocks, and its measure as weights at nodes.

Only the tails of each law are read. They are interpolated on panels that shrink about whatever is not smooth, so a
density may be infinite at 0 or missing altogether, and a fixed duration is found as a jump.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from fuzzrel.numerics import Array

_DEGREE = 15
_PIECES = np.linspace(0, 1, 9)
_ROUNDING = 1e-14  # allowed for a tail that is computed as 1 less the other
_ATTEMPTS = ((1e-9, 0, 256), (1e-9, _ROUNDING, 256), (1e-7, 10 * _ROUNDING, 8192))  # relative, absolute, panels


def _lobatto() -> tuple[Array, Array, Array]:
    """Return nodes on [0, 1], and the matrices from values of F there to weights of dF and to its last coefficients."""
    last = legendre.Legendre.basis(_DEGREE)
    nodes = np.concatenate([[-1], last.deriv().roots().real, [1]])
    weights = 2 / (_DEGREE * (_DEGREE + 1) * last(nodes) ** 2)
    coefficients = np.linalg.inv(legendre.legvander(nodes, _DEGREE))
    slopes = legendre.legval(nodes, legendre.legder(coefficients))
    return (nodes + 1) / 2, slopes * weights, coefficients[-2:].T


_NODES, _STIELTJES, _ROUGHNESS = _lobatto()


class Law(Protocol):
    """A time to an event, at a point `at` of its parameters. The solver only passes that point on, and marks it
    `inexact` where a tolerance is not met.
    """

    def tails_at(self, at: Any, t: Array) -> tuple[Array, Array]:
        """Return the probabilities of lasting beyond `t`, and of not doing so."""


class Race(Protocol):
    """A way to leave the state `source`: the first of some `clocks` to ring, perhaps before a `task` is done."""

    @property
    def source(self) -> int: ...
    @property
    def clocks(self) -> tuple[Law, ...]: ...
    @property
    def task(self) -> Law | None: ...
    @property
    def laws(self) -> tuple[Law, ...]: ...
    @property
    def outcomes(self) -> tuple[int, ...]: ...
    @property
    def chance(self) -> Any:
        """The function of the point that gives the probability of taking this way."""

    def undecided(self, at: Any, t: Array) -> Array: ...


class Mesh(NamedTuple):
    """Panels on which some laws are smooth."""

    knots: Array
    breaks: Array
    """The times at which a law jumps or has a corner."""
    noise: float = 0
    """The absolute error of the tails, where a law's small probabilities are lost in rounding."""


Panels: TypeAlias = Callable[[Any, Any, float, float], tuple[Mesh, bool]]


def panels(law: Law, at: Any, early: float, end: float) -> tuple[Mesh, bool]:
    """Return the mesh of one law, and whether it met the tolerance."""
    doubling = end * 0.5 ** np.arange(math.ceil(math.log2(end / early)) + 90, -1, -1)
    failure = np.broadcast_to(law.tails_at(at, np.append(0, doubling))[1], len(doubling) + 1)
    floor = 1e-16 * failure[np.searchsorted(doubling, early) + 1] + 1e-30 * failure[-1] + 1e-290
    for relative, noise, most in _ATTEMPTS:
        start = max(np.count_nonzero(failure[1:] - failure[0] <= 100 * floor + noise) - 1, 0)
        own, finished = _refined(law, at, doubling[start:], relative, floor + noise, most)
        if finished:
            break
    return own._replace(noise=noise), finished


def mesh(laws: Sequence[Law], at: Any, early: float, end: float, panels: Panels = panels) -> Mesh:
    """Cut time up to `end` into panels. The probability of ringing by the time `early` keeps its relative accuracy."""
    found = []
    for law in laws:
        own, finished = panels(law, at, early, end)
        at.inexact |= not finished
        found.append(own)
    knots = np.unique(np.concatenate([[0, end], *(own.knots for own in found)]))
    breaks = {time for own in found for time in own.breaks.tolist()}
    breaks -= {rounded for time in breaks if (rounded := _rounded(time)) != time}  # a corner that is another's jump
    return Mesh(knots, np.array(sorted(breaks)), max(own.noise for own in found))


def _refined(law: Law, at: Any, edges: Array, relative: float, floor: float, most: int) -> tuple[Mesh, bool]:
    """Split the panels on which a law is rough. Give up on more than `most` at once, or on jumps that are rounding."""
    left, right = edges[:-1], edges[1:]
    knots, jumps, corners = [edges], [], set()
    while 0 < len(left) <= most + len(edges):
        tail = _smaller_tail(*law.tails_at(at, _spread(left, right, _NODES)))
        allowed = relative * np.abs(tail).max(axis=1) + np.where(tail[:, 0] < 0, max(floor, _ROUNDING), floor)
        rough = np.abs(tail @ _ROUGHNESS).sum(axis=1) > allowed
        jump = rough & (np.nextafter(left, np.inf) >= right)
        if (np.ptp(tail[jump], axis=1) < _ROUNDING).any():
            break
        narrow = (right - left < 2e-6 * right) & (right - left > 1e-7 * right)
        jumps += right[jump].tolist()
        corners |= set(map(_rounded, right[rough & narrow]))
        pieces = _spread(left[rough & ~jump], right[rough & ~jump], _PIECES)
        wide = pieces[:, :-1] < pieces[:, 1:]
        left, right = pieces[:, :-1][wide], pieces[:, 1:][wide]
        knots.append(left)
    breaks = jumps + [time for time in corners if not np.isclose(jumps, time, 1e-4, 0).any()]
    return Mesh(np.concatenate(knots), np.array(breaks)), not len(left)


def measure(race: Race, at: Any, knots: Array) -> tuple[Array, Array]:
    """Return nodes (panels, nodes) and the weight of each move at them, so that Σ weight × f(node) = ∫ f dQ.

    The first panel stands for time 0, and the others lie between the `knots`, of which the first is 0.
    """
    left, right = np.append(0, knots[:-1]), knots
    nodes = _spread(left, right, _NODES)
    sudden = (left == 0) | (np.nextafter(left, np.inf) >= right)  # all that happens there is put at the right end
    tails = np.empty((len(race.laws), 2, *nodes.shape))
    for own, law in zip(tails, race.laws, strict=True):
        own[0], own[1] = law.tails_at(at, nodes)
    tails[:, :, 0, 0] = 1, 0
    moves = []
    for index in range(len(race.clocks)):
        tail = _smaller_tail(*tails[index])
        weights = (tail - tail[:, :1]) @ _STIELTJES
        weights[sudden] = 0
        weights[sudden, -1] = tail[sudden, -1] - tail[sudden, 0]
        for other, (survival, _) in enumerate(tails[: len(race.clocks)]):
            if other != index:
                weights *= survival if other < index else np.where(sudden[:, None], survival[:, :1], survival)
        moves.append(weights)
    if race.task is not None:
        unfinished, done = tails[-1]
        moves = [moves[0] * done, *moves[1:], moves[0] * unfinished]
    return nodes, np.array(moves)


def moments(race: Race, at: Any, order: int) -> Array:
    """Return ∫ tᵏ dQ of each move for k up to `order`, with shape (order + 1, moves), at a single point."""
    times = 2.0 ** np.arange(-200, 200)
    survival = np.broadcast_to(race.undecided(at, times), times.shape)
    size = (survival - survival[-1] * (survival[-1] > 1e-12)) * times ** np.arange(min(order, 4) + 1)[:, None]
    notable = (size > 1e-22 * size.max(axis=1, keepdims=True)).any(axis=0)
    last = int(np.flatnonzero(notable).max(initial=0))
    end = times[min(last + 2 + order // 4, len(times) - 1)]
    early = min(times[np.argmax(survival <= (survival[0] + survival[-1]) / 2)], end)
    nodes, weights = measure(race, at, mesh(race.laws, at, early, end).knots)
    found = np.array([(weights * nodes**power).sum(axis=(1, 2)) for power in range(order + 1)])
    endless = survival[-1] * times[-1] ** np.arange(order + 1) > 1e-9 * found.sum(axis=1)
    endless[0] = False
    return np.where(endless[:, None] & (found[0] > 0), np.inf, np.maximum(found, 0))


def _rounded(time: float) -> float:
    """Guess the place of a corner, which the panels fix to a few digits only."""
    return float(f"{time:.5g}")


def _spread(left: Array, right: Array, fractions: Array) -> Array:
    points = np.minimum(left[:, None] + (right - left)[:, None] * fractions, right[:, None])
    points[:, -1] = right
    return points


def _smaller_tail(survival: Array, failure: Array) -> Array:
    """Return F, or F − 1 on the panels where that has more digits."""
    return np.where(survival[:, :1] < 0.5, -survival, failure)

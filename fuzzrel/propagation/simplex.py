"""Probabilities that must sum to 1, each within its own bounds."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.propagation.inputs import Input, Variable
from fuzzrel.solvers.programme import Programme
from fuzzrel.uncertainty.cuts import Fuzzy

SLACK = 1e-9  # how far from 1 a sum may be


class Simplex:
    """A group of inputs that sum to 1 and, optionally, obey `matrix @ p <= limits`.

    Groups that share a variable are joined into one, in which each row of `sums` marks the members of one sum.
    Arrays of bounds have one entry for each member along their last axis.
    """

    def __init__(
        self,
        name: str,
        members: Sequence[Input],
        matrix: Array | None = None,
        limits: Array | None = None,
        sums: Array | None = None,
    ):
        self.name, self.members, size = name, tuple(members), len(members)
        self.variables = [member.source for member in members if isinstance(member.source, Variable)]
        if len(set(self.variables)) < size:
            fix = "each needs a value or a parameter of its own; they are held to a sum of 1 without a formula"
            raise self._refusal(fix)
        self.sums = np.ones((1, size)) if sums is None else sums
        rules = (np.empty((0, size)), np.empty(0)) if matrix is None or limits is None else (matrix, limits)
        self.programme = Programme(self.sums, *rules)
        sortable = len(self.sums) == 1 and not len(rules[0])
        self.matrix: Array | None
        self.limits: Array | None
        self.matrix, self.limits = (None, None) if sortable else rules
        cores = [member.given.cut(1) if isinstance(member.given, Fuzzy) else member.support for member in members]
        low, high = self.tighten(*np.array(cores, dtype=float).T)
        if not sortable:
            self.cheapest(np.zeros(size), low, high)

    def tighten(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Narrow each bound to what the others leave, or refuse bounds that cannot sum to 1."""
        least, most = low @ self.sums.T, high @ self.sums.T
        if (least > 1 + SLACK).any() or (most < 1 - SLACK).any():
            total = least.max() if (least > 1 + SLACK).any() else most.min()
            raise self._refusal(
                f"cannot sum to 1: the nearest is {total:.10g}; make the most plausible values sum to 1"
            )
        return self.narrowed(low, high)

    def may_sum(self, low: Array, high: Array) -> Array:
        """Tell for which bounds each sum, taken alone, can be 1."""
        return np.asarray(((low @ self.sums.T <= 1 + SLACK) & (high @ self.sums.T >= 1 - SLACK)).all(axis=-1))

    def narrowed(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Like `tighten`, without the check."""
        if len(self.sums) == 1:
            return reachable(low, high)
        low, high = low.copy(), high.copy()
        for row in np.vstack([self.sums, self.sums[-2::-1]]) > 0:  # there and back, as one sum narrows the next
            low[..., row], high[..., row] = reachable(low[..., row], high[..., row])
        return low, high

    def cheapest(self, cost: Array, low: Array, high: Array) -> Array:
        """Return the feasible probabilities of least `cost @ p`, or refuse bounds that leave none."""
        point = self.optimum(cost, low, high)[0]
        if np.isnan(point).any():
            raise self._refusal(
                "cannot meet their constraints; loosen these, so that the most plausible values obey them"
            )
        return point

    def optimum(self, cost: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the `cheapest` probabilities, or NaN, and the most by which their cost may be too high.

        Sorting is exact. Under further constraints, or several sums, it takes a linear programme.
        """
        cost, low, high = np.broadcast_arrays(cost, low, high)
        if self.matrix is None:
            return fill(cost, low, high), np.zeros(low.shape[:-1])
        rows, place = distinct_rows(np.concatenate([cost, low, high], axis=-1).reshape(-1, 3 * len(self.members)))
        found = [self.programme.minimum(*np.split(row, 3)) for row in rows]
        points, errors = np.array([own.point for own in found]), np.array([own.error for own in found])
        return points[place].reshape(low.shape), errors[place].reshape(low.shape[:-1])

    def _refusal(self, fix: str) -> ModelError:
        return ModelError(self.name, [member.given for member in self.members], fix)


Groups: TypeAlias = Sequence[tuple[Simplex, list[int]]]
"""Simplexes, each with its columns in the boxes."""


def disjoint(simplexes: Iterable[Simplex]) -> list[Simplex]:
    """Join the groups that share a variable, so that all their sums and constraints hold at once."""
    cluster_of: dict[Variable, list[Simplex]] = {}
    for simplex in simplexes:
        met = {id(cluster_of[v]): cluster_of[v] for v in simplex.variables if v in cluster_of}
        cluster = [other for others in met.values() for other in others]
        if simplex.matrix is not None or all(other.variables != simplex.variables for other in cluster):
            cluster.append(simplex)
        cluster_of.update({variable: cluster for member in cluster for variable in member.variables})
    clusters = {id(cluster): cluster for cluster in cluster_of.values()}.values()
    return [cluster[0] if len(cluster) == 1 else _joined(tuple(cluster)) for cluster in clusters]


@functools.lru_cache(maxsize=32)
def _joined(simplexes: tuple[Simplex, ...]) -> Simplex:
    members = {member.source: member for simplex in simplexes for member in simplex.members}
    unit = dict(zip(members, np.eye(len(members)), strict=True))
    places = [(simplex.programme, np.array([unit[v] for v in simplex.variables])) for simplex in simplexes]
    return Simplex(
        " and ".join(dict.fromkeys(simplex.name for simplex in simplexes)),
        list(members.values()),
        np.vstack([own.matrix @ place for own, place in places]),
        np.concatenate([own.limits for own, _ in places]),
        np.unique(np.vstack([own.sums @ place for own, place in places]), axis=0),
    )


def reachable(low: Array, high: Array) -> tuple[Array, Array]:
    """Narrow each bound to the values that the probability takes while all sum to 1."""
    spare = np.maximum(1 - low.sum(axis=-1, keepdims=True), 0)
    excess = np.maximum(high.sum(axis=-1, keepdims=True) - 1, 0)
    lower = np.where(high - excess > low + 1e-15, high - excess, low)  # rounding must not move a tiny probability
    return lower, np.maximum(np.where(low + spare < high - 1e-15, low + spare, high), lower)


def fill(cost: Array, low: Array, high: Array) -> Array:
    """Minimise `cost @ p` for p between `low` and `high` with sum 1: what is spare goes to the cheapest first."""
    cost, low, high = np.broadcast_arrays(cost, low, high)
    order = np.argsort(cost, axis=-1, kind="stable")
    least, most = (np.take_along_axis(end, order, axis=-1) for end in (low, high))
    room = most - least
    left = 1 - low.sum(axis=-1, keepdims=True) - (np.cumsum(room, axis=-1) - room)
    noise = 4e-16  # a remainder this near an end is that end, which keeps the digits of tiny probabilities
    empty, full = left <= noise, left >= room - noise
    ahead = np.arange(low.shape[-1]) < most.argmax(axis=-1, keepdims=True)  # of the likeliest, which hides what is left
    filled = np.where(full & (ahead | ~empty), most, np.where(empty, least, least + left))
    out = np.empty(low.shape)
    np.put_along_axis(out, order, filled, axis=-1)
    return out


def project(x: Array, low: Array, high: Array) -> Array:
    """Return the feasible probabilities nearest to `x`."""
    down, up = (x - high).min(axis=-1, keepdims=True), (x - low).max(axis=-1, keepdims=True)
    for _ in range(60):
        shift = (down + up) / 2
        over = np.clip(x - shift, low, high).sum(axis=-1, keepdims=True) > 1
        down, up = np.where(over, shift, down), np.where(over, up, shift)
    return np.clip(x - up, low, high)

"""The steps of a generating function: each makes the distribution of a part from those of its members.

Levels have the shape (rows, levels, views, slots). A row is one set of performances; views are several readings of
each performance that must all agree for two levels to merge; slots hold what a gate has to remember. Probabilities
have the shape (points, levels), and there is one row for all points or one for each. Where the levels are few, the
points lie next to each other in memory, so that numpy's inner loops are long.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from fuzzrel.numerics import Array, repeated_rows

SAME = 1e-12  # levels this close, relatively, are one


def flat(vectors: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast vectors to a batch of that shape, and return them as (points, entries)."""
    length = vectors.shape[-1]
    return np.moveaxis(np.broadcast_to(vectors, (*shape, length)), -1, 0).reshape(length, -1).T


def merge(levels: Array) -> tuple[Array, Array]:
    """Group equal levels in each row, in rising order. Return each level's group, and one member of each group."""
    keys = levels.reshape(*levels.shape[:2], -1)
    if keys.shape[2] == 1:
        order, new = _runs(keys[..., 0])
    else:
        ranks = np.array([_groups(*_runs(keys[..., column])) for column in range(keys.shape[2])])
        order = np.lexsort(ranks[::-1], axis=-1)
        new = np.diff(np.take_along_axis(ranks, order[None], axis=2), axis=2, prepend=-1).astype(bool).max(axis=0)
    group = _groups(order, new)
    members = np.repeat(order[:, -1:], group.max() + 1, axis=1)  # a row with fewer groups repeats its last
    rows, places = np.nonzero(new)
    members[rows, group[rows, order[rows, places]]] = order[rows, places]
    return group, members


def _runs(values: Array) -> tuple[Array, Array]:
    order = np.argsort(values, axis=1, kind="stable")
    ordered = np.take_along_axis(values, order, axis=1)
    new = np.ones(values.shape, dtype=bool)
    new[:, 1:] = ordered[:, 1:] - ordered[:, :-1] > SAME * np.abs(ordered[:, 1:])
    return order, new


def _groups(order: Array, new: Array) -> Array:
    group = np.empty_like(order)
    np.put_along_axis(group, order, np.cumsum(new, axis=1) - 1, axis=1)
    return group


def scatter(terms: Array, group: Array, size: int) -> Array:
    """Sum the terms of each point by their groups."""
    if np.array_equal(group, np.arange(size)[None]):
        return terms
    if len(group) == 1 and group.size * size <= 2**14:
        return (1.0 * np.equal(group, np.arange(size)[:, None]) @ terms.T).T
    places = group + size * np.arange(len(terms))[:, None]
    return np.bincount(places.ravel(), terms.ravel(), size * len(terms)).reshape(len(terms), size)


def gather(values: Array, group: Array) -> Array:
    """Give each term the value of its group: the transpose of `scatter`."""
    return values.T[group[0]].T if len(group) == 1 else np.take_along_axis(values, group, axis=1)


class Step:
    """Levels made from those of `members`, with equal ones merged. The probabilities are linear in each member's."""

    def __init__(self, members: Sequence[Step], make: Callable[..., Array], *, merged: bool = True) -> None:
        self.members, self.make = tuple(members), make
        self.levels: Array = make(*(member.levels for member in members))
        self.group = self.kept = np.arange(self.levels.shape[1])[None]
        if merged:
            self.group, self.kept = merge(self.levels)
            self.levels = np.take_along_axis(self.levels, self.kept[..., None, None], axis=1)
        self.size = self.levels.shape[1]

    def forward(self, *probabilities: Array) -> Array:
        """Return this step's probabilities from its members'."""
        return scatter(probabilities[0], self.group, self.size)

    def backward(self, worth: Array, *probabilities: Array) -> list[Array]:
        """Return the mean worth given each level of each member, from the worth of each level of this step."""
        return [gather(worth, self.group)]


class Leaf(Step):
    """The states of an element, in their own order."""

    def __init__(self, element: object, levels: Array) -> None:
        self.element, self.members, self.levels, self.size = element, (), levels, levels.shape[1]


class Held(Step):
    """A part that is known to be at one of its levels."""

    def __init__(self, part: Step, level: int) -> None:
        super().__init__([part], lambda levels: levels[:, level : level + 1])

    def forward(self, *probabilities: Array) -> Array:
        return np.ones((len(probabilities[0]), 1))

    def backward(self, worth: Array, *probabilities: Array) -> list[Array]:
        return [np.zeros_like(probabilities[0])]


class Pair(Step):
    """Two independent parts under a rule: every level of one meets every level of the other."""

    def __init__(self, first: Step, second: Step, rule: Callable[[Array, Array], Array], *, merged: bool) -> None:
        def make(left: Array, right: Array) -> Array:
            made = rule(left[:, :, None], right[:, None])
            return made.reshape(len(made), -1, *made.shape[3:])

        super().__init__([first, second], make, merged=merged)

    def forward(self, *probabilities: Array) -> Array:
        left, right = probabilities
        if self._shifts is None:
            return scatter((left.T[:, None] * right.T).reshape(-1, len(left)).T, self.group, self.size)
        out = np.zeros((self.size, len(left)))
        across = np.ascontiguousarray(left.T)
        for places, weight in zip(self._shifts, right.T, strict=True):
            out[places] += across * weight
        return out.T

    def backward(self, worth: Array, *probabilities: Array) -> list[Array]:
        left, right = probabilities
        table = gather(worth, self.group).T.reshape(left.shape[1], right.shape[1], len(worth))
        return [np.einsum("ijp,pj->ip", table, right).T, np.einsum("ijp,pi->jp", table, left).T]

    @cached_property
    def _shifts(self) -> list[Array | slice] | None:
        """Where each level of a small second part moves those of the first, if it keeps them apart, as a sum does."""
        table = self.group.reshape(len(self.group), self.members[0].size, -1)
        if len(table) > 1 or table.shape[1] < max(table.shape[2], 8) or (np.diff(table[0], axis=0) <= 0).any():
            return None
        return [slice(to[0], to[-1] + 1) if to[-1] - to[0] < len(to) else to for to in table[0].T]


class Copies(Step):
    """The sum of independent copies of a part with two levels, by the binomial law."""

    def __init__(self, part: Step, count: int) -> None:
        self._count, seconds = count, np.arange(count + 1)[:, None, None]
        super().__init__([part], lambda levels: (count - seconds) * levels[:, :1] + seconds * levels[:, 1:])

    def forward(self, *probabilities: Array) -> Array:
        return scatter(_binomial(probabilities[0], self._count), self.group, self.size)

    def backward(self, worth: Array, *probabilities: Array) -> list[Array]:
        others, worth = self._count * _binomial(probabilities[0], self._count - 1), gather(worth, self.group)
        return [np.column_stack([(others * worth[:, :-1]).sum(axis=1), (others * worth[:, 1:]).sum(axis=1)])]


def _binomial(pairs: Array, count: int) -> Array:
    """Return the terms of (a + b)^count by rising powers of b, for each row (a, b). These need not sum to 1."""
    from scipy import stats

    pairs, place = repeated_rows(pairs)
    total, seconds = pairs.sum(axis=1, keepdims=True), np.arange(count + 1)
    rarer = pairs.min(axis=1, keepdims=True) / np.where(total > 0, total, 1)  # so that a tiny one keeps its digits
    rare_ones = np.where(pairs[:, 1:] < pairs[:, :1], seconds, count - seconds)
    return (stats.binom.pmf(rare_ones, count, np.where(rarer > 1e-290, rarer, 0)) * total**count)[place]


class Extreme(Step):
    """The lesser or the greater of two independent parts, by their tails, at a cost that adds, not multiplies."""

    def __init__(self, first: Step, second: Step, *, least: bool) -> None:
        def make(left: Array, right: Array) -> Array:
            near, far = (np.minimum, np.max) if least else (np.maximum, np.min)
            limit = near(far(left, axis=1, keepdims=True), far(right, axis=1, keepdims=True))
            return near(np.concatenate([left, right], axis=1), limit)

        super().__init__([first, second], make)
        self._order = slice(None, None, -1 if least else 1)  # along it, the later level wins
        self._groups = np.split(self.group, [first.size], axis=1)

    def _aligned(self, probabilities: Sequence[Array]) -> list[Array]:
        return [
            scatter(p, group, self.size)[:, self._order] for p, group in zip(probabilities, self._groups, strict=True)
        ]

    def forward(self, *probabilities: Array) -> Array:
        left, right = self._aligned(probabilities)
        return (left * np.cumsum(right, axis=1) + right * _before(left))[:, self._order]

    def backward(self, worth: Array, *probabilities: Array) -> list[Array]:
        worth = worth[:, self._order]
        means = (
            worth * np.cumsum(other, axis=1) + _before((worth * other)[:, ::-1])[:, ::-1]
            for other in self._aligned(probabilities)[::-1]
        )
        return [gather(mean[:, self._order], group) for mean, group in zip(means, self._groups, strict=True)]


def _before(terms: Array) -> Array:
    """Sum the terms ahead of each, without a subtraction."""
    out = np.zeros_like(terms)
    np.cumsum(terms[:, :-1], axis=1, out=out[:, 1:])
    return out


class Cases(Step):
    """A system that names one part twice: a branch for each level of that part, weighted by its probability."""

    def __init__(self, part: Step, branches: Sequence[Step]) -> None:
        super().__init__([part, *branches], lambda _, *levels: np.concatenate(levels, axis=1))

    def forward(self, *probabilities: Array) -> Array:
        weights, *branches = probabilities
        terms = [weights[:, [state]] * branch for state, branch in enumerate(branches)]
        return scatter(np.concatenate(terms, axis=1), self.group, self.size)

    def backward(self, worth: Array, *probabilities: Array) -> list[Array]:
        weights, *branches = probabilities
        parts = np.split(gather(worth, self.group), np.cumsum([branch.shape[1] for branch in branches])[:-1], axis=1)
        means = np.column_stack([(part * branch).sum(axis=1) for part, branch in zip(parts, branches, strict=True)])
        return [means, *(weights[:, [state]] * part for state, part in enumerate(parts))]

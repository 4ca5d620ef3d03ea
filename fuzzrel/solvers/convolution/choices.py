"""The least mean cost of a system in which each element takes one of a few distributions.

Let each element choose anew for each level of those before it. That can only lower the cost, and is solved backwards
in one pass. An element whose choice is the same at all levels loses nothing by it; the others are branched on.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.convolution.steps import Extreme, Leaf, Pair, Step, scatter

_MOST_PAIRS = 2**20  # of levels in one step
_SETTLING = 5  # times the work of branching, which is slower for each product
_BRANCHED = 48  # nodes in one round
_ROUND_WORK = 500  # products that take as long as the calls for one element in one round


class TangledError(Exception):
    """The system is not made of independent rows of elements."""


class Least(NamedTuple):
    """A cost that no choice is below, and for each element the number of a good choice."""

    floor: float
    chosen: dict[Any, int]


class _Link(NamedTuple):
    """An element, with the level that each of its states makes of each level of those before it."""

    element: Any
    levels: Array
    table: Array
    choices: Array


class Choices:
    """The distributions of each element, as rows in which neighbours are alike. No element may be used twice.

    A row of elements is branched on until its floor is within `gap` for each of them, or `work` products are spent.
    """

    def __init__(self, choices: Mapping[Any, Array], gap: float, work: float) -> None:
        self._choices, self._gap, self._work = choices, gap, work

    def least(self, step: Step, worth: Array, sign: float) -> Least:
        """Bound `sign` × the mean `worth` of a step's levels from below."""
        step, into = _bare(step)
        worth = worth[into]
        if not isinstance(step, Leaf) and np.isin(worth, (0, 1)).all():
            met = (worth == 1)[_table(step)]
            if (both := self._both(step, met, sign)) is not None:
                return both
            if (neither := self._both(step, ~met, -sign)) is not None:
                return Least(sign + neither.floor, neither.chosen)
        links, cost = self._links(step), sign * worth
        kept = _contenders(links, cost, self._work)
        links = [link._replace(choices=link.choices[own]) for link, own in zip(links, kept, strict=True)]
        floor, chosen = self._branch(links, cost)
        return Least(floor, {link.element: own[k] for link, own, k in zip(links, kept, chosen, strict=True)})

    def _both(self, step: Step, met: Array, sign: float) -> Least | None:
        """Solve two members apart, if the event `met` asks one thing of each. Its probability is then a product."""
        events = met.any(axis=1), met.any(axis=0)
        if not np.array_equal(met, np.outer(*events)):
            return None
        first, second = (
            self.least(x, np.asarray(own, float), sign) for x, own in zip(step.members, events, strict=True)
        )
        return Least(sign * first.floor * second.floor, first.chosen | second.chosen)

    def _links(self, step: Step) -> list[_Link]:
        """Return the elements that are joined one by one to make a step, the last first."""
        links, into = [], np.arange(step.size)
        while not isinstance(step, Leaf):
            table, (before, last) = into[_table(step)], step.members
            if not isinstance(_bare(last)[0], Leaf):
                table, before, last = table.T, last, before
            leaf, states = _bare(last)
            if not isinstance(leaf, Leaf):
                raise TangledError
            links.append(_Link(leaf.element, leaf.levels[0, :, 0, 0], table[:, states], self._choices[leaf.element]))
            step, into = _bare(before)
        return [*links, _Link(step.element, step.levels[0, :, 0, 0], into[None], self._choices[step.element])]

    def _branch(self, links: list[_Link], cost: Array) -> tuple[float, Array]:
        """Split the nodes of the lowest floors. A node holds each element's first and last allowed choice."""
        new = np.array([[(0, len(link.choices) - 1) for link in links]])
        waiting, floors = np.empty((0, 2, *new.shape[1:]), dtype=int), np.empty(0)
        price = sum(len(link.table) * len(link.choices) for link in links)
        best, chosen, closed, left = np.inf, new[0, :, 0], np.inf, self._work
        while len(new):
            floor, passes = _backwards(links, cost, new)
            favourite, halves = _forwards(links, passes, new)
            trial = favourite[floor.argmin()]
            if (value := _backwards(links, cost, np.stack([trial, trial], axis=-1)[None])[0][0]) < best:
                best, chosen = value, trial
            left -= price * len(new) + _ROUND_WORK * len(links)
            waiting, floors = np.concatenate([waiting, halves]), np.concatenate([floors, floor])
            done = (floors >= best - self._gap * len(links)) | (left <= 0)
            done[-len(new) :] |= (new[..., 0] == new[..., 1]).all(axis=1)
            closed = min(closed, floors[done].min(initial=np.inf))
            order = np.flatnonzero(~done)[np.argsort(floors[~done], kind="stable")]
            new = waiting[order[:_BRANCHED]].reshape(-1, len(links), 2)
            waiting, floors = waiting[order[_BRANCHED:]], floors[order[_BRANCHED:]]
        return closed, chosen


def _contenders(links: list[_Link], cost: Array, work: float) -> list[Array]:
    """Return the numbers of each element's choices, less those that a neighbour beats whatever the others choose.

    In a sum any element may come last. The change of cost between two of its choices is then a worth of the others'
    sum, whose mean is bounded by the same pass backwards.
    """
    kept = [np.arange(len(link.choices)) for link in links]
    if (shifts := _shifts(links, len(cost))) is None:
        return kept
    left = _SETTLING * work
    while len(owner := np.repeat(np.arange(len(links)), [len(own) - 1 for own in kept])):
        if (left := left - 2 * len(owner) * len(cost) * sum(map(len, kept))) < 0:
            break
        choices = [link.choices[own] for link, own in zip(links, kept, strict=True)]
        change = np.hstack([cost[to].T @ np.diff(own, axis=0).T for own, to in zip(choices, shifts, strict=True)])
        ahead, both = np.hstack([change, -change]), np.tile(owner, 2)
        for place, (own, to) in enumerate(zip(choices, shifts, strict=True)):
            chosen = (own @ ahead[to].reshape(len(to), -1)).min(axis=0).reshape(ahead.shape)
            ahead = np.where(both == place, ahead, chosen)
        rises = ahead[0, : len(owner)] >= 0
        falls = (ahead[0, len(owner) :] >= 0) & ~rises
        if not (rises | falls).any():
            break
        for place, own in enumerate(kept):
            kept[place] = own[~(np.append(False, rises[owner == place]) | np.append(falls[owner == place], False))]
    return kept


def _shifts(links: list[_Link], size: int) -> list[Array] | None:
    """Return the total that each state makes of each total with that element at its least; None unless levels add."""
    totals = np.zeros(1)
    for link, count in zip(links[::-1], [*(len(link.table) for link in links[-2::-1]), size], strict=True):
        sums, totals = totals[:, None] + link.levels, np.full(count, np.nan)
        totals[link.table] = sums
        if not (np.abs(totals[link.table] - sums) <= 1e-11 * np.abs(sums)).all():
            return None
    if not (np.diff(totals) > 1e-7 * np.abs(totals).max()).all():
        return None
    middles = (totals[1:] + totals[:-1]) / 2
    return [np.searchsorted(middles, totals + (link.levels - link.levels.min())[:, None]) for link in links]


def _backwards(links: list[_Link], cost: Array, nodes: Array) -> tuple[Array, list[Array]]:
    """Return each node's floor, and for each element the cost of each choice, as (choices, nodes, levels before)."""
    ahead, passes = np.broadcast_to(cost, (len(nodes), len(cost))), []
    for link, (first, last) in zip(links, nodes.transpose(1, 2, 0), strict=True):
        each = (link.choices @ ahead[:, link.table.T]).transpose(1, 0, 2)
        numbers = np.arange(len(link.choices))[:, None]
        each[(numbers < first) | (numbers > last)] = np.inf
        ahead = each.min(axis=0)
        passes.append(each)
    return ahead[:, 0], passes


def _forwards(links: list[_Link], passes: list[Array], nodes: Array) -> tuple[Array, Array]:
    """Return each element's best single choice, and the nodes halved at the element that gains most by wavering."""
    reach, rows = np.ones((len(nodes), 1)), np.arange(len(nodes))
    favourite, (regret, middle) = np.empty(nodes.shape[:2], dtype=int), np.empty((2, *nodes.shape[:2]))
    for place in reversed(range(len(links))):
        link, each = links[place], passes[place]
        taken, barred = each.argmin(axis=0), np.isinf(each[..., 0])
        with np.errstate(invalid="ignore"):
            loss = np.where(barred, np.inf, np.einsum("knl,nl->kn", each - each.min(axis=0), reach))
        favourite[:, place], regret[:, place] = loss.argmin(axis=0), loss.min(axis=0)
        middle[:, place] = (taken * reach).sum(axis=1)
        if place:
            terms = (reach[..., None] * link.choices[taken]).reshape(len(nodes), -1)
            reach = scatter(terms, link.table.reshape(1, -1), len(links[place - 1].table))
    split = np.where(nodes[..., 0] < nodes[..., 1], regret, -np.inf).argmax(axis=1)
    first, last = nodes[rows, split].T
    cut = np.clip(middle[rows, split].astype(int), first, last - 1)
    halves = np.stack([nodes, nodes], axis=1)
    halves[rows, 0, split, 1], halves[rows, 1, split, 0] = cut, cut + 1
    return favourite, halves


def _bare(step: Step) -> tuple[Step, Array]:
    """Return the step behind those that only rename levels, and what becomes of each of its levels."""
    into = np.arange(step.size)
    while type(step) is Step and len(step.members) == 1:
        step, into = step.members[0], into[step.group[0]]
    return step, into


def _table(step: Step) -> Array:
    """Return the level that a step makes of each pair of its members' levels."""
    if not isinstance(step, Pair | Extreme) or step.members[0].size * step.members[1].size > _MOST_PAIRS:
        raise TangledError
    if isinstance(step, Pair):
        return step.group[0].reshape(step.members[0].size, -1)
    winner = np.minimum if step._order.step < 0 else np.maximum
    return winner.outer(*(group[0] for group in step._groups))

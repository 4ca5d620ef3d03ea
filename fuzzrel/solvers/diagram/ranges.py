"""The range of a diagram's probability, and of its derivatives, over boxes of probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from fuzzrel.numerics import Array, chunks
from fuzzrel.solvers.diagram.diagram import Diagram, Step
from fuzzrel.solvers.diagram.differences import Differences, differences_of

Range: TypeAlias = tuple[Array, Array]
_CELLS = 2**21


def enclose(diagram: Diagram, least: Array, most: Array, *, tight: bool = False) -> tuple[Array, Array]:
    """Bound P(true) and P(false), and the derivatives of P(true), between two tables of `Diagram.leaves`.

    The first axis of both answers is the lower and the upper end, and the last is the batch. `tight` gives narrower
    derivatives for a few times the work.
    """
    ends, slopes = np.empty((2, 2, least.shape[1])), np.empty((2, diagram.count, least.shape[1]))
    pairs = differences_of(diagram) if tight else None
    for columns in chunks(least.shape[1], _CELLS // pairs.rows) if pairs else diagram.batches(least):
        values = _values(diagram, *_complementary(least[:, columns], most[:, columns]))
        ends[..., columns] = [np.minimum(side[[diagram.root, diagram.root ^ 1]], 1) for side in values]
        if diagram.count:
            slopes[..., columns] = _slopes(
                diagram, *values, _tight(pairs, *values) if pairs else _rises(diagram, *values)
            )
    return ends, slopes


def span(diagram: Diagram, least: Array, most: Array) -> Array:
    """Like `enclose`, for P(true) alone."""
    ends = np.empty((2, least.shape[1]))
    for columns in diagram.batches(least):
        values = _values(diagram, *_complementary(least[:, columns], most[:, columns]))
        ends[:, columns] = [side[diagram.root] for side in values]
    return ends


def multiply(a: Range, b: Range) -> Range:
    """Multiply finite intervals."""
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return np.minimum(np.minimum(p, q), np.minimum(r, s)), np.maximum(np.maximum(p, q), np.maximum(r, s))


def _complementary(least: Array, most: Array) -> tuple[Array, Array]:
    """Make the ranges of P(true) and P(false) mirror each other, by keeping the smaller, which has more digits."""
    least, most = np.clip(least, 0, 1), np.clip(most, 0, 1)
    twin = np.arange(len(least)) ^ 1
    kept = np.repeat(most[::2] <= most[1::2], 2, axis=0)
    kept[1::2] ^= True
    return np.where(kept, least, 1 - most[twin]), np.where(kept, most, 1 - least[twin])


def _values(diagram: Diagram, least: Array, most: Array) -> tuple[Array, Array]:
    """Bound the probability of every edge. A node is linear in its condition, so one end of that gives each bound."""
    lower, upper = np.empty((2, diagram.rows, least.shape[1]))
    lower[: len(least)], upper[: len(most)] = least, most
    _fill(diagram.steps, lower, upper)
    return lower, upper


def _fill(steps: Sequence[Step], lower: Array, upper: Array) -> None:
    for condition, rows, high, low in steps:
        for bound, better in ((lower, np.minimum), (upper, np.maximum)):
            on, off = bound.take(high, axis=0), bound.take(low, axis=0)
            seldom = lower[condition] * on + upper[condition ^ 1] * off
            better(seldom, upper[condition] * on + lower[condition ^ 1] * off, out=bound[rows])


def _rises(diagram: Diagram, lower: Array, upper: Array) -> list[Range]:
    """Bound high − low for the nodes of each step."""
    rises = []
    for _, _, high, low in diagram.steps:
        least, most = lower[high] - upper[low], upper[high] - lower[low]
        small = upper[high[::2]] + upper[low[::2]] < 1  # of a node's two rows, the smaller keeps more digits
        rises.append((np.where(small, least[::2], -most[1::2]), np.where(small, most[::2], -least[1::2])))
    return rises


def _tight(pairs: Differences, lower: Array, upper: Array) -> list[Range]:
    """Do what `_rises` does, without subtracting."""
    least, most = np.empty((2, pairs.rows, lower.shape[1]))
    least[: 2 * len(lower)], most[: 2 * len(lower)] = np.vstack([lower, -upper]), np.vstack([upper, -lower])
    _fill(pairs.steps, least, most)
    return [(least[rows], most[rows]) for rows in pairs.of_nodes]


def _slopes(diagram: Diagram, lower: Array, upper: Array, rises: Sequence[Range]) -> Array:
    """Bound the derivative by each variable: the sum over its nodes of P(reaching the node) × (high − low).

    Each module is differentiated by its own conditions, and the chain rule then joins the modules.
    """
    reach = np.zeros((2, *lower.shape))
    reach[:, [part.edge for part in diagram.parts]] = 1
    within: dict[int, Range] = {}
    for (condition, rows, _, _), scatters, rise in reversed(
        list(zip(diagram.steps, diagram.scatters, rises, strict=True))
    ):
        own = reach[:, rows]
        for end, bound in enumerate((lower, upper)):
            for scatter, edge in zip(scatters, (condition, condition ^ 1), strict=True):
                scatter.add(reach[end], own[end] * bound[edge])
        terms = multiply((own[0, ::2] - own[1, 1::2], own[1, ::2] - own[0, 1::2]), rise)
        within[condition] = (terms[0].sum(axis=0), terms[1].sum(axis=0))
    one = np.ones(lower.shape[1])
    by_edge = {diagram.root: (one, one), diagram.root ^ 1: (-one, -one)}
    for part in reversed(diagram.parts):
        for condition in part.conditions:
            if part.edge in by_edge and condition in within and min(condition, part.edge) > 1:
                slope = multiply(by_edge[part.edge], within[condition])
                by_edge[condition], by_edge[condition ^ 1] = slope, (-slope[1], -slope[0])
    flat = (0 * one, 0 * one)
    return np.stack([by_edge.get(2 * variable + 2, flat) for variable in range(diagram.count)], axis=1)

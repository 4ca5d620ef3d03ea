"""The derivatives of a fleet's expected loss by the probabilities of all its outages, from one pass each way."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.convolution.outages import Outages

_MOST_HELD = 2**26  # units × levels


def outage_slopes(outages: Outages, loss: Callable[[Array], Array], reserve: Array) -> Array | None:
    """Differentiate the mean of `loss(levels)` for one fleet; None if it is not solved on a grid, or is too large.

    The table of the units before one is kept on the way forward, and the mean loss with those after it is carried
    back. Their product, shifted by an outage, is the mean loss given that outage. The loss is 0 below the `reserve`.
    """
    if (grid := outages.grid(reserve)) is None:
        return None
    step, width = grid
    copies = [columns for columns, count in outages.units for _ in range(count)]
    if len(copies) * width > _MOST_HELD:
        return None
    positions, chances = (outages.sizes[0] / step).round(9).tolist(), outages.probabilities[0].tolist()
    moves = [list(_moves(positions, columns, width)) for columns in copies]
    tables = np.zeros((len(copies), width))
    tables[0, 0] = 1
    for columns, own, before, after in zip(copies, moves, tables, tables[1:], strict=False):
        np.multiply(before, 1 - sum(chances[columns]), out=after)
        for column, shift, share in own:
            after[shift:] += share * chances[column] * before[: width - shift]
    ahead, slopes = loss(step * np.arange(width)), np.zeros(len(chances))
    for columns, own, table in zip(reversed(copies), reversed(moves), tables[::-1], strict=True):
        slopes[columns] -= np.einsum("l,l->", table, ahead)
        earlier = (1 - sum(chances[columns])) * ahead
        for column, shift, share in own:
            slopes[column] += share * np.einsum("l,l->", table[: width - shift], ahead[shift:])
            earlier[: width - shift] += share * chances[column] * ahead[shift:]
        ahead = earlier
    return slopes


def _moves(positions: list[float], columns: slice, width: int) -> Iterator[tuple[int, int, float]]:
    """Give each outage of a unit, its shift on the grid, and its share of that: one between two points has both."""
    for column in range(columns.start, columns.stop):
        whole, part = divmod(positions[column], 1)
        for shift, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
            if share and shift < width:
                yield column, shift, share

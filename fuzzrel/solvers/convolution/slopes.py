"""The derivatives of a fleet's expected loss by the probabilities of all its outages, from one pass each way."""

from __future__ import annotations

from collections.abc import Callable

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
    positions, chances = (outages.sizes[0] / step).round(9), outages.probabilities[0]
    tables = [np.eye(1, width)[0]]
    for columns in copies[:-1]:
        moves = (_shifted(tables[-1], position) - tables[-1] for position in positions[columns])
        tables.append(tables[-1] + sum(chance * move for chance, move in zip(chances[columns], moves, strict=True)))
    ahead, slopes = loss(step * np.arange(width)), np.zeros(len(chances))
    for columns, table in zip(reversed(copies), reversed(tables), strict=True):
        rises = np.array([_shifted(ahead[::-1], position)[::-1] - ahead for position in positions[columns]])
        slopes[columns] += np.einsum("ol,l->o", rises, table)
        ahead = ahead + np.einsum("o,ol->l", chances[columns], rises)
    return slopes


def _shifted(table: Array, position: float) -> Array:
    """Move a table up. A position between two points is shared by them, as it is in the fleet's own table."""
    moved, whole, share = np.zeros(len(table)), int(position), position % 1
    moved[whole:] = table[: max(len(table) - whole, 0)]
    return (1 - share) * moved + share * _shifted(moved, 1) if share else moved

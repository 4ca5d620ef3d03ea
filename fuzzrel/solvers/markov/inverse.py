"""Solving with M = diag(exits) − moves, for states that are all left soon: by factors, or else by sweeps.

M⁻¹ holds the mean time in each state from each state. Neither method subtracts outside the diagonal, so small
entries of a solution keep their digits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.markov.layout import Block, StiffError

_NARROW, _WIDE = 300, 3000  # bandwidths up to which factors are the first choice, and the second
_MOST_JUMPS = 1e7  # before the states are left: the factor by which rounding errors can grow
_TOLERANCE = 1e-12
_SWEEP_WORK = 2 * 10**9  # sweeps × moves
_DAMPING = 1 / 16  # which keeps the sweeps from cycling


class Inverse:
    """The inverse of M on a `block`, which keeps the order of elimination for the next rates."""

    def __init__(self, block: Block, moves: Any, exits: Array) -> None:
        self._block, self._moves, self._exits = block, moves, exits
        self._solve: Callable[[Array, str], Array]
        if block.order is not None or (width := _bandwidth(moves)) <= _NARROW:
            self._solve = self._factored()
        else:
            most = _SWEEP_WORK // (moves.nnz + 10_000)
            self._solve = Sweeps(moves, exits, min(most, width) if width <= _WIDE else max(most, 2000)).solve
            self._width = width

    def times(self, start: Array) -> Array:
        """Return the mean time in each state, from a first distribution."""
        return self._signed(start, "T")

    def totals(self, income: Array) -> Array:
        """Return the mean total of an income, from each state."""
        return self._signed(income, "N")

    def _signed(self, given: Array, side: str) -> Array:
        if (given < 0).any():
            return self._signed(np.maximum(given, 0), side) - self._signed(np.maximum(-given, 0), side)
        if not given.any():
            return np.zeros(len(given))
        try:
            return self._solve(given, side)
        except StiffError:
            if self._width > _WIDE:
                raise
        self._solve = self._factored()
        return self._solve(given, side)

    def _factored(self) -> Callable[[Array, str], Array]:
        from scipy import sparse

        matrix, order = sparse.diags_array(self._exits) - self._moves, self._block.order
        if order is None:
            factors, order = _factors(matrix, "MMD_AT_PLUS_A"), np.arange(len(self._exits))
            self._block.order = np.argsort(factors.perm_c)
        else:
            factors = _factors(matrix.tocsr()[order][:, order], "NATURAL")

        def solve(given: Array, side: str) -> Array:
            found = np.empty(len(given))
            found[order] = factors.solve(given[order], side)
            return found

        jumps = solve(self._exits, "N")
        if not 0.5 < jumps.min() <= jumps.max() < _MOST_JUMPS:
            raise StiffError
        return solve


class Sweeps:
    """Symmetric Gauss–Seidel sweeps. What they add is never negative, so the rest of the sum has geometric bounds."""

    def __init__(self, moves: Any, exits: Array, most: int) -> None:
        from scipy import sparse

        self._exits, self._most = exits, most
        self._onward, self._back = sparse.triu(moves, format="csr"), sparse.tril(moves, format="csr")
        diagonal = sparse.diags_array(exits)
        self._halves = [_factors(diagonal - half, "NATURAL") for half in (self._back, self._onward)]

    def spread(self, given: Array, side: str) -> Array:
        """Return the first term of the solution. `side` is "N" for M x = given, and "T" for x M = given."""
        first, second = self._halves if side == "N" else self._halves[::-1]
        return second.solve(self._exits * first.solve(given, side), side)

    def next_term(self, term: Array, side: str) -> Array:
        """Return the term that follows another."""
        first, second = (self._onward, self._back) if side == "N" else (self._back.T, self._onward.T)
        return _DAMPING * term + (1 - _DAMPING) * self.spread(second @ (first @ term / self._exits), side)

    def solve(self, given: Array, side: str) -> Array:
        """Sum the terms until the bounds on the rest are close in every entry."""
        scale = given.max()
        term = total = (1 - _DAMPING) * self.spread(given / scale, side)
        for _ in range(self._most):
            before, term = term, self.next_term(term, side)
            term[term < 1e-290] = 0
            total = total + term
            if not (counted := term > 1e-250).any():
                return total * scale
            factors = term[counted] / np.maximum(before[counted], 1e-260)
            if (most := factors.max()) < 1 - 1 / _MOST_JUMPS:
                low, high = (factor / (1 - factor) for factor in (factors.min(), most))
                found = total + term * (low + high) / 2
                if ((high - low) * term[counted] <= _TOLERANCE * (1 + high) * found[counted]).all():
                    return found * scale
        raise StiffError


def _factors(matrix: Any, ordering: str) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True})
    except RuntimeError:  # singular to rounding
        raise StiffError from None


def _bandwidth(moves: Any) -> int:
    """Return about how many states must be cut out to part the chain, which decides how far its factors fill."""
    from scipy.sparse import csgraph

    if moves.shape[0] <= 4 * _NARROW or not moves.nnz:
        return 0
    place = np.argsort(csgraph.reverse_cuthill_mckee(moves))
    sources, targets = moves.nonzero()
    return int(np.abs(place[sources] - place[targets]).max())

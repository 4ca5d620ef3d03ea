"""Galerkin's method for X = g + Q ∗ X on equal cells, with a polynomial on each that need not meet the next.

The kernel enters by its exact moments on each cell, so a cell may be far longer than a repair. A jump on the edge
between two cells is reproduced exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from fuzzrel.numerics import Array

TERMS = 8  # coefficients of the polynomial on a cell
_DENSE = 24  # states beyond which the matrices are sparse
_DIRECT = 256  # cells that are solved without Fourier transforms, which would spoil the digits of tiny values
_DEGREES = np.arange(2 * TERMS)
_RECURRENCE = (_DEGREES**2 / (4 * _DEGREES**2 - 1)).tolist()  # of the Legendre polynomials that lead with 1
_SCALES = np.sqrt(np.cumprod([1, *np.reciprocal(_RECURRENCE[1:])]))


def basis(x: Array, terms: int = TERMS) -> Array:
    """Evaluate the orthonormal Legendre polynomials on [0, 1] along a new last axis."""
    y = 2 * x.ravel() - 1
    rows = [np.ones(len(y)), y]
    for factor in _RECURRENCE[1 : terms - 1]:
        rows.append(y * rows[-1] - factor * rows[-2])
    return (np.array(rows).T * _SCALES[:terms]).reshape(*x.shape, terms)


def _tables() -> tuple[Array, Array, Array]:
    """Expand in u the effect of a delay u on the same cell and on the next, and the mean of the basis up to u."""
    u, weights = legendre.leggauss(2 * TERMS)
    u, weights = (u + 1) / 2, weights / 2
    expand = np.linalg.inv(basis(u, 2 * TERMS))
    before, after = np.outer(u, u), np.outer(1 - u, u)
    same = np.einsum("u,x,uxa,uxb->uab", 1 - u, weights, basis(u[:, None] + after), basis(after))
    following = np.einsum("u,x,uxa,uxb->uab", u, weights, basis(before), basis(before + 1 - u[:, None]))
    mean = np.einsum("x,uxa->ua", weights, basis(before))
    return expand @ same.reshape(len(u), -1), expand @ following.reshape(len(u), -1), expand[:TERMS] @ mean


_SAME, _FOLLOWING, _MEAN = _tables()
_NORMS = np.sqrt(2 * np.arange(TERMS) + 1)
_SLOPE = np.vstack([legendre.legder(np.diag(_NORMS), scl=2), np.zeros(TERMS)]) / _NORMS[:, None]


def project(nodes: Array, weights: Array, step: float, count: int) -> tuple[Array, Array, Array]:
    """Expand each move's measure on each cell: its moments, its mass from t to the last cell's end, and that up to t.

    All have the shape (moves, cells, terms). No panel of `nodes` may cross the edge of a cell.
    """
    cell = np.minimum(nodes.mean(axis=1) / step, count - 1).astype(int)
    x = nodes / step - cell[:, None]
    values = basis(x, 2 * TERMS)

    def integrate(weights: Array, values: Array) -> Array:
        panels = (weights.transpose(1, 0, 2) @ values).transpose(1, 0, 2)
        return np.add.reduceat(panels, np.searchsorted(cell, np.arange(count)), axis=1)

    moments = integrate(weights, values)
    remaining = integrate(weights * x, values[..., :TERMS]) @ _MEAN  # this form keeps the digits of a short time
    cumulative = -remaining
    cumulative[..., 0] += np.cumsum(moments[..., 0], axis=-1)
    remaining[..., :-1, 0] += np.cumsum(moments[..., :0:-1, 0], axis=-1)[..., ::-1]
    return moments, remaining, cumulative


def solve(sources: Array, targets: Array, moments: Array, forcing: Array) -> Array:
    """Solve X[source] = forcing[source] + Σ moves Q ∗ X[target], both of shape (states, cells, TERMS, columns)."""
    states, count, _, columns = forcing.shape
    lags = moments @ _SAME
    lags[:, 1:] += moments[:, :-1] @ _FOLLOWING
    lags = lags.reshape(len(sources), count, TERMS, TERMS)
    within, gather = _operators(states, sources, targets, lags[:, 0])
    near = min(count, _DIRECT)
    history = lags[:, near - 1 : 0 : -1].transpose(0, 2, 1, 3).reshape(len(sources), TERMS, -1)  # longest lag first
    x = forcing.copy()

    def advance(start: int, stop: int) -> None:
        """Finish these cells, to which those before `start` have already been added."""
        if stop - start > _DIRECT:
            middle, size = (start + stop) // 2, 1 << (stop - start - 1).bit_length()
            advance(start, middle)
            spectrum = np.fft.rfft(lags[:, : stop - start], size, 1) @ np.fft.rfft(x[targets, start:middle], size, 1)
            added = np.fft.irfft(spectrum, size, 1)[:, middle - start : stop - start]
            x[:, middle:stop] += (gather @ added.reshape(len(sources), -1)).reshape(states, -1, TERMS, columns)
            advance(middle, stop)
            return
        past, width = np.empty((len(sources), (stop - start) * TERMS, columns)), history.shape[2]
        for cell in range(start, stop):
            done = (cell - start) * TERMS
            added = (history[:, :, width - done :] @ past[:, :done]).reshape(len(sources), -1)
            known = gather.dot(added).reshape(states, TERMS, columns) + x[:, cell]
            x[:, cell] = found = within(known.reshape(-1, columns)).reshape(states, TERMS, columns)
            past[:, done : done + TERMS] = found.take(targets, 0)

    advance(0, count)
    return x


def _operators(states: int, sources: Array, targets: Array, own: Array) -> tuple[Callable[[Array], Array], Any]:
    """Return the function that solves one cell, given each move's effect there, and the matrix that sums moves."""
    size, gather = states * TERMS, 1.0 * (sources == np.arange(states)[:, None])
    if states <= _DENSE:
        matrix = np.eye(size)
        for source, target, block in zip(sources * TERMS, targets * TERMS, own, strict=True):
            matrix[source : source + TERMS, target : target + TERMS] -= block
        return np.linalg.inv(matrix).dot, gather
    from scipy import sparse
    from scipy.sparse.linalg import splu

    rows, columns = np.indices((TERMS, TERMS))[:, None] + TERMS * np.array([sources, targets])[..., None, None]
    moves = sparse.csc_array((own.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))
    return splu(sparse.eye_array(size, format="csc") - moves).solve, sparse.csr_array(gather)


def evaluate(coefficients: Array, step: float, t: Array, form: str) -> Array:
    """Give the "value", "slope" or "integral" from 0 of (cells, TERMS, columns) at `t`; at a jump, the later one."""
    cell = np.minimum(t / step * (1 + 1e-14), len(coefficients) - 1).astype(int)
    x = t / step - cell
    if form == "integral":
        before = np.cumsum(np.vstack([0 * coefficients[0, 0], coefficients[:, 0]]), axis=0)[cell]
        return step * (before + np.einsum("ta,tac->tc", x[:, None] * basis(x) @ _MEAN, coefficients[cell]))
    return np.einsum("ta,tac->tc", basis(x) @ _SLOPE / step if form == "slope" else basis(x), coefficients[cell])

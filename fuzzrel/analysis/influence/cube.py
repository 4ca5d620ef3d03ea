"""From the unit cube, where designs are drawn, to the inputs of a result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fuzzrel.analysis.influence.factors import Groups, factors, require_one_sum
from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array
from fuzzrel.propagation.engine import free_simplexes
from fuzzrel.propagation.simplex import SLACK, Simplex
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty.distribution import Distribution, Random

_CELLS = 2**14  # of the grid on which the density of a sum is tabulated
_POOL = 2**13  # draws that stand for a group where it must be one coordinate
_MOST_TRIES = 200  # pools drawn in search of one whose members obey further constraints


@dataclass(frozen=True)
class Block:
    """Columns of the boxes that are drawn together: `draw` turns `size` uniform numbers in a row into their values."""

    columns: list[int]
    size: int
    draw: Callable[[Array], Array]
    random: bool = False


class Cube:
    """The inputs that vary within the cuts at `alpha`, each with its coordinates in the unit cube.

    With `scalar`, every input has one coordinate. That of a group runs through a pool of the group's draws, in the
    order of their effect on the result.
    """

    def __init__(self, space: Space, alpha: Array, groups: Groups, rng: np.random.Generator, *, scalar: bool) -> None:
        self.scenario, self.centre = space.scenario, space.centre()
        inputs = factors(space, groups)
        blocks = {block.columns[0]: block for block in _blocks(space, alpha, rng) if block.size}
        joined = {name: _join([blocks[c] for c in columns if c in blocks]) for name, columns in inputs.items()}
        self.inputs = {name: block for name, block in joined.items() if block.size}
        if not self.inputs:
            raise ModelError("alpha", alpha[0], "leaves every input one value; use a lower level, such as 0")
        if scalar:
            self.inputs |= {name: self._ordered(block, rng) for name, block in self.inputs.items() if block.size > 1}
        self.size = sum(block.size for block in self.inputs.values())

    def points(self, uniforms: Array) -> Array:
        """Return the values of all columns for each row of coordinates."""
        points, start = np.tile(self.centre, (len(uniforms), 1)), 0
        for block in self.inputs.values():
            points[:, block.columns] = block.draw(uniforms[:, start : start + block.size])
            start += block.size
        return points

    def evaluate(self, points: Array) -> Array:
        """Return the crisp result at each point, with the shape (points, cells)."""
        values = self.scenario.on_grid(points)[0].reshape(len(points), -1)
        if not np.isfinite(values).all():
            fix = "is infinite for some values of its inputs, so it has no variance; try a higher alpha"
            raise ModelError(self.scenario.quantity.name, None, fix)
        return values

    def _ordered(self, block: Block, rng: np.random.Generator) -> Block:
        pool = block.draw(rng.random((_POOL, block.size)))
        points = np.tile(self.centre, (_POOL, 1))
        points[:, block.columns] = pool
        effects = standardised(self.evaluate(points))
        main = effects @ np.linalg.eigh(effects.T @ effects)[1][:, -1]  # over several times, the principal component
        return Block(block.columns, 1, partial(_from_pool, pool[np.argsort(main, kind="stable")]))


def standardised(values: Array) -> Array:
    """Give each column the mean 0, the variance 1 and a first entry above 0, so that y and 1 − y become the same.

    A column that varies by rounding alone becomes 0.
    """
    span = np.ptp(values, axis=0)
    varies = span > 16 * np.spacing(np.abs(values).max(axis=0))
    scaled = (values - values[0]) / np.where(varies, span, np.inf)
    scaled -= scaled.mean(axis=0)
    return scaled * np.where(scaled[0] < 0, -1, 1) / np.where(varies, scaled.std(axis=0), 1)


def _blocks(space: Space, alpha: Array, rng: np.random.Generator) -> list[Block]:
    low, high = (end[0] for end in space.boxes(alpha))
    single = {}
    for column, variable in enumerate(space.scenario.variables):
        if isinstance(value := space.value(variable), Random):
            single[column] = Block([column], int(low[column] < high[column]), _quantile(value), random=True)
        else:
            draw = _broken_line(np.array([0, 1]), np.array([low[column], high[column]]))
            single[column] = Block([column], int(low[column] < high[column]), draw)
    joint = [
        _probabilities(simplex, [single.pop(column) for column in columns], low[columns], high[columns], rng)
        for simplex, columns in free_simplexes(space.scenario)
    ]
    return [*single.values(), *joint]


def _join(blocks: list[Block]) -> Block:
    edges = np.cumsum([0, *(block.size for block in blocks)])

    def draw(uniforms: Array) -> Array:
        return np.hstack([block.draw(uniforms[:, edges[i] : edges[i + 1]]) for i, block in enumerate(blocks)])

    columns = [column for block in blocks for column in block.columns]
    return Block(columns, int(edges[-1]), draw, any(block.random for block in blocks))


def _quantile(value: Random) -> Callable[[Array], Array]:
    """Return the quantile function. A belief structure spreads each mass evenly over its interval."""
    if isinstance(value, Distribution) or not (outcomes := value._outcomes()):
        return lambda uniforms: value._draw(uniforms).lower
    (low, high), masses = outcomes
    knots = np.union1d(low, high)
    first, last, wide = np.searchsorted(knots, low), np.searchsorted(knots, high), high > low
    heights = masses[wide] / (high - low)[wide]
    density = np.cumsum(np.bincount(first[wide], heights, len(knots)) - np.bincount(last[wide], heights, len(knots)))
    atoms = np.bincount(first[~wide], masses[~wide], len(knots))
    stretches = np.maximum(density, 0) * np.diff(knots, append=knots[-1])
    reached = np.cumsum([0, *np.column_stack([atoms, stretches]).ravel()[:-1]])
    return _broken_line(reached / reached[-1], np.repeat(knots, 2))


def _broken_line(x: Array, y: Array) -> Callable[[Array], Array]:
    return lambda uniforms: np.interp(uniforms, x, y)


def _probabilities(simplex: Simplex, members: list[Block], low: Array, high: Array, rng: np.random.Generator) -> Block:
    """Draw the members that have a law of their own, and share the rest uniformly among the others."""
    require_one_sum(simplex)
    random = np.array([member.random and member.size > 0 for member in members])
    own = _join([member for member, drawn in zip(members, random, strict=True) if drawn])
    low, high = simplex.tighten(low, high)
    free = ~random & (low < high)

    def draw(uniforms: Array) -> Array:
        values = np.tile(low, (len(uniforms), 1))
        if own.size:
            values[:, random] = own.draw(uniforms[:, : own.size])
        spare = 1 - values.sum(axis=1)
        if spare.min() < -SLACK or spare.max() > (high - low)[free].sum() + SLACK:
            fix = "cannot sum to 1 in every draw; give one state the interval [0, 1], so that it takes up the rest"
            raise ModelError(simplex.name, [member.given for member in simplex.members], fix)
        if free.any():
            values[:, free] += _shares(uniforms[:, own.size :], (high - low)[free], np.maximum(spare, 0))
        return np.minimum(values, high)

    columns, size = [member.columns[0] for member in members], own.size + max(int(free.sum()) - 1, 0)
    if simplex.matrix is None or not size:
        return Block(columns, size, draw, bool(own.size))
    kept: list[Array] = []
    for _ in range(_MOST_TRIES):
        trial = draw(rng.random((_POOL, size)))
        kept.extend(trial[(trial @ simplex.matrix.T <= simplex.limits).all(axis=1)])
        if len(kept) >= _POOL:
            break
    if len(kept) < _POOL // 8:
        fix = "have constraints that leave too thin a set to sample; use pinching, or narrow the bounds to fit them"
        raise ModelError(simplex.name, None, fix)
    ordered = sorted(kept, key=lambda row: row[np.argmax(high - low)])
    return Block(columns, 1, partial(_from_pool, np.array(ordered)))


def _from_pool(pool: Array, uniforms: Array) -> Array:
    return pool[np.minimum((uniforms[:, 0] * len(pool)).astype(int), len(pool) - 1)]


def _shares(uniforms: Array, widths: Array, total: Array) -> Array:
    """Map k − 1 uniform numbers to a point that is uniform on {0 ≤ y ≤ widths, sum of y = total}.

    Given what is left, one share y has a density in proportion to that of the sum of the others at (left − y). So each
    is drawn in turn, the narrowest first, by inverting the tabulated distribution function of that sum.
    """
    if total.mean() > 0.51 * widths.sum():  # a distribution function keeps its digits in the lower tail
        return widths - _shares(uniforms, widths, np.maximum(widths.sum() - total, 0))
    order = np.argsort(widths, kind="stable")
    grid = np.linspace(0, total.max() or 1, _CELLS + 1)
    sums = [np.minimum(grid / widths[order[-1]], 1)]
    for width in widths[order[-2:0:-1]]:
        if width < grid[1]:
            sums.append(sums[-1])
            continue
        density = sums[-1] - np.interp(grid - width, grid, sums[-1])
        area = np.cumsum(np.concatenate([[0], density[1:] + density[:-1]]))
        sums.append(area / area[-1])
    shares, left = np.empty((len(total), len(widths))), total
    for step, member in enumerate(order[:-1]):
        others, u = sums[-1 - step], uniforms[:, step]
        least = np.clip(left - widths[order[step + 1 :]].sum(), 0, widths[member])
        most = np.clip(left, least, widths[member])
        top, bottom = np.interp(left - least, grid, others), np.interp(left - most, grid, others)
        exact = left - np.interp(top + u * (bottom - top), others, grid)
        narrow = most - least < 4 * grid[1]
        shares[:, member] = np.clip(np.where(narrow, least + u * (most - least), exact), least, most)
        left = left - shares[:, member]
    shares[:, order[-1]] = np.clip(left, 0, widths[order[-1]])
    return shares

"""Estimates of the variance that each input causes, from pairs of points: by its rises, its slopes or a polynomial."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fuzzrel.analysis.influence.cube import Block
from fuzzrel.analysis.influence.pairs import Pairs
from fuzzrel.numerics import Array

_SCORES = np.linspace(-6, 6, 481)  # normal scores, at which the variance of a single input is summed
_POOL = 2**11  # draws that give the covariance of a group
_MOST_DEGREE, _MOST_TERMS, _POINTS_PER_TERM = 8, 256, 3


class Mean(NamedTuple):
    """An estimate, and the half-width of its confidence interval."""

    value: Array
    margin: Array

    @staticmethod
    def of(terms: Array, confidence: float) -> Mean:
        """Return the mean of terms along a first axis."""
        from scipy.special import stdtrit

        error = terms.std(axis=0, ddof=1) / math.sqrt(len(terms))
        return Mean(terms.mean(axis=0), stdtrit(len(terms) - 1, 0.5 + confidence / 2) * error)

    def or_narrower(self, other: Mean) -> Mean:
        """Take another estimate of the same wherever its interval is narrower. The last axis is that of the cells."""
        return Mean(*np.where(other.margin < self.margin, other, self))

    def over(self, whole: Mean) -> Mean:
        """Return the share in a whole, which is 0 where that is."""
        total = np.where(whole.value > 0, whole.value, np.inf)
        share = np.clip(self.value / total, 0, 1)
        return Mean(share, np.minimum(np.hypot(self.margin, share * whole.margin) / total, 1))


class Shares(NamedTuple):
    """The variance due to each input alone, and with its interactions, as (inputs, cells)."""

    first: Mean
    total: Mean

    def or_narrower(self, other: Shares) -> Shares:
        """Take both figures from another estimate wherever its total is known more closely."""
        return Shares(*(Mean(*both) for both in np.where(other.total.margin < self.total.margin, other, self)))

    def part(self, inputs: Sequence[int] | Array) -> Shares:
        """Return those of some inputs."""
        return Shares(*(Mean(mean.value[inputs], mean.margin[inputs]) for mean in self))

    def put(self, inputs: Sequence[int] | Array, other: Shares) -> None:
        """Replace those of some inputs."""
        for mean, new in zip(self, other, strict=True):
            mean.value[inputs], mean.margin[inputs] = new

    def widened(self, part: Array) -> Shares:
        """Add a part of the total to both margins."""
        return Shares(*(Mean(mean.value, mean.margin + part * self.total.value) for mean in self))


def by_rises(rises: Array, moves: Array, confidence: float) -> Shares:
    """Estimate from the `rises` a and b, and the squared `moves` of each input in the cube, whose mean should be 1.

    Dividing by the mean that the sample happens to have leaves no error for a uniform input with a straight effect.
    """
    weights, found = (moves / moves.mean(axis=0))[..., None], []
    for terms in _products(rises):
        terms = terms / moves.mean(axis=0)[:, None]
        found.append(Mean.of(terms - (weights - 1) * terms.mean(axis=0), confidence))
    return Shares(*found)


def _products(rises: Array) -> tuple[Array, Array]:
    a, b = rises[:, 0], rises[:, 1]
    return a * b / 2, (a**2 + b**2) / 4


def variance_of(values: Array, confidence: float) -> Mean:
    """Estimate the variance of the result from its values at pairs of points."""
    return Mean.of(_squares(values), confidence)


def _squares(values: Array) -> Array:
    count = 2 * len(values)
    return ((values - values.mean(axis=(0, 1))) ** 2).mean(axis=1) * count / (count - 1)


class Tangents:
    """The `slopes` of a result at pairs of points, by the columns of some `blocks`.

    If the result is straight in an input, its total variance is the mean of g′Σg, for slopes g and the covariance Σ of
    its columns; and with g from A on one side and from B on the other, it is the variance due to that input alone.
    """

    def __init__(self, blocks: Sequence[Block], slopes: Array, rng: np.random.Generator) -> None:
        self._blocks, self._slopes = blocks, slopes
        self._covariances = [_covariance(block, rng) for block in blocks]

    def shares(self, confidence: float) -> Shares:
        """Estimate the shares of the blocks, with the error of sampling alone."""
        first, total = np.empty((2, len(self._slopes), len(self._blocks), self._slopes.shape[-1]))
        for index, (block, covariance) in enumerate(zip(self._blocks, self._covariances, strict=True)):
            slopes = self._slopes[:, :, block.columns]
            weighted = covariance @ slopes
            first[:, index] = (weighted[:, 0] * slopes[:, 1]).sum(axis=1)
            total[:, index] = (weighted * slopes).sum(axis=2).mean(axis=1)
        return Shares(Mean.of(first, confidence), Mean.of(total, confidence))

    def misfit(self, pairs: Pairs, blocks: Sequence[Block], rises: Array) -> Array:
        """Return the part of the squared `rises` of some blocks that the slopes do not foretell, as (blocks, cells)."""
        both = slice(min(len(self._slopes), len(rises)))
        steps, rises, slopes = pairs.points[both, 1] - pairs.points[both, 0], rises[both], self._slopes[both]
        foretold = [np.einsum("pscl,pc->psl", slopes[:, :, x.columns], steps[:, x.columns]) for x in blocks]
        missed, whole = (((rises - line) ** 2).sum(axis=(0, 1)) for line in (np.stack(foretold, axis=2), 0))
        return np.divide(missed, whole, out=1.0 * (missed > 0), where=whole > 0)

    def variance(self, pairs: Pairs, confidence: float) -> Mean:
        """Estimate the variance of the result as a multiple of the known one of the plane with the mean slopes."""
        mean, plane, known = self._slopes.mean(axis=(0, 1)), np.zeros(pairs.values.shape), 0.0
        for block, covariance in zip(self._blocks, self._covariances, strict=True):
            plane += pairs.points[..., block.columns] @ mean[block.columns]
            known += (covariance @ mean[block.columns] * mean[block.columns]).sum(axis=0)
        own, flat = _squares(pairs.values), _squares(plane)
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = (own - (flat / flat.mean(axis=0) - 1) * own.mean(axis=0)) * known / flat.mean(axis=0)
            return Mean.of(terms, confidence)


def _covariance(block: Block, rng: np.random.Generator) -> Array:
    from scipy.special import ndtr

    if len(block.columns) > 1:
        return np.cov(block.draw(rng.random((_POOL, block.size))).T)
    weights = np.exp(-(_SCORES**2) / 2)
    values, weights = block.draw(ndtr(_SCORES)[:, None])[:, 0], weights / weights.sum()
    return np.array([[weights @ (values - weights @ values) ** 2]])


def by_polynomial(pairs: Pairs, rises: Array, places: Sequence[slice], confidence: float) -> tuple[Shares, Mean]:
    """Estimate the shares and the variance where all inputs were crossed, each with its `places` in the cube.

    A polynomial is fitted to each half of the pairs. Its own figures are exact, and the other half tells what must be
    added to them. So a poor fit widens the interval, and does not shift the estimate.
    """
    size, count = pairs.coordinates.shape[-1], len(pairs.values)
    crossed = np.zeros((len(places) + 1, size), dtype=bool)
    for row, place in zip(crossed[1:], places, strict=True):
        row[place] = True
    coordinates = np.where(crossed, pairs.coordinates[:, ::-1, None], pairs.coordinates[:, :, None])
    centred = (pairs.values - pairs.values.mean(axis=(0, 1)))[:, :, None]
    values = np.concatenate([centred, centred + rises * np.array([1, -1])[:, None, None]], axis=2)
    degrees = _degrees(size, min(count * len(crossed) // _POINTS_PER_TERM, _MOST_TERMS))
    uses = np.array([degrees[:, place].any(axis=1) for place in places])
    sums = 1.0 * (uses & (uses.sum(axis=0) == 1)), 1.0 * uses, 1.0 * uses.any(axis=0)
    halves, found = (slice(count // 2), slice(count // 2, count)), []
    for fitted, tested in (halves, halves[::-1]):
        basis = _legendre(coordinates[fitted], degrees).reshape(-1, len(degrees))
        weights = np.linalg.lstsq(basis, values[fitted].reshape(len(basis), -1))[0]
        true, guessed = _terms(values[tested]), _terms(_legendre(coordinates[tested], degrees) @ weights)
        found.append([own - guess + rows @ weights**2 for own, guess, rows in zip(true, guessed, sums, strict=True)])
    first, total, variance = (Mean.of(np.concatenate(terms), confidence) for terms in zip(*found, strict=True))
    return Shares(first, total), variance


def _terms(values: Array) -> tuple[Array, Array, Array]:
    """Return the terms of both shares and of the variance, from each point's value followed by its crossed ones."""
    rises = (values[:, :, 1:] - values[:, :, :1]) * np.array([1, -1])[:, None, None]
    return *_products(rises), (values[:, 0, 0] - values[:, 1, 0]) ** 2 / 2


def _degrees(size: int, most: int) -> Array:
    """List the degree of each coordinate in each term, up to the highest total degree that has at most so many."""
    highest = max((n for n in range(_MOST_DEGREE + 1) if math.comb(size + n, n) <= most), default=0)
    terms = itertools.combinations_with_replacement(range(size + 1), highest)
    return np.array([np.bincount(np.array(term, dtype=int), minlength=size + 1)[1:] for term in terms])


def _legendre(coordinates: Array, degrees: Array) -> Array:
    """Evaluate the products of Legendre polynomials, which are orthonormal on the cube, along a last axis."""
    highest = degrees.max()
    single = np.polynomial.legendre.legvander(2 * coordinates - 1, highest) * np.sqrt(2 * np.arange(highest + 1) + 1)
    return np.asarray(math.prod(single[..., axis, own] for axis, own in enumerate(degrees.T)))

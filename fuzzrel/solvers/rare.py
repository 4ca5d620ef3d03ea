"""The probability that a margin is 0 or less, for independent standard normal inputs, however small it is.

Subset simulation (Au and Beck, 2001) walks out to the event, and finds its separate regions. A mixture of normal laws
about those is then sampled, which gives an estimate without bias. Where no such mixture fits the event, as for a thin
band or in very many dimensions, independent subset simulations are averaged.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array

Margin = Callable[[Array], Array]

USUAL_CALLS = 90_000
LEAST_CALLS = 2000
_CHAIN = 10  # the length of each Markov chain, so that each stage is ten times rarer than the last
_STAGES = 14
_GOOD_ERROR = 0.07  # relative
_ENOUGH_HITS = 40  # the effective number below which the scatter of weights says little of their mean
_WIDE_SHARE = 0.15  # of the mixture, spread in all directions in search of regions that the walk has missed
_RUNS = 8


class Rare(NamedTuple):
    """A probability and its standard error, with points inside the event and their weights, which sum to it.

    Where no point was found the probability is 0, and the error is that of the rarest stage that was reached.
    """

    probability: float
    error: float
    points: Array
    weights: Array


def rare_probability(margin: Margin, dimensions: int, rng: np.random.Generator, calls: int = USUAL_CALLS) -> Rare:
    """Estimate P(margin(z) ≤ 0) from at most `calls` points, and usually half as many. `margin` takes rows.

    >>> found = rare_probability(lambda z: 6 - z[:, 0], 2, np.random.default_rng(0))
    >>> abs(found.probability - 9.866e-10) < 3 * found.error < 1e-10
    True
    """
    size = calls // 45 // _CHAIN * _CHAIN
    walk = _subset_simulation(margin, dimensions, size, rng)
    start = walk if walk.probability else _sampled(margin, _Mixture.wide(dimensions, 3.0), 2 * size, rng)
    if not start.probability:
        return walk
    mixture = _Mixture.fitted(start, rng)
    pilot = _sampled(margin, mixture, 2 * size, rng)
    if _effective(pilot.weights) > _ENOUGH_HITS or pilot.probability > 1.2 * start.probability:
        mixture = mixture.joined(_Mixture.fitted(pilot, rng))
    found = _sampled(margin, mixture, 8 * size, rng)
    trusted = _effective(found.weights) > _ENOUGH_HITS and found.probability > walk.probability / 30
    if not walk.probability or (trusted and found.error < _GOOD_ERROR * found.probability):
        return found if found.probability else start
    stages = math.ceil(-math.log10(walk.probability)) + 2
    left = calls - (stages + 10) * size
    runs = _repeated(margin, dimensions, left // (_RUNS * stages * _CHAIN) * _CHAIN, stages, rng)
    if not runs.probability or (trusted and found.error / found.probability < runs.error / runs.probability):
        return found if trusted else walk
    return runs


def _effective(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum()) if weights.any() else 0.0


def _subset_simulation(
    margin: Margin, dimensions: int, size: int, rng: np.random.Generator, stages: int = _STAGES
) -> Rare:
    """Reach the event through ever rarer sets {margin ≤ limit}. The error of one run is taken to be its value."""
    points = rng.standard_normal((size, dimensions))
    values, reached, stride = margin(points), 1.0, 0.6
    for _ in range(stages - 1):
        limit = max(np.partition(values, size // _CHAIN - 1)[size // _CHAIN - 1], 0)
        inside = values <= limit
        if limit > 0 and inside.all():  # on a plateau, only what lies below it leads on
            inside, limit = values < limit, np.nextafter(limit, -np.inf)
        if limit <= 0 or not inside.any():
            break
        reached *= inside.mean()
        seeds = np.sort(np.resize(rng.permutation(np.flatnonzero(inside)), size // _CHAIN))
        points, values, stride = _chains(margin, points[seeds], values[seeds], limit, stride, rng)
    hits = points[values <= 0]
    probability = reached * len(hits) / size
    return Rare(probability, probability or reached / size, hits, np.full(len(hits), reached / size))


def _chains(
    margin: Margin, points: Array, values: Array, limit: float, stride: float, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Grow a chain within {margin ≤ limit} from each point, by moves that keep the normal law. Kin stay neighbours."""
    visited, margins = [points], [values]
    for step in range(1, _CHAIN):
        trial = math.sqrt(1 - stride**2) * points + stride * rng.standard_normal(points.shape)
        tried = margin(trial)
        taken = tried <= limit
        points, values = np.where(taken[:, None], trial, points), np.where(taken, tried, values)
        visited.append(points)
        margins.append(values)
        stride = min(stride * math.exp(2 * (taken.mean() - 0.4) / math.sqrt(step)), 1)
    return np.stack(visited, axis=1).reshape(-1, points.shape[1]), np.stack(margins, axis=1).ravel(), stride


def _repeated(margin: Margin, dimensions: int, size: int, stages: int, rng: np.random.Generator) -> Rare:
    """Average independent walks. They are few and skewed, so their scatter is widened by a half."""
    runs = [_subset_simulation(margin, dimensions, max(size, _CHAIN), rng, stages) for _ in range(_RUNS)]
    found = np.array([run.probability for run in runs])
    points, weights = np.vstack([run.points for run in runs]), np.concatenate([run.weights for run in runs])
    return Rare(found.mean(), 1.5 * found.std(ddof=1) / math.sqrt(_RUNS), points, weights / _RUNS)


def _sampled(margin: Margin, mixture: _Mixture, size: int, rng: np.random.Generator) -> Rare:
    points = mixture.draw(size, rng)
    hits = points[margin(points) <= 0]
    weights = np.exp(mixture.log_weights(hits)) / size
    probability = float(weights.sum())
    return Rare(probability, math.sqrt(max((weights**2).sum() - probability**2 / size, 0)), hits, weights)


@dataclass(frozen=True)
class _Mixture:
    """Round normal laws, with their centres in rows."""

    centres: Array
    deviations: Array
    shares: Array

    @classmethod
    def wide(cls, dimensions: int, deviation: float) -> _Mixture:
        return cls(np.zeros((1, dimensions)), np.array([deviation]), np.ones(1))

    @classmethod
    def fitted(cls, sample: Rare, rng: np.random.Generator) -> _Mixture:
        """Cover the points of an event with the number of laws at which one half of them best covers the other."""
        picks = np.searchsorted(np.cumsum(sample.weights), (np.arange(1000) + 0.5) / 1000 * sample.weights.sum())
        points = sample.points[np.minimum(picks, len(sample.points) - 1)]
        first, second = np.array_split(points, 2)

        def variance(count: int) -> float:
            pairs = ((first, second), (second, first))
            logs = np.concatenate([cls._clustered(own, count, rng).log_weights(other) for own, other in pairs])
            return float(np.logaddexp.reduce(logs))

        counts = (16,) if points.shape[1] <= 4 else (1, 2, 4, 8, 16)
        return cls._clustered(points, min(counts, key=variance) if len(counts) > 1 else counts[0], rng)

    @classmethod
    def _clustered(cls, points: Array, count: int, rng: np.random.Generator) -> _Mixture:
        from scipy.cluster.vq import kmeans2

        count = min(count, len(np.unique(points.sum(axis=1))))
        with warnings.catch_warnings():  # an empty cluster does no harm
            warnings.simplefilter("ignore")
            centres, labels = kmeans2(points, count, iter=5, minit="++", seed=rng)
        shares = 0.7 * np.bincount(labels, minlength=count) / len(points) + 0.3 / count
        deviation = math.sqrt(1 + (centres**2).sum(axis=1).mean() / points.shape[1])
        return cls(centres, np.ones(count), shares).joined(cls.wide(points.shape[1], deviation), _WIDE_SHARE)

    def joined(self, other: _Mixture, share: float = 0.6) -> _Mixture:
        """Give `share` of the whole to another mixture."""
        shares = np.concatenate([(1 - share) * self.shares, share * other.shares])
        return _Mixture(np.vstack([self.centres, other.centres]), np.append(self.deviations, other.deviations), shares)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        own = rng.choice(len(self.shares), size, p=self.shares)
        return self.centres[own] + self.deviations[own, None] * rng.standard_normal((size, self.centres.shape[1]))

    def log_weights(self, points: Array) -> Array:
        """Return the logarithm of the standard normal density over the mixture's."""
        squares = (points**2).sum(axis=1, keepdims=True)
        distances = squares - 2 * points @ self.centres.T + (self.centres**2).sum(axis=1)
        logs = np.log(self.shares) - points.shape[1] * np.log(self.deviations) - distances / (2 * self.deviations**2)
        top = logs.max(axis=1, keepdims=True)
        return (-squares / 2 - top)[:, 0] - np.log(np.exp(logs - top).sum(axis=1))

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

USUAL_CALLS = 85_000
LEAST_CALLS = 2000
_CHAIN = 10  # the length of each Markov chain, so that each stage is ten times rarer than the last
_STAGES = 30
_PATIENCE = 12  # stages
_GOOD_ERROR = 0.07  # relative
_ENOUGH_HITS = 40  # the effective number below which the scatter of weights says little of their mean
_WIDE_SHARE = 0.15  # of the mixture, spread in all directions in search of regions that the walk has missed
_RUNS = 8
_ONE_INPUT, _MOST_AXES = 3.5, 300  # the score at which a single input makes the event, and the most that are covered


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
    size, counted = calls // 45 // _CHAIN * _CHAIN, _Counted(margin)
    walk = _subset_simulation(counted, dimensions, size, rng)
    start = walk if walk.probability else _sampled(counted, _Mixture.wide(dimensions, 3.0), 2 * size, rng)
    if not start.probability:
        return walk
    found = _importance_sampling(counted, start, 10 * size, rng)
    if not walk.probability or _doubt(found, walk) < _GOOD_ERROR:
        return found if found.probability else start
    stages = math.ceil(-math.log10(walk.probability)) + 2
    each = int(0.65 * (calls - counted.calls)) // (_RUNS * stages * _CHAIN) * _CHAIN
    runs = _repeated(counted, dimensions, each, stages, rng) if each >= _CHAIN else walk
    if not runs.probability:
        runs = walk
    pooled = Rare(runs.probability, runs.error, *map(np.concatenate, zip(walk[2:], runs[2:], strict=True)))
    again = _importance_sampling(counted, pooled, calls - counted.calls, rng)
    best = again if _doubt(again, runs) < max(_doubt(found, runs), 2 * _GOOD_ERROR) else found
    return best if _doubt(best, runs) < runs.error / runs.probability else runs


@dataclass
class _Counted:
    margin: Margin
    calls: int = 0

    def __call__(self, points: Array) -> Array:
        self.calls += len(points)
        return self.margin(points)


def _importance_sampling(margin: Margin, start: Rare, size: int, rng: np.random.Generator) -> Rare:
    """Sample a mixture about the points of `start`. A fifth of the calls serve to mend it."""
    mixture = _Mixture.fitted(start, rng)
    pilot = _sampled(margin, mixture, size // 5, rng)
    if _effective(pilot.weights) > _ENOUGH_HITS or pilot.probability > 1.2 * start.probability:
        mixture = mixture.joined(_Mixture.fitted(pilot, rng))
    return _sampled(margin, mixture, size - size // 5, rng)


def _doubt(found: Rare, walk: Rare) -> float:
    """Return the relative error of importance sampling; infinite if it has few points, or misses most of a walk."""
    if _effective(found.weights) < _ENOUGH_HITS or found.probability < walk.probability / 30:
        return math.inf
    return found.error / found.probability


def _effective(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum()) if weights.any() else 0.0


def _subset_simulation(
    margin: Margin, dimensions: int, size: int, rng: np.random.Generator, stages: int = _STAGES
) -> Rare:
    """Reach the event through ever rarer sets {margin ≤ limit}. The error of one run is taken to be its value."""
    points = rng.standard_normal((size, dimensions))
    values, reached, stride = margin(points), 1.0, 0.6
    limits: list[float] = []
    for left in range(stages - 1, 0, -1):
        limit = max(np.partition(values, size // _CHAIN - 1)[size // _CHAIN - 1], 0)
        inside = values <= limit
        if limit > 0 and inside.all():  # on a plateau, only what lies below it leads on
            inside, limit = values < limit, np.nextafter(limit, -np.inf)
        limits.append(limit)
        if limit <= 0 or not inside.any() or _hopeless(limits, left):
            break
        reached *= inside.mean()
        seeds = np.sort(np.resize(rng.permutation(np.flatnonzero(inside)), size // _CHAIN))
        points, values, stride = _chains(margin, points[seeds], values[seeds], limit, stride, rng)
    hits = points[values <= 0]
    probability = reached * len(hits) / size
    return Rare(probability, probability or reached / size, hits, np.full(len(hits), reached / size))


def _hopeless(limits: list[float], left: int) -> bool:
    """Tell whether a walk that has come far is slowing down, and would not arrive even at twice its pace."""
    if len(limits) < _PATIENCE or not np.isfinite(limits[-5]):
        return False
    before, pace = (limits[-5] - limits[-3]) / 2, (limits[-3] - limits[-1]) / 2
    return pace <= before and 2 * pace * left < limits[-1]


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
    runs = [_subset_simulation(margin, dimensions, size, rng, stages) for _ in range(_RUNS)]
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
    """Normal laws of independent coordinates, each with a row of `centres` and of `deviations`."""

    centres: Array
    deviations: Array
    shares: Array

    @classmethod
    def wide(cls, dimensions: int, deviation: float) -> _Mixture:
        return cls(np.zeros((1, dimensions)), np.full((1, dimensions), deviation), np.ones(1))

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

        if points.shape[1] <= 4:
            return cls._clustered(points, 16, rng)
        return cls._clustered(points, min((1, 2, 4, 8, 16), key=variance), rng).joined(cls._on_axes(points), 0.3)

    @classmethod
    def _clustered(cls, points: Array, count: int, rng: np.random.Generator) -> _Mixture:
        """Put two laws on each cluster: a standard one, which is safe, and one as narrow as all the points are."""
        from scipy.cluster.vq import kmeans2

        count = min(count, len(np.unique(points.sum(axis=1))))
        with warnings.catch_warnings():  # an empty cluster does no harm
            warnings.simplefilter("ignore")
            centres, labels = kmeans2(points, count, iter=5, minit="++", seed=rng)
        shares = 0.7 * np.bincount(labels, minlength=count) / len(points) + 0.3 / count
        mixture = cls(centres, np.ones(centres.shape), shares)
        if ((spreads := 1.4 * points.std(axis=0)) < 0.8).any() and (spreads > 1e-7).all():
            narrow = np.broadcast_to(np.where(spreads < 0.8, spreads, 1), centres.shape)
            mixture = mixture.joined(cls(centres, narrow, shares))
        deviation = math.sqrt(1 + (centres**2).sum(axis=1).mean() / points.shape[1])
        return mixture.joined(cls.wide(points.shape[1], deviation), _WIDE_SHARE)

    @classmethod
    def _on_axes(cls, points: Array) -> _Mixture:
        """Cover the event that any one of many inputs is extreme, whose regions are too many for a walk to keep."""
        dimensions = points.shape[1]
        reach = float(np.median(np.abs(points).max(axis=1)))
        if reach < _ONE_INPUT or dimensions > _MOST_AXES:
            return cls(points.mean(axis=0, keepdims=True), np.ones((1, dimensions)), np.ones(1))
        centres = reach * np.vstack([np.eye(dimensions), -np.eye(dimensions)])
        return cls(centres, np.ones(centres.shape), np.full(len(centres), 1 / len(centres)))

    def joined(self, other: _Mixture, share: float = 0.6) -> _Mixture:
        """Give `share` of the whole to another mixture."""
        shares = np.concatenate([(1 - share) * self.shares, share * other.shares])
        return _Mixture(
            np.vstack([self.centres, other.centres]), np.vstack([self.deviations, other.deviations]), shares
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        own = rng.choice(len(self.shares), size, p=self.shares)
        return self.centres[own] + self.deviations[own] * rng.standard_normal((size, self.centres.shape[1]))

    def log_weights(self, points: Array) -> Array:
        """Return the logarithm of the standard normal density over the mixture's."""
        origin = points.mean(axis=0) if len(points) else 0  # near which the digits of a narrow law are kept
        moved, centres, precisions = points - origin, self.centres - origin, self.deviations**-2.0
        distances = (
            moved**2 @ precisions.T - 2 * moved @ (centres * precisions).T + (centres**2 * precisions).sum(axis=1)
        )
        logs = np.log(self.shares) - np.log(self.deviations).sum(axis=1) - distances / 2
        top = logs.max(axis=1)
        return -(points**2).sum(axis=1) / 2 - top - np.log(np.exp(logs - top[:, None]).sum(axis=1))

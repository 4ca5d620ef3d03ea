"""The mean over a sample, with an error that holds for heavy tails too, or a warning.

The scatter of a sample's parts understates the error where a few far draws carry the variance. The inputs that were
far out in those draws are then drawn again from wider laws, and weighted back.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError
from fuzzrel.numerics import Array
from fuzzrel.propagation.replicates import REPLICATES, Replicated
from fuzzrel.propagation.sampling import Draws
from fuzzrel.uncertainty.distribution import CUT_OFF

_KURTOSIS = 6  # above which a wider sample is drawn
_THIN, _WARN_BELOW = 100, 15  # the effective number of draws that carry the variance
_WIDTH = 3  # of the wider law of a score
_GRID = np.linspace(-8, 8, 4097)
_MOST_CUT_OFF = 2e-3  # the share of the mean deviation that may lie there


class _Mean(NamedTuple):
    found: Replicated
    carriers: Array
    """The effective number of draws that carry the variance; infinite where there is none to speak of."""
    cut_off: Array
    """The share of the mean deviation that comes from the cut-off tails."""


def mean_over(draws: Draws, values: Array, values_of: Callable[[Draws], Array], what: str = "mean") -> Replicated:
    """Average `values`, whose first axis is the draws. `values_of` gives them for any other draws."""
    if not draws.sampled:
        return Replicated.exact(weighted(draws.masses, values))
    mean, count = _mean(draws, values), len(draws.masses)
    if (thin := mean.carriers < count / _KURTOSIS).any():
        wide = _widened(draws, _far_columns(draws, values, thin))
        if draws.options.calls_left >= 4 * count:
            with suppress(LimitError):
                mean = _better(mean, _mean(wide, values_of(wide)), thin)
    doubted = (mean.carriers < min(_WARN_BELOW, count / 8)) | (mean.cut_off > _MOST_CUT_OFF)
    if doubted.any():
        text = (
            f"the {what} of {draws.space.quantity.name} rests on a few far draws, so it may be off by more than its "
            "sampling error, or not exist; use more samples, or its quantiles"
        )
        warnings.warn(text, FuzzrelWarning, stacklevel=2)
    return mean.found


def weighted(masses: Array, values: Array) -> Array:
    """Average over the first axis. Equal values give that value exactly."""
    with np.errstate(invalid="ignore"):
        return np.clip(np.tensordot(masses, values, 1), values.min(axis=0), values.max(axis=0))


def _mean(draws: Draws, values: Array) -> _Mean:
    assert draws.scores is not None
    mean = weighted(draws.masses, values)
    with np.errstate(all="ignore"):
        terms = ((values - mean).T * draws.masses).T
        parts = mean + REPLICATES * terms.reshape(REPLICATES, -1, *mean.shape).sum(axis=1)
        sizes = np.abs(terms, out=terms)
        beyond = sizes[(np.abs(draws.scores[:, :-1]) > CUT_OFF).any(axis=1)].sum(axis=0)
        cut_off, largest = beyond / sizes.sum(axis=0), sizes.max(axis=0)
        squares = np.square(np.divide(sizes, largest, out=sizes), out=sizes)
        carriers = squares.sum(axis=0) ** 2 / np.einsum("n...,n...->...", squares, squares)
        found = Replicated(mean, parts)
        found = found.with_error(found.error + 2 * beyond)  # what is cut off is about twice what stands in for it
        scale = np.abs(mean[np.isfinite(mean)]).max(initial=0)
        matters = largest > np.maximum(1e-13 * np.abs(mean), 1e-9 * np.minimum(scale, np.nanmax(largest, initial=0)))
    return _Mean(found, np.where(matters, carriers, np.inf), np.where(matters, cut_off, 0))


def _better(plain: _Mean, wide: _Mean, thin: Array) -> _Mean:
    """Take the wider sample, unless it adds noise and nothing else, as it does to a sum of many inputs."""
    taken = thin & ((plain.carriers < _THIN) | (wide.found.error < 2 * plain.found.error))
    found = Replicated(*(np.where(taken, *pair) for pair in zip(wide.found, plain.found, strict=True)))
    return _Mean(found, np.where(taken, wide.carriers, plain.carriers), np.where(thin, wide.cut_off, 0))


def _far_columns(draws: Draws, values: Array, thin: Array) -> Array:
    """Return the inputs that are far out in the draws that carry the variance; all, if none stands out."""
    assert draws.scores is not None
    chosen = values.reshape(len(values), -1)[:, thin.ravel()]
    deviations = np.abs(chosen - chosen.mean(axis=0))
    weights = (deviations / deviations.sum(axis=0)).mean(axis=1)
    reach = weights @ draws.scores[:, :-1] ** 2 - 1
    return np.flatnonzero(reach >= min(reach.max() / 5, reach.max()))


def _widened(draws: Draws, columns: Array) -> Draws:
    """Move the scores of some columns to a mixture of their law and a wider one, which keeps the sequence even."""
    from scipy.special import ndtr

    assert draws.scores is not None
    share = min(0.3, 1 / len(columns))
    mixture = (1 - share) * ndtr(_GRID) + share * ndtr(_GRID / _WIDTH)
    scores = draws.scores.copy()
    uniforms = ndtr(scores[:, columns])
    scores[:, columns] = z = np.interp(mixture[0] + uniforms * (mixture[-1] - mixture[0]), mixture, _GRID)
    masses = 1 / np.prod(1 - share + share / _WIDTH * np.exp(z**2 / 2 * (1 - _WIDTH**-2)), axis=1)
    return draws.at_scores(scores, masses / masses.sum())

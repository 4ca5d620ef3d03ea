"""Calls to bound smooth black boxes at 11 levels, beside scipy's differential evolution for each end.

Both are stopped with hindsight: ours at the least cap, on a ladder of steps of √2, that brings all 22 ends within 1e-4
of the truth, and each run of scipy's at the first call that does so for its end. The times are those calls at a
millisecond each.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy import optimize

import fuzzrel as fr
from benchmarks.harness import Measurement

LEVELS = np.linspace(0, 1, 11)
ACCURACY = 1e-4


def run() -> Iterator[Measurement]:
    for inputs in (3, 8):
        rng = np.random.default_rng(inputs)
        values = [fr.Triangular(0, mode, 1) for mode in rng.uniform(0.3, 0.7, inputs)]
        for name, function in _functions(inputs, rng).items():
            yield _compare(f"{name} of {inputs} inputs", function, values)


def _functions(inputs: int, rng: np.random.Generator) -> dict[str, Callable[[np.ndarray], float]]:
    centre, weights = rng.uniform(0.1, 0.9, inputs), rng.uniform(0.5, 1.5, inputs) * rng.choice([-1, 1], inputs)
    root = np.eye(inputs) + 0.5 * rng.normal(size=(inputs, inputs)) / math.sqrt(inputs)
    return {
        "A monotone function": lambda x: math.exp(weights @ x / 2) + x[0] * x[0] * np.sign(weights[0]) / 4 + 1,
        "A tilted hill": lambda x: 1 / (1 + np.sum((root @ (x - centre)) ** 2)),
        "A sum of waves": lambda x: inputs + 1 + np.sin(3 * weights * x + centre).sum() + x[0] * x[1] / 2,
    }


def _compare(work: str, function: Callable[[np.ndarray], float], values: list[fr.Triangular]) -> Measurement:
    def black_box(x: np.ndarray) -> float:
        return float(function(np.asarray(x, dtype=float)))

    boxes = np.array([value.cut(LEVELS) for value in values]).T
    truth = np.array([[_reference(black_box, sign, *box) for box in boxes] for sign in (1, -1)])
    theirs = sum(
        _evolution(black_box, sign, box, end)
        for sign, ends in zip((1, -1), truth, strict=True)
        for box, end in zip(boxes, ends, strict=True)
    )
    for cap in np.geomspace(40, 10_240, 17).astype(int).tolist():
        result = fr.propagate(lambda x: black_box(x), values).with_options(max_calls=cap)
        if np.allclose(result.cut(LEVELS), truth, ACCURACY, 0):
            break
    else:
        raise AssertionError(f"{work}: not reached")
    ours, free = result._options.meter.spent, fr.propagate(lambda x: black_box(x), values).with_options(max_calls=10**6)
    assert np.allclose(free.cut(LEVELS), truth, ACCURACY, 0)
    note = f"{ours:,} calls against {theirs:,}; {free._options.meter.spent:,} if the cap is never met"
    return Measurement(f"{work}, at 11 levels to 1e-4", "differential evolution", ours / 1e3, theirs / 1e3, 10, note)


def _reference(function: Callable[[np.ndarray], float], sign: int, low: np.ndarray, high: np.ndarray) -> float:
    """Descend from the best of all corners and many scattered points."""
    shares = np.arange(2 ** len(low))[:, None] >> np.arange(len(low)) & 1
    points = low + (high - low) * np.vstack([shares, np.random.default_rng(0).random((300, len(low)))])
    starts = sorted(points, key=lambda x: sign * function(x))[:8]
    limits = optimize.Bounds(low, high)
    return sign * min(optimize.minimize(lambda x: sign * function(x), x, bounds=limits, tol=1e-12).fun for x in starts)


def _evolution(function: Callable[[np.ndarray], float], sign: int, box: np.ndarray, end: float) -> int:
    """Count the calls of scipy's defaults, with its final polish, until one is near enough or it stops by itself."""
    calls = 0

    def cost(x: np.ndarray) -> float:
        nonlocal calls
        calls += 1
        if abs((value := function(x)) - end) <= ACCURACY * abs(end):
            raise _Reached
        return sign * value

    with suppress(_Reached):
        optimize.differential_evolution(cost, optimize.Bounds(*box), rng=0)
    return calls


class _Reached(Exception):
    pass

"""What a model hands to the simulator."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.result import Result


class Observed(NamedTuple):
    """A quantity to estimate: the model's `exact` answer to the same question or, where it has none, just the `axes`.

    A probability that is the complement of another names it as its `opposite`, and need not be drawn.
    """

    exact: Result | None
    axes: Mapping[str, Array] = {}
    opposite: str = ""


class Survivors(NamedTuple):
    """Whether each of the `lives` lasts beyond each time `t`, without the table written out."""

    lives: Array
    t: Array


class Experiment(NamedTuple):
    """Random histories of a crisp model, which gives them from its method `_experiment(t, **options)`.

    `draw(rng, runs)` returns for each `observed` name an array with a row for each run, followed by the quantity's
    own axes: booleans for a probability, numbers for a mean. `size` is about how many numbers one run holds at once.
    """

    draw: Callable[[np.random.Generator, int], Mapping[str, Array | Survivors]]
    observed: Mapping[str, Observed]
    size: int = 1


def typical_point(result: Result) -> Point:
    """Return the most plausible values of a result's inputs, with probabilities held to a sum of 1."""
    return result._space.scenario.point([np.asarray(value) for value in result._space.centre()])

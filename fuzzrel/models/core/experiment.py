"""What a model hands to the simulator."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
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
    """Random histories of a crisp model, which gives them from its method `experiment(t, asked, **options)`.

    `draw(rng, runs)` returns for each `observed` name an array with a row for each run, followed by the quantity's
    own axes: booleans for a probability, numbers for a mean. `size` is about how many numbers one run holds at once.
    """

    draw: Callable[[np.random.Generator, int], Mapping[str, Array | Survivors]]
    observed: Mapping[str, Observed]
    size: int = 1

    def beside(self, other: Experiment) -> Experiment:
        """Return the experiment that draws this one and then, independently, another."""
        draw = partial(_both, self.draw, other.draw)
        return Experiment(draw, {**self.observed, **other.observed}, self.size + other.size)


def _both(first: Callable[..., Mapping], second: Callable[..., Mapping], rng: np.random.Generator, runs: int) -> dict:
    return {**first(rng, runs), **second(rng, runs)}


def typical_point(result: Result) -> Point:
    """Return the most plausible values of a result's inputs, with probabilities held to a sum of 1."""
    return result._space.scenario.point([np.asarray(value) for value in result._space.centre()])

"""The last step of a gradient: from the slopes by each part's probabilities to those by its inputs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import variables_of

_STEP = 1e-6


class Link(NamedTuple):
    """A part's `inputs`, the function that gives its probabilities, and the `slopes` of the whole by each of those."""

    inputs: Collection[Input]
    probabilities_at: Callable[[Point], Sequence[Array]]
    slopes: Iterable[Array]


def through_parts(at: Point, wanted: Collection[Input], links: Iterable[Link]) -> dict[Input, Any]:
    """Return the derivatives by the `wanted` inputs, by differences within each part alone.

    Where inputs share a variable, one of them gets its whole derivative.
    """
    found: dict[Input, Any] = dict.fromkeys(wanted, 0.0)
    bearer = {use.source: use for use in wanted}
    for inputs, probabilities_at, slopes in links:
        values = {x: at.values[x] for use in inputs for x in variables_of(use) if x in at.values}
        moved = [variable for variable in values if variable in bearer]
        before = probabilities_at(Point(values)) if moved else ()
        for variable in moved:
            use, value = bearer[variable], values[variable]
            step = np.where(value == 0, _STEP**2 * min(use.support[1], 1), -_STEP * value)  # a probability stays one
            after = probabilities_at(Point(values | {variable: value + step}))
            rise = sum(slope * (new - old) for slope, new, old in zip(slopes, after, before, strict=True))
            found[use] = found[use] + rise / step
    return found

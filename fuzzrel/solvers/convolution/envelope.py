"""A distribution that lies below, or above, all that a monotone system can have when its elements choose theirs.

The chance that a step passes a level rises with the tails of its members. So the least tail over an element's choices,
taken anew for each level, and then carried through the later steps, is below that of any one set of choices.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.convolution.steps import Leaf, Step


def envelope(steps: Sequence[Step], choices: Mapping[Any, Array], way: Array) -> Array:
    """Return for each point the distribution of the last step whose tails are least (`way` 1) or greatest (−1).

    `choices` holds each element's distributions as (choices, points, states). Every step must be monotone, with
    single levels in rising order, and serve one other.
    """
    found: dict[Step, Array] = {}
    for step in steps:
        if isinstance(step, Leaf):
            found[step] = choices[step.element]
        else:
            *others, last = (found.pop(member) for member in step.members)
            settled = [_extreme(own, way) for own in others]
            found[step] = _extreme(np.array([step.forward(*settled, own) for own in last]), way)[None]
    return found[steps[-1]][0]


def _extreme(distributions: Array, way: Array) -> Array:
    """Return the distribution each of whose tails is the least or the greatest of those along the first axis."""
    if len(distributions) == 1:
        return distributions[0]
    tails = np.cumsum(distributions[..., ::-1], axis=-1)
    return np.diff(way[:, None] * (way[:, None] * tails).min(axis=0), prepend=0)[:, ::-1]

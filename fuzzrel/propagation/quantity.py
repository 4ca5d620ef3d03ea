"""What a model hands to the engine: a crisp, batched function, and what it knows about it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.numerics import Array, Estimate, floats
from fuzzrel.propagation.directions import RISING, Direction, through
from fuzzrel.propagation.inputs import Input, Point, Variable
from fuzzrel.propagation.packing import packed
from fuzzrel.propagation.simplex import Simplex

MOST_TIMES = 1_000_000
NEGLIGIBLE = 1e-7  # the relative error of a numerical step that leaves a value exact: a tenth of a proof's tolerance
PROBABILITIES = frozenset({
    "availability", "unavailability", "mean_availability", "renewal_availability", "renewal_unavailability",
    "reliability", "unreliability", "risk", "top_event", "average_top_event", "state_probability", "efficiency", "lolp",
})  # fmt: skip


class Ranking(NamedTuple):
    """The quantity moves in `direction` as probability passes from a state to one of higher `rank`."""

    direction: Direction
    rank: Sequence[Input | float]


@dataclass(frozen=True, eq=False)
class Quantity:
    """A crisp function of a model's inputs, over axes such as time.

    `function(at, **axes)` reads each input as `at(input)` and returns an array, or an `Estimate`, that broadcasts
    against the inputs and axes. It must not check or rescale the inputs.
    """

    name: str
    function: Callable[..., Any]
    inputs: Mapping[Input, Direction]
    """Every input that the function reads, with its direction at every point of the axes."""
    axes: Mapping[str, Array] = field(default_factory=dict)
    """Vectors, each a dimension of the result, and single numbers, which label it. Steady state is time inf."""
    simplexes: Mapping[Simplex, Ranking | None] = field(default_factory=dict)
    """Inputs that sum to 1. Their direction is EITHER if the function is monotone along each line of the group."""
    steady: Mapping[Input, Direction] = field(default_factory=dict)
    """Directions that hold at time inf only."""
    assumes: frozenset[Input] = frozenset()
    """Inputs on whose supports the directions rest. They are dropped if a scenario moves one out of its support."""
    gradient: Callable[..., Mapping[Input, Array]] | None = None
    """`gradient(at, wanted, **axes)` gives derivatives by the `wanted` inputs that it can; the rest are differenced."""
    enclosure: Callable[..., Any] | None = None
    """Like `function`, but uncertain inputs arrive as jets, and a jet is returned. `function` is tried by default."""
    rugged: bool = False
    """Whether the function may have many local extremes, so that the search should start from many points."""
    smooth: frozenset[Input] = frozenset()
    """Inputs in which the function is analytic, so that the search need not look for steps."""
    method: str = "extension"
    model: Any = None
    columns: Callable[..., dict[str, Any]] | None = None
    """`columns(alpha, **axes)` gives further columns for a row of the result's table."""
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """For an axis of whole numbers from 0, such as states or events, the name of each."""
    terms: Sequence[Quantity] = ()
    """The quantities that this one is a formula of."""
    bounder: Callable[..., Any] | None = None
    """`bounder(scenario, low, high, options)` gives the `Extremes` by a method of the model's own, or None."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return packed(self)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the result."""
        return tuple(len(axis) for axis in self.axes.values() if axis.ndim)

    @cached_property
    def grid(self) -> dict[str, Array]:
        """The axes, each along its own dimension."""
        spread = iter(np.ix_(*(np.arange(size) for size in self.shape)))
        return {name: axis[next(spread)] if axis.ndim else axis for name, axis in self.axes.items()}

    @cached_property
    def directions(self) -> dict[Variable, Direction]:
        """Every variable behind the inputs, with the direction on which all its uses agree."""
        return through(*((direction, variables_of(input_)) for input_, direction in self.inputs.items()))

    @cached_property
    def nested(self) -> list[Quantity]:
        """This quantity and those that its inputs are computed from."""
        sources = (input_.source for input_ in self.inputs)
        inner = (quantity for source in sources if isinstance(source, Quantity) for quantity in source.nested)
        return [self, *dict.fromkeys(inner)]

    @cached_property
    def subjects(self) -> list[Any]:
        """The models whose probabilities of working or failing enter this quantity."""
        if self.name in PROBABILITIES and self.model is not None:
            return [self.model]
        sources = [*self.terms, *(use.source for use in self.inputs if isinstance(use.source, Quantity))]
        return list({id(model): model for source in sources for model in source.subjects}.values())

    def value(self, at: Point, axes: Mapping[str, Array]) -> Array:
        """Evaluate the function for use in another. Its limits of error are left out, and noted on the point."""
        return accepted(at, self.function(at, **axes))


def accepted(at: Point, answer: Array | Estimate) -> Array:
    """Return the value of a numerical step, and mark the point inexact unless its error is known to be negligible.

    This is the one place where an approximation earns its proof.
    """
    if not isinstance(answer, Estimate):
        return answer
    value, low, high = answer
    with np.errstate(invalid="ignore"):
        narrow = np.maximum(high - value, value - low) <= NEGLIGIBLE * np.abs(value) + 1e-290
    at.inexact |= not np.all(narrow | (low == high))
    return value


def value_of(input_: Input, at: Point) -> Array:
    """Return the values of one input: the function of a quantity that is just that input."""
    return at(input_)


def variables_of(input_: Input) -> Mapping[Variable, Direction]:
    """Return the variables behind an input, and how it moves with each."""
    return {input_.source: RISING} if isinstance(input_.source, Variable) else input_.source.directions


def time_axis(t: Any, *, steady: bool = True) -> Array:
    """Read a time or a list of times, where "steady" stands for the long run and becomes inf."""
    if isinstance(t, str | list | tuple):
        t = [_time(item) for item in t] if not isinstance(t, str) else _time(t)
    times = floats("t", t).copy()
    if times.ndim > 1 or not times.size or (times < 0).any():
        raise ModelError("t", t, "must be a time or a list of times, each 0 or more")
    if times.size > MOST_TIMES:
        raise LimitError("t", f"{times.size:,} times", f"is above the limit of {MOST_TIMES:,}; use a coarser grid")
    if not steady and np.isinf(times).any():
        raise ModelError("t", "steady", "has no meaning for this quantity; give a finite time")
    return times


def _time(item: Any) -> Any:
    return math.inf if isinstance(item, str) and item.strip().lower() == "steady" else item


def quantity_of(use: Input) -> Quantity:
    """Return an input as a quantity, so that a formula or another model can share it."""
    return Quantity(use.name, partial(value_of, use), {use: RISING})

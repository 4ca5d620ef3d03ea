"""What is known, by theorem, of how a part moves with its inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import EITHER, RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.simplex import Simplex


class Knowledge(NamedTuple):
    """A part's inputs, and how its probability of working moves with each. A direction is taken as proof."""

    inputs: Mapping[Input, Direction]
    """Every input, with its direction at each single time."""
    steady: Mapping[Input, Direction] = MappingProxyType({})
    """Directions that hold in the long run only."""
    simplexes: Iterable[Simplex] = ()
    """Groups of inputs that sum to 1."""
    assumes: frozenset[Input] = frozenset()
    """Inputs on whose supports the directions rest."""
    rugged: bool = False
    """Whether there may be many local extremes."""

    @staticmethod
    def of(quantity: Quantity) -> Knowledge:
        """Return what is known of a quantity."""
        return Knowledge(quantity.inputs, quantity.steady, quantity.simplexes, quantity.assumes, quantity.rugged)

    @staticmethod
    def joined(parts: Iterable[tuple[Direction, Knowledge]]) -> Knowledge:
        """Return what is known of a whole, from its direction in each part and what is known of that part."""
        parts = list(parts)
        at_last = ((outer, {**own.inputs, **own.steady}) for outer, own in parts)
        return Knowledge(
            through(*((outer, own.inputs) for outer, own in parts)),
            through(*at_last) if any(own.steady for _, own in parts) else {},
            dict.fromkeys(simplex for _, own in parts for simplex in own.simplexes),
            frozenset(use for _, own in parts for use in own.assumes),
            any(own.rugged for _, own in parts),
        )

    def times(self, sign: Direction) -> Knowledge:
        """Return what is known of a function that moves with this one in the direction `sign`."""
        return self if sign is RISING else Knowledge.joined([(sign, self)])

    def over_time(self) -> Knowledge:
        """Return what is known of a mean over time, in which a direction counts only if it is the same at all times."""
        inputs = {use: UNKNOWN if known is EITHER else known for use, known in self.inputs.items()}
        return self._replace(
            inputs=inputs, steady={**self.inputs, **self.steady} if inputs != self.inputs else self.steady
        )

    def undirected(self) -> Knowledge:
        """Return the same inputs without any direction."""
        return self._replace(inputs=dict.fromkeys(self.inputs, UNKNOWN), steady={})

    def quantity(self, name: str, function: Callable[..., Any], axes: Mapping[str, Array], **more: Any) -> Quantity:
        """Describe to the engine a function of which this is known."""
        steady = dict(self.steady) if "time" in axes else {}
        simplexes = dict.fromkeys(self.simplexes)
        return Quantity(name, function, self.inputs, axes, simplexes, steady, self.assumes, rugged=self.rugged, **more)

    def __reduce__(self) -> tuple[Any, ...]:
        return Knowledge, (dict(self.inputs), dict(self.steady), tuple(self.simplexes), self.assumes, self.rugged)

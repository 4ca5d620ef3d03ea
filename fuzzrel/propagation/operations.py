"""The rules of signs: how each elementary function moves with its operands, given ends that enclose them."""

from __future__ import annotations

from collections.abc import Sequence

from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction
from fuzzrel.uncertainty import ranges
from fuzzrel.uncertainty.cuts import Cut

_BY_SIGN = frozenset({"multiply", "divide", "reciprocal", "power", "absolute", "square"})


def rests_on_signs(name: str) -> bool:
    """Tell whether the directions of a numpy function depend on where its operands lie."""
    return name in _BY_SIGN


def directions_of(name: str, ends: Sequence[Cut]) -> list[Direction]:
    """Return how a numpy function moves with each operand. More than two are taken in turn, as in a - b - c.

    >>> [direction.name for direction in directions_of("divide", [Cut(1, 2), Cut(-3, -2), Cut(4, 5)])]
    ['FALLING', 'FALLING', 'RISING']
    """
    count = len(ends)
    if name in ranges.RISING:
        return [RISING] * count
    if name in ranges.FALLING:
        return [FALLING] * count
    if name == "subtract":
        return [RISING] + [FALLING] * (count - 1)
    if name == "multiply":
        return _signs_of_the_others(ends)
    if name == "divide" and all(map(_avoids_zero, ends[1:])):
        first, *divisors = _signs_of_the_others(ends)
        return [first, *(-sign for sign in divisors)]
    if name == "reciprocal" and _avoids_zero(ends[0]):
        return [FALLING]
    if name == "power" and ends[0][0] >= 0:
        return [_sign(ends[1]), _sign(ends[0], about=1)]
    if name in ("absolute", "square"):
        return [_sign(ends[0])]
    return [UNKNOWN] * count


def _sign(ends: Cut, about: float = 0) -> Direction:
    if ends[0] >= about:
        return RISING
    return FALLING if ends[1] <= about else UNKNOWN


def _avoids_zero(ends: Cut) -> bool:
    return bool(ends[0] > 0 or ends[1] < 0)


def _signs_of_the_others(ends: Sequence[Cut]) -> list[Direction]:
    """Return for each factor the sign of the product of all the others."""
    signs = [_sign(end) for end in ends]
    known = FALLING if signs.count(FALLING) % 2 else RISING
    if unknown := signs.count(UNKNOWN):
        return [known if own is UNKNOWN and unknown == 1 else UNKNOWN for own in signs]
    return [known * own for own in signs]

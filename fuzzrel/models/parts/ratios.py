"""The jets of the measures of importance, in forms in which no range is used twice against itself.

With B = P₁ − P₀ and p the chance of the event, the risk is P₀ + p B. So each relative measure is a function of p and
of r = B / P₀ alone. It is also one of 1 / r, which serves where P₀ may be 0. The two ranges are intersected.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.propagation.derivatives import ONE
from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import range_of, reciprocal

_ROUNDING = 1e-14  # of a measure that is computed by a subtraction, as a share of what is subtracted
_HUGE = 1e150
_FLAT = Cut(np.zeros(()), np.zeros(()))


class Stakes(NamedTuple):
    """What hangs on an event, as jets or arrays."""

    present: Any
    absent: Any
    without: Any
    """P₀, the risk without it."""
    rise: Any
    """B, what it adds to that."""
    partial: Any = 0.0
    """For a part with states between its best and its worst, the mean of what those add."""


def enclosed(measure: str, stakes: Stakes) -> Jet:
    """Return the jet of a measure other than Fussell and Vesely's."""
    p, q, without, rise, partial = map(as_jet, stakes)
    if measure == "birnbaum":
        return widened(rise, without.high + np.abs(rise.high))
    ratio, partial_ratio = within(quotient(rise, without), -1, np.inf), quotient(partial, without)
    excess = within(p * ratio + partial_ratio, -1, np.inf)  # P / P₀ − 1
    if measure == "risk_reduction":
        return widened(within(1 + excess, np.where(without.high == 0, np.inf, 0), np.inf), 1)
    if measure == "diagnostic":
        found = share(quotient(p, q + partial_ratio) * (1 + ratio))
        least = 1.0 * ((without.high == 0) & (partial.high == 0))
        return within(common(found, p * enclosed("risk_achievement", stakes)), least, 1)
    inverse, partial_share = quotient(without, rise), quotient(partial, rise)
    if measure == "criticality":
        other = quotient(p + partial_share, inverse + p + partial_share)
        return widened(within(common(share(excess), other), np.where(without.high == 0, 1, -np.inf), 1), 1)
    gain = common(
        quotient(q * ratio - partial_ratio, 1 + excess), quotient(q - partial_share, inverse + p + partial_share)
    )
    return widened(within(1 + gain, 0, np.inf), 1)


def of_event(values: Sequence[Any] | Mapping[int, Any], event: Array) -> Any:
    """Take for each entry of a batch the value of its event. The values may be jets."""
    return sum((1.0 * (event == number) * values[number] for number in np.unique(event).tolist()), np.zeros(()))


def quotient(above: Jet, below: Jet) -> Jet:
    """Divide. The slope is (above′ − quotient × below′) / below, which keeps any sign that its first factor has."""
    divisor = Cut(below.low + 0.0, below.high + 0.0)  # −0 would put the pole on the wrong side
    ends = range_of(np.divide, above.ends, divisor)
    ends = Cut(np.minimum(ends.lower, _HUGE), np.maximum(ends.upper, -_HUGE))  # ∞ × 0 must not pass for 0 later
    excess = compose(ends, [(above, ONE), (below, Cut(-ends.upper, -ends.lower))])
    return compose(ends, [(excess, reciprocal(divisor))])


def share(odds: Jet) -> Jet:
    """Return x / (1 + x), which rises from x = −1 on."""
    ends = (np.where(end == np.inf, 1, end / (1 + end)) for end in odds.ends)
    return compose(Cut(*ends), [(odds, Cut((1 + odds.high) ** -2.0, (1 + odds.low) ** -2.0))])


def within(jet: Jet, least: Any, most: Any) -> Jet:
    """Narrow the range of a value that is known to lie between two limits."""
    low, high = np.fmax(jet.low, least), np.fmin(jet.high, most)
    if np.any(fixed := np.equal(least, most)):
        slopes = {column: Cut(*(np.where(fixed, 0, end) for end in slope)) for column, slope in jet.slopes.items()}
        return Jet(np.where(fixed, least, low), np.where(fixed, most, high), slopes)
    return Jet(low, high, jet.slopes)


def common(first: Jet, second: Jet) -> Jet:
    """Return what two jets of one function have in common."""

    def both(one: Cut, other: Cut) -> Cut:
        low, high = np.fmax(one[0], other[0]), np.fmin(one[1], other[1])
        return Cut(np.minimum(low, high), np.maximum(low, high))  # rounding may part two narrow ranges

    columns = {**first.slopes, **second.slopes}
    slopes = {column: both(first.slopes.get(column, _FLAT), second.slopes.get(column, _FLAT)) for column in columns}
    return Jet(*both(first.ends, second.ends), slopes)


def widened(jet: Jet, size: Any) -> Jet:
    """Allow for the rounding of a difference of numbers of this size."""
    return Jet(jet.low - _ROUNDING * size, jet.high + _ROUNDING * size, jet.slopes)

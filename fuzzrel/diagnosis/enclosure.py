"""Jets of what a rule base concludes, while its readings range over a box."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzrel.diagnosis.language import Condition, Symptom
from fuzzrel.diagnosis.variables import REACH, Bell, LinguisticVariable
from fuzzrel.numerics import Array
from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.uncertainty import Cut, FuzzyNumber, Trapezoidal


def grade(variable: LinguisticVariable, word: str, reading: Any) -> Jet:
    """Enclose a grade, which has one peak: it is least at an end, and greatest nearest the core."""
    reading, term = as_jet(reading), variable[word]
    low, high = np.clip(reading.ends, *(variable.bounds or (-np.inf, np.inf)))
    left, right, top = (np.asarray(term.membership(x)) for x in (low, high, np.clip(term.cut(1).lower, low, high)))
    least, most = _slope(term, low, high)
    held = (low != reading.low) | (high != reading.high)  # beyond the bounds the grade stays as it is
    least, most = np.where(held, np.minimum(least, 0), least), np.where(held, np.maximum(most, 0), most)
    value = Cut(np.minimum(left, right), top)
    flat = value[0] == value[1]
    return compose(value, [(reading, Cut(np.where(flat, 0, least), np.where(flat, 0, most)))])


def _slope(term: FuzzyNumber, low: Array, high: Array) -> Cut:
    """Bound the difference quotients of a membership function; by their sign alone where it is curved or jumps."""
    start, end = term.cut(1)
    signs = Cut(np.where(high > end, -np.inf, 0), np.where(low < start, np.inf, 0))
    if isinstance(term, Bell):
        ends = [(x - term.centre) / term.deviation for x in (low, high)]
        slopes = [-z * np.exp(-(z**2) / 2) / term.deviation for z in (*ends, np.clip(-1, *ends), np.clip(1, *ends))]
        smooth = (ends[0] >= -REACH) & (ends[1] <= REACH)
        return Cut(
            np.where(smooth, np.min(slopes, axis=0), signs[0]), np.where(smooth, np.max(slopes, axis=0), signs[1])
        )
    if not isinstance(term, Trapezoidal):
        return signs
    a, b, c, d = term.vertices
    rise, fall = 1 / (b - a) if a < b else math.inf, -1 / (d - c) if c < d else -math.inf
    return Cut(
        np.where((a <= low) & (high <= b) & (a < b), rise, np.where((high > c) & (low <= d), fall, 0)),
        np.where((c <= low) & (high <= d) & (c < d), fall, np.where((low < b) & (high >= a), rise, 0)),
    )


def strength(condition: Condition, grades: Mapping[Symptom, Any], conjunction: str) -> Any:
    """Enclose how well a condition holds."""
    if isinstance(condition, Symptom):
        return grades[condition]
    parts = [strength(part, grades, conjunction) for part in condition.parts]
    if condition.operator == "not":
        return 1 - parts[0]
    both = np.minimum if conjunction == "min" else np.multiply
    return functools.reduce(both if condition.operator == "and" else np.maximum, parts)


def blend(share: Jet, first: Jet, second: Jet) -> Jet:
    """Enclose `share` × `first` + (1 − `share`) × `second`, which rises with both and is linear in the share."""
    lows, highs = ([x * a + (1 - x) * b for x in share.ends] for a, b in zip(first.ends, second.ends, strict=True))
    gap, rest = Cut(first.low - second.high, first.high - second.low), Cut(1 - share.high, 1 - share.low)
    return compose(Cut(np.minimum(*lows), np.maximum(*highs)), [(share, gap), (first, share.ends), (second, rest)])


def weighted_mean(weights: list[Jet], values: list[Any]) -> Jet:
    """Enclose Σ w y / Σ w, as its distance from a number near it. It lies among the values that have a weight."""
    pairs = [(weight, as_jet(value)) for weight, value in zip(weights, values, strict=True)]
    total = sum(weights)
    near = sum(weight.high * (y.low + y.high) / 2 for weight, y in pairs) / as_jet(total).high
    mean = near + sum(weight * (y - near) for weight, y in pairs) / total
    least = functools.reduce(np.minimum, (np.where(weight.high > 0, y.low, np.inf) for weight, y in pairs))
    most = functools.reduce(np.maximum, (np.where(weight.high > 0, y.high, -np.inf) for weight, y in pairs))
    return Jet(np.fmax(mean.low, least), np.fmin(mean.high, most), mean.slopes)

"""Ways to say what is known about a number."""

from fuzzrel.uncertainty.belief import BeliefStructure
from fuzzrel.uncertainty.cuts import Cut, rank
from fuzzrel.uncertainty.fuzzy import FuzzyNumber, Interval, Trapezoidal, Triangular
from fuzzrel.uncertainty.masses import MassFunction
from fuzzrel.uncertainty.shapes import LR, Gaussian

__all__ = [
    "LR",
    "BeliefStructure",
    "Cut",
    "FuzzyNumber",
    "Gaussian",
    "Interval",
    "MassFunction",
    "Trapezoidal",
    "Triangular",
    "rank",
]

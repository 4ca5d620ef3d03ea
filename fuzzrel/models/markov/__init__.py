"""Markov chains in continuous time, and the elements whose states follow one."""

from fuzzrel.models.markov.chain import MarkovChain
from fuzzrel.models.markov.element import MarkovElement

__all__ = ["MarkovChain", "MarkovElement"]

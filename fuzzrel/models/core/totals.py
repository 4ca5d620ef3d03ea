"""Sums and products of many results."""

from fuzzrel.propagation.algebra import joined as joined

"""Sums and products of many results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from fuzzrel.numerics import Array
from fuzzrel.propagation.algebra import standalone
from fuzzrel.propagation.directions import RISING, through
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result


def joined(name: str, rule: Callable[[Array, Array], Array], parts: Sequence[Result], model: Any = None) -> Result:
    """Fold single values by a `rule` that rises with each of them. Unlike a chain of operators it nests nothing."""
    terms = [standalone(part._space) for part in parts]

    def function(at: Point) -> Array:
        return reduce(rule, (term.value(at, term.axes) for term in terms))

    inputs = through(*((RISING, term.inputs) for term in terms))
    simplexes = dict.fromkeys(simplex for term in terms for simplex in term.simplexes)
    assumes = frozenset(use for term in terms for use in term.assumes)
    rugged = any(term.rugged for term in terms)
    return Result(
        Quantity(name, function, inputs, simplexes=simplexes, assumes=assumes, rugged=rugged, model=model, terms=terms)
    )

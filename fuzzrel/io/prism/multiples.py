"""Arithmetic on rates and rewards of many states at once, when they depend on parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.io.prism.syntax import Written
from fuzzrel.models.markov.factors import MOST_FACTORS, Factors
from fuzzrel.numerics import Array, distinct_rows

_CALL = 50  # look-ups that take as long as one operation on arrays


class Multiple(NamedTuple):
    """For each state, a weight times the formula at a place in a table. Either may be one for all."""

    weights: Any
    places: Any = 0


def as_multiple(value: Any) -> Multiple:
    """Return plain numbers as multiples of the first formula, which is 1."""
    return value if isinstance(value, Multiple) else Multiple(value)


class Formulas:
    """The table of formulas of parameters. Products keep their numbers apart, so that few formulas are needed."""

    def __init__(self) -> None:
        self._table: list[Any] = [1.0]
        self._places: dict[tuple[Any, ...], tuple[float, int]] = {}
        self.work = 0
        """The number of formulas that were looked up, where each call counts as many."""
        self._texts: dict[int, Written] = {}

    def written_at(self, places: Array, text: Written) -> None:
        """Note where the formulas at some places are first used, for the sake of errors."""
        for place in np.bincount(places).nonzero()[0].tolist():
            self._texts.setdefault(place, text)

    def add(self, formula: Any) -> Multiple:
        """Enter a parameter or a formula."""
        if len(self._table) > 2 * MOST_FACTORS:
            raise LimitError("rates", None, f"are more than {MOST_FACTORS:,} different formulas of uncertain constants")
        self._table.append(formula)
        return Multiple(1.0, len(self._table) - 1)

    def apply(self, function: Callable[..., Any], *operands: Any) -> Any:
        """Apply a numpy function to plain numbers, or to multiples."""
        if not any(isinstance(operand, Multiple) for operand in operands):
            return function(*operands)
        multiples = [as_multiple(operand) for operand in operands]
        if function is np.where:
            return Multiple(*(np.where(operands[0], *pair) for pair in zip(*multiples[1:], strict=True)))
        if function is np.multiply or function is np.divide:
            return self.product(function, *multiples)
        return self._each(function, multiples)

    def product(self, function: Callable[..., Any], first: Multiple, second: Multiple) -> Multiple:
        """Multiply or divide."""
        if not np.count_nonzero(second.places) or (function is np.multiply and not np.count_nonzero(first.places)):
            return Multiple(function(first.weights, second.weights), first.places + second.places)
        unweighted = self._each(function, [Multiple(1.0, own.places) for own in (first, second)])
        return Multiple(function(first.weights, second.weights), unweighted.places)

    def terms(self, value: Multiple, factors: Factors) -> tuple[Array, Array]:
        """Return arrays of multiples as weights and places among some `factors`."""
        used, place = np.unique(value.places, return_inverse=True)
        weights, places = np.array([self._split(own, factors) for own in used]).reshape(-1, 2).T
        return value.weights * weights[place], places.astype(np.intp)[place]

    def _split(self, place: int, factors: Factors) -> tuple[float, int]:
        try:
            return factors.split(self._table[place])
        except ModelError as error:
            if place not in self._texts or isinstance(error, LimitError):
                raise
            fix = f"{error.fix}; narrow the constants in it, by --set or a smaller --spread"
            raise self._texts[place].error(fix, field="the rate") from None

    def _each(self, function: Callable[..., Any], multiples: Sequence[Multiple]) -> Multiple:
        """Make one formula for each distinct row of operands."""
        table = np.stack(np.broadcast_arrays(*(part for own in multiples for part in own)), axis=-1).astype(float)
        rows, place = distinct_rows(table.reshape(-1, table.shape[-1]))
        self.work += len(rows) + _CALL
        keys: list[Any] = [(function, *row) for row in rows.tolist()]
        found = np.array([self._places.get(key) or self._formula(*key) for key in keys]).reshape(-1, 2)[place]
        return Multiple(found[:, 0].reshape(table.shape[:-1]), found[:, 1].astype(np.intp).reshape(table.shape[:-1]))

    def _formula(self, function: Callable[..., Any], *row: float) -> tuple[float, int]:
        pairs = [(weight, int(place) if weight else 0) for weight, place in zip(row[::2], row[1::2], strict=True)]
        if not any(place for _, place in pairs) or not np.isfinite(row).all():
            return function(*row[::2]), 0
        values = (self._table[place] if weight == 1 else weight * self._table[place] for weight, place in pairs)
        self._places[function, *row] = found = 1.0, self.add(function(*values)).places
        return found

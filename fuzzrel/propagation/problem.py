"""A quantity over a batch of boxes, in the form that the search and the proof work on."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, Estimate, chunks
from fuzzrel.propagation.inputs import Input, Point, Variable
from fuzzrel.propagation.jets import Jet, as_jet
from fuzzrel.propagation.quantity import Quantity, variables_of
from fuzzrel.propagation.simplex import Groups

BATCH = 2**17  # points in one call of a model
_STEP = 1e-7  # of a difference quotient, as a share of the box's width


class Ranges(Point):
    """A batch of boxes: a point whose uncertain values are jets."""

    __slots__ = ()

    def __call__(self, input_: Input) -> Any:
        source = input_.source
        if isinstance(source, Quantity) and source not in self._computed and self._moves(source):
            self._computed[source] = (source.enclosure or source.function)(self, **source.axes)
        return super().__call__(input_)

    def _moves(self, quantity: Quantity) -> bool:
        return any(isinstance(self.values.get(variable), Jet) for variable in quantity.directions)


@dataclass(frozen=True)
class Scenario:
    """A quantity, the variables that make the columns of its boxes, and values that replace those of the others."""

    quantity: Quantity
    variables: Sequence[Variable]
    fixed: Mapping[Variable, float]
    estimated: set[str] = field(default_factory=set)
    """Holds the quantity's name once a call has given an estimate in place of an exact value."""

    def point(self, columns: Any) -> Point:
        """Pair each variable with its values."""
        values = {variable: np.asarray(value) for variable, value in self.fixed.items()}
        values.update(zip(self.variables, columns, strict=True))
        return Point(values)

    def call(self, columns: Any, axes: Mapping[str, Array], shape: tuple[int, ...]) -> Array | Estimate:
        """Evaluate the function to the given shape, and refuse an answer that is not a number."""
        at = self.point(columns)
        with np.errstate(all="ignore"):
            answer = self.quantity.function(at, **axes)
        if at.inexact:
            answer = Estimate(answer.value if isinstance(answer, Estimate) else answer, *np.full(2, np.nan))
        if isinstance(answer, Estimate):
            self.estimated.add(self.quantity.name)
        parts = [np.broadcast_to(part, shape) for part in (answer if isinstance(answer, Estimate) else [answer])]
        if np.isnan(parts[0]).any():
            where = np.unravel_index(np.isnan(parts[0]).argmax(), shape)
            named = {**{variable.name: at.values[variable] for variable in self.variables}, **axes}
            place = {name: np.broadcast_to(value, shape)[where].item() for name, value in named.items()}
            fix = "is not a number there; narrow the inputs to where it is defined"
            raise ModelError(f"{self.quantity.name} at", place, fix)
        return Estimate(*parts) if isinstance(answer, Estimate) else parts[0]

    def values(self, columns: Any, axes: Mapping[str, Array], shape: tuple[int, ...]) -> Array:
        """Like `call`, without limits of error."""
        answer = self.call(columns, axes, shape)
        return answer.value if isinstance(answer, Estimate) else answer

    def enclose(self, low: Array, high: Array, axes: Mapping[str, Array]) -> Jet:
        """Return the jet over the boxes whose corners are the rows of `low` and `high`."""
        sides = enumerate(zip(np.ascontiguousarray(low.T), np.ascontiguousarray(high.T), strict=True))
        columns = [Jet.variable(column, *ends) if (ends[0] < ends[1]).any() else ends[0] for column, ends in sides]
        at = Ranges(self.point(columns).values)
        answer = (self.quantity.enclosure or self.quantity.function)(at, **axes)
        if at.inexact or isinstance(answer, Estimate):
            raise TypeError("an estimate encloses nothing")
        return as_jet(answer)

    def on_grid(self, points: Array) -> tuple[Array, Estimate | None]:
        """Evaluate each row of `points` at every cell of the axes; an inexact function also gives its limits."""
        shape = self.quantity.shape
        answers = [
            self.call(
                np.ascontiguousarray(points[rows].T).reshape(
                    len(self.variables), len(points[rows]), *(1,) * len(shape)
                ),
                self.quantity.grid,
                (len(points[rows]), *shape),
            )
            for rows in chunks(len(points), BATCH // math.prod(shape))
        ]
        if not any(isinstance(answer, Estimate) for answer in answers):
            return np.concatenate(answers), None
        triples = [answer if isinstance(answer, Estimate) else (answer,) * 3 for answer in answers]
        estimate = Estimate(*(np.concatenate(part) for part in zip(*triples, strict=True)))
        return estimate.value, estimate


@dataclass(frozen=True)
class Problems:
    """Minimise `sign` × the quantity: one row for each box and cell, with that cell's place on each axis."""

    scenario: Scenario
    low: Array
    high: Array
    sign: Array
    axes: Mapping[str, Array]
    groups: Groups
    """The simplexes that are still free, with their columns."""

    @staticmethod
    def over_cells(scenario: Scenario, low: Array, high: Array, sign: Array, groups: Groups) -> Problems:
        """Repeat each box for every cell of the quantity's axes."""
        quantity = scenario.quantity
        shape, box = (len(low), *quantity.shape), np.repeat(np.arange(len(low)), math.prod(quantity.shape))
        axes = {name: np.broadcast_to(x, shape).ravel() if x.ndim else x for name, x in quantity.grid.items()}
        return Problems(scenario, low[box], high[box], sign[box], axes, groups)

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Any) -> Problems:
        """Return the rows of a slice, or of a list of their numbers."""

        def part(array: Array) -> Array:
            return array[rows] if isinstance(rows, slice) else array.take(rows, axis=0)

        axes = {name: part(axis) if axis.ndim else axis for name, axis in self.axes.items()}
        return Problems(self.scenario, part(self.low), part(self.high), part(self.sign), axes, self.groups)

    @property
    def grouped(self) -> list[int]:
        """The columns that belong to a simplex."""
        return [column for _, columns in self.groups for column in columns]

    def cost(self, x: Array) -> Array:
        """Evaluate points of shape (..., rows, columns)."""
        out = np.empty(x.shape[:-1])
        for rows in chunks(len(self), BATCH // math.prod(x.shape[:-2])):
            part = self[rows]
            columns = np.ascontiguousarray(np.moveaxis(x[..., rows, :], -1, 0))
            out[..., rows] = part.sign * self.scenario.values(columns, part.axes, columns.shape[1:])
        return out

    def slope(self, x: Array, cost: Array) -> Array:
        """Return the gradient of the cost at `x`: the model's own where it has one, else differences."""
        gradient = np.zeros(x.shape)
        free = np.flatnonzero((self.high > self.low).any(axis=0))
        missing = self.supplied(x, free, gradient) if self.scenario.quantity.gradient else free
        step = np.maximum(_STEP * (self.high - self.low), 4 * np.spacing(np.abs(x)))
        step = np.clip(np.where(x + step > self.high, x - step, x + step), self.low, self.high) - x
        for part in chunks(len(missing), 8 * BATCH // x.size):
            columns = missing[part]
            moved = np.repeat(x[None], len(columns), axis=0)
            moved[np.arange(len(columns)), :, columns] += step[:, columns].T
            with np.errstate(all="ignore"):
                gradient[:, columns] = (self.cost(moved) - cost).T / step[:, columns]
        return np.where((self.high > self.low) & np.isfinite(gradient), gradient, 0)

    def supplied(self, x: Array, free: Array, gradient: Array) -> Array:
        """Add the model's derivatives to `gradient`, and return the columns that they do not cover."""
        quantity = self.scenario.quantity
        column = {self.scenario.variables[index]: index for index in free}
        computed = {v for use in quantity.inputs if not isinstance(use.source, Variable) for v in variables_of(use)}
        wanted = {use: column[use.source] for use in quantity.inputs if use.source in column.keys() - computed}
        assert quantity.gradient is not None
        with np.errstate(all="ignore"):
            given = quantity.gradient(self.scenario.point(np.ascontiguousarray(x.T)), wanted.keys(), **self.axes)
        missing = {column[variable] for variable in computed & column.keys()}
        for use, index in wanted.items():
            if use in given:
                gradient[:, index] += self.sign * given[use]
            else:
                missing.add(index)
        return np.array(sorted(missing), dtype=int)

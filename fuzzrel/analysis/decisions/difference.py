"""One result less another, as a function of their joint inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.analysis.decisions.matching import Matching
from fuzzrel.analysis.decisions.sameness import same_function
from fuzzrel.analysis.decisions.senses import direction_of
from fuzzrel.errors import ModelError
from fuzzrel.numerics import Array, distinct_rows
from fuzzrel.propagation.batches import with_sampling_errors
from fuzzrel.propagation.bounding import bound
from fuzzrel.propagation.directions import FALLING, RISING, through
from fuzzrel.propagation.engine import Extremes, free_simplexes
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity, Ranking
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty.fuzzy import Interval
from fuzzrel.uncertainty.values import support

_ROUGH_SAMPLES = 1600
_LEVELS_DRAWN = np.linspace(0, 1, 5)


@dataclass(frozen=True, eq=False)
class _Term:
    """One side. It `follows` the axes of the difference or keeps its own, and has its own `places` for named rows."""

    quantity: Quantity
    follows: bool
    places: Mapping[str, Array]

    def axes(self, joint: Mapping[str, Array]) -> Mapping[str, Array]:
        if not self.follows:
            return self.quantity.axes
        return {name: self.places[name][axis] if name in self.places else axis for name, axis in joint.items()}


@dataclass(frozen=True, eq=False)
class _Less:
    """The function of a difference, and the `signs` that it can have."""

    first: _Term
    second: _Term
    signs: set[int]
    rough: _Less | None = None
    """Where a point takes too long for a search, the same function from shorter simulations."""

    def __call__(self, at: Point, **axes: Array) -> Array:
        a, b = (term.quantity.value(at, term.axes(axes)) for term in (self.first, self.second))
        return np.where(a == b, 0.0, a - b)  # two endless lives are alike too

    def enclose(self, at: Point, **axes: Array) -> Any:
        a, b = ((x.quantity.enclosure or x.quantity.function)(at, **x.axes(axes)) for x in (self.first, self.second))
        return a - b


class Difference(Result):
    """A result less another. Where its own proof fails, the bounds of the two still enclose it.

    Where a side is too costly for a search, the ends of a cut are the values at the most promising corners.
    """

    @property
    def _costly(self) -> bool:
        return getattr(self._space.quantity.function, "rough", None) is not None

    def rows(self, alphas: ArrayLike | None = None) -> list[dict[str, Any]]:
        return with_sampling_errors(self, self._levels(alphas), super().rows(alphas))

    def plot(self, ax: Any = None, *, alphas: ArrayLike | None = None, label: str = "", **style: Any) -> Any:
        return super().plot(
            ax, alphas=_LEVELS_DRAWN if alphas is None and self._costly else alphas, label=label, **style
        )

    def _solve(self, alphas: Array) -> Extremes:
        if self._costly and not self.crisp and not free_simplexes(self._space.scenario):
            return self._at_corners(alphas)
        found = super()._solve(alphas)
        function = self._space.quantity.function
        if not isinstance(function, _Less) or not self._options.tolerance or self.crisp:
            return found
        if found.proved(self._options.tolerance).all():
            return found
        a, b = (self._side(term, alphas).outer for term in (function.first, function.second))
        with np.errstate(invalid="ignore"):
            lower, upper = np.fmax(found.outer[0], a[0] - b[1]), np.fmin(found.outer[1], a[1] - b[0])
        if not self._space.changes and -1 not in function.signs:
            lower = np.fmax(lower, 0)
        if not self._space.changes and 1 not in function.signs:
            upper = np.fmin(upper, 0)
        return found._replace(outer=np.array([np.minimum(lower, found.best[0]), np.maximum(upper, found.best[1])]))

    def _at_corners(self, alphas: Array) -> Extremes:
        """Return the least and the greatest value at a few corners of each box, without a proof."""
        low, high = self._space.boxes(alphas)
        corners = np.array([np.where(raised, high, low) for rises in self._rising for raised in (rises, ~rises)])
        points, place = distinct_rows(corners.reshape(-1, low.shape[1]))
        values = self._space.scenario.on_grid(points)[0][place].reshape(*corners.shape[:2], *self.shape)
        ends = np.array([values.argmin(axis=0), values.argmax(axis=0)])
        best, levels = np.take_along_axis(values, ends, axis=0), np.arange(len(low)).reshape(-1, *(1,) * self.ndim)
        return Extremes(best, np.full(best.shape, np.nan), corners[ends, levels])

    @cached_property
    def _rising(self) -> list[Array]:
        """Guesses of the inputs with which it rises: those that raise it alone, or that raise or lower a side.

        For the first, each input is tried in turn at the far end of its range from the most plausible point.
        """
        space, known = self._space, self._space.quantity.directions
        variables, centre = space.scenario.variables, space.centre()
        low, high = (end[0] for end in space.boxes(np.zeros(1)))
        alone = np.array([known[variable] is RISING for variable in variables])
        unsure = np.flatnonzero([known[variable] not in (RISING, FALLING) for variable in variables])
        upward = (high - centre >= centre - low)[unsure]
        points = np.tile(centre, (len(unsure) + 1, 1))
        points[np.arange(len(unsure)), unsure] = np.where(upward, high[unsure], low[unsure])
        rough = replace(space.quantity, function=space.quantity.function.rough)  # type: ignore[attr-defined]
        totals = replace(space.scenario, quantity=rough).on_grid(points)[0].reshape(len(points), -1).sum(axis=1)
        alone[unsure] = (totals[:-1] > totals[-1]) == upward
        first = space.quantity.terms[0].directions
        of_first = np.array([first.get(variable) is RISING for variable in variables])
        return [alone, *(np.where(np.isin(np.arange(len(alone)), unsure), x, alone) for x in (of_first, ~of_first))]

    def _side(self, term: _Term, alphas: Array) -> Extremes:
        """Bound one side by itself, with its cells placed as those of the difference."""
        quantity = replace(term.quantity, axes=term.axes(self._space.quantity.axes))
        space = Space(quantity).given({v.name: x for v, x in self._space.changes.items() if v in quantity.directions})
        found = bound(space, *space.boxes(alphas), self._options)
        return found._replace(outer=found.outer.reshape(2, len(alphas), *(quantity.shape or (1,) * self.ndim)))


def difference(first: Result, second: Result, matching: Matching) -> Difference:
    """Return the first less the second."""
    lead = first if first.ndim >= second.ndim else second
    axes, labels, places = _joint_axes(first._space.quantity, second._space.quantity)
    name = first.name if first.name == second.name else f"{first.name} - {second.name}"
    columns = partial(_label_columns, labels) if labels else None
    costly = any(getattr(side, "_costly", False) for side in (first, second))
    signs = None if costly and matching.differing else _known_signs(first, second, matching)
    if signs == set() and np.array_equal(first.nominal(), second.nominal()):
        return Difference(Quantity(name, _zero, {}, axes, columns=columns, labels=labels))

    def less(*sides: Result) -> _Less:
        restated = matching.restated(*(side._space.quantity for side in sides))
        terms = [_Term(x, _follows(x, axes, own), own) for x, own in zip(restated, places, strict=True)]
        return _Less(terms[0], terms[1], signs or {1, -1})

    function = less(first, second)
    if costly:
        function = replace(function, rough=less(*(x.with_options(samples=_ROUGH_SAMPLES) for x in (first, second))))
    a, b = function.first.quantity, function.second.quantity
    alike = function.first.follows and function.second.follows
    quantity = Quantity(
        name,
        function,
        through((RISING, a.inputs), (FALLING, b.inputs)),
        axes,
        _simplexes(a, b),
        steady=through((RISING, a.steady), (FALLING, b.steady)) if alike else {},
        assumes=a.assumes | b.assumes,
        enclosure=function.enclose,
        rugged=a.rugged or b.rugged,
        columns=columns,
        labels=labels,
        terms=[a, b],
    )
    samples = min(first._options.samples, second._options.samples) if costly else lead._options.samples
    options = replace(lead._options, samples=samples, monotone=False)  # two monotone sides may differ in any way
    shares = max(getattr(side, "_budget_shares", 1) for side in (first, second))
    return Difference(quantity, replace(options, budget=-(-options.budget // shares)))


def _simplexes(a: Quantity, b: Quantity) -> dict[Simplex, Ranking | None]:
    """Return the groups of probabilities of both sides. Those of one side alone keep their ranking."""
    ranked = {**a.simplexes, **{group: x and Ranking(-x.direction, x.rank) for group, x in b.simplexes.items()}}
    shared = a.directions.keys() & b.directions.keys()
    return {group: ranking if shared.isdisjoint(group.variables) else None for group, ranking in ranked.items()}


def _zero(at: Point, **axes: Array) -> Array:
    return np.zeros(())


def _known_signs(first: Result, second: Result, matching: Matching) -> set[int] | None:
    """Return the signs other than 0 that the difference can have, where a theorem tells them.

    That is where both are one function, and it is monotone in each input whose two values do not overlap.
    """
    a, b = first._space.quantity, second._space.quantity
    if any(matching.only) or list(a.axes) != list(b.axes):
        return None
    if not all(np.array_equal(a.axes[name], b.axes[name]) for name in a.axes):
        return None
    own, other = ({name: v for v, name in x._space.names.items()} for x in (first, second))
    if not same_function(a, b, {**matching.pairs, **{own[name]: other[name] for name in matching.differing}}):
        return None
    ends = {name: (support(x), support(y)) for name, (x, y) in matching.differing.items()}
    summed = {v for inner in a.nested for group in inner.simplexes for v in group.variables}
    if any(own[name] in summed or (x[0] < y[1] and y[0] < x[1]) for name, (x, y) in ends.items()):
        return None
    try:
        both = first.given({name: Interval(min(*x, *y), max(*x, *y)) for name, (x, y) in ends.items()})
    except ModelError:
        return None
    known = {name: direction_of(both, own[name]) for name in ends}
    if not set(known.values()) <= {RISING, FALLING}:
        return None
    return {known[name].value * (1 if x[0] >= y[1] else -1) for name, (x, y) in ends.items()}


def _joint_axes(
    a: Quantity, b: Quantity
) -> tuple[dict[str, Array], dict[str, list[str]], tuple[dict[str, Array], dict[str, Array]]]:
    """Return the axes of the difference, the names that both have along any axis, and each side's places for those."""
    if not a.shape or not b.shape:
        lead = a if a.shape else b
        if lead.shape:
            return dict(lead.axes), {axis: list(map(str, names)) for axis, names in lead.labels.items()}, ({}, {})
        common = {name: x for name, x in a.axes.items() if name not in a.labels and x == b.axes.get(name)}
        return common, {}, ({}, {})
    if list(a.axes) != list(b.axes):
        raise ModelError("axes", [list(a.axes), list(b.axes)], "differ; ask both for the same quantity and times")
    axes, labels, places = dict(a.axes), {}, ({}, {})  # type: ignore[var-annotated]
    for axis in a.axes:
        if axis in a.labels and axis in b.labels and a.axes[axis].ndim and b.axes[axis].ndim:
            rows = [{str(x.labels[axis][place]): place for place in x.axes[axis].tolist()} for x in (a, b)]
            labels[axis] = [name for name in rows[0] if name in rows[1]]
            if not labels[axis]:
                raise ModelError(axis, [list(own) for own in rows], "have no name in common; pick one of each by name")
            axes[axis] = np.arange(len(labels[axis]))
            for own, found in zip(rows, places, strict=True):
                found[axis] = np.array([own[name] for name in labels[axis]])
        elif not np.array_equal(a.axes[axis], b.axes[axis]):
            raise ModelError(axis, [a.axes[axis].tolist(), b.axes[axis].tolist()], "differ; ask both for the same")
    return axes, labels, places


def _follows(term: Quantity, axes: Mapping[str, Array], places: Mapping[str, Array]) -> bool:
    if list(term.axes) != list(axes):
        return False
    return all(name in places or np.array_equal(axis, axes[name]) for name, axis in term.axes.items())


def _label_columns(labels: Mapping[str, list[str]], alpha: float, **place: Any) -> dict[str, Any]:
    return {"label" if axis == "state" else axis: names[int(place[axis])] for axis, names in labels.items()}

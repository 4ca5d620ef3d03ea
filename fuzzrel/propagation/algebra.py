"""Arithmetic on results and parameters, which keeps track of the variables that they share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.numerics import Array, Estimate, is_number
from fuzzrel.propagation import derivatives
from fuzzrel.propagation.cautions import warn_of_namesakes, warn_of_shared_parts
from fuzzrel.propagation.directions import RISING, UNKNOWN, Direction, through
from fuzzrel.propagation.engine import Extremes, Options, extremes
from fuzzrel.propagation.inputs import Computed, Input, Point, Variable
from fuzzrel.propagation.monotone import Monotone, Operation
from fuzzrel.propagation.operations import directions_of, rests_on_signs
from fuzzrel.propagation.problem import Scenario
from fuzzrel.propagation.quantity import Quantity, Ranking, value_of
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty import ranges
from fuzzrel.uncertainty.cuts import Cut, Uncertain
from fuzzrel.uncertainty.values import nominal, support

MOST_OPERATIONS = 200  # nested in one formula, each of which takes up part of Python's stack
_MOST_SEARCHED = 4  # nested operations, beyond which no search is made for the sign of a formula
_SYMBOLS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_SMOOTH = frozenset({*_SYMBOLS, "negative", "reciprocal", "square", "sqrt", "exp", "expm1", "log", "log10", "log1p"})
_ANYWHERE = Cut(-np.inf, np.inf)
_MADE: ContextVar[dict[tuple[Any, ...], Result] | None] = ContextVar("made", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Within the block, a formula that is written again of the same results and numbers is the same result."""
    token = _MADE.set({})
    try:
        yield
    finally:
        _MADE.reset(token)


def apply(function: np.ufunc, method: str, operands: Sequence[Any], options: Mapping[str, Any]) -> Any:
    """Apply a numpy function: to give a new result where it can, and otherwise to the numbers of crisp results."""
    if method != "__call__" or options:
        return _on_numbers(getattr(function, method), operands, options)
    made = _MADE.get()
    key = (function, *[x if isinstance(x, int | float | np.number) else (id(x),) for x in operands])
    if made and key in made:
        return made[key]
    single = all(isinstance(operand, Uncertain) or is_number(operand) for operand in operands)
    real = function.nout == 1 and "d" * function.nin + "->d" in function.types and function.signature is None
    if not (single and real):
        return _on_numbers(function, operands, options)
    formula = _combine(function, operands)
    if made is not None and all(isinstance(x, Result) or is_number(x) for x in operands):
        made[key] = formula  # which holds its operands, so that their ids are not used again
    return formula


def _on_numbers(function: Callable[..., Any], operands: Sequence[Any], options: Mapping[str, Any]) -> Any:
    return function(*(np.asarray(x) if isinstance(x, Result) else x for x in operands), **options)


class Formula(Result):
    """The result of a numpy `function` of some `operands`.

    Where each input occurs once, interval arithmetic gives its range exactly, and a model takes it without a search.
    """

    def __init__(self, quantity: Quantity, options: Any, function: np.ufunc, operands: Sequence[Any]) -> None:
        super().__init__(quantity, options)
        self._function, self._operands = function, tuple(operands)
        self._as_made = quantity
        self._outer, self._exact = _interval_range(function, operands)

    @property
    def _unchanged(self) -> bool:
        return self._space.quantity is self._as_made and not self._space.changes

    def _support(self) -> Cut:
        return self._outer if self._exact and self._unchanged else super()._support()

    def _solve(self, alphas: Array) -> Extremes:
        """Take the cuts of a monotone function of one result from that result, which may know them already."""
        route, scenario = self._space.quantity.bounder, self._space.scenario
        if isinstance(route, Monotone) and self._unchanged and not self._draws and not self._options.costly:
            inner: Any = self
            for _ in route.operations:
                inner = next((x for x in getattr(inner, "_operands", ()) if isinstance(x, Result)), None)
            if inner is not None and inner._space.quantity is route.inner and _alike(inner, self):
                inner._extremes(alphas)
                cuts = (inner._known[key] for key in inner._keys(alphas))
                known = Extremes(*(np.stack(part, axis=1) for part in zip(*cuts, strict=True)))
                if found := route.from_inner(known, scenario, *self._space.boxes(alphas), self._options):
                    return found
        return super()._solve(alphas)


def _alike(first: Result, second: Result) -> bool:
    """Tell whether two results are solved over the same boxes, with the same settings."""
    return first._options == second._options and first._space.scenario.variables == second._space.scenario.variables


def joined(name: str, rule: Callable[[Array, Array], Array], parts: Sequence[Result], model: Any = None) -> Result:
    """Fold single values by a `rule` that rises with each of them. Unlike a chain of operators it nests nothing."""
    terms = [standalone(part._space) for part in parts]
    quantity = Quantity(
        name,
        partial(_folded, rule, terms),
        through(*((RISING, term.inputs) for term in terms)),
        simplexes=dict.fromkeys(simplex for term in terms for simplex in term.simplexes),
        assumes=frozenset(use for term in terms for use in term.assumes),
        rugged=any(term.rugged for term in terms),
        model=model,
        terms=terms,
    )
    return Result(quantity)


def _folded(rule: Callable[[Array, Array], Array], terms: Sequence[Quantity], at: Point) -> Array:
    return reduce(rule, (term.value(at, term.axes) for term in terms))


def standalone(space: Space) -> Quantity:
    """Return a quantity with the changed values built in, so that it can meet its original in one formula."""
    quantity = space.quantity
    if not space.changes:
        return quantity
    simplexes = dict.fromkeys(simplex for inner in quantity.nested for simplex in inner.simplexes)
    uses = {variable: Input(name, space.value(variable)) for variable, name in space.names.items()}
    for variable, use in uses.items():
        use.source = _Changed(variable, space.changes[variable]) if variable in space.changes else variable
    for simplex in simplexes:
        if not space.changes.keys().isdisjoint(simplex.variables):
            raise ModelError(simplex.name, None, "were changed by given(); combine the results first, then change them")

    inputs = {use: quantity.directions[variable] for variable, use in uses.items()}
    function = partial(_through_changes, uses, quantity.function)
    return Quantity(
        quantity.name,
        function,
        inputs,
        quantity.axes,
        simplexes,
        assumes=frozenset(inputs),
        enclosure=partial(_through_changes, uses, quantity.enclosure or quantity.function),
        rugged=quantity.rugged,
        labels=quantity.labels,
        terms=[quantity],
        bounder=partial(_bound_changed, space, uses, function, inputs),
    )


def _bound_changed(
    space: Space,
    uses: Mapping[Variable, Input],
    function: Callable[..., Any],
    inputs: Mapping[Input, Direction],
    scenario: Scenario,
    low: Array,
    high: Array,
    options: Options,
) -> Extremes | None:
    """Bound a quantity with changed values built in by the route of its original, as its `bounder`."""
    if scenario.quantity.function is not function or scenario.quantity.inputs is not inputs:
        return None
    origin: dict[Any, Variable] = {use.source: variable for variable, use in uses.items()}
    if not origin.keys() >= {*scenario.variables, *scenario.fixed}:
        return None
    variables = [origin[variable] for variable in scenario.variables]
    fixed = {variable: nominal(value) for variable, value in space.changes.items() if variable not in variables}
    fixed |= {origin[variable]: value for variable, value in scenario.fixed.items()}
    quantity = replace(space.quantity, axes=scenario.quantity.axes)
    return extremes(Scenario(quantity, variables, fixed, scenario.estimated), low, high, options)


def _through_changes(uses: Mapping[Variable, Input], function: Callable[..., Any], at: Point, /, **axes: Array) -> Any:
    inner = type(at)({variable: at(use) for variable, use in uses.items()})
    answer = function(inner, **axes)
    at.inexact |= inner.inexact
    return answer


@dataclass(frozen=True, eq=False)
class _Formula:
    """A numpy function of quantities. Each term either `follows` the axes of the whole or keeps its own.

    Where the function is monotone in its only term that is not a constant, `main`, it passes on limits of error.
    """

    function: np.ufunc
    terms: Sequence[Quantity]
    follows: Sequence[bool]
    main: Quantity | None
    depth: int

    def __call__(self, at: Point, **axes: Array) -> Any:
        pairs = zip(self.terms, self.follows, strict=True)
        if self.main is None:
            return self.function(*(term.value(at, axes if own else term.axes) for term, own in pairs))

        def of(part: Array) -> Array:
            return self.function(*(part if term is self.main else term.function(at) for term in self.terms))

        if not isinstance(answer := self.main.function(at, **axes), Estimate):
            return of(answer)
        value, low, high = map(of, answer)
        return Estimate(value, np.minimum(low, high), np.maximum(low, high))

    def gradient(self, at: Point, wanted: Collection[Input], **axes: Array) -> dict[Input, Array]:
        """Return the derivatives by the inputs for which every term that reads them has its own."""
        places = [axes if own else term.axes for term, own in zip(self.terms, self.follows, strict=True)]
        values = [term.value(at, place) for term, place in zip(self.terms, places, strict=True)]
        _, partials = derivatives.of(self.function, [Cut(x, x) for x in values], [True] * len(values))
        missing = {use for term in self.terms if not term.gradient for use in term.inputs}
        found: dict[Input, Any] = {use: 0.0 for use in wanted if use not in missing}
        for term, place, slope in zip(self.terms, places, partials, strict=True):
            if term.gradient and slope and (own := found.keys() & term.inputs.keys()):
                given = term.gradient(at, own, **place)
                found = {use: x for use, x in found.items() if use not in own or use in given}
                found |= {use: found[use] + slope[0] * given[use] for use in own & given.keys()}
        return found

    def enclose(self, at: Point, **axes: Array) -> Any:
        """Return the jet over boxes."""
        pairs = zip(self.terms, self.follows, strict=True)
        return self.function(*((x.enclosure or x.function)(at, **(axes if own else x.axes)) for x, own in pairs))


class _Changed(Variable):
    """A variable with another value. Those of one origin and one value are the same, as a parameter's uses are."""

    __slots__ = ("origin",)

    def __init__(self, origin: Variable, value: float | Uncertain) -> None:
        super().__init__(origin.name, value)
        self.origin = origin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Changed) and (self.origin, self.value) == (other.origin, other.value)

    def __hash__(self) -> int:
        return hash(self.origin)


def _combine(function: np.ufunc, operands: Sequence[Any]) -> Result:
    results = [operand for operand in operands if isinstance(operand, Result)]
    if stray := next((result for result in results if not result._nested), None):
        raise ModelError("method", stray._space.quantity.method, "gives cuts only; use the default method in a formula")
    terms = [standalone(x._space) if isinstance(x, Result) else _constant(x) for x in operands]
    main = max(
        (term for term, x in zip(terms, operands, strict=True) if isinstance(x, Result)), key=lambda q: len(q.shape)
    )
    for term in terms:
        if term.shape and not _same_axes(term.axes, main.axes):
            raise ModelError(
                "shapes", [term.shape, main.shape], "results in one formula must share their times and states"
            )
    if len(results) == 2:
        warn_of_namesakes(*terms)
        if function is np.multiply:
            warn_of_shared_parts(*terms)
    follows = [term is main or _same_axes(term.axes, main.axes) for term in terms]
    pulls, signed = _directions(function.__name__, operands)
    inputs = through(*((pull, term.inputs) for pull, term in zip(pulls, terms, strict=True)))
    alone = len(results) == 1 and all(x is results[0] or is_number(x) for x in operands)
    pull = pulls[terms.index(main)]
    timeless = not main.shape and any(term.axes and not own for term, own in zip(terms, follows, strict=True))
    depth = 1 + max(map(_depth, terms))
    if depth > MOST_OPERATIONS:
        fix = f"nests more than {MOST_OPERATIONS} operations; write it as a function, as propagate(sum, results) does"
        raise LimitError("the formula", None, fix)
    follows = [own and not timeless for own in follows]  # values at different times make one that has no time
    formula = _Formula(function, terms, follows, main if alone and pull is not UNKNOWN else None, depth)
    rankings = {s: r and Ranking(pull * r.direction, r.rank) for s, r in main.simplexes.items()} if alone else {}
    quantity = Quantity(
        _name(function, terms),
        formula,
        inputs,
        {} if timeless else main.axes,
        {simplex: rankings.get(simplex) for term in terms for simplex in term.simplexes},
        steady=through((pull, main.steady)) if alone else {},
        assumes=frozenset(inputs if signed else (use for term in terms for use in term.assumes)),
        gradient=formula.gradient if function.__name__ in _SMOOTH and any(term.gradient for term in terms) else None,
        enclosure=formula.enclose,
        rugged=any(term.rugged for term in terms) or UNKNOWN in pulls,
        labels={} if timeless else main.labels,
        terms=terms,
        bounder=_route(formula, operands, inputs) if alone else None,
    )
    return Formula(quantity, results[0]._options, function, operands)


def _route(formula: _Formula, operands: Sequence[Any], inputs: Mapping[Input, Direction]) -> Monotone | None:
    """Return the bounder of a function of one result and numbers, if it may prove monotone."""
    numbers = [float(x) if is_number(x) else None for x in operands]
    if numbers.count(None) > 1 or (formula.main is None and not rests_on_signs(formula.function.__name__)):
        return None
    return Monotone.after(formula.terms[numbers.index(None)], Operation(formula.function, numbers), formula, inputs)


def _constant(value: Any) -> Quantity:
    if is_number(value):
        return Quantity(f"{float(value):g}", partial(_number, float(value)), {})
    use = Input("value", value)
    assert isinstance(use.source, Variable)
    return Quantity("value", partial(value_of, use), {use: RISING})


def _number(value: float, at: Point) -> Array:
    return np.asarray(value)


def _same_axes(first: Mapping[str, Array], second: Mapping[str, Array]) -> bool:
    return list(first) == list(second) and all(np.array_equal(first[name], second[name]) for name in first)


def _name(function: np.ufunc, terms: Sequence[Quantity]) -> str:
    symbol = _SYMBOLS.get(function.__name__)
    if symbol:
        name = f" {symbol} ".join(f"({term.name})" if " " in term.name else term.name for term in terms)
    else:
        name = f"{function.__name__}({', '.join(term.name for term in terms)})"
    return name if len(name) <= 60 else "value"


def _quick_range(operand: Any) -> tuple[Cut, bool]:
    """Return ends that enclose an operand, found without a search, and whether they are reached."""
    while (use := getattr(operand, "_input", None)) is not None and not operand._space.changes:  # a parameter
        operand = use.given
    if isinstance(operand, Formula) and operand._unchanged:
        return operand._outer, operand._exact
    return (_ANYWHERE, False) if isinstance(operand, Computed) else (support(operand), True)


def _interval_range(function: np.ufunc, operands: Sequence[Any]) -> tuple[Cut, bool]:
    """Enclose a function of some operands by interval arithmetic, and tell whether the ends are reached."""
    if not ranges.has_range(function):
        return _ANYWHERE, False
    known, exact = zip(*map(_quick_range, operands), strict=True)
    ends = Cut(*map(float, ranges.range_of(function, *known)))
    if not np.isfinite(ends).all():
        return _ANYWHERE, False
    varying = [x for x, own in zip(operands, known, strict=True) if isinstance(x, Result) and own[0] != own[1]]
    shared = len(varying) > 1 and not varying[0]._space.names.keys().isdisjoint(varying[1]._space.names)
    stepped = function.__name__ in ("floor", "ceil", "rint", "trunc", "sign")  # what follows may miss the gaps
    return ends, all(exact) and not shared and not stepped


def enclosure_of(operand: Any) -> Cut:
    """Return ends that surely enclose a number, a value or a result, and if it can be had cheaply, their sign."""
    ends, exact = _quick_range(operand)
    if exact or not isinstance(operand, Result):
        return ends if exact else support(operand)
    if ends is not _ANYWHERE and (ends[0] > 0 or ends[1] < 0 or _depth(operand._space.quantity) > _MOST_SEARCHED):
        return ends
    lower, upper = operand._hull.outer
    return Cut(np.min(lower), np.max(upper))


def _depth(quantity: Quantity) -> int:
    return getattr(quantity.function, "depth", 0)


def _directions(name: str, operands: Sequence[Any]) -> tuple[list[Direction], bool]:
    """Return how a function moves with each operand, and whether that holds only within their present supports."""
    pulls = directions_of(name, [support(x) if is_number(x) else _ANYWHERE for x in operands])
    pulls = [RISING if is_number(x) else pull for x, pull in zip(operands, pulls, strict=True)]
    if UNKNOWN not in pulls or not rests_on_signs(name):
        return pulls, False
    pulls = directions_of(name, [enclosure_of(operand) for operand in operands])
    return [RISING if is_number(x) else pull for x, pull in zip(operands, pulls, strict=True)], True

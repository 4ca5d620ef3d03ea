"""Values that are drawn from a law by way of standard normal scores: laws with uncertain parameters, and copulas.

Such a value is a formula of its score and its parameters, so the engine and the analyses see each of those as an
input. The score names the parameters that must stay the same in all draws.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import Computed, Input, Point, Variable
from fuzzrel.propagation.quantity import Quantity, variables_of
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.distribution import CUT_OFF, Distribution
from fuzzrel.uncertainty.random_fuzzy import UncertainLaw

_JOINT_CUT_OFF = 6.5  # of a score that is a sum of others
_RARELY, _SELDOM = 3.09, 1.645  # the scores of 0.1 % and 5 %


class Score(Distribution):
    """The standard normal number behind a drawn value. Those of correlated values share a `group`, with its name."""

    def __init__(self, holds: frozenset[Variable], group: tuple[str, object] | None = None) -> None:
        from scipy import stats

        self.law, self._median, self._discrete, self._ends = stats.norm(0, 1), 0.0, False, Cut(-CUT_OFF, CUT_OFF)
        self.holds, self.group = holds, group

    def _far_draw(self, scores: Array) -> Cut:
        return Cut(scores, scores)


@dataclass(frozen=True, eq=False)
class Law:
    """A law in the engine's terms: `quantile(at, scores)`, the inputs that it reads, and its `reach(score)`."""

    given: Any
    quantile: Callable[[Point, Array], Array]
    inputs: Mapping[Input, Direction]
    reach: Callable[[float], Cut]

    @property
    def variables(self) -> frozenset[Variable]:
        """Those behind its parameters."""
        return frozenset(variable for use in self.inputs for variable in variables_of(use))


class Drawn(Computed):
    """A draw from a law, at a score of its own or at a weighted sum of the given `scores`."""

    def __init__(self, name: str, law: Law, scores: Mapping[Input, float] | None = None) -> None:
        self.law, self.correlated = law, bool(scores)
        self._scores = scores or {Input(f"{name}.draw", Score(law.variables)): 1.0}
        pulls = {use: RISING if weight > 0 else FALLING for use, weight in self._scores.items()}
        self._quantity = Quantity(name, self._value, {**law.inputs, **pulls})
        self._ends = law.reach(_JOINT_CUT_OFF if scores else CUT_OFF)

    def _value(self, at: Point) -> Array:
        scores: Any = sum(weight * at(use) for use, weight in self._scores.items())
        return self.law.quantile(at, np.clip(scores, -_JOINT_CUT_OFF, _JOINT_CUT_OFF) if self.correlated else scores)

    def _source(self, field: str) -> Quantity:
        return self._quantity

    def _support(self) -> Cut:
        return self._ends

    def _nominal(self) -> float:
        return float(self._value(Point()))

    def __repr__(self) -> str:
        return repr(self.law.given)


def is_lifetime(value: Any) -> bool:
    """Tell whether a value is one of the package's laws of life, or the average chance of one."""
    return bool(getattr(getattr(value, "_law", value), "law_of_life", False))


def law_of(name: str, value: Any) -> Law:
    """Read an `UncertainLaw`, a `Distribution` or a lifetime, with its parameters named after `name`."""
    if isinstance(value, UncertainLaw):
        uses = {key: Input(f"{name}.{key}", parameter) for key, parameter in value.parameters.items()}
        pulls = {use: RISING if key in value.rising else UNKNOWN for key, use in uses.items()}
        return Law(value, partial(_with_parameters, value.quantile, uses), pulls, value.reach)
    if isinstance(value, Distribution):
        return Law(value, partial(_of_distribution, value), {}, partial(_distribution_reach, value))
    life = getattr(value, "_law", value)
    if family := getattr(life, "_family", None):  # a family of scipy keeps its negative values
        quantile = partial(_of_family, life._call, "iccdf" if hasattr(family, "ccdf") else "isf")
    else:
        quantile = partial(_of_lifetime, life)
    inputs = {use.named_after(name): pull if pull is RISING else UNKNOWN for use, pull in life.inputs.items()}
    law = Law(value, quantile, inputs, partial(_searched_reach, name, quantile, inputs))
    if life.simplexes or not np.isfinite(law.reach(CUT_OFF)).all():
        raise ModelError(name, value, "cannot stand for a number; give a law with finite values and known weights")
    return law


def _with_parameters(quantile: Callable[..., Array], uses: Mapping[str, Input], at: Point, scores: Array) -> Array:
    return quantile(scores, **{key: at(use) for key, use in uses.items()})


def _of_distribution(value: Distribution, at: Point, scores: Array) -> Array:
    return value._far_draw(np.asarray(scores)).lower


def _distribution_reach(value: Distribution, score: float) -> Cut:
    return Cut(*value._far_draw(np.array([-score, score])).lower.tolist())


def _of_family(call: Callable[..., Array], inverse_survival: str, at: Point, scores: Array) -> Array:
    from scipy.special import ndtr

    tail = ndtr(-np.abs(scores))
    return np.where(scores > 0, call(at, inverse_survival, tail), call(at, "ppf", tail))


def _of_lifetime(life: Any, at: Point, scores: Array) -> Array:
    from scipy.special import ndtr

    return life.quantile_at(at, np.minimum(ndtr(scores), 1 - 2.0**-53))


def _searched_reach(name: str, quantile: Callable[..., Array], inputs: Mapping[Input, Direction], score: float) -> Cut:
    from fuzzrel.propagation.result import Result

    ends = Quantity(name, lambda at, score: quantile(at, score), inputs, {"score": np.array([-score, score])})
    lower, upper = Result(ends).with_options(tolerance=None)._support()
    return Cut(float(lower[0]), float(upper[1]))


def capped(use: Input) -> Variable | Quantity | None:
    """Return the source of a random probability whose far tail passes 1, cut off there; None for any other input."""
    source, given = use.source, use.given
    law = source.value if isinstance(source, Variable) else getattr(source.function, "__self__", None)
    if isinstance(law, Distribution):
        reach: Callable[[float], Cut] = partial(_distribution_reach, law)
    elif isinstance(law, Drawn):
        reach = law.law.reach
    else:
        return None
    if reach(_SELDOM).upper > 1 or use.support.lower < 0:
        return None
    if reach(_RARELY).upper > 1:
        text = f"{use.name} = {given!r} is above 1 in more than 0.1 % of its draws, which are cut off at 1"
        warnings.warn(text, FuzzrelWarning, stacklevel=2)
    if isinstance(given, Distribution):
        return Variable(use.name, given.capped(1))
    inner = Input(use.name, given)
    return Quantity(use.name, partial(_at_most_one, inner), {inner: RISING})


def _at_most_one(use: Input, at: Point) -> Array:
    return np.minimum(at(use), 1)


def substituted(quantity: Quantity, names: Mapping[Variable, str], laws: Mapping[Variable, Any]) -> Quantity:
    """Return a quantity in which some variables are draws from laws."""
    from fuzzrel.propagation.algebra import _through_changes

    simplexes = dict.fromkeys(simplex for inner in quantity.nested for simplex in inner.simplexes)
    for simplex in (simplex for simplex in simplexes if not laws.keys().isdisjoint(simplex.variables)):
        raise ModelError(simplex.name, None, "must sum to 1, so none can be a law with uncertain parameters")
    uses = {variable: Input(name, laws.get(variable, variable.value)) for variable, name in names.items()}
    for variable in uses.keys() - laws.keys():
        uses[variable].source = variable
    inputs = {use: quantity.directions[variable] for variable, use in uses.items()}
    return replace(
        quantity,
        function=partial(_through_changes, uses, quantity.function),
        enclosure=partial(_through_changes, uses, quantity.enclosure or quantity.function),
        inputs=inputs,
        simplexes=simplexes,
        steady={},
        assumes=frozenset(inputs),
        gradient=None,
        terms=[quantity],
    )

"""Ageing parts, and the check that their levels are in order."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.ageing.hazards import ConstantRate, UnitWeibull, with_factor
from fuzzrel.models.ageing.model import ORDER_SLACK, Ageing
from fuzzrel.models.blocks import Component
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.lifetimes import Lifetime, as_lifetime
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import FALLING, RISING, through
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result

MOST_LEVELS = 100
_TAIL = np.array([1e-8, 1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5])
_CHECKED = np.concatenate([_TAIL, 1 - _TAIL[:-1]])


class Labelled(Component):
    """A law with a `label` but no name, which makes it a new part wherever it stands."""

    def __init__(self, label: str, lifetime: Lifetime) -> None:
        super().__init__(label, lifetime)
        self.label, self.name = label, ""

    def rebuilt(self, children: Sequence[Lifetime]) -> Component:
        return Labelled(self.label, children[0])

    def outline(self) -> Outline:
        return super().outline()._replace(label=self.label)

    def __repr__(self) -> str:
        return self.label


class AgeingComponent(Ageing):
    """One real part that degrades, which is the same part wherever it appears in a structure.

    Give its `lifetimes`, one for each level from 1 up, or its `rates`: R(t, u) = exp(−rate(u) t^shape), where the
    `shape` is 1 by default. A higher level cannot outlast a lower one, for any values of the inputs. So doubt is
    best put in the `factor`, which multiplies the failure rate at all levels and keeps their order.

    >>> import fuzzrel as fr
    >>> belt = AgeingComponent("belt", rates=[0.124, 0.167, 0.25], factor=fr.Interval(0.8, 1.25))
    >>> print("{:.1f} to {:.1f}".format(*belt.mean(level=3).cut(0)))
    3.2 to 5.0
    """

    _holder: type[Component] = Component

    def __init__(
        self,
        name: str,
        lifetimes: Iterable[Any] | None = None,
        *,
        rates: Iterable[Any] | None = None,
        shape: Any = None,
        factor: Any = 1,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError("name", name, f'must be text; write {type(self).__name__}("name", rates=[...])')
        if (lifetimes is None) == (rates is None) or (rates is None and shape is not None):
            raise ModelError(name, None, "needs either lifetimes, or rates with an optional shape, and not both")
        laws = _from_laws(name, lifetimes) if rates is None else _from_rates(name, rates, shape)
        common = owned(Input(f"{name}.factor", factor, NONNEGATIVE))
        held = [self._holder(name, with_factor(law, common)) for law in laws]
        super().__init__(held, held[0].name)
        self.label = name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.label!r} with {self.levels} level{'s' * (self.levels > 1)}>"


class PartKind(AgeingComponent):
    """A line of a parts catalogue: like an `AgeingComponent`, but a new part wherever it appears.

    All parts of a kind share its parameters, and fail independently.

    >>> import fuzzrel as fr
    >>> roller = PartKind("roller", rates=[0.1, 0.2])
    >>> print(np.round(fr.series(roller, roller).mean(), 3))
    [5.  2.5]
    """

    _holder = Labelled


def owned(use: Input) -> Input:
    """Mark an input whose name is complete."""
    use.owned = True
    return use


def label_of(part: Any) -> str:
    """Return the name of a part, or that of its kind."""
    return part.name or getattr(part, "label", "")


def check_order(field: str, laws: Sequence[Lifetime]) -> None:
    """Refuse lifetimes if, for some values of their inputs, one level is more reliable than the level below it."""
    for level, (lower, upper) in enumerate(itertools.pairwise(laws), start=1):
        with np.errstate(all="ignore"):
            times = np.unique([law.quantile_at(Point(), _CHECKED) for law in (lower, upper)])
        excess = np.asarray(_excess(lower, upper, times).with_options(tolerance=None)._support()[1])
        if excess.max() > ORDER_SLACK:
            worst = f"is more reliable than level {level}, by {excess.max():.2g} at time {times[excess.argmax()]:.4g}"
            fix = "list the levels from the longest life to the shortest, and put doubt in a factor that they share"
            raise ModelError(f"{field}, level {level + 1}", None, f"{worst}; {fix}")


def _excess(lower: Lifetime, upper: Lifetime, times: Array) -> Result:
    def excess(at: Point, time: Array) -> Array:
        return upper.tails_at(at, time)[0] - lower.tails_at(at, time)[0]

    inputs = through((RISING, upper.inputs), (FALLING, lower.inputs))
    groups = dict.fromkeys([*lower.simplexes, *upper.simplexes])
    return Result(Quantity("order of levels", excess, inputs, {"time": times}, groups))


def _listed(field: str, given: Any) -> list[Any]:
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping | Result) or not (items := list(given)):
        raise ModelError(field, given, "must be a list with one entry for each level, from level 1 up")
    if len(items) > MOST_LEVELS:
        raise LimitError(field, f"{len(items):,} levels", f"is above the limit of {MOST_LEVELS}; merge some")
    return items


def _from_laws(name: str, lifetimes: Any) -> list[Lifetime]:
    laws = []
    for level, given in enumerate(_listed(f"{name}.lifetimes", lifetimes), start=1):
        laws.append(as_lifetime(f"{name}.lifetimes, level {level}", given).named_after(f"{name}.level {level}"))
    check_order(f"{name}.lifetimes", laws)
    return laws


def _from_rates(name: str, rates: Any, shape: Any) -> list[Lifetime]:
    listed = enumerate(_listed(f"{name}.rates", rates), start=1)
    uses = [owned(Input(f"{name}.rates.{level}", rate, NONNEGATIVE)) for level, rate in listed]
    for level, (lower, upper) in enumerate(itertools.pairwise(uses), start=1):
        if lower.support[1] > upper.support[0] and _may_exceed(lower, upper):
            fix = "list the rates from the lowest to the highest, and put doubt in the factor that they share"
            low, high = (getattr(use.given, "value", use.given) for use in (lower, upper))
            raise ModelError(upper.name, high, f"can be below the rate at level {level}, {low!r}; {fix}")
    if shape is None:
        return [ConstantRate(use) for use in uses]
    unit = UnitWeibull(owned(Input(f"{name}.shape", shape, POSITIVE)))
    return [with_factor(unit, use) for use in uses]


def _may_exceed(lower: Input, upper: Input) -> bool:
    """Tell whether one rate can be above another, given the parameters that they share."""
    excess = Result(Quantity("order of rates", lambda at: at(lower) - at(upper), {lower: RISING, upper: FALLING}))
    return bool(excess.with_options(tolerance=None)._support()[1] > 1e-12 * lower.support[1])

"""The importance of each element of a multi-state system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.analysis.executors import Workers, run
from fuzzrel.analysis.influence.factors import space_of
from fuzzrel.errors import ModelError
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.models.multistate.measure import Measure
from fuzzrel.numerics import Array, Estimate
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.space import Space

if TYPE_CHECKING:
    import pandas


class Worths(NamedTuple):
    """The three measures of one element."""

    birnbaum: Result
    achievement_worth: Result
    reduction_worth: Result


class Importance(Mapping[str, Worths]):
    """The measures of each element, by its name."""

    def __init__(self, worths: Mapping[str, Worths]) -> None:
        self._worths = worths

    def __getitem__(self, element: str) -> Worths:
        return self._worths[element]

    def __iter__(self) -> Iterator[str]:
        return iter(self._worths)

    def __len__(self) -> int:
        return len(self._worths)

    def rows(
        self, alphas: ArrayLike | None = None, *, workers: Workers = 1, progress: bool = False
    ) -> list[dict[str, Any]]:
        """Return a record for each element, measure, time and level."""

        def own(name: str) -> list[dict[str, Any]]:
            return [{"element": name, **row} for result in self[name] for row in result.rows(alphas)]

        parts = run(own, list(self), workers=workers, progress="importance" if progress else None)
        return [row for part in parts for row in part]

    def to_frame(self, alphas: ArrayLike | None = None) -> pandas.DataFrame:
        """Return the `rows` as a pandas table."""
        import pandas

        return pandas.DataFrame(self.rows(alphas))

    def __repr__(self) -> str:
        return f"<{', '.join(Worths._fields)} of {', '.join(self)}>"


def importance(result: Result) -> Importance:
    """Tell how much a measure y of a multi-state system depends on the state of each element.

    Let y⁺ and y⁻ be y with the element held in its best and in its worst state, or the reverse if y is a loss
    (unavailability, expected deficiency). Then `birnbaum` is y⁺ − y⁻, `achievement_worth` y⁺ / y and `reduction_worth`
    y / y⁻. For a loss the last two are the usual risk achievement and risk reduction worth. A ratio 0 / 0 is 1. Of an
    element with copies, one is held. Each measure is a result, bounded as a whole, and not a quotient of bounds.

    >>> import fuzzrel as fr
    >>> a, b = (fr.Element(n, {"down": 0, "up": 50}, {"down": fr.Triangular(0.1, 0.2, 0.4)}) for n in "ab")
    >>> worths = importance(fr.parallel(a, b).unavailability(demand=50))["a"]
    >>> print("{:.4g} to {:.4g}".format(*worths.achievement_worth.cut(0)))
    2.5 to 10
    """
    space = space_of(result)
    measure = space.quantity.function
    if not isinstance(measure, Measure) or measure.trend not in (RISING, FALLING) or not result._nested:
        fix = "must be the availability, unavailability, expected performance or deficiency of a multi-state system"
        raise ModelError("result", result.name, f"{fix}, by the default method")
    worths: dict[str, Worths] = {}
    for element in measure.elements:
        if element.name in worths:
            raise ModelError("element", element.name, "is the name of two elements; give each its own, or use count")
        quantities = (_quantity(space.quantity, _Worth(measure, element, kind)) for kind in Worths._fields)
        worths[element.name] = Worths(*(Result(Space(own, space.changes), result._options) for own in quantities))
    return Importance(worths)


@dataclass(frozen=True)
class _Worth:
    """The crisp function of one measure of one element."""

    measure: Measure
    element: BaseElement
    kind: str

    def __call__(self, at: Point, **axes: Array) -> Array | Estimate:
        whole = self.measure(at, **axes)
        y = whole.value if isinstance(whole, Estimate) else whole
        held = self.measure.state_slopes(at, **axes)[self.element] / self.measure.system._copies[self.element]
        less, more = (held[..., 0], held[..., -1])[:: self.measure.trend.value]
        above, below = {"birnbaum": (more, less), "achievement_worth": (more, y)}.get(self.kind, (y, less))
        same = np.abs(above - below) <= 4 * np.spacing(np.abs(above))  # equal sums may be rounded differently
        value = np.where(same, 0, above - below) if self.kind == "birnbaum" else np.where(same, 1, above / below)
        return Estimate(value, *np.full(2, np.nan)) if isinstance(whole, Estimate) else value


def _quantity(base: Quantity, worth: _Worth) -> Quantity:
    """Declare what is known of a measure.

    y, y⁺ and y⁻ are linear in the probabilities of an element without copies. Their differences and ratios are
    therefore monotone along any straight line of those probabilities, and have their extremes at its ends.
    """
    measure = worth.measure
    single = [element for element, copies in measure.system._copies.items() if copies == 1]
    elsewhere = {use for element in measure.elements if element not in single for use in element._trends}
    owners = [use for element in single for use in element._trends]
    elsewhere |= measure.placing | {use for use, count in Counter(owners).items() if count > 1}
    straight = {use for element in single for use in element._straight} - elsewhere
    at_last = {use for element in single for use in element._straight_at_last} - elsewhere
    known = {use for use, direction in base.inputs.items() if direction is not UNKNOWN}
    return Quantity(
        worth.kind,
        worth,
        {use: EITHER if use in straight and use in known else UNKNOWN for use in base.inputs},
        base.axes,
        dict.fromkeys(base.simplexes),
        steady=dict.fromkeys(at_last & (known | base.steady.keys()) if "time" in base.axes else (), EITHER),
        assumes=base.assumes,
        rugged=any(not use.crisp for use in measure.placing),
        model=base.model,
    )

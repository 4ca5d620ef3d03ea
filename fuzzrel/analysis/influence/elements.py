"""The importance of each element of a multi-state system."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from fuzzrel.analysis.influence.factors import space_of
from fuzzrel.errors import ModelError
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.space import Space
from fuzzrel.solvers.executors import Workers, run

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
    model = space.quantity.model
    found = model.worths(space.quantity, Worths._fields) if hasattr(model, "worths") and result._nested else None
    if found is None:
        fix = "must be the availability, unavailability, expected performance or deficiency of a multi-state system"
        raise ModelError("result", result.name, f"{fix}, by the default method; other systems have .importance()")

    def like(quantity: Quantity) -> Result:
        return Result(Space(quantity, space.changes), result._options)

    return Importance({name: Worths(*map(like, own)) for name, own in found.items()})

"""What is known, by theorem, of how a measure of a multi-state system moves with its inputs.

A measure that rises with a monotone system's performance rises with each element's performances, and with any input
that shifts an element's probability towards better states. Every measure is linear in the probabilities of an
element that has no copies, so it is monotone in any input that moves them along a straight line.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.measure import Measure
from fuzzrel.models.multistate.relaxation import by_choices
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import EITHER, UNKNOWN, Direction, agree
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.quantity import Quantity, Ranking
from fuzzrel.propagation.simplex import Simplex

if TYPE_CHECKING:
    from fuzzrel.models.multistate.model import MultiState


def measured(name: str, measure: Measure, axes: Mapping[str, Array], demand: Demand | None = None) -> Quantity:
    """Return a measure as a quantity, with the directions that hold for it."""
    system = measure.system
    trend = measure.trend if system._monotone else UNKNOWN
    placing: list[tuple[Input, Direction]] = []
    simplexes: dict[Simplex, Ranking | None] = {}
    assumes: set[Input] = set()
    for element in system._copies:
        simplexes |= element._rankings(trend)
        assumes |= element._assumes
        if measure.plan is None:
            placing += [(use, _composed(trend, own)) for use, own in element._performance_inputs.items()]
            assumes |= set(element._performances)
    if demand is not None:
        placing += [(use, -measure.trend * own) for use, own in demand.inputs.items()]
        simplexes |= demand.simplexes

    def directions(*, steady: bool) -> dict[Input, Direction]:
        found: list[tuple[Input, Direction]] = []
        for element, copies in system._copies.items():
            found += element._directions(
                trend if element._ordered else UNKNOWN, single=copies == 1, steady=steady
            ).items()
        return agree([*found, *placing])

    inputs = directions(steady=False)
    at_last = directions(steady=True) if "time" in axes else {}
    jumps = demand is not None and any(inputs[use] is UNKNOWN and not use.crisp for use in measure.placing)
    return Quantity(
        name,
        measure,
        {use: inputs[use] for use in _in_order(system) if use in inputs} | inputs,
        axes,
        simplexes,
        steady={use: known for use, known in at_last.items() if known is not inputs[use]},
        assumes=frozenset(assumes),
        gradient=measure.gradient,
        enclosure=measure.enclose,
        rugged=jumps or any(element._rugged for element in system._copies),
        smooth=frozenset(use for element in system._copies for use in element._smooth),
        model=system,
        bounder=by_choices,
    )


def _in_order(system: MultiState) -> Iterator[Input]:
    """Give the inputs element by element, as a user would look for them."""
    for element in system._copies:
        yield from (*element._trends, *element._performance_inputs)


def _composed(trend: Direction, own: Direction) -> Direction:
    """Chain through performances. An input that is merely monotone in each of them may move them apart."""
    return UNKNOWN if own is EITHER else trend * own

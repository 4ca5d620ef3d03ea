"""How the figures of a plant move with its inputs: by theorem where it is solved exactly, else as one expects."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.plant.exact import Exact
from fuzzrel.models.plant.groups import Group
from fuzzrel.models.plant.layout import Layout
from fuzzrel.models.plant.members import Member
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN, Direction, agree
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.solvers.convolution.steps import SAME
from fuzzrel.uncertainty.cuts import Cut

Ends = Callable[[Input], Cut]
"""Gives the least and the greatest value of an input."""


class AtEnds(Point):
    """The point at which each input is at its least, but for those that are `raised`."""

    __slots__ = ("_ends", "_raised")

    def __init__(self, ends: Ends, raised: Sequence[Input] = ()) -> None:
        super().__init__()
        self._ends, self._raised = ends, set(raised)

    def __call__(self, input_: Input) -> np.ndarray:
        return np.asarray(self._ends(input_)[input_ in self._raised], dtype=float)


def expected(layout: Layout, *, steady: bool = True) -> dict[Input, Direction]:
    """Return every input, with the direction in which one expects it to move the production."""
    found: list[tuple[Input | None, Direction]] = []
    for member in layout.members:
        element = member.element
        found += element._directions(RISING if element._ordered else UNKNOWN, steady=steady).items()
        found += [(use, RISING) for use in element._performances if use.support[1] > 0]
        found += [(member.common_cause, UNKNOWN), (member.dormant, FALLING), (member.start_failure, FALLING)]
        found += [(member.lead_time, FALLING)] if member.kind in layout.spares else []
    sizes = (*layout.crews.values(), *layout.spares.values(), *layout.storage.values())
    found += [(layout.demand, FALLING), *((use, RISING) for use in sizes)]
    for calendar in layout.calendars:
        alone = len(layout.calendars) == 1
        found += [
            (calendar.duration, FALLING),
            (calendar.every, RISING if alone else UNKNOWN),
            (calendar.first, UNKNOWN),
        ]
    return agree((use, direction) for use, direction in found if use)


def proved(layout: Layout, solver: Exact, ends: Ends, *, steady: bool) -> dict[Input, Direction]:
    """Return the directions of the production and the availability that are theorems.

    They are those of any monotone system of independent parts, and hold for two kinds of coupled group as well. In
    one, no item being down ever helps another, so that two histories can be kept in order. In the other, like items
    share a crew: the number down is then a birth and death process, and which they are is left to chance.
    """
    doubtful = set(layout.crews.values())
    for group in solver.groups:
        members = [layout.members[number] for number in group.numbers]
        doubtful.update(use for member in members for use in member.element._performances)
        if not (_keeps_order(layout, group) or (steady and _alike(layout, group.numbers))):
            doubtful.update(use for member in members for use in _inputs_of(member))
    if layout.reserves:
        doubtful.add(layout.demand)
    for member in layout.members:
        levels = [ends(use) for use in member.element._performances]
        if any(below[1] > above[0] for below, above in pairwise(levels)):
            doubtful.update(member.element._trends)
    return {use: UNKNOWN if use in doubtful else known for use, known in expected(layout, steady=steady).items()}


def of_frequency(layout: Layout, solver: Exact, ends: Ends) -> dict[Input, Direction]:
    """Return the directions of the long-run failure frequency ν that are theorems, for independent items of two states.

    With q an item's probability of being down, B its Birnbaum importance and μ its rate of repair, ν = Σ μ q B. If
    item i going down makes another no longer critical, i is critical itself. So ∂ν/∂q ≥ B (μ − Σ λ w), where the sum
    is over the other items, and w is at most 1, and in another stage at most the probability that the item is critical
    there. The frequency thus rises with a failure rate if that item's repair is faster than the sum.

    It falls as the repair of an item grows longer if the plant cannot work without that item.
    """
    members, found = layout.members, []
    if solver.groups or not all(member.renewal and member.element._ordered for member in members):
        return dict.fromkeys(expected(layout), UNKNOWN)
    laws = [member.renewal._laws for member in members]  # type: ignore[union-attr]
    rates = np.array([1 / _extreme_mean(life, ends, FALLING) for life, _ in laws])
    times = np.array([_extreme_mean(repair, ends, RISING) for _, repair in laws])
    critical, vital = _single_points(layout, ends)
    shared = sum(len(stage.elements) for stage in layout.stages) > len(members)
    stages = np.unique([member.stage for member in members], return_inverse=True)[1] * (not shared)
    others_down = np.bincount(stages, rates * times)[stages] - rates * times
    outside = rates * np.where(critical, 1, np.minimum(others_down, 1))
    rivals = outside.sum() + np.bincount(stages, rates - outside)[stages] - rates + _most_stops(layout, ends)
    for (life, repair), rising, alone in zip(laws, rivals * times <= 1, vital, strict=True):
        found += [(use, -known if rising else UNKNOWN) for use, known in life.ordered_inputs.items()]
        found += [(use, -known if alone else UNKNOWN) for use, known in repair.ordered_inputs.items()]
    return dict.fromkeys(expected(layout), UNKNOWN) | agree(found)


def expected_of_frequency(layout: Layout) -> dict[Input, Direction]:
    """Expect more failures from shorter lives, and nothing of the other inputs."""
    lives = (member.renewal.life.ordered_inputs for member in layout.members if member.renewal)
    return dict.fromkeys(expected(layout), UNKNOWN) | {use: -known for own in lives for use, known in own.items()}


def _inputs_of(member: Member) -> Iterator[Input]:
    yield from member.element._trends
    yield from (use for use in (member.common_cause, member.dormant, member.start_failure) if use)


def _keeps_order(layout: Layout, group: Group) -> bool:
    """Tell whether there is no queue, no failure to start, and no standby item that rests while another is down."""
    reserves = (trains for trains in layout.reserves if trains[0].members[0] in group.numbers)
    resting = [train.members for trains in reserves for train in trains if train.standby]
    return not group.crews and all(len(own) == 1 and not layout.members[own[0]].start_failure for own in resting)


def _alike(layout: Layout, numbers: list[int]) -> bool:
    members = [layout.members[number] for number in numbers]
    if any(set(tie) & set(numbers) for tie in layout.ties(())) or any(len(member.shown) != 2 for member in members):
        return False
    forms = {tuple((use.source, known) for use, known in member.element._trends.items()) for member in members}
    moves = {(*member.failures, *member.repairs, *member.rates_at(Point()).tolist()) for member in members}
    return len(forms) == len(moves) == 1


def _extreme_mean(law: Lifetime, ends: Ends, side: Direction) -> float:
    """Return the greatest mean of a law if `side` is RISING, and else the least; NaN if that is not known."""
    known = law.ordered_inputs
    if any(direction is UNKNOWN and ends(use)[0] < ends(use)[1] for use, direction in known.items()):
        return np.nan
    with np.errstate(all="ignore"):
        return np.float64(law.moment_at(AtEnds(ends, [use for use in known if known[use] is side]), 1))


def _single_points(layout: Layout, ends: Ends) -> tuple[np.ndarray, np.ndarray]:
    """Tell for each item whether the plant may fall short with it alone down, and whether it surely does."""
    found = []
    for end in (0, 1):
        levels = np.array([[ends(use)[end] for use in member.element._performances] for member in layout.members])
        output = layout.output(np.where(np.eye(len(levels), dtype=bool), levels[:, :1], levels[:, 1:]))
        found.append(output * (1 + SAME) < ends(layout.demand)[1 - end])
    return found[0], found[1]


def _most_stops(layout: Layout, ends: Ends) -> float:
    """Bound how often a planned stop begins, per unit of the time between stops."""
    running = 1 - sum(ends(x.duration)[1] / ends(x.every)[0] for x in layout.calendars)
    return sum(1 / ends(x.every)[0] for x in layout.calendars) / running if running > 0 else np.inf

"""The risk of a monotone system given the state of one element, over boxes: what importance and frequency rest on.

A system of modest size is put on the Boolean layer, where what a move of an element adds to the risk is the
probability of a formula, with narrow slopes. Any other gets ranges without slopes, from its generating function.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.core.averages import LONG_RUN
from fuzzrel.models.core.wiring import Wiring
from fuzzrel.models.multistate.losses import levels_of
from fuzzrel.models.multistate.measure import Measure, _Batch, _ranges
from fuzzrel.models.parts.decisive import MOST_VARIABLES, Chances, Held, Outcome, Turn
from fuzzrel.models.parts.ratios import Stakes, of_event, within
from fuzzrel.numerics import Array
from fuzzrel.propagation.derivatives import ONE
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet, compose, count
from fuzzrel.solvers.diagram import Formula
from fuzzrel.uncertainty.cuts import Cut
from fuzzrel.uncertainty.ranges import multiply, reciprocal

if TYPE_CHECKING:
    from fuzzrel.models.multistate.elements import BaseElement
    from fuzzrel.models.multistate.model import MultiState

_MOST_TERMS = 4000  # pairs of levels in the generating function, each of which becomes a gate
_MOST_THRESHOLDS = 12  # levels at which the worth steps
_ELEMENT_CALLS = 15  # calls on intervals for an element, for each pair of its states
_MOST_ROWS = 2000  # of the diagram of one level
_MOST_KEPT = 64  # sets of performances
_ROUNDING = 1e-15  # of a probability that is 1 less the others
_KNOWN: WeakKeyDictionary[MultiState, dict[bytes, _Thresholds | None]] = WeakKeyDictionary()


class Odds:
    """The probabilities of an element's states over boxes."""

    def __init__(self, element: BaseElement, at: Point, time: Array) -> None:
        self._element, self._at, self._time = element, at, time
        self.ends, tails = _ranges(element, at, time)
        count(0, _ELEMENT_CALLS * len(element.states) ** 2)
        self._tails: list[Any] = [None] * (len(element.states) + 1)
        self._tails[1 : 1 + len(tails)] = tails

    def between(self, first: int, stop: int) -> Jet:
        """Return the probability of the states from `first` up to, but without, `stop`."""
        ends = (np.minimum(end[..., first:stop].sum(axis=-1), 1) for end in self.ends)
        return compose(Cut(*ends), [(self._tails[first], ONE), (self._tails[stop], Cut(-1.0, -1.0))])

    def steps(self) -> Iterator[tuple[Jet, Jet]]:
        """Give for each state but the best its probability, given that the element is no lower, and the complement.

        As independent events these make the element: its state is the first whose event is present.
        """
        size = len(self._element.states)
        if size > 1:
            yield self.between(0, 1), self.between(1, size)
        for state in range(1, size - 1):
            own, above = self.between(state, state + 1), self.between(state + 1, size)
            present, absent = _share(own, above), _share(above, own)
            scale = reciprocal(Cut(own.low + above.low, np.minimum(own.high + above.high, 1)))
            partials = [(own, multiply(absent, scale)), (above, multiply(present, Cut(-scale.upper, -scale.lower)))]
            yield compose(present, partials), Jet(*absent)

    def flows(self) -> Mapping[tuple[int, int], Any]:
        """Return how often the element makes each move."""
        if not hasattr(self._element, "ranges_at") or (markov := self._element.markov()) is None:
            return self._element.flows_at(self._at, self._time)
        rates, moves = markov.rates_at(self._at), zip(markov.chain.sources, markov.chain.targets, strict=True)
        return {(int(a), int(b)): self.between(a, a + 1) * rates[..., move] for move, (a, b) in enumerate(moves)}

    def extreme(self, levels: Array, *, worst: bool) -> Array:
        """Return the distribution in the ranges that is stochastically the worst, or the best, for these `levels`."""
        low, high, levels = np.broadcast_arrays(*self.ends, levels)
        order = np.argsort(levels, axis=-1, kind="stable")
        own, others = (np.take_along_axis(end, order, axis=-1) for end in ((high, low) if worst else (low, high)))
        below, rest = np.cumsum(own, axis=-1)[..., :-1], 1 - np.cumsum(others[..., ::-1], axis=-1)[..., -2::-1]
        at_most = np.minimum(below, rest + _ROUNDING) if worst else np.maximum(below, rest - _ROUNDING)
        found = np.diff(np.clip(at_most, 0, 1), prepend=0, append=1)
        return np.take_along_axis(found, np.argsort(order, axis=-1), axis=-1)


def _share(own: Jet, other: Jet) -> Cut:
    """Return the range of own / (own + other)."""
    return Cut(np.fmax(own.low / (own.low + other.high), 0), np.fmin(own.high / (own.high + other.low), 1))


class _Move(NamedTuple):
    """An element, by its number, going from one state to another."""

    element: int
    source: int
    target: int


class _Leaf(NamedTuple):
    """One copy of an element: the element's number, and the places of its events."""

    element: int
    places: range

    def at(self, state: int) -> Held:
        """Hold it in a state."""
        return tuple((place, step >= state) for step, place in enumerate(self.places))


class _Thresholds:
    """A system with fixed performances: for each of its `levels`, the outcome that it is no higher."""

    def __init__(self, system: MultiState, performances: Sequence[Array]) -> None:
        wiring, number = Wiring(system), {element: n for n, element in enumerate(system.elements)}
        ends = np.cumsum([0, *(len(leaf.states) - 1 for leaf in wiring.leaves)]).tolist()
        self.leaves = [
            _Leaf(number[leaf], range(*own)) for leaf, own in zip(wiring.leaves, pairwise(ends), strict=True)
        ]
        self._name, self._formula = system.name, Formula(ends[-1])
        terms = levels_of(wiring, self._formula, [self._no_higher(x, performances[x.element]) for x in self.leaves])
        self.levels = np.array(sorted(terms))[:, 0]
        self._terms = [terms[level] for level in sorted(terms)]
        self._outcomes: dict[int, Outcome] = {}
        self._exactly: dict[int, Outcome] = {}

    def outcome(self, level: int) -> Outcome:
        if level not in self._outcomes:
            self._outcomes[level] = Outcome(self._name, self._formula, self._terms[level])
        return self._outcomes[level]

    def exactly(self, level: int) -> Outcome:
        if level not in self._exactly:
            term = self._formula.all_of([self._terms[level], *(-below for below in self._terms[:level][-1:])])
            self._exactly[level] = Outcome(self._name, self._formula, term)
        return self._exactly[level]

    def chances(self, odds: Sequence[Odds]) -> Chances:
        """Return the probabilities of its events, from the `odds` of each element."""
        steps = [list(own.steps()) for own in odds]
        pairs = [pair for leaf in self.leaves for pair in steps[leaf.element]]
        return Chances([pair[0] for pair in pairs], [pair[1] for pair in pairs])

    def _no_higher(self, leaf: _Leaf, performances: Array) -> dict[tuple[float, ...], int]:
        formula = self._formula
        events = [*(formula.variables[place] for place in leaf.places), formula.all_of([])]
        if (np.diff(performances) >= 0).all():
            return {(level,): formula.any_of(events[: state + 1]) for state, level in enumerate(performances.tolist())}
        exactly = [formula.all_of([*(-x for x in events[:state]), events[state]]) for state in range(len(events))]
        return {
            (level,): formula.any_of(exactly[state] for state in np.flatnonzero(performances <= level))
            for level in performances.tolist()
        }


def _thresholds(measure: Measure, performances: Sequence[Jet]) -> _Thresholds | None:
    """Return a system on the Boolean layer, if it is small and performs alike in all boxes."""
    system = measure.system
    rows = [np.vstack([np.reshape(end, (-1, jet.shape[-1])) for end in jet.ends]) for jet in performances]
    if not system._monotone or any((own != own[0]).any() for own in rows):
        return None
    if sum(copies * (len(element.states) - 1) for element, copies in system._copies.items()) > MOST_VARIABLES:
        return None
    row, known = np.concatenate([own[0] for own in rows]), _KNOWN.setdefault(system, {})
    if row.tobytes() not in known:
        if len(known) >= _MOST_KEPT:
            known.clear()
        plan = measure.plan_for(row[None], np.rint)
        known[row.tobytes()] = None  # and so it stays if it passes a limit
        if plan.terms <= _MOST_TERMS and not plan.rounded:
            known[row.tobytes()] = _Thresholds(system, [own[0] for own in rows])
    return known[row.tobytes()]


def level_chances(measure: Measure, levels: Array, at: Point, state: Array, time: Array = LONG_RUN) -> Jet | None:
    """Return the jet of the probability of each `state` of a system with these few, crisp `levels`, if it is small."""
    performances = [as_jet(element.performances_at(Point(), LONG_RUN)) for element in measure.elements]
    try:
        if len(levels) > _MOST_THRESHOLDS or not (thresholds := _thresholds(measure, performances)):
            return None
        if len(thresholds.levels) != len(levels):
            return None
        diagrams = [thresholds.exactly(level).diagram for level in range(len(levels))]
    except LimitError:
        return None
    if max(diagram.rows for diagram in diagrams) > _MOST_ROWS:
        return None
    chances = thresholds.chances([Odds(element, at, time) for element in measure.elements])
    return chances.given(lambda number: (diagrams[number], []), np.asarray(state), False)


class Conditional:
    """A `measure` whose worth falls with the level and is not negative, over the boxes `at`."""

    def __init__(self, measure: Measure, at: Point, axes: Mapping[str, Array]) -> None:
        self.measure, self.at, self.axes = measure, at, axes
        time = axes.get("time", LONG_RUN)
        self.odds = [Odds(element, at, time) for element in measure.elements]
        self.performances = [as_jet(element.performances_at(at, time)) for element in measure.elements]

    def stakes(self, event: Array) -> Stakes:
        """Return what hangs on the element of each `event`, one copy of which is held."""
        route, event, asked = self._route(), np.asarray(event), np.unique(event).tolist()
        best = [len(element.states) - 1 for element in self.measure.elements]

        def rise(state: int) -> Jet:
            return route.rise([_Move(n, top, min(state, top)) for n, top in enumerate(best)], event)

        def midway(state: int) -> Any:
            own = {n: self.odds[n].between(state, state + 1) if state < best[n] else 0.0 for n in asked}
            return of_event(own, event) * rise(state)

        present = of_event({n: self.odds[n].between(0, 1) for n in asked}, event)
        absent = of_event({n: self.odds[n].between(1, best[n] + 1) for n in asked}, event)
        partly = sum(map(midway, range(1, max(best[n] for n in asked))))
        return Stakes(present, absent, route.without(event), rise(0), partly)

    def extremes(self, event: Array) -> tuple[Jet, Jet, Jet]:
        """Enclose the chance of each event's worst state, and the risks in that and in its best, whichever they are."""
        if not self.measure.system._monotone:
            raise TypeError("the best state need not be the safest")
        route, ends = _ByRanges(self), [odds.ends for odds in self.odds]
        low, high = [own.lower.min(axis=-1) for own in ends], [own.upper.max(axis=-1) for own in ends]
        return (
            route.jet(of_event(low, event), of_event(high, event)),
            route.over_states(event, np.max),
            route.over_states(event, np.min),
        )

    def frequency(self) -> Jet:
        """Return the sum over all moves of their flows, each times what it adds to the risk if it adds anything."""
        copies = list(self.measure.system._copies.values())
        flows = {
            _Move(number, source, target): copies[number] * flow
            for number, (odds, levels) in enumerate(zip(self.odds, self.performances, strict=True))
            for (source, target), flow in odds.flows().items()
            if np.any(levels.low[..., target] < levels.high[..., source])
        }
        return self._route().frequency(flows)

    def _route(self) -> _ByDiagrams | _ByRanges:
        try:
            if (thresholds := _thresholds(self.measure, self.performances)) and (
                steps := self._steps(thresholds)
            ) is not None:
                return _ByDiagrams(self, thresholds, *steps)
        except LimitError:
            pass
        return _ByRanges(self)

    def _steps(self, thresholds: _Thresholds) -> tuple[dict[Outcome, Any], Any] | None:
        """Write the worth as a sum of steps: each outcome with its height, and the worth of the highest level."""
        column = type(self.at)({variable: value[..., None] for variable, value in self.at.values.items()})
        axes = {name: axis[..., None] for name, axis in self.axes.items() if name != "time"}
        worth = as_jet(self.measure.worth(thresholds.levels, column, **axes))
        if not all(np.isfinite(end).all() for slope in worth.slopes.values() for end in slope):
            return None
        heights = within(worth[..., :-1] - worth[..., 1:], 0, np.inf)
        levels = np.flatnonzero((heights.high > 0).any(axis=tuple(range(heights.ndim - 1)))).tolist()
        if len(levels) > _MOST_THRESHOLDS or not all(thresholds.outcome(level).small for level in levels):
            return None
        return {thresholds.outcome(level): heights[..., level] for level in levels}, worth[..., -1]


class _ByDiagrams:
    """Jets with slopes. What is said of an element is the mean over its copies."""

    def __init__(self, of: Conditional, thresholds: _Thresholds, steps: dict[Outcome, Any], rest: Any) -> None:
        self._steps, self._rest, self._performances = steps, rest, of.performances
        self._copies = [[leaf for leaf in thresholds.leaves if leaf.element == n] for n in range(len(of.odds))]
        self._chances = thresholds.chances(of.odds)

    def without(self, event: Array) -> Jet:
        """Return the risk with the element of each event in its best state."""

        def given(outcome: Outcome, copy: int) -> Jet:
            leaves = [own[min(copy, len(own) - 1)] for own in self._copies]
            return self._chances.given(lambda n: (outcome.diagram, leaves[n].places), event, False)

        return sum((weight * given(outcome, copy) for outcome, copy, weight in self._terms(event)), self._rest)

    def rise(self, moves: Sequence[_Move], case: Array) -> Jet:
        """Return what the move of each `case` adds to the risk."""
        back = [_Move(element, target, source) for element, source, target in moves]
        return self._loss(moves, case) - self._loss(back, case)

    def frequency(self, flows: Mapping[_Move, Any]) -> Jet:
        """Return the sum of the flows, each times what its move adds to the risk."""
        terms = []
        for (outcome, height), (move, flow) in product(self._steps.items(), flows.items()):
            copies = len(self._copies[move.element])
            turns = filter(None, (self._turn(outcome, copy, move) for copy in range(copies)))
            weight = flow * height / copies
            terms += [(weight, turn) for turn in turns]
        return self._chances.weighted(terms)

    def _loss(self, moves: Sequence[_Move], case: Array) -> Jet:
        def of(outcome: Outcome, copy: int) -> Jet:
            return self._chances.of_turns(lambda number: self._turn(outcome, copy, moves[number]), case)

        terms = self._terms(np.array([move.element for move in moves])[case])
        return sum((weight * of(outcome, copy) for outcome, copy, weight in terms), as_jet(0.0))

    def _turn(self, outcome: Outcome, copy: int, move: _Move) -> Turn | None:
        levels, leaves = self._performances[move.element].low.ravel(), self._copies[move.element]
        if copy >= len(leaves) or levels[move.target] >= levels[move.source]:
            return None
        return outcome.turning(leaves[copy].at(move.source), leaves[copy].at(move.target))

    def _terms(self, element: Array) -> Iterator[tuple[Outcome, int, Any]]:
        copies = np.array([len(own) for own in self._copies])[element]
        for outcome, height in self._steps.items():
            for copy in range(copies.max()):
                yield outcome, copy, height * ((copy < copies) / copies)


class _ByRanges:
    """Jets whose slopes are unknown.

    The risk given a state is a polynomial in the other probabilities without negative terms, and so is what a move to
    a lower level adds: each lies between its values at the least and the greatest probabilities. In a monotone system
    the risk also lies between those of the best and the worst performances and distributions.
    """

    def __init__(self, of: Conditional) -> None:
        self._of, monotone = of, of.measure.system._monotone
        self._fixed = not any(isinstance(of.at(use), Jet) for use in of.measure.placing)
        if not monotone and not self._fixed:
            raise TypeError("the levels move within the box, in no known direction")
        if self._fixed:
            self._plain = self._risks = [self._given([odds.ends[end] for odds in of.odds], end) for end in (0, 1)]
        if monotone:
            pairs = list(zip(of.odds, of.performances, strict=True))
            ends = [[odds.extreme(jet.ends[1 - end], worst=bool(end)) for odds, jet in pairs] for end in (0, 1)]
            self._risks = [self._given(ends[end], end) for end in (0, 1)]

    def without(self, event: Array) -> Jet:
        return self.jet(*(of_event([own[..., -1] for own in side], event) for side in self._risks))

    def rise(self, moves: Sequence[_Move], case: Array) -> Jet:
        ranges = {number: self._rise(*moves[number]) for number in np.unique(case).tolist()}
        return self.jet(*(of_event({n: own[end] for n, own in ranges.items()}, case) for end in (0, 1)))

    def frequency(self, flows: Mapping[_Move, Any]) -> Jet:
        terms = [multiply(as_jet(flow).ends, Cut(*np.maximum(self._rise(*move), 0))) for move, flow in flows.items()]
        return self.jet(*(sum((term[end] for term in terms), np.zeros(())) for end in (0, 1)))

    def over_states(self, event: Array, extreme: Callable[..., Array]) -> Jet:
        """Return the greatest or the least of the risks given each state."""
        return self.jet(*(of_event([extreme(own, axis=-1) for own in side], event) for side in self._risks))

    def _rise(self, element: int, source: int, target: int) -> Cut:
        least, most = (side[element] for side in self._risks)
        low, high = least[..., target] - most[..., source], most[..., target] - least[..., source]
        if self._of.measure.system._monotone:
            levels = self._of.performances[element]
            low = np.where(levels.high[..., target] <= levels.low[..., source], np.maximum(low, 0), low)
            if self._fixed:
                first, second = (side[element][..., target] - side[element][..., source] for side in self._plain)
                low, high = np.maximum(low, np.minimum(first, second)), np.minimum(high, np.maximum(first, second))
        noise = 8 * _ROUNDING * np.maximum(most[..., target], most[..., source])
        return Cut(low - noise, high + noise)

    def _given(self, probabilities: Sequence[Array], end: int) -> list[Array]:
        """Return the risk given each state of one copy of each element, with the worth and the levels at an `end`."""
        of, measure = self._of, self._of.measure
        levels = [jet.ends[1 - end] for jet in of.performances]
        batch = _Batch(measure, of.at, of.axes, dict(zip(measure.elements, probabilities, strict=True)), levels)
        found = {element: np.empty(array.shape) for element, array in batch.probabilities.items()}
        for plan, rows, own, worth in batch.passes(np.rint, keep=True):
            if plan.rounded:
                raise TypeError("the levels are rounded")
            count(3 * plan.terms * len(own[measure.elements[0]]), 10 * len(plan.steps))
            for element, risks in plan.backward(plan.forward(own, keep=True), as_jet(worth).ends[end]).items():
                found[element][rows] = risks / measure.system._copies[element]
        return [risks.reshape(*batch.shape, -1) for risks in found.values()]

    def jet(self, low: Array, high: Array) -> Jet:
        return compose(Cut(low, high), ((value, Cut(-np.inf, np.inf)) for value in self._of.at.values.values()))

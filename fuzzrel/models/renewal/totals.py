"""Jets of the long run of a Markov renewal process and of the moments of its passage times.

Both follow from the chances and moments of the moves by removing one state after another, which needs no subtraction.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fuzzrel.models.renewal.masses import chosen, clocks_on, common, not_negative, ways_of, with_jumps
from fuzzrel.models.renewal.races import Chance, Race, reachable
from fuzzrel.models.renewal.tiles import Boxes
from fuzzrel.numerics import Array, chunks, stack
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.jets import Jet, as_jet, compose, count
from fuzzrel.uncertainty.cuts import Cut

if TYPE_CHECKING:
    from fuzzrel.models.renewal.network import Network

Moves = dict[tuple[int, int], Any]
_SCAN = 2.0 ** np.arange(-320, 330, 2)
_FINE = 400  # cells over the times at which most clocks ring
_AT_ONCE = 32  # boxes
_MOST_STATES = 60
_ABOUT_ONE = Jet(1 - 1e-14, 1 + 1e-14)  # allows for the rounding of a difference


def move_moments(race: Race, at: Point, order: int) -> list[list[Any]]:
    """Return ∫ tᵏ dQ for each move of a race and each k up to `order`."""
    chance = as_jet(race.chance(at))
    if len(race.laws) == 1 and _surely_rings(race, at):
        return [[chance, *(chance * race.clocks[0].moment_at(at, power) for power in range(1, order + 1))]]
    boxes = Boxes(at, [race._replace(chance=Chance((), rest=True))])
    found = np.zeros((2, 1 + len(boxes.moving), len(race.outcomes), order + 1, len(boxes.low)))
    for rows in chunks(len(boxes.low), _AT_ONCE):
        own, sides = boxes.ranges(boxes.low[rows], boxes.high[rows])
        jet = _integrated(race, own, len(boxes.low[rows]), order)
        found[0, 0, ..., rows], found[1, 0, ..., rows] = np.maximum(jet.low, 0), jet.high
        for column, (least, most) in jet.slopes.items():
            found[0, 1 + sides[column], ..., rows], found[1, 1 + sides[column], ..., rows] = least, most

    moves = [list(map(boxes.jet, move)) for move in np.moveaxis(found[..., boxes.place], (2, 3), (0, 1))]
    wholes = [1.0, *(race.clocks[0].moment_at(at, k) for k in range(1, order + 1) if len(race.clocks) == 1)]
    for power, whole in enumerate(wholes):  # the greatest share is known best from what the others leave
        for move in moves:
            others = sum(other[power] for other in moves if other is not move)
            move[power] = common(move[power], whole * _ABOUT_ONE - others)
    return [[chance * moment for moment in move] for move in moves]


def _surely_rings(race: Race, at: Point) -> bool:
    return bool(np.all(as_jet(race.undecided(at, np.array(np.inf))).high == 0))


def _integrated(race: Race, at: Point, boxes: int, order: int) -> Any:
    """Sum over cells up to the time at which the chance that no clock has rung underflows."""
    tails = [
        [np.broadcast_to(as_jet(side).high, (boxes, len(_SCAN))) for side in law.tails_at(at, _SCAN)]
        for law in race.laws
    ]
    undecided = np.prod([survival for survival, _ in tails[: len(race.clocks)]], axis=0).max(axis=0)
    last = int(np.argmax(undecided < 1e-300))
    if not undecided[last] < 1e-300 or order * math.log10(_SCAN[last]) > 250:
        raise TypeError("a holding time has too long a tail for its moments to be enclosed")
    rung = np.max([failure - failure[:, :1] for _, failure in tails], axis=(0, 1))
    late = max(int(np.argmax(undecided < 1e-9)), 1)
    early = min(max(int(np.argmax(rung > 1e-4)) - 1, 0), late - 1)
    first = max(int(np.argmax(rung > 1e-40)) - 1, 0) if rung.any() else early
    edges = np.union1d(_SCAN[min(first, early) : max(last, late) + 1], np.geomspace(_SCAN[early], _SCAN[late], _FINE))
    edges = with_jumps(edges, race.laws, at)
    times = Jet(np.append(0, edges[:-1]), edges)
    found: list[Any] = []
    for way in ways_of(race, clocks_on(edges, race.laws, at, boxes)):
        weight = 1.0 if way.weight is None else way.weight
        powers = [way._replace(weight=times**power * weight) for power in range(1, order + 1)]
        totals = [way.cumulative(), *(own.cumulative(from_the_end=True) for own in powers)]
        found.append(np.stack([total[:, -1] for total in totals]))
    count(16 * boxes * len(edges) * len(found))
    return np.stack(found)


def _moments(races: Sequence[Race], at: Point, order: int) -> list[Moves]:
    """Return ∫ tᵏ dQ for each k, by source and target, for the moves that may be made."""
    if len({race.source for race in races}) > _MOST_STATES:
        raise TypeError("the process is too large to enclose")
    found: list[Moves] = [{} for _ in range(order + 1)]
    for race in races:
        if np.any(as_jet(race.chance(at)).high != 0):
            for target, moments in zip(race.outcomes, move_moments(race, at, order), strict=True):
                for table, moment in zip(found, moments if np.any(moments[0].high != 0) else (), strict=False):
                    table[race.source, target] = moment + table.get((race.source, target), 0.0)
    return found


def _until_leaving(chances: Moves, costs: Mapping[int, Any]) -> dict[int, Any]:
    """Return the mean sum of the costs of all visits, from each of the states that have one, until these are left.

    The chances out of each state sum to 1, so a return to the same state needs no entry. Costs have a last axis.
    """
    rows: dict[int, dict[int, Any]] = {state: {} for state in costs}
    for (source, target), chance in chances.items():
        if source in rows and source != target:
            key = target if target in rows else -1
            rows[source][key] = chance[..., None] + rows[source].get(key, 0.0)
    found, states = dict(costs), list(costs)
    for place, state in enumerate(states):
        onward = as_jet(sum(rows[state].values(), np.zeros(())))
        onward = chosen(onward.low > 0, onward, as_jet(np.nan))  # the state may never be left
        found[state], rows[state] = found[state] / onward, _shares(rows[state], onward)
        for later in states[place + 1 :]:
            if (chance := rows[later].pop(state, None)) is not None:
                found[later] = found[later] + chance * found[state]
                own = rows[later]
                own |= {to: chance * share + own.get(to, 0.0) for to, share in rows[state].items() if to != later}
    for state in reversed(states):
        found[state] = sum((share * found[to] for to, share in rows[state].items() if to >= 0), found[state])
    return found


def _shares(parts: Mapping[int, Any], total: Jet) -> dict[int, Any]:
    """Divide numbers that are not negative by their sum. A share is greatest where the others are least."""
    if len(parts) == 1:
        return dict.fromkeys(parts, Jet(total.low / total.low, total.low / total.low))
    found = {}
    for key, part in parts.items():
        own, rest = as_jet(part), as_jet(sum(other for name, other in parts.items() if name != key))
        ends = Cut(own.low / (own.low + rest.high), own.high / (own.high + rest.low))
        by_own = Cut(rest.low / total.high**2, rest.high / total.low**2)
        by_rest = Cut(-own.high / total.low**2, -own.low / total.high**2)
        found[key] = common(compose(ends, [(own, by_own), (rest, by_rest)]), own / total)
    return found


def _met(start: Array, moves: Moves) -> set[int]:
    return {*np.flatnonzero(start).tolist(), *(state for move in moves for state in move)}


def _by_source(moves: Moves) -> dict[int, Any]:
    found: dict[int, Any] = defaultdict(float)
    for (source, _), value in moves.items():
        found[source] = found[source] + value
    return found


def passage_moment(network: Network, inside: Array, at: Point, order: int) -> Jet:
    """Enclose a moment of the time until the states `inside` are left. The network has no races from the others."""
    return _passage_moments(network, inside, _moments(reachable(network.races, network.start), at, order))[-1]


def passage_variance(network: Network, inside: Array, at: Point) -> Jet:
    """Enclose the variance of that time: from its moments and, where no move may vanish, by a sum of its sources."""
    moments = _moments(reachable(network.races, network.start), at, 2)
    mean, square = _passage_moments(network, inside, moments)
    plain, summed = _within(square - mean * mean, np.inf), _variance(network.start, inside, moments)
    sure = functools.reduce(
        np.logical_and, (chance.low > 0 for chance in moments[0].values()), np.isfinite(summed.high + plain.high)
    )
    return chosen(sure, common(plain, summed), plain)


class _Leg(NamedTuple):
    """A way from one state to another: its chance, and the mean and variance of its time if it is taken."""

    chance: Any
    mean: Any
    variance: Any

    def then(self, other: _Leg) -> _Leg:
        return _Leg(self.chance * other.chance, self.mean + other.mean, self.variance + other.variance)

    def either(self, other: _Leg | None) -> _Leg:
        if other is None:
            return self
        total = as_jet(self.chance + other.chance)
        one, two = _shares({0: self.chance, 1: other.chance}, total).values()
        apart = other.mean - self.mean
        variance = one * self.variance + two * other.variance + one * two * np.square(apart)
        return _Leg(total, common(one * self.mean + two * other.mean, self.mean + two * apart), variance)

    def repeated(self, leaving: Jet) -> _Leg:
        """Take this way back to the same state a geometric number of times."""
        rounds = self.chance / leaving
        return _Leg(1.0, rounds * self.mean, rounds * (self.variance + (1 + rounds) * self.mean * self.mean))


def _variance(start: Array, inside: Array, moments: Sequence[Moves]) -> Jet:
    first, outside, nothing = -2, -1, as_jet(0.0)
    rows: dict[int, dict[int, _Leg]] = defaultdict(dict)

    def add(source: int, target: int, leg: _Leg) -> None:
        target = target if target >= 0 and inside[target] else outside
        rows[source][target] = leg.either(rows[source].get(target))

    for move, chance in moments[0].items():
        mean = moments[1][move] / chance
        add(*move, _Leg(chance, mean, not_negative(moments[2][move] / chance - mean * mean)))
    for state in np.flatnonzero(start).tolist():
        add(first, state, _Leg(as_jet(start[state]), nothing, nothing))
    for state in sorted(rows.keys() - {first}, reverse=True):
        row = rows.pop(state)
        back = row.pop(state, None)
        leaving = as_jet(sum(leg.chance for leg in row.values()))
        wait = back.repeated(leaving) if back else _Leg(1.0, nothing, nothing)
        shares = _shares({to: leg.chance for to, leg in row.items()}, leaving)
        for source, own in rows.items():
            entering = own.pop(state, None)
            for to, leg in row.items() if entering else ():
                add(source, to, entering.then(wait).then(leg._replace(chance=shares[to])))  # type: ignore[union-attr]
    return as_jet(rows[first][outside].variance if list(rows[first]) == [outside] else np.nan)


def _passage_moments(network: Network, inside: Array, moments: Sequence[Moves]) -> list[Jet]:
    states = sorted(state for state in _met(network.start, moments[0]) if inside[state])
    known: list[Mapping[int, Any]] = [defaultdict(lambda: 1.0)]
    for k in range(1, len(moments)):
        terms = {
            move: sum(math.comb(k, r) * moments[r][move] * known[k - r][move[1]] for r in range(1, k + 1))
            for move in moments[0]
        }
        costs = _by_source(terms)
        totals = _until_leaving(moments[0], {state: as_jet(costs[state])[..., None] for state in states})
        known.append(defaultdict(float, {state: total[..., 0] for state, total in totals.items()}))
    first = [state for state in states if network.start[state]]
    return [_within(as_jet(sum(network.start[state] * own[state] for state in first)), np.inf) for own in known[1:]]


def fate(network: Network, inside: Array, at: Point) -> Any:
    """Enclose the chances of staying `inside` for ever and of leaving. The network has no races from other states."""
    shares = long_run(network, at, timed=False)[0]
    return stack([shares[..., inside].sum(axis=-1), shares[..., ~inside].sum(axis=-1)])


def long_run(network: Network, at: Point, *, timed: bool = True) -> tuple[Jet, Moves]:
    """Enclose the share of all time that is spent in each state, and how often each move is made.

    Unless it is `timed`, each stay counts as one unit of time.
    """
    moments = _moments(reachable(network.races, network.start), at, int(timed))
    chances, size = moments[0], len(network.states)
    means = _by_source(moments[1]) if timed else {source: 1.0 for source, _ in chances}
    met = _met(network.start, chances)
    classes = _closed_classes(size, chances, met)
    shares: list[Any] = [np.zeros(())] * size
    flows: Moves = {}
    for states, weight in zip(classes, _fates(network.start, chances, met, classes), strict=True):
        if states[0] not in means:
            shares[states[0]] = weight
            continue
        visits = _visits(chances, states)
        spent = {state: visits[state] * means[state] for state in states}
        cycle = as_jet(sum(spent.values()))
        for state, share in _shares(spent, cycle).items():
            shares[state] = weight * share
        flows |= {
            move: _within(weight * visits[move[0]] * chance / cycle, np.inf)
            for move, chance in chances.items()
            if move[0] in states
        }
    return _within(as_jet(stack(shares)), 1), flows


def _closed_classes(size: int, moves: Collection[tuple[int, int]], met: Collection[int]) -> list[list[int]]:
    reach = np.eye(size, dtype=bool)
    for move in moves:
        reach[move] = True
    for _ in range(size.bit_length()):
        reach = reach @ reach
    closed = (state for state in sorted(met) if (reach[state] <= reach[:, state]).all())
    return list({own[0]: own for state in closed if (own := np.flatnonzero(reach[state]).tolist())}.values())


def _fates(start: Array, chances: Moves, met: set[int], classes: Sequence[list[int]]) -> list[Any]:
    """Return the chance of ending in each closed class."""
    place = {state: np.eye(len(classes))[number] for number, states in enumerate(classes) for state in states}
    entering = _by_source({move: x[..., None] * place[move[1]] for move, x in chances.items() if move[1] in place})
    passing = {state: as_jet(entering[state] + np.zeros(len(classes))) for state in sorted(met - place.keys())}
    ends = _until_leaving(chances, passing) | place
    found = as_jet(sum(start[state] * ends[state] for state in np.flatnonzero(start).tolist()))
    if len(classes) == 1:
        return [as_jet(np.where(np.isfinite(found.high[..., 0]), 1.0, np.nan))]
    return [found[..., number] for number in range(len(classes))]


def _visits(chances: Moves, states: Sequence[int]) -> dict[int, Any]:
    """Return the mean number of visits to each state of a closed class, for each one to the first."""
    first, *others = states
    totals = _until_leaving(chances, dict(zip(others, map(as_jet, np.eye(len(others))), strict=True)))
    ways = (chances[first, state][..., None] * totals[state] for state in others if (first, state) in chances)
    found = sum(ways, as_jet(np.zeros(len(others))))
    return {first: 1.0} | {state: found[..., number] for number, state in enumerate(others)}


def _within(jet: Jet, most: float) -> Jet:
    """Keep a jet to the values from 0 to `most`. Where it is not known, those are its range."""
    unknown = np.isnan(jet.low + jet.high)
    slopes = {
        column: Cut(np.where(unknown, -np.inf, least), np.where(unknown, np.inf, greatest))
        for column, (least, greatest) in jet.slopes.items()
    }
    return Jet(
        np.where(unknown, 0, np.maximum(jet.low, 0)), np.where(unknown, most, np.minimum(jet.high, most)), slopes
    )

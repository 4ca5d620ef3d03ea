"""The exact solution of one design: a chain for each coupled group, and the generating function for all else.

Stages that share a group make a section. Within it the generating function is run once for each joint pattern of its
groups. Sections are independent and in series, so their probabilities of reaching a level multiply.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.models.multistate import MultiState
from fuzzrel.models.multistate.plan import Plan
from fuzzrel.models.plant.calendars import stops_of
from fuzzrel.models.plant.groups import MOST_STATES, Group, linked
from fuzzrel.models.plant.layout import Design, Layout
from fuzzrel.models.structure import series
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers.convolution.steps import SAME

MOST_PATTERNS = 4096  # of all groups in one section together


class _Chances(NamedTuple):
    """For a flat batch: the states of each member that is in no group, and the patterns and flows of each group."""

    members: dict[int, Array]
    patterns: dict[Group, Array]
    flows: dict[Group, Array]


class _Section:
    """Stages in series, with the groups that lie within them."""

    def __init__(self, layout: Layout, design: Design, stages: Sequence[MultiState], groups: Sequence[Group]) -> None:
        system = series(*stages)
        self.number = {place: layout.number[place] for place in system.elements}
        levels = {place: np.array(design.levels[number])[None, :, None] for place, number in self.number.items()}
        self.plan = Plan(system, levels, np.rint)
        self.levels = self.plan.root.levels[0, :, 0, 0]
        self.groups = [group for group in groups if layout.places[group.numbers[0]] in self.number]
        self.shape = [len(group.patterns) for group in self.groups]
        self.cases = math.prod(self.shape)
        if self.cases > MOST_PATTERNS:
            raise LimitError("coupled groups", None, f"have more than {MOST_PATTERNS:,} joint states")
        chosen = np.indices(self.shape).reshape(len(self.shape), self.cases)
        self.held = {
            number: np.eye(len(design.levels[number]))[group.patterns[own, place]]
            for group, own in zip(self.groups, chosen, strict=True)
            for place, number in enumerate(group.numbers)
        }


class _Pass:
    """A section at a batch of points, each of which is repeated for every case of its groups.

    Each item that is down stays so with the probability `kept`, and is otherwise put at its best.
    """

    def __init__(self, section: _Section, chances: _Chances, kept: Array) -> None:
        self.section, self._chances, self._count = section, chances, len(kept)
        self._weights = self._product(section.groups)
        kept, self._gaps, given = np.repeat(kept, section.cases)[:, None], {}, {}
        for place, number in section.number.items():
            if number in section.held:
                own = np.tile(section.held[number], (self._count, 1))
            else:
                own = np.repeat(chances.members[number], section.cases, axis=0)
            own[:, -1] = -own[:, :-1].sum(axis=1)
            self._gaps[place], given[place] = own, np.asfortranarray(own * kept)
            given[place][:, -1] += 1
        self._found = section.plan.forward(given, keep=True)
        self._given_case = self._found[section.plan.root].reshape(self._count, section.cases, -1)
        self.distribution = np.einsum("pc,pcl->pl", self._weights, self._given_case)

    def slopes(self, worth: Array) -> dict[int, tuple[Array, Array]]:
        """Return for each member the mean worth given each of its states, and how far it is from its best.

        Both have the shape (points, cases, states), and the first is weighted by the cases.
        """
        weighted = (self._weights[..., None] * worth[:, None]).reshape(-1, worth.shape[1])
        shape = (self._count, self.section.cases, -1)
        return {
            self.section.number[place]: (slope.reshape(shape), self._gaps[place].reshape(shape))
            for place, slope in self.section.plan.backward(self._found, weighted).items()
        }

    def given_patterns(self, group: Group, worth: Array) -> Array:
        """Return the mean worth given each pattern of a group."""
        means = np.einsum("pcl,pl->pc", self._given_case, worth) * self._product(self.section.groups, but=group)
        axis = 1 + self.section.groups.index(group)
        means = np.moveaxis(means.reshape(self._count, *self.section.shape), axis, 1)
        return means.reshape(*means.shape[:2], -1).sum(axis=2)

    def _product(self, groups: Sequence[Group], but: Group | None = None) -> Array:
        weights = np.ones((self._count, 1))
        for group in groups:
            own = np.ones(self._chances.patterns[group].shape) if group is but else self._chances.patterns[group]
            weights = (weights[:, :, None] * own[:, None]).reshape(self._count, -1)
        return weights


class Exact:
    """The figures of a design, for flat batches of points. It raises a `LimitError` if the design is too large."""

    def __init__(self, layout: Layout, design: Design) -> None:
        self._layout, self.stops = layout, stops_of(design.dates)
        coupled = linked(layout.ties(name for name, _ in design.crews))
        if any(2 ** len(numbers) > MOST_STATES for numbers in coupled):
            raise LimitError("a coupled group", None, f"has more than {MOST_STATES:,} states")
        self.groups = [Group(layout, design, numbers) for numbers in coupled]
        self._free = sorted(set(range(len(layout.members))).difference(*coupled))
        self._sections = [_Section(layout, design, stages, self.groups) for stages in _sections(layout, coupled)]
        self._levels = reduce(np.union1d, (section.levels for section in self._sections))
        self._full = min(section.levels.max() for section in self._sections)
        self.rounded = any(section.plan.rounded for section in self._sections)
        self.width = sum(x.cases * x.plan.terms for x in self._sections) + sum(x.chain.size * 8 for x in self.groups)
        """About how many numbers one point takes."""

    def figure(self, name: str, at: Point, time: Array) -> Array:
        """Return a figure for each point. The "losses" have a last axis: members, calendars, lack of capacity."""
        missed, lost = self._shortfalls(at, len(time))
        chances, stops = self._chances(at, time), self.stops
        if name == "losses":
            return self._split(chances, lost)
        passes = [_Pass(section, chances, np.ones(len(time))) for section in self._sections]
        if name == "failure_frequency":
            met = self._mean(passes, 1 - missed)
            return stops.running * self._frequency(passes, chances, missed, at, time) + stops.frequency * met
        worth = {
            "production_availability": 1 - lost,
            "availability": 1 - missed,
            "unavailability": missed,
            "lost": lost,
        }
        stopped = stops.shares.sum() if name in ("unavailability", "lost") else 0
        return stops.running * self._mean(passes, worth[name]) + stopped

    def losses_given(self, at: Point, probabilities: Sequence[Array]) -> Array:
        """Return the "losses" of a design without groups, for other `probabilities` of its members' states."""
        lost = self._shortfalls(at, len(probabilities[0]))[1]
        return self._split(_Chances(dict(enumerate(probabilities)), {}, {}), lost)

    def _shortfalls(self, at: Point, points: int) -> tuple[Array, Array]:
        """Return for each point and level whether the demand is missed, and the share of it that is lost."""
        demand = np.broadcast_to(at(self._layout.demand), points)[:, None]
        missed = 1.0 * (self._levels * (1 + SAME) < demand)
        return missed, missed * (1 - self._levels / demand)

    def _split(self, chances: _Chances, lost: Array) -> Array:
        stops, lacking = self.stops, lost[:, [np.searchsorted(self._levels, self._full)]]
        planned = np.broadcast_to(stops.shares, (len(lost), len(stops.shares)))
        return np.hstack([stops.running * self._losses(chances, lost), planned, stops.running * lacking])

    def _chances(self, at: Point, time: Array) -> _Chances:
        members = {number: self._layout.members[number].element.probabilities_at(at, time) for number in self._free}
        solved = {group: group.solve(at, time) for group in self.groups}
        return _Chances(
            {number: np.broadcast_to(own, (len(time), own.shape[-1])) for number, own in members.items()},
            {group: patterns for group, (patterns, _) in solved.items()},
            {group: flows for group, (_, flows) in solved.items()},
        )

    def _on_grid(self, own: _Pass) -> Array:
        return own.distribution @ (own.section.levels[:, None] == self._levels)

    def _mean(self, passes: Sequence[_Pass], worth: Array) -> Array:
        return np.einsum("pl,pl->p", reduce(_least, map(self._on_grid, passes)), worth)

    def _worths(self, passes: Sequence[_Pass], worth: Array) -> list[Array]:
        """Return for each section the mean worth of the whole, given each of its own levels."""
        grids = [self._on_grid(own) for own in passes]
        before, after = _running_least(grids), _running_least(grids[::-1])[::-1]
        found = []
        for own, left, right in zip(passes, before, after, strict=True):
            others = _least(left, right)
            given = _before(others * worth) + worth * _from(others)
            found.append(given[:, np.searchsorted(self._levels, own.section.levels)])
        return found

    def _frequency(self, passes: Sequence[_Pass], chances: _Chances, missed: Array, at: Point, time: Array) -> Array:
        """Each move counts by the probability that the demand is met before it, and not after."""
        total = np.zeros(len(time))
        for own, worth in zip(passes, self._worths(passes, missed), strict=True):
            for group in own.section.groups:
                total += group.frequency(chances.flows[group], own.given_patterns(group, worth))
            for number, (slope, _) in own.slopes(worth).items():
                risk = slope.sum(axis=1)
                flows = self._layout.members[number].element.flows_at(at, time) if number in chances.members else {}
                for (source, target), flow in flows.items():
                    total += flow * np.maximum(risk[:, target] - risk[:, source], 0)
        return total

    def _losses(self, chances: _Chances, lost: Array) -> Array:
        """Return the mean Shapley value of each member in the loss, among the members that are down.

        That is the integral over s from 0 to 1 of the loss that a member adds while each other that is down stays so
        with the probability s (Owen, 1972). The integrand is a polynomial, and Gauss's rule has the nodes to fit it.
        """
        down = sum(own[:, :-1].sum(axis=1) for own in chances.members.values())
        nodes = _nodes_needed(float(np.max(down)), len(self._free), len(self._layout.members))
        shares, weights = np.polynomial.legendre.leggauss(nodes)
        repeated = _Chances(
            {number: np.repeat(own, nodes, axis=0) for number, own in chances.members.items()},
            {group: np.repeat(own, nodes, axis=0) for group, own in chances.patterns.items()},
            {},
        )
        passes = [_Pass(section, repeated, np.tile((shares + 1) / 2, len(lost))) for section in self._sections]
        found = np.zeros((len(lost), len(self._layout.members)))
        for own, worth in zip(passes, self._worths(passes, np.repeat(lost, nodes, axis=0)), strict=True):
            for number, (slope, gap) in own.slopes(worth).items():
                found[:, number] = np.einsum("pcs,pcs->p", slope, gap).reshape(-1, nodes) @ weights / 2
        return np.maximum(found, 0)


def _nodes_needed(down: float, free: int, members: int) -> int:
    """Return how many nodes integrate all terms that matter: those of degree k are below (2 × down)^k / k!."""
    degree, term = 0, 1.0
    while degree < free and (term > 1e-20 or degree < 2 * down):
        degree += 1
        term *= 2 * down / degree
    return min(degree + members - free, members) // 2 + 1


def _sections(layout: Layout, coupled: list[list[int]]) -> list[list[MultiState]]:
    """Part the stages into those of each coupled section, and all the rest together."""
    holders: dict[int, list[int]] = {}
    for stage, part in enumerate(layout.stages):
        for place in part.elements:
            holders.setdefault(layout.number[place], []).append(stage)
    tied = [[stage for number in numbers for stage in holders[number]] for numbers in coupled]
    sections = linked([*tied, *(stages for stages in holders.values() if len(stages) > 1)])
    rest = sorted(set(range(len(layout.stages))).difference(*sections))
    return [[layout.stages[stage] for stage in section] for section in (*sections, rest) if section]


def _from(distribution: Array) -> Array:
    """Sum each level with those above it."""
    return np.cumsum(distribution[:, ::-1], axis=1)[:, ::-1]


def _before(terms: Array) -> Array:
    """Sum the levels below each."""
    return np.hstack([np.zeros((len(terms), 1)), np.cumsum(terms[:, :-1], axis=1)])


def _least(first: Array, second: Array) -> Array:
    """Return the distribution of the lesser of two independent levels."""
    return first * _from(second) + second * _before(first[:, ::-1])[:, ::-1]


def _running_least(distributions: Sequence[Array]) -> list[Array]:
    """Return for each the distribution of the least of those before it, which is the top level if there are none."""
    found = [np.zeros(distributions[0].shape)]
    found[0][:, -1] = 1
    for own in distributions[:-1]:
        found.append(_least(found[-1], own))
    return found

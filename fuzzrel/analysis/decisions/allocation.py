"""Redundancy allocation: the cheapest design from a catalogue that meets an availability target."""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.analysis.decisions.branching import Best, cheapest, most_available
from fuzzrel.analysis.decisions.cases import JointCases
from fuzzrel.analysis.decisions.criteria import Credibility, Criterion, MostPlausible
from fuzzrel.analysis.decisions.decision import (
    SLACK,
    Decision,
    Found,
    Problem,
    aligned,
    checked,
    refuse_random,
    required,
)
from fuzzrel.analysis.decisions.subsystems import Subsystem, Unit
from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.models.redundancy import Catalogue, Design, Version
from fuzzrel.numerics import Array, finite
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import quantity_of, time_axis
from fuzzrel.propagation.result import Result

MOST_FRONT = 2000
_NEAR = 1e-9  # as near to the greatest availability as is worth paying for
_DOUBT, _RIVALS = 4, 6  # how far below the target, in errors of the search, and how many designs are judged in full


def cheapest_design(catalogue: Catalogue, *, target: float, criterion: Criterion | None = None) -> Decision:
    """Choose the cheapest design whose availability is at least `target`, by branch and bound.

    If none is, the choice is the cheapest that comes within 1e-9 of the most that can be had. The `criterion` judges
    both cost and availability, and is the worst case unless another is given.

    The choices for each subsystem that no cheaper one matches at every level of demand are joined under rising budgets.
    Each version stands at the ends of its own cuts, and the design found is then judged as a whole system. The expected
    value is searched by a Gauss rule at ten levels, and designs within its error of the target are judged in full.

    Belief structures and distributions take the worst case or the expected value, over joint draws in which the copies
    of a version share one value. Up to 256 products of focal intervals are listed, or 64 for the expected value beside
    fuzzy numbers. Otherwise a sample of that size is searched, and the design judged on the usual one.

    The answer is not `exact` if no one point of the inputs attains all those ends, if the search rests on a sample, or
    if capacities or demand differ among the levels or draws that are averaged. It still meets the target if it says so,
    but a cheaper design may exist.

    >>> small = Version.binary("small", capacity=50, unavailability=0.1, cost=2)
    >>> large = Version.binary("large", capacity=100, unavailability=0.1, cost=3.5)
    >>> cheapest_design(Catalogue({"pumps": [small, large]}, demand=100, mixed=True), target=0.995)
    Best: install 4 × small. That gives cost 8, availability 0.9963.
    """
    return Decision(_Allocation(catalogue), required(target), criterion)


def design_front(
    catalogue: Catalogue, *, between: tuple[float, float], criterion: Criterion | None = None
) -> list[dict[str, Any]]:
    """Return the cost-availability front: every design that is cheapest for some target `between` two availabilities.

    Each row holds the "cost", the "availability" and the "design".

    These are the search's own figures, which in the worst case err on the safe side, apart from any sampling error.

    >>> pump = Version.binary("pump", capacity=100, unavailability=0.1, cost=3)
    >>> [row["design"] for row in design_front(Catalogue({"pumps": [pump]}, demand=100), between=(0.95, 0.9995))]
    [2 × pump, 3 × pump, 4 × pump]
    """
    if np.shape(between) != (2,) or not 0 < finite("between", between[0]) <= finite("between", between[1]) < 1:
        raise ModelError("between", between, "must be two availabilities above 0 and below 1, the lower first")
    problem, criterion = _Allocation(catalogue), checked(criterion)
    search, rows, target = problem.search(criterion), list[dict[str, Any]](), between[0]
    while target <= between[1] and (best := cheapest(search.subsystems, search.weights, target - SLACK)) is not None:
        if len(rows) == MOST_FRONT:
            raise LimitError("between", between, f"holds more than {MOST_FRONT:,} designs; narrow it")
        rows.append(problem.row(best))
        target = best.availability + 3 * SLACK
    return rows


class _Search(NamedTuple):
    """A catalogue under one criterion. It is `exact` if the cases that it lists are those of the criterion."""

    subsystems: list[Subsystem]
    weights: Array
    exact: bool


class _Allocation(Problem):
    objective, discrete = "cost", True

    def __init__(self, catalogue: Catalogue) -> None:
        if not isinstance(catalogue, Catalogue):
            raise ModelError("catalogue", catalogue, "must be a Catalogue")
        self.catalogue, self.demand = catalogue, Demand(catalogue.demand)
        versions = catalogue.versions.values()
        self.costs = [version.cost() for version in versions]
        self.outputs = [version.element.expected_performance(catalogue.t) for version in versions]
        self.needs = [_value(use) for use, _ in self.demand.steps]
        self.crisp = all(result.crisp for result in (*self.costs, *self.outputs, *self.needs))
        self._searches: dict[Criterion, _Search] = {}

    def solve(self, criterion: Criterion, target: float) -> Found:
        subsystems, weights, exact = self.search(criterion)
        best = cheapest(subsystems, weights, target - SLACK)
        best = best or cheapest(subsystems, weights, most_available(subsystems, weights) - _NEAR)
        assert best is not None
        if len(weights) > len(self.needs):
            return self._confirmed(best, criterion, target)
        return Found(self.row(best)["design"].counts, best.availability, exact)

    def _confirmed(self, best: Best, criterion: Criterion, target: float) -> Found:
        """Judge in full the designs that a quadrature or a sample may have put on the wrong side of the target."""
        subsystems, weights, exact = self.search(criterion)

        @cache
        def judged(counts: tuple[int, ...]) -> float:
            design = self.model(dict(zip(self.catalogue.versions, counts, strict=True)))
            return criterion.judge(design.availability().with_options(tolerance=None), benefit=True)

        aim = target - _DOUBT * abs(judged(tuple(best.counts)) - best.availability) - SLACK
        for _ in range(_RIVALS):
            if (rival := cheapest(subsystems, weights, aim)) is None:
                break
            if (share := judged(tuple(rival.counts))) >= target - SLACK:
                return Found(self.row(rival)["design"].counts, share, exact)
            aim, exact = rival.availability + SLACK, False
        return Found(self.row(best)["design"].counts, best.availability, exact)

    def model(self, choice: dict[str, int]) -> Design:
        return self.catalogue.design(choice)

    def results(self, model: Design) -> dict[str, Result]:
        return {"availability": model.availability(), "cost": model.cost()}

    def advice(self, choice: dict[str, int]) -> str:
        return f"install {self.model(choice)}"

    def entries(self, choice: dict[str, int]) -> dict[tuple[str, str | None], float]:
        return {("count", name): count for name, count in choice.items()}

    def curve(self, decision: Decision) -> list[dict[str, Any]]:
        subsystems, weights, _ = self.search(decision.criterion)
        own, rows = decision.value("availability"), {}
        reached = 0.0
        for target in sorted([*(1 - min(1 - own, 0.19) * np.geomspace(5, 0.2, 24)), min(decision.target or own, own)]):
            if target > reached and (best := cheapest(subsystems, weights, target - SLACK)) is not None:
                row, reached = self.row(best), best.availability
                rows[best.cost] = row | {"design": str(row["design"])}
        return list(rows.values()) or [{"cost": decision.value("cost"), "availability": own}]

    def row(self, best: Best) -> dict[str, Any]:
        """Name a design that the search has found."""
        design = self.model(dict(zip(self.catalogue.versions, best.counts.tolist(), strict=True)))
        return {"cost": best.cost, "availability": best.availability, "design": design}

    def search(self, criterion: Criterion) -> _Search:
        """Put each version and the demand at the ends that the criterion looks at."""
        criterion = MostPlausible() if self.crisp else criterion
        if criterion in self._searches:
            return self._searches[criterion]
        if isinstance(criterion, Credibility):  # means add and multiply, and quantiles do not
            fix = "judge a design by its worst case or its expected value, or give a range"
            refuse_random([*self.costs, *self.outputs, *self.needs], fix)
        catalogue, cases = self.catalogue, JointCases(criterion, [*self.outputs, *self.needs])
        demands = np.array([cases.ends(need, False) for need in self.needs]).T
        units = {}
        for (name, version), cost, output in zip(catalogue.versions.items(), self.costs, self.outputs, strict=True):
            price = version._cost.support[0] if cost.crisp else criterion.judge(cost)
            units[name] = Unit(float(price), *self._distribution(version, output.crisp, cases))
        if not all(math.isfinite(unit.cost) for unit in units.values()):
            raise ModelError("cost", None, f"has no finite {criterion}; bound it, or choose another criterion")
        subsystems = [
            Subsystem(name, [units[v.name] for v in versions], catalogue.most[name], catalogue.mixed, demands)
            for name, versions in catalogue.subsystems.items()
        ]
        weights = np.outer(cases.weights, [share for _, share in self.demand.steps]).ravel()
        exact = isinstance(criterion, MostPlausible) or self._attained(list(units.values()), demands, cases)
        return self._searches.setdefault(criterion, _Search(subsystems, weights, exact))

    def _distribution(self, version: Version, crisp: bool, cases: JointCases) -> tuple[Array, Array]:
        """Return for each case the levels of a version, and chances that bound that of reaching each level."""
        element, t, count = version.element, self.catalogue.t, len(cases.weights)
        if not element._monotone or any(part._decays for part in element.elements):
            fix = (
                "has performances that decay or that are not monotone; give them as they stand at the time of interest"
            )
            raise ModelError(version.name, None, fix)
        if crisp and isinstance(element, BaseElement):
            time = time_axis("steady" if t is None else t)
            with np.errstate(all="ignore"):
                own = element.performances_at(Point(), time), element.probabilities_at(Point(), time)
            return np.tile(own[0], (count, 1)), np.tile(own[1], (count, 1))
        levels = np.sort(cases.ends(element.state_performances(), True), axis=1)
        distinct, places = np.unique(levels, return_inverse=True)
        reaching = cases.ends(element.availability(t, distinct).with_options(tolerance=None), True)
        reaching = np.take_along_axis(reaching, places.reshape(levels.shape), axis=1)
        reaching[:, 0] = 1
        return levels, -np.diff(reaching, append=0)

    def _attained(self, units: list[Unit], demands: Array, cases: JointCases) -> bool:
        """Tell whether one point of the inputs attains all bounds at once, as each version's mean performance shows."""
        if cases.sampled or any(cost.samples for cost in self.costs):
            return False
        steps = np.ptp(demands, axis=0).any() or any(np.ptp(unit.levels, axis=0).any() for unit in units)
        means = (
            np.allclose((unit.levels * unit.chances).sum(axis=1), cases.ends(output, True), rtol=1e-9, atol=0)
            for unit, output in zip(units, self.outputs, strict=True)
        )
        together = aligned([*self.outputs, *(-need for need in self.needs)]) and aligned(self.costs)
        return together and not steps and all(means)


def _value(use: Input) -> Result:
    return Result(quantity_of(use))

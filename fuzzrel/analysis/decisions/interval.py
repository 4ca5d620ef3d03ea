"""The best interval of one maintenance policy."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzrel.analysis.decisions.criteria import Criterion
from fuzzrel.analysis.decisions.decision import BENEFITS, Decision, Found, Problem
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.points import pointwise
from fuzzrel.models.maintenance import Policy
from fuzzrel.models.maintenance.optimum import TIE, Optimum
from fuzzrel.numerics import Array
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.presentation import number
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result

OBJECTIVES = ("cost_rate", "cost_per_uptime", "availability", "interval")
Curve = Callable[[Array], Array]
_PER_DECADE, _ZOOM = 12, 25


def best_interval(
    policy: Policy, *, objective: str = "cost_rate", target: float | None = None, criterion: Criterion | None = None
) -> Decision:
    """Choose the interval of a policy. The choice is inf where it is best to run to failure.

    `objective` is the least "cost_rate" or "cost_per_uptime", the greatest "availability", or the longest "interval".
    `target` is an availability that must be met. The `criterion` is the worst case unless another is given.

    Intervals over many orders of magnitude are compared, and the search closes in on the best of them.

    Under minimal repair a hazard that falls in the end, as a lognormal one does, makes "never" the best however long
    that takes to pay; look at `curve()` then. Under inspection give a `downtime_cost` or a target, or it is cheapest
    never to inspect. Where a target is out of reach and shorter intervals are always safer, the choice is a millionth
    of the median life. With belief structures or distributions a credibility is a quantile of the scatter, which is
    slow to search.

    >>> import fuzzrel as fr
    >>> from fuzzrel.models.maintenance import AgeReplacement
    >>> best_interval(AgeReplacement(fr.Weibull(2, 1000), preventive_cost=1, corrective_cost=5))
    Best: replace at the age of 510.655. That gives cost rate 0.00408524.
    >>> best_interval(AgeReplacement(fr.Weibull(0.8, 1000), preventive_cost=1, corrective_cost=5))
    Best: run to failure. That gives cost rate 0.00441305.
    """
    if not isinstance(policy, Policy):
        raise ModelError("policy", policy, "must be a policy, such as AgeReplacement(life, ...)")
    if objective not in OBJECTIVES:
        raise ModelError("objective", objective, choose_from(objective, OBJECTIVES))
    if objective == "interval" and target is None:
        raise ModelError("target", None, "is missing; the longest interval needs an availability to meet")
    if objective.startswith("cost") and not any(use.support[1] for use in policy._costs):
        fix = "needs costs; give preventive_cost and corrective_cost, or choose the objective availability or interval"
        raise ModelError("objective", objective, fix)
    return Decision(_Interval(policy, objective), target, criterion)


class _Interval(Problem):
    def __init__(self, policy: Policy, objective: str) -> None:
        self.policy, self.objective, self.grid = policy, objective, grid_of(policy)
        self.crisp = policy.cost_rate(interval=1).crisp

    def solve(self, criterion: Criterion, target: float | None) -> Found:
        def curve(name: str) -> Curve:
            return lambda spans: criterion._estimate(self._ask(name, spans), False)

        choice = self._search(curve, target)
        return Found(choice, 1 - float(curve("unavailability")(np.array(choice))), exact=False)

    def model(self, choice: float) -> Policy:
        return self.policy.every(choice)

    def results(self, model: Policy) -> dict[str, Result]:
        names = [self.objective] * (self.objective != "interval")
        names += ["cost_rate"] * any(use.support[1] for use in model._costs)
        return {name: getattr(model, name)() for name in [*names, "availability", "mtbf"]}

    def advice(self, choice: float) -> str:
        return advice_on(self.policy, choice)

    def entries(self, choice: float) -> dict[tuple[str, str | None], float]:
        return {("interval", None): choice}

    def curve(self, decision: Decision) -> list[dict[str, Any]]:
        centre = decision.choice if decision.choice < math.inf else median_of(self.policy)
        spans = centre * np.geomspace(0.2, 5, 41)
        drawn = "availability" if self.objective == "interval" or not decision.feasible else self.objective
        columns = {"interval": spans} | {
            name: decision.criterion._estimate(self._ask(name, spans), name in BENEFITS)
            for name in sorted(decision.results, key=lambda name: name != drawn)
        }
        return [dict(zip(columns, row, strict=True)) for row in np.array(list(columns.values())).T.tolist()]

    def if_known(self, target: float | None) -> Result:
        whole = self._ask("cost_rate", np.ones(1))._space.quantity

        def best(at: Point, _: Array) -> float:
            def curve(name: str) -> Curve:
                return lambda spans: self._ask(name, spans)._space.quantity.value(at, {"interval": spans})

            return self._search(curve, target)

        def function(at: Point) -> Array:
            root = optimum(at) if by_root else np.array(np.nan)
            if not np.isnan(root).any():
                return root
            at.inexact = True  # the search proves nothing
            return pointwise(best, at, whole.inputs)

        loss = self._ask(self.objective if self.objective.startswith("cost") else "unavailability", np.ones(1))
        optimum = Optimum(self.policy, self.objective, loss._space.quantity.function)
        by_root = target is None and optimum.applies
        inputs, enclosure = dict.fromkeys(whole.inputs, UNKNOWN), optimum.enclose if by_root else None
        return Result(
            Quantity("best_interval", function, inputs, {}, whole.simplexes, enclosure=enclosure, model=self.policy)
        )

    def _ask(self, name: str, spans: Array) -> Result:
        return getattr(self.policy, name)(interval=spans).with_options(tolerance=None)

    def _search(self, curve: Callable[[str], Curve], target: float | None) -> float:
        down = curve("unavailability")
        costs: dict[str, Curve] = {"availability": down, "interval": np.reciprocal}
        cost = costs.get(self.objective) or curve(self.objective)
        if target is None:
            return self._checked(least(cost, self.grid))
        grid = self.grid
        if not (down(grid) <= 1 - target).any():  # those that meet the target may lie between two of the grid
            safest = least(down, grid)
            more = np.array([safest]) if safest else grid[0] * np.geomspace(1e-6, 1, 6 * _PER_DECADE)
            if (down(more) > 1 - target).all():
                return safest or float(grid[0])
            grid = np.union1d(grid, more[more < math.inf])
        return self._checked(least(lambda spans: np.where(down(spans) <= 1 - target, cost(spans), np.inf), grid))

    def _checked(self, choice: float) -> float:
        if not choice:
            field = "preventive_time" if self.objective == "availability" else "preventive_cost"
            raise ModelError(field, None, "is nil or nearly, so the shorter the interval the better; give its value")
        return choice


def least(cost: Curve, grid: Array) -> float:
    """Return the interval of least cost: inf if no other does better, and 0 if the cost falls without end toward 0."""
    values, never = cost(grid), cost(np.array([np.inf]))[0]
    for _ in range(12):
        best = len(grid) - 1 - int(np.argmin(values[::-1]))
        if never < np.inf and never <= values[best] + TIE * abs(never):
            return math.inf
        if 0 < best < len(grid) - 1:
            break
        more = grid[best] * np.geomspace(1, 1e6 if best else 1e-6, 4 * _PER_DECADE + 1)[1:]
        order = np.argsort(np.concatenate([grid, more]))
        grid, values = np.concatenate([grid, more])[order], np.concatenate([values, cost(more)])[order]
        if not best and values[0] <= values.min() * (1 + TIE):
            return 0.0
    else:
        return math.inf if best else 0.0
    while grid[min(best + 1, len(grid) - 1)] > grid[max(best - 1, 0)] * (1 + 2e-9):
        left, middle, right = grid[[max(best - 1, 0), best, min(best + 1, len(grid) - 1)]]
        grid = np.union1d(np.linspace(left, middle, _ZOOM), np.linspace(middle, right, _ZOOM))
        best = int(np.argmin(cost(grid)))
    return float(grid[best])


def median_of(policy: Policy) -> float:
    """Return the most plausible median life, which sets the scale of a search."""
    survivors = float(policy.life.reliability(0).nominal()), float(policy.life.reliability("steady").nominal())
    median = float(policy.life.quantile(1 - sum(survivors) / 2).nominal())
    if survivors[0] == survivors[1] or not 1e-100 < median < 1e100:
        raise ModelError("life", policy.life, "has no time to failure that an interval could fit; give a law with one")
    return median


def grid_of(policy: Policy) -> Array:
    """Return the intervals that are compared first: evenly spaced in the logarithm, and denser where lives end."""
    median, decades = median_of(policy), math.log10(policy._longest) + 6
    grid = median * np.geomspace(1e-6, policy._longest, round(_PER_DECADE * decades))
    dense = np.append(policy._ages * (1 - 1e-3), policy._ripples() if policy._sharp else [])
    return np.union1d(grid, dense[(dense > grid[0]) & (dense < grid[-1])])


def advice_on(policy: Policy, interval: float) -> str:
    """Say what a policy does at an interval."""
    return policy.neglect if interval == math.inf else policy.action.format(number(interval))

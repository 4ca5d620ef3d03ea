"""An interval for each part of a series system, at the least cost that meets an availability target."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.analysis.decisions.criteria import Credibility, Criterion, MostPlausible
from fuzzrel.analysis.decisions.decision import Decision, Found, Problem, refuse_random, separable
from fuzzrel.analysis.decisions.geometric import is_geometric, solve_geometric
from fuzzrel.analysis.decisions.interval import advice_on, grid_of, least
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.maintenance import Inspection, MaintenancePlan, Policy
from fuzzrel.numerics import Array
from fuzzrel.propagation.algebra import joined
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.roots import first_true

OBJECTIVES = ("cost_per_uptime", "cost_rate")
_WINDOW = np.linspace(-1, 1, 25)
_TINY = 1e-300


def best_intervals(
    plan: MaintenancePlan,
    *,
    target: float | None = None,
    objective: str | Callable[..., Result] = "cost_per_uptime",
    criterion: Criterion | None = None,
) -> Decision:
    """Choose the interval of each part of a plan, for the least total cost at which the availability is `target`.

    `objective` names the cost of a part, "cost_per_uptime" or "cost_rate", or is a function ``(policy, interval=)``
    that returns it as a result. Where every part has minimal repair and a Weibull life, the cost per uptime gives a
    geometric program, which cvxpy solves to its global optimum. Other plans are searched by a Lagrange multiplier.

    With belief structures or distributions the criterion must be the worst case or the expected value, as quantiles do
    not add or multiply as means do. Such a plan is not `exact`.

    >>> import fuzzrel as fr
    >>> from fuzzrel.models.maintenance import MinimalRepair
    >>> costs = {"preventive_cost": 2000, "corrective_cost": 4000, "corrective_time": 50}
    >>> line = MaintenancePlan({name: MinimalRepair(fr.Weibull(2, 2000), **costs) for name in ("fan", "pump")})
    >>> print(best_intervals(line).advice)
    fan: overhaul every 1414.21; pump: overhaul every 1414.21
    """
    if not isinstance(plan, MaintenancePlan):
        raise ModelError("plan", plan, "must be a MaintenancePlan")
    if not callable(objective) and objective not in OBJECTIVES:
        raise ModelError("objective", objective, choose_from(objective, OBJECTIVES))
    return Decision(_Schedule(plan, objective), target, criterion)


class _Table(NamedTuple):
    """A part at several intervals: its cost, and the logarithm of its availability in each case of the criterion."""

    spans: Array
    cost: Array
    logs: Array


class _Schedule(Problem):
    cost: Callable[..., Result]

    def __init__(self, plan: MaintenancePlan, objective: str | Callable[..., Result]) -> None:
        self.plan, self.policies = plan, list(plan.parts.values())
        self.objective, self.cost = (
            ("cost", objective) if callable(objective) else (objective, getattr(Policy, objective))
        )
        self.crisp = all(self.cost(p, interval=1).crisp and p.availability(interval=1).crisp for p in self.policies)
        self._extremes: dict[Criterion, tuple[Array, Array]] = {}
        self._tables: dict[Criterion, list[_Table]] = {}

    def solve(self, criterion: Criterion, target: float | None) -> Found:
        costs = [self.cost(policy, interval=1) for policy in self.policies]
        shares = [policy.availability(interval=1) for policy in self.policies]
        if isinstance(criterion, Credibility):  # the means of independent parts multiply, and their quantiles do not
            refuse_random([*costs, *shares], "judge a plan by its worst case or its expected value, or give a range")
        convex = self.objective == "cost_per_uptime" and is_geometric(self.policies, criterion)
        exact = convex and (isinstance(criterion, MostPlausible) or (separable(costs) and separable(shares)))
        cheapest, safest = self._ends(criterion)
        if target is None or self._availability(criterion, cheapest) >= target:
            return Found(self._named(cheapest), 1.0, exact)
        if (most := self._availability(criterion, safest)) <= target:
            shortest = any(span == grid_of(p)[0] for p, span in zip(self.policies, safest, strict=True))
            return Found(self._named(safest), most, exact and not shortest)  # a still shorter one would be safer
        start = solve_geometric(self.policies, criterion, target, cheapest, safest) if convex else None
        spans = self._polish(criterion, target, self._scan(criterion, target) if start is None else start)
        if self._availability(criterion, spans) < target - 1e-6:
            spans, exact = self._scan(criterion, target), False
        if not convex:
            spans = self._across_gap(criterion, target, spans)
        return Found(self._named(spans), target, exact)  # a local optimum of a convex problem is the best

    def model(self, choice: dict[str, float]) -> MaintenancePlan:
        return self.plan.every(choice)

    def results(self, model: MaintenancePlan) -> dict[str, Result]:
        costs = [self.cost(policy, interval=None) for policy in model.parts.values()]
        return {self.objective: joined(self.objective, np.add, costs, model), "availability": model.availability()}

    def advice(self, choice: dict[str, float]) -> str:
        return "; ".join(f"{name}: {advice_on(self.plan.parts[name], span)}" for name, span in choice.items())

    def entries(self, choice: dict[str, float]) -> dict[tuple[str, str | None], float]:
        return {("interval", name): span for name, span in choice.items()}

    def curve(self, decision: Decision) -> list[dict[str, Any]]:
        criterion, own = decision.criterion, decision.value("availability")
        low, high = (self._availability(criterion, spans) for spans in self._ends(criterion))
        points = {own: decision.value(self.objective)}
        for target in np.linspace(low, min(high - (high - low) / 50, 1 - (1 - own) / 2), 12 * (low < high)):
            spans = self._scan(criterion, target)
            spans = self._polish(criterion, target, spans, widths=(0.5,))
            points[self._availability(criterion, spans)] = self._total(criterion, spans)
        return [{self.objective: cost, "availability": share} for share, cost in sorted(points.items())]

    def _named(self, spans: Array) -> dict[str, float]:
        return dict(zip(self.plan.parts, spans.tolist(), strict=True))

    def _table(self, policy: Policy, criterion: Criterion, spans: Array) -> _Table:
        cost = criterion._estimate(self.cost(policy, interval=spans).with_options(tolerance=None), False)
        return _Table(spans, cost, self._logs(policy, criterion, spans))

    @staticmethod
    def _logs(policy: Policy, criterion: Criterion, spans: Array) -> Array:
        down = criterion._ends(policy.unavailability(interval=spans).with_options(tolerance=None), False)
        return np.log1p(-np.minimum(down, 1 - 1e-16))

    def _availability(self, criterion: Criterion, spans: Array) -> float:
        logs = sum(self._logs(p, criterion, x[None])[:, 0] for p, x in zip(self.policies, spans, strict=True))
        return float(criterion._cases.weights @ np.exp(logs))

    def _total(self, criterion: Criterion, spans: Array) -> float:
        return float(sum(self._table(p, criterion, x[None]).cost[0] for p, x in zip(self.policies, spans, strict=True)))

    def _ends(self, criterion: Criterion) -> tuple[Array, Array]:
        """Return the intervals that are cheapest for each part on its own, and those that leave it most available."""
        if criterion not in self._extremes:
            cheapest, safest = np.array([self._own_best(*part, criterion) for part in self.plan.parts.items()]).T
            self._extremes[criterion] = cheapest, safest
        return self._extremes[criterion]

    def _own_best(self, name: str, policy: Policy, criterion: Criterion) -> tuple[float, float]:
        def curve(ask: Callable[..., Result]) -> Callable[[Array], Array]:
            return lambda spans: criterion._estimate(ask(policy, interval=spans).with_options(tolerance=None), False)

        grid = grid_of(policy)
        if not (cheapest := least(curve(self.cost), grid)):
            fix = "is nil or nearly, so the shorter the interval the better; give its value"
            raise ModelError(f"{name}.preventive_cost", None, fix)
        if policy._instant and not isinstance(policy, Inspection):  # it is never down
            return cheapest, cheapest
        return cheapest, least(curve(Policy.unavailability), grid) or grid[0]

    def _scan(self, criterion: Criterion, target: float, *, short: bool = False) -> Array:
        """Minimise cost − y ln A for each part on a grid, with the least multiplier y that meets the target.

        With `short`, take the multiplier just below that one.
        """
        if criterion not in self._tables:
            parts = zip(self.policies, *self._ends(criterion), strict=True)
            self._tables[criterion] = [self._table(p, criterion, np.union1d(grid_of(p), ends)) for p, *ends in parts]
        tables, weights = self._tables[criterion], criterion._cases.weights

        def places(multiplier: Array) -> list[Array]:
            return [np.argmin(t.cost - multiplier[..., None] * (weights @ t.logs), axis=-1) for t in tables]

        def meets(multiplier: Array) -> Array:
            logs = sum(table.logs.T[place] for table, place in zip(tables, places(multiplier), strict=True))
            return np.exp(logs) @ weights >= target

        multiplier = first_true(meets, (), high=1e200) * (1 - 1e-9 * short)
        return np.array([table.spans[place] for table, place in zip(tables, places(multiplier), strict=True)])

    def _across_gap(self, criterion: Criterion, target: float, spans: Array) -> Array:
        """Where a part leaps to a far interval at the multiplier, try the other side too, and keep the cheaper."""
        other = self._scan(criterion, target, short=True)
        if np.allclose(np.log(other), np.log(spans), rtol=0, atol=0.5):
            return spans
        other = self._polish(criterion, target, other)
        meets = self._availability(criterion, other) >= target - 1e-9
        return other if meets and self._total(criterion, other) < self._total(criterion, spans) else spans

    def _polish(
        self, criterion: Criterion, target: float, spans: Array, widths: Sequence[float] = (0.5, 0.02, 1e-3)
    ) -> Array:
        """Solve the problem on splines through ever narrower windows of ln T. An infinite interval stays so."""
        for width in widths if np.isfinite(spans).any() else ():
            for _ in range(20):
                parts = zip(self.policies, spans, strict=True)
                tables = [self._table(policy, criterion, span * np.exp(width * _WINDOW)) for policy, span in parts]
                step = _on_splines(tables, criterion._cases.weights, target)
                spans = spans * np.exp(width * step)
                if np.abs(step).max() < 0.99:
                    break
        return spans


def _on_splines(tables: Sequence[_Table], weights: Array, target: float) -> Array:
    """Return the best place in each part's window, from −1 to 1."""
    from scipy.interpolate import CubicSpline
    from scipy.optimize import minimize

    moving = np.array([np.isfinite(table.spans[0]) and np.isfinite(table.cost).all() for table in tables])
    costs = np.array([table.cost if moves else 0 * _WINDOW for table, moves in zip(tables, moving, strict=True)]).T
    costs -= costs[len(_WINDOW) // 2]
    logs = np.array([table.logs for table in tables]).transpose(2, 0, 1)
    cost, log = CubicSpline(_WINDOW, costs / (np.abs(costs).max() + _TINY)), CubicSpline(_WINDOW, logs)
    each, unit = np.arange(len(tables)), np.ptp(logs, axis=0).max() + _TINY

    def margin(x: Array) -> float:
        return math.log1p((weights @ np.expm1(log(x)[each, each].sum(axis=0)) + (1 - target)) / target) / unit

    def slope(x: Array) -> Array:
        shares = weights * np.exp(log(x)[each, each].sum(axis=0))
        return log(x, 1)[each, each] @ shares / shares.sum() / unit

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the solver says so when it clips a step to the bounds
        found = minimize(
            lambda x: cost(x)[each, each].sum(),
            np.zeros(len(tables)),
            jac=lambda x: cost(x, 1)[each, each],
            bounds=[(-1, 1)] * len(tables),
            constraints={"type": "ineq", "fun": margin, "jac": slope},
            method="SLSQP",
            options={"ftol": 1e-15, "maxiter": 200},
        )
    return np.where(moving, found.x, 0)

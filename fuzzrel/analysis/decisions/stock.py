"""The least stock of restorers for a mission of one-shot items."""

from __future__ import annotations

import bisect
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fuzzrel.analysis.decisions.criteria import Criterion, MostPlausible
from fuzzrel.analysis.decisions.decision import SLACK, Decision, Found, Problem, required
from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.core.points import pointwise
from fuzzrel.models.one_shot import MOST_STOCK, OneShotMission
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result

_NEAR = 1e-9  # as near to the limit as is worth stocking for


def least_stock(mission: OneShotMission, *, target: float, criterion: Criterion | None = None) -> Decision:
    """Choose the least stock with which the mission has the reliability `target`. More stock never lowers it.

    If no stock will do, the choice is the least that comes within 1e-9 of the most that can be had.

    >>> import fuzzrel as fr
    >>> gun = OneShotMission(300, item_failure=fr.Triangular(0.005, 0.01, 0.015), restorer_failure=0.1)
    >>> least_stock(gun, target=0.99)
    Best (worst case at α = 0): carry a stock of 12. That gives reliability 0.994889.
    With the most plausible values: carry a stock of 9.
    The uncertainty raises the stock by 3 (33.3 %).
    """
    if not isinstance(mission, OneShotMission):
        raise ModelError("mission", mission, "must be a OneShotMission")
    return Decision(_Stock(mission), required(target), criterion)


class _Stock(Problem):
    objective, constraint = "stock", "reliability"
    discrete = True

    def __init__(self, mission: OneShotMission) -> None:
        self.mission, self.crisp = mission, mission.reliability(stock=0).crisp

    def solve(self, criterion: Criterion, target: float) -> Found:
        def risk(stock: int) -> float:
            return float(criterion._estimate(self.mission.unreliability(stock=stock), False))

        @cache
        def judged(stock: int) -> float:
            return criterion.judge(self.mission.reliability(stock=stock).with_options(tolerance=None), benefit=True)

        def enough(stock: int) -> bool:
            return judged(stock) >= target - SLACK

        stock = _least(risk, 1 - target + SLACK)
        exact = isinstance(criterion, MostPlausible) or not self.mission.reliability(stock=0).samples
        if stock is None:
            ceiling, least_risk = criterion._estimate(self.mission._ceiling(), True), risk(MOST_STOCK)
            if ceiling > target:
                raise LimitError("target", target, f"needs a stock above the limit of {MOST_STOCK:,}; lower it")
            stock = _least(risk, least_risk + _NEAR) or 0
            return Found(stock, 1 - risk(stock), exact and bool(ceiling <= 1 - least_risk + _NEAR))
        if not enough(stock) or (
            stock and enough(stock - 1)
        ):  # the quick estimate fell on the wrong side of the target
            settled = _least(lambda stock: -judged(stock), SLACK - target)
            stock = stock if settled is None else settled
        return Found(stock, judged(stock), exact)

    def model(self, choice: int) -> OneShotMission:
        return self.mission.with_stock(choice)

    def results(self, model: OneShotMission) -> dict[str, Result]:
        return {"reliability": model.reliability(), "unreliability": model.unreliability()}

    def advice(self, choice: int) -> str:
        return f"carry a stock of {choice:,}"

    def entries(self, choice: int) -> dict[tuple[str, str | None], float]:
        return {("stock", None): choice}

    def curve(self, decision: Decision) -> list[dict[str, Any]]:
        stocks = np.unique(
            np.linspace(decision.choice // 2, min(1.3 * decision.choice + 3, MOST_STOCK), 31).astype(int)
        )
        chances = decision.criterion._estimate(self.mission.reliability(stock=stocks), True)
        return [{"stock": m, "reliability": p} for m, p in zip(stocks.tolist(), chances.tolist(), strict=True)]

    def if_known(self, target: float) -> Result:
        risk = self.mission.unreliability(stock=0)._space.quantity

        def least(at: Point, _: Array) -> float:
            stock = _least(lambda stock: float(risk.value(at, {"stock": np.array(stock)})), 1 - target + SLACK)
            return np.inf if stock is None else stock

        return Result(
            Quantity("least_stock", lambda at: pointwise(least, at, risk.inputs), risk.inputs, model=self.mission)
        )


def _least(risk: Callable[[int], float], allowed: float) -> int | None:
    """Find the least stock with no more than the allowed risk, by doubling and then halving."""
    enough = 1
    while risk(enough) > allowed:
        if enough == MOST_STOCK:
            return None
        enough = min(2 * enough, MOST_STOCK)
    return bisect.bisect_left(range(enough), True, lo=enough // 2, key=lambda stock: risk(stock) <= allowed)

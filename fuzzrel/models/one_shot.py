"""A mission that uses up one-shot items, with a stock of one-shot restorers for those that fail."""

from __future__ import annotations

import bisect
import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.core.experiment import typical_point
from fuzzrel.models.core.points import in_batches
from fuzzrel.models.core.questions import (
    Question,
    Questions,
)
from fuzzrel.numerics import Array, finite, whole
from fuzzrel.propagation.directions import FALLING, RISING
from fuzzrel.propagation.inputs import PROBABILITY, Input, Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered

__all__ = ["OneShotMission"]

MOST_ITEMS = 10**12
MOST_STOCK = 100_000


class OneShotMission(Remembered):
    r"""A mission that uses a number of `items`, each of which fails with the probability `item_failure`.

    A failed item stops the mission until a restorer from the `stock` works; each fails with the probability
    `restorer_failure`. `hardware` is the reliability of all else, and may be a result such as ``gun.reliability(2)``.

    With X the failed items and W the good restorers, both binomial, the mission succeeds if :math:`X \le W`. That
    grows less likely with either probability of failure, so the bounds are exact.

    >>> gun = OneShotMission(300, item_failure=0.01, restorer_failure=0.1, stock=9)
    >>> print(f"{gun.reliability():.6f} {gun.mean_demand():.3f}")
    0.993978 3.333
    """

    def __init__(
        self, items: int, *, item_failure: Any, restorer_failure: Any = 0, stock: int | None = None, hardware: Any = 1
    ) -> None:
        self.items = whole("items", items, most=MOST_ITEMS)
        self.stock = None if stock is None else _checked(stock)
        self._item = Input("item_failure", item_failure, PROBABILITY)
        self._restorer = Input("restorer_failure", restorer_failure, PROBABILITY)
        self._hardware = Input("hardware", hardware, PROBABILITY)

    def with_stock(self, stock: int) -> Self:
        """Return the same mission, with the same parameters, and another stock."""
        twin = copy.copy(self)
        twin.stock = _checked(stock)
        return twin

    def reliability(self, *, stock: ArrayLike | None = None) -> Result:
        """Return the probability of success, with the mission's own stock or with each of those given."""
        return self._outcome("reliability", stock, success=True)

    def unreliability(self, *, stock: ArrayLike | None = None) -> Result:
        """Return the probability of failure, summed in its own right so that a tiny risk keeps its digits."""
        return self._outcome("unreliability", stock, success=False)

    def mean_demand(self) -> Result:
        """Return the mean number of restorers needed. A stock of that size promises no particular reliability."""

        def mean(at: Point) -> Array:
            return np.where(at(self._item) > 0, self.items * at(self._item) / (1 - at(self._restorer)), 0)

        return Result(Quantity("mean_demand", mean, {self._item: RISING, self._restorer: RISING}, model=self))

    def fractile_stock(self, target: float, *, coverage: float) -> int:
        """Size the stock by two quantiles, at the most plausible parameters. It is never below the least stock.

        The failed items are covered with the probability `coverage`, and enough restorers for that many work with the
        probability that then makes up the `target`.
        """
        from scipy.stats import binom

        at = typical_point(self.reliability(stock=0))
        if not 0 < finite("target", target) < finite("coverage", coverage) * at(self._hardware) or coverage >= 1:
            raise ModelError("coverage", coverage, "must lie below 1, and above the target over the hardware's part")
        failed, wanted = binom.ppf(coverage, self.items, at(self._item)), target / coverage / at(self._hardware)

        def enough(stock: int) -> bool:
            return bool(binom.cdf(stock - failed, stock, at(self._restorer)) >= wanted)

        if not enough(MOST_STOCK):
            raise ModelError("target", target, f"is out of reach of any stock up to {MOST_STOCK:,}; lower it")
        return bisect.bisect_left(range(MOST_STOCK), True, key=enough)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name."""
        return {
            ask.__name__: Question(ask, timed=False) for ask in (self.reliability, self.unreliability, self.mean_demand)
        }

    def _ceiling(self) -> Result:
        """Return the reliability with an endless stock."""

        def chance(at: Point) -> Array:
            return at(self._hardware) * np.where(at(self._restorer) < 1, 1, (1 - at(self._item)) ** self.items)

        inputs = {self._item: FALLING, self._restorer: FALLING, self._hardware: RISING}
        return Result(Quantity("reliability", chance, inputs))

    def _outcome(self, name: str, stock: Any, *, success: bool) -> Result:
        if stock is None and self.stock is None:
            raise ModelError(
                "stock", None, "is missing; give one, or have it chosen by least_stock or `fuzzrel optimize`"
            )
        stock = self.stock if stock is None else stock
        stocks = np.array([_checked(x) for x in stock] if np.ndim(stock) else _checked(stock))
        if not stocks.size:
            raise ModelError("stock", stock, "must be a whole number, or a list of one or more")

        def chance(at: Point, stock: Array) -> Array:
            return in_batches(batch, at, inputs, stock, size=64)

        def batch(at: Point, stock: Array) -> Array:
            from scipy.stats import binom

            bad = at(self._restorer)
            reach = np.ceil(40 * np.sqrt(stock * bad * (1 - bad)) + 200)  # further from its mean, a count underflows
            first = np.maximum(np.floor(stock * bad) - reach, 0)
            duds = first + np.arange(min(2 * reach.max(), stock.max()) + 1)[:, None]
            tail = (binom.cdf if success else binom.sf)(stock - duds, self.items, at(self._item))
            share = np.minimum((binom.pmf(duds, stock, bad) * tail).sum(axis=0), 1)
            return at(self._hardware) * share + (0 if success else 1 - at(self._hardware))

        sign = RISING if success else FALLING
        inputs = {self._item: -sign, self._restorer: -sign, self._hardware: sign}
        return Result(Quantity(name, chance, inputs, {"stock": stocks}, model=self))

    def __repr__(self) -> str:
        return f"<mission of {self.items:,} one-shot items, stock {self.stock}>"


def _checked(stock: Any) -> int:
    return whole("stock", stock, least=0, most=MOST_STOCK)

"""A small linear programme over probabilities of any size, with a bound on its error."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fuzzrel.numerics import Array

_ROUNDING = 4.5e-16  # of a sum that is near 1
_ZOOM = 1e-6  # each further solution looks at this share of the last one's width
_INFEASIBLE = 2  # scipy's status
_ACCURACY = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Optimum(NamedTuple):
    """The best point found, and the most by which another can cost less. Both are NaN if no point is feasible."""

    point: Array
    error: float


class Programme(NamedTuple):
    """The probabilities p with `sums @ p == 1` and `matrix @ p <= limits`."""

    sums: Array
    matrix: Array
    limits: Array

    def admits(self, p: Array) -> bool:
        """Tell whether a point obeys every rule, to the rounding of that rule's own terms."""
        excess, terms = self.matrix @ p - self.limits, np.abs(self.matrix) @ p + np.abs(self.limits)
        return bool((excess <= 1e-9 * terms).all() and (np.abs(self.sums @ p - 1) <= 2e-9).all())

    def minimum(self, cost: Array, low: Array, high: Array) -> Optimum:
        """Minimise `cost @ p` between `low` and `high`.

        A solver's tolerance is a share of the widest range. So where some probabilities are far smaller than that, it
        solves again in ever narrower boxes about its answer.
        """
        sizes = np.concatenate([high - low, low, np.abs(self.limits)])
        smallest = max(sizes[sizes > 0].min(initial=1), 1e-60)
        reach, point, prices = float(np.max(high - low)), low, None
        while found := self._scaled(cost, np.maximum(low, point - reach), np.minimum(high, point + reach)):
            point, prices = found
            if reach * 1e-3 <= smallest:
                break
            reach *= _ZOOM
        if prices is None:
            return Optimum(np.full(len(low), np.nan), math.nan)
        return Optimum(point, self._gap(cost, low, high, point, prices) if self.admits(point) else math.inf)

    def _scaled(self, cost: Array, low: Array, high: Array) -> tuple[Array, Array] | None:
        """Solve in units that make the box a cube and each rule's largest term 1. Return the point and its prices."""
        from scipy.optimize import linprog

        slack = np.zeros(len(low))
        slack[(self.sums * high).argmax(axis=1)] = _ROUNDING  # the likeliest of each sum hides the digits of the rest
        start, width = low - slack, high - low + 2 * slack
        rest = np.clip([math.fsum([1, *-(row * start)]) for row in self.sums], 0, self.sums @ width)
        allowed = self.limits - self.matrix @ start + 1e-15 * (np.abs(self.matrix) @ low + np.abs(self.limits))
        rules = np.vstack([self.sums, self.matrix]) * width
        units = np.abs(rules).max(axis=1)
        units[units == 0] = 1e-300
        rules, sides = rules / units[:, None], np.clip(np.append(rest, allowed) / units, -1e9, 1e9)
        unit, count = np.abs(cost * width).max() or 1.0, len(self.sums)
        problem = (cost * width / unit, rules[count:], sides[count:], rules[:count], sides[:count])
        found = linprog(*problem, bounds=(0, 1), method="highs-ds", options=_ACCURACY)
        if found.status == _INFEASIBLE:
            return None
        if not found.success:
            raise ArithmeticError(f"a linear programme failed: {found.message}")
        marginals = np.append(found.eqlin.marginals, np.minimum(found.ineqlin.marginals, 0))
        prices = np.divide(marginals * unit, units, out=np.zeros(len(units)), where=marginals != 0)
        return np.clip(np.where(found.x < 1, start + width * found.x, high), low, high), prices

    def _gap(self, cost: Array, low: Array, high: Array, point: Array, prices: Array) -> float:
        """Bound the error by weak duality, which holds for any prices."""
        reduced = cost - prices @ np.vstack([self.sums, self.matrix])
        unused = np.maximum(self.limits - self.matrix @ point, 0)
        gains = np.maximum(reduced * (point - low), reduced * (point - high))
        return float(gains.sum() - prices[len(self.sums) :] @ unused)

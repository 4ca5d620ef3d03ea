"""Overhaul intervals as a geometric program, where every part has minimal repair and a Weibull life."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from fuzzrel.analysis.decisions.criteria import Criterion, MostPlausible
from fuzzrel.models.lifetimes import Weibull
from fuzzrel.models.lifetimes.hazards import bare
from fuzzrel.models.maintenance import MinimalRepair, Policy
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input, Variable
from fuzzrel.uncertainty.cuts import Cut, Fuzzy
from fuzzrel.uncertainty.values import nominal


def is_geometric(policies: Sequence[Policy], criterion: Criterion) -> bool:
    """Tell whether the problem is convex in the logarithms of the intervals, with a worst case that can be listed."""
    if len(criterion._cases.weights) > 1 or not criterion._cases.adverse[0]:
        return False
    for policy in policies:
        if not isinstance(policy, MinimalRepair) or not isinstance(life := bare(policy.life), Weibull):
            return False
        loose = [use.source for use in (life._shape, life._scale, *policy._costs, *policy._times) if not use.crisp]
        if len(set(loose)) < len(loose) or not all(isinstance(source, Variable) for source in loose):
            return False
    return True


def solve_geometric(
    policies: Sequence[Policy], criterion: Criterion, target: float, cheapest: Array, safest: Array
) -> Array | None:
    r"""Return the intervals of least cost, or None if the solver fails.

    A part fails at the mean rate :math:`\lambda = T^{b-1}/q^b`, costs :math:`c_p/T + c_c \lambda`, and has the
    availability :math:`1/(1 + d/T + r\lambda)`. In the worst case the costs and times are greatest, q is least, and b
    is at the worse of its two ends. So ln λ is convex in ln T, and so are the cost and −ln A. Each best interval lies
    between the part's `cheapest` and its `safest`.
    """
    import cvxpy as cp

    def ends(use: Input) -> Cut:
        if isinstance(criterion, MostPlausible) or not isinstance(use.given, Fuzzy):
            return Cut(nominal(use.given), nominal(use.given))
        return use.given.cut(criterion._cases.alphas[0])

    def posynomial(*terms: tuple[float, cp.Expression]) -> list[cp.Expression]:
        return [np.log(factor) + exponent for factor, exponent in terms if factor > 0]

    ages = cp.Variable(len(policies))  # the logarithm of each interval over the scale of its life
    scales, costs, losses = [], [], []
    for policy, age in zip(policies, ages, strict=True):
        life = bare(policy.life)
        assert isinstance(life, Weibull)
        scales.append(ends(life._scale).lower)
        visits = -age - np.log(scales[-1])
        failures = cp.maximum(*(shape * age for shape in ends(life._shape))) + visits
        visit, failure, idle, stop, repair = (ends(use).upper for use in (*policy._costs, *policy._times))
        costs += posynomial((visit + idle * stop, visits), (failure + idle * repair, failures))
        losses.append(cp.log_sum_exp(cp.hstack([0, *posynomial((stop, visits), (repair, failures))])))
    low, high = np.log(np.clip(np.sort([cheapest, safest], axis=0) / scales, 1e-30, 1e30))
    limits = [sum(losses) <= -np.log(target), ages >= low - 1e-3, ages <= high + 1e-3]
    problem = cp.Problem(cp.Minimize(cp.log_sum_exp(cp.hstack(costs)) if costs else 0), limits)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the caller refines an inaccurate solution
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None
    return np.where(cheapest == safest, cheapest, np.exp(ages.value) * scales)

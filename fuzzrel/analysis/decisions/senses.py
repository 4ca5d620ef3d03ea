"""Whether more of a quantity is better or worse, and whether more of an input raises it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fuzzrel.propagation.directions import UNKNOWN, Direction
from fuzzrel.propagation.inputs import Variable
from fuzzrel.propagation.result import Result

_BENEFITS = frozenset({
    "availability", "mean_availability", "renewal_availability", "production_availability", "yearly_production",
    "reliability", "improved_reliability", "reliability_index", "mean", "improved_mean", "mttf", "mtbf",
    "time_to_risk", "improved_time_to_risk", "expected_performance", "expected_uptime", "efficiency", "throughput",
    "elcc",
})  # fmt: skip
_COSTS = frozenset({
    "unavailability", "renewal_unavailability", "unreliability", "risk", "improved_risk", "hazard", "failures",
    "top_event", "average_top_event", "sequence", "failure_frequency", "upsets", "expected_deficiency",
    "lost_production", "lost_production_by_class", "lost_production_by_stage", "lost_volume",
    "lole", "lole_days", "lolp", "eens", "loss_frequency", "cost", "cost_rate", "cost_per_uptime", "cycle_time",
    "least_stock", "pfd", "pfd_avg", "pfh",
})  # fmt: skip


def is_benefit(quantity: str) -> bool | None:
    """Tell whether more of a quantity is better; None where its name does not say."""
    if quantity in _BENEFITS:
        return True
    return False if quantity in _COSTS else None


def direction_of(result: Result, variable: Variable) -> Direction:
    """Return how a result moves with one of its variables at all its times, as far as a theorem says."""
    quantity = result._space.quantity
    if quantity.steady and np.isinf(quantity.axes["time"]).all():
        quantity = replace(quantity, inputs={**quantity.inputs, **quantity.steady})
    return quantity.directions[variable] if result._nested else UNKNOWN

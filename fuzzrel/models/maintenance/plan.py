"""A series of parts, each under a maintenance policy of its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.questions import (
    Question,
    Questions,
)
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.maintenance.policy import Policy
from fuzzrel.numerics import Array, whole
from fuzzrel.propagation.algebra import joined
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered

MOST_PARTS = 200


class MaintenancePlan(Remembered):
    """Parts in series, which fail and are maintained independently, with the policy of each by its name.

    >>> import fuzzrel as fr
    >>> from fuzzrel.models.maintenance import MinimalRepair
    >>> costs = {"preventive_cost": 2000, "corrective_cost": 4000, "corrective_time": 50}
    >>> line = MaintenancePlan({name: MinimalRepair(fr.Weibull(2, 2000), 1000, **costs) for name in ("fan", "pump")})
    >>> print(f"{line.availability():.4f} {line.cost_per_uptime():.2f}")
    0.9755 6.00
    """

    def __init__(self, parts: Mapping[str, Policy]) -> None:
        if not isinstance(parts, Mapping) or not parts:
            raise ModelError("parts", parts, "must map the name of each part to its policy")
        whole("the number of parts", len(parts), most=MOST_PARTS)
        self.parts = dict(parts)
        for name, policy in parts.items():
            if not isinstance(policy, Policy):
                raise ModelError(f"parts.{name}", policy, "must be a policy, such as MinimalRepair(life, ...)")
            self.parts[name] = policy.named_after(name)

    def every(self, intervals: Mapping[str, Any]) -> MaintenancePlan:
        """Return the same plan with other intervals for the parts named."""
        for name in intervals:
            if name not in self.parts:
                raise ModelError("part", name, choose_from(name, self.parts))
        return MaintenancePlan(self.parts | {name: self.parts[name].every(x) for name, x in intervals.items()})

    def availability(self) -> Result:
        """Return the long-run share of time in which all parts work: the product of their availabilities."""
        return self._joined("availability", np.multiply, Policy.availability)

    def unavailability(self) -> Result:
        """Return the long-run share of time in which some part is down, computed in its own right."""
        return self._joined("unavailability", _either, Policy.unavailability)

    def cost_rate(self) -> Result:
        """Return the sum of the parts' costs per unit of calendar time."""
        return self._joined("cost_rate", np.add, Policy.cost_rate)

    def cost_per_uptime(self) -> Result:
        """Return the sum of the parts' costs, each per unit of its own time in work."""
        return self._joined("cost_per_uptime", np.add, Policy.cost_per_uptime)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name."""
        return {
            "availability": Question(self.availability, timed=False),
            "unavailability": Question(self.unavailability, timed=False, usual=False),
            "cost_per_uptime": Question(self.cost_per_uptime, timed=False, unit="1/{time}"),
            "cost_rate": Question(self.cost_rate, timed=False, usual=False, unit="1/{time}"),
        }

    def _joined(self, name: str, rule: Callable[[Array, Array], Array], ask: Callable[[Policy], Result]) -> Result:
        return joined(name, rule, [ask(policy) for policy in self.parts.values()], self)

    def outline(self) -> Outline:
        return Outline("series", "", tuple(Outline("part", str(name)) for name in self.parts))

    def __repr__(self) -> str:
        return f"MaintenancePlan({self.parts!r})"


def _either(first: Array, second: Array) -> Array:
    return first + (1 - first) * second

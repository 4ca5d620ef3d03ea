"""The table of a model file that describes a maintenance policy."""

from __future__ import annotations

import math
from typing import Literal

from fuzzrel.errors import ModelError
from fuzzrel.io.sections import Law, Section, Value
from fuzzrel.io.units import NONE, RATE, TIME
from fuzzrel.io.values import Reader
from fuzzrel.models.maintenance import AgeReplacement, BlockReplacement, Inspection, MinimalRepair, Policy

POLICIES: dict[str, type[Policy]] = {
    "age-replacement": AgeReplacement,
    "block-replacement": BlockReplacement,
    "minimal-repair": MinimalRepair,
    "inspection": Inspection,
}
_AMOUNTS = {
    "preventive_cost": NONE,
    "corrective_cost": NONE,
    "preventive_time": TIME,
    "corrective_time": TIME,
    "downtime_cost": RATE,
}


class MaintainedTable(Section):
    """An item, and what its maintenance costs and takes."""

    life: Law
    interval: Value = None
    preventive_cost: Value = 0
    corrective_cost: Value = 0
    preventive_time: Value = 0
    corrective_time: Value = 0
    downtime_cost: Value = 0

    def under(self, policy: str, prefix: str, reader: Reader, depth: int = 0) -> Policy:
        """Return the item under a policy. The `prefix` is the table's key with its dot, or "" at the top of a file."""
        life = reader.lifetime(f"{prefix}life", self.life, depth)
        amounts = {key: reader.value(prefix + key, getattr(self, key), wanted) for key, wanted in _AMOUNTS.items()}
        interval = self.interval
        if interval is not None:
            interval = math.inf if interval in ("never", math.inf) else reader.time(f"{prefix}interval", interval)
        try:
            return POLICIES[policy](life, interval, **amounts)
        except ModelError as error:
            raise error.located(field=prefix + error.field) from None


class PolicyTable(MaintainedTable):
    """An item under a maintenance policy."""

    policy: Literal["age-replacement", "block-replacement", "minimal-repair", "inspection"]

    def read(self, prefix: str, reader: Reader) -> Policy:
        """Return the policy."""
        return self.under(self.policy, prefix, reader)

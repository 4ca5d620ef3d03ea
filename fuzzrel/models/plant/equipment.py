"""A row of an equipment list, and the system that a list of them makes."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.lifetimes import Exponential, Fixed, Gamma, Lifetime, Lognormal, Weibull
from fuzzrel.models.multistate import LifetimeElement, MultiState
from fuzzrel.models.plant.members import Role, Standby
from fuzzrel.models.renewal import RenewalProcess
from fuzzrel.models.structure import parallel, series
from fuzzrel.numerics import finite
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, PROBABILITY, Computed, Input
from fuzzrel.propagation.parameter import Parameter

SHARED = {
    "failure_rate": ("failure rate", NONNEGATIVE, "1/{time}"),
    "mtbf": ("MTBF", POSITIVE, "{time}"),
    "mttr": ("repair time", POSITIVE, "{time}"),
    "lead_time": ("lead time", NONNEGATIVE, "{time}"),
    "common_cause": ("common-cause factor", PROBABILITY, ""),
    "dormant": ("share of failures in standby", PROBABILITY, ""),
    "start_failure": ("probability of failing to start", PROBABILITY, ""),
}
"""The values that the items of a class share, each with its words, its domain and its unit."""
REPAIR_LAWS = ("exponential", "fixed", "lognormal", "gamma")


@dataclass(frozen=True)
class Equipment:
    """One item of a plant, which gives its `capacity` while it works.

    Stages are in series. The trains of a stage are in parallel and add their capacities, and the items of a train are
    in series; the items of a stage that name no train make one. Items of one `kind`, or class, share each value that
    they have in common, as an input named like "pump.failure_rate".

    It fails at a `failure_rate`, or after a mean time in work `mtbf`, by Weibull's law if it has a `shape`; or by any
    law given as its `life`. It is mended in a mean time `mttr`. The law of `repair` is "exponential", "fixed", or
    "lognormal" or "gamma" with the coefficient of variation `repair_cv`; or any law, in place of `mttr`.

    A train with an item in `standby` runs only while the others fall short of the demand. Until then its items fail at
    the share `dormant` of their rates, 0 by default, and each then fails to start with the probability
    `start_failure`. A train that is needed as its repair ends starts for sure.

    The share `common_cause` of the failure rate strikes every item of the class at once, standby included.
    """

    tag: str
    stage: str
    _: KW_ONLY
    kind: str = ""
    train: str = ""
    capacity: Any = 100
    failure_rate: Any = None
    mtbf: Any = None
    shape: float | None = None
    life: Lifetime | None = None
    mttr: Any = None
    repair: Lifetime | str = "exponential"
    repair_cv: float | None = None
    crew: str = ""
    lead_time: Any = None
    standby: bool = False
    dormant: Any = None
    start_failure: Any = None
    common_cause: Any = None
    label: str = ""
    source: str = ""

    def __post_init__(self) -> None:
        for field in ("tag", "stage", "kind", "train", "crew", "label", "source"):
            if not isinstance(text := getattr(self, field), str) or (not text and field in ("tag", "stage")):
                raise ModelError(f"{self.tag}.{field}", text, "must be a name")
        if sum(value is not None for value in (self.failure_rate, self.mtbf, self.life)) != 1:
            raise ModelError(self.tag, None, "needs one of a failure rate, an MTBF and a life, and no more")
        if isinstance(self.repair, str) and self.repair not in REPAIR_LAWS:
            raise ModelError(f"{self.tag}.repair", self.repair, choose_from(self.repair, REPAIR_LAWS))
        if isinstance(self.repair, str) == (self.mttr is None):
            raise ModelError(self.tag, None, "needs either an MTTR or a law of repair with its own parameters")
        if (self.repair in ("lognormal", "gamma")) == (self.repair_cv is None):
            fix = "goes with a lognormal or gamma repair, which needs it: the standard deviation over the mean"
            raise ModelError(f"{self.tag}.repair_cv", self.repair_cv, fix)
        for field in ("shape", "repair_cv"):
            if (value := getattr(self, field)) is not None and not 0.01 <= finite(f"{self.tag}.{field}", value) <= 100:
                raise ModelError(f"{self.tag}.{field}", value, "must lie between 0.01 and 100")
        for field, (_, domain, _) in SHARED.items():
            if getattr(self, field) is not None:
                Input(f"{self.tag}.{field}", getattr(self, field), domain)
        Input(f"{self.tag}.capacity", self.capacity, POSITIVE)


class Listed(NamedTuple):
    """What a list makes: a `system`, and for each tag its stage, its role and its way of standing by, if it does."""

    system: MultiState
    stages: dict[str, dict[str, list[str]]]
    """The tags in each train of each stage."""
    roles: dict[str, Role]
    standby: dict[str, Standby]


def assemble(equipment: Sequence[Equipment]) -> Listed:
    """Join items into trains, trains into stages, and stages into a plant."""
    if not equipment or not all(isinstance(item, Equipment) for item in equipment):
        raise ModelError("equipment", equipment, "must be a list of Equipment(tag, stage, ...)")
    if twice := [tag for tag, count in Counter(item.tag for item in equipment).items() if count > 1]:
        raise ModelError("tag", twice[0], "stands twice; give each item a tag of its own")
    stages: dict[str, dict[str, list[Equipment]]] = defaultdict(lambda: defaultdict(list))
    for item in equipment:
        stages[item.stage][item.train].append(item)
    values, roles, standby, joined = _shared_values(equipment), {}, {}, []
    for stage, trains in stages.items():
        _check_trains(stage, trains)
        lines = []
        for items in trains.values():
            capacities = _capacities(items)
            lines.append(series(*(_element(item, capacities[item.tag], values[item.tag]) for item in items)))
            for item in items:
                own = values[item.tag]
                roles[item.tag] = Role(item.kind, item.crew, own["lead_time"], own["common_cause"], item.label)
                if any(other.standby for other in items):
                    standby[item.tag] = Standby(own["dormant"], own["start_failure"])
        joined.append(parallel(*lines, name=stage))
    tags = {stage: {name: [x.tag for x in items] for name, items in trains.items()} for stage, trains in stages.items()}
    return Listed(series(*joined), tags, roles, standby)


def _check_trains(stage: str, trains: dict[str, list[Equipment]]) -> None:
    if "" in trains and len(trains) > 1:
        fix = f"names no train, as the others of {stage!r} do; name one, or give it its own stage if all trains need it"
        raise ModelError(trains[""][0].tag, None, fix)
    if all(any(item.standby for item in items) for items in trains.values()):
        raise ModelError("stage", stage, "has standby trains only; put one on duty")


def _shared_values(equipment: Sequence[Equipment]) -> dict[str, dict[str, Any]]:
    """Make each value a parameter: of the class, where most of its items have it, and otherwise of the item."""
    kinds, found = defaultdict(list), defaultdict[str, dict[str, Any]](dict)
    for item in equipment:
        kinds[item.kind or item.tag].append(item)
    for kind, items in kinds.items():
        for field, (words, _, unit) in SHARED.items():
            made: dict[str, Parameter] = {}
            usual = _usual([getattr(item, field) for item in items])
            for item in items:
                if (value := getattr(item, field)) is not None and not isinstance(value, Computed):
                    owner = kind if value == usual else item.tag
                    if owner not in made:
                        label = f"{words} of {owner}"
                        made[owner] = Parameter(f"{owner}.{field}", value, label=label, source=item.source, unit=unit)
                    value = made[owner]
                found[item.tag][field] = value
    return found


def _usual(values: list[Any]) -> Any:
    counts = Counter(value for value in values if value is not None and not isinstance(value, Computed))
    return counts.most_common(1)[0][0] if counts else None


def _capacities(train: Sequence[Equipment]) -> dict[str, Any]:
    """Make the capacity one parameter for a whole train, if its items agree on it."""
    first = train[0]
    if any(isinstance(item.capacity, Computed) or item.capacity != first.capacity for item in train):
        return {item.tag: _capacity(item.tag, item.capacity) for item in train}
    owner = ".".join(filter(None, [first.stage, first.train]))
    return dict.fromkeys((item.tag for item in train), _capacity(owner, first.capacity))


def _capacity(owner: str, value: Any) -> Any:
    return value if isinstance(value, Computed) else Parameter(f"{owner}.capacity", value, label=f"capacity of {owner}")


def _element(item: Equipment, capacity: Any, values: dict[str, Any]) -> LifetimeElement:
    process = RenewalProcess(_life(item, values), _repair(item, values["mttr"]), name=item.tag)
    return LifetimeElement(item.tag, capacity, process)


def _life(item: Equipment, values: dict[str, Any]) -> Lifetime:
    rate, mean = values["failure_rate"], values["mtbf"]
    if item.life is not None:
        return item.life
    if item.shape in (None, 1):
        return Exponential(rate, mean=mean)
    assert item.shape
    scale = 1 / math.gamma(1 + 1 / item.shape)
    return Weibull(item.shape, scale / rate if mean is None else scale * mean)


def _repair(item: Equipment, mean: Any) -> Lifetime:
    if not isinstance(item.repair, str):
        return item.repair
    if item.repair_cv is None:
        return Fixed(mean) if item.repair == "fixed" else Exponential(mean=mean)
    spread = item.repair_cv**2
    if item.repair == "gamma":
        return Gamma(1 / spread, spread * mean)
    return Lognormal(mean / math.sqrt(1 + spread), math.sqrt(math.log1p(spread)))

"""The versions from which the subsystems of a multi-state system may be built, and the designs made of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.core.questions import (
    Question,
    Questions,
)
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.multistate import Element, MultiState
from fuzzrel.models.multistate.demand import Demand
from fuzzrel.models.structure import parallel, series
from fuzzrel.numerics import Array, whole
from fuzzrel.propagation.directions import RISING
from fuzzrel.propagation.inputs import NONNEGATIVE, Input, Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.recipes import Remembered

__all__ = ["Catalogue", "Design", "Version"]

MOST_UNITS = 100  # in one subsystem


class Version(Remembered):
    """A multi-state `element`, or a system of them, that can be bought at a `cost` for each copy.

    Its inputs are named as those of an element: ``pumps.small.probabilities.down``, ``pumps.small.performance.up`` and
    ``pumps.small.cost``.
    """

    def __init__(self, element: MultiState, cost: Any) -> None:
        if not isinstance(element, MultiState) or not element.name:
            raise ModelError("element", element, "must be a multi-state element, or a system of them with a name")
        self.element, self.name = element, element.name
        self._cost = Input(f"{self.name}.cost", cost, NONNEGATIVE)

    @classmethod
    def binary(cls, name: str, *, capacity: Any, unavailability: Any, cost: Any) -> Version:
        """Return a version that gives its whole `capacity` or nothing."""
        return cls(Element(name, {"down": 0, "up": capacity}, {"down": unavailability}), cost)

    def cost(self) -> Result:
        """Return the cost of one copy."""
        return _bill({self: 1})

    def __repr__(self) -> str:
        return f"<version {self.name!r}>"


class Catalogue(Remembered):
    """Subsystems in series, each to be built of up to `most` units in parallel from its list of versions.

    Capacities add within a subsystem, and the least subsystem must meet the `demand`, a value or a `DemandCurve`, at
    the time `t`. Unless versions may be `mixed`, each subsystem takes just one. `most` is one number, or one for each
    subsystem by name. Copies of a version share its parameters and fail independently.

    >>> small = Version.binary("small", capacity=50, unavailability=0.1, cost=2)
    >>> large = Version.binary("large", capacity=100, unavailability=0.1, cost=3)
    >>> design = Catalogue({"pumps": [small, large]}, demand=100, mixed=True).design({"small": 2, "large": 1})
    >>> print(f"{design.cost():.0f} {design.availability():.3f}")
    7 0.981
    """

    def __init__(
        self,
        subsystems: Mapping[str, Sequence[Version]],
        demand: Any,
        *,
        most: int | Mapping[str, int] = 10,
        mixed: bool = False,
        t: float | str | None = None,
    ) -> None:
        if not isinstance(subsystems, Mapping) or not subsystems:
            raise ModelError("subsystems", subsystems, "must map the name of each subsystem to its list of versions")
        self.versions: dict[str, Version] = {}
        for name, versions in subsystems.items():
            if not isinstance(versions, Sequence) or not versions or not all(isinstance(v, Version) for v in versions):
                raise ModelError(f"subsystems.{name}", versions, "must be a list of one Version or more")
            for version in versions:
                if version.name in self.versions:
                    raise ModelError(f"subsystems.{name}", version.name, "is listed twice; give each its own name")
                self.versions[version.name] = version
        elements = [element for version in self.versions.values() for element in version.element.elements]
        if len(set(elements)) < len(elements):
            raise ModelError("subsystems", None, "share an element between versions; make one for each")
        self.subsystems = {name: list(versions) for name, versions in subsystems.items()}
        limits = most if isinstance(most, Mapping) else dict.fromkeys(subsystems, most)
        if limits.keys() != subsystems.keys():
            raise ModelError("most", most, f"needs one number, or one for each of {', '.join(map(str, subsystems))}")
        self.most = {name: whole("most", limit, most=MOST_UNITS) for name, limit in limits.items()}
        if demand is None or not Demand(demand).steps:
            raise ModelError("demand", demand, "must be one value or a DemandCurve")
        if t is not None and time_axis(t).ndim:
            raise ModelError("t", t, "must be one time, or 'steady'")
        self.demand, self.mixed, self.t = demand, bool(mixed), t

    def design(self, counts: Mapping[str, int]) -> Design:
        """Return the design with these numbers of copies, by the name of each version."""
        return Design(self, counts)

    def __repr__(self) -> str:
        return f"<catalogue of {len(self.versions)} versions for {len(self.subsystems)} subsystems>"


class Design(Remembered):
    """A choice from a catalogue: the `counts` of its versions, and the multi-state `system` that they make."""

    def __init__(self, catalogue: Catalogue, counts: Mapping[str, int]) -> None:
        for name, count in counts.items():
            if name not in catalogue.versions:
                raise ModelError("version", name, choose_from(name, catalogue.versions))
            whole(f"{name}.count", count, least=0, most=MOST_UNITS)
        self.catalogue = catalogue
        self.counts = {name: int(counts[name]) for name in catalogue.versions if counts.get(name)}
        groups = []
        for name, versions in catalogue.subsystems.items():
            if not (used := {v.element: self.counts[v.name] for v in versions if v.name in self.counts}):
                raise ModelError(f"subsystems.{name}", None, "has no unit; give one of its versions a count")
            groups.append(parallel(list(used), count=list(used.values()), name=str(name)))
        self.system = series(groups, composition="flow")
        self.system._demand = catalogue.demand

    def availability(self) -> Result:
        """Return the probability of meeting the demand."""
        return self.system.availability(self.catalogue.t)

    def unavailability(self) -> Result:
        """Return the probability of falling short of it."""
        return self.system.unavailability(self.catalogue.t)

    def cost(self) -> Result:
        """Return the cost of all units."""
        return _bill({self.catalogue.versions[name]: count for name, count in self.counts.items()}, self)

    def questions(self, *, curves: bool = False, unit: str = "") -> Questions:
        """Return its quantities by name, with performances in a `unit`. Their default time is the catalogue's."""
        asked = self.system.questions(unit=unit)
        names = ("availability", "unavailability", "expected_performance", "expected_deficiency")
        timed = {name: replace(asked[name], ask=_at(asked[name].ask, self.catalogue.t)) for name in names}
        return timed | {"cost": Question(self.cost, timed=False)}

    def outline(self) -> Outline:
        return self.system.outline()

    def __repr__(self) -> str:
        return ", ".join(f"{count} × {name}" for name, count in self.counts.items())


def _bill(counts: Mapping[Version, int], model: Any = None) -> Result:
    def total(at: Point) -> Array:
        return sum((count * at(version._cost) for version, count in counts.items()), np.zeros(()))

    return Result(Quantity("cost", total, {version._cost: RISING for version in counts}, model=model))


def _at(ask: Callable[..., Result], time: Any) -> Callable[..., Result]:
    return lambda t, **options: ask(time if t is None else t, **options)

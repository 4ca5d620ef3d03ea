"""A safety function: subsystems in series, with its PFDavg, its PFH and the SIL that they allow."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.blocks import BlockDiagram
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.models.core.knowledge import Knowledge
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.questions import Question, Questions, steady_unless_timed
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.core.structure import Outline
from fuzzrel.models.parts.item import one_time
from fuzzrel.models.safety.levels import LIMITS, Rated, rated
from fuzzrel.models.safety.subsystem import Subsystem
from fuzzrel.models.structure import series
from fuzzrel.numerics import Array
from fuzzrel.plotting.section import Section
from fuzzrel.propagation.directions import FALLING, RISING, UNKNOWN
from fuzzrel.propagation.inputs import Point
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result

_ASSUMPTIONS = (
    "Failure rates are constant, and all times are in hours. Only random dangerous failures of hardware count.",
    "Each share (diagnostic coverage, proof-test coverage, β) splits the rate. A common cause fails all channels.",
    "All channels of a subsystem are proof tested together, in no time. Each failure is repaired on its own.",
    "What no proof test can find stays until the end of the mission time.",
    "The PFH leaves out a last failure that diagnostics find, as the plant is then made safe.",
    "The SIL is that of the failure measure alone. Architectural constraints and systematic capability may lower it.",
)
_RAISING = (
    "dangerous_rate",
    "test_interval",
    "mission_time",
    "mttr",
    "mrt",
)  # every term of the formulas grows with these
_LEVELS = (0, 0.25, 0.5, 0.75, 1)


class SafetyFunction(Part):
    """`subsystems` that are all needed, such as sensors, logic and valves. Times are in hours.

    In the `mode` "low demand" the SIL follows from the PFDavg, and in "high demand" from the PFH. In another system it
    is a part that works while it could act on a demand.

    >>> valves = Subsystem("valves", "1oo2", dangerous_rate=2.5e-6, beta=0.02, test_interval=8760, mttr=8)
    >>> trip = SafetyFunction([valves])
    >>> print(f"{trip.pfd_avg():.2e} {trip.pfd_avg(method='simplified'):.2e} SIL {trip.sil()}")
    3.71e-04 3.74e-04 SIL 3
    """

    def __init__(self, subsystems: Sequence[Subsystem], *, mode: str = "low demand", name: str = "") -> None:
        given = list(subsystems) if isinstance(subsystems, Iterable) else []
        if not given or not all(isinstance(subsystem, Subsystem) for subsystem in given):
            raise ModelError("subsystems", subsystems, "must be a list of one Subsystem or more")
        self.subsystems = {subsystem.name: subsystem for subsystem in given}
        if len(self.subsystems) < len(given):
            raise ModelError("subsystems", [own.name for own in given], "has a name twice; give each its own")
        if mode not in LIMITS:
            raise ModelError("mode", mode, choose_from(mode, LIMITS))
        self.name, self.mode = str(name), mode
        self._diagram = series([subsystem._diagram for subsystem in given], name=self.name)

    def pfd_avg(self, until: float | str = "steady", *, method: str = "extension") -> Result:
        """Return the mean probability of failure on demand, over the whole cycle of tests or from new `until` a time.

        The method "simplified" gives instead the sum of the formulas of IEC 61508-6.
        """
        if self._is_simplified(method, until):
            return rated(self._simplified("pfd_avg", 0, self.subsystems.values()), "low demand")
        return rated(self._mean(self._diagram, until), "low demand")

    def pfh(self, *, method: str = "extension") -> Result:
        """Return the mean frequency of dangerous failure, per hour. The `method` is as for `pfd_avg`."""
        if self._is_simplified(method, "steady"):
            return rated(self._simplified("pfh", 1, self.subsystems.values()), "high demand")
        return rated(replace(self._diagram.failure_frequency()._space.quantity, name="pfh", model=self), "high demand")

    def risk_reduction_factor(self, until: float | str = "steady") -> Result:
        """Return 1 / PFDavg."""
        return _named("risk_reduction_factor", 1 / Result(self._mean(self._diagram, until)), self)

    def share(self, subsystem: str) -> Result:
        """Return a subsystem's own PFDavg, or in high demand its PFH, over the sum of those of all subsystems."""
        if subsystem not in self.subsystems:
            raise ModelError("subsystem", subsystem, choose_from(subsystem, self.subsystems))
        own = {name: self._measure_of(part) for name, part in self.subsystems.items()}
        chosen, others = own.pop(subsystem), list(own.values())

        def share(at: Point) -> Array:
            mine, rest = chosen.value(at, chosen.axes), sum(other.value(at, other.axes) for other in others)
            return np.where(mine > 0, 1 / (1 + rest / mine), 0)

        def enclose(at: Point) -> Any:
            mine, *rest = ((each.enclosure or each.function)(at, **each.axes) for each in (chosen, *others))
            return 1 / (1 + sum(rest) / mine)

        known = Knowledge.joined(
            [(RISING, Knowledge.of(chosen)), *((FALLING, Knowledge.of(other)) for other in others)]
        )
        return Result(known.quantity(f"share:{subsystem}", share, {}, enclosure=enclose, model=self))

    def availability(self, t: Any = "steady") -> Result:
        """Return the probability that it could act on a demand."""
        return self._diagram.availability(t)

    def unavailability(self, t: Any = "steady") -> Result:
        """Return the probability of failure on demand at a time; in the long run, the PFDavg."""
        return self._diagram.unavailability(t)

    def mean_availability(self, until: Any = "steady") -> Result:
        """Return the mean of the availability from 0 to `until`."""
        return self._diagram.mean_availability(until)

    def failure_frequency(self, t: Any = "steady") -> Result:
        """Return how often it fails dangerously, per hour; in the long run, the PFH."""
        return self._diagram.failure_frequency(t)

    def sil(self, alpha: float = 0) -> int:
        """Return the highest SIL that can be claimed for all inputs at the level `alpha`, or 0 if there is none."""
        return self._measure.sil(alpha)

    def sil_credibility(self, sil: int) -> float:
        """Return the credibility that a SIL is met."""
        return self._measure.sil_credibility(sil)

    def questions(self, *, curves: bool = False) -> Questions:
        low = self.mode == "low demand"
        measures = {
            "pfd_avg": Question(self.pfd_avg, timed=False, usual=low, methods=("simplified",)),
            "pfh": Question(self.pfh, timed=False, usual=not low, methods=("simplified",), unit="1/hour"),
        }
        chief = "pfd_avg" if low else "pfh"
        return {
            chief: measures[chief],
            **measures,
            f"{chief}_simplified": Question(partial(self._beside, chief), timed=False, unit=measures[chief].unit),
            "risk_reduction_factor": Question(self.risk_reduction_factor, timed=False, usual=low),
            **{
                f"share:{name}": Question(partial(self.share, name), timed=False, usual=False)
                for name in self.subsystems
            },
            "unavailability": steady_unless_timed(self._diagram.unavailability, usual=False),
        }

    @property
    def members(self) -> Mapping[str, Member]:
        return self._diagram.members

    def two_state(self) -> BlockDiagram:
        return self._diagram

    def experiment(self, t: Any, asked: Collection[str]) -> Experiment:
        return self._diagram.experiment(t, asked or ["availability", "mean_availability"])

    def outline(self) -> Outline:
        parts = (Outline("part", name, detail=own.voting) for name, own in self.subsystems.items())
        return Outline("series", self.name, tuple(parts))

    def _in_structure(self) -> Part:
        return self._diagram

    def _report_sections(self, results: Sequence[Result]) -> Iterator[Section]:
        measure = next((r for r in results if isinstance(r, Rated) and r.name in ("pfd_avg", "pfh")), self._measure)
        name, side = ("PFDavg", 0) if measure.name == "pfd_avg" else ("PFH", 1)
        if not measure.random:
            claims = [
                {
                    "level α": row["alpha"],
                    f"greatest {name}": row["upper"],
                    "proved": row["proved"],
                    "SIL": row["sil"],
                    "credibility of that SIL": row["sil_credibility"],
                }
                for row in measure.rows([1] if measure.crisp else _LEVELS)
            ]
            text = ["At each level, the SIL is the highest that all inputs within their cuts meet."]
            yield Section("The SIL that can be claimed", text, rows=claims, place="first")
        exact = {key: Result(self._measure_of(own, side)).nominal() for key, own in self.subsystems.items()}
        rows = [
            {
                "subsystem": key,
                "voting": own.voting,
                f"exact {name}": exact[key],
                "by the simplified formula": Result(self._simplified(name, side, [own])).nominal(),
                "share": exact[key] / (sum(exact.values()) or 1),
            }
            for key, own in self.subsystems.items()
        ]
        yield Section(
            "The subsystems", ["At the most plausible inputs, beside the formulas of IEC 61508-6."], rows=rows
        )
        yield Section("Assumptions", points=_ASSUMPTIONS)

    @cached_property
    def _measure(self) -> Rated:
        return self.pfd_avg() if self.mode == "low demand" else self.pfh()  # type: ignore[return-value]

    def _measure_of(self, subsystem: Subsystem, side: int | None = None) -> Quantity:
        if self.mode == "high demand" if side is None else side:
            return subsystem._diagram.failure_frequency()._space.quantity
        return self._mean(subsystem._diagram, "steady")

    def _mean(self, diagram: BlockDiagram, until: float | str) -> Quantity:
        times = np.array(one_time("until", until))
        mean = diagram.unavailability() if np.isinf(times) else diagram._mean_state("", 1, {"time": times})
        return replace(mean._space.quantity, name="pfd_avg", model=self)

    def _simplified(self, name: str, side: int, subsystems: Collection[Subsystem]) -> Quantity:
        def total(at: Point) -> Array:
            return sum((subsystem._simplified_at(at)[side] for subsystem in subsystems), np.zeros(()))

        uses = ((key, use) for subsystem in subsystems for key, use in subsystem._uses.items())
        inputs = {use: RISING if key in _RAISING else UNKNOWN for key, use in uses}
        return Quantity(name, total, inputs, method="simplified", model=self)

    def _beside(self, name: str) -> Result:
        return Result(self._simplified(f"{name}_simplified", int(name == "pfh"), self.subsystems.values()))

    @staticmethod
    def _is_simplified(method: str, until: float | str) -> bool:
        if method not in ("extension", "simplified"):
            raise ModelError("method", method, choose_from(method, ["extension", "simplified"]))
        if method == "simplified" and np.isfinite(one_time("until", until)):
            raise ModelError("until", until, "has no place in the simplified formulas; leave it out")
        return method == "simplified"

    def __repr__(self) -> str:
        return f"<safety function of {', '.join(f'{name} {own.voting}' for name, own in self.subsystems.items())}>"


def _named(name: str, result: Result, model: Any) -> Result:
    return Result(replace(result._space.quantity, name=name, model=model))

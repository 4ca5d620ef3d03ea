"""A generating unit: its capacity, and how often all or part of it is out."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.models.adequacy.calendar import planned_outages
from fuzzrel.models.core.experiment import Experiment
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.questions import (
    Questions,
)
from fuzzrel.models.core.sharing import Member
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.lifetimes import Lifetime
from fuzzrel.models.markov import MarkovElement
from fuzzrel.models.multistate import Element, MultiState
from fuzzrel.models.multistate.model import System
from fuzzrel.numerics import Array, whole
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN, Direction
from fuzzrel.propagation.inputs import NONNEGATIVE, POSITIVE, PROBABILITY, Domain, Input, Point
from fuzzrel.propagation.problem import Ranges
from fuzzrel.propagation.quantity import Quantity, quantity_of
from fuzzrel.propagation.result import Result

HOURS_PER_YEAR = 8760
MOST_UNITS = 20_000

_CAPACITY = Domain(0, 1e12, "must lie between 0 and 1e12; measure a large one in a larger unit, such as MW")
_EFFICIENCY = Domain(0, 1, "must lie above 0 and up to 1; write 0.85 for 85 %", open_below=True)
_OUTAGE_RATE = Domain(
    0, 1, "is the probability of being out and must lie in [0, 1]; write 0.05 for 5 %, or use outages_per_year"
)


def outage_probability(mttr: Any, mttf: Any, outages_per_year: Any) -> Any:
    """Return mttr / (mttf + mttr). Where `mttf` is None, it is 8760 / `outages_per_year`."""
    odds = mttr * _failure_rate(mttf, outages_per_year)
    return odds / (1 + odds)


def _failure_rate(mttf: Any, outages_per_year: Any) -> Any:
    return outages_per_year / HOURS_PER_YEAR if mttf is None else 1 / mttf


class _Derating(NamedTuple):
    capacity: Input
    probability: Input
    mttr: Input | None


class Unit(Part):
    """A generating unit, or `count` units that share their parameters and fail independently.

    Any number but `count` may be uncertain. Times are in hours. The probability q of a full outage is the first of

    - `outage_rate`, the forced outage rate, which is a probability;
    - `mttr` / (`mttf` + `mttr`);
    - the same with `mttf` = 8760 / `outages_per_year`.

    `derated` maps each capacity that is left in a partial outage to its probability, or lists rows (capacity,
    probability) or (capacity, probability, mean duration). Full capacity has the probability that remains.

    With an `energy`, in MWh, it is a store whose capacity is its power both ways. It gives back the share `efficiency`
    of what it takes in, and needs no outage figures. `maintenance` lists planned outages of all `count` units: weeks
    of the year, and pairs of a first and a last week or date. Both have their meaning in a fleet only.

    Outside a fleet it is a multi-state element, or `count` of them in parallel, and answers the same questions. It
    then starts at full capacity if every outage has its mean duration, and otherwise has its long-run probabilities.

    >>> Unit("Coal", 350, outage_rate=0.05, derated={175: 0.04}, count=2)
    Unit('Coal', 350, outage_rate=0.05, derated=[(175, 0.04)], count=2)
    """

    def __init__(
        self,
        name: str,
        capacity: Any,
        *,
        outage_rate: Any = None,
        mttf: Any = None,
        mttr: Any = None,
        outages_per_year: Any = None,
        derated: Mapping[Any, Any] | Iterable[Sequence[Any]] = (),
        count: int = 1,
        energy: Any = None,
        efficiency: Any = None,
        maintenance: Iterable[Any] = (),
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError("name", name, "must be some text, such as 'Coal 1'")
        self.name = name
        self.count = whole(f"{name}.count", count, most=MOST_UNITS)
        self._capacity = Input(f"{name}.capacity", capacity, _CAPACITY)
        self._energy = self._optional("energy", energy, _CAPACITY)
        self._efficiency = self._optional("efficiency", efficiency, _EFFICIENCY)
        self._maintenance = maintenance = list(maintenance) if isinstance(maintenance, Iterator) else maintenance
        self._planned = planned_outages(f"{name}.maintenance", maintenance)
        if self._energy and all(given is None for given in (outage_rate, mttf, mttr, outages_per_year)):
            outage_rate = 0
        self._rate = self._optional("outage_rate", outage_rate, _OUTAGE_RATE)
        self._mttf = self._optional("mttf", mttf, POSITIVE)
        self._mttr = self._optional("mttr", mttr, POSITIVE)
        self._yearly = self._optional("outages_per_year", outages_per_year, NONNEGATIVE)
        if not isinstance(derated, Iterable):
            raise ModelError(f"{name}.derated", derated, "must map capacities to probabilities, as {175: 0.04} does")
        rows = derated.items() if isinstance(derated, Mapping) else derated
        self._derated = [self._derating(f"derated.{index}", row) for index, row in enumerate(rows, start=1)]
        self._check()

    def __repr__(self) -> str:
        def shown(input_: Input) -> str:
            return f"{input_.given:.15g}" if isinstance(input_.given, float) else repr(input_.given)

        named = {"outage_rate": self._rate, "mttf": self._mttf, "mttr": self._mttr, "outages_per_year": self._yearly}
        named |= {"energy": self._energy, "efficiency": self._efficiency}
        parts = [repr(self.name), shown(self._capacity), *(f"{key}={shown(use)}" for key, use in named.items() if use)]
        rows = [f"({', '.join(shown(use) for use in row if use)})" for row in self._derated]
        parts += [f"derated=[{', '.join(rows)}]"] * bool(rows) + [f"count={self.count}"] * (self.count > 1)
        parts += [f"maintenance={self._maintenance!r}"] * bool(self._planned)
        return f"Unit({', '.join(parts)})"

    def availability(self, t: Any = None, demand: Any = None) -> Result:
        """Return the probability that its capacity is at least the demand."""
        return self._in_structure().availability(t, demand)

    def unavailability(self, t: Any = None, demand: Any = None) -> Result:
        """Return the probability that its capacity falls short of the demand."""
        return self._in_structure().unavailability(t, demand)

    def mean_availability(self, until: Any = "steady", demand: Any = None) -> Result:
        """Return the mean share of the time from 0 to `until` in which the demand is met."""
        return self._in_structure().mean_availability(until, demand)

    def failure_frequency(self, t: Any = None, demand: Any = None) -> Result:
        """Return how often its capacity falls below the demand, per hour."""
        return self._in_structure().failure_frequency(t, demand)

    def first_failure(self, demand: Any = None) -> Lifetime:
        """Return the law of the time until the demand is first not met."""
        return self._in_structure().first_failure(demand)

    def meeting(self, demand: Any = None) -> Lifetime:
        """Return it as a two-state part, which works while it meets the demand."""
        return self._in_structure().meeting(demand)

    @property
    def members(self) -> Mapping[str, Member]:
        return {self.name: Member(self._element)} if self.count == 1 else {}

    @property
    def stores(self) -> bool:
        """Whether it is a store."""
        return self._energy is not None

    @property
    def outage_count(self) -> int:
        """The number of its states below full capacity."""
        return 1 + len(self._derated)

    def questions(self, *, curves: bool = False) -> Questions:
        """Return its quantities by name."""
        return self._in_structure().questions(unit="MW")

    def two_state(self) -> Lifetime:
        return self._in_structure().two_state()

    def experiment(self, t: Any, asked: Collection[str], demand: Any = None) -> Experiment:
        return self._in_structure().experiment(t, asked, demand)

    def _in_structure(self) -> MultiState:
        if self.stores or self._planned:
            raise ModelError(self.name, None, "has an energy or maintenance, which need a load; put it in a Fleet")
        if self.count == 1:
            return self._element
        return System(Structure("parallel", 1, (self._element,), (self.count,), None, self.name))

    @cached_property
    def _element(self) -> MultiState:
        """One unit as an element, on the same inputs."""
        outages = ["down", *(f"derated {number}" for number in range(1, self.outage_count))]
        levels = [0, *(Result(quantity_of(row.capacity)) for row in self._derated)]
        performance = {**dict(zip(outages, levels, strict=True)), "up": Result(quantity_of(self._capacity))}
        durations = [self._mttr, *(row.mttr for row in self._derated)]
        if self._rate and not all(durations):
            chances = [self._rate, *(row.probability for row in self._derated)]
            return Element(
                self.name, performance, {s: Result(quantity_of(p)) for s, p in zip(outages, chances, strict=True)}
            )
        rates = {}
        for number, (state, duration) in enumerate(zip(outages, durations, strict=True)):
            assert duration is not None
            rates["up", state] = Result(self._outage_rate(number, duration))
            rates[state, "up"] = 1 / Result(quantity_of(duration))
        return MarkovElement(self.name, performance, rates, "up")

    def _outage_rate(self, number: int, duration: Input) -> Quantity:
        """Return the rate of one kind of outage at full capacity."""

        def rate(at: Point) -> Array:
            if self._rate is None:
                return _failure_rate(*(use and at(use) for use in (self._mttf, self._yearly)))
            chances = self._probabilities(at)
            return chances[number] / at(duration) / np.maximum(1 - sum(chances), 1e-15)

        uses: dict[Input | None, Direction] = {self._mttf: FALLING, self._yearly: RISING}
        if self._rate:
            uses = {self._rate: RISING, duration: FALLING, **{row.probability: RISING for row in self._derated}}
        return Quantity(f"{self.name}.failure_rate", rate, {use: known for use, known in uses.items() if use})

    def _installed(self, at: Point) -> Array:
        return at(self._capacity)

    def _store(self, at: Point) -> list[Any]:
        """Its energy, power and efficiency."""
        return [self._energy and at(self._energy), at(self._capacity), at(self._efficiency) if self._efficiency else 1]

    def _lasts(self, at: Point) -> float:
        """The hours for which a full store gives its full power; 0 for a generator."""
        return float(at(self._energy) / max(float(at(self._capacity)), 1e-150)) if self._energy else 0

    def _table_directions(self) -> dict[Input, Direction]:
        """How each input moves the probability of an outage of at least some size."""
        return self._directions() | {self._capacity: RISING}

    def _optional(self, key: str, value: Any, domain: Domain) -> Input | None:
        return None if value is None else Input(f"{self.name}.{key}", value, domain)

    def _derating(self, key: str, row: Any) -> _Derating:
        place = f"{self.name}.{key}"
        if not isinstance(row, tuple | list) or len(row) not in (2, 3):
            raise ModelError(place, row, "must be (capacity, probability) or (capacity, probability, mean duration)")
        capacity = Input(f"{place}.capacity", row[0], NONNEGATIVE)
        if capacity.support[1] > (full := self._capacity.support[0]):
            raise ModelError(capacity.name, row[0], f"is what is left of the unit and cannot exceed {full:g}")
        duration = self._optional(f"{key}.mttr", row[2] if len(row) == 3 else None, POSITIVE)
        return _Derating(capacity, Input(f"{place}.probability", row[1], PROBABILITY), duration)

    def _check(self) -> None:
        if self._efficiency and not self._energy:
            raise ModelError(self._efficiency.name, self._efficiency.given, "is that of a store; give its energy too")
        failures = self._mttf or self._yearly
        if self._mttf and self._yearly:
            raise ModelError(self._yearly.name, self._yearly.given, "says the same as mttf; keep one of the two")
        if self._rate is None:
            if not (failures and self._mttr):
                fix = "needs outage_rate, or mttr with mttf or outages_per_year; outage_rate = 0 makes it firm"
                raise ModelError(self.name, None, fix)
            if self._derated:
                raise ModelError(self.name, None, "has derated states, so it needs the outage_rate of a full outage")
            return
        self._check_total(self._rate.support[1] + sum(row.probability.support[1] for row in self._derated))
        if failures and not failures.crisp and self._rate.crisp:
            message = f"{failures.name} is uncertain, but outage_rate outranks it; remove outage_rate to use it"
            warnings.warn(message, FuzzrelWarning, stacklevel=3)

    def _check_total(self, most: float) -> None:
        if most > 1 + 1e-12:
            fix = f"the probabilities of its full and partial outages add up to as much as {most:.6g}; keep them to 1"
            raise ModelError(self.name, None, fix)

    @property
    def _sizing(self) -> list[Input]:
        """The inputs that move the sizes of its outages."""
        return [self._capacity, *(row.capacity for row in self._derated)]

    def _sizes(self, at: Point) -> list[Array]:
        """The capacity lost in a full outage and in each partial one, which never adds capacity."""
        full = at(self._capacity)
        return [full, *(np.maximum(full - at(row.capacity), 0) for row in self._derated)]

    def _probabilities(self, at: Point) -> list[Array]:
        """The probability of each outage."""
        if self._rate:
            chances = [at(self._rate), *(at(row.probability) for row in self._derated)]
            if self._derated and not isinstance(at, Ranges):  # a scenario checks each new value alone, not their sum
                self._check_total(np.max(sum(chances)))
            return chances
        return [outage_probability(*(use and at(use) for use in (self._mttr, self._mttf, self._yearly)))]

    def _frequencies(self, at: Point) -> list[Array]:
        """How often each outage begins, per hour. Each starts from full capacity and returns to it."""
        full, *partial = self._probabilities(at)
        if self._mttr:
            first = full / at(self._mttr)
        elif self._mttf or self._yearly:
            first = (1 - full - sum(partial)) * _failure_rate(*(use and at(use) for use in (self._mttf, self._yearly)))
        else:
            first = 0 * full
        return [first, *(p / at(row.mttr) for p, row in zip(partial, self._derated, strict=True) if row.mttr)]

    def _directions(self) -> dict[Input, Direction]:
        """How each input moves a risk that falls with the available capacity."""
        timed = {self._mttf: FALLING, self._mttr: RISING, self._yearly: RISING}
        uses: dict[Input | None, Direction] = dict.fromkeys([self._capacity, self._energy, self._efficiency], FALLING)
        uses |= {self._rate: RISING} if self._rate else timed
        for row in self._derated:
            uses |= {row.capacity: FALLING, row.probability: RISING}
        return {use: direction for use, direction in uses.items() if use}

    def _durations(self) -> dict[Input, Direction]:
        """How each input that leaves the probabilities alone moves the length of the outages."""
        timing = self._rate and (self._mttr or self._mttf or self._yearly)
        own = {timing: FALLING if timing is self._yearly else RISING} if timing else {}
        return own | {row.mttr: RISING for row in self._derated if row.mttr}

    def _check_timed(self, purpose: str) -> None:
        timing = self._mttr or self._mttf or self._yearly
        lacking = [row.probability.name.removesuffix(".probability") for row in self._derated if not row.mttr]
        if not timing and self._rate and self._rate.support[1] > 0:
            lacking.insert(0, self.name)
        if lacking:
            raise ModelError(f"{lacking[0]}.mttr", None, f"is needed {purpose}; give the mean outage time")

    def _frequency_directions(self) -> dict[Input, Direction]:
        """How each input moves the frequency of losses, which is linear in the probabilities of a single unit."""
        self._check_timed("for the loss frequency")
        directions = dict.fromkeys(self._directions(), EITHER if self.count == 1 else UNKNOWN)
        directions |= dict.fromkeys(self._sizing, UNKNOWN)
        return directions | {use: -known for use, known in self._durations().items()}

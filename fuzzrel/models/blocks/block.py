"""What components and block diagrams have in common: the questions about repair."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError
from fuzzrel.models.blocks.plan import Plan
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.core.wiring import bottom_up, structure_of
from fuzzrel.models.lifetimes import Exponential, Lifetime, as_lifetime
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.directions import FALLING, RISING, Direction, through
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.solvers.convolution.voting import Tails
from fuzzrel.uncertainty.cuts import Uncertain


class Block(Lifetime):
    """A lifetime that may be repaired, as a whole or part by part."""

    _structure: Structure | None = None

    def availability(self, t: ArrayLike | str = "steady") -> Result:
        """Return the probability of working at `t`, when each component is repaired on its own as soon as it fails.

        In the long run a component works for the share MTTF / (MTTF + MTTR) of the time, whatever its laws, and that
        takes the place of its reliability. A part without a `repair` stays failed.
        """
        return self._repaired_apart("availability", 0, t)

    def unavailability(self, t: ArrayLike | str = "steady") -> Result:
        """Return 1 − `availability`, computed in its own right."""
        return self._repaired_apart("unavailability", 1, t)

    def renewal_availability(self, repair: Any) -> Result:
        """Return MTTF / (MTTF + MTTR): nothing is mended until the system fails, and then all is made new.

        `repair` is the mean time that this takes, or its law.
        """
        return self._renewed_whole("renewal_availability", 0, repair)

    def renewal_unavailability(self, repair: Any) -> Result:
        """Return 1 − `renewal_availability`, computed in its own right."""
        return self._renewed_whole("renewal_unavailability", 1, repair)

    @cached_property
    def _repair_plan(self) -> Plan:
        return Plan(self, repaired_apart)

    def _repaired_apart(self, name: str, side: int, t: ArrayLike | str) -> Result:
        sign, units = FALLING if side else RISING, repair_units(self)
        if not (repairs := [law for law in map(repair_of, units) if law]):
            fix = "is given for no part; write Component(name, lifetime, repair=...), or ask for the reliability"
            raise ModelError("repair", None, fix)

        def function(at: Point, time: Array) -> Array:
            def tails(part: Any) -> Tails:
                return part._available_at(at, time) if repair_of(part) else part.tails_at(at, time)

            return self._repair_plan.run(tails)[side]

        def directions(steady: bool) -> dict[Input, Direction]:
            own = (unit._available_inputs(steady) if repair_of(unit) else unit.inputs for unit in units)
            return through(*((sign, inputs) for inputs in own))

        known = {"inputs": directions(False), "steady": directions(True), **_joined([self, *repairs])}
        return Result(Quantity(name, function, axes={"time": time_axis(t)}, model=self, **known))

    def _renewed_whole(self, name: str, side: int, repair: Any) -> Result:
        law, sign = as_repair("repair", repair), FALLING if side else RISING
        inputs = through((sign, self.ordered_inputs), (-sign, law.ordered_inputs))
        return Result(
            Quantity(name, lambda at: shares(at, self, law)[side], inputs, model=self, **_joined([self, law]))
        )


def repair_of(part: Any) -> Lifetime | None:
    """Return the law of a component's repair time, if it has one."""
    return getattr(part, "repair", None) if isinstance(part, Block) else None


def repaired_apart(part: Any) -> Structure | None:
    """Open every structure but those that are repaired as one piece."""
    return None if repair_of(part) else structure_of(part)


def repair_units(system: Block) -> list[Any]:
    """Return the distinct parts that are repaired on their own or not at all. None may hold a piece of another."""
    outside = bottom_up(system, repaired_apart, copies=False)
    seen = set(map(id, outside))
    for whole in (part for part in outside if repair_of(part)):
        for part in bottom_up(whole, copies=False)[:-1]:
            if part.name and id(part) in seen:
                fix = f"is shared, so it cannot be renewed as a piece of {whole.name}; give it a repair of its own"
                raise ModelError("part", part.name, fix)
            seen.add(id(part))
    return [part for part in bottom_up(system, repaired_apart) if not repaired_apart(part)]


def shares(at: Point, life: Lifetime, repair: Lifetime) -> Tails:
    """Return the long-run shares of time in work and in repair."""
    up, down = life.moment_at(at, 1), repair.moment_at(at, 1)
    return 1 / (1 + down / up), 1 / (1 + up / down)


def as_repair(field: str, value: Any) -> Lifetime:
    """Return the law of a repair time. A number is the mean of an exponential one."""
    try:
        law = Exponential(mean=value) if is_number(value) or isinstance(value, Uncertain) else as_lifetime(field, value)
    except ModelError as error:
        raise error.located(field=field) from None
    law.adopt(field)
    return law


def _joined(laws: list[Lifetime]) -> dict[str, Any]:
    simplexes = dict.fromkeys(simplex for law in laws for simplex in law.simplexes)
    return {"simplexes": simplexes, "assumes": frozenset(use for law in laws for use in law.assumes)}

"""The laws of a model file that are tables: lifetimes made of others, and parts that are restored."""

from __future__ import annotations

from typing import Any

from fuzzrel.errors import ModelError
from fuzzrel.io.policy_tables import POLICIES, MaintainedTable
from fuzzrel.io.process_tables import PairTable, ProcessTable, switching_rate
from fuzzrel.io.sections import Count, Law, Section, Value
from fuzzrel.io.units import NONE, find_unit
from fuzzrel.io.values import Reader
from fuzzrel.models.maintenance import AgeReplacement
from fuzzrel.models.maintenance.periodic_test import PeriodicTest
from fuzzrel.models.random_rate import Frailty, FurryYuleRate, PoissonRate
from fuzzrel.models.renewal import RenewalProcess, Sum


class LawTable(Section):
    """A lifetime that is built of other laws or of a process, or a part that goes down and comes back."""

    law: str

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        """Return the lifetime or the part."""
        raise NotImplementedError


class _SumLaw(LawTable):
    laws: list[Law]
    count: Count = 1

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        laws = [reader.lifetime(f"{key}.laws[{index}]", law, depth + 1) for index, law in enumerate(self.laws)]
        return Sum(laws, count=self.count)


class _FrailtyLaw(LawTable):
    baseline: Law
    factor: Law

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        baseline = reader.lifetime(f"{key}.baseline", self.baseline, depth + 1)
        return Frailty(baseline, reader.lifetime(f"{key}.factor", self.factor, depth + 1, of=NONE))


class _CountingLaw(LawTable):
    intensity: Value
    step: Value
    base: Value = 0

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        given = {field: reader.rate(f"{key}.{field}", x) for field, x in self if field != "law"}
        return (PoissonRate if self.law.lower().startswith("poisson") else FurryYuleRate)(**given)


class _SwitchingLaw(LawTable, ProcessTable):
    rates: dict[str, Value]

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        return switching_rate(key, reader, self.process(key, reader, depth=depth), self.rates)


class _PassageLaw(LawTable, ProcessTable):
    to: str | list[str]

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        return self.process(key, reader, depth=depth).first_passage(self.to)


class _PairLaw(LawTable, PairTable):
    def build(self, key: str, reader: Reader, depth: int) -> Any:
        return self.pair(key, reader, depth).lifetime


class _ReplacedLaw(LawTable):
    life: Law
    interval: Value

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        life = reader.lifetime(f"{key}.life", self.life, depth + 1)
        return AgeReplacement(life, reader.time(f"{key}.interval", self.interval))


class _RepairedLaw(LawTable):
    life: Law
    repair: Value

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        life = reader.lifetime(f"{key}.life", self.life, depth + 1)
        return RenewalProcess(life, reader.duration(f"{key}.repair", self.repair, depth + 1))


class _RepairableLaw(LawTable):
    failure_rate: Value
    repair_rate: Value
    on_demand: Value = None

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        from fuzzrel.models.fault_trees import Repairable  # which most files never need, and is slow to import

        return Repairable(**_by_role(self, key, reader))


class _TestedLaw(LawTable):
    failure_rate: Value
    interval: Value
    first: Value = None
    repair_rate: Value = None
    duration: Value = None
    test_failure_rate: Value = None
    test_damage: Value = None
    coverage: Value = None
    bad_repair: Value = None
    available_in_test: bool = True

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        return PeriodicTest(**_by_role(self, key, reader), available_in_test=self.available_in_test)


def _by_role(table: LawTable, key: str, reader: Reader) -> dict[str, Any]:
    """Read the values of a part at constant rates."""
    readers = {
        **dict.fromkeys(["failure_rate", "repair_rate", "test_failure_rate"], reader.rate),
        **dict.fromkeys(["on_demand", "test_damage", "bad_repair"], reader.probability),
        **dict.fromkeys(["interval", "first", "duration"], reader.time),
        "coverage": reader.number,
    }
    return {role: readers[role](f"{key}.{role}", x) for role, x in table if role in readers and x is not None}


class _PolicyLaw(LawTable, MaintainedTable):
    def build(self, key: str, reader: Reader, depth: int) -> Any:
        return self.under(self.law.lower().replace("_", "-"), f"{key}.", reader, depth + 1)


class _StandbyLaw(LawTable, PairTable):
    def build(self, key: str, reader: Reader, depth: int) -> Any:
        return self.pair(key, reader, depth).two_state()


class _ProcessLaw(LawTable, ProcessTable):
    up: str | list[str]

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        return self.process(key, reader, depth=depth, up=self.up).two_state()


class _ModelLaw(LawTable):
    file: str
    demand: Value = None

    def build(self, key: str, reader: Reader, depth: int) -> Any:
        assert reader.nested is not None
        opened = reader.nested([self.file])
        units = opened.time_unit, reader.units.time
        if all(units) and len({find_unit(unit) or unit for unit in units}) > 1:
            fix = f"has the time_unit {units[0]!r}, and this file {units[1]!r}; give both the same"
            raise ModelError("file", self.file, fix)
        if self.demand is not None:
            if not hasattr(opened.model, "meeting"):
                raise ModelError("demand", self.demand, "goes with a multi-state model only; remove it")
            outputs = opened._document and opened._document.units_of_values().performance, reader.units.performance
            if all(outputs) and len({find_unit(unit) or unit for unit in outputs}) > 1:
                fix = f"has the performance_unit {outputs[0]!r}, and this file {outputs[1]!r}; give both the same"
                raise ModelError("file", self.file, fix)
            return opened.model.meeting(reader.performance(f"{key}.demand", self.demand))
        if not hasattr(opened.model, "two_state"):
            raise ModelError("file", self.file, "holds no part or system, which would work or fail")
        return opened.model.two_state()


LAWS: dict[str, type[LawTable]] = {
    "replaced": _ReplacedLaw,
    "sum": _SumLaw,
    "frailty": _FrailtyLaw,
    "poisson-rate": _CountingLaw,
    "furry-yule-rate": _CountingLaw,
    "semi-markov-rate": _SwitchingLaw,
    "first-passage": _PassageLaw,
    "standby-pair": _PairLaw,
    "repaired": _RepairedLaw,
    "repairable": _RepairableLaw,
    "periodic-test": _TestedLaw,
    **dict.fromkeys(POLICIES, _PolicyLaw),
    "standby": _StandbyLaw,
    "semi-markov": _ProcessLaw,
    "model": _ModelLaw,
}

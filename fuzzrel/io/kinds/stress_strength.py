"""The model file of a member under repeated loads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.keys import call, within
from fuzzrel.io.sections import Document, Section, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.core.questions import Question
from fuzzrel.models.stress_strength import Gumbel, Load, Normal, StressStrength

_LAWS = {"normal": Normal, "gumbel": Gumbel}


class LoadTable(Section):
    """A load: the law of its `peak` and how often that comes, or two other loads `coinciding`."""

    peak: Value = None
    rate: Value = None
    duration: Value = None
    coinciding: list[str] | None = Field(None, min_length=2, max_length=2)
    model_cov: Value = None

    def build(self, name: str, reader: Reader, others: Mapping[str, Load]) -> Load:
        """Return the load."""
        key = f"loads.{name}"
        allowed = ("model_cov",) * (self.peak is None) if self.coinciding else ("rate", "duration")
        given = {field: x for field, x in self if x is not None and field not in ("peak", "coinciding")}
        for field in given.keys() - set(allowed):
            fix = "goes with coinciding and no peak" if field == "model_cov" else "follows from the two loads"
            raise ModelError(f"{key}.{field}", given[field], f"{fix}; remove it")
        readers = {"rate": reader.rate, "duration": reader.time, "model_cov": reader.number}
        values = {field: readers[field](f"{key}.{field}", x) for field, x in given.items()}
        peak = None if self.peak is None else _magnitude(f"{key}.peak", self.peak, reader)
        if not self.coinciding:
            if peak is None:
                raise ModelError(f"{key}.peak", None, "is missing; give its law, or two loads as coinciding")
            with within("loads"):
                return Load(peak, **values, name=name)
        for part in self.coinciding:
            if part not in others or self.coinciding.count(part) > 1:
                fix = f"must be two different loads, listed above it; {choose_from(part, others)}"
                raise ModelError(f"{key}.coinciding", self.coinciding, fix)
        with within("loads"):
            return others[self.coinciding[0]].coinciding(others[self.coinciding[1]], law=peak, **values, name=name)


class MemberTable(Section):
    """What a member keeps for life."""

    strength: Value
    permanent: Value = 0
    decay: Value = None


class File(Document):
    """A strength against loads that come again and again."""

    member: MemberTable
    loads: dict[str, LoadTable] = Field(min_length=1)

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the member and its quantities."""
        loads: dict[str, Load] = {}
        for name, table in self.loads.items():
            loads[name] = table.build(name, reader, loads)
        given = {field: _magnitude(f"member.{field}", x, reader) for field, x in self.member if x is not None}
        with within("member"):
            member = StressStrength(loads=list(loads.values()), **given)
        return member, member.questions()


def _magnitude(field: str, given: Any, reader: Reader) -> Any:
    """Read a value without scatter, a normal or Gumbel law, or the law of any lifetime."""
    if not isinstance(given, dict) or "law" not in given:
        return reader.value(field, given)
    if (family := _LAWS.get(str(given["law"]).lower())) is None:
        return reader.lifetime(field, given, of=None)
    values = {
        key: x if key == "fractile" else reader.value(f"{field}.{key}", x) for key, x in given.items() if key != "law"
    }
    with within(field):
        return call(family, values)

"""The parts of an ageing system in a model file, as they are in each mode of operation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.keys import within
from fuzzrel.io.sections import Count, Law, Section, Value
from fuzzrel.io.units import NONE
from fuzzrel.io.values import Reader
from fuzzrel.models.ageing import AgeingComponent, PartKind, load_sharing
from fuzzrel.propagation.inputs import Computed
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.uncertainty.values import support

ByMode = dict[Any, Any]
"""A part in each mode for which it has figures. A file without modes has the one mode None."""


class KindTable(Section):
    """How a part ages: `rates` or `lifetimes` by level. Either may be a table with keys of modes, as "port, sea"."""

    rates: list[Value] | dict[str, list[Value]] | None = None
    lifetimes: list[Law] | dict[str, list[Law]] | None = None
    shape: Value = None
    factor: Value = None

    def build(self, section: str, name: str, reader: Reader, modes: Sequence[Any]) -> ByMode:
        """Return the part. One factor and one shape serve all its levels and modes; the spread acts on that factor."""
        key, way = f"{section}.{name}", "lifetimes" if self.rates is None else "rates"
        if (self.rates is None) == (self.lifetimes is None) or (self.rates is None and self.shape is not None):
            raise ModelError(key, None, "needs either lifetimes, or rates with an optional shape, and not both")
        given = getattr(self, way)
        places = {f".{group}": row for group, row in given.items()} if isinstance(given, dict) else {"": given}
        rows = {place: _unspread(reader, way, f"{key}.{way}{place}", row) for place, row in places.items()}
        sure = all(map(_is_crisp, (item for row in rows.values() for item in row))) or self.factor is not None
        factor = (reader.rate if sure else reader.value)(
            f"{key}.factor", 1 if self.factor is None else self.factor, NONE
        )
        shape = None if self.shape is None else reader.number(f"{key}.shape", self.shape)
        make = PartKind if section == "kinds" else AgeingComponent
        if not isinstance(given, dict):
            with within(section):
                return dict.fromkeys(modes, make(name, **{way: rows[""]}, shape=shape, factor=factor))
        common = {"shape": _named(f"{name}.shape", shape), "factor": _named(f"{name}.factor", factor)}
        parts: ByMode = {}
        for place, row in rows.items():
            named = [_named(f"{name}.rates{place}.{u}", x) if way == "rates" else x for u, x in enumerate(row, start=1)]
            try:
                part = make(name, **{way: named}, **common)
            except ModelError as error:
                raise error.located(field=f"{section}.{error.field.replace(f'.{way}', f'.{way}{place}')}") from None
            for mode in [place[1:]] if place[1:] in modes else map(str.strip, place[1:].split(",")):
                if mode not in modes or mode in parts:
                    fix = (
                        "is given twice"
                        if mode in parts
                        else f"is not a mode; {choose_from(mode, filter(None, modes))}"
                    )
                    raise ModelError(f"{key}.{way}", mode, fix)
                parts[mode] = part
        return parts


class AgeingComponentTable(KindTable):
    """One real part, or `count` of them in parallel."""

    count: Count = 1


class LoadSharingTable(Section):
    """`count` copies of a `part` that share a load."""

    part: str
    count: Count
    k: Count = 1
    exponent: Value = None
    rule: list[Value] | None = None

    def build(self, name: str, reader: Reader, parts: Mapping[str, ByMode]) -> ByMode:
        """Return the block."""
        key = f"load_sharing.{name}"
        if self.part not in parts:
            raise ModelError(f"{key}.part", self.part, f"is not defined; {choose_from(self.part, parts)}")

        def read(field: str, given: Any) -> Any:
            return None if given is None else _named(f"{name}.{field}", reader.number(f"{key}.{field}", given))

        exponent = read("exponent", self.exponent)
        rule = None if self.rule is None else [read(f"rule.{failed}", x) for failed, x in enumerate(self.rule)]
        with within(key):
            return {
                mode: load_sharing(part, count=self.count, k=self.k, exponent=exponent, rule=rule, name=name)
                for mode, part in parts[self.part].items()
            }


def _unspread(reader: Reader, way: str, field: str, row: list[Any]) -> list[Any]:
    """Read the levels of a part. Spreading each on its own would let them pass each other."""
    firm = reader.unspread()
    read: Callable[[str, Any], Any] = firm.rate if way == "rates" else firm.lifetime
    return [read(f"{field}.{level}", item) for level, item in enumerate(row, start=1)]


def _is_crisp(item: Any) -> bool:
    ends = [use.support for use in item.inputs] if hasattr(item, "inputs") else [support(item)]
    return all(low == high for low, high in ends)


def _named(name: str, value: Any) -> Any:
    """Make a value one parameter in all the modes that use it."""
    return value if value is None or isinstance(value, Computed) else Parameter(name, value)

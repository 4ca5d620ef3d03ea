"""The model file of an ageing system."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, Literal

from pydantic import Field

from fuzzrel.errors import FuzzrelWarning, ModelError, choose_from, listed
from fuzzrel.io.ageing_parts import AgeingComponentTable, ByMode, KindTable, LoadSharingTable
from fuzzrel.io.keys import within
from fuzzrel.io.parts_lists import PartsTables
from fuzzrel.io.process_tables import ProcessTable, has_times
from fuzzrel.io.sections import Count, Document, Section, Value
from fuzzrel.io.structures import Network, Structures
from fuzzrel.io.values import Reader
from fuzzrel.models.ageing import Ageing, Operation, equivalent_factor, limit_law, scaled, with_spares
from fuzzrel.models.core.questions import Question
from fuzzrel.models.structure import series
from fuzzrel.propagation.result import Result

_DURATION: dict[str, Any] = {"timed": False, "unit": "{time}"}


class Workbook(Section):
    """One sheet of a workbook."""

    file: str
    sheet: str | None = None


class OperationTable(ProcessTable):
    """The `shares` of time in the modes, or a process on them. With `switching`, the model follows that process."""

    shares: dict[str, Value] = Field(default_factory=dict)
    switching: bool = False
    initial: str | None = None

    def build(self, reader: Reader, modes: Mapping[str, Ageing]) -> Operation:
        """Return the mixture of the modes."""
        if bool(self.shares) == bool(self.jumps or self.clocks) or (self.shares and (self.holding or self.means)):
            raise ModelError("operation", None, "needs either shares, or a process with jumps or clocks, and not both")
        read = reader.shares({f"operation.shares.{mode}": share for mode, share in self.shares.items()})
        shares = dict(zip(self.shares, read.values(), strict=True))
        given = shares or self.process("operation", reader, name="operation")
        try:
            return Operation(modes, given)
        except ModelError as error:
            field = (
                error.field
                if error.field.startswith("modes")
                else f"operation.{error.field}"
                if shares
                else "operation"
            )
            raise error.located(field=field) from None


class ImprovementTable(Section):
    """A design to compare with: spares, better parts, or both."""

    standby: Literal["hot", "cold", "mixed"] | None = None
    spares: Count = 1
    cold: int | None = None
    whole: bool = False
    factor: Value = None
    factors: list[Value] | None = None
    parts: list[str] | None = None

    def build(self, reader: Reader, model: Ageing) -> Ageing:
        """Return the improved model."""
        if self.standby is None and (self.spares > 1 or self.cold is not None or self.whole):
            raise ModelError("improvement.standby", None, 'is missing; choose from "hot", "cold", "mixed"')
        if self.factor is not None and self.factors is not None:
            raise ModelError("improvement", None, "takes one factor, or factors by level, and not both")
        factor = None if self.factor is None else reader.number("improvement.factor", self.factor)
        if self.factors is not None:
            factor = [reader.number(f"improvement.factors[{index}]", x) for index, x in enumerate(self.factors)]
        if self.standby is None and factor is None:
            raise ModelError("improvement", None, "needs a standby, a factor, or both")
        with within("improvement"):
            model = model if factor is None else scaled(model, factor, parts=self.parts)
            options = {"spares": self.spares, "parts": self.parts, "whole": self.whole, "cold": self.cold}
            return with_spares(model, self.standby, **options) if self.standby else model  # type: ignore[arg-type]


class AgeingSystemTable(Section):
    """The structure of every mode that has none of its own, the risk that matters, and the regime of a limit law."""

    structure: str | Network | None = None
    critical_level: Count | None = None
    risk_limit: float = Field(default=0.05, gt=0, lt=1)
    regime: str | None = None


class File(Document):
    """Parts that degrade through levels, in one structure or in several modes of operation."""

    tables: str | Workbook | list[str | Workbook] = Field(default_factory=list)
    kinds: dict[str, KindTable] = Field(default_factory=dict)
    components: dict[str, AgeingComponentTable] = Field(default_factory=dict)
    load_sharing: dict[str, LoadSharingTable] = Field(default_factory=dict)
    parts_lists: dict[str, dict[str, Count]] = Field(default_factory=dict)
    subsystems: dict[str, str | Network] = Field(default_factory=dict)
    modes: dict[str, str | Network] = Field(default_factory=dict)
    operation: OperationTable | None = None
    system: AgeingSystemTable = Field(default_factory=AgeingSystemTable)
    improvement: ImprovementTable | None = None

    def build(self, reader: Reader) -> tuple[Any, Mapping[str, Question]]:
        """Return the system and its quantities."""
        systems = self._systems(reader)
        model = self.operation.build(reader, systems) if self.operation else systems[None]
        with within("system.critical_level", own_name=False):
            model._axis(self.system.critical_level)
        improved = self.improvement.build(reader, model) if self.improvement else None
        ways = self._ways()
        default = "switching" if self.operation and self.operation.switching else "mixture"
        if self.system.regime:
            ways["limit"](model)
        questions = self._questions(model, improved, ways, default)
        return ways[default](model), questions

    def _mode_names(self, reader: Reader) -> list[Any]:
        if not self.operation:
            if self.modes:
                raise ModelError("operation", None, "is missing; give the shares of the modes, or a process on them")
            return [None]
        moves = (*self.operation.jumps, *self.operation.clocks)
        named = self.operation.shares or (self.operation.process("operation", reader).states if moves else ())
        return list(dict.fromkeys([*self.modes, *(named if self.system.structure or not self.modes else ())]))

    def _parts(self, reader: Reader, modes: list[Any]) -> tuple[dict[str, ByMode], set[str]]:
        """Return all that a structure can name, apart from subsystems, and the names that blocks and lists use."""
        tables = PartsTables(time_unit=self.time_unit)
        for table in self.tables if isinstance(self.tables, list) else [self.tables]:
            file, sheet = (table, None) if isinstance(table, str) else (table.file, table.sheet)
            tables.read(reader.path(file), sheet)
        parts: dict[str, ByMode] = {}

        def add(section: str, name: str, part: ByMode) -> None:
            if parts.setdefault(name, part) is not part:
                raise ModelError(f"{section}.{name}", None, "is defined twice, in the file or its tables; rename one")

        from_tables = {name: KindTable.checked(kind, f"kinds.{name}") for name, kind in tables.kinds.items()}
        for section, defined in (("kinds", from_tables), ("kinds", self.kinds), ("components", self.components)):
            for name, kind in defined.items():
                add(section, name, kind.build(section, name, reader, modes))
        for name, block in self.load_sharing.items():
            add("load_sharing", name, block.build(name, reader, parts))
        for name in tables.mentions.keys() - parts.keys() - tables.lists.keys() - self.parts_lists.keys():
            source, row, column = tables.mentions[name]
            raise source.error(row, column, f"has no rates, here or in the model file; {choose_from(name, parts)}")
        lists = [*tables.lists.items(), *self.parts_lists.items()]
        for name, counts in lists:
            add("parts_lists", name, _in_series(name, counts, parts, modes))
        return parts, {block.part for block in self.load_sharing.values()}.union(*(counts for _, counts in lists))

    def _systems(self, reader: Reader) -> ByMode:
        modes = self._mode_names(reader)
        if not modes:
            raise ModelError("operation", None, "needs shares, or a process with jumps or clocks")
        (parts, used), systems = self._parts(reader, modes), {}
        if not parts:
            raise ModelError("kinds", None, "is missing; define parts under [kinds] or [components], or name tables")
        counts = {name: table.count for name, table in self.components.items()}
        for mode in modes:
            structures = Structures(
                {n: part[mode] for n, part in parts.items() if mode in part}, self.subsystems, counts
            )
            key = f"modes.{mode}" if mode in self.modes else "system.structure"
            try:
                systems[mode] = structures.build(key, self.modes.get(mode, self.system.structure))
            except ModelError as error:
                name = next(iter(parts)) if len(parts) == 1 else error.value
                if isinstance(name, str) and mode not in parts.get(name, [mode]):
                    raise ModelError(key, name, f"has no rates for the mode {mode!r}; give them") from None
                raise
            used.update(structures._uses)
        if unused := [name for name in (*parts, *self.subsystems) if name not in used]:
            warnings.warn(f"not in the structure, and so left out: {listed(unused)}", FuzzrelWarning, stacklevel=2)
        return systems

    def _ways(self) -> dict[str, Callable[[Any], Ageing]]:
        """Return what each method makes of a model."""

        def switching(model: Operation) -> Ageing:
            if not self.operation:
                raise ModelError("method", "switching", "needs modes and a process on them under [operation]")
            with within("operation"):
                return model.switching(start=self.operation.initial)

        def limit(model: Ageing) -> Ageing:
            if not self.system.regime:
                raise ModelError("system.regime", None, 'is missing; say how the system is large, as "parallel" does')
            with within("system"):
                return limit_law(model, self.system.regime)

        return {"mixture": lambda model: model, "switching": cache(switching), "limit": cache(limit)}

    def _questions(
        self, model: Ageing, improved: Ageing | None, ways: Mapping[str, Callable[[Any], Ageing]], default: str
    ) -> dict[str, Question]:
        """Return the quantities. Those that need a search are usual only where nothing is uncertain."""
        level, limit, curves = self.system.critical_level, self.system.risk_limit, has_times(self)
        crisp = model.mean().crisp

        def question(name: str, ask: Callable[..., Result], *of: Ageing, **options: Any) -> dict[str, Question]:
            def asked(*t: Any, method: str = default) -> Result:
                quantity = ask(*map(ways[method], of), *t)._space.quantity
                return Result(replace(quantity, name=name, method="extension" if method == "mixture" else method))

            return {name: Question(asked, methods=tuple(ways), **options)}

        def life(prefix: str, of: Ageing) -> dict[str, Question]:
            return (
                question(f"{prefix}reliability", Ageing.reliability, of, usual=curves and not prefix)
                | question(f"{prefix}risk", partial(Ageing.risk, level=level), of, usual=curves and level is not None)
                | question(f"{prefix}mean", Ageing.mean, of, **_DURATION)
                | question(f"{prefix}std", Ageing.std, of, usual=crisp and not prefix, **_DURATION)
                | question(f"{prefix}time_to_risk", lambda own: own.time_to_risk(limit, level), of, **_DURATION)
            )

        questions = life("", model)
        questions |= question("state_probability", Ageing.state_probabilities, model, usual=False)
        questions |= question("mean_time_in_state", Ageing.mean_time_in_states, model, usual=crisp, **_DURATION)
        if isinstance(model, Operation):
            questions["share"] = Question(model.shares, timed=False, usual=bool(model._shares.process))
        if isinstance(model, Operation) and model._shares.process:
            questions["switching_gap"] = Question(partial(_gap, model, ways["switching"]), usual=False, **_DURATION)
        if improved:
            questions |= life("improved_", improved)
            questions |= question("equivalent_factor", equivalent_factor, model, improved, timed=False, usual=crisp)
        return questions if curves else {"mean": questions["mean"]} | questions


def _gap(mixture: Operation, switching: Callable[[Any], Ageing]) -> Result:
    """Return by how much the mean of the mixture exceeds that under switching."""
    return Result(replace((mixture.mean() - switching(mixture).mean())._space.quantity, name="switching_gap"))


def _in_series(name: str, counts: Mapping[str, int], parts: Mapping[str, ByMode], modes: list[Any]) -> ByMode:
    """Return the parts of a list in series, in each mode for which all have figures."""
    for member in (member for member in counts if member not in parts):
        raise ModelError(f"parts_lists.{name}", member, f"is not defined above; {choose_from(member, parts)}")
    with within(f"parts_lists.{name}"):
        return {
            mode: series([parts[member][mode] for member in counts], count=list(counts.values()), name=name)
            for mode in modes
            if all(mode in parts[member] for member in counts)
        }

"""The tables of a model file that describe processes, and the elements that come of them."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from pydantic import Field

from fuzzrel.errors import ModelError
from fuzzrel.io.conversions import the_rest
from fuzzrel.io.keys import within
from fuzzrel.io.sections import Document, Law, Section, Value
from fuzzrel.io.values import Reader
from fuzzrel.models.multistate.elements import BaseElement
from fuzzrel.models.production import Cell
from fuzzrel.models.random_rate import SemiMarkovRate
from fuzzrel.models.semi_markov import SemiMarkov, SemiMarkovElement
from fuzzrel.models.semi_markov.definition import REST
from fuzzrel.models.standby import StandbyElement, StandbyPair


class ProcessTable(Section):
    """A semi-Markov process: jumps with holding laws or means, or competing clocks."""

    jumps: dict[str, Value] = Field(default_factory=dict)
    holding: dict[str, Law] = Field(default_factory=dict)
    means: dict[str, Value] = Field(default_factory=dict)
    clocks: dict[str, Law | list[Law]] = Field(default_factory=dict)
    initial: str | dict[str, float] | None = None

    def process(self, key: str, reader: Reader, *, name: str = "", depth: int = 0, up: Any = None) -> SemiMarkov:
        """Return the process. `name`, which starts the names of its inputs, is the end of the table's `key`."""

        def law(field: str, given: Any) -> Any:
            if isinstance(given, list) and given and field.startswith("clocks"):
                return [reader.lifetime(f"{key}.{field}[{i}]", entry, depth + 1) for i, entry in enumerate(given)]
            return reader.lifetime(f"{key}.{field}", given, depth + 1)

        def chance(move: str, given: Any) -> Any:
            read = reader.value if given == 1 else reader.probability
            return REST if given == REST else read(f"{key}.jumps.{move}", given)

        if not (self.jumps or self.clocks):
            raise ModelError(key, None, 'needs jumps or clocks, with keys such as "up -> down"')
        with within(key.removesuffix(f".{name}")):
            return SemiMarkov(
                jumps=_with_rests({move: chance(move, given) for move, given in self.jumps.items()}),
                holding={place: law(f"holding.{place}", given) for place, given in self.holding.items()},
                means={place: reader.mean_time(f"{key}.means.{place}", given) for place, given in self.means.items()},
                clocks={move: law(f"clocks.{move}", given) for move, given in self.clocks.items()},
                initial=self.initial,
                up=up,
                name=name,
            )


def _with_rests(jumps: dict[str, Any]) -> dict[str, Any]:
    """Mark each jump whose formula is what the others from its state leave."""
    by_state: dict[str, dict[str, Any]] = {}
    for move, chance in jumps.items():
        by_state.setdefault(re.split("->|→", move)[0].strip(), {})[move] = chance
    rests = {the_rest(group) for group in by_state.values() if not any(x is REST for x in group.values())}
    return {move: REST if move in rests else chance for move, chance in jumps.items()}


class PairTable(Section):
    """Two like units, one in cold standby."""

    life: Law
    repair: Value
    success: Value = 1
    delay: Value = None
    replacement: Value = None

    def pair(self, key: str, reader: Reader, depth: int = 0) -> StandbyPair:
        """Return the pair."""
        given = {role: getattr(self, role) for role in ("repair", "delay", "replacement")}
        life = reader.lifetime(f"{key}.life", self.life, depth + 1)
        laws = {role: reader.duration(f"{key}.{role}", x, depth + 1) for role, x in given.items() if x is not None}
        with within(key):
            success = (reader.value if self.success == 1 else reader.probability)(f"{key}.success", self.success)
            return StandbyPair(life, **laws, success=success)


class StandbyTable(Section):
    """A machine whose work passes to another during its repairs."""

    failure_rate: Value
    repair_rate: Value
    standby_failure_rate: Value = None
    standby_repair_rate: Value = None
    success: Value = None
    delay: Value = None

    def element(self, key: str, reader: Reader, name: str, performance: Any) -> StandbyElement:
        """Return the element."""
        readers = {"success": reader.probability, "delay": reader.time}
        given = {field: readers.get(field, reader.rate)(f"{key}.{field}", x) for field, x in self if x is not None}
        return _under(key, name, lambda: StandbyElement(name, performance, **given))


class MachineTable(Section):
    """A machine of a cell."""

    mttf: Value
    mttr: Value
    utilisation: Value = None


class BatchTable(Section):
    """A number of parts, and the time that each takes on the machines of its route."""

    size: Value
    route: dict[str, Value]


class CellTable(Section):
    """Machines without buffers between them."""

    machines: dict[str, MachineTable] = Field(min_length=1)
    batches: list[BatchTable] = Field(default_factory=list)

    def element(self, key: str, reader: Reader, name: str, performance: Any = 1) -> Cell:
        """Return the cell."""
        machines = {
            machine: {
                field: (reader.number if field == "utilisation" else reader.mean_time)(
                    f"{key}.machines.{machine}.{field}", x
                )
                for field, x in table
                if x is not None
            }
            for machine, table in self.machines.items()
        }
        batches = [
            {
                "size": reader.number(f"{key}.batches[{index}].size", batch.size),
                "route": {m: reader.time(f"{key}.batches[{index}].route.{m}", x) for m, x in batch.route.items()},
            }
            for index, batch in enumerate(self.batches)
        ]
        return _under(key, name, lambda: Cell(name, machines, batches, performance=performance))


def _under(key: str, name: str, build: Callable[[], Any]) -> Any:
    """Build an element, and put the key of its table in the place of its name in any error."""
    try:
        return build()
    except ModelError as error:
        if error.field.startswith(f"{name}.performance"):
            raise error.located(field=f"{name}.performance") from None
        raise error.located(field=key + error.field.removeprefix(name)) from None


class ProcessElementTable(Section):
    """The keys by which an element of a multi-state system follows one of these models."""

    process: ProcessTable | None = None
    standby: StandbyTable | None = None
    cell: CellTable | None = None

    def process_element(self, key: str, name: str, performance: Any, decay: Any, reader: Reader) -> BaseElement:
        """Return the element that the one key which is given describes."""
        if self.process is not None:
            process = self.process.process(f"{key}.process", reader, name=f"{name}.process")
            return SemiMarkovElement(name, performance, process, decay=decay)
        way, table = ("cell", self.cell) if self.standby is None else ("standby", self.standby)
        assert table is not None
        if decay is not None:
            raise ModelError(f"{key}.decay", None, f"cannot go with {way}; remove it")
        return table.element(f"{key}.{way}", reader, name, performance)


def switching_rate(key: str, reader: Reader, process: SemiMarkov, rates: dict[str, Any]) -> SemiMarkovRate:
    """Return the life of an item that has one of the `rates` of the table `key` in each state of a process."""
    with within(key):
        return SemiMarkovRate(process, {state: reader.rate(f"{key}.rates.{state}", x) for state, x in rates.items()})


def has_times(document: Document) -> bool:
    """Tell whether a file names finite times, without which no curve over time is among its usual quantities."""
    return document.analysis.times not in (None, "steady", ["steady"])

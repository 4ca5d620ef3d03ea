"""The columns of an equipment list, and the values in a column together with its low and high ones."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.io.tables import Headings, Table
from fuzzrel.io.tables.cells import Percentage
from fuzzrel.io.tables.headings import without_unit
from fuzzrel.io.tables.layout import CENTRAL, HIGH, LOW
from fuzzrel.io.units import NONE, RATE, TIME, Dimension
from fuzzrel.models.plant import Handbook
from fuzzrel.uncertainty.fuzzy import Interval, Triangular

NAMES = {
    "tag": "tag, tag no, tag number, equipment tag, item, asset, asset id, equipment id, id, equipment, name",
    "kind": "class, equipment class, type, equipment type, kind, category",
    "stage": "stage, process stage, section, subsystem, system, step",
    "train": "train, line, branch, stream, string",
    "crew": "crew, trade, discipline, craft, repair crew",
    "label": "label, description, service",
    "source": "source, data source, reference",
    "repair": "repair law, repair distribution",
    "standby": "standby, duty standby, duty, operating mode",
}
COUNTS = {"count": "count, quantity, qty, number of items", "trains": "trains, number of trains, in parallel"}
PLAIN = {"shape": "shape, weibull shape", "repair_cv": "repair cv, mttr cv"}
_TAILS = ("5", "p5", "p05", "5th percentile"), ("95", "p95", "95th percentile")


class Measure(NamedTuple):
    """A quantity that may be uncertain: its headings, parted by commas, its dimension, and whether it may be 0."""

    names: str
    dimension: Dimension | None
    zero: bool = True

    def headings(self, qualifiers: tuple[str, ...]) -> Headings:
        """Return its names with each of the `qualifiers` after or before them."""
        names = (
            spelt.strip()
            for name in self.names.split(", ")
            for word in qualifiers
            for spelt in (f"{name} {word}", f"{word} {name}")
        )
        return Headings(", ".join(dict.fromkeys(names)), (self.dimension or NONE,))

    def all_headings(self) -> list[Headings]:
        """Return the headings of its typical value, its two limits, and its 5 % and 95 % points."""
        return [self.headings(words) for words in (("", *CENTRAL), LOW, HIGH, *_TAILS)]


MEASURES = {
    "failure_rate": Measure("failure rate, lambda, λ, rate, failure frequency, failures per year", RATE),
    "mtbf": Measure("mtbf, mttf, mean time between failures, mean time to failure, mean life", TIME, zero=False),
    "mttr": Measure("mttr, repair time, mean time to repair, time to repair, mdt, down time", TIME, zero=False),
    "lead_time": Measure("lead time, spare lead time, delivery time", TIME),
    "capacity": Measure("capacity, throughput, rating, output", None, zero=False),
    "common_cause": Measure("common cause, common cause factor, beta factor, ccf, ccf beta, beta, β", NONE),
    "dormant": Measure("dormant, dormant factor, dormancy, dormancy factor, standby factor", NONE),
    "start_failure": Measure("start failure, failure to start, fail to start, fts, failure to start probability", NONE),
}


def spellings() -> list[str]:
    """List the headings by which the header of a list is known."""
    texts = [*NAMES.values(), *COUNTS.values(), *PLAIN.values(), *(measure.names for measure in MEASURES.values())]
    return [name for text in texts for name in text.split(", ")]


def find(table: Table, names: str) -> str | None:
    """Return the heading of a column that has one of these names."""
    return table.find(*names.split(", "))


def capacity_unit(table: Table) -> str | None:
    """Return the unit of the capacities, with "%" for per cent; None if the table has no capacities."""
    heading = next(filter(None, _columns(table, MEASURES["capacity"])), None)
    if heading is None:
        return None
    if re.search(r"%|per ?cent|pct", heading, re.IGNORECASE) or any(map(_is_percentage, table.cells(heading))):
        return "%"
    stated = re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", heading)
    return stated[1].strip() if stated else heading.removeprefix(without_unit(heading)).strip(" _,:")


def values(table: Table, measure: Measure, hours: float) -> list[Any] | None:
    """Return a value or None for each row, in a unit of time of so many `hours`; None if there is no such column."""
    headings = _columns(table, measure)
    if not any(headings):
        return None
    for first, second in (headings[1:3], headings[3:5]):
        if bool(first) != bool(second):
            raise ModelError(
                f"column {first or second!r}", None, "gives one end of a range; add the other", table.source
            )
    worded = [_as_low(own) if own and place == 1 else own for place, own in enumerate(headings)]
    stated = next((own for own in worded if own and _states_unit(own)), None)
    columns = [
        _numbers(table, measure, own, words if _states_unit(words) else stated or words, hours)
        if own and words
        else np.full(len(table), np.nan)
        for own, words in zip(headings, worded, strict=True)
    ]
    return [_value(table, row, headings, own) for row, own in enumerate(np.transpose(columns).tolist())]


def _columns(table: Table, measure: Measure) -> list[str | None]:
    if measure.dimension is None:  # its unit is the user's own
        bare = {without_unit(heading): heading for heading in table.header}
        short = Table(table.source, tuple(bare), ())
        return [bare.get(find(short, own.names) or "") or find(table, own.names) for own in measure.all_headings()]
    found = [own.find(table) for own in measure.all_headings()]
    if found[0] == found[1] and found[2] is None:  # in "MTTR (min)" the word is a unit
        found[1] = None
    return [None if heading in found[place + 1 :] else heading for place, heading in enumerate(found)]


def _as_low(heading: str) -> str:
    """Reword the heading of a low end, so that its "min" is not taken for minutes."""
    if re.search("low|minimum", heading, re.IGNORECASE):
        return heading
    return re.sub(r"\(?min\.?\)?", "low", heading, count=1, flags=re.IGNORECASE)


def _states_unit(heading: str) -> bool:
    return "(" in heading or "[" in heading or without_unit(heading) != heading


def _numbers(table: Table, measure: Measure, heading: str, stated: str, hours: float) -> np.ndarray:
    """Read one column, in the unit of the heading that is `stated`, or else in hours."""
    if measure.dimension == NONE:
        return table.numbers(heading, least=0, most=1, missing=math.nan, fraction=True)
    found = table.numbers(heading, least=0, missing=math.nan)
    if not measure.zero and (found == 0).any():
        raise table.error(int(np.argmax(found == 0)), heading, "must be above 0")
    if measure.dimension is None:
        return np.where([_is_percentage(cell) for cell in table.cells(heading)], np.round(100 * found, 12), found)
    unit = measure.all_headings()[0].unit(table, stated)
    return found * unit.size / hours**measure.dimension.time


def _is_percentage(cell: Any) -> bool:
    return isinstance(cell, Percentage) or str(cell).endswith("%")


def _value(table: Table, row: int, headings: list[Any], numbers: list[float]) -> Any:
    """Join the typical value of a row with its limits, or with the 5 % and 95 % points of a handbook."""
    typical, low, high, p05, p95 = (None if math.isnan(number) else number for number in numbers)
    if (low, high) != (None, None) != (p05, p95):
        raise table.error(row, headings[3], "stands beside low and high values; keep either those or the percentiles")
    first = 3 if (p05, p95) != (None, None) else 1
    below, above = (p05, p95) if first == 3 else (low, high)
    if below is None and above is None:
        return typical
    if below is None or above is None:
        raise table.error(row, headings[first + (above is None)], "is empty; give both ends of the range, or neither")
    if not below <= (below if typical is None else typical) <= above:
        place = headings[first] if typical is not None and below > typical else headings[first + 1]
        raise table.error(row, place, "is out of order; the low, the typical and the high value must rise")
    if below == above:
        return below
    if first == 1:
        return Interval(below, above) if typical is None else Triangular(below, typical, above)
    if not typical:
        raise table.error(row, headings[3], "needs a mean above 0 beside it, as a handbook gives")
    return Handbook(below, typical, above)

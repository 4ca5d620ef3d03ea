"""The basic events of a tree from a table, with their descriptions and sources, and from the words of experts."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import ModelError
from fuzzrel.io.files import FilePath
from fuzzrel.io.keys import within
from fuzzrel.io.tables import Headings, Table, account, counted, data_rows, read_table, stated_unit
from fuzzrel.io.tables.accounts import words
from fuzzrel.io.units import NONE, RATE, TIME, read_unit
from fuzzrel.models.fault_trees import PeriodicTest, Repairable
from fuzzrel.models.fault_trees.expressions import Expression
from fuzzrel.models.fault_trees.laws import as_law
from fuzzrel.models.lifetimes import Exponential
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.uncertainty.fuzzy import Interval, Triangular
from fuzzrel.uncertainty.values import with_spread

_TEXTS = {
    "event": ("event", "basic event", "event name", "event id", "name", "tag", "id"),
    "label": ("description", "label", "event description"),
    "source": ("source", "data source", "reference"),
}
_NUMBERS = {
    "probability": Headings("probability, failure probability, unavailability, pfd, prob, q, p", (NONE,)),
    "rate": Headings("failure rate, rate, lambda, λ", (RATE,)),
    "repair": Headings("mttr, repair time, mean time to repair", (TIME,)),
    "interval": Headings("test interval, proof test interval", (TIME,)),
    "factor": Headings("error factor, ef", (NONE,)),
}
_ENDS = {"low": ("low", "lower", "min", "minimum"), "high": ("high", "upper", "max", "maximum")}
_EXPERT = re.compile(r"(?:expert|opinion|judge?ment)")
_DOUBTS = {"ccf|beta|common cause|group": "common causes belong in the tree's groups", "units?": "put it in a heading"}


class EventTable(NamedTuple):
    """The arguments of a `FaultTree` that a table gives."""

    events: dict[str, Any]
    labels: dict[str, str]
    sources: dict[str, str]


def read_events(path: FilePath, *, sheet: str | None = None, spread: float = 0, time_unit: str = "hour") -> EventTable:
    """Read a CSV or xlsx table with a row for each basic event, as in ``FaultTree(gates, **table._asdict())``.

    The column `event` has its name, and `description` and `source` say more. Its data are one of these:

    ========================= ===============================================================================
    `probability`             a probability on demand
    `rate`                    a failure rate; with `mttr` the event is repaired, and with `test interval` it
                              stays hidden until a test
    `expert 1`, `expert 2` …  words from "very low" to "very high", which are pooled and made a probability
    ========================= ===============================================================================

    `low` and `high` make a probability or a rate a triangle, or an interval where it is left empty. An `error factor`
    makes it the mean of a lognormal distribution, whose 95th percentile is that many times its median. A row without
    data only describes a gate or the member of a group. Units in headings are converted to the `time_unit`.
    """
    expected = [*(name for names in _TEXTS.values() for name in names), "low", "high"]
    expected += [name for headings in _NUMBERS.values() for name in headings.spellings()]
    table = data_rows(read_table(path, expect=expected, sheet=sheet))
    rows = _Rows(table, spread, time_unit)
    found = EventTable({}, {}, {})
    for row, name in enumerate(rows.names):
        if (value := rows.event(row)) is not None:
            found.events[name] = value
    for notes, role in ((found.labels, "label"), (found.sources, "source")):
        if column := table.find(*_TEXTS[role]):
            notes |= {
                name: text for name, text in zip(rows.names, table.texts(column, missing=""), strict=True) if text
            }
    account(table, counted(len(found.events), "basic event"), doubts=_DOUBTS)
    return found


def described_events(
    document: Any, key: str, reader: Any, read: Callable[..., Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the basic events of a model file, and their labels and sources as keywords for a `FaultTree`.

    They stand under its `key`, where `read` takes each, and in its `event_table`. The file has the last word.
    """
    table = EventTable({}, {}, {})
    if document.event_table is not None:
        path, _, sheet = document.event_table.partition("#")
        unit = document.time_unit or "hour"
        table = read_events(reader.path(path), sheet=sheet or None, spread=reader.spread, time_unit=unit)
    for name, given in getattr(document, key).items():
        table.sources.pop(name, None)
        if isinstance(given, dict) and "value" not in given:  # a `value` keeps these as a parameter
            table.labels.update({name: given["label"]} if "label" in given else {})
            table.sources.update({name: given["source"]} if "source" in given else {})
            given = {word: item for word, item in given.items() if word not in ("label", "source")}
        with within(key):
            table.events[name] = (
                given if isinstance(given, bool) else as_law(name, read(f"{key}.{name}", given, reader))
            )
    return table.events, {"labels": table.labels | document.labels, "sources": table.sources}


class _Rows:
    """The figures of a table, in the model's unit of time. An empty cell is NaN."""

    def __init__(self, table: Table, spread: float, time_unit: str) -> None:
        self.table, self.spread, self.time_unit = table, spread, time_unit
        self.columns = {"event": table.column(*_TEXTS["event"])}
        self.names = table.names(self.columns["event"])
        if len(set(self.names)) < len(self.names):
            row = next(row for row, name in enumerate(self.names) if name in self.names[:row])
            raise table.error(row, self.columns["event"], "is in an earlier row too; keep one")
        self.figures: dict[str, np.ndarray] = {}
        for role, headings in _NUMBERS.items():
            self._read(role, headings, headings.find(table))
        for role in ("probability", "rate"):
            for end, spellings in _ENDS.items():
                self._read_end(role, end, spellings)
        experts = [heading for heading in table.header if _EXPERT.match(words(heading))]
        self.opinions = {heading: table.texts(heading, missing="") for heading in experts}
        if not self.columns.keys() - {"event"} and not experts:
            table.column("probability")

    def event(self, row: int) -> Any:
        """Return what a row's event is made from, or None if it has no data."""
        probability, rate = self._value(row, "probability", 1), self._value(row, "rate", math.inf)
        opinions = {heading: said[row] for heading, said in self.opinions.items() if said[row]}
        if (probability is not None) + (rate is not None) + bool(opinions) > 1:
            raise self.table.error(row, self.columns["event"], "needs one of a probability, a rate and opinions")
        repair, interval = self._figure(row, "repair"), self._figure(row, "interval")
        for role, time in (("repair", repair), ("interval", interval)):
            if time is not None and (rate is None or not time):
                raise self.table.error(row, self.columns[role], "must be above 0, and needs a failure rate beside it")
        if opinions:
            return self._pooled(row, opinions)
        if rate is None:
            return probability
        repair_rate = None if repair is None else with_spread(1 / repair, self.spread)
        if interval is not None:
            return PeriodicTest(rate, interval, repair_rate=repair_rate)
        return Exponential(rate) if repair_rate is None else Repairable(rate, repair_rate)

    def _read(self, role: str, headings: Headings, column: str | None, like: str | None = None) -> None:
        """Read a column. One that states no unit has that of the column that it is `like`, or else the model's."""
        if column is None:
            return
        dimension, self.columns[role] = headings.dimensions[0], column
        numbers = self.table.numbers(column, least=0, missing=math.nan, fraction=dimension == NONE)
        if dimension != NONE:
            heading = column if like is None or stated_unit(column, dimension) else like
            size = headings.unit(self.table, heading).size
            if size != 1 or stated_unit(heading, dimension):
                size /= read_unit("time_unit", self.time_unit, TIME).size ** dimension.time
            numbers = numbers * size
        self.figures[role] = numbers

    def _read_end(self, role: str, end: str, spellings: tuple[str, ...]) -> None:
        """Read the low or high values of probabilities or rates, from a column of their own or one that both share."""
        names = [text for word in spellings for text in (f"{role} {word}", f"{word} {role}")]
        own = Headings(", ".join(names), _NUMBERS[role].dimensions)
        column = own.find(self.table)
        if column is None and (role in self.columns or (role == "probability" and "rate" not in self.columns)):
            column = self.table.find(*spellings)
        self._read(f"{role} {end}", own, column, self.columns.get(role))

    def _figure(self, row: int, role: str) -> float | None:
        return None if role not in self.figures or math.isnan(x := float(self.figures[role][row])) else x

    def _value(self, row: int, role: str, most: float) -> Any:
        roles = (f"{role} low", role, f"{role} high")
        low, typical, high = (self._figure(row, each) for each in roles)
        other = "rate" if role == "probability" else "probability"
        if typical is None and role in self.columns and self.columns.get(roles[0]) == self.columns.get(f"{other} low"):
            if low is not None and self._figure(row, other) is None and other in self.columns:
                raise self.table.error(
                    row, self.columns[roles[0]], "may be a probability or a rate; give a typical one"
                )
            if other in self.columns:
                return None
        given = {each: x for each, x in zip(roles, (low, typical, high), strict=True) if x is not None}
        if not given:
            return None
        last = self.columns[list(given)[-1]]
        if (low is None) != (high is None) or list(given.values()) != sorted(given.values()):
            raise self.table.error(row, last, "needs both a low and a high value, with any typical one between them")
        if max(given.values()) > most:
            raise self.table.error(row, last, "is a probability and must be at most 1; write % if it is a percentage")
        if (factor := self._figure(row, "factor")) is not None:
            if len(given) > 1 or factor < 1:
                raise self.table.error(
                    row, self.columns["factor"], "must be 1 or more, and have no low and high beside"
                )
            if factor > 1 and typical:
                return _lognormal(self.names[row], typical, factor, most)
        if len(given) == 1:
            return with_spread(typical, self.spread, most=most)
        return Interval(*given.values()) if typical is None else Triangular(*given.values())

    def _pooled(self, row: int, opinions: Mapping[str, str]) -> Any:
        from fuzzrel.diagnosis.opinions import probability_from_words

        try:
            return probability_from_words(opinions)
        except ModelError as error:
            column = next(heading for heading, word in opinions.items() if word == error.value)
            raise self.table.error(row, column, error.fix) from None


def _lognormal(name: str, mean: float, factor: float, most: float) -> Any:
    """Return the distribution of that mean and error factor, cut off at the `most` that the value may be."""
    from scipy import stats

    sigma = math.log(factor) / NormalDist().inv_cdf(0.95)
    drawn = Expression.of(name, Parameter(name, stats.lognorm(sigma, scale=mean * math.exp(-(sigma**2) / 2))))
    return (Expression("min", drawn, Expression.number(most)) if drawn.ends[1] > most else drawn).as_value(name)

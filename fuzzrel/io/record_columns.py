"""The columns of a table of failure records: their roles, their units, and the words for events."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from fuzzrel.errors import ModelError, choose_from, listed
from fuzzrel.io.tables import Table, key, stated_unit
from fuzzrel.io.tables.cells import is_numeric
from fuzzrel.io.tables.headings import bracketed, without_unit
from fuzzrel.io.units import TIME, find_unit
from fuzzrel.numerics import Array

ASSETS = (
    "tag", "asset", "asset id", "asset tag", "asset no", "asset number", "assetnum", "tag no", "tag number", "tag id",
    "equipment", "equipment id", "equipment no", "equipment number", "equipment tag", "functional location",
    "machine", "machine id", "serial", "serial no", "serial number", "unit id", "system id", "vehicle", "item",
)  # fmt: skip
ROLES = {
    "age": ("age", "time", "t", "failure time", "time to failure", "ttf", "lifetime", "life", "hours", "cycles"),
    "gap": ("gap", "time between failures", "tbf", "interarrival", "interarrival time", "interval"),
    "entry": ("entry", "entry age", "age at entry", "entry time", "start age", "age at start", "left truncation"),
    "event": ("event", "status", "state", "failed", "failure", "outcome"),
    "censored": ("censored", "censor", "censoring", "cens", "suspended", "suspension", "right censored"),
    "system": ("system", "unit", "id", "system id", "unit id", "serial", "machine", "engine", "asset"),
    "count": (
        "count", "quantity", "qty", "number", "n", "frequency", "freq", "no of units", "number of units", "num units",
        "n units", "unit count", "no of items", "number of items", "number in state",
    ),
    "after": ("after", "from", "left", "lower"),
    "by": ("by", "to", "right", "upper"),
    "failures": ("failures", "number of failures", "no of failures", "failure count"),
    "exposure": ("exposure", "time at risk", "operating time", "operating hours", "unit hours"),
    "value": ("value", "x"),
}  # fmt: skip
_TIMES = ("age", "gap", "exposure", "after", "by", "entry")
_TIME_UNIT = r"(?:in)?(?:h|hrs?|hours?|d|days?|weeks?|months?|y|yrs?|years?|min|minutes|sec|seconds|cycles|km|miles)"
_YES, _NO = {"1", "yes", "y", "true"}, {"0", "no", "n", "false"}
_WORDS = {
    "failure": {"failure", "failed", "fail", "f", "repair", "repaired", "replacement", "replaced"},
    "end": {"end", "censored", "rightcensored", "c", "suspended", "suspension", "s", "survived", "working", "running"},
    "start": {"start", "entry"},
}
_TWO_READINGS = ("cens", "censor", "censoring", "state", "outcome")  # some write 1 there for a failure, and others 0


def checked_columns(columns: Mapping[str, str] | None, roles: Mapping[str, object]) -> Mapping[str, str]:
    """Return the headings that a user gives for some roles, or refuse them."""
    named = {} if columns is None else columns
    if not isinstance(named, Mapping) or not all(isinstance(heading, str) for heading in named.values()):
        raise ModelError("columns", columns, "must give a heading for each role, such as 'Run hours' for age")
    for role in named.keys() - roles.keys():
        raise ModelError("columns", role, f"is not the role of a column; {choose_from(role, roles)}")
    return named


def has_ages(table: Table) -> bool:
    """Tell whether a table has a column of numbers that are ages, gaps or exposures."""
    headings = (_find(table, ROLES[role], timed=True) for role in ("age", "gap", "exposure", "by", "value"))
    return any(heading and any(map(is_numeric, table.cells(heading))) for heading in headings)


class Columns:
    """The heading that was `found` for each role, and the cells under it."""

    def __init__(self, table: Table, named: Mapping[str, str], time_unit: str | None) -> None:
        self.table, self._named, self._wanted = table, named, find_unit(time_unit or "")
        self.found = found = {role: table.column(heading) for role, heading in named.items()}
        for role, names in ROLES.items():
            heading = None if role in named else _find(table, names, timed=role in _TIMES)
            if heading and heading not in found.values() and not (role == "age" and "gap" in named):
                found[role] = heading
        if len(table.header) == 1 and not found:
            found["age"] = table.header[0]
        unused = [heading for heading in table.header if heading not in (*found.values(), *table.used)]
        if unused and found and not found.keys() & {"event", "censored", "by", "failures", "value"}:
            table.warn(
                f"every row is read as a failure; if one of {listed(unused)} marks survivors, name it as the event"
            )
        asset = None if "system" in found else table.find(*ASSETS)
        if asset in unused and ("failures" in found or self._tells_histories(asset)):
            found["system"] = asset

    def _tells_histories(self, heading: str) -> bool:
        """Tell whether each name has just one end of observation, or the table marks starts."""
        if "event" not in self.found:
            return False
        words = [key(str(cell)) for cell in self.table.cells(self.found["event"])]
        names = self.table.cells(heading)
        ends = Counter(name for name, word in zip(names, words, strict=True) if word == "end")
        return not _WORDS["start"].isdisjoint(words) or ends == Counter(set(names))

    def times(self, role: str, missing: float | None = None) -> Array:
        """Return a column of times: in the unit that was asked for, or else in that of the table's first."""
        heading = self.found.get(role) or self.table.column(role, option=f"--column {role}=HEADING")
        return self.table.numbers(heading, least=0, missing=missing) * self.factor(heading)

    def factor(self, heading: str) -> float:
        """Return what converts a column of times."""
        stated = (stated_unit(self.found[role], TIME) for role in _TIMES if role in self.found)
        own, common = stated_unit(heading, TIME), next(filter(None, stated), None)
        wanted = self._wanted if self._wanted and self._wanted.dimension == TIME else None
        if texts := bracketed(heading):
            if own is None and (wanted or common):
                self.table.warn(f"column {heading!r} is not converted, as {texts[0]!r} is no known unit of time")
            elif wanted is None and own == common and re.search(r"\d|thousand|million|^kh", texts[0]):
                self.table.warn(f"column {heading!r} is not converted: times and rates are in units of {texts[0]}")
        own, target = own or common, wanted or common
        return own.size / target.size if own and target else 1.0

    def systems(self) -> list[str]:
        """Return the name of each row's system. Two spellings are one system, unless each has an end of its own."""
        if "system" not in self.found:
            return [""] * len(self.table)
        given = self.table.texts(self.found["system"])
        ended = {name for name, event in zip(given, self.events(), strict=True) if event == "end"}
        if len({name.casefold() for name in ended}) < len(ended):
            return given
        return self.table.names(self.found["system"])

    def counts(self, role: str = "count") -> Array:
        """Return a column of whole numbers, or ones where there is none."""
        if role not in self.found:
            return np.ones(len(self.table), dtype=int)
        counts = self.table.numbers(self.found[role], least=0, most=1e12)
        for row in np.flatnonzero(counts % 1).tolist():
            raise self.table.error(row, self.found[role], "must be a whole number")
        return counts.astype(int)

    def events(self) -> Array:
        """Return "failure", "end" or "start" for each row."""
        role = next((role for role in ("event", "censored") if role in self.found), None)
        if role is None or "failures" in self.found:
            return np.full(len(self.table), "failure")
        heading, (yes, no) = self.found[role], ("failure", "end") if role == "event" else ("end", "failure")
        meaning = {word: event for event, words in _WORDS.items() for word in words}
        meaning |= dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
        words = [key(cell) if isinstance(cell, str) else str(cell) for cell in self.table.values(heading)]
        for row in (row for row, word in enumerate(words) if word not in meaning):
            raise self.table.error(row, heading, f"must be failure, end or start; or 1 for {yes}, 0 for {no}")
        events = np.array([meaning[word] for word in words])
        if role not in self._named and key(heading) in _TWO_READINGS and set(words) <= {"0", "1"}:
            one, other = ("a failure", "censored") if role == "event" else ("a survivor", "event")
            self.table.warn(
                f"column {heading!r} has two readings; 1 is taken as {one}, which gives "
                f"{self.counts()[events == 'failure'].sum():,} failures; if not, use --column {other}={heading}"
            )
        return events


def _find(table: Table, names: tuple[str, ...], *, timed: bool) -> str | None:
    """Find a column by its synonyms, which a unit of time may follow, as in "age_days"."""
    for name in names:
        if found := table.find(name):
            return found
        followed = [
            text
            for text in table.header
            if re.fullmatch(key(name) + _TIME_UNIT, key(text.split(" (")[0]))
            or (timed and key(without_unit(text)) == key(name) and stated_unit(text, TIME))
        ]
        if len(name) > 2 and len(followed) == 1:
            return followed[0]
    return None

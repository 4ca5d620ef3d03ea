"""Tables of failure records: lifetimes of units, histories of repaired systems, counts, and short series."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping

import numpy as np

from fuzzrel.errors import FuzzrelWarning, LimitError, ModelError, choose_from, listed
from fuzzrel.estimation import LifetimeFit, RepairHistory, fit_lifetime, fit_power_law
from fuzzrel.estimation.confidence import CONFIDENCE
from fuzzrel.estimation.lifetimes import FAMILIES, MOST_RECORDS
from fuzzrel.io.files import FilePath
from fuzzrel.io.tables import Table, data_rows, key, read_table
from fuzzrel.numerics import Array

LAWS = (*FAMILIES, "power-law")
ROLES = {
    "age": ("age", "time", "t", "failure time", "time to failure", "ttf", "lifetime", "life", "hours", "cycles"),
    "gap": ("gap", "time between failures", "tbf", "interarrival", "interarrival time", "interval"),
    "event": ("event", "status", "state", "failed", "failure", "outcome"),
    "censored": ("censored", "censor", "censoring", "cens", "suspended", "suspension", "right censored"),
    "system": ("system", "unit", "id", "system id", "unit id", "serial", "machine", "engine", "asset"),
    "count": ("count", "quantity", "qty", "number", "n", "frequency"),
    "after": ("after", "from", "left", "lower"),
    "by": ("by", "to", "right", "upper"),
    "failures": ("failures", "number of failures"),
    "exposure": ("exposure", "time at risk", "operating time", "operating hours", "unit hours"),
    "value": ("value", "x"),
}
_TIME_UNIT = r"(?:in)?(?:h|hrs?|hours?|d|days?|weeks?|months?|y|yrs?|years?|min|minutes|sec|seconds|cycles|km|miles)"
_YES, _NO = {"1", "yes", "y", "true"}, {"0", "no", "n", "false"}
_WORDS = {
    "failure": {"failure", "failed", "fail", "f", "repair", "repaired", "replacement", "replaced"},
    "end": {"end", "censored", "rightcensored", "c", "suspended", "suspension", "s", "survived", "working", "running"},
    "start": {"start", "entry"},
}


class Records:
    """A table of failure records, whose columns are found by their headings or named in `columns`, by role.

    A row has an `age`, or the `gap` since the row before it, and an `event`: "failure" (the default), "end" of
    observation or "start". It may name its `system` and have a `count`. Other tables hold ages `after` and `by`
    which units failed, or `failures` and `exposure`, or a `value` for each age.
    """

    def __init__(self, path: FilePath, *, columns: Mapping[str, str] | None = None, sheet: str | None = None) -> None:
        named = {} if columns is None else columns
        if not isinstance(named, Mapping) or not all(isinstance(heading, str) for heading in named.values()):
            raise ModelError("columns", columns, "must give a heading for each role, such as 'Run hours' for age")
        for role in named.keys() - ROLES.keys():
            raise ModelError("columns", role, f"is not the role of a column; {choose_from(role, ROLES)}")
        expected = [*named.values(), *(name for names in ROLES.values() for name in names)]
        self._table = table = data_rows(read_table(path, expect=expected, sheet=sheet))
        self._found = {role: table.column(heading) for role, heading in named.items()}
        for role, names in ROLES.items():
            heading = None if role in named else _find(table, names)
            if heading and heading not in self._found.values() and not (role == "age" and "gap" in named):
                self._found[role] = heading
        if len(table.header) == 1 and not self._found:
            self._found["age"] = table.header[0]
        unused = [heading for heading in table.header if heading not in self._found.values()]
        if unused and self._found and not self._found.keys() & {"event", "censored", "by", "failures", "value"}:
            advice = f"if one of {listed(unused)} marks survivors, name it as the event"
            warnings.warn(f"{table.source}: every row is read as a failure; {advice}", FuzzrelWarning, stacklevel=2)

    @property
    def columns(self) -> dict[str, str]:
        """The heading that was found for each role."""
        return dict(self._found)

    @property
    def repairable(self) -> bool:
        """Whether the rows are events in the lives of repaired systems, rather than one life each."""
        if "gap" in self._found or "system" not in self._found:
            return "gap" in self._found
        return len(set(self._table.texts(self._found["system"]))) < len(self._table)

    def fit(
        self, family: str, *, fixed: Mapping[str, float] | None = None, confidence: float = CONFIDENCE
    ) -> LifetimeFit:
        """Fit the "power-law" process to the histories, or a family of `fit_lifetime` to the lifetimes."""
        if family not in LAWS:
            raise ModelError("law", family, f"cannot be fitted; {choose_from(family, LAWS)}")
        if family != "power-law":
            return fit_lifetime(grouped=self.lifetimes(), family=family, fixed=fixed, confidence=confidence)
        if fixed:
            raise ModelError("fixed", fixed, "goes with a family of lifetimes, not with the power law")
        return fit_power_law(self.histories(), confidence=confidence)

    def histories(self) -> list[RepairHistory]:
        """Return the history of each system."""
        by_gaps = "gap" in self._found and "age" not in self._found
        role = "gap" if by_gaps else "age"
        times, events, counts = self._numbers(role), self._events(), self._counts()
        names = self._table.texts(self._found["system"]) if "system" in self._found else [""] * len(times)
        members: dict[str, list[int]] = {}
        for row, name in enumerate(names):
            members.setdefault(name, []).append(row)
        histories = []
        for name, own in members.items():
            rows = np.array(own)
            if by_gaps:
                times[rows] = np.cumsum(times[rows])
            failures, marks = rows[events[rows] == "failure"], {}
            for row in failures[1:][np.diff(times[failures]) < 0]:
                fix = "is below the age of the failure before it; sort the rows, or name the column as the gap"
                raise self._table.error(row, self._found[role], fix)
            for row in rows[events[rows] != "failure"]:
                if events[row] in marks or counts[row] != 1:
                    fix = f"is a second {events[row]} of one system; give each system a name in a column 'system'"
                    raise self._table.error(row, self._found[role], fix)
                marks[str(events[row])] = times[row]
            if counts[failures].sum() > MOST_RECORDS:
                raise LimitError("count", counts.sum(), f"is above the limit of {MOST_RECORDS:,}", self._table.source)
            try:
                histories.append(RepairHistory(times[failures].repeat(counts[failures]), name=name, **marks))
            except ModelError as error:
                raise error.located(source=self._table.source) from None
        return histories

    def lifetimes(self) -> Array:
        """Return rows (after, by, count), as `fit_lifetime` takes them for `grouped`.

        Of repaired systems these are the times between failures, as if each repair made the system new.
        """
        if "after" in self._found and "by" in self._found:
            after, by = self._numbers("after", missing=0), self._table.values(self._found["by"])
            endless = np.array([key(str(cell)) in ("", "inf", "infinity", "na") for cell in by])
            ends = np.full(len(by), np.inf)
            ends[~endless] = self._table.select(~endless).numbers(self._found["by"], least=0)
            for row in np.flatnonzero((ends < after) | (ends == 0)).tolist():
                raise self._table.error(row, self._found["by"], "must be above 0, and not below the age before it")
            return np.column_stack([after, ends, self._counts("count" if "count" in self._found else "failures")])
        if self.repairable:
            return np.vstack([_renewals(history) for history in self.histories()])
        times, events = self._numbers("age"), self._events()
        for row in np.flatnonzero((events == "start") | ((events == "failure") & (times == 0))).tolist():
            raise self._table.error(row, self._found["age"], "must be the age of a failure, above 0, or of a survivor")
        return np.column_stack([times, np.where(events == "failure", times, np.inf), self._counts()])

    def exposure(self) -> tuple[int, float, bool]:
        """Return the failures, the total time at risk, and whether the record is one that ends at a failure."""
        if "failures" in self._found and "by" not in self._found:
            time = self._numbers("exposure" if "exposure" in self._found or "age" not in self._found else "age")
            return int(self._counts("failures").sum()), float(time.sum()), False
        if self.repairable:
            systems = self.histories()
            stopped = all(system.end in system.failures[-1:] for system in systems)
            return sum(len(s.failures) for s in systems), sum(s.end - s.start for s in systems), stopped
        after, by, counts = self.lifetimes().T
        if ((after < by) & (by < np.inf)).any():
            fix = "give no exact time at risk; fit the exponential family instead"
            raise ModelError("grouped records", None, fix, self._table.source)
        return int(counts[after == by].sum()), float(after @ counts), bool((after == by).all())

    def series(self) -> tuple[Array | None, Array]:
        """Return times, if there are any, and values: those of the table, or the gaps between one system's failures.

        Failures at one age count as one stoppage.
        """
        if "value" in self._found:
            return self._numbers("age") if "age" in self._found else None, self._numbers("value")
        first, *others = self.histories()
        if others:
            fix = "a trend in the gaps is that of one system; keep its rows only, or fit the power law"
            raise ModelError("systems", len(others) + 1, fix, self._table.source)
        ages = np.unique(first.failures)
        return ages, np.diff(ages, prepend=first.start)

    def _numbers(self, role: str, missing: float | None = None) -> Array:
        heading = self._found.get(role) or self._table.column(role, option=f"--column {role}=HEADING")
        return self._table.numbers(heading, least=0, missing=missing)

    def _counts(self, role: str = "count") -> Array:
        if role not in self._found:
            return np.ones(len(self._table), dtype=int)
        counts = self._table.numbers(self._found[role], least=0, most=1e12)
        for row in np.flatnonzero(counts % 1).tolist():
            raise self._table.error(row, self._found[role], "must be a whole number")
        return counts.astype(int)

    def _events(self) -> Array:
        role = next((role for role in ("event", "censored") if role in self._found), None)
        if role is None:
            return np.full(len(self._table), "failure")
        yes, no = ("failure", "end") if role == "event" else ("end", "failure")
        meaning = {word: event for event, words in _WORDS.items() for word in words}
        meaning |= dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
        cells = self._table.values(self._found[role])
        words = [key(cell) if isinstance(cell, str) else str(cell) for cell in cells]
        for row in (row for row, word in enumerate(words) if word not in meaning):
            raise self._table.error(
                row, self._found[role], f"must be failure, end or start; or 1 for {yes}, 0 for {no}"
            )
        return np.array([meaning[word] for word in words])


def _find(table: Table, names: tuple[str, ...]) -> str | None:
    """Find a column by its synonyms, which a unit of time may follow, as in "age_days"."""
    for name in names:
        if found := table.find(name):
            return found
        timed = [text for text in table.header if re.fullmatch(key(name) + _TIME_UNIT, key(text.split(" (")[0]))]
        if len(name) > 2 and len(timed) == 1:
            return timed[0]
    return None


def _renewals(history: RepairHistory) -> Array:
    """Return the gaps of one system as rows (after, by, count), with the time since its last failure as a survivor."""
    gaps, rest = history.gaps[history.gaps > 0], history.end - history.failures.max(initial=history.start)
    rows = np.column_stack([np.append(gaps, rest), np.append(gaps, np.inf), np.ones(len(gaps) + 1)])
    if history.start:  # the first gap began before observation did, so it is known only to be longer
        rows[0, 1] = np.inf
    return rows

"""Tables of failure records: lifetimes of units, histories of repaired systems, counts, and short series."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.estimation import LifetimeFit, RepairHistory, fit_lifetime, fit_power_law
from fuzzrel.estimation.confidence import CONFIDENCE
from fuzzrel.estimation.lifetimes import FAMILIES
from fuzzrel.estimation.pooling import unlike_rates
from fuzzrel.estimation.sample import MOST_RECORDS
from fuzzrel.io.files import FilePath
from fuzzrel.io.record_columns import ROLES, Columns, checked_columns
from fuzzrel.io.tables import account, counted, data_rows, filters, key, read_table
from fuzzrel.numerics import Array

LAWS = (*FAMILIES, "power-law")
_DOUBTS = {
    "tag|asset|equipment|serial|vehicle|location": "all rows are pooled; use --by, or name it as the system",
    "class|type|model|make|manufacturer|vendor|group|mode|cause|batch|lot": "all rows are pooled; use --by or --where",
    "entry|start|installed|truncation|truncated": "units count as watched from new; name any such age as the entry",
    "units?|uom": "all times are taken to be in one unit",
}


class Records:
    """A table of failure records, whose columns are found by their headings or named in `columns`, by role.

    A row has an `age`, or the `gap` since the row before it, and an `event`: "failure" (the default), "end" of
    observation or "start". It may name its `system`, and have a `count` and an age at `entry` into observation. Other
    tables hold ages `after` and `by` which units failed, or `failures` and `exposure`, or a `value` for each age.

    `where` keeps the rows with a given text in a column, as {"mode": ["wear", "crack"]}; "!wear" excludes one. Times
    whose heading states a unit are converted to `time_unit`, if that is given.
    """

    def __init__(
        self,
        path: FilePath,
        *,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        where: filters.Filter | None = None,
        time_unit: str | None = None,
    ) -> None:
        named = checked_columns(columns, ROLES)
        expected = [*named.values(), *(name for names in ROLES.values() for name in names)]
        self._table = filters.where(data_rows(read_table(path, expect=expected, sheet=sheet)), where)
        self._columns = Columns(self._table, named, time_unit)
        self._found, self._accounted = self._columns.found, False

    @property
    def columns(self) -> dict[str, str]:
        """The heading that was found for each role."""
        return dict(self._found)

    @property
    def repairable(self) -> bool:
        """Whether the rows are events in the lives of repaired systems, rather than one life each."""
        if "gap" in self._found or "system" not in self._found:
            return "gap" in self._found
        return len(set(self._columns.systems())) < len(self._table)

    def groups(self, by: str) -> dict[str, Records]:
        """Return the records of each name in a column, which `by` gives by its heading or its role."""
        role = "system" if by in ("asset", "tag") else by
        heading = self._table.find(by) or self._found.get(role) or self._table.column(by)
        groups = {}
        for name, rows in members(self._table.names(heading)).items():
            groups[name] = group = copy.copy(self)
            group._columns = copy.copy(self._columns)
            group._table = group._columns.table = self._table.rows_at(rows, f"{self._table.source}, {name}")
        return groups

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
        law = fit_power_law(systems := self.histories(), confidence=confidence)
        self._check_histories(systems, law.estimates["shape"])
        return law

    def histories(self) -> list[RepairHistory]:
        """Return the history of each system."""
        role = "gap" if "gap" in self._found and "age" not in self._found else "age"
        times, events, counts = self._columns.times(role), self._columns.events(), self._columns.counts()
        entries, histories = self._entries(), []
        for name, own in members(self._columns.systems()).items():
            rows = np.array(own)
            if role == "gap":
                times[rows] = entries[rows].min() + np.cumsum(times[rows])
            failures, marks = rows[events[rows] == "failure"], {}
            for row in failures[1:][np.diff(times[failures]) < 0]:
                fix = "is below the age of the failure before it; sort the rows, or name the column as the gap"
                raise self._table.error(row, self._found[role], fix)
            for row in rows[events[rows] != "failure"]:
                if events[row] in marks or counts[row] != 1:
                    fix = f"is a second {events[row]} of one system; give each system a name in a column 'system'"
                    raise self._table.error(row, self._found[role], fix)
                marks[str(events[row])] = times[row]
            marks.setdefault("start", self._start(rows, entries, times))
            if counts[failures].sum() > MOST_RECORDS:
                raise LimitError("count", counts.sum(), f"is above the limit of {MOST_RECORDS:,}", self._table.source)
            try:
                histories.append(RepairHistory(times[failures].repeat(counts[failures]), name=name, **marks))
            except ModelError as error:
                raise error.located(source=self._table.source) from None
        self._account(sum(len(system.failures) for system in histories), f"of {counted(len(histories), 'system')}")
        return histories

    def lifetimes(self) -> Array:
        """Return rows (after, by, count), as `fit_lifetime` takes them for `grouped`, and any late entry as a fourth.

        Of repaired systems these are the times between failures, as if each repair made the system new.
        """
        lives = self._lives()
        return lives if lives[:, 3].any() else lives[:, :3]

    def exposure(self) -> tuple[int, float, bool]:
        """Return the failures, the total time at risk, and whether the record is one that ends at a failure."""
        if "failures" in self._found and "by" not in self._found:
            time = self._columns.times("exposure" if "exposure" in self._found or "age" not in self._found else "age")
            failures = self._columns.counts("failures")
            lines = [f"row {line}" for line, _ in self._table.rows]
            names = self._table.texts(self._found["system"], missing="") if "system" in self._found else lines
            self._check_pooling("rows", names, failures.tolist(), time.tolist())
            self._account(failures.sum(), f"in a time of {time.sum():.7g}")
            return int(failures.sum()), float(time.sum()), False
        if self.repairable:
            self._check_histories(systems := self.histories())
            stopped = all(system.end in system.failures[-1:] for system in systems)
            return sum(len(s.failures) for s in systems), sum(s.end - s.start for s in systems), stopped
        after, by, counts, entries = self._lives().T
        if ((after < by) & (by < np.inf)).any():
            fix = "give no exact time at risk; fit the exponential family instead"
            raise ModelError("grouped records", None, fix, self._table.source)
        return int(counts[after == by].sum()), float((after - entries) @ counts), bool((after == by).all())

    def series(self) -> tuple[Array | None, Array]:
        """Return times, if there are any, and values: those of the table, or the gaps between one system's failures.

        Failures at one age count as one stoppage.
        """
        if "value" in self._found:
            times = self._columns.times("age") if "age" in self._found else None
            values = self._table.numbers(self._found["value"], least=0)
            account(self._table, counted(len(values), "value"), doubts=_DOUBTS)
            return times, values
        first, *others = self.histories()
        if others:
            fix = "a trend in the gaps is that of one system; keep its rows only, or fit the power law"
            raise ModelError("systems", len(others) + 1, fix, self._table.source)
        ages = np.unique(first.failures)
        return ages, np.diff(ages, prepend=first.start)

    def _lives(self) -> Array:
        """Return rows (after, by, count, entry)."""
        if "after" in self._found and "by" in self._found:
            after, by, counts = self._inspections()
        elif self.repairable:
            systems = self.histories()
            if all(system.failures.tolist() in ([], [system.end]) for system in systems):  # none was repaired
                return np.array([(s.end, s.end if len(s.failures) else np.inf, 1, s.start) for s in systems])
            self._check_histories(systems)
            return renewals(systems)
        else:
            after, events, counts = self._columns.times("age"), self._columns.events(), self._columns.counts()
            for row in np.flatnonzero((events == "start") | ((events == "failure") & (after == 0))).tolist():
                fix = "must be the age of a failure, above 0, or of a survivor"
                raise self._table.error(row, self._found["age"], fix)
            by = np.where(events == "failure", after, np.inf)
        entries = self._entries()
        for row in np.flatnonzero((entries > after) | (entries == by)).tolist():
            raise self._table.error(row, self._found["entry"], "must come before the age at which the row ends")
        late = f", {counts[entries > 0].sum():,} entered late" if entries.any() else ""
        self._account(counts[by < np.inf].sum(), f"and {counted(counts[by == np.inf].sum(), 'survivor')}{late}")
        return np.column_stack([after, by, counts, entries])

    def _inspections(self) -> tuple[Array, Array, Array]:
        heading = self._found["by"]
        after, by = self._columns.times("after", missing=0), self._table.values(heading)
        endless = np.array([key(str(cell)) in ("", "inf", "infinity", "na") for cell in by])
        ends = np.full(len(by), np.inf)
        ends[~endless] = self._table.select(~endless).numbers(heading, least=0) * self._columns.factor(heading)
        for row in np.flatnonzero((ends < after) | (ends == 0)).tolist():
            raise self._table.error(row, heading, "must be above 0, and not below the age before it")
        return after, ends, self._columns.counts("count" if "count" in self._found else "failures")

    def _entries(self) -> Array:
        return self._columns.times("entry", missing=0) if "entry" in self._found else np.zeros(len(self._table))

    def _start(self, rows: Array, entries: Array, times: Array) -> float:
        """Return the age from which a system was watched. Each later row may repeat it, or enter where one ended."""
        for row in rows[~np.isin(entries[rows], [0, entries[rows[0]], *times[rows]])]:
            fix = "leaves a gap in the watch on one system; give each stretch a name of its own"
            raise self._table.error(row, self._found["entry"], fix)
        return float(entries[rows[0]])

    def _check_histories(self, systems: Sequence[RepairHistory], shape: float = 1) -> None:
        longest = max(system.end for system in systems) or 1
        spans = [(system.end / longest) ** shape - (system.start / longest) ** shape for system in systems]
        self._check_pooling("systems", [s.name for s in systems], [len(s.failures) for s in systems], spans)

    def _check_pooling(self, what: str, names: list[str], failures: list[int], exposures: list[float]) -> None:
        if difference := unlike_rates(names, failures, exposures):
            self._table.warn(f"the {what} are pooled, but {difference}; fit them apart with --by")

    def _account(self, failures: int, rest: str) -> None:
        if not self._accounted:
            self._accounted = True
            account(self._table, f"{counted(failures, 'failure')} {rest}", doubts=_DOUBTS)


def members(names: Iterable[str]) -> dict[str, list[int]]:
    """Return the places at which each name stands."""
    places: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        places.setdefault(name, []).append(row)
    return places


def renewals(histories: Iterable[RepairHistory], *, from_new: bool = True) -> Array:
    """Return the gaps of systems as rows (after, by, count, 0), with the time since each last failure as a survivor."""
    parts = []
    for history in histories:
        gaps, rest = history.gaps[history.gaps > 0], history.end - history.failures.max(initial=history.start)
        rows = np.column_stack([np.append(gaps, rest), np.append(gaps, np.inf), np.tile([1, 0], (len(gaps) + 1, 1))])
        if (
            history.start or not from_new
        ):  # the first gap began before observation did, so it is only known to be longer
            rows[0, 1] = np.inf
        parts.append(rows)
    return np.vstack(parts)

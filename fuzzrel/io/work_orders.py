"""Logs of work orders: dated failures of named assets, turned into rates and repair times."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError, listed
from fuzzrel.estimation import Estimated, RepairHistory, fit_rate
from fuzzrel.estimation.confidence import CONFIDENCE, fit_mean_duration
from fuzzrel.estimation.pooling import unlike_rates
from fuzzrel.io.files import FilePath
from fuzzrel.io.record_columns import ASSETS, checked_columns, has_ages
from fuzzrel.io.record_columns import ROLES as RECORD_ROLES
from fuzzrel.io.records import members
from fuzzrel.io.tables import Headings, Table, account, counted, data_rows, filters, read_table
from fuzzrel.io.tables.cells import MISSING
from fuzzrel.io.tables.stamps import day_orders, stamp, stamps, written
from fuzzrel.io.tables.table import key, keys, spelling
from fuzzrel.io.units import TIME
from fuzzrel.numerics import Array

MOST_ASSETS = 200_000
ROLES = {
    "asset": Headings(", ".join((*ASSETS, "unit", "system"))),
    "class": Headings("class, asset class, equipment class, asset type, equipment type, category"),
    "date": Headings(
        "failure date, date of failure, date failed, failed at, failed on, failed, malfunction start, downtime start, "
        "down from, reported, date reported, reported date, report date, reported on, date, timestamp, datetime, "
        "start, start date, start time, started, actual start, opened, date opened, raised, created, created on"
    ),
    "finish": Headings(
        "restored, restored at, back in service, malfunction end, downtime end, down to, completed, date completed, "
        "completed date, completion date, completed on, finish, finished, finish date, actual finish, end, end date, "
        "end time, closed, date closed"
    ),
    "downtime": Headings("downtime, down time, repair time, time to repair, ttr, repair, outage, duration", (TIME,)),
}
_COUNT = Headings("count, quantity, qty")
_DOUBTS = {
    "type|kind|category|activity": "every order counts as a failure; keep out planned work with --where",
    "status|state": "every order counts, cancelled ones too; choose among them with --where",
    "installed|commissioned|removed|decommissioned": "every asset counts as in service throughout the window",
    "labou?r|man ?hours|hours": "if it is the time that the asset was down, name it with --column downtime=HEADING",
}
_SHORTEST = 1e-6  # hours; a failure on the stroke of the window's start comes this much after it


class Rates(NamedTuple):
    """What a log tells of an asset or a class, in hours."""

    assets: int
    failures: int
    exposure: float
    """The time in the window, less that spent down, summed over the assets."""
    rate: Estimated
    mttr: Estimated | None
    """None where no order tells how long it took."""


class _Outages(NamedTuple):
    """The failures of one asset, in hours from the start of the window."""

    starts: list[float]
    durations: list[float]
    """NaN where it is not known."""
    down: float


def is_log(path: FilePath, sheet: str | None = None) -> bool:
    """Tell whether a table has assets and dates and no ages, and so is a log of work orders."""
    table = read_table(
        path, expect=[*_expected({}), *(x for names in RECORD_ROLES.values() for x in names)], sheet=sheet
    )
    date = next((x for x in table.header if keys(x)[1] in map(key, ROLES["date"].spellings())), None)
    if date is None or table.header.count(date) > 1 or not ROLES["asset"].find(table) or has_ages(table):
        return False
    return not np.isnan(stamps(table.cells(date), serial=True)[0]).all()


def _expected(named: Mapping[str, str]) -> list[str]:
    return [*named.values(), *(name for headings in ROLES.values() for name in headings.spellings())]


class WorkOrders:
    """A log with a row for each order: its `asset` and `date`, and perhaps its `class`, and a `finish` or `downtime`.

    `where` keeps the orders that are failures, as {"type": "corrective"}. The assets were watched from `since` to
    `until`, which are dates, the last one included; by default those of the log. `assets` is a table of all assets,
    such as an equipment list: those without an order are evidence too, and it gives their classes. `day_first` settles
    dates such as 01/02/2024. An order that opens before the last one on its asset has ended is the same failure.
    """

    def __init__(
        self,
        path: FilePath,
        *,
        where: filters.Filter | None = None,
        since: Any = None,
        until: Any = None,
        assets: FilePath | None = None,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        day_first: bool | None = None,
    ) -> None:
        named = checked_columns(columns, ROLES)
        self._log = log = data_rows(read_table(path, expect=_expected(named), sheet=sheet))
        self._found = {role: log.column(named[role]) if role in named else own.find(log) for role, own in ROLES.items()}
        self._asset, self._date = (
            self._found[role] or ROLES[role].column(log, option=f"--column {role}=HEADING")
            for role in ("asset", "date")
        )
        self._day_first = self._order_of_days() if day_first is None else day_first
        self._register = data_rows(read_table(assets, expect=[*ASSETS, "class"])) if assets else None
        self._counts, self._accounted = self._population(), False
        self._since, self._until = self._window(since, until)
        self._outages = self._failures(filters.where(log, where))

    @property
    def usual_grouping(self) -> str:
        """By class where the log or the table of assets has classes, and otherwise by asset."""
        classed = self._found["class"] or (self._register is not None and ROLES["class"].find(self._register))
        return "class" if classed else "asset"

    def rates(self, by: str | None = "class", *, confidence: float = CONFIDENCE) -> dict[str, Rates]:
        """Fit a constant rate and a mean repair time to each "asset", "class" or other column; with None, to all."""
        fitted = {}
        for name, assets in self._groups(by).items():
            failures = [len(self._of(asset).starts) for asset in assets]
            exposures = [self._counts[asset] * (self._until - self._since) - self._of(asset).down for asset in assets]
            if difference := unlike_rates(assets, failures, exposures):
                self._log.warn(f"the assets of {name!r} are pooled, but {difference}; fit them apart with --by asset")
            if sum(exposures) <= 0:
                raise ModelError(name, None, "is down throughout the window; check its dates", self._log.source)
            durations = [hours for asset in assets for hours in self._of(asset).durations if not np.isnan(hours)]
            fitted[name] = Rates(
                sum(self._counts[asset] for asset in assets),
                sum(failures),
                sum(exposures),
                fit_rate(sum(failures), sum(exposures), confidence=confidence),
                fit_mean_duration(durations, confidence) if sum(durations) else None,
            )
        return fitted

    def histories(self, by: str | None = "class") -> dict[str, list[RepairHistory]]:
        """Return the histories of the assets in each group, in hours of the calendar from the start of the window."""
        if several := [asset for asset, count in self._counts.items() if count != 1]:
            raise ModelError(several[0], None, "stands for several assets, so it has no one history; fit a rate")
        span = self._until - self._since
        return {
            name: [RepairHistory(np.maximum(self._of(x).starts, _SHORTEST), end=span, name=x) for x in assets]
            for name, assets in self._groups(by).items()
        }

    def _of(self, asset: str) -> _Outages:
        return self._outages.get(asset, _Outages([], [], 0.0))

    def _order_of_days(self) -> bool:
        dated = [self._date, *filter(None, [self._found["finish"]])]
        orders = day_orders([cell for heading in dated for cell in self._log.cells(heading)])
        if len(orders) > 1:
            fix = "has dates that could have the day or the month first; say which with --day-first or --month-first"
            raise ModelError(f"column {self._date!r}", None, fix, self._log.source)
        return orders[0]

    def _hours(self, table: Table, heading: str, *, needed: bool) -> tuple[Array, Array]:
        """Return the hours since 1970, and which of them have a time of day."""
        texts = table.texts(heading, missing="")
        days, clock = stamps(list(texts), day_first=self._day_first, serial=True)
        for row in np.flatnonzero(np.isnan(days)).tolist():
            if needed or texts[row].lower() not in MISSING:
                raise table.error(row, heading, "must be a date, such as 2024-03-01 or 2024-03-01 14:30")
        return 24 * days + np.nan_to_num(clock), np.nan_to_num(clock) != 0

    def _window(self, since: Any, until: Any) -> tuple[float, float]:
        days = stamps(self._log.cells(self._date), day_first=self._day_first, serial=True)[0]
        if np.isnan(days).all():
            raise self._log.error(0, self._date, "must be a date, such as 2024-03-01 or 2024-03-01 14:30")
        first = 24 * np.nanmin(days) if since is None else _moment("since", since, 0)
        last = 24 * np.nanmax(days) + 24 if until is None else _moment("until", until, 24)
        if last <= first:
            raise ModelError("until", until, f"must come after the start of the window, {written(first)}")
        if since is None or until is None:
            self._log.warn(
                f"the window is taken from the log, as {written(first)} to {written(last)}; if the assets were watched "
                "for longer, the rates are too high: give --since and --until"
            )
        return float(first), float(last)

    def _population(self) -> dict[str, int]:
        """Return how many assets each name stands for."""
        table = self._log if self._register is None else self._register
        names = [name for name in table.names(self._asset_in(table), missing="") if name]
        if self._register is None:
            counts = dict.fromkeys(names, 1)
        else:
            heading, counts = _COUNT.find(table), dict.fromkeys(names, 0)
            named = table.select(map(bool, table.texts(self._asset_in(table), missing="")))
            for name, count in zip(
                names, named.numbers(heading, least=0, missing=1) if heading else [1] * len(names), strict=True
            ):
                counts[name] += round(count)
        if len(counts) > MOST_ASSETS:
            raise LimitError(table.source, None, f"has more than {MOST_ASSETS:,} assets; split it")
        return {name: count for name, count in counts.items() if count}

    def _asset_in(self, table: Table) -> str:
        return self._asset if table is self._log else table.find(self._asset) or ROLES["asset"].column(table)

    def _failures(self, orders: Table) -> dict[str, _Outages]:
        starts, durations = self._spans(orders)
        ends = starts + durations
        inside = (self._since <= starts) & (starts < self._until)
        if not inside.all():
            orders.left_out.append(f"{counted(int((~inside).sum()), 'order')} outside the window")
        known = {spelling(name): name for name in self._counts}
        outages, strangers, joined = {}, [], []
        for name, rows in members(map(spelling, orders.texts(self._asset))).items():
            own = sorted((row for row in rows if inside[row]), key=starts.__getitem__)
            if name not in known:
                strangers.append(orders.cells(self._asset)[rows[0]])
            elif own:
                alone = self._counts[known[name]] == 1
                outages[known[name]], repeats = self._joined(starts[own], durations[own], join=alone)
                joined += [orders.rows[own[index]][0] for index in repeats]
            if name in known and (earlier := [ends[row] for row in rows if starts[row] < self._since < ends[row]]):
                found = outages.get(known[name], _Outages([], [], 0.0))
                back = min(max(earlier), self._until, *(starts[row] for row in own))
                outages[known[name]] = found._replace(down=found.down + back - self._since)
        if strangers:
            orders.warn(f"left out the orders of {listed(strangers)}, which the table of assets does not have")
        if joined:
            orders.warn(
                f"row {listed(sorted(joined))} falls within an earlier order on its asset: one failure is counted"
            )
        return outages

    def _spans(self, orders: Table) -> tuple[Array, Array]:
        """Return when each order began, and the hours that its asset was down."""
        starts, timed = self._hours(orders, self._date, needed=True)
        durations = np.full(len(orders), np.nan)
        if heading := self._found["downtime"]:
            durations = ROLES["downtime"].numbers(orders, heading, least=0, missing=np.nan)
        elif heading := self._found["finish"]:
            ends, also_timed = self._hours(orders, heading, needed=False)
            durations = ends - starts
            for row in np.flatnonzero(durations < 0).tolist():
                raise orders.error(row, heading, f"comes before the order's {self._date!r}; correct one")
            if not (timed.any() and also_timed.any()):
                orders.warn(
                    f"{self._date!r} or {heading!r} has no times of day, so repair times are good to a day only"
                )
        if heading and (unknown := int(np.isnan(durations).sum())):
            orders.warn(
                f"{counted(unknown, 'order')} without {heading!r}: counted as failures, but not as repair times"
            )
        return starts, durations

    def _joined(self, starts: Array, durations: Array, *, join: bool) -> tuple[_Outages, list[int]]:
        """Make one outage of orders that overlap, and return the places of those that were taken into another."""
        begun: list[float] = []
        lasted: list[float] = []
        repeats = []
        for index, (start, hours) in enumerate(zip((starts - self._since).tolist(), durations.tolist(), strict=True)):
            if join and begun and (start == begun[-1] or start < begun[-1] + lasted[-1]):
                lasted[-1] = float(np.fmax(lasted[-1], start - begun[-1] + hours))
                repeats.append(index)
            else:
                begun.append(start)
                lasted.append(hours)
        down = np.minimum(np.nan_to_num(lasted), self._until - self._since - np.array(begun)).sum()
        return _Outages(begun, lasted, float(down)), repeats

    def _groups(self, by: str | None) -> dict[str, list[str]]:
        """Return the assets of each group, and say what was read."""
        if by is None:
            groups = {"all": list(self._counts)}
        elif by.lower() in ("asset", "tag", self._asset.lower()):
            groups = {asset: [asset] for asset in self._counts}
        else:
            groups = self._classes(by)
        if not self._accounted:
            self._accounted = True
            if self._register is None and any(len(assets) > 1 for assets in groups.values()):
                self._log.warn(
                    "assets without an order are not counted, which raises the rates; list all with --assets"
                )
            failures = sum(len(outages.starts) for outages in self._outages.values())
            what = f"{counted(failures, 'failure')} of {counted(sum(self._counts.values()), 'asset')}"
            window = f"between {written(self._since)} and {written(self._until)}"
            account(self._log, f"{what} {window}", doubts=_DOUBTS, numbers=False)
        return groups

    def _classes(self, by: str) -> dict[str, list[str]]:
        """Group the assets by a column of the table of assets or, failing that, of the log."""
        table, heading = self._log, self._found["class"] if by == "class" else self._log.find(by)
        if self._register is not None:
            own = ROLES["class"].find(self._register) if by == "class" else self._register.find(by)
            table, heading = (self._register, own) if own else (table, heading)
        heading = heading or table.column(by, option="--column class=HEADING, or give --assets")
        classes: dict[str, str] = {}
        assets = map(spelling, table.texts(self._asset_in(table), missing=""))
        for row, (asset, name) in enumerate(zip(assets, table.names(heading, missing=""), strict=True)):
            if asset and name and classes.setdefault(asset, name) != name:
                raise table.error(
                    row, heading, f"differs from {classes[asset]!r}, which its asset has in an earlier row"
                )
        if lone := [asset for asset in self._counts if spelling(asset) not in classes]:
            table.warn(f"{listed(lone)} has no {heading!r}, and is fitted alone")
        names = list(self._counts)
        places = members(classes.get(spelling(asset), asset) for asset in names)
        return {name: [names[place] for place in own] for name, own in places.items()}


def _moment(field: str, given: Any, bare: float) -> float:
    """Read an end of the window. A date without a time stands for the hour `bare` of its day."""
    day, hour = stamp(str(given))
    if np.isnan(day) or len(day_orders([str(given)])) > 1 or not day_orders([str(given)])[0]:
        raise ModelError(field, given, "must be a date with the year first, such as 2024-03-01")
    return 24 * day + (bare if np.isnan(hour) else hour)

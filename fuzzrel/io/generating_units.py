"""Tables of generating units."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from, listed
from fuzzrel.io.files import FilePath
from fuzzrel.io.loads import LOAD_ROLES
from fuzzrel.io.schedules import read_schedules
from fuzzrel.io.tables import Headings, Table, account, counted, data_rows, read_table, stated_unit
from fuzzrel.io.tables.cells import Formula, is_numeric
from fuzzrel.io.tables.layout import CENTRAL, HIGH, LOW
from fuzzrel.io.units import ENERGY, POWER, RATE, TIME
from fuzzrel.models.adequacy import Unit
from fuzzrel.models.adequacy.unit import MOST_UNITS, outage_probability
from fuzzrel.uncertainty.fuzzy import Triangular
from fuzzrel.uncertainty.values import with_spread

UNIT_COLUMNS = {
    "name": Headings("name, unit name, generator name, gen uid, unit id, generator id, unit, generator, id, plant"),
    "capacity": Headings(
        "capacity, unit capacity, net capacity, installed capacity, rated capacity, nameplate capacity, pmax, "
        "max capacity, p nom, unit size, size, rating, rated power, cap, power",
        (POWER,),
    ),
    "count": Headings("count, number of units, no of units, num units, n units, unit count, quantity, qty, units"),
    "outage_rate": Headings("forced outage rate, outage rate, for, eford, efor, outage probability, unavailability"),
    "availability": Headings("availability"),
    "mttf": Headings("mttf, mean time to failure, mean time to fail", (TIME,)),
    "mttr": Headings("mttr, mean time to repair, mean repair time, repair time, outage duration", (TIME,)),
    "outages_per_year": Headings("outages per year, failures per year, failure rate per year"),
    "energy": Headings("energy, energy capacity, storage energy, storage capacity, storage size, storage", (ENERGY,)),
    "efficiency": Headings("round trip efficiency, storage round trip efficiency, storage efficiency, rte, efficiency"),
}
_FREQUENCY = Headings("failure rate, outages, failures, outage frequency, failure frequency, lambda, λ", (RATE,))
_DOUBTS = {
    "area|region|zone|node|bus": "all units are taken to stand on one bus",
    "energy|mwh|gwh|kwh|storage|reservoir": "no unit is a store, unless --energy-column names its energy",
    "status|in service|active|retired?|retirement|online|included?|enabled|mothballed": "every row is in service",
    "maint|maintenance|planned|scheduled": "planned outages need their weeks or dates, as 'weeks 10-12'",
    "derated?|derating|partial": "give partial outages in a table of their own, with --derated",
    "uom|unit of measure": "capacities are in MW, unless their heading states another unit",
}
_YEAR = 8760
_LONGEST_STORE = 500  # hours at full power, beyond which an energy is likely to be the output of a year
_PROBABILITY = Headings("probability, state probability, prob, p")
_COUNT_OR_LABEL = ("number", "no", "num", "n")


def read_units(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    derated: FilePath | None = None,
    spread: float = 0,
    firm: bool = False,
    sheet: str | None = None,
) -> list[Unit]:
    """Read generating units from a CSV file or a workbook. Each needs a capacity, and an outage rate or MTTF and MTTR.

    `columns` maps name, capacity, count, outage_rate, availability, mttf, mttr, outages_per_year, energy, efficiency or
    maintenance to a heading that is not recognised. `derated` is a table of name, capacity and probability, whose
    states replace the outage rates of the units that it names. `spread` makes each outage probability q the triangle
    q(1 ± spread). A unit with an energy is a store, and needs no outage figures.

    Units with no outage model (an MTTF of 0 and no outage rate above 0) are left out with a warning, unless `firm`
    counts them as always available.

    The encoding, delimiter and decimal mark are detected. Letter case, titles above the header and blank rows do not
    matter; totals and unknown numbers are passed over with a warning. An outage rate of 0 with no MTTF is firm.
    In `derated`, a row with capacity 0 stands for the full outage; if full capacity is listed, the unit's rows must add
    up to 1.
    """
    with_spread(0, spread)
    named = dict(columns or {})
    schedule = named.pop("maintenance", None)
    for role in named.keys() - UNIT_COLUMNS.keys():
        raise ModelError("columns", role, choose_from(role, [*UNIT_COLUMNS, "maintenance", *LOAD_ROLES]))
    usual = [spelling for headings in UNIT_COLUMNS.values() for spelling in headings.spellings()]
    table = data_rows(read_table(path, expect=[*named.values(), *usual], sheet=sheet))
    if len(table) > MOST_UNITS:
        raise LimitError(table.source, None, f"has more than {MOST_UNITS:,} units; merge the smallest")
    found = _columns(table, named)
    names, records = _names(table, found.get("name")), _records(table, found)
    if derated is not None:
        _derate(derated, dict(zip(names, records, strict=True)))
    _check_rates(table, names, records)
    _settle_stores(table, names, records)
    for record, planned in zip(records, read_schedules(table, schedule), strict=True):
        record["maintenance"] = planned
    units, left_out = [], {}
    for row, (name, record) in enumerate(zip(names, records, strict=True)):
        if record.get("mttf") == 0 and not record.get("outage_rate") and not record.get("derated"):
            if not firm:
                left_out[name] = record["capacity"] * record.get("count", 1)
                continue
            record["outage_rate"] = 0
        try:
            units += [_unit(name, record, spread)] if record.get("count", 1) else []
        except ModelError as error:
            raise error.located(source=f"{table.source}, row {table.rows[row][0]}") from None
    if not units:
        raise ModelError(table.source, None, "has no unit with an outage model; give outage rates, or MTTF and MTTR")
    if left_out:
        table.warn(
            f"left out {len(left_out)} of its units ({sum(left_out.values()):.7g} MW) with no outage "
            f"model, their rate and MTTF being 0: {listed(list(left_out))}; --firm (or firm) counts them as firm"
        )
    account(table, counted(sum(unit.count for unit in units), "unit"), doubts=_DOUBTS, harmless=named)
    return units


def _option(role: str) -> str:
    return f"--{role.replace('_', '-')}-column (or columns.{role})"


def _columns(table: Table, named: Mapping[str, str]) -> dict[str, str]:
    """Give each role its heading, and refuse a table that lacks one it needs."""
    found = {role: table.column(name) for role, name in named.items()}
    for role, headings in UNIT_COLUMNS.items():
        heading = None if role in found else headings.find(table)
        if heading and heading not in found.values():
            found[role] = heading
    if "energy" in found.keys() - named.keys() and _holds_words(table, found["energy"]):
        del found["energy"]
    if "energy" not in found and "efficiency" not in named:
        found.pop("efficiency", None)
    if "outage_rate" not in found and (central := table.find(*_qualified(CENTRAL))):
        found["outage_rate"] = central
    _find_frequency(table, found)
    if "count" in found.keys() - named.keys() and _holds_words(table, found["count"]):
        found.setdefault("name", found.pop("count"))  # "Units" heads names as often as counts
    if "capacity" not in found:
        found["capacity"] = table.column("MW" if table.find("MW") else "capacity", option=_option("capacity"))
    if "outage_rate" in found and "availability" in found:
        del found["outage_rate" if "availability" in named else "availability"]
    timed = "mttr" in found and ("mttf" in found or "outages_per_year" in found)
    if timed and "outage_rate" in found and all(isinstance(x, Formula) for x in table.cells(found["outage_rate"])):
        del found["outage_rate"]
    if not (timed or found.keys() & {"outage_rate", "availability", "energy"}):
        options = f"{_option('outage_rate')}, or --mttf-column and --mttr-column"
        fix = f"has no outage rate, nor MTTF with MTTR; name them with {options}: {choose_from('', table.header)}"
        raise ModelError(table.source, None, fix)
    if "count" not in found and (doubtful := table.find(*_COUNT_OR_LABEL)) and doubtful not in found.values():
        labels = table.values(doubtful)
        if labels != list(range(1, len(table) + 1)) and all(isinstance(label, int) for label in labels):
            fix = f"could count the units or label them; name it with {_option('count')} or with --name-column"
            raise ModelError(f"column {doubtful!r}", None, fix, table.source)
    return found


def _qualified(words: Sequence[str]) -> list[str]:
    """List the headings of an outage rate with one of these words after or before it."""
    rates = UNIT_COLUMNS["outage_rate"].spellings()
    return [name for rate in rates for word in words for name in (f"{rate} {word}", f"{word} {rate}")]


def _holds_words(table: Table, heading: str) -> bool:
    return not any(is_numeric(cell) or isinstance(cell, Formula) for cell in table.cells(heading))


def _find_frequency(table: Table, found: dict[str, str]) -> None:
    """Take a rate in time, whatever it is called, for the frequency of outages and never for their probability."""
    if "outage_rate" in found and stated_unit(found["outage_rate"], RATE):
        heading = found.pop("outage_rate")
        if "mttr" not in found:
            fix = "is a rate in time, not a probability; add a column MTTR, or correct the unit in the heading"
            raise ModelError(f"column {heading!r}", None, fix, table.source)
        table.warn(f"column {heading!r} is a rate in time, and is read as the frequency of outages")
        found.setdefault("outages_per_year", heading)
    if "outages_per_year" not in found and (rate := _FREQUENCY.find(table)) and stated_unit(rate, RATE):
        found["outages_per_year"] = rate


def _names(table: Table, heading: str | None) -> list[str]:
    """Name every unit, and number those that share a name."""
    given = table.texts(heading, missing="") if heading else [""] * len(table)
    given = [name or f"Unit {row}" for row, name in enumerate(given, start=1)]
    uses, taken, last, names = Counter(given), set(given), Counter[str](), []
    for name in given:
        own = name
        while uses[name] > 1 and own in taken:
            last[name] += 1
            own = f"{name} ({last[name]})"
        taken.add(own)
        names.append(own)
    return names


def _records(table: Table, found: Mapping[str, str]) -> list[dict[str, Any]]:
    """Read the numbers of each row, in MW and hours, by role. Empty cells are left out."""
    numbers = {}
    for role, heading in found.items():
        if role in ("outage_rate", "availability"):
            chance = table.numbers(heading, least=0, most=1, missing=math.nan, fraction=True)
            numbers["outage_rate"] = chance if role == "outage_rate" else 1 - chance
        elif role == "efficiency":
            numbers[role] = table.numbers(heading, least=0, missing=math.nan, fraction=True)
        elif role != "name":
            missing = None if role in ("capacity", "count") else math.nan
            numbers[role] = table.numbers(heading, least=0, missing=missing) * _factor(table, role, heading)
    rows = np.column_stack(list(numbers.values())).tolist()
    records: list[dict[str, Any]] = [
        {role: value for role, value in zip(numbers, row, strict=True) if not math.isnan(value)} for row in rows
    ]
    _widen(table, records)
    return records


def _factor(table: Table, role: str, heading: str) -> float:
    """Return what brings a column to MW, hours, or outages in a year."""
    if role == "outages_per_year":
        unit = stated_unit(heading, RATE)
        return unit.size * _YEAR if unit else 1.0
    return UNIT_COLUMNS[role].unit(table, heading).size if UNIT_COLUMNS[role].dimensions else 1.0


def _widen(table: Table, records: list[dict[str, Any]]) -> None:
    """Make a triangle of each outage rate that has a low or a high value in a column of its own."""
    headings = [table.find(*_qualified(ends)) for ends in (LOW, HIGH)]
    ends = {
        side: table.numbers(heading, least=0, most=1, missing=math.nan, fraction=True)
        for side, heading in zip((0, 2), headings, strict=True)
        if heading
    }
    for row, record in enumerate(records):
        stated = {side: float(values[row]) for side, values in ends.items() if not math.isnan(values[row])}
        vertices = [stated.get(side, record.get("outage_rate", math.nan)) for side in range(3)]
        if stated and not vertices[0] <= vertices[1] <= vertices[2]:
            fix = "needs an outage rate that lies between its low and its high value; check the three"
            raise table.error(row, str(headings[0] or headings[1]), fix)
        if vertices[0] < vertices[2]:
            record["outage_rate"] = Triangular(*vertices)


def _check_rates(table: Table, names: list[str], records: list[dict[str, Any]]) -> None:
    """Warn of outage rates so far from the mean times that one of them is likely to be in another unit."""
    odd = [
        name
        for name, record in zip(names, records, strict=True)
        if isinstance(rate := record.get("outage_rate"), float) and record.get("mttf") and record.get("mttr")
        if not record.get("derated") and not 0.1 < rate * (1 + record["mttf"] / record["mttr"]) < 10
    ]
    if odd:
        table.warn(
            f"the outage rate, which is used, differs tenfold or more from MTTR / (MTTF + MTTR) for {listed(odd)}"
        )


def _settle_stores(table: Table, names: list[str], records: list[dict[str, Any]]) -> None:
    """Make firm a store without outages. A generator's energy of 0 and its efficiency do not count."""
    for record in records:
        fails = any(record.get(role) for role in ("outage_rate", "mttf", "outages_per_year", "derated"))
        if record.get("energy") or ("energy" in record and not record.keys() & {"outage_rate", "mttf", "mttr"}):
            if not fails and not record.get("mttr"):
                record.update(outage_rate=0, mttf=None)
        else:
            record.update(energy=None, efficiency=None)
    if odd := [
        n for n, own in zip(names, records, strict=True) if (own["energy"] or 0) > _LONGEST_STORE * own["capacity"]
    ]:
        table.warn(
            f"read {listed(odd)} as stores, though they last over {_LONGEST_STORE} h; leave a generator's energy empty"
        )


def _derate(path: FilePath, records: Mapping[str, dict[str, Any]]) -> None:
    """Give units the states that a table lists. Full capacity, and a full outage, may be left out of it."""
    name, capacity, mttr = (UNIT_COLUMNS[role] for role in ("name", "capacity", "mttr"))
    table = data_rows(read_table(path, expect=_PROBABILITY.spellings()[:3]))
    who, left, chance = (headings.column(table) for headings in (name, capacity, _PROBABILITY))
    levels = capacity.numbers(table, left, least=0).tolist()
    chances = table.numbers(chance, least=0, most=1, fraction=True).tolist()
    lasting = mttr.find(table)
    hours = mttr.numbers(table, lasting, least=0, missing=0) if lasting else np.zeros(len(table))
    rows_of: dict[str, dict[float, int]] = {}
    for row, unit in enumerate(table.texts(who)):
        if unit not in records:
            raise table.error(row, who, f"is not in the table of units; {choose_from(unit, records)}")
        if levels[row] > records[unit]["capacity"]:
            raise table.error(row, left, f"is what is left of {unit} and cannot exceed {records[unit]['capacity']:g}")
        if rows_of.setdefault(unit, {}).setdefault(levels[row], row) != row:
            raise table.error(row, left, f"is listed twice for {unit}; keep one row for each state")
    for unit, rows in rows_of.items():
        record, total = records[unit], sum(chances[row] for row in rows.values())
        complete = record["capacity"] in rows
        if total > 1 + 1e-4 or (complete and total < 1 - 1e-4):
            fix = f"the probabilities of its states add up to {total:.6g}; make them add up to 1"
            raise ModelError(unit, None, fix, table.source)
        if complete or 0 in rows:
            record["outage_rate"] = chances[rows[0]] if 0 in rows else 0.0
        if 0 in rows and hours[rows[0]]:
            record["mttr"] = hours[rows[0]]
        partial = [row for level, row in rows.items() if 0 < level < record["capacity"]]
        record["derated"] = [(levels[row], chances[row], hours[row] or None) for row in partial]
    account(table, f"the states of {counted(len(rows_of), 'unit')}")


def _unit(name: str, record: Mapping[str, Any], spread: float) -> Unit:
    """Build a unit. A mean time of 0 counts as not given, but a repair that takes no time leaves no outage."""
    rate, mttf, mttr = record.get("outage_rate"), record.get("mttf") or None, record.get("mttr")
    yearly = None if mttf else record.get("outages_per_year")
    states: Sequence[Any] = record.get("derated", ())
    if rate is None:
        if mttr is None or (mttf is None and yearly is None):
            raise ModelError(name, None, "has no outage rate, nor MTTF with MTTR; fill them in (a rate of 0 is firm)")
        if spread or states or not mttr:
            rate = outage_probability(mttr, mttf, yearly)
    return Unit(
        name,
        record["capacity"],
        outage_rate=with_spread(rate, spread, most=1),
        mttf=mttf,
        mttr=mttr or None,
        outages_per_year=yearly,
        derated=[(left, with_spread(chance, spread, most=1), hours) for left, chance, hours in states],
        count=record.get("count", 1),
        energy=record["energy"],
        efficiency=record.get("efficiency"),
        maintenance=record["maintenance"],
    )

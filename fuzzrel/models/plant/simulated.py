"""A plant at one point of its inputs, as the tables of the event simulator, and the figures of a run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.models.multistate.composition import harmonic
from fuzzrel.models.plant.layout import Design, Layout
from fuzzrel.models.plant.members import Member
from fuzzrel.numerics import Array
from fuzzrel.propagation.batches import BATCHES, stream_key
from fuzzrel.propagation.inputs import Input, Point
from fuzzrel.solvers.convolution.steps import SAME
from fuzzrel.solvers.simulation import records
from fuzzrel.solvers.simulation.store import Store

PERCENTILES = (10, 50, 90)
MOST_FAILURES = 10**9  # in one run
_USUAL_YEARS = (100_000, 20_000, 4000, 800, 160, BATCHES)
_USUAL_WORK = 3e6  # failures, and years of each item
_RULES = {np.minimum: records.LEAST, np.add: records.SUM, np.maximum: records.GREATEST, harmonic: records.HARMONIC}


def usual_years(layout: Layout, year: float) -> int:
    """Return a length of run that takes about a second at most, from a short list, so that like designs agree on it."""
    work = _failures_a_year(layout, Point(), year) + len(layout.members)
    return next((years for years in _USUAL_YEARS if years * work <= _USUAL_WORK), BATCHES)


def simulate(layout: Layout, at: Point, year: float, years: int, seed: int) -> dict[str, Array]:
    """Return each figure of a run of so many years, followed along the first axis by that of each batch."""
    from fuzzrel.solvers.simulation.runs import run

    if years * _failures_a_year(layout, at, year) > MOST_FAILURES:
        fix = f"would see more than {MOST_FAILURES:,} failures; simulate fewer, or check the unit of time"
        raise LimitError("years", years, fix)
    store = Store(**{"size": 0.0} | {key: float(at(use)) for key, use in layout.storage.items()})
    seen = run(_Tables(layout, at, seed).arrays(), store, float(at(layout.demand)), year, BATCHES, years // BATCHES)
    lost, levels = seen.lost_by_year.mean(axis=1), 100 - np.array(PERCENTILES)
    batches = {
        "production_availability": 1 - lost,
        "lost": lost,
        "availability": 1 - seen.short,
        "unavailability": seen.short,
        "failure_frequency": seen.upsets,
        "losses": seen.losses,
    }
    found = {name: np.concatenate([own.mean(axis=0)[None], own]) for name, own in batches.items()}
    produced = 1 - seen.lost_by_year
    found["yearly"] = np.vstack([np.percentile(produced, levels), np.percentile(produced, levels, axis=1).T])
    return found


def _failures_a_year(layout: Layout, at: Point, year: float) -> float:
    def rate(member: Member) -> float:
        if member.life:
            return float(1 / member.life.moment_at(at, 1))
        return float(sum(member.rates_at(at)[move.number] for move in member.failures))

    return year * (sum(map(rate, layout.members)) + sum(1 / float(at(x.every)) for x in layout.calendars))


class _Tables:
    """Writes the rows of each table."""

    def __init__(self, layout: Layout, at: Point, seed: int) -> None:
        self._layout, self._at, self._seed = layout, at, seed
        self._design: Design = layout.design_at(at)
        self._rows: dict[str, list[Any]] = {
            name: [] for name in ("items", "states", "mends", "hazards", "strikes", "nodes", "trains")
        }
        self._children: list[int] = []
        self._routes: list[int] = []
        self._laws: dict[bytes, int] = {}
        self._parents: dict[int, list[int]] = {}
        self._node: dict[int, int] = {}
        self._train: dict[int, int] = {}
        self._first_state: list[int] = []
        self._add_nodes()
        self._add_trains()
        exposed = {number for struck in layout.shocks for number in struck}
        for number, member in enumerate(layout.members):
            self._add_item(number, member, 1 - self._value(member.common_cause) if number in exposed else 1)
        for struck in layout.shocks:
            self._add_common_cause(struck)

    def arrays(self) -> dict[str, Array]:
        """Return the tables by name."""
        kinds = {name: getattr(records, name.removesuffix("s").upper()) for name in self._rows}
        stocks = [math.floor(self._value(use) + SAME) for use in self._layout.spares.values()]
        return {name: _table(kinds[name], rows) for name, rows in self._rows.items()} | {
            "calendars": _table(records.CALENDAR, [dates._asdict() for dates in self._design.dates]),
            "laws": np.frombuffer(b"".join(self._laws)).reshape(-1, len(records.LAW_GRID)),
            "children": np.array(self._children, dtype=np.int64),
            "routes": np.array(self._routes, dtype=np.int64),
            "crews": np.array([size for _, size in self._design.crews], dtype=np.int64),
            "stocks": np.array(stocks, dtype=np.int64),
        }

    def _value(self, use: Input | None) -> float:
        return float(self._at(use)) if use else 0.0

    def _add_nodes(self) -> None:
        for place, (part, structure, members) in enumerate(self._layout.wiring.entries):
            if not structure:
                self._node[self._layout.number[part]] = place
                self._rows["nodes"].append({})
                continue
            rule = _RULES.get(structure.composition.rule(structure.gate))
            voting = structure.gate == "k_of_n"
            known = structure.gate in ("series", "parallel") or (voting and rule == records.SUM)
            if rule is None or not known:
                fix = "cannot be simulated; join the items in series, in parallel or as k of n, by the flow composition"
                raise ModelError(part.name or structure.gate, None, fix)
            span = _extend(self._children, members)
            self._rows["nodes"].append({"rule": rule, "needed": structure.k if voting else 0, **span})
            for member in members:
                self._parents.setdefault(member, []).append(place)

    def _add_trains(self) -> None:
        for trains in self._layout.reserves:
            head = len(self._rows["trains"])
            for place, train in enumerate(trains, start=head):
                node = self._parents[self._node[train.members[0]]][0]
                self._rows["trains"].append(
                    {"node": node, "head": head, "stop": head + len(trains), "standby": train.standby}
                )
                self._train |= dict.fromkeys(train.members, place)

    def _add_item(self, number: int, member: Member, own_share: float) -> None:
        rates, first = member.rates_at(self._at), len(self._rows["states"])
        self._first_state.append(first)
        for state, shown in enumerate(member.shown):
            mends = [{"target": first + x.target, "rate": rates[x.number]} for x in member.repairs if x.source == state]
            level, total = self._design.levels[number][shown], sum(mend["rate"] for mend in mends)
            self._rows["states"].append({"level": level, "rate": total, **_extend(self._rows["mends"], mends)})
        for place, move in enumerate(member.failures):
            strike = {"item": number, "source": first + move.source, "target": first + move.target}
            strike["dormant"] = self._value(member.dormant)  # type: ignore[assignment]
            self._add_hazard(f"failure {place} of {member.name}", own_share * rates[move.number], [strike])
        key, above = stream_key(self._seed, member.name), sorted(self._above(self._node[number]))
        self._rows["items"].append(
            {
                "node": self._node[number],
                "best": first + member.best,
                "state": first + member.start,
                "crew": _place(member.crew, [name for name, _ in self._design.crews]),
                "stock": _place(member.kind, list(self._layout.spares)),
                "train": self._train.get(number, -1),
                "life": self._add_law(member.life),
                "repair": self._add_law(member.repair),
                "lead": self._value(member.lead_time),
                "start_failure": self._value(member.start_failure),
                "key": key,
                "luck": key,
                "branches": any(len(self._parents.get(node, ())) > 1 for node in (self._node[number], *above)),
                **_extend(self._routes, above),
            }
        )

    def _add_common_cause(self, struck: Sequence[int]) -> None:
        member = self._layout.members[struck[0]]
        rate = self._value(member.common_cause) * member.rates_at(self._at)[member.failures[0].number]
        states = [(number, self._first_state[number]) for number in struck]
        strikes = [{"item": number, "source": first + 1, "target": first, "dormant": 1} for number, first in states]
        self._add_hazard(f"common cause of {member.kind}", rate, strikes)

    def _add_hazard(self, name: str, rate: float, strikes: Sequence[dict[str, Any]]) -> None:
        span = _extend(self._rows["strikes"], strikes)
        self._rows["hazards"].append({"rate": rate, "key": stream_key(self._seed, name), **span})

    def _add_law(self, law: Any) -> int:
        if law is None:
            return -1
        times = np.minimum(law.quantile_at(self._at, -np.expm1(-records.LAW_GRID)), 1e300)
        return self._laws.setdefault(times.tobytes(), len(self._laws))

    def _above(self, node: int) -> set[int]:
        return {found for parent in self._parents.get(node, ()) for found in (parent, *self._above(parent))}


def _extend(table: list[Any], rows: Sequence[Any]) -> dict[str, int]:
    """Add rows to a table, and return their span."""
    table += rows
    return {"first": len(table) - len(rows), "stop": len(table)}


def _place(name: str, names: list[str]) -> int:
    return names.index(name) if name in names else -1


def _table(kind: np.dtype, rows: Sequence[dict[str, Any]]) -> Array:
    return np.array([tuple(row.get(field, 0) for field in kind.names or ()) for row in rows], dtype=kind)

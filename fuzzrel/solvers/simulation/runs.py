"""One long run of the event simulator, cut into batches whose scatter gives the sampling error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array
from fuzzrel.solvers.simulation import events
from fuzzrel.solvers.simulation.records import SHOCK, WORLD
from fuzzrel.solvers.simulation.store import Store
from fuzzrel.solvers.simulation.streams import draw_shocks

_SHOCKS_AT_ONCE = 2**15


class Batches(NamedTuple):
    """What each batch of years saw, along a first axis. Losses are shares of the demand over the time."""

    lost_by_year: Array
    short: Array
    """The share of the time in which the demand was not met."""
    upsets: Array
    """How often it ceased to be met, per unit of time."""
    losses: Array


def run(tables: dict[str, Array], store: Store, demand: float, year: float, batches: int, years: int) -> Batches:
    """Run `batches` of so many `years` each, after one more that lets the start be forgotten.

    The `tables` are the fields of a world by name. The last of its nodes gives the output.
    """
    worlds, hazards = _new_world(tables, store, demand, year), tables["hazards"]
    lost, short, upsets = np.zeros((batches + 1, years)), np.zeros(batches + 1), np.zeros(batches + 1)
    losses = np.zeros((batches + 1, len(tables["items"]) + len(tables["calendars"]) + 1))
    per_year = hazards["rate"].sum() * year
    stride = int(np.clip(_SHOCKS_AT_ONCE / max(per_year, 1e-9), 1, years))
    shocks = np.zeros(int(1.1 * stride * per_year) + 100, dtype=SHOCK)
    tally = worlds["losses"][0, : losses.shape[1]]
    events.begin(worlds)
    for batch in range(batches + 1):
        tally[:] = worlds["lost"] = worlds["short_time"] = worlds["upsets"] = 0
        for start in range(0, years, stride):
            part, first = lost[batch, start : start + stride], batch * years + start
            while (count := draw_shocks(hazards, year, first, first + len(part), shocks)) > len(shocks):
                shocks = np.zeros(2 * count, dtype=SHOCK)
            events.advance(worlds, shocks, np.argsort(shocks["time"][:count]), first, part)
        short[batch], upsets[batch], losses[batch] = worlds["short_time"][0], worlds["upsets"][0], tally
    time = years * year
    return Batches(lost[1:] / (demand * year), short[1:] / time, upsets[1:] / time, losses[1:] / (demand * time))


def _new_world(tables: dict[str, Array], store: Store, demand: float, year: float) -> Array:
    """Return an array of one world, at time 0 and with a full store."""
    items, calendars = len(tables["items"]), len(tables["calendars"])
    sizes = {name: len(table) for name, table in tables.items()}
    for name, size in (sizes | {"agenda": 2 * items + calendars + int(tables["stocks"].sum())}).items():
        if size > (most := WORLD[name].shape[0]):
            raise LimitError(f"the simulator's {name}", size, f"would pass the limit of {most:,}; simplify the model")
    worlds = np.zeros(1, dtype=WORLD)
    for name, table in tables.items():
        worlds[name][0, : len(table)] = table
    worlds["item_count"], worlds["calendar_count"], worlds["top"] = items, calendars, sizes["nodes"] - 1
    worlds["store"], worlds["stored"], worlds["demand"], worlds["year"] = tuple(store), store.size, demand, year
    return worlds

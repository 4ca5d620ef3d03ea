"""Years of a generating fleet, step by step, with stores that cover what the units cannot."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.numerics import Array
from fuzzrel.solvers.simulation import store
from fuzzrel.solvers.simulation.store import Store
from fuzzrel.solvers.simulation.streams import compiled, mixed, uniform

STEPS, DAYS, ENERGY, EVENTS, DEPTH = range(5)  # the totals of a year; the last sums each event's greatest shortfall

_store_step = compiled(store.step)


class Machines(NamedTuple):
    """Every single unit, a row each. Outages have a column each, and leave from and return to full capacity."""

    keys: Array
    sizes: Array
    probabilities: Array
    frequencies: Array
    """How often each outage begins in a step, in the long run."""
    stores: Array
    """The row of its store, or −1 for a generator."""
    calendars: Array
    """Its row of `Years.planned`."""


class Years(NamedTuple):
    """The kinds of year that may be drawn. Series hold all weather years, one after another."""

    key: Any
    weather: Array
    """The cumulative probabilities of the weather years, and `forecast` likewise of the steps of the load."""
    forecast: Array
    starts: Array
    surplus: Array
    """For each step of the load: the capacity that is not in maintenance, less the net load."""
    planned: Array
    days: Array
    cells: Array
    step_hours: float
    slack: float


@compiled
def run_years(
    machines: Machines, stores: Array, years: Years, first: int, totals: Array, cells: Array, out: Array, levels: Array
) -> None:
    """Fill in the `totals` of the years from the `first`, and add their steps with a loss to the `cells`.

    `stores` has the energy, power and efficiency of each, in their order of use. `out` and `levels` are room to work.
    """
    for index in range(len(totals)):
        luck = mixed(years.key, first + index)
        weather = _drawn(years.weather, uniform(luck, 1))
        surplus = years.surplus[_drawn(years.forecast, uniform(luck, 2))]
        start, stop = years.starts[weather], years.starts[weather + 1]
        for machine in range(len(machines.keys)):
            _add_outages(machines, machine, first + index, years.planned, start, stop, out)
        _follow(stores, years, surplus, start, stop, out, levels, totals[index], cells)


@compiled
def _drawn(cumulative: Array, luck: float) -> int:
    place = 0
    while place < len(cumulative) - 1 and luck >= cumulative[place]:
        place += 1
    return place


@compiled
def _outage(weights: Array, luck: float) -> int:
    """Return the outage in whose share the number falls, or −1 if it is beyond them all."""
    for outage in range(len(weights)):
        luck -= weights[outage]
        if luck < 0:
            return outage
    return -1


@compiled
def _add_outages(
    machines: Machines, machine: int, year: int, planned: Array, start: int, stop: int, out: Array
) -> None:
    """Add the capacity that one unit lacks at the beginning of each step, to row 0 or to that of its store."""
    chances, frequencies = machines.probabilities[machine], machines.frequencies[machine]
    working, frequency = 1.0, 0.0
    for outage in range(len(chances)):
        working, frequency = working - chances[outage], frequency + frequencies[outage]
    row, resting = out[machines.stores[machine] + 1], planned[machines.calendars[machine]]
    luck = mixed(machines.keys[machine], year)
    state, time, count = _outage(chances, uniform(luck, 0)), float(start), 0
    while time < stop:
        count += 2
        share, leaving = (max(working, 0.0), frequency) if state < 0 else (chances[state], frequencies[state])
        end = min(time - math.log(uniform(luck, count)) * share / leaving, stop) if leaving > 0 else stop
        if state >= 0:
            size = machines.sizes[machine, state]
            for step in range(math.ceil(time), math.ceil(end)):
                row[step] += 0.0 if resting[step] else size
        state = _outage(frequencies, uniform(luck, count + 1) * frequency) if state < 0 else -1
        time = end
    if machines.stores[machine] >= 0 and machines.calendars[machine]:
        for step in range(start, stop):
            row[step] += machines.sizes[machine, 0] if resting[step] else 0.0


@compiled
def _follow(
    stores: Array,
    years: Years,
    surplus: Array,
    start: int,
    stop: int,
    out: Array,
    levels: Array,
    totals: Array,
    cells: Array,
) -> None:
    """Go through one year, and clear the outages for the next."""
    for index in range(len(stores)):
        levels[index] = stores[index, 0]
    lacking, slack = out[0], years.slack
    full, last_step, last_day, depth = True, -2, -1, 0.0
    for step in range(start, stop):
        spare = surplus[step] - lacking[step]
        if full and spare >= -slack:
            continue
        full = True
        for index in range(len(stores)):
            power = max(stores[index, 1] - out[index + 1, step], 0.0)
            own, before = Store(stores[index, 0], power, power, stores[index, 2]), levels[index]
            levels[index], unserved, _ = _store_step(own, before, spare, years.step_hours)
            taken = (levels[index] - before) / own.efficiency / years.step_hours
            spare = -unserved / years.step_hours if spare < 0 else max(spare - taken, 0.0)
            full &= levels[index] >= own.size
        if spare < -slack:
            if step > last_step + 1:
                totals[EVENTS] += 1
                depth = 0.0
            totals[STEPS] += 1
            totals[DAYS] += years.days[step] != last_day
            totals[ENERGY] -= spare * years.step_hours
            totals[DEPTH] += max(-spare - depth, 0.0)
            cells[years.cells[step]] += 1
            last_step, last_day, depth = step, years.days[step], max(depth, -spare)
    for index in range(len(out)):
        row = out[index, start:stop]
        for step in range(len(row)):
            row[step] = 0.0


def simulate(
    machines: Machines, stores: Array, years: Years, batches: int, each: int, cells: int
) -> tuple[Array, Array]:
    """Return the totals of `each` year of each batch, and each batch's steps with a loss in each of the `cells`."""
    totals, counts = np.zeros((batches, each, 5)), np.zeros((batches, cells))
    out, levels = np.zeros((len(stores) + 1, len(years.days))), np.zeros(len(stores))
    for batch in range(batches):
        run_years(machines, stores, years, batch * each, totals[batch], counts[batch], out, levels)
    return totals, counts

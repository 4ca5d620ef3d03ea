"""Fleet adequacy with fuzzy outage rates, against a crisp tool run once for each end of each cut."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gen_adequacy
import numpy as np
import pandas

from benchmarks.harness import Measurement, megabytes, seconds
from case_studies.rts_2020 import BUILT_OUT, SUPPLIES
from fuzzrel import Supply, Triangular
from fuzzrel.models.adequacy import Fleet, Unit
from fuzzrel.numerics import Array

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
LEVELS = np.linspace(0, 1, 11)
SPREAD = 0.2
STEPS = [0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006]


def fuzzy(sizes: Array, rates: Array, counts: Array, load: Array, **more: Any) -> Array:
    """Return LOLE and EENS at both ends of every cut, from building the fleet on."""
    units = [
        Unit(f"G{index}", size, outage_rate=Triangular(rate * (1 - SPREAD), rate, rate * (1 + SPREAD)), count=count)
        for index, (size, rate, count) in enumerate(zip(sizes.tolist(), rates.tolist(), counts.tolist(), strict=True))
    ]
    fleet = Fleet(units, load, **more)
    return np.array([fleet.lole().cut(LEVELS), fleet.eens().cut(LEVELS)])


def per_end(crisp: Callable[..., tuple[float, float]], sizes: Array, rates: Array, counts: Array, load: Array) -> Array:
    """Return the same from a crisp function, given that both indices rise with every outage rate."""
    factors = 1 + SPREAD * np.outer([-1, 1], 1 - LEVELS)
    return np.moveaxis([[crisp(sizes, rates * factor, counts, load) for factor in end] for end in factors], -1, 0)


def by_gen_adequacy(sizes: Array, rates: Array, counts: Array, load: Array) -> tuple[float, float]:
    units = [gen_adequacy.Generator(c, 1 - q, 1000, n) for c, q, n in zip(sizes, rates, counts, strict=True)]
    system = gen_adequacy.SingleNodeSystem(units, load, resolution=1)
    return system.lole(), system.epns() * len(load)


def by_numpy(sizes: Array, rates: Array, counts: Array, load: Array) -> tuple[float, float]:
    """Add each unit to the table of available capacity by one shift, touching only the part that is filled."""
    table, filled = np.zeros(sizes @ counts + 1), 1
    table[0] = 1
    for size, rate in zip(np.repeat(sizes, counts), np.repeat(rates, counts), strict=True):
        up = table[:filled] * (1 - rate)
        table[:filled] *= rate
        table[size : size + filled] += up
        filled += size
    short = np.ceil(load).astype(int) - 1
    risk, capacity = np.cumsum(table)[short], np.cumsum(table * np.arange(len(table)))[short]
    return risk.sum(), (risk * load - capacity).sum()


def with_supplies() -> Measurement:
    """The built-out case of 2020, which has seven steps of the load."""
    folder = DATA / "rts-2020"
    units, series = (pandas.read_csv(folder / name) for name in ("units.csv", "series.csv"))
    sizes, rates, counts = units.capacity_mw.to_numpy(), units.forced_outage_rate.to_numpy(), np.ones(len(units), int)
    supplies = {name: series[name].to_numpy() * BUILT_OUT.get(name, 1) for name in SUPPLIES}
    load, supplied = series.load.to_numpy(), sum(supplies.values())

    def ours() -> Array:
        given = [Supply(name, values) for name, values in supplies.items()]
        return fuzzy(sizes, rates, counts, load, supplies=given, load_uncertainty=0.0768)

    def theirs() -> Array:
        loads = (np.maximum(load * (1 + 0.0768 * k) - supplied, 0) for k in range(-3, 4))
        return np.tensordot(STEPS, [per_end(by_gen_adequacy, sizes, rates, counts, net) for net in loads], 1)

    gaps = np.abs(theirs() / ours() - 1).max(axis=(1, 2))
    assert gaps[0] < 1e-6 and gaps[1] < 1e-2, gaps
    work, baseline = (
        "RTS 2020 with supplies and load uncertainty, 11 levels",
        "gen-adequacy, once per end and load step",
    )
    return Measurement(work, baseline, seconds(ours), seconds(theirs, repeat=1), 30, f"LOLE within {gaps[0]:.0e}")


def by_hourly_loop(sizes: Array, mttf: Array, mttr: Array, load: Array, years: int) -> Array:
    """Return the hours lost in each year. Outages are drawn beforehand, which is far quicker than hour by hour."""
    rng, lost = np.random.default_rng(0), []
    for batch in np.array_split(np.arange(years), -(-years // 4000)):
        changes = np.zeros((len(load) + 1, len(batch)), dtype=np.float32)
        for size, up, down in zip(sizes, mttf, mttr, strict=True):
            year, time, out = np.arange(len(batch)), np.zeros(len(batch)), rng.random(len(batch)) < down / (up + down)
            changes[0] += size * out
            while len(year):
                time = time + rng.exponential(np.where(out, down, up))
                year, time, out = (own[time < len(load)] for own in (year, time, ~out))
                changes[np.ceil(time).astype(int), year] += np.where(out, size, -size)
        lacking, level, hours = np.zeros(len(batch)), np.full(len(batch), 800.0), np.zeros(len(batch))
        for change, spare in zip(changes, sizes.sum() - load, strict=False):
            lacking += change
            surplus = spare - lacking
            new = np.clip(level + np.clip(surplus, -200, 200), 0, 800)
            hours += surplus + (level - new) < -1e-9
            level = new
        lost.append(hours)
    return np.concatenate(lost)


def with_a_battery(system: Any, load: Array, years: int = 24_000) -> Measurement:
    rows = [(x.unit_capacity, x.unit_availability, x.unit_MTBF) for x in system.gen_list for _ in range(x.unit_count)]
    sizes, available, cycle = np.transpose(rows)
    mttf, mttr = available * cycle, (1 - available) * cycle

    def ours() -> dict[str, Any]:
        units = [
            Unit(f"G{n}", x, mttf=up, mttr=down) for n, (x, up, down) in enumerate(zip(sizes, mttf, mttr, strict=True))
        ]
        return Fleet([*units, Unit("Battery", 200, energy=800)], load).simulated(years=years).lole().rows()[0]

    row, answers = ours(), []
    baseline = seconds(lambda: answers.append(by_hourly_loop(sizes, mttf, mttr, load, years)), repeat=1)
    error = answers[0].std() / years**0.5
    assert error < 0.02 * answers[0].mean() and abs(row["lower"] - answers[0].mean()) < 3 * 2**0.5 * error
    note = f"{years:,} years; LOLE {row['lower']:.3f} ± {row['sampling_error']:.3f} h against {answers[0].mean():.3f} h"
    work = "RTS-79 with a battery, to 2 % in LOLE"
    return Measurement(work, "a numpy loop over the hours", seconds(ours), baseline, 3, note)


def run() -> Iterator[Measurement]:
    system = gen_adequacy.ieee_rts(areas=1)
    rows = [(unit.unit_capacity, 1 - unit.unit_availability, unit.unit_count) for unit in system.gen_list]
    sizes, rates, counts = (np.array(column) for column in zip(*rows, strict=True))
    load = np.asarray(system.load_profile)

    ours = partial(fuzzy, np.repeat(sizes, counts), np.repeat(rates, counts), np.ones(counts.sum()), load)
    theirs = partial(per_end, by_gen_adequacy, sizes, rates, counts, load)
    gaps = np.abs(theirs() / ours() - 1).max(axis=(1, 2))
    assert gaps[0] < 1e-9 and gaps[1] < 1e-3, gaps
    note = f"LOLE equal; EENS within {gaps[1]:.0e}, as the baseline puts the load on a grid"
    yield Measurement(
        "RTS-79 LOLE and EENS, 11 levels", "gen-adequacy, once per end", seconds(ours), seconds(theirs), 10, note
    )

    yield with_a_battery(system, load)
    if (DATA / "rts-2020").is_dir():
        yield with_supplies()

    rng = np.random.default_rng(0)
    sizes, rates = rng.permutation(np.arange(10, 1010)), rng.uniform(0.02, 0.12, 1000)
    fleet = (sizes, rates, np.ones(1000, dtype=int), load / load.max() * 0.92 * sizes.sum())
    ours, theirs = partial(fuzzy, *fleet), partial(per_end, by_numpy, *fleet)
    answers: list[Array] = []
    baseline = seconds(lambda: answers.append(theirs()), repeat=1)
    np.testing.assert_allclose(ours(), answers[0], rtol=1e-8)
    work = "1,000 units of different sizes, fuzzy outage rates, 11 levels"
    note = f"equal to 1e-8; {megabytes(ours):.0f} MB"
    yield Measurement(work, "a numpy convolution per end", seconds(ours, repeat=1), baseline, 1, note)

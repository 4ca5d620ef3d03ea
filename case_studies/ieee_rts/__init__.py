"""The IEEE Reliability Test System: its published adequacy indices, and what uncertain outage rates do to them."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import pandas
from matplotlib.axes import Axes

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.io import read_fleet, read_load


def study(data: Path) -> Study:
    folder = data / "ieee-rts-79"
    units, load = folder / "units.csv", folder / "load.csv"
    table = pandas.read_csv(units)
    read = partial(read_fleet, units, load)
    tripled = [fr.Unit(u.name, u.capacity_mw, outage_rate=u.forced_outage_rate, count=3) for u in table.itertuples()]
    cases = {  # with the published LOLE in days, LOLE in hours and EENS in MWh
        "base case": (read(), "1.36886", "9.39418", "1176"),
        "derated states": (read(derated=folder / "derated-states.csv"), "0.88258", "5.665943", "651"),
        "peak of 3135 MW": (read(peak=3135), "6.68051", "49.154009", "7327"),
        "peak of 2394 MW": (read(peak=2394), "0.04756", "0.293049", "27"),
        "three systems on one bus": (fr.Fleet(tripled, 3 * read_load(load).values), "0.037999", "0.138914", "24"),
    }
    result = Study(
        "The IEEE Reliability Test System",
        "IEEE Reliability Test System. IEEE Transactions on Power Apparatus and Systems, PAS-98(6), 2047–2054, 1979.",
        "32 generating units of 3405 MW in all serve an hourly load that peaks at 2850 MW, over a year of 8736 hours. "
        "The printed figures are from the reports of the RTS3 program, which GridMod's RTS-GMLC distributes. "
        "The study then lets each forced outage rate vary by up to 20 % either way.",
        subject=Subject.MULTI_STATE,
    )
    for name, (fleet, days, hours, energy) in cases.items():
        result.add(f"LOLE in days, {name}", fleet.lole_days(), days)
        result.add(f"LOLE in hours, {name}", fleet.lole(), hours)
        result.add(f"EENS in MWh, {name}", fleet.eens(), energy)

    uncertain = read(spread=0.2)
    lole = uncertain.lole()
    result.add_cut("LOLE in hours, rates ±20 %", lole.cut(0))
    result.add_cut("EENS in MWh, rates ±20 %", uncertain.eens().cut(0))
    result.add("credibility expected LOLE in hours, rates ±20 %", lole.expected_value())

    def against_load(ax: Axes) -> None:
        scales = np.linspace(0.84, 1.1, 14)
        for alpha in (0, 0.5):
            lower, upper = np.transpose([lole.given(load_scale=scale).cut(alpha) for scale in scales])
            ax.fill_between(2850 * scales, lower, upper, color="C0", alpha=0.15 + alpha / 2, label=f"α = {alpha}")
        ax.plot(2850 * scales, [lole.given(load_scale=scale).nominal() for scale in scales], label="α = 1")
        ax.set(xlabel="peak load (MW)", ylabel="LOLE (hours a year)", yscale="log")
        ax.legend(frameon=False)

    def outages(ax: Axes) -> None:
        uncertain.outage_table(np.arange(0, 1505, 5)).plot(ax)
        ax.set(xlabel="capacity on outage (MW)", ylabel="probability of this much or more", yscale="log")

    result.figures = {
        "LOLE in hours a year, with each outage rate known to ±20 %": lole.plot,
        "LOLE as the load grows": against_load,
        "The capacity outage probability table": outages,
    }
    return result

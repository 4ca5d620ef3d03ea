"""The RTS-GMLC fleet in 2020, with wind, sun and water, and the 1979 system with a battery."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.io import read_fleet

SUPPLIES = ["hydro", "wind", "solar", "rooftop"]
BUILT_OUT = {"wind": 2507.9 / 810, "solar": 6.218, "rooftop": 4.6456}


def study(data: Path) -> Study:
    folder = data / "rts-2020"
    read = partial(read_fleet, folder / "units.csv", folder / "series.csv", columns={"supply": SUPPLIES})
    found = Study(
        "Adequacy with wind, sun and storage",
        "C. Barrows et al. The IEEE Reliability Test System: a proposed 2019 update. IEEE Transactions on Power "
        "Systems, 35(1), 119–127, 2020.",
        "73 units of 8076 MW and four supplies serve the load of 2020. The printed figures are from G. Preston's "
        "reports, which GridMod's RTS-GMLC distributes. In the second case wind and sun are built out, and the gross "
        "load has a standard deviation of 7.68 %. The last adds a battery to the system of 1979.",
        subject=Subject.MULTI_STATE,
    )
    base, uncertain = read(), read(spread=0.2)
    built_out = read(supply_scales=BUILT_OUT, load_uncertainty=0.0768)
    found.add("LOLE in hours", base.lole(), "0.236470")
    found.add("EENS in MWh", base.eens())
    found.add_cut("LOLE in hours, rates ±20 %", uncertain.lole().cut(0))
    found.add_cut("EENS in MWh, rates ±20 %", uncertain.eens().cut(0))
    credits = base.elcc().nominal()
    for name, credit in zip(SUPPLIES, credits, strict=True):
        found.add(f"capacity credit of {name}, MW", credit)
    found.add("LOLE in hours, built out", built_out.lole(), "0.282378")
    found.add("EENS in MWh, built out", built_out.eens())
    found.add("hours of surplus, built out", built_out.surplus_hours())

    old = read_fleet(data / "ieee-rts-79" / "units.csv", data / "ieee-rts-79" / "load.csv")
    load = fr.io.read_load(data / "ieee-rts-79" / "load.csv").values
    stored = fr.Fleet([*old.units, fr.Unit("Battery", 200, energy=800)], load)
    for name, result in {"LOLE in hours": stored.lole(), "EENS in MWh": stored.eens()}.items():
        (row,) = result.rows()
        found.add(f"{name}, 1979 with 200 MW and 800 MWh", row["lower"])
        found.add(f"standard error of that {result.name.upper()}", row["sampling_error"])

    def by_hour(ax: Axes) -> None:
        for label, fleet in {"2020": base, "built out": built_out}.items():
            ax.stairs(fleet.lole_by("hour").nominal(), np.arange(25), label=label)
        ax.set(xlabel="hour of the day", ylabel="LOLE (hours a year)")
        ax.legend(frameon=False)

    found.figures = {"More sun moves the risk into the evening": by_hour}
    return found

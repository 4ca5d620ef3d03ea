"""A chain of pump stations that stops when three neighbours are down."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject

RELIABILITY = {5: "0.9980", 10: "0.9859", 20: "0.9137", 30: "0.7811", 50: "0.4541", 75: "0.1647", 100: "0.0462"}
RELIABILITY |= {150: "0.0023", 200: "0.0000"}
INTEGRAND = {50: "45.4117", 200: "0.0347"}


def study(data: Path) -> Study:
    chain = fr.consecutive(3, fr.Component("pump station", fr.Exponential(0.01)), count=20)
    found = Study(
        title="A consecutive 3-out-of-20:F chain of pump stations",
        citation="S. Guze, Numerical approach to reliability evaluation of two-state consecutive "
        "'k out of n: F' systems, Reliability: Theory & Applications, 2007",
        summary="A pipeline can bridge two dead pump stations, but not three in a row. The moments of its life come "
        "from adaptive integration, with no step or end time to choose.",
        errata=[
            "Line 9 of Algorithm 1 omits the factor R and never resets its sum. Formula (3) is right.",
            "The second moment, variance and standard deviation are slightly low. They cannot come from Table 1, "
            "on whose grid the trapezium rule gives a second moment of 3242.5436.",
            "In equations (8) and (9), n is the number of integration steps, not of components.",
            "The program in the appendix cannot run as shown: its integrators take four arguments and get three.",
        ],
        models=[chain],
        subject=Subject.AGEING,
    )
    for t, printed in RELIABILITY.items():
        found.add(f"R({t})", chain.reliability(t), printed, "cut off, not rounded" if t == 200 else "")
    for t, printed in INTEGRAND.items():
        found.add(f"2tR at t = {t}", 2 * t * chain.reliability(t), printed)
    found.add("F(0.001)", chain.unreliability(0.001), note="1 − R in double precision is 10 % off")
    found.add("mean", chain.mean(), "50.8639")
    found.add("second moment", chain.moment(2), "3246.69", "erratum 2")
    found.add("variance", chain.std() ** 2, "659.558", "erratum 2")
    found.add("standard deviation", chain.std(), "25.6819", "erratum 2")
    unlike = fr.consecutive(3, np.exp(-np.arange(1, 7) / 10))
    found.add("3 of 6 unlike parts, reliability", unlike.reliability(), note="constructed: p = exp(−i/10)")

    def curve(ax):
        chain.reliability(np.linspace(0, 200, 101)).plot(ax, label="computed")
        ax.plot(list(RELIABILITY), [float(printed) for printed in RELIABILITY.values()], "ko", ms=4, label="printed")
        ax.legend(frameon=False)

    found.figures["Reliability of the chain"] = curve
    return found

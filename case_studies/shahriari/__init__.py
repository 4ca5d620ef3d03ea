"""A pumping line whose pumps lose output as they age, besides failing."""

import math
from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject

DEMAND = 3
PRINTED = ["0.0011", "0.0385", "0.0093", "0.0281", "0.0183", "0.9047"]


def line(wear: fr.Lifetime):
    """Return two pairs of pumps in series. The reliability of `wear` is the share of its output that a pump keeps."""
    sizes_and_rates = [(4, 1e-4), (3, 3e-4), (2, 2e-4), (5, 4e-4)]
    pumps = [
        fr.LifetimeElement(f"pump {number}", size, fr.Exponential(rate), decay=wear)
        for number, (size, rate) in enumerate(sizes_and_rates, start=1)
    ]
    return fr.series(fr.parallel(pumps[:2]), fr.parallel(pumps[2:]))


def study(data: Path) -> Study:
    """Follow the output and the availability over 1,000 hours."""
    wear = fr.Weibull(shape=3, scale=1000)
    plant = line(wear)
    found = Study(
        "Pumps that wear as well as fail",
        "M. R. Shahriari, M. Sharifi and S. Naser Khaki, Journal of New Researches in Mathematics 1(4), 2016.",
        "Each working pump gives its size times exp(−(t/1000)³), so the availability drops in a step whenever a level "
        "of output sinks below the demand of 3. Times are in hours.",
        errata=[
            "The availability at 100 hours is exp(−0.05) = 0.9512. The printed 0.9511 and the last digits of some "
            "probabilities come from rounding along the way.",
            "Keeping 99 % of the output at 200 hours gives the scale 926.77; the example goes on with 1000.",
            "Equations 3 and 4 lack the minus sign in the exponent, equation 7 has it outside the root, equation 17 "
            "swaps its two cases, and equation 20 has 0.00093 for 0.0093.",
        ],
        models=[plant],
        subject=Subject.MULTI_STATE,
    )
    levels, odds = np.asarray(plant.state_performances(100)), np.asarray(plant.state_probabilities(100))
    for state, (level, probability, printed) in enumerate(zip(levels, odds, PRINTED, strict=True), start=1):
        found.add(f"output of state {state} at 100 h", level)
        found.add(f"probability of state {state} at 100 h", probability, printed)
    for t in (100, 600, 700, 900, 1000):
        found.add(f"availability at {t} h", plant.availability(t, DEMAND), "0.9511" if t == 100 else None)
        found.add(f"expected output at {t} h", plant.expected_performance(t))
    for level in (4, 5, 7):
        found.add(f"time at which the level {level} sinks below the demand", wear.quantile(1 - DEMAND / level))
    found.add("mean time with the demand met", plant.expected_uptime(demand=DEMAND))
    observed = fr.Weibull.through(time=200, reliability=0.99, shape=3)
    found.add("scale of wear from one observation", observed.quantile(-math.expm1(-1)), "1000")

    times = np.linspace(0, 1200, 601)
    rough = line(fr.Weibull(shape=3, scale=fr.Triangular(850, 1000, 1150)))
    found.figures = {
        "Availability": plant.availability(times, DEMAND).plot,
        "Expected output": plant.expected_performance(times).plot,
        "Availability with the scale of wear known to ±15 %": rough.availability(times, DEMAND).plot,
    }
    return found

"""A steel cover of 24 ageing sheets, which is as bad as its worst pair of neighbours."""

from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.series import add_each, add_levels
from case_studies.study import Study, Subject

PRINTED = {  # by level: times and reliabilities
    1: ((1, 3, 5, 8), "0.9978 0.8531 0.3750 0.0125"),
    2: ((1, 2, 3, 5), "0.9912 0.8802 0.5731 0.0491"),
    3: ((1, 2), "0.9489 0.5122"),
    4: ((1, 2), "0.8244 0.1195"),
}


def cover(factor=1):
    """Return a consecutive 2-out-of-24:F system."""
    return fr.consecutive(2, fr.PartKind("sheet", rates=[0.01, 0.02, 0.05, 0.1], shape=2, factor=factor), count=24)


def study(data: Path) -> Study:
    """Find the time in each state, and the age at which the risk reaches 5 %."""
    steel = cover()
    found = Study(
        "A line of ageing parts that fails with two neighbours",
        "S. Guze and K. Kołowrocki, Reliability analysis of multi-state ageing consecutive 'k out of n: F' systems, "
        "Reliability: Theory & Applications, 2007.",
        "Each sheet stays at level u or above with the probability exp(−λ(u) t²). The cover falls below a level when "
        "two neighbouring sheets have.",
        errata=[
            "For t up to 1 the last column of Table 4 holds 4t²R in place of 2tR.",
            "All second moments and deviations are slightly low, by up to 0.3 %, which points to the integration.",
            "The risk reaches 5 % at 1.57; at the printed 1.58 it is already 5.09 %.",
        ],
        models=[steel],
        subject=Subject.AGEING,
    )
    for level, (times, printed) in PRINTED.items():
        add_each(found, f"R({{}}, {level})", times, steel.reliability(times, level), printed)
    found.add("2tR(t, 4) at t = 1", 2 * steel.reliability(1, 4), "3.2975")
    add_each(found, "probability of state {} at t = 2", range(5), steel.state_probabilities(2))
    add_levels(found, "mean", steel.mean(), "4.5634 3.2268 2.0408 1.4431")
    squares = [steel.lifetime(level).moment(2) for level in PRINTED]
    add_each(found, "second moment, level {}", PRINTED, squares, "22.9715 11.4879 4.5944 2.2967")
    add_levels(found, "deviation", steel.std(), "1.4651 1.0370 0.6553 0.4628")
    add_levels(found, "time in the state", steel.mean_time_in_states(), "1.3366 1.1860 0.5977 1.4431")
    found.add("risk at t = 2, level 2", steel.risk(2, 2), "0.1198")
    found.add("time to a risk of 5 %", steel.time_to_risk(0.05, 2), "1.58")

    times = np.linspace(0, 9, 181)
    found.figures = {
        "Reliability at each level": steel.reliability(times).plot,
        "Risk at level 2, with the rates known to ±20 %": cover(fr.Triangular(0.8, 1, 1.2)).risk(times, 2).plot,
    }
    return found

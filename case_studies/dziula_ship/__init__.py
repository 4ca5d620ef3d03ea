"""The safety of a ship that loads, manoeuvres and sails."""

from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.series import add_each, add_levels, curves
from case_studies.study import Study, Subject
from fuzzrel.models.ageing import Operation
from fuzzrel.models.semi_markov import SemiMarkov

MODES = ("loading", "unloading", "leaving port", "entering port", "restricted waters", "open sea")
MOVES = {  # from: {to: (probability, mean sojourn)}
    0: {2: (0.96, 2), 4: (0.02, 1), 5: (0.02, 1)},
    1: {0: (0.48, 2), 2: (0.48, 2), 4: (0.02, 1), 5: (0.02, 1)},
    2: {3: (0.02, 0.04), 4: (0.96, 0.04), 5: (0.02, 0.08)},
    3: {0: (0.49, 0.08), 1: (0.49, 0.08), 2: (0.02, 0.04)},
    4: {0: (0.02, 3), 1: (0.02, 3), 3: (0.48, 2), 5: (0.48, 2)},
    5: {0: (0.02, 5), 1: (0.02, 5), 3: (0.01, 4), 4: (0.95, 4)},
}
RATES = {  # per 100 years: at the quay, manoeuvring, in restricted waters, on the open sea
    "navigation": (None, (15, 20, 22, 25), (18, 22, 24, 26), (18, 22, 24, 26)),
    "propulsion": (None, (5, 6, 7, 8), (6, 7, 8, 9), (6, 7, 8, 9)),
    "cargo handling": ((6, 7, 8, 9), None, None, None),
    "hull": ((3, 4, 6, 7), (4, 5, 7, 8), (6, 8, 9, 10), (5, 6, 7, 8)),
    "rescue": ((10, 12, 15, 16), (12, 14, 16, 18), (14, 15, 17, 20), (15, 16, 18, 22)),
    "mooring": ((6, 8, 10, 12), (2, 4, 6, 8), (2, 3, 4, 5), None),
}
PRINTED = {
    "loading": "4.00 3.26 2.56 2.27",
    "leaving port": "2.63 2.04 1.72 1.49",
    "restricted waters": "2.17 1.82 1.61 1.43",
    "open sea": "2.27 1.96 1.75 1.49",
}


def voyages(unit: float = 1) -> SemiMarkov:
    """Return the operation process, with exponential sojourns in that `unit`, a share of a year."""
    moves = {(MODES[a], MODES[b]): move for a, row in MOVES.items() for b, move in row.items()}
    return SemiMarkov(
        jumps={ends: chance for ends, (chance, _) in moves.items()},
        holding={ends: fr.Exponential(mean=mean * unit) for ends, (_, mean) in moves.items()},
    )


def in_series(column: int):
    """Return the subsystems that matter under one column of the rates."""
    used = {name: rates[column] for name, rates in RATES.items() if rates[column]}
    return fr.series(fr.AgeingComponent(name, rates=np.divide(rates, 100)) for name, rates in used.items())


def study(data: Path) -> Study:
    """Mix the modes as the paper does, and then let the ship pass between them."""
    process = voyages()
    ship = Operation(dict(zip(MODES, map(in_series, (0, 0, 1, 1, 2, 3)), strict=True)), process)
    found = Study(
        "Ship safety across six modes of operation",
        "P. Dziula, M. Jurdziński, K. Kołowrocki and J. Soszyńska, On multi-state safety analysis in shipping, "
        "Reliability: Theory & Applications, 2007.",
        "In each mode other subsystems matter, and they degrade at other rates. The paper mixes the modes by their "
        "shares of time; a ship that really passes between them leaves level 2 3 to 5 % sooner. Times are in years.",
        errata=[
            "At the quay, the mean at level 2 is 1/0.31 = 3.23, not 3.26.",
            "On the open sea the rates at level 4 add up to 0.65, not 0.67, which explains the printed 1.66 and 1.73.",
            "The shares written in the mixtures at levels 1 and 3 add up to 1.002 and 0.6634.",
            "The expanded risk function lacks its leading '1 −'.",
            "Two sojourns have the rate 0.33 and the mean 3; the means are used here.",
        ],
        models=[ship],
        subject=Subject.AGEING,
    )
    sojourns = [process.holding_time(mode).mean() for mode in MODES]
    visits = np.asarray(process.visit_shares())[[process.states.index(mode) for mode in MODES]]
    add_each(found, "sojourn: {}", MODES, sojourns, "1.96 1.96 0.0408 0.0792 2.04 4.04")
    add_each(found, "share of visits: {}", MODES, visits, "0.126 0.085 0.165 0.155 0.312 0.157")
    add_each(found, "share of time: {}", MODES, ship.shares(), "0.145 0.098 0.004 0.007 0.374 0.372")
    for mode, printed in PRINTED.items():
        add_levels(found, f"mean in one mode: {mode}", ship.modes[mode].mean(), printed)
    add_levels(found, "mean of the mixture", ship.mean(), "2.66 2.22 1.89 1.66")
    add_levels(found, "deviation", ship.std(), "2.87 2.38 1.97 1.73")
    add_levels(found, "time in the state", ship.mean_time_in_states(), "0.44 0.33 0.23 1.66")
    found.add("time to a risk of 5 % at level 2", ship.time_to_risk(0.05, 2), "0.11")
    add_each(found, "probability of state {} after a year", range(5), ship.state_probabilities(1))
    units = {"years": 1, "days": 1 / 365, "seconds": 1 / 365 / 86400}
    switching = {name: Operation(ship.modes, voyages(unit)).switching() for name, unit in units.items()}
    add_each(found, "switching, sojourns in {}: mean, level 2", units, [model.mean(2) for model in switching.values()])

    times = np.linspace(0, 8, 81)
    found.figures = {
        "Probability of each state": ship.state_probabilities(times).plot,
        "The mixture and real switching, at level 2": curves(
            {"mixture": ship.lifetime(2), "switching, sojourns in days": switching["days"].lifetime(2)}, 0, 10
        ),
    }
    return found

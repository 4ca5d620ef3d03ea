"""Parallel lines of which m are needed, whose parts age at the rates of three modes."""

from pathlib import Path

import fuzzrel as fr
from case_studies.series import add_each, add_levels, curves
from case_studies.study import Study, Subject
from fuzzrel.models.ageing import Operation, limit_law
from fuzzrel.models.semi_markov import SemiMarkov

MOVES = {
    (1, 2): (0.7, 0.25, 2),
    (1, 3): (0.3, 0.5, 1),
    (2, 1): (0.4, 1, 0.5),
    (2, 3): (0.6, 0.125, 3),
    (3, 1): (1, 0.2, 1),
}
RATES = {1: [0.02, 0.03], 2: [0.04, 0.05], 3: [0.05, 0.08]}
PLANTS = {  # lines, parts in a line, lines needed, regime, time
    "A": (60, 4, 3, "few", 10),
    "B": (60, 4, 30, "share", 2),
    "C": (60, 4, 58, "series", 0.1),
    "D": (5, 48, 3, None, 0.1),
}


def study(data: Path) -> Study:
    """Rate four plants, exactly and by their limit laws."""
    process = SemiMarkov(
        jumps={move: chance for move, (chance, _, _) in MOVES.items()},
        holding={move: fr.Weibull.from_rate(rate, shape=shape) for move, (_, rate, shape) in MOVES.items()},
    )
    found = Study(
        "Large m-out-of-k systems in changing operation",
        "J. Soszyńska, Systems reliability analysis in variable operation conditions, Reliability: Theory & "
        "Applications, 2007.",
        "The paper has formulas only, so the figures are made up. Plants A, B and C need 3, 30 and 58 of 60 lines. D "
        "needs 3 of 5 long lines, and its limit law is exact. The critical level is 2 and the permitted risk 5 %.",
        errata=[
            "In equation 31, ln n has the wrong sign; as printed, the risk of A at t = 10 is 0.99999999.",
            "In equation 36 the integral must end at a term in ln(m/k), not ln n; as printed, the risk of B is 1.",
            "Equation 41 lacks a minus sign in the exponent; as printed, the reliability of C is 20.3.",
            "The variances of equations 22 and 23 hold within one mode; their average is not that of the mixture.",
        ],
        subject=Subject.AGEING,
    )
    sojourns = [process.holding_time(mode) for mode in RATES]
    add_each(found, "process: mean sojourn in mode {}", RATES, [sojourn.mean() for sojourn in sojourns])
    add_each(found, "process: variance of the sojourn in mode {}", RATES, [sojourn.std() ** 2 for sojourn in sojourns])
    add_each(found, "process: share of visits to mode {}", RATES, process.visit_shares())
    add_each(found, "process: share of time in mode {}", RATES, process.state_probabilities())
    for name, (lines, length, needed, regime, t) in PLANTS.items():
        line = {mode: fr.series(fr.PartKind("part", rates=rates), count=length) for mode, rates in RATES.items()}
        plant = Operation({mode: fr.k_of_n(needed, line[mode], count=lines) for mode in RATES}, process)
        models = {"exact": plant} | ({"limit": limit_law(plant, regime)} if regime else {})
        for kind, model in models.items():
            add_levels(found, f"{name}, {kind}: mean", model.mean())
            add_levels(found, f"{name}, {kind}: deviation", model.std())
            found.add(f"{name}, {kind}: risk at {t}", model.risk(t, 2))
            found.add(f"{name}, {kind}: time to the risk", model.time_to_risk(0.05, 2))
        if name in "AB":
            laws = {kind: model.lifetime(2) for kind, model in models.items()}
            found.figures[f"Plant {name} at level 2: a step for each mode"] = curves(laws, 0, 4 * t)
            found.models = [plant]
    return found

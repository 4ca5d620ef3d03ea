"""A concrete knee joint that meets snow and wind for 50 years with one uncertain resistance."""

from itertools import combinations
from math import sqrt
from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.models.stress_strength import Gumbel, Load, Normal

METHODS = ("root-bond", "plain-bond", "independent", "exact")
PRINTED = {  # mean, variance, autocorrelation, risk of one peak, risk in 50 years
    "wind": ("21.86", "47.8", "0.9884", "3.83e-6", "2.83e-5"),
    "snow": ("15.21", "85.56", "0.9795", "2.72e-6", "2.90e-5"),
    "both": ("37.07", "157.17", "0.9629", "1.63e-5", "2.53e-5"),
}


def loads(wind, snow, **joint) -> dict[str, Load]:
    """Return the yearly wind, which lasts 12 hours, the yearly snow, which lies for 21 days, and both at once."""
    wind, snow = Load(wind, duration=0.5 / 365, name="wind"), Load(snow, duration=21 / 365, name="snow")
    return {"wind": wind, "snow": snow, "both": wind.coinciding(snow, **joint, name="both")}


def study(data: Path) -> Study:
    """Compare the paper's approximation with the exact risk."""
    found = Study(
        "Repeated loads on one resistance",
        "A. Kudzys, Transformed conditional probabilities in the analysis of stochastic sequences, "
        "Reliability: Theory & Applications, 2007.",
        "The years are not independent trials, as each meets the same resistance. The paper allows for that by a bond "
        "weight, which is compared here with the exact integral. Forces are in kN, and an index of 3.8 is required. "
        "The figures for a resistance that loses 0.4 % a year under snow alone are made up.",
        errata=[
            "The bond index under equation 14 has no square root, but only its root gives the example's results. "
            "Without it the joint would miss the required index.",
            "With the root, the total risk is 12 % below the exact one, which is on the unsafe side.",
            "Equation 9 integrates from 0, which drops the chance of a negative resistance; the example includes it.",
            "Equation 26 lowers the mode of the joint load further than the example does.",
            "In the count of coincidences, 24 × 3.65 should be 24 × 365.",
        ],
        subject=Subject.PROCESSES,
    )
    strength, permanent = Normal(387.6, cov=0.128, model_cov=0.1), Normal(77.72, cov=0.1, model_cov=0.1)
    climate = [Gumbel(characteristic=38.86, fractile=0.98, cov=cov, model_cov=0.1) for cov in (0.3, 0.6)]
    for name, load in loads(*climate, model_cov=0.15).items():
        found.add(f"{name}: mean", load.law.mean(), PRINTED[name][0])
        found.add(f"{name}: variance", load.law.std() ** 2, PRINTED[name][1])
    found.add("variance of the net resistance", strength.std() ** 2 + permanent.std() ** 2, "4084.6")

    # From here on the paper works with its rounded means and variances.
    net, laws = Normal(309.9, sqrt(4084.6)), [Gumbel(float(row[0]), sqrt(float(row[1]))) for row in PRINTED.values()]
    rounded = loads(*laws[:2], law=laws[2])
    joint = fr.StressStrength(net, list(rounded.values()))
    found.add("coincidences in 50 years", 50 * rounded["both"].rate(), "2.945")
    for name, load in rounded.items():
        found.add(f"{name}: autocorrelation", joint.correlation(load), PRINTED[name][2])
        found.add(f"{name}: risk of one peak", fr.StressStrength(net, load.law).unreliability(1), PRINTED[name][3])
        for method in METHODS:
            printed = PRINTED[name][4] if method == "root-bond" else None
            found.add(
                f"{name}: risk in 50 years, {method}",
                fr.StressStrength(net, load).unreliability(50, method=method),
                printed,
            )
    rho = {pair: float(joint.correlation(*map(rounded.get, pair))) for pair in combinations(rounded, 2)}
    for (pair, value), printed in zip(rho.items(), ("0.9839", "0.9871", "0.9914"), strict=True):
        found.add("correlation of {} with {}".format(*pair), value, printed)
    third = (rho["wind", "snow"] + rho["snow", "both"]) / 2
    found.add("mean correlation of the third sequence", third, "0.98767")
    for rank, value, printed in (("second", rho["wind", "both"], "11.73"), ("third", third, "11.84")):
        found.add(f"bond index of the {rank} sequence", sqrt(4.5 / (1 - 0.98 * value)), printed)
    for method in ("root-bond", "plain-bond", "exact"):
        printed = ("3.65e-5", "3.97") if method == "root-bond" else (None, None)
        found.add(f"total risk, {method}", joint.unreliability(50, method=method), printed[0])
        found.add(f"reliability index, {method}", joint.reliability_index(50, method=method), printed[1])

    def decaying(strength, decay):
        return fr.StressStrength(strength, laws[1], permanent=Normal(77.72, sqrt(120.8)), decay=decay)

    strength = Normal(387.6, sqrt(3963.8))
    for year in (1, 50):
        found.add(
            f"decay: risk of year {year}", decaying(strength, lambda t, year=year: 1 - 0.004 * year).unreliability(1)
        )
    for method in METHODS:
        found.add(f"decay: risk in 50 years, {method}", decaying(strength, 0.004).unreliability(50, method=method))

    def indices(member):
        years = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50])
        return lambda ax: [member.reliability_index(years, method=way).plot(ax, label=way) for way in METHODS]

    found.figures = {
        "The reliability index over the service life": indices(joint),
        "The same for a decaying resistance under snow": indices(decaying(strength, 0.004)),
    }
    return found

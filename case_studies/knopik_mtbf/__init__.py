"""The mean time between failures of an item that is renewed at a set age, with its quick bounds."""

import math
from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.estimation import fit_mixture
from fuzzrel.models.lifetimes import Mixture
from fuzzrel.models.maintenance import AgeingDiagnostics, AgeReplacement

PAPER = (0.643316, 0.0288, 0.001284)  # the share p and rate λ of chance failures, and the slope a of wear
TABLE = {  # at each reliability: the age, the MTBF, its upper bound, its lower bound and the trapezoid rule
    0.99999: ("0.00054", "53.97", None, None, None),
    0.99: ("0.54031", "53.76", "54.03", "53.55", "53.76"),
    0.9: ("5.43971", "51.67", "54.40", "49.22", "51.68"),
    0.7: ("16.4696", "46.62", "54.90", "39.17", "46.66"),
    0.5: ("29.1751", "41.98", "56.35", "34.81", "42.26"),
    0.3: ("42.5854", "38.11", "49.73", "34.81", "39.54"),
    0.1: ("70.2655", "35.23", "38.68", "34.81", "42.94"),
}
EDGES, COUNTS = [0, 20, 40, 60, 80, math.inf], np.array([29, 27, 14, 8, 7])


def mixture(share, rate, slope) -> Mixture:
    """Return the mix of an exponential and a Rayleigh law."""
    return Mixture([fr.Exponential(rate), fr.Weibull(2, (2 / slope) ** 0.5)], weights=[share, 1 - share])


def expected(parameters) -> np.ndarray:
    """Return the mean count in each class."""
    return -COUNTS.sum() * np.diff(np.asarray(mixture(*parameters).reliability(EDGES)))


def fitted() -> tuple[float, float, float]:
    """Return the most likely p, λ and a for the grouped counts."""
    classes = np.column_stack([EDGES[:-1], EDGES[1:], COUNTS])
    fit = fit_mixture(grouped=classes, families=["exponential", "weibull"], fixed=[{}, {"shape": 2}])
    chance, wear = fit.estimates
    return fit.weights[0], chance["rate"], 2 / wear["scale"] ** 2


def study(data: Path) -> Study:
    """Test how the life ages, rebuild the paper's table, and fit the law again."""
    life = mixture(*PAPER)
    policy, tests = AgeReplacement(life), AgeingDiagnostics(life)
    found = Study(
        "MTBF of a periodically renewed system",
        "L. Knopik, Some remarks on mean time between failures of repairable systems, Reliability: Theory & "
        "Applications, 2007.",
        f"The hazard of this mixed life rises and then falls. It is {' and '.join(tests.classes())}, so earlier "
        "renewal always lengthens the MTBF, but only just. The paper prints no data; the grouped counts used here "
        "give its chi-square at its parameters, and have not been checked against its source.",
        subject=Subject.DECISIONS,
        errata=[
            "In table 1 the age 29.1751 is a slip for 28.18, which the rest of its row uses. The other ages differ "
            "in the fifth digit, as rounded parameters would explain.",
            "The lower bound is defined as 1/hazard, but the table gives the greater of that and the mean life.",
            "For a falling density the trapezoid rule is an upper bound, not a lower one as proposition 6 says.",
            "If these counts are the paper's data, its estimates are not the maximum of the likelihood, and at the "
            "maximum the law is not MTFR.",
        ],
    )
    (peak,) = tests.turns()
    found.add("mean life", life.mean(), "34.81")
    found.add("final hazard × mean life", tests.tail_margin() + 1, note="MTFR if 1 or more")
    found.add("p λ²", PAPER[0] * PAPER[1] ** 2, note="the hazard has one peak if this is at most a")
    found.add("age at the hazard's peak", peak.time)
    found.add("hazard at its peak", peak.hazard)
    found.add("MTBF as the age tends to 0", 1 / life.hazard(0))
    for level, printed in TABLE.items():
        age = float(life.quantile(1 - level))
        bounds = policy.mtbf_bounds(interval=age)
        values = (age, policy.mtbf(interval=age), bounds.upper, bounds.lower_if_mtfr, bounds.trapezoid)
        for name, *row in zip(("age", "MTBF", "upper bound", "1/hazard", "trapezoid"), values, printed, strict=True):
            if row[1]:
                found.add(f"R = {level}: {name}", *row)
    best = fitted()
    for name, value, printed in zip(("p", "λ", "a"), best, PAPER, strict=True):
        found.add(f"fitted {name}", value, str(printed))
    for name, parameters, printed in (("the paper's parameters", PAPER, "0.68"), ("the fit", best, None)):
        mean = expected(parameters)
        found.add(f"log-likelihood at {name}", COUNTS @ np.log(mean / COUNTS.sum()))
        found.add(f"chi-square at {name}", ((COUNTS - mean) ** 2 / mean).sum(), printed)
    found.add("final hazard × mean life at the fit", AgeingDiagnostics(mixture(*best)).tail_margin() + 1)

    def between_bounds(ax):
        ages = np.linspace(0.5, 100, 200)
        bounds = policy.mtbf_bounds(interval=ages)
        curves = {"MTBF": policy.mtbf(interval=ages), "upper bound": bounds.upper, "1/hazard": bounds.lower_if_mtfr}
        for label, curve in (curves | {"trapezoid rule": bounds.trapezoid}).items():
            ax.plot(ages, np.asarray(curve), "-" if label == "MTBF" else "--", label=label)
        ax.set(xlabel="age of renewal", ylabel="mean time between failures")
        ax.legend()

    found.figures = {
        "The hazard rises, and falls again once the wearing items are gone": life.hazard(np.linspace(0, 150, 151)).plot,
        "The MTBF between its bounds": between_bounds,
    }
    return found

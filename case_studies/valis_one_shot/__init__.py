"""How many cartridges a gun needs to clear its misfires, by three rules."""

import math
from pathlib import Path

from scipy.stats import binom

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.analysis import Credibility, least_stock
from fuzzrel.models.one_shot import OneShotMission

TARGET = 0.99
PRINTED = {0.991: "0.998991", 0.995: "0.994975", 0.999: "0.990991"}  # the second fractile, for each first one


def study(data: Path) -> Study:
    """Size the stock by the mean, by two fractiles and exactly."""
    found = Study(
        "A system with one-shot items",
        "D. Valis, Reliability of complex system with one shot items, Reliability: Theory & Applications, 2007.",
        "Each round that fails stops an aircraft gun until a re-charging cartridge works, and cartridges fail too. "
        "The paper's gun fires 200 rounds. A made-up one, with 300 poorer rounds, sets the three rules apart.",
        errata=[
            "Equation 20 is a lower bound. One cartridge already meets the target, and the two recommended give "
            "0.999993.",
            "A stock of the mean demand guarantees nothing: the made-up gun then completes 3 missions in 4.",
            "Equations 16 and 17 need ≥, as the counts are whole, and the sums of equations 23 and 25 start at 1.",
            "Equations 8 to 11 are not the probabilities of a Markov chain; equation 10 can exceed 1.",
        ],
        subject=Subject.DECISIONS,
    )
    gun = OneShotMission(200, item_failure=0.0001, restorer_failure=0.01)
    found.add("mean demand", gun.mean_demand(), "0.02")
    for count in (0, 1):
        found.add(
            f"chance of at most {count} failed rounds",
            OneShotMission(200, item_failure=0.0001).reliability(stock=count),
        )
    for coverage in (step / 1000 for step in range(991, 1000)):
        found.add(f"fractile {coverage}: failed rounds covered", binom.ppf(coverage, 200, 0.0001), "1")
        found.add(f"fractile {coverage}: second fractile", TARGET / coverage, PRINTED.get(coverage))
        found.add(f"fractile {coverage}: stock", gun.fractile_stock(TARGET, coverage=coverage), "2")
    for stock in range(4):
        found.add(f"risk with a stock of {stock}", gun.unreliability(stock=stock))
    found.add("least stock", least_stock(gun, target=TARGET).choice)

    poor = OneShotMission(300, item_failure=0.01, restorer_failure=0.1)
    found.add("made up: mean demand", poor.mean_demand())
    found.add("made up: stock by the mean", math.ceil(float(poor.mean_demand())))
    found.add("made up: least stock", least_stock(poor, target=TARGET).choice)
    found.add("made up: failed rounds covered at 0.995", binom.ppf(0.995, 300, 0.01))
    found.add("made up: stock by fractiles", poor.fractile_stock(TARGET, coverage=0.995))
    for stock in (4, 8, 9, 12):
        found.add(f"made up: reliability with a stock of {stock}", poor.reliability(stock=stock))

    rough = OneShotMission(300, item_failure=fr.Triangular(0.005, 0.01, 0.02), restorer_failure=fr.Interval(0.05, 0.15))
    decision = least_stock(rough, target=TARGET, criterion=Credibility(0.9))
    found.add("made up: least stock with rough inputs, at a credibility of 0.9", decision.choice)
    found.figures = {"The made-up gun needs more cartridges where its figures are rough": decision.plot}
    return found

"""Five coastal radars, of which all five or any four are needed."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject

PARTS = {  # hours between failures, and hours to repair on site
    "antenna": (50_000, 3),
    "transmitter": (13_000, 0.5),
    "receiver": (17_390, 0.34),
    "video processor": (40_000, 0.25),
    "radar processor": (20_000, 0.25),
    "data link": (87_500, 0.5),
}
BUILDS = {"H": list(PARTS)[:5], "O": list(PARTS)}
COUNTS = [2, 3]
PRINTED_RATES = {"H": 0.000229, "O": 0.000235}
REPAIR = 3.5  # hours, travel included


def radar(build: str) -> fr.Component:
    """A radar is its parts in series, and is repaired as one piece."""
    parts = [fr.Component(part, fr.Exponential(mean=PARTS[part][0])) for part in BUILDS[build]]
    return fr.Component(f"radar {build}", fr.series(parts), repair=REPAIR)


def repair_on_site(build: str) -> float:
    """The mean repair time of a series weights each part's by its failure rate."""
    between, repair = np.array([PARTS[part] for part in BUILDS[build]]).T
    return float(np.average(repair, weights=1 / between))


def exponential_terms(k: int, rates: list[float]) -> dict[float, int]:
    """Expand R(t) of a small k-of-n system into {rate: coefficient}, by multiplying out (1 − R + R x) for each part."""
    terms = Counter({(0, 0.0): 1})  # by the number of parts that work, and the rate in the exponent
    for rate in rates:
        for (working, total), coefficient in list(terms.items()):
            terms[working, round(total + rate, 12)] -= coefficient
            terms[working + 1, round(total + rate, 12)] += coefficient
    merged: Counter[float] = Counter()
    for (working, total), coefficient in terms.items():
        merged[total] += coefficient * (working >= k)
    return {total: coefficient for total, coefficient in sorted(merged.items()) if coefficient}


def study(data: Path) -> Study:
    as_printed = [fr.Component(f"radar {build}", fr.Exponential(rate)) for build, rate in PRINTED_RATES.items()]
    from_table = [radar(build) for build in BUILDS]
    found = Study(
        title="Coastal radars: all five needed, or four of five?",
        citation="T. Budny, Two various approaches to VTS Zatoka radar system reliability analysis, "
        "Reliability: Theory & Applications, 2007",
        summary="A vessel traffic service has five shore radars of two builds. Its mean life more than doubles if "
        "four suffice. Each figure is given from the radars' printed rates and from the table of their parts.",
        errata=[
            "Adding the data link to build H gives a rate of 0.000241, not 0.000235. With the rounding of H, this "
            "puts both printed system means 1.6 % too high.",
            "The availability G assumes that nothing is mended until the system is down. If each radar is repaired "
            "as it fails, four of five are unavailable about 270 times less.",
            "In equations (3), (7) and (8) the exponent is the count of radars of a build, and the leading factor of "
            "(7) and (8) is a binomial coefficient.",
            "The text after equation (18) points to Figure 4 for the curves of Figure 6.",
        ],
        models=[fr.k_of_n(4, from_table, count=COUNTS)],
        subject=Subject.AGEING,
    )
    for build, unit, between in zip(BUILDS, from_table, ("4366", "4255"), strict=True):
        found.add(f"parts table: rate of {build}", unit.hazard(0), f"{PRINTED_RATES[build]:f}")
        found.add(f"parts table: MTBF of {build}", unit.mean(), between)
        found.add(f"parts table: repair time on site of {build}", repair_on_site(build), note="printed: about 40 min")
    for build, unit, between in zip(BUILDS, as_printed, ("4366", "4255"), strict=True):
        found.add(f"printed rates: MTBF of {build}", unit.mean(), between)
    found.add("printed rates: series rate", fr.series(as_printed, count=COUNTS).hazard(0), "0.001163")
    terms = exponential_terms(4, np.repeat(list(PRINTED_RATES.values()), COUNTS).tolist())
    printed_terms = [("0.000928", "3"), ("0.000934", "2"), ("0.001163", "-4")]
    for number, (term, printed) in enumerate(zip(terms.items(), printed_terms, strict=True), start=1):
        found.add(f"printed rates: 4 of 5, rate of term {number}", term[0], printed[0])
        found.add(f"printed rates: 4 of 5, coefficient of term {number}", term[1], printed[1])

    for name, k, mean, share in (("series", 5, "860", "0.9959"), ("4 of 5", 4, "1935", "0.9982")):
        for source, radars in (("printed rates", as_printed), ("parts table", from_table)):
            system, label = fr.k_of_n(k, radars, count=COUNTS), f"{source}: {name}"
            found.add(f"{label}, MTTF", system.mean(), mean)
            found.add(f"{label}, renewal availability G", system.renewal_availability(REPAIR), share)
            found.add(f"{label}, standard deviation", system.std())
            found.add(f"{label}, R(720)", system.reliability(720))
        found.add(f"{label}, time to 5 % failure probability", system.quantile(0.05))
        found.add(f"{label}, renewal unavailability", system.renewal_unavailability(REPAIR))
        found.add(f"{label}, unavailability under independent repair", system.unavailability())

    def curves(ax):
        hours = np.linspace(0, 6000, 121)
        for name, k in (("all five needed", 5), ("four of five", 4)):
            fr.k_of_n(k, from_table, count=COUNTS).reliability(hours).plot(ax, label=name)
        ax.set_xlabel("time (hours)")

    found.figures["Reliability under the two definitions of working"] = curves
    return found

"""A shipyard lift on ten ropes, whose 22 strands take over the load of those that break."""

from pathlib import Path

import fuzzrel as fr
from case_studies.series import add_levels, curves
from case_studies.study import Study, Subject
from fuzzrel.models.ageing import limit_law, load_sharing

STRAND = fr.PartKind("strand", rates=[0.1613, 0.2041, 0.2326])
PRINTED = {  # means, deviations, and the time to the risk in years and days
    "independent, exact": ("13.434 10.617 9.316", "2.106 1.597 1.360", (9, 212)),
    "independent, many ropes": ("12.453 9.843 8.636", "3.199 2.487 2.158", (6, 0)),
    "independent, many strands": ("13.027 10.295 9.034", "2.300 1.758 1.506", (8, 310)),
    "sharing, exact": ("4.335 3.426 3.006", "0.773 0.472 0.414", (2, 230)),
    "sharing, many ropes": ("4.044 3.196 2.805", "0.787 0.622 0.546", (2, 11)),
    "sharing, many strands": ("4.166 3.292 2.891", "0.776 0.613 0.538", (2, 80)),
}
CASES = {  # a rope, its regime, a time, and the printed times in the states
    "independent": (fr.parallel(STRAND, count=22), "parallel", 8, "2.817 1.301 9.316"),
    "sharing": (load_sharing(STRAND, count=22), "sum", 3, "0.909 0.420 3.006"),
}


def study(data: Path) -> Study:
    """Compare independent strands with strands that share the load, each with two limit laws."""
    found = Study(
        "Ropes whose strands share the load",
        "A. Blokus-Roszkowska, Analysis of component failures dependency influence on system lifetime, Reliability: "
        "Theory & Applications, 2007.",
        "After v of its 22 strands have broken, the others in a rope wear 22/(22 − v) times as fast. That costs the "
        "lift two thirds of its life. Times are in years, the critical level is 2 and the permitted risk 5 %.",
        errata=[
            "Equation 17 is upside down: as printed, failures would strengthen the rope.",
            "All nine deviations for independent strands are too small.",
            "The three times to the risk for independent strands belong to level 1, not 2. The exact one errs by two "
            "years on the unsafe side.",
            "With sharing, the printed deviation 0.773 at level 1 is the square root of the true one.",
            "Equation 35 has the slope 1.0901 for 1.0910 at level 3; hence the printed 2.891.",
        ],
        subject=Subject.AGEING,
    )
    for case, (rope, regime, t, in_states) in CASES.items():
        lift = fr.series(rope, count=10)
        models = {
            "exact": lift,
            "many ropes": limit_law(lift, "groups"),
            "many strands": fr.series(limit_law(rope, regime), count=10),
        }
        for kind, model in models.items():
            means, deviations, (years, days) = PRINTED[name := f"{case}, {kind}"]
            add_levels(found, f"{name}: mean", model.mean(), means)
            add_levels(found, f"{name}: deviation", model.std(), deviations)
            printed = f"{years + days / 365:.2f}", f"printed as {years} years and {days} days"
            found.add(f"{name}: time to the risk", model.time_to_risk(0.05, 2), *printed)
            found.add(f"{name}: risk at {t}", model.risk(t, 2))
        add_levels(found, f"time in the state, {case}", lift.mean_time_in_states(), in_states)
        laws = {kind: model.lifetime(2) for kind, model in models.items()}
        found.figures[f"The lift at level 2: {case}"] = curves(laws, 0, 2.2 * t)
        found.models = [*found.models, lift]
    independent, sharing = found.models
    found.add("share of the mean life lost to load sharing", 1 - sharing.mean(2) / independent.mean(2), "0.68")
    return found

"""How often to overhaul each wearing component of a series system that must meet an availability target."""

from pathlib import Path

from scipy.integrate import solve_ivp

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.analysis import best_interval, best_intervals
from fuzzrel.models.maintenance import AgeingDiagnostics, MaintenancePlan, MinimalRepair

PARTS = {  # the Weibull scale, the times of a repair and of an overhaul, and the costs of an overhaul and of a repair
    "1": (4472.136, 100, 10, 2000, 4000),
    "2": (1873.1716, 50, 40, 2500, 5000),
    "3": (500.94, 80, 10, 1000, 2000),
}
PLANS = {  # the intervals, and the printed availability
    "existing plan": ((2000, 1500, 250), "0.9030"),
    "table 2": ((1600.2, 1246.8, 170.7535), "0.9270"),
    "table 3": ((1606.498, 1255.498, 175.4996), "0.9302"),
}


def line(*, stops: bool = False, spread: float = 0) -> MaintenancePlan:
    """Return the three components. Overhauls take no time unless they are `stops`, as in the paper's stated model."""
    return MaintenancePlan(
        {
            name: MinimalRepair(
                fr.Weibull(2, fr.Triangular(scale * (1 - spread), scale, scale * (1 + spread)) if spread else scale),
                corrective_time=repair,
                preventive_time=overhaul * stops,
                preventive_cost=planned,
                corrective_cost=unplanned,
            )
            for name, (scale, repair, overhaul, planned, unplanned) in PARTS.items()
        }
    )


def study(data: Path) -> Study:
    """Find the longest interval for one component, and the cheapest intervals for three."""
    found = Study(
        "Preventive maintenance periods for a series system",
        "J. C. Duarte and C. Guedes Soares, Optimisation of the preventive maintenance plan of a series components "
        "system with Weibull hazard function, Reliability: Theory & Applications, 2007.",
        "Each component is overhauled on schedule, and repaired in between without growing younger. The optima are "
        "those of the model that the paper states; its own results rest on an objective that it does not give.",
        errata=[
            "The availabilities and life-cycle costs of section 5 cannot be reproduced: the paper gives neither the "
            "cost of downtime, the changed objective nor the horizon.",
            "Every period of table 3 is longer than in table 2, so availability must fall; the print has it rise.",
            "The longest period is a root of order b − 1, and the corrective cost is cc × the mean hazard, not cc/A.",
            "The target holds on average over a period, not throughout: in example 2 the availability ends at 0.956.",
        ],
        models=[line()],
        subject=Subject.DECISIONS,
    )
    unit = fr.Component("unit", fr.Exponential(0.000816), repair=1 / 0.02)
    found.add("1: limit of the availability", unit.availability("steady"), "0.9608")
    found.add("1: transient coefficient", unit.unavailability("steady"), "0.039201")
    found.add("1: availability at 100", unit.availability(100))

    life = fr.Weibull.from_rate(5e-8 / 2.25, shape=2.25)  # its hazard is 5e-8 t^1.25
    period = best_interval(MinimalRepair(life, corrective_time=1 / 0.04), objective="interval", target=0.98).choice
    found.add("2: mean hazard allowed", AgeingDiagnostics(life).mean_hazard(period), "0.0008163")
    found.add("2: longest period", period, "4488")
    course = solve_ivp(lambda t, up: 0.04 * (1 - up) - 5e-8 * t**1.25 * up, (0, period), [1], rtol=1e-10, atol=1e-12)
    found.add("2: availability at the end of the period", course.y[0, -1])

    for name, (periods, printed) in PLANS.items():
        intervals = dict(zip(PARTS, periods, strict=True))
        found.add(f"3: {name}, availability", line().every(intervals).availability(), printed, "cannot be reproduced")
        found.add(f"3: {name}, availability with stops", line(stops=True).every(intervals).availability())
        found.add(f"3: {name}, cost per hour", line().every(intervals).cost_per_uptime())
    for target in (None, 0.9, 0.93):
        best, name = best_intervals(line(), target=target), f"3: optimum for {target or 'no target'}"
        for part, interval in best.choice.items():
            found.add(f"{name}, period {part}", interval)
        found.add(f"{name}, cost per hour", best.value("cost_per_uptime"))
        found.add(f"{name}, availability", best.value("availability"))
    nearest = best_intervals(line(stops=True), target=0.9)
    found.add("3: greatest availability with stops", nearest.value("availability"), note="so 0.90 is out of reach")

    robust = best_intervals(line(spread=0.1), target=0.9)
    found.add("3: extra cost per hour of meeting 0.90 with scales ±10 %", robust.cost_of_uncertainty)
    found.figures = {"What availability costs, and what scales known to ±10 % add to that": robust.plot}
    return found

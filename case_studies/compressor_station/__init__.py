"""From a log of work orders to two decisions: a third compressor train, and a stock of spare turbines."""

import csv
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from case_studies.study import Study, Subject
from fuzzrel.analysis import Credibility, MostPlausible, compare, further_data, solve
from fuzzrel.io.work_orders import WorkOrders
from fuzzrel.models.plant import Equipment, Plant

TRUTH = {"separator": (30e-6, 14), "compressor": (170e-6, 60), "turbine": (560e-6, 32), "cooler": (20e-6, 40)}
"""The failure rate and the mean repair time of each class, in hours, from which the log is drawn."""
TRAIN = ("compressor", "turbine", "cooler")
START, END = datetime(2019, 1, 1), datetime(2025, 1, 1)
LEAD_TIME = 336  # hours, for a turbine
TARGET = 0.992


def assets(trains: str) -> list[tuple[str, str, str]]:
    """Return the tag, the class and the train of each item."""
    return [("separator", "separator", ""), *((f"{kind} {train}", kind, train) for train in trains for kind in TRAIN)]


def write_log(path: Path, seed: int = 1) -> None:
    """Draw six years of work orders for a station of two trains, with a yearly service among them."""
    random, orders = np.random.default_rng(seed), []
    for tag, kind, _ in assets("AB"):
        rate, mttr = TRUTH[kind]
        orders += [(tag, kind, "preventive", datetime(year, 6, 1), 8) for year in range(START.year, END.year)]
        now = START
        while (now := now + timedelta(hours=random.exponential(1 / rate))) < END:
            orders.append((tag, kind, "corrective", now, hours := round(random.exponential(mttr), 1)))
            now += timedelta(hours=hours)
    with path.open("w", newline="") as file:
        lines = ((*order[:3], f"{order[3]:%Y-%m-%d %H:%M}", order[4]) for order in sorted(orders, key=lambda x: x[3]))
        csv.writer(file).writerows([("Tag", "Class", "Type", "Failure date", "Downtime (h)"), *lines])


def fitted_rates() -> dict:
    """Fit a rate and a repair time to the corrective orders of each class."""
    with TemporaryDirectory() as folder:
        write_log(log := Path(folder) / "work-orders.csv")
        register = Path(folder) / "assets.csv"
        register.write_text("\n".join(["Tag,Class", *(f"{tag},{kind}" for tag, kind, _ in assets("AB"))]))
        window = {"since": "2019-01-01", "until": "2024-12-31"}
        return WorkOrders(log, where={"Type": "corrective"}, assets=register, **window).rates("class")


def station(rates: dict, trains: str, **couplings) -> Plant:
    """Return a separator before some trains, each of which carries half the demand."""
    equipment = [
        Equipment(
            tag,
            "compression" if train else "inlet",
            kind=kind,
            train=train,
            capacity=50 if train else 100,
            failure_rate=rates[kind].rate,
            mttr=rates[kind].mttr if rates[kind].failures > 4 else TRUTH[kind][1],  # else the vendor's figure
            lead_time=LEAD_TIME if kind == "turbine" else None,
        )
        for tag, kind, train in assets(trains)
    ]
    return Plant(equipment, demand=100, **couplings)


def study(data: Path) -> Study:
    """Fit the log, compare two designs, and size the stock."""
    found = Study(
        "From work orders to a third train and a stock of spares",
        "A made-up compressor station. Its log is drawn from known rates, so that each step can be checked.",
        "Six years of work orders give a rate and a repair time for each class of equipment. With so few failures the "
        "production availability of two trains overlaps that of three, yet under the same unknowns the third train is "
        "better in every case. A turbine takes two weeks to deliver, so the last step finds how many to keep in stock "
        f"for a production availability of {TARGET}.",
        subject=Subject.DECISIONS,
    )
    rates = fitted_rates()
    for kind, fit in rates.items():
        note = f"failures in the log: {fit.failures}; drawn from {1e6 * TRUTH[kind][0]:g}"
        found.add(f"{kind}: failures per 1e6 h", 1e6 * fit.rate.estimate, note=note)

    two, three = (station(rates, trains).production_availability() for trains in ("AB", "ABC"))
    third = compare(three, two, names=("three trains", "two trains"))
    found.add_cut("production availability of two trains", two.cut(0))
    found.add_cut("production availability of three trains", three.cut(0))
    found.add_cut("gain from the third train", third.difference.cut(0))
    found.add("most plausible gain", third.difference.nominal())
    found.add("necessity that three trains are better", third.certainty().necessity)
    narrowing = further_data(three, failures=10)
    best = narrowing.ranking[1]
    found.add("narrowing by ten more failures of the best kind", narrowing["reduction"][best], note=best)

    stocked = station(rates, "ABC", spares={"turbine": 1}).simulated(years=4000).production_availability()
    usual = solve(stocked, "spares.turbine", target=TARGET, criterion=MostPlausible())
    careful = solve(stocked, "spares.turbine", target=TARGET, criterion=Credibility(0.9))
    found.add("spare turbines at the most plausible rates", usual.value, note=str(usual))
    found.add("spare turbines with a credibility of 0.9", careful.value, note=str(careful))

    def both(ax):
        two.plot(ax, label="two trains")
        three.plot(ax, label="three trains")

    found.models = [station(rates, "ABC")]
    found.figures = {
        "The two designs overlap": both,
        "Their difference under the same unknowns stays above 0": third.plot,
        "The stock of turbines, judged with a credibility of 0.9": careful.plot,
    }
    return found

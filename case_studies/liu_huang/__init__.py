"""A small power plant whose rates, capacities and demand are all fuzzy."""

from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject

T = fr.Triangular
METHODS = ("extension", "liu-huang", "relative-cardinality", "ding-lisnianski")
PRINTED = {"liu-huang": "0.4037", "relative-cardinality": "0.4214"}

first = fr.MarkovElement("E1", {"down": 0, "up": T(120, 150, 180)}, rates={("up", "down"): T(0.4, 0.5, 0.6)})
second = fr.MarkovElement("E2", {"down": 0, "up": T(240, 260, 300)}, rates={("up", "down"): T(0.7, 0.8, 0.9)})
third = fr.MarkovElement(
    "E3",
    {"down": 0, "derated": T(280, 320, 350), "up": T(400, 450, 500)},
    rates={
        ("up", "derated"): T(0.4, 0.5, 0.7),
        ("up", "down"): T(0.2, 0.3, 0.4),
        ("derated", "down"): T(0.4, 0.5, 0.6),
    },
)
plant = fr.series(fr.parallel(first, second), third)
demand = T(160, 180, 210)


def study(data: Path) -> Study:
    """Bound the states, output and availability at 0.8 years."""
    found = Study(
        "Fuzzy multi-state systems",
        'Y. Liu and H.-Z. Huang, "Reliability assessment for fuzzy multi-state systems", International Journal of '
        "Systems Science 41(4), 2010.",
        "Two generators in parallel feed a third unit, and nothing is repaired. Rates are per year and outputs in MW. "
        "The four definitions of fuzzy availability stand side by side; only the extension principle bounds the true "
        "availability. The ding-lisnianski figures start from the cuts of the system's states, so they are narrower "
        "than the paper's curve, which multiplies the elements' cuts as intervals.",
        errata=["The diagonal of the rate matrix sums over the other states only. No printed number is affected."],
        models=[plant],
        subject=Subject.MULTI_STATE,
    )
    states = plant.state_probabilities(t=0.8)
    results = {f"probability of state {state + 1}": states[state] for state in range(5)}
    results |= {f"expected output, {method}": plant.expected_performance(0.8, method=method) for method in METHODS[:2]}
    available = {method: plant.availability(0.8, demand, method=method) for method in METHODS}
    for name, result in results.items():
        add_cuts(found, name, result)
    for method, result in available.items():
        add_cuts(found, f"availability, {method}", result, PRINTED.get(method))
    for alpha in (0.2, 0.3):
        found.add_cut(f"availability, liu-huang, α = {alpha}", available["liu-huang"].cut(alpha))

    # A state's weight is the availability of an element that is always in it.
    weight = fr.Element("state 2", {"on": T(120, 150, 180)}, {"on": 1}).availability(demand=demand, method="liu-huang")
    for alpha in (0, 0.2, 0.3, 0.4):
        found.add(f"weight of state 2, α = {alpha}", weight.cut(alpha).lower)

    # This upper bound lies inside the box of rates: the best corner gives only 0.17392.
    found.add_cut("E3 derated at 5 years, α = 0", third.state_probabilities(t=5)[1].cut(0))

    times = np.linspace(0, 5, 26)
    over_time = plant.state_probabilities(times).with_options(tolerance=None)
    for state, (time, width) in enumerate(zip(*over_time.widest(), strict=True), start=1):
        found.add(f"state {state}, time of the widest interval", time)
        found.add(f"state {state}, width of the widest interval", width)

    odds = {"low": T(0.15, 0.2, 0.25), "high": T(0.75, 0.8, 0.85)}
    simple = fr.Element("unit", {"low": T(0, 5, 10), "high": T(10, 15, 20)}, odds)
    for method in PRINTED:
        found.add(f"two states, {method}, α = 1", simple.availability(demand=15, method=method).cut(1).lower)

    found.figures = {
        "The state probabilities at 0.8 years": states.plot,
        "The state probabilities over time": over_time.plot,
        "Availability at 0.8 years, by each method": lambda ax: [r.plot(ax, label=m) for m, r in available.items()],
        "Expected output over time": plant.expected_performance(times).plot,
    }
    return found


def add_cuts(found: Study, name: str, result: fr.Result, printed: str | None = None) -> None:
    """Record the cuts at 0 and 0.5, and the peak."""
    for alpha in (0, 0.5):
        found.add_cut(f"{name}, α = {alpha}", result.cut(alpha))
    found.add(f"{name}, α = 1", result.cut(1).lower, printed)

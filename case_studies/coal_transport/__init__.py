"""The cheapest coal transport system that meets an availability target against a curve of demand."""

import csv
from pathlib import Path

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.analysis import cheapest_design
from fuzzrel.models.redundancy import Catalogue, Version

TARGETS = (0.975, 0.98, 0.99)


def table(data: Path, name: str) -> list[dict[str, str]]:
    """Read one of the two tables."""
    with (data / "multi-state" / f"coal-transport-{name}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def catalogue(data: Path, *, mixed: bool, spread: float = 0) -> Catalogue:
    """Return five subsystems of up to 10 units. Version 2.3 is the third for the second subsystem."""
    subsystems: dict[str, list[Version]] = {}
    for row in table(data, "versions"):
        down = 1 - float(row["availability"])
        version = Version.binary(
            f"{row['subsystem']}.{row['version']}",
            capacity=float(row["capacity_percent"]),
            unavailability=fr.Triangular(down * (1 - spread), down, down * (1 + spread)) if spread else down,
            cost=float(row["cost"]),
        )
        subsystems.setdefault(f"subsystem {row['subsystem']}", []).append(version)
    steps = table(data, "demand")
    demand = fr.DemandCurve(*([float(step[key]) for step in steps] for key in ("demand_percent", "duration_h")))
    return Catalogue(subsystems, demand, most=10, mixed=mixed)


def study(data: Path) -> Study:
    """Find the cheapest designs, with one version in each subsystem and with several, crisp and at worst."""
    found = Study(
        "Redundancy allocation for coal transport",
        "A common benchmark of multi-state design. Its tables have not been checked against a publication, so no "
        "figure here is given as printed.",
        "Five subsystems stand in series, and the units of each add their capacities. Mixing versions within a "
        "subsystem saves much of the cost. A design for the worst case, with unavailabilities known to "
        "±20 %, costs more wherever the crisp one has too little margin.",
        subject=Subject.DECISIONS,
    )
    for mixed, label in ((False, "one version"), (True, "mixed")):
        rough = catalogue(data, mixed=mixed, spread=0.2)
        for target in TARGETS:
            worst = cheapest_design(rough, target=target)
            for case, decision in (("crisp", worst.crisp), ("±20 %", worst)):
                name = f"{label}, target {target}, {case}"
                found.add(f"{name}: cost", decision.value("cost"), note=str(decision.model))
                found.add(f"{name}: availability", decision.value("availability"))
            if target == 0.98:
                found.figures[f"The least cost of each availability: {label}"] = worst.plot
                found.models = [worst.model]
    return found

"""Two manufacturing cells, and whether it pays to move work between them during repairs."""

from pathlib import Path

import numpy as np

import fuzzrel as fr
from case_studies.study import Study, Subject
from fuzzrel.models.production import Cell
from fuzzrel.models.standby import StandbyElement

MACHINES = {  # MTTF and MTTR, in minutes
    "a": [(6000, 500), (3500, 420), (3000, 350)],
    "b": [(5500, 400), (4000, 400), (3500, 360), (6500, 380)],
}
BATCHES = {  # the size, and the minutes for one part on each machine
    "a": [(19, {1: 19, 2: 12, 3: 13}), (30, {2: 10, 3: 9})],
    "b": [(16, {1: 14, 2: 11, 4: 13}), (25, {1: 16, 3: 14, 4: 11}), (20, {2: 17, 3: 13, 4: 7})],
}
PRINTED = {  # utilisation and availability of each machine, in per cent
    "a": [("42.53", "96.46"), ("62.21", "92.54"), ("60.91", "92.89")],
    "b": [("50.77", "96.31"), ("41.98", "95.8"), ("49.63", "94.9"), ("50.69", "97.04")],
}


def cell(name: str) -> Cell:
    """Return one of the paper's cells."""
    machines = {number: {"mttf": up, "mttr": down} for number, (up, down) in enumerate(MACHINES[name], start=1)}
    return Cell(name, machines, [{"size": size, "route": route} for size, route in BATCHES[name]])


def module(success, delay) -> StandbyElement:
    """Return machine 2 of cell a, with machine 2 of cell b as its standby."""
    main = {"failure_rate": 1 / 3500, "repair_rate": 1 / 420}
    standby = {"standby_failure_rate": 1 / 4000, "standby_repair_rate": 1 / 400}
    return StandbyElement("machine 2", 1, **main, **standby, success=success, delay=delay)


def study(data: Path) -> Study:
    """Find each cell's efficiency, and the slowest transfer that still helps."""
    cells = {name: cell(name) for name in MACHINES}
    found = Study(
        "Manufacturing cells with unreliable machines",
        "M. Elleuch, H. Ben Bacha and F. Masmoudi, Improvement of manufacturing cells with unreliable machines, "
        "Reliability: Theory & Applications, 2007.",
        "One breakdown stops a cell, and a machine fails only while it works. During a repair, work can go to a "
        "machine of the next cell. The paper gives no chance or time for that transfer; here it succeeds 6 times in "
        "10 and takes 30 minutes on average.",
        errata=[
            "Equation 8 has its ratio upside down. As printed, machine 1 of cell a would be 99.82 % available.",
            "Equation 9 allows for the stops twice, and so overstates the efficiency by about 0.02.",
            "The simulated figures of table 4 and the gains of figure 5 cannot be reproduced: the text gives neither "
            "the chance of a transfer nor the pairing of the machines.",
        ],
        models=[*cells.values(), module(0.6, 30)],
        subject=Subject.MULTI_STATE,
    )
    for name, line in cells.items():
        found.add(f"cell {name}: cycle time", line.cycle_time())
        found.add(f"cell {name}: efficiency", line.efficiency())
        for number, (used, available) in zip(line.machines, PRINTED[name], strict=True):
            found.add(
                f"cell {name}: share of running time, machine {number}", line.utilisation(number) / line.efficiency()
            )
            found.add(f"cell {name}: utilisation in %, machine {number}", 100 * line.utilisation(number), used)
            found.add(
                f"cell {name}: availability in %, machine {number}", 100 * line.machine_availability(number), available
            )
        own = np.array([float(line.machine_availability(number)) for number in line.machines])
        found.add(f"cell {name}: efficiency by equation 9", 1 / (1 + (1 / own - 1).sum()))
        found.add(f"cell {name}: efficiency if the machines were independent", own.prod())
        found.add(f"cell {name}: parts a minute", line.throughput())
    for case, success, delay in (
        ("no", 0, 0),
        ("30-minute", 0.6, 30),
        ("instant", 0.6, 0),
        ("1,000-minute", 0.6, 1000),
    ):
        found.add(f"availability with {case} transfer", module(success, delay).availability(demand=1))
    found.add("break-even rate of transfer", 1 / module(0.6, 30).break_even_delay())

    def by_delay(ax):
        delays = np.linspace(0, 1000, 21)
        for success in (0, 0.3, 0.6, 0.9):
            found = [float(module(success, delay).availability(demand=1)) for delay in delays]
            ax.plot(delays, found, label=f"chance of transfer {success}")
        ax.set(xlabel="mean time of a transfer (minutes)", ylabel="availability")
        ax.legend()

    rough = module(fr.Triangular(0.4, 0.6, 0.8), fr.Triangular(10, 30, 120))
    found.figures = {
        "A transfer helps until it takes 449 minutes, whatever its chance": by_delay,
        "Availability with a rough chance and time of transfer": rough.availability(demand=1).plot,
    }
    return found

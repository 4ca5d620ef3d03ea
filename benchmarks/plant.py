"""The gas plant: its simulation beside a plain event loop and RePyability, its report, its losses, and ten of it."""

from __future__ import annotations

import csv
import heapq
import itertools
import math
import random
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fuzzrel as fr
from benchmarks.harness import Measurement, megabytes
from fuzzrel.io import read_model

GAS = Path(fr.__file__).parent / "examples" / "gas-plant.csv"
CREWS = dict.fromkeys(["mech", "elec", "inst"], 1)
SPARES = dict.fromkeys(["compressor", "turbine", "pump"], 1)
COUPLED = {f"crews.{name}": 1 for name in CREWS} | {f"spares.{name}": 1 for name in SPARES}
ROWS = list(csv.DictReader(GAS.read_text().splitlines()))
LEVELS = np.linspace(0, 1, 5)
YEAR = 8760


def cpu(work: Callable[[], object], repeat: int = 3) -> float:
    """Return the least processor time of some calls."""
    times = []
    for _ in range(repeat):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


class PlainLoop:
    """The gas plant with its crews and spares, on a heap of events. It finds the production availability only."""

    def __init__(self) -> None:
        self.events: list[tuple[float, int, Callable[[int], None], int]] = []
        self.now, self.order, self.random = 0.0, itertools.count(), random.Random(0)
        self.rates = [float(row["Failure rate (per 1e6 h)"]) / 1e6 for row in ROWS]
        self.mending = [1 / float(row["MTTR (h)"]) for row in ROWS]
        self.crews, self.spares, self.queues = dict(CREWS), dict(SPARES), defaultdict(deque)
        self.down: dict[tuple[str, str], int] = defaultdict(int)
        trains = {(row["Stage"], row["Train"]): float(row["Capacity (%)"]) for row in ROWS}
        self.capacity, self.stages = trains, defaultdict(float)
        for (stage, _), capacity in trains.items():
            self.stages[stage] += capacity

    def run(self, years: int) -> float:
        for item, rate in enumerate(self.rates):
            self.after(self.random.expovariate(rate), self.fail, item)
        produced = 0.0
        while self.now < years * YEAR:
            when, _, action, item = heapq.heappop(self.events)
            produced += (when - self.now) * min(100, *self.stages.values())
            self.now = when
            action(item)
        return produced / self.now / 100

    def after(self, delay: float, action: Callable[[int], None], item: int) -> None:
        heapq.heappush(self.events, (self.now + delay, next(self.order), action, item))

    def fail(self, item: int) -> None:
        row = ROWS[item]
        self.count(row, 1)
        if row["Class"] in self.spares:
            self.after(float(row["Lead time (h)"]), self.deliver, item)
            if not self.spares[row["Class"]]:
                self.queues[row["Class"]].append(item)
                return
            self.spares[row["Class"]] -= 1
        self.call(item)

    def deliver(self, item: int) -> None:
        if waiting := self.queues[kind := ROWS[item]["Class"]]:
            self.call(waiting.popleft())
        else:
            self.spares[kind] += 1

    def call(self, item: int) -> None:
        if self.crews[crew := ROWS[item]["Crew"]]:
            self.crews[crew] -= 1
            self.after(self.random.expovariate(self.mending[item]), self.mend, item)
        else:
            self.queues[crew].append(item)

    def mend(self, item: int) -> None:
        row = ROWS[item]
        self.count(row, -1)
        self.after(self.random.expovariate(self.rates[item]), self.fail, item)
        self.crews[row["Crew"]] += 1
        if waiting := self.queues[row["Crew"]]:
            self.call(waiting.popleft())

    def count(self, row: dict[str, str], change: int) -> None:
        train = row["Stage"], row["Train"]
        self.down[train] += change
        if self.down[train] == (change > 0):
            self.stages[row["Stage"]] -= change * self.capacity[train]


def by_repyability(years: int) -> Callable[[], Any]:
    """Return RePyability's simulation of the plant with one crew for all items, which has no spares to wait for."""
    import surpyval
    from repyability.rbd.repairable_rbd import RepairableRBD

    stages: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in ROWS:
        stages[row["Stage"]][row["Train"]].append(row["Tag"])
    lines = [[["in"]], *(list(trains.values()) for trains in stages.values()), [["out"]]]
    edges = [edge for trains in lines for train in trains for edge in itertools.pairwise(train)]
    edges += [(a[-1], b[0]) for left, right in itertools.pairwise(lines) for a in left for b in right]
    laws = {
        row["Tag"]: {
            "reliability": surpyval.Exponential.from_params([float(row["Failure rate (per 1e6 h)"]) / 1e6]),
            "repairability": surpyval.Exponential.from_params([1 / float(row["MTTR (h)"])]),
        }
        for row in ROWS
    }
    capacity = {row["Tag"]: float(row["Capacity (%)"]) for row in ROWS}
    diagram = RepairableRBD(edges, laws, capacity=capacity, repair_crews=1)
    return lambda: diagram.availability(20 * YEAR, mc_samples=years // 20, seed=0, demand=100)


def rewritten(folder: str, copies: int = 1, crew: str = "") -> Path:
    """Write the list with so many copies of the plant in series, each with classes of its own; or with one crew."""
    path = Path(folder) / "list.csv"
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(ROWS[0]))
        writer.writeheader()
        for copy, row in itertools.product(range(copies), ROWS):
            own = {name: f"{row[name]} {copy}" for name in ("Tag", "Class", "Stage", "Crew")}
            writer.writerow(row | own | ({"Crew": crew} if crew else {}))
    return path


def simulations(folder: str) -> Iterator[Measurement]:
    def ours(path: Path, settings: dict[str, int], years: int) -> Callable[[], float]:
        plant = fr.load(path, settings=settings)
        seeds = itertools.count()
        return lambda: plant.simulated(years=years, seed=next(seeds)).production_availability().nominal()

    work = ours(GAS, COUPLED, 20_000)
    assert math.isclose(work(), PlainLoop().run(2000), abs_tol=2e-3)
    plain = 10 * cpu(lambda: PlainLoop().run(2000))
    note = "ours also attributes the losses; the loop is timed on 2,000 years"
    yield Measurement("20,000 years of the gas plant with crews and spares", "a plain loop", cpu(work), plain, 10, note)
    work, theirs = ours(rewritten(folder, crew="all"), {"crews.all": 1}, 2000), by_repyability(2000)
    assert math.isclose(work(), theirs().delivered_fraction, abs_tol=2e-3)
    yield Measurement("2,000 years of the gas plant with one crew", "RePyability", cpu(work), cpu(theirs, 1), None)


def run() -> Iterator[Measurement]:
    def usual(path: Path, *quantities: str, **options: Any) -> Callable[[], object]:
        return lambda: [result.rows() for result in read_model(path, **options).results(quantities)]

    def reported() -> None:
        opened = read_model(GAS, settings=COUPLED)
        results = opened.results()
        assert all(result.rows(LEVELS) for result in results)
        fr.write_report(opened, Path(folder) / "plant.html", results=results, target=0.95)

    with tempfile.TemporaryDirectory() as folder:
        yield from simulations(folder)
        small = cpu(usual(GAS, "production_availability", settings=COUPLED), 1)
        label = "its fuzzy answers at 5 levels, and its report"
        yield Measurement(label, "its production availability at 3 levels", cpu(reported, 1), small, None)
        whole = cpu(usual(GAS))
        yield Measurement("its ranked losses, uncoupled", "the run", cpu(usual(GAS, "lost_production")), whole, 1 / 3)
        large = rewritten(folder, copies=10)
        for label, work in (("the run", usual(large)), ("the losses", usual(large, "lost_production"))):
            yield Measurement(f"490 items: {label}", "49 items", cpu(work, 1), whole, None, f"{megabytes(work):.0f} MB")
        settings = {f"{name} {copy}": 1 for name in COUPLED for copy in range(10)}
        work = usual(large, "production_availability", settings=settings)
        note = f"800 years, against 20,000; {megabytes(work):.0f} MB"
        yield Measurement("490 items with crews and spares, at 3 levels", "49 items", cpu(work, 1), small, None, note)

"""The cheapest coal transport system, against the time that differential evolution takes to reach the same cost."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.harness import Finding, Measurement, seconds
from case_studies.coal_transport import TARGETS, catalogue, table
from fuzzrel.analysis import cheapest_design
from fuzzrel.numerics import Array

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MOST, SEEDS = 10, 3
PATIENCE = {False: 2.0, True: 5.0}  # seconds for one seed, with one version and with versions mixed


class Penalised:
    """The cost of a design, with a penalty for missing the target. Each subsystem is worked out once and kept."""

    def __init__(self, target: float, mixed: bool) -> None:
        rows = np.array([[float(x) for x in row.values()] for row in table(DATA, "versions")])
        self.parts = [rows[rows[:, 0] == part, 2:] for part in np.unique(rows[:, 0])]
        demands, hours = np.array([[float(x) for x in row.values()] for row in table(DATA, "demand")]).T
        self.demands, self.shares, self.target, self.mixed = demands.astype(int), hours / hours.sum(), target, mixed
        self.subsystem = cache(self._subsystem)
        self.starts = np.cumsum([0, *(len(part) if mixed else 2 for part in self.parts)]).tolist()
        one_version = [bound for part in self.parts for bound in ((0, len(part) - 1), (1, MOST))]
        self.bounds = [(0, MOST)] * len(rows) if mixed else one_version

    def _subsystem(self, part: int, genes: tuple[int, ...]) -> tuple[float, Array]:
        units = np.repeat(self.parts[part], genes, axis=0) if self.mixed else self.parts[part][[genes[0]] * genes[1]]
        below = np.zeros(self.demands.max())  # the chance of each capacity short of the top demand
        below[0] = 1
        for size, up, _ in units.tolist():
            shifted = up * below[: max(len(below) - int(size), 0)]
            below *= 1 - up
            below[int(size) :] += shifted
        return units[:, 2].sum() + max(len(units) - MOST, 0), 1 - below.cumsum()[self.demands - 1]

    def __call__(self, x: Array) -> float:
        genes, cost, meets = x.astype(int).tolist(), 0.0, self.shares
        for part, start in enumerate(self.starts[:-1]):
            price, own = self.subsystem(part, tuple(genes[start : self.starts[part + 1]]))
            cost, meets = cost + price, meets * own
        short = self.target - meets.sum()
        return cost + (10 + 100 * short if short > 0 else 0)  # no design that misses can then look best


def evolve(target: float, mixed: bool, least: float, seed: int) -> tuple[float, float]:
    """Return the time taken and the cost found. It stops at the known optimum, and starts again if it stalls."""
    start, best, rng = time.perf_counter(), np.inf, np.random.default_rng(seed)
    cost = Penalised(target, mixed)

    def over(found: float) -> bool:
        return found <= least + 1e-9 or time.perf_counter() - start > PATIENCE[mixed]

    while not over(best):
        found = differential_evolution(
            cost,
            cost.bounds,
            integrality=[True] * len(cost.bounds),
            polish=False,
            seed=rng,
            callback=lambda intermediate_result: over(intermediate_result.fun),
        )
        best = min(best, found.fun)
    assert best >= least - 1e-9, "differential evolution found a cheaper design"
    return time.perf_counter() - start, best


def exact(target: float, mixed: bool) -> float:
    return cheapest_design(catalogue(DATA, mixed=mixed), target=target).value("cost")


def run() -> Iterator[Measurement | Finding]:
    for mixed in (False, True):
        for target in TARGETS:
            least = exact(target, mixed)
            times, costs = zip(*(evolve(target, mixed, least, seed) for seed in range(SEEDS)), strict=True)
            reached = sum(cost <= least + 1e-9 for cost in costs)
            note = f"cost {least:.3f}, reached by {reached} of {SEEDS} seeds"
            work = f"Coal transport for {target}, {'versions mixed' if mixed else 'one version'}"
            ours = seconds(partial(exact, target, mixed))
            if 2 * reached > SEEDS:
                yield Measurement(work, "scipy's differential evolution", ours, statistics.median(times), 10, note)
            else:
                rival = f"differential evolution has {statistics.median(costs):.3f} after {PATIENCE[mixed]:g} s"
                yield Finding(work, f"cost {least:.3f} in {ours:.2g} s; {rival}")

"""Plants of three-state elements: their outer bounds, and the time of a run and of its report."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import fuzzrel as fr
from benchmarks.engine import station, station_tables
from benchmarks.harness import Measurement

ALPHAS = np.linspace(0, 1, 11)
DEMANDS = {30: 350, 90: 1200}


def assess(result: fr.Result) -> tuple[float, str]:
    """Return the CPU time of the bounds, and how well they are proved."""
    start = time.process_time()
    bounds = result.bounds(ALPHAS)
    spent = time.process_time() - start
    ratio = (bounds.outer_upper - bounds.outer_lower)[:-1] / (bounds.upper - bounds.lower)[:-1]
    return spent, f"outer at most {ratio.max():.3f}× the attained width, {bounds.proved.mean():.0%} of the cuts proved"


def against_jets(work: str, result: fr.Result) -> Measurement:
    ours, now = assess(result)
    theirs, alone = assess(fr.Result(replace(result._space.quantity, bounder=None)))
    return Measurement(f"{work}, ±20 %, 11 levels", "jets alone", ours, theirs, None, f"{now}; jets alone: {alone}")


def outer_bounds() -> Iterator[Measurement]:
    for elements, demand in DEMANDS.items():
        for t in ("steady", 0.5):
            work = f"availability of {elements} three-state elements at t = {t}"
            yield against_jets(work, station(elements, 0.2).availability(t, demand))
    curve = station(30, 0.2).availability(np.linspace(0.1, 2, 20), DEMANDS[30])
    yield against_jets("availability of 30 three-state elements at 20 times", curve)
    yield against_jets("long-run mean performance of 90 three-state elements", station(90, 0.2).expected_performance())


def command_seconds(*arguments: object) -> float:
    """Return the CPU time of a whole `fuzzrel run`."""
    before = os.times()
    subprocess.run([sys.executable, "-m", "fuzzrel", "run", *map(str, arguments)], check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def write_station(elements: int, path: Path) -> None:
    """Write the station as a model file, with a demand that it meets most of the time."""
    tables = station_tables(elements, 0.2)
    groups = ", ".join(f"parallel({', '.join(list(tables)[group::3])})" for group in range(3))
    system = {"structure": f"series({groups})", "demand": 13 * elements}
    path.write_text(json.dumps({"elements": tables, "system": system}))


def commands() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        small, large, report = (Path(folder) / name for name in ("small.json", "large.json", "report.html"))
        write_station(20, small)
        write_station(200, large)
        work, plain = "`fuzzrel run` on 200 three-state elements, ±20 %", command_seconds(large)
        yield Measurement(work, "the same on 20", plain, command_seconds(small), 1 / 12)
        yield Measurement(f"{work}, with a report", "without", command_seconds(large, "--report", report), plain, 1 / 3)


def scaled() -> Measurement:
    ours, _ = assess(station(12, 0.2).availability("steady", 100) / 3)
    theirs, _ = assess(station(12, 0.2).availability("steady", 100))
    return Measurement("an availability divided by a constant", "the availability", ours, theirs, 1 / 1.5)


def run() -> Iterator[Measurement]:
    yield from outer_bounds()
    yield from commands()
    yield scaled()

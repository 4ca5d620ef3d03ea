"""Sobol's indices: of Liu and Huang's plant against a loop and SALib alone, and of large models against their run."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampling
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

import fuzzrel as fr
from benchmarks import sized
from benchmarks.harness import Measurement, seconds
from fuzzrel.analysis import sensitivity
from fuzzrel.analysis.influence import indices
from fuzzrel.errors import FuzzrelWarning
from fuzzrel.io import read_model

SAMPLES, TIME = 4096, 0.8


def availability() -> fr.Result:
    T = fr.Triangular
    e1 = fr.MarkovElement("E1", {"down": 0, "up": T(120, 150, 180)}, {("up", "down"): T(0.4, 0.5, 0.6)})
    e2 = fr.MarkovElement("E2", {"down": 0, "up": T(240, 260, 300)}, {("up", "down"): T(0.7, 0.8, 0.9)})
    rates = {("up", "part"): T(0.4, 0.5, 0.7), ("up", "down"): T(0.2, 0.3, 0.4), ("part", "down"): T(0.4, 0.5, 0.6)}
    e3 = fr.MarkovElement("E3", {"down": 0, "part": T(280, 320, 350), "up": T(400, 450, 500)}, rates)
    return fr.series(fr.parallel(e1, e2), e3).availability(TIME, T(160, 180, 210))


def one_sample(x: dict[str, float]) -> float:
    """Solve each element by a matrix exponential, and add up the states that meet the demand."""
    a, b = x["E1.rates.up -> down"], x["E2.rates.up -> down"]
    c, d, e = x["E3.rates.part -> down"], x["E3.rates.up -> down"], x["E3.rates.up -> part"]
    generators = [[0, 0], [a, -a]], [[0, 0], [b, -b]], [[0, 0, 0], [c, -c, 0], [d, e, -d - e]]
    levels = (
        [0, x["E1.performance.up"]],
        [0, x["E2.performance.up"]],
        [0, x["E3.performance.part"], x["E3.performance.up"]],
    )
    states = (
        zip(g, expm(np.array(q) * TIME)[-1].tolist(), strict=True) for g, q in zip(levels, generators, strict=True)
    )
    return sum(p * q * r for (f, p), (g, q), (h, r) in itertools.product(*states) if min(f + g, h) >= x["demand"])


def by_command(name: str, path: Path, settings: dict[str, float]) -> float:
    """Return the processor time of a command in a new process."""
    flags = [word for flag, value in settings.items() for word in (f"--{flag}", str(value))]
    before = sum(os.times()[2:4])
    subprocess.run([sys.executable, "-m", "fuzzrel", name, path, *flags], capture_output=True, check=True)
    return sum(os.times()[2:4]) - before


def in_process(path: Path, settings: dict[str, float], *, ranked: bool) -> float:
    """Return the processor time from the file to the sensitivity of its first quantity, or to the bounds of all."""
    start = time.process_time()
    opened = read_model(path, spread=settings.get("spread", 0))
    results = opened.results(t=settings.get("time"))
    if ranked:
        assert sensitivity(results[0]).note
    else:
        assert all(result.rows(opened.alphas) for result in results)
    return time.process_time() - start


def at_size(folder: Path) -> Iterator[Measurement]:
    shared, typed = sized.shared_chain(folder), sized.typed_chain(folder)
    cases = {
        "a fleet of 500 units": (sized.fleet(folder), {}),
        "a fault tree of 2,000 events": (sized.tree(folder), {}),
        "a chain of 300 states and 5 parameters, long run": (shared, {"spread": 0.2}),
        "the same at t = 100": (shared, {"spread": 0.2, "time": 100}),
        "a chain of 300 states and 598 uncertain rates, long run": (typed, {}),
        "the same chain at t = 100": (typed, {"time": 100}),
        "200 three-state elements": (sized.station(folder), {}),
    }
    for work, (path, settings) in cases.items():
        ranking, running = (by_command(name, path, settings) for name in ("sensitivity", "run"))
        ratio = in_process(path, settings, ranked=True) / in_process(path, settings, ranked=False)
        note = f"{ratio:.0f}× within one process"
        yield Measurement(f"`fuzzrel sensitivity` of {work}", "`fuzzrel run`", ranking, running, 1 / 30, note)


def against_full(folder: Path) -> Iterator[Measurement]:
    """Screen models of a middling size, whose full analysis can still be waited for, and compare the total effects."""
    cases = {
        "a fleet of 24 units": sized.fleet(folder, 24),
        "a fault tree of 123 events": sized.tree(folder, 140),
        "20 three-state elements": sized.station(folder, 20),
        "a chain of 20 states": sized.typed_chain(folder, 20),
    }
    for work, path in cases.items():
        result, start = read_model(path).results()[0], time.process_time()
        full, middle = sensitivity(result, method="sobol")["ST"], time.process_time()
        with mock.patch.object(indices, "MOST_FULL_WORK", 0):
            quick, end = sensitivity(result)["ST"], time.process_time()
        gap = max(abs(quick[name] - full[name]) for name in full)
        note = f"they differ by {gap:.3f} at most; the largest is {max(full.values()):.3f}"
        yield Measurement(
            f"screened total effects of {work}", "the full analysis", end - middle, middle - start, None, note
        )


def run() -> Iterator[Measurement]:
    yield from small_plant()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=FuzzrelWarning):
        yield from at_size(Path(folder))
        yield from against_full(Path(folder))


def small_plant() -> Iterator[Measurement]:
    space = availability()._space
    names = [space.names[variable] for variable in space.scenario.variables]
    problem = {"num_vars": len(names), "names": names, "bounds": np.vstack(space.boxes(np.zeros(1))).T.tolist()}
    sample = sampling.sample(problem, SAMPLES, calc_second_order=False, seed=1)

    with threadpool_limits(1):  # threads only slow the loop down, on matrices so small
        start = time.perf_counter()
        looped = np.array([one_sample(dict(zip(names, row, strict=True))) for row in sample.tolist()])
        loop = time.perf_counter() - start
    np.testing.assert_allclose(space.scenario.on_grid(sample)[0], looped, rtol=1e-10)
    batched = seconds(lambda: availability()._space.scenario.on_grid(sample), repeat=7)
    work = f"Liu and Huang's plant, {len(names)} inputs, N = {SAMPLES}"
    yield Measurement(f"{work}: {len(sample):,} evaluations", "an expm loop", batched, loop, 30)

    def salib_alone() -> dict:
        sampling.sample(problem, SAMPLES, calc_second_order=False, seed=1)
        return analysis.analyze(problem, looped, calc_second_order=False, seed=1)

    ours, theirs = sensitivity(availability(), samples=SAMPLES)["ST"], salib_alone()
    assert (np.abs([ours[name] for name in names] - theirs["ST"]) <= 2 * theirs["ST_conf"] + 1e-9).all()
    whole = seconds(lambda: sensitivity(availability(), samples=SAMPLES))
    baseline = "SALib's sampling and analysis, without the model"
    yield Measurement(f"{work}: the whole Sobol analysis", baseline, whole, seconds(salib_alone), 1 / 1.5)

"""The workstation cluster from file to answer, against Storm, and every reference value of the PRISM models."""

from __future__ import annotations

import csv
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import stormpy

from benchmarks.harness import Measurement
from fuzzrel.io import read_model

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "prism"
FILES = FOLDER / "cluster.prism", FOLDER / "cluster.props"
_PEAK = (
    "import resource, sys; from fuzzrel.io import read_model; "
    "float(read_model(*sys.argv[1:], settings={'N': 64}).results('premium_steady')[0]); "
    "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)"
)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """Return the processor time of one call, and its answer."""
    start = time.process_time()
    answer = work(*arguments)
    return time.process_time() - start, answer


def ours(size: int, names: Sequence[str]) -> list[float]:
    return [float(result) for result in read_model(*FILES, settings={"N": size, "T": 2000, "t": 20}).results(names)]


def bounded(name: str) -> Any:
    opened = read_model(*FILES, settings={"N": 16, "T": 2000, "t": 20}, spread=0.2)
    return opened.results(name)[0].bounds(np.linspace(0, 1, 11))


def storm(size: int, names: Sequence[str]) -> list[float]:
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    program = stormpy.parse_prism_program(FILES[0], prism_compatibility=True)
    text = FILES[1].read_text().replace("double T;", "double T = 2000;").replace("double t;", "double t = 20;")
    properties = stormpy.parse_properties(text, program, property_filter=names or None)
    program, properties = stormpy.instantiate_constants(program, {"N": size}, properties=properties)
    model = stormpy.build_model(program, properties)
    settings = stormpy.Environment()  # those of its command, to 1e-6; in its sound mode, qos4 = 0 never ends
    checked = (stormpy.model_checking(model, own, only_initial_states=True, environment=settings) for own in properties)
    return [float(result[model.initial_states[0]]) for result in checked]


def crisp(size: int, names: Sequence[str], work: str, target: float, note: str = "") -> Measurement:
    (own, found), (other, right) = timed(ours, size, names), timed(storm, size, names)
    assert np.allclose(found, right, rtol=1e-5)
    return Measurement(f"cluster, N = {size}, {work}, crisp", "Storm", own, other, target, note)


def fuzzy(name: str, widest: float) -> Measurement:
    (own, bounds), (other, _) = timed(bounded, name), timed(storm, 16, [name])
    ratio = ((bounds.outer_upper - bounds.outer_lower)[:-1] / (bounds.upper - bounds.lower)[:-1]).max()
    note = f"the outer cut is {ratio:.4f}× as wide, of {widest}× allowed; {bounds.proved.sum()} levels proved"
    return Measurement(f"cluster, N = 16, rates ±20 %, `{name}` at 11 levels", "Storm, crisp", own, other, 1 / 30, note)


def check_references() -> None:
    """Compare every reference value, up to 597,012 states."""
    with (FOLDER / "expected.csv").open() as table:
        for row in csv.DictReader(table):
            settings = {name: int(value) for name, value in (pair.split("=") for pair in row["constants"].split())}
            opened = read_model(*(FOLDER / f"{row['model']}.{end}" for end in ("prism", "props")), settings=settings)
            assert np.isclose(float(opened.results(row["property"])[0]), float(row["value"]), rtol=1e-6, atol=0), row


def run() -> Iterator[Measurement]:
    ours(2, [])  # which leaves imports out of the times
    yield crisp(16, [], "all properties", 3)
    peak = float(subprocess.run([sys.executable, "-c", _PEAK, *FILES], capture_output=True, check=True).stdout)
    yield crisp(64, ["premium_steady"], "long run", 0.5, f"{peak:.2f} GB, of 2 allowed")
    yield fuzzy("premium_steady", 1.05)
    yield fuzzy("qos1", 1.1)
    check_references()

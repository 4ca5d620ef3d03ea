"""Twenty Aralia fault trees beside SCRAM, and one past the limit on nodes. It needs `scram` and the public data."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fuzzrel as fr
from benchmarks.harness import Measurement, seconds
from fuzzrel.errors import FuzzrelWarning

ARALIA = Path(__file__).resolve().parents[2] / "shared" / "data" / "open-psa" / "aralia"
TOO_HARD_FOR_SCRAM = ("das9701", "nus9601")
LEVELS = np.linspace(0, 1, 21)
SPREAD = 0.2


def scram(path: Path) -> float:
    command = ["scram", "--bdd", "--probability", "true", "-l", "1", path]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(re.search(r'<sum-of-products[^>]* probability="([^"]+)"', report)[1])


def command(path: Path, cache: str, *flags: str) -> list[dict]:
    """Run `fuzzrel run` in a new process, with compiled bytecode as an installed package has it."""
    settings = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    line = [sys.executable, "-m", "fuzzrel", "run", path, "--json", *flags]
    return json.loads(subprocess.run(line, capture_output=True, check=True, env=settings).stdout)["results"]


def scaled(path: Path, factor: float, folder: str) -> Path:
    """Copy a tree with every probability multiplied."""
    copy = Path(folder, f"{factor}-{path.name}")
    copy.write_text(re.sub(r'(?<=<float value=")[^"]+', lambda x: repr(factor * float(x[0])), path.read_text()))
    return copy


def run() -> Iterator[Measurement]:
    paths = [path for path in sorted(ARALIA.glob("*.xml")) if path.stem not in TOO_HARD_FOR_SCRAM]
    if not paths or not shutil.which("scram"):
        print("fault_trees is left out: it needs the program scram and the Aralia trees", file=sys.stderr)
        return
    times = np.zeros(6)
    with tempfile.TemporaryDirectory() as folder:
        command(paths[0], folder)
        for path in paths:
            times += _times(path, folder)
    crisp, crisp_command, fuzzy, fuzzy_command, once, both_ends = times
    trees, ends = f"{len(paths)} Aralia trees", both_ends / 2 * (2 * len(LEVELS) - 1)
    start, scaling = "a new process for each tree", "SCRAM's time for 41 ends is scaled from the two at α = 0"
    yield Measurement(f"{trees}, file to crisp probability", "SCRAM", crisp, once, 0.5, "in one Python process")
    yield Measurement(f"{trees}, crisp, by `fuzzrel run`", "SCRAM", crisp_command, once, 0.5, start)
    yield Measurement(f"{trees}, file to 21 fuzzy levels", "SCRAM for each end", fuzzy, ends, 10, scaling)
    yield Measurement(f"{trees}, 21 levels, by `fuzzrel run`", "SCRAM for each end", fuzzy_command, ends, 10, start)
    yield past_the_limit()


def past_the_limit() -> Measurement:
    """Bound nus9601 by a truncated diagram, after the exact one has been given up."""
    tree, start = fr.load(ARALIA / "nus9601.xml", spread=SPREAD), time.process_time()
    assert not tree.logic.fits
    refusal = time.process_time() - start
    with warnings.catch_warnings(action="ignore", category=FuzzrelWarning):
        found = tree.top_event().bounds(LEVELS)
    low, high = found.outer_lower[-1], found.outer_upper[-1]
    note = f"the crisp value surely lies from {low:.4g} to {high:.4g}, {high / low - 1:.1%} apart"
    work = "nus9601, outer bounds at 21 levels from a truncated diagram"
    return Measurement(work, "giving up the exact diagram", time.process_time() - start, refusal, None, note)


def _times(path: Path, folder: str) -> list[float]:
    """Time each way for one tree, and check that all agree to the six digits that SCRAM prints."""
    ends = [scaled(path, factor, folder) for factor in (1 - SPREAD, 1 + SPREAD)]
    ways = [
        lambda: float(fr.load(path).top_event()),
        lambda: command(path, folder)[0]["lower"],
        lambda: np.array(fr.load(path, spread=SPREAD).top_event().cut(LEVELS))[:, 0],
        lambda: command(path, folder, "--spread", str(SPREAD), "--alpha", "21"),
        lambda: scram(path),
        lambda: [scram(end) for end in ends],
    ]
    answers: list = []
    times = [seconds(lambda way=way: answers.append(way()), repeat=1) for way in ways]
    np.testing.assert_allclose(answers[:2], answers[4], rtol=1e-5)
    np.testing.assert_allclose(answers[2], [answers[3][0]["lower"], answers[3][0]["upper"]])
    if fr.load(path).coherent:
        np.testing.assert_allclose(answers[2], answers[5], rtol=1e-5)
    else:  # with negation the bounds are not at the two ends, so SCRAM's range is too narrow
        assert answers[2][0] <= min(answers[5]) <= max(answers[5]) <= answers[2][1]
    return times

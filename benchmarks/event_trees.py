"""The PWR event trees beside SCRAM, and the criticality of a large tree's events. It needs the public data.

Times are CPU seconds, those of commands and of SCRAM included.
"""

from __future__ import annotations

import csv
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import fuzzrel as fr
from benchmarks.fault_trees import ARALIA, SPREAD, command
from benchmarks.harness import Measurement

PWR = ARALIA.parent / "pwr"
LEVELS = np.linspace(0, 1, 11)


def cpu(work: Callable[[], Any]) -> tuple[float, Any]:
    start = sum(os.times()[:4])
    answer = work()
    return sum(os.times()[:4]) - start, answer


def run() -> Iterator[Measurement]:
    if not PWR.is_dir():
        print("event_trees is left out: it needs the PWR files and the Aralia trees", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as cache:
        command(PWR / "ISL-RHR-HL.xml", cache)
        yield from sequences(cache)
        yield criticality(cache)


def sequences(cache: str) -> Iterator[Measurement]:
    paths = sorted(PWR.glob("*.xml"))
    fr.load(PWR / "LLOCA.xml").sequence_probabilities().rows()  # the imports are no part of either time
    crisp, exact = cpu(lambda: [fr.load(path).sequence_probabilities().rows() for path in paths])
    fuzzy, rows = cpu(lambda: [fr.load(path, spread=SPREAD).sequence_probabilities().rows(LEVELS) for path in paths])
    crisp_command, _ = cpu(lambda: [command(path, cache) for path in paths])
    fuzzy_command, _ = cpu(lambda: [command(path, cache, "--spread", str(SPREAD), "--alpha", "11") for path in paths])
    with (PWR / "expected.csv").open() as file:
        expected = {(row["file"], row["sequence"]): float(row["probability"]) for row in csv.DictReader(file)}
    for path, own in zip(paths, exact, strict=True):
        np.testing.assert_allclose([row["lower"] for row in own], [expected[path.name, row["sequence"]] for row in own])
    proved = [row["proved"] for own in rows for row in own]
    work = f"{len(paths)} PWR event trees, {sum(map(len, exact))} sequences, 11 fuzzy levels"
    note = f"±20 %; {sum(proved):,} of {len(proved):,} bounds proved"
    yield Measurement(work, "the crisp values", fuzzy, crisp, 1 / 3, f"in one Python process; {note}")
    yield Measurement(f"{work}, by `fuzzrel run`", "the crisp runs", fuzzy_command, crisp_command, 1 / 3, note)
    if shutil.which("scram"):
        line = ["scram", "--bdd", "--probability", "true", "-l", "1", "-o", os.devnull, PWR / "LLOCA.xml"]
        theirs, _ = cpu(lambda: subprocess.run(line, check=True))
        baseline, note = "SCRAM, crisp, on LLOCA alone", "SCRAM lists cut sets of order 1 only"
        yield Measurement(work, baseline, fuzzy, theirs, 1, note)
        yield Measurement(
            f"{work}, by `fuzzrel run`", baseline, fuzzy_command, theirs, 1, "a new process for each file"
        )


def criticality(cache: str) -> Measurement:
    path, flags = ARALIA / "baobab1.xml", ("--quantity", "criticality")
    crisp, _ = cpu(lambda: command(path, cache, *flags))
    fuzzy, rows = cpu(lambda: command(path, cache, *flags, "--spread", str(SPREAD)))
    assert all(row["outer_lower"] <= row["lower"] <= row["upper"] <= row["outer_upper"] for row in rows)
    factor = max(max(row["outer_upper"] / row["upper"], row["lower"] / row["outer_lower"]) for row in rows)
    work = "criticality of the 61 events of baobab1, ±20 %, by `fuzzrel run`"
    return Measurement(
        work, "its crisp run", fuzzy, crisp, 0.1, f"every outer bound is within {factor:.2f}× of the bound found"
    )

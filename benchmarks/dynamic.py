"""Dynamic fault trees beside Storm, and a fuzzy safety function beside its crisp run."""

from __future__ import annotations

import csv
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fuzzrel as fr
from benchmarks.harness import Measurement, seconds
from fuzzrel.models.fault_trees.dynamic.module import _explored

DATA = Path(__file__).resolve().parents[2] / "shared"


def run() -> Iterator[Measurement]:
    if DATA.is_dir():
        yield from galileo(DATA / "data" / "galileo")
        yield from safety(DATA / "faults" / "files" / "safety-function.toml")
    yield from safety(Path(fr.__file__).parent / "examples" / "pressure-trip.toml")


def galileo(folder: Path) -> Iterator[Measurement]:
    import stormpy
    import stormpy.dft

    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    cases = {folder / row["file"]: float(row["time"]) for row in rows}

    def ours(spread: float = 0, levels: object = 1) -> list:
        _explored.cache_clear()
        return [fr.load(path, spread=spread).top_event(t).bounds(levels) for path, t in cases.items()]

    def storm(path: Path, t: float) -> float:
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(path)))
        settings = stormpy.dft.DftEnvironment()
        settings.analysis_environment.use_modularisation = True
        asked = stormpy.parse_properties(f'P=? [F<={t} "failed"]')
        return stormpy.dft.analyze_dft(tree, asked, environment=settings)[0]

    def theirs() -> list[float]:
        return [storm(*case) for case in cases.items()]

    np.testing.assert_allclose([found.lower for found in ours()], theirs(), rtol=1e-6)
    baseline, work = seconds(theirs), f"{len(cases)} Galileo files, file to answer"
    yield Measurement(work, "Storm with modules", seconds(ours), baseline, 1)
    found = []
    fuzzy = seconds(lambda: found.extend(ours(0.2, np.linspace(0, 1, 11))), repeat=1)
    note = f"{np.mean([bounds.proved for bounds in found]):.0%} of the cuts proved"
    yield Measurement(f"{work}, 11 fuzzy levels", "Storm's one crisp run", fuzzy, baseline, 1 / 20, note)


def safety(path: Path) -> Iterator[Measurement]:
    def command(*arguments: object) -> float:
        words = [sys.executable, "-m", "fuzzrel", "run", *map(str, arguments)]
        return seconds(lambda: subprocess.run(words, check=True, capture_output=True), repeat=2)

    with tempfile.TemporaryDirectory() as folder:
        crisp = Path(folder) / "crisp.toml"
        crisp.write_text(re.sub(r"\[[^],[]+,([^],[]+),[^],[\"]+\]", r"\1", path.read_text()))
        baseline = command(crisp)
        yield Measurement(f"{path.stem}, by command", "its crisp run", command(path), baseline, 1 / 3)
        report = command(path, "--report", Path(folder) / "report.html")
        yield Measurement(f"{path.stem}, with its report", "its crisp run", report, baseline, 1 / 10)

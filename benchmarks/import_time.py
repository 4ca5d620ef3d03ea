"""The time to import what a multi-state model needs, in a new interpreter."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.harness import Measurement, seconds


def run() -> Iterator[Measurement]:
    def timed(code: str) -> float:
        return seconds(lambda: subprocess.run([sys.executable, "-c", code], check=True), repeat=7)

    numpy = timed("import numpy")
    core = timed("from fuzzrel import MarkovElement, Triangular, parallel")
    yield Measurement("importing the multi-state core", "`import numpy`", core, numpy, 1 / 3)

"""Outer bounds of plants of three-state elements, against the attained bounds and against jets alone."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import fuzzrel as fr
from benchmarks.engine import station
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


def run() -> Iterator[Measurement]:
    for elements, demand in DEMANDS.items():
        for t in ("steady", 0.5):
            result = station(elements, 0.2).availability(t, demand)
            ours, now = assess(result)
            theirs, alone = assess(fr.Result(replace(result._space.quantity, bounder=None)))
            work = f"availability of {elements} three-state elements, ±20 %, t = {t}, 11 levels"
            yield Measurement(work, "jets alone", ours, theirs, None, f"{now}; jets alone: {alone}")

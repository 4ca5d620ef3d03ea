"""How many quantities of the starters have an outer bound, and how many are proved."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import fuzzrel as fr
from benchmarks.harness import Finding
from fuzzrel.io import read_model
from fuzzrel.io.starters import Starter, starters

ALPHAS = np.array([0, 0.5, 1])
TIME = 1.0  # for a quantity that needs one, where the file names none


class Standing(NamedTuple):
    """Whether every cut of one quantity is `enclosed` by finite outer bounds, and whether every one is `proved`."""

    name: str
    enclosed: bool
    proved: bool


def answers(name: str, starter: Starter) -> Iterator[tuple[str, fr.Result]]:
    """Yield each quantity that a starter answers without sampling."""
    opened = read_model(*starter.files, spread=starter.spread)
    for quantity in opened.quantities:
        for t in (starter.time, TIME):
            try:
                (result,) = opened.results(quantity, t=t)
                sampled = result.random or any(row.get("samples") for row in result.rows([1]))
            except fr.FuzzrelError:
                continue
            if not sampled:
                yield f"{name}: {quantity}", result
            break


def standing(name: str, result: fr.Result) -> Standing:
    bounds = result.bounds(ALPHAS)
    attained, outer = np.array(bounds[:2]), np.array([bounds.outer_lower, bounds.outer_upper])
    return Standing(name, bool((np.isfinite(outer) | (outer == attained)).all()), bool(bounds.proved.all()))


def run() -> Iterator[Finding]:
    with warnings.catch_warnings(action="ignore"):
        found = [standing(*answer) for own in starters().items() for answer in answers(*own)]
    for own in found:
        if not own.proved:
            yield Finding(own.name, "not proved" if own.enclosed else "no outer bound")
    enclosed, proved = sum(own.enclosed for own in found), sum(own.proved for own in found)
    work = f"the {len(found)} quantities of the starters that are not sampled"
    yield Finding(work, f"{enclosed} have an outer bound, and {proved} are proved")

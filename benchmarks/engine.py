"""The engine on Liu and Huang's plant, and on a system with 120 fuzzy rates."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, optimize

import fuzzrel as fr
from benchmarks.harness import Measurement, seconds

T = fr.Triangular
RATES = [T(0.4, 0.5, 0.6), T(0.7, 0.8, 0.9), T(0.4, 0.5, 0.7), T(0.2, 0.3, 0.4), T(0.4, 0.5, 0.6)]
TIMES, ALPHAS = np.linspace(0, 5, 101), np.linspace(0, 1, 21)
SAMPLE = 600  # bounds on which the baseline is timed
TURNS = 10


def plant() -> fr.models.multistate.MultiState:
    """Return the example of Liu and Huang (2010)."""
    first = fr.MarkovElement("E1", {0: 0, 1: T(120, 150, 180)}, {(1, 0): RATES[0]})
    second = fr.MarkovElement("E2", {0: 0, 1: T(240, 260, 300)}, {(1, 0): RATES[1]})
    moves = dict(zip([(2, 1), (2, 0), (1, 0)], RATES[2:], strict=True))
    third = fr.MarkovElement("E3", {0: 0, 1: T(280, 320, 350), 2: T(400, 450, 500)}, moves)
    return fr.series(fr.parallel(first, second), third)


def state_probability(rates: np.ndarray, t: float, state: int) -> float:
    """Return one state probability of the plant, by a matrix exponential for each element."""
    a, b, c, d, e = rates
    generators = [[0, 0], [a, -a]], [[0, 0], [b, -b]], [[0, 0, 0], [e, -e, 0], [d, c, -c - d]]
    first, second, third = (linalg.expm(np.array(generator) * t)[-1] for generator in generators)
    alone = first[1] * second[0] * (1 - third[0]), first[0] * second[1] * (1 - third[0])
    working = [*alone, *(first[1] * second[1] * third[1:])]
    return [1 - sum(working), *working][state]


def slsqp(end: int, level: int, moment: int, state: int) -> float:
    """Solve for one bound from the most plausible rates, with scipy's default accuracy."""
    sign, box = 1 - 2 * end, [rate.cut(ALPHAS[level]) for rate in RATES]
    start = np.array([rate.cut(1).lower for rate in RATES])
    found = optimize.minimize(
        lambda rates: sign * state_probability(rates, TIMES[moment], state), start, method="SLSQP", bounds=box
    )
    return sign * found.fun


def grid_of_states() -> Iterator[Measurement]:
    """The two sides take turns and add up their CPU times, so that other work on the machine weighs on both alike."""

    def work(tolerance: float | None) -> fr.propagation.Bounds:
        return plant().state_probabilities(TIMES).with_options(tolerance=tolerance).bounds(ALPHAS)

    cells = np.array(list(itertools.product(range(2), range(len(ALPHAS)), range(len(TIMES)), range(5))))
    sample = np.random.default_rng(0).choice(cells, SAMPLE, replace=False)
    found = {tolerance: work(tolerance) for tolerance in (1e-6, None)}
    solved, theirs, ours = [], 0.0, dict.fromkeys(found, 0.0)
    for part in np.split(sample, TURNS):
        start = time.process_time()
        solved += [slsqp(*cell) for cell in part]
        theirs += (time.process_time() - start) * len(cells) / SAMPLE
        for tolerance in found:
            start = time.process_time()
            work(tolerance)
            ours[tolerance] += (time.process_time() - start) / TURNS
    for tolerance, bounds in found.items():
        wider = (solved - np.array(bounds[:2])[tuple(sample.T)]) * (1 - 2 * sample[:, 0])
        if wider.min() < -1e-12 or (tolerance and not bounds.proved.all()):
            raise AssertionError("a bound is narrower than the baseline's, or is not proved")
        note = f"no bound narrower; the baseline falls over 1e-6 short in {np.mean(wider > 1e-6):.0%} of its sample"
        label = "every bound proved to 1e-6" if tolerance else "without proof"
        name = f"5 state probabilities, 101 times × 21 levels, {label}"
        yield Measurement(name, f"SLSQP over expm, from {SAMPLE} bounds", ours[tolerance], theirs, 1000, note)


def station_tables(elements: int, spread: float) -> dict[str, dict[str, Any]]:
    """Return the performances and rates of three-state repairable units. No theorem gives a rate's direction."""
    rng = np.random.default_rng(0)
    usual = {"up -> derated": 2.0, "up -> down": 1.0, "derated -> down": 0.8, "down -> up": 20.0}

    def unit() -> dict[str, Any]:
        size, modes = 20 * int(rng.integers(2, 6)), {move: rate * rng.uniform(0.5, 1.5) for move, rate in usual.items()}
        rates = {move: [x * (1 - spread), x, x * (1 + spread)] if spread else x for move, x in modes.items()}
        return {"performance": {"down": 0, "derated": size / 2, "up": size}, "rates": rates}

    return {f"U{index}": unit() for index in range(elements)}


def station(elements: int, spread: float) -> fr.models.multistate.MultiState:
    """Return such units in three parallel groups in series."""
    units = [
        fr.MarkovElement(name, own["performance"], {move: T(*x) if spread else x for move, x in own["rates"].items()})
        for name, own in station_tables(elements, spread).items()
    ]
    return fr.series(*(fr.parallel(*units[group::3]) for group in range(3)))


def many_rates() -> Measurement:
    times, alphas = np.linspace(0.1, 2, 20), np.linspace(0, 1, 11)
    crisp, fuzzy = station(30, 0), station(30, 0.2)
    bounds = fuzzy.availability(times, 350).bounds(alphas)
    np.testing.assert_allclose(bounds.lower[-1], crisp.availability(times, 350), rtol=1e-12)
    return Measurement(
        "availability of 30 three-state repairable elements, 120 fuzzy rates, 11 levels, 20 times",
        "its own crisp run",
        seconds(lambda: fuzzy.availability(times, 350).bounds(alphas), repeat=2),
        seconds(lambda: np.asarray(crisp.availability(times, 350)), repeat=9),
        1 / 1000,
        f"{bounds.proved.mean():.0%} of the cuts proved",
    )


def run() -> Iterator[Measurement]:
    yield from grid_of_states()
    yield many_rates()

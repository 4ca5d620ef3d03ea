"""What a report works out from known bounds alone, against the full search."""

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel.analysis import pinching
from fuzzrel.report.sketches import Sketch, pinched


def plant(count):
    rng, usual = np.random.default_rng(0), {(2, 1): 2, (2, 0): 1, (1, 0): 0.8, (0, 2): 20}

    def unit(index):
        modes = {move: x * rng.uniform(0.5, 1.5) for move, x in usual.items()}
        rates = {move: fr.Triangular(0.8 * x, x, 1.2 * x) for move, x in modes.items()}
        return fr.MarkovElement(f"U{index}", {0: 0, 1: 1, 2: 2}, rates)

    return fr.parallel(*map(unit, range(count)))


def test_a_sketch_lies_just_within_the_true_cuts_and_proves_nothing():
    result, times = plant(2).availability(0.5, 3).with_options(tolerance=None), [0.3, 0.5, 1]
    sketch, true = Sketch(result)._on(time=times).bounds([0.2, 0.7]), result._on(time=times).bounds([0.2, 0.7])
    assert (true.lower <= sketch.lower + 1e-12).all() and (sketch.upper <= true.upper + 1e-12).all()
    np.testing.assert_allclose(sketch.upper - sketch.lower, true.upper - true.lower, rtol=0.05)
    assert not sketch.proved.any()


def test_the_estimate_of_pinching_is_near_the_full_one():
    result = plant(3).availability("steady", 4)
    assert {row["parameter"]: row["share"] for row in pinched(result)} == pytest.approx(
        pinching(result)["share"], abs=0.005
    )


def test_a_report_says_what_is_sketched(tmp_path):
    fr.write_report(plant(11).availability("steady", 16).with_options(tolerance=None), tmp_path / "plant.html")
    text = (tmp_path / "plant.html").read_text()
    assert "These figures are estimates" in text
    assert "from the points found so far" in text

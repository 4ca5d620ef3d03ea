import math
from pathlib import Path

from pytest import approx
from scipy import stats

from case_studies.sandia_challenge import study


def test_the_mean_lies_within_its_error_and_the_tail_follows_the_closed_form():
    found = {row.quantity: row.computed for row in study(Path()).rows}
    for end, truth in (("lower", 1.00966), ("upper", 4.08022)):
        exact, error = found[f"mean by quadrature, {end}"], found[f"sampling error of the mean, {end}"]
        assert exact == approx(truth, abs=5e-6)
        assert found[f"mean, {end}"] == approx(exact, abs=1.96 * error)
        assert error < 2e-4 * truth
    assert found["mean if a may differ from draw to draw, lower"] < 1.009
    assert found["greatest probability of 30 or more"] == approx(stats.norm.sf((math.log(29) - 1) / 0.5), rel=0.06)

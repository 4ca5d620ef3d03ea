import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import fuzzrel as fr
from fuzzrel.estimation import RepairHistory, fit_power_law, mean_cumulative, trend_test

AGES = [10, 30, 60, 100]


def test_the_end_of_observation_counts():
    assert fit_power_law(RepairHistory(AGES, end=200)).estimates == approx({"shape": 0.58910403, "scale": 19.012417})
    assert fit_power_law(RepairHistory(AGES)).estimates["shape"] == approx(0.99567293)


def test_the_shape_has_its_closed_form_profile():
    fit = fit_power_law(RepairHistory(AGES, end=200))
    ratio = np.divide(fit.parameters["shape"].cut(0.05), fit.estimates["shape"])
    assert 2 * 4 * (ratio - 1 - np.log(ratio)) == approx([stats.chi2.isf(0.05, 1)] * 2)


def test_the_count_over_the_observed_span_has_the_poisson_profile():
    fit = fit_power_law(RepairHistory([60, 130, 160, 190], start=1, end=200), confidence=0.95)
    count = fit.expected_failures(200, since=1)
    ratio = np.divide(count.cut(0.05), 4)
    assert count.estimate == approx(4)
    assert 2 * 4 * (ratio - 1 - np.log(ratio)) == approx([stats.chi2.isf(0.05, 1)] * 2)


def test_several_systems_with_late_starts_against_a_direct_search():
    systems = [RepairHistory([40, 70, 90], end=95), RepairHistory([120, 130], start=60), RepairHistory([], end=50)]

    def cost(x):
        shape, scale = x
        rates = [shape / scale * (t / scale) ** (shape - 1) for s in systems for t in s.failures]
        return sum((s.end / scale) ** shape - (s.start / scale) ** shape for s in systems) - np.log(rates).sum()

    best = optimize.minimize(cost, [2, 60], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13})
    fit = fit_power_law(systems)
    assert [*fit.estimates.values(), fit.log_likelihood] == approx([*best.x, -best.fun])
    assert fit.intensity(80).estimate == approx(fit.hazard(80).nominal())
    assert fit.hazard(80).cut(0.1) == approx(fit.intensity(80).cut(0.1), rel=1e-5)
    assert len(fit.plot().lines) == 2


def test_the_trend_test_leaves_out_a_failure_that_ends_observation():
    assert trend_test(RepairHistory(AGES)).statistic == approx((100 / 3 - 50) / (100 / math.sqrt(36)))
    assert trend_test(RepairHistory(AGES, end=200)).p_value == approx(2 * stats.norm.sf(math.sqrt(3)))


def test_the_mean_cumulative_function_counts_watched_systems_only():
    systems = [RepairHistory([2, 7], end=10), RepairHistory([], start=5, end=10), RepairHistory([], end=1)]
    assert mean_cumulative(systems, [1, 2, 7]) == approx([0, 1, 1.5])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: RepairHistory([5, 9], end=7), "ages, not gaps"),
        (lambda: RepairHistory([]), "never failed"),
        (lambda: RepairHistory([5], start=6, name="pump"), "pump.start"),
        (lambda: fit_power_law(RepairHistory([5])), "too few"),
        (lambda: fit_power_law([1, 2, 3]), "RepairHistory"),
        (lambda: trend_test(RepairHistory([5])), "too few"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(fr.ModelError, match=words):
        call()

"""Unknowns that all draws share, fuzzy probabilities and rare events, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import fuzzrel as fr
from fuzzrel import Interval, Triangular, propagate

Z, PHI = stats.norm(0, 1), stats.norm.cdf


def test_an_unknown_is_fixed_on_request():
    result = propagate(lambda x, c: (x - c) ** 2, Z, Interval(-1, 1)).with_options(samples=1024)
    assert result.cut(0) == approx((0.15068, 2 + 2 * (2 / np.pi) ** 0.5), abs=0.01)
    fixed = result.with_options(epistemic="fixed")
    (row,) = fixed.rows()
    assert (row["lower"], row["upper"]) == approx((1, 2), abs=3 * row["sampling_error"])
    assert row["q50_lower"] == approx(stats.chi2.median(1), abs=0.01)
    assert fixed.witness(0).lower["c"] == approx(0, abs=0.01)
    assert fixed.probability_box(1)[:2] == approx((PHI(2) - 0.5, 2 * PHI(1) - 1), abs=5e-3)


def test_a_range_with_two_ends_is_narrower_than_the_probability_box_allows():
    x = fr.Parameter("x", stats.norm(Interval(-1, 1), 1))
    assert x.plausibility(at_least=-1, at_most=1) == approx(2 * PHI(1) - 1, abs=2e-3)
    assert x.belief(at_least=-1, at_most=1) == approx(PHI(2) - 0.5, abs=2e-3)


def test_a_fuzzy_probability_and_its_average_chance():
    loc, scale = Triangular(-2, 1, 6), Triangular(1, 1.5, 2)
    x = fr.Parameter("x", stats.norm(loc, scale)).with_options(samples=1024)
    lower, upper, error = x.probability_box(2, alpha=[0.5, 1])
    assert lower == approx([PHI(-1.5 / 1.25), PHI(1 / 1.5)], abs=3 * error.max())
    assert upper == approx([PHI(2.5 / 1.25), PHI(1 / 1.5)], abs=3 * error.max())
    assert x.quantile_bounds(0.9, alpha=0) == approx((-2 + 1.28155, 6 + 2 * 1.28155), abs=0.05)
    chance = fr.AverageChance(stats.norm, loc=loc, scale=scale).distribution([-1, 2])
    assert x.credibility_distribution([-1, 2]) == approx(chance, abs=2e-3)
    assert x.expected_value() == approx(1.5, abs=0.01)


def test_a_level_applies_to_draws_with_their_own_extremes_and_to_fuzzy_results():
    result = propagate(np.add, Z, Triangular(0, 1, 2))
    assert result.plausibility(at_most=0, alpha=[0, 1]) == approx(PHI([0, -1]), abs=2e-3)
    fuzzy = fr.Parameter("x", Triangular(0, 1, 2))
    assert fuzzy.belief(at_most=1.6, alpha=[0, 0.5]).tolist() == [0, 1]
    assert fuzzy.quantile_bounds(0.9, alpha=0.5) == (0.5, 1.5)


def test_a_belief_structure_as_a_parameter_and_a_listed_law():
    x = fr.Parameter("x", stats.norm(fr.BeliefStructure({(-1, 1): 0.5, (2, 3): 0.5}), 1)).with_options(samples=1024)
    assert (x * x).cut(0) == approx((1 + 2, 1 + 5), rel=0.01)
    coin = propagate(lambda k, c: (k - c) ** 2, stats.bernoulli(0.25), Interval(0, 1)).with_options(epistemic="fixed")
    assert coin.cut(0) == approx((3 / 16, 3 / 4))
    assert (coin.plausibility(at_most=0.01), coin.quantile_bounds(0.5)) == (0.75, approx((0, 1)))


def test_fixed_probabilities_still_sum_to_one():
    element = fr.Element("e", {"a": 0, "b": 1}, {"a": Interval(0.2, 0.6), "b": Interval(0.4, 0.8)})
    result = (element.expected_performance() - fr.Parameter("u", stats.uniform(0, 1))) ** 2
    assert result.with_options(epistemic="fixed", samples=256).cut(0) == approx((1 / 12, 1 / 12 + 0.09), abs=1e-3)


@pytest.mark.parametrize(
    ("margin", "inputs", "truth"),
    [
        (lambda x, y: 2.5 - (x + y) / 2**0.5 + 0.1 * (x - y) ** 2, 2, 4.20731e-3),
        (lambda x, y: 12.5 - abs(x * y), 2, 8.03509e-7),
        (lambda *x: 6 - sum(x) / 5**0.5, 5, PHI(-6)),
        (lambda x, y: 1.0 * (x + y < 7), 2, PHI(-7 / 2**0.5)),
        (lambda x: abs(x - 1) - 1e-6, 1, 2e-6 * stats.norm.pdf(1)),
    ],
)
def test_rare_events(margin, inputs, truth):
    calls = []
    result = propagate(lambda *x: calls.append(np.size(x[0])) or margin(*x), *[Z] * inputs)
    found, _, error = result.probability_box(0)
    assert found == approx(truth, abs=3 * error)
    assert error < (0.1 if inputs > 1 else 0.3) * truth
    assert sum(calls) <= 100_000


def test_a_rare_event_of_a_model():
    result = fr.Exponential(stats.lognorm(0.5, scale=1e-4)).reliability(100)
    assert result.belief(at_most=0.8) == approx(stats.lognorm(0.5, scale=1e-2).sf(-np.log(0.8)), rel=0.1)


def test_a_rare_event_of_a_law_with_uncertain_parameters():
    margin = (9 + fr.Parameter("x", stats.norm(Triangular(-1, 0, 1), Interval(1, 2)))).with_options(samples=1024)
    assert margin.plausibility(at_most=0, alpha=0) == approx(PHI(-4), rel=0.1)
    assert margin.belief(at_most=0, alpha=1) == approx(PHI(-9), rel=0.15)
    assert margin.plausibility(at_most=0) == approx(integrate.quad(lambda a: PHI(-4 - a / 2), 0, 1)[0], rel=0.1)

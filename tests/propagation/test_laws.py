"""Laws with uncertain parameters and correlated values, as inputs."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fuzzrel as fr
from fuzzrel import Interval, Triangular, propagate
from fuzzrel.analysis import pinching, sensitivity
from fuzzrel.io import read_model
from fuzzrel.propagation import correlated

LOC, SCALE = Interval(0, 1), Interval(1, 2)


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(LOC, SCALE),
        fr.Lifetime.from_scipy(stats.norm, loc=LOC, scale=SCALE),
        fr.Lifetime.from_scipy(stats.Normal, mu=LOC, sigma=SCALE),
        fr.AverageChance(stats.norm, loc=LOC, scale=SCALE),
    ],
)
def test_every_way_to_write_a_law_gives_its_probability_box(law):
    result = propagate(lambda x: x, x=law).with_options(samples=1024)
    assert result.probability_box(-1)[:2] == approx((stats.norm.cdf(-2), stats.norm.cdf(-0.5)), abs=3e-3)


def test_a_lifetime_is_a_value_unless_the_function_wants_the_law():
    law = fr.Weibull(shape=2, scale=Interval(1, 2))
    assert propagate(lambda life: life**2, law).cut(0) == approx((1, 4), rel=2e-3)
    asked = propagate(lambda law, t: law.reliability(t), fr.Weibull(2, 1), Interval(1, 2), rugged=False)
    assert asked.cut(0) == approx((math.exp(-4), math.exp(-1)))


def test_a_law_is_an_input_of_a_model_and_of_a_scenario():
    law = stats.gamma(3, scale=Triangular(1, 2, 3))
    result = fr.Component("pump", fr.Exponential(law)).reliability(0.1)
    assert set(result.parameters) == {"pump.rate.a", "pump.rate.scale", "pump.rate.draw"}
    assert result.cut(0) == approx((1.3**-3, 1.1**-3), rel=1e-3)
    assert fr.Exponential(1).reliability(0.1).given(rate=law).cut(0) == approx(result.cut(0))
    assert pickle.loads(pickle.dumps(result.given({"pump.rate.scale": 2}))).cut(0) == approx([1.2**-3] * 2, rel=1e-3)


def test_a_named_law_is_drawn_once():
    x = fr.Parameter("x", stats.norm(LOC, 1))
    assert (x + x).given({"x.loc": 0}).variance() == approx(4, rel=0.01)


def test_the_far_tail_of_a_probability_is_cut_off_at_one():
    law = stats.lognorm(1.4, scale=1e-3 * math.exp(-0.98))
    for value in (fr.Parameter("q", law), fr.Parameter("q", stats.lognorm(1.4, scale=Interval(*[law.median()] * 2)))):
        assert fr.FaultTree("a or b", {"a": value, "b": 0}).top_event().expected_value() == approx(1e-3, rel=3e-3)


def test_a_multivariate_normal_law_is_a_vector():
    law = stats.multivariate_normal([1, 2], [[4, -1], [-1, 1]])
    total = propagate(lambda x: x[0] + x[1], x=law)
    assert (total.expected_value(), total.variance()) == approx((3, 3), rel=5e-3)
    assert total.plausibility(at_least=12) == approx(stats.norm.sf(9 / 3**0.5), rel=0.1)


def test_a_copula_keeps_its_marginals_and_is_one_factor():
    rates = correlated({"a": stats.lognorm(0.5), "b": stats.lognorm(0.3, scale=2)}, 0.8)
    assert (rates["a"] * rates["b"]).expected_value() == approx(2 * math.exp((0.25 + 0.09) / 2 + 0.12), rel=3e-3)
    assert rates["b"].quantile(0.9) == approx(stats.lognorm(0.3, scale=2).ppf(0.9), rel=5e-3)
    x, y = correlated([stats.norm(0, 1)] * 2, 0.5)
    total = x + y + fr.Parameter("z", stats.norm(0, 1))
    assert sensitivity(total, samples=1024)["S1"] == approx({"x": 0.75, "z": 0.25}, abs=0.02)
    assert list(pinching(total)["share"]) == ["x", "z"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fr.Parameter("x", stats.norm(0, Interval(-1, 1))), "outside its range"),
        (lambda: fr.Exponential(stats.norm(Interval(1, 2), 1)), "cannot be negative"),
        (lambda: fr.Exponential(stats.multivariate_normal([0, 0])), "correlated"),
        (lambda: correlated([stats.norm(0, 1)] * 3, -0.9), "cannot all hold"),
        (lambda: correlated([stats.norm(0, 1), LOC], 0.5), "must be a probability distribution"),
        (lambda: correlated([stats.norm(0, 1)] * 2, np.eye(3)), "2 × 2"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(fr.ModelError, match=words):
        call()


def test_a_file_has_correlations_units_curved_numbers_and_fixed_unknowns(tmp_path):
    (path := tmp_path / "model.toml").write_text("""
        kind = "event-tree"
        time_unit = "hour"
        frequency = "(x - y - c) ^ 2 * k * wait"
        events = { a = 1 }
        sequences = { Y = "hit", N = "no" }
        analysis = { epistemic = "fixed" }
        correlations = { "x, y" = 0.5 }
        [parameters]
        x = { distribution = "normal", mean = 0, std = 1 }
        y = { distribution = "normal", mean = 0, std = 1 }
        c = [-1, 1]
        k = { fuzzy = "gaussian", mean = 1, std = 0.1 }
        wait = { distribution = "uniform", low = 0.9, high = [1.1, 1.3], unit = "per day" }
    """)
    (result,) = read_model(path).results("hit")
    assert result.with_options(samples=1024).cut(1) == approx((1 / 24, 2.2 / 24), rel=0.02)

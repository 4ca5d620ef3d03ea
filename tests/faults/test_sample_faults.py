"""A sample says no more than it knows, and what is guessed about a function is tested."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fuzzrel as fr
from fuzzrel.analysis import sensitivity
from fuzzrel.io.open_psa import read_open_psa

I, T = fr.Interval, fr.Triangular  # noqa: E741
PUMPS = """<opsa-mef><define-fault-tree name="F">
<define-gate name="top"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>
<define-basic-event name="a"><parameter name="q"/></define-basic-event>
<define-basic-event name="b"><parameter name="q"/></define-basic-event>
<define-parameter name="q"><lognormal-deviate><float value="1e-3"/><float value="10"/><float value="0.95"/>
</lognormal-deviate></define-parameter></define-fault-tree></opsa-mef>"""


def lognormal(error_factor):
    """Of mean 1."""
    sigma = math.log(error_factor) / stats.norm.ppf(0.95)
    return stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2))


def test_a_rare_upper_probability_is_found_with_its_error():
    result = fr.propagate(lambda m, s, z: 9 + m + s * z, I(-1, 1), I(1, 2), stats.norm())
    error = result.sampling_error(lambda r: r.plausibility(at_most=0))
    assert result.plausibility(at_most=0) == approx(stats.norm.cdf(-4), abs=3 * error)
    assert 0 < error < 3e-6
    assert result.belief(at_least=0) == approx(1 - stats.norm.cdf(-4), abs=3 * error)


def test_a_probability_that_cannot_be_resolved_is_no_bare_zero_and_an_impossible_one_is():
    with pytest.warns(fr.FuzzrelWarning, match="given as 0 because no draw"):
        assert fr.Parameter("z", stats.norm()).plausibility(at_least=20) == 0
    box = fr.Exponential(lognormal(3)).reliability(1).probability_box([-0.1, 1.1])
    assert np.array(box).tolist() == [[0, 1], [0, 1], [0, 0]]


def test_a_mean_or_a_quantile_beyond_the_sample_warns():
    with pytest.warns(fr.FuzzrelWarning, match="draws give the same"):
        fr.propagate(lambda z: 1.0 * (z > 5), stats.norm()).expected_value()
    with pytest.warns(fr.FuzzrelWarning, match="do not reach"):
        fr.Parameter("z", stats.norm()).quantile(1e-6)
    for law in (stats.cauchy(), stats.pareto(1.05)):
        with pytest.warns(fr.FuzzrelWarning, match="few far draws"):
            fr.Parameter("x", law).cut(0)


def test_a_shared_lognormal_deviate_has_its_mean_within_the_error(tmp_path):
    (path := tmp_path / "pumps.xml").write_text(PUMPS)
    sigma = math.log(10) / stats.norm.ppf(0.95)
    one = math.log(1e3) / sigma + sigma / 2  # the score at which the probability is cut off at 1
    truth = 1e-6 * math.exp(sigma**2) * stats.norm.cdf(one - 2 * sigma) + stats.norm.sf(one)
    (row,) = read_open_psa(path, deviates="distribution").top_event().rows()
    assert row["lower"] == approx(truth, abs=2 * row["sampling_error"])
    assert row["sampling_error"] < 0.01 * truth


@pytest.mark.parametrize(
    ("result", "truth"),
    [
        (fr.Parameter("x", lognormal(3)), 1),
        (fr.Parameter("x", lognormal(30)), 1),
        (fr.propagate(lambda z, u: np.exp(2 * z) * u, stats.norm(), stats.uniform()), math.exp(2) / 2),
    ],
)
def test_intervals_for_a_heavy_tailed_mean_cover_the_truth(result, truth):
    runs = [result.with_options(seed=seed, samples=1024) for seed in range(20)]
    assert sum(abs(run.expected_value() - truth) <= 1.96 * run.sampling_error() for run in runs) >= 17


def test_the_error_of_a_cut_is_that_of_its_rows():
    result = fr.Parameter("x", stats.expon()) * T(1, 2, 3)
    error = result.rows([0])[0]["sampling_error"]
    assert result.sampling_error(lambda r: r.cut(0).upper) == approx(error)
    assert error > 0


def test_morris_meets_the_rare_values_of_an_input_or_warns():
    def ranking(chance):
        result = fr.propagate(lambda z, y: z / chance + y, z=stats.bernoulli(chance), y=stats.uniform())
        return list(sensitivity(result, method="morris")["mu_star"])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fr.FuzzrelWarning)
        assert ranking(0.1) == ["z", "y"]
    with pytest.warns(fr.FuzzrelWarning, match="rare values of z"):
        ranking(1e-5)


def test_a_necessity_that_the_outer_bounds_would_change_warns():
    def camel(x, y):
        return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2

    result = fr.propagate(camel, x=I(-3, 3), y=I(-2, 2))
    assert result.necessity(at_least=-1.04) == 1
    unproved = result.with_options(budget=20)
    assert unproved.necessity(at_least=unproved.bounds(0).outer_lower - 1) == 1
    with pytest.warns(fr.FuzzrelWarning, match="not proved"):
        assert unproved.necessity(at_least=-1.04) == 1
    with pytest.warns(fr.FuzzrelWarning, match="not proved"):
        assert fr.propagate(lambda x: math.exp(x), I(0, 1)).possibility(at_least=3) == 0


@pytest.mark.parametrize(
    ("function", "upper"),
    [
        (lambda error, shares: error * shares / np.sum(shares), [1, 3, 6]),
        (lambda error, shares: shares + (error > 9.99) * np.sum(shares), [11, 13, 16]),
        (lambda error, shares: np.maximum(error - 9.99, 0) * 100 * np.size(shares) + error * shares, [13, 33, 63]),
    ],
)
def test_a_list_that_is_used_whole_is_not_split(function, upper):
    result = fr.propagate(function, error=T(-10, 0, 10), shares=np.array([1.0, 3, 6]))
    assert result.cut(0).upper == approx(upper)
    assert (2 * result)[1].cut(0).upper == approx(2 * upper[1])


def test_a_batch_that_mixes_its_points_only_far_out_is_noticed():
    result = fr.propagate(lambda x: x / 2 if np.any(x > 50) else x, x=T(0, 1, 60))
    assert result.cut(0).upper == approx(50, rel=1e-3)

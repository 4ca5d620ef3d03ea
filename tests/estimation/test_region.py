import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import fuzzrel as fr
from fuzzrel.estimation import fit_lifetime, fit_mixture
from fuzzrel.estimation.region import _Spline
from fuzzrel.propagation.jets import Jet

BEARINGS = [410, 620, 700, 850, 980], [1000] * 3
OVERHAUL = """kind = "maintenance"
policy = "minimal-repair"
life = { law = "power-law", records = "history.csv" }
interval = 20000
preventive_cost = 10
corrective_cost = 1
"""


@pytest.fixture(scope="module")
def bearing():
    return fit_lifetime(BEARINGS[0], censored=BEARINGS[1])


def deviance(fit, failures, survivors, t, hazard):
    """Profile a Weibull law by its cumulative hazard at the age t."""

    def cost(log_shape):
        shape = np.exp(log_shape)
        exposures = hazard * (np.array([*failures, *survivors]) / t) ** shape
        return exposures.sum() - np.log(shape * exposures[: len(failures)] / failures).sum()

    return 2 * (fit.log_likelihood + optimize.minimize_scalar(cost, bounds=(-6, 4), options={"xatol": 1e-9}).fun)


@pytest.mark.parametrize("records", [BEARINGS, ([100, 300], [500] * 98)], ids=["few", "heavily censored"])
def test_a_cut_is_the_quantitys_own_profile_interval(records):
    fit = fit_lifetime(records[0], censored=records[1])
    bounds = fit.reliability([200, 1500]).bounds(0.1)
    for t, *ends in zip([200, 1500], bounds.lower, bounds.upper, strict=True):
        assert [deviance(fit, *records, t, -np.log(end)) for end in ends] == approx(
            [stats.chi2(1).isf(0.1)] * 2, rel=1e-5
        )
    assert bounds.proved.all()


def test_the_parameters_keep_their_cuts_and_their_tie_in_any_function(bearing):
    median = fr.propagate(lambda shape, scale: scale * np.log(2) ** (1 / shape), **bearing.parameters)
    assert median.cut(0.1) == approx(bearing.quantile(0.5).cut(0.1), rel=1e-6)
    scale = bearing.parameters["scale"]
    assert fr.propagate(lambda x: x, scale).cut(0.1) == approx(scale.cut(0.1), rel=1e-6)


def test_a_value_that_is_given_is_meant_as_it_stands(bearing):
    result = fr.Component("b", bearing).reliability(500)
    assert float(result.given({"b.shape": 2, "b.scale": 1000})) == approx(np.exp(-0.25))
    scales = np.array(bearing.parameters["scale"].cut(0.1))
    assert list(result.given({"b.shape": 2}).cut(0.1)) == approx(np.exp(-((500 / scales) ** 2)))
    wide = fit_lifetime([100, 300], censored=[500] * 98).reliability(500)
    assert float(wide.given(shape=2, scale=1000)) == approx(np.exp(-0.25))


def test_a_splines_jet_holds_its_values_and_slopes():
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 12)
    spline = _Spline([grid, grid], rng.normal(size=(12, 12)) * 0.1)
    low = rng.uniform(0, 0.7, (2, 400))
    high = low + 0.3 * rng.random((2, 400)) ** 4 + 1e-3
    jet = spline(*(Jet.variable(axis, low[axis], high[axis]) for axis in (0, 1)))
    x, y = low[:, None] + rng.random((2, 20, 400)) * (high - low)[:, None] * 0.99
    slope = (spline(x + 1e-6, y) - spline(x, y)) / 1e-6
    assert ((jet.low <= spline(x, y)) & (spline(x, y) <= jet.high)).all()
    assert ((jet.slopes[0].lower <= slope) & (slope <= jet.slopes[0].upper)).all()


def overhaul(cli, history):
    Path("history.csv").write_text(history)
    Path("overhaul.toml").write_text(OVERHAUL)
    return json.loads(cli("optimize", "overhaul.toml", "--json").stdout)["results"][0]["chosen"]


def test_an_overhaul_over_the_joint_region(cli):
    ages = "".join(f"M,{round(20_000 * ((n + 0.5) / 40) ** 0.4)},failure\n" for n in range(40))
    assert overhaul(cli, f"system,age_h,event\n{ages}M,20000,end\n") == approx(9770, rel=1e-3)
    assert fr.load("overhaul.toml").mtbf().cut(0) == approx((310, 884), abs=0.5)


def test_the_overhaul_of_the_halfbeak(cli, data):
    assert overhaul(cli, (data / "repair-histories" / "halfbeak.csv").read_text()) == approx(8896, rel=1e-3)


def test_a_known_shape_needs_no_failure():
    fit = fit_lifetime(censored=[1500] * 6, fixed={"shape": 2})
    assert list(fit.parameters["scale"].cut(0.1)) == approx([2122.83, np.inf], rel=1e-6)
    assert list(fit.reliability(1500).cut(0.1)) == approx([0.05 ** (1 / 6), 1])
    assert list(fit_lifetime(censored=[900], family="exponential").parameters["rate"].cut(0.1)) == approx(
        [0, -np.log(0.05) / 900]
    )


def test_late_entry_takes_away_the_time_before_it():
    assert fit_lifetime([5, 9], censored=[12], entry=[1, 0, 10], family="exponential").estimates["rate"] == approx(
        2 / 15
    )
    with pytest.raises(fr.ModelError, match=r"entry\[1\]"):
        fit_lifetime([5, 9], entry=[1, 9])


def test_a_mixture_is_recovered_from_censored_lives():
    rng = np.random.default_rng(3)
    lives = np.where(rng.random(1500) < 0.3, 50 * rng.weibull(1, 1500), 900 * rng.weibull(4, 1500))
    failures, survivors = lives[lives < 1000], [1000] * (lives >= 1000).sum()
    fit = fit_mixture(failures, censored=survivors)
    assert [fit.weights[0], *fit.estimates[0].values(), *fit.estimates[1].values()] == approx(
        [0.3, 1, 50, 4, 900], rel=0.15
    )
    own = np.log(np.asarray(fit.density(failures))).sum() + len(survivors) * np.log(float(fit.reliability(1000)))
    assert fit.log_likelihood == approx(own)
    assert fit.aic < fit_lifetime(failures, censored=survivors).aic

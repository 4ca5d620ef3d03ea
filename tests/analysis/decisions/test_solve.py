"""`solve` and `further_data` against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import fuzzrel as fr
from fuzzrel.analysis import Credibility, MostPlausible, WorstCase, further_data, pinching, solve
from fuzzrel.errors import ModelError
from fuzzrel.estimation import fit_rate


def line():
    valve = fr.Component("valve", fr.Exponential(fr.Triangular(1e-5, 2e-5, 4e-5)))
    return fr.series(valve, fr.Component("pump", fr.Exponential(3e-4)))


@pytest.mark.parametrize(
    ("criterion", "valve"),
    [
        (None, 4e-5),
        (WorstCase(0.5), 3e-5),
        (Credibility(0.9), 3.6e-5),
        (Credibility(0.25), 1.5e-5),
        (MostPlausible(), 2e-5),
    ],
)
def test_how_good_the_pump_must_be(criterion, valve):
    found = solve(line().reliability([10, 1000]), "pump.rate", target=0.9, criterion=criterion)
    assert found.value == pytest.approx(-math.log(0.9) / 1000 - valve, rel=1e-8)
    assert (found.limit, found.proved) == ("at most", True)
    assert found.achieved >= 0.9 - 1e-14


def test_no_solution_is_said():
    found = solve(line().reliability(1000), "pump.rate", target=0.99)
    assert (found.feasible, found.value) == (False, None)
    assert found.achieved == pytest.approx(math.exp(-0.04))
    assert str(found).startswith("No value of pump.rate from 0 to")
    always = solve(line().reliability(1000), "pump.rate", target=0.1, between=(0, 1e-3))
    assert (always.feasible, always.value) == (True, None)


@pytest.mark.parametrize("between", [None, (0, 100)])
def test_a_narrow_window_of_a_quantity_that_turns(between):
    hill = fr.propagate(lambda x, top: top - (x - 7.3) ** 2, x=1, top=fr.Interval(1, 2))
    found = solve(hill, "x", at_least=0.99, between=between)
    assert np.ravel(found.ranges) == pytest.approx([7.2, 7.4])
    assert not found.monotone
    assert "not monotone" in str(found)


def test_the_demand_that_can_be_promised_is_at_a_step():
    units = [
        fr.Element(x, performance={"down": 0, "up": fr.Interval(45, 55)}, probabilities={"down": 0.1, "up": 0.9})
        for x in "abc"
    ]
    found = solve(fr.parallel(*units).availability(demand=10), "demand", target=0.95)
    assert found.value == pytest.approx(90, rel=1e-8)
    assert found.achieved == pytest.approx(0.972)


def test_the_far_edge_of_a_plateau_at_the_target():
    stairs = fr.propagate(lambda x: np.floor(x), x=0.5)
    assert solve(stairs, "x", at_most=3, between=(0, 10), monotone=True).value == pytest.approx(4)


@pytest.mark.parametrize("mean", [0.001, 3, 200])
def test_how_many_spares(mean):
    def covered(stock):
        assert type(stock) is int
        return fr.propagate(lambda mean: stats.poisson.cdf(stock, mean), mean=mean)

    assert (solve(covered, at_least=0.99, whole=True).value or 0) == stats.poisson.ppf(0.99, mean)


def test_the_edge_of_a_domain_behind_a_formula():
    coverage = fr.Parameter("coverage", 0.7)
    hidden = fr.Exponential(1e-3 * (1 - coverage)).unreliability(100)
    assert solve(hidden, "coverage", target=1e-3).value == pytest.approx(1 + 10 * math.log1p(-1e-3))


def test_refusals():
    with pytest.raises(ModelError, match=r"did you mean 'pump\.rate'"):
        solve(line().reliability(1), "pump.raet", target=0.9)
    with pytest.raises(ModelError, match="floor or a ceiling"):
        solve(fr.propagate(lambda x: x, x=1), "x", target=2)
    with pytest.raises(ModelError, match="lower first"):
        solve(line().reliability(1), "pump.rate", target=0.9, between=(1, 0))


@pytest.mark.parametrize("alpha", [0, 0.1, 1])
@pytest.mark.parametrize("more", [{"failures": 12}, {"exposure": 60_000}])
def test_further_data_gives_the_fit_of_the_larger_record(alpha, more):
    (row,) = further_data(fr.Exponential(fit_rate(4, 20_000)).reliability(100), alpha=alpha, **more).rows()
    assert (row["lower"], row["upper"]) == pytest.approx(
        fr.Exponential(fit_rate(16, 80_000)).reliability(100).cut(alpha)
    )


def test_further_data_runs_from_nothing_to_pinching():
    rates = {"a.rate": fr.Triangular(1, 2, 5), "b.rate": fr.Triangular(0, 1, 2)}
    total = fr.propagate(np.add, *(fr.Parameter(name, value) for name, value in rates.items()))
    gains = np.array([[further_data(total, failures=n)["reduction"][x] for x in rates] for n in (1e-9, 10, 100, 1e14)])
    assert (np.diff(gains, axis=0) > 0).all()
    assert gains[0] == pytest.approx(0, abs=1e-6)
    assert gains[-1] == pytest.approx([pinching(total)["reduction"][x] for x in rates], abs=1e-5)


def test_further_data_where_nothing_has_failed():
    none = fr.Parameter("rate", fit_rate(0, 1000))
    upper = further_data(none, exposure=2000)["upper"]["rate"]
    assert upper == pytest.approx(fit_rate(1, 3000).cut(0).upper)


def test_exposure_leaves_repairs_out():
    pump = fr.Component(
        "pump", fr.Exponential(mean=fr.Interval(500, 2000)), repair=fr.Exponential(mean=fr.Interval(5, 20))
    )
    assert len(further_data(pump.availability("steady"), failures=10).parameters) == 3
    (row,) = further_data(pump.availability("steady"), exposure=12_500).rows()
    assert row["further_events"] == pytest.approx(10)

"""Safety functions against closed forms, the tables of IEC 61508-6, and simulation."""

import math

import numpy as np
import pytest
from scipy import integrate

import fuzzrel as fr
from fuzzrel.analysis import simulate
from fuzzrel.models.fault_trees import PeriodicTest
from fuzzrel.models.safety import SafetyFunction, Subsystem

YEAR = 8760


def function(voting="1oo1", mode="low demand", **figures):
    return SafetyFunction([Subsystem("valves", voting, **{"test_interval": YEAR} | figures)], mode=mode)


def test_what_no_test_finds_stays_for_the_mission():
    valve = function(dangerous_rate=2e-6, test_coverage=0.7, mission_time=20 * YEAR)
    assert float(valve.pfd_avg()) == pytest.approx(0.0566, abs=5e-5)


def test_a_common_cause_splits_the_rate():
    def down(t):
        one = -math.expm1(-0.9e-5 * t)
        return 1 - math.exp(-1e-6 * t) * (1 - 3 * one**2 + 2 * one**3)

    voted = function("2oo3", dangerous_rate=1e-5, beta=0.1)
    assert float(voted.pfd_avg()) == pytest.approx(integrate.quad(down, 0, YEAR)[0] / YEAR, rel=1e-9)
    assert float(voted.pfh()) == pytest.approx(down(YEAR) / YEAR, rel=1e-9)
    assert float(voted.risk_reduction_factor()) == pytest.approx(1 / float(voted.pfd_avg(3 * YEAR)))


@pytest.mark.parametrize("voting", ["1oo1", "1oo2", "2oo2", "2oo3", "1oo3", "2oo4"])
def test_the_simplified_formulas_are_close_where_failures_are_rare(voting):
    rare = function(voting, dangerous_rate=5e-7, diagnostic_coverage=0.6, beta=0 if voting == "2oo2" else 0.02, mttr=8)
    for ask in (rare.pfd_avg, rare.pfh):
        assert float(ask(method="simplified")) == pytest.approx(float(ask()), rel=0.01)


def test_the_simplified_formula_of_two_channels_as_the_standard_writes_it():
    undetected, detected = 1e-6, 1.5e-6
    channel, group = (0.4 * (YEAR / n + 8) + 0.6 * 8 for n in (2, 3))
    alone = 0.9 * undetected + 0.95 * detected
    formula = 2 * alone**2 * channel * group + 0.05 * detected * 8 + 0.1 * undetected * (YEAR / 2 + 8)
    pair = function("1oo2", dangerous_rate=2.5e-6, diagnostic_coverage=0.6, beta=0.1, mttr=8)
    assert float(pair.pfd_avg(method="simplified")) == pytest.approx(formula)


def test_real_histories_agree():
    poor = function(
        "2oo3",
        dangerous_rate=1e-4,
        diagnostic_coverage=0.5,
        beta=0.1,
        mttr=300,
        test_coverage=0.8,
        mission_time=3 * YEAR,
    )
    found = simulate(poor, 4 * YEAR, runs=4000)["mean_availability"]
    assert 1 - found.estimate == pytest.approx(float(poor.pfd_avg(4 * YEAR)), abs=4 * found.standard_error)


def test_the_sil_depends_on_the_level():
    valve = function(dangerous_rate=fr.Triangular(1e-7, 2e-7, 4e-7))
    crossing = 1e-3 / (YEAR / 2) * (1 + 2e-3 / 3)  # of λT/2 − (λT)²/6
    assert (valve.sil(0), valve.sil(1), valve.pfd_avg().proved) == (2, 3, True)
    assert valve.sil_credibility(3) == pytest.approx(1 - (4e-7 - crossing) / 2e-7 / 2, abs=1e-5)
    assert [(row["sil"], row["sil_credibility"] == 1) for row in valve.pfd_avg().rows([0, 1])] == [
        (2, True),
        (3, False),
    ]
    assert function(mode="high demand", dangerous_rate=2e-7).sil() == 2


def test_shares_sum_to_one():
    both = SafetyFunction(
        [Subsystem(name, dangerous_rate=rate, test_interval=100) for name, rate in (("a", 1e-9), ("b", 3e-9))]
    )
    assert [float(both.share(name)) for name in "ab"] == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize(("rate", "repair"), [(1e-3, 0.1), (5e-3, 0.1), (2e-3, 0.01), (0.02, 0.011), (0.05, 1)])
def test_a_direction_in_the_failure_rate_is_declared_only_where_it_holds(rate, repair):
    times = np.linspace(1, 500, 300)
    found = PeriodicTest(fr.Interval(rate / 4, rate), 100, repair_rate=repair).unavailability(times)
    lower, upper, _, _, proved = found.with_options(budget=1).bounds(0)
    for x in np.linspace(rate / 4, rate, 7):
        general = PeriodicTest(x, 100, repair_rate=repair, coverage=1)  # which takes the other route
        value = np.asarray(general.unavailability(times))
        assert ((lower * (1 - 1e-6) <= value) & (value <= upper * (1 + 1e-6)))[proved].all()
    assert proved.all() or rate > 2e-3


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"voting": "3oo2"}, "M out of N"),
        ({"voting": "1oo2"}, "beta: is missing"),
        ({"diagnostic_coverage": 0.9}, "mttr: is missing"),
        ({"test_coverage": 0.9}, "mission_time: is missing"),
        ({"diagnostic_coverage": 90, "mttr": 8}, "must lie in"),
    ],
)
def test_refusals(figures, message):
    with pytest.raises(fr.ModelError, match=message):
        function(dangerous_rate=1e-6, **figures)

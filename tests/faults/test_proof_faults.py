"""Estimates that passed as exact, proofs that were none, and work without a bound: each kind, with its right value."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

import fuzzrel as fr
from fuzzrel.models.fault_trees import PeriodicTest
from fuzzrel.models.lifetimes import Fixed, Gamma, Lognormal, Mixture
from fuzzrel.models.maintenance import Inspection
from fuzzrel.models.stress_strength import Normal
from fuzzrel.propagation import effort
from fuzzrel.propagation.inputs import Point
from fuzzrel.solvers import quadrature
from fuzzrel.solvers.programme import Programme
from fuzzrel.solvers.renewal import cells

LEVELS = {"down": 0, "half": 50, "up": 100}
TWICE_AS_LIKELY = [{"terms": {"down": 2, "half": -1}, "at_most": 0}]


def assert_proved(result, lower, upper=None):
    bounds = result.bounds(0)
    assert bounds[:2] == approx((lower, lower if upper is None else upper), rel=1e-6, abs=0)
    assert bounds.proved


def turnaround():
    cycle = fr.SemiMarkov(clocks={"run -> stop": Fixed(8424), "stop -> run": Fixed(336)})
    return fr.SemiMarkovElement("turnaround", {"stop": 0, "run": 100}, cycle)


# An estimate is not passed off as exact


@pytest.mark.parametrize(("rate", "interval", "t"), [(1e-8, 168, 8760), (1e-6, 24, 8760), (3e-7, 24, 17520)])
def test_the_mean_of_a_sawtooth(rate, interval, t):
    def area(span):
        return -span * sum((-rate * span) ** k / math.factorial(k + 1) for k in range(1, 9))

    tree = fr.FaultTree("A", {"A": PeriodicTest(rate, interval)})
    assert_proved(tree.average_top_event(t), (t // interval * area(interval) + area(t % interval)) / t)


@pytest.mark.parametrize("teeth", [52.142857, 64, 365])
def test_the_limits_of_an_integral_hold_without_its_jumps(teeth):
    found = quadrature.integral(lambda x: x * teeth % 1, [0, 1], tolerance=1e-7)
    assert found.low <= (teeth // 1 + (teeth % 1) ** 2) / 2 / teeth <= found.high < found.low + 1e-3


def test_the_uptime_counts_every_stop():
    rates = {"up -> down": fr.Interval(5e-5, 2e-4), "down -> up": 0.05}
    plant = fr.series(turnaround(), fr.MarkovElement("pump", {"down": 0, "up": 100}, rates))
    ends = ((84240 * 0.05 + rate / (rate + 0.05)) / (rate + 0.05) for rate in (2e-4, 5e-5))
    assert_proved(plant.expected_uptime(87600, demand=100), *ends)


def test_the_uptime_of_a_whole_life_counts_every_stop():
    plant = fr.series(turnaround(), fr.LifetimeElement("vessel", 100, fr.Exponential(1e-5)))
    assert_proved(plant.expected_uptime("steady", demand=100), 1e5 * math.expm1(-0.08424) / math.expm1(-0.0876))


@pytest.mark.parametrize(("life", "scatter"), [(Fixed(1000), 0), (Lognormal(1000, 0.001), 1)])
def test_a_process_hands_over_its_narrow_dips(life, scatter):
    def down(t):
        """Each repair, of mean 2 and variance 1, lies between two nearly normal dates."""
        n = np.arange(1, 41)
        spread = np.sqrt(n * (1 + scatter))
        return (
            special.ndtr((t[:, None] - 1002 * n + 2) / spread) - special.ndtr((t[:, None] - 1002 * n) / spread)
        ).sum(1)

    jumps = fr.Component("A", life, repair=Gamma(4, 0.5)).jumps_at(Point(), 40_500)
    assert quadrature.integral_across(down, 0, 40_500, jumps).value == approx(40 * 2)


def test_a_mean_of_a_function_that_cannot_be_seen_into_is_not_proved():
    unit = fr.LifetimeElement("a", 100, fr.Exponential(0), decay=lambda t: 1.0 * (not 500 < t < 502))
    found = unit.mean_availability(1000, demand=50).bounds(1)
    assert found.lower == approx(0.998) and not found.proved


AGES = 10.0 * np.arange(100_000)


@pytest.mark.parametrize(
    ("life", "mean", "survival"),
    [
        (
            Mixture([fr.Exponential(1e-3), Fixed(1300.3)], [0.5, 0.5]),
            1150.15,
            (np.exp(-AGES / 1e3) + (AGES < 1301)) / 2,
        ),
        (fr.Lifetime.from_scipy(stats.uniform(0, 2000.5)), 1000.25, np.maximum(1 - AGES / 2000.5, 0)),
        (
            Mixture([fr.Exponential(1e-4), Lognormal(30003, 1e-5)], [0.5, 0.5]),
            5000 + 15001.5 * math.exp(5e-11),
            (np.exp(-AGES / 1e4) + (AGES < 30003)) / 2,
        ),
    ],
)
def test_inspection_of_a_law_that_is_rough_late(life, mean, survival):
    assert_proved(Inspection(life, 10).unavailability(), 1 - mean / (10 * survival.sum()))


@pytest.mark.parametrize("wrap", [lambda law: law, fr.series])
def test_a_lifetime_as_a_load_keeps_its_far_tail(wrap):
    def risk(u):
        return stats.norm.pdf(u) * special.ndtr((100 * np.exp(0.2 * u) + 50 - 640) / 200**0.5)

    member = fr.StressStrength(Normal(640, 10), Normal(50, 10), permanent=wrap(Lognormal(100, 0.2)))
    assert_proved(member.unreliability(1), integrate.quad(risk, 0, 16, points=range(1, 15), epsabs=0)[0])


@pytest.mark.parametrize("demand", [fr.Exponential(mean=10), fr.Weibull(1, 10), Gamma(1, 10)])
def test_a_tiny_deficiency_keeps_its_digits(demand):
    assert_proved(fr.Element("a", {"up": 400}, {"up": 1}).expected_deficiency(demand=demand), 10 * math.exp(-40))


@pytest.mark.parametrize("size", [1e-4, 1e-13, 1e-25])
def test_constraints_on_tiny_probabilities(size):
    odds = {"down": fr.Interval(size, 10 * size), "half": fr.Interval(2 * size, 8 * size), "up": fr.Interval(0.9, 1)}
    assert_proved(fr.Element("a", LEVELS, odds, constraints=TWICE_AS_LIKELY).unavailability(demand=50), size, 4 * size)


def test_a_programme_over_probabilities_of_very_different_sizes():
    rules = Programme(np.ones((1, 3)), np.array([[2.0, -1, 0]]), np.zeros(1))
    found = rules.minimum(np.array([1.0, 1, 0]), np.array([1e-13, 0, 0.5]), np.array([1e-12, 0.3, 1]))
    assert found.point[:2] == approx([1e-13, 2e-13], rel=1e-9, abs=0) and found.error < 1e-20


@pytest.mark.parametrize(("family", "c"), [(stats.invweibull, 0.8), (stats.fisk, 1), (stats.fisk, 0.5)])
def test_a_mean_that_does_not_exist_is_infinite(family, c):
    law = fr.Lifetime.from_scipy(family, c=c, scale=10)
    assert float(law.mean()) == float(fr.parallel(law, fr.Exponential(1)).mean()) == math.inf


def test_a_heavy_tail_is_not_cut_off():
    law = fr.Lifetime.from_scipy(stats.fisk, c=1.2, scale=10)
    assert_proved(fr.parallel(law, Fixed(0)).mean(), 10 / np.sinc(1 / 1.2))
    assert_proved(law.reliability(1e21), 1e-24)
    assert float(law.std()) == float(fr.Lifetime.from_scipy(stats.invweibull, c=1.5).std()) == math.inf


def test_the_spread_of_a_very_sharp_law():
    assert_proved(fr.Weibull(1e7, 1).std(), math.pi / 6**0.5 / 1e7)
    assert_proved(fr.series(Lognormal(1, 1e-5), Fixed(2)).std(), 1e-5)


def test_a_density_by_differences_is_not_proved_at_a_corner():
    class Straight(fr.Lifetime):
        def tails_at(self, at, t):
            return np.clip(1 - t, 0, 1), np.clip(t, 0, 1)

    assert_proved(Straight().density(0.5), 1)
    assert not Straight().density(1 - 1e-6).proved


# A proof is one


def test_two_elements_of_one_process():
    means = {"up": 100, "half": fr.Interval(10, 400), "down": 100}
    cycle = fr.SemiMarkov(jumps={"up -> half": 1, "half -> down": 1, "down -> up": 1}, means=means)
    pumps = fr.parallel([fr.SemiMarkovElement(name, LEVELS, cycle) for name in "ab"])
    assert pumps.availability("steady", demand=100).cut(0).lower == approx(2 / 3)


def test_groups_that_share_a_parameter_all_sum_to_one():
    down = fr.Parameter("down", fr.Interval(0.05, 0.3))
    a, b = (fr.Element(name, {"down": 0, "up": 50}, {"down": down, "up": fr.Interval(0.6, 1)}) for name in "ab")
    assert_proved(fr.parallel(a, b).availability(demand=50), 0.91, 0.9975)
    assert 0.91 <= fr.parallel(a, b).availability(demand=50).nominal() <= 0.9975
    a, b = (Mixture([fr.Exponential(k), fr.Exponential(k / 100)], [down, fr.Interval(0, 1)]) for k in (1, 2))
    ends = (w * (np.exp(-1) - np.exp(-2)) + (1 - w) * (np.exp(-0.01) - np.exp(-0.02)) for w in (0.05, 0.3))
    assert_proved(a.reliability(1) - b.reliability(1), *ends)


def test_the_constraints_of_one_group_hold_for_another_of_the_same_parameters():
    odds = {state: fr.Parameter(state, fr.Interval(0, 1)) for state in LEVELS}
    held, free = fr.Element("a", LEVELS, odds, constraints=TWICE_AS_LIKELY), fr.Element("b", LEVELS, odds)
    for pair in ((held, free), (free, held)):
        assert fr.series(*pair).availability(demand=50).with_options(tolerance=None).cut(0) == approx((4 / 9, 1))


def test_a_descent_that_stalls_on_a_plateau_is_no_proof():
    odds = {"down": fr.Interval(0, 0.3), "half": fr.Interval(0, 0.5), "up": fr.Interval(0.3, 1)}
    unit = fr.Element("a", LEVELS, odds, constraints=[{"terms": {"down": 1, "half": -1}, "at_most": 0}])
    assert_proved(unit.availability(demand=50), 0.7, 1)
    assert_proved(np.maximum(unit.availability(demand=50) - 0.95, 0), 0, 0.05)
    ages = Mixture([Fixed(k) for k in range(1, 9)], [fr.Interval(0.05, 0.3)] * 8)
    assert ages.quantile(0.22).cut(0) == (1, 5)
    assert_proved(ages.reliability(2.5), 0.4, 0.9)


def test_rounded_levels_bound_nothing_under_a_rule_that_is_not_monotone():
    sizes = np.random.default_rng(2).uniform(1, 10, (2, 11)).round(4)
    sides = [
        fr.parallel([fr.Element(f"{k}.{size}", {"d": 0, "u": size}, {"d": 0.3}) for size in row], composition="flow")
        for k, row in enumerate(sizes)
    ]
    found = fr.series(*sides, composition=lambda a, b: np.abs(a - b)).availability(demand=5.00005).bounds(1)
    assert not found.proved and not found.outer_lower > 0.706974 and not found.outer_upper < 0.706974


@pytest.mark.parametrize(
    ("join", "most"),
    [
        (lambda a, b: np.sum([a, b], axis=0), 2),
        (lambda a, b: sum([a, b]), 2),
        (lambda a, b: a + b, 1),
        (lambda a, b: 3.0 * np.where(a, a, b) - (np.where(a, a, b) + b), 2),
    ],
)
def test_conditions_add_on_jets_as_on_numbers(join, most):
    def resonances(a, b):
        return 1.0 * join(abs(a - 50) < 0.2, abs(b - 120) < 0.2)

    found = fr.propagate(resonances, a=fr.Interval(41, 62), b=fr.Interval(100, 135)).with_options(budget=500).bounds(0)
    assert found.upper == most <= found.outer_upper


def test_a_function_that_drops_a_nan_is_not_monotone():
    assert np.fmin(np.sqrt(fr.Parameter("x", fr.Interval(-1, 4))), 5).cut(0) == approx((0, 5), abs=1e-3)


def test_a_function_of_steps_is_searched_across_them(cli):
    cli("example", "island-grid")
    assert fr.load("island-grid.toml").loss_frequency().cut(0).upper >= 6.89


# Results travel


def test_results_pickle_and_still_share_their_inputs():
    law = fr.Exponential(fr.Interval(1e-3, 2e-3))
    pump = fr.Component("pump", fr.Weibull(2, 2 * fr.Parameter("scale", fr.Interval(50, 70))), repair=5)
    others = [
        pump.availability(),
        fr.FaultTree("A", {"A": PeriodicTest(1e-3, 24)}).average_top_event(100),
        turnaround().expected_performance([1, 8500]),
        fr.propagate(lambda x: x * (1 - x), fr.Triangular(0, 0.2, 1)),
        law.mean().given(rate=0.5),
    ]
    (up, down), back = pickle.loads(pickle.dumps(([law.reliability(100), law.unreliability(100)], others)))
    assert_proved(up + down, 1)
    assert [result.rows() for result in back] == [result.rows() for result in others]


# Work has a bound


@pytest.fixture
def cells_solved(monkeypatch):
    counts, solve = [], cells.solve
    monkeypatch.setattr(cells, "solve", lambda *given: counts.append(given[-1].shape[1]) or solve(*given))
    return counts


def test_a_cycle_of_fixed_durations_needs_no_solver(cells_solved):
    shift = fr.RenewalProcess(Fixed(0.7), Fixed(0.3))
    assert np.asarray(shift.availability([0, 0.7, 3, 1e9 + 0.69, 1e9 + 0.71, "steady"])) == approx([1, 0, 1, 1, 0, 0.7])
    assert np.asarray(shift.failures([0.5, 2.7, 1e9 + 0.8, "steady"])).tolist() == [0, 3, 1e9 + 1, math.inf]
    assert np.asarray(shift.mean_availability([0.8, 2.5])) == approx([7 / 8, 1.9 / 2.5])
    once = fr.SemiMarkov(clocks={"new -> worn": Fixed(2), "worn -> down": Fixed(3)}).first_passage("down")
    assert np.asarray(once.mean(until=[1, 4, 9, "steady"])) == approx([1, 4, 5, 5])
    assert np.asarray(once.reliability([4.9, 5, 1e30])).tolist() == [1, 0, 0]
    assert not cells_solved


def test_a_far_time_skips_the_rhythm_before_it(cli, cells_solved):
    cli("example", "serviced-compressor")
    model = fr.load("serviced-compressor.toml")
    assert model.availability(1e12).nominal() == approx(model.availability("steady").nominal(), rel=1e-9)
    assert sum(cells_solved) < 300
    assert "more than 100,000 times" in cli("simulate", "serviced-compressor.toml", "--time", "1e12", code=2).output


def test_the_search_of_a_sharp_renewal_process_ends(cells_solved, monkeypatch):
    monkeypatch.setattr(effort, "_SHARED", 1000)
    seal = fr.RenewalProcess(fr.Weibull(50, fr.Interval(800, 1300)), Lognormal(fr.Interval(12, 36), 0.5))
    found = seal.availability(3000).bounds(0)
    assert found.lower < seal.availability(3000).nominal() <= found.upper and sum(cells_solved) < 10_000


def test_a_million_uncertain_copies_are_refused():
    rates = {"up -> down": fr.Interval(1, 2), "down -> up": fr.Interval(40, 70)}
    pumps = fr.parallel(fr.MarkovElement("pump", {"down": 0, "up": 1}, rates), count=10**6)
    with pytest.raises(fr.LimitError, match="fewer copies"):
        pumps.availability(np.linspace(0.1, 1, 50), demand=9e5).cut(0)


@pytest.mark.parametrize(("small", "large"), [(1e-15, 1), (1, 1e15)])
def test_an_end_fifteen_decades_below_the_other_is_proved_to_its_own_digits(small, large):
    def dipping(x):
        return small * (1 + x - 0.9 * np.exp(-(((x - 0.3137) / 1e-4) ** 2))) + large * x**60

    bounds = fr.propagate(dipping, x=fr.Interval(0, 1)).bounds(0)
    assert bounds.proved
    assert bounds.lower == pytest.approx(0.4137 * small, rel=1e-5, abs=0)


def test_the_quantile_of_a_first_failure_and_a_block_interval_have_outer_bounds():
    from fuzzrel.models.maintenance import BlockReplacement

    def median(wear):
        rates = {"up -> half": wear, "half -> down": 0.02, "half -> up": 2 * wear, "down -> up": 0.5}
        unit = fr.MarkovElement("unit", {"down": 0, "half": 1, "up": 2}, rates)
        return unit.first_failure(demand=1).quantile(0.5)

    def cost(interval):
        return BlockReplacement(fr.Weibull(3, 1000), interval, preventive_cost=1, corrective_cost=5).cost_rate()

    for ask, ends in ((median, (0.01, 0.02)), (cost, (300, 900))):
        bounds = ask(fr.Parameter("x", fr.Interval(*ends))).with_options(budget=200).bounds(0)
        values = [float(ask(x)) for x in np.linspace(*ends, 7)]
        assert 0 < bounds.outer_lower <= min(values) * (1 + 1e-9)
        assert np.inf > bounds.outer_upper >= max(values) * (1 - 1e-9)

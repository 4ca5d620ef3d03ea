import csv
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import fuzzrel as fr
from fuzzrel.models.multistate import Composition, DemandCurve, LifetimeElement

T = fr.Triangular


def unit(size, up=0.9, name="unit"):
    return fr.Element(name, {"down": 0, "up": size}, {"up": up})


def test_levels_that_differ_by_rounding_merge_and_a_tie_meets_the_demand():
    plant = fr.parallel(unit(0.1), unit(0.2), unit(0.3))
    assert np.asarray(plant.state_performances()) == pytest.approx(np.arange(7) / 10)
    assert float(fr.parallel(unit(0.1), unit(0.7)).availability(demand=0.8)) == pytest.approx(0.81)


def test_fuzzy_states_merge_only_if_all_their_cuts_agree():
    assert fr.parallel(unit(T(1, 2, 3)), unit(T(1, 2, 3))).state_performances().shape == (3,)
    apart = fr.parallel(unit(T(1.5, 2, 3)), unit(T(1, 2, 3))).state_performances()
    assert apart.cut(0).lower.tolist() == [0, 1, 1.5, 2.5]


def test_copies_share_a_parameter_and_a_named_part_is_one_part():
    pump = unit(1, fr.Interval(0.3, 0.8))
    assert fr.parallel(pump, count=2).state_probabilities().cut(0).upper[1] == pytest.approx(0.5)  # 2p(1 − p)
    assert fr.series(pump, pump).availability(demand=1).cut(0) == pytest.approx((0.3, 0.8))
    pair = fr.parallel(pump, count=2)
    assert fr.series(pair, pair).availability(demand=2).cut(0) == pytest.approx((0.09, 0.64))


def test_a_large_subsystem_named_twice_is_conditioned_on_as_a_whole():
    bank = fr.parallel([unit(1) for _ in range(30)])
    plant = fr.parallel(fr.series(bank, unit(30, 0.5)), fr.series(bank, unit(30, 0.5)))
    expected = 0.5 * stats.binom.sf(27, 30, 0.9) + 0.25 * stats.binom.sf(13, 30, 0.9)
    assert float(plant.availability(demand=28)) == pytest.approx(expected)


def test_too_many_parts_named_twice_are_refused():
    units = [unit(1, name=f"u{index}") for index in range(40)]
    with pytest.raises(fr.LimitError, match="named twice"):
        float(fr.series(fr.parallel(units), fr.k_of_n(2, units)).availability(demand=1))


def test_many_copies_follow_the_binomial_law_far_into_its_tail():
    risk = fr.parallel(unit(1, 0.99), count=400).unavailability(demand=360)
    assert float(risk) == pytest.approx(stats.binom.cdf(359, 400, 0.99), rel=1e-9, abs=0)


@pytest.mark.parametrize(("k", "up"), [(100, 0.1), (900, 0.9)])
def test_a_large_vote_by_level(k, up):
    vote = fr.k_of_n(k, unit(1, up), count=1000, composition="level")
    assert float(vote.availability(demand=1)) == pytest.approx(stats.binom.sf(k - 1, 1000, up))


def test_too_many_levels_are_rounded_outward():
    sizes = np.random.default_rng(0).uniform(1, 2, 20)
    levels, odds = np.zeros(1), np.ones(1)
    for size in sizes:
        levels, odds = np.append(levels, levels + size), np.append(0.3 * odds, 0.7 * odds)
    bounds = fr.parallel([unit(size, 0.7) for size in sizes]).availability(demand=20).bounds(1)
    assert bounds.outer_lower < odds[levels >= 20].sum() < bounds.outer_upper < bounds.outer_lower + 1e-3
    assert not bounds.proved


def test_a_rule_of_ones_own_that_is_not_monotone_is_searched():
    gap = fr.parallel(
        unit(fr.Interval(1, 5), 1), unit(2, 1), composition=Composition(parallel=lambda a, b: (a - b) ** 2)
    )
    assert gap.expected_performance().cut(0) == pytest.approx((0, 9), abs=1e-6)
    scalar = fr.parallel(unit(3, 1), unit(4, 1), composition=math.hypot)
    assert float(scalar.expected_performance()) == 5


def test_each_kind_of_demand():
    plant = fr.parallel(unit(50), count=2)
    assert np.asarray(plant.availability(demand=[0, 50, 100, 101])) == pytest.approx([1, 0.99, 0.81, 0])
    curve = DemandCurve([40, T(40, 60, 120)], durations=[3, 1])
    assert plant.availability(demand=curve).cut(0) == pytest.approx((0.7425, 0.99))
    assert plant.availability(demand=curve, method="liu-huang").cut(1).lower == pytest.approx(0.945)
    met = 0.18 * -math.expm1(-1) + 0.81 * -math.expm1(-2)
    assert float(plant.availability(demand=fr.Exponential(mean=50))) == pytest.approx(met)
    assert float(plant.expected_deficiency(demand=fr.Exponential(mean=50))) == pytest.approx(50 * (1 - met))


def test_probabilities_stay_on_the_simplex_and_obey_constraints():
    odds = {"down": fr.Interval(0.05, 0.3), "half": fr.Interval(0.1, 0.3), "up": fr.Interval(0.5, 0.8)}
    levels = {"down": 0, "half": 1, "up": 2}
    assert fr.Element("e", levels, odds).expected_performance().cut(0) == pytest.approx((1.2, 1.75))
    rule = {"terms": {"down": 2, "half": -1}, "at_most": 0}
    held = fr.Element("e", levels, odds, constraints=[rule]).expected_performance()
    assert held.cut(0) == pytest.approx((1.4, 1.75))
    assert held.proved


def test_states_whose_performances_overlap_may_change_places():
    element = fr.Element("e", {"a": fr.Interval(0, 6), "b": fr.Interval(4, 5)}, {"a": fr.Interval(0.2, 0.7)})
    assert element.expected_performance().cut(0) == pytest.approx((0.3 * 4, 0.7 * 6 + 0.3 * 5))


def test_weighted_methods_at_their_edges():
    odds = {"low": T(0.15, 0.2, 0.25), "high": T(0.75, 0.8, 0.85)}
    element = fr.Element("e", {"low": T(0, 5, 10), "high": T(10, 15, 20)}, odds)
    assert element.availability(demand=15, method="liu-huang").cut(1) == pytest.approx((0.8, 0.8))
    assert element.availability(demand=15, method="relative-cardinality").cut(1) == pytest.approx((0.4, 0.4))
    assert element.unavailability(demand=15, method="relative-cardinality").cut(1) == pytest.approx((0.6, 0.6))
    for method in ("extension", "liu-huang"):
        assert np.array_equal(element.availability(demand=0, method=method).cut([0, 0.3, 1]), np.ones((2, 3)))
    moved = element.availability(demand=15, method="relative-cardinality").given(demand=10)
    assert moved.cut(1) == pytest.approx((0.8, 0.8))


def test_levels_that_decay_at_their_own_pace_change_order():
    fast = LifetimeElement("fast", 10, fr.Exponential(0.1), decay=lambda t: math.exp(-t))
    slow = LifetimeElement("slow", 4, fr.Exponential(0.3), decay=fr.Exponential(T(0.05, 0.1, 0.2)))
    plant = fr.parallel(fast, slow)
    assert plant.state_performances(0).nominal() == pytest.approx([0, 4, 10, 14])
    assert plant.state_performances(2).nominal()[1:3] == pytest.approx([10 * math.exp(-2), 4 * math.exp(-0.2)])
    assert plant.state_probabilities(2).nominal()[1] == pytest.approx(math.exp(-0.2) * -math.expm1(-0.6))
    ends = [(1 - math.exp(-0.3 * math.log(2) / rate)) / 0.3 for rate in (0.2, 0.05)]
    assert slow.expected_uptime(demand=2).cut(0) == pytest.approx(ends)


def read_chain(rows, name):
    rates = {(float(row[-3]), float(row[-2])): float(row[-1]) for row in rows}
    return fr.MarkovElement(name, {level: level for move in rates for level in move}, rates)


def test_the_published_flow_transmission_system(data):
    rows = list(csv.reader((data / "multi-state" / "flow-transmission.csv").read_text().splitlines()))[1:]
    first, second, third = (read_chain([r for r in rows if r[0] == name], name) for name in ("pipe1", "pipe2", "pipe3"))
    found = np.asarray(fr.series(fr.parallel(first, second), third).state_probabilities([0.01, "steady"]))
    assert found[0] == pytest.approx([0.0044443836, 0.063000788, 0.053380800, 0.037787560, 0.84138647])
    assert found[1] == pytest.approx([0.012071382, 0.10333981, 0.073715734, 0.053047771, 0.75782530])


def test_the_published_coal_unit(data):
    coal = read_chain(list(csv.reader((data / "multi-state" / "coal-unit.csv").read_text().splitlines()))[1:], "coal")
    assert np.asarray(coal.state_probabilities()) == pytest.approx(
        [0.0018644836, 0.00084332571, 0.0025585278, 0.99473366]
    )
    assert float(coal.expected_performance()) == pytest.approx(574.40810)
    assert float(coal.mean_time_to_leave([247, 482, 576])) == pytest.approx(6171.0534)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: fr.Element("e", {"a": 0, "b": 1}, {"a": 0.2, "b": 0.7}), "e.probabilities.*cannot sum to 1"),
        (lambda: fr.Element("e", {"a": 0, "bb": 1}, {"a": 0.2, "b": 0.8}), "did you mean 'bb'"),
        (lambda: fr.Element("e", {"a": 0, "b": 1, "c": 2}, {"a": 0.6, "b": T(0.2, 0.3, 0.5)}), "can sum to 1.1"),
        (lambda: fr.Element("e", {"a": -1, "b": 1}, {"a": 0.2}), "e.performance.a = -1: cannot be negative"),
        (lambda: fr.parallel(unit(1), count=2).availability(), "demand: is missing"),
        (lambda: unit(1).availability(demand=1, method="liu"), "liu-huang"),
        (lambda: unit(1).availability(t=-1, demand=1), "t = -1"),
        (lambda: fr.series(unit(1), fr.Exponential(1)), "part 2.*has no performance"),
        (lambda: fr.series(unit(1), composition="flo"), "did you mean 'flow'"),
    ],
)
def test_bad_input_is_named(ask, message):
    with pytest.raises(fr.ModelError, match=message):
        ask()


@pytest.mark.parametrize("count", [1000, 100_000])
def test_thousands_of_copies_are_not_rounded(count):
    exact = stats.binom.sf(0.9 * count - 1, count, [0.899, 0.901])
    part = unit(3, fr.Interval(0.899, 0.901))
    for system, demand in (
        (fr.parallel(part, count=count), 2.7 * count),
        (fr.k_of_n(0.9 * count, part, count=count), 1),
    ):
        assert system.availability(demand=demand).bounds(0) == pytest.approx((*exact, *exact, True), rel=1e-9)


def test_the_interior_extreme_of_many_copies_is_found_and_proved():
    x = fr.Parameter("x", fr.Interval(0.2, 0.9))
    risk = fr.parallel(unit(1, 0.5 + x * (1 - x)), count=300).unavailability(demand=210).bounds(0)
    assert risk[:2] == pytest.approx(stats.binom.cdf(209, 300, [0.75, 0.59]), rel=1e-6)
    assert risk.proved


def test_a_thousand_copies_with_three_states_are_not_rounded():
    part = fr.Element("turbine", {"down": 0, "half": 50, "up": 100}, {"down": 0.01, "half": 0.18, "up": 0.81})
    found = fr.parallel(part, count=1000).availability(demand=90_000)
    assert float(found) == pytest.approx(stats.binom.sf(1799, 2000, 0.9), rel=1e-9)


def test_rounding_errors_do_not_pile_up_over_very_many_copies():
    chain = fr.series(LifetimeElement("link", 1, fr.Exponential(1e-13)), count=10**12)
    assert float(chain.availability(1, demand=1)) == pytest.approx(math.exp(-0.1), rel=1e-10)


def test_a_crisp_value_from_coarsely_rounded_levels_says_so():
    with pytest.warns(fr.FuzzrelWarning, match="is an estimate: the true value lies between"):
        float(fr.parallel(unit(1), count=10**7).availability(demand=9 * 10**6))


def test_uptime_needs_a_decay_only_up_to_its_horizon():
    pump = LifetimeElement("pump", 5, fr.Exponential(1e-3), decay=lambda t: 1 - t / 100)
    assert float(pump.expected_uptime(50, demand=4)) == pytest.approx(-1000 * math.expm1(-0.02))


def test_demands_may_be_a_range_or_a_column_of_single_precision():
    import pandas

    for demands in (range(1, 4, 2), pandas.Series([1, 3], dtype="float32")):
        assert np.asarray(unit(np.float32(2)).availability(demand=demands)) == pytest.approx([0.9, 0])


@pytest.mark.parametrize(
    "ask",
    [
        lambda pair: pair.availability(1, T(1, 3, 5), method="liu-huang"),
        lambda pair: pair.expected_performance(1, method="liu-huang"),
        lambda pair: pair.state_probabilities([1, 2]),
        lambda pair: pair.expected_uptime(2, 3),
        lambda pair: pair.elements[0].mean_time_to_leave("up"),
        lambda pair: 1 - pair.availability(1, 3).given(demand=1) * pair.availability(2, 3),
    ],
)
def test_results_can_be_pickled(ask):
    wear = fr.Parameter("wear", T(1, 2, 3))
    pump = fr.MarkovElement("pump", {"down": 0, "up": T(1.9, 2, 2.1)}, {("up", "down"): 2 * wear, ("down", "up"): 9})
    result = ask(fr.parallel(pump, count=2))
    assert pickle.loads(pickle.dumps(result)).rows(0.3) == result.rows(0.3)


def test_given_probabilities_are_searched_over_several_times():
    odds = {"down": fr.Interval(0.1, 0.3), "half": fr.Interval(0.2, 0.6), "up": fr.Interval(0.3, 0.5)}
    pair = fr.parallel(fr.Element("boiler", {"down": 0, "half": 1, "up": 2}, odds), count=2)
    times = np.array([0.5, 1, 2])
    line = fr.series(pair, LifetimeElement("pipe", 4, fr.Exponential(1)))
    lower, upper = line.state_probabilities(times).cut(0)
    assert lower[:, 3] == pytest.approx(2 * 0.2 * 0.5 * np.exp(-times))
    assert upper[:, 3] == pytest.approx(2 * 0.45 * 0.45 * np.exp(-times))

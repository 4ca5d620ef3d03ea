import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import fuzzrel as fr
from fuzzrel.models.lifetimes import Exponential, Fixed, Gamma, Lognormal, Mixture, Weibull
from fuzzrel.models.renewal import RenewalProcess, Sum

COUNTS = np.arange(1, 3000)[:, None]


@settings(max_examples=12)
@given(shape=st.floats(0.1, 30), scale=st.floats(1e-6, 1e6), cycles=st.floats(0.2, 60))
def test_gamma_renewals_are_a_sum_of_gamma_laws(shape, scale, cycles):
    process, t = RenewalProcess(Gamma(shape, scale)), cycles * shape * scale
    assert_allclose(process.renewals(t), special.gammainc(COUNTS * shape, t / scale).sum(), rtol=1e-8)
    density = stats.gamma.pdf(t, COUNTS * shape, scale=scale).sum()
    assert_allclose(process.renewal_density(t), density, rtol=1e-7)


def test_a_nearly_periodic_process_keeps_its_ripple():
    t = np.array([70.25, 70.75, 301.25])
    exact = special.gammainc(COUNTS * 2500, t * 2500).sum(axis=0)
    assert np.abs(exact - (t - 0.5)).max() > 0.05
    assert_allclose(RenewalProcess(Gamma(2500, 1 / 2500)).renewals(t), exact, rtol=1e-8)


def test_renewals_from_the_first_instant_to_the_asymptote():
    process, mean = RenewalProcess(Weibull(2, 1)), np.sqrt(np.pi) / 2
    late = np.array([1e3, 1e12, np.inf])
    expected = [0, 1e-60, 1e-12, 0.75369128, 3.0217450, *(late / mean + (1 / mean**2 - 2) / 2)]
    assert_allclose(process.renewals([0, 1e-30, 1e-6, 1, 3, *late]), expected, rtol=1e-8)
    assert_allclose(process.renewal_density([1, "steady"]), [1.1495573, 1 / mean], rtol=1e-7)


def test_a_corner_in_the_law():
    t = np.array([0.1, 0.29999, 0.3])
    assert_allclose(RenewalProcess(stats.uniform(0, 0.3)).renewals(t), np.expm1(t / 0.3), rtol=1e-10)


def test_failures_on_demand_add_renewals_at_once():
    process = RenewalProcess(Mixture([Fixed(0), Exponential(2)], [0.2, 0.8]))
    assert_allclose(process.renewals([0, 1, 5]), (0.2 + 2 * np.array([0, 1, 5])) / 0.8, rtol=1e-9)


def test_stiff_exponential_laws_agree_with_the_markov_solver():
    t = [*np.geomspace(1e-3, 1e9, 13), "steady"]
    unit = fr.MarkovElement("unit", {"down": 0, "up": 1}, {"up -> down": 1e-9, "down -> up": 0.5})
    process = RenewalProcess(Exponential(1e-9), Exponential(0.5))
    assert_allclose(process.unavailability(t), unit.unavailability(t, demand=1), rtol=1e-8)


def test_mean_availability_of_exponential_laws():
    t = np.array([0.1, 3, 1e4])
    found = RenewalProcess(Exponential(1), Exponential(4)).mean_availability([0, *t, "steady"])
    assert_allclose(found, [1, *(0.8 - 0.2 * np.expm1(-5 * t) / (5 * t)), 0.8], rtol=1e-9)


@pytest.mark.parametrize("repair", [8, 8.1234567])
def test_a_fixed_repair(repair):
    t = np.array([1, repair, 8.2, 2 * repair, 100, 1e4, 1e6])
    exact = special.gammainc(COUNTS, 1e-3 * np.maximum(t - (COUNTS - 1) * repair, 0)).sum(axis=0)
    assert_allclose(RenewalProcess(Exponential(1e-3), Fixed(repair)).failures(t), exact, rtol=1e-9)


def test_fixed_times_alternate_exactly_and_take_the_later_value_at_a_jump():
    found = RenewalProcess(Fixed(10), Fixed(25 / 3)).availability([0, 9.999, 10, 18.33, 55 / 3, 1000, "steady"])
    assert_allclose(found, [1, 1, 0, 0, 1, 0, 6 / 11], atol=1e-11)


def test_against_simulation():
    rng, t, size = np.random.default_rng(1), np.array([0.4, 1.3, 4]), 100_000
    spans = np.stack([rng.weibull(0.7, (size, 25)), rng.lognormal(np.log(0.5), 0.4, (size, 25))], axis=-1)
    events = (spans.reshape(size, -1).cumsum(axis=1)[..., None] <= t).sum(axis=1)
    process = RenewalProcess(Weibull(0.7, 1), Lognormal(0.5, 0.4))
    for result, draws in [("availability", 1 - events % 2), ("renewals", events // 2), ("failures", -(-events // 2))]:
        gap = np.asarray(getattr(process, result)(t)) - draws.mean(axis=0)
        assert (np.abs(gap) < 4 * draws.std(axis=0) / np.sqrt(size)).all()


def test_a_value_does_not_depend_on_the_other_times():
    def at(t):
        return np.asarray(RenewalProcess(Weibull(3, 1), Gamma(2, 0.1)).availability(t))

    assert at([2.5, 3.9, 70])[0] == pytest.approx(at(2.5), rel=1e-14)


def test_uncertain_scales_give_proved_bounds_where_the_direction_is_a_theorem():
    process = RenewalProcess(Weibull(2, fr.Interval(1, 3)))
    assert_allclose(process.renewals(3).cut(0), [0.75369128, 3.0217450], rtol=1e-8)
    assert process.renewals(3).proved
    assert list(process.renewals(3).parameters) == ["life.shape", "life.scale"]


def test_a_ripple_puts_the_least_availability_inside_the_interval():
    def availability(scale):
        return RenewalProcess(Weibull(6, scale), Exponential(5)).availability(1)

    inside = min(float(availability(scale)) for scale in np.linspace(0.6, 1.4, 17))
    assert inside < min(availability(0.6), availability(1.4)) - 0.05
    assert inside - 0.01 < availability(fr.Interval(0.6, 1.4)).cut(0).lower <= inside


def test_a_sum_of_gamma_laws_keeps_both_tails():
    total, exact, t = Sum([Gamma(1, 1), Gamma(0.5, 1)], count=4), stats.gamma(6), np.geomspace(1e-6, 40, 12)
    assert_allclose(total.unreliability(t), exact.cdf(t), rtol=1e-8)
    assert_allclose(total.reliability(t), exact.sf(t), rtol=1e-7)
    assert_allclose(total.density(t), exact.pdf(t), rtol=1e-6)
    assert_allclose(total.quantile([0, 1e-9, 0.5, 1]), exact.ppf([0, 1e-9, 0.5, 1]), rtol=1e-8)
    assert_allclose([total.mean(), total.std(), total.moment(3)], [6, 6**0.5, 6 * 7 * 8])
    assert_allclose(total.mean(until=[4, "steady"]), Gamma(6, 1).mean(until=[4, "steady"]), rtol=1e-9)
    assert stats.kstest(total.sample(2000), exact.cdf).pvalue > 0.01


def test_sums_nest_and_pickle():
    inner = Sum([Gamma(1.5, 1)], count=2)
    assert_allclose(Sum([inner, Gamma(2, 1)]).reliability([1, 8]), special.gammaincc(5, [1, 8]), rtol=1e-8)
    assert_allclose(pickle.loads(pickle.dumps(inner)).reliability(2), special.gammaincc(3, 2), rtol=1e-8)
    assert_allclose(Sum([Gamma(2, 1)], count=40).reliability(85), special.gammaincc(80, 85), rtol=1e-8)


def test_an_error_above_the_tolerance_is_said_and_not_proved():
    laws = [Mixture([Fixed(delay), Exponential(1)], [0.5, 0.5]) for delay in (1, 2**0.5)]
    with pytest.warns(fr.FuzzrelWarning, match="relative error"):
        assert not Sum(laws).reliability(1).proved


def test_a_jump_that_no_cell_edge_meets_is_placed_exactly():
    laws = [Mixture([Fixed(delay), Exponential(1)], [0.5, 0.5]) for delay in (1, 2**0.5)]
    t = 1 + 2**0.5 + np.array([-1e-9, 0, 1e-9])
    exact = (np.array([1, 0, 0]) + np.exp(1 - t) + np.exp(2**0.5 - t) + (1 + t) * np.exp(-t)) / 4
    assert_allclose(Sum(laws).reliability(t), exact, rtol=1e-7)


def test_fixed_terms_shift_a_sum():
    total, t = Sum([Fixed(1.1), Weibull(0.5, 1), Fixed(2.2)]), np.array([3, 3.3001, 9])
    assert_allclose(total.reliability(t), np.exp(-np.sqrt(np.maximum(t - 3.3, 0))), rtol=1e-8)
    assert_allclose([total.moment(2), Sum([Fixed(2)], count=3).quantile(0.5)], [3.3**2 + 4 * 3.3 + 24, 6])


def test_a_hazard_without_digits_is_refused():
    total = Sum([Exponential(1)], count=2)
    assert_allclose(total.hazard([1, 50]), [1 / 2, 50 / 51], rtol=1e-7)
    with pytest.raises(fr.ModelError, match="not a number"):
        float(total.hazard(600))


def test_cycles_that_may_never_end_are_counted_geometrically():
    process = RenewalProcess(Mixture([Exponential(0), Exponential(1)], [0.1, 0.9]))
    assert_allclose(process.renewals([10, 1e9, "steady"]), [9 - 9 / np.e, 9, 9], rtol=1e-9)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda: RenewalProcess(3), fr.ModelError, "life = 3: must be a lifetime"),
        (lambda: RenewalProcess(Exponential(1), tolerance=0), fr.ModelError, "tolerance"),
        (lambda: float(RenewalProcess(Fixed(0)).renewals(1)), fr.ModelError, "in no time"),
        (lambda: float(RenewalProcess(Fixed(1), 1e-6).availability(1e9)), fr.LimitError, "nearly equal cycles"),
        (lambda: Sum([]), fr.ModelError, "one or more"),
        (lambda: Sum([Exponential(1)], count=10**9), fr.LimitError, "terms of a sum"),
    ],
)
def test_refusals(ask, error, message):
    with pytest.raises(error, match=message):
        ask()


@pytest.mark.parametrize("shape", [0.1, 0.7, 1, 3.5, 20])
def test_the_weibull_series_agrees_with_the_solver(shape):
    t = [0, 1e-3, 1, 2, 2.001, 5]
    solved = RenewalProcess(stats.weibull_min(shape, scale=2)).renewals(t)
    assert_allclose(RenewalProcess(Weibull(shape, 2)).renewals(t), solved, rtol=1e-7)


def test_a_value_near_underflow_casts_no_doubt_on_the_others():
    assert Sum([Lognormal(5, 0.5)], count=2).reliability([3.0517578e-05, 10]).proved

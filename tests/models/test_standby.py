import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fuzzrel as fr
from fuzzrel.models.lifetimes import Exponential, Fixed, Lognormal, Weibull
from fuzzrel.models.standby import StandbyElement, StandbyPair

RATES = {"failure_rate": 0.3, "repair_rate": 1, "standby_failure_rate": 0.6, "standby_repair_rate": 0.8}


def test_an_exponential_pair_against_the_markov_solver():
    pair = StandbyPair(Exponential(1), Exponential(5), success=0.9, delay=Exponential(20), replacement=Exponential(2))
    rates = {"two -> switch": 0.9, "two -> none": 0.1, "switch -> one": 20, "one -> two": 5, "one -> none": 1}
    chain = fr.MarkovElement("pair", {"none": 0, "switch": 1, "one": 2, "two": 3}, rates | {"none -> two": 2})
    t = [0.01, 1, 9, "steady"]
    assert_allclose(pair.unavailability(t), chain.unavailability(t, 2), rtol=1e-8)
    assert_allclose(pair.lifetime.mean(), chain.mean_time_to_leave(["two", "one", "switch"]), rtol=1e-10)


def test_a_reliable_pair_keeps_its_digits():
    pair = StandbyPair(Weibull(2, 1e6), Fixed(1))
    assert_allclose(pair.lifetime.mean(), 1e6 * np.sqrt(np.pi) / 2 * (1 + 1e12), rtol=1e-9)


def test_a_pair_against_simulation():
    pair = StandbyPair(Weibull(2, 1), Lognormal(0.4, 0.5), success=0.9, delay=Fixed(0.1))
    rng, shape = np.random.default_rng(6), (50_000, 50)
    lives, repairs = rng.weibull(2, shape), rng.lognormal(np.log(0.4), 0.5, shape)
    repairs[:, 0] = 0
    last = ((rng.random(shape) > 0.9) | (repairs > lives)).argmax(axis=1)
    ends = lives.cumsum(axis=1)[np.arange(len(last)), last] + 0.1 * last
    assert_allclose(pair.lifetime.reliability([1, 5]), (ends[:, None] > [1, 5]).mean(axis=0), atol=0.008)
    assert_allclose([pair.lifetime.mean(), pair.lifetime.std()], [ends.mean(), ends.std()], rtol=0.02)
    assert_allclose(pair.lifetime.sample(50_000).mean(), ends.mean(), rtol=0.02)


def test_the_lifetime_of_a_pair_has_proved_bounds():
    def life(scale, repair, success):
        return StandbyPair(Weibull(2, scale), Fixed(repair), success=success).lifetime

    found = life(fr.Interval(1, 2), fr.Interval(0.25, 0.5), fr.Interval(0.8, 1))
    assert_allclose(found.reliability(4).cut(0), [life(1, 0.5, 0.8).reliability(4), life(2, 0.25, 1).reliability(4)])
    assert found.reliability(4).proved
    assert found.mean().proved


@settings(max_examples=15)
@given(st.lists(st.floats(0.01, 10), min_size=4, max_size=4), st.floats(0, 1), st.sampled_from([0, 0.01, 3]))
def test_the_steady_formula_is_the_limit_of_the_chain(rates, success, delay):
    element = StandbyElement("lathe", 1, **dict(zip(RATES, rates, strict=True)), success=success, delay=delay)
    assert_allclose(element.unavailability(1e6, 1), element.unavailability("steady", 1), rtol=1e-9)


def test_the_break_even_delay_makes_the_standby_worthless():
    delay = float(StandbyElement("lathe", 1, **RATES).break_even_delay())
    tied = StandbyElement("lathe", 1, **RATES, success=fr.Interval(0, 1), delay=delay)
    assert_allclose(tied.availability(demand=1).cut(0), 1 / 1.3)


def test_an_element_against_simulation():
    """Each turn draws the next event of a pair of machines from their own clocks."""
    rng, size = np.random.default_rng(7), 4000
    main, spare, covered = np.ones(size, bool), np.ones(size, bool), np.zeros(size, bool)
    switching, worked, elapsed, stops = np.zeros(size, bool), 0, 0, 0
    for _ in range(400):
        up = main | (covered & spare & ~switching)
        rates = np.array([0.3 * main, ~main & ~switching, 0.6 * (up & ~main), 0.8 * ~spare, 2 * switching])
        with np.errstate(divide="ignore"):
            clocks = rng.standard_exponential(rates.shape) / rates
        event = clocks.argmin(axis=0)
        worked, elapsed = worked + clocks.min(axis=0)[up].sum(), elapsed + clocks.min(axis=0).sum()
        covered = np.where(event == 0, ~spare | (rng.random(size) < 0.7), covered)
        switching = (event == 0) & covered & spare
        main, spare = main ^ (event < 2), spare ^ np.isin(event, (2, 3))
        stops += (up & np.isin(event, (0, 2))).sum()
    element = StandbyElement("lathe", 1, **RATES, success=0.7, delay=0.5)
    assert float(element.availability(demand=1)) == pytest.approx(worked / elapsed, abs=0.002)
    assert float(element.failure_frequency()) == pytest.approx(stops / elapsed, rel=0.01)


def test_refusals():
    with pytest.raises(fr.ModelError, match=r"lathe\.success = 1\.2: is a probability"):
        StandbyElement("lathe", 1, **RATES, success=1.2)
    with pytest.raises(fr.ModelError, match="delay = -3: must be above 0"):
        StandbyPair(Exponential(1), Exponential(1), delay=-3)

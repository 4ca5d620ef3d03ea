"""`compare` against closed forms and against plain evaluation of the two designs."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import fuzzrel as fr
from fuzzrel.analysis import compare
from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.estimation import fit_rate


def pumps(count, rate=None):
    life = fr.Exponential(fr.Parameter("rate", rate or fr.Triangular(1e-4, 5e-4, 1e-3)))
    return fr.parallel(*(fr.Component(f"pump {n}", life) for n in range(count)))


def test_overlapping_bands_hide_a_sure_difference():
    found = compare(pumps(2), pumps(1), "reliability", t=1000)
    assert found.a.cut(0).lower < found.b.cut(0).upper
    p = math.exp(-0.1)
    assert found.difference.cut(0) == pytest.approx((p * (1 - p), 0.25))
    assert found.difference.proved
    assert (found.winner, found.matched, found.certainty("B")) == ("A", ["rate"], (0, 0, 0))
    assert str(found).startswith("A is surely better")


def test_less_of_a_cost_is_better():
    assert compare(pumps(1).unreliability(1000), pumps(2).unreliability(1000)).winner == "B"


@pytest.mark.parametrize(
    "value",
    [
        lambda: fr.Triangular(1e-4, 5e-4, 1e-3),
        lambda: fit_rate(3, 9000),
        lambda: stats.lognorm(0.3, scale=1e-3),
        lambda: fr.BeliefStructure({(1e-4, 2e-4): 0.5, (1e-4, 9e-4): 0.5}),
    ],
)
def test_a_model_less_itself_is_exactly_0(value):
    found = compare(pumps(3, value()).reliability([10, 1000]), pumps(3, value()).reliability([10, 1000]))
    assert not np.any(found.difference.cut([0, 0.5, 1]))
    assert found.difference.proved
    assert found.winner is None
    assert str(found).startswith("Neither is better")


def test_functions_that_agree_at_the_centre_are_not_taken_for_one():
    def scaled(factor):
        return fr.propagate(lambda x: factor * x, x=fr.Triangular(-1, 0, 1))

    assert compare(scaled(3), scaled(1)).difference.cut(0) == (-2, 2)
    assert compare(scaled(3), scaled(3)).difference.cut(0) == (0, 0)


def test_two_values_under_one_name_vary_apart():
    def total(x):
        return fr.propagate(lambda x, y: x + y, x=x, y=fr.Interval(0, 100))

    found = compare(total(fr.Triangular(0, 4, 6)), total(fr.Triangular(1, 2, 3)))
    assert (found.matched, list(found.differing)) == (["y"], ["x"])
    assert found.difference.cut(0) == pytest.approx((-3, 5))
    assert found.certainty() == pytest.approx((0.4, 1, 0.7))  # the lower end is 5α − 3
    assert found.certainty("B") == pytest.approx((0, 0.6, 0.3))
    assert found.difference.given({"x (A)": 9}).cut(0) == pytest.approx((6, 8))


def test_inputs_can_be_kept_apart():
    one = pumps(1).reliability(1000)
    width = math.exp(-0.1) - math.exp(-1)
    assert compare(one, one, apart=["rate"]).difference.cut(0) == pytest.approx((-width, width))
    with pytest.raises(ModelError, match="did you mean 'rate'"):
        compare(one, one, apart=["raet"])


def test_certainty_on_curved_cuts():
    rate = fit_rate(4, 1000)
    found = compare(fr.propagate(lambda x: x, x=rate), fr.propagate(lambda x: 0.002 + 0 * x, x=rate))
    assert found.certainty().necessity == pytest.approx(1 - 2 * stats.gamma(4).cdf(2), abs=2e-6)


def test_shared_draws_give_the_probability_of_being_better():
    def margin(slope, offset):
        return fr.propagate(lambda z: slope * z + offset, z=stats.norm())

    found = compare(margin(2, 1), margin(1, 0))
    assert found.certainty().credibility == pytest.approx(stats.norm.cdf(1), abs=2e-3)


def test_draws_of_different_laws_are_not_paired():
    def drawn(mean):
        return fr.propagate(lambda x: x, x=stats.norm(fr.Interval(mean, mean + 1e-6), 1))

    assert compare(drawn(1), drawn(0)).certainty().credibility == pytest.approx(stats.norm.cdf(0.5**0.5), abs=0.01)


def test_probabilities_keep_their_sum():
    def plant(top, low=(0.1, 0.3)):
        chances = {"down": fr.Interval(*low), "half": fr.Interval(0.1, 0.4), "up": fr.Interval(0.4, 0.7)}
        unit = fr.Element("unit", performance={"down": 0, "half": 50, "up": top}, probabilities=chances)
        return fr.series(unit).expected_performance()

    assert compare(plant(110), plant(100)).difference.cut(0) == pytest.approx((4, 7))
    a, b = plant(100), plant(100, (0.1, 0.2))
    found = compare(a, b)
    assert not found.matched
    assert found.difference.cut(0) == pytest.approx((a.cut(0)[0] - b.cut(0)[1], a.cut(0)[1] - b.cut(0)[0]))


def test_a_monotone_change_has_a_proved_sign():
    def system(rate):
        lives = [fr.Component(x, fr.Weibull(fr.Interval(1, 3), fr.Interval(500, 2000))) for x in "abcdef"]
        return fr.series(fr.k_of_n(4, *lives), fr.Component("valve", fr.Exponential(rate))).reliability(900)

    found = compare(system(1e-5).with_options(budget=10), system(2e-5))
    assert found.difference.bounds(0).outer_lower >= 0
    corners = ({name: found.a.parameters[name].cut(0)[end] for name in found.matched} for end in (0, 1))
    low, high = found.difference.cut(0)
    assert all(low <= float(found.a.given(x)) - float(found.b.given(x)) <= high for x in corners)


def test_rows_hold_both_designs():
    found = compare(pumps(2), pumps(1), "reliability", t=[100, 1000])
    for row, (t, alpha) in zip(found.rows([0, 1]), itertools.product([100, 1000], [0, 1]), strict=True):
        assert (row["b_lower"], row["b_upper"]) == pumps(1).reliability(t).cut(alpha)
        assert (row["time"], row["a_necessity"], row["b_possibility"]) == (t, 1, 0)


def test_refusals_and_warnings():
    with pytest.raises(ModelError, match="ask both for the same"):
        compare(pumps(1).reliability([1, 2]), pumps(1).reliability([1, 3]))
    with pytest.raises(ModelError, match="must be a result"):
        compare(1, 2)

    def unnamed():
        return fr.propagate(np.add, *(fr.Exponential(fr.Interval(1, 2)).mean() for _ in range(2)))

    with pytest.warns(FuzzrelWarning, match="by order alone"):
        compare(unnamed(), unnamed())


def test_monotone_sides_may_have_a_difference_that_is_not():
    line, square = (fr.propagate(f, x=fr.Interval(0, 1)) for f in (lambda x: x, lambda x: x * x))
    found = compare(line.with_options(monotone=True), square.with_options(monotone=True))
    assert found.difference.cut(0) == pytest.approx((0, 0.25))


def test_a_law_holds_its_own_parameters_in_a_difference():
    def squared(factor):
        return fr.propagate(lambda x: factor * x * x, x=stats.norm(fr.Interval(-1, 1), 1))

    assert compare(squared(2), squared(1)).difference.cut(0) == pytest.approx((1, 2), abs=0.03)

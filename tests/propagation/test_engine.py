"""The engine on quantities written by hand: theorems, simplexes, estimates, and what a model supplies."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fuzzrel as fr
from fuzzrel import Interval, Triangular
from fuzzrel.numerics import Estimate
from fuzzrel.propagation.directions import EITHER, FALLING, RISING, UNKNOWN
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.jets import as_jet, compose
from fuzzrel.propagation.quantity import Quantity, Ranking, time_axis
from fuzzrel.propagation.simplex import Simplex, fill, project
from fuzzrel.uncertainty.cuts import Cut

ALPHAS = np.linspace(0, 1, 5)


def result(function, values, directions, **known):
    """Return a result whose function takes its inputs as arrays, which keeps jets out, and the points it was given."""
    uses, points = [Input(f"x{index}", value) for index, value in enumerate(values)], []

    def crisp(at, **axes):
        columns = [np.asarray(at(use), dtype=float) for use in uses]
        points.append(np.broadcast(*columns).size)
        return function(*columns, **axes)

    return fr.Result(Quantity("q", crisp, dict(zip(uses, directions, strict=True)), **known)), points


def mixed(function, bounds, direction, *, rank=None, **constraints):
    uses = [Input(f"p{index}", value) for index, value in enumerate(bounds)]
    simplexes = {Simplex("p", uses, **constraints): rank and Ranking(RISING, rank)}
    inputs = dict.fromkeys(uses, direction)
    return fr.Result(Quantity("q", lambda at: function(*map(at, uses)), inputs, simplexes=simplexes))


def test_known_directions_take_two_points_for_each_level():
    axes = {"time": time_axis([1, 2, 3])}
    decay, points = result(
        lambda a, b, time: a * np.exp(-b * time), [Triangular(1, 2, 3)] * 2, [RISING, FALLING], axes=axes
    )
    bounds = decay.bounds(ALPHAS)
    assert bounds.lower[0] == pytest.approx(np.exp([-3, -6, -9]))
    assert bounds.proved.all() and sum(points) == 2 * len(ALPHAS) - 1
    assert decay.witness(0).upper["x1"].tolist() == [1, 1, 1]


def test_corners_are_a_proof_only_for_inputs_that_are_monotone():
    for direction in (EITHER, UNKNOWN):
        product, _ = result(np.multiply, [Interval(-1, 2), Interval(-3, 1)], [direction] * 2)
        assert product.cut(0) == (-6, 3)
        assert product.proved == (direction is EITHER)


def test_more_corners_than_can_be_listed_are_searched():
    chain, points = result(lambda *x: math.prod(1 + y for y in x), [Interval(-0.1, 0.1)] * 30, [EITHER] * 30)
    assert chain.cut(0) == pytest.approx((0.9**30, 1.1**30))
    assert not chain.proved and sum(points) < 2000


def test_a_parameter_whose_uses_disagree_loses_its_direction():
    p = fr.Parameter("p", Interval(0, 1))
    shared, _ = result(lambda a, b: a * (1 - b), [p, p], [RISING, FALLING])
    assert shared.cut(0) == pytest.approx((0, 0.25))
    assert not shared.proved


def test_the_long_run_is_solved_apart_and_put_back_in_its_place():
    x = Input("x", Interval(0, 3))

    def function(at, time):
        return np.asarray(at(x)) * np.exp(-at(x) / time)

    quantity = Quantity("q", function, {x: UNKNOWN}, {"time": time_axis([1, "steady", 2])}, steady={x: RISING})
    bounds = fr.Result(quantity).bounds(0)
    assert bounds.upper == pytest.approx([1 / math.e, 3, 2 / math.e])
    assert bounds.proved.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("function", "count", "least"),
    [
        (lambda x: abs(x - 0.7) + 1, 1, 1),
        (lambda x, y: np.maximum(x + 2 * y, 3 - 2 * x - y) + 3 * abs(x - y), 2, 1.5),
        (lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2 + 1, 2, 1),
        (lambda *x: 1 + sum(10.0**-k * (y - 0.3) ** 2 for k, y in enumerate(x)), 5, 1),
    ],
    ids=["kink", "crease", "curved valley", "unlike scales"],
)
def test_the_search_alone_reaches_a_hard_minimum(function, count, least):
    hard, _ = result(function, [Interval(-2, 2.5)] * count, [UNKNOWN] * count)
    assert hard.cut(0).lower == pytest.approx(least, rel=1e-7)


def test_an_infinite_end_is_a_bound_like_any_other():
    assert fr.propagate(lambda x, y: y / x, x=Interval(0, 2), y=Interval(1, 2)).cut(0) == (0.5, math.inf)


def test_a_quantity_that_is_infinite_throughout_gives_no_warning():
    assert fr.propagate(lambda x, y: (x + y) * math.inf, x=Interval(1, 2), y=Interval(1, 2)).cut(0) == (math.inf,) * 2


def test_an_estimate_gives_its_limits_at_a_point_and_no_proof_in_a_search():
    def rounded(x):
        return Estimate(x, x - 0.1, x + 0.1)

    assert result(rounded, [Interval(1, 2)], [RISING])[0].bounds(0) == (1, 2, 0.9, 2.1, False)

    def inexact_at_one_end(x):
        return rounded(x) if (x > 1.5).any() else x

    bounds = result(inexact_at_one_end, [Interval(1, 2)], [EITHER])[0].bounds(0)
    assert np.isnan(bounds[2:4]).all() and not bounds.proved


def test_a_models_own_enclosure_and_gradient_are_used():
    x, asked = Input("x", Interval(0, 1)), []

    def gradient(at, wanted):
        asked.extend(wanted)
        return {x: 1 - 3 * at(x) ** 2}

    def enclosure(at):
        jet = as_jet(at(x))
        ends = Cut(jet.low - jet.high**3, jet.high - jet.low**3)
        return compose(ends, [(jet, Cut(1 - 3 * jet.high**2, 1 - 3 * jet.low**2))])

    def function(at):
        return np.asarray(at(x)) - at(x) ** 3

    bounds = fr.Result(Quantity("q", function, {x: UNKNOWN}, gradient=gradient, enclosure=enclosure)).bounds(0)
    assert bounds.upper == pytest.approx(2 / 27**0.5, rel=1e-11)
    assert bounds.proved and set(asked) == {x}


@given(st.integers(0, 10**6), st.integers(2, 7))
def test_sorting_agrees_with_linear_programming(seed, size):
    rng = np.random.default_rng(seed)
    middle, cost = rng.dirichlet(np.ones(size)), rng.normal(size=size)
    low, high = middle * rng.random(size), middle + rng.random(size) * (1 - middle)
    members = [Input("p", Interval(*ends)) for ends in zip(low, high, strict=True)]
    programmed = Simplex("p", members, np.zeros((1, size)), np.ones(1)).cheapest(cost, low, high)
    assert fill(cost, low, high) == pytest.approx(programmed, abs=1e-9)
    nearest = project(cost, low, high)
    assert nearest.sum() == pytest.approx(1)
    assert (cost - nearest) @ (programmed - nearest) < 1e-12


ODDS = [Interval(0.05, 0.2), Interval(0.1, 0.3), Interval(0.6, 0.8)]


@pytest.mark.parametrize(("direction", "rank"), [(EITHER, [0, 40, 80]), (EITHER, None), (UNKNOWN, None)])
def test_a_mean_over_probabilities_by_ranking_by_vertices_and_by_proof(direction, rank):
    mean = mixed(lambda _, half, full: 40 * half + 80 * full, ODDS, direction, rank=rank)
    assert mean.cut(0) == pytest.approx((56, 70))
    assert list(mean.witness(0).lower.values()) == pytest.approx([0.2, 0.2, 0.6])
    assert mean.proved


def test_an_optimum_inside_a_simplex_is_proved():
    product = mixed(lambda a, b, c: a * b * c, [Interval(0.1, 0.7)] * 3, UNKNOWN)
    assert product.cut(0) == pytest.approx((0.1 * 0.2 * 0.7, 1 / 27), rel=1e-9)
    assert sum(product.witness(0).upper.values()) == pytest.approx(1)
    assert product.proved


def test_linear_constraints_cut_the_simplex():
    twice = {"matrix": np.array([[2.0, -1, 0]]), "limits": np.zeros(1)}  # derated is twice as likely as down, or more
    mean = mixed(lambda _, half, full: 40 * half + 80 * full, ODDS, EITHER, **twice)
    assert mean.cut(0) == pytest.approx((80 * 0.6 + 40 * 0.4 * 2 / 3, 70))
    assert mean.proved
    curved = mixed(lambda down, half, _: down * half, ODDS, UNKNOWN, **twice).bounds(0)
    assert curved[:2] == pytest.approx((0.05 * 0.15, 0.4**2 * 2 / 9), rel=1e-6)
    assert curved.outer_lower <= curved.lower and curved.upper <= curved.outer_upper


def test_a_tiny_probability_in_a_simplex_keeps_its_digits():
    risk = mixed(lambda down, _: down, [Interval(1e-20, 3e-20), Interval(0.5, 1)], EITHER)
    assert risk.cut(0) == (1e-20, 3e-20)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mixed(np.add, [Interval(0.1, 0.2)] * 2, EITHER), "cannot sum to 1: the nearest is 0.4"),
        (lambda: mixed(max, ODDS, EITHER, matrix=np.eye(3), limits=np.zeros(3)), "cannot meet their constraints"),
        (lambda: time_axis([1, -1]), "each 0 or more"),
        (lambda: time_axis("steady", steady=False), "give a finite time"),
        (lambda: time_axis(np.zeros(1_000_001)), "above the limit"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(fr.ModelError, match=message):
        call()


def test_many_corners_of_many_cells_are_held_in_parts(monkeypatch):
    import tracemalloc

    monkeypatch.setattr("fuzzrel.propagation.starts.MOST_HELD", 2**19)
    rates = {(1, 0): Triangular(1, 2, 3), (0, 1): Triangular(5, 6, 7)}
    system = fr.parallel([fr.MarkovElement(f"unit {index}", {0: 0, 1: 2**index}, rates) for index in range(5)])
    times = np.linspace(0.1, 1, 10)
    tracemalloc.start()
    upper = system.state_probabilities(times).cut(np.linspace(0, 1, 26)).upper
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert upper[0, :, -1] == pytest.approx((7 / 8 + np.exp(-8 * times) / 8) ** 5)
    assert peak < 4e7  # all at once take 6.5e7 for the values alone

"""Monotone functions of one result and monotone sides of many boxes, against closed forms."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel import extend
from fuzzrel.propagation import engine

FORMULAS = [
    lambda x: x / 8760,
    lambda x: -3 * x + 1,
    lambda x: 1 / x,
    lambda x: -np.log10(1 - x),
    lambda x: (2 - x) ** 2,
    lambda x: 2**x,
]


def hump():
    """From 0.09 to 0.25 at level 0, with the greatest value inside the box."""
    return fr.propagate(lambda p, q: q * p * (1 - p), p=fr.Triangular(0.1, 0.3, 0.8), q=fr.Parameter("q", 1))


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_cuts_of_the_result_are_used_again(formula, monkeypatch):
    result = hump()
    assert result.proved
    monkeypatch.setattr(engine, "_pin", None)  # which every solution begins with
    made = formula(result)
    np.testing.assert_allclose(made.cut(0), sorted(formula(np.array([0.09, 0.25]))), rtol=1e-9)
    assert made.proved
    assert sorted(end["p"] for end in made.witness(0)) == pytest.approx([0.1, 0.5], abs=1e-4)


@pytest.mark.parametrize("formula", FORMULAS[:4])
def test_the_bounder_of_the_result_is_asked(formula):
    asked = []
    result = fr.Result(replace(hump()._space.quantity, bounder=lambda *_: asked.append(1)))
    for made in (formula(result.given(q=2)), (formula(result.given(q=2)) + 0).with_options(budget=500)):
        asked.clear()
        np.testing.assert_allclose(made.cut(0), sorted(formula(np.array([0.18, 0.5]))), rtol=1e-9)
        assert asked
        assert made.proved


def test_cancelled_digits_are_still_found_and_proved():
    near_one = fr.propagate(lambda p: 1 - 1e-7 * p * (1 - p), p=fr.Interval(0.1, 0.8))
    for made in (1 - near_one, pickle.loads(pickle.dumps(1 - near_one))):
        np.testing.assert_allclose(made.cut(0), [0.09e-7, 0.25e-7], rtol=1e-6)
        assert made.proved


def test_a_function_that_turns_within_the_cut_is_searched():
    np.testing.assert_allclose(((hump() - 0.2) ** 2).cut(0), [0, 0.11**2], atol=1e-12)
    moved = np.square(hump() - 0.3).given(q=2)  # falling before the change, and no longer
    np.testing.assert_allclose(moved.cut(0), [0, 0.2**2], atol=1e-12)


def test_a_formula_has_the_gradient_of_its_terms():
    rate = fr.Parameter("rate", fr.Interval(1, 3))
    unit = fr.MarkovElement("unit", {0: 0, 1: 1}, {(1, 0): rate, (0, 1): 8})
    quantity = (np.log(unit.availability(demand=1)) / unit.unavailability(demand=1))._space.quantity
    scenario = fr.Result(quantity)._space.scenario
    wanted = [use for use in quantity.inputs if use.source in scenario.variables]
    slope = sum(quantity.gradient(scenario.point([np.array([2.0])]), wanted, **quantity.axes).values())
    assert slope == pytest.approx(-0.5 - 2 * np.log(0.8), rel=1e-4)  # of log(8 / (8 + x)) × (8 + x) / x


def test_many_cuts_are_settled_by_the_slopes_over_their_hull():
    """x e^(−xt) rises at early times and falls at late ones; between them its peak 1 / (e t) lies inside."""
    rate, times, alphas = fr.Triangular(1, 2, 3), np.linspace(0.01, 2, 50), np.linspace(0, 1, 41)
    x = extend.declare("x", rate, extend.POSITIVE)
    result = extend.answer("density", lambda at, time: at(x) * np.exp(-at(x) * time), {x: extend.UNKNOWN}, t=times)
    low, high = (end[:, None] for end in rate.cut(alphas))
    first, last, peak = (x * np.exp(-x * times) for x in (low, high, np.clip(1 / times, low, high)))
    bounds = result.bounds(alphas)
    np.testing.assert_allclose([bounds.lower, bounds.upper], [np.minimum(first, last), peak], rtol=1e-8)
    assert bounds.proved.all() and (bounds.outer_upper >= peak * (1 - 1e-14)).all()

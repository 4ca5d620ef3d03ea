"""Curved fuzzy numbers, summaries, tables and figures for a paper."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import fuzzrel as fr
from fuzzrel import Triangular
from fuzzrel.uncertainty import LR, Gaussian, rank


def test_a_gaussian_number():
    number = Gaussian(10, 2)
    assert number.membership([12, 30]) == approx([math.exp(-0.5), 0])
    assert number.expected_interval() == approx((10 - 2 * (math.pi / 2) ** 0.5, 10 + 2 * (math.pi / 2) ** 0.5))
    assert number.ambiguity() == approx(math.pi**0.5)
    assert fr.Exponential(Gaussian(1, 0.2, reach=3)).mean().cut(0) == approx((1 / 1.6, 1 / 0.4))


def test_the_sides_of_an_lr_number_may_be_functions():
    own, named = (
        LR((1, 2), 1, 3, lambda u: max(1 - u * u, 0), lambda u: np.exp(-u)),
        LR((1, 2), 1, 3, "parabolic", "exponential"),
    )
    assert np.array(own.cut([0, 0.3, 1])) == approx(np.array(named.cut([0, 0.3, 1])), abs=1e-8)
    assert named.membership([0.5, 5]) == approx([0.75, 1 / math.e])
    with pytest.raises(fr.ModelError, match="fall from there"):
        LR(0, 1, 1, lambda u: u)


def test_expected_interval_and_ambiguity_of_results():
    result = fr.Exponential(mean=Triangular(1, 2, 7)).mean()
    assert (*result.expected_interval(), result.ambiguity()) == approx((1.5, 4.5, 1))


def test_a_mapping_is_ranked_with_its_names():
    assert list(rank({"wide": Triangular(1, 2, 9), "narrow": Triangular(2, 3, 4)})) == ["narrow", "wide"]


def test_tables_of_cuts():
    result = fr.Exponential(Triangular(1e-7, 2e-7, 4e-7)).unreliability(1).renamed("loss & 5%")
    assert result.rows()[0]["quantity"] == "loss & 5%"
    assert result.to_latex([0], digits=2).splitlines()[2:5] == [
        r"$\alpha$ & loss \& 5\% \\",
        r"\hline",
        r"$0$ & $[1 \times 10^{-7}, 4 \times 10^{-7}]$ \\",
    ]
    lines = fr.Exponential(Triangular(1e-7, 2e-7, 4e-7)).reliability([0, 1]).to_markdown([0]).splitlines()
    assert lines[::2] == ["| α | time 0 | time 1 |", "| 0 | 1 | [0.9999996, 0.9999999] |"]


@pytest.mark.parametrize(
    "value",
    [
        Triangular(0, 1, 2),
        fr.Exponential(Triangular(1, 2, 3)).reliability(range(5)),
        fr.Parameter("x", stats.bernoulli(0.5)) * fr.Interval(1, 2),
    ],
)
def test_plots_take_the_keywords_of_matplotlib(value):
    line = value.plot(Figure().subplots(), c="black", lw=3, ls=":").lines[0]
    assert (line.get_color(), line.get_linewidth(), line.get_linestyle()) == ("black", 3, ":")


@pytest.mark.parametrize(
    "value",
    [
        fr.FuzzyNumber.from_cuts([0, 0.333, 0.333, 1], [0, 0, 1, 1], [2, 2, 2, 2]),
        np.floor(fr.Parameter("x", fr.Trapezoidal(0.667, 1.667, 2, 2))),
    ],
)
def test_a_jump_is_drawn_as_one(value):
    x, y = value.plot(Figure().subplots()).lines[0].get_data()
    (step,) = np.flatnonzero((x[:-1] < 0.5) & (x[1:] > 0.5))
    assert y[step : step + 2] == approx([0.333, 0.333], abs=1e-5)

"""Costly functions: the cap on calls, monotone ones, workers, rounding and printing."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import fuzzrel as fr
from fuzzrel import Interval, Triangular, propagate

LEVELS = np.linspace(0, 1, 11)
INPUTS = Triangular(0, 0.6, 1), Triangular(0, 0.2, 1), Triangular(1, 2, 3)


def counted(function):
    def black_box(*x):
        black_box.points.append(tuple(map(float, x)))
        return function(*x)

    black_box.points = []
    return black_box


def bump(x, y, z):
    return z * math.exp(-((x - 0.3) ** 2) - 2 * (y - 0.7) ** 2)


def bump_cuts():
    (x, y, z) = (np.array(value.cut(LEVELS)) for value in INPUTS)
    far = ((x - 0.3) ** 2).max(axis=0) + 2 * ((y - 0.7) ** 2).max(axis=0)
    return np.array(
        [z[0] * np.exp(-far), z[1] * np.exp(-((np.clip(0.3, *x) - 0.3) ** 2) - 2 * (np.clip(0.7, *y) - 0.7) ** 2)]
    )


@pytest.mark.parametrize(("cap", "accuracy"), [(120, 0.3), (400, 1e-6)])
def test_the_cap_holds_over_all_questions_and_no_point_comes_twice(cap, accuracy):
    result = propagate(function := counted(bump), *INPUTS).with_options(max_calls=cap)
    assert np.array(result.cut(LEVELS)) == approx(bump_cuts(), rel=accuracy)
    assert bump(*result.witness(0.5).upper.values()) == result.cut(0.5).upper
    assert result.expected_value() == approx(np.trapezoid(bump_cuts().mean(axis=0), LEVELS), rel=max(accuracy, 5e-3))
    result.plot(Figure().subplots())
    assert "not proved" in repr(result)
    assert len(set(function.points)) == len(function.points) <= cap


def test_too_few_calls_warn_or_refuse():
    with pytest.warns(fr.FuzzrelWarning, match="ran out"):
        propagate(bump, *INPUTS).with_options(max_calls=8).cut(LEVELS)
    with pytest.raises(fr.LimitError, match="used up"):
        propagate(math.exp, stats.norm(0, 1)).with_options(max_calls=8).cut(0)


def test_a_monotone_function_takes_two_calls_a_level():
    result = propagate(function := counted(lambda x, y, z: math.exp(x - y) * z), *INPUTS).with_options(monotone=True)
    x, y, z = INPUTS
    assert approx(np.array((np.exp(x - y) * z).cut(LEVELS))) == np.array([result.cut(alpha) for alpha in LEVELS]).T
    assert len(function.points) == 1 + 3 + 2 * 10


def test_a_direction_that_is_hidden_at_the_centre_is_found_and_a_false_declaration_is_noticed():
    hidden = propagate(lambda x, y: min(x, 3 - y), Triangular(0, 1, 5), Triangular(0, 1, 2))
    assert hidden.with_options(monotone=True).cut(0) == (0, 3)
    with pytest.warns(fr.FuzzrelWarning, match="not monotone"):
        propagate(lambda x: x * (1 - x), Triangular(0, 0.4, 1)).with_options(monotone=True).cut(0)


def test_workers_give_the_same_answer():
    result = propagate(bump, *INPUTS).with_options(max_calls=150)
    with ThreadPoolExecutor(2) as threads:
        assert propagate(bump, *INPUTS).with_options(max_calls=150, workers=threads).cut(0) == result.cut(0)


@pytest.mark.parametrize("options", [{}, {"max_calls": 600}])
def test_a_value_rounded_to_six_digits(options):
    result = propagate(lambda *x: float(f"{bump(*x):.6g}"), *INPUTS).with_options(**options)
    assert np.array(result.cut(LEVELS[::5])) == approx(bump_cuts()[:, ::5], rel=1e-5)


def test_a_random_input_under_a_cap_gets_a_smaller_sample():
    function = counted(lambda x, z: math.pow(x - 0.3, 2) + z)
    (row,) = propagate(function, Interval(0, 1), stats.uniform(0, 1)).with_options(max_calls=1500).rows()
    assert (row["lower"], row["upper"]) == approx((0.5, 0.99), abs=3 * row["sampling_error"] + 1e-3)
    assert len(function.points) <= 1500


def test_printing_starts_little_work(monkeypatch):
    result = propagate(function := counted(lambda x, y, z, w: bump(x, y, z) + w), *INPUTS, stats.norm(0, 1))
    assert "a preview from" in repr(result)
    assert len(function.points) < 10_100
    monkeypatch.setattr("fuzzrel.propagation.preview._SECONDS", 0.01)
    slow = propagate(function := counted(lambda *x: time.sleep(0.01) or bump(*x)), *INPUTS)
    assert "not computed" in repr(slow)
    assert "not computed" in slow._repr_html_()
    assert len(function.points) == 1


def test_values_are_found_in_tables_nested_lists_and_records():
    @dataclass(frozen=True)
    class Pipe:
        length: object
        kind: str

    def total(plant):
        assert (plant["name"], plant["count"], plant["pipe"].kind) == ("A", 2, "steel")
        return plant["loads"][0][1] - plant["loads"][1][0] + plant["pipe"].length * plant["count"]

    plant = {"name": "A", "count": 2, "loads": [[1, Interval(1, 2)], [Interval(0, 1), 4]]}
    result = propagate(total, plant=plant | {"pipe": Pipe(Interval(1, 2), "steel")})
    assert (result.cut(0), result.proved) == ((2, 6), True)
    assert list(result.parameters) == ["plant.loads[0][1]", "plant.loads[1][0]", "plant.pipe.length"]
    assert propagate(lambda d: d["x"] + 1, {"x": stats.uniform(0, 2)}).expected_value() == approx(2, abs=1e-3)
    assert propagate(lambda d, x: d["law"].cdf(x), {"law": stats.uniform(0, 2)}, Interval(0, 1)).cut(0) == (0, 0.5)


@settings(max_examples=2)
@given(st.integers(0, 10**6))
def test_the_frugal_search_agrees_with_the_lavish_one(seed):
    rng = np.random.default_rng(seed)
    root, centre = rng.normal(size=(3, 3)), rng.uniform(-1, 1, 3)

    def bowl(x):
        return 1 + sum(sum(row[i] * (x[i] - centre[i]) for i in range(3)) ** 2 for row in root)

    result = propagate(bowl, [Triangular(*np.sort(rng.uniform(-2, 2, 3))) for _ in range(3)], tolerance=None)
    assert np.array(result.with_options(max_calls=800).cut([0, 0.5])) == approx(
        np.array(result.cut([0, 0.5])), rel=1e-4
    )

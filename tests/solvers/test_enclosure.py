"""The enclosure of a chain, against matrix exponentials and their exact derivatives."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import fuzzrel as fr
from fuzzrel.solvers.markov.chain import Chain
from fuzzrel.solvers.markov.enclosure import enclose

TIMES = np.array([0, 1e-3, 0.4, 3, 40])


def generator(chain, rates):
    q = np.zeros((chain.size, chain.size))
    q[chain.sources, chain.targets] = rates
    return q - np.diag(q.sum(axis=1))


def exact(chain, rates, initial, t):
    q = generator(chain, rates)
    changes = [linalg.expm_frechet(q * t, generator(chain, unit) * t)[1] for unit in np.eye(len(rates))]
    return initial @ linalg.expm(q * t), -np.cumsum(initial @ np.array(changes), axis=1)[:, :-1]


def enclosed(chain, low, high, initial, times):
    rates = np.repeat(np.array([low, high], dtype=float)[..., None], len(times), axis=2)
    with np.errstate(all="ignore"):
        return enclose(chain, rates, np.asarray(initial, dtype=float), np.asarray(times), np.arange(len(low)))


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([0, 1e-3, 0.1, 0.5, 1]))
def test_every_point_of_the_box_is_enclosed_and_a_point_is_enclosed_tightly(seed, spread):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 6)
    moves = [pair for pair in itertools.permutations(range(size), 2) if pair == (1, 0) or rng.random() < 0.5]
    chain, middle = Chain(size, *np.transpose(moves)), 10 ** rng.uniform(-2, 1, len(moves))
    initial = rng.dirichlet(np.ones(size)) if seed % 2 else np.eye(size)[-1]
    found = enclosed(chain, middle * (1 - spread), middle * (1 + spread), initial, TIMES)
    for column, t in enumerate(TIMES):
        for shift in (rng.choice([-1, 1], len(moves)), rng.uniform(-1, 1, len(moves))):
            for (low, high), value in zip(found, exact(chain, middle * (1 + spread * shift), initial, t), strict=True):
                assert (low[..., column] - 1e-11 <= value).all() and (value <= high[..., column] + 1e-11).all()
                assert spread or (high - low)[..., column].max() < 1e-6


def test_ranges_stay_narrow_over_a_million_repairs_and_in_the_long_run():
    cycle, middle = Chain(3, [2, 1, 0], [1, 0, 2]), np.array([1e-2, 1.0, 1e3])
    found = enclosed(cycle, 0.99 * middle, 1.01 * middle, [0, 0, 1], [1e3, 1e9, np.inf])
    stays = 1 / middle[::-1]
    assert found.probabilities / (stays / stays.sum())[:, None] == pytest.approx(1, abs=0.1)
    assert found.slopes[:, 2, 0] / (stays[0] ** 2 * stays[1:].sum() / stays.sum() ** 2) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("seed", range(20))
def test_the_long_run_of_three_states_is_enclosed(seed):
    rng, spread = np.random.default_rng(seed), [0, 0.1, 0.6][seed % 3]
    moves = [pair for pair in itertools.permutations(range(3), 2) if pair in [(1, 0), (2, 1)] or rng.random() < 0.6]
    chain, middle = Chain(3, *np.transpose(moves)), 10 ** rng.uniform(0, 1, len(moves))
    found = enclosed(chain, middle * (1 - spread), middle * (1 + spread), [0, 0, 1], [np.inf])
    for shift in (*rng.choice([-1, 1], (4, len(moves))), rng.uniform(-1, 1, len(moves))):
        for (low, high), value in zip(
            found, exact(chain, middle * (1 + spread * shift), np.eye(3)[2], 200), strict=True
        ):
            assert (low[..., 0] - 1e-10 <= value).all() and (value <= high[..., 0] + 1e-10).all()
            assert spread or (high - low).max() < 1e-8


@pytest.mark.parametrize("seed", range(9))
def test_a_box_at_many_times_is_enclosed(seed):
    rng, spread, times = np.random.default_rng(seed), [0, 0.1, 1][seed % 3], np.geomspace(1e-6, 100, 300)
    moves = [pair for pair in itertools.permutations(range(3), 2) if pair == (1, 0) or rng.random() < 0.6]
    chain, middle = Chain(3, *np.transpose(moves)), 10 ** rng.uniform(-2, 1, len(moves))
    initial = rng.dirichlet(np.ones(3)) if seed % 2 else np.eye(3)[2]
    found = enclosed(chain, middle * (1 - spread), middle * (1 + spread), initial, times)
    for column in range(9, 300, 29):
        point = middle * (1 + spread * np.clip(rng.uniform(-2, 2, len(moves)), -1, 1))
        for (low, high), value in zip(found, exact(chain, point, initial, times[column]), strict=True):
            assert (low[..., column] - 1e-11 <= value).all() and (value <= high[..., column] + 1e-11).all()
            assert spread or (high - low)[..., column].max() < 1e-6


def test_a_long_batch_of_stiff_chains_of_three_states_is_right():
    rng, chain = np.random.default_rng(0), Chain(3, [2, 2, 1, 0], [1, 0, 0, 2])
    rates, times = 10 ** rng.uniform(-3, 2, (120, 4)), 10 ** rng.uniform(-3, 2, 120)
    wanted = [
        np.array([0.1, 0.2, 0.7]) @ linalg.expm(generator(chain, x) * t) for x, t in zip(rates, times, strict=True)
    ]
    np.testing.assert_allclose(chain.probabilities(rates, [0.1, 0.2, 0.7], times), wanted, rtol=1e-9, atol=1e-15)


def test_a_tiny_probability_keeps_its_digits():
    found = enclosed(Chain(4, [3, 2, 1], [2, 1, 0]), [1e-7] * 3, [1e-7] * 3, [0, 0, 0, 1], [1.0])
    assert found.probabilities[:, 0, 0] == pytest.approx(1e-21 / 6, rel=1e-6, abs=0)


def test_a_long_run_that_remembers_its_start_is_not_enclosed():
    found = enclosed(Chain(3, [2, 2], [0, 1]), [1, 1], [2, 2], [0, 0, 1], [np.inf])
    assert np.isnan(found.slopes).all()
    assert found.probabilities[:, 0, 0] == pytest.approx([0, 1])


def test_a_mean_time_with_its_peak_inside_the_box_is_proved():
    x = fr.Parameter("x", fr.Interval(0.2, 5))
    element = fr.MarkovElement("E", {0: 0, 1: 1, 2: 2}, {(2, 0): 1, (2, 1): x, (1, 2): 0.1, (1, 0): x * x / 10})
    bounds = element.mean_time_to_leave([1, 2]).bounds(0)
    grid = np.linspace(0.2, 5, 100_001)
    times = (1 + grid**2 + 10 * grid) / (1 + grid**2 + grid**3)
    assert bounds[:2] == pytest.approx((times.min(), times.max()), rel=1e-8)
    assert bounds.proved

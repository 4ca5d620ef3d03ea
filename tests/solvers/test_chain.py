import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from fuzzrel.errors import LimitError
from fuzzrel.solvers.markov.chain import Chain


def exact(chain, rates, initial, t):
    with mpmath.workdps(120):
        q = mpmath.zeros(chain.size)
        for source, target, rate in zip(chain.sources.tolist(), chain.targets.tolist(), rates, strict=True):
            q[source, target] += rate
            q[source, source] -= rate
        return np.array([float(p) for p in mpmath.matrix([list(initial)]) * mpmath.expm(q * min(t, 1e60))])


def random_chain(rng, size):
    sources, targets = np.nonzero((rng.random((size, size)) < 0.5) & ~np.eye(size, dtype=bool))
    rates = 10 ** rng.uniform(-9, 4, len(sources)) * (rng.random(len(sources)) < 0.85)
    return Chain(size, sources, targets), rates


def birth_death(size):
    up = np.arange(size - 1)
    return Chain(size, np.r_[up, up + 1], np.r_[up + 1, up])


def cube(units):
    """Independent two-state units: bit k of a state is set while unit k is down."""
    states, unit = np.divmod(np.arange(units * 2**units), units)
    down = states >> unit & 1
    return Chain(2**units, states, states ^ 1 << unit), np.where(down, 1.0, 0.01 * (unit + 1))


def start(size, state=0):
    return np.eye(1, size, state)[0]


@pytest.mark.parametrize("seed", range(12))
def test_stiff_chains_keep_the_digits_of_every_probability(seed):
    rng = np.random.default_rng(seed)
    chain, rates = random_chain(rng, 2 + seed % 4)
    initial = start(chain.size) if seed % 3 else rng.dirichlet(np.ones(chain.size))
    times = [0, 1e-7, 3e-3, 40, 2e8, math.inf]
    truth = np.array([exact(chain, rates, initial, t) for t in times])
    assert chain.probabilities(rates, initial, times) == pytest.approx(truth, rel=1e-11, abs=1e-55)
    for t, row in zip(times, truth, strict=True):
        assert chain.probabilities(rates, initial, t) == pytest.approx(row, rel=1e-11, abs=1e-55)


@pytest.mark.parametrize("size", [3, 40, 3000])
@pytest.mark.parametrize("t", [1e-3, 7.0, [0.5, 900.0]])
def test_equal_eigenvalues_give_poisson_probabilities(size, t):
    chain = Chain(size, np.arange(size - 1), np.arange(1, size))
    found = chain.probabilities(np.ones(size - 1), start(size), t)
    truth = stats.poisson.pmf(np.arange(size - 1), np.asarray(t)[..., None])
    assert found[..., :-1] == pytest.approx(truth, rel=1e-9, abs=1e-250)


def test_axes_broadcast_in_any_order():
    rng = np.random.default_rng(0)
    chain = birth_death(3)
    rates, initial = rng.random((4, 1, 1, 4)) * 30, rng.dirichlet(np.ones(3), size=2)
    times = np.array([0, 0.1, 5, 1e4, np.inf])[:, None]
    found = chain.probabilities(rates, initial, times)
    assert found.shape == (4, 5, 2, 3)
    for i, j, k in np.ndindex(4, 5, 2):
        assert found[i, j, k] == pytest.approx(chain.probabilities(rates[i, 0, 0], initial[k], times[j, 0]), rel=1e-12)


def test_a_zero_rate_changes_the_closed_classes_of_its_own_row_only():
    chain = Chain(4, [0, 0, 1, 2], [1, 3, 2, 1])
    found = chain.probabilities([[1, 3, 1, 4], [1, 0, 1, 0], [0, 0, 1, 1]], start(4), np.inf)
    assert found == pytest.approx(np.array([[0, 0.2, 0.05, 0.75], [0, 0, 1, 0], [1, 0, 0, 0]]))


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_chain_without_transitions_stays(size):
    assert (Chain(size, [], []).probabilities([], start(size), [0, 1, np.inf]) == start(size)).all()


def test_mean_time_of_a_repairable_pair():
    fail, repair = 1e-9, np.array([0, 1e4])
    rates = np.column_stack([[2 * fail] * 2, [fail] * 2, repair, repair])
    found = birth_death(3).mean_time(rates, start(3), [True, True, False])
    assert found == pytest.approx((3 * fail + repair) / (2 * fail**2), rel=1e-13)


def test_mean_time_is_infinite_only_where_a_trap_can_be_reached():
    chain, inside = Chain(3, [0, 0], [1, 2]), [True, True, False]
    assert chain.mean_time([[1, 2], [0, 2]], start(3), inside).tolist() == [math.inf, 0.5]
    assert chain.mean_time([1, 2], start(3, 2), inside) == 0


@pytest.mark.parametrize("size", [120, 100_000])
def test_a_long_queue_settles_to_the_poisson_law(size):
    mean = size / 3 if size > 1000 else 1e-3
    rates = np.r_[np.full(size - 1, mean), np.arange(1, size)]
    found = birth_death(size).probabilities(rates, start(size, size - 1), np.inf)
    assert found == pytest.approx(stats.poisson.pmf(np.arange(size), mean), rel=1e-8, abs=1e-200)


@pytest.mark.parametrize("size", [140, 5000])
def test_absorption_is_certain_however_long_it_takes(size):
    rates = np.r_[np.full(size - 1, 1e-4), np.ones(size - 2), 0]
    assert birth_death(size).probabilities(rates, start(size), np.inf)[-1] == pytest.approx(1)
    assert birth_death(size).mean_time(rates, start(size), np.arange(size) < size - 1) == math.inf


def test_a_long_random_walk_ends_as_the_gambler_does():
    size, first = 20_001, 5000
    rates = np.r_[0, np.ones(2 * size - 4), 0]
    chain, inside = birth_death(size), np.arange(size) % (size - 1) > 0
    assert chain.probabilities(rates, start(size, first), np.inf)[[0, -1]] == pytest.approx([0.75, 0.25])
    assert chain.mean_time(rates, start(size, first), inside) == pytest.approx(first * (size - 1 - first) / 2)


@pytest.mark.parametrize("units", [8, 12])
def test_a_tangled_chain_is_the_product_of_its_units(units):
    chain, rates = cube(units)
    fail, times = 0.01 * np.arange(1, units + 1), np.array([0.3, 1e9, np.inf])
    down = (fail / (fail + 1) * -np.expm1(-(fail + 1) * times[:, None]))[:, None]
    truth = np.where(np.arange(2**units)[:, None] >> np.arange(units) & 1, down, 1 - down).prod(axis=-1)
    assert chain.probabilities(rates, start(2**units), times) == pytest.approx(truth, rel=1e-9, abs=0)
    first_unit_up = np.arange(2**units) % 2 == 0
    assert chain.mean_time(rates, start(2**units), first_unit_up) == pytest.approx(100, rel=1e-9)


def test_a_large_stiff_chain_is_refused_by_name():
    rates = np.r_[np.full(4999, 1e-9), np.full(4999, 1e4)]
    with pytest.raises(LimitError, match="too stiff"):
        birth_death(5000).probabilities(rates * (np.arange(9998) != 4999), start(5000), 1e9)

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse, stats

import fuzzrel as fr
from fuzzrel.models.markov import MarkovChain
from fuzzrel.propagation.inputs import Point

STEADY = "steady"


def shop(count, wear, mend, crews=1, **more):
    """Machines that share some crews. A state is the number that are broken."""

    def moves(broken):
        yield broken + 1, (count - broken) * wear
        yield broken - 1, min(broken, crews) * mend

    return MarkovChain.from_rules("shop", 0, moves, **more)


def tangle(size, seed, a, b, *, ends=False):
    """A random chain on two rates, and its generator as a function of them. With `ends`, two states absorb."""
    rng = np.random.default_rng(seed)
    parts = np.zeros((3, size, size))
    parts[0, np.arange(size), (np.arange(size) + 1) % size] = rng.uniform(0.2, 1, size)
    for part in parts[1:]:
        part[np.arange(size), rng.integers(size, size=size)] = rng.uniform(0, 1, size)
    parts[:, np.arange(size), np.arange(size)] = 0
    if ends:
        parts[:, -2:] = 0
        parts[0, 0, -1] = 0.1

    def moves(state):
        for part, factor in zip(parts, (1, a, 1 / b), strict=True):
            yield from ((int(to), float(part[state, to]) * factor) for to in np.flatnonzero(part[state]))

    def generator(a, b):
        q = parts[0] + a * parts[1] + parts[2] / b
        return q - np.diag(q.sum(axis=1))

    return MarkovChain.from_rules("tangle", 0, moves), generator


def integral(q, t):
    size = len(q)
    return linalg.expm(np.block([[q, np.eye(size)], [np.zeros((size, 2 * size))]]) * t)[0, size:]


def stopped(q, states):
    return q * ~np.isin(np.arange(len(q)), states)[:, None]


@pytest.mark.parametrize("size", [12, 160])
def test_every_measure_agrees_with_dense_algebra(size):
    chain, generator = tangle(size, 1, 0.7, 2.0)
    q, worth = generator(0.7, 2.0), np.cos(np.arange(size))
    moves = np.sin(np.subtract.outer(np.arange(size), 2 * np.arange(size))) * (1 - np.eye(size))
    rewards = {"states": lambda s: worth[s], "moves": lambda s, to: moves[s, to]}
    income, limit = worth + (q * moves).sum(axis=1), linalg.null_space(q.T)[:, 0]
    limit /= limit.sum()
    others = np.arange(size) != 7
    spent = np.linalg.inv(-q[others][:, others])[0]
    held = linalg.expm(stopped(q, [5]) * 2)[0] * (np.arange(size) != 5)
    for found, right in [
        (chain.probability([3, 4], 2.5), linalg.expm(q * 2.5)[0, 3:5].sum()),
        (chain.reward_rate([2.5, STEADY], **rewards), [linalg.expm(q * 2.5)[0] @ income, limit @ income]),
        (chain.total_reward([0, 2.5, 900], **rewards), [0, integral(q, 2.5) @ income, integral(q, 900) @ income]),
        (chain.total_reward(goal=7, **rewards), spent @ income[others]),
        (chain.mean_time_to(7), spent.sum()),
        (chain.reach(7, 30), linalg.expm(stopped(q, [7]) * 30)[0, 7]),
        (chain.reach(7, before=5), linalg.expm(stopped(q, [5, 7]) * 1e5)[0, 7]),
        (chain.reach(7, 6, before=5, after=2), held @ linalg.expm(stopped(q, [5, 7]) * 4)[:, 7]),
        (chain.working(lambda s: s != 7).failure_frequency(), -limit[7] * q[7, 7]),
        (chain.working([7]).mean_availability([0, 9, STEADY]), [0, integral(q, 9)[7] / 9, limit[7]]),
    ]:
        assert np.asarray(found) == pytest.approx(right, rel=1e-8)


def questions(chain, ends):
    rewards = {"states": math.cos, "moves": lambda s, to: s > to}
    return [
        chain.probability([3, 4], 2.5),
        chain.reach(7, 12, before=5),
        chain.reach(7, 4, before=5, after=1),
        chain.reach(7, before=5, after=1),
        chain.total_reward(3, **rewards),
        chain.reward_rate(2, **rewards),
        chain.reward_rate(**rewards),
        chain.total_reward(moves=rewards["moves"]) if ends else chain.total_reward(goal=7, **rewards),
    ]


@pytest.mark.parametrize("ends", [False, True])
def test_the_adjoint_gives_the_differences(ends):
    a, b = fr.Parameter("a", 0.7), fr.Parameter("b", 2.0)
    for result in questions(tangle(155, 2, a, b, ends=ends)[0], ends):
        quantity = result._space.quantity
        (use,) = (use for use in quantity.inputs if use.source is a._input.source)
        slope = quantity.gradient(Point({use.source: np.array(0.7)}), [use], **quantity.axes)[use]
        above, below = (float(result.given(a=0.7 + step)) for step in (1e-4, -1e-4))
        assert slope == pytest.approx((above - below) / 2e-4, rel=1e-5, abs=1e-10)


@settings(max_examples=3)
@given(seed=st.integers(0, 99), ends=st.booleans())
def test_outer_bounds_enclose_every_point_of_the_box(seed, ends):
    a, b = fr.Parameter("a", fr.Interval(0.5, 0.9)), fr.Parameter("b", fr.Interval(1, 3))
    for result in questions(tangle(11, seed, a, b, ends=ends)[0], ends):
        bounds = result.with_options(budget=1).bounds(0)
        grid = np.stack(np.meshgrid(np.linspace(0.5, 0.9, 5), np.linspace(1, 3, 5)), axis=-1).reshape(-1, 2)
        order = [["a", "b"].index(variable.name) for variable in result._space.scenario.variables]
        values = result._space.scenario.on_grid(grid[:, order])[0]
        assert -np.inf < bounds.outer_lower <= values.min() + 1e-12
        assert values.max() - 1e-12 <= bounds.outer_upper < np.inf


def test_a_large_monotone_chain_is_proved_at_its_corners():
    wear, time = fr.Parameter("wear", fr.Interval(0.01, 0.02)), fr.Parameter("time", fr.Interval(0.5, 1))
    machines = shop(200, wear, 1 / time, crews=200, performance=lambda broken: 200 - broken)
    assert set(machines.availability(demand=190).parameters) == {"wear", "time"}
    for t in (3, math.inf):
        bounds = machines.unavailability(t, demand=190).bounds(0)
        chances = (rate / (rate + mend) * -math.expm1(-(rate + mend) * t) for rate, mend in ((0.01, 2), (0.02, 1)))
        assert bounds[:2] == pytest.approx([stats.binom.sf(10, 200, p) for p in chances], rel=1e-8)
        assert bounds.proved


def test_numbers_are_taken_out_of_formulas_and_a_rate_of_zero_is_no_move():
    a, b = fr.Parameter("a", 2), fr.Parameter("b", 4)
    line = MarkovChain.from_rules("line", 3, lambda n: [(n - 1, n / a), (n - 1, n * a / b), (n - 1, n * a + n * b)])
    assert line.reachable == [3, 2, 1, 0]
    assert float(line.mean_time_to(0).given(b=1)) == pytest.approx((1 + 1 / 2 + 1 / 3) / (1 / 2 + 2 + 3))


def test_splitting_proves_a_peak_inside_the_box():
    rate = fr.Parameter("rate", fr.Interval(0.5, 2))
    line = MarkovChain.from_rules("line", 0, lambda s: [(s + 1, rate)] if s < 2 else [])
    bounds = line.probability(1, t=1).with_options(tolerance=0.01).bounds(0)
    assert bounds[:2] == pytest.approx((2 * math.exp(-2), math.exp(-1)))
    assert bounds.proved


def test_tiny_probabilities_keep_their_digits_long_after_the_chain_has_settled():
    machines = shop(300, 1e-6, 1.0, crews=300, performance=lambda broken: broken < 20)
    chance = stats.binom.sf(19, 300, 1e-6 / (1 + 1e-6))
    assert chance < 1e-80
    assert np.asarray(machines.unavailability([1e3, 1e15, STEADY])) == pytest.approx(chance, rel=1e-8, abs=0)
    weights = np.cumprod([1, *((300 - n) * 1e-6 / (n + 1) for n in range(19))])
    mttf = (weights.cumsum() / (weights * (300 - np.arange(20)) * 1e-6)).sum()
    life = machines.first_failure()
    assert float(life.mean()) == pytest.approx(mttf, rel=1e-9)
    risks = np.asarray(life.unreliability([1e3, 1e5]))
    assert np.diff(risks) == pytest.approx((1e5 - 1e3) / mttf, rel=1e-7, abs=0)


def test_what_may_never_end_is_infinite():
    fork = MarkovChain.from_rules("fork", "a", {"a": [("b", 1), ("c", 3)]}.get)
    assert float(fork.mean_time_to("b")) == math.inf
    assert float(fork.reach("b")) == pytest.approx(0.25)
    with pytest.warns(fr.FuzzrelWarning, match="never ends; give a time"):
        assert float(fork.total_reward(states={"c": -1})) == -math.inf
    assert float(fork.total_reward(states={"a": 8}, goal="b")) == pytest.approx(2)


def test_rewards_may_be_uncertain():
    price, wear = fr.Parameter("price", fr.Interval(-1, 2)), fr.Parameter("wear", fr.Interval(1, 3))
    cost = shop(1, wear, 1).reward_rate(moves=lambda state, to: price if to else 0)
    bounds = cost.with_options(budget=1).bounds(0)
    assert bounds[:2] == pytest.approx((-0.75, 1.5))
    assert bounds[2:4] == pytest.approx((-1.5, 3))  # the price of a move, and its rate, each at their own end


def test_it_nests_like_the_element_with_the_same_rates():
    wear = fr.Parameter("wear", fr.Triangular(0.1, 0.2, 0.3))
    chain = shop(2, wear, 1.5, performance=lambda broken: 10 - 5 * broken)
    rates = {(0, 1): 2 * wear, (1, 2): wear, (1, 0): 1.5, (2, 1): 1.5}
    element = fr.MarkovElement("shop", {0: 10, 1: 5, 2: 0}, rates)
    line = fr.MarkovElement("line", {"down": 0, "up": 10}, {"up -> down": 0.1, "down -> up": 2})
    valve = fr.Component("valve", fr.Exponential(0.05), repair=2)
    for ask in (
        lambda part: part.expected_performance(1.5),
        lambda part: part.mean_availability(4, 5),
        lambda part: part.first_failure(5).reliability(7),
        lambda part: fr.series(part, line).availability(2, 5),
        lambda part: fr.series(part, line).failure_frequency(demand=5),
        lambda part: fr.parallel(part.meeting(10), valve).first_failure().mean(),
    ):
        found, right = (ask(part).with_options(tolerance=None) for part in (chain, element))
        assert found.cut(0) == pytest.approx(right.cut(0))
    assert pickle.loads(pickle.dumps(chain)).availability(demand=5).nominal() == chain.availability(demand=5).nominal()


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array])
def test_a_generator_matrix(form):
    chain = MarkovChain.from_generator("unit", form([[-1.0, 1.0], [4.0, -4.0]]), performance=[True, False])
    assert float(chain.availability()) == pytest.approx(0.8)
    assert float(chain.mean_down_time()) == pytest.approx(0.25)
    assert float(chain.mean_up_time()) == pytest.approx(1)


def test_a_generator_with_names_and_uncertain_rates():
    rates = [[0, fr.Interval(1, 4)], [4, 0]]
    chain = MarkovChain.from_generator("unit", rates, "down", states=["up", "down"], labels={"up": ["up"]})
    assert chain.availability([0, STEADY]).cut(0).lower == pytest.approx([0, 0.5])


def test_copies_are_counted_and_not_told_apart():
    pump = fr.Component("pump", fr.Exponential(0.01), repair=2)
    like = shop(60, 0.01, 0.5, crews=60, performance=lambda broken: broken <= 40)
    system = fr.k_of_n(20, pump, count=60)
    assert float(system.first_failure().mean()) == pytest.approx(float(like.first_failure().mean()))
    assert len(MarkovChain.from_system(system).reachable) == 61


def test_nested_copies_agree_with_parts_that_are_named_one_by_one():
    def train(tag, counted):
        pumps = [fr.Component(f"pump{tag}{n}", fr.Exponential(0.3), repair=1) for n in range(2)]
        pair = fr.parallel(pumps[0], count=2) if counted else fr.parallel(*pumps)
        return fr.series(pair, fr.Component(f"valve{tag}", fr.Exponential(0.1), repair=3))

    counted, named = fr.k_of_n(2, train("", True), count=3), fr.k_of_n(2, *(train(tag, False) for tag in "abc"))
    assert float(counted.first_failure().reliability(5)) == pytest.approx(float(named.first_failure().reliability(5)))
    joint = MarkovChain.from_system(counted)
    assert len(joint.reachable) == math.comb(6 + 2, 3)
    assert float(joint.failure_frequency(2)) == pytest.approx(float(named.failure_frequency(2)))
    assert float(joint.reward_rate(states=lambda state: state["valve"].count("down"))) == pytest.approx(3 * 0.3 / 1.3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MarkovChain.from_rules("q", 0, lambda n: [(n + 1, 1)], most_states=500), "more than 500 states"),
        (lambda: shop(2, -1, 1), r"rate of 0 -> 1 = -2: cannot be negative"),
        (lambda: MarkovChain.from_rules("q", 0, lambda n: [(1, fr.Interval(1, 2))]), "Parameter"),
        (lambda: MarkovChain.from_rules("q", 0, lambda n: [([1], 1)]), r"moves\(0\).*tuple"),
        (lambda: shop(2, 1, 1).availability(), "performance: is not given"),
        (lambda: shop(2, 1, 1, labels={"idle": [0]}).probability("idel"), "did you mean 'idle'"),
        (lambda: shop(2, 1, 1).reach(2, 1, after=3), "no later than t"),
        (lambda: shop(2, 1, 1).reward_rate(), "needs states="),
        (lambda: MarkovChain.from_generator("q", [[-1, 4], [1, -4]]), "rows are the states that are left"),
        (lambda: MarkovChain.from_generator("q", [[0, 1]]), "square"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(fr.ModelError, match=message):
        build()


def test_a_total_does_not_wait_for_states_too_rare_to_matter():
    def moves(state):  # a quick switch, and a long queue that fills very seldom and empties very slowly
        down, queue = state
        yield (1 - down, queue), 3 if down else 1
        yield (down, queue + 1), 0 if queue == 1100 else 1e-3 if queue else 1e-40
        yield (down, queue - 1), 1e-3 * (queue > 0)

    chain = MarkovChain.from_rules("rare", (0, 0), moves)
    assert float(chain.total_reward(1e6, states=lambda state: state[0])) == pytest.approx(1e6 / 4 - 1 / 16, rel=1e-9)
    assert float(chain.reach(lambda state: state[1] > 0, 1e6)) == pytest.approx(1e-34, rel=1e-8, abs=0)


def test_measures_at_one_point_share_their_solves(monkeypatch):
    machines = shop(200, 1e-3, 1.0, performance=lambda broken: broken < 3)
    float(machines.unavailability()), float(machines.unavailability(50))
    monkeypatch.setattr("fuzzrel.solvers.markov.settling.Uniformised", None)
    monkeypatch.setattr("fuzzrel.solvers.markov.limit.Inverse", None)
    repairs = float(machines.reward_rate(moves=lambda old, new: new < old))
    assert repairs == pytest.approx(float(machines.reward_rate(states=lambda broken: (200 - broken) * 1e-3)))
    assert float(machines.total_reward(50, states=lambda broken: 1)) == pytest.approx(50)


def test_slopes_prove_a_rate_that_helps_and_harms():
    rate = fr.Parameter("rate", fr.Interval(0.5, 2))
    ring = MarkovChain.from_rules("ring", 0, {0: [(1, rate)], 1: [(2, rate), (0, 0.25)], 2: [(0, 1)]}.get)
    grid = np.linspace(0.5, 2, 20_001)
    right = 1 / ((grid + 0.25) / grid + 1 + grid)
    bounds = ring.probability(1).bounds(0)
    assert bounds.proved
    assert bounds[:2] == pytest.approx((right.min(), right.max()))
    fork = MarkovChain.from_rules("fork", 0, {0: [(1, rate), (3, 1)], 1: [(2, 1), (3, rate)]}.get)
    bounds = fork.reach(2).bounds(0)
    assert bounds.proved
    assert bounds[:2] == pytest.approx((2 / 9, 1 / 4))


def test_a_spell_is_bounded_as_one_ratio():
    wear, mend = fr.Parameter("wear", fr.Interval(1e-3, 4e-3)), fr.Parameter("mend", fr.Interval(1, 2))
    bounds = shop(200, wear, mend, performance=lambda broken: broken < 199).mean_down_time().bounds(0)
    assert bounds.proved
    assert bounds[:2] == pytest.approx(((1 + 1e-3 / 2) / 2, 1 + 4e-3))


def test_the_long_run_is_enclosed_where_a_rate_may_be_zero():
    wear = fr.Parameter("wear", fr.Interval(0, 0.01))
    machines = shop(20, wear, 1.0, crews=20, labels={"hit": lambda broken: broken > 0})
    for result, right in [
        (machines.probability("hit"), (0, 1 - 1.01**-20)),
        (machines.mean_time_to("hit"), (5, np.inf)),
    ]:
        bounds = result.bounds(0)
        assert bounds.proved
        assert bounds[:2] == pytest.approx(right)
    assert machines.reach("hit").bounds(0)[:4] == pytest.approx((0, 1, 0, 1))

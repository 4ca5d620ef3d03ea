"""Outer bounds by letting each element choose anew, held against enumeration and sampled points."""

import itertools

import numpy as np
import pytest
from scipy import linalg

import fuzzrel as fr
from fuzzrel.models.multistate import relaxation
from fuzzrel.models.multistate.frontier import Boxes, Frontiers
from fuzzrel.models.multistate.polygons import polygons
from fuzzrel.propagation.engine import Extremes, Options
from fuzzrel.solvers.convolution.choices import Choices
from fuzzrel.solvers.convolution.steps import Leaf, Pair
from fuzzrel.solvers.markov.chain import Chain

MOVES = [(2, 1), (2, 0), (1, 0), (0, 2)]


def rates(rng, spread):
    modes = np.array([2, 1, 0.8, 6]) * rng.uniform(0.4, 2, 4)
    return {move: fr.Interval(x * (1 - spread), x * (1 + spread)) for move, x in zip(MOVES, modes, strict=True)}


def unit(rng, name, given):
    return fr.MarkovElement(name, dict(enumerate(np.cumsum([0, *rng.integers(1, 4, 2)]).tolist())), given)


def random_result(seed):
    """Four elements under some gates, with a shared rate, a group that sums to 1, or uncertain levels."""
    rng = np.random.default_rng(seed)
    given = [rates(rng, rng.choice([0.1, 0.4])) for _ in range(4)]
    if seed % 3 == 0:
        given[0][1, 0] = given[0][2, 0] = given[1][1, 0] = fr.Parameter("shared", fr.Interval(0.5, 1.5))
    a, b, c, d = (unit(rng, name, own) for name, own in zip("abcd", given, strict=True))
    if seed % 4 == 1:
        odds = {0: fr.Interval(0.1, 0.3), 1: fr.Interval(0.1, 0.4), 2: fr.Interval(0.4, 0.8)}
        d = fr.Element("d", {0: 0, 1: fr.Interval(1, 2), 2: 4}, odds)
    system, demand = [
        (fr.parallel(a, b, c, d), fr.Interval(5, 7)),
        (fr.series(fr.parallel(a, b), fr.parallel(c, d)), 3),
        (fr.parallel(fr.series(a, b), c, d), 5),
        (fr.k_of_n(3, a, b, c, d), 5),
        (fr.parallel(fr.series(a, b), fr.series(c, d), composition="level"), 2),
    ][seed % 5]
    asks = [system.availability, system.unavailability, system.expected_deficiency]
    return asks[rng.integers(3 if seed % 5 in (0, 2, 3) else 2)](["steady", 0.5][seed % 2], demand)


@pytest.fixture
def alone(monkeypatch):
    """Give the bounds of the relaxation alone, from an engine that knows one point and no outer bound."""

    def bound(result):
        space = result._space
        x = space.centre()
        value = space.scenario.on_grid(x[None])[0]
        blind = Extremes(np.array([value, value]), np.full((2, *value.shape), np.nan), np.tile(x, (2, *value.shape, 1)))
        with monkeypatch.context() as patch:
            patch.setattr(relaxation, "extremes", lambda *_: blind)
            return relaxation.by_choices(space.scenario, *space.boxes(np.zeros(1)), Options(budget=2000))

    return bound


@pytest.mark.parametrize("seed", range(7))
def test_no_point_is_beyond_the_outer_bounds(seed, alone):
    result, rng = random_result(seed), np.random.default_rng(seed)
    found, space = alone(result), result._space
    low, high = space.boxes(np.zeros(1))
    shares = np.clip(rng.uniform(-1, 2, (1500, low.shape[1])), 0, 1)
    near = np.where(rng.random(shares.shape) < 0.1, low + shares * (high - low), found.witness[np.arange(1500) % 2, 0])
    points = np.vstack([low + shares * (high - low), near])
    grouped = ["probabilities" in variable.name for variable in space.scenario.variables]
    points[:, grouped] = found.witness[np.arange(3000) % 2, 0][:, grouped]
    values, (least, most) = space.scenario.on_grid(points)[0], found.outer[:, 0]
    assert least - 1e-13 <= values.min() < values.max() <= most + 1e-13
    assert most - least < (1.5 if seed % 3 == 0 else 1.05) * np.ptp(found.best)  # a shared rate is chosen twice


def test_the_long_run_is_proved_at_the_best_of_all_corners(alone):
    rng = np.random.default_rng(1)
    given = [rates(rng, 0.4) for _ in range(4)]
    joint, total = np.ones((1, 1)), np.zeros(1)
    for own in given:
        corners = []
        for values in itertools.product(*(rate.cut(0) for rate in own.values())):
            generator = np.zeros((3, 3))
            generator[tuple(np.transpose(MOVES))] = values
            corners.append(linalg.expm(200 * (generator - np.diag(generator.sum(axis=1))))[2])
        joint, total = np.kron(joint, corners), np.add.outer(total, [0, 1, 3]).ravel()
    exact = joint @ (total >= 6)
    units = [fr.MarkovElement(f"U{index}", {0: 0, 1: 1, 2: 3}, own) for index, own in enumerate(given)]
    found = alone(fr.parallel(*units).availability("steady", 6))
    np.testing.assert_allclose(found.outer[:, 0], [exact.min(), exact.max()], rtol=1e-6)
    assert found.proved(1e-6).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_frontier_is_below_all_that_the_rates_give(seed):
    rng = np.random.default_rng(seed)
    element = unit(rng, "unit", rates(rng, [0.2, 0.6, 1, 1][seed]))
    space = element.expected_performance(1)._space
    low, high = (np.repeat(end, 2, axis=0) for end in space.boxes(np.zeros(1)))
    time, ways = np.full(2, [0.5, 2, 0.3, np.inf][seed]), np.array([1.0, -1.0])
    with np.errstate(all="ignore"):
        found = Frontiers(element, space.scenario.variables, space.scenario.point).over(Boxes(low, high, time, ways))
    points = low[0] + np.clip(rng.uniform(-1, 2, (3000, 4)), 0, 1) * (high - low)[0]
    sampled = element.probabilities_at(space.scenario.point(points.T), time[0])
    worths = np.array([np.zeros(200), np.linspace(0, 1, 200), np.ones(200)])
    for way, frontier in zip(ways, found, strict=True):
        np.testing.assert_allclose(frontier.probabilities.sum(axis=1), 1)
        assert (
            (way * frontier.probabilities @ worths).min(axis=0) <= (way * sampled @ worths).min(axis=0) + 1e-13
        ).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_polygon_is_below_all_that_the_rates_give(seed):
    rng = np.random.default_rng(seed)
    moves = [pair for pair in itertools.permutations(range(3), 2) if pair == (2, 1) or rng.random() < 0.6]
    chain, spread = Chain(3, *np.transpose(moves)), [0.2, 0.6, 1][seed % 3]
    low, high = np.outer([1 - spread, 1 + spread], 10 ** rng.uniform(-2, 1, len(moves)))
    initial = rng.dirichlet(np.ones(3)) if seed % 2 else np.eye(3)[2]
    time, way = np.repeat([0, 0.05, 1, 20], 2), np.tile([1.0, -1.0], 4)
    corners = polygons(chain, initial, np.tile(low, (8, 1)), np.tile(high, (8, 1)), time, way)
    points = low + np.clip(rng.uniform(-1, 2, (300, 1, len(moves))), 0, 1) * (high - low)
    worths = np.array([np.zeros(50), np.linspace(0, 1, 50), np.ones(50)])
    ours, sampled = (way[:, None] * (p @ worths) for p in (corners, chain.probabilities(points, initial, time)))
    assert corners.min() >= 0
    assert (ours.min(axis=0) <= sampled.min(axis=0) + 1e-14).all()
    assert (sampled.min(axis=0) - ours.min(axis=0)).max() < 0.2 * np.ptp(sampled, axis=0).max()


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 9])
def test_an_envelope_holds_a_whole_curve(seed, alone):
    result, rng = random_result(seed)._on(time=[0.1, 0.5, 3, np.inf]), np.random.default_rng(seed)
    found, space = alone(result), result._space
    low, high = space.boxes(np.zeros(1))
    points = low + np.clip(rng.uniform(-1, 2, (400, low.shape[1])), 0, 1) * (high - low)
    grouped = ["probabilities" in variable.name for variable in space.scenario.variables]
    points[:, grouped] = space.centre()[grouped]
    searched = np.array(result.with_options(tolerance=None).cut(0))
    values = np.vstack([space.scenario.on_grid(points)[0], searched])
    least, most = found.outer[:, 0]
    assert (least - 1e-13 <= values).all() and (values <= most + 1e-13).all()
    assert (most - least < 1.6 * np.ptp(searched, axis=0)).all()


def test_it_declines_what_it_cannot_enclose(alone):
    rng = np.random.default_rng(0)
    a, b, c = (unit(rng, name, rates(rng, 0.2)) for name in "abc")
    overlapping = fr.MarkovElement("d", {0: 0, 1: fr.Interval(1, 5), 2: fr.Interval(3, 4)}, rates(rng, 0.2))
    for system in (
        fr.parallel(fr.parallel(a, count=2), b),
        fr.parallel(fr.series(a, b), fr.series(a, c)),
        fr.parallel(a, b, composition=lambda x, y: abs(x - y)),
        fr.parallel(a, overlapping),
    ):
        found = alone(system.availability(0.5, 3))
        assert found is None or np.isnan(found.outer).all()


def test_a_plant_is_proved_where_jets_are_not_enough():
    rng = np.random.default_rng(0)
    units = [unit(rng, f"U{index}", rates(rng, 0.3)) for index in range(16)]
    result = fr.series(fr.parallel(*units[:8]), fr.parallel(*units[8:])).availability("steady", 14)
    assert result.with_options(budget=500).bounds(0).proved


@pytest.mark.parametrize("work", [0, 2000, 1e7])
def test_the_floor_of_choices_is_below_every_combination(work):
    for seed in range(24):
        rng, rule = np.random.default_rng(seed), [np.add, np.add, np.maximum][seed % 3]
        levels = np.cumsum(rng.integers(0, 4, (4, 3)), axis=1) / 10
        choices = {index: rng.dirichlet(40 * rng.uniform(0.1, 1, 3), 4) for index in range(4)}
        step, *others = (Leaf(index, own.reshape(1, 3, 1, 1)) for index, own in enumerate(levels))
        joint, total = choices[0], levels[0]
        for leaf in others:
            step = Pair(step, leaf, rule, merged=True)
            joint, total = np.kron(joint, choices[leaf.element]), rule.outer(total, levels[leaf.element]).ravel()
        sign, demand = (-1.0) ** seed, np.median(total) - 0.05
        exact = (sign * joint @ (total > demand)).min()
        floor = Choices(choices, 0, work).least(step, 1.0 * (step.levels.ravel() > demand), sign).floor
        assert floor <= exact + 1e-14
        assert work < 1e7 or floor == pytest.approx(exact, abs=1e-14)

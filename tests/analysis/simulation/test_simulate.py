from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import fuzzrel as fr
from fuzzrel.analysis import simulate
from fuzzrel.models.fault_trees import FaultTree, PeriodicTest, Repairable
from fuzzrel.models.lifetimes import Fixed, Gamma, Lognormal
from fuzzrel.models.multistate import DemandCurve, LifetimeElement
from fuzzrel.solvers.markov.chain import Chain

E = fr.Exponential
PAIR = fr.parallel(E(1), count=2)


def assert_agrees(found):
    assert found.p_value > 1e-3
    for quantity in found.values():
        if quantity.exact is not None and quantity.p_value is None:
            assert np.all(np.abs(quantity.estimate - quantity.exact) <= 4 * quantity.standard_error + 1e-12)


def bridge(parts, **options):
    links = [(*ends, part) for ends, part in zip(["sa", "sb", "ab", "at", "bt"], parts, strict=True)]
    return fr.network(links, source="s", sink="t", **options)


def unit(name, **options):
    rates = {("up", "half"): 1, ("up", "down"): 0.3, ("half", "down"): 0.5, ("down", "up"): 4}
    return fr.MarkovElement(name, {"down": 0, "half": 2, "up": 5}, rates, **options)


shared, pump = fr.Component("shared", E(0.5)), unit("pump")
BLOCKS = {
    "shared": fr.k_of_n(2, fr.series(shared, E(1)), fr.series(shared, Gamma(2, 1)), stats.lognorm(1), count=[1, 1, 2]),
    "bridge": bridge([E(1), fr.Weibull(2, 1), E(2), E(1), Fixed(1)], directed=True),
    "ring": fr.consecutive(2, E(1), fr.Weibull(2, 1), count=[2, 3], ring=True),
    "million": fr.series(fr.parallel(E(0.01), count=3), E(1e-7), count=[300_000, 100_000]),
    "vote": fr.k_of_n(25_000, E(1), count=50_000),
    "long line": fr.series(fr.consecutive(2, E(0.01), count=50_000), E(0.1)),
}


@pytest.mark.parametrize("name", BLOCKS)
def test_block_diagrams_agree_with_their_exact_curves(name):
    times = np.asarray(BLOCKS[name].quantile(np.linspace(0.03, 0.97, 15)))
    assert_agrees(simulate(BLOCKS[name], times, runs=3_000 if name == "long line" else 20_000))


@pytest.mark.parametrize(
    "system",
    [
        fr.series(fr.parallel(pump, unit("b", initial="half")), fr.parallel(pump, unit("c"), count=[1, 2])),
        fr.k_of_n(2, pump, LifetimeElement("d", 4, fr.Weibull(2, 1), decay=E(0.2)), count=[2, 1]),
        fr.series(fr.k_of_n(2, pump, count=3), unit("e"), composition="level"),
        fr.series(pump, fr.Element("f", {0: 0, 1: 9}, {0: 0.1, 1: 0.9}), composition="task"),
        bridge([unit(name) for name in "vwxyz"]),
        fr.consecutive(2, pump, count=4, ring=True),
    ],
)
@pytest.mark.parametrize("demand", [3, [1, 4], DemandCurve([2, 6], [3, 1])])
def test_multi_state_systems_agree(system, demand):
    assert_agrees(simulate(system, [2, 0, 0.4, "steady"], demand=demand, runs=4_000))


@pytest.mark.parametrize(
    ("gates", "first"),
    [
        ("(A or B) and (A or C)", E(0.3)),
        ("atleast(2, A, B, not C)", Repairable(1, 2, on_demand=0.1)),
        ("A and B or C", PeriodicTest(1, 0.3)),
    ],
)
def test_fault_trees_agree(gates, first):
    tree = FaultTree(gates, {"A": first, "B": fr.Weibull(2, 1), "C": E(1) if isinstance(first, E) else 0.2})
    assert_agrees(simulate(tree, [0.1, 0.5, 2], runs=20_000))


def test_repair_with_any_laws_agrees_with_renewal_theory():
    worn = fr.Component("worn", fr.Weibull(2, 1), repair=Lognormal(0.3, 0.5))
    system = fr.series(fr.parallel(worn, count=2), fr.Component("link", E(0.2), repair=0.5))
    assert_agrees(simulate(system, [0, 1, 3, "steady"], runs=20_000))


def test_paths_of_a_repaired_pair_agree_with_its_markov_chain():
    t, pair = np.array([0.5, 3]), fr.parallel(fr.Component("unit", E(1), repair=0.5), count=2)
    found, grid = simulate(pair, t, runs=40_000), np.linspace(0, t, 2001)
    down = (1 - np.exp(-3 * grid)) / 3
    expected = {
        "reliability_with_repair": 1 - Chain(3, [0, 1, 1], [1, 0, 2]).probabilities([2, 2, 1], [1, 0, 0], t)[:, 2],
        "mean_availability": np.trapezoid(1 - down**2, grid, axis=0) / t,
        "failures": np.trapezoid(2 * down * (1 - down), grid, axis=0),
    }
    for name, value in expected.items():
        assert np.all(np.abs(found[name].estimate - value) < 4 * found[name].standard_error)


def test_a_failure_at_the_instant_of_a_repair_is_no_outage():
    first, second = fr.Component("a", Fixed(2), repair=Fixed(9)), fr.Component("b", Fixed(1), repair=Fixed(1))
    found = simulate(fr.parallel(first, second), [2.5, 3.5], runs=2)
    assert found["failures"].estimate.tolist() == [0, 1]
    assert found["mean_availability"].estimate == pytest.approx([1, 3 / 3.5])


def test_the_seed_alone_decides_the_figures():
    with ThreadPoolExecutor(3) as pool:
        choices = [(0, 1), (0, pool), (1, 1)]
        rows = [simulate(PAIR, [1, 2], precision=2e-3, seed=seed, workers=workers).rows() for seed, workers in choices]
    assert rows[0] == rows[1] != rows[2]


def test_experiments_survive_being_pickled_for_workers():
    repaired = fr.parallel(fr.Component("unit", E(1), repair=0.3), count=2)
    for model in (repaired, fr.parallel(pump, count=2), FaultTree("A and not B", {"A": Repairable(1, 2), "B": 0.1})):
        with ThreadPoolExecutor(1) as pool:
            assert simulate(model, 0.2, runs=500, workers=pool).rows() == simulate(model, 0.2, runs=500).rows()


def test_intervals_cover_and_the_test_keeps_its_level():
    found = [simulate(PAIR, [0.3, 1, 2], runs=300, seed=seed, confidence=0.9) for seed in range(300)]
    for name in ("reliability", "mean"):
        ends, exact = np.array([each[name].interval for each in found]), found[0][name].exact
        assert 0.86 < np.mean((ends[:, 0] <= exact) & (exact <= ends[:, 1])) < 0.95
    assert np.mean([each.p_value < 0.1 for each in found]) < 0.1


def test_the_test_rejects_runs_that_are_two_percent_short():
    class Short(E):
        def sample_at(self, at, rng, shape):
            return 0.98 * super().sample_at(at, rng, shape)

    assert simulate(Short(1), [0.5, 1, 2]).p_value < 1e-3


def test_runs_stop_soon_after_the_precision_is_reached():
    lower, upper = (
        risk := simulate(PAIR, 0.1, quantities="unreliability", precision=0.05, relative=True)["unreliability"]
    ).interval
    assert 0.03 < (upper - lower) / 2 / risk.estimate <= 0.05
    with pytest.warns(fr.FuzzrelWarning, match="1,000 runs did not reach"):
        simulate(PAIR, 1, precision=1e-4, runs=1000)


def test_an_event_that_is_never_seen_has_an_honest_interval():
    assert simulate(PAIR, 1e-9, runs=1000)["unreliability"].interval == pytest.approx((0, 1 - 0.025**0.001))


def test_uncertain_inputs_stand_at_their_most_plausible_values():
    odds = {"down": fr.Interval(0, 0.8), "half": fr.Interval(0.1, 0.7), "up": fr.Interval(0.3, 0.9)}
    with pytest.warns(fr.FuzzrelWarning, match="most plausible"):
        assert_agrees(simulate(fr.Element("e", {"down": 0, "half": 1, "up": 2}, odds), demand=2))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (PAIR, {"runs": 0}, "runs = 0"),
        (PAIR, {"confidence": 95}, "confidence = 95"),
        (PAIR, {"quantities": "reliabilty"}, "did you mean 'reliability'"),
        (PAIR, {"sed": 1}, "did you mean 'seed'"),
        ("pump", {}, "cannot be simulated"),
        (fr.Component("relay", E(1e9), repair=1e-9), {}, "relay: changes state more than"),
        (fr.series(pump, count=10**9), {}, "one by one"),
    ],
)
def test_bad_requests_are_refused(model, options, message):
    with pytest.raises(fr.ModelError, match=message):
        simulate(model, 1, **options)

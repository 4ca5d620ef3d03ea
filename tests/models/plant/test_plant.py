"""Plants against closed forms and enumeration, and each coupling's chain against the simulation."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fuzzrel as fr
from fuzzrel.analysis import pinching, sweep
from fuzzrel.models.plant import Equipment, Handbook, Plant, Role, Shutdown, Storage

RATE, MTTR = 0.002, 100


def pumps(names="AB", capacity=100, resting="", **more):
    own = {"kind": "pump", "failure_rate": RATE, "mttr": MTTR, "crew": "mech", "capacity": capacity} | more
    return [Equipment(x, "feed", train=x, standby=x in resting, **own) for x in names]


def drum(**more):
    return Equipment("drum", "drum", **{"failure_rate": 0.0005, "mttr": 30, "crew": "mech"} | more)


def agrees(simulated, truth, errors=4):
    rows = simulated.rows()
    assert all(row["samples"] and not row["proved"] and row["solver"] == "simulation" for row in rows)
    truths = np.broadcast_to(truth, len(rows))
    return all(abs(x["lower"] - y) <= errors * x["sampling_error"] + 1e-12 for x, y in zip(rows, truths, strict=True))


lists = st.lists(
    st.tuples(st.sampled_from("st"), st.sampled_from("AB"), st.sampled_from([40, 60, 100]), st.floats(1e-3, 0.05)),
    min_size=1,
    max_size=5,
)


@settings(max_examples=12)
@given(lists, st.sampled_from([50, 100]))
def test_independent_items_against_enumeration(rows, demand):
    items = [
        Equipment(f"e{n}", stage, train=train, capacity=capacity, failure_rate=rate, mttr=10 + n)
        for n, (stage, train, capacity, rate) in enumerate(rows)
    ]

    def lost(down):
        stages = {}
        for n, item in enumerate(items):
            trains = stages.setdefault(item.stage, {})
            trains[item.train] = min(trains.get(item.train, math.inf), 0 if n in down else item.capacity)
        return max(1 - min(sum(trains.values()) for trains in stages.values()) / demand, 0)

    total = frequency = 0
    shares = dict.fromkeys([item.tag for item in items], 0)
    for marks in itertools.product([0, 1], repeat=len(items)):
        down = [n for n, mark in enumerate(marks) if mark]
        odds = [item.failure_rate * item.mttr for item in items]
        chance = math.prod(x**mark / (1 + x) for x, mark in zip(odds, marks, strict=True))
        total += chance * lost(down)
        frequency += chance * sum(x.failure_rate for n, x in enumerate(items) if not lost(down) and lost([*down, n]))
        for order in itertools.permutations(down):
            for place, n in enumerate(order):
                shares[f"e{n}"] += chance * (lost(order[: place + 1]) - lost(order[:place])) / math.factorial(len(down))
    plant = Plant(items, demand=demand)
    assert float(plant.production_availability()) == pytest.approx(1 - total, rel=1e-12)
    assert float(plant.failure_frequency()) == pytest.approx(frequency, rel=1e-10)
    found = {row["item"]: row["lower"] for row in plant.lost_production().rows()}
    assert found == pytest.approx(shares | ({"capacity": lost([])} if lost([]) else {}), abs=1e-13)
    assert list(found.values()) == sorted(found.values(), reverse=True) or np.diff(list(found.values())).max() < 1e-15


@pytest.mark.parametrize("mttr", [5, 100, 3000])
def test_no_point_of_the_box_passes_a_proved_frequency(mttr):
    rates = fr.Interval(1e-4, 4e-3), fr.Interval(1e-4, 2e-3)
    result = Plant([*pumps("ABC", 50, failure_rate=rates[0], mttr=mttr), drum(failure_rate=rates[1])], demand=100)
    frequency = result.failure_frequency()
    low, high, _, _, proved = frequency.bounds(0)
    grid = itertools.product(*(np.linspace(*rate.cut(0), 4) for rate in rates))
    values = [float(frequency.given({"pump.failure_rate": x, "drum.failure_rate": y})) for x, y in grid]
    assert low * (1 - 1e-9) <= min(values) <= max(values) <= high * (1 + 1e-9)
    assert proved


@pytest.mark.parametrize("more", [{"common_cause": 0.3}, {"resting": "C", "dormant": 0.2}, {"crews": {"mech": 2}}])
def test_no_point_of_the_box_passes_a_proved_bound_of_a_chain(more):
    crews = more.pop("crews", None)
    items = pumps("ABC", 50, failure_rate=fr.Interval(1e-3, 0.05), mttr=fr.Interval(10, 200), **more)
    result = Plant(items, demand=100, crews=crews).production_availability()
    grid = itertools.product([1e-3, 0.01, 0.05], [10, 80, 200])
    values = [float(result.given({"pump.failure_rate": x, "pump.mttr": y})) for x, y in grid]
    assert result.proved
    assert result.cut(0) == pytest.approx((min(values), max(values)))


def test_couplings_against_closed_forms():
    x = RATE * MTTR
    shared = Plant(pumps(), demand=100, crews={"mech": 1})
    assert float(shared.unavailability()) == pytest.approx(2 * x**2 / (1 + 2 * x + 2 * x**2))
    assert shared.availability().rows()[0]["solver"] == "Markov chain"
    cold = Plant(pumps(resting="B"), crews={"mech": 1})
    assert float(cold.unavailability()) == pytest.approx(x**2 / (1 + x + x**2))
    assert float(cold.failure_frequency()) == pytest.approx(RATE * x / (1 + x + x**2))
    one_cause = Plant(pumps(common_cause=1), demand=100)  # both fail, and the first repair ends the outage
    assert float(one_cause.unavailability()) == pytest.approx(x / (2 + x))
    stops = {"small": Shutdown(100, 10, first=5), "large": Shutdown(300, 30, first=0, stage="feed")}
    stopped = Plant(pumps("A"), shutdowns=stops)
    assert float(stopped.production_availability()) == pytest.approx((1 - 50 / 300) / (1 + x))
    assert float(stopped.failure_frequency()) == pytest.approx((3 / 300 + RATE * 250 / 300) / (1 + x))


def test_the_chain_has_finite_times():
    def two_states(t):
        return 1 - RATE / (RATE + 1 / MTTR) * (1 - math.exp(-(RATE + 1 / MTTR) * t))

    ample = Plant([*pumps(common_cause=0)], demand=200)
    assert np.asarray(ample.availability([0, 50])) == pytest.approx([1, two_states(50) ** 2])
    with pytest.raises(fr.ModelError, match="long run only"):
        float(ample.simulated().availability(50))


def worn():
    rates = {("up", "worn"): 0.004, ("worn", "down"): 0.01, ("worn", "up"): 0.01, ("down", "up"): 0.02}
    unit = fr.MarkovElement("unit", {"down": 0, "worn": 30, "up": 50}, rates)
    power = fr.MarkovElement("power", {"down": 0, "up": 90}, {("up", "down"): 0.001, ("down", "up"): 0.05})
    system = fr.parallel(fr.series(power, fr.k_of_n(2, unit, count=3)), fr.series(power, power))
    return Plant(system, demand=150, crews={"mech": 1}, roles=dict.fromkeys(["unit", "power"], Role(crew="mech")))


COUPLED = {
    "nothing": lambda: Plant([*pumps("ABC", 50), drum()], demand=100),
    "a crew": lambda: Plant([*pumps("ABC", 50), drum()], demand=100, crews={"mech": 1}),
    "two in a crew": lambda: Plant([*pumps("ABC", 50, mttr=300), drum()], demand=100, crews={"mech": 2}),
    "cold standby": lambda: Plant([*pumps("ABCD", 50, "CD", start_failure=0.2), drum()]),
    "warm standby": lambda: Plant(pumps("ABC", 50, "C", dormant=0.4, start_failure=0.1), crews={"mech": 1}),
    "a common cause": lambda: Plant([*pumps("ABC", 50, "C", common_cause=0.3), drum()], crews={"mech": 1}),
    "shutdowns": lambda: Plant(pumps(), demand=150, shutdowns={"a": Shutdown(2190, 100), "b": Shutdown(876, 50, 0)}),
    "other laws": lambda: Plant(pumps(shape=2.5, repair="lognormal", repair_cv=1.5), demand=150),
    "elements of three states": worn,
}


@pytest.mark.parametrize("name", COUPLED)
def test_the_exact_solution_and_the_simulation_agree(name):
    exact = COUPLED[name]()
    simulated = exact.simulated(years=2000)
    for question in ("production_availability", "availability", "upsets"):
        assert getattr(exact, question)().proved
        assert agrees(getattr(simulated, question)(), float(getattr(exact, question)()))
    losses, own = exact.lost_production(), simulated.lost_production()
    assert agrees(own, [float(losses[row["item"]]) for row in own.rows()])
    for plant in (exact, simulated):
        for by in ("item", "class", "stage"):
            assert np.sum(plant.lost_production(by)) == pytest.approx(1 - float(plant.production_availability()))


def test_spares_against_closed_forms():
    none = Plant(pumps("A", lead_time=400), spares={"pump": 0}).simulated(years=2000)
    assert agrees(none.availability(), 1 / (1 + RATE * (400 + MTTR)))
    # With instant repair, the orders outstanding are Erlang's loss system, whatever the law of the lead time.
    one = Plant(pumps("A", lead_time=400, mttr=1e-9), spares={"pump": 1}).simulated(years=2000)
    assert agrees(one.unavailability(), 0.8**2 / 2 / (1 + 0.8 + 0.8**2 / 2))
    assert agrees(one.unavailability().given({"spares.pump": 2}), 0.8**3 / 6 / (1 + 0.8 + 0.8**2 / 2 + 0.8**3 / 6))


def test_a_store_against_a_closed_form():
    """A store that fills at once covers the first `size / demand` of each exponential repair."""
    plant = Plant(pumps("A", capacity=1e9), demand=10, storage=Storage(500)).simulated(years=2000)
    assert agrees(plant.unavailability(), math.exp(-50 / MTTR) * RATE * MTTR / (1 + RATE * MTTR))
    assert agrees(plant.failure_frequency(), math.exp(-50 / MTTR) * RATE / (1 + RATE * MTTR))


def test_the_scatter_of_a_year():
    """Each failure costs one fixed hour, so the loss of a year is Poisson's count."""
    found = Plant(pumps("A", mttr=1, repair="fixed")).simulated(years=4000).yearly_production()
    assert 8760 * (1 - np.asarray(found)) == pytest.approx(stats.poisson(8760 * RATE).ppf([0.1, 0.5, 0.9]), abs=1.01)
    assert [row["percentile"] for row in found.rows()] == ["P10", "P50", "P90"]


def test_designs_share_their_random_numbers_by_name():
    items = [*pumps(lead_time=300), drum()]
    first, turned, richer = (
        Plant(own, demand=100, spares={"pump": stock}).simulated(years=1000).production_availability()
        for own, stock in ((items, 3), (items[::-1], 3), (items, 4))
    )
    assert float(first) == pytest.approx(float(turned), abs=1e-12)
    gain = (first.given({"spares.pump": 4}) - first).rows()[0]
    assert gain["lower"] == pytest.approx(float(richer) - float(first), abs=1e-12)
    assert not gain["proved"]
    assert 0 < gain["sampling_error"] < first.rows()[0]["sampling_error"] / 3
    assert float(first.with_options(seed=1)) != float(first)
    assert first.with_options(samples=80).rows()[0]["samples"] == 80


def test_a_changed_crew_changes_the_method_and_the_proof():
    rate = fr.Triangular(0.001, 0.002, 0.004)
    ample, tight = (
        Plant([*pumps(failure_rate=rate), drum()], demand=100, crews={"mech": size}).production_availability()
        for size in (3, 1)
    )
    changed = ample.given({"crews.mech": 1})
    assert changed.cut(0) == pytest.approx(tight.cut(0))
    assert (ample.proved, changed.proved, changed.bounds(1).proved) == (True, False, True)
    assert Plant(pumps(failure_rate=rate), demand=100, crews={"mech": 1}).availability().proved
    assert pickle.loads(pickle.dumps(changed)).cut(0) == pytest.approx(tight.cut(0))
    assert [row["lower"] for row in sweep(ample, {"crews.mech": [1, 3]}, alphas=[0]).rows()] == pytest.approx(
        [tight.cut(0).lower, ample.cut(0).lower]
    )


def test_simulated_cuts_hold_the_exact_ones():
    exact = Plant([*pumps(failure_rate=fr.Triangular(0.001, 0.002, 0.004)), drum(mttr=fr.Interval(29, 31))], demand=100)
    result = exact.simulated(years=1000).production_availability()
    row = result.rows(0)[0]
    truth = exact.production_availability().cut(0)
    assert (row["lower"], row["upper"]) == pytest.approx(truth, abs=4 * row["sampling_error"])
    assert pinching(result).ranking[0] == "pump.failure_rate"
    assert np.sum(exact.lost_production("stage").bounds(1).lower) < 1 - exact.production_availability().cut(1).lower


def test_handbook_figures_are_not_limits():
    rate = Handbook(12, 170, 480)
    assert rate.cut(1) == (170, 170)
    assert rate.cut(0.1) == pytest.approx((12, 480))
    assert rate.cut(0).upper == pytest.approx(170 * (480 / 170) ** (stats.norm.ppf(0.995) / stats.norm.ppf(0.95)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Plant(pumps(), crews={"mecch": 1}), "did you mean 'mech'"),
        (lambda: Plant(pumps(), crews={"mech": 0}), "1 or more"),
        (lambda: Plant(pumps(), spares={"pump": 1}), "needs a lead time"),
        (lambda: Plant(pumps(resting="AB")), "standby trains only"),
        (lambda: Plant([*pumps(), *pumps()]), "stands twice"),
        (lambda: Plant(pumps(resting="B", shape=2)), "constant failure rate"),
        (lambda: Plant(pumps(), shutdowns={"x": Shutdown(10, 10)}), "shorter than the period"),
        (lambda: Plant(pumps(), shutdowns={"x": Shutdown(10, 1, stage="feet")}), "did you mean 'feed'"),
        (lambda: Plant(pumps(), crews={"mech": 1}).system(), "depend on each other"),
        (lambda: Plant(fr.Element("x", {"up": 1}, {"up": 1})), "cannot be part of a plant"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(fr.ModelError, match=message):
        make()


@settings(max_examples=8)
@given(lists, st.sampled_from([50, 100]), st.randoms(use_true_random=False))
def test_no_point_passes_the_outer_bounds_of_a_loss(rows, demand, random):
    def plant(value):
        items = [
            Equipment(f"x{n}", stage, train=train, capacity=capacity, failure_rate=value(rate), mttr=20)
            for n, (stage, train, capacity, rate) in enumerate(rows)
        ]
        return Plant(items, demand=demand, shutdowns={"stop": Shutdown(every=1000, duration=30)}).lost_production()

    outer = {row["item"]: row for row in plant(lambda rate: fr.Interval(rate / 2, rate)).rows([0])}
    for _ in range(4):
        for row in plant(lambda rate: rate * random.choice([0.5, 0.7, 1])).rows([0]):
            own = outer[row["item"]]
            assert own["outer_lower"] - 1e-12 <= row["lower"] <= own["outer_upper"] + 1e-12

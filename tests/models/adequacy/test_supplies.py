"""Supplies, load uncertainty, maintenance, stores and credits, against enumeration and an exact chain."""

import collections
import itertools
import pickle

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel.errors import FuzzrelWarning, ModelError

SIZES, RATES = [50, 40, 30.5, 20], [0.1, 0.05, 0.08, 0.2]
STEPS = {0.9: 0.25, 1: 0.5, 1.15: 0.25}
CYCLE = [60, 70, 110, 120, 120, 80] * 4


def risks(net, rates=RATES, resting=None, sizes=SIZES):
    """Return the probability of a loss, and the mean shortfall, at each step."""
    net = np.asarray(net, dtype=float)
    chance, short = np.zeros((2, *net.shape))
    for out in itertools.product((0, 1), repeat=len(sizes)):
        capacity = sum(
            x * (1 - o) * (1 if resting is None else 1 - resting[n])
            for n, (x, o) in enumerate(zip(sizes, out, strict=True))
        )
        weight = np.prod(np.where(out, rates, 1 - np.array(rates)))
        chance, short = chance + weight * (capacity < net), short + weight * np.maximum(net - capacity, 0)
    return chance, short


def units(rates=RATES, sizes=SIZES, **first):
    return [
        fr.Unit(f"G{n}", size, outage_rate=rate, mttr=6, **({} if n else first))
        for n, (size, rate) in enumerate(zip(sizes, rates, strict=True))
    ]


def series(seed, hours=336):
    rng = np.random.default_rng(seed)
    return rng.uniform(50, 125, hours), rng.uniform(0, 70, hours)


def agrees(result, truth):
    (row,) = result.rows()
    assert not row["proved"] and row["samples"]
    assert abs(row["lower"] - truth) < 3.5 * row["sampling_error"] < 0.15 * truth


@pytest.mark.parametrize("sizes", [SIZES, [*SIZES, 3, 4, 5, 6, 7]], ids=["listed", "on a grid"])
def test_everything_at_once_matches_enumeration(sizes):
    rates = (RATES * 3)[: len(sizes)]
    years, weights = [series(1), series(2, 360)], [0.25, 0.75]
    wind = fr.Supply("wind", [w for _, w in years], scale=fr.Triangular(0.5, 1, 1.2))
    fleet = fr.Fleet(
        units(rates, sizes, maintenance=[2]),
        [load for load, _ in years],
        supplies=[wind],
        load_scale=fr.Triangular(0.95, 1, 1.1),
        load_uncertainty=STEPS,
        weights=[1, 3],
    )
    for end, (of_load, of_wind) in enumerate([(0.95, 1.2), (1.1, 0.5)]):
        lole, eens, days, hourly, surplus = 0, 0, 0, np.zeros(24), 0
        for weight, (load, output) in zip(weights, years, strict=True):
            resting = np.zeros((len(sizes), len(load)))
            resting[0, 168:336] = 1
            surplus += weight * (of_wind * output > of_load * load).sum()
            for factor, chance in STEPS.items():
                risk, short = risks(of_load * factor * load - of_wind * output, rates, resting, sizes)
                lole, eens = lole + weight * chance * risk.sum(), eens + weight * chance * short.sum()
                days += weight * chance * risk.reshape(-1, 24).max(axis=1).sum()
                hourly += weight * chance * risk.reshape(-1, 24).sum(axis=0)
        found = [fleet.lole(), fleet.eens(), fleet.lole_days(), fleet.lole_by("hour"), fleet.lolp()]
        for result, truth in zip(found, [lole, eens, days, hourly, lole / 354], strict=True):
            assert result.cut(0)[end] == pytest.approx(truth, rel=1e-9) and result.proved
        assert fleet.surplus_hours().cut(0)[1 - end] == surplus
        assert fleet.lole_by("month").cut(0)[end] == pytest.approx([lole, *[0] * 11])


def test_dates_include_their_last_day_and_months_follow_the_times():
    load = np.full(96, 100.0)
    fleet = fr.Fleet(units(maintenance=[("2030-01-31", "2030-02-01")]), load, times="2030-01-30")
    resting = np.zeros((4, 96))
    resting[0, 24:72] = 1
    risk = risks(load, resting=resting)[0]
    assert fleet.lole_by("month").nominal()[:2] == pytest.approx([risk[:48].sum(), risk[48:].sum()])
    assert [row["month"] for row in fleet.lole_by("month").rows()] == list(range(1, 13))
    with pytest.warns(FuzzrelWarning, match="misses the load"):
        fr.Fleet(units(maintenance=[("2031-01-31", "2031-02-01")]), load, times="2030-01-30")


def test_the_frequency_with_a_supply_is_that_of_the_net_load():
    load, wind = series(3)
    fleet = fr.Fleet(units(), load, supplies=[fr.Supply("wind", wind)], load_uncertainty=STEPS)
    parts = [
        chance * fr.Fleet(units(), factor * load - wind).loss_frequency().nominal() for factor, chance in STEPS.items()
    ]
    assert fleet.loss_frequency().nominal() == pytest.approx(sum(parts))


def credit(load, output, rates):
    target, low, high = risks(load, rates)[0].sum(), 0, output.max()
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if risks(load - output + middle, rates)[0].sum() <= target else (low, middle)
    return low


def test_credit_is_proved_in_its_own_scale():
    load, wind = series(4)
    found = fr.Fleet(units(), load, supplies=[fr.Supply("wind", wind, scale=fr.Triangular(0.2, 0.5, 1))]).elcc()
    assert np.ravel(found.cut(0)) == pytest.approx([credit(load, x * wind, RATES) for x in (0.2, 1)], abs=1e-6)
    assert found.proved and found.rows()[0]["resource"] == "wind"


def test_credit_reaches_the_corners_of_fuzzy_rates_and_is_proved():
    load, wind = series(5)
    fuzzy = [fr.Triangular(q / 2, q, q * 1.5) for q in RATES]
    bounds = fr.Fleet(units(fuzzy), load, supplies=[fr.Supply("wind", wind)]).elcc()["wind"].bounds(0)
    corners = [credit(load, wind, np.multiply(RATES, x)) for x in itertools.product((0.5, 1.5), repeat=4)]
    assert (bounds.lower, bounds.upper) == pytest.approx((min(corners), max(corners)), abs=1e-6)
    assert bounds.proved


def test_a_constant_supply_is_worth_its_output():
    assert fr.Fleet(units(), 95, supplies=[fr.Supply("import", [3, 3])]).elcc().nominal() == [3]


def by_chain(power, energy, efficiency=1, added=0, broken=(1e30, 1)):
    """Return LOLE, EENS and the events of three units and a store, from the chain of their states and its level."""
    times = [(450, 50)] * 3 + [broken]
    shares, stays = [down / (up + down) for up, down in times], [np.exp(-1 / up - 1 / down) for up, down in times]
    states = list(itertools.product((0, 1), repeat=4))
    steady = np.array([np.where(state, shares, 1 - np.array(shares)) for state in states])
    moves = np.array(
        [
            [np.prod(np.equal(a, b) * stays + steady[j] * (1 - np.array(stays))) for j, b in enumerate(states)]
            for a in states
        ]
    )
    now, totals = {(energy, False): steady.prod(axis=1)}, np.zeros(3)
    for load in CYCLE:
        then = collections.defaultdict(lambda: np.zeros(16))
        for (level, lost), chances in now.items():
            for state, chance, move in zip(states, chances, moves, strict=True):
                gap, most = load + added - 50 * (3 - sum(state[:3])), power * (1 - state[3])
                given = min(gap, most, level) if gap > 0 else max(max(gap, -most) * efficiency, level - energy)
                short = gap > 0 and gap > given
                totals += chance * short * np.array([1, gap - given, not lost])
                then[level - given, short] += chance * move
        now = then
    return totals


def three(*more, load=CYCLE):
    return fr.Fleet([fr.Unit("G", 50, mttf=450, mttr=50, count=3), *more], load).simulated(years=60_000)


def test_a_store_matches_its_exact_chain():
    assert by_chain(20, 40)[:2] == pytest.approx([1.5596546, 38.385263])
    for options, outages in [({}, {}), ({"efficiency": 0.25}, {}), ({}, {"mttf": 30, "mttr": 10})]:
        fleet = three(fr.Unit("B", 20, energy=40, **options, **outages))
        hours, energy, events = by_chain(20, 40, broken=tuple(outages.values()) or (1e30, 1), **options)
        agrees(fleet.lole(), hours)
        agrees(fleet.eens(), energy)
        agrees(fleet.loss_events(), events)
        agrees(fleet.event_duration(), hours / events)


def test_two_like_stores_are_one_of_twice_the_size_where_power_does_not_bind():
    one, two = three(fr.Unit("B", 400, energy=40)), three(fr.Unit("B", 200, energy=20, count=2))
    assert one.eens().nominal() == pytest.approx(two.eens().nominal())


def test_events_of_a_firm_fleet_are_as_counted_by_hand():
    fleet = fr.Fleet([fr.Unit("G", 100, outage_rate=0), fr.Unit("B", 10, energy=15)], [110, 110, 130, 90, 115, 50])
    fleet = fleet.simulated(years=40)
    found = [fleet.lole(), fleet.eens(), fleet.loss_events(), fleet.event_duration(), fleet.event_depth()]
    assert [x.nominal() for x in found] == pytest.approx([3, 40, 2, 1.5, 17.5])
    assert fleet.yearly_unserved_energy().nominal() == pytest.approx([40] * 4)


def test_without_a_store_the_simulation_agrees_with_the_convolution():
    years = [series(6), series(7, 360)]
    derated = fr.Unit("D", 30, outage_rate=0.05, mttr=9, derated=[(10, 0.2, 4)], count=2)
    fleet = fr.Fleet(
        [*units(maintenance=[2]), derated],
        [1.4 * load for load, _ in years],
        supplies=[fr.Supply("wind", [wind for _, wind in years])],
        load_uncertainty=0.05,
        weights=[1, 3],
    )
    simulated = fleet.simulated(years=4000)
    agrees(simulated.lole(), fleet.lole().nominal())
    agrees(simulated.eens(), fleet.eens().nominal())
    assert simulated.lole_by("hour").nominal() == pytest.approx(fleet.lole_by("hour").nominal(), rel=0.1)


def test_a_fuzzy_store_is_bounded_at_its_ends_and_survives_a_pickle():
    result = three(fr.Unit("B", 20, energy=fr.Triangular(20, 40, 50))).eens()
    assert result.cut(0) == pytest.approx([by_chain(20, energy)[1] for energy in (50, 20)], rel=0.04)
    assert not result.proved and pickle.loads(pickle.dumps(result)).cut(0) == result.cut(0)
    assert result.with_options(seed=1).cut(0) != result.cut(0)


def test_the_credit_of_a_store_that_never_empties_is_its_power():
    load = series(8)[0]
    fleets = (fr.Fleet([*units(), fr.Unit("B", 12, energy=energy)], load) for energy in (1e6, 6))
    deep, shallow = (fleet.simulated(years=400).elcc().rows()[0] for fleet in fleets)
    assert deep["lower"] == pytest.approx(12, abs=0.1) and deep["resource"] == "B"
    assert 0 < shallow["sampling_error"] < shallow["lower"] < 6


def test_a_rare_loss_warns():
    with pytest.warns(FuzzrelWarning, match="in only 0 of 40 simulated years"):
        fr.Fleet([fr.Unit("G", 50, mttf=1e9, mttr=1)], [10]).simulated(years=40).lole().nominal()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fr.Fleet(units(), [1, 2], supplies=[fr.Supply("wind", [1])]), "a value for each step"),
        (lambda: fr.Fleet(units(), [1], supplies=[fr.Supply("G0", [1])]), "name each apart"),
        (lambda: fr.Fleet(units(), [1], load_uncertainty=7.68), "0.05 for 5 %"),
        (lambda: fr.Fleet(units(), [1], load_uncertainty={1: 0.5}), "add up to 1"),
        (lambda: fr.Fleet(units(), [[1], [2]], weights=[1]), "one for each weather year"),
        (lambda: fr.Fleet(units(), [1]).elcc(), "has none"),
        (lambda: fr.Fleet([fr.Unit("G", 5, outage_rate=0.1), fr.Unit("B", 1, energy=1)], [1]).lole(), "G.mttr"),
        (lambda: fr.Unit("B", 1, energy=1, efficiency=85), "0.85 for 85 %"),
        (lambda: fr.Unit("B", 1, energy=1).availability(), "put it in a Fleet"),
        (lambda: fr.Unit("G", 1, outage_rate=0, maintenance=[60]), "from 1 to 53"),
        (lambda: fr.Unit("G", 1, outage_rate=0, maintenance=[("2030-02-01", "2030-01-01")]), "ends before"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ModelError, match=message):
        make()

"""Each step of the compressor station against the rates that its log was drawn from, and against closed forms."""

import math

import pytest

from case_studies import compressor_station as case
from fuzzrel.analysis import MostPlausible, compare, solve


@pytest.fixture(scope="module")
def rates():
    return case.fitted_rates()


def test_the_fits_hold_the_true_rates(rates):
    assert all(rates[kind].rate.membership(rate) > 0.01 for kind, (rate, _) in case.TRUTH.items())


def test_the_gain_of_a_third_train(rates):
    two, three = (case.station(rates, trains).production_availability() for trains in ("AB", "ABC"))
    found = compare(three, two)

    def gain(values):
        known = two.parameters | values
        up = {kind: 1 / (1 + known[f"{kind}.failure_rate"] * known[f"{kind}.mttr"]) for kind in case.TRUTH}
        p = math.prod(up[kind] for kind in case.TRAIN)
        return up["separator"] * (p**3 + 3 * p**2 * (1 - p) + 1.5 * p * (1 - p) ** 2 - p)

    assert found.difference.cut(0) == pytest.approx([gain(end) for end in found.difference.witness(0)])
    assert three.cut(0).lower < two.cut(0).upper
    assert found.winner == "A"


def test_simulated_stocks_are_paired_and_solved_for(rates):
    def stocked(count):
        plant = case.station(rates, "AB", spares={"turbine": count}).simulated(years=400)
        return plant.production_availability()

    found = compare(stocked(3), stocked(2))
    (row,) = found.rows([1])
    assert 0 < row["sampling_error"] < found.b.rows([1])[0]["sampling_error"]
    assert found.difference.cut(0).lower <= found.difference.nominal() <= found.difference.cut(0).upper
    assert compare(stocked(2), stocked(2)).difference.cut(0) == (0, 0)

    target = (stocked(1).nominal() + stocked(2).nominal()) / 2
    least = solve(stocked(0), "spares.turbine", target=target, criterion=MostPlausible())
    assert (least.value, least.proved, least.rows()[0]["samples"]) == (2, False, 400)

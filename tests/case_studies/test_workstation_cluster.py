import pytest

from case_studies import workstation_cluster


def test_the_rules_give_the_benchmark_and_the_switches_matter_most():
    rows = [(row.quantity, row.computed) for row in workstation_cluster.study(None).rows]
    states, premium, lower, upper, outer_lower, outer_upper = (value for _, value in rows[:6])
    assert (states, premium) == (276, pytest.approx(0.9999615335623628, rel=1e-12))
    assert (lower, upper) == pytest.approx((9.9613839e-7, 5.6071023e-6), rel=1e-7)
    assert 9.9560e-7 < outer_lower <= lower < upper <= outer_upper < 5.6151e-6  # no wider than move by move
    assert "switch repair" in max(rows[6:], key=lambda row: row[1])[0]

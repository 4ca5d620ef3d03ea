"""The pressure trip against its channels written out by hand."""

import numpy as np
import pytest

from case_studies.safety_function import study


def by_hand(sensor, logic, valve, beta_sensor, beta_valve):
    """Leave out the repairs after tests, which add less than 1 %."""
    t = (np.arange(87_600) + 0.5) * 1.0
    since = t % 8760

    def voted(up, common, needed):
        return common * (1 - (1 - up) ** 2 if needed == 1 else 3 * up**2 - 2 * up**3)

    sensors = [
        np.exp(-sensor * (0.1 * b * since + 0.9 * d * 8))
        for b, d in ((1 - beta_sensor, 1 - beta_sensor / 2), (beta_sensor, beta_sensor / 2))
    ]
    valves = [np.exp(-valve * b * (0.95 * since + 0.05 * t)) for b in (1 - beta_valve, beta_valve)]
    return 1 - np.mean(voted(*sensors, 2) * voted(*valves, 1) * np.exp(-logic * (0.01 * since + 0.99 * 8)))


def test_the_sil_falls_with_the_level():
    rows = {row.quantity: row.computed for row in study(None).rows}
    assert rows["PFDavg at α = 1"] == pytest.approx(by_hand(2.5e-6, 5e-7, 1.2e-6, 0.05, 0.05), rel=0.01)
    assert rows["PFDavg at α = 0, upper"] == pytest.approx(by_hand(4e-6, 1e-6, 2.4e-6, 0.05, 0.05), rel=0.01)
    assert [rows[f"SIL at α = {alpha}"] for alpha in (0, 0.5, 1)] == [2, 3, 3]
    share = 2 * rows["credibility of SIL 3"] - 1  # of the way from the most plausible rates to the greatest
    rates = np.array([2.5e-6, 5e-7, 1.2e-6]) + share * np.array([1.5e-6, 5e-7, 1.2e-6])
    assert by_hand(*rates, 0.05, 0.05) == pytest.approx(1e-3, rel=0.01)

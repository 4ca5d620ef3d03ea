import pytest

from case_studies.rts_2020 import study


def test_rows_equal_the_independent_calculation(data):
    found = [row.computed for row in study(data).rows]
    exact = [0.23647015, 36.852986, 0.09800173, 0.48955583, 13.814344, 83.092587]
    assert found[:6] == pytest.approx(exact, rel=1e-6)
    assert found[7:9] == pytest.approx([106.268, 118.728], abs=0.01)
    assert found[10:13] == pytest.approx([0.28237798, 57.941971, 407], rel=1e-6)
    for (value, error), (reference, its_error) in zip(
        [found[13:15], found[15:17]], [(3.067, 0.028), (564, 6)], strict=True
    ):
        assert abs(value - reference) < 3 * (error**2 + its_error**2) ** 0.5

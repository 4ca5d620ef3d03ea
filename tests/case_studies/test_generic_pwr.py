import pandas
import pytest

from case_studies.generic_pwr import study


def test_rows_equal_the_independent_calculation(data):
    table = pandas.read_csv(data / "open-psa" / "pwr" / "expected.csv").query("file == 'TRANS.xml' and probability > 0")
    rows = {row.quantity: row.computed for row in study(data).rows}
    assert [rows[f"sequence {name}"] for name in table.sequence] == pytest.approx(list(table.probability), rel=1e-10)
    assert rows["any sequence"] == pytest.approx(table.probability.sum(), rel=1e-10)
    low, high, naive_low, naive_high = (value for name, value in rows.items() if name.startswith("sequence S60,"))
    assert low < naive_low < naive_high < high
    assert rows["share of the sequences' bounds that are proved"] == 1


def test_it_is_left_out_without_its_data(tmp_path):
    with pytest.raises(FileNotFoundError):
        study(tmp_path)

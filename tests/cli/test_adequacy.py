import json

import pytest
from click.testing import CliRunner

from fuzzrel.cli import main
from fuzzrel.io import read_results


def adequacy(*arguments):
    return CliRunner().invoke(main, ["adequacy", *map(str, arguments)])


def rows(*arguments):
    done = adequacy(*arguments, "--json")
    assert done.exit_code == 0, done.output
    return {(row["quantity"], row["alpha"]): row for row in json.loads(done.stdout)["results"]}


@pytest.fixture
def tables(tmp_path):
    (tmp_path / "units.csv").write_text("Block;Leistung;Ausfall\nA;100;0,1\nB;50;0,2\n", encoding="utf-16")
    (tmp_path / "load.csv").write_text("north,south\n30,10\n100,40\n")
    flags = ["--capacity-column", "leistung", "--outage-rate-column", "Ausfall", "--load-column", "north,south"]
    return tmp_path / "units.csv", tmp_path / "load.csv", *flags


def test_the_usual_indices(tables, tmp_path):
    done = adequacy(*tables, "--output", tmp_path / "out.xlsx")
    assert "150 MW in 2 units, against a peak of 140 MW over 2 hours" in done.stdout
    found = {row["quantity"]: row["lower"] for row in read_results(tmp_path / "out.xlsx")}
    assert found == pytest.approx({"lole": 0.3, "lole_days": 0.28, "lolp": 0.15, "eens": 0.8 + 7.2 + 7.2 + 2.8})


def test_a_spread_at_another_peak(tables):
    row = rows(*tables, "--spread", 0.5, "--peak", 70, "--alpha", 0, "--quantity", "lole_days")["lole_days", 0]
    assert (row["lower"], row["upper"], row["proved"]) == (pytest.approx(0.05), pytest.approx(0.15), True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--spread", 20], "write 0.2"),
        (["--quantity", "lol"], "did you mean"),
        (["--quantity", "loss_frequency"], "Unit 1.mttr"),
        (["--peak", "nan"], "must be finite"),
        (["--mttr-column", "Repair"], "column 'Repair'"),
    ],
)
def test_bad_input_exits_with_2(tables, flags, message):
    done = adequacy(*tables, *flags)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_table_is_never_overwritten(tables):
    assert "would be overwritten" in adequacy(*tables, "--output", tables[1]).stderr


def test_the_reliability_test_system(data):
    found = rows(data / "ieee-rts-79" / "units.csv", data / "ieee-rts-79" / "load.csv", "--spread", 0.2)
    assert all(row["proved"] for row in found.values())
    for name, value in [("lole", 9.3941755), ("eens", 1176.2985)]:
        assert found[name, 1]["lower"] == pytest.approx(value, rel=1e-7)
        assert found[name, 0]["lower"] < found[name, 0.5]["lower"] < value < found[name, 0.5]["upper"]


def test_units_without_an_outage_model_are_reported_or_firm(data):
    files = data / "rts-gmlc" / "gen.csv", data / "rts-gmlc" / "DAY_AHEAD_regional_Load.csv"
    plain, firm = (adequacy(*files, "--load-column", "1,2,3", *flag) for flag in ([], ["--firm"]))
    assert "left out 64" in plain.stderr and "0.17656" in plain.stdout
    assert "left out 64" not in firm.stderr and "158 units" in firm.stdout

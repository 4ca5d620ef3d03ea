import csv

import numpy as np
import openpyxl
import pytest

from fuzzrel import FuzzrelWarning, ModelError, Triangular
from fuzzrel.io.fleet import read_fleet
from fuzzrel.io.generating_units import read_units
from fuzzrel.models.adequacy import Fleet

UNITS = "name,capacity,outage_rate\nA,100,0.1\nB,50,0.2\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="units.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def risks(units, loads=(40, 90, 140)):
    return [float(Fleet(units, load).lolp()) for load in loads]


def indices(fleet):
    return [float(fleet.lole_days()), float(fleet.lole()), float(fleet.eens())]


@pytest.mark.parametrize(
    "text",
    [
        UNITS,
        "Our plant\n\nUNIT;Fuel;Capacity (MW);FOR (%)\nA;coal;100,0;10\n\nB;gas;50;20\n",
        "No,Size [kW],MTTF (days),MTTR (h)\n1,100000,9,24\n2,50000,4,24\n",
        "Units,capacity_gw,Availability\nA,0.1,90%\nB,0.05,80%\n",
        "name,MW,Outages per year,MTTR\nA,100,8.76,111.1111111111\nB,50,21.9,100\n",
        "name,pmax,for,mttf,mttr\nA,100,0.1,50,10\nB,50,NA,40,10\n",
        "name,capacity,for,qty\nA,100,0.1,1\nA,50,0.2,1\nC,70,0.1,0\n",
    ],
)
def test_tables_that_say_the_same(file, text):
    assert risks(read_units(file(text))) == pytest.approx([0.02, 0.1, 0.28])


def test_columns_can_be_named(file):
    path = file("Block,Leistung,Ausfall,capacity\nA,100,0.1,1\nB,50,0.2,1\n")
    units = read_units(path, columns={"name": "block", "capacity": "Leistung", "outage_rate": "Ausfall"})
    assert [unit.name for unit in units] == ["A", "B"]
    assert risks(units) == pytest.approx([0.02, 0.1, 0.28])


def test_totals_and_notes_are_passed_over_with_a_warning(file):
    with pytest.warns(FuzzrelWarning, match="row 4, 5"):
        assert len(read_units(file(UNITS + "Total,150,0.13\nSource: annual report\n"))) == 2


def test_equal_names_are_numbered(file):
    units = read_units(file("name,size,for\nA,1,0.1\nA,1,0.1\nA (1),1,0.1\n,1,0.1\n"))
    assert [unit.name for unit in units] == ["A (2)", "A (3)", "A (1)", "Unit 4"]


def test_spread_acts_on_the_outage_probability(file):
    units = read_units(file("name,size,mttf,mttr\nA,10,90,10\nB,10,10,90\n"), spread=0.2)
    assert [Fleet([unit], 5).lolp().cut(0) for unit in units] == [pytest.approx((0.08, 0.12)), pytest.approx((0.72, 1))]


def test_low_and_high_columns_make_triangles(file):
    units = read_units(file("name,size,FOR,FOR low,FOR high\nA,10,0.1,0.05,0.3\nB,10,0.1,,\n"))
    parameters = Fleet(units, 5).lolp().parameters
    assert (parameters["A.outage_rate"], parameters["B.outage_rate"]) == (Triangular(0.05, 0.1, 0.3), 0.1)


def test_units_without_an_outage_model(file):
    path = file("name,size,for,mttf,mttr\nA,100,0.1,90,10\nWind,50,0,0,0\n")
    with pytest.warns(FuzzrelWarning, match=r"left out 1 of its units \(50 MW\).*Wind"):
        assert risks(read_units(path)) == pytest.approx([0.1, 0.1, 1])
    assert risks(read_units(path, firm=True)) == pytest.approx([0, 0.1, 0.1])
    assert risks(read_units(file("name,size,for\nA,100,0.1\nTie,50,0\n"))) == pytest.approx([0, 0.1, 0.1])


def test_suspect_units_of_measure_are_pointed_out(file):
    with pytest.warns(FuzzrelWarning, match="tenfold.*for A"):
        read_units(file("name,size,for,mttf,mttr\nA,100,0.5,1990,10\n"))
    with pytest.warns(FuzzrelWarning, match="peaks at 0.9 MW"):
        read_fleet(file(UNITS), file("load\n0.6\n0.9\n", "load.csv"))


@pytest.mark.parametrize(
    ("states", "expected"),
    [("A,60,0.3\n", [0.1, 0.4]), ("A,60,0.3\nA,0,0.05\n", [0.05, 0.35]), ("A,100,0.7\nA,60,0.3\n", [0, 0.3])],
)
def test_derated_states(file, states, expected):
    units = read_units(file(UNITS), derated=file("name,capacity,probability\n" + states, "states.csv"))
    assert risks(units[:1], [50, 80]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ("a,60,0.3\n", "row 2, column 'name' = 'a': is not in the table of units"),
        ("A,160,0.3\n", "cannot exceed 100"),
        ("A,60,0.3\nA,60,0.1\n", "listed twice"),
        ("A,100,0.6\nA,60,0.3\n", "add up to 0.9"),
        ("A,60,0.95\n", "units.csv, row 2: A: .* 1.05"),
    ],
)
def test_bad_derated_states(file, states, message):
    with pytest.raises(ModelError, match=message):
        read_units(file(UNITS), derated=file("name,capacity,probability\n" + states, "states.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,Leistung,for\nA,1,0.1\n", "--capacity-column"),
        ("name,size,mttf\nA,1,100\n", "no outage rate, nor MTTF with MTTR.*--outage-rate-column"),
        ("name,size,for\nA,1,5\n", "row 2, column 'for'.*percentage"),
        ("name,size,for\nA,-1,0.1\n", "row 2, column 'size'"),
        ("name,size,for\nA,1,0.1\nB,1,\n", "row 3: B: has no outage rate"),
        ("name,size,for,count\nA,1,0.1,1.5\n", "row 2: A.count = 1.5"),
        ("name,size,for,number\nA,1,0.1,4\n", "could count the units or label them"),
        ("name,size,for,for_high\nA,1,0.1,0.05\n", "between its low and its high"),
        ("name,size,mttf,mttr\nA,1,0,0\n", "no unit with an outage model"),
    ],
)
def test_bad_tables_are_named(file, text, message):
    with pytest.raises(ModelError, match=message):
        read_units(file(text))


def test_one_workbook_may_hold_both_tables(tmp_path):
    book = openpyxl.Workbook()
    for sheet, rows in [
        (book.active, [["Hour", "Load (MW)"], [1, 40], [2, 140]]),
        (book.create_sheet(), [["Fleet of 2030"], [], ["Name", "Capacity", "FOR"], ["A", 100, 0.1], ["B", 50, 0.2]]),
    ]:
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "study.xlsx")
    assert float(read_fleet(path, path).lole()) == pytest.approx(0.3)


def test_the_reliability_test_system(data):
    folder = data / "ieee-rts-79"
    tables = folder / "units.csv", folder / "load.csv"
    options = [{}, {"derated": folder / "derated-states.csv"}, {"load_scale": 1.1}, {"peak": 2394}]
    cases = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    for case, chosen in zip(cases, options, strict=False):
        expected = [float(case[f"recomputed_{name}"]) for name in ("lole_d", "lole_h", "eens_mwh")]
        assert indices(read_fleet(*tables, **chosen)) == pytest.approx(expected, rel=1e-7)
    constant = Fleet(read_units(tables[0]), 2850)
    found = [float(index) for index in (constant.lolp(), constant.eens(), constant.loss_frequency())]
    assert found == pytest.approx([0.084578061, 14.693678, 0.0022335620], rel=1e-7)
    assert np.shape(constant.outage_table()) == (3180,)


def test_the_updated_test_system_as_it_is_published(data):
    tables = data / "rts-gmlc" / "gen.csv", data / "rts-gmlc" / "DAY_AHEAD_regional_Load.csv"
    with pytest.warns(FuzzrelWarning) as caught:
        fleet = read_fleet(*tables, columns={"load": ["1", "2", "3"]})
    assert all(any(words in str(one.message) for one in caught) for words in ("left out 64 ", "Scheduled Maint"))
    assert (len(fleet.units), fleet.capacity, fleet.hours) == (94, 9276, 8784)
    assert indices(fleet) == pytest.approx([0.075459822, 0.17656088, 27.505517], rel=1e-7)

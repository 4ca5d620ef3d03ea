"""Supplies, weather years, stores and planned outages, as tables and model files give them."""

import numpy as np
import pandas
import pytest

import fuzzrel as fr
from fuzzrel.errors import FuzzrelWarning, ModelError
from fuzzrel.io import read_fleet

TIMES = pandas.date_range("2030-01-01", periods=504, freq="h")
LOAD, WIND = np.random.default_rng(0).integers([[20], [0]], [[150], [40]], (2, 504))


@pytest.fixture
def fleet_of(tmp_path):
    def read(units, table=None, **options):
        (tmp_path / "units.csv").write_text(units)
        pandas.DataFrame(table or {"time": TIMES, "load": LOAD}).to_csv(tmp_path / "load.csv", index=False)
        return read_fleet(tmp_path / "units.csv", tmp_path / "load.csv", **options)

    return read


def by_hand(load=LOAD, maintenance=(), **options):
    units = [fr.Unit("A", 100, outage_rate=0.1), fr.Unit("B", 60, outage_rate=0.2, maintenance=maintenance)]
    return fr.Fleet(units, load, **options)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("maintenance", "week 2"),
        ("Maintenance weeks", "2-2"),
        ("planned outages", "2030-01-08 to 2030-01-10; 11 Jan 2030 - 14 Jan 2030"),
        ("maintenance_start,maintenance_end", "08.01.2030,14.01.2030"),
        ("maintenance_start,maintenance_end", "2,2"),
        ("maintenance start,maintenance weeks", "2,1"),
        ("maintenance start,maintenance days", "2030-01-08,7"),
    ],
)
def test_every_way_to_write_the_second_week(fleet_of, headings, cells):
    fleet = fleet_of(f"name,capacity,for,{headings}\nA,100,0.1,{',' * cells.count(',')}\nB,60,0.2,{cells}\n")
    expected = by_hand(LOAD + 0).lole_by("hour").nominal().sum()
    week = LOAD[168:336]
    expected += (0.8 * (0.9 * (week > 100) + 0.1 * (week <= 60))).sum()
    assert fleet.lole().nominal() == pytest.approx(expected)


def test_a_bare_number_of_weeks_is_not_a_schedule(fleet_of):
    with pytest.warns(FuzzrelWarning, match="need their weeks or dates"):
        fleet = fleet_of("name,capacity,for,maintenance weeks\nA,100,0.1,2\nB,60,0.2,3\n")
    assert fleet.lole().nominal() == pytest.approx(by_hand().lole().nominal())


def test_a_date_that_reads_two_ways_is_refused(fleet_of):
    with pytest.raises(ModelError, match="row 2, column 'maintenance start'"):
        fleet_of("name,capacity,for,maintenance start,maintenance end\nA,100,0.1,01/02/2030,02/03/2030\n")


def test_weather_years_with_weights_and_a_supply_in_another_unit(fleet_of):
    table = {
        "weather": np.repeat([1998, 2005], [168, 336]),
        "weight": np.repeat([3, 1], [168, 336]),
        "time": [*TIMES[:168], *TIMES[:336]],
        "demand": LOAD,
        "Wind (kW)": 1000 * WIND,
    }
    columns = {"supply": "wind", "weather": "weather", "weight": "weight"}
    fleet = fleet_of("name,capacity,for\nA,100,0.1\nB,60,0.2\n", table, columns=columns, supply_scales={"wind": 2})
    first, second = (by_hand(part).eens().nominal() for part in np.split(LOAD - 2 * WIND, [168]))
    assert fleet.eens().nominal() == pytest.approx(0.75 * first + 0.25 * second)
    assert [supply.name for supply in fleet.supplies] == ["Wind"]


def test_hours_that_are_numbered_by_their_end(fleet_of):
    table = {"date": np.repeat(["2030-06-30", "2030-07-01"], 24), "hour": [*range(1, 25)] * 2, "load": 0 * LOAD[:48]}
    table["load"][23] = 50
    fleet = fleet_of("name,capacity,for\nA,100,0.1\n", table)
    assert fleet.lole_by("hour").nominal()[23] == fleet.lole_by("month").nominal()[5] == pytest.approx(0.1)


@pytest.mark.parametrize("empty", ["", "0"])
def test_a_unit_with_an_energy_is_a_store(fleet_of, empty):
    text = (
        f"name,capacity_mw,mttf,mttr,energy_kwh,efficiency (%)\nA,140,90,10,{empty},38\nB,20,{empty},{empty},40000,85\n"
    )
    generator, store = fleet_of(text).units
    assert not generator.stores and repr(store) == "Unit('B', 20, outage_rate=0, energy=40, efficiency=0.85)"


def test_the_command_the_file_and_a_saved_model_agree(fleet_of, tmp_path):
    from click.testing import CliRunner

    from fuzzrel.cli import main

    table = {"time": TIMES, "load": LOAD, "wind": WIND}
    fleet_of("name,capacity,for\nA,100,0.1\nB,60,0.2\n", table, columns={"supply": "wind"})
    wind = fr.Supply("wind", WIND, scale=fr.Triangular(1, 2, 3))
    expected = by_hand(supplies=[wind], load_uncertainty={0.9: 0.5, 1.1: 0.5})
    fr.save(expected, tmp_path / "saved.toml")
    (tmp_path / "fleet.toml").write_text(
        'kind = "fleet"\nload_uncertainty = [[0.9, 0.5], [1.1, 0.5]]\n'
        'tables = { units = "units.csv", load = "load.csv" }\nsupplies.wind.scale = [1, 2, 3]\n'
    )
    for name in ("fleet.toml", "saved.toml"):
        assert fr.load(tmp_path / name).lole().cut(0) == pytest.approx(expected.lole().cut(0))
    flags = ["--supply-column", "wind", "--supply-scale", "wind=[1,2,3]", "--load-uncertainty", "0.9:0.5,1.1:0.5"]
    files = [str(tmp_path / name) for name in ("units.csv", "load.csv", "out.csv", "report.html")]
    done = CliRunner().invoke(main, ["adequacy", *files[:2], *flags, "--output", files[2], "--report", files[3]])
    assert done.exit_code == 0, done.output
    row = pandas.read_csv(files[2]).query("quantity == 'lole' and alpha == 0")
    assert [row.lower.item(), row.upper.item()] == pytest.approx(expected.lole().cut(0))
    assert "When the risk falls" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("columns", [("month", "day", "hour"), ("month", "hour")])
def test_months_and_days_without_a_year_are_followed(fleet_of, columns):
    times = pandas.date_range("2031-12-01", "2032-03-01", freq="h", inclusive="left")
    table = {name: getattr(times, name) for name in columns} | {"load": np.full(len(times), 50)}
    fleet = fleet_of("name,capacity,for,maintenance\nA,100,0,2040-01-31 to 2040-02-02\n", table)
    assert fleet.lole_by("month").nominal() == pytest.approx([24, 48, *[0] * 10])


def test_a_schedule_that_cannot_be_read_is_refused(fleet_of):
    with pytest.raises(ModelError, match="row 2, column 'maintenance'"):
        fleet_of("name,capacity,for,maintenance\nA,100,0.1,02/01/2030 to 05/01/2030\n")

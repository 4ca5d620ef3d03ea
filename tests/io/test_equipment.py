"""Equipment lists, alone and in model files, and the reference values of the gas plant."""

import json
import math
import re
from pathlib import Path

import pytest

import fuzzrel as fr
from fuzzrel.io import read_model
from fuzzrel.models.plant import Handbook

GAS = Path(fr.__file__).parent / "examples" / "gas-plant.csv"
CREWS = "[crews]\nmech = 1\nelec = 1\ninst = 1\n"
SPARES = "[spares]\ncompressor = 1\nturbine = 1\npump = 1\n"
HEAD = "Tag,Class,Stage,Train,Capacity (%),Failure rate (per 1000 h),MTTR (h)"


@pytest.fixture
def write(tmp_path):
    def write(text, name="list.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_the_exact_rows_of_the_gas_plant(cli):
    outcome = cli("run", GAS, "--json", "--alpha", "0,1")
    rows = {(row["quantity"], row["alpha"]): row for row in json.loads(outcome.stdout)["results"]}
    for name, low, typical, high in [
        ("production_availability", 0.98143548, 0.99568019, 0.99977710),
        ("availability", 0.97051658, 0.99381640, 0.99973748),
        ("failure_frequency", 1.8081834e-5, 3.7783015e-4, 1.6986402e-3),
    ]:
        assert (rows[name, 0]["lower"], rows[name, 1]["lower"], rows[name, 0]["upper"]) == pytest.approx(
            (low, typical, high), rel=1e-7
        )
    assert all(row["proved"] for row in rows.values())
    assert "No limit is set on crews for inst, mech, elec" in outcome.stderr
    lower = fr.load(GAS, settings={"demand": 90}).production_availability()
    assert lower.nominal() == pytest.approx(0.99588727, rel=1e-8)
    losses = fr.load(GAS).lost_production()
    assert [end.sum() for end in losses.cut(0)] == pytest.approx([1 - 0.99977710, 1 - 0.98143548], rel=1e-4)


@pytest.mark.parametrize(
    ("more", "truths"),
    [
        (CREWS, [(0.99242, 3e-5)]),
        (SPARES, [(0.96340, 11e-5)]),
        (CREWS + SPARES, [(0.96067, 12e-5), (0.7516, 4e-4), (0.99956, 1e-5)]),
        ("[system]\ndemand = 90\n[storage]\nsize = 1080", [(0.99832, 2e-5)]),
        ('[system]\ndemand = 90\n[storage]\nsize = "12 h"', [(0.99832, 2e-5)]),
    ],
)
def test_the_simulated_rows_of_the_gas_plant(write, more, truths):
    path = write(f"time_unit = 'hour'\nequipment = '{GAS}'\n{more}", "plant.toml")
    result = read_model(path).results()[0].with_options(samples=2000)
    rates = {name: value for name, value in result.parameters.items() if name.endswith("failure_rate")}
    for (truth, error), vertex in zip(truths, (1, 3, 0), strict=False):
        (row,) = result.given({name: value.vertices[vertex] for name, value in rates.items()}).rows()
        assert abs(row["lower"] - truth) < 3 * math.hypot(error, row["sampling_error"])
        assert (row["samples"], row["proved"]) == (2000, False)


def test_a_file_in_days_with_settings(write, cli):
    write(f"{HEAD},Crew\nA,pump,feed,A,100,2,100,mech\nB,pump,feed,B,,,,mech")
    text = "time_unit = 'day'\nequipment = 'list.csv'\n[shutdowns.stop]\nevery = '1 year'\nduration = '73 day'"
    path = write(text, "plant.toml")
    rows = json.loads(cli("run", path, "--json", "--set", "crews.mech=1", "--set", "pump.mttr=50 h").stdout)["results"]
    available = 1.2 / 1.22
    upsets = available + 0.8 * 8760 * 0.002 * 0.2 / 1.22
    assert [row["lower"] for row in rows] == pytest.approx([0.8 * available, 0.8 * available, upsets / 365, upsets])


def test_a_file_couples_its_own_elements(write):
    text = """
    [elements.pump]
    performance = { down = 0, up = 10 }
    rates = { "up -> down" = 0.002, "down -> up" = 0.01 }
    crew = "mech"
    count = 2
    [system]
    structure = "parallel(pump)"
    demand = 10
    [crews]
    mech = 1
    """
    assert float(fr.load(write(text, "own.toml")).unavailability()) == pytest.approx(0.08 / 1.48)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("Tag;Stage;MTBF (years);MTTR (days)\nA;s;1,0;5", 365 / 370),
        ("Tag,Stage,MTBF,MTTR min,MTTR max\nA,s,90,10,10", 0.9),
        ("Tag,Stage,Failure rate (FIT),MTTR (min)\nA,s,1e6,600", 1 / 1.01),
        (f"{HEAD},Count\nA,x,s,A,100,2,100,3", 1.2**-3),
        (f"{HEAD},Count\nA,x,s,,50,2,100,2", 1 / 1.2),
        (f"{HEAD},Trains\nA,x,s,,100,2,100,2", 1 - (0.2 / 1.2) ** 2),
        (f"{HEAD},Standby\nA,x,s,A,100,2,100,duty\nB,x,s,B,100,,,cold", 1.2 / 1.22),
        (f"{HEAD},Standby,Dormant\nA,x,s,A,100,2,100,,\nB,x,s,B,100,,,warm,100%", 1 - (0.2 / 1.2) ** 2),
        (f"{HEAD},Common cause (%)\nA,x,s,A,100,2,100,100\nB,x,s,B,100,,,", 2 / 2.2),
        (f"{HEAD},Repair law\nA,x,s,,100,2,100,fixed", 1 / 1.2),
        ("Tag,Stage,Train,Capacity (t/h),MTTF,MTTR\nA,s,A,30,9,1\nB,s,B,10,4,1\nC,t,,,1,1", (27 + 8) / 40 / 2),
    ],
)
def test_columns(write, text, truth):
    assert float(fr.load(write(text)).production_availability()) == pytest.approx(truth)


def test_ranges_and_handbook_figures(write):
    head = "Tag,Stage,Failure rate 5% (per year),Failure rate mean (per year),Failure rate 95% (per year),"
    path = write(f"{head}MTTR min (d),MTTR max (d)\nA,s,876,8760,17520,1,2")
    found = fr.load(path).availability().parameters
    assert found["A.failure_rate"].cut([0.1, 1]).upper == pytest.approx([2, 1])
    assert (type(found["A.failure_rate"]), found["A.mttr"]) == (Handbook, fr.Interval(24, 48))


def test_a_second_table_gives_values_by_class(write):
    rates = write("Class,Failure rate (per year),Failures\npump,8.76,4", "rates.csv")
    plant = fr.load(write(f"{HEAD}\nA,pump,s,,100,2,100"), rates)
    assert float(plant.availability()) == pytest.approx(1 / 1.1)


def test_a_class_with_two_values_is_named(write):
    with pytest.warns(fr.FuzzrelWarning, match="class 'x' differ in their mttr"):
        plant = fr.load(write(f"{HEAD}\nA,x,s,,100,2,100\nB,x,s,,100,2,50"))
    assert float(plant.availability()) == pytest.approx(1 / 1.2 / 1.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD}\nA,x,s,,100,2,", "row 2 = 'A': has no MTTR"),
        (f"{HEAD}\nA,x,s,,100,-2,1", "row 2, column 'Failure rate"),
        (f"{HEAD}\nA,x,s,,100,2,1\nA,x,t,,100,2,1", "has the tag of row 2"),
        (f"{HEAD}\nA,x,s,A,100,2,1\nB,y,s,,100,2,1", "B: names no train"),
        (f"{HEAD},MTTR low (h)\nA,x,s,,100,2,5,1", "one end of a range"),
        (f"{HEAD},MTTR low (h),MTTR high (h)\nA,x,s,,100,2,5,6,7", "out of order"),
        (f"{HEAD},Standby\nA,x,s,A,100,2,5,\nB,x,s,B,100,2,5,warm", "under Dormant"),
        (f"{HEAD},MTBF (h)\nA,x,s,,100,2,5,9", "do not agree"),
        ("Tag,MTBF,MTTR\nA,1,2", "column 'stage'"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(fr.ModelError, match=re.escape(message)):
        fr.load(write(text))


def test_the_starter_workbook_and_its_report(cli):
    for name in ("equipment.xlsx", "equipment.csv"):
        cli("example", "equipment", "--output", name)
    book, text = (fr.load(name).production_availability().nominal() for name in ("equipment.xlsx", "equipment.csv"))
    assert book == text
    assert "is left as it is" in cli("example", "equipment", code=2).output
    cli("run", "equipment.xlsx", "--samples", 400, "--report", "plant.html", "--target", 0.9995)
    page = " ".join(re.sub(r"<style.*?</style>|<[^>]+>", " ", Path("plant.html").read_text(), flags=re.S).split())
    order = [
        "The production availability",
        "The target of at least 0.9995 is missed at the most plausible",
        "lost volume",
    ]
    order += [
        "P90",
        "Where production is lost",
        "failure rate of compressor",
        "3 × 50 % compressor",
        "Appendix",
        "made up",
    ]
    assert re.search(".*".join(map(re.escape, order)), page)


@pytest.mark.parametrize(
    ("target", "words"),
    [(0.5, "is met, whatever"), (0.95, "is missed, whatever"), (0.7, "about 0.75"), (0.875, "about 0.12")],
)
def test_verdicts(target, words):
    from fuzzrel.report.verdict import verdict

    valve = fr.Element("valve", {"down": 0, "up": 1}, {"up": fr.Triangular(0.6, 0.8, 0.9)})
    assert words in verdict(valve.availability(demand=1), target + 1e-6).sentence
    assert words in verdict(valve.unavailability(demand=1), 1 - target - 1e-6).sentence

"""Basic events from tables and from words, and event trees linked to gates in a model file."""

import math

import pytest
from pytest import approx

import fuzzrel as fr
from fuzzrel.io.basic_events import read_events

LOW = [10 ** (-2.301 * ((1 - x) / x) ** (1 / 3)) for x in (0.25, 0.45)]  # "low" and "medium", pooled
PLANT = """
kind = "event-tree"
event_table = "events.csv"
[gates]
cooling = "power or pump"
relief = "power or valve"
[basic_events]
valve = { opinions = ["low", "medium"], label = "Valve sticks", source = "two opinions" }
[initiators.trip]
frequency = 2
events = ["cooling", "relief"]
sequences = { N = "safe", YN = "vented", YY = "melt" }
[initiators.leak]
frequency = 0.1
events = ["cooling"]
sequences = { N = "safe", Y = "melt" }
[end_states]
damage = ["melt"]
[labels]
cooling = "No cooling"
"""


@pytest.fixture
def table(tmp_path):
    def table(*lines):
        (tmp_path / "events.csv").write_text("\n".join(lines))
        return tmp_path / "events.csv"

    return table


def chance(found, name, t=None):
    return fr.FaultTree(name, **found._asdict()).top_event(t)


def test_every_kind_of_row(table):
    path = table(
        "Event,Label,Probability,Rate (1/yr),Low,High,MTTR (days),Test interval (h),Expert 1,Expert 2,Source",
        "demand,Fails to start,0.02,,0.01,0.04,,,,,vendor",
        "ageing,,,0.876,0.438,1.752,,,,,",
        "repaired,,,8.76,,,2,,,,",
        "hidden,,,0.876,,,,700,,,",
        "judged,,,,,,,,Low,medium,",
    )
    found = read_events(path)
    assert (found.labels, found.sources) == ({"demand": "Fails to start"}, {"demand": "vendor"})
    assert found.events["demand"] == fr.Triangular(0.01, 0.02, 0.04)
    assert chance(found, "ageing", 1000).cut(0) == approx((-math.expm1(-0.05), -math.expm1(-0.2)))
    assert float(chance(found, "repaired", "steady")) == approx(48 / 1048)
    assert float(chance(found, "hidden", 800)) == approx(-math.expm1(-0.01))
    assert chance(found, "judged").cut(0) == approx(LOW)
    assert float(chance(read_events(path, time_unit="day"), "hidden", 800 / 24)) == approx(-math.expm1(-0.01))


def test_an_error_factor_and_an_interval(table):
    found = read_events(table("name;p (%);EF;min (%);max (%)", "a;0,1;3;;", "b;;;1;2"))
    assert chance(found, "a").quantile_bounds(0.95).upper == approx(2.4002e-3, rel=5e-3)
    assert chance(found, "b").cut(0) == approx((0.01, 0.02))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["event,probability", "a,0.1", "a,0.2"], "row 3.*earlier row"),
        (["event,probability", "a,2"], "row 2.*at most 1"),
        (["event,probability,rate", "a,0.1,1e-3"], "row 2.*one of a probability"),
        (["event,probability,low,high", "a,0.1,0.2,0.3"], "row 2.*between them"),
        (["event,probability,rate,low,high", "a,,,0.2,0.3"], "row 2.*a probability or a rate"),
        (["event,probability,mttr", "a,0.1,8"], "row 2.*needs a failure rate"),
        (["event,expert a", "a,lowish"], "row 2, column 'expert a'.*did you mean 'low'"),
        (["event,chance", "a,0.1"], "column 'probability'"),
    ],
)
def test_refusals_name_the_cell(table, lines, words):
    with pytest.raises(fr.ModelError, match=words):
        read_events(table(*lines))


def test_a_column_that_could_count_is_named(table):
    with pytest.warns(fr.FuzzrelWarning, match="'beta' is not read"):
        read_events(table("event,probability,beta", "a,0.1,0.05"))


def test_a_model_file_of_linked_trees(table):
    path = table("event,description,probability", "power,No power,0.01", "pump,,0.02").with_name("plant.toml")
    path.write_text(PLANT)
    plant = fr.load(path)
    assert plant.frequency("damage").cut(0) == approx([2 * (0.01 + 0.99 * 0.02 * p) + 0.00298 for p in LOW])
    assert plant.labels == {"power": "No power", "valve": "Valve sticks", "cooling": "No cooling"}
    path.write_text(PLANT.replace('["cooling"]', '["colling"]'))
    with pytest.raises(fr.ModelError, match=r"line 15: initiators\.leak\.events.*did you mean 'cooling'"):
        fr.load(path)
    path.write_text('kind = "fault-tree"\nevent_table = "events.csv"\ngates = { top = "power or pump" }')
    assert (float(fr.load(path).top_event()), fr.load(path).labels) == (approx(0.0298), {"power": "No power"})

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from fuzzrel.cli import main

SIGNALS = """Time;Vibration (mm/s);heat;flow;fault
08:00;1,5;60;100;healthy
09:00;8;90;98;cavitation
10:00;1;90;99;bearing"""
HEAT = """
kind = "rules"
inference = "mamdani"
rules = "if heat is high then wear is fast"
signals.heat.terms.high = [70, 90, 110]
output.wear.terms.fast = [1, 2, 6]
"""


@pytest.fixture
def diagnose(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("heat.toml").write_text(HEAT)
    Path("twins.toml").write_text(HEAT.replace("high then", "high and Heat is a then") + "signals.Heat.terms.a = 1")
    for name in ("pump-faults", "generators"):
        CliRunner().invoke(main, ["example", name])

    def run(rules, *flags, signals=SIGNALS):
        Path("signals.csv").write_text(signals)
        return CliRunner().invoke(main, ["diagnose", f"{rules}.toml", "signals.csv", *flags])

    return run


def test_a_tree_classifies_and_is_scored(diagnose):
    done = diagnose("pump-faults", "--json", "--keep", "time", "--label", "fault")
    rows = json.loads(done.stdout)["results"]
    assert [(row["row"], row["Time"], row["class"]) for row in rows] == [
        (2, "08:00", "healthy"),
        (3, "09:00", "bearing"),
        (4, "10:00", "bearing"),
    ]
    assert "2 correct, 1 wrong, 0 ambiguous, 0 atypical" in done.stderr


def test_a_row_that_fires_no_rule_has_no_number(diagnose):
    done = diagnose("heat", "--json", "--strengths")
    first, second, _ = json.loads(done.stdout)["results"]
    assert first == {"row": 2, "fired": False, "wear": None, "strength of rule 1": 0}
    assert second["wear"] == pytest.approx(3)
    assert "no rule fires for 1 of 3 rows (first at row 2)" in done.stderr


def test_a_row_of_totals_is_no_observation(diagnose):
    done = diagnose("heat", "--json", signals=SIGNALS + "\nTotal;10,5;240;297;")
    assert len(json.loads(done.stdout)["results"]) == 3


@pytest.mark.parametrize(
    ("arguments", "signals", "message"),
    [
        (["pump-faults"], SIGNALS.replace("flow", "speed"), "column 'flow': is not in the table"),
        (["pump-faults"], "vibration,heat,flow\n1,2,\n", "row 2, column 'flow': has no value"),
        (["pump-faults", "--label", "fault"], SIGNALS + "s", "row 4, column 'fault' = 'bearings'"),
        (["pump-faults", "--strengths"], SIGNALS, "--strengths"),
        (["heat", "--label", "fault"], SIGNALS, "for a tree only"),
        (["heat", "-o", "signals.csv"], SIGNALS, "would be overwritten"),
        (["twins"], SIGNALS, "both 'heat' and 'Heat'"),
        (["generators"], SIGNALS, "holds no rules"),
    ],
)
def test_bad_input_is_named(diagnose, arguments, signals, message):
    done = diagnose(*arguments, signals=signals)
    assert done.exit_code == 2
    assert message in done.stderr

"""`fuzzrel compare` and `fuzzrel solve`, against the binomial law."""

import json
from pathlib import Path

import pytest
from scipy import stats

PUMPS = """
time_unit = "hour"
[parameters]
failure = [0.01, 0.02, 0.05]
repair = 1
[elements.pump]
performance = { down = 0, up = 50 }
rates = { "up -> down" = "failure", "down -> up" = "repair" }
count = 2
[system]
structure = "pump"
demand = 100
"""


@pytest.fixture(autouse=True)
def files(cli):
    Path("two.toml").write_text(PUMPS)
    Path("three.toml").write_text(PUMPS.replace("count = 2", "count = 3"))


def available(count, failure):
    return stats.binom.sf(1, count, 1 / (1 + failure))


def first_row(done):
    return json.loads(done.stdout)["results"][0]


@pytest.mark.parametrize("designs", [["three.toml", "two.toml"], ["two.toml", "--set-a", "pump.count=3"]])
def test_compare(cli, designs):
    row = first_row(cli("compare", *designs, "--json"))
    gains = [available(3, failure) - available(2, failure) for failure in (0.01, 0.05)]
    assert [row["lower"], row["upper"]] == pytest.approx(gains)
    assert (row["proved"], row["a_necessity"]) == (True, 1)


def test_a_file_less_itself(cli):
    row = first_row(cli("compare", "two.toml", "two.toml", "--json", "--alpha", "0"))
    assert (row["lower"], row["upper"], row["proved"]) == (0, 0, True)


def test_compare_names_the_inputs_in_its_report(cli):
    printed = cli("compare", "two.toml", "--set-b", "repair=2", "--report", "page.html").stdout
    for line in ("B is surely better", "The same unknown in both: failure.", "repair (1 against 2)"):
        assert line in printed
        assert line in Path("page.html").read_text("utf-8")


def test_solve_for_an_input(cli):
    row = first_row(cli("solve", "two.toml", "--for", "repair", "--target", "0.99", "--alpha", "0.5", "--json"))
    assert row["value"] == pytest.approx(0.035 / (0.99**-0.5 - 1))


def test_solve_for_a_count(cli):
    least = next(count for count in range(2, 20) if available(count, 0.05) >= 0.999999)
    assert f"at least {least} for" in cli("solve", "two.toml", "--for", "pump.count", "--target", "0.999999").stdout


def test_solve_says_when_nothing_will_do(cli):
    assert cli("solve", "two.toml", "--for", "repair", "--at-least", "1.5").stdout.startswith("No value of repair")

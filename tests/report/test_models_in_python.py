"""A model that is built in Python gets the report that its file would."""

import re

import pytest

import fuzzrel as fr
from fuzzrel.io import read_model

FILE = """
kind = "block-diagram"
title = "Pumps"
time_unit = "hour"
[components]
pump = { rate = [1e-3, 2e-3], repair = 20, count = 2 }
[analysis]
times = 100
"""


def body(path):
    text = re.sub(r"<svg.*?</svg>", "", path.read_text("utf-8"), flags=re.S)
    return re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>|The (mean life[^<]*)", text)


def test_the_same_answers_units_and_tables(tmp_path):
    (path := tmp_path / "pumps.toml").write_text(FILE)
    fr.write_report(read_model(path), tmp_path / "file.html")
    pumps = fr.parallel(fr.Component("pump", fr.Exponential(fr.Interval(1e-3, 2e-3)), repair=20), count=2)
    fr.write_report(pumps, tmp_path / "python.html", t=100, time_unit="hour", title="Pumps")
    assert body(tmp_path / "python.html") == body(tmp_path / "file.html") != []
    assert "1500 hour" in (tmp_path / "python.html").read_text("utf-8")


def test_a_file_has_the_questions_of_every_part(tmp_path):
    (path := tmp_path / "pumps.toml").write_text(FILE.replace("[1e-3, 2e-3]", "1e-3"))
    found = read_model(path).results(["mttf", "failure_frequency", "mean_availability"], t="steady")
    down = 0.02 / 1.02
    expected = {"mttf": 0.053 / 2e-6, "failure_frequency": down**2 * 0.1, "mean_availability": 1 - down**2}
    assert {result.name: float(result) for result in found} == pytest.approx(expected)

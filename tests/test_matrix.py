"""Every family of model and every format, by its starter, with every kind of uncertainty and every general command."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fuzzrel as fr
from fuzzrel.analysis import elasticities
from fuzzrel.io import kinds, read_model
from fuzzrel.io.loading import FORMATS
from fuzzrel.io.starters import starters
from fuzzrel.propagation.batches import simulates
from fuzzrel.report.answers import at_one_time
from fuzzrel.uncertainty.values import nominal, support

STARTERS = starters()
each_starter = pytest.mark.parametrize("starter", STARTERS)


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    monkeypatch.setattr("fuzzrel.models.plant.simulated._USUAL_YEARS", (2000,))


@cache
def chief(starter):
    """Return one value of a starter's first quantity with one input left in doubt, and that input's name and range."""
    own = STARTERS[starter]
    result = at_one_time(read_model(*own.files, spread=own.spread).results(t=own.time)[0])
    result = result[(-1,) * len(result.shape)] if result.shape else result
    ranges = {name: support(value) for name, value in result.parameters.items()}
    summed = {variable.name for simplex in result._space.quantity.simplexes for variable in simplex.variables}
    centre = dict(
        zip(map(result._space.names.get, result._space.scenario.variables), result._space.centre(), strict=True)
    )
    crisp = result.given(centre)
    slopes = elasticities(crisp)
    name = next(name for name in slopes.ranking if name not in summed and (not centre or name in centre))
    middle = nominal(result.parameters[name])
    low, high = ranges[name] if centre else (0.98 * middle, middle)
    return crisp, name, float(low), float(high)


def test_each_kind_and_format_has_a_starter():
    assert {own.kind for own in STARTERS.values()} >= set(kinds.names())
    assert {FORMATS.get(own.files[0].suffix) for own in STARTERS.values()} >= set(FORMATS.values())


@each_starter
def test_every_kind_of_uncertainty_agrees_with_crisp_runs(starter):
    result, name, low, high = chief(starter)
    middle = (low + high) / 2
    values = np.array([float(result.given({name: x})) for x in np.linspace(low, high, 9)])
    slack = 1e-6 * np.abs(values).max()
    assert np.ptp(values) > 10 * slack

    def given(value):
        changed = result.given({name: value})
        keeps_its_years = simulates(result._space.quantity) and not changed.random
        return changed if keeps_its_years else changed.with_options(samples=64, budget=100)

    interval = given(fr.Interval(low, high)).cut(0)
    assert interval.lower - slack <= values.min() <= interval.lower + 0.2 * np.ptp(values)
    assert interval.upper + slack >= values.max() >= interval.upper - 0.2 * np.ptp(values)
    fuzzy = given(fr.Triangular(low, middle, high))
    assert fuzzy.cut(0) == pytest.approx(interval, abs=slack)
    assert fuzzy.cut(1) == pytest.approx((values[4], values[4]), abs=slack)
    evidence = given(fr.BeliefStructure({(low, high): 0.25, (middle, middle): 0.75}))
    assert evidence.cut(0) == pytest.approx(0.25 * np.array(interval) + 0.75 * values[4], abs=slack)
    mean = given(stats.uniform(low, high - low)).expected_value()
    assert mean == pytest.approx(np.trapezoid(values) / 8, abs=0.15 * np.ptp(values))


@each_starter
def test_every_general_command(starter, cli):
    result, name, low, high = chief(starter)
    written = cli("example", starter).stdout.partition("Next: fuzzrel run ")[2].split()
    asked = [*written, "--quantity", result.name, "--json"]

    def rows(*arguments):
        return json.loads(cli(*arguments).stdout)["results"]

    quick = ["--time", "steady"] * (starter == "serviced-compressor")  # its fan over time takes half a minute
    bounds = rows("run", *asked, *quick, "--report", "report.html")
    assert bounds
    assert all(row["lower"] <= row["upper"] for row in bounds)
    assert "SHA-256" in Path("report.html").read_text("utf-8")
    swept = rows("sweep", *asked, "--vary", f"{name}={low}:{high}:2", "--alpha", 1)
    assert ({row[name] for row in swept}, {row["error"] for row in swept}) == ({low, high}, {None})
    ranked = rows("sensitivity", *asked, "--method", "morris", "--samples", 8, "--spread", 0.02)
    assert max(row["mu_star"] for row in ranked) > 0

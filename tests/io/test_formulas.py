"""Formulas, units, notes and settings in model files, against the same models written in plain numbers."""

import json
import math
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import fuzzrel as fr
from fuzzrel.cli import main
from fuzzrel.io import read_model
from fuzzrel.io.measures import FileUnits
from fuzzrel.io.units import ENERGY, NONE, POWER, RATE, TIME, find_unit
from fuzzrel.io.values import Reader
from fuzzrel.models.fault_trees import PeriodicTest
from fuzzrel.models.lifetimes import Gamma
from fuzzrel.models.maintenance import AgeReplacement, Inspection
from fuzzrel.models.standby import StandbyPair
from fuzzrel.propagation.parameter import notes_of

PUMP = """time_unit = "hour"

[parameters]
mttr = { value = [0.5, 1, 2], unit = "day" }
dangerous = { value = [1, 2.5, 5], unit = "per 1e6 h", label = "Dangerous failures", source = "vendor data" }
coverage = [0.6, 0.9, 0.95]
hidden = "dangerous * (1 - coverage)"

[elements.pump]
performance = { down = 0, up = 100 }
rates = { "up -> down" = "hidden + 300 FIT", "down -> up" = "1 / mttr" }

[system]
demand = 50
"""


@pytest.fixture
def opened(tmp_path):
    def read(text, name="model.toml", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return read_model(tmp_path / name, **options)

    return read


def down(rate, mttr):
    return rate * mttr / (1 + rate * mttr)


def value(given, time_unit="hour", performance_unit="", wanted=None, **parameters):
    from pathlib import Path

    return Reader(parameters, Path(), units=FileUnits(time_unit, performance_unit)).value("x", given, wanted)


@pytest.mark.parametrize(
    ("text", "size", "dimension"),
    [
        ("wks", 168, TIME), ("s", 1 / 3600, TIME), ("1,000 h", 1000, TIME), ("1/yr", 1 / 8760, RATE),
        ("%/year", 0.01 / 8760, RATE), ("FIT", 1e-9, RATE), ("per 1e6 h", 1e-6, RATE), ("10⁻⁶/h", 1e-6, RATE),
        ("failures per million hours", 1e-6, RATE), ("kVA", 1e-3, POWER), ("GWh", 1e3, ENERGY), ("%", 0.01, NONE),
    ],
)  # fmt: skip
def test_units(text, size, dimension):
    assert find_unit(text)[:2] == (pytest.approx(size), dimension)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("14 day", 336), ("300 FIT", 3e-7), ("2 per year", 2 / 8760), ("2/yr", 2 / 8760), ("2 / year", 2 / 8760),
        ("5 %/year", 0.05 / 8760), ("2.5 per 1e6 h", 2.5e-6), ("1 / 8 h", 0.125), ("1 year - 14 days", 8424),
        ("-2^2", -4), ("2^-1", 0.5), ("2**3**2", 512), ("8 / 4 / 2", 1), ("1 - 2 - 3 + 4", 0), ("3 1/h", 3),
        ("max(1 h, 90 min, 2 s)", 1.5), ("1 - exp(-1e-20)", 1e-20), ("90 %", 0.9), ("2 × 3 − 1", 5), ("1/d", 1 / 4),
        ("'pump rate' * 2", 6), ("2 * min(d, 5)", 8), ("1/min(d, 5)", 0.25), (" + ".join(["d"] * 500), 2000),
    ],
    ids=lambda x: str(x)[:20],
)  # fmt: skip
def test_the_value_of_a_text(text, number):
    assert float(value(text, d=4, **{"pump rate": 3})) == pytest.approx(number, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("given", "ends"),
    [
        (["12 h", "1 day", "1 week"], (0.5, 7)),
        ({"value": [12, 48], "unit": "h"}, (0.5, 2)),
        ({"alphas": [0, 1], "lower": [12, 24], "upper": [48, 24], "unit": "h"}, (0.5, 2)),
        ({"intervals": [[12, 24], [24, 48]], "masses": [0.5, 0.5], "unit": "h"}, (0.5, 2)),
        ({"distribution": "uniform", "low": 12, "high": 48, "unit": "h"}, (0.5, 2)),
        ({"distribution": "uniform", "low": "12 h", "high": "2 day"}, (0.5, 2)),
        ({"failures": 0, "exposure": "24 h", "confidence": 0.9}, (0, -math.log(0.05))),
        ({"failures": 0, "exposure": 24, "confidence": 0.9, "unit": "1/h"}, (0, -math.log(0.05))),
    ],
)
def test_every_kind_of_value_takes_a_unit(given, ends):
    assert value(given, "day")._support() == pytest.approx(ends, rel=1e-7)


def test_a_file_may_have_units_of_its_own():
    assert value("2 per 1000 cycles", "cycle", wanted=RATE) == 0.002
    assert value({"value": 5, "unit": "t/h"}, "year", "t/h", POWER) == 5
    assert value("500 kW * 1 day", "hour", "MW") == 12
    with pytest.raises(fr.ModelError, match="cannot be converted"):
        value("2 day", "cycle")


def test_a_formula_keeps_its_directions_and_its_notes(opened):
    result = opened(PUMP).results("unavailability")[0]
    assert result.cut(0) == pytest.approx([down(1e-6 * 0.05 + 3e-7, 12), down(5e-6 * 0.4 + 3e-7, 48)], rel=1e-12)
    assert result.with_options(budget=1).proved
    directions = {variable.name: way.name for variable, way in result._space.quantity.directions.items()}
    assert [directions[name] for name in ("dangerous", "coverage", "mttr")] == ["RISING", "FALLING", "RISING"]
    assert notes_of(result)["dangerous"] == ("Dangerous failures", "vendor data", "1/hour")


def test_the_unit_of_the_file_does_not_change_the_answer(opened):
    hours, years = (opened(PUMP.replace('"hour"', unit)).results("unavailability")[0] for unit in ('"h"', '"year"'))
    assert years.cut(0.5) == pytest.approx(hours.cut(0.5), rel=1e-12)


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "c", "2", "0.5"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*"), inner).map(lambda x: "({} {} {})".format(*x))
        | inner.map("abs({})".format)
        | inner.map("({} / b)".format)
    ),
    max_leaves=5,
)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(FORMULAS)
def test_the_range_of_a_formula_is_that_over_a_grid(text):
    ends = {"a": [-1, 2], "b": [1, 3], "c": [-3, -2]}
    grid = dict(zip(ends, np.meshgrid(*(np.linspace(*x, 61) for x in ends.values())), strict=True))
    values, found = eval(text, grid), value(f"{text} + 0 * c", **ends)
    slack = 0.02 * np.ptp(values)
    for low, high in (found._support(), found.cut(0)):
        assert np.min(values) - slack - 1e-9 <= low <= np.min(values) + 1e-6
        assert np.max(values) - 1e-6 <= high <= np.max(values) + slack + 1e-9


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.6, 0.9, 0.95]", '"hidden / 2"', "line 6.*coverage -> hidden -> coverage.*cycle"),
        ("1 / mttr", "1 / mtr", "line 11.*did you mean 'mttr'"),
        ("300 FIT", "300 FTI", "line 11.*not a known unit; did you mean 'FIT'"),
        ('"day"', '"fortnight"', "line 4.*not a known unit"),
        ("1 / mttr", "mttr", "line 11.*is a time, where a rate belongs"),
        ("1 / mttr", "2 * mttr", "line 11.*is a time, where a rate belongs"),
        ("300 FIT", "3 day", "line 11.*joins a rate with a time"),
        ("1 / mttr", "2 mttr", "needs an operator"),
        ("1 / mttr", "1 / (mttr - 1 day)", "divides by a value that can be 0"),
        ("1 / mttr", "sqrt(coverage - 0.7)", "undefined"),
        ("1 / mttr", "9^9^9^9", "too large"),
        ("1 / mttr", "open('file')", "line 11"),
        ("1 / mttr", "(" * 200 + "1" + ")" * 200, "nests more than"),
        ("1 / mttr", "mttr" + " - mttr" * 1000, "nests more than"),
        ("1 / mttr", "1 + " * 5000 + "1", "characters"),
        ('time_unit = "hour"', "", "line 4.*add time_unit"),
        ("up = 100", 'up = "100 MW"', "line 10.*add performance_unit"),
    ],
    ids=lambda x: x[:20],
)
def test_a_mistake_is_refused_with_its_line(opened, old, new, message):
    with pytest.raises(fr.ModelError, match=message):
        opened(PUMP.replace(old, new))


def test_a_rate_is_no_time_and_json_has_lines_too(opened):
    text = PUMP[: PUMP.index("[elements")] + '[components.a]\nrate = "hidden"\nrepair = "hidden"\n'
    data = json.dumps({"kind": "block-diagram", **tomllib.loads(text)}, indent=1)
    line = data[: data.index('"repair"')].count("\n") + 1
    with pytest.raises(fr.ModelError, match=f"line {line}: components.a.repair.*is a rate, where a time belongs"):
        opened(data, "model.json")


def test_bare_numbers_may_be_of_any_dimension():
    assert float(value("a * a * mttr", wanted=RATE, a=1e-3, mttr="1 day")) == pytest.approx(24e-6)
    assert float(value("1e-4 * test / 2", wanted=NONE, test="1 year")) == pytest.approx(0.438)


def test_the_spread_acts_on_the_rates_and_times_in_a_formula(opened):
    text = PUMP.replace("[0.5, 1, 2]", "1").replace("[1, 2.5, 5]", "2.5").replace("[0.6, 0.9, 0.95]", "0.9")
    found = opened(text, spread=0.2).results("unavailability")[0]
    assert found.cut(0) == pytest.approx([down(2.5e-7 * x + 3e-7, 24 * x) for x in (0.8, 1.2)], rel=1e-12)
    found = opened(text.replace("hidden + 300 FIT", "300 FIT * (1 - coverage)"), spread=0.2).results("unavailability")
    assert found[0].cut(0) == pytest.approx([down(3e-8 * x, 24 * x) for x in (0.8, 1.2)], rel=1e-12)


BLOCKS = """kind = "block-diagram"
time_unit = "hour"
parameters.mttr = { value = 1, unit = "day", label = "Repair" }
components.a = { lifetime = { law = "weibull", shape = 2, scale = 1000 }, repair = "mttr" }
components.b = { mttf = 500, repair = 1000 }
system.structure = "series(a, b)"
analysis.times = ["1 week", "steady"]
"""


@pytest.mark.parametrize(
    ("setting", "old", "new"),
    [
        ("mttr=2 day", "value = 1", "value = 2"),
        ('mttr={ value = [1, 2], unit = "day" }', "value = 1", "value = [1, 2]"),
        ("a.scale=[800, 1200]", "scale = 1000", "scale = [800, 1200]"),
        ("b.mean=1 year", "mttf = 500", "mttf = 8760"),
        ("b.repair.mean=2 * mttr", "repair = 1000", "repair = 48"),
        ("components.b.repair=5", "repair = 1000", "repair = 5"),
        ("b.count=2", "mttf = 500", "count = 2, mttf = 500"),
        ("structure=parallel(a, b)", "series", "parallel"),
    ],
)
def test_a_setting_is_the_same_as_an_edit(tmp_path, setting, old, new):
    def rows(text, *flags):
        (tmp_path / "m.toml").write_text(text)
        command = ["run", str(tmp_path / "m.toml"), "--json", "--quantity=availability", "--time=steady", *flags]
        return CliRunner().invoke(main, command).stdout

    assert rows(BLOCKS, "--set", setting) == rows(BLOCKS.replace(old, new)) != rows(BLOCKS)


def test_settings_that_would_mislead(opened):
    with pytest.warns(fr.FuzzrelWarning, match="not in 'day'"):
        changed = opened(BLOCKS, settings={"mttr": fr.Interval(2, 3)})
    assert notes_of(changed.results("availability")[0])["mttr"].label == "Repair"
    assert changed.digest != opened(BLOCKS).digest
    assert changed.times == [168, "steady"]
    for name, new, message in [("mtr", 1, "mean 'mttr'"), ("repair", 1, "any of"), ("a.scale", "3 FIT", "as set")]:
        with pytest.raises(fr.ModelError, match=message):
            opened(BLOCKS, settings={name: new})


@pytest.mark.parametrize("event", ["LAW", '"p"'])
def test_a_lognormal_probability_is_cut_off_at_one(opened, event):
    law = '{ distribution = "lognormal", mean = 1e-3, error_factor = 10 }'
    text = f'kind = "fault-tree"\nparameters.p = {law}\ngates.top = "a"\nevents.a = {event.replace("LAW", law)}'
    assert opened(text).results("top_event")[0].cut(0) == pytest.approx([1e-3] * 2, rel=0.03)


LIFE, WEAR = 'life = { law = "weibull", shape = 2, scale = 40 }', fr.Weibull(2, 40)
PARTS = {
    f'law = "repaired", {LIFE}, repair = "8 h"': fr.RenewalProcess(WEAR, 8),
    f'law = "inspection", {LIFE}, interval = "1 day"': Inspection(WEAR, 24),
    f'law = "age-replacement", {LIFE}, interval = 25, corrective_time = 6': AgeReplacement(WEAR, 25, corrective_time=6),
    'law = "periodic-test", failure_rate = 0.02, interval = 20': PeriodicTest(0.02, 20),
    f'law = "standby", {LIFE}, repair = 8, replacement = 10': StandbyPair(WEAR, 8, replacement=10),
    'law = "semi-markov", up = "u", clocks = { "u -> d" = { law = "weibull", shape = 2, scale = 40 }, '
    '"d -> u" = { law = "gamma", shape = 2, scale = 4 } }': fr.RenewalProcess(WEAR, Gamma(2, 4)),
    'law = "model", file = "inner.toml"': fr.Component("c", fr.Exponential(0.02), repair=8),
}
HOLDERS = [
    'kind = "block-diagram"\ncomponents.x.lifetime = PART',
    'kind = "fault-tree"\ngates.top = "x"\nevents.x = PART',
    "system.demand = 1\nelements.x = { performance = 1, lifetime = PART }",
]


@pytest.mark.parametrize("part", PARTS, ids=lambda text: text.split('"')[1])
def test_any_part_nests_in_any_file(opened, part):
    opened('kind = "block-diagram"\ncomponents.c = { rate = 0.02, repair = 8 }', "inner.toml")
    for holder in HOLDERS:
        model = opened('time_unit = "h"\n' + holder.replace("PART", f"{{ {part} }}")).model
        assert float(model.availability("steady")) == pytest.approx(float(PARTS[part].availability("steady")))


def test_a_file_cannot_hold_itself(opened):
    with pytest.raises(fr.ModelError, match="holds itself"):
        opened(HOLDERS[0].replace("PART", '{ law = "model", file = "model.toml" }'))


def test_correlated_parameters_are_drawn_together(opened):
    text = """kind = "fault-tree"
    gates.top = "a and b"
    events = { a = "p", b = "q" }
    parameters.p = { distribution = "uniform", low = 0, high = 100, unit = "%" }
    parameters.q = { distribution = "uniform", low = 0, high = 1 }
    correlations = { "p, q" = 1 }"""
    assert opened(text).results("top_event")[0].cut(0) == pytest.approx([1 / 3] * 2, rel=0.01)


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        (
            'system.demand = 1\n[elements.a]\nperformance = { d = 0, u = 1 }\nprobabilities = { d = "q", u = "1 - q" }',
            "availability",
        ),
        (
            'kind = "semi-markov"\nprocess = { up = ["a", "b"], means = { a = 1e-12, b = 1, c = 1 }, '
            'jumps = { "a -> b" = "1 - q", "a -> c" = "q", "b -> a" = 1, "c -> a" = 1 } }',
            "availability",
        ),
        (
            'kind = "block-diagram"\ncomponents.a.lifetime = { law = "mixture", weights = ["q", "1 - q"], '
            'laws = [{ law = "exponential", mean = 1e-12 }, { law = "exponential", mean = 1 }] }',
            "mean",
        ),
    ],
    ids=["states", "jumps", "weights"],
)  # fmt: skip
def test_a_formula_may_be_what_the_other_probabilities_leave(opened, text, quantity):
    result = opened(f"parameters.q = [0.1, 0.15, 0.2]\n{text}").results(quantity)[0]
    assert [*result.cut(0), *result.cut(1)] == pytest.approx([0.8, 0.9, 0.85, 0.85])
    crisp = opened(f"parameters.q = 0.1\n{text}").results(quantity)[0]
    assert crisp.given(q=0.3).cut(0) == pytest.approx([0.7, 0.7])

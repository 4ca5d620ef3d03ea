"""The default analysis of a large model, which small ones get here by a lower limit on the work."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import fuzzrel as fr
from fuzzrel.analysis import sensitivity
from fuzzrel.analysis.influence import indices, screening
from fuzzrel.cli import main
from fuzzrel.models.adequacy import Fleet, Unit
from fuzzrel.propagation.problem import Problems

RNG = np.random.default_rng(0)


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(indices, "MOST_FULL_WORK", 0)
    monkeypatch.setattr(screening, "_SCREENING_WORK", 2e6)
    monkeypatch.setattr(screening, "_SAMPLING_WORK", 1e7)


def around(value):
    return fr.Triangular(0.8 * value, value, 1.2 * value)


def of_uniforms(function, count):
    return fr.propagate(lambda **x: function(list(x.values())), **{f"x{n}": fr.Interval(-1, 1) for n in range(count)})


def agrees(table, column, right, slack=0.005):
    found, margin = table[column], table[f"{column}_conf"]
    assert found.keys() == right.keys()
    return all(np.all(abs(found[name] - right[name]) <= 1.5 * margin[name] + slack) for name in right)


def shares(variances, whole):
    return {f"x{n}": variance / whole for n, variance in enumerate(variances)}


@pytest.mark.usefixtures("hurried")
class TestScreened:
    def test_inputs_without_a_slope_at_the_centre_are_found(self):
        result = of_uniforms(lambda x: 3 * x[0] ** 2 + 2 * (x[1] > 0.6) + 2 * x[2] * x[3] + 0.1 * sum(x[4:]), 40)
        table, small = sensitivity(result), [0.01 / 3] * 36
        whole = 0.8 + 0.64 + 4 / 9 + sum(small)
        assert agrees(table, "ST", shares([0.8, 0.64, 4 / 9, 4 / 9, *small], whole))
        assert agrees(table, "S1", shares([0.8, 0.64, 0, 0, *small], whole))
        assert {name for name, out in table["screened"].items() if not out} == {"x0", "x1", "x2", "x3"}
        assert table["rest_ST"]["x9"] == pytest.approx(sum(small) / whole, rel=0.3)
        assert "screened" in repr(table)

    def test_a_rare_step_that_the_screening_misses_shows_in_the_group(self, monkeypatch):
        monkeypatch.setattr(screening, "_SCREENING_WORK", 0)
        monkeypatch.setattr(screening, "_SAMPLING_WORK", 3e7)
        result = of_uniforms(lambda x: 20 * (x[29] > 0.96) + sum(x[:5]) + 0.01 * sum(x[5:29]), 30)
        assert sensitivity(result)["ST"]["x29"] == pytest.approx(7.84 / (7.84 + 5 / 3), abs=0.15)

    def test_hundreds_of_equal_events_get_equal_shares(self):
        tree = fr.FaultTree(" or ".join(f"E{n}" for n in range(200)), {f"E{n}": around(1e-3) for n in range(200)})
        table = sensitivity(tree.top_event())
        np.testing.assert_allclose([*table["ST"].values(), *table["S1"].values()], 1 / 200, rtol=0.01)
        assert table["rest_ST"]["E0"] > 0.5

    def test_a_few_smooth_inputs_need_few_points(self, monkeypatch):
        monkeypatch.setattr(screening, "_SAMPLING_WORK", 0)
        monkeypatch.setattr(screening, "_SCREENING_WORK", 30_000)
        table = sensitivity(of_uniforms(lambda x: np.exp(x[0] + x[1] / 2 + x[2] / 4), 3))
        slopes = np.array([1, 1 / 2, 1 / 4])
        squares = slopes / np.tanh(slopes)  # the mean square of each factor, over its squared mean
        assert table["samples"]["x0"] == 64
        assert table["S1"] == pytest.approx(shares(squares - 1, squares.prod() - 1), abs=0.002)
        assert table["ST"] == pytest.approx(shares(squares.prod() * (1 - 1 / squares), squares.prod() - 1), abs=0.002)

    def test_probabilities_that_sum_to_one_groups_and_times_agree_with_the_full_analysis(self):
        chances = {0: fr.Interval(0.02, 0.1), 1: fr.Interval(0.1, 0.3), 2: fr.Interval(0.6, 0.85)}
        fixed = [fr.Element(f"F{n}", {0: 0, 1: 1 + n % 3, 2: 3 + n % 4}, chances) for n in range(8)]
        moving = [fr.MarkovElement(f"M{n}", {0: 0, 1: 2 + n}, {(1, 0): around(0.3)}) for n in range(7)]
        result = fr.parallel(*fixed, *moving).availability([0.5, 2], demand=50)
        groups = {"pair": ["M5.rates.1 -> 0", "M6.rates.1 -> 0"]}
        table, full = sensitivity(result, groups=groups), sensitivity(result, groups=groups, samples=512)
        assert agrees(table, "ST", full["ST"], slack=0.01)
        assert full.note == ""

    def test_what_is_asked_for_by_name_is_done_in_full(self):
        result = of_uniforms(lambda x: x[0] + 2 * x[1], 2)
        assert sensitivity(result).note
        assert sensitivity(result, method="sobol").rows() == sensitivity(result, samples=4096).rows()
        assert sensitivity(result, method="sobol").columns == ["alpha", "S1", "S1_conf", "ST", "ST_conf"]

    def test_the_command_says_that_it_screened(self, tmp_path):
        gate, events = " or ".join(f"E{n}" for n in range(20)), "".join(f"E{n} = {0.5**n / 9}\n" for n in range(20))
        (path := tmp_path / "tree.toml").write_text(f'kind = "fault-tree"\n[gates]\ntop = "{gate}"\n[events]\n{events}')
        done = CliRunner().invoke(main, ["sensitivity", str(path), "--spread", "0.2", "--json"])
        rows = json.loads(done.stdout)["results"]
        assert [(row["parameter"], row["screened"]) for row in rows] == [(f"E{n}", n >= 4) for n in range(20)]
        assert "20 inputs were screened" in done.stderr
        one = ["sensitivity", str(path), "--set", "E0=[0.1,0.2]"]
        assert "would take long" in CliRunner().invoke(main, one).stderr
        assert "ST_conf" in (named := CliRunner().invoke(main, [*one, "--method", "sobol"])).stdout
        assert "would take long" not in named.stderr


def fleet():
    shared = fr.Parameter("shared", around(0.05))
    units = [Unit(f"G{n}", 10 + 7.3 * n, outage_rate=around(0.05)) for n in range(16)]
    units += [
        Unit("copies", 50, outage_rate=shared, count=3, maintenance=[1]),
        Unit("derated", 40, outage_rate=shared, derated={20: around(0.1)}),
        Unit("timed", 30, mttf=around(900), mttr=around(50)),
    ]
    return Fleet(units, np.linspace(800, 1050, 240)).eens()


def tree_of_lifetimes():
    events = {f"E{n}": fr.Exponential(around(0.01)) if n % 9 else fr.Weibull(around(2), around(50)) for n in range(65)}
    return fr.FaultTree(" or ".join(f"(E{n} and E{n + 1})" for n in range(64)), events).top_event(3)


def long_chain():
    rates = {move: around(1 + n % 3 / 5) for n in range(33) for move in ((n, n + 1), (n + 1, n))}
    return fr.MarkovElement("store", {n: n for n in range(34)}, rates).availability([4, "steady"], demand=30)


@pytest.mark.parametrize("model", [fleet, tree_of_lifetimes, long_chain])
def test_the_gradient_of_many_inputs_is_that_of_differences(model):
    space = model()._space
    low, high = space.boxes(np.zeros(1))
    point, steps = low + (high - low) * RNG.random(low.shape), 1e-5 * np.diag((high - low)[0])
    above, below = (space.scenario.on_grid(point + step)[0].reshape(len(steps), -1) for step in (steps, -steps))
    problems = Problems.over_cells(space.scenario, point, point, np.ones(1), [])
    found = np.zeros(problems.low.shape)
    assert not problems.supplied(problems.low, np.arange(len(steps)), found).size
    np.testing.assert_allclose(2 * steps @ found.T, above - below, atol=1e-4 * np.abs(above - below).max())


def test_counted_work_is_the_same_when_an_answer_is_remembered():
    def moves(waiting):
        yield min(waiting + 1, 199), arrivals
        yield max(waiting - 1, 0), 1.0

    arrivals = fr.Parameter("arrivals", around(0.7))
    for result in (fleet(), fr.MarkovChain.from_rules("queue", 0, moves).probability([0])):
        cube = indices.Cube(result._space, np.zeros(1), None, RNG, scalar=False)
        assert screening.work_of(cube) == screening.work_of(cube) > 10_000

import csv
import json
import math

import pytest

import fuzzrel as fr
from fuzzrel.io import read_model

PAIR = """
ctmc
const int N = 1;
const double wear = 0.5;  // of each
const double mend = 2;
const double price = 3;
formula broken = !a_up;
module A
    a_up : bool init true;
    [] !broken -> wear : (a_up'=false);
    [fix_a] broken -> 4 : (a_up'=true);
endmodule
module B = A [a_up=b_up, fix_a=fix_b] endmodule
module Crew
    [fix_a] true -> mend / 4 : true;
    [fix_b] true -> mend / 8 : true + mend / 8 : true;
endmodule
label "up" = a_up | b_up;
rewards "cost"
    broken : -1;
    [fix_a] true : price;
endrewards
"""
DOWN = 0.2 * -math.expm1(-2.5)  # the chance that A is broken at the time 1


@pytest.fixture
def read(tmp_path):
    def read(model, properties="", **options):
        texts = {tmp_path / "m.prism": model} | ({tmp_path / "m.props": properties} if properties else {})
        for path, text in texts.items():
            path.write_text(text)
        return read_model(*texts, **options)

    return read


@pytest.mark.parametrize(
    ("asked", "right"),
    [
        ('S=? [ !"up" ]', 0.04),
        ("const double T = 1/N; P=? [ F[T,T] broken ]", DOWN),
        ("P=? [ F=1 broken & !b_up ]", DOWN**2),
        ("const T = 2; P=? [ F<=T (broken) ]", -math.expm1(-1)),
        ("P=? [ G<2 a_up ]", math.exp(-1)),
        ("P=? [ G[1,3] a_up ]", (1 - DOWN) * math.exp(-1)),
        ("P=? [ F[1,3] broken ]", 1 - (1 - DOWN) * math.exp(-1)),
        ("P=? [ a_up U>=2 broken ]", math.exp(-1)),
        ("P=? [ a_up U[2,4] broken ]", math.exp(-1) - math.exp(-2)),
        ('Pmax=? [ "init" U broken ]', 0.5),
        ("P=? [ G a_up ]", 0),
        ('T=? [ F !"up" ]', (3 * 0.5 + 2) / (2 * 0.5**2)),
        ("R=? [ I=1 ]", -DOWN),
        ('R{"cost"}=? [ S ]', 0.2 * (2 * 3 - 1)),
        ("R{1}=? [ C<=1 ]", 5 * (0.2 - DOWN / 2.5)),
        ("R=? [ F broken ]", 0),
        ("R=? [ F false ]", math.inf),
    ],
)
def test_properties_against_closed_forms(read, asked, right):
    assert float(read(PAIR, asked).results("property_1")[0]) == pytest.approx(right)


@pytest.mark.parametrize(
    ("rate", "right"),
    [
        ("min(x, 5, 4) + max(x, 1) - 1 - 1", 4),
        ("floor(7/2) * ceil(0.2) + round(2.5) + func(floor, 1.9)", 7),
        ("pow(2, x) / 2 ^ 2 + mod(-1, x) + log(8, 2)", 7),
        ("x > 5 ? 1 : x != 3 ? 2 : -x * -2", 6),
        ("(x = 1 => false) & (x < 3 <=> flag) & !x = 2 ? 1e1 : .5", 10),
        ("c / (1 + pow(x, c)) + min(c, x) * (x = 3 ? c : 0)", 4.2),
    ],
)
def test_expressions(read, rate, right):
    model = f"""stochastic const double c = 2; const bool flag = false; global x : [1..4];
        module M y : [-1..0]; [] y = 0 -> {rate} : (y'=y-1) & (x'=x+1); endmodule init x = 3 & y = 0 endinit"""
    assert float(read(model, "T=? [ F x = 4 & y = -1 ]").results()[0]) == pytest.approx(1 / right)


def test_updates_read_the_state_before_the_move(read):
    model = """ctmc module M x : [0..1] init 1; [go] x = 1 -> (x'=y); endmodule
        module N y : [0..1]; [go] true -> 3 : (y'=x) + 0 : (y'=7); endmodule"""
    assert list(read(model, "S=? [ x = 0 ]").model.reachable) == [{"x": 1, "y": 0}, {"x": 0, "y": 1}]


def test_the_spread_acts_on_constants_that_are_only_rates(read):
    cost = read(PAIR, "R=? [ S ]", spread=0.5).results()[0]
    assert cost.parameters == {"wear": fr.Triangular(0.25, 0.5, 0.75), "mend": fr.Triangular(1, 2, 3), "price": 3}
    assert cost.cut(0) == pytest.approx((0.25 / 1.25 * 2, 0.75 / 3.75 * 8))


def test_settings_replace_constants_and_formulas_follow_them(read):
    model = PAIR.replace("mend = 2", "mend = wear * 4 / N")
    down = read(model, "S=? [ broken ]", settings={"wear": [0.1, 0.5, 1], "N": 2}).results()[0]
    assert down.cut(0) == pytest.approx((1 / 3, 1 / 3))
    assert float(read(model, "S=? [ broken ]", settings={"mend": "wear"}).results()[0]) == pytest.approx(0.5)


def test_without_properties_it_reports_labels_and_rewards_and_is_a_part(read):
    opened = read(PAIR)
    assert {result.name: float(result) for result in opened.results()} == pytest.approx({"up": 0.96, "cost": 1})
    assert float(fr.series(opened.model.meeting(), fr.Component("c", 0.5)).availability()) == pytest.approx(0.48)


@pytest.mark.parametrize(
    ("old", "new", "asked", "message"),
    [
        ("ctmc", "mdp", "", r"line 2.*mdp: is a kind of model that is not read"),
        ("ctmc", "", "", "does not say ctmc"),
        ("ctmc", "ctmc system A || B endsystem", "", "line 2.*system: is not read"),
        ("N = 1", "N", "P=? [ F<=N broken ]", "line 3.*--set N=VALUE"),
        ("N = 1", "N = N", "P=? [ F<=N broken ]", "N: is defined by itself"),
        ("N = 1", "N = 3/2", "P=? [ F<=N broken ]", "whole number"),
        ("-> wear", "-> waer", "", "line 10.*did you mean 'wear'"),
        ("-> wear", "-> exp(wear)", "", "line 10.*no function"),
        ("-> wear", "-> -1", "", r"line 10.*rate = -1.0.*a_up=True"),
        ("-> wear", "-> a_up", "", "must be a number"),
        ("(a_up'=false)", "(b_up'=false)", "", "b_up: cannot be set here"),
        ("a_up=b_up, ", "", "", "a_up: is declared twice"),
        ("module Crew", "module Crew n : [0..2]; [] true -> (n'=n+1);", "", r"line 14.*n = 3.0.*from 0 to 2"),
        ("module Crew", "module Crew n : clock;", "", "clock: is a type that is not read"),
        ("[fix_a] true : price", "[fix] true : price", "R=? [ S ]", "line 21.*fix: is no action"),
        ("", "", "\nP>0.5 [ F broken ]", r"m.props, line 2.*P: with a bound"),
        ("", "", "P=? [ F P>0.5 [ F broken ] ]", "nested"),
        ("", "", "filter(max, S=? [ broken ])", "filter: is not read"),
        ("", "", 'S=? [ broken {"up"} ]', "filter"),
        ("", "", "P=? [ X broken ]", "X: is not read"),
        ("", "", "P=? [ F G broken ]", "G: is not read"),
        ("", "", "P=? [ a_up W broken ]", "W: is not read"),
        ("", "", "S=? [ broken ] / S=? [ a_up ]", "formula of properties"),
        ("", "", 'S=? [ "upp" ]', "did you mean 'up'"),
        ("", "", 'R{"costs"}=? [ S ]', "did you mean 'cost'"),
        ("", "", "P=? [ F[3,1] broken ]", "after the end"),
    ],
)
def test_the_rest_is_refused_by_name_and_line(read, old, new, asked, message):
    with pytest.raises(fr.ModelError, match=message):
        read(PAIR.replace(old, new), asked).results()


def test_only_rates_and_rewards_may_be_uncertain(read):
    with pytest.raises(fr.ModelError, match=r"wear.*must be a plain number"):
        read(PAIR, "P=? [ F<=wear broken ]", settings={"wear": [1, 2, 3]})


def test_an_endless_model_is_refused_while_it_is_explored(read, monkeypatch):
    monkeypatch.setattr("fuzzrel.io.prism.commands.MOST_STATES", 5000)
    model = "ctmc module M x : int; [] true -> (x'=x+1); endmodule module N = M [x=y] endmodule"
    with pytest.raises(fr.LimitError, match="more than 5,000 states"):
        read(model, "S=? [ x = 0 ]")


def test_the_commands_take_a_model_with_its_properties(cli, read):
    read(PAIR, '"down": S=? [ !"up" ];')
    files = "m.prism", "m.props", "--set", "wear=[0.4, 0.5, 0.6]", "--set", "mend=[1, 2, 3]"
    assert "0.04" in cli("run", *files, "--report", "r.html").output
    assert "mend" in cli("sensitivity", *files).output
    assert "0.25" in cli("sweep", "m.prism", "m.props", "--vary", "wear=0.5,2").output


@pytest.mark.parametrize("constants", ["N=2 T=2000 t=20", "N=4 T=2000 t=20", "MAX_COUNT=2 T=12"])
def test_the_benchmark_set(data, constants):
    data /= "prism"
    with (data / "expected.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["constants"] == constants]
    settings = {name: int(value) for name, value in (pair.split("=") for pair in constants.split())}
    opened = read_model(*(data / f"{rows[0]['model']}.{end}" for end in ("prism", "props")), settings=settings)
    for row in rows:
        assert float(opened.results(row["property"])[0]) == pytest.approx(float(row["value"]), rel=1e-7, abs=0)


COVERED = """ctmc const double c = 0.9; const int N;
module M x : [0..N + 1];
  [] x < N -> c : (x'=x+1) + (1 - c) : (x'=N+1);
endmodule"""


def test_a_coverage_is_spread_no_further_than_one(read):
    (result,) = read(COVERED, "P=? [ F x = N ]", settings={"N": 2}, spread=0.2).results()
    assert result.cut(0) == pytest.approx((0.72**2, 1))
    with pytest.raises(fr.ModelError, match=r"line 3.*cannot be negative.*--spread"):
        read(COVERED.replace("1 - c", "0.95 - c"), "P=? [ F x = N ]", settings={"N": 2}, spread=0.2)


def test_a_sweep_may_vary_what_shapes_the_model(cli, read):
    read(COVERED, "const double T; P=? [ F<=T x = N ]", settings={"N": 1, "T": 1})
    swept = cli("sweep", "m.prism", "m.props", "--vary", "N=1,2", "--vary", "T=1,99", "--vary", "c=0.5", "--json")
    right = [0.5 * (1 - 1 / math.e), 0.5, 0.25 * (1 - 2 / math.e), 0.25]
    assert [row["lower"] for row in json.loads(swept.stdout)["results"]] == pytest.approx(right)


def test_the_spells_of_a_label(read):
    either = read(PAIR).model.working("up")
    assert float(either.mean_down_time()) == pytest.approx(1 / 4)
    assert float(either.mean_up_time()) == pytest.approx((1 - 0.2**2) / 0.2**2 / 4)


def test_one_model_with_its_properties_is_compared_with_itself(cli, read):
    read(PAIR, '"availability": S=? [ "up" ];')
    printed = cli("compare", "m.prism", "m.props", "--set-a", "wear=2", "--alpha", 1, "--json").stdout
    assert json.loads(printed)["results"][0]["lower"] == pytest.approx(0.2**2 - 0.5**2)

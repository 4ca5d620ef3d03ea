"""Open-PSA files that were misread in silence, or written so that other programs refused them."""

import itertools
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import fuzzrel as fr
from fuzzrel.io import read_open_psa, write_open_psa
from fuzzrel.models.fault_trees import CommonCause, Gate, PeriodicTest, Repairable
from fuzzrel.models.fault_trees.gates import STATIC
from fuzzrel.report.diagrams import diagrams

LOGNORMAL = '<lognormal-deviate><float value="1e-3"/><float value="10"/><float value="0.95"/></lognormal-deviate>'
BINS = '<bin><float value="0.5"/><float value="1e-3"/></bin><bin><float value="1"/><float value="3e-3"/></bin>'
HISTOGRAM = f'<histogram><float value="0"/>{BINS}</histogram>'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tree.xml"


def one_event(path, expression):
    path.write_text(f"""<opsa-mef><define-fault-tree name="f"><define-gate name="top"><event name="a"/></define-gate>
    <define-basic-event name="a">{expression}</define-basic-event></define-fault-tree></opsa-mef>""")
    return path


@pytest.mark.parametrize("expression", [LOGNORMAL, f"<exponential>{LOGNORMAL}<system-mission-time/></exponential>"])
def test_deviates_at_their_means_are_named_unless_that_was_chosen(path, cli, expression):
    with pytest.warns(fr.FuzzrelWarning, match="deviates of a stand at their means"):
        fr.load(one_event(path, expression))
    assert fr.load(path, deviates="mean").top_event().crisp
    assert "samples" in cli("run", path, "--deviates", "distribution", "--json").stdout


def test_a_histogram_has_two_readings(path):
    for read in (read_open_psa, lambda path: fr.load(path, deviates="mean")):
        with pytest.warns(fr.FuzzrelWarning, match=r"line 2: .*weight.*0\.625.*0\.002"):
            assert float(read(one_event(path, HISTOGRAM)).top_event()) == pytest.approx(0.625)
    assert float(read_open_psa(path, histograms="weights").top_event()) == pytest.approx(0.625)
    assert float(read_open_psa(path, histograms="values").top_event()) == pytest.approx(0.002)
    drawn = read_open_psa(path, histograms="values", deviates="distribution").top_event()
    assert drawn.cut(1) == pytest.approx((0.002, 0.002))
    assert drawn.belief(at_most=2e-3) == pytest.approx(0.5)


def test_a_mean_over_jumps_that_cannot_be_dated_is_not_proved(path):
    late = '<gt><system-mission-time/><float value="3000"/></gt>'
    mean = read_open_psa(
        one_event(path, f'<ite>{late}<float value="0.2"/><float value="0.1"/></ite>')
    ).average_top_event()
    assert mean.cut(1).lower == pytest.approx(0.2 - 0.1 * 3000 / 8760, rel=1e-3) and not mean.proved


def test_every_attribute_may_be_padded(path):
    text = """<opsa-mef name="m"><define-fault-tree name="f"><define-component name="c" role="private">
    <define-gate name="t" role="public"><atleast min="1"><event name="x" type="basic-event"/><gate name="g"/></atleast>
    </define-gate><define-gate name="g"><and><event name="y"/><constant value="true"/></and></define-gate>
    <define-basic-event name="x"><parameter name="p"/></define-basic-event><define-basic-event name="y"><exponential>
    <float value="1e-5"/><system-mission-time unit="hours"/></exponential></define-basic-event>
    <define-parameter name="p"><attributes><attribute name="fuzzrel-vertices" value="0.1 0.3"/></attributes>
    <float value="0.2"/></define-parameter></define-component></define-fault-tree></opsa-mef>"""
    path.write_text(re.sub('"([^"]*)"', '" \\1\t"', text))
    tree = read_open_psa(path)
    assert tree.name == "m"
    assert tree.top_event().cut(0) == pytest.approx(1 - np.exp(-0.0876) * np.array([0.9, 0.7]))


def awkward_gates():
    for operator, inputs in itertools.product(STATIC, ["a", "ab", "aa", "abc", "aab", "abcd"]):
        counts = {"atleast": [[0], [1], [2]], "cardinality": [[0, 1], [1, 2], [0, 9], [2, 2]]}.get(operator, [[]])
        for limits in counts:
            try:
                yield Gate(operator, *limits, *inputs)
            except fr.ModelError:
                continue


def phi(*factors):
    return CommonCause("g", ["a", "b", "c"], total=0.1, model="phi-factor", factors=list(factors))


def awkward_trees():
    gates = {f"g{number}": gate for number, gate in enumerate(awkward_gates())}
    yield fr.FaultTree({"top": Gate("xor", *gates), **gates}, {"a": 0.1, "b": 0.2, "c": 0.3, "d": 0.4})
    for group in (phi(fr.Interval(0.5, 0.9), fr.Interval(0, 0.3), fr.Interval(0, 0.1)), phi(0.9, 0.066, 0.0333)):
        yield fr.FaultTree("a and b or c", {}, common_causes=[group])
    laws = [
        PeriodicTest(1e-4, 700, repair_rate=0.1, coverage=0.9),
        PeriodicTest(1e-4, 730, repair_rate=0.1, duration=0, available_in_test=False),
        PeriodicTest(0, 700),
        Repairable(0, 0.1, on_demand=0.1),
        fr.Parameter("h", stats.rv_histogram(([1, 3], [0, 0.1, 0.2]))()),
    ]
    names = ["泵站", "насос 1", "2nd.pump", "a:b", "🔥"]
    yield fr.FaultTree({"顶": Gate("or", *names)}, dict(zip(names, laws, strict=True)), mission_time=8760, name="站")


@pytest.mark.parametrize("tree", list(awkward_trees()), ids=["gates", "interval phi", "rounded phi", "laws"])
def test_written_trees_come_back_and_scram_accepts_them(path, tree):
    write_open_psa(tree, path)
    again = read_open_psa(path, deviates="distribution")
    assert (again.top, set(again.events)) == (tree.top, set(tree.events))
    assert again.top_event().cut(0) == pytest.approx(tree.top_event().cut(0), rel=1e-9)
    if not shutil.which("scram"):
        pytest.skip("the program scram is absent")
    done = subprocess.run(["scram", "--validate", "--probability", "true", path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_each_rewritten_gate_keeps_its_meaning(path):
    tree = next(awkward_trees())
    write_open_psa(tree, path)
    again, states = read_open_psa(path), np.array(list(itertools.product([False, True], repeat=4))).T
    for gate in tree.gates:
        logics = [each.subtree(gate).logic for each in (tree, again)]
        first, second = (logic.holds([states["abcd".index(name)] for name in logic.names]) for logic in logics)
        assert (first == second).all(), tree.gates[gate]


def test_names_labels_and_sources_survive(path):
    group = CommonCause("阀门 group", ["阀门", "valve 2"], total=fr.Interval(0.1, 0.2), factors=0.1)
    labels = {"顶": "No <flow> & no alarm", "pump A": "Pump A fails", "valve 2": "Second valve", group.name: "Valves"}
    sources = {"pump A": "vendor data", "阀门": "site records"}
    events = {"pump A": 0.1, "pump_A": 0.2, "насос": fr.Parameter("λ 1", 0.3, label="Насос", source="ГОСТ")}
    gates = {"顶": "'pump A' or pump_A or насос or '阀门' and 'valve 2'"}
    tree = fr.FaultTree(gates, events, common_causes=[group], labels=labels, sources=sources, name="泵 站")
    write_open_psa(tree, path)
    again = read_open_psa(path)
    assert again.labels == labels | {"насос": "Насос"} and again.sources == sources | {"насос": "ГОСТ"}
    assert (again.name, again.cut_sets()) == (tree.name, tree.cut_sets())
    assert "λ 1" in again.top_event().parameters


@pytest.mark.parametrize("letter", ["\x1b", "\x00", "\x07", "\x9b", "\uffff"])
def test_no_control_character_reaches_a_drawing(letter):
    name = f"a{letter}b"
    tree = fr.FaultTree({f"top {name}": Gate("or", name, "c")}, {name: 0.1, "c": 0.2}, labels={"c": name})
    element = fr.MarkovElement(name, {name: 0, "up": 1}, {(name, "up"): 1, ("up", name): 2})
    for model in (
        tree,
        fr.series(fr.Component(name, 0.9), 0.8),
        element,
        fr.EventTree({name: tree}, {"Y": name, "N": ""}),
    ):
        for figure in diagrams(model):
            assert letter not in figure.svg
            assert "a\ufffdb" in "".join(ElementTree.fromstring(figure.svg).itertext())

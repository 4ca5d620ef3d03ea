import csv
import json
import math

import numpy as np
import pytest
from pytest import approx

import fuzzrel as fr
from fuzzrel.io import read_model

GATES = """<define-fault-tree name="A"><label>Train A fails</label><define-gate name="top" role="private"><or>
<event name="power"/><event name="pa"/></or></define-gate></define-fault-tree>
<define-fault-tree name="B"><define-gate name="top" role="private"><or><event name="power"/>
<and><event name="pb"/><event name="armed"/><event name="flag"/></and></or></define-gate></define-fault-tree>"""
DATA = """<model-data><define-house-event name="armed"><constant value="true"/></define-house-event>
<define-basic-event name="power"><label>No power</label><float value="0.01"/></define-basic-event>
<define-basic-event name="pa"><float value="0.02"/></define-basic-event>
<define-basic-event name="pb"><float value="0.03"/></define-basic-event>
<define-basic-event name="flag"><float value="1"/></define-basic-event>
<define-basic-event name="rate"><float value="1.5"/></define-basic-event></model-data>"""
A, B = (f'<collect-formula><gate name="{name}.top"/></collect-formula>' for name in "AB")
NOT_A = '<collect-formula><not><gate name="A.top"/></not></collect-formula>'
LOST, SAFE = '<sequence name="lost"/>', '<sequence name="safe"/>'
DISARM = '<set-house-event name="armed"{}><constant value="false"/></set-house-event>'
TEST = '<test-functional-event name="F" state="{}"/>'
RULE = f'<define-rule name="r">{B}</define-rule>'


def factor(expression):
    inner = expression if isinstance(expression, str) else f'<float value="{expression}"/>'
    return f"<collect-expression>{inner}</collect-expression>"


def fork(yes, no=NOT_A + SAFE):
    return f'<fork functional-event="F"><path state="yes">{yes}</path><path state="no">{no}</path></fork>'


def event_tree(start, parts="", name="T", initiator="I"):
    lead = f'<define-initiating-event name="{initiator}" event-tree="{name}"/>' if initiator else ""
    return f"""{lead}<define-event-tree name="{name}"><define-functional-event name="F"/><define-sequence name="lost"/>
    <define-sequence name="safe"/>{parts}<initial-state>{start}</initial-state></define-event-tree>"""


PLAIN = event_tree(fork(A + B + LOST))


@pytest.fixture
def write(tmp_path):
    def write(*parts, name="model.xml"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        path.write_text(f'<opsa-mef xmlns:xi="http://www.w3.org/2001/XInclude">{"".join(parts)}</opsa-mef>')
        return path

    return write


def sequences(*paths, **options):
    return {
        (row["initiator"], row["sequence"]): row["lower"]
        for row in read_model(*paths, **options).results("sequence")[0].rows()
    }


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (PLAIN, 0.010594),
        (event_tree(fork(A + '<rule name="r"/>' + LOST)) + RULE, 0.010594),
        (event_tree(fork(A + '<branch name="b"/>'), f'<define-branch name="b">{B}{LOST}</define-branch>'), 0.010594),
        (event_tree(fork(A + DISARM.format("") + B + LOST)), 0.01),
        (event_tree(fork(A + B + DISARM.format("") + LOST)), 0.010594),
        (event_tree(fork(A + B + DISARM.format(' direction="backward"') + LOST)), 0.01),
        (event_tree(fork(f"{A}<if>{TEST.format('yes')}<block>{B}</block></if>{LOST}")), 0.010594),
        (event_tree(fork(f"{A}<if>{TEST.format('no')}{B}{factor(0.5)}</if>{LOST}")), 0.0149),
        (event_tree(fork(f'<if><test-initiating-event name="I"/>{A}</if>{LOST}')), 0.0298),
        (event_tree(fork(A + LOST, B + LOST)), 1 - 0.99 * 0.98 * 0.97),
        (event_tree(fork(factor(0.1) + LOST, factor(0.9) + factor(0.5) + LOST)), 0.55),
        (
            event_tree(
                '<collect-formula><and><event name="pa"/><not><event name="pb"/></not></and></collect-formula>' + LOST
            ),
            0.0194,
        ),
        (
            event_tree(factor('<exponential><float value="1e-5"/><system-mission-time/></exponential>') + LOST),
            -math.expm1(-0.0876),
        ),
        (
            event_tree(
                fork(A + '<sequence name="on"/>'), '<define-sequence name="on"><event-tree name="U"/></define-sequence>'
            )
            + event_tree(fork(B + LOST), name="U", initiator=""),
            0.010594,
        ),
    ],
    ids=lambda value: f"{value:.5g}" if isinstance(value, float) else "",
)
def test_instructions(write, model, expected):
    assert sequences(write(model, GATES, DATA))["I", "lost"] == approx(expected)


def test_a_spread_keeps_the_sum_of_a_fork_and_leaves_a_switch(write):
    model = fr.load(write(event_tree(fork(factor(0.1) + LOST, factor(0.9) + SAFE))), spread=0.5)
    assert np.array(model.sequence_probabilities().cut(0)) == approx(np.array([[0.05, 0.85], [0.15, 0.95]]))
    lost = fr.load(write(PLAIN, GATES, DATA), spread=0.5).trees["I"].probability("lost")
    assert set(lost.parameters) == {"power", "pa", "pb"}


def test_frequencies_end_states_and_the_commands(write, cli):
    consequences = "".join(
        f'<define-consequence name="{name}-lost"><initiating-event name="{name}"/>{LOST}</define-consequence>'
        for name in "IJ"
    )
    members = '<consequence name="I-lost"/><consequence name="J-lost"/>'
    group = f'<define-consequence-group name="CD">{members}</define-consequence-group>'
    first = write(PLAIN, GATES, DATA, consequences, group)
    second = write(event_tree(fork(A + LOST), name="U", initiator="J"), DATA, name="second.xml")  # repeats the data
    flags = first, second, "--set", "I=2", "--set", "J=rate", "--json"

    def rows(*arguments):
        return json.loads(cli(*arguments).stdout)["results"]

    [row] = rows("run", *flags, "--quantity", "frequency")
    assert (row["end_state"], row["lower"]) == ("CD", approx(2 * 0.010594 + 1.5 * 0.0298))
    cuts = rows("cutsets", *flags, "--top", "CD", "--first", 2)
    assert [(cut["labels"], cut["frequency"], cut["order"]) for cut in cuts] == [
        (None, 0.03, 1),
        ("I & No power", 0.02, 1),
    ]
    ranked = rows("run", *flags, "--top", "I:lost", "--quantity", "criticality")
    assert (ranked[0]["label"], ranked[0]["lower"]) == ("No power", approx(1 - 6e-4 / 0.010594))
    assert rows("run", first, second, "--top", "B.top", "--set", "armed=false", "--json")[0]["lower"] == approx(0.01)
    assert "did you mean 'lost'" in cli("run", first, second, "--top", "lots", code=2).stderr
    assert "frequency: is missing" in cli("cutsets", first, second, "--top", "CD", code=2).stderr


def test_the_report(write, cli, tmp_path):
    cli("run", write(PLAIN, GATES, DATA), "--spread", 0.2, "--top", "lost", "--report", "page.html")
    page = (tmp_path / "page.html").read_text()
    shown = ["The event tree of I", "Train A fails", "Leading cut sets of lost", "pa &amp; pb", "0.008 – 0.01 – 0.012"]
    assert [
        words for words in [*shown, "probability 1 are set first, and are in no cut set: flag"] if words not in page
    ] == []
    assert "Triangular(" not in page


@pytest.mark.parametrize(
    "include",
    ['<include file="parts/all.xml"/>', '<xi:include href="parts/all.xml" xpointer="xpointer(/opsa-mef/*)"/>' * 2],
)
def test_includes(write, include):
    write(DATA, name="parts/data.xml")
    write(GATES, '<xi:include href="data.xml" xpointer="element(/1/1)"/>', name="parts/all.xml")
    assert sequences(path := write(PLAIN, include))["I", "lost"] == approx(0.010594)
    assert [source.name for source in read_model(path).sources] == ["model.xml", "all.xml", "data.xml"]


def test_only_a_file_in_the_folder_is_included(write, tmp_path):
    outside = write(GATES, DATA, name="outside.xml")
    write(name="inner/model.xml").with_name("link.xml").symlink_to(outside)
    refusals = dict.fromkeys(
        ["../outside.xml", str(outside), "link.xml", outside.as_uri()], "outside the model's folder"
    )
    for name, words in (refusals | {"model.xml": "includes itself", "absent.xml": "no such file"}).items():
        with pytest.raises(fr.ModelError, match=f"line 2: <include>.*{words}"):
            fr.load(write(PLAIN, f'<include file="{name}"/>', name="inner/model.xml"))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (event_tree('<sequence name="lots"/>'), "did you mean 'lost'"),
        (event_tree('<branch name="b"/>', '<define-branch name="b"><branch name="b"/></define-branch>'), "leads back"),
        (
            event_tree('<sequence name="s"/>', '<define-sequence name="s"><event-tree name="T"/></define-sequence>'),
            "leads back",
        ),
        (
            event_tree('<rule name="r"/>' + LOST) + '<define-rule name="r"><rule name="r"/></define-rule>',
            "calls itself",
        ),
        (event_tree(factor(-1) + LOST), "cannot be negative"),
        (event_tree('<set-gate name="A.top"/>' + LOST), "set-gate A.top: is not supported"),
        (event_tree(DISARM.format("").replace("armed", "pa") + LOST), "is defined as a basic-event"),
        (event_tree(A), "<collect-formula>: is not supported here"),
        (PLAIN.replace('event-tree="T"', 'event-tree="X"'), "event tree is not defined"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_name_the_line(write, model, words):
    with pytest.raises(fr.ModelError, match=rf"line \d+: .*{words}"):
        fr.load(write(model, GATES, DATA))


def test_files_that_disagree_are_refused(write):
    with pytest.raises(fr.ModelError, match=r"pa: is already defined in .*model\.xml, line"):
        fr.load(write(PLAIN, GATES, DATA), write(DATA.replace("0.02", "0.04"), name="other.xml"))


def test_the_pwr_files(data):
    folder = data / "open-psa" / "pwr"
    with (folder / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    for name in {row["file"] for row in rows}:
        found = {sequence: value for (_, sequence), value in sequences(folder / name).items()}
        expected = {row["sequence"]: float(row["probability"]) for row in rows if row["file"] == name}
        assert found == approx(expected, rel=1e-10, abs=0)


def test_the_small_event_trees(data):
    folder = data / "open-psa" / "event-trees"
    found = sequences(folder / "bcd.xml") | sequences(folder / "gas_leak.xml", folder / "gas_leak_reactive.xml")
    found |= sequences(folder.parent / "constructs" / "three_motor.xml", folder / "three_motor_event_tree.xml")
    expected = {
        "I": {"Failure": 0.406, "Success": 0.594},
        "Gas-Leak": {"S1": 0.764335, "S2": 0.0422446, "S7": 0.00423985, "S8": 0.04739, "S9": 0.0568875},
        "Gas-Leak-Detection": {"S1": 0.810439, "S8": 0.0502485},
        "ExternalEvent": {"S1": 0.0211538, "S2": 0.00271995, "S3": 0.00308863},
    }
    for initiator, values in expected.items():
        assert {name: float(f"{found[initiator, name]:.6g}") for name in values} == values

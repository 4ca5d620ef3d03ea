"""A model that is saved and loaded again is the same model."""

import dataclasses
import pickle
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fuzzrel as fr
from fuzzrel.estimation import fit_rate
from fuzzrel.io import read_model, write_open_psa
from fuzzrel.io.toml_text import toml_text
from fuzzrel.models.ageing import with_spares
from fuzzrel.models.blocks import Shocks
from fuzzrel.models.fault_trees import CommonCause, Gate
from fuzzrel.models.multistate import Composition
from fuzzrel.models.stress_strength import Gumbel, Load, Normal
from fuzzrel.propagation.parameter import notes_of
from fuzzrel.uncertainty.values import support
from tests.test_nesting import PARTS, nested

STARTERS = sorted((Path(fr.__file__).parent / "examples").glob("*.toml"))


@pytest.fixture
def again(tmp_path):
    def saved(model, name="saved.toml"):
        fr.save(model, tmp_path / name)
        return read_model(tmp_path / name)

    return saved


def summary(result):
    return (
        result.name,
        {name: support(x) for name, x in result.parameters.items()},
        np.asarray(result.nominal()).tolist(),
    )


@pytest.mark.parametrize("path", STARTERS, ids=lambda path: path.stem)
def test_every_starter_gives_the_same_rows(again, path):
    first = read_model(path)
    second = again(first, "saved.json" if len(path.stem) % 2 else "saved.toml")
    assert (second.title, second.time_unit, second.quantities) == (first.title, first.time_unit, first.quantities)
    one, other = (
        x.results(first._usual()[0])[0].with_options(tolerance=None, samples=256).rows([1]) for x in (first, second)
    )
    assert one == other
    assert again(first.model).quantities == first.quantities


@pytest.mark.parametrize("kind", sorted(PARTS.keys() - {"a user's part"}))
def test_every_part_alone_and_nested(again, kind):
    for systems in ([], ["blocks", "fleet"] if len(kind) % 2 else ["tree", "multi-state"]):
        model = nested(kind, systems)
        assert summary(again(model).model.availability("steady")) == summary(model.availability("steady"))


def models():
    mttr = fr.Parameter("mean repair", fr.Triangular(4, 8, 24), label="Repair", source="log", unit="day")
    wear = fr.Parameter("wear", stats.gamma(4, scale=1e-3))
    law = fr.Weibull(2, fr.Interval(80, 120))
    power = fr.Component("power", fr.Exponential(2 * wear - wear / (3 - -mttr) ** 2), repair=mttr)
    tree = fr.FaultTree("a or b", {"a": fr.Interval(0.1, 0.2), "b": fr.Exponential(1e-3)})
    rates = {("up", "down"): np.hypot(wear, 1e-3) * fr.Interval(1, 2), ("down", "up"): 1 / mttr}
    pump = fr.MarkovElement("value", {"down": 0, "up": fr.Triangular(1, 2, 3) * 50}, rates)
    ageing = fr.series(fr.AgeingComponent("rope", rates=[0.005, fr.Interval(0.01, 0.015)]), count=3)
    evidence = fr.BeliefStructure({(0.1, 0.2): 0.5, (0.15, 0.3): 0.5})
    group = CommonCause("g", ["c", "d"], total=0.1, model="beta-factor", factors=[0.1])
    return {
        "shared": fr.parallel(fr.series(power, fr.Component("a", law)), fr.series(power, fr.Component("b", law))),
        "iterators": fr.k_of_n(2, (fr.Weibull.from_rate(x, shape=2) for x in (0.01, 0.02, 0.03))),
        "network": fr.network([((0, 1), 2, power), (2, "out", stats.fisk(3, scale=50))], source=(0, 1), sink="out"),
        "scipy": fr.Lifetime.from_scipy(stats.gamma, a=2, scale=mttr),
        "formulas": fr.parallel(pump, count=2).meeting(fr.DemandCurve([80, 140], [8, 16])),
        "gates": fr.FaultTree({"top": Gate("atleast", 2, "c", "d", "e")}, {"e": evidence}, common_causes=[group]),
        "results": fr.EventTree({"a": tree.top_event(100)}, {"Y": "bad", "N": "good"}),
        "spares": with_spares(ageing, "cold"),
        "member": fr.StressStrength(Normal(10, 1), Load(Gumbel(5, cov=fr.Interval(0.1, 0.2)), rate=2)),
        "fleet": fr.Fleet([fr.Unit("g", 10, outage_rate=evidence, count=3)], np.linspace(5, 25, 50)),
        "shocks": fr.parallel(Shocks({"x": fr.Exponential(0.1), "y": law}, {"a": ["x"], "b": ["x", "y"]}).values()),
        "counted": fr.Exponential(fit_rate(3, 100)),
        "result at a demand": fr.series(pump.availability(5, demand=fr.Interval(10, 20)), 0.9),
        "loaded inside": fr.series(fr.load(STARTERS[0].with_name("cooling.toml")), power),
    }


@pytest.mark.parametrize("name", list(models()))
def test_what_is_built_in_python(again, name):
    model = models()[name]
    first = fr.io.ModelFile(model, model.questions())
    assert summary(again(model).results(first.quantities[0], t=30)[0]) == summary(
        first.results(first.quantities[0], t=30)[0]
    )


def test_notes_are_kept_and_nothing_is_converted(again):
    result = again(models()["scipy"]).model.mean()
    assert notes_of(result)["mean repair"] == ("Repair", "log", "day")
    assert result.cut(0) == pytest.approx([8, 48])


def test_a_list_that_is_changed_later_is_saved_as_it_was(again):
    parts = [0.9, 0.8]
    system = fr.series(parts)
    parts.append(0.1)
    assert float(again(system).model.reliability()) == pytest.approx(0.72)


def test_a_file_of_parts_takes_settings_and_a_spread(again, tmp_path):
    again(fr.series(fr.Component("pump", fr.Exponential(0.01), repair=10), 1))
    model = fr.load(tmp_path / "saved.toml", spread=0.5, settings={"pump.repair.mean": 100})
    assert model.availability().cut(0) == pytest.approx([1 / 2.5, 1 / 1.5])


def test_settings_spread_analysis_and_tables_are_kept(tmp_path):
    (tmp_path / "units.csv").write_text("name,capacity,outage rate\nA,10,0.1\nB,20,0.2\n")
    (tmp_path / "fleet.toml").write_text('kind = "fleet"\ntables.units = "units.csv"\nload.constant = 5')
    opened = read_model(tmp_path / "fleet.toml", spread=0.5, settings={"constant": fr.Interval(12, 15)})
    (tmp_path / "out").mkdir()
    fr.save(dataclasses.replace(opened, title="Two units", alphas=[0, 0.25]), tmp_path / "out" / "saved.toml")
    second = read_model(tmp_path / "out" / "saved.toml")
    assert (second.title, second.alphas) == ("Two units", [0, 0.25])
    assert second.model.lolp().cut(0) == pytest.approx([0.1, 0.3])
    with pytest.raises(fr.ModelError, match="end its name"):
        fr.save(opened, tmp_path / "units.csv")


def test_a_tree_from_another_format_stands_alone(again, tmp_path):
    (tmp_path / "in").mkdir()
    write_open_psa(fr.FaultTree("a or (b and c)", {"a": 0.1, "b": 0.2, "c": 0.5}), tmp_path / "in" / "tree.xml")
    fr.save(read_model(tmp_path / "in" / "tree.xml"), tmp_path / "tree.toml")
    shutil.rmtree(tmp_path / "in")
    assert float(fr.load(tmp_path / "tree.toml").top_event()) == pytest.approx(0.19)


def halved(alpha):
    return alpha / 2, 1 - alpha / 2


def test_what_cannot_be_saved_is_refused_by_name_and_leaves_the_file(tmp_path):
    path = tmp_path / "kept.toml"
    path.write_text("kept")
    element = PARTS["given element"]()
    refused = {
        "pump.lifetime = 'halved': is a Python callable": fr.Component("pump", fr.FuzzyNumber(halved)),
        "composition.*Python callable": fr.series(element, count=2, composition=Composition(np.minimum, np.add)),
        "rate.*Python function": fr.Exponential(fr.propagate(lambda x: x * x, x=fr.Interval(1, 2))),
        "x = 'Fading'": nested("a user's part", ["blocks"]),
        "is a copy": pickle.loads(pickle.dumps(element)),
        "two parameters": fr.series(fr.Parameter("p", 0.9), fr.Parameter("p", 0.8)),
        "no model": element.availability(demand=1),
    }
    for message, model in refused.items():
        with pytest.raises(fr.ModelError, match=message):
            fr.save(model, path)
    assert path.read_text() == "kept"


@pytest.mark.parametrize(
    "name", ["os.system", "numpy.load", "scipy.norm.pdf", "core.part.Part", "blocks.Component.mro"]
)
def test_a_file_calls_constructors_only(tmp_path, name):
    (tmp_path / "m.toml").write_text(f'kind = "parts"\n[parts.a]\ncall = "{name}"')
    with pytest.raises(fr.ModelError, match=r"line 3.*is not a constructor"):
        fr.load(tmp_path / "m.toml")


KEYS = st.text("a.b \"'\\\n\x7fé泵", max_size=40)
ITEMS = st.recursive(
    KEYS | st.booleans() | st.integers(-(2**62), 2**62) | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=8) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=12,
)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.dictionaries(KEYS, ITEMS, max_size=3))
def test_any_tables_are_written_as_toml_in_their_order(tables):
    assert repr(tomllib.loads(toml_text({"top": tables}))["top"]) == repr(tables)


def test_a_model_that_has_no_parts_of_its_own_names_its_files(again, tmp_path):
    law = '<sub><float value="1"/><exp><mul><float value="-0.01"/><system-mission-time/></mul></exp></sub>'
    (tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><basic-event name="a"/></define-gate>'
        f'<define-basic-event name="a">{law}</define-basic-event></define-fault-tree></opsa-mef>'
    )
    with pytest.warns(fr.FuzzrelWarning, match="names the files"):
        second = again(read_model(tmp_path / "tree.xml"))
    assert float(second.results("top_event", t=50)[0]) == pytest.approx(1 - np.exp(-0.5))

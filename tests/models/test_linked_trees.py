"""Event trees over fault trees that share events, against enumeration of all states and of all corners."""

import itertools
import os
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fuzzrel as fr
from fuzzrel.models.event_tree import EventTree, RiskAssessment
from fuzzrel.models.fault_trees import CommonCause
from fuzzrel.models.parts import bounding
from fuzzrel.solvers.diagram import shared

NAMES = "abcde"
STATES = np.array(list(itertools.product([False, True], repeat=len(NAMES))))
PATHS = ["".join(path) for path in itertools.product("YN", repeat=3)]
FORMULAS = st.recursive(
    st.sampled_from([*NAMES, "(not a)", "(not b)"]),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from(["and", "or"]), inner),
    max_leaves=5,
)
SYSTEMS = st.lists(FORMULAS, min_size=3, max_size=3)
ENDS = st.lists(st.tuples(st.floats(0.01, 0.99), st.floats(0.01, 0.99)).map(sorted), min_size=5, max_size=5)
GROUPS = st.sets(st.sampled_from(PATHS), min_size=1, max_size=7)
MEASURES = ["birnbaum", "criticality", "risk_achievement", "diagnostic"]
MORE = int(os.environ.get("FUZZREL_MORE_EXAMPLES", 1))
BOTH_LOST = {"N": "safe", "YN": "safe", "YY": "lost"}


def truth(systems, group):
    """Tell for each state of the events whether its path is in the group."""
    states = [dict(zip(NAMES, state, strict=True)) for state in STATES]
    return np.array(["".join("NY"[int(eval(text, state))] for text in systems) in group for state in states])


def enumerated(holds, p):
    return np.where(STATES, p[..., None, :], 1 - p[..., None, :]).prod(axis=-1) @ holds


def linked(systems, values, group, **options):
    events = dict(zip(NAMES, values, strict=True))
    trees = {f"system {number}": fr.FaultTree(text, events) for number, text in enumerate(systems)}
    return EventTree(trees, {path: "in" if path in group else path for path in PATHS}, **options)


@pytest.fixture
def on_the_diagram(monkeypatch):
    """Leave no problem to the general engine, however small."""
    monkeypatch.setattr(bounding, "_CHEAP", 0)
    monkeypatch.setattr(bounding, "_LISTED", 0)


@settings(max_examples=15 * MORE)
@given(SYSTEMS, st.lists(st.sampled_from([0, 1, 0.1, 0.25, 0.6]), min_size=5, max_size=5), GROUPS)
def test_sequences_and_cut_sets(systems, values, group):
    tree, p = linked(systems, values, group), np.array(values, dtype=float)
    for row in tree.sequence_probabilities().rows():
        paths = group if row["sequence"] == "in" else {row["sequence"]}
        assert row["lower"] == approx(enumerated(truth(systems, paths), p))
    sure = (p == 0) | (p == 1)
    ways = STATES[truth(systems, group) & np.equal(STATES, p)[:, sure].all(axis=1)] & ~sure
    sets = {frozenset(itertools.compress(NAMES, way)) for way in ways}
    assert {frozenset(cut.events) for cut in tree.cut_sets("in")} == {s for s in sets if not any(o < s for o in sets)}


@settings(max_examples=15 * MORE)
@given(SYSTEMS, ENDS, GROUPS)
def test_bounds_and_masses(on_the_diagram, systems, ends, group):
    tree, holds = linked(systems, [fr.Interval(*pair) for pair in ends], group), truth(systems, group)
    corners = enumerated(holds, np.array(list(itertools.product(*ends))))
    for result in (tree.probability("in"), tree.sequence_probabilities()["in"]):
        assert result.cut(0) == approx((corners.min(), corners.max()), rel=2e-6) and result.proved
        assert float(result.given(result.witness(0).upper)) == approx(result.cut(0).upper)
    focal = np.array(list(itertools.product([1, 0, 2], repeat=5)))  # yes, no, not known
    low, high = np.transpose(ends)
    masses = np.choose(focal, [1 - high, low, high - low]).prod(axis=1)
    possible = ((focal[:, None] == STATES) | (focal[:, None] == 2)).all(axis=2)
    assert tree.belief("in") == approx(masses @ ~(possible & ~holds).any(axis=1))
    assert tree.plausibility("in") == approx(masses @ (possible & holds).any(axis=1))


@settings(max_examples=10 * MORE)
@given(SYSTEMS, ENDS, GROUPS, GROUPS, st.sampled_from(MEASURES), st.sampled_from([1, 20_000]))
def test_importance_across_initiators(on_the_diagram, systems, ends, first, second, measure, budget):
    values, rates = [fr.Interval(*pair) for pair in ends], {"one": (1, 3), "two": (0.5, 2)}
    groups = dict(zip(rates, (first, second), strict=True))
    plant = RiskAssessment({k: linked(systems, values, groups[k], frequency=fr.Interval(*rates[k])) for k in rates})
    corners = np.array(list(itertools.product(*ends, *rates.values())))

    def risk(event=0, state=None):
        p = corners[:, :5].copy()
        p[:, event] = p[:, event] if state is None else state
        return sum(corners[:, 5 + n] * enumerated(truth(systems, groups[key]), p) for n, key in enumerate(rates))

    assert plant.frequency("in").cut(0) == approx((risk().min(), risk().max()), rel=0.5 if budget == 1 else 2e-6)
    if plant.frequency("in").parameters.keys() & set(NAMES):
        for row in plant.importance(measure, "in").with_options(budget=budget).rows(0):
            n = NAMES.index(row["event"])
            rise, achieved = risk(n, 1) - risk(n, 0), risk(n, 1) / risk()
            exact = {"birnbaum": rise, "criticality": corners[:, n] * rise / risk(), "risk_achievement": achieved}
            exact = exact.get(measure, corners[:, n] * achieved)
            order = [row["outer_lower"], exact.min(), row["lower"], row["upper"], exact.max(), row["outer_upper"]]
            assert (np.diff(order) > -1e-9).all()
            assert budget == 1 or (row["lower"], row["upper"]) == approx((exact.min(), exact.max()), rel=2e-6, abs=1e-9)


def trains(pump=0.02, **options):
    return {name: fr.FaultTree(f"power or {name}", {"power": 0.01, name: pump}, **options) for name in ("pa", "pb")}


def test_one_diagram_serves_all_sequences(monkeypatch):
    calls, together = [], shared._together
    monkeypatch.setattr(shared, "_together", lambda *given: calls.append(given) or together(*given))
    tree = EventTree(trains(), {"N": "a", "YN": "b", "YY": "c"})
    assert sum(float(tree.probability(outcome)) for outcome in tree.outcomes) == approx(1)
    assert len(calls) == 1


def test_times():
    expected = 0.01 + 0.99 * (1 - np.exp([-0.1, -0.2])) ** 2
    tree = EventTree(trains(fr.Exponential(1e-3), mission_time=100), BOTH_LOST)
    assert float(tree.probability("lost")) == approx(expected[0])
    assert np.asarray(tree.sequence_probabilities([100, 200])["lost"]) == approx(expected)
    untimed = trains(fr.Exponential(1e-3))
    results = EventTree({name: each.top_event(200) for name, each in untimed.items()}, BOTH_LOST)
    assert float(results.probability("lost")) == approx(expected[1])
    with pytest.raises(fr.ModelError, match="t: is missing"):
        EventTree(untimed, BOTH_LOST).probability("lost")
    with pytest.raises(fr.ModelError, match="power"):
        EventTree({"a": untimed["pa"].top_event(100), "b": untimed["pb"].top_event(200)}, BOTH_LOST)


def test_a_parameter_stays_shared_and_an_input():
    p = fr.Parameter("p", fr.Interval(0.2, 0.7))
    listed = EventTree(trains(p), {"N": "first", "YN": "second", "YY": "lost"}).sequence_probabilities()
    again = pickle.loads(pickle.dumps(listed))
    assert again["second"].cut(0) == approx((0.99 * 0.16, 0.99 * 0.25)) and again.proved
    lost = EventTree(trains(fr.Parameter("p", 0)), BOTH_LOST).probability("lost")
    assert float(lost.given(p=0.1)) == approx(0.0199)


def test_end_states():
    trip = EventTree(trains(), {"N": "ok", "YN": "vent", "YY": "melt"}, frequency=2)
    leak = EventTree({"power": 0.01, "valve": 0.1}, {"N": "ok", "YN": "ok", "YY": "melt"}, frequency=0.1)
    plant = RiskAssessment(
        {"trip": trip, "leak": leak}, end_states={"release": ["vent", "leak:melt"], "melt": ["melt"]}
    )
    rows = {row["end_state"]: row["lower"] for row in plant.end_state_frequencies().rows()}
    assert rows == approx({"release": 2 * 0.99 * 0.02 * 0.98 + 1e-4, "melt": 2 * 0.010396 + 1e-4})
    assert plant.cut_sets("melt", cutoff=5e-4) == [(("trip", "power"), 0.02), (("trip", "pa", "pb"), approx(8e-4))]
    assert float(plant.importance("fussell_vesely", "melt", event="power")) == approx(0.0201 / rows["melt"])


GROUP = CommonCause("pumps", ["pa", "px"], total=0.02, factors=0.1)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (fr.FaultTree("power", {"power": 0.02}), "one law in a and another in b"),
        (fr.FaultTree("power", {"power": fr.Exponential(0.01)}), "one law in a and another in b"),
        (fr.FaultTree("pa", {}, common_causes=[GROUP]), "group pumps in one tree only"),
        (fr.series(fr.Component("power", 0.99), 0.9), "power"),
    ],
)
def test_one_name_with_two_meanings_is_refused(other, words):
    with pytest.raises(fr.ModelError, match=words):
        EventTree({"a": trains()["pa"], "b": other}, BOTH_LOST)


def test_an_outcome_is_not_joined_to_its_own_event():
    with pytest.raises(fr.ModelError, match="power"):
        fr.FaultTree("lost and power", {"lost": EventTree(trains(), BOTH_LOST).probability("lost"), "power": 0.01})


def test_a_common_cause_across_trees():
    trees = {name: fr.FaultTree(name, {}, common_causes=[GROUP]) for name in GROUP.members}
    assert float(EventTree(trees, BOTH_LOST).probability("lost")) == approx(0.002 + 0.998 * 0.018**2)

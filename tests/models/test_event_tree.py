import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fuzzrel as fr
from fuzzrel.models.event_tree import EventTree

PATHS = ["".join(path) for path in itertools.product("YN", repeat=3)]
intervals = st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)).map(sorted), min_size=3, max_size=3)


@given(intervals, st.sets(st.sampled_from(PATHS), min_size=1))
def test_groups_against_enumeration_of_corners_and_of_joint_focal_sets(ends, group):
    events = {name: fr.Interval(*pair) for name, pair in zip("abc", ends, strict=True)}
    tree = EventTree(events, {path: "in" if path in group else "out" for path in PATHS})
    corners = [
        sum(math.prod(p if letter == "Y" else 1 - p for p, letter in zip(ps, path, strict=True)) for path in group)
        for ps in itertools.product(*ends)
    ]
    belief = plausibility = 0
    for focal in itertools.product(*([("Y", low), ("N", 1 - high), ("YN", high - low)] for low, high in ends)):
        letters, masses = zip(*focal, strict=True)
        inside = ["".join(path) in group for path in itertools.product(*letters)]
        belief, plausibility = belief + all(inside) * math.prod(masses), plausibility + any(inside) * math.prod(masses)
    assert tree.probability("in").cut(0) == approx((min(corners), max(corners)))
    assert tree.probability("in").proved
    assert (tree.belief("in"), tree.plausibility("in")) == approx((belief, plausibility))


def test_a_long_chain_is_proved_and_keeps_a_tiny_probability():
    sequences = {"Y" * n + "N": "safe" for n in range(200)} | {"Y" * 200: "loss"}
    tree = EventTree({f"barrier {n}": fr.Interval(0.1, 0.2) for n in range(200)}, sequences)
    assert tree.probability("loss").cut(0) == approx((0.1**200, 0.2**200), rel=1e-10, abs=0)
    assert tree.probability("safe").proved
    assert tree.plausibility("loss") == approx(0.2**200, rel=1e-10, abs=0)


def test_skipped_events_masses_and_a_shared_parameter():
    p = fr.Parameter("p", fr.Interval(0.2, 0.7))
    events = {"a": p, "b": fr.MassFunction.binary(0.1, 0.6), "c": p}
    tree = EventTree(events, {"YY": "x", "yn": "y", "N-Y": "z", "N-N": "y"})
    assert tree.probability("z").cut(0) == approx((0.16, 0.25))
    assert tree.probability("YY").cut(0) == approx((0.02, 0.28))
    assert tree.probability(*tree.outcomes).cut(0) == (1, 1)
    assert tree.probability("x", "z").rows()[0]["quantity"] == "x or z"


@pytest.mark.parametrize(
    ("sequences", "words"),
    [
        ({"Y": "a"}, "no path starts with 'N'"),
        ({"Y": "a", "YN": "b", "N": "c"}, "only one asks 'second'"),
        ({"Y": "a", "Y-": "b", "N": "c"}, "listed twice"),
        ({"F": "a", "N": "b"}, "Y, N, or -"),
        ({"Y": 1, "N": "b"}, "name of an outcome"),
    ],
)
def test_a_misshapen_tree_is_refused(sequences, words):
    with pytest.raises(fr.ModelError, match=words):
        EventTree({"first": 0.1, "second": 0.2}, sequences)


def test_other_refusals(monkeypatch):
    sequences = {"Y": "loss", "N": "safe"}
    with pytest.raises(fr.ModelError, match="did you mean 'loss'"):
        EventTree({"a": 0.1}, sequences).probability("los")
    with pytest.raises(fr.ModelError, match="read as masses"):
        EventTree({"a": fr.Triangular(0, 0.1, 0.2)}, sequences).belief("loss")
    with pytest.raises(fr.LimitError, match="split the tree"):
        EventTree(dict.fromkeys(map(str, range(201)), 0.1), sequences)
    monkeypatch.setattr("fuzzrel.models.event_tree.tree.MOST_OPEN_FORKS", 0)
    with pytest.raises(fr.LimitError, match="forks open"):
        EventTree({"a": 0.1, "b": 0.2}, {"YY": "loss", "YN": "safe", "N": "safe"}).belief("loss")

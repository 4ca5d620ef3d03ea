import itertools
import math
import pickle
import random

import cloudpickle
import numpy as np
import pytest
from scipy import stats

import fuzzrel as fr
from fuzzrel.models.fault_trees import CommonCause, FaultTree, Gate, Repairable
from fuzzrel.models.parts import cut_sets, logic

ABC = {"A": 0.1, "B": 0.2, "C": 0.3}
TRUTHS = {
    "A and B or not C": lambda a, b, c: (a and b) or not c,
    "not (A or B) AND C": lambda a, b, c: not (a or b) and c,
    "and(A, or(B, C))": lambda a, b, c: a and (b or c),
    "nand(A, B, C)": lambda a, b, c: not (a and b and c),
    "nor(A, 'B')": lambda a, b, c: not (a or b),
    "xor(A, B, C)": lambda a, b, c: a ^ b ^ c,
    "iff(A, B)": lambda a, b, c: a == b,
    "iff(A, B, C)": lambda a, b, c: a == (b == c),
    "imply(A, B and C)": lambda a, b, c: not a or (b and c),
    "atleast(2, A, B, not C)": lambda a, b, c: a + b + (not c) >= 2,
    "cardinality(1, 2, A, B, C)": lambda a, b, c: 1 <= a + b + c <= 2,
    "A": lambda a, b, c: a,
}


def enumerated(truth, chances):
    states = itertools.product([False, True], repeat=len(chances))
    return sum(math.prod(p if on else 1 - p for p, on in zip(chances, s, strict=True)) for s in states if truth(*s))


def random_gates(rng, names, operators, count):
    gates, pool = {}, list(names)
    for number in range(count):
        inputs = ", ".join([pool[-1], *rng.sample(pool[:-1], 2)])
        gates[f"g{number}"] = rng.choice(operators).format(inputs)
        pool.append(f"g{number}")
    return gates


@pytest.mark.parametrize("text", TRUTHS)
def test_each_gate_agrees_with_its_truth_table(text):
    assert float(FaultTree(text, ABC).top_event()) == pytest.approx(enumerated(TRUTHS[text], ABC.values()))


def test_a_repeated_event_counts_once():
    tree = FaultTree("(A or B) and (A or C)", dict.fromkeys("ABC", 0.1))
    assert float(tree.top_event()) == pytest.approx(0.109)
    assert tree.cut_sets() == [(("A",), 0.1), (("B", "C"), pytest.approx(0.01))]
    assert float(tree.top_event(method="rare-event")) == pytest.approx(0.11)
    assert float(tree.block_diagram().unreliability()) == pytest.approx(0.109)


@pytest.mark.parametrize(("state", "chance", "cuts"), [(True, 0.28, {("A",), ("B",)}), (False, 0.2, {("B",)})])
def test_house_events_are_in_no_cut_set(state, chance, cuts):
    tree = FaultTree("(H and A) or B", {**ABC, "H": state})
    assert float(tree.top_event()) == pytest.approx(chance)
    assert {cut.events for cut in tree.cut_sets()} == cuts


def test_a_certain_top_event_has_one_empty_cut_set():
    tree = FaultTree("(A and B) or not A or not B", ABC)
    assert (float(tree.top_event()), tree.cut_sets()) == (1, [((), 1)])


def test_eight_of_ten():
    events = {f"e{number}": fr.Interval(0.05, 0.15) for number in range(10)}
    reliability = FaultTree(Gate("atleast", 3, *events), events).reliability()
    assert reliability.cut(0) == pytest.approx((0.8202, 0.9885), abs=5e-5)
    assert reliability.proved


@pytest.mark.parametrize("seed", range(6))
def test_bounds_with_negation_are_proved_and_are_those_of_all_corners(seed):
    rng, names = random.Random(seed), [f"e{number}" for number in range(14)]
    operators = ["and({})", "or({})", "xor({})", "nor({})", "atleast(2, {})"]
    gates = random_gates(rng, names, operators, 25)
    boxes = {name: sorted(rng.uniform(0, 0.6) for _ in range(2)) for name in names}
    tree = FaultTree(gates, {name: fr.Interval(*box) for name, box in boxes.items()})
    corners = np.array(list(itertools.product(*(boxes[name] for name in tree.logic.names)))).T
    values = tree.logic.diagram.probabilities(corners, 1 - corners)[0]
    result = tree.top_event()
    assert result.cut(0) == pytest.approx((values.min(), values.max()), rel=1e-6)
    assert result.proved


def test_a_shared_parameter_can_put_the_bound_inside_its_cut():
    p = fr.Parameter("p", fr.Interval(0.2, 0.9))
    result = FaultTree("A and not B", {"A": p, "B": p}).top_event()
    assert result.cut(0) == pytest.approx((0.09, 0.25))
    assert result.proved


def test_a_fuzzy_beta_factor_beside_repair_is_proved():
    beta = fr.Interval(0, 0.9)
    group = CommonCause("pumps", ["A", "B"], total=Repairable(fr.Interval(0.5, 1), 1), factors=beta)
    result = FaultTree("xor(A, B)", {}, common_causes=[group]).top_event("steady")
    q, b = np.meshgrid(np.linspace(1 / 3, 1 / 2, 200), np.linspace(0, 0.9, 200))
    values = (1 - b * q) * 2 * (1 - b) * q * (1 - (1 - b) * q)
    assert result.cut(0) == pytest.approx((values.min(), values.max()), rel=1e-5)
    assert result.proved


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("birnbaum", 0.27),
        ("criticality", 0.35064935),
        ("Fussell-Vesely", 0.38961039),
        ("diagnostic", 0.48051948),
        ("risk_achievement", 0.37 / 0.154),
        ("risk_reduction", 1.54),
    ],
)
def test_importance_measures_keep_their_definitions(measure, expected):
    tree = FaultTree("A or (B and C)", ABC)
    assert float(tree.importance(measure, event="B")) == pytest.approx(expected)
    assert {row["event"]: row["lower"] for row in tree.importance(measure).rows()}["B"] == pytest.approx(expected)


def test_risk_reduction_is_infinite_for_an_event_in_every_cut_set():
    worth = FaultTree("A and (B or C)", ABC).importance("risk_reduction", event=["A", "B"])
    assert np.asarray(worth) == pytest.approx([math.inf, 0.044 / 0.03])


def test_importance_under_uncertainty():
    p = fr.Parameter("p", fr.Interval(0.1, 0.8))
    result = FaultTree("A or (B and C)", {"A": p, "B": 0.2, "C": p}).importance(event="B")
    assert result.cut(0) == pytest.approx((0.09, 0.25))
    assert result.proved


def test_cut_sets_can_be_cut_off():
    tree = FaultTree("A and B or A and C or B and C and D or E", {**ABC, "D": 0.9, "E": 0.001})

    def names(**options):
        return ["".join(cut.events) for cut in tree.cut_sets(**options)]

    assert names() == ["BCD", "AC", "AB", "E"]
    assert (names(cutoff=0.03), names(order=2), names(first=1)) == (["BCD", "AC"], ["AC", "AB", "E"], ["BCD"])
    assert tree.count_cut_sets_by_order() == {1: 1, 2: 2, 3: 1}


def test_very_many_cut_sets_are_counted_but_not_listed():
    events = {f"e{row}_{column}": 0.01 + column / 100 for row in range(30) for column in range(5)}
    rows = [Gate("or", *(f"e{row}_{column}" for column in range(5))) for row in range(30)]
    tree = FaultTree(Gate("and", *rows), events)
    assert tree.count_cut_sets() == 5**30 > cut_sets.MOST_LISTED
    assert tree.cut_sets(first=1)[0].probability == pytest.approx(0.05**30, rel=1e-9, abs=0)
    for ask in (tree.cut_sets, tree.block_diagram):
        with pytest.raises(fr.LimitError, match="minimal cut sets"):
            ask()


def test_a_coherent_tree_is_a_lifetime():
    tree = FaultTree("A or (B and C)", {"A": fr.Exponential(1), "B": fr.Exponential(2), "C": stats.expon(scale=4)})
    rates, signs = np.array([3, 1.25, 3.25]), np.array([1, 1, -1])
    assert float(tree.mean()) == pytest.approx(signs @ (1 / rates))
    assert float(tree.density(0.7)) == pytest.approx(signs @ (rates * np.exp(-0.7 * rates)))
    assert float(fr.series(tree, count=2).reliability(1)) == pytest.approx((signs @ np.exp(-rates)) ** 2)
    assert stats.kstest(tree.sample(5000), lambda t: np.asarray(tree.unreliability(t))).pvalue > 0.01
    assert float(tree.average_top_event(2)) == pytest.approx(1 - signs @ (-np.expm1(-2 * rates) / rates) / 2)


def test_a_tiny_risk_keeps_its_digits():
    tree = FaultTree("A and B", {"A": fr.Exponential(1e-12), "B": fr.Exponential(1e-13)})
    assert float(tree.top_event(1)) == pytest.approx(1e-25, rel=1e-9, abs=0)


def test_repair_carries_over_to_the_block_diagram():
    tree = FaultTree("A or (B and C)", {name: Repairable(fr.Interval(p, 2 * p), 3) for name, p in ABC.items()})
    times = [0.3, "steady"]
    assert np.array(tree.block_diagram().unavailability(times).cut(0)) == pytest.approx(
        np.array(tree.top_event(times).cut(0))
    )


def test_a_large_batch_is_cut_into_parts(monkeypatch):
    tree = FaultTree("A or (B and C)", {**ABC, "A": fr.Exponential(fr.Triangular(1, 2, 3))})

    def answers():
        asked = tree.top_event(times), tree.top_event(times, method="rare-event"), tree.importance("diagnostic", times)
        return np.concatenate([np.ravel(result.cut([0, 0.5])) for result in asked])

    times = np.linspace(0, 1, 7)
    whole = answers()
    monkeypatch.setattr(logic, "_CELLS", 25)
    assert answers() == pytest.approx(whole)


@pytest.mark.parametrize("named", [True, False])
def test_a_tree_five_thousand_gates_deep(named):
    gates, below, expected = {}, "e0", 0.3
    for depth in range(1, 5001):
        gates[f"g{depth}"] = gate = Gate("or" if depth % 2 else "and", below, f"e{depth}")
        below = f"g{depth}" if named else gate
        expected = 0.3 + 0.7 * expected if depth % 2 else 0.3 * expected
    tree = FaultTree(gates if named else gate, {f"e{depth}": 0.3 for depth in range(5001)})
    assert float(pickle.loads(cloudpickle.dumps(tree.top_event()))) == pytest.approx(expected)
    assert tree.count_cut_sets() == 2501
    assert tree.outline().detail == "AND"


def test_the_outline_opens_a_shared_gate_once():
    top = FaultTree({"top": "g and (g or C)", "g": "atleast(2, A, B, C)"}, ABC).outline()
    shared, inner = top.children
    assert (top.label, shared.detail, shared.children[0][:2]) == ("top", "2 of 3", ("part", "A"))
    assert (inner.label, inner.children[0].detail) == ("", "see elsewhere")


def test_a_subtree_shares_its_parameters():
    tree = FaultTree({"top": "g or C", "g": "A and B"}, {**ABC, "A": fr.Interval(0.1, 0.5)})
    assert (tree.top_event() - tree.subtree("g").top_event()).cut(0) == pytest.approx((0.27, 0.294))
    assert set(tree.top_event().parameters) == set(ABC)


POWER = fr.Component("power", 0.9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: FaultTree("A or pmup", {**ABC, "pump": 0.1}), "gates.top = 'pmup'.*did you mean 'pump'"),
        (lambda: FaultTree({"a": "A or b", "b": "B and (a or C)"}, ABC), "cycle a -> b -> b-1 -> a"),
        (lambda: FaultTree("A", {"A": fr.Triangular(0.5, 0.9, 1.2)}), "A = .*must lie in"),
        (lambda: FaultTree({"a": "A", "b": "B"}, ABC), "top: must be named"),
        (lambda: FaultTree({"A": "B"}, ABC), "also the name of an event"),
        (lambda: FaultTree("A or", ABC), "has the end where the name"),
        (lambda: FaultTree("A + B", ABC), r"has '\+' where"),
        (lambda: FaultTree("atleast(4, A, B, C)", ABC), "can never be met"),
        (lambda: FaultTree("maybe(A, B)", ABC), "not a kind of gate"),
        (lambda: FaultTree("(" * 500 + "A" + ")" * 500, ABC), "nests more than"),
        (lambda: FaultTree("A", {"A": stats.lognorm(1, scale=1e-3)}), "time to failure or an uncertain probability"),
        (lambda: FaultTree("A", {"A": fr.series(POWER, 0.8), "B": POWER}), "both in A and in B"),
        (lambda: FaultTree("A", {"A": fr.Exponential(1)}).top_event(), "t: is missing"),
        (lambda: FaultTree("not A", {"A": fr.Exponential(1)}).mean(), "has negation"),
        (lambda: float(FaultTree("A", {"A": 0}).importance("criticality", event="A")), "which is 0 here"),
        (lambda: FaultTree("A", ABC).importance("birnbam"), "did you mean 'birnbaum'"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(fr.ModelError, match=message):
        build()

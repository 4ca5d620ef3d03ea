"""Dynamic gates against closed forms, failure times worked out event by event, and the Galileo benchmarks."""

import csv
import json
import math
import random

import numpy as np
import pytest
from scipy import integrate, stats

import fuzzrel as fr
from fuzzrel.analysis import simulate
from fuzzrel.models.fault_trees import Gate, Repairable

E = fr.Exponential


def test_priority_and():
    tree = fr.FaultTree("pand(A, B)", {"A": E(2), "B": E(3)})
    exact = integrate.quad(lambda t: 3 * math.exp(-3 * t) * -math.expm1(-2 * t), 0, 0.7)[0]
    assert float(tree.top_event(0.7)) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(("gate", "factor"), [("csp", 0), ("wsp", 0.25), ("hsp", 1)])
def test_spares_and_their_proof(gate, factor):
    dormancy = {"B": factor} if gate == "wsp" else {}
    tree = fr.FaultTree(f"{gate}(A, B)", {"A": E(2), "B": E(fr.Interval(3, 5))}, dormancy=dormancy)
    means = [1 / 2 + 2 / (2 + factor * rate) / rate for rate in (5, 3)]
    assert (tree.mean().cut(0), tree.mean().proved) == (pytest.approx(means), True)


def test_a_sequence_is_a_sum_and_a_trigger_fails_both_at_once():
    row = fr.FaultTree({"top": "A and B", "order": "seq(A, B)"}, {"A": E(2), "B": E(2)})
    assert float(row.top_event(1)) == pytest.approx(stats.gamma.cdf(1, 2, scale=0.5))
    both = fr.FaultTree({"top": "pand(A, B)", "cause": "fdep(T, B, A)"}, {"A": E(0), "B": E(0), "T": E(1)})
    assert float(both.top_event(1)) == pytest.approx(-math.expm1(-1))


def test_dependencies_in_a_circle_start_nothing_themselves():
    gates = {"top": "A and B", "one": "fdep(A, B)", "two": "fdep(B, A)"}
    assert float(fr.FaultTree(gates, {"A": 0.1, "B": 0.2}).top_event()) == pytest.approx(0.28)


def test_a_spare_that_may_fail_to_start():
    tree = fr.FaultTree({"top": "csp(A, spare)", "spare": "B or start"}, {"A": E(1), "B": E(2), "start": 0.1})
    assert float(tree.mean()) == pytest.approx(1 + 0.9 / 2)
    assert simulate(tree, 1, runs=5000).p_value > 0.001


def test_other_laws_go_to_the_simulator():
    tree = fr.FaultTree("csp(A, B)", {"A": fr.Weibull(2, 1), "B": fr.Weibull(3, 2)})
    with pytest.raises(fr.ModelError, match="simulate"):
        float(tree.top_event(2))
    found = simulate(tree, 2, runs=20_000)["top_event"]
    exact = integrate.quad(lambda t: stats.weibull_min.pdf(t, 2) * stats.weibull_min.cdf(2 - t, 3, scale=2), 0, 2)[0]
    assert found.estimate == pytest.approx(exact, abs=4 * found.standard_error)


def random_tree(rng):
    rates = {f"e{n}": rng.uniform(0.3, 2) for n in range(7)}
    gates = {"s0": Gate("wsp", "e0", "e2"), "s1": Gate("wsp", "e1", *rng.sample(["e2", "e3"], rng.randint(1, 2)))}
    free = ["s0", "s1", "e4", "e5", "e6"]
    for number in range(4):
        kind, inputs = rng.choice(["and", "or", "pand", "atleast"]), rng.sample(free, rng.randint(2, 3))
        gates[f"g{number}"] = Gate(kind, *[2] * (kind == "atleast"), *inputs)
        free.append(f"g{number}")
    for number in range(rng.randint(0, 2)):
        gates[f"d{number}"] = Gate("fdep", rng.choice(["e4", "e5", "g0"]), rng.choice(["e3", "e5", "e6"]))
    return gates, rates


def failure_time(gates, rates, rng):
    """Follow the whole tree, without modules or forgetting."""
    now, failed, using = 0, {}, {"s0": "e0", "s1": "e1"}
    while "g3" not in failed:
        paces = {e: r * (0.3 if e in ("e2", "e3") and e not in using.values() else 1) for e, r in rates.items()}
        paces = {event: pace for event, pace in paces.items() if event not in failed}
        if not paces:
            return math.inf
        now += rng.expovariate(sum(paces.values()))
        fresh = set(rng.choices(list(paces), list(paces.values())))
        while fresh:
            failed |= dict.fromkeys(fresh, now)
            for name, gate in gates.items():
                times = [failed.get(inner, math.inf) for inner in gate.inputs]
                if name in using and using[name] in failed:
                    using[name] = next((e for e in gate.inputs if e not in failed and e not in using.values()), None)
                least = {"and": len(times), "or": 1, "atleast": 2, "pand": len(times)}.get(gate.operator, 99)
                in_order = gate.operator != "pand" or times == sorted(times)
                if using.get(name, 0) is None or (np.isfinite(times).sum() >= least and in_order):
                    failed.setdefault(name, now)
            fresh = {g.inputs[1] for g in gates.values() if g.operator == "fdep" and g.inputs[0] in failed} - set(
                failed
            )
    return now


@pytest.mark.parametrize("seed", range(12))
def test_random_trees_against_the_whole_tree_followed_event_by_event(seed):
    rng = random.Random(seed)
    gates, rates = random_tree(rng)
    tree = fr.FaultTree(gates, {e: E(r) for e, r in rates.items()}, top="g3", dormancy={"e2": 0.3, "e3": 0.3})
    seen = sum(failure_time(gates, rates, rng) <= 1.2 for _ in range(1000))
    assert stats.binomtest(seen, 1000, float(tree.top_event(1.2))).pvalue > 1e-4


@pytest.mark.parametrize(
    ("gate", "events", "message"),
    [
        ("pand(A, B)", {"A": Repairable(1, 2), "B": E(1)}, "A: is restored"),
        ("wsp(A, B)", {"A": E(1), "B": E(1)}, "dormancy.B: is missing"),
        ("pand(not A, B)", {"A": E(1), "B": E(1)}, "cannot share events with a dynamic gate"),
    ],
)
def test_refusals(gate, events, message):
    with pytest.raises(fr.ModelError, match=message):
        fr.FaultTree(gate, events)


def test_the_galileo_benchmarks(data):
    for row in csv.DictReader((data / "galileo" / "expected.csv").read_text().splitlines()):
        tree = fr.load(data / "galileo" / row["file"])
        assert float(tree.top_event(float(row["time"]))) == pytest.approx(float(row["top_event"]), rel=1e-8)
    assert float(tree.mean()) == pytest.approx(69176.8927, rel=1e-8)


PUMPS = """toplevel "lost"; // both pumps
"lost" wsp "pump A" B;
"pump A" lambda=2 dorm=0; /* the duty
pump */
B lambda = 3 dorm=0.25;
"""


def test_a_file_by_command(cli, tmp_path):
    (tmp_path / "pumps.dft").write_text(PUMPS)
    rows = json.loads(cli("run", "pumps.dft", "--quantity", "mean", "--set", "B=[3, 5]", "--json").stdout)["results"]
    assert (rows[0]["lower"], rows[0]["upper"]) == pytest.approx([0.5 + 2 / (2 + x / 4) / x for x in (5, 3)])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wsp", "por", "line 2: lost = 'por'"),
        ("wsp", "2of3", "line 2.*has 2 inputs"),
        ("= 3", "= -3", "line 5: B.rate = -3"),
        ("dorm=0.25", "dorm=0.25 cov=0.9", "line 5.*is not read"),
        ('"pump A" B', '"pump A" C', "line 2.*'C'"),
    ],
)
def test_a_bad_file_is_refused_by_line(tmp_path, old, new, message):
    (tmp_path / "pumps.dft").write_text(PUMPS.replace(old, new))
    with pytest.raises(fr.ModelError, match=message):
        fr.load(tmp_path / "pumps.dft")


@pytest.mark.parametrize("seed", range(6))
def test_no_point_beats_the_bounds_of_a_random_tree(seed):
    rng = random.Random(seed)
    gates, rates = random_tree(rng)
    events = {e: E(fr.Interval(r / 2, 2 * r)) for e, r in rates.items()}
    risk = fr.FaultTree(gates, events, top="g3", dormancy={"e2": 0.3, "e3": 0.3}).top_event([0.4, 2])
    found = risk.with_options(budget=50).bounds(0)
    uncertain = {name: value for name, value in risk.parameters.items() if not isinstance(value, float)}
    for _ in range(20):
        value = np.asarray(risk.given({name: rng.choice(x.cut(0)) for name, x in uncertain.items()}))
        assert not ((value < found.outer_lower - 1e-9) | (value > found.outer_upper + 1e-9)).any()
        assert ((found.lower - 1e-3 <= value) & (value <= found.upper + 1e-3)).all()
    assert np.asarray(risk[0].given({n: x[0] for n, x in risk.witness(0).upper.items()})) == pytest.approx(
        found.upper[0]
    )


def test_like_named_modules_of_an_event_tree_are_not_merged():
    def system(gate, text):
        return fr.FaultTree({gate: text}, {name: fr.Exponential(1e-3) for name in text if name.isupper()})

    def both(first, second):
        return float(
            fr.EventTree({"x": first, "y": second}, {"N": "ok", "YN": "ok", "YY": "both"}).probability("both", t=1000)
        )

    alone = 1 - 2 * math.exp(-1)
    assert both(system("g", "csp(A, B)"), system("h", "csp(C, D)")) == pytest.approx(alone**2)
    assert both(system("g", "csp(A, B)"), system("g", "csp(A, B)")) == pytest.approx(alone)
    for other in ("csp(C, D)", "hsp(A, B)", "pand(A, B)"):
        with pytest.raises(fr.ModelError, match="give each gate its own name"):
            both(system("g", "csp(A, B)"), system("g", other))


def test_a_plain_probability_cannot_wait_in_a_sequence():
    with pytest.raises(fr.ModelError, match="cannot wait in a seq"):
        fr.FaultTree({"top": "B", "order": "seq(A, B)"}, {"A": fr.Exponential(2e-3), "B": 0.1})


def test_a_large_module_is_proved_and_encloses_its_corners(data):
    risk = fr.load(data / "galileo" / "mcs.2-1-3-false.dft", spread=0.2).top_event(0.1)
    found, rng = risk.bounds(0), random.Random(0)
    assert found.proved
    uncertain = {name: value.cut(0) for name, value in risk.parameters.items() if not isinstance(value, float)}
    for _ in range(4):
        assert (
            found.lower < float(risk.given({name: rng.choice(ends) for name, ends in uncertain.items()})) < found.upper
        )


def test_the_mean_and_the_frequency_of_a_dynamic_tree_have_outer_bounds():
    def tree(rate):
        events = {"A": fr.Exponential(rate), "B": fr.Exponential(2 * rate), "C": fr.Exponential(1e-3)}
        return fr.FaultTree("pand(A, B) or C", events)

    for ask in (lambda own: own.mean(), lambda own: own.failure_frequency(800)):
        bounds = ask(tree(fr.Parameter("rate", fr.Interval(1e-3, 2e-3)))).with_options(budget=100).bounds(0)
        values = [float(ask(tree(rate))) for rate in np.linspace(1e-3, 2e-3, 5)]
        assert 0 < bounds.outer_lower <= min(values) * (1 + 1e-9)
        assert np.inf > bounds.outer_upper >= max(values) * (1 - 1e-9)

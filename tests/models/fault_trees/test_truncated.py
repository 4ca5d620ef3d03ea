"""Fault trees past the limit on nodes, which is lowered so that their exact values are known."""

import csv
import os
import random

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel.errors import FuzzrelWarning, LimitError
from fuzzrel.solvers.diagram import Diagram, Formula
from fuzzrel.solvers.diagram import diagram as diagrams
from fuzzrel.solvers.diagram.ordering import Module
from fuzzrel.solvers.diagram.truncated import truncated

CASES = int(os.environ.get("FUZZREL_CHECK_CASES", "6"))
LEVELS = [0, 0.5, 1]


def tangle(events, *, negated=False):
    """Return a tree of cut sets that share their events at random."""
    rng, names = random.Random(1), list(events)
    cuts = [" and ".join(rng.sample(names, 2 + n % 3)) for n in range(40)]
    cuts += [f"{names[0]} and not {names[1]} and not {names[2]}"] if negated else []
    return fr.FaultTree(" or ".join(f"({cut})" for cut in cuts), events)


@pytest.mark.parametrize("seed", range(CASES))
def test_the_two_diagrams_hold_the_formula_between_them(monkeypatch, seed):
    rng, formula = random.Random(seed), Formula(12)
    terms = list(formula.variables)
    for _ in range(16):
        chosen = [rng.choice([1, 1, -1]) * term for term in rng.sample(terms, rng.randint(2, 4))]
        terms.append(formula.at_least(rng.randint(1, len(chosen)), chosen))
    top = rng.choice([1, -1]) * formula.at_least(3, terms[-7:])
    states = (np.arange(2**12) >> np.arange(12)[:, None]) % 2
    truth = Diagram(formula, top).probabilities(states, 1 - states)[0]
    monkeypatch.setattr(diagrams, "MOST_NODES", 400)
    try:
        bounds = truncated(formula, top, [10 ** rng.uniform(-3, 0) for _ in range(12)], name="top")
    except LimitError:
        pytest.skip("nothing at all fits in so few nodes")
    lower, upper = (diagram.probabilities(states, 1 - states)[0] for diagram in bounds)
    assert (lower <= truth).all()
    assert (truth <= upper).all()
    assert (lower == upper).any()


@pytest.mark.parametrize(
    ("event", "negated", "t"),
    [
        (fr.Triangular(0.01, 0.02, 0.03), False, None),
        (fr.Triangular(0.01, 0.02, 0.03), True, None),
        ("weibull", False, [5, 10]),
    ],
)
def test_a_tree_past_the_limit_has_outer_bounds_and_no_proof(monkeypatch, event, negated, t):
    def events():
        if event == "weibull":
            return {f"E{n}": fr.Weibull(fr.Triangular(1.5, 2, 2.2) if n < 3 else 2, 60) for n in range(30)}
        return {f"E{n}": event for n in range(30)}

    exact = tangle(events(), negated=negated).top_event(t).bounds(LEVELS)
    monkeypatch.setattr(diagrams, "MOST_NODES", 3000)
    monkeypatch.setattr(Module, "orders", lambda module, orders=Module.orders: orders(module)[:1])
    tree = tangle(events(), negated=negated)
    with pytest.warns(FuzzrelWarning, match="truncated"):
        found = tree.top_event(t).bounds(LEVELS)
    assert exact.proved.all()
    assert not found.proved.any()
    assert (found.outer_lower <= exact.lower).all()
    assert (exact.upper <= found.outer_upper).all()
    np.testing.assert_allclose([found.outer_lower, found.outer_upper], [exact.lower, exact.upper], rtol=0.5)
    with pytest.raises(LimitError, match="limit of 3,000 nodes"):
        tree.count_cut_sets()


@pytest.mark.skipif("FUZZREL_CHECK_CASES" not in os.environ, reason="it belongs to the long form of the checks")
@pytest.mark.filterwarnings("ignore:.*truncated")
def test_the_aralia_trees_under_a_low_limit(monkeypatch, data):
    monkeypatch.setattr(diagrams, "MOST_NODES", 200_000)
    with (data / "open-psa" / "expected.csv").open() as table:
        for row in (row for row in csv.DictReader(table) if row["recomputed_probability"]):
            found = fr.load(data / "open-psa" / "aralia" / f"{row['tree']}.xml").top_event().bounds(0)
            known = float(row["recomputed_probability"])
            print(row["tree"], found.proved, found.outer_lower / known, found.lower / known, found.outer_upper / known)
            assert found.outer_lower * (1 - 1e-9) <= known <= found.outer_upper * (1 + 1e-9)

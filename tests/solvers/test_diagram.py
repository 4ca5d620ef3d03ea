import itertools
import math
import pickle
import random
from collections import Counter

import numpy as np
import pytest

from fuzzrel.errors import LimitError
from fuzzrel.solvers.diagram import FALSE, TRUE, Diagram, Formula, MinimalSets
from fuzzrel.solvers.diagram import diagram as diagrams
from fuzzrel.solvers.diagram.ordering import Module


def random_formula(seed, *, negation):
    """Return a formula, its top term, every state of its variables, and its truth in each."""
    rng = random.Random(seed)
    formula = Formula(rng.randint(1, 9))
    states = np.array(list(itertools.product([False, True], repeat=len(formula.variables))))
    leaves = [*zip(formula.variables, states.T, strict=True)]

    def grow(depth):
        if depth == 0 or rng.random() < 0.15:
            term, truth = rng.choice(leaves) if rng.random() < 0.97 else (TRUE, np.ones(len(states), dtype=bool))
        else:
            terms, truths = zip(*(grow(depth - 1) for _ in range(rng.randint(2, 3))), strict=True)
            least, votes = rng.randint(1, len(terms)), np.sum(truths, axis=0)
            odd = negation and rng.random() < 0.1
            term, truth = (
                (formula.odd(terms), votes % 2 == 1) if odd else (formula.at_least(least, terms), votes >= least)
            )
            leaves.append((term, truth))
        return (-term, ~truth) if negation and rng.random() < 0.25 else (term, truth)

    top, truth = grow(rng.randint(1, 4))
    return formula, top, states, truth


def enumerated(states, truth, p):
    return np.where(states, p, 1 - p).prod(axis=1)[truth].sum()


@pytest.mark.parametrize("negation", [False, True])
def test_random_formulas_agree_with_their_truth_tables(negation):
    for seed in range(200):
        formula, top, states, truth = random_formula(seed, negation=negation)
        p = np.random.default_rng(seed).random(states.shape[1])
        diagram = Diagram(formula, top)
        expected = enumerated(states, truth, p)
        assert diagram.probabilities(p, 1 - p) == pytest.approx((expected, 1 - expected), abs=1e-13)
        slopes = [
            enumerated(states, truth, np.where(own, 1, p)) - enumerated(states, truth, np.where(own, 0, p))
            for own in np.eye(len(p), dtype=bool)
        ]
        assert diagram.gradient(p, 1 - p) == pytest.approx(slopes, abs=1e-13)

        minimal = []
        for solution in sorted((frozenset(np.flatnonzero(state).tolist()) for state in states[truth]), key=len):
            if not any(smaller < solution for smaller in minimal):
                minimal.append(solution)
        sets = MinimalSets(diagram)
        listed = list(sets.likeliest_first(p))
        assert sets.count == len(listed) == len(minimal)
        assert set(map(frozenset, listed)) == set(minimal)
        assert sets.count_by_size() == Counter(map(len, minimal))
        assert (np.diff([math.prod(p[list(members)]) for members in listed]) < 1e-12).all()
        assert set(map(frozenset, sets.likeliest_first(p, 2))) == {members for members in minimal if len(members) <= 2}


def test_onset_is_the_first_moment_at_which_the_formula_holds():
    for seed in range(50):
        formula, top, states, truth = random_formula(seed, negation=False)
        times = np.random.default_rng(seed).random(states.shape[1])
        assert formula.onset(top, times) == np.where(states[truth], times, 0).max(axis=1).min()


def test_both_tails_keep_their_digits():
    formula = Formula(3)
    diagram = Diagram(formula, formula.at_least(2, formula.variables))
    assert diagram.probabilities([1e-20] * 3, [1.0] * 3)[0] == pytest.approx(3e-40, rel=1e-14, abs=0)
    assert diagram.probabilities([1.0] * 3, [1e-20] * 3)[1] == pytest.approx(3e-40, rel=1e-14, abs=0)
    assert diagram.gradient([1.0] * 3, [1e-20] * 3) == pytest.approx([2e-20] * 3, rel=1e-14, abs=0)


def test_batches_broadcast_and_survive_pickling():
    formula = Formula(2)
    diagram = pickle.loads(pickle.dumps(Diagram(formula, formula.odd(formula.variables))))
    a, b = np.linspace(0, 1, 4)[:, None], np.linspace(0, 1, 5)
    assert diagram.probabilities([a, b], [1 - a, 1 - b])[0] == pytest.approx(a + b - 2 * a * b)


@pytest.mark.parametrize(("top", "chance"), [(TRUE, 1), (FALSE, 0)])
def test_a_constant_needs_no_variables(top, chance):
    diagram = Diagram(Formula(0), top)
    assert diagram.probabilities([], [])[0] == MinimalSets(diagram).count == chance


def test_a_diagram_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(diagrams, "MOST_NODES", 20_000)
    rng, formula = random.Random(0), Formula(150)
    top = formula.any_of([formula.all_of(rng.sample(formula.variables, 3)) for _ in range(400)])
    with pytest.raises(LimitError, match="limit of 20,000 nodes"):
        Diagram(formula, top)


@pytest.mark.parametrize("entrant", range(6))
def test_every_order_gives_the_same_probability(monkeypatch, entrant):
    orders = Module.orders
    monkeypatch.setattr(Module, "orders", lambda module: [orders(module)[entrant]])
    for seed in range(30):
        formula, top, states, truth = random_formula(seed, negation=True)
        p = np.random.default_rng(seed).random(states.shape[1])
        assert Diagram(formula, top).probabilities(p, 1 - p)[0] == pytest.approx(enumerated(states, truth, p))

import itertools
import math

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel.analysis import importance
from fuzzrel.models.multistate import LifetimeElement

T = fr.Triangular
LEVELS = {"a": (0, 30, 60), "b": (0, 20, 50), "c": (10, 45, 90)}
CHANCES = {"a": (0.1, 0.3, 0.6), "b": (0.2, 0.1, 0.7), "c": (0.05, 0.15, 0.8)}


def element(name):
    return fr.Element(name, dict(enumerate(LEVELS[name])), dict(enumerate(CHANCES[name])))


def enumerated(worth, held=None):
    """The mean worth of min(a + b + b', c + a), with one element held in one state."""
    total = 0.0
    for states in itertools.product(range(3), repeat=4):
        chances = [CHANCES[name][state] for name, state in zip("abcb", states, strict=True)]
        if held:
            chances[held[0]] = float(states[held[0]] == held[1])
        a, b, c, twin = (LEVELS[name][state] for name, state in zip("abcb", states, strict=True))
        total += math.prod(chances) * worth(min(a + b + twin, c + a))
    return total


@pytest.mark.parametrize(
    ("question", "worth", "loss"),
    [
        ("availability", lambda level: level >= 55, False),
        ("unavailability", lambda level: level < 55, True),
        ("expected_deficiency", lambda level: max(55 - level, 0), True),
    ],
)
def test_measures_match_enumeration_with_copies_and_an_element_named_twice(question, worth, loss):
    a, b, c = map(element, "abc")
    system = fr.series(fr.parallel(a, fr.parallel(b, count=2)), fr.parallel(c, a))
    found, whole = importance(getattr(system, question)(demand=55)), enumerated(worth)
    for place, name in enumerate("abc"):
        less, more = (enumerated(worth, (place, state)) for state in ((2, 0) if loss else (0, 2)))
        expected = [more - less, more / whole, whole / less if less else math.inf]
        assert [float(measure) for measure in found[name]] == pytest.approx(expected)


def test_fuzzy_measures_are_exact_and_proved():
    rates = {"a": T(1, 2, 3), "b": T(0.5, 1, 4)}
    a, b = (LifetimeElement(name, 10, fr.Exponential(rate)) for name, rate in rates.items())
    found = importance(fr.parallel(a, b).unavailability(t=[0.1, 0.5], demand=10))
    failed = -np.expm1(-np.outer([0.5, 4, 1, 3], [0.1, 0.5]))
    assert np.array(found["a"].birnbaum.cut(0)) == pytest.approx(failed[:2])
    assert np.array(found["a"].achievement_worth.cut(0)) == pytest.approx(1 / failed[:1:-1])
    assert np.isinf(found["a"].reduction_worth.cut(0)).all()
    assert all(row["proved"] for row in found.rows())
    assert len(found.to_frame([0, 1])) == 2 * 3 * 2 * 2


def test_bounds_hold_every_sample_of_a_markov_plant_and_are_attained():
    def unit(name, top, rate):
        rates = {("up", "half"): rate, ("half", "down"): T(0.3, 0.5, 0.9), ("down", "up"): 2}
        return fr.MarkovElement(name, performance={"down": 0, "half": top / 2, "up": top}, rates=rates)

    plant = fr.parallel(unit("a", 100, T(0.2, 0.5, 2)), unit("b", 80, T(0.5, 1, 1.5)))
    measure = importance(plant.availability(t=2, demand=100))["a"].birnbaum
    lower, upper = measure.cut(0)
    rng = np.random.default_rng(0)
    cuts = {name: value.cut(0) for name, value in measure.parameters.items() if not isinstance(value, float)}
    for _ in range(30):
        assert lower <= float(measure.given({name: rng.uniform(*cut) for name, cut in cuts.items()})) <= upper
    assert float(measure.given(measure.witness(0).upper)) == pytest.approx(upper)


def test_a_tiny_risk_keeps_its_digits_and_a_scenario_is_kept():
    a, b = (fr.Element(name, {"down": 0, "up": 1}, {"down": 1e-3}) for name in "ab")
    result = fr.parallel(a, b).unavailability(demand=1).given({"b.probabilities.down": 1e-18})
    assert float(importance(result)["a"].birnbaum) == pytest.approx(1e-18, rel=1e-12, abs=0)


def test_other_results_are_refused():
    for result in (
        fr.propagate(lambda x: x, x=T(0, 1, 2)),
        element("a").availability(demand=T(1, 2, 3), method="liu-huang"),
    ):
        with pytest.raises(fr.ModelError, match="multi-state system"):
            importance(result)
    with pytest.raises(fr.ModelError, match="two elements"):
        importance(fr.series(element("a"), element("a")).expected_performance())


def test_the_best_state_is_the_one_that_performs_best_at_each_point():
    unit = fr.Element("unit", {"down": 0, "eco": fr.Interval(20, 60), "full": 50}, {"down": 0.2, "eco": 0.3})
    birnbaum = importance(unit.expected_performance())["unit"].birnbaum
    assert birnbaum.cut(0) == pytest.approx((50, 60))


def test_the_criticality_of_an_element_that_seldom_fails_keeps_its_digits():
    rare, usual = (fr.Element(name, {"down": 0, "up": 1}, {"down": q}) for name, q in (("rare", 1e-14), ("usual", 0.3)))
    found = fr.series(rare, usual).importance("criticality", demand=1, event="rare")
    assert float(found) == pytest.approx(1e-14 * 0.7 / 0.3, rel=1e-9, abs=0)

"""Every kind of part in every kind of system, against the part alone, enumeration and simulation."""

import itertools
import pickle
from functools import cache

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel import extend
from fuzzrel.analysis import simulate
from fuzzrel.models.fault_trees import PeriodicTest, Repairable
from fuzzrel.models.lifetimes import Fixed, Gamma, Mixture
from fuzzrel.models.maintenance import AgeReplacement, BlockReplacement, Inspection, MinimalRepair
from fuzzrel.models.production import Cell
from fuzzrel.models.standby import StandbyElement, StandbyPair

T = 47.0
UP_DOWN = {"down": 0, "up": 1}


class Fading(extend.TwoStatePart):
    """A user's part: two states at constant rates, written out."""

    def __init__(self, name, rate):
        self.rate = extend.declare("rate", rate, extend.POSITIVE)
        super().__init__(name, {self.rate: extend.FALLING})

    def states_at(self, at, t):
        total = at(self.rate) + 0.2
        down = at(self.rate) / total * -np.expm1(-total * t)
        return 1 - down, down

    def failure_frequency_at(self, at, t):
        return at(self.rate) * self.states_at(at, t)[0]


def cycle(**options):
    return fr.SemiMarkov(clocks={"up -> down": fr.Weibull(2, 40), "down -> up": Gamma(2, 4)}, **options)


def three_states():
    rates = {"up -> half": 0.03, "half -> down": 0.05, "half -> up": 0.1, "down -> up": 0.2}
    return fr.MarkovElement("x", {"down": 0, "half": 1, "up": 2}, rates)


PARTS = {
    "component": lambda: fr.Component("x", fr.Exponential(0.03), repair=8),
    "ageing component": lambda: fr.Component("x", fr.Weibull(2, 40), repair=Gamma(2, 4)),
    "renewal process": lambda: fr.RenewalProcess(fr.Weibull(2, 40), 8),
    "fixed cycle": lambda: fr.RenewalProcess(Fixed(17), Fixed(3)),
    "repairable": lambda: Repairable(0.03, 0.125, on_demand=0.1),
    "periodic test": lambda: PeriodicTest(0.02, 20),
    "test with repair": lambda: PeriodicTest(0.02, 20, repair_rate=0.3, duration=2, coverage=0.8, test_damage=0.1),
    "inspection": lambda: Inspection(fr.Exponential(0.02), 20),
    "slow inspection": lambda: Inspection(fr.Weibull(2.5, 45), 20, preventive_time=1.5),
    "age replacement": lambda: AgeReplacement(fr.Weibull(2, 40), 25, preventive_time=1, corrective_time=6),
    "block replacement": lambda: BlockReplacement(fr.Weibull(2, 40), 25, corrective_time=6),
    "minimal repair": lambda: MinimalRepair(fr.Weibull(2, 40), 25, preventive_time=1, corrective_time=6),
    "unit": lambda: fr.Unit("x", 1, mttf=30, mttr=8),
    "markov element": lambda: fr.MarkovElement("x", UP_DOWN, {"up -> down": 0.03, "down -> up": 0.125}),
    "three states": lambda: three_states().meeting(1),
    "given element": lambda: fr.Element("x", UP_DOWN, {"down": 0.2}),
    "semi-markov": lambda: cycle(up="up"),
    "semi-markov element": lambda: fr.SemiMarkovElement("x", UP_DOWN, cycle()),
    "standby pair": lambda: StandbyPair(fr.Exponential(0.05), 8, success=0.9, replacement=10),
    "standby element": lambda: StandbyElement("x", 1, failure_rate=0.05, repair_rate=0.1, success=0.8, delay=1),
    "cell": lambda: Cell("x", {"saw": {"mttf": 50, "mttr": 5}, "drill": {"mttf": 70, "mttr": 9}}),
    "fleet": lambda: fr.Fleet([fr.Unit("g", 10, outage_rate=0.2, count=2)], [5, 15]),
    "a user's part": lambda: Fading("x", 0.03),
}
LONG_RUN_ONLY = {"age replacement", "block replacement", "minimal repair"}
NO_RATES = {"given element", "fleet"}
NO_HISTORY = NO_RATES | LONG_RUN_ONLY | {"a user's part"}
MARKOV = {"component", "repairable", "unit", "markov element", "three states", "standby element", "cell"}


def other(name):
    return fr.Component(name, fr.Exponential(0.01), repair=20)


# Each system joins a part with another, and is given with the rule by which it then works.
SYSTEMS = {
    "blocks": (lambda part, name: fr.series(fr.Component(f"{name} held", part), other(name)), np.logical_and),
    "tree": (
        lambda part, name: fr.FaultTree(f"{name}_in and {name}", {f"{name}_in": part, name: other(name)}),
        np.logical_or,
    ),
    "multi-state": (
        lambda part, name: fr.parallel(
            fr.LifetimeElement(f"{name} held", 60, part), fr.LifetimeElement(name, 40, other(name))
        ).meeting(100),
        np.logical_and,
    ),
    "fleet": (
        lambda part, name: fr.Fleet(
            [fr.LifetimeElement(f"{name} held", 60, part), fr.Unit(name, 60, mttf=100, mttr=20)], 50
        ),
        np.logical_or,
    ),
}
each_part = pytest.mark.parametrize("kind", PARTS)
each_system = pytest.mark.parametrize("system", SYSTEMS)


@cache
def alone(kind, t):
    return float(PARTS[kind]().availability(t))


def enumerated(rule, first, second):
    states = itertools.product([(True, first), (False, 1 - first)], [(True, second), (False, 1 - second)])
    return sum(p * q for (a, p), (b, q) in states if rule(a, b))


def expected(kind, systems, t):
    """A fleet is in its long run, and so is all that stands in it."""
    times = ["steady" if "fleet" in systems[place:] else t for place in range(len(systems))]
    found = alone(kind, times[0])
    for system, time in zip(systems, times, strict=True):
        found = enumerated(SYSTEMS[system][1], found, float(other("y").availability(time)))
    return found


def nested(kind, systems):
    part = PARTS[kind]()
    for system, name in zip(systems, "yz", strict=False):
        part = SYSTEMS[system][0](part, name)
    return part


@each_part
@pytest.mark.parametrize(
    "systems", [*itertools.product(SYSTEMS), *itertools.product(SYSTEMS, repeat=2)], ids=" in ".join
)
def test_a_part_is_as_available_nested_as_alone(kind, systems):
    model = nested(kind, systems)
    assert float(model.availability("steady")) == pytest.approx(expected(kind, systems, "steady"), rel=1e-8)
    if kind in LONG_RUN_ONLY and "fleet" not in systems:
        with pytest.raises(fr.ModelError, match="long run only"):
            float(model.availability(T))
    else:
        assert 1 - float(model.unavailability(T)) == pytest.approx(expected(kind, systems, T), rel=1e-7)


@each_part
@each_system
def test_the_frequency_is_that_of_each_part_while_it_is_decisive(kind, system):
    model = nested(kind, [system])
    if kind in NO_RATES:
        with pytest.raises(fr.ModelError, match=r"no rates|of its own only"):
            float(model.failure_frequency())
        return
    own, up = float(PARTS[kind]().failure_frequency()), alone(kind, "steady")
    both = own * 5 / 6 + up / 120 if SYSTEMS[system][1] is np.logical_and else own / 6 + (1 - up) / 120
    assert float(model.failure_frequency()) == pytest.approx(both, rel=1e-8)


@pytest.mark.parametrize("kind", sorted(PARTS.keys() - NO_HISTORY))
@pytest.mark.parametrize("system", ["blocks", "tree", "multi-state"])
def test_real_histories_agree(kind, system):
    model = nested(kind, [system])
    names = ["availability", "mean_availability", "reliability_with_repair"]
    found = simulate(model, [T], quantities=names, runs=20_000, seed=1)
    exact = {"availability": expected(kind, [system], T), "mean_availability": float(model.mean_availability(T))}
    try:
        exact["reliability_with_repair"] = float(model.first_failure().reliability(T))
    except fr.ModelError as error:
        assert kind not in MARKOV
        assert "simulate" in str(error) or "ask for the reliability" in str(error)
    for name, value in exact.items():
        assert found[name].estimate[0] == pytest.approx(value, abs=4.5 * found[name].standard_error[0] + 2e-4), name


@pytest.mark.parametrize("kind", sorted(PARTS.keys() - NO_HISTORY))
def test_the_long_run_alone_is_that_of_a_long_history(kind):
    part = PARTS[kind]()
    found = simulate(fr.Component("c", part), [4000], quantities=["mean_availability", "failures"], runs=200, seed=2)
    assert found["mean_availability"].estimate[0] == pytest.approx(alone(kind, "steady"), abs=0.012)
    assert found["failures"].estimate[0] / 4000 == pytest.approx(float(part.failure_frequency()), rel=0.04)


@each_part
def test_importance_and_cut_sets_see_the_part_alone(kind):
    for system in ("blocks", "multi-state"):
        model = nested(kind, [system])
        assert float(model.importance("birnbaum", "steady")["y"]) == pytest.approx(alone(kind, "steady"), rel=1e-8)
        sets = {cut.events: cut.probability for cut in model.cut_sets("steady")}
        assert sets.pop(("y",)) == pytest.approx(1 / 6)
        assert list(sets.values()) == pytest.approx([1 - alone(kind, "steady")], rel=1e-8)


CALENDARS = ["fixed cycle", "periodic test", "test with repair", "inspection", "slow inspection"]


@pytest.mark.parametrize("kinds", list(itertools.combinations_with_replacement(CALENDARS, 2)), ids=" and ".join)
def test_parts_on_calendars_are_averaged_together(kinds):
    first, second = (PARTS[kind]() for kind in kinds)
    period = 860 if len(set(kinds)) == 2 and "slow inspection" in kinds else 21.5 if "slow inspection" in kinds else 20
    cells = int(period * 8)  # two Gauss points in each, and every jump on an edge
    t = 860 + (np.arange(cells)[:, None] + 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)).ravel() / 8

    def down(kind, part):
        return 1.0 * (t % 20 >= 17) if kind == "fixed cycle" else np.asarray(part.unavailability(t))

    both = np.mean(down(kinds[0], first) * down(kinds[1], second))
    models = [
        fr.parallel(first, second),
        fr.FaultTree("a and b", {"a": first, "b": second}),
        fr.parallel(fr.LifetimeElement("a", 1, first), fr.LifetimeElement("b", 1, second)).meeting(1),
    ]
    assert [float(model.unavailability()) for model in models] == pytest.approx([both] * 3, rel=1e-6)
    with pytest.raises(fr.ModelError, match="calendars"):
        fr.Fleet([fr.LifetimeElement("a", 1, first), fr.LifetimeElement("b", 1, second)], 1)


def test_two_tested_channels_give_a_third_of_the_square_with_proof():
    rate = fr.Parameter("rate", fr.Interval(1e-8, 2e-8))
    pair = fr.parallel(Inspection(fr.Exponential(rate), 8760), count=2).unavailability()
    assert pair.cut(0) == pytest.approx([(x * 8760) ** 2 / 3 for x in (1e-8, 2e-8)], rel=2e-4)
    assert pair.proved


def test_a_replacement_policy_without_down_time_is_a_law_of_life():
    policy = AgeReplacement(fr.Weibull(2, 40), 25)
    life = float(policy.reliability(T))
    assert float(fr.FaultTree("a", {"a": policy}).top_event(T)) == pytest.approx(1 - life)
    assert float(fr.LifetimeElement("a", 1, policy).availability(T, 1)) == pytest.approx(life)


def test_what_cannot_be_joined_is_refused_by_name():
    pump = other("pump")
    with pytest.raises(fr.ModelError, match=r"pump.*restored"):
        float(fr.series(Mixture([pump, fr.Exponential(1)], [0.5, 0.5]), other("y")).availability())
    with pytest.raises(fr.ModelError, match=r"meeting\(demand\)"):
        fr.FaultTree("a", {"a": three_states()})
    with pytest.raises(fr.ModelError, match="up="):
        fr.series(cycle(), pump)
    with pytest.raises(fr.ModelError, match="no capacity"):
        fr.Fleet([pump], 1)
    with pytest.raises(fr.ModelError, match="first_failure"):
        Mixture([Repairable(1, 1)], [1])


@pytest.mark.parametrize("inner", ["blocks", "tree", "multi-state"])
@each_system
def test_a_named_part_is_never_independent_of_itself(inner, system):
    pump = other("pump")
    first, second = (SYSTEMS[inner][0](pump, name) for name in "yz")
    joins = {
        "blocks": lambda: fr.series(first, second),
        "tree": lambda: fr.FaultTree("a or b", {"a": first, "b": second}),
        "multi-state": lambda: fr.series(fr.LifetimeElement("a", 1, first), fr.LifetimeElement("b", 1, second)).meeting(
            1
        ),
        "fleet": lambda: fr.Fleet([fr.LifetimeElement("a", 1, first), fr.LifetimeElement("b", 1, second)], 2),
    }
    if inner == system == "blocks":
        assert float(joins[system]().availability()) == pytest.approx((5 / 6) ** 3)
    else:
        with pytest.raises(fr.ModelError, match="pump"):
            float(joins[system]().availability())


def test_multi_state_questions_against_a_joint_chain():
    boiler, pump = three_states(), fr.MarkovElement("pump", UP_DOWN, {"up -> down": 0.02, "down -> up": 0.3})
    plant = fr.parallel(boiler, pump, count=[1, 2])
    own = [np.array([[0, 0, 0.2], [0.05, 0, 0.1], [0, 0.03, 0]]), *[np.array([[0, 0.3], [0.02, 0]])] * 2]
    rates = np.zeros((1, 1))
    for matrix in own:
        rates = np.kron(rates, np.eye(len(matrix))) + np.kron(np.eye(len(rates)), matrix)
    generator = rates - np.diag(rates.sum(axis=1))
    up = np.array([sum(states) >= 3 for states in itertools.product(range(3), range(2), range(2))])
    shares = np.linalg.lstsq(np.vstack([generator.T, np.ones(12)]), np.eye(13)[-1])[0]
    assert float(plant.failure_frequency(demand=3)) == pytest.approx(shares[up] @ rates[up][:, ~up].sum(axis=1))
    mean = np.linalg.solve(-generator[up][:, up], np.ones(up.sum()))[-1]
    assert float(plant.first_failure(3).mean()) == pytest.approx(mean)
    assert float(plant.first_failure(4).mean().given(demand=3)) == pytest.approx(mean)
    assert {frozenset(cut.events) for cut in plant.cut_sets(demand=3)} == {
        frozenset(events)
        for events in (["x ≤ down"], ["x ≤ half", "pump #1"], ["x ≤ half", "pump #2"], ["pump #1", "pump #2"])
    }
    held = [shares.reshape(3, 4).sum(axis=0) @ ~up.reshape(3, 4)[state] for state in (0, 2)]
    assert float(plant.importance("birnbaum", demand=3)["x"]) == pytest.approx(held[0] - held[1])


def test_bounds_of_the_new_questions_hold_for_crisp_rebuilds():
    def build(rate, repair):
        power = fr.Component("power", fr.Exponential(rate), repair=repair)
        return fr.parallel(fr.series(power, other("a")), fr.series(power, other("b")), other("c"))

    for ask in (lambda m: m.failure_frequency(), lambda m: m.first_failure().mean(), lambda m: m.mean_availability(T)):
        found = ask(build(fr.Interval(0.01, 0.05), fr.Interval(2, 9))).bounds(0)
        values = [float(ask(build(x, y))) for x in (0.01, 0.02, 0.05) for y in (2, 5, 9)]
        assert (found.lower, found.upper, found.proved) == (
            pytest.approx(min(values)),
            pytest.approx(max(values)),
            True,
        )


def test_a_renamed_law_survives_pickling_as_one_quantity():
    law = fr.Weibull(2, fr.Interval(80, 120))
    system = pickle.loads(pickle.dumps(fr.series(fr.Component("pump", law), fr.Component("valve", law))))
    assert list(system.reliability(50).parameters) == ["pump.shape", "pump.scale"]

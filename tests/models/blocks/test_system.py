import itertools
import math
import pickle

import networkx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import fuzzrel as fr
from fuzzrel.analysis import simulate
from fuzzrel.errors import FuzzrelWarning
from fuzzrel.models.blocks import Component, Shocks
from fuzzrel.models.lifetimes import Mixture, OnDemand

E, T = fr.Exponential, fr.Triangular
RISKS = [0.3, 1e-9, 0.05, 0.6]

recipes = st.recursive(
    st.integers(0, 3) | st.just("bare"),
    lambda inner: st.tuples(
        st.sampled_from(["series", "parallel", "k_of_n", "line", "ring"]),
        st.lists(st.tuples(inner, st.sampled_from([1, 1, 1, 2])), min_size=2, max_size=3),
    ),
    max_leaves=6,
)


def built(recipe, named):
    if not isinstance(recipe, tuple):
        return 0.75 if recipe == "bare" else named[recipe]
    gate, parts, counts = recipe[0], [built(part, named) for part, _ in recipe[1]], [count for _, count in recipe[1]]
    if gate in ("line", "ring"):
        return fr.consecutive(2, parts, count=counts, ring=gate == "ring")
    return getattr(fr, gate)(*[2] * (gate == "k_of_n"), *parts, count=counts)


def conditional(recipe, states):
    """The probability of failure, given the states of the named parts; copies have states of their own."""
    if not isinstance(recipe, tuple):
        return 0.25 if recipe == "bare" else 1.0 - states[recipe]
    risks = [risk for part, n in recipe[1] for risk in [conditional(part, states) if n == 1 else failure(part)] * n]
    rules = {
        "series": lambda ups: "0" in ups,
        "parallel": lambda ups: "1" not in ups,
        "k_of_n": lambda ups: ups.count("1") < 2,
        "line": lambda ups: "00" in ups,
        "ring": lambda ups: "00" in ups * 2,
    }
    return total(risks, lambda ups: rules[recipe[0]]("".join(map(str, ups))))


def total(risks, worth):
    joint = itertools.product((0, 1), repeat=len(risks))
    return sum(worth(ups) * math.prod(1 - q if up else q for q, up in zip(risks, ups, strict=True)) for ups in joint)


def failure(recipe):
    return total(RISKS, lambda states: conditional(recipe, states))


@given(recipes.filter(lambda recipe: isinstance(recipe, tuple)))
def test_shared_parts_and_copies_agree_with_enumeration(recipe):
    system = built(recipe, [Component(f"c{index}", OnDemand(unreliability=q)) for index, q in enumerate(RISKS)])
    assert float(system.unreliability()) == pytest.approx(failure(recipe), rel=1e-9, abs=0)


@given(st.lists(st.sampled_from(list(itertools.permutations(range(5), 2))), min_size=2, max_size=8), st.booleans())
def test_networks_agree_with_enumeration(pairs, directed):
    def cut_off(ups):
        graph = (networkx.DiGraph if directed else networkx.Graph)(list(itertools.compress(pairs, ups)))
        graph.add_nodes_from([0, 1])
        return not networkx.has_path(graph, 0, 1)

    assume(not cut_off([1] * len(pairs)))
    risks = np.linspace(0.05, 0.5, len(pairs))
    system = fr.network(
        [(*pair, 1 - q) for pair, q in zip(pairs, risks, strict=True)], source=0, sink=1, directed=directed
    )
    assert float(system.unreliability()) == pytest.approx(total(risks, cut_off))


def test_a_self_dual_grid_at_one_half_works_half_the_time():
    def node(x, y):
        return {0: "left", 6: "right"}.get(x, (x, y))

    links = [(node(x, y), node(x + 1, y), 0.5) for x in range(6) for y in range(6)]
    links += [((x, y), (x, y + 1), 0.5) for x in range(1, 6) for y in range(5)]
    assert float(fr.network(links, source="left", sink="right").reliability()) == pytest.approx(0.5)


def test_a_name_makes_one_part_and_a_bare_law_makes_many():
    named, unnamed = fr.series(0.9, 0.5, name="train"), fr.series(Component("a", 0.9), 0.5)
    assert float(fr.parallel(named, named).reliability()) == pytest.approx(0.45)
    assert float(fr.parallel(named, count=2).reliability()) == pytest.approx(1 - 0.55**2)
    assert float(fr.parallel(unnamed, unnamed).reliability()) == pytest.approx(0.9 * 0.75)


def test_thousands_of_levels_with_a_shared_part_survive_pickling():
    system = power = Component("power", E(1))
    for _ in range(3000):
        system = fr.series(system, E(1e-3))
    twin = pickle.loads(pickle.dumps(fr.series(system, power)))
    assert float(twin.reliability(0.5)) == pytest.approx(math.exp(-2))
    assert twin.sample(400).mean() == pytest.approx(0.25, rel=0.2)


def test_a_subsystem_used_twice_at_each_of_forty_levels_is_solved_once():
    system = E(2.0**-40)
    for _ in range(40):
        system = fr.series(system, system)
    assert float(system.unreliability(1e-12)) == pytest.approx(1e-12, rel=1e-9, abs=0)


def test_a_batch_that_is_cut_up_gives_the_same_curve():
    t = np.linspace(0, 1, 9000)
    assert np.asarray(fr.series(E(1e-3) for _ in range(500)).reliability(t)) == pytest.approx(np.exp(-t / 2))


def test_hazards_add_in_series_and_follow_the_formula_in_parallel():
    assert float(fr.series(fr.Weibull(2, 1000), E(0.1), count=[3, 1]).hazard(1e5)) == pytest.approx(0.7)
    q = -math.expm1(-0.7)
    assert float(fr.parallel(E(1), count=2).hazard(0.7)) == pytest.approx(2 * q / (1 + q), rel=1e-8)


def test_many_uncertain_shapes_are_proved_part_by_part():
    scales = np.linspace(0.5, 2, 30)
    result = fr.k_of_n(12, [fr.Weibull(fr.Interval(1, 3), scale) for scale in scales]).reliability(1)
    ends = [fr.k_of_n(12, [fr.Weibull(3 if (s > 1) == best else 1, s) for s in scales]) for best in (False, True)]
    assert result.cut(0) == pytest.approx([float(end.reliability(1)) for end in ends])
    assert result.proved


@pytest.mark.parametrize("gate", [fr.series, lambda *parts, count: fr.k_of_n(5, *parts, count=count)])
def test_a_parameter_that_pulls_both_ways_is_proved_inside_its_range(gate):
    share = fr.Parameter("share", fr.Interval(0.1, 0.9))
    result = gate(share, 1 - share, count=[2, 4]).reliability()
    dense = [float(result.given(share=x)) for x in np.linspace(0.1, 0.9, 241)]
    assert result.cut(0) == pytest.approx([min(dense), max(dense)], rel=1e-4)
    assert result.proved


def test_uncertain_weights_of_a_part_still_sum_to_one():
    part = Mixture([E(1), E(0)], [fr.Interval(0.1, 0.9), fr.Interval(0.4, 0.7)])
    assert fr.series(part, count=2).reliability("steady").cut(0) == pytest.approx([0.16, 0.49])


def test_availability_under_independent_repair():
    pair = fr.parallel(Component("unit", E(T(1, 2, 4)), repair=T(0.05, 0.1, 0.25)), count=2)
    assert pair.unavailability().cut(0) == pytest.approx([(1 / 21) ** 2, 0.25])
    assert pair.unavailability(0.1).cut(1).lower == pytest.approx((-math.expm1(-1.2) / 6) ** 2)
    assert pair.unavailability([0.1, "steady"]).proved
    worn = Component("worn", fr.Weibull(1, 0.5), repair=0.1)
    assert float(worn.unavailability(0.1)) == pytest.approx(-math.expm1(-1.2) / 6)


def test_availability_under_renewal_of_the_whole():
    pair = fr.parallel(E(T(1, 2, 3)), count=2)
    assert pair.renewal_availability(fr.Interval(0.5, 1.5)).cut(0) == pytest.approx([0.25, 0.75])
    assert float(fr.series(E(1)).renewal_unavailability(1e-20)) == pytest.approx(1e-20, rel=1e-9, abs=0)


def test_shocks_give_ties_and_the_joint_law():
    parts = Shocks({"a": E(1), "b": E(2), "both": E(3)}, {"A": ["a", "both"], "B": ["b", "both"]})
    lives = parts.sample(20_000)
    assert np.mean(lives["A"] == lives["B"]) == pytest.approx(0.5, abs=0.015)
    assert float(parts.joint_reliability({"A": 0.1, "B": 0.2})) == pytest.approx(math.exp(-1.1))


power = Component("power", E(1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fr.series(0.9, 1.2), "series, part 2 = 1.2: is a probability"),
        (lambda: fr.series(0.9, "pump"), "part 2 = 'pump': must be a lifetime"),
        (lambda: fr.consecutive(4, 0.9, count=3), "k = 4"),
        (lambda: fr.consecutive(10**5, 0.9, count=10**9).reliability().cut(0), "more than 1,000,000,000 steps"),
        (lambda: fr.series(0.9, composition="task"), "composition = 'task'"),
        (lambda: fr.series(power).reliability(), "t: is missing"),
        (lambda: fr.series(power, Component("power", E(1))).reliability(1).cut(0), "two different parts"),
        (lambda: fr.series(power).availability(), "repair: is given for no part"),
        (lambda: fr.series(power, Component("rack", fr.series(power), repair=1)).availability(), "piece of rack"),
        (lambda: Component("pump", E(1), repair=-1), "pump.repair = -1"),
        (lambda: fr.network([("in", "out", 0.9)], source="inn", sink="out"), "did you mean 'in'"),
        (lambda: fr.network([("b", "a", 0.9)], source="a", sink="b", directed=True), "cannot be reached"),
        (lambda: fr.network([("a", "b")], source="a", sink="b"), "link 1"),
        (lambda: Shocks({"flood": E(1)}, {"A": ["flod"]}), "did you mean 'flood'"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(fr.ModelError, match=message):
        build()


def test_links_of_a_network_may_share_a_part():
    duct = Component("duct", 0.5)
    parts = [fr.series(duct, 0.9), 0.9, duct, 0.9, 0.9]
    links = [(*ends, part) for ends, part in zip(["sa", "sb", "ab", "at", "bt"], parts, strict=True)]
    assert float(fr.network(links, source="s", sink="t").reliability()) == pytest.approx((0.99**2 + 0.81) / 2)


def test_a_network_that_is_too_wide_is_refused_but_can_be_sampled(monkeypatch):
    monkeypatch.setattr("fuzzrel.models.blocks.paths.MOST_NETWORK_STATES", 100)
    system = fr.network([(*pair, E(1)) for pair in itertools.combinations(range(8), 2)], source=0, sink=1)
    with pytest.raises(fr.LimitError, match="simulate it"):
        float(system.reliability(1))
    assert system.sample(100).min() > 0


def test_the_density_at_the_start_allows_for_parts_that_have_already_failed():
    source = Component("source", E(2))
    assert float(fr.parallel(fr.series(0.9, E(1)), 0.8).density(0)) == pytest.approx(0.18)
    assert float(fr.parallel(fr.series(0.9, source), fr.series(0.8, source)).density(0)) == pytest.approx(1.96)
    assert float(fr.parallel([E(1)] * 30).density(3)) == pytest.approx(30 * (-math.expm1(-3)) ** 29 * math.exp(-3))


def test_a_name_inside_a_tree_or_a_mixture_cannot_stand_outside_it():
    power = Component("power", 0.9)
    gates = {"both": "left and right", "left": "power or a", "right": "power or b"}
    tree = fr.FaultTree(gates, {"power": 0.1, "a": 0.2, "b": 0.2})
    mixed = Mixture([fr.series(power, 0.8), OnDemand(0.5)], [0.5, 0.5])
    for build in (
        lambda: fr.parallel(tree, power),
        lambda: fr.parallel(Component("train", tree), power),
        lambda: fr.parallel(tree.subtree("left"), tree.subtree("right")),
        lambda: fr.series(mixed, power),
        lambda: fr.series(mixed, tree),
        lambda: fr.FaultTree("train and power", {"train": tree, "power": 0.1}),
        lambda: fr.FaultTree("train and power", {"train": fr.series(power, 0.8), "power": 0.1}),
        lambda: fr.FaultTree("one and two", {"one": mixed, "two": tree.subtree("left")}),
    ):
        with pytest.raises(fr.ModelError, match=r"'power'.*rename"):
            float(build().reliability())
    with pytest.warns(FuzzrelWarning, match="two independent copies"):
        copies = fr.parallel(tree, tree), fr.parallel(tree, count=2), fr.FaultTree("x and y", {"x": tree, "y": tree})
        assert [float(system.unreliability()) for system in copies] == pytest.approx([0.136**2] * 3)


def test_a_distribution_that_could_be_a_probability_draws_a_warning():
    with pytest.warns(FuzzrelWarning, match="time to failure"):
        assert float(fr.series(stats.beta(2, 1), 0.5).reliability(0.5)) == pytest.approx(0.375)
    chance = fr.series(fr.Parameter("p", stats.beta(2, 1)), 0.5).reliability()
    assert chance.expected_value() == pytest.approx(1 / 3, rel=1e-3)


def test_a_frozen_distribution_with_a_fuzzy_parameter_is_a_lifetime():
    law = stats.uniform(0, T(0.5, 0.8, 1))
    for system in (fr.series(law, 1), fr.FaultTree("A", {"A": law})):
        assert system.unreliability(0.25).cut(0) == pytest.approx((0.25, 0.5))
    assert E(rate=law).hazard(1).cut(0) == pytest.approx((0.25, 0.5), rel=1e-3)  # where a number goes, it is drawn


@pytest.mark.parametrize("quantity", ["mean", "failures"])
def test_namesakes_are_refused_where_nothing_exact_is_computed(quantity):
    pair = fr.parallel(Component("pump", E(1), repair=1), Component("pump", E(2), repair=1))
    with pytest.raises(fr.ModelError, match="two different parts"):
        simulate(fr.series(fr.series(pair, count=2), E(1)), t=1, runs=10, quantities=quantity)

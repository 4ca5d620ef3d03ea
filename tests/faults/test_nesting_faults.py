"""Small cases in which a part once meant something else when nested, each with the right value."""

import json
import math

import pytest

import fuzzrel as fr
from fuzzrel.io import read_model, write_results
from fuzzrel.models.fault_trees import PeriodicTest
from fuzzrel.models.lifetimes import Gamma, Lognormal
from fuzzrel.models.maintenance import Inspection
from fuzzrel.models.stress_strength import CorrelatedSeries


def test_an_inspected_part_in_series_with_a_repaired_one():
    a = fr.Component("A", fr.series(fr.Weibull(3, 50), Lognormal(60, 0.5)), repair=Gamma(2, 2))
    both = fr.series(a, Inspection(fr.Weibull(2.5, 90), 20, preventive_time=1.5))
    assert list(map(float, both.availability([226, "steady"]))) == pytest.approx([0.796401, 0.751324], abs=1e-6)


def test_an_inspected_event():
    tree = fr.FaultTree("valve", {"valve": Inspection(fr.Exponential(2e-6), 4380)})
    assert float(tree.top_event(87_000)) == pytest.approx(0.00753, abs=5e-6)


def test_a_repaired_component_in_an_element():
    element = fr.LifetimeElement("c", 1, fr.Component("c", fr.Exponential(0.01), repair=10))
    assert float(element.availability("steady", demand=1)) == pytest.approx(10 / 11)


def trains():
    events = {"power": 0.01, "pa": 0.02, "pb": 0.03}
    return [fr.FaultTree(f"power or {pump}", {"power": 0.01, pump: events[pump]}).top_event() for pump in ("pa", "pb")]


@pytest.mark.parametrize(
    "join",
    [
        lambda a, b: fr.EventTree({"a": a, "b": 1 - b}, {"YN": "lost", "YY": "safe", "N": "safe"}).probability("lost"),
        lambda a, b: fr.FaultTree("a and b", {"a": a, "b": b}).top_event(),
        lambda a, b: fr.FaultTree("a and power", {"a": a, "power": 0.01}).top_event(),
        lambda a, b: fr.parallel(1 - a, 1 - b).unreliability(),
        lambda a, b: fr.parallel(
            fr.Element(n, {"down": 0, "up": 1}, {"down": p}) for n, p in zip("ab", (a, b), strict=True)
        ),
        lambda a, b: CorrelatedSeries([a, b], 0),
    ],
)
def test_results_that_share_an_event_are_not_joined(join):
    with pytest.raises(fr.ModelError, match="power"):
        float(join(*trains()))


def test_an_event_tree_links_the_trees_of_such_results():
    tree = fr.EventTree(dict(zip("ab", trains(), strict=True)), {"YY": "lost", "YN": "safe", "N": "safe"})
    assert float(tree.probability("lost")) == pytest.approx(0.010594)


def test_their_product_draws_a_warning():
    a, b = trains()
    with pytest.warns(fr.FuzzrelWarning, match="power"):
        a * b


def test_fixed_cycles_in_step(tmp_path):
    (path := tmp_path / "trains.toml").write_text("""
        [elements.train]
        performance = { stop = 0, run = 100 }
        process.clocks."run -> stop" = { law = "fixed", duration = 8424 }
        process.clocks."stop -> run" = { law = "fixed", duration = 336 }
        count = 2
        [system]
        demand = 100
    """)
    assert float(read_model(path).results("availability", t="steady")[0]) == pytest.approx(8424 / 8760)


def test_staggered_cycles_never_stop_together():
    def train(name, first):
        from fuzzrel.models.lifetimes import Fixed

        clocks = {"new -> stop": Fixed(first), "stop -> run": Fixed(336), "run -> stop": Fixed(8424)}
        return fr.SemiMarkovElement(name, {"stop": 0, "new": 100, "run": 100}, fr.SemiMarkov(clocks=clocks))

    assert float(fr.parallel(train("a", 1000), train("b", 5000)).unavailability(demand=100)) == 0
    assert float(fr.parallel(train("a", 1000), train("b", 1100)).unavailability(demand=100)) == pytest.approx(
        236 / 8760
    )


def test_the_time_to_repair():
    pump = fr.MarkovElement("pump", {"down": 0, "up": 1}, {"up -> down": 1, "down -> up": 10})
    assert float(pump.mean_time_to_leave(["down"])) == pytest.approx(0.1)


def test_a_law_is_left_as_it_was():
    law = fr.Weibull(2, fr.Interval(80, 120))
    pump, valve = fr.Component("pump", law), fr.Component("valve", law)
    names = [list(part.reliability(50).parameters)[1] for part in (law, pump, valve)]
    assert names == ["scale", "pump.scale", "valve.scale"]
    assert (pump.reliability(50) - valve.reliability(50)).cut(0) == pytest.approx((0, 0), abs=1e-12)


def test_one_design_built_twice():
    rate = fr.Triangular(1, 2, 3)
    first, second = (fr.Component("pump", fr.Exponential(rate)).reliability(1) for _ in range(2))
    with pytest.warns(fr.FuzzrelWarning, match=r"pump\.rate.*kept apart"):
        first - second


def test_a_result_is_written_as_its_rows(tmp_path):
    result = fr.Exponential(fr.Interval(1, 2)).reliability([1, 2])
    write_results(result, tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["results"] == result.rows()


def test_coverage_is_a_chance_at_each_test_and_says_so():
    tree = fr.FaultTree("a", {"a": PeriodicTest(2e-6, 8760, repair_rate=1e3, coverage=0.7)})
    assert float(tree.average_top_event(20 * 8760)) == pytest.approx(0.0155, abs=5e-5)
    assert "not the proof-test coverage of IEC 61508" in PeriodicTest.__doc__


def test_states_go_by_their_names():
    pump = fr.MarkovElement("pump", {"down": 0, "up": 1}, {"up -> down": 1, "down -> up": 9})
    shares = pump.state_probabilities([1, "steady"])
    assert float(shares[1, "down"]) == float(shares["down"][1]) == pytest.approx(0.1)
    assert "steady  down" in repr(shares)
    with pytest.raises(fr.ModelError, match="did you mean 'down'"):
        shares["dwon"]


def test_a_tree_that_is_used_twice_says_that_it_is_two_copies():
    tree = fr.FaultTree("a or b", {"a": 0.1, "b": 0.2})
    for join in (
        fr.parallel,
        lambda x, y: fr.parallel(fr.series(x, 1), fr.series(y, 1)),
        lambda x, y: fr.FaultTree("x and y", {"x": x, "y": y}),
    ):
        with pytest.warns(fr.FuzzrelWarning, match="two independent copies"):
            assert join(tree, tree).unavailability().nominal() == pytest.approx(0.28**2)
    one = fr.Component("support", tree)
    assert fr.parallel(one, one).unavailability().nominal() == pytest.approx(0.28)


def test_a_fleet_shows_its_calendar_to_the_system_around_it():
    from fuzzrel.models.fault_trees import PeriodicTest

    fleet = fr.Fleet([fr.LifetimeElement("a", 5, PeriodicTest(0.002, 100))], load=[4])
    in_step = 1 - 2 * (1 - math.exp(-0.2)) / 0.2 + (1 - math.exp(-0.4)) / 0.4
    assert float(fr.parallel(fleet, PeriodicTest(0.002, 100)).unavailability()) == pytest.approx(in_step)


def test_a_nested_file_in_another_unit_of_performance_is_refused(tmp_path):
    (tmp_path / "inner.toml").write_text(
        'performance_unit = "MW"\n[elements.a]\nperformance = 50\nlifetime = { law = "exponential", rate = 1 }\n'
    )
    (tmp_path / "outer.toml").write_text(
        'performance_unit = "kW"\n[elements.b]\nperformance = 1\n'
        'lifetime = { law = "model", file = "inner.toml", demand = "50 MW" }\n'
    )
    with pytest.raises(fr.ModelError, match="performance_unit 'MW'"):
        fr.load(tmp_path / "outer.toml")


@pytest.mark.parametrize("slip", ["not among the law's inputs", "as a pair", "against the direction"])
def test_slips_in_a_law_of_ones_own_are_caught(slip):
    from fuzzrel import extend

    class Own(fr.Lifetime):
        def __init__(self):
            self.scale = extend.declare("scale", fr.Interval(1, 2))
            self.inputs = (
                {} if "among" in slip else {self.scale: extend.FALLING if "against" in slip else extend.RISING}
            )

        def tails_at(self, at, t):
            lasting = 1 / (1 + t / at(self.scale))
            return lasting if "pair" in slip else (lasting, 1 - lasting)

    with pytest.raises(fr.ModelError, match=slip):
        Own().reliability(1).cut(0)

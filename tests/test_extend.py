"""A law, a part and a model of a user's own, against closed forms."""

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel import extend
from fuzzrel.propagation.directions import FALLING, UNKNOWN
from fuzzrel.propagation.inputs import POSITIVE, Input
from fuzzrel.propagation.quantity import Quantity, time_axis


class Crack:
    """A crack starts at one rate, and grows through the wall at another."""

    def __init__(self, start, growth):
        self.start, self.growth = Input("start", start, POSITIVE), Input("growth", growth, POSITIVE)

    def detectable(self, t):
        def chance(at, time):
            a, b = at(self.start), at(self.growth)
            return a / (b - a) * (np.exp(-a * time) - np.exp(-b * time))

        directions = {self.start: UNKNOWN, self.growth: FALLING}
        return fr.Result(Quantity("detectable", chance, directions, {"time": time_axis(t, steady=False)}, model=self))


class Lomax(fr.Lifetime):
    def __init__(self, scale):
        self.scale = extend.declare("scale", scale, extend.POSITIVE)
        self.inputs = {self.scale: extend.RISING}

    def tails_at(self, at, t):
        hazard = 3 * np.log1p(t / at(self.scale))
        return np.exp(-hazard), -np.expm1(-hazard)


class Resetting(extend.TwoStatePart):
    """It fails at a constant rate, and comes back at the rate 1."""

    def __init__(self, name, rate):
        self.rate = extend.declare("rate", rate, extend.POSITIVE)
        super().__init__(name, {self.rate: extend.FALLING})

    def states_at(self, at, t):
        total = at(self.rate) + 1
        down = at(self.rate) / total * -np.expm1(-total * t)
        return 1 - down, down


class Counted(Resetting):
    def failure_frequency_at(self, at, t):
        return at(self.rate) * self.states_at(at, t)[0]


def test_a_model_on_the_older_imports():
    found = Crack(fr.Triangular(0.1, 0.3, 0.9), fr.Interval(2, 3)).detectable(2)
    assert (found.proved, round(found.witness(0).upper["start"], 2)) == (True, 0.72)


def test_a_model_is_proved_at_a_peak_inside_its_range():
    rate = extend.declare("rate", fr.Interval(0.1, 0.9), extend.POSITIVE)
    density = extend.answer(
        "density", lambda at, time: at(rate) * np.exp(-at(rate) * time), {rate: extend.UNKNOWN}, t=2
    )
    assert density.cut(0) == pytest.approx((0.1 * np.exp(-0.2), 0.5 / np.e))
    assert density.proved


def test_a_law_gains_every_question_from_its_tails():
    law = Lomax(fr.Interval(100, 200))
    assert law.mean().cut(0) == pytest.approx((50, 100))
    assert law.quantile(7 / 8).cut(0) == pytest.approx((100, 200))
    assert law.hazard(100).cut(0) == pytest.approx((3 / 300, 3 / 200), rel=1e-5)


def test_a_law_nests_and_is_repaired():
    law = Lomax(fr.Interval(100, 200))
    assert fr.series(law, count=2).mean().cut(0) == pytest.approx((20, 40))
    available = fr.Component("seal", law, repair=50).availability()
    assert available.cut(0) == pytest.approx((1 / 2, 2 / 3))
    assert available.proved


def test_a_part_keeps_its_name_and_direction_in_a_tree():
    relay = Resetting("relay", fr.Interval(0.25, 1))
    top = fr.FaultTree("relay and spare", {"relay": relay, "spare": 0.1}).top_event("steady")
    assert top.cut(0) == pytest.approx((0.02, 0.05))
    assert top.proved
    assert top.witness(0).upper == {"relay.rate": 1}


def test_a_part_is_averaged_over_time():
    assert float(Resetting("relay", 1).mean_availability(1)) == pytest.approx(0.5 + (1 - np.exp(-2)) / 4)


def test_a_frequency_needs_the_part_to_give_its_own():
    assert float(fr.parallel(Counted("relay", 0.25), count=2).failure_frequency()) == pytest.approx(2 * 0.2 * 0.2)
    with pytest.raises(fr.ModelError, match=r"relay.*no rates"):
        float(fr.parallel(Resetting("relay", 0.25), count=2).failure_frequency())


def test_a_value_outside_its_domain_is_refused_by_name():
    with pytest.raises(fr.ModelError, match="scale"):
        Lomax(fr.Interval(-1, 2))

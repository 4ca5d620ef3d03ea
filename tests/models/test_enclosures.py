"""Jets of integrals, roots and hazards must hold the values and difference quotients of the same model on numbers.

FUZZREL_CHECK_CASES sets how many random models of each kind are tried.
"""

import math
import os

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats

import fuzzrel as fr
from fuzzrel.analysis import best_interval
from fuzzrel.io import read_model
from fuzzrel.models.fault_trees import Repairable
from fuzzrel.models.lifetimes import Exponential, Fixed, Gamma, Lognormal, Mixture, Weibull
from fuzzrel.models.maintenance import AgeingDiagnostics, AgeReplacement, Inspection, MinimalRepair
from fuzzrel.models.safety import SafetyFunction, Subsystem
from fuzzrel.models.stress_strength import Gumbel, Load, Normal, StressStrength
from fuzzrel.propagation import effort

CASES = int(os.environ.get("FUZZREL_CHECK_CASES", "1"))


class Draw:
    """Random ranges, from a thousandth to many times their lower end, and laws made of them."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, low, high):
        start, end = np.sort(np.exp(self.rng.uniform(math.log(low), math.log(high), 2)))
        return fr.Interval(start, start + (end - start) * self.one(1, 1, 0.1, 1e-3))

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def law(self):
        scale = self(200, 3000)
        return self.one(Weibull(self(0.5, 12), scale), Gamma(self(0.4, 30), scale), Lognormal(scale, self(0.1, 1.5)))

    def life(self):
        shared = fr.Component("shared", self.law())
        return self.one(
            self.law(),
            fr.k_of_n(2, self.law(), count=3),
            fr.series(fr.parallel(self.law(), Exponential(1e-3)), self.law()),
            fr.parallel(fr.series(shared, self.law()), fr.series(shared, Exponential(1e-3))),
            Mixture([self.law(), self.one(self.law(), Fixed(self(300, 900)))], [0.99, 0.01]),
        )

    def policy(self, kind, life):
        costs = {"preventive_cost": self(1, 20), "corrective_cost": self(15, 400), "downtime_cost": 2}
        return kind(life, self(80, 900), preventive_time=self(0.1, 3), corrective_time=6, **costs)

    def member(self):
        normal = Normal(self(400, 600), cov=self(0.05, 0.2))
        strength = self.one(normal, Lognormal(500, self(0.05, 0.3)), Weibull(self(4, 15), 550))
        gumbel, lognormal = Gumbel(self(100, 300), cov=self(0.1, 0.6)), Lognormal(200, self(0.1, 0.4))
        load = Load(self.one(gumbel, lognormal, Normal(250, self(10, 60)), Gamma(self(2, 6), 40)), self(0.3, 2))
        more = self.one({}, {"permanent": self(10, 80)}, {"decay": self(1e-3, 1e-2)}, {"permanent": Normal(60, 8)})
        return StressStrength(strength, load, **more)

    def trip(self):
        figures = {"test_interval": self(2000, 20000), "mttr": self(2, 72), "dangerous_rate": self(1e-7, 2e-5)}
        voting = self.one("1oo1", "1oo2", "2oo3")
        return SafetyFunction([Subsystem("valves", voting, beta=0.05, diagnostic_coverage=0.6, **figures)])

    def best(self):
        life = self.one(Weibull(self(0.7, 6), self(500, 2000)), Gamma(self(1.5, 8), self(200, 600)))
        policy, objective = self.policy(self.one(AgeReplacement, MinimalRepair), life), ("cost_rate", "availability")
        return best_interval(policy, objective=self.one(*objective)).if_known()


KINDS = {
    "moment": lambda draw: draw.life().moment(draw.one(1, 3)),
    "mean until": lambda draw: draw.life().mean(until=draw.one(1, 700, 1e6)),
    "std": lambda draw: draw.life().std(),
    "scipy": lambda draw: fr.series(fr.Lifetime.from_scipy(stats.fisk, c=4, scale=draw(99, 900)), draw.law()).std(),
    "quantile": lambda draw: draw.life().quantile(draw.one(1e-6, 0.3, 0.999)),
    "hazard": lambda draw: draw.life().hazard(draw.one(5, 150, 300)),
    "cost rate": lambda draw: draw.policy(draw.one(AgeReplacement, MinimalRepair, Inspection), draw.law()).cost_rate(),
    "replaced std": lambda draw: draw.policy(AgeReplacement, Weibull(draw(0.7, 3), 900)).std(),
    "best interval": lambda draw: draw.best(),
    "member": lambda draw: draw.member().unreliability(draw.one(1, 3), method=draw.one("exact", "independent")),
    "safety": lambda draw: draw.one(SafetyFunction.pfd_avg, SafetyFunction.pfh)(draw.trip()),
    "repair": lambda draw: fr.series(Repairable(1e-3, draw(0.01, 1)), Repairable(0.1, 1)).unavailability(50),
}


def check(result, rng):
    """Hold the jet over the support against corners and inner points. Return whether its range is finite."""
    scenario, (low, high) = result._space.scenario, result._space.boxes(np.zeros(1))
    with np.errstate(all="ignore"), effort.limited(1):
        jet = scenario.enclose(low, high, scenario.quantity.axes)
    sides = low.shape[1]
    points = low + (high - low) * np.vstack([rng.integers(2, size=(2, sides)), rng.random((2, sides))])
    moved = np.where(np.eye(sides, dtype=bool)[:, None], low + (high - low) * rng.random(points.shape), points)
    values = scenario.on_grid(np.vstack([points, *moved]))[0].reshape(-1, len(points))
    assert not ((values * (1 + 1e-9) < jet.low) | (values * (1 - 1e-9) > jet.high)).any()
    for side in range(sides):
        with np.errstate(invalid="ignore"):
            step = moved[side, :, side] - points[:, side]
            quotient, noise = (values[1 + side] - values[0]) / step, 1e-9 * np.abs(values[0] / step)
            least, most = jet.slopes.get(side, (0, 0))
            assert not ((quotient < least - noise) | (quotient > most + noise)).any()
    return bool(np.isfinite(jet.ends).all())


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("kind", KINDS)
def test_jets_hold_values_and_quotients(kind, seed):
    draw = Draw([seed, len(kind)])
    finite = check(KINDS[kind](draw), draw.rng)
    assert finite or seed or kind == "best interval"  # which may be never


def test_a_mean_life_that_is_least_inside_the_range_of_shapes_is_proved():
    pair = fr.series(Weibull(fr.Interval(1.5, 6), 1000), count=2).mean().bounds(0)

    def mean(shape):
        return 1000 * 2 ** (-1 / shape) * special.gamma(1 + 1 / shape)

    assert pair.proved and (pair.lower, pair.upper) == approx((mean(1.5), mean(6)))
    alone = fr.series(Weibull(fr.Interval(1.5, 6), 1000)).mean().bounds(0)
    assert alone.proved and alone.lower == approx(885.6031944)


def test_a_tail_that_does_not_die_out_leaves_the_upper_end_open():
    result = fr.parallel(Weibull(fr.Interval(1, 2), 10), 0.5).mean()
    with np.errstate(all="ignore"):
        assert result._space.scenario.enclose(*result._space.boxes(np.zeros(1)), {}).high == np.inf


def test_a_quantile_under_one_shape_in_two_laws_is_proved():
    shape = fr.Parameter("shape", fr.Interval(1, 3))
    found = fr.series(Weibull(shape, 100), Weibull(shape, 200)).quantile(0.5).bounds(0)
    ends = [(math.log(2) / (100.0**-k + 200.0**-k)) ** (1 / k) for k in (1, 3)]
    assert found.proved and [found.lower, found.upper] == approx(ends)


def test_the_best_interval_of_minimal_repair_has_its_closed_form():
    policy = MinimalRepair(Weibull(fr.Interval(1.5, 8), 1000), preventive_cost=1, corrective_cost=2)
    found = best_interval(policy).if_known().bounds(0)

    def best(shape):
        return 1000 * (2 * (shape - 1)) ** (-1 / shape)

    least = optimize.minimize_scalar(best, bounds=(1.5, 8)).fun
    assert found.proved and (found.lower, found.upper) == approx((least, best(1.5)))


@pytest.mark.parametrize("name", ["IFR", "IFRA", "MTFR", "NBUE"])
def test_the_margins_of_a_weibull_law_are_those_of_the_ages_tried(name):
    found = AgeingDiagnostics(Weibull(fr.Interval(0.7, 3), fr.Interval(5, 9))).margin(name).bounds(0)
    tried = [AgeingDiagnostics(fr.series(Weibull(shape, 7))).margin(name).nominal() for shape in (0.7, 3)]
    assert found.proved and [found.lower, found.upper] == approx(tried, rel=1e-6)


def test_normal_stress_against_strength_is_proved_where_the_scatter_cuts_both_ways():
    member = StressStrength(Normal(fr.Interval(300, 450), fr.Interval(30, 50)), Normal(350, 40))
    found = member.reliability_index(1).bounds(0)
    assert found.proved and (found.lower, found.upper) == approx((-1, 2))


def test_a_member_that_is_too_costly_to_prove_keeps_a_modest_bound():
    load = Gumbel(150, cov=fr.Interval(0.2, 0.4))
    risk = StressStrength(Lognormal(500, fr.Interval(0.1, 0.15)), load, permanent=Normal(80, 8)).unreliability(20)
    found = risk.with_options(budget=10).bounds(0)
    assert not found.proved
    assert found.lower / 2 < found.outer_lower < found.lower < found.upper < found.outer_upper < 2 * found.upper


RULES = {
    "tree": ("fault is bearing", "fault is imbalance", "fault is healthy"),
    "takagi-sugeno": ("wear = 2 heat + 1", "wear = 5 noise", "wear = 3"),
    "mamdani": ("wear is fast", "wear is middling", "wear is slow"),
}


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("inference", RULES)
def test_jets_hold_the_conclusions_of_rules(inference, seed, tmp_path):
    draw, (first, second, third) = Draw(seed), RULES[inference]
    heat, noise = (list(draw(1, 12).cut(0)) for _ in range(2))
    output = "output.wear = {bounds = [0, 6], terms = ['slow', 'middling', 'fast']}" if inference == "mamdani" else ""
    (path := tmp_path / "rules.toml").write_text(f"""
        kind = "rules"
        inference = "{inference}"
        rules = ["if heat is high and noise is high then {first}", "if noise is odd and heat is high then {second}",
                 "if heat is low then {third}"]
        signals.heat = {{bounds = [2, 10], terms = {{low = {{centre = 3, deviation = 2}}, high = [4, 7, 9, 14]}}}}
        signals.noise.terms = {{odd = [2, 2, 3, 6], high = [3, 8, 11, 11]}}
        reading = {{heat = [{heat[0]}, {heat[1]}], noise = [{noise[0]}, {noise[1]}]}}
        {output}""")
    file = read_model(path)
    assert all(check(file.results(name)[0], draw.rng) for name in file.quantities)

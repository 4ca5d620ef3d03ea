"""Random models of all families: no bound may be passed by the same model rebuilt from plain numbers.

FUZZREL_CHECK_CASES sets the number of cases for a long run, and FUZZREL_CHECK_FIRST the first seed.
"""

import os
import random
import warnings
from collections import Counter
from functools import partial

import numpy as np
import pytest
from scipy import stats

import fuzzrel as fr
from fuzzrel.models import ageing, random_rate
from fuzzrel.models.fault_trees import PeriodicTest
from fuzzrel.models.lifetimes import Fixed, Gamma, Lognormal, Mixture
from fuzzrel.models.maintenance import AgeReplacement, Inspection, MinimalRepair
from fuzzrel.models.one_shot import OneShotMission
from fuzzrel.models.production import Cell
from fuzzrel.models.renewal import Sum
from fuzzrel.models.standby import StandbyElement, StandbyPair
from fuzzrel.models.stress_strength import Gumbel, Normal

FIRST, CASES = (int(os.environ.get(f"FUZZREL_CHECK_{name}", 0)) for name in ("FIRST", "CASES"))
POINTS = 8 if CASES else 4
QUICK = {"blocks": [0, 1], "first failures": [1, 2, 3], "multistate": [0, 1, 2], "formulas": [0, 2]}  # the cheap seeds
QUICK |= {"strengths": [2], "importances": [1, 3, 5], "curves": [0, 2, 5]}
RANGES = {
    "life": (20, 400), "repair": (1, 30), "rate": (2e-3, 0.05), "mending": (0.03, 1), "shape": (0.6, 5),
    "spread": (0.1, 1), "chance": (0.01, 0.9), "tiny": (1e-14, 1e-9), "level": (20, 100), "period": (10, 90),
    "factor": (0.5, 2), "any": (-2, 2),
}  # fmt: skip


class Draw(random.Random):
    """The choices of one case. Its numbers are parameters, or the values that a `point` gives them."""

    def __init__(self, seed, point=None, *, whole=False):
        super().__init__(seed)
        self.point, self.whole, self.count = point, whole, 0
        self.ranges, self.kinds, self.rests, self.rules = {}, {}, {}, []

    def __call__(self, kind):
        """Return a number of some kind: a new one, crisp or not, or one that the model has already."""
        least, most = RANGES[kind]
        pick = (lambda: self.uniform(least, most)) if least < 0 else (lambda: least * (most / least) ** self.random())
        low, high = sorted([pick(), pick()])
        known, luck = self.kinds.setdefault(kind, []), self.random()
        if self.whole:
            return float(np.ceil(low)) if least >= 1 else low
        if known and luck < 0.25:
            return self.value(self.choice(known))
        if luck > 0.7 or len(self.ranges) > 4:
            return low
        known.append(self.declare(low, high))
        return self.value(known[-1])

    def declare(self, low, high):
        self.ranges[name := self.name()] = low, high
        return name

    def value(self, name):
        return fr.Parameter(name, fr.Interval(*self.ranges[name])) if self.point is None else self.point[name]

    def name(self):
        self.count += 1
        return f"n{self.count}"

    def shares(self, size):
        """Return the names of probabilities that sum to 1. The first may belong to another such group too."""
        scale = self.choice([1, 1, 1e-12]) / size
        names = [self.declare(scale * self.uniform(0, 0.3), scale * self.uniform(0.4, 0.9)) for _ in range(size - 1)]
        if (others := [own[0] for own in self.rests.values() if self.ranges[own[0]][1] < 0.4]) and self.random() < 0.5:
            del self.ranges[names[0]]
            names[0] = self.choice(others)
        self.rests[rest := self.declare(0, 1)] = names
        return [*names, rest]

    def feasible(self, rng):
        """Return a feasible point, most of whose values are at an end."""
        while True:
            point = {name: rng.choice([*ends, rng.uniform(*ends)]) for name, ends in self.ranges.items()}
            point |= {rest: 1 - sum(point[name] for name in names) for rest, names in self.rests.items()}
            if all(point[rest] >= 0 for rest in self.rests) and all(rule(point) for rule in self.rules):
                return point


def one(draw, *makers):
    return draw.choice(makers)()


def plain_law(draw, kind="life"):
    return one(
        draw,
        lambda: fr.Exponential(mean=draw(kind)),
        lambda: fr.Weibull(draw("shape"), draw(kind)),
        lambda: Gamma(draw("shape"), draw(kind)),
        lambda: Lognormal(draw(kind), draw("spread")),
        lambda: Fixed(draw(kind)),
    )


def law(draw):
    return one(
        draw,
        *[lambda: plain_law(draw)] * 3,
        lambda: Mixture([plain_law(draw) for _ in range(3)], [*map(draw.value, draw.shares(3))]),
        lambda: fr.Lifetime.from_scipy(stats.fisk, c=2 + draw("shape"), scale=draw("life")),
        lambda: fr.Lifetime.from_scipy(stats.uniform, loc=draw("repair"), scale=draw("life")),
        lambda: Sum([Fixed(draw("repair")), fr.Weibull(2, draw("life"))]),
        lambda: random_rate.Frailty(fr.Weibull(3, draw("life")), Gamma(1 + draw("shape"), draw("factor"))),
        lambda: random_rate.PoissonRate(draw("rate"), draw("rate")),
        lambda: ageing.scaled(fr.Weibull(draw("shape"), draw("life")), draw("factor")),
        lambda: AgeReplacement(fr.Weibull(draw("shape"), draw("life")), 60),
    )


def chain(draw, performance):
    moves = {"up -> half": "rate", "half -> down": "rate", "down -> up": "mending"}
    moves |= dict(draw.sample([("half -> up", "mending"), ("up -> down", "rate"), ("down -> half", "mending")], 1))
    return fr.MarkovElement(draw.name(), performance, {move: draw(kind) for move, kind in moves.items()}, "up")


def process(draw):
    clocks = {"up -> half": plain_law(draw), "half -> down": plain_law(draw), "down -> up": plain_law(draw, "repair")}
    if draw.random() < 0.5:
        clocks["half -> up"] = fr.Exponential(draw("rate"))
    return fr.SemiMarkov(clocks=clocks, up=["up", "half"])


def markov_part(draw):
    return one(
        draw,
        lambda: fr.Component(draw.name(), fr.Exponential(draw(draw.choice(["rate", "tiny"]))), repair=draw("repair")),
        lambda: chain(draw, {"down": 0, "half": 1, "up": 2}).meeting(draw.choice([1, 2])),
    )


def part(draw):
    period = partial(draw, "period") if draw.whole else partial(draw.choice, [20, 30, 60])
    return one(
        draw,
        *[lambda: markov_part(draw)] * 2,
        lambda: PeriodicTest(draw(draw.choice(["rate", "tiny"])), period(), first=7),
        lambda: PeriodicTest(draw("rate"), period(), repair_rate=draw("mending"), duration=2, coverage=draw("chance")),
        lambda: PeriodicTest(draw("rate"), period(), repair_rate=draw("mending")),
        lambda: Inspection(fr.Weibull(2, draw("life")), period()),
        lambda: Inspection(fr.Exponential(draw("rate")), period(), preventive_time=draw.choice([0, 2])),
    )


def renewed_part(draw):
    """Each point of such a part takes a solver, so it is asked fewer questions."""
    return one(
        draw,
        lambda: fr.Component(draw.name(), plain_law(draw), repair=plain_law(draw, "repair")),
        lambda: process(draw).two_state(),
    )


def diagram(draw, leaf):
    a, b = (fr.Component(draw.name(), leaf(draw)) for _ in range(2))
    return one(
        draw,
        lambda: fr.series(a, b),
        lambda: fr.parallel(a, b),
        lambda: fr.k_of_n(2, leaf(draw), count=3),
        lambda: fr.parallel(fr.series(a, b), fr.series(a, leaf(draw))),
    )


def element(draw):
    performance = {"down": 0, "half": draw("level") / 2, "up": draw("level")}

    def given():
        down, half, _ = names = draw.shares(3)
        rules = []
        if 2 * draw.ranges[down][0] < draw.ranges[half][1] / 2 and draw.random() < 0.5:
            rules = [{"terms": {"down": 2, "half": -1}, "at_most": 0}] if draw.point is None else []
            draw.rules.append(lambda point: 2 * point[down] <= point[half] * (1 + 1e-9))
        odds = dict(zip(performance, map(draw.value, names), strict=True))
        return fr.Element(draw.name(), performance, odds, constraints=rules)

    return one(
        draw,
        given,
        given,
        lambda: chain(draw, performance),
        lambda: fr.LifetimeElement(draw.name(), draw("level"), law(draw), decay=fr.Exponential(1e-3)),
        lambda: fr.LifetimeElement(draw.name(), draw("level"), markov_part(draw)),
        lambda: StandbyElement(draw.name(), 50, failure_rate=draw("rate"), repair_rate=0.1, success=draw("chance")),
    )


def of_life(draw, life):
    t = draw.uniform(5, 300)
    return one(
        draw,
        lambda: life.reliability(t),
        lambda: life.unreliability(t),
        lambda: life.quantile(draw.uniform(0.02, 0.98)),
        lambda: life.mean(until=t),
        lambda: life.hazard(t / 20),
        life.mean,
        life.std,
    )


def of_item(draw, item):
    t = draw.choice(["steady", draw.uniform(5, 200)])
    question = draw.choice(["availability", "unavailability", "mean_availability", "failure_frequency"])
    return getattr(item, question)(t)


def multistate(draw):
    a, b = element(draw), element(draw)
    system = one(
        draw,
        lambda: fr.series(a, b),
        lambda: fr.parallel(a, b),
        lambda: fr.series(a, fr.parallel(b, count=2)),
        lambda: fr.series(a, b, composition=lambda x, y: np.abs(x - y)),
    )
    t = draw.choice(["steady", 30, 150])
    demand = one(draw, lambda: draw("level"), lambda: fr.Exponential(mean=draw("repair")))
    question = draw.choice(["availability", "unavailability", "expected_deficiency", "failure_frequency", None])
    return getattr(system, question)(t, demand=demand) if question else system.expected_performance(t)


def semi_markov(draw):
    cycle = process(draw)
    pumps = [fr.SemiMarkovElement(name, {"down": 0, "half": 50, "up": 100}, cycle) for name in "ab"]
    return one(
        draw,
        lambda: cycle.unavailability("steady"),
        lambda: fr.series(cycle.two_state(), renewed_part(draw), part(draw)).availability(),
        lambda: cycle.failure_frequency("steady"),
        lambda: cycle.first_failure().mean(),
        lambda: cycle.first_failure().reliability(100),
        lambda: fr.parallel(pumps).availability("steady", demand=100),
        lambda: StandbyPair(plain_law(draw), plain_law(draw, "repair"), success=draw("chance")).lifetime.mean(),
        lambda: fr.RenewalProcess(plain_law(draw), draw("repair")).failures(150),
    )


def trees(draw):
    events = {
        name: one(draw, lambda: draw("chance"), lambda: draw("tiny"), lambda: markov_part(draw)) for name in "ABC"
    }
    gates = ["A and B or A and C", "(A and not B) or (B and C)", "(A or B) and (not A or C)", "A or B and C"]
    tree, other = (fr.FaultTree(draw.choice(gates), events) for _ in range(2))
    return one(
        draw,
        lambda: tree.top_event(40),
        lambda: tree.average_top_event(40),
        lambda: tree.importance(draw.choice(["birnbaum", "criticality", "risk_achievement"]), 40, event="A"),
        lambda: fr.EventTree({"x": draw("chance"), "y": draw("chance")}, {"N": "a", "YN": "b", "YY": "a"}).probability(
            "a"
        ),
        lambda: tree.top_event(40) - other.top_event(10),
    )


def maintenance(draw):
    times = {"preventive_time": draw("repair"), "corrective_time": draw("repair")} if draw.random() < 0.6 else {}
    costs = {"preventive_cost": draw("level"), "corrective_cost": draw("life"), "downtime_cost": draw("factor")}
    life = one(draw, lambda: fr.Exponential(draw("rate")), lambda: fr.Weibull(draw("shape"), draw("life")))
    policy = draw.choice([AgeReplacement, Inspection, MinimalRepair])(life, draw("period"), **times, **costs)
    return one(draw, policy.cost_rate, policy.cost_per_uptime, policy.mtbf, policy.unavailability)


def others(draw):
    def fleet():
        units = [fr.Unit(draw.name(), draw("level"), mttf=draw("life"), mttr=draw("repair"), count=2) for _ in "ab"]
        model = fr.Fleet(units, [60, 90, 130, 70], load_scale=draw("factor"))
        return one(draw, model.lole, model.eens, model.loss_frequency)

    def ageing_system():
        parts = [fr.AgeingComponent(draw.name(), rates=[0.01, 0.03], shape=2, factor=draw("factor")) for _ in "ab"]
        return draw.choice([fr.series, fr.parallel])(*parts).mean(level=1)

    machines = {name: {"mttf": draw("life"), "mttr": draw("repair")} for name in "ab"} if draw.random() < 0.2 else {}
    if machines:
        return Cell("cell", machines).efficiency()
    return one(
        draw,
        fleet,
        ageing_system,
        lambda: fr.StressStrength(Normal(300 + draw("level"), 20), Gumbel(draw("level"), 9)).unreliability(20),
        lambda: OneShotMission(30, item_failure=draw("chance"), restorer_failure=draw("chance"), stock=9).reliability(),
        lambda: ageing.load_sharing(fr.Exponential(draw("rate")), count=3, exponent=draw("factor")).mean(),
        lambda: ageing.with_spares(fr.series(fr.Exponential(draw("rate")), count=3), "cold").reliability(30),
    )


def formulas(draw):
    a = draw.choice([multistate, lambda draw: law(draw).reliability(50)])(draw)
    return one(
        draw,
        lambda: np.maximum(a - draw.random(), 0),
        lambda: a * (1 - a),
        lambda: a * draw("any"),
        lambda: np.floor(10 * a),
        lambda: np.abs(a - law(draw).reliability(80)),
        lambda: fr.Exponential(np.exp(-a) * draw("rate")).reliability(30),
    )


def functions(draw):
    unary = [np.sin, np.abs, np.tanh, np.square, np.floor, np.sign, np.negative, lambda x: np.sqrt(np.abs(x))]
    binary = [np.add, np.subtract, np.multiply, np.minimum, np.hypot, lambda x, y: np.where(x > y, x, 2 * y)]
    binary += [lambda x, y: np.sum([x > 0, y > 0.5], axis=0) * 1.0, lambda x, y: ((x > 0) + (y > 0)) * y]

    def grow(depth):
        if not depth:
            return partial(lambda place, values: values[place], draw.randrange(3))
        first, second, outer, inner = grow(depth - 1), grow(depth - 1), draw.choice(unary), draw.choice(binary)
        return lambda values: inner(outer(first(values)), second(values))

    formula = grow(draw.choice([1, 2, 3]))
    return fr.propagate(lambda x, y, z: formula([x, y, z]), draw("any"), draw("any"), draw("any"))


def curves(draw):
    """Curves that take a renewal equation."""
    t, life = draw.uniform(10, 250), plain_law(draw)
    pair = StandbyPair(life, plain_law(draw, "repair"), success=draw("chance")) if draw.random() < 0.3 else None
    if pair:
        return one(draw, lambda: pair.lifetime.reliability(t), lambda: pair.lifetime.hazard(t), pair.lifetime.std)
    item = renewed_part(draw) if draw.random() < 0.5 else fr.RenewalProcess(life, plain_law(draw, "repair"))
    return getattr(item, draw.choice(["availability", "unavailability", "mean_availability", "failure_frequency"]))(t)


def importances(draw):
    measures = ["birnbaum", "criticality", "diagnostic", "fussell_vesely", "risk_achievement", "risk_reduction"]
    measure, t = draw.choice(measures), draw.choice(["steady", 40])
    if draw.random() < 0.5:
        first, second, third = (fr.Component(name, markov_part(draw)) for name in "ABC")
        return fr.series(fr.parallel(first, second), third).importance(measure, t, event=draw.choice("AC"))
    first, second = element(draw), element(draw)
    return draw.choice([fr.series, fr.parallel])(first, second).importance(measure, t, draw("level"), event=first.name)


def rules(draw):
    """A chain from rules, in which the coverage, and maybe a rate, both helps and harms."""
    wear, mend, restart, coverage, size = draw("rate"), draw("mending"), draw("mending"), draw("chance"), 3

    def moves(state):
        if state == "tripped":
            yield 1, restart
            return
        yield state + 1, (size - state) * wear * (1 if state else coverage)
        yield state - 1, min(state, 1) * mend
        if not state:
            yield "tripped", size * wear * (1 - coverage)

    own = fr.MarkovChain.from_rules("units", 0, moves, performance=lambda x: 0 if x == "tripped" else size - x)
    t = draw.choice(["steady", 60])
    return one(
        draw,
        lambda: own.unavailability(t, demand=2),
        lambda: own.failure_frequency(t, demand=2),
        lambda: own.probability([1], t),
        lambda: own.reach(["tripped"], t, before=[size]),
        lambda: own.mean_time_to([size]),
        lambda: own.total_reward(60, states=lambda state: 1 if state == 1 else -0.1),
    )


def strengths(draw):
    strength = one(
        draw, lambda: Normal(200 + draw("level"), draw("level") / 3), lambda: Lognormal(260, draw("spread") / 3)
    )
    load = one(
        draw, lambda: Gumbel(draw("level"), draw("repair")), lambda: fr.Weibull(1 + draw("shape"), draw("level"))
    )
    member = fr.StressStrength(strength, load, permanent=Normal(draw("level"), 8), decay=draw.choice([0, 0.004]))
    return draw.choice([member.unreliability, member.reliability_index])(draw.choice([1, 20]))


FAMILIES = {
    "laws": lambda draw: of_life(draw, law(draw)),
    "blocks": lambda draw: of_life(draw, diagram(draw, law)),
    "parts": lambda draw: of_item(draw, part(draw)),
    "restored": lambda draw: of_item(draw, diagram(draw, part)),
    "first failures": lambda draw: of_life(draw, diagram(draw, markov_part).first_failure()),
    **{maker.__name__: maker for maker in (multistate, semi_markov, trees, maintenance, others, formulas, functions)},
    **{maker.__name__: maker for maker in (curves, importances, rules, strengths)},
}


def bounds_at(family, seed, point=None):
    """Return the draw, its result and its bounds, or None where the model or the question is refused."""
    try:
        result = FAMILIES[family](draw := Draw(seed, point)).with_options(budget=400)
        return draw, result, result.bounds(0)
    except (fr.ModelError, fr.LimitError):
        return None


def check_bounds(family, seed):
    if not (found := bounds_at(family, seed)):
        return "refused"
    (draw, result, bounds), rng = found, random.Random(seed)
    if np.isnan(bounds.outer_lower) and np.isnan(bounds.outer_upper):
        return "not bounded"
    size = max((abs(end) for end in bounds[:2] if np.isfinite(end)), default=0)
    near = partial(np.isclose, rtol=2e-6, atol=1e-14 * size + 1e-250)
    for _ in range(POINTS if draw.ranges else 0):
        if (crisp := bounds_at(family, seed, point := draw.feasible(rng))) and crisp[2].proved:
            value = crisp[2].lower
            assert not value < bounds.outer_lower or near(value, bounds.outer_lower), (point, value, bounds)
            assert not value > bounds.outer_upper or near(value, bounds.outer_upper), (point, value, bounds)
    for end, witness in zip(bounds[:2], result.witness(0), strict=True):
        point = draw.feasible(rng) | {name: x for name, x in witness.items() if name in draw.ranges}
        if draw.ranges.keys() <= witness.keys():
            assert all(rule(point) for rule in draw.rules), point
            assert all(abs(point[rest] + sum(map(point.get, own)) - 1) < 1e-8 for rest, own in draw.rests.items()), (
                point
            )
            if crisp := bounds_at(family, seed, point):
                assert near(crisp[2].lower, end), (point, crisp[2], bounds)
    return "proved" if bounds.proved else "bounded"


def check_average(seed):
    """All dates are whole hours, so Gauss's rule on each hour is a fine sum that owes nothing to the jumps."""
    draw = Draw(seed, whole=True)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    try:
        other, until = draw.choice([part, renewed_part])(draw), draw.randrange(50, 400)
        system = draw.choice([fr.series, fr.parallel])(part(draw), other)
        mean = fr.FaultTree("system", {"system": system}).average_top_event(until).bounds(1)
        edges = np.union1d(np.arange(until + 1), 0.5 ** np.arange(30))
        curve = system.unavailability((edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2).ravel()).bounds(1)
    except (fr.ModelError, fr.LimitError):
        return "refused"
    fine = curve.lower.reshape(-1, 5) @ weights @ np.diff(edges) / 2 / until
    assert mean.lower == pytest.approx(fine, rel=5e-5 if mean.proved else 1e-3, abs=0)
    return "proved" if mean.proved else "not bounded"


@pytest.mark.parametrize("family", [*FAMILIES, "averages"])
def test_no_bound_is_passed(family):
    check = check_average if family == "averages" else partial(check_bounds, family)
    outcomes, faults = Counter(), {}
    for seed in range(FIRST, FIRST + CASES // (len(FAMILIES) + 1)) if CASES else QUICK.get(family, range(5)):
        try:
            with warnings.catch_warnings(action="ignore", category=fr.FuzzrelWarning):
                outcomes[check(seed)] += 1
        except AssertionError as error:
            faults[seed] = str(error).splitlines()[0]
    print(f"\n{family}: {dict(outcomes)}")
    assert not faults
    assert outcomes["proved"]

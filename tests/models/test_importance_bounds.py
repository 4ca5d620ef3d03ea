"""Outer bounds of importance and frequency, against the same models rebuilt from plain numbers.

FUZZREL_CHECK_CASES sets the number of random models of each kind.
"""

import os

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel.errors import ModelError
from fuzzrel.models.adequacy import enclosure
from fuzzrel.models.multistate import conditional
from fuzzrel.models.parts import decisive

CASES = int(os.environ.get("FUZZREL_CHECK_CASES", 0))
POINTS, BUDGET = (8, 2000) if CASES else (3, 10)
MEASURES = ["birnbaum", "criticality", "diagnostic", "risk_achievement", "risk_reduction"]


class Values:
    """Gives a model its numbers: intervals, or plain numbers that `draw` takes from them."""

    def __init__(self, seed, draw=None):
        self.rng, self.draw, self.made = np.random.default_rng(seed), draw, []

    def between(self, low, high):
        if self.draw is None:
            return fr.Parameter(f"x{len(self.made)}", fr.Interval(low, high))
        return float(self.draw.choice([low, high, self.draw.uniform(low, high)]))

    def rate(self, least, most):
        """Return a wide value, which may be one that is used already."""
        high, kind = float(np.exp(self.rng.uniform(np.log(least), np.log(most)))), self.rng.integers(8)
        earlier = [value for limit, value in self.made if limit == most]
        if kind < 2 and earlier:
            return earlier[self.rng.integers(len(earlier))]
        self.made.append((most, high if kind == 2 else self.between(high / self.rng.choice([1.2, 3, 30]), high)))
        return self.made[-1][1]

    def level(self, middle, share):
        self.made.append((None, self.between(middle - 10, middle + 10) if self.rng.random() < share else middle))
        return self.made[-1][1]


def tree(values):
    rng, names = values.rng, list("abcdef")
    events = {name: values.rate(1e-4, 0.9) for name in names}
    gates = {}
    for number in range(4):
        first, second, third = rng.choice(names[: 6 + number], 3, replace=False)
        forms = [f"{first} and {second}", f"{first} or {second} or {third}", f"atleast(2, {first}, {second}, {third})"]
        gates[f"g{number}"] = [*forms, f"{first} or not {second}"][rng.choice(4, p=[0.3, 0.3, 0.3, 0.1])]
        names.append(f"g{number}")
    gates["top"] = rng.choice(["(g0 or g1) and (g2 or g3)", "g0 or g1 or (g2 and g3)", "h and (g0 or g1 or g2 or g3)"])
    used = {
        name: value
        for name, value in events.items()
        if any(name in text.split() or f" {name}," in text or f" {name})" in text for text in gates.values())
    }
    used |= {"h": values.rate(1e-4, 0.9)} if "h and" in gates["top"] else {}
    return fr.FaultTree(gates={name: str(text) for name, text in gates.items()}, events=used)


def system(values):
    rng = values.rng
    share = rng.choice([0, 0.3])

    def element(name):
        up = values.level(rng.choice([40, 50, 60]), share)
        if rng.random() < 0.6:
            rates = {("up", "down"): values.rate(0.01, 2), ("down", "up"): values.rate(1, 20)}
            return fr.MarkovElement(name, {"down": 0, "up": up}, rates)
        moves = [("up", "half"), ("half", "down"), ("up", "down")]
        rates = {**{move: values.rate(0.01, 2) for move in moves}, ("down", "up"): 5, ("half", "up"): 3}
        return fr.MarkovElement(name, {"down": 0, "half": values.level(25, share), "up": up}, rates, "up")

    a, b, c = map(element, "abc")
    forms = [
        lambda: fr.series(fr.parallel(a, b), c),
        lambda: fr.parallel(fr.series(a, b), fr.series(a, c)),
        lambda: fr.parallel(fr.parallel(a, count=2), fr.series(b, c)),
        lambda: fr.k_of_n(2, a, b, c),
        lambda: fr.parallel(a, fr.series(b, c), composition="level"),
        lambda: fr.parallel(a, fr.series(b, c, composition="task")),
    ]
    return (
        forms[rng.integers(len(forms))](),
        values.level(rng.choice([20, 30, 45, 60]), 2 * share),
        rng.choice([0.3, np.inf]),
    )


def of_tree(values):
    model = tree(values)
    return model.importance([*MEASURES, "fussell_vesely"][values.rng.integers(5 + model.logic.coherent)])


def of_system(values):
    model, demand, time = system(values)
    demand = [demand, fr.DemandCurve([demand, 15], [1, 2]), fr.Weibull(shape=3, scale=demand)][
        values.rng.choice(3, p=[0.6, 0.3, 0.1])
    ]
    return model.importance(MEASURES[values.rng.integers(5)], time, demand)


def frequency_of_system(values):
    model, demand, time = system(values)
    return model.failure_frequency(time, demand)


def mean_of_system(values):
    model, demand, _ = system(values)
    return model.mean_availability(0.7, demand)


def of_plant(values):
    def item(tag, stage, train, capacity):
        rate, mttr = values.rate(1e-4, 0.05), values.rate(5, 100)
        return fr.Equipment(tag, stage, train=train, capacity=capacity, failure_rate=rate, mttr=mttr)

    items = [item("valve", "inlet", "", 100), *(item(f"pump {train}", "feed", train, 50) for train in "ABC")]
    plant = fr.Plant(items, demand=values.level(values.rng.choice([50, 80]), 0.3))
    return [plant.upsets, plant.lost_volume, plant.production_availability][values.rng.choice([0, 0, 1, 2])]()


def uptime_without_repair(values):
    rates = {move: values.rate(0.1, 2) for move in [("up", "half"), ("half", "down"), ("up", "down")]}
    return fr.MarkovElement("unit", {"down": 0, "half": 50, "up": 100}, rates).expected_uptime(demand=50)


def states_of_system(values):
    pumps = [fr.Element(f"p{n}", {"down": 0, "up": 50}, {"down": values.rate(0.001, 0.3)}) for n in range(14)]
    return fr.series(*(fr.parallel(*pumps[n : n + 2]) for n in range(0, 14, 2))).state_probabilities()


def fleet(values, maintenance=()):
    rng, share = values.rng, values.rng.choice([0, 0.4])
    derated = [(15, values.rate(0.01, 0.1), 20)]
    units = [
        fr.Unit(
            "a", values.level(40, share), outage_rate=values.rate(0.01, 0.6), mttr=values.rate(5, 80), derated=derated
        ),
        fr.Unit("b", 20, mttf=values.rate(50, 900), mttr=values.rate(5, 80), count=int(rng.integers(1, 4))),
        fr.Unit(
            "c",
            12.5,
            outage_rate=values.rate(0.01, 0.6),
            mttr=30,
            maintenance=maintenance,
            count=int(rng.choice([1, 2, 15])),
        ),
    ]
    if rng.random() < 0.3:
        rates = {
            ("up", "half"): values.rate(1e-3, 0.02),
            ("half", "down"): 0.05,
            ("half", "up"): 0.1,
            ("down", "up"): 0.02,
        }
        units[0] = fr.MarkovElement("a", {"down": 0, "half": 15, "up": values.level(40, share)}, rates)
    wind = fr.Supply("wind", rng.uniform(0 if maintenance else -0.1, 1, 24), scale=values.level(20, 0.3))
    scale = values.level(rng.choice([50, 80]), 0.6 * (not maintenance))
    return fr.Fleet(
        units, rng.uniform(0.4, 1, 24), load_scale=scale, supplies=[wind] if maintenance or rng.random() < 0.4 else []
    )


def frequency_of_fleet(values):
    return fleet(values).loss_frequency()


def credit(values):
    return fleet(values, [("2001-01-01 03:00", "2001-01-01 06:00")]).elcc()


def check(question, seed):
    """Hold the outer bounds, and the jet of the whole box, against plain models."""
    result = question(Values(seed))
    bounds = result.with_options(budget=BUDGET).bounds(0)
    assert not np.isnan([bounds.outer_lower, bounds.outer_upper]).any()
    draw = np.random.default_rng(seed)
    for _ in range(POINTS):
        plain = question(Values(seed, draw)).nominal()
        slack = 1e-9 * np.abs(np.nan_to_num(plain, posinf=0)) + 1e-13
        assert np.all((bounds.outer_lower - slack <= plain) & (plain <= bounds.outer_upper + slack))
    if question is not credit:
        check_jets(result._space, draw)
    return np.mean(bounds.proved)


def check_jets(space, rng):
    """In boxes of all widths, each value lies in the range, and each step along a side in that of its slope."""
    scenario, (least, most) = space.scenario, space.boxes(np.zeros(1))
    width = (most - least) * rng.choice([0, 0.01, 0.3, 1], (8, least.shape[1])) * rng.choice([0.01, 1], (8, 1))
    low = least + rng.random(width.shape) * (most - least - width)
    axes = {
        name: np.broadcast_to(x, (8, *x.shape)).reshape(8, -1)[:, -1] if x.ndim else x
        for name, x in scenario.quantity.grid.items()
    }
    if "event" in axes:
        axes["event"] = rng.choice(scenario.quantity.axes["event"], 8)
    with np.errstate(all="ignore"):
        jet = scenario.enclose(low, low + width, axes)
        x = low + rng.random(width.shape) * width
        value = scenario.values(x.T, axes, (8,))
        slack = 1e-9 * np.abs(value) + 1e-13
        assert not ((value < jet.low - slack) | (value > jet.high + slack)).any()
        for column in range(x.shape[1]):
            y = x.copy()
            y[:, column] = low[:, column]
            rise, (gentle, steep) = value - scenario.values(y.T, axes, (8,)), jet.slopes.get(column, (0, 0))
            step = (x - y)[:, column]
            assert not ((rise < gentle * step - slack) | (rise > steep * step + slack)).any()


QUICK_SEEDS = {
    (of_tree, True): [0, 3, 4],
    (of_tree, False): [0],
    (of_system, True): [0, 3],
    (of_system, False): [1],
    (frequency_of_system, True): [0],
    (frequency_of_system, False): [1],
    (mean_of_system, True): [0],
    (states_of_system, True): [0],
    (frequency_of_fleet, True): [0],
    (frequency_of_fleet, False): [1],
    (of_plant, True): [0],
    (credit, True): [],
    (uptime_without_repair, True): [],
}


@pytest.mark.parametrize(("question", "small"), [key for key, seeds in QUICK_SEEDS.items() if seeds or CASES])
def test_no_plain_model_passes_an_outer_bound(question, small, monkeypatch):
    if not small:
        monkeypatch.setattr(decisive, "MOST_VARIABLES", 0)
        monkeypatch.setattr(conditional, "MOST_VARIABLES", 0)
        monkeypatch.setattr(enclosure, "_MOST_SLOPED_WORK", 0)
    proved = []
    for seed in range(0, CASES, 1 if small else 3) or QUICK_SEEDS[question, small]:
        try:
            proved.append(check(question, seed))
        except ModelError as error:
            assert "which is 0 here" in str(error)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    print(f"{question.__name__}: {len(proved)} models, {np.mean(proved):.0%} of their cuts proved")
    assert proved


@pytest.mark.parametrize(
    ("measure", "ends"), [("risk_reduction", (0.37 / 0.3, 0.44 / 0.3)), ("fussell_vesely", (0.1 / 0.37, 0.2 / 0.44))]
)
def test_a_factor_of_every_cut_set_cancels(measure, ends):
    shared = fr.Parameter("shared", fr.Interval(0.01, 0.5))
    events = {"x": shared, "y": shared, "a": fr.Interval(0.1, 0.2), "b": 0.3}
    result = fr.FaultTree(gates={"top": "(x or y) and (a or b)"}, events=events).importance(measure, event="a")
    bounds = result.with_options(budget=10).bounds(0)
    assert bounds.proved
    assert (bounds.lower, bounds.upper) == pytest.approx(ends)


def test_a_structure_between_the_best_and_the_worst_is_found():
    """The first unit is decisive with certainty only if it is enough alone, and the second is not."""
    first, second = (
        fr.Element(name, {"down": 0, "up": fr.Interval(40, 60)}, {"down": down})
        for name, down in [("a", 0.1), ("b", 0.2)]
    )
    result = fr.parallel(first, second).importance(demand=fr.Interval(45, 55), event="a")
    bounds, witness = result.bounds(0), result.witness(0).upper
    assert bounds.proved
    assert (bounds.lower, bounds.upper) == pytest.approx((0, 1))
    assert witness["b.performance.up"] < witness["demand"] <= witness["a.performance.up"]


@pytest.mark.parametrize(("top", "least"), [(100, 0.1), (100 + 1e-8, 0)])
def test_a_tie_meets_the_demand(top, least):
    unit = fr.MarkovElement("unit", {"down": 0, "up": 100}, {("up", "down"): fr.Interval(1 / 9, 1), ("down", "up"): 1})
    bounds = unit.failure_frequency(demand=fr.Interval(50, top)).bounds(0)
    assert bounds.proved
    assert (bounds.lower, bounds.upper) == pytest.approx((least, 0.5))


def test_what_rests_on_a_simulated_fleet_gives_its_sampling_error():
    units = [fr.Unit("gas", 10, mttf=90, mttr=10, count=2), fr.Unit("battery", 2, energy=4)]
    grid = fr.Fleet(units, [9, 15] * 12).simulated(years=400)
    line = fr.Component("line", fr.Exponential(0.01), repair=fr.Exponential(0.09))
    results = [grid.lolp(), grid.availability(), grid.unavailability(), fr.series(grid, line).availability()]
    lolp, *others = (result.rows([1])[0]["sampling_error"] for result in results)
    assert lolp > 0
    assert others == pytest.approx([lolp, lolp, 0.9 * lolp])


@pytest.mark.parametrize("count", [1, 3])
def test_a_credit_with_uncertain_outages_is_proved(count):
    def credit(first, second):
        units = [fr.Unit("a", 30, outage_rate=first), fr.Unit("b", 20, outage_rate=second, count=count)]
        rng = np.random.default_rng(0)
        wind = fr.Supply("wind", rng.uniform(0, 20, 200))
        return fr.Fleet(units, rng.uniform(0.4, 1, 200) * (20 + 20 * count), supplies=[wind]).elcc()

    bounds = credit(fr.Interval(0.02, 0.3), fr.Interval(0.01, 0.2)).bounds(0)
    plain = [credit(a, b).nominal() for a in np.linspace(0.02, 0.3, 3) for b in np.linspace(0.01, 0.2, 3)]
    assert bounds.proved.all()
    assert bounds.lower < bounds.upper
    assert (*bounds.lower, *bounds.upper) == pytest.approx((np.min(plain), np.max(plain)))


def test_the_best_state_is_that_of_each_point():
    """The measure is 1 while "odd" is too little, 0.55 / 0.1 once it is enough, and so the best."""
    unit = fr.Element("unit", {"down": 0, "odd": fr.Interval(10, 50), "up": 20}, {"down": 0.1, "odd": 0.5, "up": 0.4})
    line = fr.Element("line", {"down": 0, "up": 60}, {"down": 0.1})
    assert fr.series(unit, line).importance("risk_reduction", demand=30, event="unit").cut(0) == pytest.approx((1, 5.5))

"""Jets of renewal, semi-Markov and standby models, against the same models rebuilt from plain numbers.

`FUZZREL_CHECK_CASES=400 pytest tests/test_renewal_enclosures.py` runs the long form.
"""

import os
import warnings

import numpy as np
import pytest

import fuzzrel as fr
from fuzzrel.models.lifetimes import Fixed, Gamma, Lognormal, Mixture
from fuzzrel.models.renewal import RenewalProcess
from fuzzrel.models.semi_markov import SemiMarkov
from fuzzrel.models.standby import StandbyElement, StandbyPair
from fuzzrel.propagation import effort

CASES = int(os.environ.get("FUZZREL_CHECK_CASES", "4"))


def random_law(rng, number, scale):
    kind, shape = rng.integers(7), rng.choice([0.6, 1, 1.5, 2.5, 5])
    if kind == 0:
        return fr.Exponential(mean=number(scale))
    if kind == 1:
        return Gamma(shape, number(scale / shape))
    if kind == 2:
        return Lognormal(number(scale), number(rng.uniform(0.2, 1), rarely=True))
    if kind == 3:
        return Fixed(number(round(scale, 2) + 0.01, rarely=True))
    if kind == 4:
        return Mixture([fr.Weibull(shape, number(scale)), Fixed(round(scale / 2, 2) + 0.01)], [0.7, 0.3])
    return fr.Weibull(number(shape, rarely=True), number(scale))


def random_question(seed, number):
    """Build a model, in which `number(typical)` gives each input, and ask it one question."""
    rng = np.random.default_rng(seed)
    life, repair = random_law(rng, number, 1), random_law(rng, number, rng.choice([0.03, 0.2, 1]))
    t = [0, *np.sort(rng.uniform(0.05, 4, 2))][rng.integers(2) :]
    if seed % 3 == 0:
        seal = RenewalProcess(life, repair, name="seal")
        asked = [
            seal.unavailability,
            seal.failure_frequency,
            seal.renewal_density,
            seal.renewals,
            seal.mean_availability,
        ]
        return asked[rng.integers(5)](t[-2:])
    other = random_law(rng, number, 0.3)
    if seed % 3 == 1:
        extra = [{}, {"delay": other}, {"replacement": other}][rng.integers(3)]
        process = StandbyPair(life, repair, success=number(0.6), name="pair", **extra)
    else:
        process = SemiMarkov(
            clocks={"up -> repair": life, "up -> service": random_law(rng, number, 0.8)},
            jumps={"repair -> up": 1, "service -> repair": number(0.2), "service -> up": "rest"},
            holding={"repair": repair, "service": other},
            up=["up", "service"],
            name="pump",
        )
    asked = [
        lambda: process.state_probabilities([*t, "steady"]),
        lambda: process.mean_availability(t),
        lambda: process.failure_frequency(),
        lambda: process.first_failure().std(),
        lambda: process.first_failure().density(t[-2:]),
        lambda: process.first_failure().quantile(0.3),
        lambda: fr.series(process, fr.Exponential(0.1)).unavailability(t),
        lambda: fr.series(process, fr.Exponential(0.1)).mean_availability(t[-1]),
    ]
    return asked[rng.integers(len(asked))]()


@pytest.mark.parametrize("seed", range(CASES))
def test_jets_hold_the_values_and_slopes_of_plain_models(seed):
    width, parameters = [0.002, 0.03, 0.3, 0.5][seed // 3 % 4], []

    def numbers(make):
        rng, made = np.random.default_rng(seed), []

        def number(typical, rarely=False):
            if rng.random() < (0.8 if rarely else 0.15):
                return typical
            made.append(make(len(made), typical))
            return made[-1]

        return number

    def uncertain(place, typical):
        parameters.append(fr.Parameter(f"x{place}", fr.Interval(typical * (1 - width), typical * (1 + width))))
        return parameters[-1]

    def plain(x):
        given = dict(zip(names, x, strict=True))
        with warnings.catch_warnings(action="ignore"):
            bounds = random_question(seed, numbers(lambda place, typical: given.get(f"x{place}", typical))).bounds(0)
        return np.ravel(bounds.lower), 1e-7 if np.all(bounds.proved) else 1e-4

    try:
        scenario = random_question(seed, numbers(uncertain))._space.scenario
        names, quantity = [variable.name for variable in scenario.variables], scenario.quantity
        low, high = np.reshape([variable.value.cut(0) for variable in scenario.variables], (-1, 2)).T
        rng = np.random.default_rng(seed)
        points = low + (high - low) * np.array([rng.integers(2, size=len(low)), rng.random(len(low))])
        values = [plain(x) for x in points]
    except (fr.ModelError, fr.LimitError):
        pytest.skip("the model has no such quantity")
    axes = {name: np.broadcast_to(x, quantity.shape).ravel() if x.ndim else x for name, x in quantity.grid.items()}
    try:
        with np.errstate(all="ignore"), effort.limited(1, budget=1000 * (seed % 4 == 0)):
            jet = scenario.enclose(low[None], high[None], axes)
    except TypeError as error:
        if "too many jumps" not in str(error):
            raise
        pytest.skip(str(error))
    for value, error in values:
        slack = error * np.abs(np.nan_to_num(value)) + 1e-12
        assert not ((value < jet.low - slack) | (value > jet.high + slack)).any()
    for column in range(len(low)):
        moved = points[0].copy()
        moved[column] = points[1, column]
        (before, error), (after, other), step = values[0], plain(moved), moved[column] - points[0, column]
        least, most = jet.slopes.get(column, (0, 0))
        with np.errstate(invalid="ignore"):
            slope, slack = (after - before) / step, ((error + other) * np.abs(before) + 1e-12) / abs(step)
            assert not ((slope < least - slack) | (slope > most + slack)).any()


def test_exponential_clocks_are_proved_to_have_the_bounds_of_their_chain():
    rates = {("up", "half"): fr.Interval(0.5, 1), ("half", "down"): 0.7, ("half", "up"): 3, ("down", "up"): 2}
    process = SemiMarkov(clocks={move: fr.Exponential(rate) for move, rate in rates.items()}, up=["up", "half"])
    chain = fr.MarkovElement("unit", {"down": 0, "half": 1, "up": 2}, rates)
    bounds = process.unavailability([0, 1.5, "steady"]).bounds(0)
    assert bounds.proved.all()
    expected = chain.unavailability([0, 1.5, "steady"], demand=1).cut(0)
    np.testing.assert_allclose([bounds.outer_lower, bounds.outer_upper], expected, rtol=1e-6)


def test_a_dip_inside_the_interval_is_within_the_outer_bounds():
    def availability(scale):
        return RenewalProcess(fr.Weibull(6, scale), fr.Exponential(5)).availability(1)

    bounds = availability(fr.Interval(0.8, 1.1)).with_options(budget=1).bounds(0)
    least = min(float(availability(scale)) for scale in (0.88, 0.92, 0.96))
    assert least < min(availability(0.8), availability(1.1)) - 0.01
    assert 0 < bounds.outer_lower <= least


def test_a_count_over_thousands_of_cycles_has_the_bounds_of_wald_and_lorden():
    bounds = RenewalProcess(fr.Weibull(fr.Interval(1.9, 2), 1)).renewals(3000).with_options(budget=1).bounds(0)
    assert 3300 < bounds.outer_lower <= 3000 / fr.Weibull(2, 1).mean() - 0.37 <= bounds.outer_upper < 3450


def test_a_standby_element_is_proved_at_a_finite_time():
    def availability(rate, delay):
        unit = StandbyElement("lathe", 1, failure_rate=rate, repair_rate=1, success=0.8, delay=delay)
        return unit.availability(2, demand=1)

    bounds = availability(fr.Interval(0.1, 0.2), fr.Interval(0.1, 0.2)).bounds(0)
    assert bounds.proved
    expected = float(availability(0.2, 0.2)), float(availability(0.1, 0.1))
    assert (bounds.outer_lower, bounds.outer_upper) == pytest.approx(expected, rel=1e-6)

"""Jets must hold every value and every difference quotient of the function that they follow."""

import numpy as np
import pytest
from scipy import special

from fuzzrel.propagation import derivatives
from fuzzrel.propagation.jets import Jet, as_jet, compose
from fuzzrel.uncertainty.cuts import Cut

RULES = sorted({*derivatives._PARTIALS, *derivatives._GAMMA, *derivatives.CONDITIONS})
UFUNCS = [getattr(np, name, None) or getattr(special, name) for name in RULES if "bitwise" not in name]
FORMULAS = {
    "repeated": lambda x, y: x * (1 - x) * y - y / (1 + x * x),
    "whole powers": lambda x, y: x**3 - y**-2 + x**0,
    "odd pole": lambda x, y: x**-1 + y,
    "where": lambda x, y: np.where((x > y) & ~(y > 1), x * y, np.exp(x)),
    "sum of conditions": lambda x, y: ((x > 0) + (y > 0)) * x,
    "count of conditions": lambda x, y: (x > 0).astype(float) + (y > 0),
    "clip": lambda x, y: np.clip(x * y, -0.5, y + 4),
    "incomplete gamma": lambda x, y: special.gammainc(0.4, x * x) + special.gammaincc(2.5, np.exp(y)),
    "shape of gamma": lambda x, y: special.gammainc(np.exp(x), np.exp(y)),
    "shape of gamma's tail": lambda x, y: special.gammaincc(np.exp(x), y * y),
    "gamma quantile": lambda x, y: special.gammaincinv(np.exp(x / 2), special.expit(y)),
    "upper gamma quantile": lambda x, y: special.gammainccinv(np.exp(x / 2), special.expit(y)),
    "normal tails": lambda x, y: special.erfcx(x) + special.log_ndtr(4 * y),
    "xlogy": lambda x, y: special.xlogy(x, y * y),
    "power near 0": lambda x, y: np.maximum(x, 0) ** (4.5 + y),
    "stack": lambda x, y: np.cumsum(np.stack([x, y, x * y], axis=-1), axis=-1)[..., 1:].sum(axis=-1),
    "product": lambda x, y: np.prod(np.stack([x, y, x + 1]), axis=0) + np.max(np.stack([x, y]), axis=0),
}


def check(function, arity, *, width):
    rng = np.random.default_rng(0)
    low = rng.uniform(-3, 3, (arity, 400))
    low[:, ::5] = np.round(low[:, ::5])
    high = low + width * rng.random(low.shape)
    informative = 0
    with np.errstate(all="ignore"):
        jet = function(*(Jet.variable(column, low[column], high[column]) for column in range(arity)))
        for trial in range(20):
            x = low + (high - low) * (rng.random(low.shape) if trial else 0)
            value = 1.0 * function(*x)
            assert not ((value < jet.low - 1e-12 * abs(value)) | (value > jet.high + 1e-12 * abs(value))).any()
            for column in range(arity):
                moved = x.copy()
                moved[column] = rng.uniform(low[column], high[column])
                step = moved[column] - x[column]
                quotient, (least, most) = (1.0 * function(*moved) - value) / step, jet.slopes[column]
                noise = 1e-13 * (1 + abs(value)) / abs(step)
                known = np.isfinite(quotient) & ~np.isnan(jet.low + jet.high)
                assert not (known & ((quotient < least - noise) | (quotient > most + noise))).any()
                informative += (known & (most - least < 0.1 * (1 + abs(quotient)))).sum()
    return informative / (20 * arity * 400)


@pytest.mark.parametrize("function", [f for f in UFUNCS if f is not np.invert], ids=lambda f: f.__name__)
def test_each_rule_encloses_values_and_quotients_and_narrows_with_the_box(function):
    check(function, function.nin, width=3)
    assert check(function, function.nin, width=1e-3) > 0.08


@pytest.mark.parametrize("name", FORMULAS)
def test_formulas(name):
    check(FORMULAS[name], 2, width=3)
    assert check(FORMULAS[name], 2, width=1e-3) > 0.7


def test_a_model_composes_its_own_ranges_through_a_shared_variable():
    x = Jet.variable(0, np.array(1.0), np.array(2.0))
    jet = compose(Cut(0, 9), [(3 * x, Cut(1, 2)), (-x, Cut(-1, 1)), (np.array(5.0), Cut(7, 7))])
    assert jet.slopes == {0: (2, 7)}


def test_adding_in_place_changes_every_name_as_with_arrays():
    total = alias = as_jet(np.ones(2))
    total += Jet.variable(0, np.zeros(2), np.ones(2))
    assert alias.high.tolist() == [2, 2]


@pytest.mark.parametrize(
    "use", [np.asarray, float, np.sort, np.isnan, bool, lambda x: x % 2, lambda x: x @ x, lambda x: x * 1j]
)
def test_what_has_no_rule_is_refused(use):
    with pytest.raises(TypeError):
        use(Jet.variable(0, np.zeros(2), np.ones(2)))

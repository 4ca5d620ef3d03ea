import math

import pytest
from pytest import approx

import fuzzrel as fr
from fuzzrel.io import read_model


@pytest.fixture
def value(tmp_path):
    """Read a table as the frequency of an event tree, and return it as a result."""

    def read(table):
        text = f'kind = "event-tree"\nfrequency = {table}\nevents = {{ a = 1 }}\nsequences = {{ Y = "hit", N = "no" }}'
        (tmp_path / "model.toml").write_text(text)
        return read_model(tmp_path / "model.toml").results("hit")[0]

    return read


@pytest.mark.parametrize(
    ("table", "mean"),
    [
        ("{ intervals = [[1, 3], 6], masses = [0.75, 0.25] }", (2.25, 3.75)),
        ("{ experts = [[1, 4], [3, 6]], weights = [3, 1] }", (1.5, 4.5)),
        ('{ experts = [[1, 4], { intervals = [[3, 6], [5, 9]], masses = [0.5, 0.5] }], rule = "dempster" }', (3, 4)),
        ('{ distribution = "normal", mean = 10, std = 1 }', (10, 10)),
        ('{ distribution = "uniform", low = 2, high = 6 }', (4, 4)),
        ('{ distribution = "loguniform", low = 1, high = 2 }', (1 / math.log(2),) * 2),
        ('{ distribution = "triangular", low = 1, mode = 2, high = 6 }', (3, 3)),
        ('{ distribution = "gamma", shape = 3, scale = 2 }', (6, 6)),
        ('{ distribution = "weibull", shape = 2, scale = 2 }', (math.sqrt(math.pi),) * 2),
        ('{ distribution = "beta", a = 1, b = 3 }', (0.25, 0.25)),
        ('{ distribution = "binom", n = 4, p = 0.5 }', (2, 2)),
    ],
)
def test_each_form_has_its_mean(value, table, mean):
    assert value(table).cut(0) == approx(mean, rel=1e-3)


def test_an_error_factor_is_one_sided(value):
    law = value('{ distribution = "lognormal", mean = 1e-3, error_factor = 3 }').parameters["frequency"].law
    assert law.ppf([0.5, 0.95]) == approx([8.0007395e-4, 2.4002219e-3])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("{ intervals = [[1, 3]], masses = [0.7] }", "frequency.masses.*sum to 1"),
        ("{ intervals = [[1, 3]], masses = [0.7, 0.3] }", "one mass for each"),
        ("{ intervals = [[3, 1]], masses = [1] }", "out of order"),
        ("{ experts = [[1, 2], [1, 2, 3]] }", r"frequency.experts\[1\]"),
        ('{ experts = [[1, 2], [3, 4]], rule = "dempster" }', "total conflict"),
        ('{ distribution = "loguniform", low = 0, high = 1e-3 }', "frequency.low = 0.0: must be above 0"),
        ('{ distribution = "lognormal", mean = 1 }', "one of sigma and error_factor"),
        ('{ distribution = "normal", mean = 1, std = 1 }', "cannot be negative"),
        ('{ distribution = "normal", mean = [1, 2], std = [0, 0.1] }', "std = 0.0: must be above 0"),
        ('{ distribution = "normel" }', "did you mean 'normal'"),
        ('{ distribution = "ttest_ind" }', "family of scipy.stats"),
        ('{ distribution = "beta", a = 1 }', "frequency.b: is missing"),
        ('{ distribution = "beta", a = 1, b = -1 }', "outside its range"),
        ("{ failures = 2 }", "frequency.exposure: is missing"),
    ],
)
def test_refusals_name_the_file_and_the_key(value, table, words):
    with pytest.raises(fr.ModelError, match=f"model.toml.*{words}"):
        value(table)


def test_a_law_with_uncertain_parameters(value):
    result = value('{ distribution = "lognormal", mean = [1, 2, 4], error_factor = [2, 3] }').with_options(samples=1024)
    assert result.cut(0.5) == approx(
        (1.5, 3), rel=3e-3
    )  # the factor leaves the mean alone, as it is fixed in all draws

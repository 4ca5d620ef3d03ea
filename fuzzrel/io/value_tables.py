"""The tables in which a model file writes belief structures and distributions."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.keys import call, within
from fuzzrel.numerics import Array, finite, is_number, plain
from fuzzrel.propagation.dependence import joined
from fuzzrel.propagation.laws import Drawn
from fuzzrel.uncertainty import LR, BeliefStructure, Gaussian
from fuzzrel.uncertainty.distribution import Distribution
from fuzzrel.uncertainty.random_fuzzy import UncertainLaw, family_quantile, of_family
from fuzzrel.uncertainty.values import as_value, nominal


def belief_structure(intervals: Any, masses: Any) -> BeliefStructure:
    """Read focal intervals and their masses."""
    if not isinstance(intervals, list) or not isinstance(masses, list) or len(intervals) != len(masses):
        raise ModelError("masses", masses, "must be a list with one mass for each of the intervals")
    return BeliefStructure(zip(intervals, masses, strict=True))


def expert_opinions(
    experts: Any, rule: Any = "average", weights: Any = None, reliability: Any = 1.0, frame: Any = None
) -> BeliefStructure:
    """Read the opinions of several experts, each an interval or a table of intervals and masses."""
    if not isinstance(experts, list):
        raise ModelError("experts", experts, "must be a list of intervals, such as [[1, 4], [3, 6]]")
    opinions = []
    for index, opinion in enumerate(experts):
        with within(f"experts[{index}]", own_name=isinstance(opinion, dict)):
            table = opinion if isinstance(opinion, dict) else {"intervals": [opinion], "masses": [1]}
            opinions.append(call(belief_structure, table))
    return BeliefStructure.from_experts(opinions, rule=rule, weights=weights, reliability=reliability, frame=frame)


def fuzzy_shape(given: dict[str, Any]) -> LR:
    """Read a fuzzy number with curved sides, by the arguments of `Gaussian` or `LR`."""
    shapes = {"gaussian": Gaussian, "lr": LR}
    if (name := str(given["fuzzy"]).lower()) not in shapes:
        raise ModelError("fuzzy", given["fuzzy"], choose_from(name, shapes))
    return call(shapes[name], {key: item for key, item in given.items() if key != "fuzzy"})


def distribution(given: dict[str, Any]) -> Distribution | UncertainLaw:
    """Read a distribution: one of the usual ones by its usual parameters, or any of scipy.stats by scipy's.

    The parameters have been read already, and may be uncertain.
    """
    from scipy import stats

    name = given["distribution"]
    values = {key: as_value(key, item) for key, item in given.items() if key != "distribution"}
    uncertain = not all(map(is_number, values.values()))
    if usual := _USUAL.get(str(name).lower()):
        scipy_name, arguments = call(usual, {key: nominal(value) for key, value in values.items()})
        if uncertain:
            return UncertainLaw("distribution", name, partial(_usual_quantile, name.lower()), values, _RISING)
        return Distribution("distribution", getattr(stats, scipy_name)(*arguments))
    family: Any = vars(stats).get(str(name))
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ModelError("distribution", name, f"{choose_from(name, _USUAL)}, or a family of scipy.stats")
    shapes = (family.shapes or "").replace(",", " ").split()
    known = [*shapes, "loc", *["scale"] * isinstance(family, stats.rv_continuous)]
    for key in values.keys() - set(known):
        raise ModelError(key, None, f"is not a parameter of {name}; {choose_from(key, known)}")
    for key in (key for key in shapes if key not in values):
        raise ModelError(key, None, f"is missing; {name} needs {', '.join(shapes)}")
    return of_family("distribution", family, values) if uncertain else Distribution("distribution", family(**values))


def _usual_quantile(name: str, scores: Array, /, **values: Any) -> Array:
    from scipy import stats

    scipy_name, arguments = _USUAL[name](**values)
    family = getattr(stats, scipy_name)
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return family_quantile(family, scores, **dict(zip(names, arguments, strict=False)))


def as_table(value: Any, written: Callable[[Any], Any]) -> dict[str, Any] | None:
    """Return the table of a curved fuzzy number or of a law with uncertain parameters; None if it has none.

    `written` gives the form of a parameter, or None.
    """
    if isinstance(value, Gaussian):
        reach = {} if value._reach == np.inf else {"reach": value._reach}
        return {"fuzzy": "gaussian", "mean": value._core.lower, "std": value._spreads[0], **reach}
    if isinstance(value, LR) and all(isinstance(side, str) for side in value._sides):
        shape = zip(("left", "right", "L", "R"), (*value._spreads, *value._sides), strict=True)
        return {"fuzzy": "lr", "core": list(value._core), **dict(shape)}
    law = value.law.given if isinstance(value, Drawn) and not value.correlated else value
    if not isinstance(law, UncertainLaw):
        return None
    wanted = _usual_quantile if law.title.lower() in _USUAL else family_quantile
    keys = {key: written(parameter) for key, parameter in law.parameters.items()}
    if getattr(law.quantile, "func", None) is not wanted or any(item is None for item in keys.values()):
        return None
    return {"distribution": law.title, **keys}


def correlated_names(table: Mapping[str, Any]) -> list[str]:
    """Return the parameters that the keys of a table of correlations name."""
    return list(dict.fromkeys(name for key in table for name in _names(key)))


def correlate(values: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    """Join the distributions that a table such as {"load, strength": 0.6} names. Other pairs have no correlation."""
    from scipy.sparse.csgraph import connected_components

    names = correlated_names(table)
    matrix = np.where(np.eye(len(names)), 1, np.nan)
    for key, given in table.items():
        field, own = f'correlations."{key}"', _names(key)
        if len(set(own)) < max(len(own), 2):
            raise ModelError(field, given, 'must name two or more different parameters, as "load, strength" does')
        for name in (name for name in own if name not in values):
            raise ModelError(field, name, f"is not in [parameters]; {choose_from(name, values)}")
        if abs(finite(field, given)) > 1:
            raise ModelError(field, given, "is a correlation, and must lie in [-1, 1]")
        for first, second in itertools.permutations(map(names.index, own), 2):
            if not np.isnan(matrix[first, second]) and matrix[first, second] != given:
                raise ModelError(field, given, f"gives {names[first]} and {names[second]} a second correlation")
            matrix[first, second] = given
    count, labels = connected_components(~np.isnan(matrix)) if names else (0, None)
    found: dict[str, Any] = {}
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        with within("correlations"):
            marginals = {names[member]: values[names[member]] for member in members}
            found |= joined(marginals, np.nan_to_num(matrix[np.ix_(members, members)]))
    return found


def _names(key: str) -> list[str]:
    return [name.strip() for name in key.split(",")]


_RISING = {"mean", "median", "scale", "low", "mode", "high"}  # the usual parameters that raise every quantile
_Law = tuple[str, tuple[Any, ...]]  # the name of a family of scipy.stats, and its arguments


def _above(field: str, value: Any, least: Any = 0) -> Any:
    if np.any(value <= least):
        raise ModelError(field, np.min(value), f"must be above {np.max(least):g}")
    return value


def _normal(mean: float, std: float) -> _Law:
    return "norm", (mean, _above("std", std))


def _lognormal(
    median: Any = None, mean: Any = None, sigma: Any = None, error_factor: Any = None, level: Any = 0.95
) -> _Law:
    """The error factor is the quantile at `level` over the median."""
    from scipy.special import ndtri

    if (median is None) == (mean is None) or (sigma is None) == (error_factor is None):
        raise ModelError("distribution", "lognormal", "needs one of median and mean, and one of sigma and error_factor")
    if not np.all((level > 0.5) & (level < 1)):
        raise ModelError("level", level, "must lie between 0.5 and 1; it is one-sided, and usually 0.95")
    if error_factor is not None:
        sigma = np.log(_above("error_factor", error_factor, 1)) / ndtri(level)
    sigma = _above("sigma", sigma)
    if mean is not None:
        median = _above("mean", mean) * np.exp(-sigma * sigma / 2)
    return "lognorm", (plain(sigma), 0, plain(_above("median", median)))


def _uniform(low: float, high: float) -> _Law:
    return "uniform", (low, _above("high", high, low) - low)


def _log_uniform(low: float, high: float) -> _Law:
    return "loguniform", (_above("low", low), _above("high", high, low))


def _triangular(low: float, mode: float, high: float) -> _Law:
    if not np.all((low <= mode) & (mode <= _above("high", high, low))):
        raise ModelError("mode", mode, f"must lie in [{np.max(low):g}, {np.min(high):g}]")
    return "triang", ((mode - low) / (high - low), low, high - low)


_USUAL: dict[str, Callable[..., _Law]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "uniform": _uniform,
    "loguniform": _log_uniform,
    "triangular": _triangular,
    "gamma": lambda shape, scale: ("gamma", (_above("shape", shape), 0, _above("scale", scale))),
    "weibull": lambda shape, scale: ("weibull_min", (_above("shape", shape), 0, _above("scale", scale))),
}

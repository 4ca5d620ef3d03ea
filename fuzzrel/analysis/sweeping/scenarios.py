"""The points of a sweep, and the results at one of them."""

from __future__ import annotations

import hashlib
import inspect
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.numerics import finite, is_number
from fuzzrel.propagation.directions import RISING
from fuzzrel.propagation.inputs import PROBABILITY, Input, Variable
from fuzzrel.propagation.quantity import Quantity, time_axis
from fuzzrel.propagation.result import Result
from fuzzrel.uncertainty.cuts import Fuzzy
from fuzzrel.uncertainty.distribution import is_distribution
from fuzzrel.uncertainty.values import as_value, with_spread

Scenario: TypeAlias = Mapping[str, Any]
Subject: TypeAlias = Result | Sequence[Result] | Callable[..., Any]

MOST_POINTS = 200_000
LABEL = "scenario"
_RATE = re.compile(r"(^|[._])rates?($|[._\[])")


def points(vary: Mapping[str, Iterable[Any]] | Iterable[Scenario]) -> list[dict[str, Any]]:
    """List every combination of a grid, the last name changing fastest, or check a list or table of scenarios."""
    fix = 'must be a grid, as {"demand": [100, 150]}, or a list of scenarios, as [{"demand": 100}, {"demand": 150}]'
    if hasattr(vary, "columns"):  # a pandas table, with a scenario in each row
        vary = vary.to_dict("records")  # type: ignore[union-attr]
    if isinstance(vary, Mapping):
        axes = [_first(values) if _several(values) else [values] for values in vary.values()]
        count = math.prod(map(len, axes)) if axes else 0
        found: Iterable[Any] = (dict(zip(vary, values, strict=True)) for values in itertools.product(*axes))
    else:
        found = _first(vary) if _several(vary) else []
        count = len(found)
    if count > MOST_POINTS:
        raise LimitError("points", count, f"is above the limit of {MOST_POINTS:,}; use a coarser grid")
    listed = list(found)
    if not count or not all(isinstance(one, Mapping) and all(isinstance(name, str) for name in one) for one in listed):
        raise ModelError("vary", vary, fix)
    return [{name: x.item() if isinstance(x, np.generic) else x for name, x in one.items()} for one in listed]


def _several(values: Any) -> bool:
    return np.iterable(values) and not isinstance(values, str)


def _first(values: Iterable[Any]) -> list[Any]:
    return list(itertools.islice(values, MOST_POINTS + 1))


def check_names(subject: Subject, names: Iterable[str]) -> None:
    """Refuse a name that would change nothing, before any work is done."""
    if callable(subject):
        try:
            declared = inspect.signature(subject).parameters.values()
        except (TypeError, ValueError):
            return
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared):
            return
        known = [parameter.name for parameter in declared]
    else:
        known = list(dict.fromkeys(name for result in _results(subject) for name in _settings(result)))
    for name in names:
        if name == "spread" and name not in known and not callable(subject):
            fix = "finds no crisp rate or probability to act on; sweep a function that builds the inputs from it"
            raise ModelError("vary", name, fix)
        if name not in known and name != LABEL:
            raise ModelError("vary", name, f"is not an input; {choose_from(name, known)}")


def respelt(results: Sequence[Result], scenarios: Sequence[Scenario]) -> list[dict[str, Any]]:
    """Give the names in a table of scenarios the letter case of the inputs, where only one of those fits."""
    known = list(dict.fromkeys(name for result in results for name in _settings(result)))
    spelt: dict[str, str] = {}
    for name in dict.fromkeys(name for scenario in scenarios for name in scenario):
        fitting = [own for own in known if own.casefold() == name.casefold()]
        own = fitting[0] if len(fitting) == 1 else name
        if own in spelt.values():
            raise ModelError("vary", name, "is given twice, in two spellings; keep one")
        spelt[name] = own
    return [{spelt[name]: value for name, value in scenario.items()} for scenario in scenarios]


def at_point(subject: Subject, point: Scenario) -> list[Result]:
    """Return the results in one scenario. A name that one of several results lacks leaves that one as it is."""
    if not callable(subject):
        return [_changed(result, point) for result in _results(subject)]
    answer = subject(**{name: value for name, value in point.items() if name != LABEL})
    if isinstance(answer, Mapping):
        return [_as_result(value, str(name)) for name, value in answer.items()]
    return [_as_result(value, "value") for value in (answer if isinstance(answer, list | tuple) else [answer])]


def fingerprint(subject: Subject) -> str:
    """Describe what is swept, in the same words in every process: a function by its source, a result by its inputs."""
    if not callable(subject):
        return repr([_identity(result) for result in _results(subject)])
    try:
        return inspect.getsource(subject)
    except (OSError, TypeError):
        return getattr(subject, "__qualname__", type(subject).__qualname__)


def _identity(result: Result) -> tuple[Any, ...]:
    values = [(name, described(value)) for name, value in (*result.parameters.items(), *result.axes.items())]
    return result.name, result._space.quantity.method, result._options, values


def text(value: Any) -> str:
    """Write a value for people."""
    return repr(as_value("value", value) if is_distribution(value) else value)


def described(value: Any) -> Any:
    """Return what tells a value from others, with all its digits."""
    if isinstance(value, Fuzzy):
        value = np.array(value.cut(np.linspace(0, 1, 9)))
    return float(value) if is_number(value) else value.tolist() if isinstance(value, np.ndarray) else text(value)


def digest(*parts: object) -> str:
    """Return a short hash that no spreadsheet takes for a number."""
    return "sha256:" + hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:16]


def _results(subject: Any) -> Sequence[Result]:
    results = subject if isinstance(subject, list | tuple) else [subject]
    if not results or not all(isinstance(result, Result) for result in results):
        fix = "must be a result, such as system.availability(t=1), a list of results, or a function that returns them"
        raise ModelError("subject", subject, fix)
    return results


def _settings(result: Result) -> list[str]:
    axes = [name for name in result.axes if name not in ("state", "index")]
    return [*result.parameters, *axes, *["spread"] * bool(_spreadable(result))]


def _spreadable(result: Result) -> dict[str, float]:
    """Name the crisp inputs that are used as rates or probabilities, each with the most that it may be."""
    space, caps = result._space, dict[str, float]()
    for use in (use for inner in space.quantity.nested for use in inner.inputs):
        kind = use.domain == PROBABILITY or _RATE.search(use.name)
        if kind and isinstance(use.source, Variable) and is_number(space.value(use.source)):
            name = space.names[use.source]
            caps[name] = min(use.domain.high, caps.get(name, math.inf))
    return caps


def _changed(result: Result, point: Scenario) -> Result:
    """Set inputs and axes, and then spread what is crisp. An input outranks an axis of its name."""
    inputs, axes = result.parameters, result.axes
    moved = {
        name: time_axis(value) if name == "time" else finite(name, value)
        for name, value in point.items()
        if name in axes and name not in inputs
    }
    result = result._on(**moved).given({name: value for name, value in point.items() if name in inputs})
    if "spread" in point and "spread" not in inputs:
        values, caps = result.parameters, _spreadable(result)
        result = result.given({name: with_spread(values[name], point["spread"], most=caps[name]) for name in caps})
    return result


def _as_result(value: Any, name: str) -> Result:
    if isinstance(value, Result):
        return value
    use = Input(name, value)
    return Result(Quantity(name, lambda at: at(use), {use: RISING}))

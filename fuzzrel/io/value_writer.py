"""Values and formulas as a model file writes them: the reverse of `Reader.value`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzrel.errors import FuzzrelWarning
from fuzzrel.estimation.confidence import Estimated, _poisson_intervals
from fuzzrel.io.formulas import FUNCTIONS, NAME
from fuzzrel.io.value_tables import as_table
from fuzzrel.models.plant import Handbook
from fuzzrel.numerics import is_number
from fuzzrel.propagation.algebra import Formula
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.uncertainty import BeliefStructure, FuzzyNumber, Trapezoidal
from fuzzrel.uncertainty.distribution import Distribution

LEVELS = np.arange(201) / 200
_OPERATORS = {"add": ("+", 1), "subtract": ("-", 1), "multiply": ("*", 2), "divide": ("/", 2), "power": ("^", 4)}
_FUNCTION_NAMES = {function: name for name, function in reversed(FUNCTIONS.items())}
_MOST_DEPTH = 40


def written(value: Any, name: str) -> Any:
    """Return a number or an uncertain value as a file holds it, or None if a file has no form for it."""
    if is_number(value):
        return value if type(value) is int else float(value)
    if isinstance(value, Trapezoidal):
        return list(value._given)
    if isinstance(value, BeliefStructure):
        return {"intervals": value._ends.tolist(), "masses": value._masses.tolist()}
    if isinstance(value, Distribution):
        return _distribution(value.law)
    if isinstance(value, FuzzyNumber) and hasattr(value, "_alphas"):
        lower, upper = (end.tolist() for end in vars(value)["_ends"])
        return {"alphas": value._alphas.tolist(), "lower": lower, "upper": upper}
    if isinstance(value, Handbook):
        return {**dict(zip(("p05", "mean", "p95"), value._figures, strict=True)), "coverage": value._coverage}
    if isinstance(value, Estimated) and getattr(value._intervals, "func", None) is _poisson_intervals:
        failures, above, exposure = value._intervals.args  # type: ignore[attr-defined]
        ended = {"ended_at_failure": True} if above == failures else {}
        return {"failures": failures, "exposure": exposure, "confidence": value.confidence, **ended}
    if isinstance(value, Estimated):
        return by_cuts(value, name, np.unique([*LEVELS, *np.geomspace(1 - value.confidence, LEVELS[2], 20)]))
    return as_table(value, lambda parameter: written(parameter, name))


def by_cuts(value: FuzzyNumber, name: str, levels: Any = LEVELS) -> dict[str, Any]:
    """Return a curved fuzzy number as a table of its cuts, with a warning."""
    warnings.warn(f"{name} is saved as a broken line through its cuts", FuzzrelWarning, stacklevel=2)
    lower, upper = value.cut(levels)
    return {"alphas": levels.tolist(), "lower": lower.tolist(), "upper": upper.tolist()}


def scipy_form(law: Any) -> tuple[str, dict[str, Any] | None] | None:
    """Return the name of a family of `scipy.stats`, and its arguments by name if it is frozen."""
    if not type(law).__module__.startswith("scipy.stats"):
        return None
    from scipy import stats

    family = getattr(law, "dist", law)
    if type(vars(stats).get(getattr(family, "name", None))) is not type(family):
        return None
    if family is law:
        return family.name, None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return family.name, {**dict(zip(names, law.args, strict=False)), **law.kwds}


def _distribution(law: Any) -> dict[str, Any] | None:
    """Three families of scipy have namesakes in a file, with other keys."""
    name, arguments = scipy_form(law) or ("", None)
    if arguments is None or not all(map(is_number, arguments.values())):
        return None
    keys = {key: float(number) for key, number in arguments.items()}
    shift, scale = keys.get("loc", 0.0), keys.get("scale", 1.0)
    if name == "uniform":
        keys = {"low": shift, "high": shift + scale}
    elif name == "gamma" and not shift:
        keys = {"shape": keys["a"], "scale": scale}
    elif name == "loguniform" and not shift:
        keys = {"low": keys["a"] * scale, "high": keys["b"] * scale}
    elif name in ("gamma", "loguniform"):
        return None
    return {"distribution": name, **keys}


def formula_text(value: Any, declare: Callable[[Parameter], bool], depth: int = 0) -> tuple[str, int] | None:
    """Return a formula of numbers and parameters as text, with how tightly it binds. None if it holds anything else.

    `declare` enters a parameter in the file, and tells whether it could.
    """
    if is_number(value):
        return repr(float(value)).removesuffix(".0"), 5 if value >= 0 else 0
    if isinstance(value, Parameter):
        plain = re.fullmatch(NAME, value.name)
        quotable = plain or "'" not in value.name
        return (value.name if plain else f"'{value.name}'", 5) if quotable and declare(value) else None
    if not isinstance(value, Formula) or not value._unchanged or depth > _MOST_DEPTH:
        return None
    operands = []
    for operand in value._operands:
        if (text := formula_text(operand, declare, depth + 1)) is None or len(text[0]) > 2000:
            return None
        operands.append(text)
    name = value._function.__name__
    if name == "negative":
        return f"-{_bracketed(operands[0], 4)}", 0
    if name in _OPERATORS:
        symbol, rank = _OPERATORS[name]
        first, second = _bracketed(operands[0], 5 if name == "power" else rank), _bracketed(operands[1], rank + 1)
        return f"{first} {symbol} {second}", rank
    if value._function in _FUNCTION_NAMES:
        return f"{_FUNCTION_NAMES[value._function]}({', '.join(text for text, _ in operands)})", 5
    return None


def _bracketed(operand: tuple[str, int], rank: int) -> str:
    return operand[0] if operand[1] >= rank else f"({operand[0]})"

"""Bounds on any Python function."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fuzzrel.errors import ModelError
from fuzzrel.propagation.arguments import Arguments
from fuzzrel.propagation.calling import UserFunction
from fuzzrel.propagation.directions import UNKNOWN
from fuzzrel.propagation.quantity import Quantity
from fuzzrel.propagation.result import Result

_SETTINGS = ("tolerance", "rugged")


def propagate(function: Callable[..., Any], /, *args: Any, **inputs: Any) -> Result:
    """Bound a function of uncertain arguments, by the extension principle.

    An argument may be a number, an uncertain value, a `Parameter` or a result, or hold those in lists, dicts and
    dataclasses; anything else is passed on unchanged. The function returns a number or a vector. It is called on whole
    arrays while that agrees with plain calls, in a trial and at the witnesses, and point by point otherwise. Bounds
    are proved only for functions written with numpy's elementary operations, and never for one that has the attribute
    ``approximate = True``.

    A distribution, whose parameters may be uncertain, gives the function a drawn number, and `multivariate_normal` a
    vector. So does a lifetime, unless the function can use the law itself.

    Two keywords are settings, unless the function has arguments of those names: `tolerance` (see
    `Result.with_options`), and `rugged=False`, which searches from a few points instead of hundreds.

    >>> from fuzzrel import Interval, Triangular
    >>> propagate(lambda x, y: x * (1 - x) + y, x=Triangular(0, 0.3, 1), y=Interval(1, 2))
    value (proved)
    alpha   lower  upper
        0       1   2.25
      0.5  1.1275   2.25
        1    1.21   2.21
    """
    if not callable(function):
        raise ModelError("function", function, "must be a function; write propagate(f, x=..., y=...)")
    try:
        declared = [p.name for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_POSITIONAL]
    except (TypeError, ValueError):
        declared = []
    settings = {name: inputs.pop(name) for name in _SETTINGS if name in inputs and name not in declared}
    names = [declared[index] if index < len(declared) else f"argument {index + 1}" for index in range(len(args))]
    called = _first_call(function, dict(zip(names, args, strict=True)) | inputs, names)
    name = getattr(function, "__name__", "")
    quantity = Quantity(
        name if name.isidentifier() else "value",
        called,
        dict.fromkeys(called.uses, UNKNOWN),
        called.axes,
        enclosure=None if called.approximate else called.enclose,
        rugged=bool(settings.pop("rugged", True)),
    )
    return Result(quantity).with_options(**settings)


def _first_call(function: Callable[..., Any], given: Mapping[str, Any], positional: Sequence[str]) -> UserFunction:
    """Hand the function its laws as they are if it can use them so, and otherwise values drawn from them."""
    arguments = Arguments(given, drawn=False)
    try:
        return UserFunction(function, arguments, positional)
    except Exception:
        if not arguments.ambiguous:
            raise
    called = UserFunction(function, Arguments(given, drawn=True), positional)
    called.first_calls += 1
    return called

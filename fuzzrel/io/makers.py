"""The calls that a file of parts may name: the package's public constructors, and nothing else."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import partial
from typing import Any

import numpy as np

from fuzzrel import models
from fuzzrel.errors import ModelError, choose_from
from fuzzrel.models.fault_trees import Gate
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.recipes import Remembered, is_maker

_MODULES = {module.name: f"{models.__name__}.{module.name}" for module in pkgutil.iter_modules(models.__path__)}
_MODULES["estimation"] = "fuzzrel.estimation"


def quantity(of: Any, name: str, time: Any = None, demand: Any = None) -> Any:
    """Return a quantity of a model, to be the input of another."""
    questions = of.questions() if hasattr(of, "questions") else {}
    if name not in questions:
        raise ModelError("name", name, choose_from(name, questions))
    if demand is not None:
        return getattr(of, name)(time, demand=demand)
    return questions[name].ask(time) if questions[name].timed else questions[name].ask()


def _applied(function: np.ufunc, operands: list[Any]) -> Any:
    if len(operands) != function.nin:
        raise ModelError("operands", operands, f"must be {function.nin} for {function.__name__}")
    return function(*operands)


def _frozen(family: Any, arguments: Mapping[str, Any] | None = None) -> Any:
    return family if arguments is None else family(**arguments)


_OTHERS: dict[str, Callable[..., Any]] = {"fault_trees.Gate": Gate, "Parameter": Parameter, "quantity": quantity}


def find_maker(name: str, of: Any = None) -> Callable[..., Any]:
    """Return the function of a name such as "blocks.Component", "numpy.exp" or "scipy.gamma", or a method `of` a model.

    A method takes its model as the argument `of`.
    """
    module, _, rest = name.partition(".")
    found: Any = _OTHERS.get(name)
    if found is None and module == "numpy" and isinstance(function := vars(np).get(rest), np.ufunc):
        found = partial(_applied, function)
    elif found is None and module == "scipy":
        from scipy import stats

        if isinstance(family := vars(stats).get(rest), stats.rv_continuous | stats.rv_discrete):
            found = partial(_frozen, family)
    elif found is None:
        found = _public(module, rest) if rest else _method(type(of), name)
    if found is None:
        raise ModelError("call", name, 'is not a constructor of the package, such as "blocks.Component"')
    return found


def name_of(maker: Any, of: Any = None) -> str | None:
    """Return the name under which `find_maker` finds a function, if it is one of the package's public ones."""
    if named := next((name for name, other in _OTHERS.items() if other is maker), None):
        return named
    if not maker.__module__.startswith(tuple(_MODULES.values())):
        return None
    if _method(type(of), maker.__name__) is maker:
        return maker.__name__
    for module in sorted(_MODULES, key=lambda name: not maker.__module__.startswith(_MODULES[name])):  # its own first
        found = _public(module, maker.__qualname__)
        if getattr(found, "__func__", found) is maker:
            return f"{module}.{maker.__qualname__}"
    return None


def keys_of(maker: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the arguments of a function by the keys that a file gives them."""
    return {"of" if name == "self" else name: x for name, x in inspect.signature(maker).parameters.items()}


def make(maker: Callable[..., Any], given: Mapping[str, Any]) -> Any:
    """Call a function with arguments that are all named. A list stands for those that it takes any number of."""
    keys, arguments, keywords = keys_of(maker), [], dict(given)
    open_ended = any(x.kind is x.VAR_KEYWORD for x in keys.values())
    for key in () if open_ended else (key for key in given if key not in keys):
        raise ModelError(key, None, f"is not a key here; {choose_from(key, keys)}")
    for key, x in keys.items():
        if x.kind is x.VAR_POSITIONAL:
            arguments += keywords.pop(key, ())
        elif x.kind is not x.VAR_KEYWORD and key not in given and x.default is x.empty:
            raise ModelError(key, None, "is missing; add it")
        elif x.kind in (x.POSITIONAL_ONLY, x.POSITIONAL_OR_KEYWORD):
            arguments.append(keywords.pop(key, x.default))
    return maker(*arguments, **keywords)


def _public(module: str, path: str) -> Any:
    if module not in _MODULES:
        return None
    package, (name, _, member) = importlib.import_module(_MODULES[module]), path.partition(".")
    if name not in getattr(package, "__all__", ()):
        return None
    found = getattr(package, name)
    if member:
        return _method(found, member)
    return found if is_maker(found) or is_dataclass(found) else None


def _method(kind: Any, name: str) -> Any:
    if not isinstance(kind, type) or not issubclass(kind, Remembered) or name.startswith("_"):
        return None
    found = getattr(kind, name, None)
    return found if inspect.isroutine(found) and is_maker(found) else None

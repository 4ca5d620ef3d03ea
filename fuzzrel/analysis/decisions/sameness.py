"""Whether two quantities are one function, told from how they are built."""

from __future__ import annotations

import enum
import types
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from fuzzrel.propagation.inputs import Input, Variable
from fuzzrel.propagation.quantity import Quantity

_PLAIN = (str, bytes, int, float, complex, np.generic, np.dtype, types.CodeType, range, slice, types.NoneType)
_UNIQUE = (type, enum.Enum, types.ModuleType, types.BuiltinFunctionType, np.ufunc)
_MOST_PARTS = 1_000_000


def same_function(first: Quantity, second: Quantity, pairs: Mapping[Variable, Variable]) -> bool:
    """Tell whether both run the same code on the same data, once each variable is taken for its partner.

    True is sure. False may be a miss, as where one of them has kept the results of earlier work.
    """
    pending: list[tuple[Any, Any]] = [(first.function, second.function)]
    seen: dict[tuple[int, int], object] = {}
    while pending and len(seen) < _MOST_PARTS:
        a, b = pending.pop()
        if isinstance(a, Variable):
            if not isinstance(b, Variable) or pairs.get(a, b if a not in pairs and _alike(a, b) else None) != b:
                return False
        elif isinstance(a, _PLAIN):
            if type(a) is not type(b) or (a != b and (a == a or b == b)):
                return False
        elif a is not b and (id(a), id(b)) not in seen:
            seen[id(a), id(b)] = a, b  # held, so that their ids are not used again
            own, other = (_parts(a), _parts(b)) if type(a) is type(b) else (None, None)
            if own is None or other is None or len(own) != len(other):
                return False
            pending += zip(own, other, strict=True)
    return not pending


def _alike(a: Variable, b: Variable) -> bool:
    """Tell whether two variables that the quantities do not read could stand for each other."""
    return a.name == b.name and repr(a.value) == repr(b.value)


def _parts(item: Any) -> list[Any] | None:
    """Return all that an object consists of, or None where that cannot be seen."""
    if isinstance(item, _UNIQUE):
        return None
    if isinstance(item, Input):
        return [item.source]
    if isinstance(item, np.ndarray):
        return [item.shape, item.dtype, item.tolist() if item.dtype == object else item.tobytes()]
    if type(item) is dict:
        return [*item, *item.values()]
    if type(item) in (list, tuple):
        return list(item)
    if isinstance(item, set | frozenset):
        return sorted(item, key=repr)
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, types.FunctionType):
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        return [item.__code__, id(item.__globals__), item.__defaults__, item.__kwdefaults__, *cells]
    return _state(item)


def _state(item: Any) -> list[Any] | None:
    """Return what would be pickled of an object, without what it has worked out and kept."""
    if isinstance(item, Quantity):
        return [item.function, item.axes]
    try:
        maker, arguments, *rest = item.__reduce_ex__(4)
    except (TypeError, ValueError):
        return None
    state, *contents = rest or [None]
    if type(state) is dict:
        state = {k: x for k, x in state.items() if not isinstance(getattr(type(item), k, None), cached_property)}
    return [maker, arguments, state, *(list(content) for content in contents[:2] if content is not None)]

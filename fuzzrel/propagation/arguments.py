"""Finding the inputs among the arguments of a user's function, and putting numbers in their places."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.laws import is_lifetime
from fuzzrel.propagation.tracing import Traced
from fuzzrel.uncertainty.cuts import Uncertain
from fuzzrel.uncertainty.distribution import is_multivariate_normal

_MOST_NESTING = 20


@dataclass(frozen=True)
class Container:
    """A list, a table or the like with inputs inside. `build` makes it again from the values of its `entries`."""

    build: Callable[[list[Any]], Any]
    entries: list[Any]


class Arguments:
    """The arguments of a call, with an `Input` in place of each that may vary.

    A lifetime, a joint law, or a distribution inside a container may be meant as an object or as a value drawn from
    it. It is a value if `drawn`, and `ambiguous` tells whether there is one.
    """

    def __init__(self, given: Mapping[str, Any], *, drawn: bool) -> None:
        self.given, self.drawn, self.ambiguous = given, drawn, False
        self.uses: list[Input] = []
        found = {name: self._top(name, value) for name, value in given.items()}
        self.slots = {name: slot for name, slot in found.items() if isinstance(slot, Input | Container)}
        self.plain: dict[Input, Any] = {found[name]: given[name] for name in self.slots if is_number(given[name])}

    def filled(self, values: Mapping[Any, Any]) -> dict[str, Any]:
        """Return the arguments by name, with these values of the inputs."""
        return {**self.given, **{name: _filled(slot, values) for name, slot in self.slots.items()}}

    def _top(self, name: str, value: Any) -> Any:
        if _is_input(value):
            return self._input(name, value)
        if _is_vector(value) and all(map(_is_input, value)) and not all(map(is_number, value)):
            return Container(_vector, [self._input(f"{name}[{index}]", item) for index, item in enumerate(value)])
        return self._inner(name, value, ())

    def _inner(self, name: str, value: Any, parents: tuple[int, ...]) -> Any:
        if is_multivariate_normal(value) and self._varies(value):
            from fuzzrel.propagation.dependence import correlated

            entries = [self._input(entry.name, entry) for entry in correlated(value, name=name)]
            return Container(_vector, entries)
        if self._varies(value):
            return self._input(name, value)
        if id(value) in parents or not (opened := _opened(name, value)):
            return value
        if len(parents) > _MOST_NESTING:
            raise LimitError(name, None, f"is nested more than {_MOST_NESTING} deep; flatten it")
        build, items = opened
        entries = [self._inner(key, item, (*parents, id(value))) for key, item in items]
        if not any(isinstance(entry, Input | Container) for entry in entries):
            return value
        if _is_vector(value) and all(isinstance(entry, Input) or is_number(entry) for entry in entries):
            return Container(_vector, entries)
        return Container(build, entries)

    def _varies(self, value: Any) -> bool:
        if _is_distribution(value) or is_lifetime(value) or is_multivariate_normal(value):
            self.ambiguous = True
            return self.drawn
        return isinstance(value, Uncertain)

    def _input(self, name: str, value: Any) -> Input:
        self.uses.append(Input(name, value))
        return self.uses[-1]


def _is_distribution(value: Any) -> bool:
    return hasattr(value, "cdf") and hasattr(value, "support")


def _is_input(value: Any) -> bool:
    return isinstance(value, Uncertain) or _is_distribution(value) or (is_number(value) and bool(np.isfinite(value)))


def _is_vector(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _opened(name: str, value: Any) -> tuple[Callable[[list[Any]], Any], list[tuple[str, Any]]] | None:
    """Return how to rebuild a container, and its entries with their names; None for anything else."""
    if isinstance(value, Mapping):
        return _Table(list(value)), [(f"{name}.{key}", item) for key, item in value.items()]
    if dataclasses.is_dataclass(value) and not isinstance(value, type) and not _is_ours(value):
        fields = [field.name for field in dataclasses.fields(value) if hasattr(value, field.name)]
        return _Record(value, fields), [(f"{name}.{field}", getattr(value, field)) for field in fields]
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        build: Callable[[list[Any]], Any] = _vector
    elif isinstance(value, list | tuple):
        build = getattr(value, "_make", list if isinstance(value, list) else tuple)
    else:
        return None
    return build, [(f"{name}[{index}]", item) for index, item in enumerate(value)]


def _is_ours(value: Any) -> bool:
    return type(value).__module__.startswith("fuzzrel.")


@dataclass(frozen=True)
class _Table:
    keys: list[Any]

    def __call__(self, values: list[Any]) -> dict[Any, Any]:
        return dict(zip(self.keys, values, strict=True))


@dataclass(frozen=True)
class _Record:
    original: Any
    fields: list[str]

    def __call__(self, values: list[Any]) -> Any:
        twin = copy.copy(self.original)
        for field, value in zip(self.fields, values, strict=True):
            object.__setattr__(twin, field, value)
        return twin


def _filled(slot: Any, values: Mapping[Any, Any]) -> Any:
    if isinstance(slot, Container):
        return slot.build([_filled(entry, values) for entry in slot.entries])
    return values[slot] if isinstance(slot, Input) else slot


def _vector(entries: list[Any]) -> Array:
    """Join the entries of a list argument along a first axis."""
    if not any(isinstance(entry, Traced) for entry in entries):
        return np.array(np.broadcast_arrays(*entries))
    vector = np.empty(len(entries), dtype=object)
    for index, entry in enumerate(entries):
        vector[index] = entry if isinstance(entry, Traced) else Traced(entry)
    return vector

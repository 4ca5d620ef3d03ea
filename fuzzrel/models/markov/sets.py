"""Reading what is said of the many states of a chain: sets of them, and a value for each."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.algebra import remembering


class StateSets:
    """The `states` of the chain of some `name`, with `labels` for sets of them."""

    def __init__(self, name: str, states: Sequence[Any], labels: Any) -> None:
        self._name, self._states = name, states
        self.labels: dict[str, Array] = {}
        self.labels = self._read_labels(labels)

    def marked(self, field: str, where: Any) -> Array:
        """Tell for each state whether it is in a set."""
        if isinstance(where, np.ndarray) and where.dtype == bool and len(where) == len(self._states):
            return where
        if callable(where):
            return np.fromiter(map(bool, map(where, self._states)), dtype=bool, count=len(self._states))
        if isinstance(where, str) and where in self.labels:
            return self.labels[where]
        chosen = list(where) if isinstance(where, list | set | range | np.ndarray) else [where]
        found = np.zeros(len(self._states), dtype=bool)
        for state in chosen:
            if not isinstance(state, Hashable) or state not in self._places:
                known = choose_from(state, [*self.labels, *self._places][:1000])
                raise ModelError(f"{self._name}.{field}", state, f"is no label, and no state that is reached; {known}")
            found[self._places[state]] = True
        return found

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {state: place for place, state in enumerate(self._states) if isinstance(state, Hashable)}

    def _read_labels(self, labels: Any) -> dict[str, Array]:
        if callable(labels):
            own = np.array([str(labels(state)) for state in self._states])
            return {label: own == label for label in dict.fromkeys(own.tolist())}
        if not isinstance(labels, Mapping | None):
            raise ModelError(f"{self._name}.labels", labels, "must map names to sets of states, or be a function")
        return {label: self.marked(f"labels.{label}", where) for label, where in (labels or {}).items()}

    def levels(self, performance: Any) -> tuple[dict[Any, Any], Array]:
        """Return the distinct performances by name, and each state's place among them."""
        if performance is None:
            return {"any": 0}, np.zeros(len(self._states), dtype=np.intp)
        values = self.values("performance", performance)
        if all(isinstance(value, bool | np.bool_) for value in values):
            return {0: 0, 1: 1}, np.array(values, dtype=np.intp)
        keys = [float(value) if is_number(value) else (id(value),) for value in values]
        levels: dict[Any, Any] = {}
        places: dict[Any, int] = {}
        for key, value in dict(zip(keys, values, strict=True)).items():
            name = value if is_number(value) else getattr(value, "name", None)
            places[key] = len(levels)
            levels[f"level {len(levels) + 1}" if name is None or name in levels else name] = value
        return levels, np.array([places[key] for key in keys])

    def values(self, field: str, given: Any) -> Sequence[Any]:
        """Read a value for each state, from a function, a list, or a mapping from labels or states."""
        if callable(given):
            with remembering():
                return [given(state) for state in self._states]
        if isinstance(given, Mapping):
            values: list[Any] = [0] * len(self._states)
            with remembering():
                for where, value in given.items():
                    for place in np.flatnonzero(self.marked(field, where)):
                        values[place] = (
                            value if is_number(values[place]) and not values[place] else values[place] + value
                        )
            return values
        if isinstance(given, list | tuple | np.ndarray) and len(given) == len(self._states):
            return list(given)
        raise ModelError(f"{self._name}.{field}", given, "must be a function of the state, or give a value for each")

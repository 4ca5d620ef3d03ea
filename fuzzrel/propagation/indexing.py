"""The times and states of a result, and picking some of them."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import plain
from fuzzrel.propagation.engine import Extremes
from fuzzrel.propagation.settings import Settings
from fuzzrel.propagation.space import Space


class Indexed:
    """The part of `Result` that holds its quantity, and makes others like it."""

    _space: Space
    _options: Settings
    _known: dict[float, Extremes]

    @property
    def name(self) -> str:
        """What is measured."""
        return self._space.quantity.name

    @property
    def axes(self) -> dict[str, Any]:
        """The times, states and so on that it is given for. Each one that is an array is a dimension, in order."""
        return {name: plain(axis.copy()) for name, axis in self._space.quantity.axes.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each end of a cut."""
        return self._space.quantity.shape

    @property
    def ndim(self) -> int:
        """The number of dimensions."""
        return len(self.shape)

    def _like(self, space: Space, options: Settings | None = None) -> Self:
        twin = copy.copy(self)
        twin._space, twin._options, twin._known = space, options or self._options, {}
        return twin

    def _on(self, **axes: ArrayLike) -> Self:
        """Return the same quantity at other places on its axes."""
        quantity = self._space.quantity
        moved = replace(quantity, axes={**quantity.axes, **{name: np.asarray(axis) for name, axis in axes.items()}})
        return self._like(Space(moved, self._space.changes))

    def __getitem__(self, index: Any) -> Self:
        places = index if isinstance(index, tuple) else (index,)
        vectors = {name: axis for name, axis in self._space.quantity.axes.items() if axis.ndim}
        named = [name for name in vectors if name in self._space.quantity.labels]
        if named and len(places) == 1 and _is_name(index):  # a name alone picks along the axis that has names
            places = (*[slice(None)] * list(vectors).index(named[0]), index)
        if len(places) > len(vectors):
            raise IndexError(f"{self.name} has {len(vectors)} dimensions")
        places = tuple(self._place(name, place) for name, place in zip(vectors, places, strict=False))
        part = self._on(**{name: axis[place] for (name, axis), place in zip(vectors.items(), places, strict=False)})
        if all(
            isinstance(place, int | np.integer | slice) for place in places
        ):  # what is known need not be solved again
            own = (slice(None), *places)
            part._known = {key: Extremes(*(array[own] for array in found)) for key, found in self._known.items()}
        return part

    def _place(self, axis: str, index: Any) -> Any:
        """Turn the name of a state or an event, or a list of them, into its place on an axis."""
        if not _is_name(index):
            return index
        if isinstance(index, list):
            return [self._place(axis, name) for name in index]
        quantity = self._space.quantity
        labels = quantity.labels.get(axis)
        names = [] if labels is None else [str(labels[number]) for number in quantity.axes[axis]]
        if index not in names:
            raise ModelError(axis, index, f"is no name in this {self.name}; {choose_from(index, names)}")
        return names.index(index)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"{self.name} is a single value, and has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Self]:
        return (self[place] for place in range(len(self)))


def _is_name(index: Any) -> bool:
    return isinstance(index, str) or (isinstance(index, list) and any(isinstance(item, str) for item in index))

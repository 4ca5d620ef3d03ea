"""Models remember the call that made them, so that any of them can be saved without code of its own for that."""

from __future__ import annotations

import functools
import inspect
import itertools
from collections.abc import Callable, Iterator, MappingView
from typing import Any, NamedTuple, TypeVar

import numpy as np

_F = TypeVar("_F", bound=Callable[..., Any])
_CHANGEABLE = (list, dict, set, tuple, np.ndarray)
_PLUMBING = ("named_after", "two_state", "rebuilt")  # systems call these on every part, for their own use
_SERIALS = itertools.count(1)
_MODEL_TYPES = {"Self"}  # the names by which an annotation says that a method returns a model


class Recipe(NamedTuple):
    """A call that gives an equal model. A method has its object as the first of the `arguments`."""

    maker: Callable[..., Any]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    serial: int
    """When the call ended, among all others."""


class Remembered:
    """A class whose objects keep their `Recipe`. So do those from its public methods that are annotated as models.

    A copy or a pickle has none, since it may be changed.
    """

    __slots__ = ("_recipe",)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _MODEL_TYPES.add(cls.__name__)
        for name, member in list(vars(cls).items()):
            function = getattr(member, "__func__", member)
            if not inspect.isfunction(function) or name in _PLUMBING:
                continue
            if name == "__init__":
                setattr(cls, name, _constructor(function))
            elif not name.startswith("_") and function.__annotations__.get("return") in _MODEL_TYPES:
                setattr(cls, name, remembered(member) if member is function else type(member)(remembered(function)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


def remembered(function: _F) -> _F:
    """Make a function that builds a model leave its `Recipe` there."""

    @functools.wraps(function)
    def make(*arguments: Any, **keywords: Any) -> Any:
        start, containers = next(_SERIALS), _needs_care(arguments, keywords)
        if containers:
            arguments, keywords = _listed(arguments, keywords)
        model = function(*arguments, **keywords)
        if isinstance(model, Remembered) and id(model) not in map(id, arguments):
            earlier = recipe_of(model)
            if earlier is None or earlier.serial > start:  # else it was there before the call, and is only handed out
                remember(model, make, *(_as_now((arguments, keywords)) if containers else (arguments, keywords)))
        return model

    vars(make)["makes_models"] = True
    return make  # type: ignore[return-value]


def remember(
    model: Remembered, maker: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> None:
    """Leave a recipe in a model."""
    object.__setattr__(model, "_recipe", Recipe(maker, arguments, keywords, next(_SERIALS)))


def recipe_of(model: Any) -> Recipe | None:
    """Return the call that made a model, if it is known."""
    return getattr(model, "_recipe", None)


def is_maker(function: Any) -> bool:
    """Tell whether a recipe can name this class or function."""
    return issubclass(function, Remembered) if isinstance(function, type) else hasattr(function, "makes_models")


def _constructor(initialise: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(initialise)
    def construct(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        if type(self).__init__ is not construct:  # called by that of a subclass
            initialise(self, *arguments, **keywords)
        elif _needs_care(arguments, keywords):
            arguments, keywords = _listed(arguments, keywords)
            initialise(self, *arguments, **keywords)
            remember(self, type(self), _as_now(arguments), _as_now(keywords))
        else:
            initialise(self, *arguments, **keywords)
            remember(self, type(self), arguments, keywords)

    return construct


def _needs_care(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> bool:
    """Tell whether any argument is a container or an iterator. Most calls have none, and must stay cheap."""
    return any(map(_holds_items, map(type, (*arguments, *keywords.values()))))


@functools.lru_cache(maxsize=1024)
def _holds_items(kind: Any) -> bool:
    return issubclass(kind, (*_CHANGEABLE, Iterator, MappingView))


def _listed(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Put lists in the place of iterators, which could be read once only, and of views."""

    def listed(item: Any) -> Any:
        return list(item) if issubclass(type(item), Iterator | MappingView) else item

    return tuple(map(listed, arguments)), {name: listed(item) for name, item in keywords.items()}


def _as_now(item: Any) -> Any:
    """Copy containers, which their owner may go on to change."""
    kind = type(item)
    if kind is list or kind is tuple:
        return kind([_as_now(x) if isinstance(x, _CHANGEABLE) else x for x in item])
    if isinstance(item, dict):
        return {key: _as_now(x) if isinstance(x, _CHANGEABLE) else x for key, x in item.items()}
    return item.copy() if isinstance(item, set | np.ndarray) else item

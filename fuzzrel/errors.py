"""The errors and the warning that the package raises."""

from __future__ import annotations

import difflib
import functools
import reprlib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

__all__ = ["FuzzrelError", "FuzzrelWarning", "LimitError", "ModelError"]

_F = TypeVar("_F", bound=Callable[..., Any])
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 120
_BRIEF.maxlist = _BRIEF.maxtuple = _BRIEF.maxdict = 8


class FuzzrelError(ValueError):
    """The base of every error that the package raises on purpose."""


class ModelError(FuzzrelError):
    """An input that cannot describe a real system: its place, its value and the fix.

    A `value` of None stands for one that is missing. `source` is the file, with its line where that is known.
    """

    def __init__(self, field: str, value: object, fix: str, source: str | None = None) -> None:
        super().__init__(field, value, fix, source)  # kept in args, so the error survives pickling
        self.field, self.value, self.fix, self.source = field, value, fix, source

    def __str__(self) -> str:
        value = self.value.tolist() if hasattr(self.value, "tolist") else self.value
        place = self.field if value is None else f"{self.field} = {_BRIEF.repr(value)}"
        return ": ".join(part for part in (self.source, place, self.fix) if part)

    def located(self, *, source: str | None = None, field: str | None = None) -> ModelError:
        """Return the same error with its file added, or under the name that its field has there."""
        return type(self)(field or self.field, self.value, self.fix, self.source or source)


class LimitError(ModelError):
    """A valid input that is larger than a stated limit."""


class FuzzrelWarning(UserWarning):
    """Something that the user should know before relying on a result."""


def choose_from(word: object, known: Iterable[object]) -> str:
    """Word the fix for a name that is not among the `known` ones."""
    names = [str(name) for name in known]
    if not names:
        return "none is defined"
    typed = str(word)[:200]
    close = [name for name in names[:5000] if len(name) == len(typed) and sorted(name.lower()) == sorted(typed.lower())]
    close = close or difflib.get_close_matches(typed, names[:5000], n=1)
    listed = ", ".join(names[:25]) + (", …" if len(names) > 25 else "")
    return f"did you mean {close[0]!r}? Choose from {listed}" if close else f"choose from {listed}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """Word a list of names, of which only the first few are shown."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def also_named(**others: str) -> Callable[[_F], _F]:
    """Let an argument that was released under one name be given under another too, as in `t="until"`."""

    def decorate(function: _F) -> _F:
        @functools.wraps(function)
        def either(*args: Any, **named: Any) -> Any:
            given = {own: named.pop(other) for own, other in others.items() if other in named}
            return function(*args, **given, **named)

        return either  # type: ignore[return-value]

    return decorate

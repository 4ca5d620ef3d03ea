"""The keys of a model file: in errors, as the arguments of a function, and as places in its text."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fuzzrel.errors import ModelError, choose_from

_TOML_KEY = re.compile(r"\s*+(?:\[([^\[\],]++)\]\s*+(?:#|$)|([^#=\[{]++)=)")
_JSON_TOKEN = re.compile(r'"((?:[^"\\]|\\.)*+)"(\s*+:)?|([{}])')


@contextmanager
def within(key: str, *, own_name: bool = True) -> Iterator[None]:
    """Put a key of the file before the field of any error inside, or without `own_name` in its place."""
    try:
        yield
    except ModelError as error:
        if error.source or is_under(error.field, key):
            raise
        raise error.located(field=f"{key}.{error.field}" if own_name else key) from None


def is_under(field: str, key: str) -> bool:
    """Tell whether a dotted key is this one, or lies inside it."""
    return f"{field}.".startswith((f"{key}.", f"{key}["))


def call(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """Call a function with the keys of a table, and refuse one that it does not take or does not get."""
    known = inspect.signature(function).parameters
    for key in arguments:
        if key not in known:
            raise ModelError(key, None, f"is not a key here; {choose_from(key, known)}")
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in arguments:
            raise ModelError(key, None, "is missing; add it")
    return function(**arguments)


def line_of(field: str, text: str) -> int | None:
    """Return the line of a TOML or JSON text that holds the longest start of a dotted key."""
    keys = _json_keys(text) if text.lstrip().startswith("{") else _toml_keys(text)
    _, place = max(((len(key), -place) for key, place in keys if is_under(field, key)), default=(0, None))
    return None if place is None else text.count("\n", 0, -place) + 1


def _toml_keys(text: str) -> Iterator[tuple[str, int]]:
    table, place = "", 0
    for line in text.split("\n"):
        if match := _TOML_KEY.match(line):
            key = re.sub("[\"']", "", match[1] or match[2]).strip()
            table, key = (f"{key}.", key) if match[1] else (table, table + key)
            yield key, place
        place += len(line) + 1


def _json_keys(text: str) -> Iterator[tuple[str, int]]:
    path: list[str] = []
    for match in _JSON_TOKEN.finditer(text):
        if match[3]:
            path = [*path, ""] if match[3] == "{" else path[:-1]
        elif match[2] and path:
            path[-1] = match[1]
            yield ".".join(path), match.start()

"""Settings: values that replace those of a model file."""

from __future__ import annotations

import re
import tomllib
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from fuzzrel.errors import FuzzrelWarning, ModelError, choose_from, listed
from fuzzrel.io.keys import is_under
from fuzzrel.io.units import NONE, find_unit

_BY_NAME = {"crews", "spares", "storage", "shutdowns", "classes"}  # tables that a setting may start

Inputs = Mapping[str, str | None]
"""The key of each input, by its reported name; None for one that comes from a table."""


def read_setting(text: str) -> tuple[str, Any]:
    """Read NAME=VALUE. The value is written as in a TOML file, but a text needs no quotes.

    >>> read_setting("mttr=[8, 12, 24]"), read_setting("mttr = 2 day")
    (('mttr', [8, 12, 24]), ('mttr', '2 day'))
    """
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise ModelError("--set", text, "must be NAME=VALUE, such as mttr=8 or 'mttr=[4, 8, 24]'")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        if value[0] in "[{":
            raise ModelError("--set", text, "has a list or a table that is not valid TOML") from None
        return name, value


def apply_settings(
    data: dict[str, Any], settings: Mapping[str, Any], inputs: Callable[[], Inputs], open_keys: Collection[str]
) -> list[str]:
    """Put each setting in its place among the tables of a file, and return the dotted keys of those places.

    A name is that of a parameter, or of one of the `inputs`, or else a key or its end, as "pump.count" is of
    "elements.pump.count". `open_keys` are those that the file may have and need not.
    """
    parameters = data["parameters"] if isinstance(data.get("parameters"), dict) else {}
    known = inputs() if settings.keys() - parameters.keys() else {}
    keys = [f"parameters.{name}" if name in parameters else _key_of(name, data, known, open_keys) for name in settings]
    for key, (name, value) in zip(keys, settings.items(), strict=True):
        if keys.count(key) > 1:
            raise ModelError("--set", name, f"sets {key} a second time; keep one")
        table, last = _place(data, key)
        earlier = table[last] if isinstance(table, list) else table.get(last)
        _warn_of_lost_unit(name, earlier, value, data.get("time_unit", ""))
        if isinstance(earlier, dict) and "label" in earlier and not isinstance(value, dict):
            value = {"value": value, "label": earlier["label"]}
        table[last] = value
    return keys


def _key_of(name: str, data: dict[str, Any], inputs: Inputs, open_keys: Collection[str]) -> str:
    if key := inputs.get(name):
        return key
    present = dict(_keys(data))
    found = _ending_in(name, present) or _ending_in(name, open_keys)
    if not found:
        owner, _, last = name.rpartition(".")
        found = [f"{key}.{last}" for key in _ending_in(owner, present) if isinstance(present[key], dict)]
    if not found and "." in name and name.partition(".")[0] in _BY_NAME.intersection(open_keys):
        return name
    if not found and "." in name and "equipment" in data:
        return f"classes.{name}"
    if len(found) == 1:
        return found[0]
    if found:
        raise ModelError("--set", name, f"could be any of {listed(found)}; write the whole key")
    if name in inputs:
        raise ModelError("--set", name, "is not a value of this file; change it in its table, or use `sweep --vary`")
    names = [*data.get("parameters", ()), *inputs, *(key for key, x in present.items() if not isinstance(x, dict))]
    raise ModelError("--set", name, f"is no parameter, input or key; {choose_from(name, dict.fromkeys(names))}")


def _ending_in(name: str, keys: Collection[str]) -> list[str]:
    return [name] if name in keys else [key for key in keys if key.endswith(f".{name}")]


def _keys(table: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    for key, item in table.items():
        yield start + key, item
        if isinstance(item, dict):
            yield from _keys(item, f"{start}{key}.")


def _place(table: Any, key: str) -> tuple[Any, Any]:
    """Return the table or list that holds a dotted key, and its last step. Missing tables are made."""
    if isinstance(table, list):  # errors count items as [0], and levels as .1
        match = re.match(r"\[([0-9]+)\]|([0-9]+)", key)
        assert match is not None
        step: Any = int(match[1]) if match[1] else int(match[2]) - 1
        rest = key[match.end() :]
    else:
        step = max((own for own in table if is_under(key, own)), key=len, default=key.partition(".")[0])
        rest = key[len(step) :]
    if not rest:
        return table, step
    inner = table[step] if isinstance(table, list) else table.setdefault(step, {})
    if not isinstance(inner, dict | list):
        raise ModelError(key, None, f"cannot be set, as {step} is no table")
    return _place(inner, rest.removeprefix("."))


def _warn_of_lost_unit(name: str, earlier: Any, value: Any, time_unit: Any) -> None:
    """Warn where a bare number takes the place of one in another unit than the file's."""
    if not isinstance(earlier, dict) or isinstance(value, str | dict) or not isinstance(earlier.get("unit"), str):
        return
    if isinstance(value, list) and any(isinstance(point, str) for point in value):
        return
    unit, own = find_unit(earlier["unit"]), find_unit(str(time_unit))
    if unit and unit.size != (own.size if own else 1) ** unit.dimension.time:
        meant = "as a plain number" if unit.dimension == NONE else "in the file's own units"
        note = f"the value set for {name} has no unit, so it is read {meant} and not in {earlier['unit']!r}"
        warnings.warn(note, FuzzrelWarning, stacklevel=2)

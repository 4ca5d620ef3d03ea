"""Settings: values that replace those of a model file."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from typing import Any

from fuzzrel.errors import ModelError, choose_from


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


def apply_settings(data: dict[str, Any], settings: Mapping[str, Any]) -> None:
    """Put each setting in its place among the tables of a file."""
    for name, value in settings.items():
        if name not in data.get("parameters", {}):
            raise ModelError("--set", name, f"is not in the model; {choose_from(name, data.get('parameters', {}))}")
        data["parameters"][name] = value

"""Writing tables as TOML, laid out as people write model files."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

_WIDTH = 120


def toml_text(tables: Mapping[str, Any]) -> str:
    """Return the text of some tables, with every digit. A table that fits a line is written on one.

    >>> print(toml_text({"title": "Pump", "rates": {"up -> down": {"value": [1, 2.5], "unit": "FIT"}}}), end="")
    title = "Pump"
    <BLANKLINE>
    [rates]
    "up -> down" = { value = [1, 2.5], unit = "FIT" }
    """
    return "\n".join(_lines(tables, ())).lstrip("\n") + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    """Write a table. Its keys keep their order, which may be that of states or parts."""
    sections = (key for key, item in table.items() if isinstance(item, dict))
    headed = dict.fromkeys(_headed(table, path) if path else sections)
    plain = [key for key in table if key not in headed]
    if path and (plain or not headed):
        yield f"\n[{'.'.join(map(_key, path))}]"
    for key in plain:
        yield f"{_key(key)} = {_value(table[key], broken=True)}"
    for key in headed:
        yield from _lines(table[key], (*path, key))


def _headed(table: Mapping[str, Any], path: tuple[str, ...]) -> list[str]:
    """Return the keys that get headings: the tables at the end, if one of them is long or all are a section's parts."""
    last: list[str] = []
    for key in reversed(list(table)):
        if not isinstance(table[key], dict):
            break
        last.append(key)
    parts = len(path) == 1 and len(last) == len(table) and not any("value" in table[key] for key in last)
    if path != ("parameters",) and (parts or any(len(key) + len(_value(table[key])) > _WIDTH for key in last)):
        return last[::-1]
    return []


def _value(item: Any, *, broken: bool = False) -> str:
    if isinstance(item, bool):
        return str(item).lower()
    if isinstance(item, int | float):
        return repr(item)
    if isinstance(item, str):
        return _text(item)
    if isinstance(item, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(x)}" for key, x in item.items()) + " }" if item else "{}"
    texts = [_value(x) for x in item]
    line = ", ".join(texts)
    if not broken or len(line) < _WIDTH - 20:
        return f"[{line}]"
    if all(isinstance(x, int | float) for x in item):
        texts = [row.rstrip(",") for row in textwrap.wrap(line, _WIDTH - 5, break_on_hyphens=False)]
    return "[\n" + "".join(f"    {text},\n" for text in texts) + "]"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _text(text: str) -> str:
    if '"' in text and "'" not in text and text.isprintable():
        return f"'{text}'"
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

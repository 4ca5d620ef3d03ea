"""The elements of a file that is written: identifiers, definitions, and formulas that every program accepts."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element
from xml.parsers import expat

from fuzzrel.io.open_psa.definitions import TRUE_NAME


def element(tag: str, *children: Element, **attributes: Any) -> Element:
    """Return an element with its children and attributes."""
    made = Element(tag, {key: str(value) for key, value in attributes.items()})
    made.extend(children)
    return made


def number(value: float) -> Element:
    """Return a number with all its digits."""
    return element("float", value=repr(float(value)))


class Names:
    """Gives each thing an identifier that the format allows and no other thing has."""

    def __init__(self) -> None:
        self._given: dict[Hashable, str] = {}
        self._taken: set[str] = set()
        self._true: set[str] = set()

    def __call__(self, name: str, key: Hashable = None) -> str:
        if (key := key or name) not in self._given:
            stem = re.sub("^-|-(?=-|$)", "_", "".join(letter if _allowed(f"_{letter}") else "_" for letter in name))
            stem = fresh = stem if _allowed(stem[:1]) else f"_{stem}"
            while fresh in self._taken:
                fresh = f"{stem}_{len(self._taken)}" if fresh == stem else f"{fresh}_"
            self._given[key] = fresh
            self._taken.add(fresh)
        return self._given[key]

    def define(
        self,
        kind: str,
        name: str,
        *content: Element,
        key: Hashable = None,
        label: str = "",
        source: str = "",
        remarks: Mapping[str, str] | None = None,
        **attributes: Any,
    ) -> Element:
        """Return a definition. A name that is respelt is kept in a remark, and is the label if there is no other."""
        own, notes = self(name, key), []
        restored = own != name and name not in self._true and name not in self._taken and name == _legible(name).strip()
        self._true.add(name)
        if text := _legible(label or (name if own != name else "")).strip():
            notes.append(Element("label"))
            notes[0].text = text
        given = {TRUE_NAME: name if restored else "", "source": source, **(remarks or {})}
        if kept := [element("attribute", name=key, value=_legible(x)) for key, x in given.items() if x.strip()]:
            notes.append(element("attributes", *kept))
        return element(f"define-{kind}", *notes, *content, name=own, **attributes)


def formula(operator: str, limits: Sequence[int], inputs: Sequence[Element]) -> Element:
    """Write a gate of distinct inputs with and, or, not, a vote that is neither, and the xor of two."""
    match operator:
        case "and" | "or":
            return _vote(len(inputs) if operator == "and" else 1, inputs)
        case "not" | "nand" | "nor":
            return element(operator if len(inputs) > 1 else "not", *inputs)
        case "atleast":
            return _vote(limits[0], inputs)
        case "cardinality":
            return element("and", _vote(limits[0], inputs), element("not", _vote(limits[1] + 1, inputs)))
        case "imply":
            return element("or", element("not", inputs[0]), inputs[1])
    odd = _odd(inputs)
    return odd if operator == "xor" or len(inputs) % 2 else element("not", odd)


def _vote(least: int, inputs: Sequence[Element]) -> Element:
    if not 0 < least <= len(inputs):  # a constant, which still names its inputs
        some = _vote(1, inputs)
        return element("and" if least else "or", some, element("not", some))
    if len(inputs) == 1:
        return inputs[0]
    if least in (1, len(inputs)):
        return element("or" if least == 1 else "and", *inputs)
    return element("atleast", *inputs, min=least)


def _odd(inputs: Sequence[Element]) -> Element:
    half = len(inputs) // 2
    return element("xor", _odd(inputs[:half]), _odd(inputs[half:])) if half else inputs[0]


@cache
def _allowed(name: str) -> bool:
    """Tell whether XML takes this for a name. The letters of most scripts pass; the format forbids dots and colons."""
    try:
        expat.ParserCreate().Parse(f"<{name}x/>", True)
    except (expat.ExpatError, ValueError):
        return False
    return bool(name) and not re.search(r"[.:\s]", name)


def _legible(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " if letter.isspace() else "?" for letter in text)

"""An XML file as elements that know their lines. Entities are refused, and nothing outside the file is read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from xml.parsers import expat

from defusedxml.ElementTree import DefusedXMLParser, ParseError

from fuzzrel.errors import LimitError, ModelError
from fuzzrel.io.files import FilePath, decode, read_bytes

MOST_ELEMENTS = 1_000_000
_NOTES = ("label", "attributes")
_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)[^\s&;#<]{1,200};")


class Node:
    """An element, with its file and line."""

    __slots__ = ("attributes", "children", "file", "line", "tag", "words")

    def __init__(self, tag: str, attributes: dict[str, str], file: str, line: int) -> None:
        self.tag, self.attributes, self.file, self.line = tag, attributes, file, line
        self.children: list[Node] = []
        self.words = ""

    @property
    def source(self) -> str:
        """Its place, as an error gives it."""
        return f"{self.file}, line {self.line}"

    @property
    def content(self) -> list[Node]:
        """The children that are not remarks."""
        return [child for child in self.children if child.tag not in _NOTES]

    @property
    def label(self) -> str:
        """The text of its label, on one line."""
        return " ".join(word for child in self.children if child.tag == "label" for word in child.words.split())

    def remark(self, name: str) -> Node | None:
        """Return the <attribute> of that name among its remarks."""
        remarks = (remark for child in self.children if child.tag == "attributes" for remark in child.children)
        return next((remark for remark in remarks if remark.attributes.get("name") == name), None)

    def noted(self, name: str) -> str:
        """Return the value of a `remark`, or "" if there is none."""
        return remark.attributes.get("value", "") if (remark := self.remark(name)) else ""

    def says_the_same(self, other: Node) -> bool:
        """Tell whether two elements have the same content, their remarks aside."""
        pairs = [(self, other)]
        for first, second in pairs:
            if (first.tag, first.attributes, len(first.content)) != (
                second.tag,
                second.attributes,
                len(second.content),
            ):
                return False
            pairs += zip(first.content, second.content, strict=True)
        return True

    def below(self) -> list[Node]:
        """List it and all the elements in it."""
        nodes = [self]
        for node in nodes:
            nodes += node.children
        return nodes

    def error(self, fix: str, value: object = None) -> ModelError:
        """Word the refusal of this element."""
        name = self.attributes.get("name")
        return ModelError(f"<{self.tag}>" if name is None else f"{self.tag} {name[:80]}", value, fix, self.source)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this line on any error inside that has none."""
        try:
            yield
        except ModelError as error:
            raise error.located(source=self.source) from None

    def operands(self, *counts: int) -> list[Node]:
        """Return its content, which must have one of these lengths, or else any but 0."""
        content = self.content
        if len(content) not in counts if counts else not content:
            wanted = " or ".join(map(str, counts)) or "one or more"
            raise self.error(f"holds {len(content)} elements; it takes {wanted}")
        return content

    def text(self, key: str) -> str:
        """Return an attribute that must be there."""
        if not (value := self.attributes.get(key, "")):
            raise self.error(f'has no {key}; add {key}="…"')
        return value

    def number(self, key: str = "value") -> float:
        """Return an attribute that is a finite number."""
        with suppress(ValueError):
            if math.isfinite(value := float(text := self.text(key))) and "_" not in text:
                return value
        raise self.error(f"its {key} must be a finite number with a decimal point, such as 1.5e-3", self.text(key))

    def whole(self, key: str) -> int:
        """Return an attribute that is a whole number."""
        if not (value := self.number(key)).is_integer():
            raise self.error(f"its {key} must be a whole number", value)
        return int(value)

    def truth(self) -> bool:
        """Return a value that is true or false."""
        if (value := self.text("value").lower()) not in ("true", "false", "1", "0"):
            raise self.error('its value must be "true" or "false"', value)
        return value in ("true", "1")


def read_document(path: FilePath) -> Node:
    """Return the root element of a file."""
    file, text = str(path), _text(path)
    reader = DefusedXMLParser()
    parser, outside = reader.parser, Node("", {}, file, 0)
    open_nodes, count = [outside], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > MOST_ELEMENTS:
            raise LimitError(file, None, f"has more than the limit of {MOST_ELEMENTS:,} elements; split the model")
        unpadded = {key: value.strip() for key, value in attributes.items()}
        node = Node(tag.rpartition("}")[2], unpadded, file, parser.CurrentLineNumber)
        open_nodes[-1].children.append(node)
        open_nodes.append(node)

    def characters(data: str) -> None:
        if open_nodes[-1].tag == "label":
            open_nodes[-1].words += data
        elif not data.isspace():
            raise open_nodes[-1].error(
                "holds text, which only a <label> may; use elements and attributes", data.strip()
            )

    def doctype(name: str, system: str | None, public: str | None, declarations: bool) -> None:
        if declarations or _ENTITY.search(text):
            fix = "XML entities and other declarations are refused; remove it, and write out what they stand for"
            raise ModelError("<!DOCTYPE>", None, fix, f"{file}, line {parser.CurrentLineNumber}")

    def end(tag: Any) -> None:
        open_nodes.pop()

    parser.ordered_attributes, parser.StartDoctypeDeclHandler = False, doctype
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters
    try:
        reader.feed(text)
        parser.Parse("", True)
    except (ParseError, expat.ExpatError):
        fix = f"{expat.ErrorString(parser.ErrorCode)} at column {parser.ErrorColumnNumber + 1}; correct it there"
        raise ModelError("not valid XML", None, fix, f"{file}, line {parser.ErrorLineNumber}") from None
    return outside.children[0]


def _text(path: FilePath) -> str:
    """Decode a file, trusting its declared encoding only where it is not valid UTF-8, and drop the declaration."""
    content = read_bytes(path)
    declared = re.match(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']((?!utf|UTF)[\w-]+)""", content)
    if declared and "\ufffd" in content.decode(errors="replace"):
        with suppress(LookupError, UnicodeError):
            content = content.decode(declared[1].decode()).encode()
    text = decode(content, str(path))
    return re.sub(r"\A\s*<\?xml\s[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)

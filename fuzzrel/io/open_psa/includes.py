"""The files of one model, with those that they include. Only a file in the model's folder or below can be included."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from fuzzrel.errors import LimitError
from fuzzrel.io.files import FilePath
from fuzzrel.io.open_psa import document
from fuzzrel.io.open_psa.document import Node, read_document

ROOTS = ("opsa-mef", "open-psa")
MOST_INCLUDES = 1000
_MOST_DEPTH = 20
_ALL = re.compile(r"xpointer\(\s*/(?:\*|opsa-mef|open-psa)/\*\s*\)")
_NUMBERED = re.compile(r"element\(/1((?:/[1-9][0-9]{0,6})*)\)")


class Documents:
    """The `roots` of a model's files, with each <include file> or <xi:include href> replaced, and all `sources`.

    A whole model is taken in once, however many files name it.
    """

    def __init__(self, paths: Sequence[FilePath]) -> None:
        self.sources: list[Path] = []
        self.roots: list[Node] = []
        self._whole: set[Path] = set()
        self._elements = self._includes = 0
        for path in map(Path, paths):
            root = read_document(path)
            if root.tag not in ROOTS:
                raise root.error("is not the root of an Open-PSA model, which is <opsa-mef>")
            if path.resolve() not in self._whole:
                self._whole.add(path.resolve())
                self.roots.append(self._expanded(root, [path], path.parent.resolve()))

    def _expanded(self, root: Node, chain: Sequence[Path], folder: Path) -> Node:
        """Replace the includes of a file, which is the last of the `chain` of those that led to it."""
        if chain[-1] not in self.sources:
            self.sources.append(chain[-1])
        nodes = root.below()
        self._elements += len(nodes) if len(chain) > 1 else 0
        if self._elements > document.MOST_ELEMENTS:
            fix = f"includes more than the limit of {document.MOST_ELEMENTS:,} elements; split the model"
            raise LimitError(str(chain[0]), None, fix)
        if any(node.tag == "include" for node in nodes):
            for node in nodes:
                parts = (self._included(x, chain, folder) if x.tag == "include" else [x] for x in node.children)
                node.children = [inner for part in parts for inner in part]
        return root

    def _included(self, node: Node, chain: Sequence[Path], folder: Path) -> list[Node]:
        path, pointer = _target(node, chain, folder), node.attributes.get("xpointer", "")
        self._includes += 1
        if self._includes > MOST_INCLUDES or len(chain) > _MOST_DEPTH:
            fix = f"passes the limit of {MOST_INCLUDES:,} includes, {_MOST_DEPTH} deep; join some of the files"
            raise LimitError("<include>", None, fix, node.source)
        whole = not pointer or _ALL.fullmatch(pointer)
        if whole and path.resolve() in self._whole:
            return []
        root = self._expanded(read_document(path), [*chain, path], folder)
        if whole and root.tag in ROOTS:
            self._whole.add(path.resolve())
            return root.content
        return [root] if not pointer else root.content if whole else [_pointed(node, root, pointer)]


def _target(node: Node, chain: Sequence[Path], folder: Path) -> Path:
    """Return the file that an include names, or refuse it. Links are followed before its place is judged."""
    name = node.text("href" if "href" in node.attributes else "file")
    if node.attributes.get("parse", "xml") != "xml":
        raise node.error('can include XML only; remove parse="…"', node.attributes["parse"])
    path = chain[-1].parent / name.replace("\\", "/")
    try:
        real = path.resolve()
        inside = not re.match(r"[A-Za-z][\w+.-]*:", name) and real.is_relative_to(folder)
        there = inside and real.is_file()
    except (OSError, RuntimeError):
        raise node.error("cannot be followed to a file; check its name", name) from None
    if not inside:
        raise node.error("lies outside the model's folder; move it in, or name it as a further file of the model", name)
    if not there:
        raise node.error("there is no such file; check its name and folder", name)
    if any(real == outer.resolve() for outer in chain):
        raise node.error("includes itself, directly or through other files; remove one of these links", name)
    return path


def _pointed(include: Node, root: Node, pointer: str) -> Node:
    if not (match := _NUMBERED.fullmatch(pointer)):
        raise include.error("its xpointer must be like element(/1/2), or xpointer(/opsa-mef/*)", pointer)
    for place in map(int, match[1].split("/")[1:]):
        if place > len(root.children):
            raise include.error("its xpointer leads to no element; correct it", pointer)
        root = root.children[place - 1]
    return root

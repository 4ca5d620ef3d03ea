"""The one parser of expressions: formulas, structures, gates, rules and PRISM. Nothing is ever run as code.

A `Grammar` says what the words and operators of a language are, and a `Parser` turns text into `Node`s. A language
with statements drives the parser token by token and calls `expression` where one belongs; one with operands of its
own overrides `operand`.

>>> sums = Grammar([left("+", "-"), left("*", "/"), prefix("-"), right("^")])
>>> print(parse(sums, "a + b + 2 * -max(c, 1)", "total"))
+(a, b, *(2, -(max(c, 1))))
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

from fuzzrel.errors import LimitError, ModelError

NUMBER = r"(?:[0-9]++(?:\.(?!\.)[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_T = TypeVar("_T")


class Node(NamedTuple):
    """A token, or an expression made of `operands`.

    `kind` is "number", "name", "quoted", "operator" or "call"; a token may also be a "mark" or the "end". `text` is
    the number as written, the name without its quotes, or the operator. `place` counts characters from 0.
    """

    kind: str
    text: str
    place: int
    operands: tuple[Node, ...] = ()
    depth: int = 0

    def walk(self) -> Iterator[Node]:
        """Yield this node and all below it, from left to right."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def __str__(self) -> str:
        return f"{self.text}({', '.join(map(str, self.operands))})" if self.kind in ("operator", "call") else self.text


class Level(NamedTuple):
    """Operators that bind equally tightly."""

    form: Literal["left", "right", "prefix", "choice"]
    symbols: tuple[str, ...]


def left(*symbols: str) -> Level:
    """Return operators that group from the left. A run of one of them is one node: a - b - c is -(a, b, c)."""
    return Level("left", symbols)


def right(*symbols: str) -> Level:
    """Return operators that group from the right, as powers do."""
    return Level("right", symbols)


def prefix(*symbols: str) -> Level:
    """Return operators that stand before their one operand."""
    return Level("prefix", symbols)


def choice() -> Level:
    """Return the operator of `condition ? then : otherwise`, whose node is "?" over the three."""
    return Level("choice", ("?",))


@dataclass(frozen=True)
class Grammar:
    """The operators of a language, loosest first, and its words as regular expressions without capturing groups."""

    levels: Sequence[Level] = ()
    name: str = r"[^\W\d]\w*+"
    number: str = NUMBER
    quoted: str = r""""[^"]*+"|'[^']*+'"""
    """"" for none, as for `number` and `comment`."""
    comment: str = ""
    marks: Sequence[str] = ()
    """Marks of several characters that are no operators, such as "->". Any other character is a mark by itself."""
    any_case: bool = False
    """Whether operators and other keywords may be written in capitals too."""
    most_depth: int = 100
    hint: str = ""
    """What to add to an error of syntax."""

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """The next token, after any space and comments."""
        symbols = {*self.marks, *(symbol for level in self.levels for symbol in level.symbols)}
        marks = [re.escape(mark) for mark in sorted(symbols, key=len, reverse=True) if not mark.isalpha()]
        kinds = {"quoted": self.quoted, "number": self.number, "name": self.name, "mark": "|".join([*marks, r"\S"])}
        space = rf"(?:\s++|{self.comment})*+" if self.comment else r"\s*+"
        tokens = "|".join(f"(?P<{kind}>{form})" for kind, form in kinds.items() if form)
        return re.compile(rf"{space}(?:{tokens}|(?P<end>\Z))")

    @cached_property
    def prefixes(self) -> dict[str, int]:
        """The level of each operator that stands before its operand."""
        return {s: rank for rank, level in enumerate(self.levels) if level.form == "prefix" for s in level.symbols}

    @cached_property
    def infixes(self) -> dict[str, int]:
        """The level of each operator that stands between its operands."""
        return {s: rank for rank, level in enumerate(self.levels) if level.form != "prefix" for s in level.symbols}


class Parser:
    """Reads a text token by token; `token` is the next one.

    Errors name the `field`. If the text is a whole file, give its name as `source`, and they have line and column.
    """

    def __init__(self, grammar: Grammar, text: str, field: str, *, source: str | None = None) -> None:
        self.grammar, self.text, self.field, self.source = grammar, text, field, source
        self._expressions = self._operands = 0  # how many are being read, one inside the other
        self.seek(0)

    # Tokens

    def seek(self, place: int) -> None:
        """Go on from a place in the text, such as that of an earlier token."""
        self.token, self._after = self._token_at(place)

    def peek(self, ahead: int = 1) -> Node:
        """Return a token that comes after the next one."""
        token, after = self.token, self._after
        for _ in range(ahead):
            token, after = self._token_at(after)
        return token

    def take(self) -> Node:
        """Return the next token, and move past it."""
        token = self.token
        self.seek(self._after)
        return token

    @property
    def word(self) -> str | None:
        """The next token as a mark or keyword: "" at the end, and None if it stands in quotes."""
        if self.token.kind == "quoted":
            return None
        return self.token.text.lower() if self.grammar.any_case else self.token.text

    def accept(self, word: str) -> bool:
        """Move past the next token if it is this mark or keyword, and tell whether it was."""
        if self.word != word:
            return False
        self.take()
        return True

    def expect(self, word: str, wanted: str = "") -> None:
        """Move past a mark or keyword that must come next. The word "" is the end of the text."""
        if not self.accept(word):
            raise self.unexpected(wanted or (repr(word) if word else "the end"))

    def name(self, wanted: str = "a name") -> Node:
        """Return the name that must come next, with or without quotes."""
        if self.token.kind not in ("name", "quoted"):
            raise self.unexpected(wanted)
        return self.take()

    def listed(self, read: Callable[[], _T], closing: str = ")") -> list[_T]:
        """Read items with commas between them, up to and past a closing bracket."""
        items = []
        while not self.accept(closing):
            items.append(read())
            if self.word != closing:
                self.expect(",", "a comma or a closing bracket")
        return items

    # Expressions

    def whole(self) -> Node:
        """Read an expression that fills the rest of the text."""
        node = self.expression()
        self.expect("", "an operator or the end" if self.grammar.levels else "the end")
        return node

    def expression(self, loosest: int = 0) -> Node:
        """Read as far as an expression goes, with the operators from the level `loosest` on."""
        self._expressions += 1
        self._operands += 1
        if self._operands > self.grammar.most_depth + 1 or self._expressions > 2 * self.grammar.most_depth + 2:
            raise self._too_deep()
        node = self._prefixed()
        self._operands -= 1
        while (rank := self.grammar.infixes.get(self.word or "", -1)) >= loosest:
            node = self._joined(node, rank)
        self._expressions -= 1
        return node

    def operand(self) -> Node:
        """Read a number, a name, a call, or an expression in brackets."""
        if self.accept("("):
            node = self.expression()
            self.expect(")")
            return node
        if self.token.kind == "number":
            return self.take()
        if self.word in self.grammar.infixes and self.peek().text != "(":
            raise self.unexpected("a name")
        name = self.name("a name or a number" if self.grammar.number else "a name")
        if self.accept("("):
            return self.node("call", name.text, name.place, self.listed(self.argument))
        return name

    def argument(self) -> Node:
        """Read one argument of a call."""
        return self.expression()

    def node(self, kind: str, text: str, place: int, operands: Sequence[Node]) -> Node:
        """Return a node over some operands, unless it is too deep to be walked."""
        depth = 1 + max((operand.depth for operand in operands), default=0)
        if depth > 2 * self.grammar.most_depth:
            raise self._too_deep()
        return Node(kind, text, place, tuple(operands), depth)

    # Errors

    def line_and_column(self, place: int) -> tuple[int, int]:
        """Return where a place is, both counted from 1."""
        return self.text.count("\n", 0, place) + 1, place - self.text.rfind("\n", 0, place)

    def error(self, node: Node, fix: str) -> ModelError:
        """Return the error for a token or an expression."""
        if self.source is None:
            start = 0 if len(self.text) <= 100 else max(node.place - 50, 0)
            return ModelError(self.field, self.text[start : start + 100], fix)
        line, column = self.line_and_column(node.place)
        return ModelError(self.field, None, fix, f"{self.source}, line {line}, column {column}")

    def unexpected(self, wanted: str) -> ModelError:
        """Return the error for a next token that is not what is `wanted`."""
        if self.token.kind == "end":
            fix = f"needs {wanted} at its end"
        elif self.source is None:
            fix = f"needs {wanted} at character {self.token.place + 1}, where {self.token.text[:40]!r} stands"
        else:
            fix = f"needs {wanted} where {self.token.text[:40]!r} stands"
        return self.error(self.token, f"{fix}; {self.grammar.hint}" if self.grammar.hint else fix)

    def _token_at(self, place: int) -> tuple[Node, int]:
        match = self.grammar.pattern.match(self.text, place)
        assert match is not None and match.lastgroup is not None
        kind, text = match.lastgroup, match[match.lastgroup]
        if kind == "quoted":
            text = text[1:-1].replace(text[0] * 2, text[0])
        return Node(kind, text, match.start(kind)), match.end()

    def _prefixed(self) -> Node:
        symbol = self.word or ""
        if symbol not in self.grammar.prefixes:
            return self.operand()
        place = self.take().place
        return self.node("operator", symbol, place, [self.expression(self.grammar.prefixes[symbol])])

    def _joined(self, first: Node, rank: int) -> Node:
        symbol, place, operands = self.word or "", self.token.place, [first]
        form = self.grammar.levels[rank].form
        if form == "left":
            while self.accept(symbol):
                operands.append(self.expression(rank + 1))
            return self.node("operator", symbol, place, operands)
        self.take()
        if form == "choice":
            operands.append(self.expression())
            self.expect(":")
        return self.node("operator", symbol, place, [*operands, self.expression(rank)])

    def _too_deep(self) -> LimitError:
        fix = f"nests more than {self.grammar.most_depth} deep; give the nested parts names"
        return LimitError(self.field, None, fix, self.error(self.token, fix).source)


def parse(grammar: Grammar, text: str, field: str) -> Node:
    """Read a text that is one expression."""
    return Parser(grammar, text, field).whole()

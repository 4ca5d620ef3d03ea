"""Gates written as text, such as ``A or (B and not C) or atleast(2, D, E, F)``. Nothing in the text is run."""

from __future__ import annotations

import re
from collections.abc import Callable

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.models.core.structure import MOST_DEPTH
from fuzzrel.models.fault_trees.gates import LIMITS, OPERATORS, Gate

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\w[\w.\-]*|\S""")
_END = ""


def parse(field: str, text: str) -> Gate:
    """Read a gate. `not` binds tightest, then `and`, then `or`; every operator can also be called, as in xor(A, B).

    A name that holds spaces or punctuation, or that is spelt like an operator, goes in quotes.

    >>> parse("top", "A or B and not 'pump 2'")
    Gate('or', 'A', Gate('and', 'B', Gate('not', 'pump 2')))
    """
    parser = _Parser(field, text)
    found = parser.alternatives()
    parser.expect(_END, "'and', 'or' or the end")
    return Gate("or", found) if isinstance(found, str) else found


class _Parser:
    def __init__(self, field: str, text: str) -> None:
        self.field, self.text, self.depth = field, text, 0
        self.tokens = [_END, *reversed(_TOKEN.findall(text))]

    def alternatives(self) -> str | Gate:
        return self.joined("or", lambda: self.joined("and", self.operand))

    def joined(self, operator: str, read: Callable[[], str | Gate]) -> str | Gate:
        inputs = [read()]
        while self.accept(operator):
            inputs.append(read())
        return Gate(operator, *inputs) if len(inputs) > 1 else inputs[0]

    def operand(self) -> str | Gate:
        if self.depth > MOST_DEPTH:
            raise LimitError(self.field, None, f"nests more than {MOST_DEPTH} deep; give its inner gates names")
        self.depth += 1
        if self.accept("not"):
            found: str | Gate = Gate("not", self.operand())
        elif self.accept("("):
            found = self.alternatives()
            self.expect(")", "')'")
        else:
            found = self.name_or_call()
        self.depth -= 1
        return found

    def name_or_call(self) -> str | Gate:
        word = self.tokens[-1]
        if len(word) > 2 and word[0] in "'\"":
            return self.tokens.pop()[1:-1]
        if not re.match(r"\w", word) or (word.lower() in ("and", "or") and self.tokens[-2] != "("):
            raise self.unexpected("the name of an event or a gate")
        self.tokens.pop()
        return self.call(word.lower()) if self.accept("(") else word

    def call(self, operator: str) -> Gate:
        if operator not in OPERATORS:
            raise ModelError(self.field, operator, f"is not a kind of gate; {choose_from(operator, OPERATORS)}")
        limits = []
        for _ in range(LIMITS.get(operator, 0)):
            if not re.fullmatch("[0-9]{1,9}", self.tokens[-1]):
                raise self.unexpected("a count, as in atleast(2, A, B, C) or cardinality(1, 2, A, B, C),")
            limits.append(int(self.tokens.pop()))
            self.expect(",", "','")
        inputs = [self.alternatives()]
        while self.accept(",") and self.tokens[-1] != ")":
            inputs.append(self.alternatives())
        self.expect(")", "',' or ')'")
        try:
            return Gate(operator, *limits, *inputs)
        except ModelError as error:
            raise ModelError(self.field, self.text, f"{operator} {error.fix}") from None

    def accept(self, token: str) -> bool:
        if found := self.tokens[-1].lower() == token:
            self.tokens.pop()
        return found

    def expect(self, token: str, wanted: str) -> None:
        if not self.accept(token):
            raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> ModelError:
        found = repr(self.tokens[-1][:40]) if self.tokens[-1] else "the end"
        return ModelError(self.field, self.text, f"has {found} where {wanted} belongs; write it like 'A or (B and C)'")

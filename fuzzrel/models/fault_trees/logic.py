"""Gates written as text, such as ``A or (B and not C) or atleast(2, D, E, F)``. Nothing in the text is run."""

from __future__ import annotations

import re

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.expressions import Grammar, Node, Parser, left, prefix
from fuzzrel.models.core.structure import MOST_DEPTH
from fuzzrel.models.fault_trees.gates import LIMITS, OPERATORS, Gate

_GATES = Grammar(
    [left("or"), left("and"), prefix("not")],
    name=r"\w[\w.\-]*+",
    number="",
    quoted=r"""'[^']++'|"[^"]++\"""",
    any_case=True,
    most_depth=MOST_DEPTH,
)


def parse(field: str, text: str) -> Gate:
    """Read a gate. `not` binds tightest, then `and`, then `or`; every operator can also be called, as in xor(A, B).

    A name that holds spaces or punctuation, or that is spelt like an operator, goes in quotes.

    >>> parse("top", "A or B and not 'pump 2'")
    Gate('or', 'A', Gate('and', 'B', Gate('not', 'pump 2')))
    """
    parser = _Parser(_GATES, text, field)
    node = parser.expression()
    parser.expect("", "'and', 'or' or the end")
    found = _gate(parser, node)
    return Gate("or", found) if isinstance(found, str) else found


class _Parser(Parser):
    def unexpected(self, wanted: str) -> ModelError:
        found = repr(self.token.text[:40]) if self.token.text else "the end"
        wanted = "the name of an event or a gate" if wanted == "a name" else wanted
        return self.error(self.token, f"has {found} where {wanted} belongs; write it like 'A or (B and C)'")


def _gate(parser: Parser, node: Node) -> str | Gate:
    if node.kind in ("name", "quoted"):
        return node.text
    operator = node.text.lower()
    if operator not in OPERATORS:
        raise ModelError(parser.field, operator, f"is not a kind of gate; {choose_from(operator, OPERATORS)}")
    counts, operands = node.operands[: LIMITS.get(operator, 0)], node.operands[LIMITS.get(operator, 0) :]
    for count in counts:
        if count.kind != "name" or not re.fullmatch("[0-9]{1,9}", count.text):
            fix = f"has {count.text!r} where a count belongs, as in atleast(2, A, B, C) or cardinality(1, 2, A, B, C)"
            raise parser.error(count, fix)
    inputs = [_gate(parser, operand) for operand in operands]
    try:
        return Gate(operator, *(int(count.text) for count in counts), *inputs)
    except ModelError as error:
        raise parser.error(node, f"{operator} {error.fix}") from None

"""Formulas of parameters, such as "hidden + 300 FIT". They are parsed, and never run as code."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.expressions import NUMBER, Grammar, Node, Parser, left, prefix, right
from fuzzrel.io.measures import FileUnits, Measured
from fuzzrel.io.units import NONE, TIME, WORDS
from fuzzrel.numerics import is_number
from fuzzrel.propagation.algebra import enclosure_of
from fuzzrel.uncertainty.values import support

MOST_CHARACTERS = 10_000
MOST_DEPTH = 100  # operations, one inside the other, with those of the parameters
NAME = r"[^\W\d]\w*+(?:\.\w++)*+"
FUNCTIONS: dict[str, np.ufunc] = {
    "exp": np.exp, "expm1": np.expm1, "log": np.log, "log1p": np.log1p, "log10": np.log10, "sqrt": np.sqrt,
    "abs": np.absolute, "min": np.minimum, "max": np.maximum, "ln": np.log,
}  # fmt: skip

_GRAMMAR = Grammar(
    [left("+", "-"), left("*", "/"), prefix("-", "+"), right("^", "**")],
    name=NAME,
    most_depth=50,
    hint='a formula reads like "2 * wear + 300 FIT"',
)
_SIGNS = str.maketrans("−–×·÷", "--**/")
_WORD = r"(?:%|[^\W\d]\w*+)(?:\^-?[0-9]|⁻¹)?"
_UNIT = re.compile(rf"\s*+(?:1(?=/))?(?!per\b)(?:{_WORD})?")
_DIVISOR = re.compile(rf"/({_WORD})|\s*+per\s++(?:(?:10\^[0-9]++|{NUMBER}|thousand|million|billion)\s*+)?{_WORD}")


class Formula(Parser):
    """One formula of a file. `parameter` gives the value of each of the `names`."""

    def __init__(
        self, field: str, text: str, units: FileUnits, names: Collection[str], parameter: Callable[[str], Measured]
    ) -> None:
        if len(text) > MOST_CHARACTERS:
            raise LimitError(field, None, f"has more than {MOST_CHARACTERS:,} characters; give its parts names")
        super().__init__(_GRAMMAR, text.translate(_SIGNS), field)
        self._units, self._names, self._parameter = units, names, parameter

    def measured(self) -> Measured:
        """Return its value: a number, or a result if it names parameters."""
        try:
            with np.errstate(all="ignore"):
                found = self._value(self.whole())
                self._check_finite(support(found.value))
        except ModelError as error:
            if not error.field.endswith(" at"):  # else the engine has met a point where it is no number
                raise
            raise self.error(self.token, f"is undefined at {error.value}; narrow the values, or correct it") from None
        return found

    def operand(self) -> Node:
        """Read an operand, and with a number the unit that follows it."""
        if self.token.kind != "number":
            return super().operand()
        number = self.token
        start = number.place + len(number.text)
        if (end := self._end_of_unit(start)) is None:
            return self.take()
        self.seek(end)
        return self.node("unit", self.text[start:end].strip(), start, [number])

    def _end_of_unit(self, start: int) -> int | None:
        match = _UNIT.match(self.text, start)
        end = match.end() if match and match[0].strip() else start
        while (divisor := _DIVISOR.match(self.text, end)) and not self._is_operand(divisor):
            end = divisor.end()
        return end if self.text[start:end].strip() not in ("", "1") else None

    def _is_operand(self, divisor: re.Match[str]) -> bool:
        """Tell whether what follows a slash is a parameter or a function, and so no unit."""
        if divisor[1] is None:
            return False
        word = divisor[1].partition("^")[0]
        is_unit = (word.lower() in WORDS and WORDS[word.lower()].dimension == TIME) or self._units.knows(word)
        return not is_unit or word in self._names or self.text[divisor.end() :].lstrip().startswith(("(", "."))

    def _value(self, node: Node) -> Measured:
        if node.kind == "number":
            return self._checked(Measured(float(node.text), literal=True))
        if node.kind == "unit":
            return self._with_unit(float(node.operands[0].text), node.text)
        if node.kind in ("name", "quoted"):
            return self._named(node.text)
        if _is_risk(node):  # taken as written, it would lose the digits of a small probability
            return self._negative(self._call("expm1", [self._value(x) for x in node.operands[1].operands]))
        operands = [self._value(operand) for operand in node.operands]
        if node.kind == "call":
            return self._call(node.text, operands)
        if len(operands) == 1:
            return self._negative(operands[0]) if node.text == "-" else operands[0]
        if node.text in ("^", "**"):
            return self._power(*operands)
        if node.text in ("+", "*"):
            return _in_pairs(partial(self._like, np.add) if node.text == "+" else self._product, operands)
        return reduce(self._difference if node.text == "-" else self._quotient, operands)

    def _with_unit(self, number: float, text: str) -> Measured:
        if text in self._names and text.lower() not in WORDS:
            raise ModelError(self.field, self.text, f"needs an operator between the number and {text}, such as *")
        unit = self._units.measure(self.field, text)
        return self._checked(unit._replace(value=number * unit.value))

    def _named(self, name: str) -> Measured:
        if name in self._names:
            return self._parameter(name)
        if name == "pi":
            return Measured(math.pi, literal=True)
        unit = WORDS.get(name.lower())
        if (unit and unit.dimension == TIME and name not in ("a", "d", "s", "y")) or self._units.knows(name):
            return self._units.measure(self.field, name)
        what = "is not" if name == self.text.strip() else f"has {name!r}, which is not"
        raise self.error(self.token, f"{what} in [parameters]; {choose_from(name, self._names)}")

    # Each operation gives a value, its dimension, and the parameters that a spread acts on

    def _applied(self, function: np.ufunc, *operands: Measured, **known: Any) -> Measured:
        depth = 1 + max(operand.depth for operand in operands)
        if all(is_number(operand.value) for operand in operands):
            depth = 0
        if depth > MOST_DEPTH:
            raise LimitError(self.field, None, f"nests more than {MOST_DEPTH} operations, with its parameters")
        known.setdefault("crisp", frozenset().union(*(operand.crisp for operand in operands)))
        known.setdefault("shares", frozenset().union(*(operand.shares for operand in operands)))
        return self._checked(Measured(function(*(operand.value for operand in operands)), depth=depth, **known))

    def _negative(self, operand: Measured) -> Measured:
        return self._applied(np.negative, operand, **_dimension_of(operand))

    def _like(self, function: np.ufunc, first: Measured, second: Measured) -> Measured:
        """Join two values that must be of one dimension."""
        if second.stated and not first.fits(second.dimension, second.leeway):
            raise self.error(self.token, f"joins {first.dimension} with {second.dimension}; check its units")
        surer = min(first, second, key=lambda operand: (not operand.stated, operand.leeway))
        return self._applied(function, first, second, **_dimension_of(surer))

    def _difference(self, first: Measured, second: Measured) -> Measured:
        found = self._like(np.subtract, first, second)
        return found._replace(shares=found.crisp) if is_number(first.value) and first.value == 1 else found

    def _product(self, first: Measured, second: Measured, exponent: int = 1) -> Measured:
        uncertain = any(low != high for low, high in (enclosure_of(first.value), enclosure_of(second.value)))
        of_units = (first.stated and is_number(first.value)) or (second.stated and is_number(second.value))
        return self._applied(
            np.multiply if exponent > 0 else np.divide,
            first,
            second,
            dimension=first.dimension.times(second.dimension, exponent),
            stated=first.stated or second.stated,
            unknowns=first.unknowns + second.unknowns,
            literal=(first.literal or second.literal) and not (of_units and exponent < 0 and is_number(first.value)),
            crisp=frozenset() if uncertain else first.crisp | second.crisp,
        )

    def _quotient(self, first: Measured, second: Measured) -> Measured:
        if _reaches_zero(enclosure_of(second.value)) and _reaches_zero(support(second.value)):
            raise self.error(self.token, "divides by a value that can be 0; keep the divisor away from 0")
        return self._product(first, second, -1)

    def _power(self, base: Measured, exponent: Measured) -> Measured:
        self._check_pure("an exponent", exponent)
        if not is_number(exponent.value):
            return self._applied(np.power, base, exponent, unknowns=1, crisp=base.crisp)
        known = _dimension_of(base) | {"dimension": NONE.times(base.dimension, exponent.value)}
        known["unknowns"] = math.ceil(base.unknowns * min(abs(exponent.value), 10))
        return self._applied(np.power, base, exponent, **known)

    def _call(self, name: str, operands: Sequence[Measured]) -> Measured:
        if name not in FUNCTIONS:
            raise self.error(self.token, f"has the function {name!r}; {choose_from(name, FUNCTIONS)}")
        function = FUNCTIONS[name]
        if function.nin == 2 and len(operands) > 1:
            return _in_pairs(partial(self._like, function), operands)
        if function.nin == 2 or len(operands) != 1:
            wanted = "two or more" if function.nin == 2 else "one"
            raise self.error(self.token, f"gives {name} {len(operands)} arguments, and it takes {wanted}")
        if name == "abs":
            return self._applied(function, *operands, **_dimension_of(operands[0]))
        if name == "sqrt":
            known = _dimension_of(operands[0]) | {"dimension": NONE.times(operands[0].dimension, 0.5)}
            return self._applied(function, *operands, **known)
        if name.startswith("exp"):
            self._check_pure("an exponent", operands[0])
        return self._applied(function, *operands, unknowns=1)

    def _check_pure(self, role: str, operand: Measured) -> None:
        if not operand.fits(NONE):
            raise self.error(self.token, f"has {operand.dimension} as {role}, where a pure number belongs")

    def _checked(self, found: Measured) -> Measured:
        if not is_number(found.value):
            return found
        self._check_finite([found.value])
        return found._replace(value=float(found.value))

    def _check_finite(self, ends: Sequence[float]) -> None:
        if not np.isfinite(ends).all():
            raise self.error(self.token, "is undefined or too large at some of its values; narrow them, or correct it")


def _dimension_of(operand: Measured) -> dict[str, Any]:
    return {field: getattr(operand, field) for field in ("dimension", "stated", "unknowns", "literal")}


def _reaches_zero(ends: Sequence[float]) -> bool:
    return not (ends[0] > 0 or ends[1] < 0)


def _is_risk(node: Node) -> bool:
    """Tell whether it is 1 - exp(x)."""
    forms = [operand[:2] for operand in node.operands]
    return node[:2] == ("operator", "-") and forms == [("number", "1"), ("call", "exp")]


def _in_pairs(join: Callable[[Measured, Measured], Measured], operands: Sequence[Measured]) -> Measured:
    """Fold from the left, but a long run by halves, so that it does not nest deeply."""
    if len(operands) <= 20:
        return reduce(join, operands)
    half = len(operands) // 2
    return join(_in_pairs(join, operands[:half]), _in_pairs(join, operands[half:]))

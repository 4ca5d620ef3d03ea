"""Rules as text, such as "if heat is high and flow is not low then wear is fast". Nothing is run as code."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from fuzzrel.diagnosis.variables import LinguisticVariable
from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.expressions import Grammar, Node, Parser, left, prefix

MOST_RULES = 20_000
MOST_NESTING = 50

_KEYWORDS = frozenset({"if", "then", "is", "and", "or", "not", "with"})
_QUOTED = r'"(?:[^"]|"")+"'
_PLAIN = re.compile(r"[^\W\d]\w*(?: \w+)*")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SUMMAND = re.compile(rf"\s*([+−-]?)\s*(?:({_NUMBER})\s*(?:[*×·](?=\s*[\w\"]))?)?\s*({_QUOTED}|[^\W\d][\w ]*)?\s*")
_FORM = "a rule reads 'if SIGNAL is TERM and … then OUTPUT is TERM'"
_RULES = Grammar(
    [left("or"), left("and"), prefix("not")],
    name=r'[^\s()="]++',
    number="",
    quoted=_QUOTED,
    any_case=True,
    most_depth=MOST_NESTING,
    hint=f"{_FORM}, with double quotes round a name that holds a bracket or such a word",
)


class Symptom(NamedTuple):
    """One fuzzy set on one signal."""

    signal: str
    term: str

    def __str__(self) -> str:
        return f"{quote(self.signal)} is {quote(self.term)}"


class Compound(NamedTuple):
    """Conditions joined by "and" or "or", or one under "not"."""

    operator: str
    parts: tuple[Symptom | Compound, ...]

    def __str__(self) -> str:
        if self.operator == "not" and isinstance(only := self.parts[0], Symptom):
            return f"{quote(only.signal)} is not {quote(only.term)}"
        if self.operator == "not":
            return f"not ({self.parts[0]})"
        texts = (f"({x})" if isinstance(x, Compound) and x.operator != "not" else str(x) for x in self.parts)
        return f" {self.operator} ".join(texts)


Condition: TypeAlias = Symptom | Compound


class Linear(NamedTuple):
    """A constant plus multiples of signals."""

    constant: float
    slopes: Mapping[str, float]

    def __str__(self) -> str:
        summands = (f" {'-' if c < 0 else '+'} {_digits(abs(c))} {quote(name)}" for name, c in self.slopes.items())
        return _digits(self.constant) + "".join(summands)


@dataclass(frozen=True)
class Rule:
    """A condition, and the term or formula that it gives the output. Its text reads back to the same rule."""

    condition: Condition
    output: str
    conclusion: str | Linear
    weight: float = 1.0

    def __str__(self) -> str:
        verdict = f"is {quote(self.conclusion)}" if isinstance(self.conclusion, str) else f"= {self.conclusion}"
        weight = "" if self.weight == 1 else f" with {_digits(self.weight)}"
        return f"if {self.condition} then {quote(self.output)} {verdict}{weight}"


def all_of(parts: Iterable[Condition], operator: str = "and") -> Condition:
    """Join conditions; one alone stays as it is."""
    joined = tuple(parts)
    return joined[0] if len(joined) == 1 else Compound(operator, joined)


def symptoms_of(condition: Condition) -> Iterator[Symptom]:
    """Yield the symptoms in a condition, from left to right."""
    if isinstance(condition, Symptom):
        yield condition
    else:
        for part in condition.parts:
            yield from symptoms_of(part)


def quote(name: str) -> str:
    """Put quotes round a name that could be misread without them."""
    if _PLAIN.fullmatch(name) and _KEYWORDS.isdisjoint(name.lower().split()):
        return name
    return '"' + name.replace('"', '""') + '"'


def read_rules(rules: str | Iterable[str | Rule], inputs: Mapping[str, LinguisticVariable]) -> tuple[Rule, ...]:
    """Read a list of rules, or a text in which each begins on a new line. All must speak of one output."""
    if isinstance(rules, str):
        lines = [line for line in rules.splitlines() if not line.lstrip().startswith("#")]
        rules = [text for text in re.split(r"(?im)^(?=[ \t]*if\b)", "\n".join(lines)) if text.strip()]
    if not isinstance(rules, Iterable) or not (given := list(rules)):
        raise ModelError("rules", None, f"give at least one; {_FORM}")
    if len(given) > MOST_RULES:
        raise LimitError("number of rules", len(given), f"is above the limit of {MOST_RULES:,}; merge some with 'or'")
    read: list[Rule] = []
    for number, text in enumerate(given, start=1):
        if not isinstance(text, str | Rule):
            raise ModelError(f"rule {number}", text, f"must be text; {_FORM}")
        rule = text if isinstance(text, Rule) else _Reader(text, f"rule {number}").rule()
        if fix := _mistake(rule, inputs, read[0].output if read else rule.output):
            raise ModelError(f"rule {number}", str(text).strip(), fix)
        read.append(rule)
    return tuple(read)


def read_symptom(field: str, text: object) -> Symptom:
    """Read "SIGNAL is TERM", or take the pair of names."""
    if isinstance(text, tuple) and len(text) == 2:
        return Symptom(*text)
    reader = _Reader(str(text), field)
    symptom = _condition(reader.expression())
    if reader.word != "" or not isinstance(symptom, Symptom):
        raise ModelError(field, text, "must be one symptom, written 'SIGNAL is TERM'")
    return symptom


def _mistake(rule: Rule, inputs: Mapping[str, LinguisticVariable], output: str) -> str | None:
    symptoms = list(symptoms_of(rule.condition))
    in_formula = rule.conclusion.slopes if isinstance(rule.conclusion, Linear) else ()
    for name in (*(symptom.signal for symptom in symptoms), *in_formula):
        if name not in inputs:
            return f"{name!r} is not an input; {choose_from(name, inputs)}"
    for signal, term in symptoms:
        if term not in inputs[signal].terms:
            return f"{signal!r} has no term {term!r}; {choose_from(term, inputs[signal].terms)}"
    if rule.output != output:
        return f"speaks of {rule.output!r} and rule 1 of {output!r}; make one rule base for each output"
    return None


def _digits(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _unquote(word: str) -> str:
    return word[1:-1].replace('""', '"') if word.startswith('"') else " ".join(word.split())


def _condition(node: Node) -> Condition:
    if node.kind == "symptom":
        return Symptom(node.text, node.operands[0].text)
    return Compound(node.text, tuple(map(_condition, node.operands)))


class _Reader(Parser):
    """Reads one rule. Its operands are symptoms, and a name may have several words."""

    def __init__(self, text: str, field: str) -> None:
        straight = text if '"' in text else text.replace("“", '"').replace("”", '"')
        super().__init__(_RULES, straight.strip(), field)

    def rule(self) -> Rule:
        self.expect("if")
        condition = _condition(self.expression())
        self.expect("then")
        output = self.name("the output").text
        conclusion: str | Linear
        if self.accept("="):
            conclusion = self.formula()
        else:
            self.expect("is")
            conclusion = self.name("a term").text
        weight = self.weight() if self.accept("with") else 1.0
        self.expect("", "the end of the rule, which has one conclusion,")
        return Rule(condition, output, conclusion, weight)

    def operand(self) -> Node:
        if self.word == "(":
            return super().operand()
        signal = self.name("a signal")
        self.expect("is")
        denied = self.accept("not")
        symptom = self.node("symptom", signal.text, signal.place, [self.name("a term")])
        return self.node("operator", "not", signal.place, [symptom]) if denied else symptom

    def formula(self) -> Linear:
        start = self.token.place
        while self.word not in ("", "with"):
            self.take()
        text, position = re.sub(r"[^\S ]", " ", self.text[start : self.token.place]), 0
        sums: dict[str, float] = {}
        while position < len(text) or not sums:
            match = _SUMMAND.match(text, position)
            if not match or not (match[2] or match[3]) or (position and not match[1]):
                fix = f"cannot be read from {text[position:]!r} on; write a sum such as '3 flow - 0.5 heat + 4'"
                raise ModelError(self.field, self.text, fix)
            name, size = _unquote(match[3] or ""), float(match[2] or 1)
            sums[name] = sums.get(name, 0) + (size if match[1] in ("", "+") else -size)
            position = match.end()
        if not all(map(math.isfinite, sums.values())):
            raise ModelError(self.field, self.text, "has a number that is too large; change the units")
        return Linear(sums.pop("", 0.0), sums)

    def weight(self) -> float:
        if not (re.fullmatch(_NUMBER, self.word or "") and float(self.token.text) <= 1):
            raise self.unexpected("a weight from 0 to 1")
        return float(self.take().text)

    def name(self, wanted: str = "a name") -> Node:
        if self.token.kind == "quoted":
            return self.take()
        first, words = self.token, []
        while self.token.kind == "name" and self.word not in _KEYWORDS:
            words.append(self.take().text)
        if not words:
            raise self.unexpected(wanted)
        return first._replace(text=" ".join(words))

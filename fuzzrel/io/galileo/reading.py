"""Reading the statements of a Galileo file: the top, the gates and the basic events."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.io.files import read_text
from fuzzrel.io.model_file import ModelFile
from fuzzrel.models.fault_trees import FaultTree, Gate, Repairable
from fuzzrel.models.fault_trees.gates import CONSTRAINTS, DYNAMIC, bottom_up, names_in
from fuzzrel.models.fault_trees.laws import as_law
from fuzzrel.models.lifetimes import (
    Exponential,
    Gamma,
    Weibull,
)
from fuzzrel.numerics import finite
from fuzzrel.propagation.inputs import PROBABILITY, Input
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.uncertainty.values import with_spread

MOST_BYTES = 8_000_000
_TOKEN = re.compile(r'//[^\n]*+|/\*.*?\*/|("[^"\n]*+"|[;=]|[^\s;="]++(?<!<)|[^\s;="]++=?|")', re.DOTALL)
_VOTE = re.compile(r"vot(\d{1,9})|(\d{1,9})of(\d{1,9})")
_GATES = (
    {name: name for name in ("and", "or", *DYNAMIC, *CONSTRAINTS)}
    | dict.fromkeys(("pand<=", "pand-inc"), "pand")
    | {"spare": "wsp"}
)
_LAWS = ({"lambda"}, {"lambda", "repair"}, {"prob"}, {"shape", "rate"}, {"lambda", "phases"})
_NEUTRAL = {"cov": 1, "res": 0, "repl": 1, "repair": 0, "phases": 1}  # attributes that change nothing at these values


def galileo_file(
    paths: Sequence[Path], *, spread: float, settings: Mapping[str, Any], top: str | None = None
) -> ModelFile:
    """Read a tree. A `spread` acts on rates and probabilities, and `settings` replace them by the event's name."""
    if len(paths) > 1:
        raise ModelError("files", [str(path) for path in paths], "a Galileo tree is one file; give one")
    reading = _Reading(spread, settings)
    try:
        for line, words in _statements(read_text(paths[0], most=MOST_BYTES)):
            reading.line = line
            reading.add(words)
        reading.line = None
        tree = reading.tree(top)
    except ModelError as error:
        place = reading.line or reading.lines.get(error.field.removeprefix("gates."))
        raise error.located(source=f"{paths[0]}, line {place}" if place else str(paths[0])) from None
    return ModelFile(tree, tree.questions(), title=paths[0].stem, sources=tuple(paths))


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """Give the line and the words of each statement."""
    line, read, start, words = 1, 0, 1, list[str]()
    for token in _TOKEN.finditer(text):
        line, read = line + text.count("\n", read, token.start()), token.start()
        if token[1] == ";" and words:
            yield start, words
            words = []
        elif token[1] and token[1] != ";":
            start = start if words else line
            words.append(token[1])
    if words:
        yield start, words


class _Reading:
    """The statements so far, and the `line` of the present one."""

    def __init__(self, spread: float, settings: Mapping[str, Any]) -> None:
        self._spread, self._settings = spread, dict(settings)
        self.line: int | None = None
        self.lines: dict[str, int | None] = {}
        self._top: str | None = None
        self._gates: dict[str, Gate] = {}
        self._events: dict[str, Any] = {}
        self._dormancy: dict[str, float] = {}

    def add(self, words: Sequence[str]) -> None:
        """Take in one statement."""
        names = [word.strip('"') for word in words]
        if '"' in words or len(words) < 2:
            raise ModelError("statement", " ".join(words), 'must read like "A" and "B" "C"; or "B" lambda=1e-3;')
        if words[0].lower() == "toplevel":
            if len(words) > 2 or self._top is not None:
                raise ModelError("toplevel", " ".join(names[1:]), "must name one gate, once, and end in a semicolon")
            self._top = names[1]
            return
        if names[0] in self.lines:
            raise ModelError(names[0], None, f"is already defined in line {self.lines[names[0]]}; keep one")
        self.lines[names[0]] = self.line
        if words[2:3] == ["="] and words[1].lower() != "pdep":
            self._event(names[0], names[1:])
        else:
            self._gates[names[0]] = _gate(names[0], words[1].lower(), names[2:])

    def tree(self, top: str | None) -> FaultTree:
        """Return the tree of all statements."""
        for name in self._settings:
            raise ModelError("--set", name, f"is no basic event of the tree; {choose_from(name, self._events)}")
        if (top := top or self._top) is None:
            raise ModelError("toplevel", None, 'is missing; add toplevel "NAME";')
        if top in self._events:
            self._gates[f"{top} fails"], top = Gate("or", top), f"{top} fails"
        warm = (names_in(gate) for gate in self._gates.values() if gate.operator == "wsp")
        below = bottom_up(self._gates, (name for inputs in warm for name in inputs))
        dormancy = {name: 1.0 for name in below if name in self._events} | self._dormancy
        return FaultTree(self._gates, self._events, top=top, dormancy=dormancy)

    def _event(self, name: str, words: Sequence[str]) -> None:
        if len(words) % 3 or set(words[1::3]) != {"="}:
            raise ModelError(name, " ".join(words), "must be attributes such as lambda=1e-3 dorm=0, then a semicolon")
        given = {key.lower(): _number(f"{name}.{key}", text) for key, text in zip(words[::3], words[2::3], strict=True)}
        if 3 * len(given) < len(words):
            raise ModelError(name, " ".join(words), "gives an attribute twice; keep one")
        if "dorm" in given:
            self._dormancy[name] = Input(f"{name}.dorm", given.pop("dorm"), PROBABILITY).support[0]
        given = {key: value for key, value in given.items() if _NEUTRAL.get(key) != value}
        if set(given) not in _LAWS:
            fix = "is not read; give lambda (with repair or phases), prob, or shape and rate, and dorm for a spare"
            raise ModelError(name, " ".join(given), fix)
        try:
            self._events[name] = self._law(name, given)
        except ModelError as error:
            raise error.located(field=f"{name}.{error.field}") from None

    def _law(self, name: str, given: Mapping[str, float]) -> Any:
        key = next(key for key in ("lambda", "prob", "rate") if key in given)
        value = with_spread(given[key], self._spread, most=1 if key == "prob" else math.inf)
        for spelling in (name, f"{name}.rate"):
            value = self._settings.pop(spelling, value)
        if key == "prob":
            return as_law(name, value)
        if key == "rate":
            return Weibull(given["shape"], 1 / Parameter(f"{name}.rate", value))
        if "phases" in given:
            return Gamma(given["phases"], 1 / Parameter(f"{name}.rate", value))
        return Repairable(value, given["repair"]) if "repair" in given else Exponential(value)


def _gate(name: str, kind: str, inputs: Sequence[str]) -> Gate:
    vote = _VOTE.fullmatch(kind)
    if vote is None and kind not in _GATES:
        raise ModelError(name, kind, f"is not a gate that is read; {choose_from(kind, [*_GATES, '2of3', 'vot2'])}")
    if vote and vote[3] and int(vote[3]) != len(inputs):
        raise ModelError(name, kind, f"has {len(inputs)} inputs; give {vote[3]}, or is a semicolon missing?")
    try:
        return Gate("atleast", int(vote[1] or vote[2]), *inputs) if vote else Gate(_GATES[kind], *inputs)
    except ModelError as error:
        raise error.located(field=name) from None


def _number(field: str, text: str) -> float:
    try:
        return finite(field, float(text))
    except ValueError:
        raise ModelError(field, text, "must be a number, such as 1e-3") from None

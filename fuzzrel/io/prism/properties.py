"""Lists of PRISM properties: those that ask for one number, without nesting."""

from __future__ import annotations

import re
from typing import NamedTuple

from fuzzrel.errors import choose_from
from fuzzrel.expressions import Node
from fuzzrel.io.prism.syntax import SUMS, Reader, Written

_OPERATOR = re.compile(r"(?:[PSRT]|LRA)(?:min|max)?")
_NESTED = re.compile(
    r"""(?: [PSRT] (?:min|max)? \s*+ (?:\{[^}\n]*+\})? \s*+ (?:min|max)? \s*+ =\s*+\?
          | [PSR] (?:min|max)? \s*+ (?:\{[^}\n]*+\})? \s*+ [<>]=? \s*+ [\w.+-]++ \s*+ \[
          | [AE] \s*+ \[ | (?:filter|multi) \s*+ \( )""",
    re.VERBOSE,
)
_READ = "only P=?, S=?, R=? and T=? are, without nesting or filters"


class Property(NamedTuple):
    """What is asked, by its `form`:

    ===== =========================================================================================
    U     the chance of a `goal` between two times, while the states are `kept`, which may be None
    G     the chance of being in the `kept` states throughout two times
    S     the long-run chance of the `goal`
    T     the mean time to the `goal`
    I     the `reward` of states at the `latest` time
    C     the total reward up to that time
    F     the total reward until the `goal`
    RS    the reward per unit of time in the long run
    ===== =========================================================================================
    """

    form: str
    goal: Written | None = None
    kept: Written | None = None
    earliest: Written | None = None
    latest: Written | None = None
    reward: str = ""


class PropertyReader(Reader):
    """Reads properties, and the constants, formulas and labels among them."""

    def read(self, properties: dict[str, Property]) -> None:
        """Add those of the whole text. One without a name is called property_1, or whatever its place is."""
        while self.token.kind != "end":
            if self.accept(";") or self.definition():
                continue
            name = f"property_{len(properties) + 1}"
            if self.token.kind == "quoted" and self.peek().text == ":":
                name = self.new(self.named("quoted"), properties)
                self.take()
            properties[name] = self._property()
            if self.word in self.grammar.infixes:
                raise self.refusal(f"makes a formula of properties, which is not read; {_READ}")

    def operand(self) -> Node:
        """Read an operand that is no property itself."""
        if _NESTED.match(self.text, self.token.place):
            raise self.refusal(f"is nested in a property, which is not read; {_READ}")
        return super().operand()

    def _property(self) -> Property:
        if not _OPERATOR.fullmatch(self.word or ""):
            raise self.refusal(f"is not read as a property; {_READ}")
        operator = self.named()
        letter = operator.node.text[0]
        reward = self._reward(operator) if letter == "R" else ""
        if self.word in ("min", "max"):  # which are the same in a chain
            self.take()
        if not (self.accept("=") and self.accept("?")):
            raise operator.error(f"with a bound is not read; write {letter}=? and compare the answer")
        self.expect("[")
        if letter == "P":
            found = self._path()
        elif letter == "R":
            found = self._earned()._replace(reward=reward)
        elif letter == "T":
            self.expect("F")
            found = Property("T", self.written())
        else:
            found = Property("S", self.written())
        if self.word == "{":
            raise self.refusal(f"starts a filter, which is not read; {_READ}")
        self.expect("]")
        return found

    def _reward(self, operator: Written) -> str:
        names = list(self.program.rewards)
        if not self.accept("{"):
            if not names:
                raise operator.error("needs rewards, and the model has none")
            return names[0]
        numbered = {str(number): name for number, name in enumerate(names, start=1)}
        name = numbered.get(self.token.text) if self.token.kind == "number" else self.token.text
        if name not in names:
            raise self.refusal(f"names no rewards; {choose_from(self.token.text, names)}")
        self.take()
        self.expect("}")
        return name

    def _path(self) -> Property:
        self._refuse_operators("X")
        if self.accept("G"):
            earliest, latest = self._times()
            return Property("G", None, self._states(), earliest, latest)
        kept = None
        if not self.accept("F"):
            kept = self.written()
            self._refuse_operators("W", "R")
            self.expect("U", "U, or F or G at the start,")
        earliest, latest = self._times()
        return Property("U", self._states(), kept, earliest, latest)

    def _states(self) -> Written:
        if self.peek().kind in ("name", "quoted") or self.peek().text in ("(", "!", "["):
            self._refuse_operators("F", "G", "X")
        states = self.written()
        self._refuse_operators("U", "W", "R")
        return states

    def _refuse_operators(self, *operators: str) -> None:
        if self.word in operators:
            raise self.refusal("is not read here; a path has one operator, which is F, G or U")

    def _times(self) -> tuple[Written | None, Written | None]:
        if self.accept("<=") or self.accept("<"):
            return None, self.written(SUMS)
        if self.accept(">=") or self.accept(">"):
            return self.written(SUMS), None
        if self.accept("="):
            return (time := self.written(SUMS)), time
        if not self.accept("["):
            return None, None
        earliest = self.written()
        self.expect(",")
        latest = self.written()
        self.expect("]")
        return earliest, latest

    def _earned(self) -> Property:
        if self.accept("S") or self.accept("LRA"):
            return Property("RS")
        if self.accept("I"):
            self.expect("=")
            return Property("I", latest=self.written())
        if self.accept("C"):
            return Property("C", latest=self.written() if self.accept("<=") else None)
        self.expect("F", "I=, C<=, C, F or S")
        return Property("F", self._states())

"""The PRISM language, as far as it describes a continuous-time chain: from text to declarations."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from fuzzrel.errors import ModelError
from fuzzrel.expressions import Grammar, Node, Parser, choice, left, prefix, right

SUMS = 8  # the level of + and −
GRAMMAR = Grammar(
    [
        choice(), right("=>"), left("<=>"), left("|"), left("&"), prefix("!"), left("=", "!="),
        left("<", "<=", ">", ">="), left("+", "-"), left("*", "/"), left("^"), prefix("-"),
    ],
    name=r"[A-Za-z_][A-Za-z0-9_]*+",
    quoted=r'"[^"\n]*+"',
    comment=r"//[^\n]*+",
    marks=["->", ".."],
)  # fmt: skip
FUNCTIONS = {"min", "max", "floor", "ceil", "round", "pow", "mod", "log"}
_OTHER_MODELS = {"dtmc", "mdp", "pta", "ma", "smg", "pomdp", "popta", "lts", "probabilistic", "nondeterministic"}
_TYPES = {"int": "int", "bool": "bool", "double": "double", "rate": "double", "prob": "double"}


class Written(NamedTuple):
    """An expression or a name, with the file that it stands in."""

    node: Node
    file: Parser

    def error(self, fix: str, node: Node | None = None, field: str = "") -> ModelError:
        """Return an error at its line, about it or a part of it."""
        node = node or self.node
        return self.file.error(node, fix).located(field=field or node.text)


class Constant(NamedTuple):
    """``const type name = value;``"""

    name: Written
    type: str
    value: Written | None


class Declared(NamedTuple):
    """A variable. One of the type "int" may have no `ends`."""

    name: Written
    type: str
    ends: tuple[Written, ...]
    first: Written | None


class Branch(NamedTuple):
    """``rate : (variable' = value) & …``"""

    rate: Written
    updates: list[tuple[Written, Written]]


class Command(NamedTuple):
    """``[action] guard -> branch + …;``"""

    action: str
    guard: Written
    branches: list[Branch]


class Module(NamedTuple):
    """Variables and commands, in which the names stand for those that `renaming` gives."""

    variables: list[Declared]
    commands: list[Command]
    renaming: dict[str, str]


class Earning(NamedTuple):
    """``[action] guard : value;`` The `action` is None for a reward on states."""

    action: str | None
    guard: Written
    value: Written


@dataclass
class Program:
    """All that the files declare."""

    constants: dict[str, Constant] = field(default_factory=dict)
    formulas: dict[str, Written] = field(default_factory=dict)
    labels: dict[str, Written] = field(default_factory=dict)
    shared: list[Declared] = field(default_factory=list)
    modules: dict[str, Module] = field(default_factory=dict)
    rewards: dict[str, list[Earning]] = field(default_factory=dict)
    first: Written | None = None


class Reader(Parser):
    """Reads what models and lists of properties have in common, into a `program`."""

    def __init__(self, text: str, source: str, program: Program) -> None:
        super().__init__(GRAMMAR, text, "syntax", source=source)
        self.program = program

    def operand(self) -> Node:
        """Read an operand. Only the functions are called, as a time bound may stand before a bracket."""
        if self.word == "func" and self.peek().text == "(":
            self.take()
            self.take()
            name = self.name("a function")
            self.expect(",")
            return self.node("call", name.text, name.place, self.listed(self.expression))
        if self.token.kind in ("name", "quoted") and self.word not in FUNCTIONS:
            return self.take()
        return super().operand()

    def written(self, loosest: int = 0) -> Written:
        """Read an expression."""
        return Written(self.expression(loosest), self)

    def named(self, kind: str = "name") -> Written:
        """Read a name, or one of the `kind` "quoted"."""
        if self.token.kind != kind:
            raise self.unexpected("a name" if kind == "name" else "a name in double quotes")
        return Written(self.take(), self)

    def refusal(self, fix: str) -> ModelError:
        """Return the error for a next token that is not read."""
        return Written(self.token, self).error(fix)

    def definition(self) -> bool:
        """Read a constant, a formula or a label, and tell whether one stood here."""
        program = self.program
        if self.word in ("const", "rate", "prob"):
            self.accept("const")
            kind = _TYPES[self.take().text] if self.word in _TYPES and self.peek().kind == "name" else "int"
            name = self.named()
            key = self.new(name, {**program.constants, **program.formulas})
            program.constants[key] = Constant(name, kind, self.written() if self.accept("=") else None)
        elif self.accept("formula"):
            key = self.new(self.named(), {**program.constants, **program.formulas})
            self.expect("=")
            program.formulas[key] = self.written()
        elif self.accept("label"):
            key = self.new(self.named("quoted"), program.labels)
            self.expect("=")
            program.labels[key] = self.written()
        else:
            return False
        self.end()
        return True

    def end(self) -> None:
        """Move past the semicolon that ends a statement."""
        if self.word == "(":
            raise self.refusal(f"follows what is no function; these are {', '.join(sorted(FUNCTIONS))}")
        self.expect(";")

    @staticmethod
    def new(name: Written, known: dict) -> str:
        """Return a name that is not yet `known`."""
        if name.node.text in known:
            raise name.error("is declared twice; remove or rename one")
        return name.node.text


class ModelReader(Reader):
    """Reads a model."""

    def read(self) -> None:
        """Read the whole text."""
        is_ctmc, copies = False, dict[str, Written]()
        while self.token.kind != "end":
            if self.accept("ctmc") or self.accept("stochastic"):
                is_ctmc = True
            elif self.word in _OTHER_MODELS:
                raise self.refusal("is a kind of model that is not read; only a ctmc is")
            elif self.accept("global"):
                self.program.shared.append(self._variable())
            elif self.accept("module"):
                copies |= self._module()
            elif self.accept("rewards"):
                self._rewards()
            elif self.program.first is None and self.accept("init"):
                self.program.first = self.written()
                self.expect("endinit")
            elif self.word == "system":
                raise self.refusal("is not read; remove it, and modules synchronise on the actions that they share")
            elif not self.definition():
                raise self.unexpected("const, formula, label, global, module, rewards or init")
        if not is_ctmc or not self.program.modules:
            fix = "has no module" if is_ctmc else "does not say ctmc, the one kind of PRISM model that is read"
            raise ModelError("the model", None, fix, self.source)
        self._copy(copies)

    def _module(self) -> dict[str, Written]:
        """Read a module. If it is a copy, return its name with that of the original."""
        name, module = self.new(self.named(), self.program.modules), Module([], [], {})
        self.program.modules[name] = module
        if self.accept("="):
            original = self.named()
            self.expect("[")
            for old, new in self.listed(self._renamed, "]"):
                module.renaming[self.new(old, module.renaming)] = new.node.text
            self.expect("endmodule")
            return {name: original}
        while not self.accept("endmodule"):
            if self.word == "[":
                module.commands.append(self._command())
            elif self.peek().text == ":":
                module.variables.append(self._variable())
            else:
                raise self.unexpected("a variable, a command or endmodule")
        return {}

    def _renamed(self) -> tuple[Written, Written]:
        old = self.named()
        self.expect("=")
        return old, self.named()

    def _copy(self, copies: dict[str, Written]) -> None:
        modules, waiting = self.program.modules, set(copies)
        for name, original in copies.items():
            if original.node.text not in modules.keys() - waiting:
                raise original.error("is no module that can be copied; name one that is written out")
            base, own = modules[original.node.text], modules[name].renaming
            renaming = own | {old: own.get(new, new) for old, new in base.renaming.items()}
            modules[name] = base._replace(renaming=renaming)
            waiting.remove(name)

    def _variable(self) -> Declared:
        name, kind, ends = self.named(), "int", tuple[Written, ...]()
        self.expect(":")
        if self.accept("["):
            low = self.written()
            self.expect("..")
            ends = low, self.written()
            self.expect("]")
        elif self.word in ("bool", "int"):
            kind = self.take().text
        else:
            raise self.refusal("is a type that is not read; give a range such as [0..3], bool or int")
        first = self.written() if self.accept("init") else None
        self.end()
        return Declared(name, kind, ends, first)

    def _action(self) -> str:
        self.expect("[")
        action = "" if self.word == "]" else self.named().node.text
        self.expect("]")
        return action

    def _command(self) -> Command:
        action, guard = self._action(), self.written()
        self.expect("->")
        branches = [self._branch()]
        while self.accept("+"):
            branches.append(self._branch())
        self.end()
        return Command(action, guard, branches)

    def _branch(self) -> Branch:
        rate = Written(Node("number", "1", self.token.place), self)
        if not (self.word == "(" and self.peek(2).text == "'") and not (
            self.word == "true" and self.peek().text == ";"
        ):
            rate = self.written()
            if self.word == "(":
                self.end()
            self.expect(":")
        updates: list[tuple[Written, Written]] = []
        if self.accept("true"):
            return Branch(rate, updates)
        while not updates or self.accept("&"):
            self.expect("(", "an update such as (x'=x+1)")
            variable = self.named()
            self.expect("'")
            self.expect("=")
            updates.append((variable, self.written()))
            self.expect(")")
        return Branch(rate, updates)

    def _rewards(self) -> None:
        rewards = self.program.rewards
        name = self.new(self.named("quoted"), rewards) if self.token.kind == "quoted" else f"reward_{len(rewards) + 1}"
        rewards[name] = []
        while not self.accept("endrewards"):
            action, guard = self._action() if self.word == "[" else None, self.written()
            self.expect(":")
            rewards[name].append(Earning(action, guard, self.written()))
            self.end()

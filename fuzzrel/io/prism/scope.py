"""What the names of a PRISM model mean, and its expressions as functions of many states at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from fuzzrel.errors import LimitError, ModelError, choose_from
from fuzzrel.expressions import Node
from fuzzrel.io.prism.multiples import Formulas, Multiple
from fuzzrel.io.prism.syntax import FUNCTIONS, Constant, Program, Written
from fuzzrel.numerics import Array, is_number
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.uncertainty.values import as_value, nominal, with_spread

AS_WRITTEN: Mapping[str, str] = MappingProxyType({})
_MOST_SIZE, _MOST_DEPTH = 100_000, 200  # of an expression with its formulas written out
_OF_NUMBERS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "pow": np.power,
    "min": np.minimum, "max": np.maximum, "mod": np.mod, "log": lambda x, base: np.log(x) / np.log(base),
}  # fmt: skip
_OF_ONE: dict[str, Callable[..., Any]] = {
    "-": np.negative, "floor": np.floor, "ceil": np.ceil, "round": lambda x: np.floor(x + 0.5),
}  # fmt: skip
_ORDERS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_EQUALITIES = {"=": np.equal, "!=": np.not_equal}
_OF_TRUTHS = {"&": np.logical_and, "|": np.logical_or, "<=>": np.equal, "=>": np.less_equal, "!": np.logical_not}


class Compiled(NamedTuple):
    """An expression. `at(states)` takes a row for each variable, and gives one value or one for each state."""

    at: Callable[[Array], Any]
    truth: bool
    """Whether it is true or false, and no number."""
    fixed: bool = True
    """Whether it is the same in all states."""
    size: int = 1


class Scope:
    """The names of a `program`. Of its constants, the `free` are parameters.

    The `spread` acts on those in `spreading`, up to the ceiling that each has there.
    """

    def __init__(
        self,
        program: Program,
        settings: Mapping[str, Any],
        free: set[str],
        spreading: Mapping[str, float],
        spread: float,
    ) -> None:
        self.program, self.formulas = program, Formulas()
        self._settings, self._free, self._spreading, self._spread = settings, free, spreading, spread
        self._names: dict[str, Compiled] = {}
        self._known: dict[tuple[str, str, int], Compiled] = {}
        self._depth, self._open = 0, set[tuple[str, str, int]]()

    def plain(self) -> Scope:
        """Return a new scope in which every constant is a plain number: its most plausible one."""
        settings = {
            name: x if is_number(x) or isinstance(x, bool) else nominal(as_value(name, x))
            for name, x in self._settings.items()
        }
        return Scope(self.program, settings, set(), {}, 0)

    def declare(self, name: Written, key: str, row: int, *, truth: bool) -> None:
        """Add a variable."""
        if key in self._names or key in self.program.constants or key in self.program.formulas:
            raise name.error("is declared twice; rename one, as a copy of a module must each variable", field=key)
        self._names[key] = Compiled(partial(_is_set if truth else _row, row), truth, fixed=False)

    def give_label(self, label: str, at: Callable[[Array], Any]) -> None:
        """Add a label that is not written in the files."""
        if label not in self.program.labels:
            self._known["quoted", label, id(AS_WRITTEN)] = Compiled(at, truth=True, fixed=False)

    def compiled(self, text: Written, renaming: Mapping[str, str] = AS_WRITTEN, *, truth: bool) -> Compiled:
        """Return an expression that must be a `truth`, or else a number."""
        with np.errstate(all="ignore"):
            return _checked(self._compile(text, text.node, renaming), text, text.node, truth)

    def number(self, text: Written, renaming: Mapping[str, str] = AS_WRITTEN, *, truth: bool = False) -> float:
        """Return the value of an expression of constants."""
        if not (found := self.compiled(text, renaming, truth=truth)).fixed:
            raise text.error("must not depend on variables here; use constants")
        return float(found.at(np.empty(0)))

    def _compile(self, text: Written, node: Node, renaming: Mapping[str, str]) -> Compiled:
        if node.kind == "number":
            return _constant(float(node.text))
        with self._deeper(text):
            if node.kind in ("name", "quoted"):
                return self._named(text, node, renaming)
            operands = [self._compile(text, operand, renaming) for operand in node.operands]
        function, takes, truth = _operation(text, node, operands)
        for operand, inner, wanted in zip(operands, node.operands, takes, strict=True):
            _checked(operand, text, inner, wanted)
        if (size := 1 + sum(operand.size for operand in operands)) > _MOST_SIZE:
            raise _too_large(text)
        at = partial(_applied, partial(self.formulas.apply, function), [operand.at for operand in operands], node.text)
        if all(operand.fixed for operand in operands):
            return _constant(at(np.empty(0)))
        return Compiled(at, truth, fixed=False, size=size)

    @contextmanager
    def _deeper(self, text: Written) -> Iterator[None]:
        self._depth += 1
        try:
            if self._depth > _MOST_DEPTH:
                raise _too_large(text)
            yield
        finally:
            self._depth -= 1

    def _named(self, text: Written, node: Node, renaming: Mapping[str, str]) -> Compiled:
        program, label = self.program, node.kind == "quoted"
        name = node.text if label else renaming.get(node.text, node.text)
        if not label and name in ("true", "false"):
            return _constant(np.bool_(name == "true"))
        if not label and name in self._names:
            return self._names[name]
        renaming = renaming if not label and name in program.formulas else AS_WRITTEN
        if (key := (node.kind, name, id(renaming))) in self._known:
            return self._known[key]
        if key in self._open:
            raise text.error("is defined by itself", node, name)
        self._open.add(key)
        try:
            if name in (defined := program.labels if label else program.formulas):
                self._known[key] = self._compile(defined[name], defined[name].node, renaming)
            elif not label and name in program.constants:
                self._known[key] = self._constant(name, program.constants[name])
            else:
                known = program.labels if label else [*self._names, *program.constants, *program.formulas]
                raise text.error(f"is not {'a label' if label else 'declared'}; {choose_from(name, known)}", node, name)
        finally:
            self._open.remove(key)
        return self._known[key]

    def _constant(self, name: str, constant: Constant) -> Compiled:
        if name in self._settings:
            value = self._settings[name]
        elif constant.value is None:
            raise constant.name.error(f"has no value; give it with --set {name}=VALUE")
        elif not (found := self.compiled(constant.value, truth=constant.type == "bool")).fixed:
            raise constant.name.error("is a constant, so it must not depend on variables; make it a formula")
        elif isinstance(value := found.at(np.empty(0)), Multiple):
            return found
        if name in self._free and not isinstance(value, bool | str):
            value = float(value) if is_number(value) else value
            if name in self._spreading:
                ceiling = self._spreading[name] if is_number(value) and value <= self._spreading[name] else math.inf
                value = with_spread(value, self._spread, most=ceiling)
            return _constant(self.formulas.add(value if isinstance(value, Parameter) else Parameter(name, value)))
        return _constant(_plain(constant, value))


def _plain(constant: Constant, value: Any) -> Any:
    """Check the value of a constant that is no parameter."""
    if constant.type == "bool":
        fix = "" if isinstance(value, bool | np.bool_) else "must be true or false"
    elif isinstance(value, bool | str):
        fix = "must be a number"
    elif not is_number(value):
        fix = "must be a plain number; only a const double that stands in rates and rewards alone may be uncertain"
    elif not abs(value) < 1e308:
        fix = "must be finite"
    else:
        fix = "must be a whole number, or be declared double" if constant.type == "int" and value % 1 else ""
    if fix:
        raise ModelError(constant.name.node.text, value, fix, constant.name.error(fix).source)
    return np.bool_(value) if constant.type == "bool" else float(value)


def _operation(text: Written, node: Node, operands: Sequence[Compiled]) -> tuple[Callable[..., Any], list[bool], bool]:
    """Return the function of a node, whether it takes a truth at each place, and whether it gives one."""
    symbol, count = node.text, len(operands)
    if node.kind == "call":
        if symbol not in FUNCTIONS:
            raise text.error(f"is no function; {choose_from(symbol, sorted(FUNCTIONS))}", node)
        least, most = (1, 1) if symbol in _OF_ONE else (2, math.inf if symbol in ("min", "max") else 2)
        if not least <= count <= most:
            raise text.error(f"takes {least} {'or more ' if most > least else ''}argument(s), not {count}", node)
    if symbol == "?":
        return np.where, [True, operands[1].truth, operands[1].truth], operands[1].truth
    if symbol in _OF_TRUTHS:
        return _OF_TRUTHS[symbol], [True] * count, True
    if symbol in _EQUALITIES:
        return _EQUALITIES[symbol], [operands[0].truth] * 2 + [True] * (count - 2), True
    if symbol in _ORDERS:
        if count > 2:
            raise text.error("compares two numbers only; join comparisons with &", node)
        return _ORDERS[symbol], [False] * count, True
    return (_OF_ONE if count == 1 else _OF_NUMBERS)[symbol], [False] * count, False


def _applied(function: Callable[..., Any], operands: list[Callable[[Array], Any]], symbol: str, states: Array) -> Any:
    values = [operand(states) for operand in operands]
    return function(*values) if len(values) < 3 or symbol == "?" else reduce(function, values)


def _checked(found: Compiled, text: Written, node: Node, truth: bool) -> Compiled:
    if found.truth != truth:
        kinds = ("a number", "true or false")
        raise text.error(f"is {kinds[found.truth]}, and must be {kinds[truth]} here", node)
    return found


def _too_large(text: Written) -> LimitError:
    fix = "is too long or too deep once its formulas are written out; simplify them"
    return LimitError(text.node.text, None, fix, text.error(fix).source)


def _constant(value: Any) -> Compiled:
    return Compiled(partial(_same, value), not isinstance(value, Multiple) and np.asarray(value).dtype == bool)


def _same(value: Any, states: Array) -> Any:
    return value


def _row(row: int, states: Array) -> Array:
    return states[row]


def _is_set(row: int, states: Array) -> Array:
    return states[row] != 0

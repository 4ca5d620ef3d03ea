"""The variables of a PRISM model: their ranges, their first values, and states as keys and as tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fuzzrel.expressions import Node
from fuzzrel.io.prism.scope import AS_WRITTEN, Scope
from fuzzrel.io.prism.syntax import Declared, Written
from fuzzrel.numerics import Array

_LARGEST = 2**31 - 1
_MOST_TRIED = 10**7  # values, in the search for the state that `init` describes


class Variables:
    """Declares all variables in a `scope`. Tables of states have a row for each."""

    def __init__(self, scope: Scope) -> None:
        program, self._scope = scope.program, scope
        listed: list[tuple[Declared, Mapping[str, str], str]] = [(own, AS_WRITTEN, "") for own in program.shared]
        listed += [(own, x.renaming, name) for name, x in program.modules.items() for own in x.variables]
        self.names = [renaming.get(own.name.node.text, own.name.node.text) for own, renaming, _ in listed]
        self.owners = [module for _, _, module in listed]
        """The module of each, or "" for a global one."""
        self.truths = [own.type == "bool" for own, _, _ in listed]
        for row, (own, _, _) in enumerate(listed):
            scope.declare(own.name, self.names[row], row, truth=self.truths[row])
        ranges = np.array([self._range(own, renaming) for own, renaming, _ in listed] or [(0, 0, 0)])
        self.low, self.high, self.first = ranges.T
        self._type = np.min_scalar_type(-int(np.abs(ranges).max()) - 1)
        self.bytes = self._type.itemsize * len(ranges)
        if program.first:
            self.first = self._described(program.first)

    def keys(self, states: Array) -> list[bytes]:
        """Return each state as a value that can be looked up."""
        return np.ascontiguousarray(states.T, dtype=self._type).view(f"V{self.bytes}").ravel().tolist()

    def table(self, keys: list[bytes]) -> Array:
        """Return the states of some keys, as small whole numbers."""
        return np.frombuffer(b"".join(keys), dtype=self._type).reshape(len(keys), -1).T

    def _range(self, own: Declared, renaming: Mapping[str, str]) -> tuple[float, float, float]:
        truth, number = own.type == "bool", self._scope.number
        low, high = [number(end, renaming) for end in own.ends] or ((0, 1) if truth else (-_LARGEST, _LARGEST))
        if own.first and self._scope.program.first:
            raise own.name.error("has a first value, and the model has an init block too; keep one")
        first = number(own.first, renaming, truth=truth) if own.first else low if own.ends else 0
        if not -_LARGEST <= low <= first <= high <= _LARGEST or any(x % 1 for x in (low, high, first)):
            fix = f"runs from {low:g} to {high:g} and starts at {first:g}; use whole numbers below 2^31, in order"
            raise own.name.error(fix)
        return low, high, first

    def _described(self, text: Written) -> Array:
        """Return the one state that meets a condition. Each of its parts that names one variable narrows that first."""
        low, high = self.low.copy(), self.high.copy()
        for part in _conjuncts(text.node):
            named = {node.text for node in part.walk() if node.kind == "name"} - self._scope.program.constants.keys()
            if len(named) == 1 and (name := named.pop()) in self.names:
                row = self.names.index(name)
                if (high[row] - low[row]) * len(low) < _MOST_TRIED:
                    values = np.arange(low[row], high[row] + 1)
                    met = self._meeting(text._replace(node=part), np.tile(values, (len(low), 1)))[row]
                    low[row], high[row] = (met[0], met[-1]) if len(met) else (1, 0)
        sizes = [max(int(size), 0) for size in high - low + 1]
        if 0 < math.prod(sizes) * len(low) <= _MOST_TRIED:
            free = [row for row, size in enumerate(sizes) if size > 1]
            states = np.repeat(low[:, None], math.prod(sizes), axis=1)
            states[free] += np.indices([sizes[row] for row in free]).reshape(len(free), states.shape[1])
            if (found := self._meeting(text, states)).shape[1] == 1:
                return found[:, 0]
        raise text.error("must describe exactly one state; give each variable its value", field="init")

    def _meeting(self, text: Written, states: Array) -> Array:
        return states[:, np.broadcast_to(self._scope.compiled(text, truth=True).at(states), states.shape[1])]


def _conjuncts(node: Node) -> Iterator[Node]:
    if node.kind == "operator" and node.text == "&":
        yield from (part for operand in node.operands for part in _conjuncts(operand))
    else:
        yield node


class States(Sequence[dict[str, Any]]):
    """The states of a `table`, each as a mapping from the variables to their values."""

    def __init__(self, variables: Variables, table: Array) -> None:
        self._kinds = dict(zip(variables.names, (bool if truth else int for truth in variables.truths), strict=True))
        self.table = table

    def __len__(self) -> int:
        return self.table.shape[1]

    def __getitem__(self, place: Any) -> Any:
        return {name: kind(x) for (name, kind), x in zip(self._kinds.items(), self.table[:, place], strict=False)}

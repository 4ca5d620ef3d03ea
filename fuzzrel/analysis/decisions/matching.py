"""Which inputs of two results are one unknown, and the two quantities restated on the joint set of them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import Array
from fuzzrel.propagation.inputs import Input, Point, Variable
from fuzzrel.propagation.quantity import Quantity, Ranking
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.propagation.space import Space
from fuzzrel.uncertainty.cuts import Fuzzy
from fuzzrel.uncertainty.distribution import Random
from fuzzrel.uncertainty.values import support

_LEVELS = np.concatenate([[0, 1e-9, 1e-6, 1e-3], np.arange(1, 65) / 64])
_ORDERS = (np.arange(4096) + 0.5) / 4096
_ROUNDING = 1e-13  # as between a figure in days and the same in hours


def same_value(first: Any, second: Any) -> bool:
    """Tell whether two numbers or uncertain values say the same, however they were written."""
    if first is second:
        return True
    if not np.allclose(ends := support(first), support(second), _ROUNDING, 0):
        return False
    if ends[0] == ends[1]:
        return True
    if isinstance(first, Random) and isinstance(second, Random):
        return np.allclose(first._draw(_ORDERS), second._draw(_ORDERS), _ROUNDING, 0)
    if isinstance(first, Fuzzy) and isinstance(second, Fuzzy):
        return np.allclose(first._cuts(_LEVELS), second._cuts(_LEVELS), _ROUNDING, 0)
    return bool(first == second)


class Matching:
    """Pairs the variables of two spaces: first those that are one object, then those of one name and one value.

    Probabilities that sum to 1 are paired all together or not at all. The names in `apart` are never paired.
    """

    def __init__(self, first: Space, second: Space, labels: tuple[str, str], apart: Collection[str] = ()) -> None:
        self.first, self.second = first, second
        known = [*first.names.values(), *second.names.values()]
        for name in apart:
            if name not in known:
                raise ModelError("apart", name, f"is an input of neither; {choose_from(name, dict.fromkeys(known))}")
        self.pairs = self._whole_groups(self._candidates(apart))
        """Each paired variable of the first, with its partner in the second."""
        partners = set(self.pairs.values())
        own = {name: v for v, name in first.names.items() if v not in self.pairs}
        other = {name: v for v, name in second.names.items() if v not in partners}
        self.differing = {name: (first.value(v), second.value(other[name])) for name, v in own.items() if name in other}
        self.only = ([name for name in own if name not in other], [name for name in other if name not in own])
        shared = {v: Variable(first.names[v], first.value(v)) for v in self.pairs}
        joint = (
            shared | _own_variables(first, own, second, labels[0]),
            {self.pairs[v]: twin for v, twin in shared.items()} | _own_variables(second, other, first, labels[1]),
        )
        for side in joint:
            _hold_joint(side)
        self._restating = _Restating(joint[0]), _Restating(joint[1])

    def restated(self, first: Quantity, second: Quantity) -> tuple[Quantity, Quantity]:
        """Return a quantity of each side as a function of the joint variables."""
        return self._restating[0].quantity(first), self._restating[1].quantity(second)

    def _candidates(self, apart: Collection[str]) -> dict[Variable, Variable]:
        first, second = self.first, self.second
        unpaired = {name: v for v, name in second.names.items() if v not in first.names}
        pairs = {}
        for variable, name in first.names.items():
            partner = variable if variable in second.names else unpaired.get(name)
            if partner is None or name in apart or second.names[partner] in apart:
                continue
            if same_value(first.value(variable), second.value(partner)):
                pairs[variable] = partner
        return pairs

    def _whole_groups(self, pairs: dict[Variable, Variable]) -> dict[Variable, Variable]:
        """Drop the pairs within a group of probabilities that has no like group, and the draws of laws that differ."""
        own, other = _groups(self.first), _groups(self.second)
        while True:
            back = {partner: variable for variable, partner in pairs.items()}
            loose = {v for group in own if not _has_partner(group, pairs, other) for v in group.variables}
            loose |= {back[v] for x in other if not _has_partner(x, back, own) for v in x.variables if v in back}
            loose |= {v for v, w in pairs.items() if v != w and not _held(self.first.value(v)) <= pairs.keys()}
            if loose.isdisjoint(pairs):
                return pairs
            pairs = {variable: partner for variable, partner in pairs.items() if variable not in loose}


def _held(value: Any) -> frozenset[Variable]:
    """Return the parameters of the law of which a value is the draw, if it is one."""
    return getattr(value, "holds", frozenset())


def _hold_joint(joint: Mapping[Variable, Variable]) -> None:
    """Let each draw from a law name the joint variables as its parameters."""
    for twin in joint.values():
        if held := _held(twin.value):
            twin.value = copy.copy(twin.value)
            twin.value.holds = frozenset(joint.get(variable, variable) for variable in held)  # type: ignore[union-attr]


def _groups(space: Space) -> list[Simplex]:
    return list(dict.fromkeys(simplex for inner in space.quantity.nested for simplex in inner.simplexes))


def _has_partner(group: Simplex, pairs: Mapping[Variable, Variable], others: list[Simplex]) -> bool:
    partners = [pairs.get(variable) for variable in group.variables]
    return any(
        other.variables == partners and _equal(other.matrix, group.matrix) and _equal(other.limits, group.limits)
        for other in others
    )


def _equal(first: Array | None, second: Array | None) -> bool:
    return first is second if first is None or second is None else np.array_equal(first, second)


def _own_variables(space: Space, own: Mapping[str, Variable], other: Space, label: str) -> dict[Variable, Variable]:
    """Make a joint variable for each unpaired one. Where the other side has its name too, it takes the `label`."""
    taken = set(other.names.values())
    return {v: Variable(f"{name} ({label})" if name in taken else name, space.value(v)) for name, v in own.items()}


class _Restating:
    """Puts other variables behind the inputs of a quantity, and keeps all that is known of it."""

    def __init__(self, joint: Mapping[Variable, Variable]) -> None:
        self._joint = joint
        self._inputs: dict[Input, Input] = {}
        self._quantities: dict[Quantity, Quantity] = {}

    def quantity(self, old: Quantity) -> Quantity:
        if old not in self._quantities:
            readers = {variable: _reader(self._joint[variable]) for variable in old.directions}
            self._quantities[old] = replace(
                old,
                function=partial(_on_joint, readers, old.function),
                enclosure=partial(_on_joint, readers, old.enclosure or old.function),
                inputs={self._input(use): known for use, known in old.inputs.items()},
                steady={self._input(use): known for use, known in old.steady.items()},
                assumes=frozenset(map(self._input, old.assumes & old.inputs.keys())),
                simplexes={self._simplex(group): self._ranking(rank) for group, rank in old.simplexes.items()},
                gradient=None,
                bounder=None,
                terms=[old],
            )
        return self._quantities[old]

    def _input(self, use: Input) -> Input:
        if use not in self._inputs:
            twin = self._inputs[use] = Input(use.name, 0.0)
            twin.abrupt, twin.domain, twin.given, twin.support = use.abrupt, use.domain, use.given, use.support
            if isinstance(use.source, Variable):
                twin.source = self._joint.get(use.source, use.source)
            else:
                twin.source = self.quantity(use.source)
        return self._inputs[use]

    def _simplex(self, group: Simplex) -> Simplex:
        twin = copy.copy(group)
        twin.members = tuple(map(self._input, group.members))
        twin.variables = [self._joint.get(variable, variable) for variable in group.variables]
        return twin

    def _ranking(self, ranking: Ranking | None) -> Ranking | None:
        if ranking is None:
            return None
        return Ranking(ranking.direction, [self._input(x) if isinstance(x, Input) else x for x in ranking.rank])


def _reader(variable: Variable) -> Input:
    use = Input(variable.name, 0.0)
    use.source = variable
    return use


def _on_joint(readers: Mapping[Variable, Input], function: Callable[..., Any], at: Point, /, **axes: Array) -> Any:
    """Call a function at the values of the joint variables. Those that stand at their own value are not passed on."""
    moved = {old: use for old, use in readers.items() if use.source in at.values or use.source.value is not old.value}
    inner = type(at)({old: at(use) for old, use in moved.items()})
    answer = function(inner, **axes)
    at.inexact |= inner.inexact
    return answer

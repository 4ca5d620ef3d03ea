"""The things that a sensitivity analysis ranks: single inputs, and groups that move together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.propagation.engine import free_simplexes
from fuzzrel.propagation.result import Result
from fuzzrel.propagation.simplex import Simplex
from fuzzrel.propagation.space import Space

Groups: TypeAlias = Mapping[str, Sequence[str]] | None


def space_of(result: Result) -> Space:
    """Return the variables of a result, or refuse what is not one."""
    if not isinstance(result, Result):
        fix = "must be a result, such as system.availability(t=1) or propagate(function, x=...)"
        raise ModelError("result", result, fix)
    return result._space


def factors(space: Space, groups: Groups = None) -> dict[str, list[int]]:
    """Name each uncertain input, with its columns in the boxes.

    Probabilities that sum to 1 count as one input, and so do correlated values.
    """
    variables, uncertain = space.scenario.variables, set(space.uncertain)
    simplex_at = {columns[0]: (simplex, columns) for simplex, columns in free_simplexes(space.scenario)}
    grouped = {column for _, columns in simplex_at.values() for column in columns}
    found: dict[str, list[int]] = {}
    joint: dict[tuple[str, object], str] = {}
    for column, variable in enumerate(variables):
        if column in simplex_at:
            simplex, columns = simplex_at[column]
            if not uncertain.isdisjoint(simplex.variables):
                found[_unused(simplex.name, found)] = columns
        elif group := getattr(space.value(variable), "group", None):
            found.setdefault(joint.setdefault(group, _unused(group[0], found)), []).append(column)
        elif column not in grouped:
            found[_unused(space.names[variable], found)] = [column]
    if not found:
        fix = "has no uncertain input to rank; give some a range or a spread, or ask for its elasticities"
        raise ModelError(space.quantity.name, None, fix)
    return _merged(found, groups) if groups else found


def require_one_sum(simplex: Simplex) -> None:
    """Refuse groups of probabilities that overlap, for a method that moves the members of one sum."""
    if len(simplex.sums) > 1:
        fix = "share a parameter, so they cannot be varied one sum at a time; leave one state out of each"
        raise ModelError(simplex.name, None, fix)


def _unused(name: str, taken: Mapping[str, object]) -> str:
    free, count = name, 1
    while free in taken:
        count += 1
        free = f"{name} #{count}"
    return free


def _merged(single: dict[str, list[int]], groups: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    if not isinstance(groups, Mapping) or any(isinstance(names, str) or not names for names in groups.values()):
        raise ModelError("groups", groups, 'must map names to lists of inputs, as in {"pumps": ["a", "b"]}')
    rest = dict(single)
    merged: dict[str, list[int]] = {}
    for group, names in groups.items():
        for name in names:
            if name not in single:
                raise ModelError(f"groups.{group}", name, f"is not an uncertain input; {choose_from(name, single)}")
            if name not in rest:
                raise ModelError(f"groups.{group}", name, "is already in a group; name each input once")
            merged[group] = [*merged.get(group, []), *rest.pop(name)]
    if clash := merged.keys() & rest.keys():
        raise ModelError("groups", min(clash), "is the name of an input outside the group; choose another name")
    return merged | rest

"""The one check that parts which are joined as independent have nothing in common."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from fuzzrel.errors import FuzzrelWarning, ModelError, listed
from fuzzrel.propagation.inputs import Input
from fuzzrel.propagation.quantity import Quantity


class Member(NamedTuple):
    """A named part, or with `event` the law of a basic event, which is known by its name and its numbers alone."""

    part: Any
    event: bool = False
    by_result: bool = False
    """Whether it is there only through a probability that was computed from it."""

    def is_same(self, other: Member) -> bool:
        """Tell whether two members of one name are surely one thing."""
        if self.part is other.part:
            return True
        if self.part is None or other.part is None:
            return False
        return (self.event or other.event) and _numbers(self.part) == _numbers(other.part)


def members_behind(inputs: Iterable[Input]) -> dict[str, Member]:
    """Return the members of the models from which any of these probabilities was computed."""
    models = (model for use in inputs if isinstance(use.source, Quantity) for model in use.source.subjects)
    found = (pair for model in models for pair in getattr(model, "members", {}).items())
    return {name: member._replace(by_result=True) for name, member in found}


def check_apart(holders: Iterable[tuple[str, Mapping[str, Member]]], *, namesakes: bool = False) -> None:
    """Refuse a member that stands in two of the `holders`, each given by its title and its members.

    Two different things of one name are refused too, as they may have been meant as one. They only draw a warning
    where `namesakes` are allowed, or where one is there through a result.
    """
    seen: dict[str, tuple[str, Member]] = {}
    doubtful = None
    for title, members in holders:
        for name, member in members.items():
            if name not in seen:
                seen[name] = title, member
                continue
            first_title, first = seen[name]
            if first.is_same(member) or not (namesakes or first.by_result or member.by_result):
                raise ModelError("name", name, _refusal(name, first_title, title))
            doubtful = doubtful or f"{name!r} stands in both {first_title} and {title}"
    if doubtful:
        warnings.warn(f"{doubtful}, and is taken for two independent parts; rename one", FuzzrelWarning, stacklevel=3)


def _refusal(name: str, first: str, second: str) -> str:
    if first == second == name:
        return "belongs to two different parts; make the part once if it is shared, or give each its own name"
    places = f"inside and outside {second if first == name else first}" if name in (first, second) else None
    return (
        f"stands both {places or f'in {first} and in {second}'}, which are joined as independent and cannot share it; "
        "write the system as one tree or one diagram if it is one part, or rename it if there are two"
    )


def _numbers(part: Any) -> list[tuple[float, float]]:
    return sorted(tuple(use.support) for use in part.knowledge.inputs)


def warn_of_copies(laws: Iterable[Any]) -> None:
    """Warn of an unnamed law that is used twice and holds named parts or events, as each use has its own of those."""
    seen: set[int] = set()
    for law in laws:
        if law.name or law.structure:
            continue
        if id(law.origin or law) in seen and (members := law.members):
            message = (
                f"a model that holds {listed(map(repr, members), 3)} is used twice, as two independent copies; "
                "if it is one thing put it in one Component, and if there are two give count=2"
            )
            warnings.warn(message, FuzzrelWarning, stacklevel=3)
            return
        seen.add(id(law.origin or law))

"""The paths through an event tree, and how they are written with letters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fuzzrel.errors import ModelError
from fuzzrel.propagation.inputs import Input

MOST_EVENTS = 200
MOST_SEQUENCES = 20_000


class Path(NamedTuple):
    """One way from the initiating event to an outcome."""

    name: str
    outcome: str
    steps: tuple[tuple[str, str], ...]
    """Each event that is asked, with its answer."""
    conditions: tuple[tuple[str, bool], ...]
    """The fault trees and events that must be present, or absent."""
    factors: tuple[Input, ...] = ()
    """Probabilities of branches that are given as numbers, and multiply that of the conditions."""


def lettered(events: Sequence[str], sequences: Mapping[str, Any]) -> list[Path]:
    """Read paths of Y, N and dashes, which together must make one whole tree."""
    outcomes: dict[str, str] = {}
    for path, outcome in sequences.items():
        if not isinstance(path, str) or len(path) > len(events) or set(path.upper()) - set("YN-"):
            fix = f"must be a path of up to {len(events)} letters, one for each event: Y, N, or - if it is not asked"
            raise ModelError("sequences", path, fix)
        if (full := path.upper().ljust(len(events), "-")) in outcomes:
            raise ModelError("sequences", path, "is listed twice; keep one")
        if not isinstance(outcome, str):
            raise ModelError(f"sequences.{path}", outcome, "must be the name of an outcome")
        outcomes[full] = outcome
    _check_forks(events, list(outcomes), 0)
    paths = []
    for full, outcome in outcomes.items():
        asked = [(event, letter == "Y") for event, letter in zip(events, full, strict=True) if letter != "-"]
        steps = tuple((event, "yes" if answer else "no") for event, answer in asked)
        paths.append(Path(full.rstrip("-"), outcome, steps, tuple(asked)))
    return paths


def _check_forks(events: Sequence[str], paths: list[str], event: int) -> None:
    """Refuse paths of one start unless they fork alike, and both ways, at each event from this one on."""
    while event < len(events) and all(path[event] == "-" for path in paths):
        event += 1
    if event == len(events):
        return
    yes, no, skip = ([path for path in paths if path[event] == letter] for letter in "YN-")
    if skip:
        fix = f"share their start, but only one asks {events[event]!r}; give both a Y or an N there"
        raise ModelError("sequences", [(yes + no)[0].rstrip("-"), skip[0].rstrip("-")], fix)
    if not yes or not no:
        missing = paths[0][:event] + ("N" if yes else "Y")
        raise ModelError("sequences", None, f"no path starts with {missing!r}; add it, with its outcome")
    _check_forks(events, yes, event + 1)
    _check_forks(events, no, event + 1)

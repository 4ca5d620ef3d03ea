"""A tree in the form that a diagram is drawn from."""

from __future__ import annotations

from collections.abc import Mapping

from fuzzrel.models.core.structure import Outline
from fuzzrel.models.fault_trees.gates import Gate, names_in, symbol

_DEEPEST = 12
_MOST_BOXES = 400


def outline(top: str, gates: Mapping[str, Gate], notes: Mapping[str, str], unnamed: frozenset[str]) -> Outline:
    """Open the gates level by level, as far as a drawing can go. A gate is opened once, at its highest place."""
    boxes: list[tuple[str, int]] = [(top, 0)]
    below: dict[int, range] = {}
    opened: set[str] = set()
    for place, (name, depth) in enumerate(boxes):
        if name in gates and (name not in opened or name in unnamed) and depth < _DEEPEST:
            inputs = names_in(gates[name])
            if not place or len(boxes) + len(inputs) <= _MOST_BOXES:
                opened.add(name)
                below[place] = range(len(boxes), len(boxes) + len(inputs))
                boxes += [(inner, depth + 1) for inner in inputs]
    drawn: dict[int, Outline] = {}
    for place, (name, _) in reversed(list(enumerate(boxes))):
        if place in below:
            children = tuple(drawn[inner] for inner in below[place])
            drawn[place] = Outline("gate", "" if name in unnamed else name, children, detail=symbol(gates[name]))
        elif name in gates:
            drawn[place] = Outline("gate", name, detail="see elsewhere" if name in opened else "not drawn")
        else:
            drawn[place] = Outline("part", name, detail=notes.get(name, ""))
    return drawn[0]

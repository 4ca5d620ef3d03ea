"""A tree in the form that a diagram is drawn from."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from fuzzrel.models.core.structure import Outline
from fuzzrel.models.fault_trees.gates import Gate, names_in, symbol
from fuzzrel.propagation.parameter import Parameter
from fuzzrel.propagation.presentation import number
from fuzzrel.propagation.result import Result
from fuzzrel.uncertainty.cuts import Fuzzy
from fuzzrel.uncertainty.values import support

_DEEPEST = 12
_MOST_BOXES = 400


def outline(
    top: str, gates: Mapping[str, Gate], note: Callable[[str], str], unnamed: frozenset[str], labels: Mapping[str, str]
) -> Outline:
    """Open the gates level by level, as far as a drawing can go. A gate is opened once, at its highest place.

    `note` gives the data of an event. A label stands on a line of its own above its name.
    """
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
        title = f"{' '.join(labels[name].split())}\n{name}" if name in labels else name
        if place in below:
            children = tuple(drawn[inner] for inner in below[place])
            drawn[place] = Outline("gate", "" if name in unnamed else title, children, detail=symbol(gates[name]))
        elif name in gates:
            drawn[place] = Outline("gate", title, detail="see elsewhere" if name in opened else "not drawn")
        else:
            drawn[place] = Outline("part", title, detail=note(name))
    return drawn[0]


def worded(law: Any) -> str:
    """Word the data of an event: its probability, or its kind of law with the inputs."""
    if isinstance(law, bool):
        return f"house event: {str(law).lower()}"
    if use := law.plain_probability:
        return figures(use.given)
    kind = re.sub("(?<=[a-z])(?=[A-Z])", " ", type(law).__name__.strip("_")).lower()
    inputs = (f"{use.name.rpartition('.')[2].replace('_', ' ')} {figures(use.given)}" for use in _telling(law))
    return ", ".join([kind, *inputs])


def figures(value: Any) -> str:
    """Write a value by its least, most plausible and greatest. A result goes by its name."""
    if isinstance(value, Result) and not (isinstance(value, Parameter) and not isinstance(value.value, Result)):
        return value.name
    value = value.value if isinstance(value, Parameter) else value
    low, high = support(value)
    core = value.cut(1) if isinstance(value, Fuzzy) else ()
    return " – ".join(dict.fromkeys(number(float(end), 3 if low < high else 4) for end in (low, *core, high)))


def _telling(law: Any) -> list[Any]:
    """List the first inputs of a law, but for those that are 0."""
    return [use for use in law.knowledge.inputs if use.support[1]][:4]

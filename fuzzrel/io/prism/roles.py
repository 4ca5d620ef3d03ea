"""Where each constant of a PRISM model is used, which decides whether it may be uncertain."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from fuzzrel.expressions import Node
from fuzzrel.io.prism.properties import Property
from fuzzrel.io.prism.scope import AS_WRITTEN
from fuzzrel.io.prism.syntax import Program, Written

RATE, REWARD, STRUCTURE = "rate", "reward", "structure"
_CONTINUOUS = {"+", "-", "*", "/", "^", "pow", "min", "max", "log"}


def roles(program: Program, properties: Iterable[Property], given: Iterable[str]) -> dict[str, set[str]]:
    """Return the roles of each constant that is used. Those `given` a value do not pass theirs on."""
    found: dict[str, set[str]] = defaultdict(set)
    waiting = [(text.node, renaming, role) for text, renaming, role in _uses(program, properties) if text]
    seen, given = set(), set(given)
    while waiting:
        node, renaming, role = waiting.pop()
        for place, operand in enumerate(node.operands):
            carries = node.text in _CONTINUOUS or (node.text == "?" and place > 0)
            waiting.append((operand, renaming, role if carries else STRUCTURE))
        name = renaming.get(node.text, node.text)
        if node.kind != "name" or (name, id(renaming), role) in seen:
            continue
        seen.add((name, id(renaming), role))
        if name in program.formulas:
            waiting.append((program.formulas[name].node, renaming, role))
        elif constant := program.constants.get(name):
            role = role if constant.type == "double" else STRUCTURE
            found[name].add(role)
            if constant.value and name not in given:
                waiting.append((constant.value.node, AS_WRITTEN, role))
    return found


def shares(program: Program) -> set[str]:
    """Return the names that are taken from 1 somewhere, as a coverage c is in 1 − c. They are probabilities."""
    texts = [(text, renaming) for text, renaming, role in _uses(program, ()) if role == RATE]
    defined = [*program.formulas.values(), *(constant.value for constant in program.constants.values())]
    texts += [(text, renaming) for text in defined for _, _, renaming in program.modules.values()]
    nodes = ((node, renaming) for text, renaming in texts if text for node in text.node.walk())
    return {renaming.get(name, name) for node, renaming in nodes for name in _taken_from_one(node)}


def _taken_from_one(node: Node) -> list[str]:
    taken: list[Node] = []
    while node.kind == "operator" and node.text == "-" and len(node.operands) > 1:
        node, *others = node.operands
        taken += others
    return [own.text for own in taken if own.kind == "name"] if node.kind == "number" and float(node.text) == 1 else []


def _uses(program: Program, properties: Iterable[Property]) -> Iterator[tuple[Written | None, Mapping[str, str], str]]:
    plain = [program.first, *program.labels.values()]
    plain += [text for own in properties for text in (own.goal, own.kept, own.earliest, own.latest)]
    plain += [text for own in program.shared for text in (*own.ends, own.first)]
    for earning in (earning for own in program.rewards.values() for earning in own):
        plain.append(earning.guard)
        yield earning.value, AS_WRITTEN, REWARD
    yield from ((text, AS_WRITTEN, STRUCTURE) for text in plain)
    for variables, commands, renaming in program.modules.values():
        yield from ((text, renaming, STRUCTURE) for own in variables for text in (*own.ends, own.first))
        for command in commands:
            yield command.guard, renaming, STRUCTURE
            for rate, updates in command.branches:
                yield rate, renaming, RATE
                yield from ((value, renaming, STRUCTURE) for _, value in updates)

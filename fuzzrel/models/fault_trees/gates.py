"""The gates of a fault tree: what each means, and how a set of them hangs together."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass

from fuzzrel.errors import ModelError, choose_from
from fuzzrel.numerics import whole
from fuzzrel.solvers.diagram import Formula

_MEANINGS: dict[str, Callable[[Formula, Gate, list[int]], int]] = {
    "and": lambda formula, gate, terms: formula.all_of(terms),
    "or": lambda formula, gate, terms: formula.any_of(terms),
    "not": lambda formula, gate, terms: -terms[0],
    "nand": lambda formula, gate, terms: -formula.all_of(terms),
    "nor": lambda formula, gate, terms: -formula.any_of(terms),
    "xor": lambda formula, gate, terms: formula.odd(terms),
    "iff": lambda formula, gate, terms: -formula.odd(-term for term in terms),
    "imply": lambda formula, gate, terms: formula.any_of([-terms[0], terms[1]]),
    "atleast": lambda formula, gate, terms: formula.at_least(gate.limits[0], terms),
    "cardinality": lambda formula, gate, terms: formula.all_of(
        [formula.at_least(gate.limits[0], terms), -formula.at_least(gate.limits[1] + 1, terms)]
    ),
}
DYNAMIC = ("pand", "csp", "wsp", "hsp")
CONSTRAINTS = ("fdep", "seq")  # these stand alone, act on their inputs, and never fail
STATIC = tuple(_MEANINGS)
OPERATORS = (*STATIC, *DYNAMIC, *CONSTRAINTS)
LIMITS = {"atleast": 1, "cardinality": 2}  # how many numbers come before the inputs
_INPUTS = {"not": 1, "imply": 2}


@dataclass(frozen=True, init=False, slots=True)
class Gate:
    """A logic gate over `arguments`: the names of events and of other gates, or gates themselves.

    ================ ==============================================================
    `operator`       true when
    ================ ==============================================================
    and, or          all inputs are true; at least one is
    not, nand, nor   the opposite of its one input; of and; of or
    atleast          at least k are true, where k is the first argument
    cardinality      between the first two arguments are true, both included
    xor              an odd number are true
    iff              an even number are false: for two inputs, they are equal
    imply            the first input is false or the second is true
    pand             all have failed, from left to right or at once
    csp, wsp, hsp    the first input and its cold, warm or hot spares are used up
    fdep             never: when the first input fails, the others do
    seq              never: each input can fail only after the one before it
    ================ ==============================================================

    >>> Gate("atleast", 2, "A", "B", Gate("not", "C"))
    Gate('atleast', 2, 'A', 'B', Gate('not', 'C'))
    """

    operator: str
    limits: tuple[int, ...]
    inputs: tuple[str | Gate, ...]

    def __init__(self, operator: str, *arguments: int | str | Gate) -> None:
        if not isinstance(operator, str) or operator.lower() not in OPERATORS:
            raise ModelError("gate", operator, f"is not a kind of gate; {choose_from(operator, OPERATORS)}")
        operator = operator.lower()
        numbers = LIMITS.get(operator, 0)
        limits = tuple(whole(f"the count of {operator}", limit, least=0) for limit in arguments[:numbers])
        inputs = arguments[numbers:]
        for given in inputs:
            if not isinstance(given, str | Gate):
                raise ModelError(operator, given, "must be the name of an event or a gate, or a Gate")
        if not inputs or len(inputs) != _INPUTS.get(operator, len(inputs)):
            raise ModelError(operator, None, f"has {len(inputs)} inputs; give {_INPUTS.get(operator, 'one or more')}")
        if limits and limits[0] > min(len(inputs), limits[-1]):
            fix = f"can never be met by its {len(inputs)} inputs; lower the least count, or add inputs"
            raise ModelError(operator, limits[0] if numbers == 1 else list(limits), fix)
        for field, value in (("operator", operator), ("limits", limits), ("inputs", inputs)):
            object.__setattr__(self, field, value)

    def __repr__(self) -> str:
        return f"Gate({', '.join(map(repr, (self.operator, *self.limits, *self.inputs)))})"


def names_in(gate: Gate) -> tuple[str, ...]:
    """Return the inputs of a gate that has been through `flatten`, all of which are names."""
    return gate.inputs  # type: ignore[return-value]


def symbol(gate: Gate) -> str:
    """Word a gate's logic for a diagram."""
    if gate.limits:
        return f"{' to '.join(map(str, gate.limits))} of {len(gate.inputs)}"
    return gate.operator.upper()


def term_of(gate: Gate, formula: Formula, terms: Mapping[str, int]) -> int:
    """Add a gate to a formula that has the `terms` of its inputs."""
    return _MEANINGS[gate.operator](formula, gate, [terms[name] for name in names_in(gate)])


def flatten(gates: Mapping[str, Gate], taken: Container[str]) -> tuple[dict[str, Gate], dict[str, str]]:
    """Name the gates inside the gate top as top-1, top-2 and so on. Return all gates, and the owner of each new one."""
    flat: dict[str, Gate] = {}
    named: dict[int, str] = {}  # by identity, so that a gate which is used many times is visited once
    owners: dict[str, str] = {}
    for owner, outer in gates.items():
        waiting, number = [(owner, outer)], 0
        for name, gate in waiting:
            nested = [inner for inner in gate.inputs if isinstance(inner, Gate)]
            for inner in nested:
                while id(inner) not in named:
                    number += 1
                    if (fresh := f"{owner}-{number}") not in gates and fresh not in taken:
                        named[id(inner)], owners[fresh] = fresh, owner
                        waiting.append((fresh, inner))
            inputs = (inner if isinstance(inner, str) else named[id(inner)] for inner in gate.inputs)
            flat[name] = Gate(gate.operator, *gate.limits, *inputs) if nested else gate
    return flat, owners


def bottom_up(gates: Mapping[str, Gate], starts: Iterable[str]) -> list[str]:
    """List the gates and events under `starts`, each after its inputs, and refuse a cycle."""
    done: dict[str, None] = {}
    path: dict[str, None] = {}
    waiting = [iter(starts)]
    while waiting:
        for name in waiting[-1]:
            if name in path:
                raise _cycle([*list(path)[list(path).index(name) :], name])
            if name not in done and name in gates:
                path[name] = None
                waiting.append(iter(names_in(gates[name])))
                break
            done[name] = None
        else:
            waiting.pop()
            if path:
                done[path.popitem()[0]] = None
    return list(done)


def _cycle(names: Sequence[str]) -> ModelError:
    shown = " -> ".join(names if len(names) <= 12 else [*names[:6], "…", *names[-5:]])
    return ModelError(f"gates.{names[0]}", None, f"is its own input, by the cycle {shown}; remove one of these links")

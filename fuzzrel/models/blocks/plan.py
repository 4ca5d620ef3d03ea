"""From a nested structure to the steps that give its two probabilities."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from fuzzrel.models.blocks.gates import Gate
from fuzzrel.models.blocks.paths import Paths
from fuzzrel.models.core.sharing import Member, check_apart, warn_of_copies
from fuzzrel.models.core.structure import Structure
from fuzzrel.models.core.wiring import Opener, Wiring, bottom_up, shared_parts, structure_of
from fuzzrel.models.parts.enclosure import differences, probabilities
from fuzzrel.models.parts.item import Condition
from fuzzrel.solvers.convolution.voting import Tails
from fuzzrel.solvers.diagram import Diagram, Formula


class _Shared(NamedTuple):
    """The rule of the gates above a shared part."""

    diagram: Diagram

    def __call__(self, tails: Sequence[Tails]) -> Tails:
        return probabilities(self.diagram, *zip(*tails, strict=True))

    def differences(self, tails: Sequence[Tails]) -> Any:
        return differences(self.diagram, *zip(*tails, strict=True))


class Step(NamedTuple):
    """A part, and the `rule` that makes its probabilities from those of independent `members`. A leaf has none."""

    part: Any
    members: Sequence[Any] = ()
    rule: Gate | _Shared | None = None


class Plan:
    """The steps for a system, the last of which is its own.

    A gate of independent parts has a formula, in which copies cost nothing. The gates above a shared part go into
    a decision diagram whose variables are the largest independent parts.
    """

    def __init__(self, root: Any, opens: Opener) -> None:
        self._opens = opens
        self._steps: dict[int, Step] = {}
        self.shared: set[int] = set()
        scopes = [root]
        while scopes:
            if id(scope := scopes.pop()) not in self._steps:
                scopes += self._add_scope(scope)
        self.steps = [self._steps[id(part)] for part in bottom_up(root, self._members)]

    def run(self, leaf: Callable[[Any], Tails]) -> Tails:
        """Return the probabilities that the system works and that it does not, from those of each leaf."""
        return self._values(leaf)[id(self.steps[-1].part)]

    def frequency(self, leaf: Callable[[Any], Tails], flow: Callable[[Any], Any]) -> Any:
        """Return how often the system fails: the sum of how often each member does while it is decisive."""
        known, flows = self._values(leaf), {}
        for part, members, rule in self.steps:
            if rule is None:
                flows[id(part)] = flow(part)
                continue
            slopes = rule.differences([known[id(member)] for member in members])
            flows[id(part)] = sum(slope * flows[id(member)] for slope, member in zip(slopes, members, strict=True))
        return flows[id(part)]

    def _values(self, leaf: Callable[[Any], Tails]) -> dict[int, Tails]:
        known: dict[int, Tails] = {}
        for part, members, rule in self.steps:
            known[id(part)] = rule([known[id(member)] for member in members]) if rule else leaf(part)
        return known

    def _members(self, part: Any) -> Structure | None:
        members = tuple(self._steps[id(part)].members)
        return Structure("", 0, members, (1,) * len(members), None, "") if members else None

    def _add_scope(self, root: Any) -> list[Any]:
        """Add the steps of all that can share a part with `root`, and return the copies in it, which cannot."""
        order = bottom_up(root, self._opens, copies=False)
        _refuse_namesakes(order)
        shared = shared_parts(order, self._opens)
        self.shared |= shared
        entangled: set[int] = set()
        for part in order:
            if not (structure := self._opens(part)):
                self._steps[id(part)] = Step(part)
            elif shared and any(
                count == 1 and (id(inner) in shared or id(inner) in entangled)
                for inner, count in zip(structure.parts, structure.counts, strict=True)
            ):
                entangled.add(id(part))
            elif id(part) not in self._steps:
                self._steps[id(part)] = Step(part, structure.parts, Gate(structure))
        if entangled:
            self._steps[id(root)] = self._diagram(root, entangled)
        steps = (self._steps[id(part)] for part in order if id(part) in self._steps)
        return [member for step in steps for member in step.members if id(member) not in self._steps]

    def _diagram(self, root: Any, entangled: set[int]) -> Step:
        wiring = Wiring(root, lambda part: self._opens(part) if id(part) in entangled else None, bundle)
        formula = Formula(len(wiring.leaves))
        top = wiring.fold(formula.variables, partial(works, formula))
        return Step(root, wiring.leaves, _Shared(Diagram(formula, top, name=root.name or "structure")))


def bundle(structure: Structure, part: Any, count: int) -> Any:
    """Return the copies of a part in series or in parallel as one part; None under other gates."""
    if structure.gate not in ("series", "parallel"):
        return None
    k = count if structure.gate == "series" else 1
    from fuzzrel.models.blocks.system import BlockDiagram

    return BlockDiagram(Structure(structure.gate, k, (part,), (count,), None, ""))


def works(formula: Formula, structure: Structure, terms: list[int]) -> int:
    """Return the formula that a gate works, from those of its members."""
    if structure.graph:
        return Paths(structure.graph).term(formula, terms)
    if structure.gate in ("consecutive", "ring"):
        line = terms + terms[: structure.k - 1] * (structure.gate == "ring")
        starts = range(len(line) - structure.k + 1)
        return formula.all_of(formula.any_of(line[start : start + structure.k]) for start in starts)
    return formula.at_least(len(terms) if structure.gate == "series" else structure.k, terms)


def check_names(root: Any) -> None:
    """Refuse the namesakes that a plan would, in a system and in each kind of copy, without making the plan."""
    gates = filter(None, map(structure_of, bottom_up(root)))
    copies = {
        id(part): part for gate in gates for part, count in zip(gate.parts, gate.counts, strict=True) if count > 1
    }
    for scope in (root, *copies.values()):
        _refuse_namesakes(bottom_up(scope, copies=False))


def _refuse_namesakes(parts: Sequence[Any]) -> None:
    """Refuse two components of one name, and a name in a leaf that also stands outside it."""
    named = [(part.name, {part.name: Member(part)}) for part in parts if part.name and hasattr(part, "lifetime")]
    laws = [(part, getattr(part, "lifetime", part)) for part in parts if not structure_of(part)]
    sealed = [
        (
            _title(law),
            {name: member for name, member in law.members.items() if law is part or name != part.name},
        )
        for part, law in {id(law.origin or law): (part, law) for part, law in laws}.values()
    ]
    check_apart([*named, *sealed])
    warn_of_copies(part for gate in filter(None, map(structure_of, parts)) for part in gate.parts)


def _title(law: Any) -> str:
    """Say what a law is, by its class if users know that one."""
    return law.called[:60] if isinstance(law, Condition) else f"a {type(law).__name__}"

"""The format's event trees: each is walked into paths, with the instructions on the way carried out."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fuzzrel.errors import FuzzrelWarning, LimitError, choose_from, listed
from fuzzrel.io.open_psa.definitions import Definition, Definitions, unsupported
from fuzzrel.io.open_psa.document import Node
from fuzzrel.io.open_psa.stochastic import Options, Stochastic, Walk
from fuzzrel.models.core.part import Part
from fuzzrel.models.core.structure import MOST_DEPTH
from fuzzrel.models.event_tree import EventTree, RiskAssessment
from fuzzrel.models.event_tree.links import Links
from fuzzrel.models.event_tree.paths import MOST_SEQUENCES, Path
from fuzzrel.models.fault_trees import FaultTree
from fuzzrel.models.fault_trees.expressions import Expression
from fuzzrel.models.fault_trees.laws import as_law
from fuzzrel.propagation.inputs import NONNEGATIVE, Input
from fuzzrel.uncertainty.values import with_spread

MISSION_TIME = 8760.0
MOST_STEPS = 1_000_000
_PARTS = ("define-functional-event", "define-sequence", "define-branch", "initial-state")
_INSTRUCTIONS = ("collect-formula", "collect-expression", "set-house-event", "if", "block", "rule", "event-tree")
_ENDS = ("fork", "sequence", "branch")
_DIRECTIONS = ("forward", "backward", "both")


class _Asked(NamedTuple):
    """A gate under the states that the path has given to house events, or an event that changes with time."""

    name: str
    houses: tuple[tuple[str, bool], ...] = ()

    def __str__(self) -> str:
        states = ", ".join(f"{house} {str(state).lower()}" for house, state in self.houses)
        return f"{self.name} ({states})" if states else self.name


class _Trail(NamedTuple):
    """All that has been met on a path so far."""

    tree: Definition
    steps: tuple[tuple[str, str], ...] = ()
    start: int = 0
    """How many of the steps lay in trees that linked to this one."""
    asked: tuple[tuple[_Asked, bool], ...] = ()
    factors: tuple[Input, ...] = ()
    houses: Mapping[str, bool] = {}
    entered: tuple[Node, ...] = ()
    """The named branches and the linked trees, to find a cycle by."""
    link: Node | None = None


class EventTrees:
    """The paths from each initiating event. `collected` has the gate, and its state, for each <collect-formula>.

    `events` has the law of each basic event, or an `Input` for one that can only be a frequency.
    """

    def __init__(
        self,
        definitions: Definitions,
        stochastic: Stochastic,
        options: Options,
        collected: Mapping[Node, tuple[str, bool]],
        events: Mapping[str, Any],
    ) -> None:
        self._definitions, self._stochastic, self._options = definitions, stochastic, options
        self._collected, self._events = collected, events
        self._parts = {tree.name: _parts_of(tree.node) for tree in definitions.of("event-tree")}
        self._asked: dict[str, _Asked] = {}
        self._laws: dict[str, Any] = {}
        self._factors: dict[Node, Input] = {}
        self._initiator, self._steps = "", 0
        self._paths = {name: self._walk(name, tree) for name, tree in self._starts()}
        self._frequencies = {x.name: self._frequency(x) for x in definitions.of("initiating-event")}

    def assessment(self, gates: FaultTree | None, name: str) -> RiskAssessment:
        """Link the paths to the fault tree that holds all the `gates` of the model."""
        if not self._paths:
            raise self._definitions.of("event-tree")[0].node.error("only links lead to it; add an initiating event")
        sources = dict(self._laws)
        if gates is not None:
            sources |= {key: gates._under(gate, dict(houses)) for key, (gate, houses) in self._asked.items()}
        labels = {
            key: node.label
            for parts in self._parts.values()
            for (tag, key), node in parts.items()
            if node.label and tag != "define-branch"
        }
        for kind in ("initiating-event", "consequence", "consequence-group"):
            labels |= {own.name: own.node.label for own in self._definitions.of(kind) if own.node.label}
        trees = {}
        for initiator, paths in self._paths.items():
            own = {key: sources[key] for path in paths for key, _ in path.conditions}
            links, frequency = Links(initiator, own, [MISSION_TIME]), self._frequencies.get(initiator)
            trees[initiator] = EventTree._of_paths(initiator, paths, links, frequency, labels)
        name = name or ", ".join(self._parts if len(self._parts) <= 3 else [*list(self._parts)[:3], "…"])
        return RiskAssessment(trees, end_states=self._end_states(), name=name)

    def _starts(self) -> Iterator[tuple[str, Definition]]:
        """Give each initiating event with its tree. A tree that nothing leads to stands for its own initiator."""
        trees = {tree.name: tree for tree in self._definitions.of("event-tree")}
        holders = (*trees.values(), *self._definitions.of("rule"))
        used = {node.text("name") for holder in holders for node in holder.node.below() if node.tag == "event-tree"}
        idle = []
        for initiator in self._definitions.of("initiating-event"):
            if (name := initiator.node.attributes.get("event-tree")) is None:
                idle.append(initiator.name)
                continue
            if name not in trees:
                raise initiator.node.error(f"its event tree is not defined; {choose_from(name, trees)}", name)
            used.add(name)
            yield initiator.name, trees[name]
        if idle:
            warnings.warn(f"no event tree follows {listed(idle)}; left out", FuzzrelWarning, stacklevel=2)
        yield from ((name, tree) for name, tree in trees.items() if name not in used)

    def _walk(self, initiator: str, tree: Definition) -> list[Path]:
        self._initiator, paths = initiator, []
        waiting = [(self._parts[tree.name]["initial-state", ""], _Trail(tree, entered=(tree.node,)))]
        while waiting:
            branch, trail = waiting.pop()
            *instructions, end = branch.operands()
            if end.tag not in _ENDS:
                raise unsupported(end, _ENDS)
            trail = self._carry_out(instructions, trail)
            if trail.link:
                raise trail.link.error("is a link, which only a sequence may hold; move it into one")
            if end.tag == "fork":
                waiting += reversed(self._fork(end, trail))
            elif end.tag == "branch":
                named = self._part(end, trail.tree, "define-branch")
                waiting.append((named, _entering(named, end, trail)))
            elif (trail := self._carry_out(self._part(end, trail.tree, "define-sequence").content, trail)).link:
                linked = self._definitions.find(trail.link, ())
                trail = _entering(linked.node, trail.link, trail)._replace(tree=linked, link=None)
                waiting.append((self._parts[linked.name]["initial-state", ""], trail._replace(start=len(trail.steps))))
            else:
                paths.append(self._path(end.text("name"), trail))
            if len(paths) > MOST_SEQUENCES:
                fix = f"has more than the limit of {MOST_SEQUENCES:,} paths; split the tree"
                raise LimitError(tree.name, None, fix, tree.node.source)
        self._stochastic.walk = None
        return paths

    def _path(self, outcome: str, trail: _Trail) -> Path:
        self._asked |= {str(asked): asked for asked, _ in trail.asked if asked.name not in self._laws}
        name = ", ".join(f"{event} {state}" for event, state in trail.steps)
        conditions = tuple((str(asked), present) for asked, present in trail.asked)
        return Path(name, outcome, trail.steps, conditions, trail.factors)

    def _part(self, reference: Node, tree: Definition, tag: str, key: str = "name") -> Node:
        """Look up a branch or a functional event in its tree, or a sequence in any."""
        name = reference.text(key)
        places = [self._parts[tree.name], *(self._parts.values() if tag == "define-sequence" else ())]
        for parts in places:
            if (tag, name) in parts:
                return parts[tag, name]
        known = (other for parts in places for own, other in parts if own == tag)
        raise reference.error(f"is not defined in {tree.name}; {choose_from(name, known)}", name)

    def _fork(self, fork: Node, trail: _Trail) -> list[tuple[Node, _Trail]]:
        event = self._part(fork, trail.tree, "define-functional-event", "functional-event").text("name")
        paths = fork.operands()
        for path in paths:
            if path.tag != "path":
                raise unsupported(path, ["path"])
        self._hold_to_one(event, paths)
        return [(path, trail._replace(steps=(*trail.steps, (event, path.text("state"))))) for path in paths]

    def _hold_to_one(self, event: str, paths: Sequence[Node]) -> None:
        """Where the paths of a fork have plain numbers that sum to 1, let the spread keep that sum."""
        collects = [[node for node in path.content if node.tag == "collect-expression"] for path in paths]
        if not self._options.spread or any(len(own) != 1 or own[0] in self._factors for own in collects):
            return
        values = [own[0].operands(1)[0] for own in collects]
        if any(value.tag != "float" for value in values) or not math.isclose(sum(map(Node.number, values)), 1):
            return
        names = [f"{event} {path.text('state')}" for path in paths]
        *lesser, (_, name, largest) = sorted(
            zip(map(Node.number, values), names, (own[0] for own in collects), strict=True), key=lambda row: row[0]
        )
        with largest.blamed():
            for number, own, node in lesser:
                self._factors[node] = Input(own, with_spread(number, self._options.spread, most=1), NONNEGATIVE)
            others = (Expression("input", leaf=self._factors[node]) for *_, node in lesser)
            rest = Expression("sub", Expression.number(1), *others).as_value(name)
            self._factors[largest] = Input(name, rest, NONNEGATIVE)

    def _carry_out(self, instructions: Sequence[Node], trail: _Trail, depth: int = 0) -> _Trail:
        self._steps += len(instructions) + 1
        for node in instructions:
            if depth > MOST_DEPTH:
                raise node.error(f"nests more than {MOST_DEPTH} deep, or a rule calls itself; simplify it")
            if node.tag == "collect-formula":
                gate, present = self._collected[node]
                asked = _Asked(gate, tuple(sorted(trail.houses.items())))
                trail = trail._replace(asked=(*trail.asked, (asked, present)))
            elif node.tag == "collect-expression":
                trail = self._collect(node, trail)
            elif node.tag == "set-house-event":
                trail = self._set(node, trail)
            elif node.tag == "event-tree":
                trail = trail._replace(link=node)
            else:
                trail = self._carry_out(self._inner(node, trail), trail, depth + 1)
        if self._steps > MOST_STEPS:
            fix = f"needs more than the limit of {MOST_STEPS:,} instructions over all its paths; split the tree"
            raise LimitError(trail.tree.name, None, fix, trail.tree.node.source)
        return trail

    def _inner(self, node: Node, trail: _Trail) -> Sequence[Node]:
        """Return the instructions that a block, a rule or a condition stands for."""
        if node.tag == "block":
            return node.content
        if node.tag == "rule":
            return self._definitions.find(node, ()).node.content
        if node.tag != "if":
            raise unsupported(node, _INSTRUCTIONS)
        test, *choices = node.operands(2, 3)
        self._stochastic.walk = Walk(self._initiator, dict(trail.steps[trail.start :]))
        if not (condition := self._stochastic.expression(test, trail.tree)).fixed:
            raise node.error("is not supported with a condition that is uncertain or changes with time")
        return choices[:1] if condition.ends[0] else choices[1:]

    def _set(self, node: Node, trail: _Trail) -> _Trail:
        reference = Node("house-event", {"name": node.text("name")}, node.file, node.line)
        state = {self._definitions.find(reference, ()).name: constant(node.operands(1)[0])}
        if (direction := node.attributes.get("direction", "forward")) not in _DIRECTIONS:
            raise node.error(f"has no such direction; {choose_from(direction, _DIRECTIONS)}", direction)
        if direction != "forward":
            earlier = (
                (asked if asked.name in self._laws else _Asked(asked.name, _with(asked.houses, state)), present)
                for asked, present in trail.asked
            )
            trail = trail._replace(asked=tuple(earlier))
        return trail if direction == "backward" else trail._replace(houses={**trail.houses, **state})

    def _collect(self, node: Node, trail: _Trail) -> _Trail:
        """Multiply a path by an expression. One that changes with time is an event of its own, times 1."""
        name = " ".join(trail.steps[-1]) if trail.steps else trail.tree.name
        if (factor := self._factors.get(node)) is None:
            self._stochastic.walk = Walk(self._initiator, dict(trail.steps[trail.start :]))
            with node.blamed():
                value = self._stochastic.event(node.operands(1)[0], trail.tree._replace(name=name))
                factor = Input(name, 1 if isinstance(value, Part) else value, NONNEGATIVE)
            if isinstance(value, Part):
                event = f"{name} #{len(self._laws) + 1}"
                self._laws[event] = as_law(event, value)
                trail = trail._replace(asked=(*trail.asked, (_Asked(event), True)))
            elif not any(inner.tag.startswith("test-") for inner in node.below()):
                self._factors[node] = factor
        return trail._replace(factors=(*trail.factors, factor))

    def _frequency(self, initiator: Definition) -> Any:
        """Return the frequency of an initiating event: that of the settings, or of what its definition holds."""
        node = initiator.node
        if (given := self._options.settings.get(initiator.name)) is None:
            holder = next(iter(node.operands(0, 1)), None)
        elif isinstance(given, str):
            holder = Node("event" if given in self._events else "parameter", {"name": given}, node.file, node.line)
        else:
            return with_spread(given, self._options.spread)
        if holder is None:
            return None
        if holder.tag not in ("event", "basic-event"):
            return self._stochastic.value(holder, initiator, "rate")
        law = self._events.get(self._definitions.find(holder, ()).name)
        if isinstance(law, Input):
            return law.given
        if use := getattr(law, "plain_probability", None):
            return use.given
        raise holder.error("cannot be a frequency, as it has no plain value; name a parameter instead")

    def _end_states(self) -> dict[str, list[str]]:
        """Return the sequences of each group of consequences, and of each consequence that is in none."""
        groups = self._definitions.of("consequence-group")
        grouped = {self._definitions.find(node, ()) for group in groups for node in group.node.operands()}
        found = (*groups, *(own for own in self._definitions.of("consequence") if own not in grouped))
        return {state.name: self._sequences_of(state) for state in found}

    def _sequences_of(self, state: Definition) -> list[str]:
        reached, sequences = [state], []
        for own in reached:
            parts = own.node.operands()
            if own.kind == "consequence-group":
                reached += [inner for node in parts if (inner := self._definitions.find(node, ())) not in reached]
            elif [node.tag for node in parts] == ["initiating-event", "sequence"]:
                initiator, outcome = self._definitions.find(parts[0], ()).name, parts[1].text("name")
                if outcome not in (known := [path.outcome for path in self._paths.get(initiator, ())]):
                    raise parts[1].error(f"does not follow {initiator}; {choose_from(outcome, known)}")
                sequences.append(f"{initiator}:{outcome}")
            else:
                raise own.node.error("must be a consequence of one <initiating-event> and one <sequence>")
        return sequences


def constant(node: Node) -> bool:
    """Read a Boolean constant."""
    if node.tag not in ("constant", "bool"):
        raise unsupported(node, ["constant"])
    node.operands(0)
    return node.truth()


def _parts_of(tree: Node) -> dict[tuple[str, str], Node]:
    """Return the functional events, sequences, branches and start of a tree, by element and name."""
    parts: dict[tuple[str, str], Node] = {}
    for node in tree.content:
        if node.tag not in _PARTS:
            raise unsupported(node, _PARTS)
        other = parts.setdefault((node.tag, "" if node.tag == "initial-state" else node.text("name")), node)
        if other is not node:
            raise node.error(f"is already defined on line {other.line}; remove or rename one of them")
    if ("initial-state", "") not in parts:
        raise tree.error("has no <initial-state>; add it, with the first fork")
    return parts


def _entering(target: Node, reference: Node, trail: _Trail) -> _Trail:
    if target in trail.entered:
        raise reference.error("leads back to itself; remove one link of the cycle")
    return trail._replace(entered=(*trail.entered, target))


def _with(houses: Sequence[tuple[str, bool]], state: Mapping[str, bool]) -> tuple[tuple[str, bool], ...]:
    return tuple(sorted({**dict(houses), **state}.items()))
